"""The stabilized KKT matrix [[H + D, J'], [J, -E]], with one symbolic analysis.

Once H + D and E are positive definite it is quasi-definite, and has an LDL' factorization in any
order, also where J loses rank. In any case the signs of the pivots are its inertia.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from degen.numerics.arrays import Array, Mask
from solvers.auto import settings
from solvers.auto.scaling import length
from solvers.auto.sparse.form import Form, as_sparse, rows_of


class Kkt:
    def __init__(self, form: Form) -> None:
        self._form, self._size = form, form.n + form.m
        self._patterns: list[Any] = []
        self._solver: Any = None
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
        self._lower = self._upper.T
        self._row_scales, self._solver = form.scales[j_rows[self._of_jacobian]], None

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
        self._ridge = ridge * self._metric * self._signs * self._used
        data[:] = self._entries
        data[self._diagonal] += self._signs * np.where(
            self._used, diagonal + ridge * self._metric, 1
        )
        self._lower.data = data
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError):
            return -1
        pivots = self._solver.factors()[1]
        if not (pivots.all() and np.isfinite(pivots.sum())):
            return -1
        self._twice = data[self._diagonal] + self._ridge
        return int((pivots < 0).sum()) - self._form.m

    def _times(self, vector: Array) -> Array:
        return np.asarray(self._upper @ vector + self._lower @ vector - self._twice * vector)

    def solve(self, top: Array, bottom: Array) -> tuple[Array, Array, float]:
        """Both parts of the solution, and its relative residual.

        The refinement minimises the residual over all its corrections, as GCR does, so it also
        removes the few directions in which the ridge is larger than the matrix.
        """
        right = np.append(top, bottom) * self._used
        solution = self._solver.solve(right)
        rest, size = right - self._times(solution), length(right) or 1.0
        basis: list[tuple[Array, Array]] = []
        error = length(rest) / size
        while error > settings.REFINED and len(basis) < settings.REFINEMENTS:
            step = self._solver.solve(rest)
            image = self._times(step)
            for other, its_image in basis:
                share = image @ its_image
                step, image = step - share * other, image - share * its_image
            if not 0 < (norm := length(image)) < np.inf:
                break
            basis.append((step / norm, image / norm))
            trial = solution + (rest @ basis[-1][1]) * basis[-1][0]
            left = right - self._times(trial)
            if not length(left) < settings.REFINEMENT_GAIN * length(rest):
                break
            solution, rest, error = trial, left, length(left) / size
        return solution[: self._form.n], solution[self._form.n :], error
