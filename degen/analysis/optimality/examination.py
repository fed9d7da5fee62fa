"""The dense back end of the analysis: the facts about one point, and the verdict on it.

An exact point is taken as it is, and a float point is first identified with a refined one. The
optimality conditions are then tested there. Unless exact arithmetic or the checker proves a
minimiser, the search in high precision runs, and `decision` combines the two.
"""

from __future__ import annotations

import contextlib
from functools import cached_property

import numpy as np

from degen.analysis.complementarity.fischer_burmeister import as_pairs
from degen.analysis.complementarity.mpcc import Complementarity, complementarity
from degen.analysis.linear.arithmetic import Matrix
from degen.analysis.multipliers.close_calls import threshold_close_calls
from degen.analysis.multipliers.dependence import dependent_basis
from degen.analysis.multipliers.multiplier_set import DenseMultipliers
from degen.analysis.optimality.branches import search_branches
from degen.analysis.optimality.conditions import check_conditions
from degen.analysis.optimality.decision import certified, combine, infeasible, search_around
from degen.analysis.optimality.squares import with_powers_removed, without_powers
from degen.analysis.optimality.uniqueness import Flatness, flatness
from degen.analysis.optimality.verdict import Verdict
from degen.analysis.point.close_call import CLOSE, CloseCall
from degen.analysis.point.derivatives import (
    LocalDerivatives,
    exact_derivatives,
    has_expression_swell,
)
from degen.analysis.point.identification import Identification, identify
from degen.certify import certify_minimiser, is_certifiable
from degen.errors import LimitExceeded, NotSmooth, Undecided
from degen.model.faults import find_kinks
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.elimination import Budget
from degen.numerics.rank import EPSILON
from degen.numerics.tolerance import LARGEST_TOL, allowances, is_within, widest
from degen.proofs.certificate import Certificate
from degen.search.witness import OPERATIONS, SearchResult, search_at

# A kink counts as within tol if it lies within this multiple of each variable's error.
KINK_REACH = 4
# Descent may stall on a kink, so a witness there must gain this many times what the objective's
# gradient could within tol.
_KINK_MARGIN = 10


