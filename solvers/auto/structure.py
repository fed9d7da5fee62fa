"""What a model tells of its form: bounds, linear constraints and the quality of its derivatives."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from degen.analysis.complementarity.pairs import PairFinder, Pairs
from degen.model.bounds import BoundRows
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Mask
from degen.numerics.rank import EPSILON
from solvers.auto import settings


def suits_the_sparse_path(model: Any) -> bool:
    """A model that is no `Problem` says by ``is_sparse`` that its derivatives take ``sparse``."""
    if model.n < settings.LEAST_SPARSE:
        return False
    if not isinstance(model, Problem):
        return bool(getattr(model, "is_sparse", False))
    if not model.evaluator.has_sparse_hessian:
        return False
    entries, size = len(model.evaluator.jacobian_entries.slots), model.n * len(model.labels)
    return model.n > settings.LARGEST_DENSE_RETRY or entries <= settings.DENSE_SHARE * size


class Structure:
    """A model need not say any of this; then every constraint is a general one."""

    def __init__(self, model: Any) -> None:
        self.model, self.n, self.n_eq = model, model.n, model.n_eq
        self.count = model.n_eq + model.n_ineq
        none = BoundRows.none(self.n, self.n_eq, self.count)
        bounds: BoundRows = getattr(model, "bound_rows", none)
        # Bounds that cross cannot be held, and are left to be found infeasible.
        self.bounds = bounds if (bounds.box[0] <= bounds.box[1]).all() else none
        self.is_linear: Mask = getattr(model, "linear_rows", np.zeros(self.count, dtype=bool))
        self.has_hessian: bool = getattr(model, "has_hessian", True)
        self.is_equality = np.arange(self.count) < self.n_eq
        self.least_violation = np.where(self.is_equality, -np.inf, 0)
        self.linear_equalities = np.flatnonzero(self.is_equality & self.is_linear)
        self.curved_equalities = np.flatnonzero(self.is_equality & ~self.is_linear)
        self.inequalities = self.bounds.others[self.bounds.others >= self.n_eq]

    @cached_property
    def pairs(self) -> dict[int, Pairs]:
        """The complementarity constraints that are written as products, with their factors."""
        curved = np.flatnonzero(~self.is_linear & ~self.is_equality).tolist()
        if not isinstance(self.model, Problem) or not curved:
            return {}
        return PairFinder(self.model).find(curved, expand=False)

    @property
    def products(self) -> list[int]:
        return list(self.pairs)

    @property
    def noise(self) -> float:
        """The relative error of first derivatives, which a model with differences states."""
        return float(getattr(self.model, "derivative_noise", EPSILON))

    def sharpen(self, x: Array) -> bool:
        """Ask for the model's most accurate derivatives; whether those known so far are not."""
        return hasattr(self.model, "sharpen") and bool(self.model.sharpen(x))

    def natural_lengths(self, x: Array) -> Array:
        """Each variable's size, or at least 1, unless the model has found a shorter length."""
        lengths = getattr(self.model, "lengths", None)
        return np.asarray(lengths(x) if lengths else np.maximum(abs(x), 1))


class Box:
    """The bounds. One at which the functions prove undefined is approached, but never reached."""

    def __init__(self, bounds: BoundRows) -> None:
        self.lower, self.upper = (np.array(side) for side in bounds.box)
        self._bounds, self._shares = bounds, np.ones((2, bounds.n))
        self.is_guarded = False
        # What the margins add to the values of the bounds' rows.
        self.tightening: Array | float = 0.0

    def clip(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def room(self, x: Array) -> tuple[Array, Array]:
        """How far a step may go down, and up."""
        return (self.lower - x) * self._shares[0], (self.upper - x) * self._shares[1]

    def interior(self, x: Array, lengths: Array) -> Array:
        push = settings.BOUND_PUSH * np.minimum(lengths, self.upper - self.lower)
        return np.minimum(np.maximum(x, self.lower + push), self.upper - push)

    def guard(self, before: Array, after: Array, lengths: Array) -> bool:
        """Keep off the bounds that a move has newly reached; whether there were any."""
        found = False
        for shares, bound, inward in zip(
            self._shares, (self.lower, self.upper), (1, -1), strict=True
        ):
            reached = (after == bound) & (before != bound) & (shares == 1)
            margin = settings.BOUND_MARGIN * np.maximum(lengths, abs(after))
            bound[reached] += inward * np.minimum(margin, abs(before - after))[reached]
            shares[reached], found = settings.FRACTION_TO_BOUNDARY, found or bool(reached.any())
        if found:
            rows, self.is_guarded = self._bounds, True
            margins = self.lower - rows.box[0], self.upper - rows.box[1]
            moved = np.where(rows.slopes < 0, *(m[rows.columns] for m in margins))
            self.tightening = np.zeros(rows.count)
            self.tightening[rows.rows] = np.nan_to_num(-rows.slopes * moved)
        return found

    def shortened(self, x: Array, lengths: Array) -> Array:
        """Near a guarded bound, curvature is about 1 / distance; these lengths make it about 1."""
        if not self.is_guarded:
            return lengths
        gaps = np.where(self._shares < 1, abs(x - np.array(self._bounds.box)), np.inf).min(axis=0)
        return np.where(gaps > 0, np.minimum(lengths, np.sqrt(gaps * lengths)), lengths)
