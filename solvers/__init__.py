"""Newton-type methods for degenerate nonlinear programs."""

from typing import TYPE_CHECKING

from degen.numerics.lazy import names_on_demand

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

if TYPE_CHECKING:
    from solvers.api import adjusted_multiplier, methods, solve, solve_many
    from solvers.core.method import Method, Step
    from solvers.core.point import Point
    from solvers.core.result import Result, Results
    from solvers.core.status import Status, Stop
    from solvers.equations import solve_equations
    from solvers.interfaces.scipy_method import minimize
else:
    __getattr__ = names_on_demand(
        __name__,
        {
            "api": ["adjusted_multiplier", "methods", "solve", "solve_many"],
            "core.method": ["Method", "Step"],
            "core.point": ["Point"],
            "core.result": ["Result", "Results"],
            "core.status": ["Status", "Stop"],
            "equations": ["solve_equations"],
            "interfaces.scipy_method": ["minimize"],
        },
    )

    def __dir__():
        return sorted({*globals(), *__all__})
