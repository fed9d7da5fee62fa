"""Telling a run of SQP that heads for infinity from one that is only slow."""

from __future__ import annotations

import numpy as np

from degen.numerics.arrays import length, max_norm
from solvers.auto.iterate import Iterate
from solvers.auto.local.candidate import is_feasible_to_rounding
from solvers.auto.log import Part, log_use
from solvers.auto.termination import Termination
from solvers.auto.unbounded import has_run_away
from solvers.core.status import Status


class DivergenceMonitor:
    """Watches the iterates of one run, for an unbounded problem and for an infimum at infinity.

    The run is cut into stages, in each of which the largest variable grows by a fixed factor.
    ``has_run_away`` holds for the iterate that `unbounded` saw last.
    """

    def __init__(self, start: Iterate) -> None:
        self._options = start.options.sqp.divergence
        self._start = self._last_near_iterate = start
        self._stage_extent = 1.0
        # The objective and the violation at the end of each stage, in the problem's own units.
        self._objectives = [float(start.point.objective)]
        self._violations = [max_norm(start.point.violation)]
        self.has_run_away = False

    def _extent(self, iterate: Iterate) -> float:
        return max_norm(iterate.point.x / self._start.scaling.variable_scales)

    def unbounded(self, iterate: Iterate) -> Termination | None:
        """The end of a run whose iterates have run away on feasible points, and else None."""
        self.has_run_away = has_run_away(iterate, self._start)
        if self.has_run_away and is_feasible_to_rounding(iterate, max(1, length(iterate.x))):
            near_point = self._last_near_iterate.projected(self._options.near_point_accuracy)
            status = Status.STEP_TOO_SHORT if near_point is None else Status.UNBOUNDED
            return Termination.at(iterate, status)
        if self._extent(iterate) <= self._options.near_point_distance:
            self._last_near_iterate = iterate
        return None

    def diverged(self, iterate: Iterate) -> Termination | None:
        """The end of a run in which x has grown for several stages and gained next to nothing."""
        if not (self._ends_a_stage(iterate) and iterate.options.uses(Part.DIVERGENCE)):
            return None
        if len(self._objectives) <= self._options.stages:
            return None
        if self._violation_vanishes_at_infinity():
            log_use(Part.DIVERGENCE, "the violation vanishes only as x grows")
            return Termination.at(iterate, Status.DIVERGED)
        if self._objective_has_settled() and (feasible := iterate.projected()):
            log_use(Part.DIVERGENCE, "x keeps growing, and the objective has settled")
            return Termination.at(feasible, Status.DIVERGED)
        return None

    def _ends_a_stage(self, iterate: Iterate) -> bool:
        """Record the iterate if it ends a stage, and say whether it does."""
        extent = self._extent(iterate)
        if not extent >= self._options.stage_growth * self._stage_extent:
            return False
        self._stage_extent, violation = extent, max_norm(iterate.point.violation)
        first, last = self._violations[0], self._violations[-1]
        fraction = self._options.arrival_fraction
        was_still_infeasible = first > 0 and last > fraction * first
        if was_still_infeasible and violation < fraction * last:
            # The run had to go far to become feasible, and the stages begin anew from there.
            self._objectives, self._violations = [], []
        self._objectives.append(float(iterate.point.objective))
        self._violations.append(violation)
        return True

    def _violation_vanishes_at_infinity(self) -> bool:
        violations, options = self._violations, self._options
        keeps_falling = bool((np.diff(violations)[-options.stages :] < 0).all())
        return keeps_falling and 0 < violations[-1] <= options.vanished_fraction * violations[0]

    def _objective_has_settled(self) -> bool:
        objectives, options = self._objectives, self._options
        changes = abs(np.diff(objectives))[-options.stages :]
        size = max(np.ptp(objectives), abs(objectives[-1]))
        return bool(changes[-1] <= options.settled_fraction * size and changes[-1] < changes[0])
