"""A problem within a small ball, in high precision: its values, and restoration of feasibility."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, getcontext
from typing import Any, NamedTuple

import numpy as np

from degen.kkt.refinement.dense import multiplicity
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.elimination import (
    ONE,
    PIVOT_COST,
    ZERO,
    Budget,
    Elimination,
    SparseVector,
    dot,
    largest,
    largest_entry,
    negligible,
)
from degen.numerics.rank import EPSILON

Coordinates = Sequence[Decimal]
# Rounding is measured at one point, by comparison with this many more digits.
_MORE_DIGITS = 15
# What is measured there is enlarged by this factor, to hold at other points too.
_NOISE_MARGIN = Decimal("1e8")
# That point is this fraction of a third of the radius from the center, in each variable.
_SAMPLE_RANGE = (0.2, 0.5)
# A bound at 0 is moved inward by this power of the negligible size, far below any step.
_ZERO_INSET_POWER = 6
# At a multiple root Newton's method gains digits on every third step only.
_MOST_RESTORING_STEPS = 60
# Restoration has failed after this many steps that do not halve the violation.
_STALLED_STEPS = 5
# A constraint that needs a step of more radii than this is left to the others.
_LONGEST_STEP = 4
# An elementary function costs about as much as this many multiplications.
_CALL_COST = 50
# The work around each evaluation costs as much as this many.
_OVERHEAD = 200
# A float point lies on a constraint if a move by this fraction of its size would put it there.
_FLOAT_ROUNDING = 64 * EPSILON
# If no feasible point is found from it, it is rounded to these numbers of decimals.
_ROUNDED_DECIMALS = (12, 7)


@dataclass(frozen=True)
class FeasiblePoint:
    """A point that meets the constraints to the working precision.

    ``values`` are those of the rows of a `TrustRegion`. ``working_set`` lists the inequalities that
    are kept active, and ``fixed_rows`` maps further rows to the values at which they are fixed.
    ``error`` bounds what the remaining violation does to the objective, and ``predicted_decrease``
    estimates what further descent could gain.
    """

    x: Coordinates
    values: Sequence[Decimal]
    working_set: tuple[int, ...]
    fixed_rows: SparseVector = field(default_factory=dict)
    error: Decimal = ZERO
    predicted_decrease: Decimal = ZERO

    @property
    def value(self) -> Decimal:
        return self.values[0]


class _Bound(NamedTuple):
    row: int
    variable: int
    is_upper: bool
    level: Decimal


class TrustRegion:
    """A problem restricted to a ball, evaluated in the current decimal precision.

    Its functions are numbered as rows. Row 0 is the objective, and rows 1 to m are the constraints.
    Row ``boundary`` is the inequality that keeps a point in the ball. Row ``boundary + 1 + j`` is
    variable j's offset from the center, so that a variable can be fixed like any other row. The
    inequalities of a box, which `within_box` adds, come last.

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
        self.equalities = list(range(1, 1 + problem.n_eq))
        self.inequalities = list(range(1 + problem.n_eq, self.boundary + 1))
        # Each side of the box is (variable, sign, half-width), and the objective is sign * row.
        self._sides: list[tuple[int, Decimal, Decimal]] = []
        self._objective_row, self._objective_sign = 0, ONE
        self._indices = [
            problem.evaluator.derivatives.of_order(k).indices.tolist() for k in range(3)
        ]
        self._limits = self._bounds()
        farthest_first = sorted(self._limits, key=lambda b: -abs(b.level - center[b.variable]))
        self._inward = {bound.variable: -1 if bound.is_upper else 1 for bound in farthest_first}
        self._measure_noise()

    def _run(self, order: int, x: Coordinates) -> list[Any]:
        """The nonzero derivatives of this order at x, charged to the budget."""
        program = self.problem.evaluator.program(order)
        self.budget.spend(len(program.steps) + _CALL_COST * program.calls + _OVERHEAD)
        return program.run("decimal", x)

    def _bounds(self) -> list[_Bound]:
        """The bounds, each moved inward by one rounding.

        A formula may be undefined exactly on a bound.
        """
        bounds, origin = self.problem.bound_rows, [ZERO] * self.problem.n
        values = self._run(0, origin)
        gradients = dict(zip(self._indices[1][0], self._run(1, origin), strict=True))
        limits = []
        for row, column in zip(bounds.rows.tolist(), bounds.columns.tolist(), strict=True):
            if row >= self.problem.n_eq:
                level, is_upper = -values[row + 1] / gradients[row + 1], gradients[row + 1] > 0
                inset = (
                    abs(level.next_plus() - level) if level else negligible() ** _ZERO_INSET_POWER
                )
                level = level - inset if is_upper else level + inset
                limits.append(_Bound(row + 1, column, is_upper, level))
        return limits

    def clipped(self, x: Coordinates) -> Coordinates:
        inside = list(x)
        for _, column, is_upper, level in self._limits:
            inside[column] = (min if is_upper else max)(inside[column], level)
        return inside

    def inward(self, j: int) -> int:
        """The sign of a move of variable j that leads away from its nearer bound; 1 without one."""
        return self._inward.get(j, 1)

    def is_within_bounds(self, j: int, offset: Decimal) -> bool:
        """Whether variable j keeps its bounds at this offset from the center."""
        value = self.center[j] + offset * self.units[j]
        bounds = (bound for bound in self._limits if bound.variable == j)
        return all(value <= b.level if b.is_upper else value >= b.level for b in bounds)

    def sample(self, fraction: Decimal = ONE, fixed: Collection[int] = ()) -> Coordinates:
        """A point in general position at about this fraction of the radius, within the bounds.

        The variables ``fixed`` stay at the center.
        """
        draw = np.random.default_rng(0).uniform(*_SAMPLE_RANGE, self.problem.n).tolist()
        reach = fraction * self.radius / 3
        step = {
            j: self.inward(j) * reach * Decimal(v) for j, v in enumerate(draw) if j not in fixed
        }
        return self.clipped(self.moved(self.center, step))

    def _measure_noise(self) -> None:
        """Measure what rounding does to each value and derivative, at a random point."""
        n, context = self.problem.n, getcontext()
        epsilon = ONE.scaleb(-context.prec)

        def sample() -> list[list[Any]]:
            x = self.sample()
            return [self._run(order, x) for order in range(3)]

        coarse = sample()
        context.prec += _MORE_DIGITS
        fine = sample()
        context.prec -= _MORE_DIGITS
        # Each entry's noise is its measured error and a fraction of its size, both with a margin.
        self._noise_floors = [
            [
                _NOISE_MARGIN * abs(a - b) + fraction * abs(b) if (a - b).is_finite() else ZERO
                for a, b in zip(coarse[order], fine[order], strict=True)
            ]
            for order, fraction in enumerate([_NOISE_MARGIN * epsilon, negligible(), negligible()])
        ]
        self.noise = [*self._noise_floors[0], *[negligible() * self.radius] * (n + 1)]
        for row, j, derivative in zip(*self._indices[1], fine[1], strict=True):
            if derivative.is_finite():
                reach = self.radius * self.units[j]
                rounding = _NOISE_MARGIN * epsilon * (abs(self.center[j]) + reach)
                # A change of the objective is also noise if a negligible move causes it.
                error = rounding + negligible() * reach if row == 0 else rounding
                self.noise[row] += abs(derivative) * error

    def around(self, center: Coordinates, radius: Decimal) -> TrustRegion:
        """The same problem in another ball, with the same units and budget."""
        return TrustRegion(self.problem, center, self.units, radius, self.budget)

    def without_boundary(self, working_set: Iterable[int]) -> tuple[int, ...]:
        """Only the problem's own constraints, without the boundary of the ball or of a box."""
        return tuple(row for row in working_set if row < self.boundary)

    def within_box(self, half_widths: SparseVector) -> TrustRegion:
        """The same region, with these limits on some variables' offsets as further inequalities."""
        boxed, first = copy.copy(self), len(self.noise)
        boxed._sides = [(j, s, width) for j, width in half_widths.items() for s in (ONE, -ONE)]
        boxed.inequalities = [*self.inequalities, *range(first, first + len(boxed._sides))]
        boxed.noise = [*self.noise, *(self.noise[self.row_of(j)] for j, _, _ in boxed._sides)]
        return boxed

    def without(self, rows: Collection[int]) -> TrustRegion:
        """The same region with these constraints ignored."""
        relaxed = copy.copy(self)
        relaxed.equalities = [i for i in self.equalities if i not in rows]
        relaxed.inequalities = [i for i in self.inequalities if i not in rows]
        relaxed._limits = [limit for limit in self._limits if limit.row not in rows]
        return relaxed

    def minimising(self, row: int, sign: Decimal) -> TrustRegion:
        """The same region with sign times this constraint in place of the objective."""
        changed = copy.copy(self)
        changed._objective_row, changed._objective_sign = row, sign
        changed.noise = [self.noise[row], *self.noise[1:]]
        return changed

    def row_of(self, variable: int) -> int:
        """The row whose value is this variable's offset from the center."""
        return self.boundary + 1 + variable

    def touching(self, x: Coordinates, reach: Decimal) -> list[int]:
        """The inequalities that are active at x, or that a move by ``reach`` could make so."""
        values, gradients = self.values(x), self.gradients(x)
        rows = self.without_boundary(self.inequalities)
        return [i for i in rows if -values[i] <= reach * largest(gradients[i]) + self.noise[i]]

    def enter(self, x: Array) -> FeasiblePoint | None:
        """A feasible point beside a float one, if possible on the inequalities that it is on.

        Where the constraints leave only an isolated point, Newton's method may fail to reach it. It
        often has few digits, so x is also tried rounded.
        """
        rounding = Decimal(_FLOAT_ROUNDING * abs(x).max())
        points = [[Decimal(value) for value in x.tolist()]]
        points += [[Decimal(f"{value:.{d}f}") for value in x.tolist()] for d in _ROUNDED_DECIMALS]
        for point in dict.fromkeys(map(tuple, points)):
            if found := self.restore(point, self.touching(point, rounding)) or self.restore(point):
                return found
        return None

    def moved(self, x: Coordinates, step: SparseVector, length: Decimal = ONE) -> Coordinates:
        return [v + length * step[j] * self.units[j] if j in step else v for j, v in enumerate(x)]

    def offset(self, x: Coordinates) -> SparseVector:
        return {j: (v - self.center[j]) / self.units[j] for j, v in enumerate(x)}

    def distance(self, x: Coordinates) -> Decimal:
        offset = self.offset(x)
        return dot(offset, offset).sqrt()

    def values(self, x: Coordinates) -> list[Decimal]:
        """The value of every row at x."""
        offset = self.offset(x)
        boundary = (dot(offset, offset) / self.radius - self.radius) / 2
        sides = [sign * offset[j] - width for j, sign, width in self._sides]
        values = [*self._run(0, x), boundary, *offset.values(), *sides]
        values[0] = self._objective_sign * values[self._objective_row]
        return values

    def gradients(self, x: Coordinates) -> list[SparseVector]:
        """The gradient of every row at x, without the entries that are rounding or not finite."""
        rows: list[SparseVector] = [{} for _ in range(self.boundary)]
        entries = zip(*self._indices[1], self._run(1, x), self._noise_floors[1], strict=True)
        for row, j, derivative, noise_floor in entries:
            if derivative.is_finite() and abs(derivative) > noise_floor:
                rows[row][j] = derivative * self.units[j]
        rows.append({j: v / self.radius for j, v in self.offset(x).items() if v})
        if self._objective_row:
            rows[0] = {j: self._objective_sign * v for j, v in rows[self._objective_row].items()}
        return rows + [{j: ONE} for j in range(len(x))] + [{j: s} for j, s, _ in self._sides]

    def hessian(self, x: Coordinates, weights: SparseVector) -> dict[int, SparseVector]:
        """The Hessian of a weighted sum of the rows."""
        if self._objective_row:
            weights = weights | {0: ZERO, self._objective_row: self._objective_sign * weights[0]}
        matrix: dict[int, SparseVector] = {}
        if weights.get(self.boundary):
            matrix = {j: {j: weights[self.boundary] / self.radius} for j in range(len(x))}
        sums = Elimination(self.budget)
        entries = zip(*self._indices[2], self._run(2, x), self._noise_floors[2], strict=True)
        for row, i, j, value, noise_floor in entries:
            if weights.get(row) and value.is_finite() and abs(value) > noise_floor:
                scaled = value * self.units[i] * self.units[j]
                sums.subtract(matrix.setdefault(i, {}), -weights[row], {j: scaled})
        return matrix

    def _restoring_step(
        self, gradients: list[SparseVector], residuals: SparseVector
    ) -> tuple[SparseVector, list[int]]:
        """Newton's step for these residuals, and the rows that it serves.

        The other rows depend on those, or would need too long a step.
        """
        system, served = Elimination(self.budget), []
        self.budget.spend(PIVOT_COST * len(residuals))
        for row, residual in residuals.items():
            rest, multiples = system.reduced(gradients[row])
            right = -residual - dot(multiples, system.shifts)
            if rest and abs(right) <= _LONGEST_STEP * self.radius * largest(rest):
                is_noise = abs(right) <= self.noise[row]
                pivot = largest_entry(rest)
                system.eliminate(pivot, rest, ZERO if is_noise else right)
                served.append(row)
        step = system.solution({}, system.shifts)
        return step, served

    def restore(
        self,
        x: Coordinates,
        working_set: Iterable[int] = (),
        fixed_rows: SparseVector | None = None,
        *,
        accelerate: bool = True,
    ) -> FeasiblePoint | None:
        """A feasible point near x, by Newton's method; None if that fails.

        It solves the equalities, the ``fixed_rows``, and the inequalities of the working set. A
        violated inequality joins that set, and one that holds but cannot be made active leaves it.
        At a multiple root the step is multiplied by the root's order, unless ``accelerate`` is off:
        two simple roots that lie close together look like a double one, and that step misses both.
        """
        fixed_rows, working_set = fixed_rows or {}, list(working_set)
        previous, error, order = None, ZERO, 1.0
        least, stalled = Decimal("inf"), 0
        overshot: list[int] = []
        for _ in range(_MOST_RESTORING_STEPS if accelerate else 2 * getcontext().prec):
            x = self.clipped(x)
            values = self.values(x)
            if not all(value.is_finite() for value in values):
                return None
            if overshot:
                # The longer step has landed between two close roots, where the inequality holds.
                working_set = [i for i in working_set if i not in overshot or values[i] >= 0]
            violated = [i for i in self.inequalities if values[i] > self.noise[i]]
            # Earlier rows win where rows are dependent, so the newly violated ones come first.
            violated.sort(key=working_set.__contains__)
            working_set = list(dict.fromkeys([*violated, *working_set]))
            rows = dict.fromkeys([*fixed_rows, *self.equalities, *working_set])
            residuals = {i: values[i] - fixed_rows.get(i, ZERO) for i in rows}
            unmet = {i for i in rows if abs(residuals[i]) > self.noise[i]}
            if not unmet:
                return FeasiblePoint(x, values, tuple(working_set), fixed_rows, error)
            worst = max(abs(residuals[i]) for i in unmet)
            if 2 * worst < least:
                least, stalled = worst, 0
            else:
                stalled += 1
            if stalled > _STALLED_STEPS:
                break
            gradients = self.gradients(x)
            step, served = self._restoring_step(gradients, residuals)
            released = {i for i in unmet.difference(served) if i in working_set and values[i] < 0}
            working_set = [i for i in working_set if i not in released]
            if not step:
                if not released:
                    return None
                continue
            factor = _root_order(step, previous) if accelerate else 1
            # A residual at the level of rounding leaves a multiple root open by much more.
            effect = sum((abs(gradients[0].get(j, ZERO) * v) for j, v in step.items()), ZERO)
            fraction = max(self.noise[i] / abs(residuals[i]) for i in unmet)
            order = max(order, factor)
            error = effect * (fraction if order == 1 else fraction ** (1 / Decimal(order)))
            x = self.moved(x, step, Decimal(factor))
            previous = step if factor == 1 else None
            overshot = violated if factor > 1 else []
        return None


def _root_order(step: SparseVector, previous: SparseVector | None) -> float:
    """The order of the root that two successive steps indicate, or 1."""
    if previous is None:
        return 1
    scale, columns = max(largest(step), largest(previous)), list(step | previous)
    now, before = ([float(row.get(j, ZERO) / scale) for j in columns] for row in (step, previous))
    return multiplicity(np.array(now), np.array(before))
