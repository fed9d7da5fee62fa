"""Linear programs in standard form, in either arithmetic.

    maximize objective @ z  subject to  matrix @ z = right,  z >= 0

The constraints are fixed when a program is built, and `maximize` may be called with many
objectives.
"""

from __future__ import annotations

import numpy as np

from degen.analysis.linear.arithmetic import Arithmetic, Matrix, Rounded
from degen.analysis.linear.components import blocks
from degen.errors import Undecided
from degen.kkt.multipliers import cone_multipliers

# Up to this many variables, the tableau is faster than a call to HiGHS.
_LARGEST_TABLEAU = 10
# HiGHS's default of 1e-7 is coarser than the threshold at which the analysis decides signs.
_HIGHS_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Tableau:
    """The two-phase primal simplex method on a dense tableau, for small or exact programs.

    No library's method is exact, hence this one. It cannot cycle, since it pivots by the
    smallest-index rule of Bland, "New finite pivoting rules for the simplex method". Each
    `maximize` starts from the last basis.
    """

    def __init__(self, arithmetic: Arithmetic, matrix: Matrix, right: Matrix) -> None:
        self.arithmetic, (height, self.width) = arithmetic, matrix.shape
        flips = np.array([-1 if value < 0 else 1 for value in right], dtype=int)
        self.table = arithmetic.array(
            np.column_stack([matrix * flips[:, None], arithmetic.identity(height), right * flips])
        )
        self.basis = list(range(self.width, self.width + height))
        # Phase 1 drives the artificial variables, which form the first basis, to 0.
        self._iterate(arithmetic.array([0] * self.width + [-1] * height))
        artificial = [i for i, column in enumerate(self.basis) if column >= self.width]
        self.is_feasible = arithmetic.is_zero(self.table[artificial, -1])
        if not self.is_feasible:
            return
        # An artificial variable stays in the basis only for a redundant row.
        for i in artificial:
            usable = [j for j in range(self.width) if arithmetic.sign(self.table[i, j])]
            if usable:
                self._pivot(i, max(usable, key=lambda j: abs(float(self.table[i, j]))))

    def _pivot(self, i: int, j: int) -> None:
        row = self.table[i] / self.table[i, j]
        table = self.table - np.outer(self.table[:, j], row)
        table[i] = row
        self.table, self.basis[i] = self.arithmetic.array(table), j

    def _iterate(self, objective: Matrix) -> int | None:
        """Pivot to a maximum, or return the column along which the objective is unbounded."""
        sign = self.arithmetic.sign
        while True:
            reduced = objective[: self.width] - objective[self.basis] @ self.table[:, : self.width]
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

    def maximize(self, objective: Matrix) -> tuple[Matrix, bool]:
        """A maximiser and True, or a point on an improving ray and False."""
        ray = self._iterate(np.concatenate([objective, self.arithmetic.zeros(len(self.basis))]))
        point = self.arithmetic.zeros(self.table.shape[1] - 1)
        point[self.basis] = self.table[:, -1]
        if ray is not None:
            point[self.basis] -= self.table[:, ray]
            point[ray] += 1
        return point[: self.width], ray is None


class Highs:
    """`Tableau`'s interface for a large program in floats, by scipy's HiGHS.

    Feasibility is decided by nonnegative least squares, with the arithmetic's own tolerance.
    """

    def __init__(self, arithmetic: Arithmetic, matrix: Matrix, right: Matrix) -> None:
        self._matrix, self._point = matrix, cone_multipliers(matrix.T, -right)
        # From here on the program is feasible to rounding, whatever the tolerance let pass.
        self._right = matrix @ self._point
        self.is_feasible = arithmetic.is_zero((self._right - right) / (1 + self._point.max()))

    def maximize(self, objective: Matrix) -> tuple[Matrix, bool]:
        """A maximiser and True, or an improved point and False if there is no maximum."""
        from scipy.optimize import linprog

        if not objective.any():
            return self._point, True
        program = {"c": -objective, "A_eq": self._matrix, "b_eq": self._right}
        answer = linprog(**program, options=_HIGHS_OPTIONS | {"presolve": False})
        if answer.success:
            return answer.x, True
        # The program is feasible, so it is unbounded. A cap gives a point that is better by 1.
        capped = linprog(**program, A_ub=[objective], b_ub=[objective @ self._point + 1])
        if not capped.success:
            raise Undecided(f"a linear program for the multipliers failed: {capped.message}")
        return capped.x, False


class LinearProgram:
    """A program that is split into its independent blocks, each with a solver of its own.

    The matrix must have no zero row. ``point`` is a feasible point, if the program ``is_feasible``.
    """

    def __init__(self, arithmetic: Arithmetic, matrix: Matrix, right: Matrix) -> None:
        self._arithmetic = arithmetic
        self._parts: list[tuple[list[int], Tableau | Highs]] = []
        for equations, columns in blocks(matrix != 0):
            is_large = isinstance(arithmetic, Rounded) and len(columns) > _LARGEST_TABLEAU
            solver = Highs if is_large else Tableau
            block = solver(arithmetic, matrix[equations][:, columns], right[equations])
            self._parts.append((columns, block))
        self.is_feasible = all(part.is_feasible for _, part in self._parts)
        self.point = arithmetic.zeros(matrix.shape[1])
        if self.is_feasible:
            for columns, part in self._parts:
                self.point[columns] = part.maximize(arithmetic.zeros(len(columns)))[0]

    def maximize(self, objective: Matrix) -> tuple[Matrix, bool]:
        """A maximiser and True, or a point on an improving ray and False."""
        point, is_bounded = self.point.copy(), True
        for columns, part in self._parts:
            if objective[columns].any():
                point[columns], bounded = part.maximize(objective[columns])
                is_bounded &= bounded
        return point, is_bounded
