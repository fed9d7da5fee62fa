"""The KKT test on which solvers stop, which is all that their success promises."""

from __future__ import annotations

import math

import numpy as np

from degen.analysis.analysis import is_too_large
from degen.kkt.multipliers import best_multiplier
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# Multipliers beyond this scale the test: Waechter and Biegler, "On the implementation of an
# interior-point filter line-search algorithm for large-scale nonlinear programming", (5).
_LARGE_DUALS = 100.0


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
    """The KKT residual at the multiplier that suits x best; inf where a value is not finite."""
    y = fitting_multiplier(problem, x)
    with np.errstate(all="ignore"):
        return math.inf if y is None else float(problem.residual(x, y))


def usual_error(problem: Problem, x: Array, y: Array | None) -> float:
    """The largest of the violation, the Lagrangian's gradient and the products mu * g.

    A product is small long before a factor is, so this passes points that the residual does not.
    """
    if y is None:
        return math.inf
    with np.errstate(all="ignore"):
        values, n_eq = problem.constraints(x), problem.n_eq
        slope = problem.gradient(x) + y @ problem.jacobian(x, sparse=is_too_large(problem))
        scale = max(1, abs(y).sum() / max(len(y), 1) / _LARGE_DUALS)
        duals = np.concatenate([abs(slope), abs(y * values)[n_eq:], -y[n_eq:]]) / scale
        error = float(np.concatenate([duals, abs(values[:n_eq]), values[n_eq:]]).max())
    return math.inf if math.isnan(error) else error
