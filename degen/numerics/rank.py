"""The one rank decision: singular values at or below a cutoff count as zero."""

from __future__ import annotations

import copy
from functools import lru_cache
from typing import Any

import numpy as np

from degen.numerics import lapack
from degen.numerics.arrays import Array

EPSILON = float(np.finfo(float).eps)
# The cutoffs are for rows of length about 1.
# Dependent up to the rounding of a factorization; for subproblems, which must use every real row.
ROUNDING = 1e-13
# Dependent at a point that is itself computed; for facts, and for what is active at a solution.
COMPUTED_POINT_CUTOFF = 1e-9
# Too nearly dependent to steer by; for corrections and search directions, which may be inexact.
STEP_CUTOFF = 1e-6
# The analysis asks for the same matrix under several cutoffs. From this many entries on, the last
# few factorizations are kept.
_COSTLY_SIZE, _KEPT = 100_000, 6


@lru_cache(maxsize=_KEPT)
def _large_svd(entries: bytes, height: int) -> tuple[Array, Array, Array]:
    return lapack.svd(np.frombuffer(entries).reshape(height, -1))


class SVD:
    """matrix = left @ diag(values) @ right, without the singular values up to ``cutoff``.

    The cutoff may be a function of the left singular vectors, which gives one for each.
    ``rank`` overrides it.
    """

    def __init__(self, matrix: Array, cutoff: Any = ROUNDING, *, rank: int | None = None) -> None:
        height, width = matrix.shape
        if matrix.size >= _COSTLY_SIZE:
            remembered = _large_svd(np.asarray(matrix, dtype=float).tobytes(), height)
            u, s, vt = (factor.copy() for factor in remembered)
        elif matrix.size:
            u, s, vt = lapack.svd(matrix)
        else:
            u, s, vt = np.eye(height), np.zeros(0), np.eye(width)
        if callable(cutoff):
            kept = s > cutoff(u[:, : len(s)])
            rank = int(np.count_nonzero(kept))
            if not kept[:rank].all():  # those that are kept move to the front
                order = np.argsort(~kept, kind="stable")
                u[:, : len(s)], s, vt[: len(s)] = u[:, order], s[order], vt[order]
        elif rank is None:
            rank = int(np.count_nonzero(s > cutoff))
        self.rank = min(rank, int(np.count_nonzero(s)))
        self.left, self.values, self.right = u[:, : self.rank], s[: self.rank], vt[: self.rank]
        self.kernel, self.cokernel = vt[self.rank :].T, u[:, self.rank :]

    def truncated(self, rank: int) -> SVD:
        """The same with fewer singular values."""
        other = copy.copy(self)
        other.kernel = np.hstack([self.right[rank:].T, self.kernel])
        other.cokernel = np.hstack([self.left[:, rank:], self.cokernel])
        other.left, other.values, other.right = (
            self.left[:, :rank],
            self.values[:rank],
            self.right[:rank],
        )
        other.rank = rank
        return other

    def solve(self, right_side: Array) -> Array:
        """The least-squares solution of least norm."""
        return np.asarray(((right_side.T @ self.left / self.values) @ self.right).T)

    def solve_transposed(self, right_side: Array) -> Array:
        return np.asarray(self.left @ (self.right @ right_side / self.values))
