"""Least-squares estimates of the multipliers at a given x.

All of them make the Lagrangian's gradient f' + J'y as short as they can. They differ in what they
ask of y:

`least_squares_multipliers`    nothing, so the rows must be a working set
`cone_multipliers`             y >= 0
`sign_constrained_multipliers` mu >= 0
`best_multiplier`              mu >= 0, and mu small on inactive rows, so it needs no working set
"""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.kkt.matrix import KktMatrix
from degen.numerics.arrays import Array, max_norm
from degen.numerics.rank import SVD

# Lawson and Hanson's method gets this many iterations for each row. Its default of 3 is too few
# where rows are dependent.
_NNLS_ITERATIONS_PER_ROW = 30
# This relative regularization makes the normal equations of dependent rows solvable.
_REGULARIZATION = 1e-12
# Each step of iterative refinement removes most of the regularization's bias.
_REFINEMENTS = 5
# A sign is wrong only beyond this fraction of the right-hand side, which is above its rounding.
_SIGN_TOLERANCE = 1e-12
# Block pivoting usually ends within ten exchanges, and may cycle if it has not ended by this many.
_MAX_EXCHANGES = 30
# L-BFGS-B then takes at most this many steps.
_MAX_DESCENT_STEPS = 300


def least_squares_multipliers(jacobian: SVD, gradient: Array) -> Array:
    """The shortest y that minimizes |f' + J'y|, from the SVD of a dense J.

    Singular values that the SVD has dropped contribute nothing to y.
    """
    return -jacobian.solve_transposed(gradient)


def sparse_least_squares_multipliers(
    matrix: KktMatrix,
    gradient: Array,
    *,
    metric: Array | float = 1.0,
    damping: Array | float = 0.0,
    regularization: float = 0.0,
) -> Array | None:
    """The y that minimizes sum((f' + J'y)^2 / metric) + sum(damping * y^2), for a sparse J.

    ``matrix`` has been loaded with J, and its Hessian is dropped. Where rows are dependent, the
    damping or the ``regularization`` of the factorization must be positive. None if that fails.
    """
    matrix.drop_hessian()
    matrix.factorize(metric, damping, regularization)
    if matrix.excess_negative_pivots() != 0:
        return None
    return matrix.solve(-gradient, np.zeros(matrix.m))[1]


def cone_multipliers(jacobian: Array, gradient: Array) -> Array:
    """The y >= 0 that minimizes |f' + J'y|, by nonnegative least squares; 0 if that fails."""
    from scipy.optimize import nnls

    count, size = len(jacobian), max_norm(gradient)
    if not count or not 0 < size < np.inf:
        return np.zeros(count)
    try:
        y = nnls(jacobian.T, -gradient / size, maxiter=_NNLS_ITERATIONS_PER_ROW * (count + 1))[0]
    except RuntimeError:
        return np.zeros(count)
    return np.asarray(y * size)


def sign_constrained_multipliers(jacobian: Array, gradient: Array, n_eq: int) -> Array:
    """The y = (lambda, mu) with mu >= 0 that minimizes |f' + J'y|."""
    # Each lambda is the difference of two nonnegative parts.
    count = len(jacobian)
    parts = cone_multipliers(np.vstack([jacobian, -jacobian[:n_eq]]), gradient)
    parts[:n_eq] -= parts[count:]
    return parts[:count]


def best_multiplier(gradient: Array, jacobian: Any, constraints: Array, n_eq: int) -> Array:
    """The y with mu >= 0 that minimizes |f' + J'y|^2 + |mu * min(g, 0)|^2, for dense or CSR J."""
    count = len(constraints)
    if not count:
        return np.zeros(0)
    is_inequality = np.arange(count) >= n_eq
    slacks = np.where(is_inequality, np.minimum(constraints, 0), 0)
    if isinstance(jacobian, np.ndarray):
        extended_jacobian = np.hstack([jacobian, np.diag(slacks)[:, n_eq:]])
        extended_gradient = np.append(gradient, np.zeros(count - n_eq))
        return sign_constrained_multipliers(extended_jacobian, extended_gradient, n_eq)
    estimate = _by_block_pivoting(gradient, jacobian, slacks, is_inequality)
    # On nearly dependent rows pivoting may cycle or lose its accuracy, and descent does neither.
    return _by_descent(estimate, gradient, jacobian, slacks, is_inequality)


def _by_block_pivoting(gradient: Array, jacobian: Any, slacks: Array, is_inequality: Any) -> Array:
    """An estimate for `best_multiplier`, from its regularized normal equations.

    Each exchange frees every mu that wants to grow, and fixes every negative one at 0, as in
    Portugal, Judice and Vicente, "A comparison of block pivoting and interior-point algorithms for
    linear least squares problems with nonnegative variables". The best iterate is returned.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    count = len(slacks)
    normal = sparse.csc_array(jacobian @ jacobian.T) + sparse.diags_array(slacks**2)
    diagonal = np.where(normal.diagonal() > 0, normal.diagonal(), 1)
    regularized = normal + sparse.diags_array(_REGULARIZATION * diagonal)
    right, is_free = -(jacobian @ gradient), np.ones(count, dtype=bool)
    tolerance = _SIGN_TOLERANCE * max_norm(right)
    best, least_value = np.zeros(count), 0.0
    for _ in range(_MAX_EXCHANGES):
        y, factors = np.zeros(count), splu(sparse.csc_array(regularized[is_free][:, is_free]))
        for _ in range(_REFINEMENTS):
            y[is_free] += factors.solve((right - normal @ y)[is_free])
        clipped = np.where(is_inequality, y.clip(0), y)
        value = clipped @ (normal @ clipped / 2 - right)
        if value < least_value:
            best, least_value = clipped, value
        is_wrong = is_inequality & (np.where(is_free, y, normal @ y - right) < -tolerance)
        is_free = is_free ^ is_wrong
        if not (is_wrong.any() and is_free.any()):
            break
    return best


def _by_descent(
    start: Array, gradient: Array, jacobian: Any, slacks: Array, is_inequality: Any
) -> Array:
    """Improve an estimate for `best_multiplier` by L-BFGS-B."""
    from scipy.optimize import Bounds, minimize

    def value_and_gradient(y: Array) -> tuple[float, Array]:
        residual, products = gradient + y @ jacobian, slacks * y
        value = float(residual @ residual + products @ products) / 2
        return value, jacobian @ residual + slacks * products

    signs = Bounds(np.where(is_inequality, 0, -np.inf), np.inf)
    options = {"maxiter": _MAX_DESCENT_STEPS, "ftol": 0, "gtol": 0}
    found = minimize(
        value_and_gradient, start, jac=True, method="L-BFGS-B", bounds=signs, options=options
    )
    return np.asarray(found.x)
