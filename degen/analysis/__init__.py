"""What is true of a problem at a point: constraint qualifications, multipliers, criticality."""

from degen.analysis.analysis import Analysis, KnownSolution, analyze
from degen.analysis.optimality.verdict import Verdict
from degen.analysis.point.tolerance import DEFAULT_TOL
from degen.errors import LimitExceeded

__all__ = ["DEFAULT_TOL", "Analysis", "KnownSolution", "LimitExceeded", "Verdict", "analyze"]
