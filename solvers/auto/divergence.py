"""Telling a run that heads for infinity, where an infimum is not attained, from a slow one."""

from __future__ import annotations

import numpy as np

from degen.numerics.rank import EPSILON
from solvers.auto import settings
from solvers.auto.escape import projected
from solvers.auto.scaling import Iterate, length
from solvers.auto.verdict import Outcome, has_run_away, is_feasible
from solvers.core.status import Status


class DivergenceMonitor:
    """Notes the objective and the violation whenever the largest variable has grown by a factor."""

    def __init__(self, start: Iterate) -> None:
        self._lengths, self._extent = start.frame.lengths, 1.0
        self._marks = [self._measures(start)]
        self._start = self._witness = start
        self.is_away = False

    def far_out(self, iterate: Iterate) -> Outcome | None:
        """For a run that has run away on points that are feasible to rounding.

        So far out, rounding hides any inconsistency, so a nearer feasible point must vouch for it.
        """
        self.is_away = has_run_away(iterate, self._start)
        if self.is_away and is_feasible(iterate, max(1, length(iterate.x))):
            is_vouched = projected(self._witness, settings.PROJECTION_ACCURACY)
            return Outcome(Status.UNBOUNDED if is_vouched else Status.STEP_TOO_SHORT, iterate)
        if abs(iterate.point.x / self._lengths).max() <= settings.WITNESS_GROWTH:
            self._witness = iterate
        return None

    @staticmethod
    def _measures(iterate: Iterate) -> tuple[float, float]:
        return float(iterate.point.objective), float(abs(iterate.point.violation).max(initial=0))

    def _has_arrived(self, violation: float) -> bool:
        first, last, share = self._marks[0][1], self._marks[-1][1], settings.ARRIVAL
        return violation < share * last and last > share * first > 0

    def evidence(self, iterate: Iterate) -> Outcome | None:
        """A far point, feasible if any is, once x has grown several times for next to nothing."""
        extent = abs(iterate.point.x / self._lengths).max()
        if not extent >= settings.DIVERGENCE_FACTOR * self._extent:
            return None
        self._extent = extent
        mark = self._measures(iterate)
        # A run that had to go far to become feasible has arrived, and begins anew.
        if self._has_arrived(mark[1]):
            self._marks.clear()
        self._marks.append(mark)
        if len(self._marks) <= settings.DIVERGENCE_STAGES:
            return None
        objectives, violations = np.transpose(self._marks)
        changes = abs(np.diff(objectives))[-settings.DIVERGENCE_STAGES :]
        size = max(np.ptp(objectives), abs(objectives[-1]))
        is_spent = changes[-1] <= settings.NEGLIGIBLE_GAIN * size and changes[-1] < changes[0]
        is_falling = (np.diff(violations)[-settings.DIVERGENCE_STAGES :] < 0).all()
        if is_falling and 0 < violations[-1] <= settings.VANISHED_VIOLATION * violations[0]:
            return Outcome(Status.DIVERGED, iterate)
        far = projected(iterate, settings.VALUE_NOISE * EPSILON) if is_spent else None
        return Outcome(Status.DIVERGED, far) if far else None
