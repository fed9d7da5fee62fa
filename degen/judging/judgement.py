"""Hold a solver's whole answer to the truth: its claim, its x and its y.

A defect is what the solver's own author would accept as a bug. So the thresholds here are far wider
than any solver's tolerances, and each defect comes with evidence that needs no trust in us.

A claim of success is "right" if `assess` finds x within its default tol of a local solution. It is
a "false success" only with a violated constraint or a much lower feasible point to show. Between
the two it is "stationary" at a point that is known to be no solution, and else "inaccurate".
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from degen import wording
from degen.analysis import analyze
from degen.analysis.analysis import is_too_large
from degen.answers.reading import Answer, read_answer
from degen.answers.statuses import StopReason
from degen.errors import LimitExceeded, NotSmooth, Undecided
from degen.judging import feasibility
from degen.judging.assessment import Assessment, assess
from degen.judging.conventions import MultiplierFit
from degen.judging.farkas import inconsistent_rows
from degen.judging.measures import explained_violation, fitting_multiplier, least_ipopt_error
from degen.judging.traps import trap_at
from degen.kkt.measures import max_violation, violation
from degen.model.problem import Problem
from degen.numerics.arrays import Array, max_norm
from degen.numerics.rank import EPSILON
from degen.search.witness import downhill

# From the worst to the best.
DEFECTS = (
    "false success",
    "false infeasibility",
    "false unboundedness",
    "wrong multipliers",
    "crash",
    "hang",
)
KINDS = (*DEFECTS, "inaccurate", "stationary", "gave up", "skipped", "right")
# The cause of a run that would be a defect, if its status were known to claim success.
UNKNOWN_STATUS = "its status is not known"
# No success is false within this distance of a solution, relative to max(1, |x|).
_NEAR_DISTANCE = 1e-3
# A violation beyond this is more than any solver's tolerance,
_CLEAR_VIOLATION = 1e-3
# unless a move by this fraction of max(1, |x|) removes it, which shows a constraint in large units.
_NEGLIGIBLE_MOVE = 1e-6
# Ipopt's scaled KKT error beyond this is more than any solver's tolerance.
_CLEAR_KKT_ERROR = 1e-3
# A point is much lower than x if it gains this fraction of max(1, |f|).
_CLEAR_DECREASE = 1e-3
# At this natural residual a point is a KKT point itself, and not just near one.
_EXACTLY_STATIONARY = 1e-7
# Before multipliers are called wrong, they are tried at the solution within this distance of x.
_SOLUTION_RADIUS = 1e-4
# A quadratic objective is strictly convex beyond doubt if its Hessian's eigenvalues exceed this.
_CLEAR_CURVATURE = 1e-3
# Iterates have diverged beyond this size. Ipopt by default says so at 1e20.
_DIVERGED = 1e15

# Evidence lists this many entries of a vector.
_SHOWN_ENTRIES = 12
# It shows an entry below this as 0, since the search for lower points keeps just off each bound.
_SHOWN_AS_ZERO = 1e-50
# It shows a multiplier as 0 below this fraction of the largest, where only rounding is left.
_MULTIPLIER_NOISE = 1e-12
_PHRASES = {"not attained": "has an infimum that is not attained"}


@dataclass(frozen=True)
class Judgement:
    """What `judge` found. Its text is the kind and the evidence.

    Attributes
    ----------
    kind : str
        A defect: "false success", "false infeasibility", "false unboundedness", "wrong
        multipliers", "crash" or "hang". Or none: "inaccurate", "stationary", "gave up", "skipped"
        or "right".
    evidence : str
        Why, in a form that can be checked with any other tool.
    cause : str
        For a defect, a few words that are the same for defects that are probably one bug.
    trap : str
        The one of the problem's `traps` that x is in, in words; else "".
    """

    kind: str
    evidence: str
    cause: str = ""
    trap: str = ""

    @property
    def is_defect(self) -> bool:
        """Whether the solver's own author would accept this as a bug."""
        return self.kind in DEFECTS

    def __str__(self) -> str:
        return f"{self.kind}: {self.evidence}"


