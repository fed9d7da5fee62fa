"""From a solver's answer to the stationary point beside it, and the curvature there."""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.analysis.complementarity.pairs import Pairs
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Mask
from degen.numerics.ldl import Ldl
from degen.numerics.rank import COMPUTED, EPSILON

_MOST_STEPS = 15
# The ridges tried in place of pivoting, and the share of one that keeps a step short where x or y
# is not unique.
_RIDGES, _PROXIMITY = (1e-10, 1e-8, 1e-6), 1e-2
# A linear system is solved at the first residual; a step below the second share of x is the last.
_SOLVED, _LAST_STEP = 1e-3, 1e-11
# A scaled residual below this is rounding.
_ROUNDING = 1e4 * EPSILON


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
    return ldl, ldl.factorize((1 - kept) * ridge * signs)


class Refinement:
    """Newton's method on the rows that seem active, with that guess corrected at each step.

    The products of complementarity pairs are left out, and a factor whose partner is positive is
    held like an equality. ``held`` and ``y`` are those of the last step, and ``size`` is the
    objective's.
    """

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
        self.held = (near | self.is_equality) & self._is_used
        bends = abs(problem.hessian(x, self.y, sparse=True).data)
        self.size = max(abs(problem.gradient(x)).max(), bends[bends < np.inf].max(initial=0)) or 1.0

    def _solve(self, hessian: Any, rows: Any, right: Array) -> Array | None:
        for ridge in _RIDGES:
            ldl, negative = factorized(hessian, rows, 0.0, ridge, _PROXIMITY)
            if negative is not None and (found := ldl.solve(right))[1] <= _SOLVED:
                return found[0]
        return None

    def run(self, reach: float) -> bool:
        """Whether it converges within that distance."""
        from scipy import sparse

        problem, start, n, last = self.problem, self.x, self.problem.n, np.inf
        for count in range(_MOST_STEPS):
            x, values = self.x, problem.constraints(self.x)
            jacobian = problem.jacobian(x, sparse=True)
            rows, lengths = unit_rows(jacobian)
            noise = _ROUNDING * (abs(rows) @ np.maximum(abs(x), 1))
            forces = self.y * lengths / self.size
            is_wrong = np.where(self.held, forces < -_ROUNDING, values / lengths > noise)
            is_wrong &= self._is_used & ~self.is_equality
            self.held ^= is_wrong
            held, self.y = self.held, self.y * self.held
            slope = (problem.gradient(x) + self.y @ jacobian) / self.size
            terms = 1 + abs(forces * held) @ abs(rows)
            is_met = (abs(values / lengths) <= noise)[held].all() and (
                abs(slope) <= _ROUNDING * terms * max(1, abs(x).max())
            ).all()
            if is_met and not is_wrong.any() and last <= _LAST_STEP * max(1, abs(x).max()) * 1e3:
                return True
            # The first step only estimates the multipliers.
            hessian = (
                problem.hessian(x, self.y, sparse=True) / self.size
                if count
                else sparse.eye_array(n)
            )
            right = -np.append(slope, (values / lengths)[held] * bool(count))
            if (step := self._solve(hessian, rows[held], right)) is None:
                return False
            self.y[held] += step[n:] * self.size / lengths[held]
            if count:
                self.x, last = (x + step[:n]).clip(*problem.bounds), abs(step[:n]).max()
            if not np.linalg.norm(self.x - start) <= reach:
                return False
        return False

    def curves_upward(self, tol: float, *, strictly: bool) -> bool:
        """Along the rows with a multiplier; by more than a move within tol changes, if strictly."""
        problem, x = self.problem, self.x
        rows, lengths = unit_rows(problem.jacobian(x, sparse=True))
        rows = rows[self.held & (self.is_equality | (self.y * lengths > COMPUTED * self.size))]
        hessian = problem.hessian(x, self.y, sparse=True)
        if not np.isfinite(hessian.data).all():
            return False
        move = tol / len(x) ** 0.5 * np.random.default_rng(0).choice([-1, 1], len(x))
        change = abs(
            problem.hessian((x + move).clip(*problem.bounds), self.y, sparse=True) - hessian
        )
        size = abs(hessian.data).max(initial=0) or 1.0
        margin = np.nan_to_num(change.sum(axis=1), nan=size) / size + _ROUNDING * 100
        probe = np.random.default_rng(0).normal(size=len(x) + rows.shape[0])
        # The inertia is that of H + J'J / ridge, which is positive only if H is along the rows.
        for ridge in (1e-6, 1e-8, 1e-10, 1e-12):
            shift = (-margin if strictly else margin) - ridge
            ldl, negative = factorized(hessian / size, rows, shift, ridge, 1.0)
            if negative == rows.shape[0] and ldl.solve(probe)[1] <= _SOLVED:
                return True
        return False
