"""Linear programs over {z >= 0: rows @ z = right}, in either arithmetic, block by block."""

from __future__ import annotations

import numpy as np

from degen.analysis.linear.arithmetic import Arithmetic, Matrix, Rounded
from degen.errors import Undecided
from degen.kkt.multipliers import cone_multipliers

# Up to this many variables, the tableau is faster than a call to HiGHS.
_LARGEST_TABLEAU = 10
_HIGHS_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def blocks(pattern: Matrix) -> list[tuple[list[int], list[int]]]:
    """The rows and columns of each independent block of a matrix with this nonzero pattern."""
    labels = np.arange(pattern.shape[1])
    for row in pattern:
        if (joined := labels[row]).size:
            labels[np.isin(labels, joined)] = joined.min()
    groups = (labels == label for label in np.unique(labels))
    return [
        (np.flatnonzero(pattern[:, group].any(axis=1)).tolist(), np.flatnonzero(group).tolist())
        for group in groups
    ]


class Tableau:
    """A small simplex method, since no library's is exact. Bland's rule keeps it from cycling."""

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


class Highs:
    """The same for a large block of floats."""

    def __init__(self, arithmetic: Arithmetic, rows: Matrix, right: Matrix) -> None:
        self._rows, self._point = rows, cone_multipliers(rows.T, -right)
        # From here on the program is feasible to rounding, whatever the tolerance let pass.
        self._right = rows @ self._point
        self.is_feasible = arithmetic.is_zero((self._right - right) / (1 + self._point.max()))

    def maximize(self, gain: Matrix) -> tuple[Matrix, bool]:
        from scipy.optimize import linprog

        if not gain.any():
            return self._point, True
        program = {"c": -gain, "A_eq": self._rows, "b_eq": self._right}
        answer = linprog(**program, options=_HIGHS_OPTIONS | {"presolve": False})
        if answer.success:
            return answer.x, True
        capped = linprog(**program, A_ub=[gain], b_ub=[gain @ self._point + 1])
        if not capped.success:
            raise Undecided(f"a linear program for the multipliers failed: {capped.message}")
        return capped.x, False


class LinearProgram:
    """One solver for each independent block. The rows must have no zero row."""

    def __init__(self, arithmetic: Arithmetic, rows: Matrix, right: Matrix) -> None:
        self._arithmetic = arithmetic
        self._parts: list[tuple[list[int], Tableau | Highs]] = []
        for equations, columns in blocks(rows != 0):
            is_large = isinstance(arithmetic, Rounded) and len(columns) > _LARGEST_TABLEAU
            solver = Highs if is_large else Tableau
            block = solver(arithmetic, rows[equations][:, columns], right[equations])
            self._parts.append((columns, block))
        self.is_feasible = all(part.is_feasible for _, part in self._parts)
        self.point = arithmetic.zeros(rows.shape[1])
        for columns, part in self._parts if self.is_feasible else ():
            self.point[columns] = part.maximize(arithmetic.zeros(len(columns)))[0]

    def maximize(self, gain: Matrix) -> tuple[Matrix, bool]:
        """A maximiser and True, or a point on an improving ray and False."""
        point, is_bounded = self.point.copy(), True
        for columns, part in self._parts:
            if gain[columns].any():
                point[columns], bounded = part.maximize(gain[columns])
                is_bounded &= bounded
        return point, is_bounded
