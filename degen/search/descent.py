"""Descent within a ball through feasible points: an active-set Newton method in high precision."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from degen.search.elimination import ONE, ZERO, SparseVector, dot, largest, negligible
from degen.search.reduced_model import LevelStep, ReducedModel
from degen.search.trust_region import FeasiblePoint, TrustRegion

_MOST_STEPS, _MOST_SETTLING_STEPS = 80, 12
# The model's estimate of what is left to gain is trusted up to this factor.
_SAFETY = 20
# At a minimum of order k Newton's step is k - 1 times too short, so whole multiples are tried.
_MULTIPLES = (*range(2, 16), 24, 48, 96)
_SHARES = tuple(Decimal(4) ** -k for k in range(7))
# A step that gains half its slope, to within this, is Newton's step on a parabola.
_PARABOLA = Decimal("0.02")
# Before a constraint is released, the steps along it have shrunk to this share of the radius.
_SMALL_STEP = Decimal("1e-3")
# From one ball to the next on the way out.
_GROWTH = 30


def lower_estimate(region: TrustRegion, point: FeasiblePoint) -> Decimal:
    """A value below which descent from this spot will not go."""
    return point.value - _SAFETY * (point.predicted_decrease + point.error) - region.noise[0]


def upper_estimate(region: TrustRegion, point: FeasiblePoint) -> Decimal:
    """A value that a truly feasible point beside this spot does not exceed."""
    return point.value + _SAFETY * point.error + region.noise[0]


def _first_obstacle(
    region: TrustRegion, point: FeasiblePoint, model: ReducedModel, step: SparseVector
) -> tuple[Decimal, int | None]:
    """How many times the step can be taken, and the inequality that is then met."""
    offset, square, size = region.offset(point.x), dot(step, step), largest(step)
    length, obstacle = region.radius / square.sqrt(), None
    if region.boundary not in point.working_set:
        along, room = (
            dot(step, offset),
            max(ZERO, -2 * region.radius * point.values[region.boundary]),
        )
        length, obstacle = (
            ((along * along + square * room).sqrt() - along) / square,
            region.boundary,
        )
    for row in region.inequalities[:-1]:
        slope = dot(model.first[row], step)
        if slope > negligible() * size * largest(model.first[row]) and row not in point.working_set:
            room = -point.values[row] if -point.values[row] > region.noise[row] else ZERO
            if room < length * slope and row not in point.pins:
                length, obstacle = room / slope, row
    return length, obstacle


def _line_search(
    region: TrustRegion,
    point: FeasiblePoint,
    move: LevelStep,
    longest: Decimal,
    obstacle: int | None,
) -> FeasiblePoint | None:
    def trial(length: Decimal, best: FeasiblePoint) -> FeasiblePoint | None:
        is_cut = length >= longest and obstacle is not None
        working_set = (obstacle, *point.working_set) if is_cut and obstacle else point.working_set
        found = region.restore(
            region.moved(point.x, move.step, min(length, longest)), working_set, point.pins
        )
        if found and move.stiffer and found.value >= best.value:
            found = descend(region, found, best.value, most=move.stiffer)
        # Reaching a constraint is progress, however little it gains.
        slack = region.noise[0] if is_cut and found and obstacle in found.working_set else ZERO
        return found if found and found.value + found.error < best.value + slack else None

    for share in _SHARES:
        if best := trial(share * min(ONE, longest), point):
            break
    else:
        return None
    is_parabola = abs(best.value - point.value - move.slope / 2) <= _PARABOLA * abs(move.slope)
    for multiple in _MULTIPLES if share == 1 and longest > 1 and not is_parabola else ():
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
    most: int | None = None,
    to_the_boundary: bool = False,
) -> FeasiblePoint:
    """Go down until nothing is left to gain, or the ``goal`` is passed or out of reach.

    Only the ``most`` stiffest modes move. With ``to_the_boundary``, it ends on reaching that.
    """
    frozen: set[int] = set()
    released: set[object] = set()
    for _ in range(_MOST_SETTLING_STEPS if most else _MOST_STEPS + 2 * len(point.x)):
        if goal is not None and upper_estimate(region, point) < goal:
            return point
        model = ReducedModel(region, point, frozen, most)
        point = replace(
            point, working_set=model.working_set, predicted_decrease=model.predicted_decrease
        )
        if (goal is not None and lower_estimate(region, point) > goal) or (
            to_the_boundary and region.boundary in point.working_set
        ):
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
            longest, obstacle = _first_obstacle(region, point, model, move.step)
            if obstacle and longest * largest(move.step) <= negligible().sqrt() * region.radius:
                point = replace(point, working_set=(*point.working_set, obstacle))
                break
            if lower := _line_search(region, point, move, longest, obstacle):
                if longest * largest(move.step) > _SMALL_STEP * region.radius < largest(move.step):
                    released.clear()
                point = replace(lower, predicted_decrease=point.predicted_decrease)
                break
        else:
            if not moves or most:
                return point
            # The model is wrong here, as where a constraint's gradient vanishes. Others may move.
            frozen.add(max(moves[0].step, key=lambda j: abs(moves[0].step[j])))
    return point


def outward(
    region: TrustRegion, point: FeasiblePoint, farthest: Decimal
) -> Iterator[tuple[TrustRegion, FeasiblePoint]]:
    """Descent in ever larger balls with this center, for as long as it ends on their rims."""
    while True:
        region = region.around(region.center, min(_GROWTH * region.radius, farthest))
        inside = region.restore(point.x, region.without_boundary(point.working_set))
        point = descend(
            region, inside or replace(point, values=region.values(point.x)), to_the_boundary=True
        )
        yield region, point
        if region.boundary not in point.working_set or region.radius >= farthest:
            return
