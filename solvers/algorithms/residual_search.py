"""Newton methods with a line search on the residual."""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar

from degen.numerics.arrays import Array, is_finite, norm
from solvers.core.method import Method, Step
from solvers.core.point import Point
from solvers.core.status import Status, Stop
from solvers.parts import directions, line_search


@dataclass(frozen=True)
class NewtonLineSearch(Method):
    """Newton's method with an Armijo search on |Phi| (ir22, Algorithm 2.1).

    The paper gives no values for this prototype; they are those of its section 4.
    """

    armijo: float = 0.01
    backtrack: float = 0.5
    min_step: float = 1e-10

    def direction(self, point: Point, memory: Any) -> Array:
        return directions.newton(point)

    def advance(self, point: Point, direction: Any, memory: Any) -> Step:
        size, following = line_search.armijo(
            point,
            direction,
            lambda p: p.residual,
            -self.armijo * point.residual,
            backtrack=self.backtrack,
            min_step=self.min_step,
        )
        return Step(following, {"step_size": size})


def _half_square(point: Point) -> Any:
    error = directions.fischer_burmeister_error(point)
    return error @ error / 2


@dataclass(frozen=True)
class FischerBurmeisterNewton(Method):
    """Semismooth Newton on the Fischer-Burmeister function, with a line search (is09, section 1).

    The options are the paper's q, gamma, delta and epsilon. It does not say what to do with a
    singular system; we take the gradient step, as for a direction that fails the descent test.
    """

    inequalities: ClassVar[bool] = True
    full_step_decrease: float = 0.9
    descent: float = 1e-9
    descent_power: float = 2.1
    armijo: float = 1e-4
    backtrack: float = 0.5
    min_step: float = 1e-14

    def memory(self, point: Point) -> Any:
        return SimpleNamespace(gradient=None)

    def direction(self, point: Point, memory: Any) -> Array | None:
        step, memory.gradient = directions.fischer_burmeister(point)
        return step if is_finite(step).all() else None

    def advance(self, point: Point, direction: Any, memory: Any) -> Step:
        if direction is not None:
            following = point.moved(direction)
            if _half_square(following) <= self.full_step_decrease * _half_square(point):
                return Step(following, {"gradient_step": False})
            if (
                not memory.gradient @ direction
                <= -self.descent * norm(direction) ** self.descent_power
            ):
                direction = None
        step = -memory.gradient if direction is None else direction
        if not step.any():
            raise Stop(Status.STEP_TOO_SHORT)
        size, following = line_search.armijo(
            point,
            step,
            _half_square,
            self.armijo * (memory.gradient @ step),
            backtrack=self.backtrack,
            min_step=self.min_step,
        )
        return Step(following, {"step_size": size, "gradient_step": direction is None})
