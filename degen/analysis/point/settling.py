"""Which point a float answer stands for, and which decisions about it are close.

The answer is refined under several guesses at its structure, the most degenerate first. The first
guess that leads to a stationary point within tol is taken; else the first that leads to a feasible
one. That point is known to rounding, so its facts hardly depend on tol, and not on the units.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from degen.analysis.point.derivatives import LocalDerivatives, not_smooth
from degen.analysis.point.raw_derivatives import RawDerivatives
from degen.analysis.point.refinement import Guess, Landing
from degen.kkt.multipliers import best_multiplier
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Mask
from degen.numerics.rank import COMPUTED, EPSILON
from degen.numerics.tolerance import LARGEST_TOL, is_within, widest

# What lies within this multiple of tol is a close call.
CLOSE = 1000.0
# Facts are decided at rank.COMPUTED, and are close calls if one of these decides otherwise.
_STRICT, _LENIENT = 1e-12, 1e-7
# Constants that were typed from floats make dependent constraints disagree by a few roundings.
_DATA_ROUNDING = 16 * EPSILON
_MOST_ADDITIONS = 3


@dataclass(frozen=True)
class Reading:
    """One refined point. It is ``stationary`` if it was refined to be, and has multipliers."""

    landing: Landing
    signs: Array
    tol: float
    seeks_stationarity: bool

    def _local(self, radius: float, threshold: float, *, objective_too: bool) -> LocalDerivatives:
        """The point is also unsure by ``radius`` in the directions that nothing determines."""
        landing = self.landing
        box = landing.doubt + radius * landing.freedom
        objective_box = box if objective_too else landing.doubt
        return landing.derivatives.local(self.signs, box, threshold, self.tol, objective_box)

    @cached_property
    def local(self) -> LocalDerivatives:
        # The error that showed in the other directions hints at the error in the open ones.
        radius = min(self.tol, CLOSE * self.landing.distance)
        return self._local(radius, COMPUTED, objective_too=self.seeks_stationarity)

    @cached_property
    def alternatives(self) -> tuple[LocalDerivatives, LocalDerivatives]:
        """A stricter and a more lenient reading of the same point."""
        strict = self._local(0.0, _STRICT, objective_too=False)
        return strict, self._local(self.tol, _LENIENT, objective_too=True)

    @property
    def is_stationary(self) -> bool:
        return self.seeks_stationarity and not self.local.kkt.is_empty


@dataclass(frozen=True)
class Settled:
    """``doubt`` says why the point that is meant stays open. If that ``is_ambiguous``, the units
    are to blame, and no search can settle it.
    """

    reading: Reading
    calls: tuple[str, ...] = ()
    doubt: str = ""
    is_ambiguous: bool = False


def _signs(values: Array, allowed: Array) -> Array:
    return np.asarray(np.sign(values) * (abs(values) > allowed))


def _is_violated(problem: Problem, signs: Array) -> Mask:
    return np.asarray((signs > 0) | ((signs != 0) & (np.arange(len(signs)) < problem.n_eq)))


class _Search:
    def __init__(self, start: RawDerivatives, tol: float) -> None:
        self.start, self.tol, self.problem = start, tol, start.problem
        self.values = start.values[1:]
        self.is_equality = np.arange(len(self.values)) < self.problem.n_eq
        self.rounding = _DATA_ROUNDING * abs(start.x)
        self.radius = tol + float(np.linalg.norm(self.rounding))
        self.beyond: float | None = None

    def near(self, radius: float) -> Mask:
        reach = self.start.reach(radius) + self.start.value_doubt(self.rounding)
        return np.asarray(self.is_equality | (self.values >= -reach))

    def _bearing(self) -> Mask:
        """The constraints that are violated, or on which the objective seems to rest."""
        near, start, n_eq = self.near(self.tol), self.start, self.problem.n_eq
        sizes, lengths = start.scales(near, start.first, start.second)
        first, values = start.first * lengths / sizes[:, None], self.values / sizes[1:]
        bearing = self.near(0)
        bearing[near] |= best_multiplier(first[0], first[1:][near], values[near], n_eq) > 0
        return bearing

    def guesses(self) -> Iterator[Guess]:
        seen = set()
        sets: list[tuple[Callable[[], Mask], float]] = [
            (lambda: self.near(self.tol), self.tol),
            (lambda: self.near(self.tol / CLOSE), self.tol / CLOSE),
            (self._bearing, self.tol),
            (lambda: self.near(0), self.tol / CLOSE),
        ]
        for choose, radius in sets:
            active = choose()
            for guess in (Guess(self.start, active, r) for r in (radius, 0.0)):
                if (key := (active.tobytes(), guess.rank)) not in seen:
                    seen.add(key)
                    yield guess
        # A constraint may be too flat, or oscillate too fast, to show the way.
        guess = Guess(self.start, self.near(self.tol), self.tol, deflate=False)
        if guess.rank < guess.active.sum():
            yield guess
            # Or the constraints are merely ill-conditioned.
            yield Guess(self.start, self.near(0), 0.0, cutoff=_DATA_ROUNDING)

    def read(self, guess: Guess, stationary: bool, reach: float) -> Reading | None:
        """A feasible point within reach. Constraints that get in the way join the guess."""
        for _ in range(_MOST_ADDITIONS):
            landing = guess.land(reach, stationary=stationary)
            if landing is None:
                return None
            at = landing.derivatives
            cancelling = _DATA_ROUNDING * abs(at.second).along(abs(at.x))[1:] * guess.active
            signs = _signs(at.values[1:], at.value_doubt(landing.doubt) + cancelling)
            violated = _is_violated(self.problem, signs)
            if not violated.any():
                return Reading(landing, signs, self.tol, stationary)
            if not (violated & ~guess.active).any():
                return None
            guess = Guess(self.start, guess.active | violated, self.tol)
        return None

    def as_given(self, signs: Array, freedom: float) -> Reading:
        n = self.problem.n
        landing = Landing(self.start, signs == 0, self.rounding, np.full(n, freedom), self.tol)
        return Reading(landing, signs, self.tol, False)

    def candidates(self) -> list[Reading]:
        """The feasible points within tol that were met, up to the first stationary one."""
        found: list[Reading] = []
        for guess in self.guesses():
            reading = self.read(guess, True, CLOSE * self.tol)
            if reading is None or reading.landing.distance > self.radius:
                if reading and self.beyond is None and reading.is_stationary:
                    self.beyond = reading.landing.distance
                reading = None if found else self.read(guess, False, self.radius)
            if reading is not None:
                found.append(reading)
                if reading.is_stationary:
                    break
        return found


def _difference(problem: Problem, one: LocalDerivatives, other: LocalDerivatives) -> str:
    changed = sorted(set(one.active) ^ set(other.active))
    if changed:
        return f"the activity of {', '.join(problem.labels[i] for i in changed[:5])}"
    return "the rank" if one.rank != other.rank else "stationarity"


def _without_a_landing(search: _Search, signs: Array) -> Settled:
    problem, tol = search.problem, search.tol
    reading, violated = search.as_given(signs, 1.0), _is_violated(problem, signs)
    if not violated.any():
        doubt = f"each constraint is met within {tol:g}, but no point there was found to meet all"
        return Settled(reading, (f"feasibility is a close call: {doubt}",), doubt)
    if (abs(search.values) > search.start.reach(CLOSE * tol))[violated].any():
        return Settled(reading)
    names = ", ".join(problem.labels[i] for i in np.flatnonzero(violated)[:5])
    call = f"feasibility is a close call: {names} could hold within {CLOSE:g} times tol, {tol:g}"
    return Settled(reading, (call,))


def refine(problem: Problem, x: Array, reach: float, origin: LocalDerivatives) -> Reading | None:
    """The stationary point within reach of x, a move away from another with those constraints."""
    start = RawDerivatives(problem, x.clip(*problem.bounds))
    if not start.is_finite:
        return None
    search = _Search(start, origin.tol)
    # The move has broken a curved constraint to second order only.
    active = search.near(reach) & np.isin(np.arange(origin.count), origin.active)
    for radius in (reach, 0.0):
        reading = search.read(Guess(start, active, radius), True, reach)
        if reading is not None and reading.is_stationary:
            return reading
    return None


def settle(problem: Problem, x: Array, tol: float) -> Settled:
    settled = _settle(problem, x, float(tol))
    if not settled.reading.is_stationary and (wide := widest(x, tol)) > tol:
        other = _settle(problem, x, min(wide, LARGEST_TOL))
        is_better = other.reading.is_stationary or settled.reading.local.violated
        if is_better and not other.doubt and not other.reading.local.violated:
            return other if is_within(x, other.reading.local.point, tol) else settled
    return settled


def _settle(problem: Problem, x: Array, tol: float) -> Settled:
    start = RawDerivatives(problem, x)
    if not start.is_finite:
        # A solver may stop just outside a bound, where the formulas are undefined.
        inside = x.clip(*problem.bounds)
        offset = float(np.linalg.norm(inside - x))
        if not 0 < offset <= tol / 2:
            raise not_smooth(problem, x)
        return _settle(problem, inside, tol - offset)
    search = _Search(start, tol)
    signs = _signs(search.values, start.reach(tol) + start.value_doubt(search.rounding))
    found = [] if _is_violated(problem, signs).any() else search.candidates()
    if not found:
        return _without_a_landing(search, signs)
    first, chosen = found[0], found[-1] if found[-1].is_stationary else found[0]
    settled = Settled(chosen)
    if chosen is not first:
        what = _difference(problem, first.local, chosen.local)
        call = f"{what} is a close call: it differs at another point within tol, {tol:g}"
        settled = Settled(chosen, (call,))
    elif search.beyond is not None and not chosen.is_stationary:
        call = f"a stationary point is {search.beyond:.1e} away, and tol is {tol:g}"
        settled = Settled(chosen, (f"stationarity is a close call: {call}",))
    return _unless_the_answer_was_meant(search, settled)


def _unless_the_answer_was_meant(search: _Search, settled: Settled) -> Settled:
    """A tol that is large in a variable's units reaches points that have nothing to do with x."""
    problem, x, landing = search.problem, search.start.x, settled.reading.landing
    moved = abs(landing.derivatives.x - x) > landing.doubt
    only_zeros = moved.any() and not x[moved].any()
    if not only_zeros and landing.distance <= search.tol / CLOSE:
        return settled
    guess, rounding = Guess(search.start, search.near(0), 0.0), search.radius - search.tol
    given = search.read(guess, True, rounding)
    if given is not None and given.is_stationary:
        what = _difference(problem, given.local, settled.reading.local)
        call = f"{what} is a close call: it differs {landing.distance:.1e} away, within tol"
        return Settled(given, (call,))
    if only_zeros:
        name = problem.variables[int(np.flatnonzero(moved)[0])]
        doubt = (
            f"{name} is exactly 0, but something changes at {landing.derivatives.x[moved][0]:.1e}; "
            f"tol, {search.tol:g}, may be too large for its units"
        )
        if given := search.read(guess, False, rounding):
            call = f"which point is meant is a close call: {doubt}"
            return Settled(given, (call,), doubt, landing.distance > search.tol / CLOSE)
    return settled
