"""Runs of the solvers, and the quantities that the claims read from them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, cast

import mpmath
import numpy as np

import degen
import solvers
from degen.numerics.arrays import Array, norm, precise
from solvers.core.point import COUNTED
from theory_checks import situations

DIGITS = 80


class _Resolution(NamedTuple):
    """An error below ``vanished`` is 0, and an order is read at the first one below ``asymptotic``.

    The two ``scales`` are inside every neighbourhood of the theory, and well above rounding.
    """

    vanished: float
    asymptotic: float
    scales: tuple[str, str]


_IN_HIGH_PRECISION = _Resolution(10.0 ** (15 - DIGITS), 1e-12, ("1e-10", "1e-14"))
_IN_FLOATS = _Resolution(1e-10, 1e-5, ("1e-5", "1e-7"))
# While this is set, it makes each `run` in place of our own method.
_implementation: ContextVar[Callable[..., Any] | None] = ContextVar("implementation", default=None)
# Added to a quantity before its growth is measured, so that one which is 0 does not grow.
_GROWTH_FLOOR = 1e-6
_BISECTIONS = 24


@contextmanager
def measured_on(implementation: Callable[..., Any]) -> Iterator[None]:
    """Within this block the measurements run someone's implementation, in float64."""
    token = _implementation.set(implementation)
    try:
        yield
    finally:
        _implementation.reset(token)


def _resolution() -> _Resolution:
    return _IN_FLOATS if _implementation.get() else _IN_HIGH_PRECISION


def run(
    problem: degen.Problem, start: Any, method: Any, steps: int, **options: Any
) -> solvers.Result:
    """Take this many steps from u = (x, y), at high precision unless digits=None."""
    options = {"tol": 0, "digits": DIGITS, **options}
    if implementation := _implementation.get():
        return cast("solvers.Result", implementation(problem, start, steps, **options))
    result = solvers.solve(
        problem, start[: problem.n], start[problem.n :], method=method, max_iter=steps, **options
    )
    situations.note(result, options)
    return result


def iterates(result: solvers.Result, steps: int | None = None) -> Array:
    """The iterates u as rows. A run that ended before ``steps`` is filled up with nan."""
    rows = np.hstack([result.history.x, result.history.y])
    missing = 0 if steps is None else steps + 1 - len(rows)
    return np.vstack([rows, np.full((missing, rows.shape[1]), math.nan)])


def path(problem: degen.Problem, start: Any, method: Any, steps: int, **options: Any) -> Array:
    return iterates(run(problem, start, method, steps, **options), steps)


def step_size(
    problem: degen.Problem, start: Any, prototype: str = "i21-2.1", **options: Any
) -> float:
    """The first step size of a prototype of i21, or 0 if it takes no step."""
    result = run(problem, start, "sqp-mh", 1, prototype=prototype, **options)
    return float(result.history.step_size[0]) if result.nit else 0.0


def unit_step_threshold(problem: degen.Problem, start: Any) -> float:
    """The largest Armijo constant with which the solver takes the unit step, by bisection."""
    # From 1 it would try exactly 3/4, by which the penalty rule of i21 (4.1) divides.
    low, high = 0.0, 0.999
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        accepted = step_size(problem, start, armijo=middle, descent=1e-300, digits=None) == 1
        low, high = (middle, high) if accepted else (low, middle)
    return low


def point(problem: degen.Problem, u: Any) -> solvers.Point:
    u = precise(u)
    return solvers.Point(
        problem, u[: problem.n], u[problem.n :], {kind: [0] for kind in COUNTED}, 0
    )


def gap(observed: Any, expected: Any) -> Any:
    """The distance between two vectors, relative to the second once that exceeds 1."""
    observed, expected = precise(observed).ravel(), precise(expected).ravel()
    return norm(observed - expected) / max(1, norm(expected))


def last_ratio(errors: Sequence[Any] | Array) -> Any:
    """The last error over the one before it; 0 if it has vanished to the working precision."""
    return 0.0 if errors[-1] < _resolution().vanished else errors[-1] / errors[-2]


def order(errors: Sequence[Any] | Array) -> Any:
    """log e[k+1] / log e[k] at the first error below 1e-12: 1 if none, inf if it vanishes."""
    for k, error in enumerate(errors):
        if error < _resolution().vanished:
            return math.inf
        if k and errors[k - 1] < _resolution().asymptotic:
            return mpmath.log(error) / mpmath.log(errors[k - 1])
    return 1.0


def growth(quantity: Callable[[Any], Any]) -> Any:
    """How much a quantity grows from the larger scale to the smaller; at most 1 if it is O(1)."""
    coarse, fine = (quantity(mpmath.mpf(scale)) + _GROWTH_FLOOR for scale in _resolution().scales)
    return fine / coarse


def derivative(function: Callable[[Array], Any], u: Array, direction: Array) -> Any:
    """A central difference, good to 40 digits."""
    step = precise(direction) * mpmath.mpf("1e-25")
    return (function(u + step) - function(u - step)) / mpmath.mpf("2e-25")


def seeded_runs(
    problem: degen.Problem,
    method: str,
    seed: int,
    starts: int,
    *,
    local: bool = False,
    **options: Any,
) -> solvers.Results:
    """Runs from `degen.random_start`, by default stopped as in is09 within 1e-7 of the solution.

    ``local`` starts lie within 0.01 of it, with y in the multiplier set.
    """
    x0, y0 = zip(
        *(
            degen.random_start(problem, i, seed=seed, radius=0.01 if local else None)
            for i in range(starts)
        ),
        strict=True,
    )
    if local:
        y0 = tuple(map(problem.solution.multipliers.project, y0))
    solution = np.asarray(problem.solution.x)
    options = {"stop": lambda x, _: norm(x - solution) < 1e-7, "max_iter": 50, **options}
    return solvers.solve_many(problem, x0, y0, method=method, **options)