def _text(vector: Array) -> str:
    entries = ["0" if abs(value) < _SHOWN_AS_ZERO else f"{value:.10g}" for value in vector]
    return f"({wording.listed(entries, _SHOWN_ENTRIES)})"


def _value(problem: Problem, x: Array) -> str:
    """The objective at x, with the sign that the user wrote."""
    value = float(problem.objective(x))
    return f"{(-value if problem.maximize else value) + 0.0:.10g}"  # adding 0 turns -0 into 0


def _what_it_is(problem: Problem) -> str:
    return f"the problem {_PHRASES.get(problem.outcome or '', f'is {problem.outcome}')}"


def _near_distance(x: Array) -> float:
    return _NEAR_DISTANCE * max(1, max_norm(x))


def _violated_constraint(problem: Problem, x: Array) -> Judgement | None:
    """A false success, if x clearly violates a constraint."""
    violations = violation(problem.constraints(x), problem.n_eq)
    is_explained = violations <= explained_violation(
        problem, x, _NEGLIGIBLE_MOVE * max(1, max_norm(x))
    )
    rows = np.flatnonzero((violations > _CLEAR_VIOLATION) & ~is_explained)
    if not len(rows):
        return None
    row = int(rows[violations[rows].argmax()])
    evidence = f"x = {_text(x)} violates {wording.quote(problem, row)} by {violations[row]:.3g}"
    if problem.outcome == "infeasible":
        return Judgement(
            "false success", f"{evidence}; {_what_it_is(problem)}", "on an infeasible problem"
        )
    kind = "an equality" if row < problem.n_eq else "an inequality"
    return Judgement("false success", evidence, f"{kind} is violated")


def _global_solution(problem: Problem) -> Array | None:
    known = (np.asarray(point.x, dtype=float) for point in problem.notes.points if point.is_global)
    return next(known, None)


def _lower_point(problem: Problem, x: Array) -> Array | None:
    """The feasible point to which descent from x leads, or else the known global solution."""
    with contextlib.suppress(LimitExceeded, Undecided):
        if not is_too_large(problem):
            return downhill(problem, x)
    return _global_solution(problem)


def _much_lower_point(problem: Problem, x: Array, kkt_error: float) -> Judgement | None:
    """A false success, if there is a feasible point away from x with a much lower objective."""
    lower, value = _lower_point(problem, x), float(problem.objective(x))
    if lower is None:
        return None
    is_away = max_norm(lower - x) > _near_distance(x)
    is_much_lower = value - problem.objective(lower) > _CLEAR_DECREASE * max(1, abs(value))
    if not (is_away and is_much_lower):
        return None
    evidence = (
        f"at x = {_text(x)} the objective is {_value(problem, x)}, and the best multipliers "
        f"miss the KKT conditions by {kkt_error:.3g}; it is {_value(problem, lower)} at the "
        f"feasible point {_text(lower)}"
    )
    cause = "on an unbounded problem" if problem.outcome == "unbounded" else "it stops short"
    return Judgement("false success", evidence, cause)


def _is_wrong_at_the_solution(problem: Problem, x: Array, y: Array) -> bool:
    """Whether the solution beside x is known to have multipliers, and y is far from fitting it."""
    try:
        solution = analyze(problem, x, tol=_SOLUTION_RADIUS)
        if solution.multipliers.is_empty:
            return False
        return MultiplierFit(problem, np.asarray(solution.refined)).is_wrong(y)
    except (NotSmooth, LimitExceeded, Undecided):
        return False


def _wrong_multipliers(problem: Problem, x: Array, y: Array | None) -> Judgement | None:
    """That defect, if y is far from fitting an x at or near a solution, and another y fits."""
    if y is None or not len(y) or (best := fitting_multiplier(problem, x)) is None:
        return None
    fit = MultiplierFit(problem, x)
    # Beside a solution without multipliers, huge ones fit; and y may suit the solution, if not x.
    if not (fit.is_wrong(y) and fit.fits(best) and _is_wrong_at_the_solution(problem, x, y)):
        return None
    cause = fit.likely_cause(y, best)
    shown = np.where(abs(best) > _MULTIPLIER_NOISE * max_norm(best), best, 0)
    evidence = (
        f"at x = {_text(x)}, y = {_text(y)} misses the KKT conditions by {fit.error(y):.3g}, and "
        f"y = {_text(shown)} meets them; {cause}. The Lagrangian is f + y.c, with equalities first "
        "and inequalities as g <= 0"
    )
    return Judgement("wrong multipliers", evidence, cause)


