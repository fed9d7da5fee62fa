"""The funnel, which decides whether a trial step is accepted."""

from __future__ import annotations

from degen.numerics.rank import EPSILON
from solvers.auto.iterate import Iterate


class Funnel:
    """A bound on the infeasibility, the funnel's ``width``, that never grows.

    An f-type step predicts a real reduction of the objective, and must achieve some of it within
    the funnel. Any other step is h-type, and must end well inside the funnel, which then narrows.
    This follows Kiessling, Leyffer and Vanaret, "A unified funnel restoration SQP algorithm".
    """

    def __init__(self, start: Iterate, least_width: float) -> None:
        self._options = start.options.sqp.funnel
        self.width = max(least_width, self._options.width_factor * start.infeasibility)

    def narrow(self, infeasibility: float) -> None:
        """Move the width toward the infeasibility that an h-type step has reached."""
        kappa = self._options.kappa
        self.width = kappa * self.width + (1 - kappa) * infeasibility

    def is_f_type(self, current: Iterate, predicted_reduction: float) -> bool:
        """The switching condition."""
        return predicted_reduction > self._options.delta * current.infeasibility**2

    def reduction_ratio(
        self, current: Iterate, trial: Iterate, predicted_reduction: float
    ) -> float | None:
        """The actual over the predicted reduction if the trial point is accepted, and else None.

        The reduction is that of the objective for an f-type step, and that of the infeasibility
        for an h-type step.
        """
        options = self._options
        if not (trial.has_values and trial.infeasibility <= self.width):
            return None
        rounding = current.options.rounding.value * EPSILON * abs(current.objective)
        reduction = current.objective - trial.objective + rounding
        if self.is_f_type(current, predicted_reduction):
            is_sufficient = reduction >= options.sigma * predicted_reduction
            return reduction / predicted_reduction if is_sufficient else None
        if not trial.infeasibility <= options.beta * self.width:
            return None
        # Within a wide funnel, steps that improve neither measure would only wander.
        progress = current.infeasibility - trial.infeasibility
        if progress > options.least_progress * current.infeasibility:
            return progress / current.infeasibility
        if reduction > rounding + options.least_progress * trial.infeasibility:
            return 0.0
        return None
