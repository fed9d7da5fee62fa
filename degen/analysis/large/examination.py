"""One point of a large problem under examination."""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import Any

import numpy as np

from degen.analysis.complementarity.pairs import PairFinder
from degen.analysis.large.core import Core, reduce_to_core, suspects
from degen.analysis.large.dependence import dependent_sets, nearly_dependent
from degen.analysis.large.multipliers import LargeMultipliers
from degen.analysis.large.pairs import LargeComplementarity, Stationarity
from degen.analysis.large.refinement import Refinement, unit_rows
from degen.analysis.optimality.decision import find, weigh
from degen.analysis.optimality.uniqueness import SHORT_MOVE, Flatness, is_level
from degen.analysis.optimality.verdict import Verdict
from degen.analysis.point.derivatives import not_smooth
from degen.analysis.point.settling import CLOSE
from degen.errors import LimitExceeded, Undecided
from degen.model.faults import find_kinks
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON
from degen.numerics.tolerance import allowances, is_within, near_miss, widest
from degen.search.witness import OPERATIONS, search_near

# At the refined point, a constraint or a gradient that a move by this share of x could make 0 is.
_DOUBT = 1e-11
# The constraints within these multiples of tol are tried as the active ones.
_SHARES = (1e-3, 1.0, 0.03, 30.0)
# The search is slow at this size, and gets this many times less work.
_LESS_WORK = 4
# A gradient nearly vanishes if a move of this many tol could make it 0.
_NEARLY = 10
# A variable takes part in a flat direction from this share on.
_PART = 1e-6


