"""The quadratic model of the objective on the null space of the working set, split by stiffness.

In a curved valley, a straight step along the floor climbs the walls by more than it gains. So the
reduced Hessian is factorized with the largest pivot first. Each pivot is a *mode*, and modes of
similar curvature form a *level*. A level moves only once the stiffer ones have converged, and they
are minimised again after its step.
"""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal

from degen.numerics.elimination import (
    ONE,
    PIVOT_COST,
    ZERO,
    ConstraintElimination,
    DiagonalPivots,
    SparseVector,
    dot,
    largest,
    largest_entry,
)
from degen.search.trust_region import FeasiblePoint, TrustRegion

# Curvatures that differ by more than this factor are on different levels.
_GAP = 1000
# A level has converged when its error changes the next level's curvature by about this fraction.
_CONVERGED = Decimal("0.01")


@dataclass(frozen=True)
class Mode:
    """One pivot of the reduced Hessian: the variable that it eliminates, and its curvature.

    ``step`` is the model's step in this mode, and ``gain`` bounds the decrease that it predicts.
    """

    variable: int
    curvature: Decimal
    step: Decimal
    gain: Decimal


@dataclass(frozen=True)
class LevelStep:
    """Newton's step for one level and all stiffer ones, with the objective's derivative along it.

    After it, the first ``stiffer`` modes must be minimised again. ``is_newton`` is False where the
    model has no minimum, so that the step's length means nothing.
    """

    step: SparseVector
    stiffer: int
    slope: Decimal
    is_newton: bool


class ReducedModel:
    """The model at a feasible point, with the ``multipliers`` of the independent active rows.

    The ``frozen`` variables stay as they are. If ``most_modes`` is given, only that many of the
    stiffest modes move.
    """

    def __init__(
        self,
        region: TrustRegion,
        point: FeasiblePoint,
        frozen: set[int],
        most_modes: int | None = None,
    ) -> None:
        self._region, self._most = region, most_modes
        self._system = ConstraintElimination(region.budget)
        self.gradients = region.gradients(point.x)
        fixed = [*point.fixed_rows, *map(region.row_of, frozen)]
        working_set = sorted(point.working_set, key=lambda i: len(self.gradients[i]))
        gradient, self.multipliers = self._eliminate_constraints(
            [*fixed, *region.equalities, *working_set]
        )
        self.working_set = tuple(i for i in point.working_set if i in self.multipliers)
        hessian = region.hessian(point.x, self.multipliers | {0: ONE})
        for pivot in self._system.rows:
            self._system.substitute(hessian, pivot)
        self.modes: list[Mode] = []
        self._last: SparseVector = {}
        self._factorize(hessian, gradient)

    def _eliminate_constraints(self, rows: list[int]) -> tuple[SparseVector, SparseVector]:
        """Eliminate a variable for each independent row; return the reduced gradient and the
        multipliers.
        """
        for row in dict.fromkeys(rows):
            rest, multiples = self._system.reduced(self.gradients[row])
            if rest:
                self._system.add(row, largest_entry(rest), rest, multiples)
        return self._system.multipliers(self.gradients[0])

    def _factorize(self, hessian: dict[int, SparseVector], gradient: SparseVector) -> None:
        """Cholesky's method with diagonal pivoting, for as long as the curvature is positive."""
        system, radius = self._system, self._region.radius
        pivots = DiagonalPivots(hessian)
        while (pivot := pivots.pop()) is not None:
            system.budget.spend(PIVOT_COST)
            row = hessian[pivot]
            curvature, other = row.get(pivot, ZERO), largest_entry(row)
            if curvature < 0:
                return self._end_with({pivot: ONE}, curvature, gradient)
            if abs(row[other]) > 2 * curvature:
                direction = {pivot: ONE, other: ONE.copy_sign(-row[other])}
                return self._end_with(direction, -abs(row[other]), gradient)
            slope = gradient.pop(pivot, ZERO)
            system.eliminate(pivot, row)
            system.subtract(gradient, slope, system.rows[pivot] if slope else {})
            system.substitute(hessian, pivot)
            pivots.update(system.rows[pivot])
            gain = abs(slope) * min(abs(slope) / curvature, 2 * radius)
            self.modes.append(Mode(pivot, curvature, -slope / curvature, gain))
        if gradient:
            self._end_with({j: v / largest(gradient) for j, v in gradient.items()}, ZERO, gradient)
        return None

    def _end_with(
        self, direction: SparseVector, curvature: Decimal, gradient: SparseVector
    ) -> None:
        """Add a last mode that has no minimum, and whose step therefore leads across the ball."""
        radius, slope = self._region.radius, dot(direction, gradient)
        step = -2 * radius if slope > 0 else 2 * radius
        self._last = {j: step * v for j, v in direction.items()}
        gain = (2 * sum(map(abs, gradient.values()), ZERO) - curvature * radius) * radius
        variable = largest_entry(direction)
        self.modes.append(Mode(variable, curvature - abs(slope) / radius, step, gain))

    def releases(self) -> dict[int, Decimal]:
        """What dropping each inequality with a negative multiplier could gain within the ball.

        It is empty while only some modes move.
        """
        reach = 2 * self._region.radius
        return {
            i: gain
            for i in (self.working_set if self._most is None else ())
            if (gain := -self.multipliers[i] * largest(self.gradients[i]) * reach)
            > self._region.noise[0]
        }

    @property
    def predicted_decrease(self) -> Decimal:
        """What the model says that all further steps within the ball could gain."""
        gains = [mode.gain for mode in self.modes[: self._most]]
        return sum(gains, ZERO) + sum(self.releases().values(), ZERO)

    def moves(self) -> list[LevelStep]:
        """A step for each level that has not converged, the stiffest first."""
        modes, region, start, moves = self.modes, self._region, 0, []
        for end in range(1, len(modes[: self._most]) + 1):
            following = modes[end].curvature if end < len(modes) else ZERO
            if end != self._most and _GAP * following > modes[start].curvature > 0:
                continue
            level, stiffer, start = modes[start:end], start, end
            enough = _CONVERGED * region.radius * abs(following / modes[0].curvature)
            has_converged = max(abs(mode.step) for mode in level) <= enough
            if not has_converged and sum(mode.gain for mode in level) > region.noise[0]:
                shifts = {mode.variable: mode.step for mode in modes[:end] if mode.curvature > 0}
                is_newton = level[-1].curvature >= 0
                step = self._system.solution({} if is_newton else self._last, shifts)
                moves.append(LevelStep(step, stiffer, dot(self.gradients[0], step), is_newton))
        has_minimum = all(mode.curvature > 0 for mode in modes) and self._most is None
        if not moves and has_minimum and sum(mode.gain for mode in modes) > region.noise[0]:
            # Each level is accurate enough for the next, but the value can still fall.
            step = self._system.solution({}, {mode.variable: mode.step for mode in modes})
            moves.append(LevelStep(step, 0, dot(self.gradients[0], step), is_newton=True))
        return moves
