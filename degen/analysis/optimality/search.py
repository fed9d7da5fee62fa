"""The search for a witness: a feasible point nearby that is lower than anything within tol."""

from __future__ import annotations

import decimal
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import mpmath
import numpy as np

from degen.analysis.optimality.ball import Ball, Spot, precision
from degen.analysis.optimality.descent import ceiling_of, descend, floor_of, outward
from degen.analysis.optimality.elimination import ONE, Budget
from degen.analysis.optimality.shell import FEW_VARIABLES, Shell
from degen.analysis.point.tolerance import allowances, is_within
from degen.errors import Undecided
from degen.model.operations import from_decimal, to_decimal
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON

# About ten seconds.
OPERATIONS = 12_000_000
# The digits resolve a tenth power of the radius. Where a direction is level even so, a small
# problem is searched again with this many times as many.
_LEAST_DIGITS, _ORDER, _FINER = 60, 10, 5
# An exact point is probed within this radius, over the spread of the problem's constants.
_EXACT_RADIUS, _LEAST_RADIUS = 1e-9, 1e-60
# A witness moves out until floats show its gain, or it is this share of x away.
_VISIBLE, _FARTHEST = Decimal("1e-9"), Decimal("0.01")
# It is this many times tol away if it can be, so that nothing within tol comes near its gain.
_WELL_BEYOND = 1000
# A descent has converged if it could gain at most this many roundings.
_CONVERGED = 1000
_MOST_ROUNDS = 6
_UNSETTLED = "the search for a lower point did not converge"


@dataclass(frozen=True)
class Finding:
    """A ``witness`` and its ``gain``, the ``minimiser`` that survived, or an ``obstacle``.

    ``is_at_rest`` says that descent ended at the witness, and ``is_level`` that a direction from
    the minimiser seemed level.
    """

    minimiser: Array | None = None
    witness: tuple[Any, ...] | None = None
    gain: Any = None
    is_at_rest: bool = False
    is_level: bool = False
    obstacle: str = ""


def _walk(ball: Ball, start: Spot) -> tuple[Ball, Spot]:
    """Downhill and outward, until that ends or shows in floats."""
    size = max(ONE, *(abs(v) / unit for v, unit in zip(ball.center, ball.units, strict=True)))
    for outer, spot in outward(ball, start, max(_FARTHEST * size, 4 * ball.radius)):
        is_visible = start.value - spot.value > _VISIBLE * max(ONE, abs(start.value))
        if is_visible and outer.radius > _WELL_BEYOND * ball.radius:
            break
    return outer, spot


def _lowest_within(ball: Ball, starts: Sequence[Spot], goal: Decimal) -> Spot:
    """The lowest point of the ball that descent finds; any one below the goal will do."""
    found = []
    for start in starts:
        x, held = start.x, ball.without_rim(start.held)
        if (distance := ball.distance(x)) > ball.radius:
            x, held = ball.moved(ball.center, ball.offset(x), ball.radius / (2 * distance)), ()
        if inside := ball.restore(x, held):
            found.append(descend(ball, inside, goal))
    if not found:
        raise Undecided("no point within tol was found that meets the constraints exactly")
    return min(found, key=lambda spot: floor_of(ball, spot))


def _confirmed(ball: Ball, witness: Spot, floor: Decimal) -> Finding:
    """The witness in twice the digits, which shows whether it gained by a violation."""
    touched = ball.touching(witness.x, Decimal(0))
    with precision(2 * decimal.getcontext().prec):
        finer = ball.around(ball.center, 2 * ball.radius)
        again = finer.restore(witness.x, ball.without_rim(witness.held))
        # Where the constraints leave no room, those that it touches must be held too.
        again = again or finer.restore(witness.x, touched)
        if again is None or 2 * (floor - ceiling_of(finer, again)) < floor - witness.value:
            raise Undecided("a lower point was found, but it is not feasible in more digits")
        point, gain = tuple(map(from_decimal, again.x)), from_decimal(floor - again.value)
    return Finding(None, point, gain, is_at_rest=ball.rim not in witness.held)


