"""A sparse LDL' factorization without pivoting, with its inertia and iterative refinement.

A matrix [[A, J'], [J, -B]] with positive definite A and B has one in any order, also where J loses
rank. In any case the signs of the pivots are the inertia.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from degen.numerics.arrays import Array

# Refinement ends at this residual, after so many steps, or at one that leaves more than this share.
_REFINED, _MOST_STEPS, _LEAST_GAIN = 1e-11, 10, 0.9


def _length(vector: Array) -> float:
    return math.sqrt(vector @ vector)


class Ldl:
    """``upper`` is a CSC upper triangle with a whole diagonal, whose data the caller may change."""

    def __init__(self, upper: Any) -> None:
        self._upper, self._lower = upper, upper.T
        self._solver: Any = None

    def factorize(self, ridge: Array | float = 0.0) -> int | None:
        """The number of negative pivots; None if one is 0.

        ``ridge`` is the part of the diagonal that only stands in for pivoting, and that
        refinement takes out.
        """
        import qdldl

        upper = self._upper
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(upper, upper=True)
            else:
                self._solver.update(upper, upper=True)
        except (RuntimeError, ValueError):
            return None
        pivots = self._solver.factors()[1]
        self._lower.data, self._surplus = upper.data, upper.data[upper.indptr[1:] - 1] + ridge
        return int((pivots < 0).sum()) if pivots.all() and np.isfinite(pivots.sum()) else None

    def _times(self, vector: Array) -> Array:
        return np.asarray(self._upper @ vector + self._lower @ vector - self._surplus * vector)

    def solve(self, right: Array) -> tuple[Array, float]:
        """The solution, and its relative residual.

        The refinement minimises the residual over all its corrections, as GCR does, so it also
        removes the few directions in which the ridge is larger than the matrix.
        """
        solution = self._solver.solve(right)
        rest, size = right - self._times(solution), _length(right) or 1.0
        basis: list[tuple[Array, Array]] = []
        while _length(rest) > _REFINED * size and len(basis) < _MOST_STEPS:
            step = self._solver.solve(rest)
            image = self._times(step)
            for other, its_image in basis:
                share = image @ its_image
                step, image = step - share * other, image - share * its_image
            if not 0 < (norm := _length(image)) < np.inf:
                break
            basis.append((step / norm, image / norm))
            trial = solution + (rest @ basis[-1][1]) * basis[-1][0]
            left = right - self._times(trial)
            if not _length(left) < _LEAST_GAIN * _length(rest):
                break
            solution, rest = trial, left
        return solution, _length(rest) / size
