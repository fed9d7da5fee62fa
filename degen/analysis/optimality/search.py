"""The search for a witness: a feasible point nearby that is lower than anything within tol.

If nothing on a small shell around a feasible point is lower than it, a local minimiser lies inside.
The shell is probed by descents, each with one variable or one weakly active constraint pinned.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import mpmath
import numpy as np

from degen.analysis.optimality.ball import Ball, Budget, Point, Spot
from degen.analysis.optimality.descent import ceiling_of, descend, floor_of
from degen.analysis.optimality.elimination import ONE, ZERO, Row, dot, largest
from degen.analysis.optimality.model import Model
from degen.analysis.point.tolerance import allowances, is_within
from degen.errors import Undecided
from degen.model.operations import from_decimal, to_decimal
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON

# About ten seconds.
_OPERATIONS = 12_000_000
# The digits resolve a tenth power of the radius. Where a direction is level even so, a small
# problem is probed again with this many times as many.
_LEAST_DIGITS, _ORDER, _FINER = 60, 10, 5
# Up to this many variables, all are pinned in turn; beyond it, this many of the flattest.
FEW_VARIABLES = 8
_SHELLS = (ONE, ONE / 30, ONE / 1000)
# A curvature or a multiplier below this share of its usual size counts as flat or weak.
_FLAT = Decimal("1e-3")
# An exact point is probed within this radius, over the spread of the problem's constants.
_EXACT_RADIUS, _LEAST_RADIUS = 1e-9, 1e-60
# A witness moves out by this factor at a time, until floats show its gain or it is this far.
_GROWTH, _VISIBLE, _FARTHEST = 30, Decimal("1e-9"), Decimal("0.01")
_MOST_ROUNDS = 6


@dataclass(frozen=True)
class Finding:
    """A ``witness`` and its ``gain``, the ``minimiser`` that survived, or an ``obstacle``.

    ``is_at_rest`` says that descent ended at the witness.
    """

    minimiser: Array | None = None
    witness: tuple[Any, ...] | None = None
    gain: Any = None
    is_at_rest: bool = False
    obstacle: str = ""


def _floats(x: Point) -> Array:
    return np.array(x, dtype=float)


class _Search:
    def __init__(self, problem: Problem, center: Point, units: Point, radius: Decimal) -> None:
        self.problem, self.units, self.radius = problem, units, radius
        self.budget, self.rng = Budget(_OPERATIONS), np.random.default_rng(0)
        self.center, self.is_small = center, problem.n <= FEW_VARIABLES

    def ball(self, center: Point, radius: Decimal) -> Ball:
        return Ball(self.problem, center, self.units, radius, self.budget)

    def _pins(self, ball: Ball, spot: Spot) -> tuple[list[Row], list[int], list[int]]:
        """The pins for a radius of 1, the variables that seem free, and the rows that bear."""
        model, n = Model(ball, spot, set()), self.problem.n
        first, share = model.first, 1 / (2 * Decimal(min(n, FEW_VARIABLES)).sqrt())
        bearing = [
            i
            for i in model.held
            if model.multipliers[i] * largest(first[i]) > _FLAT * largest(first[0]) > 0
        ]
        touching = [
            i
            for i in ball.inequalities[:-1]
            if -spot.values[i] <= ball.radius * _SHELLS[-1] * largest(first[i]) + ball.noise[i]
        ]
        weak = [i for i in touching if i not in bearing and first[i]]
        curvatures = {mode.variable: mode.curvature for mode in model.modes}
        usual = max(curvatures.values(), default=ZERO) * _FLAT
        flat = [
            j
            for j in sorted(model.free, key=lambda j: curvatures.get(j, ZERO))
            if curvatures.get(j, ZERO) <= _FLAT * max(usual, ball.typical_curvature.get(j, ZERO))
        ]
        # A curved constraint whose gradient depends on others may not be what it seems.
        hidden = [
            j
            for i in (*ball.equalities, *touching)
            if i not in model.multipliers and not self.problem.evaluator.is_linear[i]
            for j in ball.variables_of(i)
        ]
        loose = list(range(n)) if self.is_small else list(dict.fromkeys([*flat, *hidden]))
        pins = [{ball.rim + 1 + j: s * share} for j in loose[:FEW_VARIABLES] for s in (1, -1)]
        pins += [{i: -share * largest(first[i])} for i in weak[: 2 * FEW_VARIABLES]]
        return pins, loose, bearing

    def _starts(self, ball: Ball, pin: Row, loose: list[int], draw: Row) -> Iterator[Point]:
        """In general position, since a symmetric point may be a saddle of the shell too."""
        ((row, level),) = pin.items()
        scale = ball.radius / (4 * len(loose) or 1)
        step = {j: scale * draw[j] * (1 if level > 0 else -1) for j in loose}
        if row > ball.rim:
            step[row - ball.rim - 1] = level
        yield ball.moved(ball.center, step)
        yield ball.moved(ball.center, {row - ball.rim - 1: level} if row > ball.rim else {})

    def _probe(
        self, ball: Ball, pin: Row, starts: list[Point], bearing: list[int], goal: Decimal
    ) -> Spot | None:
        for held in (bearing, []) if bearing else ([],):
            for start in starts:
                if found := ball.restore(start, held, pin):
                    return descend(ball, found, goal)
        return None

    def lower_points(self, spot: Spot) -> tuple[list[Spot], bool]:
        """Lower points that no ridge parts from the spot, and whether some probe was level."""
        balls = [self.ball(spot.x, self.radius * shell) for shell in _SHELLS]
        spot = replace(spot, held=tuple(i for i in spot.held if i != balls[0].rim))
        pins, loose, bearing = self._pins(balls[0], spot)
        lower, is_level = [], False

        def pinned(pin: Row, ball: Ball) -> Row:
            return {row: level * ball.radius for row, level in pin.items()}

        for k, ball in enumerate(balls if self.is_small else balls[:1]):
            draw = dict(enumerate(map(Decimal, self.rng.uniform(-1, 1, self.problem.n))))
            goal = floor_of(ball, spot)
            for pin in pins:
                starts = list(self._starts(ball, pinned(pin, ball), loose, draw))
                found = self._probe(ball, pinned(pin, ball), starts, bearing, goal)
                if found is None or floor_of(ball, found) > ceiling_of(ball, spot):
                    continue
                if ceiling_of(ball, found) >= goal:
                    is_level = True
                    continue
                inner: Spot | None = found
                for smaller in balls[k + 1 :]:
                    if inner is not None:
                        inward = smaller.offset(inner.x)
                        share = smaller.radius / (2 * dot(inward, inward).sqrt())
                        level = {i: share * v for i, v in inner.pins.items()}
                        start = smaller.moved(spot.x, inward, share)
                        held = [i for i in inner.held if i != ball.rim]
                        inner = self._probe(smaller, level, [start], held, floor_of(smaller, spot))
                if inner is None or floor_of(balls[-1], inner) <= ceiling_of(balls[-1], spot):
                    lower.append(replace(found, pins={}))
            if lower:
                break
        return sorted(lower, key=lambda found: found.value), is_level

    def walk(self, spot: Spot) -> tuple[Ball, Spot]:
        """Downhill and outward, until that ends or shows in floats."""
        size = max(ONE, *(abs(v) / u for v, u in zip(self.center, self.units, strict=True)))
        start, radius, farthest = spot, _GROWTH * self.radius, max(_FARTHEST * size, self.radius)
        while True:
            ball = self.ball(self.center, min(radius, max(farthest, 4 * self.radius)))
            inside = ball.restore(spot.x, [i for i in spot.held if i != ball.rim]) or spot
            spot = descend(ball, inside, until=lambda s, rim=ball.rim: rim in s.held)
            is_visible = start.value - spot.value > _VISIBLE * max(ONE, abs(start.value))
            if ball.rim not in spot.held or radius >= farthest:
                return ball, spot
            if is_visible and ball.radius > _GROWTH**2 * self.radius:
                return ball, spot
            radius *= _GROWTH

    def lowest_within(self, ball: Ball, starts: Sequence[Spot], goal: Decimal) -> Spot | None:
        """The lowest point of the ball that descent finds; any one below the goal will do."""
        found = []
        for start in starts:
            share = min(ONE, ball.radius * Decimal("0.9") / (ball.distance(start.x) or ONE))
            x = (
                ball.moved(ball.center, ball.offset(start.x), share)
                if share < Decimal("0.9")
                else start.x
            )
            held = [i for i in start.held if i != ball.rim and x is start.x]
            if inside := ball.restore(x, held):
                found.append(descend(ball, inside, goal))
        return min(found, key=lambda spot: floor_of(ball, spot), default=None)

    def confirmed(self, ball: Ball, witness: Spot, floor: Decimal) -> Finding:
        """The witness in twice the digits, which shows whether it gained by a violation."""
        is_at_rest = ball.rim not in witness.held
        with decimal.localcontext() as context, mpmath.workdps(2 * context.prec):
            context.prec *= 2
            finer = self.ball(self.center, 2 * ball.radius)
            again = finer.restore(witness.x, [i for i in witness.held if i != ball.rim])
            if again is None or 2 * (floor - ceiling_of(finer, again)) < floor - witness.value:
                raise Undecided("a lower point was found, but it is not feasible in more digits")
            point = tuple(map(from_decimal, again.x))
            return Finding(None, point, from_decimal(floor - again.value), is_at_rest)


def _digits(radius: float) -> int:
    return _LEAST_DIGITS + _ORDER * max(6, math.ceil(-math.log10(radius)))


def _precision(digits: int) -> Any:
    limits = {"Emax": decimal.MAX_EMAX, "Emin": decimal.MIN_EMIN}
    return decimal.localcontext(decimal.Context(prec=digits, traps=[], **limits))


def _spread(problem: Problem) -> float:
    """The ratio of the largest constant to the smallest."""
    sizes = [abs(c) for c in problem.evaluator.derivatives.tape.constants if c and math.isfinite(c)]
    return max(sizes) / min(sizes)


def search_at(problem: Problem, x: Sequence[Any]) -> Finding:
    """Whether a feasible point of sympy numbers is itself a local minimiser."""
    radius = max(_EXACT_RADIUS / _spread(problem), _LEAST_RADIUS)
    for digits in (_digits(radius), _FINER * _digits(radius)):
        with _precision(digits), mpmath.workdps(digits):
            center = [to_decimal(mpmath.mpf(v.evalf(digits))) for v in x]
            search = _Search(problem, center, [ONE] * problem.n, Decimal(radius))
            ball = search.ball(center, search.radius)
            touching = [i for i in ball.inequalities if ball.values(center)[i] >= -ball.noise[i]]
            spot = ball.restore(center, touching)
            if spot is None:
                raise Undecided("the formulas have no value in high precision there")
            lower, is_level = search.lower_points(spot)
            downhill = (
                [] if lower or search.is_small else [descend(ball, spot, floor_of(ball, spot))]
            )
            for start in lower[:1] + [
                s for s in downhill if ceiling_of(ball, s) < floor_of(ball, spot)
            ]:
                return search.confirmed(*search.walk(start), spot.value)
            if not (is_level and search.is_small):
                break
    return Finding(minimiser=_floats(center))


def _settle(search: _Search, start: Point, x: Array, tol: float) -> tuple[Finding, bool]:
    """The finding, and whether it rests on a probe that was level."""
    ball = search.ball(search.center, search.radius)
    wider = search.ball(search.center, _GROWTH * search.radius)
    values = wider.values(start)
    first = wider.gradients(start)
    rounding = 64 * Decimal(EPSILON) * max(map(abs, start))
    touching = [i for i in wider.inequalities[:-1] if -values[i] <= rounding * largest(first[i])]
    spot = wider.restore(start, touching) or wider.restore(start)
    if spot is None:
        raise Undecided("no point nearby was found that meets the constraints exactly")
    inner = [spot]
    for _ in range(_MOST_ROUNDS):
        outer, end = search.walk(spot)
        if not is_within(x, _floats(end.x), tol) and ball.distance(end.x) > ball.radius:
            lowest = search.lowest_within(ball, [*inner, end], ceiling_of(outer, end))
            if lowest is None:
                raise Undecided("no point within tol was found that meets the constraints exactly")
            if ceiling_of(outer, end) < floor_of(ball, lowest):
                gain = (lowest.value - end.value) / 2
                floor = max(floor_of(ball, lowest), lowest.value - gain)
                return search.confirmed(outer, end, floor), False
            if outer.rim in end.held:
                raise Undecided("the objective falls nearby, but by too little to be sure")
            end = descend(ball, lowest)
            if floor_of(ball, end) > ceiling_of(outer, lowest):
                raise Undecided("the search for a lower point did not converge")
        lower, is_level = search.lower_points(end)
        if not lower:
            if (is_level or not search.is_small) and end.prospect > 1000 * ball.noise[0]:
                raise Undecided("the search for a lower point did not converge")
            return Finding(minimiser=_floats(end.x)), is_level
        spot, inner = lower[0], [end, *lower[:2]]
    raise Undecided("the search for a lower point did not converge")


def search_near(problem: Problem, x: Array, start: Array, tol: float) -> Finding:
    """Whether a local minimiser is within tol of x. ``start`` is feasible to rounding."""
    radius = max(tol, _LEAST_RADIUS)
    units = np.maximum(1, np.maximum(allowances(x, tol), 16 * EPSILON * abs(x)) / radius)
    for digits in (_digits(radius), _FINER * _digits(radius)):
        with _precision(digits):
            center, begin, scales = ([Decimal(v) for v in z.tolist()] for z in (x, start, units))
            search = _Search(problem, center, scales, Decimal(radius))
            finding, is_level = _settle(search, begin, x, tol)
            if not (is_level and search.is_small):
                break
    return finding
