"""From a solver's answer to the stationary point beside it, and the curvature there."""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.analysis.complementarity.pairs import Pairs
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Indices, Mask
from degen.numerics.ldl import Ldl
from degen.numerics.rank import COMPUTED, EPSILON

_MOST_STEPS = 15
# The ridges tried in place of pivoting, and the share of one that keeps a step short where x or y
# is not unique.
_RIDGES, _PROXIMITY = (1e-10, 1e-8, 1e-6), 1e-2
# A linear system is solved at this residual.
_SOLVED = 1e-3
# A scaled residual below this is rounding.
_ROUNDING = 1e4 * EPSILON
# A factorization without pivoting loses two more digits of the curvature.
_CURVATURE_ROUNDING = 100 * _ROUNDING
# A step of this share of x leaves an error of about its square.
_SETTLED = 1e-8
# The ridges with which the inertia is read, largest first since that factorization is the stablest.
_INERTIA_RIDGES = 1e-6, 1e-8, 1e-10, 1e-12
# Flat directions are sought among so many at once, by this many inverse iterations.
_MOST_FLAT, _INVERSE_ITERATIONS = 8, 2


def unit_rows(jacobian: Any) -> tuple[Any, Array]:
    """The rows over their lengths, and those; 1 for a row that is 0."""
    lengths = np.sqrt(jacobian.power(2).sum(axis=1))
    lengths[lengths == 0] = 1
    rows = jacobian.copy()
    rows.data /= np.repeat(lengths, np.diff(rows.indptr))
    return rows, lengths


def factorized(
    hessian: Any, rows: Any, shift: Any, ridge: float, kept: float
) -> tuple[Ldl, int | None]:
    """[[H + shift, J'], [J, 0]], with the share ``kept`` of the ridge as part of the matrix."""
    from scipy import sparse

    count, n = rows.shape
    signs, curved = np.append(np.ones(n), -np.ones(count)), sparse.triu(hessian, format="coo")
    entries, diagonal = rows.tocoo(), np.arange(n + count)
    on_it = np.append(np.broadcast_to(shift, n), np.zeros(count)) + ridge * signs
    places = (
        np.concatenate([curved.row, entries.col, diagonal]),
        np.concatenate([curved.col, n + entries.row, diagonal]),
    )
    data = np.concatenate([np.nan_to_num(curved.data, posinf=0, neginf=0), entries.data, on_it])
    ldl = Ldl(sparse.csc_matrix((data, places), shape=(n + count, n + count)))
    ldl.factorize((1 - kept) * ridge * signs)
    return ldl, ldl.negative_pivots()


