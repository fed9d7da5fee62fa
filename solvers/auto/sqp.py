"""The global phase: trust-region SQP in a funnel, with feasibility restoration."""

from __future__ import annotations

from collections import deque

import numpy as np

from degen.numerics.rank import EPSILON
from solvers.auto import settings
from solvers.auto.divergence import DivergenceMonitor
from solvers.auto.endgame import Endgame, Phase, Turn
from solvers.auto.finish import examined
from solvers.auto.funnel import Funnel
from solvers.auto.quasi_newton import QuasiNewton
from solvers.auto.restoration import FeasibilityRestoration, onto_linear_constraints, probe
from solvers.auto.scaling import Frame, Iterate
from solvers.auto.subproblem import Proposal, Subproblem
from solvers.auto.verdict import Outcome, at_a_stall
from solvers.core.status import Status


class FunnelSqp:
    """One run from one start. Each ingredient keeps its own state, and `run` calls them in turn."""

    def __init__(
        self,
        start: Iterate,
        tol: float,
        *,
        radius: float = settings.INITIAL_RADIUS,
        width: float = settings.INITIAL_WIDTH,
    ) -> None:
        self.tol, self.radius, self.least_width, self.last_size = tol, radius, width, np.inf
        self.restorations = self.probes = 0
        self.restoring: deque[float] = deque(maxlen=settings.CRAWLING_STEPS)
        self.divergence, self.endgame = DivergenceMonitor(start), Endgame(tol)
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

    def _keep_the_scales(self) -> None:
        if self.iterate.frame.is_outgrown(self.iterate.point.x):
            self._rescale(self._new_frame())
        elif self.iterate.frame.box.is_guarded:
            self._rescale_if_drifted()

    def _subproblem(self) -> Subproblem:
        hessian = self.iterate.hessian if self.bfgs is None else self.bfgs.matrix
        self.radius = max(self.radius, settings.SMALLEST_RADIUS)
        return Subproblem(self.iterate, hessian, self.radius)

    def run(self, steps: int) -> Phase[Outcome]:
        for _ in range(steps):
            turn = self.divergence.far_out(self.iterate) or (yield from self._turn())
            if isinstance(turn, Iterate):
                self._restart(turn)
            elif outcome := turn or self.divergence.evidence(self.iterate):
                return outcome
        return self._unfinished()

    def _turn(self) -> Phase[Turn]:
        """The first of these that applies: a finish, a step, a restoring step, a way out."""
        self._keep_the_scales()
        iterate, endgame = self.iterate, self.endgame
        if turn := (yield from endgame.at_a_small_residual(iterate, self.last_size)):
            return turn
        subproblem = self._subproblem()
        proposal = None if self.divergence.is_away else subproblem.solve(self.radius)
        if proposal and (
            turn := (
                yield from endgame.at_a_short_step(iterate, proposal, self.radius, self.last_size)
            )
        ):
            return turn
        if phase := self._step(subproblem, proposal):
            yield self.iterate.report(phase)
            return (yield from self._after_crawling()) if self._is_crawling() else None
        return (yield from self._at_a_stall())

    def approach(self, steps: int, until: float) -> Phase[Iterate | None]:
        """Steps alone, down to one of that length; None if they run away."""
        for _ in range(steps):
            if self.divergence.far_out(self.iterate):
                return None
            self._keep_the_scales()
            subproblem = self._subproblem()
            proposal = None if self.divergence.is_away else subproblem.solve(self.radius)
            if (proposal and proposal.size <= until) or not (
                phase := self._step(subproblem, proposal)
            ):
                break
            yield self.iterate.report(phase)
            if self._is_crawling():
                break
            if self.divergence.evidence(self.iterate):
                return None
        return self.iterate

    def _step(self, subproblem: Subproblem, proposal: Proposal | None) -> str | None:
        """The kind of step that was taken, if any."""
        if proposal and self.idle < settings.IDLE_STEPS and self._search(subproblem, proposal):
            self.restoring.clear()
            return "sqp"
        if not self._restore():
            return None
        self.restoring.append(float(abs(self.iterate.point.violation).max()))
        return "restoration"

    def _unfinished(self) -> Outcome:
        return self.endgame.fritz_john or Outcome(Status.ITERATION_LIMIT, self.iterate)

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
        return len(recent) == recent.maxlen and recent[-1] > settings.CRAWLING_PROGRESS * recent[0]

    def _after_crawling(self) -> Phase[Outcome]:
        if self.iterate.infeasibility <= settings.POLISH_STEP:
            turn = yield from self.endgame.as_a_last_resort(self.iterate)
            if isinstance(turn, Outcome):
                return turn
            self.iterate = turn or self.iterate
        return self._unfinished()

    def _at_a_stall(self) -> Phase[Turn]:
        iterate = self.iterate
        if iterate.structure.sharpen(iterate.point.x):
            return iterate.frame.at(iterate.point.with_new_derivatives())
        if turn := (yield from self.endgame.as_a_last_resort(iterate)):
            return turn
        # The finish may have spoilt a point that is as good as the derivatives allow.
        limit = examined(iterate, 1.0)
        if (status := limit.status(self.tol, last_resort=True)) is not None:
            return Outcome(status, limit.iterate)
        if self._rescale_if_drifted():
            return None
        is_infeasible = iterate.infeasibility > settings.LARGEST_VIOLATION
        may_jump = is_infeasible and self.probes < settings.MOST_PROBES
        if may_jump and (found := onto_linear_constraints(iterate) or probe(iterate)):
            self.probes += 1
            yield found.report("restoration")
            return found
        return self.endgame.fritz_john or at_a_stall(iterate)
