"""Newton-type methods for degenerate nonlinear programs."""

from solvers.api import adjusted_multiplier, methods, solve, solve_many
from solvers.equations import solve_equations
from solvers.method import Method, Step
from solvers.point import Point
from solvers.result import Result, Results
from solvers.scipy_method import minimize
from solvers.status import Status, Stop

__all__ = [
    "Method",
    "Point",
    "Result",
    "Results",
    "Status",
    "Step",
    "Stop",
    "adjusted_multiplier",
    "methods",
    "minimize",
    "solve",
    "solve_equations",
    "solve_many",
]
