"""The sparse back end of the analysis, for problems that are too large for the dense one.

It works in floats, in three stages:

1. Newton's method refines the point under several estimates of its active set (`refinement`).
2. If that fails, or the active gradients are nearly dependent, the constraints to blame become a
   small problem for the dense back end (`reduced_problem`).
3. The facts come from sparse factorizations at the refined point, each when it is asked for.

The reduced problem gives the active set and the multipliers, and has no part in the verdict.
"""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from degen.analysis.complementarity.mpcc import Stationarity
from degen.analysis.complementarity.pairs import PairFinder
from degen.analysis.large.conditions import (
    is_convex_quadratic_program,
    is_exactly_dependent,
    is_kkt_point_to_rounding,
)
from degen.analysis.large.dependence import dependent_sets, nearly_dependent
from degen.analysis.large.idle import without_idle_part
from degen.analysis.large.multipliers import LargeMultipliers
from degen.analysis.large.pairs import LargeComplementarity
from degen.analysis.large.reduced_problem import ReducedProblem, reduce_problem, suspect_rows
from degen.analysis.large.refinement import SparseRefinement
from degen.analysis.optimality.decision import certified, combine, infeasible, search_around
from degen.analysis.optimality.examination import KINK_REACH
from degen.analysis.optimality.squares import with_powers_removed, without_powers
from degen.analysis.optimality.uniqueness import (
    PROBE_CORRECTION,
    PROBE_LENGTH,
    Flatness,
    has_same_objective,
)
from degen.analysis.optimality.verdict import SOSC_HOLDS, Verdict
from degen.analysis.point.close_call import CLOSE, CloseCall
from degen.analysis.point.derivatives import not_smooth
from degen.analysis.point.feasibility import certainly_violated
from degen.certify import certify_minimiser, is_certifiable
from degen.errors import LimitExceeded, Undecided
from degen.kkt.scaling import by_norms, unit_rows
from degen.model.faults import find_kinks
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Indices, Mask
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, EPSILON
from degen.numerics.tolerance import allowances, is_within, near_miss, widest

# The refined point is taken to be known to this fraction of each variable's size, or of 1.
_REFINED_ERROR = 1e-11
# Rounding in x and in the problem's constants acts like a change of x by this fraction.
_DATA_ROUNDING = 16 * EPSILON
# The constraints that could be active within these multiples of tol are tried as the active set.
_ACTIVITY_RADII = (1e-3, 1.0, 0.03, 30.0)
# A gradient nearly vanishes if a move of this many times tol could make it 0.
_NEARLY_VANISHING = 10
# Unit gradients are nearly dependent if a combination is shorter than this many times tol.
_NEARLY_DEPENDENT = 10
# A variable takes part in the flat directions if it moves by this fraction of the largest move.
_LEAST_PART = 1e-6
_NONE_FOUND = "no stationary point was found within tol"


def _row_norms(jacobian: Any) -> Array:
    return np.asarray(np.sqrt(jacobian.power(2).sum(axis=1)))


