"""Sparse Gaussian elimination on enclosures.

Each step encloses the same step for every matrix within the enclosure, so what it shows holds for
all of them (Neumaier, Interval Methods for Systems of Equations, 1990, section 4.5). The order of
the pivots affects only the cost and the widths.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator

from flint import arb

from degen.proofs.certificate import Refused
from degen.proofs.enclosure import ZERO, Matrix, Vector, add_multiple, shortened

# An elimination gives up after this many multiplications, which take about a second.
MOST_MULTIPLICATIONS = 1_000_000
# A pivot may be this many times smaller than the largest in its column, if its row is shorter.
_PIVOT_RANGE = 16
# The column in which a row holds its right-hand side.
_RIGHT = -1


class _Elimination:
    """The rows that have not yet been pivots, and for each column those of them that reach it."""

    def __init__(self, matrix: Matrix) -> None:
        self.rows = {i: dict(row) for i, row in matrix.items()}
        self.columns: dict[int, set[int]] = {}
        self._multiplications = 0
        for i, row in matrix.items():
            for j in row:
                self.columns.setdefault(j, set()).add(i)

    def sparsest_first(self, columns: list[int]) -> Iterator[int]:
        """Each of these columns once, in an order that keeps the fill low."""
        heap = sorted((len(self.columns.setdefault(j, set())), j) for j in columns)
        while heap:
            count, j = heapq.heappop(heap)
            if len(self.columns[j]) > count:
                heapq.heappush(heap, (len(self.columns[j]), j))
            else:
                yield j

    def remove(self, i: int) -> Vector:
        """Take row i out, and return it."""
        for j in self.rows[i]:
            self.columns[j].remove(i)
        return self.rows.pop(i)

    def pivot(self, i: int, j: int) -> Vector:
        """Clear column j with row i, and return the rest of that row, divided by the pivot."""
        row = self.remove(i)
        pivot = row.pop(j)
        row = {k: shortened(entry / pivot) for k, entry in row.items()}
        reached = self.columns.pop(j)
        self._multiplications += len(reached) * len(row)
        if self._multiplications > MOST_MULTIPLICATIONS:
            raise Refused("the elimination is past its limit of work")
        for other in reached:
            add_multiple(self.rows[other], -self.rows[other].pop(j), row)
        for k in row:
            self.columns[k] |= reached
        return row


def solve(matrix: Matrix, right: Vector, columns: list[int]) -> Vector:
    """Enclose the solution of a square system in these columns; refuse it if it may be singular."""
    work = _Elimination({i: row | {_RIGHT: right[i]} for i, row in matrix.items()})
    steps = []
    for j in work.sparsest_first(columns):
        sizes = {i: work.rows[i][j].abs_lower() for i in work.columns[j]}
        largest = max(sizes.values(), default=ZERO)
        if not largest > 0:
            raise Refused("the Jacobian of the equations may be singular")
        large = [i for i, size in sizes.items() if _PIVOT_RANGE * size >= largest]
        steps.append((j, work.pivot(min(large, key=lambda i: len(work.rows[i])), j)))
    solution: Vector = {}
    for j, row in reversed(steps):
        solution[j] = row.pop(_RIGHT) - sum(entry * solution[k] for k, entry in row.items())
    return solution


def is_positive(matrix: Matrix, size: int, *, strictly: bool) -> bool:
    """Whether each symmetric matrix in the enclosure is positive definite, or else semidefinite.

    This is Cholesky's method without the roots. A semidefinite matrix may have a pivot of exactly
    0 in a row that is exactly 0, so its rational entries stay exact.
    """
    rows = {i: matrix.get(i, {}) for i in range(size)}
    if strictly:
        rows = {i: {j: arb(entry) for j, entry in row.items()} for i, row in rows.items()}
    work = _Elimination(rows)
    for j in work.sparsest_first(list(rows)):
        if work.rows[j].get(j, ZERO) > 0:
            work.pivot(j, j)
        elif strictly or not all(entry == 0 for entry in work.remove(j).values()):
            return False
        else:
            # By symmetry the column is 0 as well.
            for i in work.columns.pop(j):
                del work.rows[i][j]
    return True