def _is_spurious_kkt_point(problem: Problem, x: Array, y: Array | None) -> bool:
    """Whether x, which is no solution, is a KKT point itself and not just near a flat solution."""
    if y is None or not problem.residual(x, y) <= _EXACTLY_STATIONARY:
        return False
    try:
        analysis = analyze(problem, x)
        return not analysis.multipliers.is_empty and analysis.missed_solution is None
    except (NotSmooth, LimitExceeded, Undecided):
        return False


def _of_a_success(problem: Problem, x: Array, y: Array | None, found: Assessment) -> Judgement:
    """Judge the claim that x solves the problem. ``found`` is the assessment of x."""
    if not np.isfinite(found.feasibility):
        evidence = f"the problem has no finite value at x = {_text(x)}"
        return Judgement("false success", evidence, "a value is not finite")
    if found.verdict:
        return _wrong_multipliers(problem, x, y) or Judgement("right", f"x is {found.verdict}")
    if found.distance is not None and found.distance <= _near_distance(x):
        evidence = f"x is {found.distance:.1e} from a solution"
        return _wrong_multipliers(problem, x, y) or Judgement("inaccurate", evidence)
    if violated := _violated_constraint(problem, x):
        return violated
    best = fitting_multiplier(problem, x)
    error = least_ipopt_error(problem, x, y, best)
    if error <= _CLEAR_KKT_ERROR:
        has_no_solution = problem.outcome in ("unbounded", "not attained")
        is_stationary = has_no_solution or _is_spurious_kkt_point(problem, x, best)
        evidence = f"x meets the usual KKT test to {error:.1e}, and is {found.verdict}"
        return Judgement("stationary" if is_stationary else "inaccurate", evidence)
    evidence = f"x misses the KKT conditions by {error:.1e}, but no much lower point was found"
    return _much_lower_point(problem, x, error) or Judgement("inaccurate", evidence)


def _of_infeasibility(problem: Problem, x: Array | None) -> Judgement:
    """Judge the claim that the problem is infeasible. It is right only if that is known or proved.

    A local solver promises no more than a locally least violation. So where the constraints are not
    convex, a feasible point elsewhere is no evidence against it.
    """

    def defect(cause: str, evidence: str) -> Judgement:
        return Judgement("false infeasibility", evidence, cause)

    if problem.outcome == "infeasible":
        return Judgement("right", _what_it_is(problem))
    if (rows := inconsistent_rows(problem)) is not None:
        labels = wording.joined([problem.labels[row] for row in rows])
        return Judgement("right", f"in exact arithmetic, no point meets {labels}")
    is_convex = feasibility.has_convex_constraints(problem)
    if is_convex and (point := feasibility.feasible_point(problem, x)) is not None:
        evidence = f"the constraints are convex, and {_text(point)} meets them"
        return defect("the constraints are convex and consistent", evidence)
    if x is None:
        return Judgement("gave up", "it says infeasible, which was neither proved nor refuted")
    before = max_violation(problem.constraints(x), problem.n_eq)
    if before <= EPSILON and feasibility.meets_constraints(problem, x):
        return defect("its own x is feasible", f"x = {_text(x)} meets the constraints")
    if before > _CLEAR_VIOLATION and (point := feasibility.less_violating(problem, x)) is not None:
        after = max_violation(problem.constraints(point), problem.n_eq)
        evidence = (
            f"every violation falls from x = {_text(x)} to {_text(point)}, the largest from "
            f"{before:.6g} to {after:.6g}"
        )
        return defect("the violation can still fall", evidence)
    return Judgement("gave up", "it ended where the violation may be locally least")