def _at(ball: Ball) -> Finding:
    spot = ball.restore(ball.center, ball.touching(ball.center, Decimal(0)))
    if spot is None:
        raise Undecided("the formulas have no value in high precision there")
    shell, floor = Shell(ball, spot), floor_of(ball, spot)
    for start in shell.lower_points()[:1] or [descend(ball, spot, floor)]:
        if ceiling_of(ball, start) < floor:
            return _confirmed(*_walk(ball, start), spot.value)
    return Finding(np.array(spot.x, dtype=float), is_level=shell.is_level)


def _near(ball: Ball, start: Array, x: Array, tol: float) -> Finding:
    spot = ball.around(ball.center, _WELL_BEYOND * ball.radius).enter(start)
    if spot is None:
        raise Undecided("no point nearby was found that meets the constraints exactly")
    inner = [spot]
    for _ in range(_MOST_ROUNDS):
        outer, end = _walk(ball, spot)
        is_near = is_within(x, np.array(end.x, dtype=float), tol)
        if not is_near and ball.distance(end.x) > ball.radius:
            lowest = _lowest_within(ball, [*inner, end], ceiling_of(outer, end))
            if ceiling_of(outer, end) < (floor := floor_of(ball, lowest)):
                return _confirmed(outer, end, max(floor, (lowest.value + end.value) / 2))
            # In a level valley, descent may end further off than it had to.
            inside = descend(ball, lowest)
            if outer.rim in end.held or floor_of(ball, inside) > ceiling_of(outer, end):
                raise Undecided(_UNSETTLED)
            end = inside
        shell = Shell(ball, end)
        if not (lower := shell.lower_points()):
            is_enclosed = len(x) <= FEW_VARIABLES and not shell.is_level
            if not is_enclosed and end.prospect > _CONVERGED * ball.noise[0]:
                break
            return Finding(np.array(end.x, dtype=float), is_level=shell.is_level)
        spot, inner = lower[0], [end, *lower[:2]]
    raise Undecided(_UNSETTLED)


def _digits(problem: Problem, radius: float) -> Iterator[int]:
    digits = _LEAST_DIGITS + _ORDER * max(6, math.ceil(-math.log10(radius)))
    yield digits
    # A quadratic problem has no high orders to hide a slope in.
    if problem.n <= FEW_VARIABLES and not problem.evaluator.is_quadratic.all():
        yield _FINER * digits


def search_at(problem: Problem, x: Sequence[Any]) -> Finding:
    """Whether a feasible point of sympy numbers is itself a local minimiser."""
    sizes = [abs(c) for c in problem.evaluator.derivatives.tape.constants if c and math.isfinite(c)]
    radius = max(_EXACT_RADIUS * min(sizes) / max(sizes), _LEAST_RADIUS)
    budget = Budget(OPERATIONS)
    for digits in _digits(problem, radius):
        with precision(digits):
            center = [to_decimal(mpmath.mpf(value.evalf(digits))) for value in x]
            finding = _at(Ball(problem, center, [ONE] * problem.n, Decimal(radius), budget))
        if not finding.is_level:
            break
    return finding


def search_near(
    problem: Problem, x: Array, start: Array, tol: float, operations: int = OPERATIONS
) -> Finding:
    """Whether a local minimiser is within tol of x. ``start`` is feasible to rounding."""
    radius, budget = max(tol, _LEAST_RADIUS), Budget(operations)
    units = np.maximum(1, np.maximum(allowances(x, tol), 16 * EPSILON * abs(x)) / radius)
    center, scales = ([Decimal(v) for v in vector.tolist()] for vector in (x, units))
    for digits in _digits(problem, radius):
        with precision(digits):
            finding = _near(Ball(problem, center, scales, Decimal(radius), budget), start, x, tol)
        if not finding.is_level:
            break
    return finding


def downhill(problem: Problem, x: Array) -> Array:
    """Where descent leads from a nearly feasible point, within a few times its size."""
    center, size = [Decimal(v) for v in x.tolist()], Decimal(max(1, abs(x).max()))
    with precision(_LEAST_DIGITS):
        ball = Ball(problem, center, [ONE] * problem.n, size / 10, Budget(OPERATIONS // 10))
        if (start := ball.enter(x)) is None:
            raise Undecided("no point nearby was found that meets the constraints exactly")
        *_, (_, end) = outward(ball, start, 10 * size)
    return np.array(end.x, dtype=float)
