"""When SQP hands over to the local phase, and what it does with the point where that ends."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from degen.numerics.arrays import Array, Mask, length
from solvers.auto.iterate import Iterate, Phase, reported
from solvers.auto.local.candidate import Candidate
from solvers.auto.local.dense import local_phase
from solvers.auto.local.escape import (
    descent_directions,
    lower_neighbour,
    negative_curvature_directions,
)
from solvers.auto.log import LOG, STEP_LEVEL, Part, log_use
from solvers.auto.options import Options
from solvers.auto.sqp.subproblem import TrialStep
from solvers.auto.termination import Termination
from solvers.core.status import Status

# What interrupts SQP: the end of its run, or a point to go on from. With None it just continues.
Interruption: TypeAlias = Termination | Iterate | None


class Handover:
    """The attempts at the local phase during one run of SQP. A failed one leaves SQP as it was.

    ``fritz_john`` is the last point without multipliers at which an attempt has ended. Below,
    ``last_size`` is the length of SQP's last step, which is inf before the first.
    """

    def __init__(self, tol: float, options: Options) -> None:
        self._tol, self._options, self._own = tol, options, options.local.handover
        # No attempt is made at an SQP step longer than this.
        self._step_limit = self._own.slow_step
        self._estimate_count = self._fritz_john_visits = 0
        self.fritz_john: Termination | None = None

    def at_a_small_residual(self, iterate: Iterate, last_size: float) -> Phase[Interruption]:
        """Make the first attempt without a subproblem, if SQP has already converged fast."""
        if self._estimate_count or last_size == np.inf:
            return None
        residual = length(iterate.lagrangian_gradient) + iterate.infeasibility
        if residual > self._own.small_residual or not self._options.uses(Part.EARLY_LOCAL_PHASE):
            return None
        log_use(Part.EARLY_LOCAL_PHASE, "the residual is %.1e", residual, level=STEP_LEVEL)
        radius, no_step = self._own.small_residual_radius, np.zeros(iterate.structure.n)
        rows = self._estimated_active_set(iterate, no_step, iterate.y, radius)
        return (yield from self._attempt(iterate, rows, radius, last_size))

    def at_a_short_step(
        self, iterate: Iterate, step: TrialStep, trust_radius: float, last_size: float
    ) -> Phase[Interruption]:
        """Make an attempt if SQP's next step is short, or if its steps converge only linearly."""
        own, dense = self._own, self._options.local.dense
        inside = self._options.sqp.trust_region.boundary_fraction * trust_radius
        if not step.size <= min(self._step_limit, inside):
            return None
        # Quasi-Newton steps shrink slowly on any problem, and Hessians by differences are costly.
        is_slow = iterate.structure.has_hessian and step.size > own.slow_ratio * last_size
        if not (is_slow or step.size <= own.short_step):
            return None
        LOG.log(STEP_LEVEL, "the local phase is tried, because the SQP step is %.1e", step.size)
        radius = max(dense.radius_factor * length(step.step), dense.min_radius)
        rows = self._estimated_active_set(iterate, step.step, step.y, radius)
        self._step_limit = own.retry_fraction * step.size
        return (yield from self._attempt(iterate, rows, radius, last_size))

    def as_a_last_resort(self, iterate: Iterate) -> Phase[Interruption]:
        """Make attempts with ever larger radii, where SQP cannot go on."""
        if not self._options.uses(Part.LAST_RESORT):
            return None
        for radius in self._own.last_resort_radii:
            rows = iterate.nearly_active(radius)
            attempt = self._attempt(iterate, rows, radius, np.inf, last_resort=True)
            if interruption := (yield from attempt):
                log_use(Part.LAST_RESORT, "SQP has stalled, and the radius %.0e works", radius)
                return interruption
        return None

    def _estimated_active_set(self, iterate: Iterate, step: Array, y: Array, radius: float) -> Mask:
        """The working set for an attempt. Two estimates alternate, since either can be wrong.

        The first has the constraints that are active in the subproblem, and can miss a weakly
        active one. The second has all that are within the radius, and can hold an inactive one.
        """
        self._estimate_count += 1
        if self._estimate_count % 2 == 0:
            return iterate.nearly_active(radius)
        slacks = -(iterate.constraints + iterate.jacobian @ step)
        is_active = slacks <= self._own.activity_tolerance * iterate.gradient_norms
        return np.asarray(iterate.structure.is_equality | (y > 0) | is_active)

    def _attempt(
        self, start: Iterate, rows: Mask, radius: float, last_size: float, last_resort: bool = False
    ) -> Phase[Interruption]:
        """Run the local phase, and apply the stopping test to the point at which it ends."""
        # Only a step with the true Hessian tells the local phase how fast Newton's method is.
        was_newton_step = last_size < np.inf and start.structure.has_hessian
        candidate = yield from local_phase(
            start.with_accurate_derivatives(),
            rows,
            radius,
            last_size if was_newton_step else 0.0,
            last_resort=last_resort,
        )
        status = candidate.status(self._tol, last_resort=last_resort) if candidate else None
        if candidate is None or status is None:
            LOG.log(STEP_LEVEL, "the local phase has not reached a solution, so SQP goes on")
            return None
        return (yield from self._at_a_stationary_point(candidate, status))

    def _at_a_stationary_point(self, candidate: Candidate, status: Status) -> Phase[Interruption]:
        """Escape to a lower point if there is one nearby, and else end the run."""
        iterate, directions = candidate.iterate, self._escape_directions(candidate, status)
        if self._options.uses(Part.ESCAPE) and (lower := lower_neighbour(iterate, directions)):
            kind = "a saddle" if status.is_solved else "a corner without multipliers"
            log_use(Part.ESCAPE, "the local phase has ended at %s, beside a lower point", kind)
            yield reported(iterate.point, "finish")
            yield reported(lower.point, "escape")
            limit = length(lower.x - iterate.x) / self._own.escape_retry_divisor
            self._step_limit, self.fritz_john = min(self._step_limit, limit), None
            return lower
        is_degenerate = candidate.working_set.is_degenerate
        if status.is_solved:
            return Termination.at(iterate, status, is_degenerate, is_saddle=bool(directions))
        # A wrong working set ends without multipliers too, so one such end is not yet believed.
        self.fritz_john = Termination.at(iterate, status, is_degenerate)
        self._fritz_john_visits += 1
        return self.fritz_john if self._fritz_john_visits >= self._own.fritz_john_visits else None

    def _escape_directions(self, candidate: Candidate, status: Status) -> list[Array]:
        known = self.fritz_john
        if known and np.allclose(known.point.x, candidate.iterate.point.x, atol=0):
            return []  # They have all been tried there.
        if status.is_solved:
            return list(negative_curvature_directions(candidate))
        return list(descent_directions(candidate))