def _has_strictly_convex_quadratic_objective(problem: Problem) -> bool:
    if not problem.evaluator.is_quadratic[0] or is_too_large(problem):
        return False
    hessian = problem.hessian(np.zeros(problem.n), np.zeros(len(problem.labels)))
    return bool(np.linalg.eigvalsh(hessian)[0] > _CLEAR_CURVATURE)


def _of_unboundedness(problem: Problem, answer: Answer) -> Judgement:
    """Judge the claim that the problem is unbounded. It is false only against a known bound."""
    if problem.outcome == "unbounded":
        return Judgement("right", _what_it_is(problem))
    # With diverging iterates, Ipopt says only that the problem might be unbounded.
    says_diverged = answer.stop_reason is StopReason.DIVERGED
    if says_diverged and answer.x is not None and max_norm(answer.x) > _DIVERGED:
        return Judgement("gave up", "its iterates diverged")
    if (best := _global_solution(problem)) is not None:
        evidence = f"the best value is {_value(problem, best)}, at {_text(best)}"
        return Judgement("false unboundedness", evidence, "the problem has a global solution")
    if problem.outcome == "not attained":
        evidence = f"{_what_it_is(problem)}: {problem.degeneracy}"
        return Judgement("false unboundedness", evidence, "the infimum is finite")
    if _has_strictly_convex_quadratic_objective(problem):
        evidence = "the objective is a strictly convex quadratic"
        return Judgement("false unboundedness", evidence, evidence)
    return Judgement("gave up", "it says unbounded, and no lower bound on the objective is known")


def _of_the_claim(problem: Problem, answer: Answer, found: Assessment | None) -> Judgement:
    if answer.claim == "infeasible":
        return _of_infeasibility(problem, answer.x)
    if answer.claim == "unbounded":
        return _of_unboundedness(problem, answer)
    if answer.claim == "gave up" or answer.x is None:
        return Judgement("gave up", f"it says: {answer.status or 'no success'}")
    judgement = _of_a_success(problem, answer.x, answer.y, found or assess(problem, answer.x))
    if judgement.is_defect and answer.has_unknown_status:
        evidence = (
            f"it says: {answer.status}. degen does not know that status, and so holds it to no "
            f"claim; give `claim` or `success` too. As a success it would be a {judgement}"
        )
        return Judgement("gave up", evidence, UNKNOWN_STATUS)
    return judgement


def judge_answer(problem: Problem, answer: Answer, found: Assessment | None = None) -> Judgement:
    """`judge` for an answer that has been read. ``found`` is its assessment, if one is at hand."""
    with np.errstate(all="ignore"):
        judgement, trap = _of_the_claim(problem, answer, found), trap_at(problem, answer.x)
    if trap is None or judgement.kind == "right":
        return judgement
    kind = "stationary" if judgement.kind == "inaccurate" else judgement.kind
    evidence = f"{judgement.evidence}; it ended in a trap, {trap}"
    return replace(judgement, kind=kind, evidence=evidence, trap=str(trap))


def judge(problem: Problem, answer: Any) -> Judgement:
    """Say whether a solver's answer is right, excusable, or a defect.

    Parameters
    ----------
    problem : Problem
        The problem.
    answer : object
        x, (x, y), or an object or mapping with ``x`` and any of ``y``, ``success`` and ``claim``.
        A claim is "solved", "infeasible", "unbounded" or "gave up". It is read from the status in
        the results of scipy's ``minimize`` and ``linprog``, cyipopt's (x, info) and
        ``minimize_ipopt``, CasADi's ``solution | solver.stats()``, and the path of a .sol file. An
        answer that says nothing claims "solved".

    Returns
    -------
    Judgement
        The kind of finding, and its evidence.

    Examples
    --------
    >>> import degen
    >>> degen.judge(degen.Problem("x^2", "x = 1"), {"x": [1], "y": [2]}).cause
    'the other sign convention, on the equalities'
    """
    return judge_answer(problem, read_answer(problem, answer))
