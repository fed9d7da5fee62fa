"""The trust-region subproblem of SQP, made convex."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.kkt.scaling import unit_rows
from degen.numerics import lapack
from degen.numerics.arrays import Array
from degen.numerics.rank import COMPUTED, EPSILON, STEERING, SVD
from solvers.auto import settings
from solvers.auto.scaling import Iterate, length
from solvers.qp.dense import solve_convex

# A curvature for a problem that has neither slope nor curvature, whose square does not underflow.
_TINY = 1e-150


@dataclass(frozen=True)
class Proposal:
    """``size`` is the step's maximum norm, and ``decrease`` what the model predicts for f."""

    step: Array
    duals: Array
    size: float
    decrease: float


def convexified(hessian: Array, held: Array, slope: float) -> Array:
    """A positive definite model that keeps the true curvature wherever SOSC makes it positive.

    For that the directions along and across the ``held`` rows are treated apart. ``slope`` is the
    gradient's length over the radius.
    """
    identity = np.eye(len(hessian))
    least = settings.LEAST_CURVATURE * slope + settings.ROUNDINGS * EPSILON * abs(
        hessian.diagonal()
    )
    model: Array = hessian + identity * (least + _TINY)
    if lapack.is_positive_definite(model):
        return model
    split = SVD(unit_rows(held)[0], STEERING)
    model = identity * least.max()
    for basis in (split.right.T, split.kernel):
        if basis.size:
            values, vectors = lapack.eigh(basis.T @ hessian @ basis)
            vectors = basis @ vectors
            model += (
                vectors * np.where(values > 0, values, -settings.FLAT_CURVATURE * values)
            ) @ vectors.T
    model += identity * (settings.ROUNDINGS * EPSILON * abs(model).max())
    return np.asarray(model)


class Subproblem:
    """The equalities are eliminated once; `solve` then takes any radius and constraint values."""

    def __init__(self, iterate: Iterate, hessian: Array, radius: float) -> None:
        structure, self._iterate, self._hessian = iterate.structure, iterate, hessian
        self._linear = iterate.frame.linear_equalities
        self._basis, self._curved = self._linear.kernel, None
        if len(curved := structure.curved_equalities):
            rows, self._row_lengths = unit_rows(iterate.rows[curved])
            self._curved_rows = rows
            self._curved = self._without_weak_directions()
            self._basis = self._basis @ self._curved.kernel
        basis, self._inequalities = self._basis, iterate.rows[structure.inequalities]
        self._rows = np.concatenate([basis, self._inequalities @ basis])
        held = iterate.rows[structure.n_eq :][iterate.point.y[structure.n_eq :] > 0] @ basis
        reduced, slope = basis.T @ hessian @ basis, length(iterate.gradient @ basis) / radius
        self._model = convexified(reduced, held, slope) if basis.size else reduced

    def _linear_step(self, values: Array) -> Array:
        return -self._linear.solve(values[self._iterate.structure.linear_equalities])

    def _gaps(self, values: Array, step: Array) -> Array:
        """The signed distances to the linearized curved equalities, after a step."""
        curved = values[self._iterate.structure.curved_equalities]
        return np.asarray(curved / self._row_lengths + self._curved_rows @ step)

    def _without_weak_directions(self) -> SVD:
        """Away from the feasible set, surplus equalities look independent, and would pin the step
        to an arbitrary place. Their singular value is then no larger than the distance explains.
        """
        values = self._iterate.values
        split = SVD(self._curved_rows @ self._basis, COMPUTED)
        strong = split.values > settings.WEAK_SINGULAR_VALUE
        if strong.all() or not self._iterate.gradient.any():
            return split
        gaps = self._gaps(values, self._linear_step(values))
        parts = gaps @ split.left
        distance = length(parts[strong] / split.values[strong])
        rank = np.count_nonzero(strong | (split.values > settings.WEAK_DISTANCE * distance))
        if length(parts[rank:]) > settings.CONSISTENT_SHARE * length(gaps):
            return split
        return split.truncated(int(rank))

    def _normal_step(self, values: Array, slack: float) -> Array | None:
        """The shortest step to the linearized equalities; None if they are inconsistent."""
        iterate, linear = self._iterate, self._iterate.structure.linear_equalities
        if not iterate.structure.n_eq:
            return np.zeros(iterate.structure.n)
        step = self._linear_step(values)
        if self._linear.cokernel.size:
            miss = values[linear] + iterate.rows[linear] @ step
            if abs(miss).max() > settings.LINEAR_TOLERANCE:
                return None
        if self._curved is None:
            return step
        gaps = self._gaps(values, step)
        left = length(gaps @ self._curved.cokernel)
        if left > settings.CONSISTENT_SHARE * length(gaps) + slack:
            return None
        return np.asarray(step - self._linear.kernel @ self._curved.solve(gaps))

    def solve(self, radius: float, values: Array | None = None) -> Proposal | None:
        """None if the linearized constraints cannot be met within the radius."""
        iterate, structure = self._iterate, self._iterate.structure
        iterate.point.count("subproblems")
        values = iterate.values if values is None else values
        # With this much room, rows that are opposite up to rounding do not close into a wedge.
        slack = settings.VALUE_NOISE * EPSILON + structure.noise * min(radius, 1)
        normal = self._normal_step(values, slack)
        if normal is None:
            return None
        lower, upper = iterate.room(radius)
        room = -values[structure.inequalities] - self._inequalities @ normal
        pulled = self._hessian @ normal
        slope = (iterate.gradient + pulled) @ self._basis
        found = solve_convex(
            self._model,
            slope,
            self._rows,
            np.concatenate([lower - normal, np.full(len(room), -np.inf)]),
            np.concatenate([upper - normal, room]),
            slack,
        )
        if found is None:
            return None
        tangential, duals = found
        step = normal + self._basis @ tangential
        change = (iterate.gradient + pulled / 2) @ normal
        change += (slope + self._model @ tangential / 2) @ tangential
        # The trust region's own multipliers belong to no constraint.
        of_bounds = np.where(abs(step) < settings.AT_THE_RADIUS * radius, duals[: len(step)], 0)
        y = self._multipliers(step, of_bounds, duals[len(step) :])
        return Proposal(step, y, float(abs(step).max()), -float(change))

    def _multipliers(self, step: Array, of_bounds: Array, of_inequalities: Array) -> Array:
        iterate, structure, frame = self._iterate, self._iterate.structure, self._iterate.frame
        y = np.zeros(structure.count)
        if of_bounds.any():
            others = np.zeros(len(structure.bounds.others))
            y = structure.bounds.merge(others, of_bounds / frame.lengths) * frame.sizes
        y[structure.inequalities] = of_inequalities
        if structure.n_eq:
            rest = iterate.gradient + self._hessian @ step + y @ iterate.rows
            if self._curved is not None:
                duals = -self._curved.solve_transposed(rest @ self._linear.kernel)
                y[structure.curved_equalities] = duals / self._row_lengths
                rest = rest + duals @ self._curved_rows
            y[structure.linear_equalities] -= self._linear.solve_transposed(rest)
        return y
