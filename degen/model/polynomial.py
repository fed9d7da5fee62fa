"""Dense polynomials of degree at most three, which are evaluated as the arrays that they are."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from degen.model.evaluator import Evaluator
from degen.model.formulas import Formulas
from degen.model.graph import Graph, Node, Rational
from degen.numerics.arrays import (
    Array,
    Indices,
    Mask,
    as_pair,
    as_points,
    frozen,
    is_precise,
    matvec,
    precise,
)
from degen.numerics.sparse_hessians import SparseHessians


def _taylor_formulas(graph: Graph, tensors: Sequence[Any], x: Sequence[Node]) -> list[Node]:
    terms: list[list[tuple[Rational, Node]]] = [[] for _ in tensors[0]]
    for degree, tensor in enumerate(tensors, 1):
        for index in itertools.combinations_with_replacement(range(len(x)), degree):
            monomial = graph.product((x[i], 1) for i in index)
            repeats = math.prod(map(math.factorial, Counter(index).values()))
            for row, entry in zip(terms, tensor.T[index].tolist(), strict=True):
                row.append((Fraction(entry) / repeats, monomial))
    return [graph.sum(row) for row in terms]


class PolynomialEvaluator(Evaluator):
    """An objective and equalities that vanish at 0, given by their derivatives there.

    ``tensors`` holds the first, second and perhaps third, each symmetric, with the objective in
    row 0. A tape would take a step for each entry, where numpy takes one for each tensor.
    """

    def __init__(self, *tensors: Array) -> None:
        self.tensors = tuple(frozen(tensor.astype(float)) for tensor in tensors)
        self.count = self.n_eq = len(tensors[0]) - 1
        self.n = tensors[0].shape[1]

    def __reduce__(self) -> tuple[Any, ...]:
        return PolynomialEvaluator, self.tensors

    @cached_property
    def formulas(self) -> Formulas:  # type: ignore[override]
        graph, names = Graph(), tuple(f"x{i + 1}" for i in range(self.n))
        roots = _taylor_formulas(graph, self.tensors, [graph.variable(name) for name in names])
        return Formulas(graph, names, tuple(roots), self.n_eq)

    @property
    def is_deep(self) -> bool:
        return False

    @property
    def has_sparse_hessian(self) -> bool:
        return False

    @property
    def is_linear(self) -> Mask:
        curved = [tensor.reshape(len(tensor), -1).any(axis=1) for tensor in self.tensors[1:]]
        return ~np.asarray(np.any(curved, axis=0))

    @cached_property
    def is_quadratic(self) -> Mask:
        return np.full(1 + self.count, len(self.tensors) == 2)

    def accurately(self, order: int, x: Array) -> tuple[Indices, Array]:
        # An expansion about the studied point does not cancel near it.
        values = self._taylor(x, slice(None), order)
        places = np.nonzero(values) if order else (np.arange(len(values)),)
        return np.array(places), values[places]

    def composed(
        self, graph: Graph, matrix: Sequence[Sequence[Rational]], moved: Sequence[Node]
    ) -> list[Node]:
        # Substituting into every monomial would give formulas n times as costly to differentiate.
        exact: Any = np.frompyfunc(Fraction, 1, 1)
        tensors, factor = [exact(tensor) for tensor in self.tensors], np.array(matrix, dtype=object)
        for k in range(len(tensors)):
            for _ in range(k + 1):
                tensors[k] = np.tensordot(tensors[k], factor, (1, 0))
        return _taylor_formulas(graph, tensors, moved)

    def exactly(self, order: int, x: Sequence[Any]) -> tuple[Indices, list[Any]]:
        if any(x):
            return super().exactly(order, x)
        if not 0 < order <= len(self.tensors):
            return np.zeros((order + 1, 0), dtype=np.intp), []
        places = np.nonzero(self.tensors[order - 1])
        return np.array(places), list(map(sympy.Rational, self.tensors[order - 1][places]))

    @cached_property
    def _precise_tensors(self) -> tuple[Array, ...]:
        return tuple(precise(tensor) for tensor in self.tensors)

    def _taylor(self, x: ArrayLike, rows: slice, order: int) -> Array:
        """Derivatives of the given order at x, by Horner's rule."""
        x = as_points(x, self.n, "x")
        source = self._precise_tensors if is_precise(x) else self.tensors
        tensors = [tensor[rows] for tensor in source]
        batch, degree = x.shape[:-1], len(tensors)
        value = tensors[-1].reshape(-1)
        with np.errstate(all="ignore"):
            for k in range(degree, order, -1):
                scaled = x / (k - order) if k > order + 1 else x
                if k == degree:
                    value = scaled @ value.reshape(-1, self.n).T
                else:
                    value = matvec(value.reshape(*batch, value.shape[-1] // self.n, self.n), scaled)
                if k > 1:
                    value += tensors[k - 2].reshape(-1)
        if degree == order:
            value = np.tile(value, (*batch, 1))
        return value.reshape(*batch, len(tensors[0]), *[self.n] * order)

    @cached_property
    def objective(self) -> Callable[..., Any]:
        return lambda x: self._taylor(x, slice(1), 0)[..., 0][()]

    @cached_property
    def gradient(self) -> Callable[..., Array]:
        return lambda x: self._taylor(x, slice(1), 1)[..., 0, :]

    @cached_property
    def constraints(self) -> Callable[..., Array]:
        return partial(self._taylor, rows=slice(1, None), order=0)

    @cached_property
    def jacobian(self) -> Callable[..., Array]:
        return partial(self._taylor, rows=slice(1, None), order=1)

    @cached_property
    def hessians(self) -> Callable[..., Array]:
        return partial(self._taylor, rows=slice(None), order=2)

    @cached_property
    def hessian(self) -> Callable[..., Array]:
        return self._lagrangian_hessian

    @cached_property
    def _constant_curvatures(self) -> SparseHessians:
        return SparseHessians.of_dense(self.tensors[1])

    def curvatures(self, x: Any) -> SparseHessians:
        if len(self.tensors) == 2 and not is_precise(np.asarray(x)):
            return self._constant_curvatures
        return SparseHessians.of_dense(self.hessians(x))

    def _lagrangian_hessian(self, x: ArrayLike, y: ArrayLike) -> Array:
        x, y = as_pair(x, y, self.n, self.count)
        batch, n = x.shape[:-1], self.n
        source = self._precise_tensors if is_precise(x) else self.tensors
        weights = np.concatenate([np.ones((*batch, 1), dtype=y.dtype), y], axis=-1)
        with np.errstate(all="ignore"):
            value = weights @ source[1].reshape(self.n_eq + 1, -1)
            if len(source) == 3:
                third = weights @ source[2].reshape(self.n_eq + 1, -1)
                value += matvec(third.reshape(*batch, n * n, n), x)
        return np.asarray(value).reshape(*batch, n, n)
