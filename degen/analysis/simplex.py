"""A small simplex method that runs in either arithmetic, which library solvers do not."""

from __future__ import annotations

import numpy as np

from degen.analysis.arithmetic import Arithmetic, Matrix


class Tableau:
    """The set of z >= 0 with rows @ z = right. Bland's rule keeps the pivots from cycling."""

    def __init__(self, arithmetic: Arithmetic, rows: Matrix, right: Matrix) -> None:
        self.arithmetic, (height, self.width) = arithmetic, rows.shape
        flips = np.array([-1 if value < 0 else 1 for value in right], dtype=int)
        self.table = arithmetic.array(
            np.column_stack([rows * flips[:, None], arithmetic.identity(height), right * flips])
        )
        self.basis = list(range(self.width, self.width + height))
        self._climb(arithmetic.array([0] * self.width + [-1] * height))
        artificial = [i for i, column in enumerate(self.basis) if column >= self.width]
        self.is_feasible = arithmetic.is_zero(self.table[artificial, -1])
        for i in artificial if self.is_feasible else ():
            usable = [j for j in range(self.width) if arithmetic.sign(self.table[i, j])]
            if usable:
                self._pivot(i, max(usable, key=lambda j: abs(float(self.table[i, j]))))

    def _pivot(self, i: int, j: int) -> None:
        row = self.table[i] / self.table[i, j]
        table = self.table - np.outer(self.table[:, j], row)
        table[i] = row
        self.table, self.basis[i] = self.arithmetic.array(table), j

    def _climb(self, gain: Matrix) -> int | None:
        """Pivot to a maximum, or return the column along which the gain is unbounded."""
        sign = self.arithmetic.sign
        while True:
            reduced = gain[: self.width] - gain[self.basis] @ self.table[:, : self.width]
            column = next((j for j in range(self.width) if sign(reduced[j]) > 0), None)
            if column is None:
                return None
            best = None
            for i in sorted(range(len(self.basis)), key=self.basis.__getitem__):
                if sign(self.table[i, column]) > 0:
                    ratio = self.table[i, -1] / self.table[i, column]
                    if best is None or sign(ratio - best[0]) < 0:
                        best = ratio, i
            if best is None:
                return column
            self._pivot(best[1], column)

    def maximize(self, gain: Matrix) -> tuple[Matrix, bool]:
        """A maximiser and True, or a point on an improving ray and False."""
        ray = self._climb(np.concatenate([gain, self.arithmetic.zeros(len(self.basis))]))
        point = self.arithmetic.zeros(self.table.shape[1] - 1)
        point[self.basis] = self.table[:, -1]
        if ray is not None:
            point[self.basis] -= self.table[:, ray]
            point[ray] += 1
        return point[: self.width], ray is None