class LargeExamination:
    """It has those facts of `Examination` that need no dense matrix."""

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
        self._is_flat = slopes < _NEARLY * tol * self._bends
        rounding = abs(jacobian) @ (allowances(x, tol) + 16 * EPSILON * abs(x))
        excess = np.append(abs(values[: problem.n_eq]), values[problem.n_eq :])
        reach = tol * (slopes + tol * self._bends) + rounding
        self.violated = tuple(np.flatnonzero(excess > reach).tolist())
        self._is_active = excess >= -reach
        curved = np.flatnonzero(self._is_active & ~problem.linear_rows).tolist()
        self._products = PairFinder(problem).find(curved, expand=False) if problem.n_ineq else {}
        self._refined: Refinement | None = None
        self._beyond: float | None = None
        self._core: Core | None = None
        self._is_core_solved = False
        if self.violated and (excess <= CLOSE * reach).all():
            self.close_calls.append(f"feasibility: the point is off by less than {CLOSE:g} tol")
        for share in () if self.violated else _SHARES:
            near = excess >= -share * reach - rounding
            refinement = Refinement(problem, x, near, self._products)
            if refinement.run(self._reach) and self._accept(refinement):
                break
        if not self.violated:
            with contextlib.suppress(LimitExceeded, Undecided), np.errstate(all="ignore"):
                self._reduce()
        self.active = tuple(np.flatnonzero(self._is_active).tolist())
        self.lengths = np.ones(problem.n)
        self.sizes = np.array([self._refined.size if self._refined else 1.0])

    @property
    def _reach(self) -> float:
        return CLOSE * widest(self._x, self._tol)

    def _reduce(self) -> None:
        """The rows that a move within tol could make dependent, or that keep Newton's method from
        converging, go to the dense analysis.
        """
        is_used, is_flat = self._is_active.copy(), self._is_flat
        is_used[list(self._products)] = False
        seeds = set(
            np.flatnonzero(is_used & is_flat & (np.diff(self._rows[0].indptr) > 0)).tolist()
        )
        if len(rows := np.flatnonzero(is_used & ~is_flat)) and self._bends[rows].any():
            near = rows[nearly_dependent(self._rows[0][rows], _NEARLY * self._tol)]
            seeds.update(near.tolist() if self._bends[near].any() else ())
        if self._refined and not seeds:
            return
        rest = Refinement(self.problem, self._x, self._is_active, self._products)
        if not self._refined:
            seeds.update(np.flatnonzero(is_used & is_flat).tolist())
            seeds |= suspects(rest, self.dependent_basis, self.mpcc.biactive if self.mpcc else ())
        core = reduce_to_core(rest, seeds, self._tol, self._reach)
        if core and self._accept(rest):
            self._core = core
            active = core.rows[list(core.examination.local.active)]
            # The model's rounding can put a minimiser a hair off a corner, and so hide a branch.
            is_at_a_corner = self._is_active[np.setdiff1d(core.rows, active)].any()
            self._is_core_solved = bool(core.examination.verdict) and not is_at_a_corner
            self._is_active[active] = True
            self.close_calls += core.examination.close_calls
            if not self._is_core_solved:
                self.close_calls.append("the multipliers: terms of third order were left out")
            for fact in ("_rows", "dependent_basis", "mpcc"):
                vars(self).pop(fact, None)

    def _accept(self, refinement: Refinement) -> bool:
        problem = self.problem
        point = refinement.x
        reach = abs(problem.jacobian(point, sparse=True)) @ (_DOUBT * np.maximum(abs(point), 1))
        values = problem.constraints(point)
        is_zero = abs(values) <= reach + _DOUBT**2 * self._bends
        if not is_zero[list(self._products)].all():
            return False
        # A factor was held like an equality since its partner was positive, so that must remain.
        pairs = (list(pair) for each in self._products.values() for pair in each)
        is_pinned = refinement.is_equality & refinement.held
        if any(is_pinned[pair].any() and is_zero[pair].all() for pair in pairs):
            return False
        if not is_within(self._x, point, self._tol):
            self._beyond = float(np.linalg.norm(point - self._x))
            return False
        self._refined, self.point = refinement, point
        self._is_active = is_zero | refinement.held | (np.arange(len(values)) < problem.n_eq)
        return True

    @cached_property
    def _rows(self) -> tuple[Any, Array]:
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
        others = np.setdiff1d(np.flatnonzero(self._is_active), list(self._products))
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
        if y is not None and self._core:
            local, core = self._core.examination.local, self._core.rows
            y[core] = 0 if local.kkt.is_empty else (local.kkt.center * local.units) / units[core]
            y = None if local.kkt.is_empty else y
        sets = () if y is None else self.dependent_basis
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

    @property
    def is_refined(self) -> bool:
        """If not, the facts are those of x itself, and multipliers may exist unseen."""
        return self._refined is not None

    def _stationarity(self) -> Stationarity:
        if not self.multipliers.is_empty:
            return "S"
        if self._core and (pairs := self._core.examination.mpcc):
            return pairs.stationarity
        if self.violated:
            return None
        raise Undecided("no stationary point was found within tol")

    @cached_property
    def mpcc(self) -> LargeComplementarity | None:
        if not self._products:
            return None
        licq = len(self.dependent_basis) == len(self._products)
        return LargeComplementarity(self._products, self._is_active, licq, self._stationarity)

    def flatness(self) -> Flatness | None:
        """Along the rows that are held."""
        refined, problem, x = self._refined, self.problem, self.point
        if refined is None or self._core or not (flat := refined.flat_directions()).size:
            return None
        shares = np.linalg.norm(flat, axis=1)
        names = tuple(problem.variables[j] for j in np.flatnonzero(shares > _PART * shares.max()))
        size, correction = SHORT_MOVE
        move = size * flat[:, 0] / abs(flat[:, 0]).max()
        other = Refinement(problem, x + move, refined.held, self._products)
        is_stationary = other.run(correction * float(np.linalg.norm(move)))
        is_confirmed = is_stationary and is_level(problem, x, other.x, refined.size)
        return Flatness(flat.shape[1], names, is_confirmed)

    def _conditions(self) -> Verdict:
        refined, evaluator = self._refined, self.problem.evaluator
        if refined is None:
            beyond = self._beyond and near_miss(self._beyond).replace(
                "solution", "stationary point"
            )
            return Verdict("undecided", beyond or "no stationary point was found within tol")
        if self._core:
            if self._is_core_solved and refined.curves_upward(
                self._tol, self._is_flat, strictly=True
            ):
                return Verdict("yes", "it solves the problem reduced to its degenerate part", True)
            return Verdict("undecided", "the degenerate part is not shown to be at a minimum")
        if refined.curves_upward(self._tol, self._is_flat, strictly=True):
            return Verdict("yes", "the second-order sufficient condition holds", True, True)
        is_convex = evaluator.is_quadratic[0] and self.problem.linear_rows[refined.held].all()
        if is_convex and refined.curves_upward(self._tol, self._is_flat, strictly=False):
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
