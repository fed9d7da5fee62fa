"""The search for a witness: a feasible point nearby that is lower than anything within tol.

A witness shows that no local minimiser lies within tol. Finding none is evidence of a minimiser,
and no proof. The entry points raise Undecided if they cannot conclude, and LimitExceeded if they
run out of work.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import mpmath
import numpy as np

from degen.errors import LimitExceeded, Undecided
from degen.model.objective import has_objective
from degen.model.operations import from_decimal, to_decimal
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.elimination import ONE, Budget
from degen.numerics.precision import precision
from degen.numerics.rank import EPSILON
from degen.numerics.tolerance import allowances, is_within
from degen.search.descent import descend, has_converged, lower_estimate, outward, upper_estimate
from degen.search.probes import Probes
from degen.search.singularities import is_at_a_pole, underflows
from degen.search.trust_region import FeasiblePoint, TrustRegion

# A search may take this many operations, which is about ten seconds.
OPERATIONS = 12_000_000
# `downhill` only suggests a point, and gets this many.
_DOWNHILL_OPERATIONS = 1_200_000
# Its first ball is this many times smaller than x, and its last this many times larger.
_DOWNHILL_RANGE = 10
# A search has this many digits to spare,
_LEAST_DIGITS = 60
# beyond those that resolve this power of the radius,
_ORDER = 10
# where a radius counts as no larger than 10 to the minus this.
_LEAST_RADIUS_DIGITS = 6
# Where a probe is level or a term underflows, the search is repeated in this many times as many.
_FINER = 5
# An exact point is probed within this radius, divided by the spread of the problem's constants.
_EXACT_RADIUS = 1e-9
# No radius is smaller than this, which bounds the digits.
_LEAST_RADIUS = 1e-60
# A float x is uncertain by at least this fraction of each entry, however small tol is.
_FLOAT_ROUNDING = 16 * EPSILON
# A witness moves outward until it gains this fraction of the objective, which floats can show,
_VISIBLE = Decimal("1e-9")
# and is this many times tol away, so that nothing within tol comes near its gain.
_WELL_BEYOND = 1000
# It stops at this fraction of the size of x,
_FARTHEST = Decimal("0.01")
# or at this many times tol if that is further.
_LEAST_RANGE = 4
# The start is made exactly feasible within this many times tol.
_ENTRY_RADIUS = 1000
# Descent and the probes take turns at most this often.
_MOST_ROUNDS = 6
# A descent has come to rest if a second one gains less than this fraction of what it gained,
_SHRINKING = Decimal("1e-3")
# or at most this many roundings.
_ROUNDINGS = 1000
_NOT_CONVERGED = "the search for a lower point did not converge"


class NoFeasiblePoint(Undecided):
    """The search could not begin, since it found no point that meets the constraints exactly."""


@dataclass(frozen=True)
class SearchResult:
    """One of three things: a ``witness``, the ``minimiser`` that survived the search, or an
    ``obstacle``.

    With a witness come its ``gain`` in the objective over the point ``reference``, and
    ``is_at_rest``, which says that descent ended there by itself. With a minimiser come
    ``is_level``, which says that the objective seemed constant in some direction, and
    ``is_global``, which says that it meets a lower bound. An obstacle says why the search did not
    conclude.
    """

    minimiser: Array | None = None
    witness: tuple[Any, ...] | None = None
    gain: Any = None
    is_at_rest: bool = False
    is_level: bool = False
    is_global: bool = False
    obstacle: LimitExceeded | Undecided | None = None
    reference: tuple[Any, ...] = ()


def _descend_outward(
    region: TrustRegion, start: FeasiblePoint
) -> tuple[TrustRegion, FeasiblePoint]:
    """Descend in growing balls until descent ends, or its gain shows in floats."""
    size = max(ONE, *(abs(v) / unit for v, unit in zip(region.center, region.units, strict=True)))
    for outer, point in outward(region, start, max(_FARTHEST * size, _LEAST_RANGE * region.radius)):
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
            x = region.moved(region.center, region.offset(x), region.radius / (2 * distance))
            working_set = ()
        if inside := region.restore(x, working_set):
            found.append(descend(region, inside, goal))
    if not found:
        raise Undecided("no point within tol was found that meets the constraints exactly")
    return min(found, key=lambda point: lower_estimate(region, point))


def _confirmed(region: TrustRegion, witness: FeasiblePoint, rival: FeasiblePoint) -> SearchResult:
    """The result for a witness that is below ``rival``, once it is restored in twice the digits.

    If it then loses half its gain, it owed that to a violation, and the search is undecided.
    """
    touched, reference = region.touching(witness.x, Decimal(0)), rival.value
    with precision(2 * decimal.getcontext().prec):
        finer = region.around(region.center, 2 * region.radius)
        again = finer.restore(witness.x, region.without_boundary(witness.working_set))
        # Where the constraints leave no room, those that it touches must stay active too.
        again = again or finer.restore(witness.x, touched)
        if (
            again is None
            or 2 * (reference - upper_estimate(finer, again)) < reference - witness.value
        ):
            raise Undecided("a lower point was found, but it is not feasible in more digits")
        point, gain = tuple(map(from_decimal, again.x)), from_decimal(reference - again.value)
        compared = tuple(map(from_decimal, rival.x))
    is_at_rest = region.boundary not in witness.working_set
    return SearchResult(witness=point, gain=gain, is_at_rest=is_at_rest, reference=compared)


def _probed(region: TrustRegion, point: FeasiblePoint) -> FeasiblePoint | SearchResult:
    """A lower point that the probes around this one find, or else this one as the minimiser."""
    ball = region.around(point.x, region.radius)
    if is_at_a_pole(ball):
        raise Undecided("a function has a pole there")
    minimiser = np.array(point.x, dtype=float)
    if not has_objective(region.problem):
        return SearchResult(minimiser)
    probes = Probes(ball, point)
    return probes.lower_point() or SearchResult(minimiser, is_level=probes.is_level)


def _search_at_center(region: TrustRegion) -> SearchResult:
    """Whether the center itself is a minimiser, by the probes around it."""
    point = region.restore(region.center, region.touching(region.center, Decimal(0)))
    if point is None:
        raise Undecided("the formulas have no value in high precision there")
    found = _probed(region, point)
    if isinstance(found, SearchResult):
        return found
    return _confirmed(*_descend_outward(region, found), point)


def _require_settled(region: TrustRegion, start: FeasiblePoint, end: FeasiblePoint) -> None:
    """Toward a minimiser the gains shrink. Toward a pole a second descent gains as much again."""
    if has_converged(region, end):
        return
    gain = end.value - descend(region, end).value
    if gain > _SHRINKING * (start.value - end.value) + _ROUNDINGS * region.noise[0]:
        raise Undecided("descent does not come to rest, as beside a pole")


def _minimiser_from(region: TrustRegion, start: FeasiblePoint) -> SearchResult | None:
    """The minimiser at which descent from here comes to rest inside the ball, if it does."""
    end = descend(region, start, to_the_boundary=True)
    is_inside = region.boundary not in end.working_set
    if is_inside and isinstance(found := _probed(region, end), SearchResult):
        _require_settled(region, start, end)
        return found
    return None


def _search_within_tol(region: TrustRegion, start: Array, x: Array, tol: float) -> SearchResult:
    """Descend from ``start``, and compare the end with the lowest point within tol of x.

    If descent ends within tol, that end is probed, and a lower probe starts the next round.
    """
    point = region.around(region.center, _ENTRY_RADIUS * region.radius).enter(start)
    if point is None:
        raise NoFeasiblePoint("no point nearby was found that meets the constraints exactly")
    inner = [point]
    for _ in range(_MOST_ROUNDS):
        outer, end = _descend_outward(region, point)
        is_near = is_within(x, np.array(end.x, dtype=float), tol)
        if not is_near and region.distance(end.x) > region.radius:
            lowest = _lowest_within(region, [*inner, end], upper_estimate(outer, end))
            if upper_estimate(outer, end) < lower_estimate(region, lowest):
                # A hill or an infeasible gap may part the witness from a minimiser within tol.
                return _minimiser_from(region, lowest) or _confirmed(outer, end, lowest)
            # In a level valley, descent may end further off than it had to.
            inside = descend(region, lowest)
            is_as_low = lower_estimate(region, inside) <= upper_estimate(outer, end)
            if outer.boundary in end.working_set or not is_as_low:
                raise Undecided(_NOT_CONVERGED)
            outer, end = region, inside
        found = _probed(region, end)
        if isinstance(found, SearchResult):
            _require_settled(outer, point, end)
            return found
        point, inner = found, [end, found]
    raise Undecided(_NOT_CONVERGED)


def _in_enough_digits(
    radius: float,
    make_region: Callable[[], TrustRegion],
    search: Callable[[TrustRegion], SearchResult],
) -> SearchResult:
    """Run a search, and again in more digits if a lower point could have hidden in the rounding."""
    digits = _LEAST_DIGITS + _ORDER * max(_LEAST_RADIUS_DIGITS, math.ceil(-math.log10(radius)))
    with precision(digits):
        region = make_region()
        result = search(region)
        # A quadratic problem has no high orders in which a slope could hide.
        may_hide = result.is_level and not region.problem.evaluator.is_quadratic.all()
        if result.witness or not (may_hide or underflows(region)):
            return result
    with precision(_FINER * digits):
        region = make_region()
        result = search(region)
        if not result.witness and underflows(region):
            raise Undecided(f"a term underflows there, even in {_FINER * digits} digits")
        return result


def search_at(problem: Problem, x: Sequence[Any], budget: Budget) -> SearchResult:
    """Search for a witness against a feasible point of sympy numbers being a local minimiser
    itself.
    """
    sizes = [abs(c) for c in problem.evaluator.derivatives.tape.constants if c and math.isfinite(c)]
    radius = max(_EXACT_RADIUS * min(sizes) / max(sizes), _LEAST_RADIUS)

    def make_region() -> TrustRegion:
        center = [to_decimal(mpmath.mpf(value.evalf(mpmath.mp.dps))) for value in x]
        return TrustRegion(problem, center, [ONE] * problem.n, Decimal(radius), budget)

    return _in_enough_digits(radius, make_region, _search_at_center)


def search_near(
    problem: Problem, x: Array, start: Array, tol: float, budget: Budget
) -> SearchResult:
    """Search for a witness against a local minimiser within tol of x.

    ``start`` is a point beside x that is feasible to rounding.
    """
    radius = max(tol, _LEAST_RADIUS)
    # The ball is stretched along each variable that may be off by more than tol.
    units = np.maximum(1, np.maximum(allowances(x, tol), _FLOAT_ROUNDING * abs(x)) / radius)
    center, scales = ([Decimal(v) for v in vector.tolist()] for vector in (x, units))
    return _in_enough_digits(
        radius,
        lambda: TrustRegion(problem, center, scales, Decimal(radius), budget),
        lambda region: _search_within_tol(region, start, x, tol),
    )


def downhill(problem: Problem, x: Array) -> Array:
    """The point to which descent leads from a nearly feasible one, within a few times its size."""
    center, size = [Decimal(v) for v in x.tolist()], Decimal(max(1, abs(x).max()))
    with precision(_LEAST_DIGITS):
        region = TrustRegion(
            problem, center, [ONE] * problem.n, size / _DOWNHILL_RANGE, Budget(_DOWNHILL_OPERATIONS)
        )
        if (start := region.enter(x)) is None:
            raise Undecided("no point nearby was found that meets the constraints exactly")
        *_, (_, end) = outward(region, start, _DOWNHILL_RANGE * size)
    return np.array(end.x, dtype=float)
