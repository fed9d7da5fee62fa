"""The rounds of the review: look for an objection, and solve again from the lower point."""

from __future__ import annotations

from abc import ABC, abstractmethod

from degen.numerics.arrays import Array, max_norm
from solvers.auto.iterate import Phase, reported
from solvers.auto.log import Part, log_use
from solvers.auto.options import Options
from solvers.auto.review.objection import Objection
from solvers.auto.termination import Termination
from solvers.core.point import Point
from solvers.core.status import Status


class Reviewer(ABC):
    """Reviews the results of one path. Each path says how it finds an objection.

    ``sizes`` are the sizes of the variables at the path's start, each at least 1.
    """

    def __init__(self, options: Options, sizes: Array) -> None:
        self._options, self._own, self._sizes = options, options.review, sizes

    @abstractmethod
    def _objection(self, result: Termination) -> Objection | None:
        """What speaks against ending at this feasible point, if anything."""

    @abstractmethod
    def _has_run_away(self, result: Termination) -> bool:
        """Whether the point is lower or further out than the start beyond all proportion."""

    @abstractmethod
    def _solved_from(self, point: Point) -> Phase[Termination]:
        """The result of a new run from a lower point."""

    def _prepared(self, result: Termination) -> Phase[Termination]:
        """The result after whatever the path does before it looks for an objection."""
        yield from ()
        return result

    def objection(self, result: Termination) -> Objection | None:
        """What speaks against this result, unless the review is switched off."""
        return self._objection(result) if self._options.uses(Part.REVIEW) else None

    def reviewed(self, result: Termination) -> Phase[Termination]:
        """The result if nothing speaks against it, and else what the objections lead to."""
        for count in range(1, self._own.rounds + 1):
            is_last_round = count == self._own.rounds
            if result.status is Status.UNBOUNDED:
                break
            if not is_last_round:
                result = yield from self._prepared(result)
            status = result.status
            is_feasible = result.violation <= self._options.termination.feasibility_tolerance
            if not (is_feasible or status.is_stationary or status is Status.DIVERGED):
                break
            # A solution that the method itself converged to is believed, however far out it lies.
            is_believed = status is Status.CONVERGED and count == 1
            if is_feasible and not is_believed and self._has_run_away(result):
                return result.revised(Status.UNBOUNDED)
            objection = self.objection(result)
            if objection is None:
                break
            lower = result.point.at(objection.x, result.point.y)
            if objection.status:
                log_use(Part.REVIEW, "the descent from here shows: %s", objection.status.value)
                return result.revised(objection.status, lower)
            if status is Status.DIVERGED and self._confirms_divergence(result, lower):
                break
            if is_last_round:
                log_use(Part.REVIEW, "there is still a lower point, after %d rounds", count)
                return result.revised(Status.PLATEAU) if status.is_stationary else result
            log_use(Part.REVIEW, "there is a lower point than this result: %s", result)
            yield reported(result.point, "finish")
            yield reported(lower, "escape")
            result = yield from self._solved_from(lower)
        return result

    def _confirms_divergence(self, result: Termination, lower: Point) -> bool:
        """Whether the lower point is only further along the way to the infimum."""
        gain = result.objective - float(lower.objective)
        is_negligible = gain <= self._own.negligible_gain * max(1, abs(result.objective))
        return is_negligible or max_norm(lower.x / self._sizes) > self._own.exhausted_distance
