"""The measures of `degen.kkt` at any point that a solver returns, where values may be infinite.

Two KKT errors are taken. The natural residual is what `assess` reports. Ipopt's scaled error is the
usual KKT test, on which solvers stop, and so `judge` holds a success to no more than that.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from degen.analysis.analysis import is_too_large
from degen.kkt.measures import constraint_terms, ipopt_error, violation
from degen.kkt.multipliers import best_multiplier
from degen.kkt.scaling import unit_rows
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON

# The relative error that rounding leaves in a computed point, or in a sum of a few terms.
ROUNDING_UNITS = 8
# The violation within which a point counts as feasible, as it does for most solvers.
FEASIBILITY_TOL = 1e-6


def gradient_lengths(jacobian: Any) -> Array:
    """The Euclidean length of each row of a CSR matrix, which is 0 for a zero row."""
    return np.where(abs(jacobian).sum(axis=1) == 0, 0, unit_rows(jacobian)[1])


def explained_violation(problem: Problem, x: Array, distance: float) -> Array:
    """For each constraint, the violation that rounding and a move by ``distance`` could explain."""
    jacobian = problem.jacobian(x, sparse=True)
    rounding = ROUNDING_UNITS * EPSILON * constraint_terms(jacobian, x)
    return distance * gradient_lengths(jacobian) + rounding


def is_feasible(problem: Problem, x: Array) -> bool:
    """Whether x is finite, and each violation is within FEASIBILITY_TOL or due to rounding."""
    if not np.isfinite(x).all():
        return False
    with np.errstate(all="ignore"):
        violations = violation(problem.constraints(x), problem.n_eq)
        rounding = np.nan_to_num(explained_violation(problem, x, 0), posinf=0)
    return bool((violations <= np.maximum(rounding, FEASIBILITY_TOL)).all())


def fitting_multiplier(problem: Problem, x: Array) -> Array | None:
    """The y that suits x best; None where a value is not finite."""
    with np.errstate(all="ignore"):
        gradient, values = problem.gradient(x), problem.constraints(x)
        jacobian = problem.jacobian(x, sparse=is_too_large(problem))
        entries = jacobian.ravel() if isinstance(jacobian, np.ndarray) else jacobian.data
        if not all(np.isfinite(part @ part) for part in (x, values, gradient, entries)):
            return None
        return best_multiplier(gradient, jacobian, values, problem.n_eq)


def least_residual(problem: Problem, x: Array) -> float:
    """The natural residual's norm at the y that suits x best; inf where a value is not finite."""
    y = fitting_multiplier(problem, x)
    with np.errstate(all="ignore"):
        return math.inf if y is None else float(problem.residual(x, y))


def least_ipopt_error(problem: Problem, x: Array, *candidates: Array | None) -> float:
    """The least of Ipopt's scaled KKT errors at x with these multipliers; inf if all are None."""
    with np.errstate(all="ignore"):
        gradient, values = problem.gradient(x), problem.constraints(x)
        jacobian = problem.jacobian(x, sparse=is_too_large(problem))
        errors = [
            ipopt_error(gradient + y @ jacobian, values, y, problem.n_eq)
            for y in candidates
            if y is not None
        ]
    return min(errors, default=math.inf)
