"""How a strategy ends, and which of two such results is the better. Both paths use these."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from degen.kkt.measures import is_feasible_within
from degen.numerics.arrays import max_norm
from degen.numerics.rank import EPSILON
from solvers.auto.iterate import Iterate
from solvers.auto.options import Options
from solvers.core.point import Point
from solvers.core.status import Status


@dataclass(frozen=True)
class Termination:
    """The status with which a strategy ended, and the point.

    ``is_degenerate`` says that the active gradients are dependent there. ``is_saddle`` says that a
    KKT point has negative curvature, along which no lower point was found. On the dense path,
    ``scaled`` is the point in the scaling of its run.
    """

    status: Status
    point: Point
    scaled: Iterate | None = None
    is_degenerate: bool = False
    is_saddle: bool = False

    @classmethod
    def at(
        cls, iterate: Iterate, status: Status, is_degenerate: bool = False, is_saddle: bool = False
    ) -> Termination:
        """The result of a strategy of the dense path."""
        return cls(status, iterate.point, iterate, is_degenerate, is_saddle)

    def revised(self, status: Status, point: Point | None = None) -> Termination:
        """Another status for this result, and perhaps another point."""
        if point is None:
            return Termination(status, self.point, self.scaled)
        return Termination(status, point, None if self.scaled is None else self.scaled.at(point))

    @property
    def iterate(self) -> Iterate:
        """The scaled point, for the dense path, which always has one."""
        assert self.scaled is not None
        return self.scaled

    @property
    def objective(self) -> float:
        return float(self.point.objective)

    @property
    def violation(self) -> float:
        """The largest violation in the problem's own units; inf if one is undefined."""
        largest = max_norm(self.point.violation)
        return math.inf if math.isnan(largest) else largest

    @property
    def is_minimum(self) -> bool:
        """Whether it is a KKT point at which no negative curvature was seen."""
        return self.status.is_solved and not self.is_saddle

    @property
    def shortcoming(self) -> str:
        """Why a result that is no minimum calls for another strategy, for the log."""
        what = "a saddle" if self.is_saddle else f'"{self.status.value}"'
        return f"the best result so far is {what}"

    def __str__(self) -> str:
        where = " at a saddle" if self.is_saddle else ""
        return (
            f"{self.status.value}{where}, objective {self.objective:.10g}, "
            f"violation {self.violation:.1e}"
        )


class _Usefulness(IntEnum):
    """The kinds of result, from the most useful to the least."""

    # A stationary point, or a feasible one on the way to an infimum that is not attained.
    STATIONARY = 0
    UNBOUNDED = 1
    FEASIBLE = 2
    INFEASIBLE = 3


def _usefulness(result: Termination, options: Options) -> tuple[_Usefulness, float]:
    """The kind of result, and a value that orders those of one kind. Less is better in both."""
    status, objective, limits = result.status, result.objective, options.termination
    if result.is_saddle:
        # A saddle is no solution, but it says more than a feasible point that is not clearly lower.
        return _Usefulness.FEASIBLE, objective - limits.clear_improvement * max(1, abs(objective))
    if status.is_solved:
        return _Usefulness.STATIONARY, objective
    if status in (Status.FRITZ_JOHN, Status.DIVERGED):
        # Having multipliers is worth a little objective, so that rounding does not decide.
        return _Usefulness.STATIONARY, objective + limits.least_improvement * abs(objective)
    if status is Status.UNBOUNDED:
        return _Usefulness.UNBOUNDED, 0.0
    if result.violation <= limits.feasibility_tolerance:
        return _Usefulness.FEASIBLE, objective
    handicap = 1 if status is Status.LOCALLY_INFEASIBLE else limits.stall_handicap
    return _Usefulness.INFEASIBLE, handicap * result.violation


def _repeats_fritz_john_point(new: Termination, old: Termination, options: Options) -> bool:
    """Just beyond a cusp, rounding makes a point look feasible, and gives it huge multipliers."""
    if old.status is not Status.FRITZ_JOHN:
        return False
    x = old.point.x
    scales = np.maximum(abs(x), 1) if old.scaled is None else old.scaled.scaling.variable_scales
    distance = max_norm((new.point.x - x) / scales)
    if new.status is Status.CONVERGED:
        return distance <= options.termination.same_point_distance
    return distance <= options.termination.cusp_distance


def _is_feasible_to_rounding(result: Termination, options: Options) -> bool:
    """Whether a low objective cannot be owed to a violation."""
    if result.scaled is not None:
        # The projection returns the very iterate that it was given if that needs no correction.
        return result.scaled.projected() is result.scaled
    point, rounding = result.point, options.rounding.constraint * EPSILON
    return is_feasible_within(
        point.violation, point.jacobian, point.x, absolute=0.0, relative=rounding
    )


def is_better(new: Termination, old: Termination, options: Options) -> bool:
    """Whether a later result should replace an earlier one. A tie keeps the earlier."""
    if _repeats_fritz_john_point(new, old, options):
        return False
    limits = options.termination
    (kind, value), (old_kind, old_value) = _usefulness(new, options), _usefulness(old, options)
    if {kind, old_kind} == {_Usefulness.STATIONARY, _Usefulness.FEASIBLE} and not (
        new.is_saddle or old.is_saddle
    ):
        # A feasible point that is clearly lower beats a stationary one, whatever its status.
        margin = limits.clear_improvement * max(1, abs(value), abs(old_value))
        if kind is _Usefulness.STATIONARY and _is_feasible_to_rounding(old, options):
            return value < old_value + margin
        if kind is _Usefulness.FEASIBLE and _is_feasible_to_rounding(new, options):
            return value < old_value - margin
    if old.status is Status.ROUNDING_LIMIT and new.status is Status.CONVERGED:
        # Meeting tol is worth a little objective too.
        scale = 1.0 if old.scaled is None else old.scaled.scaling.objective_scale
        old_value += limits.least_improvement * max(scale, abs(old_value))
    # A later result must gain something. It must gain only half of `least_improvement`, so that a
    # tie goes to the result with multipliers, or to the one that meets tol.
    return (kind, value + limits.least_improvement * abs(value) / 2) < (old_kind, old_value)
