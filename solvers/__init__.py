"""Newton-type methods for degenerate nonlinear programs."""

from solvers.api import adjusted_multiplier, methods, solve, solve_many
from solvers.core.method import Method, Step
from solvers.core.point import Point
from solvers.core.result import Result, Results
from solvers.core.status import Status, Stop
from solvers.equations import solve_equations
from solvers.interfaces.scipy_method import minimize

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