class SparseRefinement:
    """Newton's method on a working set, which is corrected at each step."""

    def __init__(self, problem: Problem, x: Array, near: Mask, products: dict[int, Pairs]) -> None:
        self.problem, self.x, self.y = problem, x, np.zeros(len(near))
        self.is_equality, self._is_used = (
            np.arange(len(near)) < problem.n_eq,
            np.ones(len(near), bool),
        )
        self._is_used[list(products)] = False
        for a, b in (pair for pairs in products.values() for pair in pairs):
            if near[a] != near[b]:
                self.is_equality[a if near[a] else b] = True
        self.is_fixed = np.zeros(len(x), bool)
        self.working_set = (near | self.is_equality) & self._is_used
        bends = abs(problem.hessian(x, self.y, sparse=True).data)
        self.objective_scale = (
            max(abs(problem.gradient(x)).max(), bends[bends < np.inf].max(initial=0)) or 1.0
        )

    def leave_out(self, rows: Indices) -> None:
        self._is_used[rows] = self.working_set[rows] = False

    def _in_free_variables(self, hessian: Any, rows: Any) -> tuple[Any, Any]:
        from scipy import sparse

        if not self.is_fixed.any():
            return hessian, rows
        free, fixed = (sparse.diags_array(1.0 * mask) for mask in (~self.is_fixed, self.is_fixed))
        return free @ hessian @ free + fixed, rows @ free

    def _solve(self, hessian: Any, rows: Any, right: Array) -> Array | None:
        """For a vector, or for each row of a matrix."""
        for ridge in _RIDGES:
            ldl, negative = factorized(
                *self._in_free_variables(hessian, rows), 0, ridge, _PROXIMITY
            )
            found = [] if negative is None else [ldl.solve(b) for b in np.atleast_2d(right)]
            if found and max(residual for _, residual in found) <= _SOLVED:
                return np.reshape([solution for solution, _ in found], right.shape)
        return None

    def _system(self, firm: Mask | bool = False) -> tuple[Any, Any]:
        """The scaled Hessian, and the held unit rows; or those among ``firm`` with a force."""
        rows, lengths = unit_rows(self.problem.jacobian(self.x, sparse=True))
        has_force = self.is_equality | (self.y * lengths > COMPUTED * self.objective_scale)
        hessian = self.problem.hessian(self.x, self.y, sparse=True) / self.objective_scale
        return hessian, rows[
            self.working_set if firm is False else self.working_set & has_force & firm
        ]

    def scaled_multiplier_estimate(self) -> Array:
        """The least-squares multipliers of the unit rows, over the objective's size."""
        from scipy import sparse

        n, rows, forces = len(self.x), self._system()[1], np.zeros(len(self.y))
        right = np.append(
            -self.problem.gradient(self.x) / self.objective_scale, np.zeros(rows.shape[0])
        )
        ldl, negative = factorized(sparse.eye_array(n), rows, 0, _RIDGES[0], 1.0)
        forces[self.working_set] = 0 if negative is None else ldl.solve(right)[0][n:]
        return forces

    def value_function(self) -> tuple[Array, Array] | None:
        """The gradient and Hessian of the least objective, as a function of the fixed variables.

        Weakly active rows are left out, which can only lower it.
        """
        problem, x, (hessian, rows) = self.problem, self.x, self._system(firm=True)
        fixed = np.flatnonzero(self.is_fixed)
        own = hessian.tocsr()[fixed].toarray()
        coupling = np.hstack([own * ~self.is_fixed, rows[:, fixed].toarray().T])
        if (responses := self._solve(hessian, rows, coupling)) is None:
            return None
        slope = problem.gradient(x) + self.y @ problem.jacobian(x, sparse=True)
        return slope[fixed], (own[:, fixed] - responses @ coupling.T) * self.objective_scale

    def flat_directions(self) -> Array:
        """Orthonormal columns along which the held rows and the Lagrangian are flat."""
        n, (hessian, rows) = len(self.x), self._system()
        ldl, negative = factorized(hessian, rows, 0, _RIDGES[0], 1.0)
        if negative is None:
            return np.zeros((n, 0))
        block = np.random.default_rng(0).normal(size=(n, _MOST_FLAT))
        for _ in range(_INVERSE_ITERATIONS):
            padded = np.pad(block, [(0, rows.shape[0]), (0, 0)])
            block = np.linalg.qr(np.transpose([ldl.solve(b)[0][:n] for b in padded.T]))[0]
        defects = np.vstack([rows @ block, block.T @ (hessian @ block)])
        _, sizes, turn = np.linalg.svd(np.linalg.qr(defects, mode="r"))
        return np.asarray(block @ turn[(sizes > _ROUNDING).sum() :].T)

    def run(self, reach: float) -> bool:
        """Whether it converges within that distance."""
        from scipy import sparse

        problem, start, n, last = self.problem, self.x, self.problem.n, np.inf
        for count in range(_MOST_STEPS):
            x, values = self.x, problem.constraints(self.x)
            jacobian = problem.jacobian(x, sparse=True)
            rows, lengths = unit_rows(jacobian)
            noise = _ROUNDING * (abs(rows) @ np.maximum(abs(x), 1))
            forces = self.y * lengths / self.objective_scale
            is_wrong = np.where(self.working_set, forces < -_ROUNDING, values / lengths > noise)
            is_wrong &= self._is_used & ~self.is_equality
            self.working_set ^= is_wrong
            working_set, self.y = self.working_set, self.y * self.working_set
            slope = (
                (problem.gradient(x) + self.y @ jacobian) / self.objective_scale * ~self.is_fixed
            )
            terms = 1 + abs(forces * working_set) @ abs(rows)
            is_met = (abs(values / lengths) <= noise)[working_set].all() and (
                abs(slope) <= _ROUNDING * terms * max(1, abs(x).max())
            ).all()
            if is_met and not is_wrong.any() and last <= _SETTLED * max(1, abs(x).max()):
                return True
            # The first step only estimates the multipliers.
            hessian = (
                problem.hessian(x, self.y, sparse=True) / self.objective_scale
                if count
                else sparse.eye_array(n)
            )
            right = -np.append(slope, (values / lengths)[working_set] * bool(count))
            if (step := self._solve(hessian, rows[working_set], right)) is None:
                return False
            self.y[working_set] += step[n:] * self.objective_scale / lengths[working_set]
            if count:
                self.x, last = (x + step[:n]).clip(*problem.bounds), abs(step[:n]).max()
            if not np.linalg.norm(self.x - start) <= reach:
                return False
        return False

    def satisfies_sosc(self, tol: float, nearly_vanishes: Mask) -> bool:
        return self._has_positive_curvature(tol, nearly_vanishes, strictly=True)

    def is_semidefinite(self, tol: float, nearly_vanishes: Mask) -> bool:
        return self._has_positive_curvature(tol, nearly_vanishes, strictly=False)

    def _has_positive_curvature(self, tol: float, is_flat: Mask, *, strictly: bool) -> bool:
        """Along the rows with a multiplier; by more than a move within tol changes, if strictly.

        A row that ``is_flat`` has no direction to speak of, and so restricts none.
        """
        problem, x, (hessian, rows) = self.problem, self.x, self._system(firm=~is_flat)
        if not np.isfinite(hessian.data).all():
            return False
        move = tol / len(x) ** 0.5 * np.random.default_rng(0).choice([-1, 1], len(x))
        moved = problem.hessian((x + move).clip(*problem.bounds), self.y, sparse=True)
        change = abs(moved / self.objective_scale - hessian)
        size = abs(hessian.data).max(initial=0) or 1.0
        margin = np.nan_to_num(change.sum(axis=1), nan=size) / size + _CURVATURE_ROUNDING
        hessian, rows = self._in_free_variables(hessian / size, rows)
        probe = np.random.default_rng(0).normal(size=len(x) + rows.shape[0])
        # The inertia is that of H + J'J / ridge, which is positive only if H is along the rows.
        for ridge in _INERTIA_RIDGES:
            shift = (-margin if strictly else margin) - ridge
            ldl, negative = factorized(hessian, rows, shift, ridge, 1.0)
            if negative == rows.shape[0] and ldl.solve(probe)[1] <= _SOLVED:
                return True
        return False
