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

from degen.errors import Undecided
from degen.model.operations import from_decimal, to_decimal
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON
from degen.numerics.tolerance import allowances, is_within
from degen.search.descent import descend, lower_estimate, outward, upper_estimate
from degen.search.elimination import ONE, Budget
from degen.search.spheres import FEW_VARIABLES, Spheres
from degen.search.trust_region import FeasiblePoint, TrustRegion, precision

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
class SearchResult:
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


def _walk(region: TrustRegion, start: FeasiblePoint) -> tuple[TrustRegion, FeasiblePoint]:
    """Downhill and outward, until that ends or shows in floats."""
    size = max(ONE, *(abs(v) / unit for v, unit in zip(region.center, region.units, strict=True)))
    for outer, point in outward(region, start, max(_FARTHEST * size, 4 * region.radius)):
        is_visible = start.value - point.value > _VISIBLE * max(ONE, abs(start.value))
        if is_visible and outer.radius > _WELL_BEYOND * region.radius:
            break
    return outer, point


def _lowest_within(
    region: TrustRegion, starts: Sequence[FeasiblePoint], goal: Decimal
) -> FeasiblePoint:
    """The lowest point of the ball that descent finds; any one below the goal will do."""
    found = []
    for start in starts:
        x, working_set = start.x, region.without_boundary(start.working_set)
        if (distance := region.distance(x)) > region.radius:
            x, working_set = (
                region.moved(region.center, region.offset(x), region.radius / (2 * distance)),
                (),
            )
        if inside := region.restore(x, working_set):
            found.append(descend(region, inside, goal))
    if not found:
        raise Undecided("no point within tol was found that meets the constraints exactly")
    return min(found, key=lambda point: lower_estimate(region, point))


def _confirmed(region: TrustRegion, witness: FeasiblePoint, floor: Decimal) -> SearchResult:
    """The witness in twice the digits, which shows whether it gained by a violation."""
    touched = region.touching(witness.x, Decimal(0))
    with precision(2 * decimal.getcontext().prec):
        finer = region.around(region.center, 2 * region.radius)
        again = finer.restore(witness.x, region.without_boundary(witness.working_set))
        # Where the constraints leave no room, those that it touches must be held too.
        again = again or finer.restore(witness.x, touched)
        if again is None or 2 * (floor - upper_estimate(finer, again)) < floor - witness.value:
            raise Undecided("a lower point was found, but it is not feasible in more digits")
        point, gain = tuple(map(from_decimal, again.x)), from_decimal(floor - again.value)
    return SearchResult(None, point, gain, is_at_rest=region.boundary not in witness.working_set)


def _at(region: TrustRegion) -> SearchResult:
    point = region.restore(region.center, region.touching(region.center, Decimal(0)))
    if point is None:
        raise Undecided("the formulas have no value in high precision there")
    spheres, floor = Spheres(region, point), lower_estimate(region, point)
    for start in spheres.lower_points()[:1] or [descend(region, point, floor)]:
        if upper_estimate(region, start) < floor:
            return _confirmed(*_walk(region, start), point.value)
    return SearchResult(np.array(point.x, dtype=float), is_level=spheres.is_level)


def _near(region: TrustRegion, start: Array, x: Array, tol: float) -> SearchResult:
    point = region.around(region.center, _WELL_BEYOND * region.radius).enter(start)
    if point is None:
        raise Undecided("no point nearby was found that meets the constraints exactly")
    inner = [point]
    for _ in range(_MOST_ROUNDS):
        outer, end = _walk(region, point)
        is_near = is_within(x, np.array(end.x, dtype=float), tol)
        if not is_near and region.distance(end.x) > region.radius:
            lowest = _lowest_within(region, [*inner, end], upper_estimate(outer, end))
            if upper_estimate(outer, end) < (floor := lower_estimate(region, lowest)):
                return _confirmed(outer, end, max(floor, (lowest.value + end.value) / 2))
            # In a level valley, descent may end further off than it had to.
            inside = descend(region, lowest)
            if outer.boundary in end.working_set or lower_estimate(region, inside) > upper_estimate(
                outer, end
            ):
                raise Undecided(_UNSETTLED)
            end = inside
        spheres = Spheres(region, end)
        if not (lower := spheres.lower_points()):
            is_enclosed = len(x) <= FEW_VARIABLES and not spheres.is_level
            if not is_enclosed and end.predicted_decrease > _CONVERGED * region.noise[0]:
                break
            return SearchResult(np.array(end.x, dtype=float), is_level=spheres.is_level)
        point, inner = lower[0], [end, *lower[:2]]
    raise Undecided(_UNSETTLED)


def _digits(problem: Problem, radius: float) -> Iterator[int]:
    digits = _LEAST_DIGITS + _ORDER * max(6, math.ceil(-math.log10(radius)))
    yield digits
    # A quadratic problem has no high orders to hide a slope in.
    if problem.n <= FEW_VARIABLES and not problem.evaluator.is_quadratic.all():
        yield _FINER * digits


def search_at(problem: Problem, x: Sequence[Any]) -> SearchResult:
    """Whether a feasible point of sympy numbers is itself a local minimiser."""
    sizes = [abs(c) for c in problem.evaluator.derivatives.tape.constants if c and math.isfinite(c)]
    radius = max(_EXACT_RADIUS * min(sizes) / max(sizes), _LEAST_RADIUS)
    budget = Budget(OPERATIONS)
    for digits in _digits(problem, radius):
        with precision(digits):
            center = [to_decimal(mpmath.mpf(value.evalf(digits))) for value in x]
            result = _at(TrustRegion(problem, center, [ONE] * problem.n, Decimal(radius), budget))
        if not result.is_level:
            break
    return result


def search_near(
    problem: Problem, x: Array, start: Array, tol: float, operations: int = OPERATIONS
) -> SearchResult:
    """Whether a local minimiser is within tol of x. ``start`` is feasible to rounding."""
    radius, budget = max(tol, _LEAST_RADIUS), Budget(operations)
    units = np.maximum(1, np.maximum(allowances(x, tol), 16 * EPSILON * abs(x)) / radius)
    center, scales = ([Decimal(v) for v in vector.tolist()] for vector in (x, units))
    for digits in _digits(problem, radius):
        with precision(digits):
            result = _near(
                TrustRegion(problem, center, scales, Decimal(radius), budget), start, x, tol
            )
        if not result.is_level:
            break
    return result


def downhill(problem: Problem, x: Array) -> Array:
    """Where descent leads from a nearly feasible point, within a few times its size."""
    center, size = [Decimal(v) for v in x.tolist()], Decimal(max(1, abs(x).max()))
    with precision(_LEAST_DIGITS):
        region = TrustRegion(
            problem, center, [ONE] * problem.n, size / 10, Budget(OPERATIONS // 10)
        )
        if (start := region.enter(x)) is None:
            raise Undecided("no point nearby was found that meets the constraints exactly")
        *_, (_, end) = outward(region, start, 10 * size)
    return np.array(end.x, dtype=float)
