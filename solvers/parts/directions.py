"""Steps v for the system Phi(u) = 0. All take batches and both precisions; nan means none."""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.numerics.arrays import Array, matvec, norm
from solvers.core.point import Point
from solvers.parts import chebyshev, linear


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


def lp_newton(point: Point) -> Array:
    """Minimize gamma subject to |Phi + Phi' v| <= gamma |Phi|^2 and |v| <= gamma |Phi|, max norms.

    With r = |Phi| and v = r w, that is the least maximum norm of (Phi / r^2 + Phi' w / r, w).
    """
    point.count("subproblems")
    error = point.error.reshape(-1, point.error.shape[-1])
    size, largest = error.shape[-1], abs(error).max(axis=-1, keepdims=True)
    largest[largest == 0] = 1
    matrices = lagrange_matrix(point).reshape(-1, size, size) / largest[..., None]
    stacked = np.concatenate(
        [matrices, np.broadcast_to(np.eye(size, dtype=int), matrices.shape)], 1
    )
    steps = chebyshev.solve(stacked, np.concatenate([error / largest / largest, 0 * error], axis=1))
    return np.asarray(steps * largest).reshape(point.error.shape)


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
