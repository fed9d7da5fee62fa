"""A problem given as plain functions, with differences for the derivatives that it lacks."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

from degen.model.bounds import BoundRows
from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON
from degen.numerics.sparse_hessians import SparseHessians
from solvers.interfaces.differences import Stencil
from solvers.interfaces.scipy_forms import Function, dense, read_bounds, read_constraints

# A start below this, and not 0, hints at a variable's units, which its differences must respect.
_SMALL_START = 1e-2
# A variable that falls below this fraction of its length may need a shorter one.
_SHRUNKEN = 1e-2
# No variable's length is taken to be less than this.
_SMALLEST_LENGTH = 1e-12
# Second differences are kept while x stays this near, relative to each variable's length.
_SAME_CURVATURE = 1e-5
# The objective is taken to lose at most half of its digits to cancellation.
_LARGEST_CANCELLATION = 1e8
# Derivatives are checked this far from x, where a mistake in them is less likely to vanish.
_CHECKING_DISTANCE = 1e-2
# An entry is wrong if it is off by this fraction of its row,
_WRONG_FRACTION = 1e-3
# and by this many times the gap between forward and central differences.
_ERROR_MARGIN = 10


class _Sample:
    """One function at one point. Each value and derivative is found once."""

    def __init__(self, model: CallableModel, function: Function, x: Array) -> None:
        self._model, self._function, self.x = model, function, x
        self.value = model.call(function, x)

    def _stencil(self, function: Callable[[Array], Array], value: Array) -> Stencil:
        model = self._model
        cancellation = model.cancellation if self._function is model.objective_function else 1.0
        return Stencil(function, self.x, value, model.lengths(self.x), model.box, cancellation)

    def _given_jacobian(self, x: Array) -> Array:
        function, n = self._function, len(x)
        matrix, shape = dense(function.jacobian(x.copy()), n), (len(self.value), n)
        is_vector = 1 in shape and matrix.size == n * len(self.value)
        if matrix.shape != shape and not is_vector:
            raise ValueError(
                f"the derivative of {function.name} must have shape {shape}; got {matrix.shape}"
            )
        return matrix.reshape(shape)

    def _as_sparse(self, value: Any, shape: tuple[int, int], what: str) -> Any:
        """The value as a new CSR matrix, since a function may write into the one it returned."""
        given = value if scipy.sparse.issparse(value) else np.atleast_2d(dense(value, len(self.x)))
        if given.shape != shape:
            name = self._function.name
            raise ValueError(f"the {what} of {name} must have shape {shape}; got {given.shape}")
        return scipy.sparse.csr_array(given, dtype=float, copy=True)

    @cached_property
    def sparse_first(self) -> Any:
        shape = len(self.value), len(self.x)
        return self._as_sparse(self._function.jacobian(self.x.copy()), shape, "derivative")

    def sparse_second(self, weights: Array) -> Any:
        shape = len(self.x), len(self.x)
        return self._as_sparse(self._function.hessian(self.x.copy(), weights), shape, "Hessian")

    @cached_property
    def of_values(self) -> Stencil:
        return self._stencil(partial(self._model.call, self._function), self.value)

    @cached_property
    def _rough_first(self) -> Array:
        is_given = callable(self._function.jacobian)
        return self._given_jacobian(self.x) if is_given else self.of_values.forward()

    def first(self) -> Array:
        """The Jacobian: the supplied one, or else forward or central differences."""
        is_central = self._model.is_precise and not callable(self._function.jacobian)
        return self.of_values.central() if is_central else self._rough_first

    @cached_property
    def second(self) -> Array:
        """Each entry's Hessian, from the highest derivatives that are supplied."""
        function, n = self._function, len(self.x)
        if callable(function.hessian):
            weights = np.eye(len(self.value))
            return np.array(
                [dense(function.hessian(self.x.copy(), w), n).reshape(n, n) for w in weights]
            )
        if not callable(function.jacobian):
            return self.of_values.second()
        second = self._stencil(self._given_jacobian, self.first()).forward()
        return (second + second.mT) / 2


