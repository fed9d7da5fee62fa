"""The stabilized KKT matrix [[H + D, J'], [J, -E]], with one symbolic analysis."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from degen.numerics.arrays import Array, Mask
from degen.numerics.ldl import Ldl
from solvers.auto.sparse.form import Form, as_sparse, rows_of


class Kkt:
    def __init__(self, form: Form) -> None:
        self._form, self._size = form, form.n + form.m
        self._patterns: list[Any] = []
        self._signs = np.append(np.ones(form.n), -np.ones(form.m))
        self._metric = np.append(form.lengths**-2, np.ones(form.m))

    def _analyze(self, hessian: Any, jacobian: Any) -> None:
        """Where each entry of the two goes in the upper triangle."""
        form, size = self._form, self._size
        places = np.full(jacobian.shape[0], -1)
        places[form.rows] = np.arange(form.m)
        h_rows, j_rows = rows_of(hessian), places[rows_of(jacobian)]
        self._of_hessian = np.flatnonzero(h_rows <= hessian.indices)
        self._of_jacobian = np.flatnonzero(j_rows >= 0)
        diagonal = np.arange(size)
        rows = [h_rows[self._of_hessian], jacobian.indices[self._of_jacobian], diagonal]
        columns = [hessian.indices[self._of_hessian], form.n + j_rows[self._of_jacobian], diagonal]
        keys = np.concatenate(columns).astype(np.int64) * size + np.concatenate(rows)
        keys, targets = np.unique(keys, return_inverse=True)
        self._targets, self._diagonal = targets[:-size], targets[-size:]
        self._columns, self._rows = np.divmod(keys, size)
        starts = self._columns.searchsorted(np.arange(size + 1))
        self._upper = sparse.csc_matrix((np.zeros(len(keys)), self._rows, starts), (size, size))
        self._row_scales, self._ldl = form.scales[j_rows[self._of_jacobian]], Ldl(self._upper)

    def load(self, hessian: Any, jacobian: Any, moving: Mask, held: Mask | None = None) -> None:
        """The problem's own matrices. Only ``moving`` variables and ``held`` rows take part."""
        hessian, jacobian = as_sparse(hessian), as_sparse(jacobian)
        patterns = [part for m in (hessian, jacobian) for part in (m.indices, m.indptr)]
        if not (self._patterns and all(map(np.array_equal, patterns, self._patterns))):
            self._analyze(hessian, jacobian)
            self._patterns = patterns
        curvatures = self._form.weight * hessian.data[self._of_hessian]
        entries = np.append(curvatures, self._row_scales * jacobian.data[self._of_jacobian])
        entries[~np.isfinite(entries)] = 0
        self._entries = np.bincount(self._targets, entries, len(self._rows))
        self._used = np.append(moving, np.ones(self._form.m, dtype=bool) if held is None else held)
        if not self._used.all():
            self._entries = self._entries * (self._used[self._rows] & self._used[self._columns])

    def factorize(self, primal: Array | float, dual: Array | float, ridge: float) -> int:
        """The number of negative pivots beyond one for each row; negative if it is singular.

        ``ridge`` is added to both diagonals for the factorization, and refinement takes it out.
        """
        n, data = self._form.n, self._upper.data
        diagonal = np.empty(self._size)
        diagonal[:n], diagonal[n:] = primal, dual
        data[:] = self._entries
        data[self._diagonal] += self._signs * np.where(
            self._used, diagonal + ridge * self._metric, 1
        )
        self._ldl.factorize(ridge * self._metric * self._signs * self._used)
        negative = self._ldl.negative_pivots()
        return -1 if negative is None else negative - self._form.m

    def solve(self, top: Array, bottom: Array) -> tuple[Array, Array, float]:
        """Both parts of the solution, and its relative residual."""
        solution, error = self._ldl.solve(np.append(top, bottom) * self._used)
        return solution[: self._form.n], solution[self._form.n :], error
