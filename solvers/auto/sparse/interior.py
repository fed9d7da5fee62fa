"""A stabilized primal-dual interior-point method with a filter line search, for every size.

It follows Waechter and Biegler, "On the implementation of an interior-point filter line-search
algorithm for large-scale nonlinear programming". The dual stabilization of stabilized SQP keeps its
matrix regular where constraints are dependent. Complementarity is penalised, after Leyffer,
Lopez-Calva and Nocedal, "Interior methods for mathematical programs with complementarity
constraints". It has no verdict of its own.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON
from solvers.auto import settings
from solvers.auto.sparse.form import Form, largest
from solvers.auto.sparse.kkt import Kkt
from solvers.core.method import Step
from solvers.core.point import Point
from solvers.core.status import Status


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
class _Direction:
    x: Array
    gaps: Array
    duals: Array
    forces: Array
    error: float


def _to_boundary(values: Array, changes: Array, share: float) -> float:
    """The longest step, up to 1, that keeps 1 - share of each positive value."""
    return share / max(share, -float((changes / values).min(initial=0)))


def pushed_inside(point: Point, lower: Array, upper: Array, push: float) -> Point:
    room = push * np.minimum(np.maximum(1, abs(point.x.clip(lower, upper))), upper - lower)
    return point.at(point.x.clip(lower + room, upper - room), point.y)


class InteriorPoint:
    """``state`` is the iterate, and ``barrier`` the parameter of the problem being solved."""

    def __init__(self, form: Form, start: Point, barrier: float = settings.INITIAL_BARRIER) -> None:
        self.form, self.kkt, self.barrier = form, Kkt(form), barrier
        below, above = (np.flatnonzero(np.isfinite(side) & form.is_free) for side in (form.lower, form.upper))
        self.columns = np.append(below, above)
        self.sides = np.append(np.ones(len(below)), -np.ones(len(above)))
        levels = np.append(form.lower[below], form.upper[above])
        slacks = np.maximum(-form.values(start)[form.n_eq :], settings.BOUND_PUSH)
        gaps = np.append(self.sides * (start.x[self.columns] - levels), slacks)
        # A gap with no bound behind it would be driven to infinity by the barrier alone.
        is_lone = np.bincount(self.columns, minlength=form.n)[self.columns] == 1
        self._damping = settings.DAMPING * np.append(is_lone, np.ones(len(slacks)))
        forces = np.minimum(1, settings.FIRST_PRODUCT / gaps)
        duals = np.append(np.zeros(form.n_eq), forces[len(self.columns) :])
        self.state = State(form, start, gaps, duals, forces)
        self._shift, self._ridge = 0.0, settings.RIDGE
        first = max(1, self.state.violation)
        self._small, self._ceiling = settings.SMALL_VIOLATION * first, first / settings.SMALL_VIOLATION
        self._filter: list[tuple[float, float]] = []

    def on_variables(self, values: Array) -> Array:
        """Sums over the bounds of each variable."""
        return np.bincount(self.columns, values[: len(self.columns)], self.form.n).astype(float)

    def _bound_multipliers(self, forces: Array) -> Array:
        return -self.on_variables(self.sides * forces[: len(self.sides)])

    @property
    def point(self) -> Point:
        """The iterate, with the problem's own multipliers."""
        state = self.state
        return self.form.with_multipliers(state.point, state.duals, self._bound_multipliers(state.forces))

    def _merit(self, state: State) -> float:
        barrier = self._damping @ state.gaps - state.logarithms
        return self.form.objective(state.point) + self.barrier * float(barrier)

    def error(self, barrier: float) -> float:
        """In the optimality conditions of the problem with this barrier."""
        state, form = self.state, self.form
        slope = (state.slope + self._bound_multipliers(state.forces)) * form.is_free
        of_slacks = state.duals[form.n_eq :] - state.forces[len(self.columns) :]
        mean = (abs(state.duals).sum() + state.forces.sum()) / max(1, form.m + len(state.gaps))
        duals = max(largest(slope), largest(of_slacks), largest(state.gaps * state.forces - barrier))
        return max(duals / max(1, mean / settings.LARGE_DUALS), largest(state.residuals))

    def _factorize(self, hessian: object, stabilization: float, least_shift: float = 0.0) -> bool:
        """With the least shift of the Hessian that gives the matrix the inertia of a minimum."""
        state, form, count = self.state, self.form, len(self.columns)
        weights = state.forces / state.gaps
        self.kkt.load(hessian, state.point.jacobian, form.is_free)
        primal = self.on_variables(weights) + least_shift
        dual = stabilization + np.append(np.zeros(form.n_eq), 1 / weights[count:])
        shift = 0.0
        while shift < settings.LARGEST_SHIFT:
            state.point.count("subproblems")
            surplus = self.kkt.factorize(primal + shift, dual, self._ridge)
            if surplus == 0:
                self._shift, self._used_shift = shift or self._shift, shift
                return True
            if surplus < 0 and self._ridge < settings.LARGEST_RIDGE:
                self._ridge *= settings.RIDGE_GROWTH
            elif shift:
                shift *= settings.SHIFT_GROWTH[not self._shift]
            else:
                shift = max(self._shift * settings.SHIFT_DECAY, settings.LEAST_SHIFT) if self._shift else settings.FIRST_SHIFT
        return False

    def _direction(self, slope: Array, residuals: Array, barrier: float | Array) -> _Direction:
        state, form, count = self.state, self.form, len(self.columns)
        weights, pushes = state.forces / state.gaps, barrier / state.gaps - self.barrier * self._damping
        of_slacks = pushes[count:] - state.duals[form.n_eq :]
        bottom = -residuals
        bottom[form.n_eq :] -= of_slacks / weights[count:]
        x, duals, error = self.kkt.solve(-slope - self._bound_multipliers(pushes), bottom)
        gaps = np.append(self.sides * x[self.columns], (of_slacks - duals[form.n_eq :]) / weights[count:])
        return _Direction(x, gaps, duals, barrier / state.gaps - state.forces - weights * gaps, error)

    @property
    def _share(self) -> float:
        return max(settings.FRACTION_TO_BOUNDARY, 1 - self.barrier)

    def _moved(self, direction: _Direction, size: float) -> State:
        state, form = self.state, self.form
        x = (state.point.x + size * direction.x).clip(form.lower, form.upper)
        gaps = state.gaps + size * direction.gaps
        return State(form, state.point.at(x, state.point.y), gaps, state.duals, state.forces)

    def _accept(self, trial: State, direction: _Direction, size: float) -> bool:
        state, central = self.state, self.barrier / trial.gaps
        forces = state.forces + _to_boundary(state.forces, direction.forces, self._share) * direction.forces
        forces = forces.clip(central / settings.DUAL_SPREAD, central * settings.DUAL_SPREAD)
        following = replace(trial, duals=state.duals + size * direction.duals, forces=forces)
        if is_defined := bool(np.isfinite(following.slope.sum())):
            self.state = following
        return is_defined

    def _passes_the_filter(self, violation: float, merit: float) -> bool:
        is_dominated = any(violation >= v and merit >= m for v, m in self._filter)
        return violation <= self._ceiling and merit < np.inf and not is_dominated

    def _is_acceptable(self, trial: State, descent: float) -> bool:
        """To the filter and to the current iterate, which may then join the filter."""
        now, here = self.state.violation, self._merit(self.state)
        merit = self._merit(trial) - settings.ROUNDINGS * EPSILON * abs(here)
        if not self._passes_the_filter(trial.violation, merit):
            return False
        if now <= self._small and descent > now**settings.SWITCHING_POWER:
            return merit <= here - settings.ARMIJO_SIGMA * descent
        margin = settings.FILTER_MARGIN * now
        if trial.violation <= now - margin or merit <= here - margin:
            self._filter.append((now - margin, here - margin))
            return True
        return False

    def _line_search(self, direction: _Direction) -> float | None:
        """The step size, after moving; None if no step is acceptable."""
        state, form = self.state, self.form
        slope = form.slope(state.point, 0 * state.duals) @ direction.x
        slope += self.barrier * ((self._damping - 1 / state.gaps) @ direction.gaps)
        size = longest = _to_boundary(state.gaps, direction.gaps, self._share)
        if largest(direction.x / (1 + abs(state.point.x))) <= settings.TINY_STEP:
            return size if self._accept(self._moved(direction, size), direction, size) else None
        while size >= settings.SHORTEST_STEP_SIZE * longest:
            trial = self._moved(direction, size)
            if self._is_acceptable(trial, -size * slope) and self._accept(trial, direction, size):
                return size
            if size == longest and state.violation <= trial.violation < np.inf and self._correct(trial, size, slope):
                return size
            size *= settings.BACKTRACKING
        return None

    def _correct(self, trial: State, size: float, slope: float) -> bool:
        """Second-order corrections, which bend the step along curved constraints."""
        state, residuals, length = self.state, self.state.residuals, size
        for _ in range(settings.CORRECTIONS):
            residuals, before = length * residuals + trial.residuals, trial.violation
            bent = self._direction(state.slope, residuals, self.barrier)
            length = _to_boundary(state.gaps, bent.gaps, self._share)
            trial = self._moved(bent, length)
            if self._is_acceptable(trial, -size * slope) and self._accept(trial, bent, length):
                return True
            if not trial.violation <= settings.CORRECTION_GAIN * before:
                break
        return False

    def _newton_step(self) -> float | None:
        state, hessian = self.state, self.point.hessian
        stabilization = settings.STABILIZATION * min(1, self.barrier) ** 0.25
        while self._factorize(hessian, stabilization):
            direction = self._direction(state.slope, state.residuals, self.barrier)
            if direction.error <= settings.SOLVED_SYSTEM or self._ridge >= settings.LARGEST_RIDGE:
                self._ridge = max(settings.RIDGE, self._ridge / 2)
                self.debug = direction.error, largest(direction.x)
                return self._line_search(direction)
            self._ridge *= settings.RIDGE_GROWTH
        return None

    def _restore(self) -> Generator[Step, None, Status | None]:
        """Levenberg-Marquardt steps on the squared violation, until the filter takes a point."""
        start, form, outer = self.state, self.form, self.barrier
        self._filter.append((start.violation, self._merit(start)))
        self.barrier, damping = max(outer, largest(start.residuals) ** 2 * settings.RESTORATION_BARRIER), 1.0
        self.state = replace(start, forces=np.minimum(start.forces, self.barrier / start.gaps * 10))
        status: Status | None = Status.STEP_TOO_SHORT

        def merit(state: State) -> float:
            return float(state.residuals @ state.residuals / 2 + self.barrier * (self._damping @ state.gaps - state.logarithms))

        for _ in range(settings.STRATEGY_STEPS):
            state = self.state = replace(self.state, duals=self.state.residuals)
            size2 = float(state.residuals @ state.residuals)
            self.barrier = min(self.barrier, settings.RESTORATION_BARRIER * size2 / max(1, len(state.gaps)))
            point = state.point
            bends = point.at(point.x, form.multipliers(state.duals, share=0)).hessian - point.at(point.x, 0 * point.y).hessian
            if not self._factorize(bends, 1.0, damping * settings.RESTORATION_DAMPING * largest(state.residuals)):
                break
            direction = self._direction(form.slope(point, state.duals, share=0), 0 * state.duals, self.barrier)
            size = longest = _to_boundary(state.gaps, direction.gaps, settings.FRACTION_TO_BOUNDARY)
            here = merit(state)
            while size > settings.SHORTEST_STEP_SIZE * longest:
                trial = self._moved(direction, size)
                if merit(trial) < here and np.isfinite(self._merit(trial)) and self._accept(trial, direction, size):
                    break
                size *= settings.BACKTRACKING
            gain = here - merit(self.state)
            damping *= settings.DAMPING_DECAY if size == longest else 1 / settings.BACKTRACKING**2
            if TRACE: print(f"   r {self.state.violation:.2e} {size:.1e} {damping:.0e} {self.barrier:.0e} {self._used_shift:.0e}")
            yield self._report("restoration", size)
            inner, self.barrier = self.barrier, outer
            is_better = self.state.violation <= settings.RESTORED * start.violation
            if is_better and self._passes_the_filter(self.state.violation, self._merit(self.state)):
                status = None
                break
            self.barrier = inner
            if gain <= settings.STALLED_RESTORATION * size2 and size == longest or self.state is state:
                if inner * len(state.gaps) <= settings.INFEASIBLE_GAIN * size2:
                    status = Status.LOCALLY_INFEASIBLE
                    break
                self.barrier *= settings.DAMPING_DECAY**2
        self.barrier = outer
        if status is None:
            forces = np.minimum(outer / self.state.gaps, settings.LARGEST_FIRST_DUAL)
            self.state = replace(self.state, forces=forces, duals=np.append(np.zeros(form.n_eq), forces[len(self.columns) :]))
            self._estimate_duals()
        return status

    def _estimate_duals(self) -> None:
        """By least squares, unless they come out large."""
        state, form = self.state, self.form
        if form.structure.is_linear[form.rows].all():
            return
        self.kkt.load(0 * self.point.hessian, state.point.jacobian, form.is_free)
        if self.kkt.factorize(1.0, np.arange(form.m) >= form.n_eq, settings.LARGEST_RIDGE) == 0:
            slope = state.slope + self._bound_multipliers(state.forces)
            duals = state.duals + self.kkt.solve(-slope, 0 * state.duals)[1]
            if largest(duals) <= settings.LARGEST_FIRST_DUAL:
                self.state = replace(state, duals=duals)

    def _report(self, phase: str, size: float) -> Step:
        return Step(self.point, {"phase": phase, "step_size": size}, provisional=True)

    def _raise_the_penalty(self) -> bool:
        """If a product is larger than this barrier explains."""
        form, products = self.form, self.state.point.constraints[self.form.products]
        is_needed = form.penalty * products.max(initial=0) > settings.PRODUCT_TOLERANCE * self.barrier
        if is_needed := is_needed and products.max() > self.barrier and form.penalty < settings.LARGEST_PENALTY:
            form.penalty *= settings.PENALTY_GROWTH
            self.state, self._filter = replace(self.state), []
        return is_needed

    def lower_the_barrier(self) -> None:
        lowered = min(settings.BARRIER_DECAY * self.barrier, self.barrier**settings.BARRIER_POWER)
        self.barrier, self._filter = max(lowered, settings.FINAL_BARRIER), []

    def run(self, steps: int, until: float = 0.0) -> Generator[Step, None, Status | None]:
        """Up to the solution of the first barrier problem at or below ``until``; else why not."""
        if not self.state.duals[: self.form.n_eq].any():
            self._estimate_duals()
        idle = 0
        for _ in range(steps):
            while idle >= settings.IDLE_STEPS or self.error(self.barrier) <= settings.BARRIER_TOLERANCE * self.barrier:
                idle = 0
                if self._raise_the_penalty():
                    break
                if self.barrier <= max(until, settings.FINAL_BARRIER):
                    return None
                self.lower_the_barrier()
            before, size = self.state, self._newton_step()
            if TRACE: print(f"f {self.state.point.objective:.7e} v {largest(self.state.residuals):.1e} e {self.error(self.barrier):.1e} mu {self.barrier:.0e} a {size or 0:.1e} sh {self._used_shift:.0e} rid {self._ridge:.0e} lin {self.debug[0]:.0e} d {self.debug[1]:.0e} y {largest(self.state.duals):.0e} pen {self.form.penalty:.0e}")
            if size is not None:
                move = (self.state.point.x - before.point.x) / (1 + abs(before.point.x))
                idle = (idle + 1) * (largest(move) <= settings.TINY_STEP)
                yield self._report("interior", size)
            elif largest(before.residuals) <= settings.LARGEST_VIOLATION:
                if not self._filter:
                    return Status.STEP_TOO_SHORT
                self._filter = []
            elif status := (yield from self._restore()):
                return status
            if largest(self.state.point.x) > settings.UNBOUNDED_DECREASE or self.form.objective(self.state.point) < -settings.UNBOUNDED_DECREASE:
                return Status.DIVERGED
        return Status.ITERATION_LIMIT
import os; TRACE = os.environ.get("TRACE")
