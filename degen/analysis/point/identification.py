"""Which point a float answer stands for, and which decisions about it are close.

The answer is refined under several estimates of its active set and rank, the most degenerate first.
The first estimate that leads to a stationary point within tol is taken, or else the first that
leads to a feasible one. That point is known to rounding, so its facts hardly depend on tol, and not
on the units.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from degen.analysis.point.close_call import CLOSE, CloseCall
from degen.analysis.point.derivatives import LocalDerivatives, not_smooth
from degen.analysis.point.feasibility import certainly_violated
from degen.analysis.point.raw_derivatives import RawDerivatives, scales_for
from degen.analysis.point.refinement import ActiveSetEstimate, RefinedPoint
from degen.kkt.measures import violation
from degen.kkt.multipliers import best_multiplier
from degen.model.faults import near_singularities
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Mask
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, EPSILON
from degen.numerics.tolerance import LARGEST_TOL, is_within, widest

# A fact is a close call if this threshold decides it otherwise than COMPUTED_POINT_CUTOFF,
_STRICT_THRESHOLD = 1e-12
# or if this one does.
_LENIENT_THRESHOLD = 1e-7
# Constants that were typed from floats make dependent constraints disagree by a few roundings.
_DATA_ROUNDING = 16 * EPSILON
# In a direction that refinement leaves undetermined, the answer may be off by this many times the
# distance by which refinement moved it in the others.
_UNDETERMINED_ERROR = 1000.0
# A solver's answer is usually this many times nearer than tol to the point that it stands for.
_USUAL_ACCURACY = 1000.0
# An estimate is refined at most this often, each time with the violated constraints added.
_MOST_ATTEMPTS = 3
# Beside a root, a constraint's change within tol is sampled in this many directions,
_ROOT_SAMPLES = 8
# and is taken to be at most this many times the largest sample.
_ROOT_MARGIN = 10.0
# A close call names at most this many constraints.
_MOST_NAMED = 5


@dataclass(frozen=True)
class NearbyPoint:
    """A refined point that the answer may stand for, with the signs of the constraints there.

    ``seeks_stationarity`` says that it was refined to be stationary, and not only feasible.
    """

    refined: RefinedPoint
    signs: Array
    tol: float
    seeks_stationarity: bool

    def _thresholded(
        self, radius: float, threshold: float, *, objective_too: bool
    ) -> LocalDerivatives:
        """The derivatives, if the point may also be off by ``radius`` where it is undetermined.

        That further error applies to the objective's gradient only with ``objective_too``.
        """
        refined = self.refined
        box = refined.error + radius * refined.undetermined
        objective_box = box if objective_too else refined.error
        return refined.derivatives.thresholded(self.signs, box, threshold, self.tol, objective_box)

    @cached_property
    def local(self) -> LocalDerivatives:
        """The derivatives from which the facts are decided."""
        radius = min(self.tol, _UNDETERMINED_ERROR * self.refined.distance)
        return self._thresholded(
            radius, COMPUTED_POINT_CUTOFF, objective_too=self.seeks_stationarity
        )

    @cached_property
    def strict(self) -> LocalDerivatives:
        """The same derivatives, with as few of them taken for zero as is reasonable."""
        return self._thresholded(0.0, _STRICT_THRESHOLD, objective_too=False)

    @cached_property
    def lenient(self) -> LocalDerivatives:
        """The same derivatives, with as many of them taken for zero as is reasonable."""
        return self._thresholded(self.tol, _LENIENT_THRESHOLD, objective_too=True)

    @property
    def is_stationary(self) -> bool:
        """Whether it was refined to be stationary, and has Lagrange multipliers."""
        return self.seeks_stationarity and not self.local.kkt_multipliers.is_empty


@dataclass(frozen=True)
class Identification:
    """The candidate that was chosen, and the decisions on the way to it that were close.

    If it stays open which point is meant, ``why_unresolved`` is a sentence that says why.
    ``is_tol_too_large`` marks the case in which tol is large in some variable's units, so that it
    spans unrelated points. No search in higher precision can resolve that case.
    """

    candidate: NearbyPoint
    close_calls: tuple[CloseCall, ...] = ()
    why_unresolved: str = ""
    is_tol_too_large: bool = False


def _signs(values: Array, errors: Array) -> Array:
    """The signs of the values, with 0 for each that is within its error."""
    return np.asarray(np.sign(values) * (abs(values) > errors))


class _Neighbourhood:
    """The points within tol of an answer, and the search for candidates among them.

    After `candidates`, ``distance_beyond`` is the distance to the first stationary point that was
    found beyond tol, if there was one.
    """

    def __init__(self, start: RawDerivatives, tol: float) -> None:
        self.start, self.tol, self.problem = start, tol, start.problem
        self.values = start.values[1:]
        self.is_equality = np.arange(len(self.values)) < self.problem.n_eq
        self.rounding = _DATA_ROUNDING * abs(start.x)
        self.radius = tol + float(np.linalg.norm(self.rounding))
        self.distance_beyond: float | None = None

    def is_violated(self, signs: Array) -> Mask:
        return np.asarray(violation(signs, self.problem.n_eq) > 0)

    def change_within(self, radius: float) -> Array:
        """How much each constraint can change by a move of this length and by rounding."""
        start = self.start
        return start.change_within_distance(radius) + start.change_within_box(self.rounding)

    def active_within(self, radius: float) -> Mask:
        """The constraints that are violated, or that a move of this length could make active."""
        return np.asarray(self.is_equality | (self.values >= -self.change_within(radius)))

    def _strongly_active(self) -> Mask:
        """The constraints that are active or violated, or near and with a positive multiplier."""
        near, start = self.active_within(self.tol), self.start
        function_scales, variable_scales = scales_for(near, start.gradients, start.hessians)
        gradients = start.gradients * variable_scales / function_scales[:, None]
        values = self.values / function_scales[1:]
        y = best_multiplier(gradients[0], gradients[1:][near], values[near], self.problem.n_eq)
        active = self.active_within(0)
        active[near] |= y > 0
        return active

    def _active_sets(self) -> Iterator[tuple[Mask, float]]:
        """The active sets to try, each with the radius within which its rank may drop."""
        tol, usual_error = self.tol, self.tol / _USUAL_ACCURACY
        yield self.active_within(tol), tol
        yield self.active_within(usual_error), usual_error
        yield self._strongly_active(), tol
        yield self.active_within(0), usual_error

    def _estimates(self) -> Iterator[ActiveSetEstimate]:
        """The distinct estimates of the active set and its rank, the most degenerate first."""
        start, seen = self.start, set()
        for active, largest_radius in self._active_sets():
            for radius in (largest_radius, 0.0):
                estimate = ActiveSetEstimate(start, active, radius)
                if (key := (active.tobytes(), estimate.rank)) not in seen:
                    seen.add(key)
                    yield estimate
        # A constraint may be too flat, or oscillate too fast, for deflation to converge.
        estimate = ActiveSetEstimate(start, self.active_within(self.tol), self.tol, deflate=False)
        if estimate.rank < estimate.active.sum():
            yield estimate
            # Or the constraints are merely ill-conditioned.
            yield ActiveSetEstimate(start, self.active_within(0), 0.0, cutoff=_DATA_ROUNDING)

    def candidate(
        self, estimate: ActiveSetEstimate, max_distance: float, *, stationary: bool
    ) -> NearbyPoint | None:
        """The feasible point to which an estimate leads within that distance, if there is one.

        Constraints that the refined point violates join the estimate, which is then tried again.
        """
        for _ in range(_MOST_ATTEMPTS):
            refined = estimate.refine(max_distance, stationary=stationary)
            if refined is None:
                return None
            at = refined.derivatives
            # The quadratic terms of a constraint that is multiplied out cancel only to rounding.
            # Their size is |x|' |H| |x|, and the first such entry is the objective's.
            quadratic_terms = abs(at.hessians).along(abs(at.x))[1:]
            cancellation = _DATA_ROUNDING * quadratic_terms * estimate.active
            signs = _signs(at.values[1:], at.change_within_box(refined.error) + cancellation)
            violated = self.is_violated(signs)
            if not violated.any():
                return NearbyPoint(refined, signs, self.tol, stationary)
            if not (violated & ~estimate.active).any():
                return None
            estimate = ActiveSetEstimate(self.start, estimate.active | violated, self.tol)
        return None

    def unrefined(self, signs: Array) -> NearbyPoint:
        """The answer as it was given, undetermined by tol in every direction."""
        undetermined = np.ones(self.problem.n)
        point = RefinedPoint(self.start, signs == 0, self.rounding, undetermined, self.tol)
        return NearbyPoint(point, signs, self.tol, seeks_stationarity=False)

    def candidates(self) -> list[NearbyPoint]:
        """The feasible points within tol that the estimates lead to, up to a stationary one."""
        found: list[NearbyPoint] = []
        for estimate in self._estimates():
            candidate = self.candidate(estimate, CLOSE * self.tol, stationary=True)
            if candidate and candidate.refined.distance > self.radius:
                if self.distance_beyond is None and candidate.is_stationary:
                    self.distance_beyond = candidate.refined.distance
                candidate = None
            if candidate is None and not found:
                candidate = self.candidate(estimate, self.radius, stationary=False)
            if candidate is not None:
                found.append(candidate)
                if candidate.is_stationary:
                    break
        return found


def _first_difference(one: LocalDerivatives, other: LocalDerivatives) -> str:
    """The name of the decision in which two points differ."""
    changed = sorted(set(one.active) ^ set(other.active))
    if changed:
        return f"the activity of {', '.join(one.problem.labels[i] for i in changed[:_MOST_NAMED])}"
    return "the rank" if one.rank != other.rank else "stationarity"


def _without_a_feasible_point(nearby: _Neighbourhood, signs: Array) -> Identification:
    """The answer as it was given, with a close call unless it is clearly infeasible."""
    problem, tol = nearby.problem, nearby.tol
    given, violated = nearby.unrefined(signs), nearby.is_violated(signs)
    if not violated.any():
        why = f"each constraint is met within {tol:g}, but no point there was found to meet all"
        return Identification(given, (CloseCall.about("feasibility", why),), why)
    if (abs(nearby.values) > nearby.start.change_within_distance(CLOSE * tol))[violated].any():
        return Identification(given)
    names = ", ".join(problem.labels[i] for i in np.flatnonzero(violated)[:_MOST_NAMED])
    why = f"{names} could hold within {CLOSE:g} times tol, {tol:g}"
    return Identification(given, (CloseCall.about("feasibility", why),))


def stationary_point_near(
    x: Array, max_distance: float, origin: LocalDerivatives
) -> NearbyPoint | None:
    """A stationary point within that distance of x, which lies a short move from ``origin``.

    Only constraints that are active at the origin are taken to be active.
    """
    start = RawDerivatives(origin.problem, x.clip(*origin.problem.bounds))
    if not start.is_finite:
        return None
    nearby = _Neighbourhood(start, origin.tol)
    # The move has broken a curved constraint to second order only.
    was_active = np.isin(np.arange(origin.n_constraints), origin.active)
    active = nearby.active_within(max_distance) & was_active
    for radius in (max_distance, 0.0):
        estimate = ActiveSetEstimate(start, active, radius)
        candidate = nearby.candidate(estimate, max_distance, stationary=True)
        if candidate is not None and candidate.is_stationary:
            return candidate
    return None


def identify(problem: Problem, x: Array, tol: float) -> Identification:
    """The point within tol that x stands for. It raises NotSmooth if x has no finite gradients.

    The default tol allows more in large variables. That wider neighbourhood is searched only if
    the ball of radius tol holds no stationary point.
    """
    narrow, wide_tol = _identify_in_ball(problem, x, float(tol)), widest(x, tol)
    if narrow.candidate.is_stationary or wide_tol <= tol:
        return narrow
    wide = _identify_in_ball(problem, x, min(wide_tol, LARGEST_TOL))
    is_better = wide.candidate.is_stationary or narrow.candidate.local.violated
    if not is_better or wide.why_unresolved or wide.candidate.local.violated:
        return narrow
    return wide if is_within(x, wide.candidate.local.point, tol) else narrow


def _violated_beside_a_root(problem: Problem, x: Array, tol: float, signs: Array) -> list[int]:
    """The constraints that only seem able to hold within tol, since a root has a huge slope there.

    Their change is sampled, in place of being predicted from that slope.
    """
    found = near_singularities(problem.evaluator, x, np.full(len(x), tol))
    rows = [s.function - 1 for s in found if s.is_root and s.function and not signs[s.function - 1]]
    if not rows:
        return []
    moves = tol * np.random.default_rng(0).uniform(-1, 1, (_ROOT_SAMPLES, len(x)))
    values = problem.constraints(x)
    changes = np.fmax.reduce(abs(problem.constraints(x + np.vstack([moves, -moves])) - values))
    violations = violation(values, problem.n_eq)
    return [row for row in rows if violations[row] > _ROOT_MARGIN * changes[row]]


def _identify_in_ball(problem: Problem, x: Array, tol: float) -> Identification:
    """The point that x stands for, within the Euclidean distance tol and no further."""
    start = RawDerivatives(problem, x)
    if not start.is_finite:
        # A solver may stop just outside a bound, where the formulas are undefined.
        inside = x.clip(*problem.bounds)
        offset = float(np.linalg.norm(inside - x))
        if not 0 < offset <= tol / 2:
            raise not_smooth(problem, x)
        return _identify_in_ball(problem, inside, tol - offset)
    nearby = _Neighbourhood(start, tol)
    signs = _signs(nearby.values, nearby.change_within(tol))
    for row in _violated_beside_a_root(problem, x, tol, signs):
        signs[row] = np.sign(nearby.values[row])
        return Identification(nearby.unrefined(signs))
    # A constraint whose gradient is 0 in floats may seem to hold only because it underflows.
    flat = np.flatnonzero((signs == 0) & ~start.gradients[1:].any(axis=1)).tolist()
    if underflowing := certainly_violated(problem, x, tol, flat):
        signs[underflowing] = 1
        return Identification(nearby.unrefined(signs))
    found = [] if nearby.is_violated(signs).any() else nearby.candidates()
    if not found:
        return _without_a_feasible_point(nearby, signs)
    first, last = found[0], found[-1]
    chosen = last if last.is_stationary else first
    calls = []
    if chosen is not first:
        why = f"it differs at another point within tol, {tol:g}"
        calls.append(CloseCall.about(_first_difference(first.local, chosen.local), why))
    elif nearby.distance_beyond is not None and not chosen.is_stationary:
        why = f"a stationary point is {nearby.distance_beyond:.1e} away, and tol is {tol:g}"
        calls.append(CloseCall.about("stationarity", why))
    return _as_given_instead(nearby, chosen) or Identification(chosen, tuple(calls))


def _as_given_instead(nearby: _Neighbourhood, chosen: NearbyPoint) -> Identification | None:
    """The answer itself, if there is reason to think that it was meant, and not ``chosen``.

    A tol that is large in a variable's units reaches points that have nothing to do with x. So x is
    preferred if it is stationary to rounding, or if refinement moved only its exact zeros.
    """
    x, refined, tol = nearby.start.x, chosen.refined, nearby.tol
    moved = abs(refined.derivatives.x - x) > refined.error
    moved_only_zeros = moved.any() and not x[moved].any()
    is_far = refined.distance > tol / _USUAL_ACCURACY
    if not (moved_only_zeros or is_far):
        return None
    estimate = ActiveSetEstimate(nearby.start, nearby.active_within(0), 0.0)
    rounding = nearby.radius - tol
    given = nearby.candidate(estimate, rounding, stationary=True)
    if given is not None and given.is_stationary:
        why = f"it differs {refined.distance:.1e} away, within tol"
        call = CloseCall.about(_first_difference(given.local, chosen.local), why)
        return Identification(given, (call,))
    if moved_only_zeros and (given := nearby.candidate(estimate, rounding, stationary=False)):
        j = int(np.flatnonzero(moved)[0])
        why = (
            f"{nearby.problem.variables[j]} is exactly 0, but something changes at "
            f"{refined.derivatives.x[j]:.1e}; tol, {tol:g}, may be too large for its units"
        )
        call = CloseCall.about("which point is meant", why)
        return Identification(given, (call,), why, is_tol_too_large=is_far)
    return None
