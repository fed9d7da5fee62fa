"""Sparse Gaussian elimination in decimal arithmetic, in which what cancels becomes exactly 0."""

from __future__ import annotations

import heapq
from decimal import Decimal, getcontext
from typing import TypeAlias

from degen.errors import LimitExceeded

# The nonzero entries of a vector, by index.
SparseVector: TypeAlias = dict[int, Decimal]
ZERO, ONE = Decimal(0), Decimal(1)
# This fraction of the digits is trusted after an elimination; the rest absorbs the errors.
_TRUSTED_FRACTION = 0.75


class Budget:
    """A limit of work, counted in operations so that a verdict does not depend on the machine."""

    def __init__(self, operations: int) -> None:
        self.left = operations

    def spend(self, operations: int) -> None:
        self.left -= operations
        if self.left < 0:
            raise LimitExceeded("the search for a lower point reached its limit of work")


def negligible() -> Decimal:
    """The relative size below which a result is taken for rounding."""
    return ONE.scaleb(-int(_TRUSTED_FRACTION * getcontext().prec))


def dot(a: SparseVector, b: SparseVector) -> Decimal:
    return sum((value * b[j] for j, value in a.items() if j in b), ZERO)


def largest(row: SparseVector) -> Decimal:
    """The maximum norm."""
    return max(map(abs, row.values()), default=ZERO)


class Elimination:
    """A triangular system that grows row by row, and expresses each pivot variable by later ones.

    For each pivot p, in the order of elimination, x[p] + rows[p] . x = shifts[p]. The caller
    reduces a new row with `reduced`, chooses its pivot, and adds it with `eliminate`.
    Multiplications are charged to the ``budget`` as they happen, since the fill can be huge.
    """

    def __init__(self, budget: Budget) -> None:
        self.rows: dict[int, SparseVector] = {}
        self.shifts: SparseVector = {}
        self.budget = budget
        self._places: dict[int, int] = {}
        self._negligible = negligible()

    def subtract(self, target: SparseVector, factor: Decimal, row: SparseVector) -> None:
        """Subtract factor * row from ``target`` in place, and drop each entry that cancels."""
        self.budget.spend(len(row))
        for j, value in row.items():
            change = factor * value
            new = target.get(j, ZERO) - change
            if abs(new) > self._negligible * abs(change):
                target[j] = new
            else:
                target.pop(j, None)

    def reduced(self, row: SparseVector) -> tuple[SparseVector, SparseVector]:
        """The row without the pivot variables, and the multiple of each pivot's row that was
        subtracted.
        """
        rest, multiples, places = dict(row), {}, self._places
        pending = sorted((places[j], j) for j in rest if j in places)
        while pending:
            pivot = heapq.heappop(pending)[1]
            if pivot in rest:
                multiples[pivot] = rest.pop(pivot)
                for j in self.rows[pivot]:
                    if j in places and j not in rest:
                        heapq.heappush(pending, (places[j], j))
                self.subtract(rest, multiples[pivot], self.rows[pivot])
        return rest, multiples

    def eliminate(self, pivot: int, row: SparseVector, right: Decimal = ZERO) -> None:
        """Add the equation row . x = right, whose row is reduced, and solve it for ``pivot``."""
        self._places[pivot] = len(self._places)
        self.rows[pivot] = {j: value / row[pivot] for j, value in row.items() if j != pivot}
        self.shifts[pivot] = right / row[pivot]

    def substitute(self, matrix: dict[int, SparseVector], pivot: int) -> None:
        """Substitute a pivot variable in a quadratic form, whose symmetric matrix changes in place.

        After all pivots of some constraints, a Hessian has become the reduced Hessian.
        """
        row, column = self.rows[pivot], matrix.pop(pivot, {})
        diagonal = column.pop(pivot, ZERO)
        for j in column:
            matrix.get(j, {}).pop(pivot, None)
        for j, value in column.items():
            self.subtract(matrix.setdefault(j, {}), value, row)
        self.subtract(column, diagonal, row if diagonal else {})
        for j, value in row.items():
            self.subtract(matrix.setdefault(j, {}), value, column)

    def solution(self, free: SparseVector, shifts: SparseVector) -> SparseVector:
        """All variables by back substitution, from the ``free`` ones and these right-hand sides."""
        x = dict(free)
        for pivot in reversed(self.rows):
            self.budget.spend(len(self.rows[pivot]))
            if value := shifts.get(pivot, ZERO) - dot(self.rows[pivot], x):
                x[pivot] = value
        return x
