"""Sparse Gaussian elimination in decimal arithmetic, in which what cancels becomes exactly 0."""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from decimal import Decimal, getcontext
from typing import TypeAlias

from degen.errors import LimitExceeded

# The nonzero entries of a vector, by index.
SparseVector: TypeAlias = dict[int, Decimal]
ZERO, ONE = Decimal(0), Decimal(1)
# This fraction of the digits is trusted after an elimination; the rest absorbs the errors.
_TRUSTED_FRACTION = 0.75
# The bookkeeping of one pivot takes as long as this many multiplications.
PIVOT_COST = 15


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


class ConstraintElimination(Elimination):
    """An elimination of constraints' gradients that remembers enough to give their multipliers.

    ``pivots`` maps each constraint that was added to the variable that it eliminates.
    """

    def __init__(self, budget: Budget) -> None:
        super().__init__(budget)
        self.pivots: dict[int, int] = {}
        self._history: list[tuple[int, Decimal, SparseVector]] = []

    def add(self, row: int, pivot: int, rest: SparseVector, multiples: SparseVector) -> None:
        """Add a constraint, given what `reduced` returned for its gradient."""
        self.eliminate(pivot, rest)
        self.pivots[row] = pivot
        self._history.append((row, rest[pivot], multiples))

    def multipliers(self, gradient: SparseVector) -> tuple[SparseVector, SparseVector]:
        """The reduced gradient, and the multipliers that cancel the pivot variables' entries."""
        rest, parts = self.reduced(gradient)
        multipliers = {}
        for row, size, multiples in reversed(self._history):
            multipliers[row] = -parts.pop(self.pivots[row], ZERO) / size
            self.subtract(parts, -multipliers[row], multiples)
        return rest, multipliers


def largest_entry(row: SparseVector) -> int:
    return max(row, key=lambda j: abs(row[j]))


class DiagonalPivots:
    """The rows of a symmetric matrix that is being eliminated, by the size of their diagonal."""

    def __init__(self, matrix: dict[int, SparseVector]) -> None:
        self._matrix = matrix
        self._heap: list[tuple[Decimal, int]] = []
        self.update(matrix)

    def _key(self, j: int) -> tuple[Decimal, int]:
        return -abs(self._matrix[j].get(j, ZERO)), j

    def update(self, changed: Iterable[int]) -> None:
        for j in changed:
            if self._matrix.get(j):
                heapq.heappush(self._heap, self._key(j))

    def pop(self) -> int | None:
        """The nonzero row with the largest diagonal that has not been popped since it changed."""
        while self._heap:
            key = heapq.heappop(self._heap)
            if self._matrix.get(key[1]) and key == self._key(key[1]):
                return key[1]
        return None
