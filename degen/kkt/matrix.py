"""The sparse KKT matrix of a Newton step, with one symbolic analysis for many factorizations."""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.kkt.scaling import row_of_each_entry
from degen.numerics.arrays import Array, Indices, Mask
from degen.numerics.ldl import Ldl


def as_csr(matrix: Any) -> Any:
    """A dense matrix as a CSR one; a sparse matrix is taken to be CSR already."""
    from scipy import sparse

    return sparse.csr_array(matrix) if isinstance(matrix, np.ndarray) else matrix


class KktMatrix:
    """The symmetric matrix [[w H + P, J'S], [S J, -D]], where P, D and S are diagonal.

    `load` takes the Hessian H and the Jacobian, `factorize` takes P and D, and `solve` a right-hand
    side. J consists of the chosen ``rows`` of the Jacobian, S holds their ``row_factors``, and w is
    ``hessian_factor``. The regularization of variable j is divided by ``variable_scales[j]**2``.

    With D > 0 the matrix is regular even where J loses rank, as in stabilized SQP. It has the
    inertia of a minimum, one negative eigenvalue for each row of J, exactly if w H + P + J'S D^-1 S
    J is positive definite. For small D, that means positive curvature on the null space of J.
    """

    def __init__(
        self,
        n: int,
        rows: Indices,
        row_factors: Array | None = None,
        hessian_factor: float = 1.0,
        variable_scales: Array | None = None,
    ) -> None:
        self.n, self.m = n, len(rows)
        self._chosen_rows = rows
        self._row_factors = np.ones(self.m) if row_factors is None else row_factors
        self._hessian_factor = hessian_factor
        self._patterns: list[Indices] = []
        self._signs = np.append(np.ones(n), -np.ones(self.m))
        self._metric = np.ones(n + self.m)
        if variable_scales is not None:
            self._metric[:n] = variable_scales**-2

    @property
    def variable_metric(self) -> Array:
        """The diagonal that weighs a step in the scaled variables."""
        return self._metric[: self.n]

    @classmethod
    def of(cls, hessian: Any, jacobian: Any, free: Mask | None = None) -> KktMatrix:
        """The loaded matrix with all rows of the Jacobian, and without scaling."""
        m, n = jacobian.shape
        matrix = cls(n, np.arange(m))
        matrix.load(hessian, jacobian, free)
        return matrix

    def _analyze(self, hessian: Any, jacobian: Any) -> None:
        """Find where each stored entry of H and J goes in the matrix's upper triangle."""
        from scipy import sparse

        size = self.n + self.m
        place_of_row = np.full(jacobian.shape[0], -1)
        place_of_row[self._chosen_rows] = np.arange(self.m)
        hessian_rows = row_of_each_entry(hessian)
        jacobian_rows = place_of_row[row_of_each_entry(jacobian)]
        self._hessian_entries = from_h = np.flatnonzero(hessian_rows <= hessian.indices)
        self._jacobian_entries = from_j = np.flatnonzero(jacobian_rows >= 0)
        self._entry_factors = self._row_factors[jacobian_rows[from_j]]

        diagonal = np.arange(size)
        rows = [hessian_rows[from_h], jacobian.indices[from_j], diagonal]
        columns = [hessian.indices[from_h], self.n + jacobian_rows[from_j], diagonal]
        # Sorting these keys gives the order of a CSC matrix, and merges equal places.
        keys = np.concatenate(columns).astype(np.int64) * size + np.concatenate(rows)
        keys, places = np.unique(keys, return_inverse=True)
        self._places, self._diagonal = places[:-size], places[-size:]
        self._columns, self._rows = np.divmod(keys, size)
        starts = self._columns.searchsorted(np.arange(size + 1))
        self._upper = sparse.csc_matrix((np.zeros(len(keys)), self._rows, starts), (size, size))
        self._ldl = Ldl(self._upper)

    def load(
        self, hessian: Any, jacobian: Any, free: Mask | None = None, working: Mask | None = None
    ) -> None:
        """Take new values of H and of the Jacobian, which are dense or CSR.

        A variable that is not ``free``, and a row of J outside the ``working`` set, keeps its place
        in the pattern but gets 0 in every solution. An entry that is not finite counts as 0.
        """
        hessian, jacobian = as_csr(hessian), as_csr(jacobian)
        patterns = [hessian.indices, hessian.indptr, jacobian.indices, jacobian.indptr]
        if not (self._patterns and all(map(np.array_equal, patterns, self._patterns))):
            self._analyze(hessian, jacobian)
            self._patterns = patterns
        entries = np.append(
            self._hessian_factor * hessian.data[self._hessian_entries],
            self._entry_factors * jacobian.data[self._jacobian_entries],
        )
        entries[~np.isfinite(entries)] = 0
        self._entries = np.bincount(self._places, entries, len(self._rows))
        self._is_used = np.ones(self.n + self.m, dtype=bool)
        if free is not None:
            self._is_used[: self.n] = free
        if working is not None:
            self._is_used[self.n :] = working
        if not self._is_used.all():
            self._entries = self._entries * (
                self._is_used[self._rows] & self._is_used[self._columns]
            )

    def drop_hessian(self) -> None:
        """Set H to 0 until the next `load`, and keep the symbolic analysis."""
        self._entries = self._entries * (self._columns >= self.n)

    def factorize(self, primal: Array | float, dual: Array | float, regularization: float) -> None:
        """Factorize the matrix with the diagonals P = ``primal`` and D = ``dual``.

        The factorization does not pivot, so ``regularization`` is added to both P and D to keep it
        stable. The iterative refinement in `solve` removes its effect on the solution.
        """
        diagonal = np.empty(self.n + self.m)
        diagonal[: self.n], diagonal[self.n :] = primal, dual
        added = regularization * self._metric
        data = self._upper.data
        data[:] = self._entries
        data[self._diagonal] += self._signs * np.where(self._is_used, diagonal + added, 1)
        self._ldl.factorize(added * self._signs * self._is_used)

    def excess_negative_pivots(self) -> int:
        """The negative pivots beyond one for each row of J. At a minimum there are none.

        A positive number indicates negative curvature, and a negative number a singular matrix.
        Without pivoting the count can be wrong; `has_inertia_of_a_minimum` checks it.
        """
        negative = self._ldl.negative_pivots()
        return -1 if negative is None else negative - self.m

    def has_inertia_of_a_minimum(self) -> bool:
        """Whether the pivots show that inertia, and the factors are accurate enough to trust."""
        return self.excess_negative_pivots() == 0 and self._ldl.has_reliable_inertia()

    def solve(self, top: Array, bottom: Array) -> tuple[Array, Array, float]:
        """The solution's two blocks for the right-hand side (top, bottom), and its relative
        residual.
        """
        solution, residual = self._ldl.solve(np.append(top, bottom) * self._is_used)
        return solution[: self.n], solution[self.n :], residual