class CallableModel:
    """A problem in scipy's form, as the solvers see it. Its functions are called within bounds."""

    def __init__(self, objective: Function, x0: Array, bounds: Any, constraints: Any) -> None:
        self.n, self.box = len(x0), read_bounds(bounds, len(x0))
        self.objective_function, self._groups = objective, read_constraints(constraints)
        self._given_groups = list(self._groups)
        if bounds is not None:
            identity = scipy.sparse.eye_array(self.n, format="csr")
            self._groups.append(
                Function("bounds", lambda x: x, lambda _: identity, None, *self.box, True)
            )
        self.evaluations, self.is_precise = 0, False
        start = abs(self.inside(x0))
        self._least_lengths = np.where(
            (start < _SMALL_START) & (start > _SMALLEST_LENGTH), start, 1
        )
        self._samples: dict[int, _Sample] = {}
        self._sizes = [len(self._sample(group, x0).value) for group in self._groups]
        self._arrange_rows()
        self.bound_rows = self._find_bound_rows(has_bounds=bounds is not None)
        curved = [f for f in (objective, *self._groups) if not f.is_linear]
        self.has_hessian = all(callable(f.hessian) for f in curved)
        self._uses_differences = not all(callable(f.jacobian) for f in curved)
        # The objective's size over its variation: differences lose that factor to rounding.
        self.cancellation, self._variation = 1.0, 0.0
        self._curvatures: tuple[Array, SparseHessians] | None = None
        self._start = self.inside(x0)

    @cached_property
    def is_sparse(self) -> bool:
        """Whether all derivatives are given, and some come as sparse matrices."""
        if self._uses_differences or not self.has_hessian:
            return False
        given = [group.jacobian(self._start.copy()) for group in self._given_groups]
        given.append(self.objective_function.hessian(self._start.copy(), np.ones(1)))
        return any(map(scipy.sparse.issparse, given))

    def _stacked(self, side: str) -> Array:
        """This attribute of the constraint groups, with one entry for each of their values."""
        pairs = zip(self._groups, self._sizes, strict=True)
        return np.concatenate(
            [[], *(np.broadcast_to(np.ravel(getattr(g, side)), k) for g, k in pairs)]
        )

    def _arrange_rows(self) -> None:
        """Turn lower <= value <= upper into rows: equalities, lower limits, and upper limits."""
        lower, upper = self._stacked("lower"), self._stacked("upper")
        if not (lower <= upper).all():
            raise ValueError("a constraint's lower bound exceeds its upper bound, or is nan")
        equal = lower == upper
        masks = (equal, ~equal & (lower > -np.inf), ~equal & (upper < np.inf))
        self._rows = np.concatenate([np.flatnonzero(mask) for mask in masks])
        self._signs = np.repeat([1.0, -1.0, 1.0], [mask.sum() for mask in masks])
        self._levels = np.where(self._signs > 0, upper[self._rows], lower[self._rows])
        self.n_eq, self.n_ineq = int(equal.sum()), len(self._rows) - int(equal.sum())
        self.linear_rows = self._stacked("is_linear")[self._rows] > 0

    def _find_bound_rows(self, *, has_bounds: bool) -> BoundRows:
        first = sum(self._sizes) - (self.n if has_bounds else 0)
        rows = np.flatnonzero(self._rows >= first)
        places = rows, self._rows[rows] - first, self._signs[rows], self._levels[rows]
        return BoundRows(self.n, self.n_eq, len(self._rows), *places)

    @property
    def derivative_noise(self) -> float:
        """The relative error of the first derivatives."""
        if not self._uses_differences:
            return EPSILON
        return float((EPSILON * self.cancellation) ** (2 / 3 if self.is_precise else 1 / 2))

    def sharpen(self, x: Array) -> bool:
        """Turn to central differences, with steps that suit x. Returns whether that is a change."""
        changes, self.is_precise = self._uses_differences and not self.is_precise, True
        for function in (self.objective_function, *self._groups):
            if callable(function.jacobian) or function.is_linear:
                continue
            # A variable that has become small may be so by its units.
            for i in np.flatnonzero(abs(x) < _SHRUNKEN * self._least_lengths).tolist():
                fraction = self._sample(function, x).of_values.fitting_fraction(i)
                if fraction < 1 and self._least_lengths[i] > _SMALLEST_LENGTH:
                    self._least_lengths[i] *= fraction
                    self._samples.clear()
                    self._curvatures, changes = None, True
        return changes

    def inside(self, x: Array) -> Array:
        return np.clip(x, *self.box)

    def lengths(self, x: Array) -> Array:
        """Each variable's typical size, to which the steps of the differences are relative."""
        return np.maximum(abs(x), self._least_lengths)

    def call(self, function: Function, x: Array) -> Array:
        if function is self.objective_function:
            self.evaluations += 1
        return np.array(function.value(x.copy()), dtype=float).ravel()

    def _sample(self, function: Function, x: Array) -> _Sample:
        x, last = x if function.is_linear else self.inside(x), self._samples.get(id(function))
        if last is None or not np.array_equal(last.x, x):
            last = self._samples[id(function)] = _Sample(self, function, x.copy())
        return last

    def _select(self, blocks: list[Array], *shape: int) -> Array:
        """The groups' values or Jacobians, in the order and with the signs of our rows."""
        stacked = np.concatenate([np.zeros((0, *shape)), *blocks])[self._rows]
        return np.asarray(stacked * self._signs.reshape(-1, *[1] * len(shape)))

    def objective(self, x: Array) -> float:
        value = self._sample(self.objective_function, x).value
        if value.size != 1:
            raise ValueError(f"the objective must return one number; it returned {value.size}")
        return float(value[0])

    def gradient(self, x: Array) -> Array:
        value, gradient = self.objective(x), self._sample(self.objective_function, x).first()[0]
        if not callable(self.objective_function.jacobian):
            self._variation = np.fmax(self._variation, abs(gradient) @ self.lengths(x))
            ratio = abs(value) / self._variation if self._variation else 1.0
            self.cancellation = min(_LARGEST_CANCELLATION, max(1, ratio))
        return np.asarray(gradient)

    def constraints(self, x: Array) -> Array:
        values = self._select([self._sample(group, x).value for group in self._groups])
        return np.asarray(values - self._signs * self._levels)

    def jacobian(self, x: Array, *, sparse: bool = False) -> Any:
        if sparse:
            blocks = [self._sample(group, x).sparse_first for group in self._groups]
            stacked = scipy.sparse.vstack([scipy.sparse.csr_array((0, self.n)), *blocks], "csr")
            matrix = stacked[self._rows]
            matrix.data *= np.repeat(self._signs, np.diff(matrix.indptr))
            return matrix
        return self._select([self._sample(group, x).first() for group in self._groups], self.n)

    def curvatures(self, x: Array) -> SparseHessians:
        if self._curvatures is not None:
            near = 0 if self.has_hessian else _SAME_CURVATURE * self.lengths(x)
            if (abs(x - self._curvatures[0]) <= near).all():
                return self._curvatures[1]
        objective = self._sample(self.objective_function, x)
        parts, first = [(np.zeros(1, dtype=int), objective.second)], 0
        for group, size in zip(self._groups, self._sizes, strict=True):
            rows = np.flatnonzero((first <= self._rows) & (self._rows < first + size))
            if not group.is_linear:
                second = self._sample(group, x).second[self._rows[rows] - first]
                parts.append((rows + 1, second * self._signs[rows, None, None]))
            first += size
        entries = [(functions, SparseHessians.of_dense(second)) for functions, second in parts]
        found = SparseHessians(
            1 + len(self._rows),
            self.n,
            np.concatenate([functions[part.functions] for functions, part in entries]),
            *(
                np.concatenate([getattr(p, name) for _, p in entries])
                for name in ("rows", "columns", "values")
            ),
        )
        self._curvatures = x.copy(), found
        return found

    def hessians(self, x: Array) -> Array:
        second = self.curvatures(x)
        return np.array([second.weighted(unit) for unit in np.eye(second.count)])

    def hessian(self, x: Array, y: Array, *, sparse: bool = False) -> Any:
        if not sparse:
            return self.curvatures(x).weighted(np.append(1, y))
        total = self._sample(self.objective_function, x).sparse_second(np.ones(1))
        for group, weights in zip(self._groups, self.multipliers(y), strict=True):
            if not group.is_linear:
                total = total + self._sample(group, x).sparse_second(weights)
        return total

    def wrong_derivatives(self, x: Array) -> list[str]:
        """The supplied entries that differ clearly from differences, a little way off x."""
        move = (
            _CHECKING_DISTANCE * self.lengths(x) * np.random.default_rng(0).uniform(-1, 1, self.n)
        )
        found = []
        for function in (self.objective_function, *self._groups):
            if callable(function.jacobian) and not function.is_linear:
                sample = _Sample(self, function, self.inside(x + move))
                given, central = sample.first(), sample.of_values.central()
                # Forward differences show how far the central ones can be trusted.
                error_bound = _ERROR_MARGIN * abs(central - sample.of_values.forward())
                error_bound += _WRONG_FRACTION * abs(central).max(axis=1, keepdims=True)
                for i, j in np.argwhere(abs(given - central) > error_bound).tolist():
                    place = (
                        f"entry {j}"
                        if function is self.objective_function
                        else f"row {i}, column {j}"
                    )
                    found.append(
                        f"{function.name}, {place}: {given[i, j]:.4g} against {central[i, j]:.4g}"
                    )
        return found

    def multipliers(self, y: Array) -> list[Array]:
        """One array for each constraint, then one for the bounds, as in trust-constr's ``v``."""
        merged = np.bincount(self._rows, self._signs * y, sum(self._sizes))
        return [
            np.asarray(part, dtype=float) for part in np.split(merged, np.cumsum(self._sizes))[:-1]
        ]