class DenseExamination:
    """The `Examination` of a problem that is small enough for dense linear algebra.

    A float point is identified twice at most. The *initial* identification is by Newton's method in
    floats. Where that fails, as at a very flat minimiser, the checker or the search finds the
    point, which is then identified again. The facts are about the final one.
    """

    is_stationarity_decided = True

    def __init__(self, problem: Problem, point: Matrix, tol: float) -> None:
        if point.dtype == object and has_expression_swell(problem, point):
            point = point.astype(float)
        self._x, self._tol, self.is_exact = point.astype(float), tol, point.dtype == object
        errors = EPSILON * (1 + abs(self._x)) if self.is_exact else tol + allowances(self._x, tol)
        kinks = find_kinks(problem.evaluator, self._x, KINK_REACH * errors)
        if with_pairs := as_pairs(problem, [function - 1 for function, _ in kinks]):
            problem = with_pairs
            kinks = find_kinks(problem.evaluator, self._x, KINK_REACH * errors)
        self.problem = problem
        self._kink = "" if self.is_exact or not kinks else f"{kinks[0][1]} has a kink within tol"
        self._initial: Identification | None = None
        if self.is_exact:
            self._initial_local, self.value = exact_derivatives(problem, point, tol)
        else:
            with np.errstate(all="ignore"):
                self._initial = identify(problem, point, tol)
                self._initial_local = self._initial.candidate.local
                self.value = float(problem.objective(point))

    @cached_property
    def _certificate(self) -> Certificate | None:
        """The checker's proof that a minimiser lies within tol of a float point, if it has one."""
        if self._initial is None or self._initial.is_tol_too_large or self._initial_local.violated:
            return None
        start = self._initial_local.point.tolist()
        return certify_minimiser(self.problem, self._x.tolist(), self._tol, start)

    @cached_property
    def _needs_search_to_identify(self) -> bool:
        """Whether a float point seems stationary, although Newton's method did not make it so."""
        initial = self._initial
        if initial is None or initial.candidate.is_stationary or self._initial_local.violated:
            return False
        if initial.why_unresolved:
            return not initial.is_tol_too_large
        if initial.candidate.refined.error.max() > self._tol:
            return True
        with np.errstate(all="ignore"):
            return not initial.candidate.lenient.kkt_multipliers.is_empty

    @cached_property
    def _identification(self) -> Identification | None:
        """The final identification of a float point; None for an exact one."""
        if self._initial is None or self._initial.candidate.is_stationary:
            return self._initial
        with np.errstate(all="ignore"), contextlib.suppress(NotSmooth):
            if self._certificate:
                minimiser: Array | None = np.array(self._certificate.x, dtype=float)
            else:
                minimiser = self._search.minimiser if self._needs_search_to_identify else None
            if minimiser is not None:
                minimiser = np.where(abs(minimiser) < EPSILON * self._tol, 0, minimiser)
                again = identify(self.problem, minimiser, self._tol / CLOSE)
                if again.candidate.is_stationary and not again.why_unresolved:
                    return again
        return self._initial

    @cached_property
    def local(self) -> LocalDerivatives:
        found = self._identification
        return found.candidate.local if found else self._initial_local

    @property
    def point(self) -> Matrix:
        return self.local.point

    @property
    def active(self) -> tuple[int, ...]:
        return self.local.active

    @property
    def violated(self) -> tuple[int, ...]:
        return self.local.violated

    @property
    def weakly_active(self) -> tuple[int, ...]:
        multipliers = self.local.kkt_multipliers
        return () if multipliers.is_empty else tuple(multipliers.always_zero)

    @property
    def rank(self) -> int:
        return self.local.rank

    @property
    def mfcq(self) -> bool:
        return self.local.mfcq

    @cached_property
    def dependent_basis(self) -> tuple[tuple[int, ...], ...]:
        found = dependent_basis(self.local.arithmetic, self.local.jacobian[list(self.active)])
        return tuple(tuple(self.active[i] for i in members) for members in found)

    @cached_property
    def multipliers(self) -> DenseMultipliers:
        return DenseMultipliers(self.local, self.local.kkt_multipliers)

    @cached_property
    def _initial_mpcc(self) -> Complementarity | None:
        return complementarity(self._initial_local)

    @cached_property
    def mpcc(self) -> Complementarity | None:
        is_initial = self.local is self._initial_local
        return self._initial_mpcc if is_initial else complementarity(self.local)

    def _mpcc_if_found(self, *, initial: bool = False) -> Complementarity | None:
        """`mpcc`, or None if finding the pairs is past its limit; the verdict can do without."""
        try:
            return self._initial_mpcc if initial else self.mpcc
        except LimitExceeded:
            return None

    def flatness(self) -> Flatness | None:
        rows, inequalities = list(self.active), self.local.active_inequalities
        if self.mpcc:
            rows, inequalities = self.mpcc.branch(self.mpcc.pinned)
        with np.errstate(all="ignore"):
            return flatness(self.local, rows, inequalities)

    @cached_property
    def _threshold_calls(self) -> list[CloseCall]:
        """The decisions that rest on the threshold for zero."""
        if self._identification is None or self.violated:
            return []
        candidate = self._identification.candidate
        with np.errstate(all="ignore"):
            return threshold_close_calls(self.local, [candidate.strict, candidate.lenient])

    @property
    def close_calls(self) -> list[CloseCall]:
        calls = [CloseCall.about("smoothness", self._kink)] if self._kink else []
        if self._identification:
            calls += self._identification.close_calls
        return calls + self._threshold_calls

    @cached_property
    def _search(self) -> SearchResult:
        """What the search in high precision finds from the initial point."""
        problem, mpcc, local = self.problem, self._mpcc_if_found(initial=True), self._initial_local
        if self.is_exact:
            budget, x = Budget(OPERATIONS), local.point.tolist()
            return search_branches(
                problem, mpcc, local.active, lambda branch: search_at(branch, x, budget), budget
            )
        # Where the search identifies the point, the conditions wait for it and cannot be asked.
        is_regular = not self._needs_search_to_identify and self.is_regular
        return search_around(
            problem, mpcc, local.active, self._x, local.point, self._tol, is_regular=is_regular
        )

    def _conditions_without_powers(self) -> Verdict | None:
        """What the conditions decide once each constraint c^k = 0 is read as c = 0, if anything."""
        if (restated := without_powers(self.problem)) is None:
            return None
        with contextlib.suppress(NotSmooth):
            offset = float(np.linalg.norm(self._x - self.point.astype(float)))
            remaining_tol = max(self._tol - offset, self._tol / CLOSE)
            verdict = DenseExamination(restated, self.point, remaining_tol).conditions
            if verdict or (verdict.answer == "no" and self.is_exact):
                return with_powers_removed(verdict)
        return None

    @cached_property
    def conditions(self) -> Verdict:
        """What the optimality conditions say of the refined point, before any search checks it."""
        local, found = self.local, self._identification
        with np.errstate(all="ignore"):
            verdict = check_conditions(local, self._mpcc_if_found())
        if verdict.answer == "undecided":
            restated = self._conditions_without_powers()
            if restated is not None:
                return restated
        if found is None or local.violated:
            return verdict
        if found.why_unresolved:
            return Verdict("undecided", found.why_unresolved)
        if verdict and not found.candidate.is_stationary and not local.kkt_multipliers.is_empty:
            return Verdict("undecided", "it is nearly stationary, but could not be refined")
        return verdict

    def proof_of_minimum(self) -> Verdict | None:
        return self.conditions if self.conditions and self.conditions.is_proved else None

    @cached_property
    def is_regular(self) -> bool:
        """Whether floats show a strict minimiser, without a close call, at which a constraint
        qualification holds and the Hessians hardly change within tol.
        """
        if self._identification is None:
            return False
        local, mpcc, candidate = self.local, self._mpcc_if_found(), self._identification.candidate
        if not self.conditions.is_strict or self._threshold_calls or not candidate.is_stationary:
            return False
        is_qualified = self.problem.linear_rows[list(local.active)].all() or local.mfcq
        if not (is_qualified or (mpcc and mpcc.licq)):
            return False
        with np.errstate(all="ignore"):
            return candidate.refined.derivatives.has_steady_hessians(candidate.tol, local)

    def _has_decided_stationarity(self) -> bool:
        with contextlib.suppress(Undecided):
            return self.local.kkt_multipliers.is_empty in (True, False)
        return False

    def _verdict_at_a_kink(self) -> Verdict:
        """Derivatives prove nothing beside a kink, so only a clearly lower point decides."""
        undecided, search = Verdict("undecided", self._kink), self._search
        if not search.witness:
            return undecided
        points = (self._x, np.array(search.witness, dtype=float))
        steepest = np.fmax.reduce([np.linalg.norm(self.problem.gradient(z)) for z in points])
        if search.gain > _KINK_MARGIN * steepest * widest(self._x, self._tol):
            return combine(self.local, self._x, undecided, search, are_conditions_reliable=False)
        return undecided

    @cached_property
    def verdict(self) -> Verdict:
        """A proof if there is one, and else the conditions' verdict combined with the search."""
        if self._certificate:
            return certified(self._certificate)
        if self.violated and not self.is_exact:
            return infeasible(self.problem, self._x, self._tol, self.violated)
        if self._kink:
            return self._verdict_at_a_kink()
        conditions = self.conditions
        if self.violated or (self._initial and self._initial.is_tol_too_large):
            return conditions
        if conditions and conditions.is_proved:
            return conditions
        if self.problem.evaluator.is_deep and not is_certifiable(self.problem) and self.is_regular:
            # The search would record all Hessians, which takes many times as long as a solve.
            return conditions
        if self.is_exact and not self._search.witness and not self._has_decided_stationarity():
            # The search cannot tell x from a minimiser that is closer than any of its probes.
            return conditions
        if self._threshold_calls and self._search.obstacle:
            conditions = Verdict("undecided", self._threshold_calls[0].text)
        return combine(
            self.local,
            self._x,
            conditions,
            self._search,
            are_conditions_reliable=not self._threshold_calls,
            is_regular=self.is_regular,
        )

    @cached_property
    def missed_solution(self) -> Array | None:
        """A local solution that is beyond tol, but within `CLOSE` times it."""
        if self._initial is None or self.verdict.answer != "no":
            return None
        wide_tol = min(CLOSE * widest(self._x, self._tol), LARGEST_TOL)
        if self.violated and self._initial.close_calls:
            start, tol = self._x, wide_tol
        elif not self.violated and self._search.is_at_rest:
            start, tol = np.array(self._search.witness, dtype=float), float(self._tol)
        else:
            return None
        if is_within(self._x, start, wide_tol):
            with contextlib.suppress(NotSmooth):
                other = DenseExamination(self.problem, start, tol)
                if other.verdict and not is_within(self._x, other.point, self._tol):
                    return np.asarray(other.point)
        return None
