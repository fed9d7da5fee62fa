"""Newton's method from a solver's answer to the stationary point beside it, for a large problem.

The steps are those of `degen.kkt.refinement.sparse`, on the problem with unit rows and with its
objective divided by `SparseRefinement.objective_scale`. The same KKT matrix then gives the facts
of second order: SOSC from its inertia, flat directions from its null space, and the value function
from a Schur complement.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from degen.analysis.complementarity.pairs import Pairs
from degen.kkt.matrix import KktMatrix
from degen.kkt.measures import constraint_terms
from degen.kkt.multipliers import sparse_least_squares_multipliers
from degen.kkt.refinement.sparse import SparseNewton, working_set_changes
from degen.kkt.scaling import unit_rows
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Indices, Mask, max_norm
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, EPSILON

# From a solver's answer Newton's method needs a few steps, and each change of the working set one.
_MOST_STEPS = 15
# A linear system counts as solved at this relative residual.
_ACCEPTED_RESIDUAL = 1e-3
# A residual is rounding below this fraction of the terms that are summed in it.
_ROUNDING = 1e4 * EPSILON
# The last step must be below this fraction of x, since it leaves an error of about its square.
_LAST_STEP = 1e-8
# This damping makes the least-squares multipliers unique where gradients are dependent.
_MULTIPLIER_DAMPING = 1e-10
# A factorization without pivoting shows a scaled curvature only down to this.
_CURVATURE_ROUNDING = 1e6 * EPSILON
# The curvature must stay positive over this many times Newton's last step.
_STEPS_OF_MARGIN = 4
# The dual regularizations with which the inertia is read; the largest is the most stable.
_INERTIA_REGULARIZATIONS = (1e-6, 1e-8, 1e-10, 1e-12)
# J'J stays sparse over rows with at most this many entries.
_SHORT_ROW = 30
# Inverse iteration finds the flat directions. It shifts the singular KKT matrix by this,
_INVERSE_ITERATION_SHIFT = 1e-10
# takes this many steps,
_INVERSE_ITERATIONS = 2
# and finds at most this many.
_MOST_FLAT = 8
# A scaled gradient or curvature along a flat direction is below this.
_FLAT = 1e4 * EPSILON


class SparseRefinement:
    """Newton's method on a working set, which starts as ``active`` and is corrected at each step.

    ``x``, ``y`` and ``working_set`` are those of the last step. The ``products`` of complementarity
    pairs are left out, and a factor whose partner is inactive is treated as an equality. A caller
    may mark variables in ``is_fixed``, which then do not move.
    """

    def __init__(
        self, problem: Problem, x: Array, active: Mask, products: dict[int, Pairs]
    ) -> None:
        self.problem, self.x, self.y = problem, x, np.zeros(len(active))
        self.is_equality = np.arange(len(active)) < problem.n_eq
        self._is_used = np.ones(len(active), bool)
        self._is_used[list(products)] = False
        for a, b in (pair for pairs in products.values() for pair in pairs):
            if active[a] != active[b]:
                self.is_equality[a if active[a] else b] = True
        self.is_fixed = np.zeros(len(x), bool)
        self._last_step = np.zeros(len(x))
        self.working_set = (active | self.is_equality) & self._is_used
        # The objective's scale is its largest finite derivative of first or second order.
        second = abs(problem.hessian(x, self.y, sparse=True).data)
        largest = max(max_norm(problem.gradient(x)), max_norm(second[second < np.inf]))
        self.objective_scale = largest or 1.0

    def leave_out(self, rows: Indices) -> None:
        """Ignore these constraints from now on."""
        self._is_used[rows] = self.working_set[rows] = False

    def _hessian(self, x: Array) -> Any:
        """The Lagrangian's scaled Hessian at x, with the present multipliers."""
        return self.problem.hessian(x, self.y, sparse=True) / self.objective_scale

    def _working_rows(self) -> Any:
        """The unit gradients of the working set."""
        return unit_rows(self.problem.jacobian(self.x, sparse=True))[0][self.working_set]

    def _strongly_active_rows(self, ignored: Mask | None = None) -> Any:
        """The unit gradients of the equalities, and of the inequalities with mu > 0."""
        rows, lengths = unit_rows(self.problem.jacobian(self.x, sparse=True))
        is_positive = self.y * lengths > COMPUTED_POINT_CUTOFF * self.objective_scale
        chosen = self.working_set & (self.is_equality | is_positive)
        return rows[chosen if ignored is None else chosen & ~ignored]

    def _newton(self, hessian: Any, rows: Any) -> SparseNewton:
        return SparseNewton(KktMatrix.of(hessian, rows, free=~self.is_fixed), _ACCEPTED_RESIDUAL)

    def run(self, max_distance: float) -> bool:
        """Iterate until the KKT conditions hold to rounding.

        False if that fails, or if an iterate gets further than ``max_distance`` from the first.
        """
        from scipy import sparse

        problem, start, scale, last_step = self.problem, self.x, self.objective_scale, np.inf
        for count in range(_MOST_STEPS):
            x, jacobian = self.x, problem.jacobian(self.x, sparse=True)
            rows, lengths = unit_rows(jacobian)
            distances, scaled_y = problem.constraints(x) / lengths, self.y * lengths / scale
            noise = _ROUNDING * constraint_terms(rows, np.maximum(abs(x), 1))
            changes = working_set_changes(
                self.working_set,
                self._is_used & ~self.is_equality,
                distances,
                scaled_y,
                value_tolerance=noise,
                multiplier_tolerance=_ROUNDING,
            )
            self.working_set ^= changes
            working, self.y = self.working_set, self.y * self.working_set

            gradient = (problem.gradient(x) + self.y @ jacobian) / scale * ~self.is_fixed
            terms, size = 1 + abs(scaled_y * working) @ abs(rows), max(1, max_norm(x))
            is_feasible = (abs(distances) <= noise)[working].all()
            is_stationary = (abs(gradient) <= _ROUNDING * terms * size).all()
            has_stopped = not changes.any() and last_step <= _LAST_STEP * size
            if is_feasible and is_stationary and has_stopped:
                return True

            if count == 0:  # the first step only estimates the multipliers, by least squares
                hessian, values = sparse.eye_array(problem.n, format="csr"), np.zeros(working.sum())
            else:
                hessian, values = self._hessian(x), distances[working]
            if (found := self._newton(hessian, rows[working]).step(gradient, values)) is None:
                return False
            step, dual_step = found
            self.y[working] += dual_step * scale / lengths[working]
            if count > 0:
                self.x, last_step = (x + step).clip(*problem.bounds), max_norm(step)
                self._last_step = step
            if not np.linalg.norm(self.x - start) <= max_distance:
                return False
        return False

    def continued(self, max_distance: float) -> SparseRefinement:
        """A copy that has taken further steps, or this refinement itself if those fail."""
        further = copy.copy(self)
        further.working_set = self.working_set.copy()
        return further if further.run(max_distance) else self

    def scaled_multiplier_estimate(self) -> Array:
        """The least-squares multipliers of the scaled problem's working set; 0 if that fails."""
        from scipy import sparse

        n, y = len(self.x), np.zeros(len(self.y))
        matrix = KktMatrix.of(sparse.csr_array((n, n)), self._working_rows())
        gradient = self.problem.gradient(self.x) / self.objective_scale
        found = sparse_least_squares_multipliers(matrix, gradient, damping=_MULTIPLIER_DAMPING)
        if found is not None:
            y[self.working_set] = found
        return y

    def value_function(self) -> tuple[Array, Array] | None:
        """The gradient and Hessian of the least objective, as a function of the fixed variables.

        The gradient is the Lagrangian's, and the Hessian is the Schur complement of the free part
        of the KKT matrix. Weakly active constraints are left out, which can only lower it. None if
        that part cannot be solved with.
        """
        problem, x, fixed = self.problem, self.x, np.flatnonzero(self.is_fixed)
        hessian, rows = self._hessian(x), self._strongly_active_rows()
        fixed_rows = hessian[fixed].toarray()
        # Row k of these two is the column of the KKT matrix that belongs to fixed variable k.
        primal, dual = fixed_rows * ~self.is_fixed, rows[:, fixed].toarray().T
        solutions = self._newton(hessian, rows).solve(list(zip(primal, dual, strict=True)))
        if solutions is None:
            return None
        responses = np.array([np.append(*solution) for solution in solutions])
        schur = fixed_rows[:, fixed] - responses @ np.hstack([primal, dual]).T
        gradient = problem.gradient(x) + self.y @ problem.jacobian(x, sparse=True)
        return gradient[fixed], schur * self.objective_scale

    def flat_directions(self) -> Array:
        """Orthonormal columns in the null spaces of the working set and of the reduced Hessian."""
        n, hessian, rows = len(self.x), self._hessian(self.x), self._working_rows()
        matrix, zero = KktMatrix.of(hessian, rows), np.zeros(rows.shape[0])
        matrix.factorize(_INVERSE_ITERATION_SHIFT, _INVERSE_ITERATION_SHIFT, regularization=0.0)
        block = np.random.default_rng(0).normal(size=(n, _MOST_FLAT))
        for _ in range(_INVERSE_ITERATIONS):
            columns, _, residuals = zip(*(matrix.solve(b, zero) for b in block.T), strict=True)
            if not np.isfinite(residuals).all():
                return np.zeros((n, 0))
            block = np.linalg.qr(np.transpose(columns))[0]
        defects = np.vstack([rows @ block, block.T @ (hessian @ block)])
        _, singular_values, right_vectors = np.linalg.svd(np.linalg.qr(defects, mode="r"))
        return np.asarray(block @ right_vectors[(singular_values > _FLAT).sum() :].T)

    def satisfies_sosc(self, tol: float, nearly_vanishes: Mask) -> bool:
        """Whether the Hessian is positive definite on the strongly active constraints' null space.

        That is the strong form of SOSC. It must hold with a margin for rounding, and for the change
        of the Hessian along a move within tol and along several times Newton's last step. That is
        Kantorovich's condition, which fails where Newton's method creeps toward an inflection. A
        gradient that ``nearly_vanishes`` has no direction to speak of, and so does not narrow the
        null space.
        """
        x, hessian = self.x, self._hessian(self.x)
        if not np.isfinite(hessian.data).all():
            return False
        within_tol = tol / np.sqrt(len(x)) * np.random.default_rng(0).choice([-1, 1], len(x))
        change = sum(
            abs(self._hessian((x + move).clip(*self.problem.bounds)) - hessian).sum(axis=1)
            for move in (within_tol, -_STEPS_OF_MARGIN * self._last_step)
        )
        size = max_norm(hessian.data) or 1.0
        # By Gershgorin's theorem, the diagonal of the change's row sums outweighs the change.
        margin = np.nan_to_num(change, nan=size) / size
        return is_definite(hessian / size, self._strongly_active_rows(nearly_vanishes), margin)


def _augmented(hessian: Any, rows: Any) -> Iterator[Any]:
    """H, and then H + J'J over the short rows, which is the same on the null space of J.

    The second has no zero pivots for the variables that enter only linearly.
    """
    yield hessian
    short = rows[np.diff(rows.indptr) <= _SHORT_ROW]
    if short.shape[0]:
        yield (hessian + short.T @ short).tocsr()


def is_definite(hessian: Any, rows: Any, margin: Array | float = 0.0) -> bool:
    """Whether a scaled Hessian, less the margin, is positive definite on the rows' null space.

    With a dual regularization d, the KKT matrix has the inertia of a minimum exactly if H + J'J/d
    is positive definite. For any d, that implies it on the null space of J.
    """
    for candidate in _augmented(hessian, rows):
        matrix = KktMatrix.of(candidate, rows)
        for dual in _INERTIA_REGULARIZATIONS:
            matrix.factorize(-margin - _CURVATURE_ROUNDING, dual, regularization=0.0)
            if matrix.has_inertia_of_a_minimum():
                return True
    return False
