"""A problem as the sparse methods see it: scaled rows, with the bounds apart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from degen.kkt.scaling import power_of_two
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Indices
from solvers.auto import settings
from solvers.auto.scaling import Frame
from solvers.auto.structure import Structure
from solvers.core.point import Point


def as_sparse(matrix: Any) -> Any:
    return sparse.csr_array(matrix) if isinstance(matrix, np.ndarray) else matrix


def combined(matrix: Any, weight: float, other: Any) -> Any:
    """matrix + weight * other. A sparse sum would drop the zeros, and so change the pattern."""
    if sparse.issparse(matrix) and np.array_equal(matrix.indices, other.indices):
        entries = matrix.data + weight * other.data
        return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
    return matrix + weight * other


def rows_of(matrix: Any) -> Indices:
    """The row of each entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def largest(vector: Array) -> float:
    return float(abs(vector).max(initial=0))


class Form:
    """``rows`` are the constraints that are neither bounds nor ``products``, equalities first.

    Each product of a complementarity pair is added to the objective, with the weight ``penalty``.
    """

    def __init__(self, structure: Structure, point: Point, products: Sequence[int] = ()) -> None:
        self.structure, self.products, self.penalty = (
            structure,
            np.array(products, dtype=np.intp),
            settings.FIRST_PENALTY,
        )
        self.rows = np.setdiff1d(structure.bounds.others, products)
        self.n, self.m = structure.n, len(self.rows)
        self.n_eq = int((self.rows < structure.n_eq).sum())
        self.lower, self.upper = structure.bounds.box
        self.is_free = self.lower < self.upper
        jacobian, slopes = as_sparse(point.jacobian), np.zeros(structure.count)
        np.maximum.at(
            slopes, rows_of(jacobian), abs(jacobian.data) * self.is_free[jacobian.indices]
        )
        # A curved row may be flat here by chance, so only a linear one is scaled up.
        least = np.where(structure.is_linear & (slopes > 0), 0, 1)
        self.scales = 1 / power_of_two(np.maximum(slopes, least))[self.rows]
        steepest = largest(point.gradient * self.is_free)
        self.weight = float(
            1 / power_of_two(np.asarray(max(1, steepest / settings.STEEPEST_OBJECTIVE)))
        )
        model = structure.model
        is_constant = isinstance(model, Problem) and model.evaluator.is_linear[0] and not steepest
        self.has_objective = not is_constant or bool(len(products))
        # Equations alone have the multipliers 0, and Newton's method is better off without others.
        is_bounded = (np.isfinite(self.lower) | np.isfinite(self.upper))[self.is_free].any()
        self.is_a_system = not (self.has_objective or is_bounded or self.m > self.n_eq)
        self.lengths = np.ones(self.n)

    def in_the_scales_of(self, frame: Frame) -> Form:
        """Those of SQP, which also has a length for each variable."""
        self.scales, self.weight = 1 / frame.sizes[self.rows], 1 / frame.size
        self.lengths = frame.lengths
        return self

    def objective(self, point: Point) -> float:
        penalty = self.penalty * point.constraints[self.products].sum()
        return float(self.weight * point.objective + penalty)

    def values(self, point: Point) -> Array:
        return np.asarray(self.scales * point.constraints[self.rows])

    def multipliers(
        self, duals: Array, of_bounds: Array | None = None, share: float = 1.0
    ) -> Array:
        """The problem's own y. ``share`` is the objective's, which restoration sets to 0."""
        bounds = self.structure.bounds
        y = np.zeros(bounds.count)
        y[self.rows], y[self.products] = duals * self.scales, share * self.penalty
        return (y if of_bounds is None else bounds.merge(y[bounds.others], of_bounds)) / self.weight

    def slope(self, point: Point, duals: Array, share: float = 1.0) -> Array:
        """The Lagrangian's gradient without the bounds' part."""
        y = self.multipliers(duals, share=share)
        return np.asarray(self.weight * (share * point.gradient + y @ point.jacobian))

    def with_multipliers(self, point: Point, duals: Array, of_bounds: Array) -> Point:
        """A fixed variable's multiplier is whatever the gradient lacks."""
        if not self.is_free.all():
            of_bounds = np.where(self.is_free, of_bounds, -self.slope(point, duals))
        return point.at(point.x, self.multipliers(duals, of_bounds))
