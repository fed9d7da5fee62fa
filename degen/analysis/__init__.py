"""What is true of a problem at a point: constraint qualifications, multipliers, criticality."""

from degen.analysis.analysis import Analysis, KnownSolution, analyze
from degen.analysis.optimality.verdict import Verdict
from degen.errors import LimitExceeded
from degen.numerics.tolerance import DEFAULT_TOL

__all__ = ["DEFAULT_TOL", "Analysis", "KnownSolution", "LimitExceeded", "Verdict", "analyze"]
