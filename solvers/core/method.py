"""What a method is: immutable options, a direction, and a way to advance along it."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from degen.numerics.arrays import Array
from solvers.core.point import Point
from solvers.core.status import Status

_FRACTIONS = {"armijo", "backtrack", "wolfe_decrease", "wolfe_curvature", "full_step_decrease"}
_MAY_BE_ZERO = {"min_step", "penalty_increment", "max_stabilization"}


@dataclass(frozen=True)
class Step:
    """What a method's ``advance`` returns.

    Attributes
    ----------
    point : Point
        The next iterate.
    details : dict
        What the method decided on the way, for the history.
    provisional : bool
        Whether the residual test must wait for a later iterate.
    """

    point: Point
    details: dict[str, Any] = field(default_factory=dict)
    provisional: bool = False


@dataclass(frozen=True)
class Method:
    """Subclass this, with options as fields, and pass an instance to `solve` as ``method``.

    A ``batched`` method sees points with one leading axis, keeps no memory, and marks a start
    without a step by nan. Any other sees one start, and may raise `Stop`.

    Attributes
    ----------
    batched : bool
        Whether it advances many starts together.
    inequalities : bool
        Whether it takes inequalities.
    extrapolates : bool
        Whether it has a basic step that can be doubled.
    provisional_start : bool
        Whether the residual test must wait for a later iterate than the start.
    no_step : Status
        The status of a run that finds no step.
    tol : float
        The default of the stopping test.
    max_iter : int
        The default limit on the steps.
    """

    batched: ClassVar[bool] = False
    inequalities: ClassVar[bool] = False
    extrapolates: ClassVar[bool] = True
    provisional_start: ClassVar[bool] = False
    no_step: ClassVar[Status] = Status.SINGULAR_SYSTEM
    tol: ClassVar[float] = 1e-8
    max_iter: ClassVar[int] = 200

    def __post_init__(self) -> None:
        for option in fields(self):
            name, value = option.name, getattr(self, option.name)
            if isinstance(option.default, bool):
                if not isinstance(value, bool | np.bool_):
                    raise TypeError(f"{name} must be True or False; got {value!r}")
            elif isinstance(option.default, numbers.Real):
                whole = isinstance(option.default, int)
                if not isinstance(value, numbers.Integral if whole else numbers.Real):
                    raise TypeError(f"{name} must be a {'whole ' * whole}number; got {value!r}")
                number = float(value)
                if name in _FRACTIONS and not 0 < number < 1:
                    raise ValueError(f"{name} must lie strictly between 0 and 1; got {value}")
                # The options of a user's own method may have any sign.
                if type(self).__module__.startswith("solvers.") and (
                    math.isnan(number) or number < 0 or (number == 0 and name not in _MAY_BE_ZERO)
                ):
                    raise ValueError(f"{name} must be positive; got {value}")

    def check(self, n_ineq: int, digits: int | None) -> None:
        """Raise if the options cannot be used with such a problem or precision."""

    def prepare(self, point: Point) -> Point:
        """The first iterate, from the start."""
        return point

    def memory(self, point: Point) -> Any:
        """Whatever one run carries from iteration to iteration."""
        return None

    def begin(self, point: Point, tol: Any, max_iter: int) -> Any:
        """`memory`, for a method that plans with the run's tolerance and iteration limit."""
        return self.memory(point)

    def direction(self, point: Point, memory: Any) -> Array | None:
        """The basic step v, which extrapolation doubles. With None, `advance` finds its own."""
        return None

    def advance(self, point: Point, direction: Any, memory: Any) -> Step:
        """The next iterate; by default the full step along the direction."""
        return Step(point.moved(direction))

    def shortest_step(self) -> float:
        """A shorter direction that does not reach the stopping test ends the run."""
        return 0.0
