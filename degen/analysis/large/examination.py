"""One point of a large problem under examination."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from degen.analysis.complementarity.pairs import PairFinder
from degen.analysis.large.dependence import dependent_sets
from degen.analysis.large.multipliers import LargeMultipliers
from degen.analysis.large.refinement import Refinement, unit_rows
from degen.analysis.optimality.decision import find, weigh
from degen.analysis.optimality.search import OPERATIONS, search_near
from degen.analysis.optimality.verdict import Verdict
from degen.analysis.point.jet import not_smooth
from degen.analysis.point.settling import CLOSE
from degen.analysis.point.tolerance import allowances, is_within, near_miss, widest
from degen.model.faults import find_kinks
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Mask
from degen.numerics.rank import EPSILON

# At the refined point, a constraint or a gradient that a move by this share of x could make 0 is.
_DOUBT = 1e-11
# The constraints within these multiples of tol are tried as the active ones.
_SHARES = (1e-3, 1.0, 0.03, 30.0)
# The search is slow at this size, and gets this many times less work.
_LESS_WORK = 4


class LargeExamination:
    """It has those facts of `Examination` and of its `Jet` that need no dense matrix."""

    is_exact = False

    def __init__(self, problem: Problem, x: Array, tol: float) -> None:
        self.problem, self._x, self._tol = problem, x, tol
        self.value, self.point = float(problem.objective(x)), x
        self.close_calls: list[str] = []
        values, jacobian = problem.constraints(x), problem.jacobian(x, sparse=True)
        if not np.isfinite(self.value + values.sum() + jacobian.sum() + problem.gradient(x).sum()):
            raise not_smooth(problem, x)
        slopes, self._bends = (
            np.sqrt(jacobian.power(2).sum(axis=1)),
            problem.curvatures(x).norms()[1:],
        )
        self._bends = np.nan_to_num(self._bends, posinf=0)
        rounding = abs(jacobian) @ (allowances(x, tol) + 16 * EPSILON * abs(x))
        excess = np.append(abs(values[: problem.n_eq]), values[problem.n_eq :])
        reach = tol * (slopes + tol * self._bends) + rounding
        self.violated = tuple(np.flatnonzero(excess > reach).tolist())
        self._is_active = excess >= -reach
        curved = np.flatnonzero(self._is_active & ~problem.linear_rows).tolist()
        self._products = PairFinder(problem).find(curved, expand=False) if problem.n_ineq else {}
        self._refined: Refinement | None = None
        self._beyond: float | None = None
        for share in () if self.violated else _SHARES:
            if self._refine(excess >= -share * reach - rounding):
                break
        self.active = tuple(np.flatnonzero(self._is_active).tolist())
        self.lengths = np.ones(problem.n)
        self.sizes = np.array([self._refined.size if self._refined else 1.0])

    def _refine(self, near: Mask) -> bool:
        problem, refinement = self.problem, Refinement(self.problem, self._x, near, self._products)
        if not refinement.run(CLOSE * widest(self._x, self._tol)):
            return False
        point = refinement.x
        reach = abs(problem.jacobian(point, sparse=True)) @ (_DOUBT * np.maximum(abs(point), 1))
        values = problem.constraints(point)
        is_zero = abs(values) <= reach + _DOUBT**2 * self._bends
        if not is_zero[list(self._products)].all():
            return False
        if not is_within(self._x, point, self._tol):
            self._beyond = float(np.linalg.norm(point - self._x))
            return False
        self._refined, self.point = refinement, point
        self._is_active = is_zero | refinement.held | (np.arange(len(values)) < problem.n_eq)
        return True

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """The unit rows and their lengths. One that could vanish within the point's doubt is 0."""
        jacobian = self.problem.jacobian(self.point, sparse=True)
        doubt = _DOUBT * max(1, abs(self.point).max()) if self._refined else self._tol
        is_real = np.sqrt(jacobian.power(2).sum(axis=1)) > doubt * self._bends
        jacobian.data *= np.repeat(is_real, np.diff(jacobian.indptr))
        jacobian.eliminate_zeros()
        return unit_rows(jacobian)

    @cached_property
    def dependent_basis(self) -> tuple[tuple[int, ...], ...]:
        """A product's gradient is a combination of its active factors', so it needs no search."""
        others = np.setdiff1d(np.array(self.active, dtype=np.intp), list(self._products))
        found = [others[members].tolist() for members in dependent_sets(self._rows[0][others])]
        is_active = self._is_active
        for row, pairs in self._products.items():
            lone = [a if is_active[a] else b for a, b in pairs if is_active[a] != is_active[b]]
            found.append(sorted([row, *lone]))
        return tuple(sorted(map(tuple, found), key=lambda members: (len(members), members)))

    @property
    def rank(self) -> int:
        return len(self.active) - len(self.dependent_basis)

    @cached_property
    def multipliers(self) -> LargeMultipliers:
        (rows, lengths), refined = self._rows, self._refined
        units = self.sizes[0] / lengths
        y = None if refined is None else refined.y / units
        sets = () if refined is None else self.dependent_basis
        return LargeMultipliers(rows, self.problem.n_eq, sets, y, units)

    @cached_property
    def mfcq(self) -> bool:
        rows, lengths = self._rows
        cone = LargeMultipliers(rows, self.problem.n_eq, self.dependent_basis, 0 * lengths, lengths)
        return cone.is_bounded

    @property
    def weakly_active(self) -> tuple[int, ...]:
        if self.multipliers.is_empty:
            return ()
        center = self.multipliers.center
        return tuple(i for i in self.active if i >= self.problem.n_eq and not center[i] > 0)

    def _conditions(self) -> Verdict:
        refined, evaluator = self._refined, self.problem.evaluator
        if refined is None:
            beyond = self._beyond and near_miss(self._beyond).replace(
                "solution", "stationary point"
            )
            return Verdict("undecided", beyond or "no stationary point was found within tol")
        if refined.curves_upward(self._tol, strictly=True):
            return Verdict("yes", "the second-order sufficient condition holds", True, True)
        is_convex = evaluator.is_quadratic[0] and self.problem.linear_rows[refined.held].all()
        if is_convex and refined.curves_upward(self._tol, strictly=False):
            reason = "it is stationary, and the Lagrangian is a convex quadratic"
            return Verdict("yes", reason, is_proved=True)
        return Verdict(
            "undecided", "it is stationary, but the curvature is not shown to be positive"
        )

    @cached_property
    def verdict(self) -> Verdict:
        problem, x, tol = self.problem, self._x, self._tol
        if self.violated:
            return Verdict("no", "it is not feasible", is_proved=True)
        with np.errstate(all="ignore"):
            if kinks := find_kinks(problem.evaluator, x, np.full(len(x), 4 * tol), roots_only=True):
                return Verdict("undecided", f"{kinks[0][1]} has a kink within tol")
            conditions = self._conditions()
        if conditions.is_strict:
            return conditions
        work = OPERATIONS // _LESS_WORK
        finding = find(problem, None, lambda piece: search_near(piece, x, self.point, tol, work))
        return weigh(self, x, conditions, finding, is_firm=False)
