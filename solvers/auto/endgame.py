"""When SQP hands over to the finish, and what it makes of the point where that ends."""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeAlias, TypeVar

import numpy as np

from degen.numerics.arrays import Array, Mask, norm
from solvers.auto import settings
from solvers.auto.active_set import within_reach
from solvers.auto.escape import better_neighbour, ways_down
from solvers.auto.finish import finish
from solvers.auto.scaling import Iterate, length
from solvers.auto.subproblem import Proposal
from solvers.auto.verdict import Outcome
from solvers.core.method import Step
from solvers.core.status import Status

T = TypeVar("T")
# Reports its steps to the driver, and then returns a T.
Phase = Generator[Step, None, T]
# The end of the run, a better point to start anew from, or nothing.
Turn: TypeAlias = Outcome | Iterate | None


class Endgame:
    """``fritz_john`` is a point without multipliers at which a finish has ended."""

    def __init__(self, tol: float) -> None:
        self._tol, self._step = tol, settings.FINISH_STEP
        self._finishes = self._visits = 0
        self.fritz_john: Outcome | None = None

    def _guess_active(self, iterate: Iterate, step: Array, duals: Array, radius: float) -> Mask:
        """By turns those that the step makes active, and all that are within the radius."""
        self._finishes += 1
        if not self._finishes % 2:
            return within_reach(iterate, radius)
        is_met = -(iterate.values + iterate.rows @ step) <= settings.FINAL_RADIUS * norm(
            iterate.rows
        )
        return np.asarray(iterate.structure.is_equality | (duals > 0) | is_met)

    def at_a_small_residual(self, iterate: Iterate, last_size: float) -> Phase[Turn]:
        """The first finish needs no subproblem to prompt it."""
        if self._finishes or last_size == np.inf or iterate.residual > settings.POLISH_RESIDUAL:
            return None
        radius = settings.POLISH_STEP
        active = self._guess_active(iterate, 0 * iterate.gradient, iterate.duals, radius)
        return (yield from self._finish(iterate, active, radius, last_size))

    def at_a_short_step(
        self, iterate: Iterate, proposal: Proposal, trust: float, last_size: float
    ) -> Phase[Turn]:
        # Quasi-Newton steps shrink slowly at first on any problem, and second derivatives are dear.
        is_slow = (
            iterate.structure.has_hessian and proposal.size > settings.SLOW_SHRINKAGE * last_size
        )
        is_short = proposal.size <= min(self._step, settings.AT_THE_RADIUS * trust)
        if not (is_short and (is_slow or proposal.size <= settings.POLISH_STEP)):
            return None
        radius = max(settings.FINISH_RADIUS * length(proposal.step), settings.FINAL_RADIUS)
        active = self._guess_active(iterate, proposal.step, proposal.duals, radius)
        self._step = settings.RETRY_SHRINKAGE * proposal.size
        return (yield from self._finish(iterate, active, radius, last_size))

    def as_a_last_resort(self, iterate: Iterate) -> Phase[Turn]:
        for radius in settings.LAST_RESORT_RADII:
            if turn := (
                yield from self._finish(iterate, within_reach(iterate, radius), radius, None)
            ):
                return turn
        return None

    def _finish(
        self, start: Iterate, active: Mask, radius: float, last_size: float | None
    ) -> Phase[Turn]:
        """Without the size of the step that led here, it is the last resort."""
        last_resort = last_size is None
        came_by = (
            last_size if last_size and last_size < np.inf and start.structure.has_hessian else 0.0
        )
        if start.structure.sharpen(start.point.x):
            start = start.frame.at(start.point.with_new_derivatives())
        limit = yield from finish(start, active, radius, came_by, last_resort=last_resort)
        status = limit.status(self._tol, last_resort=last_resort) if limit else None
        if limit is None or status is None:
            return None
        known, is_stationary = self.fritz_john, status is not Status.FRITZ_JOHN
        is_known = known and np.allclose(known.point.x, limit.iterate.point.x, atol=0)
        directions = [] if is_known else ways_down(limit, is_stationary=is_stationary)
        if (better := better_neighbour(limit.iterate, directions)) is not None:
            yield limit.iterate.report("finish")
            yield better.report("escape")
            self._step = min(self._step, length(better.x - limit.iterate.x) / 10)
            self.fritz_john = None
            return better
        is_saddle = is_stationary and bool(directions)
        outcome = Outcome(status, limit.iterate, limit.local.is_degenerate, is_saddle)
        if is_stationary:
            return outcome
        # A wrong guess at the active set ends without multipliers too, so the search goes on.
        self.fritz_john, self._visits = outcome, self._visits + 1
        return outcome if self._visits >= settings.FRITZ_JOHN_VISITS else None
