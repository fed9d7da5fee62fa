"""The problem as the interior-point method sees it: scaled constraints, and the bounds apart."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from degen.kkt.matrix import KktMatrix, as_csr
from degen.kkt.scaling import largest_entries, power_of_two
from degen.numerics.arrays import Array, max_norm
from solvers.auto.options import Options
from solvers.auto.scaling import Scaling
from solvers.auto.structure import Structure
from solvers.core.point import Point


class StandardForm:
    """Minimize w f + penalty * (sum of the products), subject to m scaled rows and the bounds.

    ``products`` are the complementarity constraints that are moved into the objective. ``rows`` are
    the constraints that are neither those nor bounds, with their ``n_eq`` equalities first. Row i
    is multiplied by ``row_factors[i]``, and w is ``objective_factor``. Both come from the gradients
    at ``point``, as in Ipopt. A variable whose bounds are equal is not ``is_free``.

    Outside this class, y holds the multipliers of these m scaled rows only.
    """

    def __init__(
        self, structure: Structure, options: Options, point: Point, products: Sequence[int] = ()
    ) -> None:
        self.structure, self.options = structure, options
        self.products = np.array(products, dtype=np.intp)
        self.penalty = options.interior.first_penalty
        self.rows = np.setdiff1d(structure.bounds.others, products)
        self.n, self.m = structure.n, len(self.rows)
        self.n_eq = int((self.rows < structure.n_eq).sum())
        self.is_linear = bool(structure.is_linear[self.rows].all())
        self.lower, self.upper = structure.bounds.box
        self.is_free = self.lower < self.upper

        row_sizes = largest_entries(as_csr(point.jacobian), self.is_free)
        # A nonlinear row may be flat here by chance, so only a linear one is scaled up.
        least_sizes = np.where(structure.is_linear & (row_sizes > 0), 0, 1)
        self.row_factors = 1 / power_of_two(np.maximum(row_sizes, least_sizes))[self.rows]
        gradient = point.gradient * self.is_free
        excess = max(1, max_norm(gradient) / options.interior.barrier.max_gradient)
        self.objective_factor = float(1 / power_of_two(np.asarray(excess)))
        self.variable_scales = np.ones(self.n)

        is_constant = structure.has_constant_objective(gradient)
        self.has_objective = not is_constant or bool(len(products))
        has_bounds = (np.isfinite(self.lower) | np.isfinite(self.upper))[self.is_free].any()
        # Equations alone have the multipliers 0, and Newton's method is better off without others.
        self.has_only_equations = not (self.has_objective or has_bounds or self.m > self.n_eq)

    def adopt(self, scaling: Scaling) -> None:
        """Take over the scaling of the dense path, which scales the variables too."""
        self.row_factors = 1 / scaling.constraint_scales[self.rows]
        self.objective_factor = 1 / scaling.objective_scale
        self.variable_scales = scaling.variable_scales

    def measure_by(self, sizes: Array, point: Point) -> None:
        """Scale the variables by these sizes, and each function by its gradient in those units.

        The objective is scaled up too. A faint one has curvatures below the regularization, and
        the steps then only creep along its valleys.
        """
        options = self.options.interior.barrier
        slopes = largest_entries(as_csr(point.jacobian * sizes).tocsr(), self.is_free)[self.rows]
        slope = max(max_norm(point.gradient * sizes * self.is_free), options.least_gradient)
        self.variable_scales = sizes
        self.row_factors = options.max_gradient / np.maximum(slopes, options.max_gradient)
        self.objective_factor = options.max_gradient / slope

    def kkt_matrix(self) -> KktMatrix:
        """A KKT matrix that selects and scales the problem's own derivatives in this way."""
        return KktMatrix(
            self.n, self.rows, self.row_factors, self.objective_factor, self.variable_scales
        )

    def objective(self, point: Point) -> float:
        """The scaled objective, with the penalty on the products."""
        penalty = self.penalty * point.constraints[self.products].sum()
        return float(self.objective_factor * point.objective + penalty)

    def constraints(self, point: Point) -> Array:
        """The values of the scaled rows."""
        return np.asarray(self.row_factors * point.constraints[self.rows])

    def multipliers(
        self, y: Array, bound_multipliers: Array | None = None, objective_weight: float = 1.0
    ) -> Array:
        """The multipliers of all the problem's own constraints.

        A bound multiplier is positive at an upper bound. Restoration has ``objective_weight`` 0.
        """
        bounds = self.structure.bounds
        unscaled = np.zeros(bounds.count)
        unscaled[self.rows] = y * self.row_factors
        unscaled[self.products] = objective_weight * self.penalty
        if bound_multipliers is not None:
            unscaled = bounds.merge(unscaled[bounds.others], bound_multipliers)
        return unscaled / self.objective_factor

    def own_multipliers(self, unscaled: Array) -> Array:
        """The multipliers of the scaled rows, from those of all the problem's own constraints."""
        return np.asarray(unscaled[self.rows] * self.objective_factor / self.row_factors)

    def lagrangian_gradient(self, point: Point, y: Array, objective_weight: float = 1.0) -> Array:
        """The gradient of the scaled Lagrangian, without the terms of the bounds."""
        unscaled = self.multipliers(y, objective_weight=objective_weight)
        gradient = objective_weight * point.gradient + unscaled @ point.jacobian
        return np.asarray(self.objective_factor * gradient)

    def with_multipliers(self, point: Point, y: Array, bound_multipliers: Array) -> Point:
        """The point with the problem's own multipliers. A fixed variable's makes dL/dx vanish."""
        if not self.is_free.all():
            of_fixed_variables = -self.lagrangian_gradient(point, y)
            bound_multipliers = np.where(self.is_free, bound_multipliers, of_fixed_variables)
        return point.at(point.x, self.multipliers(y, bound_multipliers))
