"""The second strategy: a primal-dual interior-point method with a filter line search.

It follows Waechter and Biegler, "On the implementation of an interior-point filter line-search
algorithm for large-scale nonlinear programming". It keeps off the bounds and keeps Newton's
direction, and so succeeds on many problems where SQP walks into a corner or crawls along a valley.
It has no restoration and no verdict of its own: SQP goes on from wherever it ends.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON, ROUNDING, SVD
from solvers.auto import settings
from solvers.auto.scaling import Iterate
from solvers.core.method import Step


@dataclass(frozen=True)
class _Direction:
    x: Array
    slacks: Array
    duals: Array
    slope: float


def _to_boundary(values: Array, changes: Array, share: float) -> float:
    """The longest step, up to 1, that keeps 1 - share of each positive value."""
    falling = changes < 0
    return float(np.min(-share * values[falling] / changes[falling], initial=1))


class InteriorPoint:
    """Each inequality gets a slack. That of a bound is exact, so the bounds hold throughout."""

    def __init__(self, start: Iterate) -> None:
        structure, box = start.structure, start.frame.box
        self._free = np.flatnonzero(box.lower < box.upper)
        is_kept = ~structure.is_equality
        is_kept[structure.bounds.rows[~np.isin(structure.bounds.columns, self._free)]] = False
        self._equalities, self._inequalities = np.arange(structure.n_eq), np.flatnonzero(is_kept)
        gaps = -start.values[self._inequalities]
        is_exact = structure.is_linear[self._inequalities] & (gaps > settings.LINEAR_TOLERANCE)
        self.slacks = np.where(is_exact, gaps, np.maximum(gaps, settings.BOUND_PUSH))
        self.barrier, self._shift = settings.INITIAL_BARRIER, 0.0
        duals = np.zeros(structure.count)
        duals[self._inequalities] = np.minimum(self.barrier / self.slacks, 1)
        self.iterate = start.with_duals(duals)
        first = max(1, self._measures(start, self.slacks)[0])
        self._small, self._ceiling = (
            settings.SMALL_VIOLATION * first,
            first / settings.SMALL_VIOLATION,
        )
        self._filter: list[tuple[float, float]] = []

    def _residuals(self, iterate: Iterate, slacks: Array) -> tuple[Array, Array]:
        return iterate.values[self._equalities], iterate.values[self._inequalities] + slacks

    def _measures(self, iterate: Iterate, slacks: Array) -> tuple[float, float]:
        """The violation, and the barrier function."""
        violation = sum(abs(part).sum() for part in self._residuals(iterate, slacks))
        return float(violation), iterate.objective - self.barrier * float(np.log(slacks).sum())

    def _error(self) -> float:
        """In the barrier problem's optimality conditions."""
        iterate, duals = self.iterate, self.iterate.duals
        stationarity = (iterate.gradient + duals @ iterate.rows)[self._free]
        centrality = self.slacks * duals[self._inequalities] - self.barrier
        size = max(1, abs(duals).sum() / max(len(duals), 1) / settings.LARGE_DUALS)
        parts = (stationarity / size, centrality / size, *self._residuals(iterate, self.slacks))
        return float(abs(np.concatenate(parts)).max(initial=0))

    def _correction(self, reduced: Array) -> float:
        """The inertia correction: a multiple of the identity that makes this positive definite."""
        values = np.linalg.eigvalsh(reduced) if reduced.size else np.ones(1)
        floor = settings.ROUNDINGS * EPSILON * abs(values).max()
        if values[0] > floor:
            return 0.0
        self._shift = max(
            self._shift * settings.SHIFT_DECAY, -2 * values[0], floor, settings.LEAST_SHIFT
        )
        return self._shift

    def _direction(self) -> _Direction:
        iterate, free, slacks = self.iterate, self._free, self.slacks
        iterate.point.count("subproblems")
        equalities, rows = (
            iterate.rows[i][:, free] for i in (self._equalities, self._inequalities)
        )
        h, g = self._residuals(iterate, slacks)
        weights = iterate.duals[self._inequalities] / slacks
        hessian = iterate.hessian[np.ix_(free, free)] + rows.T @ (weights[:, None] * rows)
        gradient = iterate.gradient[free] + (self.barrier / slacks + weights * g) @ rows
        split = SVD(equalities, ROUNDING)
        normal, basis = -split.solve(h), split.kernel
        hessian = hessian + self._correction(basis.T @ hessian @ basis) * np.eye(len(free))
        slope = (gradient + hessian @ normal) @ basis
        step = normal - basis @ np.linalg.solve(basis.T @ hessian @ basis, slope)
        moves, x, duals = -g - rows @ step, np.zeros(len(iterate.gradient)), 0 * iterate.duals
        x[free] = step
        duals[self._equalities] = -split.solve_transposed(gradient + hessian @ step)
        duals[self._inequalities] = self.barrier / slacks - weights * moves
        slope = iterate.gradient @ x - self.barrier * (moves / slacks).sum()
        return _Direction(x, moves, duals - iterate.duals, float(slope))

    def _is_acceptable(self, trial: tuple[float, float], size: float, slope: float) -> bool:
        """To the filter and to the current iterate, which may then join the filter."""
        (violation, merit), (now, here) = trial, self._measures(self.iterate, self.slacks)
        merit -= settings.ROUNDINGS * EPSILON * abs(here)
        if not violation <= self._ceiling or any(
            violation >= v and merit >= m for v, m in self._filter
        ):
            return False
        if now <= self._small and -size * slope > settings.SWITCHING_DELTA * now**2:
            return merit <= here + settings.ARMIJO_SIGMA * size * slope
        margin = settings.FILTER_MARGIN * now
        if violation <= now - margin or merit <= here - margin:
            self._filter.append((now - margin, here - margin))
            return True
        return False

    def _advance(self, direction: _Direction) -> float | None:
        """The step size; None if the line search fails."""
        iterate, rows = self.iterate, self._inequalities
        share = max(settings.FRACTION_TO_BOUNDARY, 1 - self.barrier)
        size = _to_boundary(self.slacks, direction.slacks, share)
        dual_size = _to_boundary(iterate.duals[rows], direction.duals[rows], share)
        size = min(size, settings.LONGEST_STEP / max(abs(direction.x).max(), EPSILON))
        while size >= settings.SHORTEST_STEP_SIZE:
            trial = iterate.moved(size * direction.x)
            slacks = np.maximum(self.slacks + size * direction.slacks, -trial.values[rows])
            measures = self._measures(trial, slacks)
            if trial.is_defined and self._is_acceptable(measures, size, direction.slope):
                duals = iterate.duals + size * direction.duals
                central, spread = self.barrier / slacks, settings.DUAL_SPREAD
                moved = iterate.duals[rows] + dual_size * direction.duals[rows]
                duals[rows] = moved.clip(central / spread, central * spread)
                self.iterate, self.slacks = trial.with_duals(duals), slacks
                return size
            size *= settings.BACKTRACKING
        return None

    def run(self) -> Generator[Step, None, Iterate]:
        for _ in range(settings.STRATEGY_STEPS):
            while self._error() <= settings.BARRIER_TOLERANCE * self.barrier:
                if self.barrier <= settings.FINAL_BARRIER:
                    return self.iterate
                lowered = min(
                    settings.BARRIER_DECAY * self.barrier, self.barrier**settings.BARRIER_POWER
                )
                self.barrier, self._filter = max(lowered, settings.FINAL_BARRIER), []
            try:
                size = self._advance(self._direction())
            except np.linalg.LinAlgError:  # the matrix has overflowed
                break
            if size is None:
                break
            yield self.iterate.report("interior", size)
        return self.iterate
