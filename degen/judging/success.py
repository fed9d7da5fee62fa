"""Judge the claim that x solves a problem.

It is a "false success" only with something to show: a value that is not finite, a violated
constraint, or a much lower feasible point beside a large KKT error. It is "right" if `assess` finds
x within its default tol of a local solution. Between the two it is "stationary" at a point that is
known to be no solution, and else "inaccurate".
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from degen import wording
from degen.analysis import Verdict, analyze
from degen.analysis.analysis import is_too_large
from degen.errors import LimitExceeded, NotSmooth, Undecided
from degen.judging.assessment import Assessment, assess
from degen.judging.conventions import MultiplierFit
from degen.judging.evidence import global_solution, outcome_text, value_text, vector_text
from degen.judging.feasibility import meets_constraints
from degen.judging.kinds import Judgement
from degen.judging.margins import Margin
from degen.judging.measures import fitting_multiplier
from degen.kkt.measures import ipopt_error, signed_violation
from degen.model.problem import Problem
from degen.numerics.arrays import Array, max_norm
from degen.search.witness import downhill

# At this natural residual a point is a KKT point itself, and not just near one.
_EXACTLY_STATIONARY = 1e-7
# Before multipliers are called wrong, they are tried at the solution within this distance of x.
_SOLUTION_RADIUS = 1e-4
# A multiplier that degen has found must still fit after a move of x by this fraction of the margin.
_STEADY_MOVE = 1e-4
# Where a derivative is not finite, descent starts this fraction of the margin away.
_OFF_THE_KINK = 1e-2
# Evidence shows a multiplier as 0 below this fraction of the largest, where only rounding is left.
_MULTIPLIER_NOISE = 1e-12


@dataclass(frozen=True)
class Success:
    """An answer (x, y) that is said to be a solution. ``found`` is its assessment, if at hand.

    Without ``is_y_claimed``, y can excuse x and is never called wrong. With ``has_z``, the solver
    gave the bounds' multipliers apart, and the evidence does so too.
    """

    problem: Problem
    given_x: Array
    y: Array | None
    margin: Margin
    found: Assessment | None
    is_y_claimed: bool
    has_z: bool = False

    @cached_property
    def x(self) -> Array:
        """The point, moved onto its bounds if it is just outside them and has no value there."""
        problem, x = self.problem, self.given_x
        inside = x.clip(*problem.bounds)
        is_undefined = np.isnan(problem.objective(x) + problem.constraints(x).sum())
        return inside if is_undefined and max_norm(inside - x) <= self.margin.distance(x) else x

    @cached_property
    def _verdict(self) -> Verdict:
        return (self.found or assess(self.problem, self.given_x)).verdict

    @cached_property
    def _distance(self) -> float:
        """The distance to the known solutions."""
        return float(self.problem.distance(self.x)) if self.problem.notes.points else math.inf

    @cached_property
    def _fitted(self) -> Array | None:
        return fitting_multiplier(self.problem, self.x)

    @cached_property
    def _steady(self) -> Array | None:
        """The fitted multiplier, unless it owes its fit to a gradient that has all but vanished."""
        problem, x, y = self.problem, self.x, self._fitted
        if y is None:
            return None
        curvature = abs(y) @ np.nan_to_num(problem.curvatures(x).norms()[1:], posinf=0)
        return y if _STEADY_MOVE * curvature <= max(1, max_norm(problem.gradient(x))) else None

    def _kkt_error(self, *multipliers: Array | None) -> float:
        """Ipopt's scaled error at the best of these. The violation, judged apart, is left out."""
        problem, x = self.problem, self.x
        gradient, values = problem.gradient(x), problem.constraints(x)
        values = values - signed_violation(values, problem.n_eq)
        jacobian = problem.jacobian(x, sparse=True)
        errors = (
            ipopt_error(gradient + y @ jacobian, values, y, problem.n_eq)
            for y in multipliers
            if y is not None
        )
        return min(errors, default=math.inf)

    def value_that_is_not_finite(self) -> Judgement | None:
        problem, x = self.problem, self.x
        # An inequality that is minus infinity holds.
        violations = signed_violation(problem.constraints(x), problem.n_eq)
        if np.isfinite([*x, problem.objective(x), *violations]).all():
            return None
        evidence = f"the problem has no finite value at x = {vector_text(x)}"
        return Judgement("false success", evidence, "a value is not finite")

    def violated_constraint(self) -> Judgement | None:
        """A false success, if x clearly violates a constraint."""
        problem, x = self.problem, self.x
        violations = self.margin.clear_violations(problem, x)
        if not violations.any():
            return None
        row = int(violations.argmax())
        quoted = wording.quote(problem, row)
        evidence = f"x = {vector_text(x)} violates {quoted} by {violations[row]:.3g}"
        if problem.outcome == "infeasible":
            evidence = f"{evidence}; {outcome_text(problem)}"
            return Judgement("false success", evidence, "on an infeasible problem")
        kind = "an equality" if row < problem.n_eq else "an inequality"
        return Judgement("false success", evidence, f"{kind} is violated")

    def _candidates(self) -> Iterator[Array]:
        """The points to which descent leads from x, and then the known global solution.

        That may lie in another valley, so it counts only where no multiplier at all fits x.
        """
        problem, x = self.problem, self.x
        starts = [x]
        if self._fitted is None:
            move = np.random.default_rng(0).uniform(0.5, 1, problem.n) * self.margin.distance(x)
            starts = [x + _OFF_THE_KINK * move, x - _OFF_THE_KINK * move]
        has_descended = False
        for start in [] if is_too_large(problem) else starts:
            with contextlib.suppress(LimitExceeded, Undecided):
                yield downhill(problem, start)
                has_descended = True
        is_unfit = self._fitted is not None and self._kkt_error(self._fitted) > self.margin.clear
        if is_unfit and not has_descended and (best := global_solution(problem)) is not None:
            yield best

    def _is_much_better(self, lower: Array) -> bool:
        problem, x, margin = self.problem, self.x, self.margin
        is_away = max_norm(lower - x) > margin.distance(x)
        is_lower = margin.is_much_lower(problem, lower, x)
        return is_away and is_lower and meets_constraints(problem, lower)

    def _why_not_stationary(self) -> str:
        if self._fitted is None:
            return "a derivative is not finite"
        if (error := self._kkt_error(self.y, self._fitted)) > self.margin.clear:
            return f"the best multipliers miss the KKT conditions by {error:.3g}"
        return f"only a multiplier of {max_norm(self._fitted):.0e} would meet the KKT conditions"

    def _much_lower_point(self) -> Judgement | None:
        """A false success, if x is not stationary and a distant feasible point is much lower."""
        problem, x = self.problem, self.x
        if self._kkt_error(self.y, self._steady) <= self.margin.clear:
            return None
        if (lower := next(filter(self._is_much_better, self._candidates()), None)) is None:
            return None
        evidence = (
            f"at x = {vector_text(x)} the objective is {value_text(problem, x)}, and "
            f"{self._why_not_stationary()}; it is {value_text(problem, lower)} at the feasible "
            f"point {vector_text(lower)}"
        )
        cause = "on an unbounded problem" if problem.outcome == "unbounded" else "it stops short"
        return Judgement("false success", evidence, cause)

    def _is_wrong_at_the_solution(self, y: Array) -> bool:
        """Whether a solution beside x has multipliers, and y is far from fitting it."""
        try:
            solution = analyze(self.problem, self.x, tol=_SOLUTION_RADIUS)
            if solution.multipliers.is_empty or not solution.verdict:
                return False
            return MultiplierFit(self.problem, np.asarray(solution.refined)).is_wrong(y)
        except (NotSmooth, LimitExceeded, Undecided):
            return False

    def _wrong_multipliers(self) -> Judgement | None:
        """That defect, if y is far from fitting an x at or near a solution, and another y fits."""
        x, y = self.x, self.y
        if y is None or not (len(y) and self.is_y_claimed):
            return None
        if self._kkt_error(y) <= self.margin.clear or (best := self._steady) is None:
            return None
        fit = MultiplierFit(self.problem, x)
        # y may suit the solution, if not x.
        if not (fit.is_wrong(y) and fit.fits(best) and self._is_wrong_at_the_solution(y)):
            return None
        cause = fit.likely_cause(y, best)
        shown = np.where(abs(best) > _MULTIPLIER_NOISE * max_norm(best), best, 0)
        given, fitting = (f"y = {vector_text(each)}" for each in (y, shown))
        lagrangian = "f + y.c"
        if self.has_z:
            parts = (map(vector_text, self.problem.bound_rows.split(each)) for each in (y, shown))
            given, fitting = ("y = {}, z = {}".format(*texts) for texts in parts)
            lagrangian += " + z.x"
        evidence = (
            f"at x = {vector_text(x)}, {given} misses the KKT conditions by {fit.error(y):.3g}, "
            f"and {fitting} meets them; {cause}. The Lagrangian is {lagrangian}, with equalities "
            "first and inequalities as g <= 0"
        )
        return Judgement("wrong multipliers", evidence, cause)

    def defect(self) -> Judgement | None:
        """The defect that the claim "solved" would have."""
        if not_finite := self.value_that_is_not_finite():
            return not_finite
        # One large variable must not excuse the violation of a constraint on the small ones.
        if self._distance > self.margin.clear * max(1, abs(self.x).min()):
            is_away = self._distance > self.margin.distance(self.x)
            false = self.violated_constraint() or (self._much_lower_point() if is_away else None)
            # Descent may have crossed a low hill beside a solution that has no multipliers.
            if false and not self._verdict:
                return false
        return self._wrong_multipliers()

    def _is_spurious_kkt_point(self) -> bool:
        """Whether x, which is no solution, is a KKT point itself and not just near a flat one."""
        problem, x, y = self.problem, self.x, self._fitted
        if y is None or not problem.residual(x, y) <= _EXACTLY_STATIONARY:
            return False
        try:
            analysis = analyze(problem, x)
            return not analysis.multipliers.is_empty and analysis.missed_solution is None
        except (NotSmooth, LimitExceeded, Undecided):
            return False

    def grade(self) -> Judgement:
        """The kind of an answer that has no defect."""
        if self._verdict:
            return Judgement("right", f"x is {self._verdict}")
        if self._distance <= self.margin.distance(self.x):
            return Judgement("inaccurate", f"x is {self._distance:.1e} from a solution")
        error = self._kkt_error(self.y, self._fitted)
        if error > self.margin.clear:
            evidence = (
                f"x misses the KKT conditions by {error:.1e}, but no much lower point was found"
            )
            return Judgement("inaccurate", evidence)
        has_no_solution = self.problem.outcome in ("unbounded", "not attained")
        is_stationary = has_no_solution or self._is_spurious_kkt_point()
        evidence = (
            f"the gradients balance to {error:.1e} in the usual KKT test, and x is {self._verdict}"
        )
        return Judgement("stationary" if is_stationary else "inaccurate", evidence)
