"""Descent within a ball through feasible points: an active-set Newton method in high precision."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from degen.analysis.optimality.ball import Ball, Spot
from degen.analysis.optimality.elimination import ONE, ZERO, Row, dot, largest, negligible
from degen.analysis.optimality.model import Model, Move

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


def floor_of(ball: Ball, spot: Spot) -> Decimal:
    """A value below which descent from this spot will not go."""
    return spot.value - _SAFETY * (spot.prospect + spot.error) - ball.noise[0]


def ceiling_of(ball: Ball, spot: Spot) -> Decimal:
    """A value that a truly feasible point beside this spot does not exceed."""
    return spot.value + _SAFETY * spot.error + ball.noise[0]


def _first_obstacle(ball: Ball, spot: Spot, model: Model, step: Row) -> tuple[Decimal, int | None]:
    """How many times the step can be taken, and the inequality that is then met."""
    offset, square, size = ball.offset(spot.x), dot(step, step), largest(step)
    length, obstacle = ball.radius / square.sqrt(), None
    if ball.rim not in spot.held:
        along, room = dot(step, offset), max(ZERO, -2 * ball.radius * spot.values[ball.rim])
        length, obstacle = ((along * along + square * room).sqrt() - along) / square, ball.rim
    for row in ball.inequalities[:-1]:
        slope = dot(model.first[row], step)
        if slope > negligible() * size * largest(model.first[row]) and row not in spot.held:
            room = -spot.values[row] if -spot.values[row] > ball.noise[row] else ZERO
            if room < length * slope and row not in spot.pins:
                length, obstacle = room / slope, row
    return length, obstacle


def _line_search(
    ball: Ball, spot: Spot, move: Move, longest: Decimal, obstacle: int | None
) -> Spot | None:
    def trial(length: Decimal, best: Spot) -> Spot | None:
        is_cut = length >= longest and obstacle is not None
        held = (obstacle, *spot.held) if is_cut and obstacle else spot.held
        found = ball.restore(ball.moved(spot.x, move.step, min(length, longest)), held, spot.pins)
        if found and move.stiffer and found.value >= best.value:
            found = descend(ball, found, best.value, most=move.stiffer)
        # Reaching a constraint is progress, however little it gains.
        slack = ball.noise[0] if is_cut and found and obstacle in found.held else ZERO
        return found if found and found.value + found.error < best.value + slack else None

    for share in _SHARES:
        if best := trial(share * min(ONE, longest), spot):
            break
    else:
        return None
    is_parabola = abs(best.value - spot.value - move.slope / 2) <= _PARABOLA * abs(move.slope)
    for multiple in _MULTIPLES if share == 1 and longest > 1 and not is_parabola else ():
        further = trial(Decimal(multiple), best)
        best = further or best
        if not further or multiple >= longest:
            break
    return best


def descend(
    ball: Ball,
    spot: Spot,
    goal: Decimal | None = None,
    *,
    most: int | None = None,
    to_the_rim: bool = False,
) -> Spot:
    """Go down until nothing is left to gain, or the ``goal`` is passed or out of reach.

    Only the ``most`` stiffest modes move. With ``to_the_rim``, it ends on reaching that.
    """
    frozen: set[int] = set()
    released: set[object] = set()
    for _ in range(_MOST_SETTLING_STEPS if most else _MOST_STEPS + 2 * len(spot.x)):
        if goal is not None and ceiling_of(ball, spot) < goal:
            return spot
        model = Model(ball, spot, frozen, most)
        spot = replace(spot, held=model.held, prospect=model.prospect)
        if (goal is not None and floor_of(ball, spot) > goal) or (
            to_the_rim and ball.rim in spot.held
        ):
            return spot
        moves = model.moves()
        if not moves or largest(moves[0].step) <= _SMALL_STEP * ball.radius:
            gains, state = model.releases(), (frozenset(spot.held), bool(moves))
            if rows := [row for row in gains if (state, row) not in released]:
                row = max(rows, key=gains.__getitem__)
                released.add((state, row))
                spot = replace(spot, held=tuple(i for i in spot.held if i != row))
                continue
        for move in moves:
            longest, obstacle = _first_obstacle(ball, spot, model, move.step)
            if obstacle and longest * largest(move.step) <= negligible().sqrt() * ball.radius:
                spot = replace(spot, held=(*spot.held, obstacle))
                break
            if lower := _line_search(ball, spot, move, longest, obstacle):
                if longest * largest(move.step) > _SMALL_STEP * ball.radius < largest(move.step):
                    released.clear()
                spot = replace(lower, prospect=spot.prospect)
                break
        else:
            if not moves or most:
                return spot
            # The model is wrong here, as where a constraint's gradient vanishes. Others may move.
            frozen.add(max(moves[0].step, key=lambda j: abs(moves[0].step[j])))
    return spot


def outward(ball: Ball, spot: Spot, farthest: Decimal) -> Iterator[tuple[Ball, Spot]]:
    """Descent in ever larger balls with this center, for as long as it ends on their rims."""
    while True:
        ball = ball.around(ball.center, min(_GROWTH * ball.radius, farthest))
        inside = ball.restore(spot.x, ball.without_rim(spot.held))
        spot = descend(ball, inside or replace(spot, values=ball.values(spot.x)), to_the_rim=True)
        yield ball, spot
        if ball.rim not in spot.held or ball.radius >= farthest:
            return
