"""Dependent rows of a sparse matrix: found by a projector, and named by the dense analysis."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from degen.analysis.linear.arithmetic import Rounded
from degen.analysis.multipliers.dependence import dependent_basis
from degen.errors import LimitExceeded
from degen.numerics.arrays import Array, Indices
from degen.numerics.rank import COMPUTED

# d^2 (J J' + d^2 I)^-1 keeps the vanishing combinations, and shrinks what has a singular value
# above d. It is applied this often, to a block of this width at first.
_DAMPING, _APPLICATIONS, _FIRST_WIDTH = 1e-10, 3, 4
# An entry of a combination below this share of the largest is rounding.
_SUPPORT = 1e-7
# Up to this many rows a group goes to the dense analysis; a block has at most so many entries.
DENSE_ROWS, _MOST_ENTRIES = 300, 3e7


def dense_part(rows: Any) -> Array:
    """Without the columns that these rows lack."""
    return np.asarray(rows[:, np.unique(rows.indices)].toarray())


def groups(pattern: Any) -> Iterator[Indices]:
    """The rows of a sparse matrix, joined where they share a column."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    graph = sparse.block_array([[None, pattern], [pattern.T, None]], format="csr")
    labels = connected_components(graph, directed=False)[1][: pattern.shape[0]]
    order = np.argsort(labels, kind="stable")
    yield from np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else ()


class _Projector:
    def __init__(self, rows: Any) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self._rows = rows[:, np.unique(rows.indices)]
        self.count, self._n = self._rows.shape
        above, below = (_DAMPING * sparse.eye_array(size) for size in (self._n, self.count))
        matrix = sparse.block_array([[above, self._rows.T], [self._rows, -below]], format="csc")
        self._factor, self._rng = splu(matrix), np.random.default_rng(0)

    def combinations(self, width: int, below: float = COMPUTED) -> Array:
        """Orthonormal vanishing ones, in general position; all if there are fewer than asked."""
        if width * (self.count + self._n) > _MOST_ENTRIES:
            raise LimitExceeded(f"over {width // 4} ranks are missing among {self.count} rows")
        block = self._rng.normal(size=(self.count, min(width, self.count)))
        for _ in range(_APPLICATIONS):
            right = np.vstack([np.zeros((self._n, block.shape[1])), block])
            block = np.linalg.qr(self._factor.solve(right)[self._n :])[0]
        _, sizes, turn = np.linalg.svd(np.linalg.qr(self._rows.T @ block, mode="r"))
        return np.asarray(block @ turn[(sizes > below).sum() :].T)


def _by_echelon_form(rows: Any) -> list[Indices]:
    """Each set has one row that no other has, and so is minimal."""
    from scipy.linalg import qr

    projector, width = _Projector(rows), _FIRST_WIDTH
    while (basis := projector.combinations(width)).shape[1] == width < projector.count:
        width *= 4
    own = qr(basis.T, pivoting=True, mode="r")[1][: basis.shape[1]] if basis.size else []
    vectors = abs(np.linalg.solve(basis[own].T, basis.T))
    return [np.flatnonzero(vector > _SUPPORT * vector.max()) for vector in vectors]


def nearly_dependent(rows: Any, below: float) -> Indices:
    """The rows of the combinations that are shorter than this, but do not vanish."""
    projector = _Projector(rows)
    near, exact = (projector.combinations(_FIRST_WIDTH, bound) for bound in (below, COMPUTED))
    weights = abs(near - exact @ (exact.T @ near)).max(axis=1, initial=0)
    is_more = near.shape[1] > exact.shape[1]
    return np.flatnonzero((weights > below**0.5 * weights.max()) & is_more)


def dependent_sets(rows: Any) -> list[Indices]:
    """One small set for each missing rank, of CSR rows of length 1 or 0."""
    is_zero = np.diff(rows.indptr) == 0
    found, others = list(np.flatnonzero(is_zero)[:, None]), np.flatnonzero(~is_zero)
    if len(others):
        weights = abs(_Projector(rows[others]).combinations(_FIRST_WIDTH)).max(axis=1, initial=0)
        involved = others[weights > _SUPPORT * weights.max()]
        for group in (involved[members] for members in groups(rows[involved])):
            if len(group) > DENSE_ROWS:
                found += [group[members] for members in _by_echelon_form(rows[group])]
            else:
                sets = dependent_basis(Rounded(COMPUTED), dense_part(rows[group]))
                found += [group[list(members)] for members in sets]
    return found
