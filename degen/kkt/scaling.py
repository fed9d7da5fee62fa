"""Scaling factors that bring derivatives to the size 1.

`unit_rows` scales each constraint by the length of its gradient, so that its value becomes a
distance. `largest_entries` serves the same end for Ipopt's gradient-based scaling, which uses the
maximum norm. Both leave the variables alone. `equilibrate` scales functions and variables together,
and is the only one whose result does not depend on the units of the variables.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.numerics.arrays import Array, Indices, Mask, norm
from degen.numerics.sparse_hessians import SparseHessians

# Where the derivatives leave a scaling factor open, this regularization pulls it to 1.
_REGULARIZATION = 1e-9
# Reweighting turns the fit into one of absolute deviations, which a stray tiny entry cannot skew.
_REWEIGHTINGS = 4
# Each sweep of the scaling by norms halves the digits by which a largest entry misses 1.
_NORM_SWEEPS = 10
# A product of three scaling factors up to 2 to this power does not overflow.
_LARGEST_EXPONENT = 300


def power_of_two(values: Array) -> Array:
    """The nearest power of two to each positive value. Scaling by one causes no rounding."""
    return np.asarray(2.0 ** np.round(np.log2(values)))


def scaling_factors(magnitudes: Array) -> Array:
    """The nearest power of two to each magnitude, and 1 for one that is 0 or not finite."""
    return power_of_two(np.where((magnitudes > 0) & (magnitudes < np.inf), magnitudes, 1))


def row_of_each_entry(matrix: Any) -> Indices:
    """The row index of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def largest_entries(jacobian: Any, columns: Mask) -> Array:
    """The largest magnitude in each row of a CSR matrix, among the chosen columns."""
    largest = np.zeros(jacobian.shape[0])
    magnitudes = abs(jacobian.data) * columns[jacobian.indices]
    np.maximum.at(largest, row_of_each_entry(jacobian), magnitudes)
    return largest


def unit_rows(jacobian: Any) -> tuple[Any, Array]:
    """The matrix with each row divided by its Euclidean length, and those lengths.

    A zero row stays as it is, with the length 1. The matrix is CSR, dense, or a batch of dense
    ones. Each row is first divided by its largest entry, so that no square overflows or underflows.
    """
    if isinstance(jacobian, np.ndarray):
        largest = abs(jacobian).max(axis=-1, initial=0)
        largest[largest == 0] = 1
        lengths = np.maximum(norm(jacobian / largest[..., None]), 1) * largest
        return jacobian / lengths[..., None], lengths
    count, n = jacobian.shape
    rows = row_of_each_entry(jacobian)
    largest = largest_entries(jacobian, np.ones(n, dtype=bool))
    largest[largest == 0] = 1
    squares = np.bincount(rows, (jacobian.data / largest[rows]) ** 2, count)
    lengths = np.maximum(np.sqrt(squares), 1) * largest
    scaled = jacobian.copy()
    scaled.data = jacobian.data / lengths[rows]
    return scaled, lengths


def by_norms(matrix: Any) -> tuple[Array, Array]:
    """Factors for the rows and the columns of a matrix, which give each a largest entry near 1.

    This is Ruiz, "A scaling algorithm to equilibrate both rows and columns norms in matrices". It
    attends to the largest entries alone, and so suits a matrix that `equilibrate` does not.
    """
    from scipy.sparse import coo_array

    entries = coo_array(matrix)
    factors = [np.ones(size) for size in entries.shape]
    for _ in range(_NORM_SWEEPS):
        scaled = abs(entries.data) * factors[0][entries.row] * factors[1][entries.col]
        for side, places in zip(factors, (entries.row, entries.col), strict=True):
            largest = np.zeros(len(side))
            np.maximum.at(largest, places, scaled)
            side /= np.sqrt(np.where(largest > 0, largest, 1))
    limit = 2.0**_LARGEST_EXPONENT
    rows, columns = (power_of_two(side.clip(1 / limit, limit)) for side in factors)
    return rows, columns


def equilibrate(gradients: Array, hessians: SparseHessians) -> tuple[Array, Array]:
    """A scaling factor for each function, and one for each variable; all are powers of two.

    Row i of ``gradients`` belongs to Hessian i. With the factors s for the functions and d for the
    variables, a first derivative becomes G[i, j] d[j] / s[i], and a second one H[i, j, k] d[j] d[k]
    / s[i]. We choose d to bring the logarithms of all nonzero scaled derivatives nearest to 0, as
    in Curtis and Reid, "On the automatic scaling of matrices for Gaussian elimination". Unlike a
    scaling by norms, that gives the same scaled problem in any units.
    """
    count, n = gradients.shape
    rows, columns = np.nonzero(gradients)
    hessians = hessians.where((hessians.values != 0) & (hessians.rows >= hessians.columns))
    # Derivative k is that of functions[k] by the variables one[k] and other[k]. A first derivative
    # has the dummy variable n as its other one, whose factor is 1.
    functions = np.concatenate([rows, hessians.functions])
    one = np.concatenate([columns, hessians.rows])
    other = np.concatenate([np.full(len(rows), n), hessians.columns])
    logs = np.log2(abs(np.concatenate([gradients[rows, columns], hessians.values])))
    weights, width = np.ones(len(logs)), n + 1

    def weight_table(first: Indices, second: Indices, height: int) -> Any:
        return np.bincount(first * width + second, weights, height * width).reshape(height, width)

    for _ in range(_REWEIGHTINGS):
        # These are the normal equations for log d, after the elimination of log s.
        totals = np.bincount(functions, weights, count) + _REGULARIZATION
        means = np.bincount(functions, weights * logs, count) / totals
        coupling = weight_table(functions, one, count) + weight_table(functions, other, count)
        coupling = coupling[:, :n]
        normal = sum(weight_table(a, b, width) for a in (one, other) for b in (one, other))
        normal = np.asarray(normal)[:n, :n] - coupling.T @ (coupling / totals[:, None])
        deviations = weights * (means[functions] - logs)
        right = np.bincount(one, deviations, width) + np.bincount(other, deviations, width)
        log_d = np.append(np.linalg.solve(normal + _REGULARIZATION * np.eye(n), right[:n]), 0)
        log_s = means + coupling @ log_d[:n] / totals
        residuals = logs + log_d[one] + log_d[other] - log_s[functions]
        weights = 1 / np.maximum(abs(residuals), 1)
    variable_scales = 2.0 ** np.round(log_d[:n]).clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    return function_sizes(gradients, hessians, variable_scales), variable_scales


def function_sizes(gradients: Array, hessians: SparseHessians, variable_scales: Array) -> Array:
    """A scaling factor for each function: its largest first derivative in the scaled variables.

    Where the gradient vanishes it is the largest second derivative, and else 1. It is never so
    small that a division by it could overflow.
    """
    first = abs(gradients * variable_scales).max(axis=1)
    scaled = hessians.scaled(np.ones(len(gradients)), variable_scales)
    second = np.zeros(len(gradients))
    np.maximum.at(second, scaled.functions, abs(scaled.values))
    least = np.maximum(second * 2.0**-_LARGEST_EXPONENT, np.finfo(float).tiny)
    return np.maximum(scaling_factors(np.where(first > 0, first, second)), scaling_factors(least))
