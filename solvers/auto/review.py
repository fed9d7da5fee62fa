"""A second look at an outcome, by values and not by the derivatives that led to it.

Derivatives cannot tell a flat minimum from a flat saddle or a plateau, nor a slow run from an
unbounded one. So the objective is sampled along the flat directions. A model with formulas is also
searched in high precision, which follows curved valleys and does not overflow.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from degen.analysis.optimality.squares import without_powers
from degen.errors import LimitExceeded, Undecided
from degen.model.problem import Problem
from degen.numerics import lapack
from degen.numerics.arrays import Array, norm, prepend
from degen.numerics.rank import EPSILON, STEERING, SVD
from degen.search.descent import outward
from degen.search.elimination import Budget
from degen.search.trust_region import FeasiblePoint, TrustRegion, precision
from degen.search.witness import search_near
from solvers.auto import settings
from solvers.auto.active_set import within_reach
from solvers.auto.escape import projected
from solvers.auto.scaling import Iterate, length
from solvers.core.status import Status


@dataclass(frozen=True)
class Objection:
    """A better point to go on from or, with a ``status``, the point that shows that status."""

    x: Array
    status: Status | None = None


class _Landscape:
    """The directions that keep the constraints with a multiplier: ``flat`` ones, in which the
    curvature is at most ``flatness`` times its usual size, and stiff ones.
    """

    def __init__(self, iterate: Iterate, flatness: float) -> None:
        self.iterate, duals, rows = iterate, iterate.duals, iterate.rows
        hessian = iterate.curvatures.weighted(prepend(1, duals))
        forces, stiffness = abs(duals) * norm(rows), abs(hessian).max()
        is_firm = forces > settings.WEAK_FORCE * max(forces.max(initial=0), stiffness)
        basis = SVD(rows[iterate.structure.is_equality | is_firm], STEERING).kernel
        values, vectors = np.zeros(0), np.zeros((0, 0))
        if basis.size:
            values, vectors = lapack.eigh(basis.T @ hessian @ basis)
        is_flat, is_stiff = (
            values <= flatness * max(stiffness, flatness > 0),
            values > settings.FLAT * max(stiffness, 1),
        )
        self.flat, self._stiff = basis @ vectors[:, is_flat], basis @ vectors[:, is_stiff]
        self._curvatures = values[is_stiff]

    def _sample(self, step: Array) -> Iterate | None:
        """A feasible point on the floor of the valley, which may curve away from the step."""
        trial, accuracy = self.iterate, settings.VALUE_NOISE * EPSILON * max(1, length(step))
        best = None
        for _ in range(settings.VALLEY_STEPS if self._stiff.size else 1):
            found = projected(trial.moved(trial.admissible(step)), accuracy)
            if found is None or (best and found.objective >= best.objective):
                break
            trial = best = found
            slope = (trial.gradient + trial.duals @ trial.rows) @ self._stiff
            step = -self._stiff @ (slope / self._curvatures)
        return best

    def _lowest_of(self, steps: Iterable[Array]) -> Iterate | None:
        """Up to where the objective first rises, or has stayed level for long."""
        best = start = self.iterate
        rounding = settings.VALUE_NOISE * EPSILON * abs(start.objective)
        for step in steps:
            # A projection leaves a little violation, which the multipliers turn into a gain.
            noise = rounding + settings.IMPROVEMENT * length(start.gradient) * max(1, length(step))
            trial = self._sample(step)
            if trial is None or trial.objective > best.objective + noise:
                break
            # Near a cusp, rounding lets a short move gain by breaking a constraint.
            has_moved = length(trial.x - start.x) > length(step) / 4
            if has_moved and trial.objective < best.objective - noise:
                best = trial
            elif length(step) > settings.LAST_SAMPLE:
                break
        return None if best is start else best

    def lower_point(self) -> Objection | None:
        iterate, flat = self.iterate, self.flat
        directions = list(flat.T[: settings.SAMPLED_DIRECTIONS])
        if flat.shape[1] > 1:
            inward = -iterate.rows[within_reach(iterate, settings.FINAL_RADIUS)].sum(axis=0)
            drawn = np.random.default_rng(0).normal(size=(2, len(flat)))
            directions += [flat @ (part @ flat) for part in (inward, -iterate.gradient, *drawn)]
        distances = np.geomspace(settings.FIRST_SAMPLE, settings.FARTHEST, settings.SAMPLES)
        ways = [
            np.outer(distances, sign * direction / length(direction))
            for direction in directions
            for sign in (1, -1)
            if direction.any()
        ]
        if not self._stiff.size and not iterate.gradient.any():
            # Where values underflow, a well near the origin is too narrow for those steps to hit.
            ways.append(
                np.outer(1 / np.geomspace(2, settings.FARTHEST, settings.SAMPLES) - 1, iterate.x)
            )
        lower = next(filter(None, map(self._lowest_of, ways)), None)
        return Objection(lower.point.x) if lower else None


def _descent(
    problem: Problem, x: Array, lengths: Array, budget: Budget
) -> tuple[list[FeasiblePoint], bool]:
    """Its stages in high precision, and whether it was still going at the last."""
    center, units = ([Decimal(v) for v in vector.tolist()] for vector in (x, lengths))
    ball = TrustRegion(problem, center, units, Decimal(settings.FIRST_SAMPLE), budget)
    if (start := ball.enter(x)) is None:
        raise Undecided("the point is not exactly feasible")
    spots, bottom = [start], -(Decimal(settings.UNBOUNDED_DECREASE) ** 2) * (1 + abs(start.value))
    for outer, spot in outward(ball, start, Decimal(settings.FARTHEST)):
        spots.append(spot)
        is_going = spot.value < bottom or outer.boundary in spot.working_set
        if spot.value < bottom:
            break
    return spots, is_going


def _far_out(problem: Problem, x: Array, lengths: Array, budget: Budget) -> Objection | None:
    """Where descent leads. Gains that do not shrink add up to infinity."""
    with precision(settings.FAR_DIGITS):
        spots, is_going = _descent(problem, x, lengths, budget)
        gains = [before.value - after.value for before, after in itertools.pairwise(spots)]
        # The last stage may have been cut short.
        is_steady = len(gains) < 3 or max(gains[-2:]) >= Decimal(settings.UNDIMINISHED) * gains[-3]
        points, slope = [np.array(s.x, dtype=float) for s in spots], length(problem.gradient(x))
        ways = (norm(np.diff(points, axis=0)) + length(lengths)) * slope * settings.IMPROVEMENT
        # A smaller tilt than this comes from rounded constants.
        if not any(gain > Decimal(way) for gain, way in zip(gains, ways, strict=True)):
            return None
    status = (Status.UNBOUNDED if is_steady else Status.DIVERGED) if is_going else None
    # The furthest point at which floats still give the functions' values.
    for point in reversed(points):
        parts = [problem.objective(point), problem.constraints(point), problem.gradient(point)]
        if all((abs(part) < settings.FARTHEST**3).all() for part in map(np.asarray, parts)):
            return Objection(point, status)
    return Objection(x, status)


def _in_high_precision(
    problem: Problem, iterate: Iterate, is_an_answer: bool, budget: Budget
) -> Objection | None:
    x = iterate.point.x
    if is_an_answer:
        finding = search_near(problem, x, x, settings.SAME_ANSWER, settings.SEARCH_OPERATIONS)
        if not finding.witness:
            return None
        witness = np.array(finding.witness, dtype=float)
        way = length(iterate.frame.lengths) * length(iterate.point.gradient)
        nearby = Objection(witness) if finding.gain > settings.IMPROVEMENT * way else None
        with contextlib.suppress(LimitExceeded, Undecided):
            lengths = np.maximum(iterate.frame.lengths, abs(x))
            return (
                nearby
                if finding.is_at_rest
                else _far_out(problem, witness, lengths, budget) or nearby
            )
        return nearby
    return _far_out(problem, x, np.maximum(iterate.frame.lengths, abs(x)), budget)


def _at_a_pole(iterate: Iterate) -> Objection | None:
    """Beside a pole, the slope is small against the curvature, and passes for rounding."""
    point, lengths = iterate.point, iterate.frame.lengths
    lower, upper = iterate.structure.bounds.box
    reach = settings.FINAL_RADIUS * np.maximum(lengths, 1)
    x = np.where(
        point.x - lower <= reach, lower, np.where(upper - point.x <= reach, upper, point.x)
    )
    if (x != point.x).any():
        bound = point.at(x, point.y)
        if (
            bound.objective == -np.inf
            and not (abs(bound.violation) > settings.LARGEST_VIOLATION).any()
        ):
            return Objection(point.x, Status.UNBOUNDED)
    gains: list[float] = []
    while len(gains) < settings.DIVERGENCE_STAGES and point.residual > 1:
        slope = point.stationarity
        step = slope * (slope @ slope) / abs(slope @ point.hessian @ slope)
        if not slope @ step > settings.CLEARLY_LOWER * max(1, abs(point.objective)):
            return None
        nearer = point.at((point.x - step / 2).clip(lower, upper), point.y)
        gains.append(float(point.objective - nearer.objective))
        point = nearer
        if not gains[-1] > 0 or abs(point.violation).max(initial=0) > settings.LARGEST_VIOLATION:
            return None
    is_pole = len(gains) > 1 and gains[-1] >= settings.UNDIMINISHED * gains[0]
    return Objection(point.x, Status.UNBOUNDED) if is_pole else None


def objection(iterate: Iterate, budget: Budget, *, is_an_answer: bool) -> Objection | None:
    """What speaks against ending at this feasible point, if anything."""
    if pole := _at_a_pole(iterate):
        return pole
    model = iterate.structure.model
    evaluator = model.evaluator if isinstance(model, Problem) else None
    if is_an_answer and evaluator and evaluator.is_linear[0] and not iterate.gradient.any():
        return None
    # A quadratic problem has no high orders to hide a slope in.
    is_plain = is_an_answer and evaluator is not None and bool(evaluator.is_quadratic.all())
    landscape = _Landscape(iterate, -settings.FLAT if is_plain else settings.FLAT)
    if is_an_answer and not landscape.flat.size:
        return None
    if evaluator and not is_plain:
        with contextlib.suppress(LimitExceeded, Undecided):
            found = _in_high_precision(
                without_powers(model) or model, iterate, is_an_answer, budget
            )
            if found or iterate.gradient.any() or iterate.curvatures.values.any():
                return found
    return landscape.lower_point()
