"""The Hessians of several functions at one point, as a list of their nonzero entries."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from degen.numerics.basic import Array, Indices, sum_by_index

_SKETCHED_COLUMNS, _PROBES = 12, 4


@dataclass(frozen=True, eq=False)
class SparseHessians:
    """``values[k]`` stands in ``rows[k]`` and ``columns[k]`` of the Hessian of ``functions[k]``.

    Both triangles are listed. There are ``count`` functions of ``n`` variables.
    """

    count: int
    n: int
    functions: Indices
    rows: Indices
    columns: Indices
    values: Array

    @classmethod
    def of_dense(cls, hessians: Array) -> SparseHessians:
        functions, rows, columns = places = np.nonzero(hessians)
        return cls(len(hessians), hessians.shape[-1], functions, rows, columns, hessians[places])

    def with_values(self, values: Array) -> SparseHessians:
        return SparseHessians(self.count, self.n, self.functions, self.rows, self.columns, values)

    def where(self, kept: Any) -> SparseHessians:
        """Only some of the entries."""
        parts = (self.functions, self.rows, self.columns, self.values)
        return SparseHessians(self.count, self.n, *(part[kept] for part in parts))

    def select(self, functions: Any) -> SparseHessians:
        """Those of some functions, which are numbered anew."""
        number = np.full(self.count, -1)
        chosen = np.arange(self.count)[functions]
        number[chosen] = np.arange(len(chosen))
        kept = self.where(number[self.functions] >= 0)
        functions = number[kept.functions]
        return SparseHessians(len(chosen), self.n, functions, kept.rows, kept.columns, kept.values)

    def scaled(self, by_function: Array, by_variable: Array) -> SparseHessians:
        factors = by_function[self.functions] * by_variable[self.rows] * by_variable[self.columns]
        return self.with_values(self.values * factors)

    def weighted_values(self, weights: Array) -> Array:
        """Each entry times its function's weight. A weight of 0 removes even an infinite one."""
        factors = weights[self.functions]
        return np.asarray(np.where(factors == 0, 0, self.values) * factors)

    def weighted(self, weights: Array) -> Array:
        """The sum of weights[i] times Hessian i, as a dense matrix."""
        places = self.rows * self.n + self.columns
        return sum_by_index(places, self.weighted_values(weights), self.n**2).reshape(self.n, -1)

    def times(self, vector: Array) -> Array:
        """Row i is Hessian i times the vector."""
        places, products = self.functions * self.n + self.rows, self.values * vector[self.columns]
        return sum_by_index(places, products, self.count * self.n).reshape(self.count, self.n)

    def along(self, vector: Array) -> Array:
        """Each function's second derivative in this direction."""
        products = self.values * vector[self.rows] * vector[self.columns]
        return sum_by_index(self.functions, products, self.count)

    def norms(self) -> Array:
        """Each Hessian's Frobenius norm."""
        return np.sqrt(sum_by_index(self.functions, self.values**2, self.count))

    def sketch(self) -> Array:
        """A short row for each function, whose combinations have about the norms of the Hessians'.

        For few variables it is the Hessian itself, and else its products with fixed sign vectors.
        """
        if self.n <= _SKETCHED_COLUMNS:
            places = (self.functions * self.n + self.rows) * self.n + self.columns
            table = sum_by_index(places, self.values, self.count * self.n**2)
            return table.reshape(self.count, self.n**2)
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, self.n))
        return np.hstack([self.times(probe / np.sqrt(_PROBES)) for probe in probes])

    def __abs__(self) -> SparseHessians:
        return self.with_values(abs(self.values))
