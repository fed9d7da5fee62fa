"""The loop of trust-region SQP."""

from __future__ import annotations

from collections import deque

import numpy as np

from degen.numerics.arrays import max_norm
from degen.numerics.rank import EPSILON
from solvers.auto.iterate import Iterate, Phase, reported
from solvers.auto.local.dense import as_candidate
from solvers.auto.local.handover import Handover, Interruption
from solvers.auto.log import LOG, STEP_LEVEL, Part, log_use
from solvers.auto.sqp.divergence import DivergenceMonitor
from solvers.auto.sqp.funnel import Funnel
from solvers.auto.sqp.quasi_newton import QuasiNewton
from solvers.auto.sqp.restoration import (
    FeasibilityRestoration,
    minimizes_the_violation,
    onto_linear_constraints,
    probe,
)
from solvers.auto.sqp.subproblem import Subproblem, TrialStep
from solvers.auto.termination import Termination
from solvers.core.status import Status


class FunnelSqp:
    """One run of SQP from one start, after Kiessling, Leyffer and Vanaret, "A unified funnel
    restoration SQP algorithm".

    Each iteration solves the `Subproblem`, and shrinks the radius until the `Funnel` accepts the
    step. Where there is no such step, it takes one of `FeasibilityRestoration`. SQP has no stopping
    test of its own: near a solution, `Handover` passes to the local phase, which has one.
    """

    def __init__(
        self, start: Iterate, tol: float, radius: float | None = None, width: float | None = None
    ) -> None:
        self._tol, self._options = tol, start.options.sqp
        self._radius = self._options.trust_region.initial_radius if radius is None else radius
        self._least_width = self._options.funnel.initial_width if width is None else width
        self._last_step_size = np.inf
        self._restoration_count = self._jump_count = 0
        # The violation after each of the latest restoration steps in a row.
        self._restored_violations: deque[float] = deque(maxlen=self._options.slow_restoration_steps)
        self._divergence, self._handover = DivergenceMonitor(start), Handover(tol, start.options)
        self._begin_at(start)

    def _begin_at(self, iterate: Iterate) -> None:
        """Forget what was learned in another scaling, or at a distant point."""
        self._iterate, self._funnel = iterate, Funnel(iterate, self._least_width)
        self._idle_steps = 0
        self._restoration = FeasibilityRestoration(iterate.options)
        self._radius = max(self._radius, self._options.trust_region.restart_radius)
        self._quasi_newton: QuasiNewton | None = None
        if not iterate.structure.has_hessian:
            curvature = self._options.subproblem.first_curvature
            self._quasi_newton = QuasiNewton(iterate.structure.n, curvature)

    def run(self, steps: int) -> Phase[Termination]:
        """Iterate until the run ends, for at most so many steps."""
        for _ in range(steps):
            if unbounded := self._divergence.unbounded(self._iterate):
                return unbounded
            interruption = yield from self._iteration()
            if isinstance(interruption, Iterate):
                self._begin_at(interruption)
            elif result := interruption or self._divergence.diverged(self._iterate):
                return result
        return self._unfinished()

    def approach(self, steps: int, step_size: float) -> Phase[Iterate | None]:
        """Iterate without the local phase until the step is that short; None if x runs away."""
        for _ in range(steps):
            if self._divergence.unbounded(self._iterate):
                return None
            self._update_scaling()
            subproblem, trial_step = self._solved_subproblem()
            if trial_step and trial_step.size <= step_size:
                break
            phase = self._take_a_step(subproblem, trial_step)
            if phase is None:
                break
            yield reported(self._iterate.point, phase)
            if self._restoration_is_too_slow():
                break
            if self._divergence.diverged(self._iterate):
                return None
        return self._iterate

    def _iteration(self) -> Phase[Interruption]:
        """Do the first that applies: the local phase, a step, or whatever helps at a stall."""
        self._update_scaling()
        iterate, handover, last_size = self._iterate, self._handover, self._last_step_size
        if interruption := (yield from handover.at_a_small_residual(iterate, last_size)):
            return interruption
        subproblem, trial_step = self._solved_subproblem()
        if trial_step:
            attempt = handover.at_a_short_step(iterate, trial_step, self._radius, last_size)
            if interruption := (yield from attempt):
                return interruption
        phase = self._take_a_step(subproblem, trial_step)
        if phase is None:
            return (yield from self._at_a_stall())
        yield reported(self._iterate.point, phase)
        if self._restoration_is_too_slow():
            return (yield from self._after_slow_restoration())
        return None

    def _unfinished(self) -> Termination:
        return self._handover.fritz_john or Termination.at(self._iterate, Status.ITERATION_LIMIT)

    # The scaling

    def _update_scaling(self) -> None:
        iterate = self._iterate
        if iterate.scaling.is_outgrown(iterate.point.x):
            self._rescale(Iterate(iterate.scaling.renewed(iterate.point), iterate.point))
        elif iterate.scaling.box.has_guards:
            self._rescale_if_drifted()

    def _rescale(self, rescaled: Iterate) -> None:
        LOG.log(STEP_LEVEL, "SQP scales the problem anew")
        self._radius = min(self._radius, self._options.trust_region.initial_radius)
        self._least_width = min(self._least_width, self._options.funnel.rescaled_width)
        self._begin_at(rescaled)

    def _rescale_if_drifted(self) -> bool:
        """Scale anew if the scales are out of date, as along an exponential or near a pole."""
        point, old = self._iterate.point, self._iterate.scaling
        new, is_violated = old.renewed(point), self._iterate.violation != 0
        changes = np.append(
            (new.constraint_scales / old.constraint_scales)[is_violated],
            new.variable_scales / old.variable_scales,
        )
        has_drifted = bool(max_norm(np.log(changes)) >= np.log(self._options.rescaling_drift))
        if has_drifted:
            self._rescale(Iterate(new, point))
        return has_drifted

    # One step

    def _solved_subproblem(self) -> tuple[Subproblem, TrialStep | None]:
        """An infeasible iterate that has run away gets no SQP step, so that restoration acts."""
        hessian = self._iterate.hessian if self._quasi_newton is None else self._quasi_newton.matrix
        self._radius = max(self._radius, self._options.trust_region.min_radius)
        subproblem = Subproblem(self._iterate, hessian, self._radius)
        return subproblem, None if self._divergence.has_run_away else subproblem.solve(self._radius)

    def _take_a_step(self, subproblem: Subproblem, trial_step: TrialStep | None) -> str | None:
        """Take an SQP step, or else a restoration step. Return its phase, or None at a stall."""
        is_idle = self._idle_steps >= self._options.max_idle_steps
        if trial_step and not is_idle and self._take_sqp_step(subproblem, trial_step):
            self._restored_violations.clear()
            return "sqp"
        if self._take_restoration_step():
            self._restored_violations.append(max_norm(self._iterate.point.violation))
            return "restoration"
        return None

    def _take_sqp_step(self, subproblem: Subproblem, first: TrialStep) -> bool:
        """Shrink the radius until the funnel accepts the step, and say whether it ever does."""
        current, trust_region = self._iterate, self._options.trust_region
        step: TrialStep | None = first
        while step and min(step.size, self._radius) >= trust_region.min_radius:
            trial = current.moved(step.step, step.y)
            ratio = self._funnel.reduction_ratio(current, trial, step.predicted_reduction)
            if ratio is None and trial.has_values and trial.infeasibility > 0:
                trial = self._corrected(subproblem, step, trial)
                ratio = self._funnel.reduction_ratio(current, trial, step.predicted_reduction)
            if ratio is not None and trial.is_defined:
                self._accept(trial, step, ratio)
                return True
            is_undefined = ratio is not None or not trial.has_values
            # A newly guarded bound shortens the next step by itself.
            if not (is_undefined and current.guard_bounds_reached_by(trial)):
                self._radius = trust_region.decay * min(step.size, self._radius)
            step = subproblem.solve(self._radius)
        return False

    def _corrected(self, subproblem: Subproblem, step: TrialStep, trial: Iterate) -> Iterate:
        """The trial point after a second-order correction, which cures the Maratos effect."""
        current = self._iterate
        if not current.options.uses(Part.SQP_CORRECTION):
            return trial
        corrected = subproblem.solve(self._radius, trial.constraints - current.jacobian @ step.step)
        if corrected is None or not max_norm(corrected.step - step.step) < step.size:
            return trial
        log_use(Part.SQP_CORRECTION, "follows a rejected step", level=STEP_LEVEL)
        return current.moved(corrected.step, step.y)

    def _accept(self, trial: Iterate, step: TrialStep, ratio: float) -> None:
        current, trust_region = self._iterate, self._options.trust_region
        if not self._funnel.is_f_type(current, step.predicted_reduction):
            self._funnel.narrow(trial.infeasibility)
        if ratio >= trust_region.good_ratio:
            self._radius = max(self._radius, trust_region.growth * step.size)
        if self._quasi_newton is not None:
            self._quasi_newton.update(current, trial, step.y)
        self._idle_steps = 0 if self._is_progress(trial, step) else self._idle_steps + 1
        self._iterate, self._last_step_size = trial, step.size

    def _is_progress(self, trial: Iterate, step: TrialStep) -> bool:
        """Whether the step changes the objective, lowers the violation, or is a converging one."""
        current, options = self._iterate, self._options
        rounding = current.options.rounding.value * EPSILON * abs(current.objective)
        return bool(
            abs(trial.objective - current.objective) > rounding
            or current.infeasibility > max(trial.infeasibility, options.negligible_infeasibility)
            or step.size < options.shrinking_fraction * self._last_step_size
        )

    def _take_restoration_step(self) -> bool:
        options = self._options
        if self._iterate.infeasibility <= options.negligible_infeasibility:
            return False
        self._restoration_count += 1
        if self._restoration_count % options.rescaling_interval == 0:
            self._rescale_if_drifted()
        radius = max(self._radius, options.trust_region.min_radius)
        restored = self._restoration.step(self._iterate, radius)
        if restored is None:
            return False
        self._iterate, self._radius = restored
        self._funnel.narrow(self._iterate.infeasibility)
        return True

    # Where steps no longer help

    def _restoration_is_too_slow(self) -> bool:
        recent, fraction = self._restored_violations, self._options.slow_restoration_fraction
        return len(recent) == recent.maxlen and recent[-1] > fraction * recent[0]

    def _after_slow_restoration(self) -> Phase[Termination]:
        """End the run. Near a singular root, the local phase may still converge from here."""
        LOG.debug("SQP gives up, because feasibility restoration is too slow")
        if self._iterate.infeasibility <= self._options.nearly_feasible:
            interruption = yield from self._handover.as_a_last_resort(self._iterate)
            if isinstance(interruption, Termination):
                return interruption
            self._iterate = interruption or self._iterate
        return self._unfinished()

    def _at_a_stall(self) -> Phase[Interruption]:
        """Try better derivatives, the local phase, new scales and a jump, before giving up."""
        iterate, options = self._iterate, self._options
        sharper = iterate.with_accurate_derivatives()
        if sharper is not iterate:
            return sharper
        if interruption := (yield from self._handover.as_a_last_resort(iterate)):
            return interruption
        # The local phase may have spoilt a point that is as good as the derivatives allow.
        candidate = as_candidate(iterate)
        if status := candidate.status(self._tol, last_resort=True):
            return Termination.at(candidate.iterate, status)
        if self._rescale_if_drifted():
            return None
        is_infeasible = iterate.infeasibility > options.infeasible_stall
        if is_infeasible and self._jump_count < options.max_jumps and (target := _jump(iterate)):
            self._jump_count += 1
            yield reported(target.point, "restoration")
            return target
        if self._handover.fritz_john:
            return self._handover.fritz_john
        if is_infeasible and minimizes_the_violation(iterate):
            return Termination.at(iterate, Status.LOCALLY_INFEASIBLE)
        return Termination.at(iterate, Status.STEP_TOO_SHORT)


def _jump(stall: Iterate) -> Iterate | None:
    """A point away from an infeasible stall, from which restoration may do better."""
    if target := onto_linear_constraints(stall):
        LOG.debug("restoration has stalled, so SQP jumps onto the linear constraints")
        return target
    if stall.options.uses(Part.PROBE) and (target := probe(stall)):
        log_use(Part.PROBE, "restoration has stalled, and a probe is less infeasible")
        return target
    return None