class LargeExamination:
    """The `Examination` of a large problem. It has the facts that need no dense matrix.

    Until a refinement is accepted, ``point`` is x as it was given, and a constraint counts as
    active if a move by tol could make it so. ``size_limit`` is for the message of a fact that only
    the dense back end has.
    """

    is_exact = False
    missed_solution = None

    def __init__(self, problem: Problem, x: Array, tol: float, size_limit: str) -> None:
        self.problem, self._x, self._tol, self._size_limit = problem, x, tol, size_limit
        self.value, self.point = float(problem.objective(x)), x
        self.close_calls: list[CloseCall] = []
        values, jacobian = problem.constraints(x), problem.jacobian(x, sparse=True)
        if not np.isfinite(self.value + values.sum() + jacobian.sum() + problem.gradient(x).sum()):
            raise not_smooth(problem, x)
        gradient_norms = _row_norms(jacobian)
        self._hessian_norms = np.nan_to_num(problem.curvatures(x).norms()[1:], posinf=0)
        self._nearly_vanishes = gradient_norms < _NEARLY_VANISHING * tol * self._hessian_norms

        # `excess` is |h| or g, and `change` bounds how much rounding and a move by tol change it.
        excess = np.append(abs(values[: problem.n_eq]), values[problem.n_eq :])
        rounding = abs(jacobian) @ (allowances(x, tol) + _DATA_ROUNDING * abs(x))
        change = tol * (gradient_norms + tol * self._hessian_norms) + rounding
        self._is_active, is_violated = excess >= -change, excess > change
        # A constraint whose gradient is 0 in floats may seem to hold only because it underflows.
        flat = np.flatnonzero(self._is_active & (gradient_norms == 0)).tolist()
        is_violated[certainly_violated(problem, x, tol, flat)] = True
        self.violated = tuple(np.flatnonzero(is_violated).tolist())
        curved = np.flatnonzero(self._is_active & ~problem.linear_rows).tolist()
        self._products = PairFinder(problem).find(curved, expand=False) if problem.n_ineq else {}

        self._refined: SparseRefinement | None = None
        self._distance_beyond: float | None = None
        self._reduced: ReducedProblem | None = None
        if not self.violated:
            self._refine([excess >= -radius * change - rounding for radius in _ACTIVITY_RADII])
            with contextlib.suppress(LimitExceeded, Undecided), np.errstate(all="ignore"):
                self._reduce()
        elif (excess <= CLOSE * change).all():
            text = f"feasibility: the point is off by less than {CLOSE:g} tol"
            self.close_calls.append(CloseCall("feasibility", text))
        self.active = tuple(np.flatnonzero(self._is_active).tolist())
        self.variable_scales = np.ones(problem.n)
        self.objective_scale = self._refined.objective_scale if self._refined else 1.0

    @property
    def local(self) -> NoReturn:
        raise LimitExceeded(
            f"this fact needs the dense analysis, whose limit is {self._size_limit}"
        )

    @property
    def _max_distance(self) -> float:
        """How far Newton's method may go, which is far enough to report a near miss."""
        return CLOSE * widest(self._x, self._tol)

    def _refine(self, active_sets: list[Mask]) -> None:
        """Accept the first stationary point within tol to which one of these estimates leads."""
        for active in active_sets:
            refinement = SparseRefinement(self.problem, self._x, active, self._products)
            if not refinement.run(self._max_distance):
                continue
            if not is_kkt_point_to_rounding(refinement):
                refinement = refinement.continued(self._max_distance)
            if self._accept(refinement):
                return

    def _nearly_degenerate_rows(self, is_used: Mask) -> set[int]:
        """The used constraints whose gradients a move within tol could make 0, or dependent."""
        rows = self._unit_jacobian[0]
        is_nonzero = np.diff(rows.indptr) > 0
        found = set(np.flatnonzero(is_used & self._nearly_vanishes & is_nonzero).tolist())
        others = np.flatnonzero(is_used & ~self._nearly_vanishes)
        if self._hessian_norms[others].any():
            near = others[nearly_dependent(rows[others], _NEARLY_DEPENDENT * self._tol)]
            # No move changes the gradients of linear constraints.
            if self._hessian_norms[near].any():
                found.update(near.tolist())
        return found

    def _reduce(self) -> None:
        """Hand the degenerate part of the problem, if it has one, to the dense back end.

        That part has the constraints that are nearly degenerate and, if Newton's method has
        failed, those that may have kept it from converging.
        """
        is_used = self._is_active.copy()
        is_used[list(self._products)] = False
        suspects = self._nearly_degenerate_rows(is_used)
        if self._refined and not suspects:
            return
        rest = SparseRefinement(self.problem, self._x, self._is_active, self._products)
        if not self._refined:
            suspects.update(np.flatnonzero(is_used & self._nearly_vanishes).tolist())
            biactive = self.mpcc.biactive if self.mpcc else ()
            suspects |= suspect_rows(rest, [*self.dependent_basis, *biactive])
        reduced = reduce_problem(rest, suspects, self._tol, self._max_distance)
        if reduced is None or not self._accept(rest):
            return
        self._reduced = reduced
        active = reduced.rows[list(reduced.examination.active)]
        # The model's rounding can put a minimiser a hair off a corner, and so hide a branch.
        is_at_a_corner = self._is_active[np.setdiff1d(reduced.rows, active)].any()
        is_solved = bool(reduced.examination.conditions) and not is_at_a_corner
        self._is_active[active] = True
        self.close_calls += reduced.examination.close_calls
        if not is_solved:
            text = "the multipliers: terms of third order were left out"
            self.close_calls.append(CloseCall("the multipliers", text))
        # These were computed above, for a point and an active set that have now changed.
        for fact in ("_unit_jacobian", "dependent_basis", "mpcc"):
            vars(self).pop(fact, None)

    def _accept(self, refinement: SparseRefinement) -> bool:
        """Take a converged refinement's point, if it is within tol and keeps complementarity."""
        problem, point = self.problem, refinement.x
        errors = _REFINED_ERROR * np.maximum(abs(point), 1)
        change = abs(problem.jacobian(point, sparse=True)) @ errors
        values = problem.constraints(point)
        if not np.isfinite(values.sum() + problem.objective(point)):
            return False
        is_zero = abs(values) <= change + _REFINED_ERROR**2 * self._hessian_norms
        if not is_zero[list(self._products)].all():
            return False
        # A factor was treated as an equality since its partner was inactive, so that must remain.
        pairs = (list(pair) for each in self._products.values() for pair in each)
        is_fixed = refinement.is_equality & refinement.working_set
        if any(is_fixed[pair].any() and is_zero[pair].all() for pair in pairs):
            return False
        if not is_within(self._x, point, self._tol):
            self._distance_beyond = float(np.linalg.norm(point - self._x))
            return False
        self._refined, self.point = refinement, point
        self._is_active = is_zero | refinement.working_set | (np.arange(len(values)) < problem.n_eq)
        return True

    @cached_property
    def _unit_jacobian(self) -> tuple[Any, Array]:
        """The Jacobian with rows of length 1, and their former lengths.

        A gradient that could vanish within the point's error is taken to be 0.
        """
        jacobian = self.problem.jacobian(self.point, sparse=True)
        error = _REFINED_ERROR * max(1, abs(self.point).max()) if self._refined else self._tol
        is_nonzero = _row_norms(jacobian) > error * self._hessian_norms
        jacobian.data *= np.repeat(is_nonzero, np.diff(jacobian.indptr))
        jacobian.eliminate_zeros()
        return unit_rows(jacobian)

    def _sets_in_other_units(self, rows: Indices, sets: list[Indices]) -> list[Indices]:
        """The dependent sets with the variables scaled too, unless that enlarges errors."""
        involved = np.unique(np.concatenate(sets))
        unit, lengths = self._unit_jacobian
        matrix = unit[rows[involved]]
        row_factors, column_factors = by_norms(matrix)
        weights = np.zeros(1 + len(lengths))
        weights[1 + rows[involved]] = row_factors / lengths[rows[involved]]
        second = self.problem.curvatures(self.point)
        error = _REFINED_ERROR if self._refined else self._tol
        moves = error * np.maximum(abs(self.point), 1)[second.columns]
        errors = (
            abs(second.values) * moves * weights[second.functions] * column_factors[second.rows]
        )
        if not errors.max(initial=0) <= COMPUTED_POINT_CUTOFF:
            return sets
        scaled = unit_rows((matrix * column_factors).tocsr())[0]
        return [involved[members] for members in dependent_sets(scaled)]

    @cached_property
    def dependent_basis(self) -> tuple[tuple[int, ...], ...]:
        is_active = self._is_active
        others = np.setdiff1d(np.flatnonzero(is_active), list(self._products))
        sets = dependent_sets(self._unit_jacobian[0][others])
        if any(len(members) > 1 for members in sets):
            sets = min(sets, self._sets_in_other_units(others, sets), key=len)
        found = [others[members].tolist() for members in sets]
        # A product's gradient is a combination of its active factors', so it needs no search.
        for row, pairs in self._products.items():
            lone = [a if is_active[a] else b for a, b in pairs if is_active[a] != is_active[b]]
            found.append(sorted([row, *lone]))
        return tuple(sorted(map(tuple, found), key=lambda members: (len(members), members)))

    @property
    def rank(self) -> int:
        return len(self.active) - len(self.dependent_basis)

    def _one_multiplier(self, scales: Array) -> Array | None:
        """A solution of the stationarity equations over ``scales``; None if none is known."""
        if self._refined is None:
            return None
        y = self._refined.y / scales
        if self._reduced:
            local, rows = self._reduced.examination.local, self._reduced.rows
            if local.kkt_multipliers.is_empty:
                return None
            y[rows] = local.kkt_multipliers.center * local.multiplier_scales / scales[rows]
        return y

    @cached_property
    def multipliers(self) -> LargeMultipliers:
        rows, lengths = self._unit_jacobian
        scales = self.objective_scale / lengths
        y = self._one_multiplier(scales)
        sets = () if y is None else self.dependent_basis
        return LargeMultipliers(rows, self.problem.n_eq, sets, y, scales)

    @cached_property
    def mfcq(self) -> bool:
        """MFCQ holds exactly if the multipliers of a constant objective are bounded."""
        rows, lengths = self._unit_jacobian
        zero = np.zeros(len(lengths))
        cone = LargeMultipliers(rows, self.problem.n_eq, self.dependent_basis, zero, lengths)
        return cone.is_bounded

    @property
    def weakly_active(self) -> tuple[int, ...]:
        if self.multipliers.is_empty:
            return ()
        center = self.multipliers.center
        return tuple(i for i in self.active if i >= self.problem.n_eq and not center[i] > 0)

    @property
    def is_stationarity_decided(self) -> bool:
        return self._refined is not None

    def _stationarity(self) -> Stationarity:
        if not self.multipliers.is_empty:
            return "S"
        if self._reduced and (mpcc := self._reduced.examination.mpcc):
            return mpcc.stationarity
        if self.violated:
            return None
        raise Undecided(_NONE_FOUND)

    @cached_property
    def mpcc(self) -> LargeComplementarity | None:
        if not self._products:
            return None
        # Each product accounts for one dependent set, and MPCC-LICQ allows no other.
        licq = len(self.dependent_basis) == len(self._products)
        active = np.flatnonzero(self._is_active).tolist()
        return LargeComplementarity(self._products, active, licq, self._stationarity)

    def flatness(self) -> Flatness | None:
        """The flat directions that keep the whole working set active."""
        refined, problem, x = self._refined, self.problem, self.point
        if free := self._free_beside_a_strict_minimiser:
            return Flatness(len(free), free, is_confirmed=True)
        if refined is None or self._reduced or not (flat := refined.flat_directions()).size:
            return None
        parts = np.linalg.norm(flat, axis=1)
        moving = np.flatnonzero(parts > _LEAST_PART * parts.max())
        move = PROBE_LENGTH * flat[:, 0] / abs(flat[:, 0]).max()
        other = SparseRefinement(problem, x + move, refined.working_set, self._products)
        is_stationary = other.run(PROBE_CORRECTION * float(np.linalg.norm(move)))
        scale = refined.objective_scale
        is_confirmed = is_stationary and has_same_objective(problem, x, other.x, scale)
        return Flatness(flat.shape[1], tuple(problem.variables[j] for j in moving), is_confirmed)

    def proof_of_minimum(self) -> None:
        """None, since the proof takes factorizations that a known minimiser does not need."""

    def _has_consistent_constraints(self) -> bool:
        """Whether a point that meets the constraints to rounding has a feasible one beside it.

        That is so under MFCQ, and where dependent constraints are exact combinations of each other.
        """
        sets = [
            members for members in self.dependent_basis if self._products.keys().isdisjoint(members)
        ]
        return all(is_exactly_dependent(self.problem, members) for members in sets) or self.mfcq

    def _conditions(self) -> Verdict:
        """What the sufficient conditions say of the refined point, in floats; never "no"."""
        refined = self._refined
        if refined is None:
            beyond = self._distance_beyond
            why = near_miss(beyond, "stationary point") if beyond else _NONE_FOUND
            return Verdict("undecided", why)
        if self._reduced or not is_kkt_point_to_rounding(refined):
            return Verdict("undecided", "floats do not show a regular stationary point")
        if not self._has_consistent_constraints():
            return Verdict("undecided", "floats cannot show that the dependent constraints agree")
        if refined.satisfies_sosc(self._tol, self._nearly_vanishes):
            return Verdict("yes", SOSC_HOLDS, is_strict=True)
        if is_convex_quadratic_program(refined):
            return Verdict("yes", "it is stationary, and the Lagrangian is a convex quadratic")
        reason = "it is stationary, but the curvature is not shown to be positive"
        return Verdict("undecided", reason)

    @cached_property
    def _conditions_of_any_form(self) -> Verdict:
        """The conditions, which may hold only once each constraint c^k = 0 is read as c = 0."""
        with np.errstate(all="ignore"):
            conditions = self._conditions()
            if conditions or (restated := without_powers(self.problem)) is None:
                return conditions
            plain = LargeExamination(restated, self._x, self._tol, self._size_limit)._conditions()
        return with_powers_removed(plain) if plain else conditions

    @cached_property
    def _free_beside_a_strict_minimiser(self) -> tuple[str, ...]:
        """The variables that are free to move, if SOSC holds once the idle part is set aside."""
        if self._refined is None or self._conditions_of_any_form:
            return ()
        if (core := without_idle_part(self.problem)) is None:
            return ()
        with np.errstate(all="ignore"):
            rest = LargeExamination(core.problem, self._x[core.kept], self._tol, self._size_limit)
            return core.free if rest._conditions().is_strict else ()

    @property
    def is_regular(self) -> bool:
        return bool(self._conditions_of_any_form or self._free_beside_a_strict_minimiser)

    @cached_property
    def verdict(self) -> Verdict:
        """The checker's proof if there is one, and else the conditions combined with the search."""
        problem, x, tol = self.problem, self._x, self._tol
        if self.violated:
            return infeasible(problem, x, tol, self.violated)
        with np.errstate(all="ignore"):
            if certificate := certify_minimiser(problem, x.tolist(), tol, self.point.tolist()):
                return certified(certificate)
            box = np.full(len(x), KINK_REACH * tol)
            if kinks := find_kinks(problem.evaluator, x, box):
                return Verdict("undecided", f"{kinks[0][1]} has a kink within tol")
        if self._free_beside_a_strict_minimiser:
            reason = f"{SOSC_HOLDS} in the variables on which the rest of the model depends"
            return Verdict("yes", reason, is_strict=False)
        conditions, is_regular = self._conditions_of_any_form, self.is_regular
        if conditions.is_strict and not is_certifiable(problem):
            # Such a minimiser survives any change of the size of rounding.
            return conditions
        search = search_around(
            problem, self.mpcc, self.active, x, self.point, tol, is_regular=is_regular
        )
        return combine(
            self, x, conditions, search, are_conditions_reliable=False, is_regular=is_regular
        )
