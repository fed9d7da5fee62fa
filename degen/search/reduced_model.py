"""Newton's model of the objective along the active constraints, split by stiffness.

In a curved valley a step along the floor climbs the walls by more than it gains. So the directions
are sorted by their curvature, and a soft one moves only once the stiffer ones have settled.
"""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

from degen.search.elimination import ONE, ZERO, Elimination, SparseVector, dot, largest
from degen.search.trust_region import FeasiblePoint, TrustRegion

# Curvatures that differ by more than this factor are on different levels.
_GAP = 1000
# A level has settled when its error changes the next level's curvature by about this share.
_SETTLED = Decimal("0.01")


@dataclass(frozen=True)
class Mode:
    """A pivot of the reduced Hessian. ``step`` and ``gain`` are those of the model in the ball."""

    variable: int
    curvature: Decimal
    step: Decimal
    gain: Decimal


@dataclass(frozen=True)
class LevelStep:
    """A step, after which the first ``stiffer`` modes must settle again."""

    step: SparseVector
    stiffer: int
    slope: Decimal


class ReducedModel:
    """``frozen`` variables stay as they are, and only the ``most`` stiffest modes move."""

    def __init__(
        self, region: TrustRegion, point: FeasiblePoint, frozen: set[int], most: int | None = None
    ) -> None:
        self._region, self._system, self._most = region, Elimination(region.budget), most
        self.first = region.gradients(point.x)
        fixed = [*point.pins, *(region.boundary + 1 + j for j in frozen)]
        working_set = sorted(point.working_set, key=lambda i: len(self.first[i]))
        slopes, self.multipliers = self._along([*fixed, *region.equalities, *working_set])
        self.working_set = tuple(i for i in point.working_set if i in self.multipliers)
        form = region.hessian(point.x, self.multipliers | {0: ONE})
        for pivot in self._system.rows:
            self._system.substitute(form, pivot)
        self.free = [j for j in range(len(point.x)) if j not in self._system.rows]
        self.modes: list[Mode] = []
        self._last: SparseVector = {}
        self._factorize(form, slopes)

    def _along(self, rows: list[int]) -> tuple[SparseVector, SparseVector]:
        """The reduced gradient, and the multipliers of the rows that are independent."""
        system, history = self._system, []
        for row in dict.fromkeys(rows):
            rest, multiples = system.reduced(self.first[row])
            if rest:
                pivot = max(rest, key=lambda j: abs(rest[j]))
                system.eliminate(pivot, rest)
                history.append((row, pivot, rest[pivot], multiples))
        slopes, parts = system.reduced(self.first[0])
        multipliers = {}
        for row, pivot, size, multiples in reversed(history):
            multipliers[row] = -parts.pop(pivot, ZERO) / size
            system.subtract(parts, -multipliers[row], multiples)
        return slopes, multipliers

    def _factorize(self, form: dict[int, SparseVector], slopes: SparseVector) -> None:
        """Cholesky's method with the largest pivot, for as long as the curvature is positive."""
        system, radius = self._system, self._region.radius
        while form := {j: row for j, row in form.items() if row}:
            system.budget.spend(len(form))
            pivot = max(form, key=lambda j: abs(form[j].get(j, ZERO)))
            row = form[pivot]
            curvature, other = row.get(pivot, ZERO), max(row, key=lambda j: abs(row[j]))
            if curvature < 0:
                return self._end_with({pivot: ONE}, curvature, slopes)
            if abs(row[other]) > 2 * curvature:
                direction = {pivot: ONE, other: ONE.copy_sign(-row[other])}
                return self._end_with(direction, -abs(row[other]), slopes)
            slope = slopes.pop(pivot, ZERO)
            system.eliminate(pivot, row)
            system.subtract(slopes, slope, system.rows[pivot] if slope else {})
            system.substitute(form, pivot)
            gain = abs(slope) * min(abs(slope) / curvature, 2 * radius)
            self.modes.append(Mode(pivot, curvature, -slope / curvature, gain))
        if slopes:
            self._end_with({j: v / largest(slopes) for j, v in slopes.items()}, ZERO, slopes)
        return None

    def _end_with(self, direction: SparseVector, curvature: Decimal, slopes: SparseVector) -> None:
        """The last mode has no minimum, and so leads across the ball."""
        radius, slope = self._region.radius, dot(direction, slopes)
        step = -2 * radius if slope > 0 else 2 * radius
        self._last = {j: step * v for j, v in direction.items()}
        gain = (2 * sum(map(abs, slopes.values()), ZERO) - curvature * radius) * radius
        variable = max(direction, key=lambda j: abs(direction[j]))
        self.modes.append(Mode(variable, curvature - abs(slope) / radius, step, gain))

    def releases(self) -> dict[int, Decimal]:
        """What leaving each held inequality could gain; nothing while only some modes move."""
        reach = 2 * self._region.radius
        return {
            i: gain
            for i in (self.working_set if self._most is None else ())
            if (gain := -self.multipliers[i] * largest(self.first[i]) * reach)
            > self._region.noise[0]
        }

    @property
    def predicted_decrease(self) -> Decimal:
        gains = [mode.gain for mode in self.modes[: self._most]]
        return sum(gains, ZERO) + sum(self.releases().values(), ZERO)

    def moves(self) -> list[LevelStep]:
        """A step for each level that has not settled, the stiffest first."""
        modes, region, start, moves = self.modes, self._region, 0, []
        for end in range(1, len(modes[: self._most]) + 1):
            following = modes[end].curvature if end < len(modes) else ZERO
            if end != self._most and _GAP * following > modes[start].curvature > 0:
                continue
            level, stiffer, start = modes[start:end], start, end
            enough = _SETTLED * region.radius * abs(following / modes[0].curvature)
            is_settled = max(abs(mode.step) for mode in level) <= enough
            if not is_settled and sum(mode.gain for mode in level) > region.noise[0]:
                shifts = {mode.variable: mode.step for mode in modes[:end] if mode.curvature > 0}
                step = self._system.solution(self._last if level[-1].curvature < 0 else {}, shifts)
                moves.append(LevelStep(step, stiffer, dot(self.first[0], step)))
        return moves
