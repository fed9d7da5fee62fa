"""The methods that always take the whole step. Each runs on batches, in both precisions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from degen.numerics.arrays import Array, as_points, is_precise, precise
from solvers.core.method import Method, Step
from solvers.core.point import Point
from solvers.core.status import Status
from solvers.parts import adjustment, directions


@dataclass(frozen=True)
class FullStep(Method):
    """``adjust_duals`` replaces y by the adjusted multiplier at the start and after every step.

    A step shorter than ``min_step`` ends the run (fis20, section 6).
    """

    batched: ClassVar[bool] = True
    adjust_duals: bool = False
    min_step: float = 1e-14

    def check(self, n_ineq: int, digits: int | None) -> None:
        if self.adjust_duals and n_ineq:
            raise ValueError("adjust_duals is defined for equality constraints only; leave it out")

    def prepare(self, point: Point) -> Point:
        return adjustment.adjusted(point) if self.adjust_duals else point

    def advance(self, point: Point, direction: Any, memory: Any) -> Step:
        return Step(self.prepare(point.moved(direction)), self.details(point))

    def details(self, point: Point) -> dict[str, Any]:
        return {}

    def shortest_step(self) -> float:
        return self.min_step


@dataclass(frozen=True)
class Newton(FullStep):
    """Newton's method on the Lagrange system (is09, section 2)."""

    def direction(self, point: Point, memory: Any) -> Array:
        return directions.newton(point)


@dataclass(frozen=True)
class StabilizedSqp(FullStep):
    """Stabilized SQP with sigma = min(max_stabilization, |Phi|) (isu16 (6); fis20 (4.1))."""

    max_stabilization: float = math.inf

    def stabilization(self, point: Point) -> Any:
        return np.minimum(point.residual, self.max_stabilization)

    def direction(self, point: Point, memory: Any) -> Array:
        return directions.newton(point, self.stabilization(point))

    def details(self, point: Point) -> dict[str, Any]:
        return {"stabilization": self.stabilization(point)}


@dataclass(frozen=True)
class PrimalStabilizedSqp(StabilizedSqp):
    """Stabilized SQP with y = multiplier(x), by default the adjusted one (fis20, Algorithm 4.1).

    The step comes from the primal-dual system (4.1), which is (4.3) without the division by sigma.
    """

    tol: ClassVar[float] = 1e-12
    multiplier: Callable[[Array], Any] | None = None

    def check(self, n_ineq: int, digits: int | None) -> None:
        if self.multiplier is not None and not callable(self.multiplier):
            raise TypeError(f"multiplier must be a function of x; got {self.multiplier!r}")
        if self.multiplier is not None and self.adjust_duals:
            raise ValueError("adjust_duals would replace the multiplier given; pass one of them")

    def prepare(self, point: Point) -> Point:
        if self.multiplier is None:
            return adjustment.adjusted(point)
        duals = [self.multiplier(x) for x in point.x]
        checked = as_points(duals, point.model.n_eq, "multiplier(x)")
        return point.at(point.x, precise(duals) if is_precise(point.x) else checked.astype(float))


@dataclass(frozen=True)
class LevenbergMarquardt(FullStep):
    """Levenberg-Marquardt with sigma = |Phi|^power (fis20, section 6)."""

    tol: ClassVar[float] = 1e-12
    power: float = 1.0

    def direction(self, point: Point, memory: Any) -> Array:
        return directions.levenberg_marquardt(point, point.residual**self.power)

    def details(self, point: Point) -> dict[str, Any]:
        return {"regularization": point.residual**self.power}


@dataclass(frozen=True)
class LpNewton(FullStep):
    """The LP-Newton method in the maximum norm, on HiGHS (fis20, section 6)."""

    tol: ClassVar[float] = 1e-12
    no_step: ClassVar[Status] = Status.SUBPROBLEM_FAILED

    def direction(self, point: Point, memory: Any) -> Array:
        return directions.lp_newton(point)


@dataclass(frozen=True)
class NaturalResidualNewton(FullStep):
    """Semismooth Newton on the min function (is09, section 1); ties take mu's branch."""

    inequalities: ClassVar[bool] = True

    def direction(self, point: Point, memory: Any) -> Array:
        return directions.natural_residual(point)
