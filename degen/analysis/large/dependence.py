"""The dependent rows of a large sparse matrix J, whose rows have length 1.

For a small d, the matrix d^2 (J J' + d^2 I)^-1 is nearly the projector onto the left null space of
J, and one sparse factorization applies it. Random vectors that are filtered by it have nonzeros
exactly in the rows that take part in a dependence. Each connected group of those rows is usually
small, and the dense analysis then names its minimal dependent sets.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.analysis.linear.arithmetic import Rounded
from degen.analysis.linear.components import row_groups
from degen.analysis.multipliers.dependence import dependent_basis
from degen.errors import LimitExceeded
from degen.numerics.arrays import Array, Indices
from degen.numerics.rank import COMPUTED_POINT_CUTOFF

# The damping d. Combinations with a singular value well above it are filtered out.
_DAMPING = 1e-10
# The filter is applied this often.
_APPLICATIONS = 3
# It is applied to this many random vectors at first,
_FIRST_WIDTH = 4
# and to this many times as many for as long as all of them end in the null space.
_WIDTH_GROWTH = 4
# Those vectors have at most this many entries together, to bound the memory.
_MOST_ENTRIES = 3e7
# An entry of a combination below this fraction of the largest is rounding.
_SUPPORT = 1e-7
# A group of up to this many rows goes to the dense analysis.
DENSE_ROWS = 300


def dense_part(rows: Any) -> Array:
    """Some CSR rows as a dense matrix, without the columns in which they have no entry."""
    return np.asarray(rows[:, np.unique(rows.indices)].toarray())


class _Projector:
    """That approximate projector, by an LU factorization of [[d I, J'], [J, -d I]]."""

    def __init__(self, rows: Any) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self._rows = rows[:, np.unique(rows.indices)]
        self.count, self._n = self._rows.shape
        above, below = (_DAMPING * sparse.eye_array(size) for size in (self._n, self.count))
        matrix = sparse.block_array([[above, self._rows.T], [self._rows, -below]], format="csc")
        self._factor, self._rng = splu(matrix), np.random.default_rng(0)

    def null_vectors(self, width: int, below: float = COMPUTED_POINT_CUTOFF) -> Array:
        """Up to ``width`` random orthonormal columns w with |J'w| <= ``below``.

        If there are fewer than were asked for, they span the whole null space.
        """
        if width * (self.count + self._n) > _MOST_ENTRIES:
            raise LimitExceeded(
                f"over {width // _WIDTH_GROWTH} ranks are missing among {self.count} rows"
            )
        block = self._rng.normal(size=(self.count, min(width, self.count)))
        for _ in range(_APPLICATIONS):
            right = np.vstack([np.zeros((self._n, block.shape[1])), block])
            block = np.linalg.qr(self._factor.solve(right)[self._n :])[0]
        _, singular_values, right_vectors = np.linalg.svd(
            np.linalg.qr(self._rows.T @ block, mode="r")
        )
        return np.asarray(block @ right_vectors[(singular_values > below).sum() :].T)


def _by_echelon_form(rows: Any) -> list[Indices]:
    """The dependent sets of a group that is too large for the dense analysis.

    They are the supports of a basis of the left null space in echelon form. Each has one row that
    no other has, and so is minimal.
    """
    from scipy.linalg import qr

    projector, width = _Projector(rows), _FIRST_WIDTH
    while (basis := projector.null_vectors(width)).shape[1] == width < projector.count:
        width *= _WIDTH_GROWTH
    pivots = qr(basis.T, pivoting=True, mode="r")[1][: basis.shape[1]] if basis.size else []
    vectors = abs(np.linalg.solve(basis[pivots].T, basis.T))
    return [np.flatnonzero(vector > _SUPPORT * vector.max()) for vector in vectors]


def nearly_dependent(rows: Any, below: float) -> Indices:
    """The rows of the combinations that are shorter than ``below``, but do not vanish."""
    projector = _Projector(rows)
    near, exact = (
        projector.null_vectors(_FIRST_WIDTH, bound) for bound in (below, COMPUTED_POINT_CUTOFF)
    )
    weights = abs(near - exact @ (exact.T @ near)).max(axis=1, initial=0)
    is_more = near.shape[1] > exact.shape[1]
    # Other rows enter such a combination with weights of about `below`; this is halfway to 1.
    least_weight = np.sqrt(below) * weights.max()
    return np.flatnonzero((weights > least_weight) & is_more)


def dependent_sets(rows: Any) -> list[Indices]:
    """One small minimal dependent set for each missing rank. The CSR rows have length 1 or 0."""
    is_zero = np.diff(rows.indptr) == 0
    found, others = list(np.flatnonzero(is_zero)[:, None]), np.flatnonzero(~is_zero)
    if len(others):
        weights = abs(_Projector(rows[others]).null_vectors(_FIRST_WIDTH)).max(axis=1, initial=0)
        involved = others[weights > _SUPPORT * weights.max()]
        for group in (involved[members] for members in row_groups(rows[involved])):
            if len(group) > DENSE_ROWS:
                found += [group[members] for members in _by_echelon_form(rows[group])]
            else:
                sets = dependent_basis(Rounded(COMPUTED_POINT_CUTOFF), dense_part(rows[group]))
                found += [group[list(members)] for members in sets]
    return found
