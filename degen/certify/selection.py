"""Which equations and unknowns of a Jacobian make a square system that is not singular."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from degen.certify.newton import NoCandidate
from degen.errors import LimitExceeded
from degen.numerics.arrays import Indices
from degen.numerics.elimination import Budget, ConstraintElimination, largest, largest_entry
from degen.numerics.precision import precision

# After equilibration, a pivot below this counts as 0. A wrong choice only loses the certificate.
_ZERO_PIVOT = 1e-13
# A matrix with more entries than this is not factorized densely.
_LARGEST_DENSE = 250_000
# A larger one is eliminated in these digits, in which the rounding of its floats counts as 0,
_ELIMINATION_DIGITS = 18
# and with at most this many operations, which take a fraction of a second.
_ELIMINATION_OPERATIONS = 500_000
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


def _by_elimination(matrix: Any) -> tuple[Indices, Indices]:
    """Gaussian elimination of the rows, the sparsest first, with each one's largest pivot."""
    rows = sparse.csr_array(matrix)
    with precision(_ELIMINATION_DIGITS):
        system = ConstraintElimination(Budget(_ELIMINATION_OPERATIONS))
        for i in np.argsort(np.diff(rows.indptr), kind="stable").tolist():
            span = slice(*rows.indptr[i : i + 2])
            row = dict(zip(rows.indices[span].tolist(), map(Decimal, rows.data[span]), strict=True))
            rest, multiples = system.reduced(row)
            if largest(rest) > _ZERO_PIVOT:
                system.add(i, largest_entry(rest), rest, multiples)
    return np.array(list(system.pivots), int), np.array(list(system.pivots.values()), int)


def _seems_nonsingular(matrix: Any) -> bool:
    try:
        return bool(abs(splu(matrix.tocsc()).U.diagonal()).min() > _ZERO_PIVOT)
    except RuntimeError:
        return False


def square_part(matrix: Any) -> tuple[Indices, Indices]:
    """The rows and the columns of a largest submatrix that seems to be nonsingular."""
    nonzero = sparse.csr_array(matrix, copy=True)
    nonzero.eliminate_zeros()
    rows, columns = np.flatnonzero(np.diff(nonzero.indptr)), np.unique(nonzero.indices)
    if not len(rows):
        return rows, columns
    scaled = _equilibrated(nonzero[rows][:, columns])
    if len(rows) * len(columns) <= _LARGEST_DENSE:
        kept_rows, kept_columns = _by_pivoting(scaled.toarray())
    elif len(rows) == len(columns) and _seems_nonsingular(scaled):
        return rows, columns
    else:
        try:
            kept_rows, kept_columns = _by_elimination(scaled)
        except LimitExceeded:
            raise NoCandidate from None
    return np.sort(rows[kept_rows]), np.sort(columns[kept_columns])
