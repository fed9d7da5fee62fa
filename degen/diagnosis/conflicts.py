"""A small set of constraints that cannot hold together, from their linearization at a point.

By Farkas's lemma, h + J_h d = 0 and g + J_g d <= 0 have no solution d exactly if some weights w,
which are nonnegative on the inequalities, have J'w = 0 and (h, g)'w > 0. The constraints with a
nonzero weight are the conflict. For linear constraints that proves infeasibility; for others it
describes only the neighbourhood of the point.
"""

from __future__ import annotations

import numpy as np

from degen.analysis.analysis import is_too_large
from degen.kkt.measures import max_violation
from degen.kkt.multipliers import sign_constrained_multipliers
from degen.kkt.scaling import unit_rows
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# A failed solver's last point is rough, so the dense weights may miss their equations by this.
_ACCEPTED_MISFIT = 1e-2
# A dense weight counts from this fraction of the largest on, for the same reason.
_LEAST_DENSE_WEIGHT = 1e-4
# The simplex method meets its equations, so its weights count from a smaller fraction on.
_LEAST_SPARSE_WEIGHT = 1e-8


def _members(weights: Array, least: float) -> list[int]:
    return [int(i) for i in np.flatnonzero(abs(weights) > least * abs(weights).max())]


def _by_least_squares(problem: Problem, x: Array) -> list[int]:
    """The dense back end, which finds weights that need only nearly solve their equations."""
    values, jacobian = problem.constraints(x), problem.jacobian(x)
    if not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
        return []
    # A nonlinear constraint's gradient vanishes only as nearly as the solver has converged. With
    # its curvature in its scale, such a gradient stays small.
    size = max(1, abs(x).max())
    scales = np.linalg.norm(jacobian, axis=1) * size + problem.curvatures(x).norms()[1:] * size**2
    scales = np.where(scales > 0, scales, np.maximum(abs(values), np.finfo(float).tiny))
    values, jacobian = values / scales, jacobian * size / scales[:, None]
    if not (worst := max_violation(values, problem.n_eq)) > 0:
        return []
    table, goal = np.column_stack([jacobian, values / worst]), np.append(np.zeros(problem.n), 1)
    weights = sign_constrained_multipliers(table, -goal, problem.n_eq)
    if np.linalg.norm(weights @ table - goal) > _ACCEPTED_MISFIT:
        return []
    return _members(weights, _LEAST_DENSE_WEIGHT)


def _by_linear_programming(problem: Problem, x: Array) -> list[int]:
    """The sparse back end. The weights of least sum are a vertex, so no constraint is spare."""
    from scipy import optimize, sparse

    jacobian, scales = unit_rows(problem.jacobian(x, sparse=True))
    values, n_eq = problem.constraints(x) / scales, problem.n_eq
    worst = max_violation(values, n_eq)
    if not (np.isfinite(jacobian.sum() + values.sum()) and worst > 0):
        return []
    table = sparse.vstack([jacobian.T, sparse.csr_array(values[None] / worst)], "csc")
    # An equality's weight may have either sign, and so gets a second, negated column.
    table, goal = sparse.hstack([table, -table[:, :n_eq]]), np.append(np.zeros(problem.n), 1)
    found = optimize.linprog(np.ones(table.shape[1]), A_eq=table, b_eq=goal, method="highs-ds")
    if not found.success:
        return []
    magnitudes = found.x[: len(values)] + np.pad(found.x[len(values) :], (0, problem.n_ineq))
    return _members(magnitudes, _LEAST_SPARSE_WEIGHT)


def conflict(problem: Problem, x: Array) -> list[int]:
    """The constraints of one conflict of the linearization at x; empty if none is found."""
    find = _by_linear_programming if is_too_large(problem) else _by_least_squares
    return find(problem, x)
