"""A problem within a small ball, in high precision: its values, and the way back to feasibility."""

from __future__ import annotations

import contextlib
import decimal
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, getcontext
from typing import Any

import mpmath
import numpy as np

from degen.kkt.refinement.dense import multiplicity
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON
from degen.search.elimination import (
    ONE,
    ZERO,
    Budget,
    Elimination,
    SparseVector,
    dot,
    largest,
    negligible,
)

Coordinates = Sequence[Decimal]
# Rounding is measured at one point, against this many more digits, and enlarged by this factor.
_MORE_DIGITS, _NOISE_MARGIN = 15, Decimal("1e8")
# At a multiple root Newton's method gains digits on every third step only.
_MOST_RESTORING_STEPS = 60
# It has failed after this many steps that do not halve the violation.
_IDLE_STEPS = 5
# A constraint that needs a step of more radii than this is left to the others.
_LONGEST_STEP = 4
# An elementary function costs about this many multiplications, and the work around each
# evaluation the second many.
_CALL_COST, _OVERHEAD = 50, 200
_FLOAT_ROUNDING = 64 * EPSILON


@contextlib.contextmanager
def precision(digits: int) -> Iterator[None]:
    """Decimal and mpmath arithmetic that neither overflows nor raises."""
    context = decimal.Context(digits, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
    with decimal.localcontext(context), mpmath.workdps(digits):
        yield


@dataclass(frozen=True)
class FeasiblePoint:
    """A point that meets the constraints to the working precision.

    ``values`` are those of the rows of a `TrustRegion`. ``working_set`` lists the inequalities that
    are kept active, and ``pins`` maps further rows to the levels at which they are fixed. ``error``
    bounds what the remaining violation does to the objective, and ``predicted_decrease`` estimates
    what further descent could gain.
    """

    x: Coordinates
    values: Sequence[Decimal]
    working_set: tuple[int, ...]
    pins: SparseVector = field(default_factory=dict)
    error: Decimal = ZERO
    predicted_decrease: Decimal = ZERO

    @property
    def value(self) -> Decimal:
        return self.values[0]


class TrustRegion:
    """A problem restricted to a ball, evaluated in the current decimal precision.

    Its functions are numbered as rows. Row 0 is the objective, and rows 1 to m are the constraints.
    Row ``boundary`` is the inequality that keeps a point in the ball. Row ``boundary + 1 + j`` is
    variable j's offset from the center, so that a variable can be fixed like any other row.

    Offsets, steps and derivatives are measured in ``units``, one for each variable. ``noise`` has,
    for each row, the size below which its value cannot be told from rounding.
    """

    def __init__(
        self,
        problem: Problem,
        center: Coordinates,
        units: Coordinates,
        radius: Decimal,
        budget: Budget,
    ) -> None:
        self.problem, self.center, self.units = problem, center, units
        self.radius, self.budget = radius, budget
        self.boundary = 1 + len(problem.labels)
        self.equalities = range(1, 1 + problem.n_eq)
        self.inequalities = range(1 + problem.n_eq, self.boundary + 1)
        self._indices = [
            problem.evaluator.derivatives.of_order(k).indices.tolist() for k in range(3)
        ]
        self._limits = self._bounds()
        self._measure_noise()

    def _run(self, order: int, x: Coordinates) -> list[Any]:
        program = self.problem.evaluator.program(order)
        self.budget.spend(len(program.steps) + _CALL_COST * program.calls + _OVERHEAD)
        return program.run("decimal", x)

    def _bounds(self) -> list[tuple[int, bool, Decimal]]:
        """Each bound, moved inward by a trifle, since a formula may be undefined right on it."""
        bounds, origin = self.problem.bound_rows, [ZERO] * self.problem.n
        values = self._run(0, origin)
        slopes = dict(zip(self._indices[1][0], self._run(1, origin), strict=True))
        limits = []
        for row, column in zip(bounds.rows.tolist(), bounds.columns.tolist(), strict=True):
            if row >= self.problem.n_eq:
                level, is_upper = -values[row + 1] / slopes[row + 1], slopes[row + 1] > 0
                trifle = abs(level.next_plus() - level) if level else negligible() ** 6
                limits.append((column, is_upper, level - trifle if is_upper else level + trifle))
        return limits

    def _clipped(self, x: Coordinates) -> Coordinates:
        inside = list(x)
        for column, is_upper, level in self._limits:
            inside[column] = (min if is_upper else max)(inside[column], level)
        return inside

    def _measure_noise(self) -> None:
        """What rounding does to each value and derivative, at a point in general position."""
        n, context = self.problem.n, getcontext()
        draw = np.random.default_rng(0).uniform(0.2, 0.5, n)
        inward = {column: -1 if is_upper else 1 for column, is_upper, _ in self._limits}
        step = {j: inward.get(j, 1) * self.radius * Decimal(draw[j]) / 3 for j in range(n)}
        epsilon = ONE.scaleb(-context.prec)
        coarse = [
            self._run(order, self._clipped(self.moved(self.center, step))) for order in range(3)
        ]
        context.prec += _MORE_DIGITS
        fine = [
            self._run(order, self._clipped(self.moved(self.center, step))) for order in range(3)
        ]
        context.prec -= _MORE_DIGITS
        self._floors = [
            [
                _NOISE_MARGIN * abs(a - b) + share * abs(b) if (a - b).is_finite() else ZERO
                for a, b in zip(coarse[order], fine[order], strict=True)
            ]
            for order, share in enumerate([_NOISE_MARGIN * epsilon, negligible(), negligible()])
        ]
        self.noise = [*self._floors[0], *[negligible() * self.radius] * (n + 1)]
        for row, j, slope in zip(*self._indices[1], fine[1], strict=True):
            if slope.is_finite():
                reach = self.radius * self.units[j]
                rounding = _NOISE_MARGIN * epsilon * (abs(self.center[j]) + reach)
                self.noise[row] += abs(slope) * (rounding + negligible() * reach * (row == 0))
        # The objective's curvature along each variable, away from the center.
        self.typical_curvature = {
            i: abs(value) * self.units[i] ** 2
            for row, i, j, value in zip(*self._indices[2], fine[2], strict=True)
            if row == 0 and i == j and value.is_finite()
        }

    def around(self, center: Coordinates, radius: Decimal) -> TrustRegion:
        return TrustRegion(self.problem, center, self.units, radius, self.budget)

    def without_boundary(self, working_set: Iterable[int]) -> tuple[int, ...]:
        return tuple(row for row in working_set if row != self.boundary)

    def touching(self, x: Coordinates, reach: Decimal) -> list[int]:
        """The inequalities that are active, or would be after so short a move."""
        values, first = self.values(x), self.gradients(x)
        rows = self.without_boundary(self.inequalities)
        return [i for i in rows if -values[i] <= reach * largest(first[i]) + self.noise[i]]

    def enter(self, x: Array) -> FeasiblePoint | None:
        """From a float point to a feasible one, on the inequalities that it seems to lie on."""
        point = [Decimal(value) for value in x.tolist()]
        rounding = Decimal(_FLOAT_ROUNDING * abs(x).max())
        return self.restore(point, self.touching(point, rounding)) or self.restore(point)

    def variables_of(self, row: int) -> list[int]:
        rows, columns = self.problem.evaluator.derivatives.first.indices
        return [int(j) for j in columns[rows == row]]

    def moved(self, x: Coordinates, step: SparseVector, length: Decimal = ONE) -> Coordinates:
        return [v + length * step[j] * self.units[j] if j in step else v for j, v in enumerate(x)]

    def offset(self, x: Coordinates) -> SparseVector:
        return {j: (v - self.center[j]) / self.units[j] for j, v in enumerate(x)}

    def distance(self, x: Coordinates) -> Decimal:
        offset = self.offset(x)
        return dot(offset, offset).sqrt()

    def values(self, x: Coordinates) -> list[Decimal]:
        offset = self.offset(x)
        boundary = (dot(offset, offset) / self.radius - self.radius) / 2
        return [*self._run(0, x), boundary, *offset.values()]

    def gradients(self, x: Coordinates) -> list[SparseVector]:
        """Without the entries that are rounding, or not finite."""
        rows: list[SparseVector] = [{} for _ in range(self.boundary)]
        entries = zip(*self._indices[1], self._run(1, x), self._floors[1], strict=True)
        for row, j, slope, floor in entries:
            if slope.is_finite() and abs(slope) > floor:
                rows[row][j] = slope * self.units[j]
        rows.append({j: v / self.radius for j, v in self.offset(x).items() if v})
        return rows + [{j: ONE} for j in range(len(x))]

    def hessian(self, x: Coordinates, weights: SparseVector) -> dict[int, SparseVector]:
        """That of a weighted sum of the rows."""
        form: dict[int, SparseVector] = {}
        if weights.get(self.boundary):
            form = {j: {j: weights[self.boundary] / self.radius} for j in range(len(x))}
        sums = Elimination(self.budget)
        entries = zip(*self._indices[2], self._run(2, x), self._floors[2], strict=True)
        for row, i, j, value, floor in entries:
            if weights.get(row) and value.is_finite() and abs(value) > floor:
                scaled = value * self.units[i] * self.units[j]
                sums.subtract(form.setdefault(i, {}), -weights[row], {j: scaled})
        return form

    def _restoring_step(
        self, first: list[SparseVector], residuals: SparseVector
    ) -> tuple[SparseVector, list[int]]:
        """Newton's step, and the rows that it serves. The others depend on those."""
        system, served = Elimination(self.budget), []
        for row, residual in residuals.items():
            rest, multiples = system.reduced(first[row])
            right = -residual - dot(multiples, system.shifts)
            if rest and abs(right) <= _LONGEST_STEP * self.radius * largest(rest):
                is_noise = abs(right) <= self.noise[row]
                pivot = max(rest, key=lambda j: abs(rest[j]))
                system.eliminate(pivot, rest, ZERO if is_noise else right)
                served.append(row)
        step = system.solution({}, system.shifts)
        return step, served

    def restore(
        self, x: Coordinates, working_set: Iterable[int] = (), pins: SparseVector | None = None
    ) -> FeasiblePoint | None:
        """A feasible point near x, if Newton's method finds one."""
        pins, working_set = pins or {}, list(working_set)
        previous, error, order = None, ZERO, 1.0
        least, idle = Decimal("inf"), 0
        for _ in range(_MOST_RESTORING_STEPS):
            x = self._clipped(x)
            values = self.values(x)
            if not all(value.is_finite() for value in values):
                return None
            broken = [i for i in self.inequalities if values[i] > self.noise[i]]
            working_set = list(
                dict.fromkeys([*sorted(broken, key=working_set.__contains__), *working_set])
            )
            rows = dict.fromkeys([*pins, *self.equalities, *working_set])
            residuals = {i: values[i] - pins.get(i, ZERO) for i in rows}
            unmet = {i for i in rows if abs(residuals[i]) > self.noise[i]}
            if not unmet:
                return FeasiblePoint(x, values, tuple(working_set), pins, error)
            worst = max(abs(residuals[i]) for i in unmet)
            least, idle = (worst, 0) if 2 * worst < least else (least, idle + 1)
            if idle > _IDLE_STEPS:
                break
            first = self.gradients(x)
            step, served = self._restoring_step(first, residuals)
            released = {i for i in unmet.difference(served) if i in working_set and values[i] < 0}
            working_set = [i for i in working_set if i not in released]
            if not step:
                if not released:
                    return None
                continue
            factor = _root_order(step, previous)
            # A residual at the level of rounding leaves a multiple root open by much more.
            effect = sum((abs(first[0].get(j, ZERO) * v) for j, v in step.items()), ZERO)
            share = max(self.noise[i] / abs(residuals[i]) for i in unmet)
            order = max(order, factor)
            error = effect * (share if order == 1 else share ** (1 / Decimal(order)))
            x, previous = self.moved(x, step, Decimal(factor)), step if factor == 1 else None
        return None


def _root_order(step: SparseVector, previous: SparseVector | None) -> float:
    if previous is None:
        return 1
    scale, columns = max(largest(step), largest(previous)), list(step | previous)
    now, before = ([float(row.get(j, ZERO) / scale) for j in columns] for row in (step, previous))
    return multiplicity(np.array(now), np.array(before))
