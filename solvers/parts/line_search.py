"""Step sizes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from degen.numerics.arrays import Array, is_finite, norm
from solvers.core.point import Point
from solvers.core.status import Status, Stop

Merit = Callable[[Point], Any]
_MAX_TRIALS = 1200


def armijo(
    point: Point,
    step: Array,
    merit: Merit,
    decrease: Any,
    *,
    backtrack: float,
    min_step: float,
    reference: Any = None,
    cancelled: Any = 0,
    trial: Callable[[Any], Point] | None = None,
) -> tuple[Any, Point]:
    """The first size t = backtrack^j with merit(u + t v) <= reference + t * decrease.

    ``reference`` defaults to merit(u), and ``trial`` replaces the straight line by an arc.
    ``cancelled`` is the size of terms that may cancel in the merit, while their rounding does not.
    """
    reference = merit(point) if reference is None else reference
    if not (is_finite(reference) and is_finite(decrease)):
        raise Stop(Status.NON_FINITE)
    # Close to a solution, the unit step changes the merit by less than its rounding.
    slack = 4 * point.epsilon * (abs(reference) + cancelled)
    size, length, shortest = 1.0, norm(step), point.scaled_to_precision(min_step)
    for _ in range(_MAX_TRIALS):
        candidate = trial(size) if trial else point.moved(size * step)
        if merit(candidate) - reference <= size * decrease + slack:
            return size, candidate
        size, slack = size * backtrack, 0
        if not size * length > shortest:
            break
    raise Stop(Status.STEP_TOO_SHORT)


def wolfe(
    point: Point,
    step: Array,
    merit: Merit,
    gradient: Callable[[Point], Array],
    *,
    decrease: float,
    curvature: float,
    min_step: float,
) -> tuple[Any, Point]:
    """A size that meets the weak Wolfe conditions, by doubling and bisection."""
    value, slope = merit(point), gradient(point) @ step
    if not (is_finite(value) and is_finite(slope)):
        raise Stop(Status.NON_FINITE)
    low, high, size = 0.0, float("inf"), 1.0
    length, shortest = norm(step), point.scaled_to_precision(min_step)
    for _ in range(_MAX_TRIALS):
        candidate = point.moved(size * step)
        if not merit(candidate) <= value + decrease * size * slope:
            high = size
        elif gradient(candidate) @ step >= curvature * slope:
            return size, candidate
        else:
            low = size
        size = min(2 * size, (low + high) / 2)
        if not low < size < high or not (high - low) * length > shortest:
            break
    raise Stop(Status.STEP_TOO_SHORT)
