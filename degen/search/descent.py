"""Descent within a ball through feasible points: a primal active-set Newton method in high
precision.

Each step comes from a `ReducedModel`, is cut at the first blocking constraint, and is followed by a
restoration of feasibility. So two points are always compared by their objective alone, and no merit
function is needed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from degen.numerics.elimination import (
    ONE,
    ZERO,
    SparseVector,
    dot,
    largest,
    largest_entry,
    negligible,
)
from degen.search.reduced_model import LevelStep, ReducedModel
from degen.search.trust_region import FeasiblePoint, TrustRegion

# A descent takes at most this many steps, and two more for each variable's changes of working set.
_MOST_STEPS = 80
# Minimising the stiffer modes again after a step takes at most this many.
_MOST_INNER_STEPS = 12
# The model's estimate of what is left to gain is trusted up to this factor.
_SAFETY = 20
# At a minimum of order k Newton's step is k - 1 times too short, so whole multiples are tried.
_MULTIPLES = (*range(2, 16), 24, 48, 96)
# A step that fails is tried at these fractions of its length.
_BACKTRACKING = tuple(Decimal(4) ** -k for k in range(7))
# A step of negative curvature crosses the whole ball, though its variable's own scale may be far
# smaller. So that step is also tried at these.
_FURTHER_BACKTRACKING = tuple(Decimal(30) ** -k for k in range(3, 20))
# A step that gains half its slope, to within this, is Newton's step on a parabola.
_PARABOLA = Decimal("0.02")
# Before a constraint is released, the steps along it have shrunk to this fraction of the radius.
_SMALL_STEP = Decimal("1e-3")
# A descent has converged if it could gain at most this many roundings.
_CONVERGED = 1000
# The radius grows by this factor from one ball to the next on the way out.
_GROWTH = 30


def lower_estimate(region: TrustRegion, point: FeasiblePoint) -> Decimal:
    """A value below which descent from this point is not expected to go."""
    return point.value - _SAFETY * (point.predicted_decrease + point.error) - region.noise[0]


def upper_estimate(region: TrustRegion, point: FeasiblePoint) -> Decimal:
    """A value that an exactly feasible point beside this one is not expected to exceed."""
    return point.value + _SAFETY * point.error + region.noise[0]


def has_converged(region: TrustRegion, point: FeasiblePoint) -> bool:
    """Whether the model says that further descent could gain nothing but rounding."""
    return point.predicted_decrease <= _CONVERGED * region.noise[0]


def _ratio_test(
    region: TrustRegion, point: FeasiblePoint, model: ReducedModel, step: SparseVector
) -> tuple[Decimal, int | None]:
    """The longest multiple of the step that the linearized inequalities allow, and the blocking
    one.
    """
    offset, square, size = region.offset(point.x), dot(step, step), largest(step)
    length, blocking = region.radius / square.sqrt(), None
    if region.boundary not in point.working_set:
        # The positive root of |offset + length * step|^2 = radius^2.
        along = dot(step, offset)
        slack = max(ZERO, -2 * region.radius * point.values[region.boundary])
        length = ((along * along + square * slack).sqrt() - along) / square
        blocking = region.boundary
    for row in region.inequalities:
        if row == region.boundary:
            continue
        slope = dot(model.gradients[row], step)
        if (
            slope > negligible() * size * largest(model.gradients[row])
            and row not in point.working_set
        ):
            slack = -point.values[row] if -point.values[row] > region.noise[row] else ZERO
            if slack < length * slope and row not in point.fixed_rows:
                length, blocking = slack / slope, row
    return length, blocking


def _line_search(
    region: TrustRegion,
    point: FeasiblePoint,
    move: LevelStep,
    longest: Decimal,
    blocking: int | None,
) -> FeasiblePoint | None:
    """A lower feasible point along a step, up to ``longest`` times it; None if none is found.

    It backtracks until the objective falls. If the full step succeeds, but not as it would on a
    parabola, longer ones are tried.
    """

    def trial(length: Decimal, best: FeasiblePoint) -> FeasiblePoint | None:
        is_blocked = length >= longest and blocking is not None
        working_set = point.working_set
        if is_blocked and blocking:
            working_set = (blocking, *working_set)
        found = region.restore(
            region.moved(point.x, move.step, min(length, longest)), working_set, point.fixed_rows
        )
        if found is None:
            return None
        if move.stiffer and found.value >= best.value:
            found = descend(region, found, best.value, most_modes=move.stiffer)
        # Reaching a constraint is progress, however little it gains.
        tolerance = region.noise[0] if is_blocked and blocking in found.working_set else ZERO
        return found if found.value + found.error < best.value + tolerance else None

    for fraction in _BACKTRACKING + (() if move.is_newton else _FURTHER_BACKTRACKING):
        if best := trial(fraction * min(ONE, longest), point):
            break
    else:
        return None
    is_parabola = abs(best.value - point.value - move.slope / 2) <= _PARABOLA * abs(move.slope)
    if fraction < 1 or longest <= 1 or is_parabola:
        return best
    for multiple in _MULTIPLES:
        further = trial(Decimal(multiple), best)
        best = further or best
        if not further or multiple >= longest:
            break
    return best


def descend(
    region: TrustRegion,
    point: FeasiblePoint,
    goal: Decimal | None = None,
    *,
    most_modes: int | None = None,
    to_the_boundary: bool = False,
) -> FeasiblePoint:
    """Descend until nothing is left to gain, or until the value ``goal`` is passed or out of reach.

    If ``most_modes`` is given, only that many of the stiffest modes move. With ``to_the_boundary``,
    descent ends on reaching the ball's boundary.
    """
    frozen: set[int] = set()
    # Each release is remembered with its working set, so that the method cannot cycle.
    released: set[object] = set()
    for _ in range(_MOST_INNER_STEPS if most_modes else _MOST_STEPS + 2 * len(point.x)):
        if goal is not None and upper_estimate(region, point) < goal:
            return point
        if to_the_boundary and region.boundary in point.working_set:
            return point
        model = ReducedModel(region, point, frozen, most_modes)
        point = replace(
            point, working_set=model.working_set, predicted_decrease=model.predicted_decrease
        )
        if goal is not None and lower_estimate(region, point) > goal:
            return point
        moves = model.moves()
        if not moves or largest(moves[0].step) <= _SMALL_STEP * region.radius:
            gains, state = model.releases(), (frozenset(point.working_set), bool(moves))
            if rows := [row for row in gains if (state, row) not in released]:
                row = max(rows, key=gains.__getitem__)
                released.add((state, row))
                point = replace(point, working_set=tuple(i for i in point.working_set if i != row))
                continue
        for move in moves:
            longest, blocking = _ratio_test(region, point, model, move.step)
            if blocking and longest * largest(move.step) <= negligible().sqrt() * region.radius:
                point = replace(point, working_set=(*point.working_set, blocking))
                break
            if lower := _line_search(region, point, move, longest, blocking):
                if min(ONE, longest) * largest(move.step) > _SMALL_STEP * region.radius:
                    released.clear()
                point = replace(lower, predicted_decrease=point.predicted_decrease)
                break
        else:
            if not moves or most_modes:
                return point
            # The model is wrong here, as where a constraint's gradient vanishes. Others may move.
            frozen.add(largest_entry(moves[0].step))
    return point


def outward(
    region: TrustRegion, point: FeasiblePoint, farthest: Decimal
) -> Iterator[tuple[TrustRegion, FeasiblePoint]]:
    """Descend in ever larger balls with this center, for as long as descent ends on their boundary.

    It yields each ball with its last point, up to the radius ``farthest``.
    """
    while True:
        region = region.around(region.center, min(_GROWTH * region.radius, farthest))
        inside = region.restore(point.x, region.without_boundary(point.working_set))
        point = descend(
            region, inside or replace(point, values=region.values(point.x)), to_the_boundary=True
        )
        yield region, point
        if region.boundary not in point.working_set or region.radius >= farthest:
            return
