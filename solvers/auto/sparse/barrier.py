"""The barrier problem: its iterate, its Newton directions, and steps that stay inside."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from degen.numerics.arrays import Array
from solvers.auto import settings
from solvers.auto.sparse.form import Form, largest
from solvers.auto.sparse.kkt import Kkt
from solvers.core.method import Step
from solvers.core.point import Point


@dataclass(frozen=True)
class State:
    """``gaps`` are the distances to the bounds, and then the inequalities' slacks. They are kept
    apart from x, in which they would round to 0. ``forces`` are their multipliers.
    """

    form: Form
    point: Point
    gaps: Array
    duals: Array
    forces: Array

    @cached_property
    def residuals(self) -> Array:
        form, values = self.form, self.form.values(self.point)
        values[form.n_eq :] += self.gaps[len(self.gaps) - form.m + form.n_eq :]
        return values

    @cached_property
    def violation(self) -> float:
        return float(abs(self.residuals).sum())

    @cached_property
    def slope(self) -> Array:
        return self.form.slope(self.point, self.duals)

    @cached_property
    def logarithms(self) -> float:
        return float(np.log(self.gaps).sum())


@dataclass(frozen=True)
class Direction:
    """``error`` is the relative residual of its linear system."""

    x: Array
    gaps: Array
    duals: Array
    forces: Array
    error: float


def _to_boundary(values: Array, changes: Array, share: float) -> float:
    """The longest step, up to 1, that keeps 1 - share of each positive value."""
    return share / max(share, -float((changes / values).min(initial=0)))


class Barrier:
    """``state`` is the iterate, ``mu`` the barrier parameter, and ``shift`` what the last
    factorization added to the Hessian.
    """

    def __init__(self, form: Form, start: Point) -> None:
        self.form, self.kkt, self.mu = form, Kkt(form), settings.INITIAL_BARRIER
        below, above = (
            np.flatnonzero(np.isfinite(side) & form.is_free) for side in (form.lower, form.upper)
        )
        self.columns = np.append(below, above)
        self.sides = np.append(np.ones(len(below)), -np.ones(len(above)))
        levels = np.append(form.lower[below], form.upper[above])
        slacks = np.maximum(-form.values(start)[form.n_eq :], settings.BOUND_PUSH)
        gaps = np.append(self.sides * (start.x[self.columns] - levels), slacks)
        # A gap with no bound behind it would be driven to infinity by the barrier alone.
        is_lone = np.bincount(self.columns, minlength=form.n)[self.columns] == 1
        self._damping = settings.DAMPING * np.append(is_lone, np.ones(len(slacks)))
        self.state = State(form, start, gaps, np.zeros(form.m), gaps)
        self.reset_multipliers(np.minimum(1, settings.LARGEST_FIRST_DUAL / gaps))
        self.shift, self.last_shift, self._ridge, self._count = 0.0, 0.0, settings.RIDGE, 0

    def on_variables(self, values: Array) -> Array:
        """Sums over the bounds of each variable."""
        return np.bincount(self.columns, values[: len(self.columns)], self.form.n).astype(float)

    def _of_bounds(self, forces: Array) -> Array:
        return -self.on_variables(self.sides * forces[: len(self.sides)])

    @property
    def point(self) -> Point:
        """The iterate, with the problem's own multipliers."""
        state = self.state
        return self.form.with_multipliers(state.point, state.duals, self._of_bounds(state.forces))

    def report(self, phase: str, size: float) -> Step:
        return Step(self.point, {"phase": phase, "step_size": size}, provisional=True)

    def term(self, state: State) -> float:
        """What the barrier adds to a merit function."""
        return self.mu * float(self._damping @ state.gaps - state.logarithms)

    def slope_of_term(self, direction: Direction) -> float:
        return self.mu * float((self._damping - 1 / self.state.gaps) @ direction.gaps)

    def error(self, mu: float) -> float:
        """In the optimality conditions of the problem with this barrier parameter."""
        state, form = self.state, self.form
        slope = (state.slope + self._of_bounds(state.forces)) * form.is_free * form.lengths
        of_slacks = state.duals[form.n_eq :] - state.forces[len(self.columns) :]
        mean = (abs(state.duals).sum() + state.forces.sum()) / max(1, form.m + len(state.gaps))
        duals = max(largest(slope), largest(of_slacks), largest(state.gaps * state.forces - mu))
        return max(duals / max(1, mean / settings.LARGE_DUALS), largest(state.residuals))

    def reset_multipliers(self, forces: Array) -> None:
        """The duals by least squares, if a row is curved and they do not come out large."""
        form = self.form
        duals = np.append(np.zeros(form.n_eq), forces[len(self.columns) :])
        state = self.state = replace(self.state, duals=duals, forces=forces)
        if form.structure.is_linear[form.rows].all() or form.is_a_system:
            return
        self.kkt.load(0 * self.point.hessian, state.point.jacobian, form.is_free)
        if (
            self.kkt.factorize(
                form.lengths**-2,
                np.append(np.zeros(form.n_eq), np.ones(form.m - form.n_eq)),
                settings.LARGEST_RIDGE,
            )
            == 0
        ):
            duals = duals + self.kkt.solve(-state.slope - self._of_bounds(forces), 0 * duals)[1]
            if largest(duals) <= settings.LARGEST_FIRST_DUAL:
                self.state = replace(state, duals=duals)

    def _factorize(self, stabilization: float, damping: float) -> bool:
        """With the least shift of the Hessian that gives the matrix the inertia of a minimum."""
        state, weights = self.state, self.state.forces / self.state.gaps
        metric = self.form.lengths**-2
        primal = self.on_variables(weights) + damping * metric
        dual = stabilization + np.append(np.zeros(self.form.n_eq), 1 / weights[len(self.columns) :])
        # After a large shift, trying none first would mostly waste a factorization.
        self._count += 1
        is_kept = self.shift > settings.FIRST_SHIFT and self._count % settings.UNSHIFTED_EVERY
        self.shift = self.shift * settings.SHIFT_DECAY if is_kept else 0.0
        while self.shift < settings.LARGEST_SHIFT:
            state.point.count("subproblems")
            surplus = self.kkt.factorize(primal + self.shift * metric, dual, self._ridge)
            if surplus == 0:
                self.last_shift = self.shift or self.last_shift
                return True
            if surplus < 0 and self._ridge < settings.LARGEST_RIDGE:
                self._ridge *= settings.RIDGE_GROWTH
            elif self.shift:
                self.shift *= settings.SHIFT_GROWTH[not self.last_shift]
            else:
                decayed = max(self.last_shift * settings.SHIFT_DECAY, settings.LEAST_SHIFT)
                self.shift = decayed if self.last_shift else settings.FIRST_SHIFT
        return False

    def direction(self, slope: Array, residuals: Array) -> Direction:
        """From the last factorization."""
        state, n_eq, count = self.state, self.form.n_eq, len(self.columns)
        weights, central = state.forces / state.gaps, self.mu / state.gaps
        pushes = central - self.mu * self._damping
        of_slacks = pushes[count:] - state.duals[n_eq:]
        bottom = -residuals
        bottom[n_eq:] -= of_slacks / weights[count:]
        x, duals, error = self.kkt.solve(-slope - self._of_bounds(pushes), bottom)
        gaps = np.append(self.sides * x[self.columns], (of_slacks - duals[n_eq:]) / weights[count:])
        return Direction(x, gaps, duals, central - state.forces - weights * gaps, error)

    def newton(
        self, hessian: Any, slope: Array, residuals: Array, stabilization: float, damping: float = 0
    ) -> Direction | None:
        """A larger ridge makes the factorization more stable, and the refinement slower."""
        self.kkt.load(hessian, self.state.point.jacobian, self.form.is_free)
        while self._factorize(stabilization, damping):
            direction = self.direction(slope, residuals)
            if direction.error <= settings.SOLVED_SYSTEM or self._ridge >= settings.LARGEST_RIDGE:
                self._ridge = max(settings.RIDGE, self._ridge / 2)
                return direction if np.isfinite(direction.error) else None
            self._ridge *= settings.RIDGE_GROWTH
        return None

    def longest(self, direction: Direction) -> float:
        return _to_boundary(self.state.gaps, direction.gaps, self._share)

    @property
    def _share(self) -> float:
        return min(max(settings.FRACTION_TO_BOUNDARY, 1 - self.mu), 1 - settings.LEAST_SHIFT)

    def moved(self, direction: Direction, size: float) -> State:
        state, form = self.state, self.form
        x = (state.point.x + size * direction.x).clip(form.lower, form.upper)
        gaps = state.gaps + size * direction.gaps
        return State(form, state.point.at(x, state.point.y), gaps, state.duals, state.forces)

    def accept(self, trial: State, direction: Direction, size: float) -> bool:
        """False if a derivative is undefined there."""
        state, central = self.state, self.mu / trial.gaps
        forces = (
            state.forces
            + _to_boundary(state.forces, direction.forces, self._share) * direction.forces
        )
        forces = forces.clip(central / settings.DUAL_SPREAD, central * settings.DUAL_SPREAD)
        duals = state.duals + size * direction.duals * (not self.form.is_a_system)
        following = replace(trial, duals=duals, forces=forces)
        if is_defined := bool(np.isfinite(following.slope.sum())):
            self.state = following
        return is_defined
