"""The global phase: trust-region SQP in a funnel, with feasibility restoration."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from degen.numerics.arrays import Array, Mask, norm
from degen.numerics.rank import EPSILON
from solvers.auto import settings
from solvers.auto.active_set import within_reach
from solvers.auto.divergence import DivergenceMonitor
from solvers.auto.escape import better_neighbour, projected, ways_down
from solvers.auto.finish import examined, finish
from solvers.auto.funnel import Funnel
from solvers.auto.quasi_newton import QuasiNewton
from solvers.auto.restoration import FeasibilityRestoration, onto_linear_constraints, probe
from solvers.auto.scaling import Frame, Iterate, length
from solvers.auto.subproblem import Proposal, Subproblem
from solvers.auto.verdict import Outcome, at_a_stall, far_out, has_run_away, is_feasible
from solvers.core.method import Step
from solvers.core.status import Status

T = TypeVar("T")
# Reports its steps to the driver, and then returns a T.
Phase = Generator[Step, None, T]


class FunnelSqp:
    """One run from one start. Each pass of `run` moves ``iterate``, or ends in an `Outcome`."""

    def __init__(
        self,
        start: Iterate,
        tol: float,
        *,
        radius: float = settings.INITIAL_RADIUS,
        width: float = settings.INITIAL_WIDTH,
        is_patient: bool = False,
    ) -> None:
        self.is_patient = is_patient
        self.start, self.tol, self.radius, self.least_width = start, tol, radius, width
        self.finish_step, self.last_size = settings.FINISH_STEP, np.inf
        self.finishes = self.restorations = self.probes = self.fritz_john_visits = 0
        self.witness = start
        self.fritz_john: Outcome | None = None
        self.restoring: deque[float] = deque(maxlen=settings.CRAWLING_STEPS)
        self.divergence = DivergenceMonitor(start)
        self._restart(start)

    def _restart(self, iterate: Iterate) -> None:
        self.iterate, self.funnel = iterate, Funnel(iterate, self.least_width)
        self.idle = 0
        self.restoration = FeasibilityRestoration()
        self.radius = max(self.radius, settings.RESTART_RADIUS)
        self.bfgs = None if iterate.structure.has_hessian else QuasiNewton(iterate.structure.n)

    def _new_frame(self) -> Frame:
        old = self.iterate.frame
        return Frame(old.structure, old.box, old.units, self.iterate.point, old.shift)

    def _rescale(self, frame: Frame) -> None:
        self.radius = min(self.radius, settings.INITIAL_RADIUS)
        self.least_width = min(self.least_width, settings.RESCALED_WIDTH)
        self._restart(frame.at(self.iterate.point))

    def run(self, steps: int, until: float | None = None) -> Phase[Outcome]:
        """With ``until``, it stops at a step of that length, and never finishes."""
        for _ in range(steps):
            iterate = self.iterate
            is_away = has_run_away(iterate, self.start)
            if is_away and is_feasible(iterate, max(1, length(iterate.x))):
                return far_out(iterate, projected(self.witness, settings.PROJECTION_ACCURACY))
            if abs(iterate.point.x / self.start.frame.lengths).max() <= settings.WITNESS_GROWTH:
                self.witness = iterate
            if iterate.frame.is_outgrown(iterate.point.x):
                self._rescale(self._new_frame())
                iterate = self.iterate
            elif iterate.frame.box.is_guarded and self._rescale_if_drifted():
                iterate = self.iterate
            if until is None and self._is_nearly_solved():
                if outcome := (yield from self._polish()):
                    return outcome
                iterate = self.iterate
            hessian = iterate.hessian if self.bfgs is None else self.bfgs.matrix
            self.radius = max(self.radius, settings.SMALLEST_RADIUS)
            subproblem = Subproblem(iterate, hessian, self.radius)
            proposal = None if is_away else subproblem.solve(self.radius)
            if proposal and until is not None and proposal.size <= until:
                break
            if proposal and until is None and self._is_near_a_solution(proposal):
                if outcome := (yield from self._try_finish(proposal)):
                    return outcome
                if self.iterate is not iterate:
                    continue
            if proposal and self.idle < settings.IDLE_STEPS and self._search(subproblem, proposal):
                self.restoring.clear()
                yield self.iterate.report("sqp")
            elif self._restore():
                yield self.iterate.report("restoration")
                if self._is_crawling():
                    is_near = until is None and self.iterate.infeasibility <= settings.POLISH_STEP
                    if is_near and (outcome := (yield from self._last_resort())):
                        return outcome
                    break
            elif until is not None:
                break
            elif outcome := (yield from self._at_a_stall()):
                return outcome
            if far := self.divergence.evidence(self.iterate):
                return Outcome(Status.DIVERGED, far)
        return self.fritz_john or Outcome(Status.ITERATION_LIMIT, self.iterate)

    def _search(self, subproblem: Subproblem, first: Proposal) -> bool:
        """Shorten the step until the funnel accepts it; False if none is left."""
        iterate, frame = self.iterate, self.iterate.frame
        proposal: Proposal | None = first
        while proposal and min(proposal.size, self.radius) >= settings.SMALLEST_RADIUS:
            trial = iterate.moved(proposal.step, proposal.duals)
            agreement = self.funnel.agreement(iterate, trial, proposal.decrease)
            if agreement is None and trial.has_values and trial.infeasibility > 0:
                trial = self._corrected(subproblem, proposal, trial)
                agreement = self.funnel.agreement(iterate, trial, proposal.decrease)
            if agreement is not None and trial.is_defined:
                self._accept(trial, proposal, agreement)
                return True
            is_undefined = agreement is not None or not trial.has_values
            if not (
                is_undefined and frame.box.guard(iterate.point.x, trial.point.x, frame.lengths)
            ):
                self.radius = settings.RADIUS_DECAY * min(proposal.size, self.radius)
            proposal = subproblem.solve(self.radius)
        return False

    def _corrected(self, subproblem: Subproblem, proposal: Proposal, trial: Iterate) -> Iterate:
        """The second-order correction, which bends the step along curved constraints."""
        bent = subproblem.solve(self.radius, trial.values - self.iterate.rows @ proposal.step)
        if bent and abs(bent.step - proposal.step).max() < proposal.size:
            return self.iterate.moved(bent.step, proposal.duals)
        return trial

    def _accept(self, trial: Iterate, proposal: Proposal, agreement: float) -> None:
        current = self.iterate
        if not self.funnel.is_for_the_objective(current, proposal.decrease):
            self.funnel.narrow(trial.infeasibility)
        if agreement >= settings.GOOD_AGREEMENT:
            self.radius = max(self.radius, settings.RADIUS_GROWTH * proposal.size)
        if self.bfgs is not None:
            self.bfgs.update(current, trial, proposal.duals)
        rounding = settings.ROUNDINGS * EPSILON * abs(current.objective)
        has_gained = abs(trial.objective - current.objective) > rounding
        has_gained |= trial.infeasibility < current.infeasibility > settings.SMALLEST_RADIUS
        has_gained |= proposal.size < settings.FINISH_CONTRACTION * self.last_size
        self.idle = 0 if has_gained else self.idle + 1
        self.iterate, self.last_size = trial, proposal.size

    def _rescale_if_drifted(self) -> bool:
        """Scale anew if the scales are out of date, as after an exponential or near a pole."""
        old, frame, violated = self.iterate.frame, self._new_frame(), self.iterate.violation != 0
        changes = np.append((frame.sizes / old.sizes)[violated], frame.lengths / old.lengths)
        drift = abs(np.log(changes)).max()
        if drift >= np.log(settings.RESCALING_DRIFT):
            self._rescale(frame)
        return self.iterate.frame is frame

    def _restore(self) -> bool:
        if self.iterate.infeasibility <= settings.SMALLEST_RADIUS:
            return False
        self.restorations += 1
        if self.restorations % settings.RESCALING_STEPS == 0:
            self._rescale_if_drifted()
        restored = self.restoration.step(self.iterate, max(self.radius, settings.SMALLEST_RADIUS))
        if restored is not None:
            self.iterate, self.radius = restored
            self.funnel.narrow(self.iterate.infeasibility)
        return restored is not None

    def _is_crawling(self) -> bool:
        recent = self.restoring
        recent.append(float(abs(self.iterate.point.violation).max()))
        is_slow = (
            len(recent) == recent.maxlen and recent[-1] > settings.CRAWLING_PROGRESS * recent[0]
        )
        return is_slow and not self.is_patient

    def _is_nearly_solved(self) -> bool:
        is_first = not self.finishes and self.last_size < np.inf
        return is_first and self.iterate.residual <= settings.POLISH_RESIDUAL

    def _polish(self) -> Phase[Outcome | None]:
        iterate = self.iterate
        active = self._guess_active(0 * iterate.gradient, iterate.duals, settings.POLISH_STEP)
        self.finishes += 1
        return (yield from self._finish(active, settings.POLISH_STEP, last_resort=False))

    def _is_near_a_solution(self, proposal: Proposal) -> bool:
        if proposal.size > min(self.finish_step, settings.AT_THE_RADIUS * self.radius):
            return False
        # Quasi-Newton steps shrink slowly at first on any problem, and second derivatives are dear.
        is_slow = self.bfgs is None and proposal.size > settings.SLOW_SHRINKAGE * self.last_size
        return is_slow or proposal.size <= settings.POLISH_STEP

    def _guess_active(self, step: Array, duals: Array, radius: float) -> Mask:
        """By turns those that the step makes active, and all that are within the radius."""
        iterate = self.iterate
        if self.finishes % 2:
            return within_reach(iterate, radius)
        after = iterate.values + iterate.rows @ step
        is_met = -after <= settings.FINAL_RADIUS * norm(iterate.rows)
        return np.asarray(iterate.structure.is_equality | (duals > 0) | is_met)

    def _try_finish(self, proposal: Proposal) -> Phase[Outcome | None]:
        radius = max(settings.FINISH_RADIUS * length(proposal.step), settings.FINAL_RADIUS)
        active = self._guess_active(proposal.step, proposal.duals, radius)
        self.finishes, self.finish_step = (
            self.finishes + 1,
            settings.RETRY_SHRINKAGE * proposal.size,
        )
        return (yield from self._finish(active, radius, last_resort=False))

    def _finish(self, active: Mask, radius: float, *, last_resort: bool) -> Phase[Outcome | None]:
        """An outcome; or None, after moving to a better neighbour or dropping the finish."""
        start, is_newton = self.iterate, self.bfgs is None and self.last_size < np.inf
        came_by = self.last_size if is_newton and not last_resort else 0.0
        if start.structure.sharpen(start.point.x):
            start = start.frame.at(start.point.with_new_derivatives())
        limit = yield from finish(start, active, radius, came_by, last_resort=last_resort)
        status = limit.status(self.tol, last_resort=last_resort) if limit else None
        if limit is None or status is None:
            return None
        known = self.fritz_john
        is_known = known and np.allclose(known.point.x, limit.iterate.point.x, atol=0)
        is_stationary = status is not Status.FRITZ_JOHN
        directions = [] if is_known else ways_down(limit, is_stationary=is_stationary)
        better = better_neighbour(limit.iterate, directions)
        if better is not None:
            yield limit.iterate.report("finish")
            yield better.report("escape")
            self.finish_step = min(self.finish_step, length(better.x - limit.iterate.x) / 10)
            self.fritz_john = None
            self._restart(better)
            return None
        outcome = Outcome(
            status, limit.iterate, limit.local.is_degenerate, is_stationary and bool(directions)
        )
        if is_stationary:
            return outcome
        # A wrong guess at the active set ends without multipliers too, so the search goes on.
        self.fritz_john, self.fritz_john_visits = outcome, self.fritz_john_visits + 1
        return outcome if self.fritz_john_visits >= settings.FRITZ_JOHN_VISITS else None

    def _last_resort(self) -> Phase[Outcome | None]:
        iterate = self.iterate
        for radius in settings.LAST_RESORT_RADII:
            active = within_reach(iterate, radius)
            outcome = yield from self._finish(active, radius, last_resort=True)
            if outcome or self.iterate is not iterate:
                return outcome
        return None

    def _at_a_stall(self) -> Phase[Outcome | None]:
        iterate = self.iterate
        if iterate.structure.sharpen(iterate.point.x):
            self._restart(iterate.frame.at(iterate.point.with_new_derivatives()))
            return None
        outcome = yield from self._last_resort()
        if outcome or self.iterate is not iterate:
            return outcome
        # The finish may have spoilt a point that is as good as the derivatives allow.
        limit = examined(iterate, 1.0)
        status = limit.status(self.tol, last_resort=True)
        if status is not None:
            return Outcome(status, limit.iterate)
        if self._rescale_if_drifted():
            return None
        is_infeasible = iterate.infeasibility > settings.LARGEST_VIOLATION
        may_jump = is_infeasible and self.probes < settings.MOST_PROBES
        if may_jump and (found := onto_linear_constraints(iterate) or probe(iterate)):
            self.probes += 1
            self._restart(found)
            yield found.report("restoration")
            return None
        return self.fritz_john or at_a_stall(iterate)
