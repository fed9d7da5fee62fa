"""The sparse finish: stabilized Newton steps on the constraints that seem active.

An interior point stays about the root of the barrier away from a weakly active constraint, and
Newton's method halves its distance near a critical multiplier. The finish puts x on its bounds,
corrects the guess as a primal-dual active-set method does, and stabilizes the multipliers.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from degen.numerics.arrays import Array, Mask
from degen.numerics.rank import EPSILON
from solvers.auto import settings
from solvers.auto.sparse.form import Form, as_sparse, largest
from solvers.auto.sparse.interior import InteriorPoint, TRACE
from solvers.auto.sparse.kkt import Kkt
from solvers.core.method import Step
from solvers.core.point import Point


def relative_error(point: Point) -> float:
    """The worst entry of the KKT error, against the terms whose rounding is in it."""
    jacobian, x, n = abs(as_sparse(point.jacobian)), abs(point.x), len(point.x)
    slopes = abs(point.gradient) + abs(point.y) @ jacobian + abs(as_sparse(point.hessian)) @ x
    terms = np.append(np.full(n, largest(slopes)), jacobian @ np.maximum(x, min(1, largest(x)) or 1))
    errors = abs(point.error) / np.where(terms > 0, terms, 1)
    # A complementarity condition holds if either of its sides is small.
    errors[n + point.model.n_eq :] = np.where(point.violation > 0, errors[n:], np.minimum(errors[n:], abs(point.y) * (jacobian @ np.ones(n)) / (largest(slopes) or 1)))[point.model.n_eq :]
    return float(np.nan_to_num(errors, nan=np.inf).max())


@dataclass
class _Guess:
    """``sides`` is 1 for a variable on its lower bound, -1 on its upper one, and else 0."""

    sides: Array
    held: Mask
    duals: Array


def _first_guess(interior: InteriorPoint) -> _Guess:
    state, form, count = interior.state, interior.form, len(interior.columns)
    is_active = state.gaps < state.forces
    sides = np.sign(interior.on_variables(interior.sides * (state.forces * is_active)[:count]))
    held = np.append(np.ones(form.n_eq, dtype=bool), is_active[count:])
    return _Guess(sides, held, state.duals * held)


def _on_the_bounds(form: Form, point: Point, x: Array, guess: _Guess) -> Point:
    x = np.where(guess.sides > 0, form.lower, np.where(guess.sides < 0, form.upper, x))
    return point.at(x, point.y)


def _with_multipliers(form: Form, point: Point, guess: _Guess) -> Point:
    duals = guess.duals.copy()
    duals[form.n_eq :] = duals[form.n_eq :].clip(0)
    slope = form.slope(point, duals)
    return form.with_multipliers(point, duals, -slope * (guess.sides * slope > 0))


def _revise(form: Form, point: Point, guess: _Guess) -> int:
    """Take in what is violated, and release what pulls the wrong way; how many changed."""
    slope, values = form.slope(point, guess.duals), form.values(point)
    noise = settings.VALUE_NOISE * EPSILON * max(1, largest(guess.duals)) / 10
    is_released = guess.sides * slope < -noise
    is_turned = np.where(guess.held, guess.duals < -noise, values > settings.ROUNDINGS * EPSILON)
    is_turned[: form.n_eq] = False
    guess.sides, guess.held = guess.sides * ~is_released, guess.held ^ is_turned
    guess.duals = guess.duals * guess.held
    return int(is_released.sum() + is_turned.sum())


def _step(form: Form, kkt: Kkt, point: Point, guess: _Guess, stabilization: float) -> tuple[Array, Array] | None:
    """None where the curvature is not that of a minimum."""
    hessian = point.at(point.x, form.multipliers(guess.duals)).hessian
    kkt.load(hessian, point.jacobian, form.is_free & (guess.sides == 0), guess.held)
    ridge = settings.RIDGE
    while ridge <= settings.LARGEST_RIDGE * 100:
        point.count("subproblems")
        if kkt.factorize(settings.FINISH_PROXIMITY * ridge, stabilization + settings.FINISH_PROXIMITY * ridge, ridge) == 0:
            step, duals, error = kkt.solve(-form.slope(point, guess.duals), -form.values(point))
            if TRACE: print(f"      lin {error:.0e} ridge {ridge:.0e} step {largest(step):.1e} dy {largest(duals):.1e}")
            if error <= settings.SOLVED_SYSTEM**0.25:
                return step, duals
        ridge *= settings.RIDGE_GROWTH
    return None


def _least_duals(form: Form, kkt: Kkt, point: Point, guess: _Guess, damping: float) -> Array:
    """Those of damped least squares, which draw on no gradient that is about to vanish."""
    kkt.load(0 * point.hessian, point.jacobian, form.is_free & (guess.sides == 0), guess.held)
    if kkt.factorize(1.0, damping, 0.0):
        return guess.duals
    return kkt.solve(-form.slope(point, 0 * guess.duals), 0 * guess.duals)[1]


def finish(interior: InteriorPoint, *, stabilized: bool) -> Generator[Step, None, tuple[Point, bool]]:
    """The best point met, and whether the steps converged there."""
    form, kkt, guess = interior.form, interior.kkt, _first_guess(interior)
    best, point = interior.point, _on_the_bounds(form, interior.point, interior.point.x, guess)
    last_size, radius, least = np.inf, interior.error(0) ** 0.5, np.inf
    if stabilized:
        guess.duals = _least_duals(form, kkt, point, guess, radius)
    misses = 0
    for _ in range(settings.FINISH_STEPS):
        found = _step(form, kkt, point, guess, stabilized * min(radius, last_size))
        if found is None:
            break
        x, guess.duals = point.x + found[0], guess.duals + found[1]
        crossed = (x < form.lower) * 1.0 - (x > form.upper)
        guess.sides = guess.sides + crossed * form.is_free
        point = _on_the_bounds(form, point, x, guess)
        answer = _with_multipliers(form, point, guess)
        if not np.isfinite(answer.residual):
            break
        changes = _revise(form, point, guess) + int(abs(crossed).sum())
        size = largest(found[0] / (1 + abs(x)))
        if TRACE: print(f"   finish {stabilized} res {answer.residual:.1e} size {size:.1e} changes {changes}")
        yield Step(answer, {"phase": "finish", "step_size": 1.0}, provisional=True)
        best = answer if answer.residual <= best.residual else best
        is_sharp = size <= settings.LAST_SPARSE_STEP or size**3 <= EPSILON * last_size**2 < np.inf
        if answer.residual <= settings.NEARLY_SOLVED * max(1, largest(answer.y)) and (is_sharp or answer.residual > least / 2) and relative_error(best) <= settings.EXACT:
            return best, True
        misses += answer.residual > settings.FINISH_GAIN * least
        if misses > settings.FINISH_MISSES or (not changes and 0.4 < size / last_size < 0.9 and not stabilized):
            break
        last_size, least = size, min(least, answer.residual)
    return best, False
