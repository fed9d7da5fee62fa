"""Which equations and unknowns of a Jacobian make a square system that is not singular."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from degen.numerics.arrays import Indices

# After equilibration, a pivot below this counts as 0. A wrong choice only loses the certificate.
_ZERO_PIVOT = 1e-13
# A matrix with more entries than this is not factorized densely.
_LARGEST_DENSE = 250_000
# Rows and columns are scaled in turn this many times.
_SCALING_SWEEPS = 4


def _equilibrated(matrix: Any) -> Any:
    """Ruiz's scaling of a matrix in which no row or column is 0."""
    scaled = sparse.coo_array(matrix, copy=True)
    for _ in range(_SCALING_SWEEPS):
        for places, size in zip(scaled.coords, scaled.shape, strict=True):
            largest = np.zeros(size)
            np.maximum.at(largest, places, abs(scaled.data))
            scaled.data /= np.sqrt(largest[places])
    return scaled


def _by_pivoting(matrix: Any) -> tuple[Indices, Indices]:
    """Two QR factorizations with column pivoting: one for the rows, and one for the columns."""
    triangle, order = linalg.qr(matrix.T, mode="r", pivoting=True)
    pivots = abs(triangle.diagonal())
    rows = order[: np.count_nonzero(pivots > _ZERO_PIVOT * pivots[0])]
    return rows, linalg.qr(matrix[rows], mode="r", pivoting=True)[1][: len(rows)]


def _by_matching(matrix: Any) -> tuple[Indices, Indices]:
    """The matching with the largest product of entries. It cannot see rows that cancel."""
    costs = sparse.csr_array(matrix)
    rows = np.flatnonzero(csgraph.maximum_bipartite_matching(costs, perm_type="column") >= 0)
    costs.data = 1 + np.log(abs(costs.data).max()) - np.log(abs(costs.data))
    matched, columns = csgraph.min_weight_full_bipartite_matching(costs[rows])
    return rows[matched], columns


def square_part(matrix: Any) -> tuple[Indices, Indices]:
    """The rows and the columns of a largest submatrix that seems to be nonsingular."""
    nonzero = sparse.csr_array(matrix, copy=True)
    nonzero.eliminate_zeros()
    rows, columns = np.flatnonzero(np.diff(nonzero.indptr)), np.unique(nonzero.indices)
    if not len(rows):
        return rows, columns
    scaled = _equilibrated(nonzero[rows][:, columns])
    is_small = len(rows) * len(columns) <= _LARGEST_DENSE
    kept_rows, kept_columns = _by_pivoting(scaled.toarray()) if is_small else _by_matching(scaled)
    return np.sort(rows[kept_rows]), np.sort(columns[kept_columns])
