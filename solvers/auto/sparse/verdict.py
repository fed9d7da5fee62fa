"""The status of a point on the sparse path, in the problem's own values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers.auto import settings
from solvers.auto.sparse.form import largest
from solvers.core.point import Point
from solvers.core.status import Status


def plain_error(point: Point) -> float:
    """The violation, or the rest of the KKT error over the objective's slope."""
    return max(largest(point.violation), largest(point.error) / max(1, largest(point.gradient)))


def relative_error(point: Point) -> float:
    """The worst entry of the KKT error, against the terms whose rounding is in it."""
    jacobian, reach, n = abs(point.jacobian), np.maximum(abs(point.x), 1), len(point.x)
    slopes = largest(point.gradient) + abs(point.y) @ jacobian + abs(point.hessian) @ reach
    terms = np.append(slopes, jacobian @ reach)
    errors = abs(point.error) / np.where(terms > 0, terms, 1)
    # An inequality that holds is also content with a negligible multiplier.
    forces = abs(point.y) * (jacobian @ np.ones(n)) / (largest(point.gradient) or 1)
    errors[n:] = np.where(point.violation == 0, np.minimum(errors[n:], forces), errors[n:])
    return float(np.nan_to_num(errors, nan=np.inf).max())


def is_feasible_far_out(point: Point) -> bool:
    allowed = settings.LARGEST_VIOLATION * np.maximum(abs(point.jacobian) @ abs(point.x), 1)
    return bool((abs(point.violation) <= allowed).all() and np.isfinite(point.residual))


@dataclass(frozen=True)
class Ending:
    """At a saddle, the last Hessian was not that of a minimum."""

    status: Status
    point: Point
    is_saddle: bool = False

    @classmethod
    def at(cls, point: Point, tol: float, otherwise: Status, is_saddle: bool = False) -> Ending:
        error, status = relative_error(point), otherwise
        if point.residual <= tol and error <= settings.NOT_STATIONARY:
            status = Status.CONVERGED
        # Huge multipliers make any error look like rounding, so the plain one must be small too.
        elif error <= settings.STATIONARY and plain_error(
            point
        ) <= settings.LARGEST_VIOLATION * max(1, largest(point.x) ** 0.5):
            status = Status.ROUNDING_LIMIT
        return cls(status, point, is_saddle)

    @property
    def is_solved(self) -> bool:
        return self.status in (Status.CONVERGED, Status.ROUNDING_LIMIT)

    @property
    def preference(self) -> tuple[int, float]:
        """Less is better: solutions by their objective, then explanations, then small errors."""
        if self.is_solved:
            return 0, float(self.point.objective)
        if self.status is Status.UNBOUNDED:
            return 1, 0.0
        violation = float(np.nan_to_num(largest(self.point.violation), nan=np.inf))
        if violation <= settings.SAME_ANSWER:
            return 2, plain_error(self.point)
        return 3, violation * (1 if self.status is Status.LOCALLY_INFEASIBLE else 2)
