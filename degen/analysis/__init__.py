"""What is true of a problem at a point: constraint qualifications, multipliers, criticality."""

from degen.analysis.analysis import DEFAULT_TOL, Analysis, KnownSolution, analyze
from degen.analysis.optimality.conditions import Verdict
from degen.errors import LimitExceeded

__all__ = ["DEFAULT_TOL", "Analysis", "KnownSolution", "LimitExceeded", "Verdict", "analyze"]
