"""Steps v for the system Phi(u) = 0. All take batches and both precisions; nan means none."""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.arrays import Array, is_finite, matvec, norm
from solvers.parts import linear
from solvers.point import Point


def lagrange_matrix(point: Point, stabilization: Any = None, hessian: Array | None = None) -> Array:
    """[[H, J^T], [J, -sigma I]], which for sigma = 0 and equalities is Phi'."""
    jacobian = point.jacobian
    count, n = jacobian.shape[-2:]
    matrix = np.empty((*jacobian.shape[:-2], n + count, n + count), dtype=jacobian.dtype)
    matrix[..., :n, :n] = point.hessian if hessian is None else hessian
    matrix[..., n:, :n], matrix[..., :n, n:], matrix[..., n:, n:] = jacobian, jacobian.mT, 0
    if stabilization is not None:
        duals = np.arange(n, n + count)
        matrix[..., duals, duals] = -np.asarray(stabilization)[..., None]
    return matrix


def newton(point: Point, stabilization: Any = None, hessian: Array | None = None) -> Array:
    """The Newton-Lagrange step, or with a stabilization sigma that of isu16 (6)."""
    point.count("subproblems")
    return linear.solve_checked(lagrange_matrix(point, stabilization, hessian), -point.error)


def levenberg_marquardt(point: Point, regularization: Any) -> Array:
    """The minimiser of |Phi + Phi' v|^2 + sigma |v|^2.

    The augmented system is solved, since the normal equations lose a sigma below 1e-16.
    """
    point.count("subproblems")
    matrix, error = lagrange_matrix(point), point.error
    size = error.shape[-1]
    ridge = np.asarray(regularization**0.5)[..., None, None] * np.eye(size, dtype=int)
    system = np.block([[ridge, matrix], [matrix.mT, -ridge]])
    return linear.solve(system, np.concatenate([-error, 0 * error], axis=-1))[..., size:]


def _chebyshev_step(matrix: Array, error: Array) -> Any:
    """Minimize the largest entry of (Phi / r^2 + Phi' w / r, w), where r = max |Phi| and v = r w.

    HiGHS sees only the correction to the least-squares solution, in an orthonormal basis and at
    size 1. So its tolerances stay relative however small the residual is.
    """
    from scipy.optimize import linprog

    size, largest = len(error), abs(error).max()
    if not largest:
        return error
    stacked = np.vstack([matrix / largest, np.eye(size, dtype=int)])
    offset = np.concatenate([error / largest / largest, 0 * error])
    if not (is_finite(stacked).all() and is_finite(offset).all()):
        return np.nan
    q, r = linear.qr(stacked)
    center = -(offset @ q)
    rest = offset + q @ center
    scale = abs(rest).max()
    if not 0 < scale < np.inf or not is_finite(q).all():
        return np.nan
    rows, right = q.astype(float), (rest / scale).astype(float)
    answer = linprog(
        np.eye(size + 1)[-1],
        A_ub=np.column_stack([np.vstack([rows, -rows]), -np.ones(4 * size)]),
        b_ub=np.concatenate([-right, right]),
        bounds=(None, None),
        method="highs-ds",
        options={"presolve": False},
    )
    return linear.solve(r, center + answer.x[:size] * scale) * largest if answer.success else np.nan


def lp_newton(point: Point) -> Array:
    """Minimize gamma subject to |Phi + Phi' v| <= gamma |Phi|^2 and |v| <= gamma |Phi|, max norms."""
    point.count("subproblems")
    matrices, steps = lagrange_matrix(point), np.empty_like(point.error)
    for i in np.ndindex(steps.shape[:-1]):
        steps[i] = _chebyshev_step(matrices[i], point.error[i])
    return steps


def _complementarity_matrix(point: Point, by_multiplier: Array, by_slack: Array) -> Array:
    """Phi' where each psi(mu, -g) has the given partial derivatives."""
    matrix, first = lagrange_matrix(point), point.model.n + point.model.n_eq
    rows = np.arange(first, matrix.shape[-1])
    matrix[..., first:, :] *= -by_slack[..., None]
    matrix[..., rows, rows] = by_multiplier
    return matrix


def natural_residual(point: Point) -> Array:
    """The semismooth Newton step for psi = min, is09 (1.5). A tie takes the multiplier's branch."""
    point.count("subproblems")
    n_eq = point.model.n_eq
    tight = np.asarray(-point.constraints[..., n_eq:] < point.y[..., n_eq:], dtype=int)
    return linear.solve_checked(_complementarity_matrix(point, 1 - tight, tight), -point.error)


def _pairs(point: Point) -> tuple[Array, Array]:
    n_eq = point.model.n_eq
    pairs = np.stack([point.y[..., n_eq:], -point.constraints[..., n_eq:]], axis=-1)
    return pairs, norm(pairs)


def fischer_burmeister_error(point: Point) -> Array:
    """Phi for psi(a, b) = sqrt(a^2 + b^2) - a - b."""
    pairs, length = _pairs(point)
    total = pairs.sum(axis=-1)
    # For a + b > 0 the plain formula cancels.
    positive = np.asarray(total > 0, dtype=bool)
    psi = np.where(
        positive, -2 * pairs.prod(axis=-1) / np.where(positive, length + total, 1), length - total
    )
    return np.concatenate([point.error[..., : point.model.n + point.model.n_eq], psi], axis=-1)


def fischer_burmeister(point: Point) -> tuple[Array, Array]:
    """The semismooth Newton step, and the gradient of |Phi|^2 / 2.

    At a = b = 0 the derivative is the limit along a = b > 0.
    """
    point.count("subproblems")
    pairs, length = _pairs(point)
    kink = np.asarray(length == 0, dtype=bool)[..., None]
    slopes = np.where(kink, 0.5**0.5, pairs / np.where(kink, 1, length[..., None])) - 1
    matrix = _complementarity_matrix(point, slopes[..., 0], slopes[..., 1])
    error = fischer_burmeister_error(point)
    return linear.solve_checked(matrix, -error), matvec(matrix.mT, error)
