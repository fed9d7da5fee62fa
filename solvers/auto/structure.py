"""What a model tells of its form: bounds, linear constraints and the quality of its derivatives."""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.analysis.complementarity.pairs import PairFinder, Pairs
from degen.model.bounds import BoundRows
from degen.model.objective import is_objective_constant
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Mask
from degen.numerics.caching import cached_property
from degen.numerics.rank import EPSILON
from solvers.auto.options import SizeOptions


def suits_the_sparse_path(model: Any, sizes: SizeOptions) -> bool:
    """Whether the model is large, and has sparse first and second derivatives."""
    if model.n < sizes.min_sparse_variables:
        return False
    if not isinstance(model, Problem):
        return bool(getattr(model, "is_sparse", False))
    if not model.evaluator.has_sparse_hessian:
        return False
    nonzeros, entries = len(model.evaluator.jacobian_entries.slots), model.n * len(model.labels)
    return model.n > sizes.max_dense_fallback or nonzeros <= sizes.dense_fraction * entries


class Structure:
    """The optional members of a `Model`, with a default for each one that it lacks.

    Without them, every constraint is a general nonlinear one, and the derivatives are exact.
    ``problem`` is the model if that has formulas, and else None. Only the search for
    complementarity pairs, the test for a constant objective and the review read those.
    """

    def __init__(self, model: Any) -> None:
        self._model, self.n, self.n_eq = model, model.n, model.n_eq
        self.problem = model if isinstance(model, Problem) else None
        self.count = model.n_eq + model.n_ineq
        no_bounds = BoundRows.none(self.n, self.n_eq, self.count)
        bounds: BoundRows = getattr(model, "bound_rows", no_bounds)
        # Bounds that cross cannot be kept. As general constraints they are found infeasible.
        self.bounds = bounds if (bounds.box[0] <= bounds.box[1]).all() else no_bounds
        self.is_linear: Mask = getattr(model, "linear_rows", np.zeros(self.count, dtype=bool))
        self.has_hessian: bool = getattr(model, "has_hessian", True)
        self.is_equality = np.arange(self.count) < self.n_eq
        self.linear_equalities = np.flatnonzero(self.is_equality & self.is_linear)
        self.nonlinear_equalities = np.flatnonzero(self.is_equality & ~self.is_linear)
        self.general_inequalities = self.bounds.others[self.bounds.others >= self.n_eq]

    @cached_property
    def pairs(self) -> dict[int, Pairs]:
        """The complementarity constraints that are written as products, with their factors."""
        nonlinear = np.flatnonzero(~self.is_linear & ~self.is_equality).tolist()
        if self.problem is None or not nonlinear:
            return {}
        return PairFinder(self.problem).find(nonlinear, expand=False)

    @property
    def products(self) -> list[int]:
        """The indices of those constraints."""
        return list(self.pairs)

    def has_constant_objective(self, gradient: Array) -> bool:
        """Whether the formulas show a linear objective, and this is its gradient of 0."""
        return self.problem is not None and is_objective_constant(self.problem, gradient)

    @property
    def noise(self) -> float:
        """The relative error of first derivatives, which finite differences make large."""
        return float(getattr(self._model, "derivative_noise", EPSILON))

    def sharpen_derivatives(self, x: Array) -> bool:
        """Ask for the model's most accurate derivatives near x, and say whether they are new."""
        return hasattr(self._model, "sharpen") and bool(self._model.sharpen(x))

    def natural_scales(self, x: Array) -> Array:
        """Each variable's size, but at least 1, unless the model has found a shorter scale."""
        lengths = getattr(self._model, "lengths", None)
        return np.asarray(lengths(x) if lengths else np.maximum(abs(x), 1))
