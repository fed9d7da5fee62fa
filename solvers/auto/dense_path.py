"""The strategies for small problems. Each ends in a run of SQP, whose result is reviewed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from degen.kkt.measures import constraint_terms
from degen.numerics.arrays import Array, max_norm
from degen.numerics.rank import EPSILON
from solvers.auto.bounds import Box, is_defined, perturbed
from solvers.auto.interior.barrier import Barrier
from solvers.auto.interior.method import InteriorPoint
from solvers.auto.interior.standard_form import StandardForm
from solvers.auto.iterate import Iterate, Phase, reported
from solvers.auto.local.dense import as_candidate
from solvers.auto.log import LOG, Part
from solvers.auto.options import Options
from solvers.auto.path import Path, Strategy
from solvers.auto.review.dense import DenseReviewer
from solvers.auto.scaling import Scaling, typical_sizes
from solvers.auto.sqp.method import FunnelSqp
from solvers.auto.termination import Termination
from solvers.core.point import Point
from solvers.core.status import Status

# What each fallback may achieve, for the log.
_HOPES = {
    Part.INTERIOR_THEN_SQP: "a path through the interior may end elsewhere",
    Part.COMMON_SCALE: "the variables with small scales may have to move far",
    Part.OWN_SCALES: "the scales of the start may not suit that point",
    Part.CAUTIOUS: "shorter steps may stay nearer to the start",
    Part.RESTART: "another start may lie in another basin",
}


class DensePath(Path):
    """SQP from the start, and then other scalings, starts and methods until one finds a minimum."""

    name = "SQP"

    def __init__(self, start: Point, tol: float, options: Options) -> None:
        super().__init__(start, tol, options)
        self._own = options.dense_path
        self._typical = typical_sizes(start, self.structure, options.scaling)
        self._scaled_start = self._scaled(start)
        self._reviewer = DenseReviewer(self._scaled_start, self._typical, self._in_fresh_scales)

    def first(self) -> Phase[Termination]:
        result = yield from FunnelSqp(self._scaled_start, self.tol).run(self._own.sqp_steps)
        return (yield from self._reviewer.reviewed(result))

    def further(self) -> Iterator[Strategy]:
        first = self.best
        if first.status is Status.ROUNDING_LIMIT and self._has_drifted(first):
            reason = "the run drifted out to where rounding exceeds tol"
            yield self._strategy(Part.CAUTIOUS, reason, self._cautiously)
        if first.is_minimum and not first.is_degenerate:
            return
        # With one pair there are too few branches to choose from.
        if sum(map(len, self.structure.pairs.values())) > 1:
            reason = "another branch of the complementarity pairs may be lower"
            yield self._strategy(Part.RELAXATION, reason, self._by_relaxation)
        for part, attempt in self._fallbacks(first):
            best = self.best
            # One claim of unboundedness is tested by the other strategies, and a later one stands.
            if best.is_minimum or (best.status is Status.UNBOUNDED and best is not first):
                return
            if part is Part.COMMON_SCALE and not self._has_disparate_scales(best):
                continue
            reason = f"{best.shortcoming}, and {_HOPES[part]}"
            yield self._strategy(part, reason, attempt)

    def _fallbacks(
        self, first: Termination
    ) -> Iterator[tuple[Part, Callable[[], Phase[Termination | None]]]]:
        """After a result that explains itself, only the two that take another route are tried."""
        is_explained = first.status.is_stationary or first.status in (
            Status.UNBOUNDED,
            Status.DIVERGED,
        )
        yield Part.INTERIOR_THEN_SQP, self._through_the_interior
        if is_explained:
            yield Part.CAUTIOUS, self._cautiously
            # A run that leaves for a plateau looks like one toward an infimum at infinity.
            if first.status is not Status.DIVERGED:
                return
        else:
            yield Part.COMMON_SCALE, self._at_a_common_scale
            yield Part.OWN_SCALES, partial(self._in_own_scales, self._own.sqp_steps)
            yield Part.CAUTIOUS, self._cautiously
        for seed, spread in enumerate(self._own.restart_spreads):
            yield Part.RESTART, partial(self._restarted, spread, seed)

    def _strategy(
        self, part: Part, reason: str, attempt: Callable[[], Phase[Termination | None]]
    ) -> Strategy:
        def attempt_and_review() -> Phase[Termination | None]:
            result = yield from attempt()
            return None if result is None else (yield from self._reviewer.reviewed(result))

        return Strategy(part, reason, attempt_and_review)

    def concluded(self) -> Phase[Termination]:
        best = self.best
        if best.status in (Status.ITERATION_LIMIT, Status.STEP_TOO_SHORT):
            # At a singular root of high order, no method gets the violation down to rounding.
            candidate = as_candidate(best.iterate)
            solution = Termination.at(candidate.iterate, Status.CONVERGED)
            if candidate.meets(self.tol) and not self._reviewer.objection(solution):
                LOG.debug("the best point meets tol, though the local phase did not converge there")
                return solution
        if best.status.is_solved:
            return (yield from self._polished(best))
        return best

    # The runs of SQP

    def _scaled(
        self, point: Point, typical: Array | None = None, relaxation: Array | float = 0.0
    ) -> Iterate:
        """The start of a new run, which has no guarded bounds yet."""
        box = Box(self.structure.bounds, self.options.bounds)
        typical = self._typical if typical is None else typical
        scaling = Scaling(self.structure, self.options, box, typical, point, relaxation)
        return Iterate(scaling, point)

    def _sqp(self, point: Point, typical: Array | None = None) -> Phase[Termination]:
        return FunnelSqp(self._scaled(point, typical), self.tol).run(self._own.sqp_steps)

    def _in_fresh_scales(self, point: Point) -> Phase[Termination]:
        """SQP with the scales of this point, where they are shorter than those of the start."""
        return self._sqp(point, np.minimum(self._typical, self.structure.natural_scales(point.x)))

    def _in_own_scales(self, steps: int) -> Phase[Termination]:
        """SQP from the best point, with each variable scaled by its own value."""
        point, scales = self.best.point, self.best.iterate.scaling.variable_scales
        sizes = np.maximum(abs(point.x), self._own.least_scale_fraction * scales)
        start = self._scaled(point, np.where(point.x == 0, scales, sizes))
        return FunnelSqp(start, self.tol).run(steps)

    def _has_disparate_scales(self, result: Termination) -> bool:
        scales = result.iterate.scaling.variable_scales
        is_disparate = scales.max() > self._own.scale_disparity * scales.min()
        return bool(is_disparate) and not result.status.is_stationary

    def _at_a_common_scale(self) -> Phase[Termination]:
        """SQP from the best point, with the largest scale for all variables.

        A variable that has gone far may have to take the small ones with it.
        """
        lower, upper = self.structure.bounds.box
        largest = self.best.iterate.scaling.variable_scales.max()
        typical = np.where(upper > lower, np.minimum(upper - lower, largest), 1)
        return self._sqp(self.best.point, typical)

    def _has_drifted(self, result: Termination) -> bool:
        sizes = np.maximum(abs(self.start.x), self._typical)
        return max_norm(result.point.x / sizes) > self._own.drift_growth

    def _cautiously(self) -> Phase[Termination]:
        """SQP from the start in the problem's own units, with a small radius and funnel."""
        start = self._scaled(self.start, np.ones(self.structure.n))
        sqp = FunnelSqp(start, self.tol, self._own.cautious_radius, self._own.cautious_width)
        return sqp.run(self._own.sqp_steps)

    def _through_the_interior(self) -> Phase[Termination | None]:
        """The interior-point method from the start, and SQP from where that ends."""
        scaling = self._scaled(self.start).scaling
        x = scaling.box.interior(self.start.x, scaling.variable_scales)
        inside = self.start.at(x, self.start.y)
        if not is_defined(inside):
            return None
        form = StandardForm(self.structure, self.options, inside)
        form.adopt(self._scaled(inside).scaling)
        barrier = Barrier(form, inside)
        yield from InteriorPoint(barrier).run(
            self._own.handover_barrier, self._own.steps_per_barrier
        )
        if max_norm(barrier.point.x / scaling.variable_scales) > self._own.max_handover_distance:
            return None
        return (yield from self._sqp(barrier.point))

    def _restarted(self, spread: float, seed: int) -> Phase[Termination | None]:
        """SQP from a random point near the start, which keeps the linear constraints met there."""
        origin = self._scaled(self.start)
        box, scales = origin.scaling.box, origin.scaling.variable_scales
        target = box.interior(perturbed(self.start.x, scales, spread, seed), scales)
        no_multipliers = np.zeros(self.structure.count)
        moved = origin.moved_admissibly((target - self.start.x) / scales, no_multipliers)
        if not moved.is_defined:
            return None
        yield reported(moved.point, "restart")
        return (yield from self._sqp(moved.point))

    def _by_relaxation(self) -> Phase[Termination]:
        """Tighten the complementarity products slowly, so that the objective chooses the branch.

        This is the scheme of Scholtes, "Convergence properties of a regularization scheme for
        mathematical programs with complementarity constraints".
        """
        point = self.start
        for bound in self._own.relaxations:
            relaxation = np.zeros(self.structure.count)
            relaxation[self.structure.products] = bound
            sqp = FunnelSqp(self._scaled(point, relaxation=relaxation), self.tol)
            end = yield from sqp.approach(self._own.relaxed_steps, self._own.relaxed_step_length)
            if end is not None:
                point = end.point
        return (yield from self._sqp(point))

    # The last digits

    def _relative_violation(self, point: Point) -> float:
        """The largest violation relative to its constraint's terms, unless those vanish with it."""
        errors = abs(point.violation) / constraint_terms(point.jacobian, point.x)
        return max_norm(errors[errors < self._own.vanishing_violation])

    def _polished(self, solution: Termination) -> Phase[Termination]:
        """Where variables differ by many orders, the small ones need scales of their own."""
        noise, violation = self.structure.noise, self._relative_violation(solution.point)
        attainable = self._own.polish_violation + self.options.rounding.constraint * noise
        could_meet_tol = solution.status is Status.ROUNDING_LIMIT and noise == EPSILON
        if violation <= attainable and not could_meet_tol:
            return solution
        LOG.debug("polishing runs, because small variables may have lost digits to large ones")
        result = yield from self._in_own_scales(self._own.polish_steps)
        if could_meet_tol and result.status is Status.CONVERGED:
            return result
        if result.status is solution.status and self._relative_violation(result.point) < violation:
            return result
        return solution
