"""One point under examination: the reading that its facts are about, and its verdict."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from degen.analysis.complementarity.fischer_burmeister import as_pairs
from degen.analysis.complementarity.mpcc import Complementarity, complementarity
from degen.analysis.linear.arithmetic import Matrix
from degen.analysis.multipliers.close_calls import close_calls
from degen.analysis.optimality.conditions import judge
from degen.analysis.optimality.decision import find, weigh
from degen.analysis.optimality.squares import without_powers
from degen.analysis.optimality.verdict import Verdict
from degen.analysis.point.derivatives import LocalDerivatives, exact_derivatives, swells
from degen.analysis.point.settling import CLOSE, Settled, settle
from degen.errors import LimitExceeded, NotSmooth
from degen.model.faults import find_kinks
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON
from degen.numerics.tolerance import LARGEST_TOL, allowances, is_within, widest
from degen.search.witness import OPERATIONS, SearchResult, search_at, search_near

# Descent may stall on a kink, so a witness there must gain this many times what a slope could
# within tol.
_KINK_MARGIN = 10
# A search that only checks a proof gets this many times less work.
_LESS_WORK = 6


class Examination:
    def __init__(self, problem: Problem, point: Matrix, tol: float) -> None:
        if point.dtype == object and swells(problem, point):
            point = point.astype(float)
        self._x, self._tol, self._is_exact = point.astype(float), tol, point.dtype == object
        box = 2 * (
            EPSILON * (1 + abs(self._x)) if self._is_exact else tol + allowances(self._x, tol)
        )
        kinks = find_kinks(problem.evaluator, self._x, 2 * box, roots_only=True)
        if pairs := as_pairs(problem, [function - 1 for function, _ in kinks]):
            problem, kinks = pairs, find_kinks(pairs.evaluator, self._x, 2 * box, roots_only=True)
        self.problem = problem
        self._kink = "" if self._is_exact or not kinks else f"{kinks[0][1]} has a kink within tol"
        self._first: Settled | None = None
        if self._is_exact:
            self._first_local, self.value = exact_derivatives(problem, point, tol)
        else:
            with np.errstate(all="ignore"):
                self._first = settle(problem, point, tol)
                self._first_local = self._first.reading.local
                self.value = float(problem.objective(point))

    @cached_property
    def _settled(self) -> Settled | None:
        """Where Newton's method in floats fails, as at flat points, the search finds the point."""
        first = self._first
        if first is None or first.reading.is_stationary or self._first_local.violated:
            return first
        with np.errstate(all="ignore"):
            seems_stationary = first.doubt or not first.reading.alternatives[1].kkt.is_empty
            if (
                seems_stationary
                and not first.is_ambiguous
                and (found := self._finding.minimiser) is not None
            ):
                found = np.where(abs(found) < EPSILON * self._tol, 0, found)
                with contextlib.suppress(NotSmooth):
                    other = settle(self.problem, found, self._tol / CLOSE)
                    if other.reading.is_stationary and not other.doubt:
                        return other
        return first

    @cached_property
    def local(self) -> LocalDerivatives:
        return self._settled.reading.local if self._settled else self._first_local

    @cached_property
    def _first_mpcc(self) -> Complementarity | None:
        return complementarity(self._first_local)

    @cached_property
    def mpcc(self) -> Complementarity | None:
        return self._first_mpcc if self.local is self._first_local else complementarity(self.local)

    @cached_property
    def _close_readings(self) -> list[str]:
        if self._settled is None or self.local.violated:
            return []
        with np.errstate(all="ignore"):
            return close_calls(self.local, self._settled.reading.alternatives)

    @property
    def close_calls(self) -> list[str]:
        kink = [f"smoothness is a close call: {self._kink}"] if self._kink else []
        return [*kink, *(self._settled.calls if self._settled else ()), *self._close_readings]

    def _pairs(self, *, first: bool = False) -> Complementarity | None:
        try:
            return self._first_mpcc if first else self.mpcc
        except LimitExceeded:
            return None

    @cached_property
    def _finding(self) -> SearchResult:
        local = self._first_local
        # The conditions may be about the point that this search finds, so they are not asked for.
        is_proved = bool(vars(self).get("conditions"))
        operations = OPERATIONS // (_LESS_WORK if is_proved else 1)
        return find(
            self.problem,
            self._pairs(first=True),
            lambda piece: (
                search_at(piece, local.point.tolist())
                if self._is_exact
                else search_near(piece, self._x, local.point, self._tol, operations)
            ),
        )

    @cached_property
    def conditions(self) -> Verdict:
        """What the optimality conditions say of the refined point, unchecked."""
        local, settled = self.local, self._settled
        with np.errstate(all="ignore"):
            verdict = judge(
                local, self._pairs(), settled.reading.landing.doubt if settled else None
            )
        if verdict.answer == "undecided" and (restated := without_powers(self.problem)):
            with contextlib.suppress(NotSmooth):
                offset = float(np.linalg.norm(self._x - local.point.astype(float)))
                rest = max(self._tol - offset, self._tol / CLOSE)
                other = Examination(restated, local.point, rest).conditions
                if other or (other.answer == "no" and local.is_exact):
                    return replace(other, reason=f"with c = 0 for each power of c, {other.reason}")
        if settled is None or local.violated:
            return verdict
        if settled.doubt:
            return Verdict("undecided", settled.doubt)
        if verdict and not settled.reading.is_stationary and not local.kkt.is_empty:
            return Verdict("undecided", "it is nearly stationary, but could not be refined")
        return verdict

    def _needs_no_search(self) -> bool:
        """A strict minimiser at which a constraint qualification holds survives rounding."""
        if self._settled is None:
            return True
        local, mpcc, reading = self.local, self._pairs(), self._settled.reading
        if not self.conditions.is_strict or self._close_readings or not reading.is_stationary:
            return False
        is_regular = self.problem.linear_rows[list(local.active)].all() or local.mfcq
        if not (is_regular or (mpcc and mpcc.licq)):
            return False
        with np.errstate(all="ignore"):
            return reading.landing.derivatives.is_steady(reading.tol, local)

    def _across_a_kink(self) -> Verdict:
        verdict, finding = Verdict("undecided", self._kink), self._finding
        if not finding.witness:
            return verdict
        points = (self._x, np.array(finding.witness, dtype=float))
        slope = np.fmax.reduce([np.linalg.norm(self.problem.gradient(z)) for z in points])
        if finding.gain > _KINK_MARGIN * slope * widest(self._x, self._tol):
            return weigh(self.local, self._x, verdict, finding, is_firm=False)
        return verdict

    @cached_property
    def verdict(self) -> Verdict:
        conditions, settled = self.conditions, self._settled
        if self.local.violated:
            return conditions
        if self._kink:
            return self._across_a_kink()
        if self._first and self._first.is_ambiguous:
            return conditions
        if conditions and self._needs_no_search():
            return conditions
        if self._close_readings and self._finding.obstacle:
            conditions = Verdict("undecided", self._close_readings[0])
        is_firm = settled is None or not self._close_readings
        return weigh(self.local, self._x, conditions, self._finding, is_firm)

    @cached_property
    def missed_solution(self) -> Array | None:
        """A local solution that is beyond tol, but within `CLOSE` times it."""
        if self._first is None or self.verdict.answer != "no":
            return None
        wide = min(CLOSE * widest(self._x, self._tol), LARGEST_TOL)
        if self.local.violated:
            start, tol = (self._x if self._first.calls else None), wide
        else:
            witness = np.array(self._finding.witness, dtype=float)
            start, tol = (witness if self._finding.is_at_rest else None), float(self._tol)
        if start is not None and is_within(self._x, start, wide):
            with contextlib.suppress(NotSmooth):
                other = Examination(self.problem, start, tol)
                if other.verdict and not is_within(self._x, other.local.point, self._tol):
                    return np.asarray(other.local.point)
        return None
