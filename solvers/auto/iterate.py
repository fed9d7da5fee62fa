"""A point of the scaled problem on the dense path, and the moves from it."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from degen.kkt.measures import signed_violation
from degen.kkt.projection import Linearization, project
from degen.numerics.arrays import Array, Mask, length, max_norm, norm
from degen.numerics.caching import cached_property
from degen.numerics.rank import EPSILON
from degen.numerics.sparse_hessians import SparseHessians
from solvers.auto.scaling import Scaling
from solvers.core.method import Step
from solvers.core.point import Point
from solvers.qp.dense import solve_convex

T = TypeVar("T")
# A piece of the method. It yields each step to the driver, which counts and records it, and then
# returns a T.
Phase = Generator[Step, None, T]


def reported(point: Point, phase: str, step_size: float = 1.0) -> Step:
    """A step for the history, at which the driver must not stop for a small residual."""
    return Step(point, {"phase": phase, "step_size": step_size}, provisional=True)


class Iterate:
    """The values and derivatives at ``point``, in a scaling.

    Every attribute is scaled; ``point`` has the problem's own. ``violation`` is (h, max(g, 0)), and
    ``infeasibility`` its Euclidean norm.
    """

    def __init__(self, scaling: Scaling, point: Point) -> None:
        self.scaling, self.point = scaling, point
        self.structure, self.options = scaling.structure, scaling.options
        self.objective = float(point.objective) / scaling.objective_scale
        offset = scaling.box.tightening - scaling.relaxation
        self.constraints = (point.constraints + offset) / scaling.constraint_scales
        self.violation = signed_violation(self.constraints, self.structure.n_eq)
        self.infeasibility = length(self.violation)

    def at(self, point: Point) -> Iterate:
        """Another point in the same scaling."""
        return Iterate(self.scaling, point)

    @cached_property
    def x(self) -> Array:
        return self.point.x / self.scaling.variable_scales

    @property
    def y(self) -> Array:
        return self.point.y * self.scaling.constraint_scales / self.scaling.objective_scale

    @cached_property
    def gradient(self) -> Array:
        return self.point.gradient * self.scaling.variable_scales / self.scaling.objective_scale

    @cached_property
    def jacobian(self) -> Array:
        return self.point.jacobian * self.scaling.jacobian_factors

    @property
    def lagrangian_gradient(self) -> Array:
        return np.asarray(self.gradient + self.y @ self.jacobian)

    @property
    def hessian(self) -> Array:
        """The Lagrangian's Hessian, with 0 for an entry that is not finite, as of x^1.5 at 0."""
        return _finite(self.point.hessian * self.scaling.hessian_factors)

    @cached_property
    def hessians(self) -> SparseHessians:
        """The Hessians of the objective and of each constraint, likewise finite."""
        scaling = self.scaling
        scaled = self.point.curvatures.scaled(scaling.function_factors, scaling.variable_scales)
        values = _finite(scaled.values)
        return scaled if values is scaled.values else scaled.with_values(values)

    @cached_property
    def gradient_norms(self) -> Array:
        """The length of each constraint's gradient."""
        return np.asarray(norm(self.jacobian))

    @cached_property
    def hessian_norms(self) -> Array:
        """The Frobenius norm of each constraint's Hessian."""
        return self.hessians.norms()[1:]

    @cached_property
    def has_values(self) -> bool:
        """Whether the objective and the constraints are finite."""
        return math.isfinite(self.objective + self.infeasibility + max_norm(self.constraints))

    @property
    def is_defined(self) -> bool:
        """Whether the values and the first derivatives are finite."""
        return self.has_values and math.isfinite(self.point.residual)

    @cached_property
    def met_linear_rows(self) -> Mask:
        """The linear constraints that hold, and that every step must therefore keep."""
        is_met = abs(self.violation) <= self.options.bounds.linear_tolerance
        return self.structure.is_linear & is_met

    def nearly_active(self, radius: float) -> Mask:
        """The equalities, and the inequalities that a move within the radius could make active."""
        largest_change = radius * (self.gradient_norms + radius * self.hessian_norms / 2)
        return np.asarray(self.structure.is_equality | (-self.constraints <= largest_change))

    def linearized_violation(self, step: Array) -> Array:
        """The signed violation of the linearized constraints after a step."""
        return signed_violation(self.constraints + self.jacobian @ step, self.structure.n_eq)

    def step_bounds(self, radius: float) -> tuple[Array, Array]:
        """The lower and upper bounds on a step: the problem's, within the trust region."""
        lower, upper = self.scaling.box.step_bounds(self.point.x)
        scales = self.scaling.variable_scales
        return np.maximum(lower / scales, -radius), np.minimum(upper / scales, radius)

    def _unscaled(self, y: Array) -> Array:
        return y * self.scaling.objective_scale / self.scaling.constraint_scales

    def with_multipliers(self, y: Array) -> Iterate:
        """The same x with other multipliers. What depends on x alone is not computed again."""
        other = self.at(self.point.at(self.point.x, self._unscaled(y)))
        for name in ("gradient", "jacobian", "hessians", "gradient_norms", "hessian_norms"):
            if name in vars(self):
                setattr(other, name, getattr(self, name))
        return other

    def with_accurate_derivatives(self) -> Iterate:
        """The same point with the model's most accurate derivatives; itself if it has those."""
        if self.structure.sharpen_derivatives(self.point.x):
            return self.at(self.point.with_new_derivatives())
        return self

    def moved(self, step: Array, y: Array | None = None) -> Iterate:
        """The point after a step, within the bounds and exactly on those that it nearly reaches."""
        box = self.scaling.box
        move = step * self.scaling.variable_scales
        x = self.point.x + move
        if len(self.structure.bounds.rows):
            rounding = self.options.bounds.snap_fraction * abs(move)
            x = np.where(x - box.lower <= rounding, box.lower, x)
            x = np.where(box.upper - x <= rounding, box.upper, x)
        return self.at(self.point.at(x, self.point.y if y is None else self._unscaled(y)))

    def moved_admissibly(self, step: Array, y: Array | None = None) -> Iterate:
        """The point after the nearest step that keeps the bounds and the met linear constraints."""
        return self.moved(self._admissible(step), y)

    def _admissible(self, step: Array) -> Array:
        structure, box, scales = self.structure, self.scaling.box, self.scaling.variable_scales
        if not (np.count_nonzero(structure.is_linear) or len(structure.bounds.rows)):
            return step
        lower, upper = (box.lower - self.point.x) / scales, (box.upper - self.point.x) / scales
        clipped, met = np.minimum(np.maximum(step, lower), upper), self.met_linear_rows
        worst = max_norm(self.linearized_violation(clipped)[met])
        if not worst > self.options.bounds.linear_tolerance:
            return clipped
        row_lower, row_upper = self.linear_row_bounds(met)
        identity = np.eye(len(step))
        found = solve_convex(
            identity,
            -step,
            np.vstack([identity, self.jacobian[met]]),
            np.append(lower, row_lower),
            np.append(upper, row_upper),
            0.0,
        )
        return np.zeros(len(step)) if found is None else found[0]

    def linear_row_bounds(self, rows: Mask) -> tuple[Array, Array]:
        """The bounds on J d within which a step d leaves these linear rows no more violated."""
        upper = (self.violation - self.constraints)[rows]
        return np.where(self.structure.is_equality[rows], upper, -np.inf), upper

    def guard_bounds_reached_by(self, trial: Iterate) -> bool:
        """Guard the bounds that an undefined trial point has reached; whether there were any."""
        return self.scaling.box.guard(self.point.x, trial.point.x, self.scaling.variable_scales)

    def projected(self, accuracy: float | None = None) -> Iterate | None:
        """A point nearby whose Gauss-Newton step to feasibility is shorter than ``accuracy``.

        The default accuracy is that of rounding. The result is this very iterate if it needs no
        step, and None if the steps do not converge.
        """
        tolerance = self.options.rounding.constraint * EPSILON if accuracy is None else accuracy
        return project(
            self,
            Iterate._linearization,
            Iterate.moved_admissibly,
            lambda _, step: length(step) <= tolerance,
            self.options.projection.max_steps,
        )

    def _linearization(self) -> Linearization | None:
        if not self.is_defined:
            return None
        self.point.count("subproblems")
        rounding = self.options.rounding.point * EPSILON * max(1, length(self.x))
        return Linearization(self.constraints, self.jacobian, self.structure.n_eq, rounding)


def _finite(values: Array) -> Array:
    """The array itself if it is finite, and else a copy with 0 for the other entries."""
    return values if max_norm(values) < math.inf else np.where(np.isfinite(values), values, 0)
