"""Hold a solver's whole answer to the truth: its claim, its x and its y.

A defect is what the solver's own author would accept as a bug. So the thresholds here are far wider
than any solver's tolerances, and each defect comes with evidence that needs no trust in us.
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
from degen.answers.statuses import Termination
from degen.errors import LimitExceeded, NotSmooth, Undecided
from degen.judging import feasibility
from degen.judging.assessment import Assessment, assess, excess_and_reach
from degen.judging.slips import Fit
from degen.judging.traps import trap_at
from degen.judging.usual_test import fitting_multiplier, usual_error
from degen.model.problem import Problem
from degen.numerics.arrays import Array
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
# A success is false only beyond these: the violation, the error in the usual KKT test, the distance
# to a solution over max(1, |x|), and what descent gains over max(1, |f|).
_VIOLATION, _STATIONARY, _NEAR, _GAIN = 1e-3, 1e-3, 1e-3, 1e-3
# A violation that a move by this share of x would remove is a matter of the constraint's units.
_RELATIVE_MOVE = 1e-6
# At this residual a point is a KKT point itself, and not just near one.
_EXACTLY_STATIONARY = 1e-7
# Ipopt says that iterates diverge at 1e20, and only that the problem might be unbounded.
_DIVERGED = 1e15
_SHOWN, _TRIFLE = 12, 1e-50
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
    # The search keeps a trifle off each bound.
    entries = [f"{value:.10g}" if not abs(value) < _TRIFLE else "0" for value in vector]
    return f"({wording.listed(entries, _SHOWN)})"


def _value(problem: Problem, x: Array) -> str:
    return f"{float(problem.objective(x)) * (-1 if problem.maximize else 1) + 0.0:.10g}"


def _what_it_is(problem: Problem) -> str:
    return f"the problem {_PHRASES.get(problem.outcome or '', f'is {problem.outcome}')}"


def _violated_row(problem: Problem, x: Array) -> Judgement | None:
    excess, reach = excess_and_reach(problem, x, _RELATIVE_MOVE * max(1, abs(x).max()))
    rows = np.flatnonzero((excess > _VIOLATION) & ~(excess <= reach))
    if not len(rows):
        return None
    row = int(rows[excess[rows].argmax()])
    evidence = f"x = {_text(x)} violates {wording.quote(problem, row)} by {excess[row]:.3g}"
    if problem.outcome == "infeasible":
        return Judgement(
            "false success", f"{evidence}; {_what_it_is(problem)}", "on an infeasible problem"
        )
    kind = "an equality" if row < problem.n_eq else "an inequality"
    return Judgement("false success", evidence, f"{kind} is violated")


def _lower_point(problem: Problem, x: Array) -> Array | None:
    """Where descent from x leads, or else the known global solution."""
    with contextlib.suppress(LimitExceeded, Undecided):
        if not is_too_large(problem):
            return downhill(problem, x)
    best = [point.x for point in problem.notes.points if point.is_global]
    return np.asarray(best[0], dtype=float) if best else None


def _multipliers(problem: Problem, x: Array, y: Array | None) -> Judgement | None:
    best = None if y is None or not len(y) else fitting_multiplier(problem, x)
    if y is None or best is None or not ((fit := Fit(problem, x)).is_far(y) and fit.fits(best)):
        return None
    # Beside a solution without multipliers, huge ones fit; and y may suit the solution, if not x.
    try:
        solution = analyze(problem, x, tol=_NEAR / 10)
        if solution.multipliers.is_empty or not Fit(problem, np.asarray(solution.refined)).is_far(
            y
        ):
            return None
    except (NotSmooth, LimitExceeded, Undecided):
        return None
    slip, best = fit.slip(y, best), np.where(abs(best) > 1e-12 * abs(best).max(), best, 0)
    evidence = (
        f"at x = {_text(x)}, y = {_text(y)} misses the KKT conditions by {fit.misfit(y):.3g}, and "
        f"y = {_text(best)} meets them; {slip}. The Lagrangian is f + y.c, with equalities first "
        "and inequalities as g <= 0"
    )
    return Judgement("wrong multipliers", evidence, slip)


def _of_a_success(problem: Problem, x: Array, y: Array | None, found: Assessment) -> Judgement:
    if not np.isfinite(found.feasibility):
        evidence = f"the problem has no finite value at x = {_text(x)}"
        return Judgement("false success", evidence, "a value is not finite")
    if found.verdict:
        return _multipliers(problem, x, y) or Judgement("right", f"x is {found.verdict}")
    near, best = _NEAR * max(1, abs(x).max()), fitting_multiplier(problem, x)
    if found.distance is not None and found.distance <= near:
        close = Judgement("inaccurate", f"x is {found.distance:.1e} from a solution")
        return _multipliers(problem, x, y) or close
    if violated := _violated_row(problem, x):
        return violated
    error = min(usual_error(problem, x, z) for z in (y, best))
    if error <= _STATIONARY:
        is_exact = best is not None and problem.residual(x, best) <= _EXACTLY_STATIONARY
        is_no_solution = problem.outcome in ("unbounded", "not attained") or (
            is_exact and _is_a_trap(problem, x)
        )
        passes = f"x meets the usual KKT test to {error:.1e}, and is {found.verdict}"
        return Judgement("stationary" if is_no_solution else "inaccurate", passes)
    lower, value = _lower_point(problem, x), float(problem.objective(x))
    is_far = lower is not None and abs(lower - x).max() > near
    if (
        lower is not None
        and is_far
        and value - problem.objective(lower) > _GAIN * max(1, abs(value))
    ):
        evidence = (
            f"at x = {_text(x)} the objective is {_value(problem, x)}, and the best multipliers "
            f"miss the KKT conditions by {error:.3g}; it is {_value(problem, lower)} at the "
            f"feasible point {_text(lower)}"
        )
        cause = "on an unbounded problem" if problem.outcome == "unbounded" else "it stops short"
        return Judgement("false success", evidence, cause)
    evidence = f"x misses the KKT conditions by {error:.1e}, but no much lower point was found"
    return Judgement("inaccurate", evidence)


def _is_a_trap(problem: Problem, x: Array) -> bool:
    """Whether x is a KKT point of its own, and not an inexact copy of a flat solution."""
    try:
        analysis = analyze(problem, x)
        return not analysis.multipliers.is_empty and analysis.missed_solution is None
    except (NotSmooth, LimitExceeded, Undecided):
        return False


def _of_infeasibility(problem: Problem, x: Array | None) -> Judgement:
    def defect(cause: str, evidence: str) -> Judgement:
        return Judgement("false infeasibility", evidence, cause)

    if problem.outcome == "infeasible":
        return Judgement("right", _what_it_is(problem))
    violation = np.nan if x is None else feasibility.violations(problem, x).max(initial=0)
    if feasibility.has_convex_constraints(problem):
        if (point := feasibility.feasible_point(problem, x)) is not None:
            evidence = f"the constraints are convex, and {_text(point)} meets them"
            return defect("the constraints are convex and consistent", evidence)
        if problem.linear_rows.all():
            return Judgement("right", "no point was found to meet the linear constraints")
    if x is not None and violation <= EPSILON:
        return defect("its own x is feasible", f"x = {_text(x)} meets the constraints")
    if (
        x is not None
        and violation > _VIOLATION
        and (point := feasibility.less_violating(problem, x)) is not None
    ):
        after = feasibility.violations(problem, point).max()
        evidence = (
            f"every violation falls from x = {_text(x)} to {_text(point)}, the largest from "
            f"{violation:.6g} to {after:.6g}"
        )
        return defect("the violation can still fall", evidence)
    return Judgement("gave up", "it ended where the violation may be locally least")


def _of_unboundedness(problem: Problem, answer: Answer) -> Judgement:
    if problem.outcome == "unbounded":
        return Judgement("right", _what_it_is(problem))
    says_diverged = answer.termination is Termination.DIVERGED
    if says_diverged and answer.x is not None and abs(answer.x).max() > _DIVERGED:
        return Judgement("gave up", "its iterates diverged")
    best = [np.asarray(p.x, dtype=float) for p in problem.notes.points if p.is_global]
    if best:
        evidence = f"the best value is {_value(problem, best[0])}, at {_text(best[0])}"
        return Judgement("false unboundedness", evidence, "the problem has a global solution")
    if problem.outcome == "not attained":
        evidence = f"{_what_it_is(problem)}: {problem.degeneracy}"
        return Judgement("false unboundedness", evidence, "the infimum is finite")
    if problem.evaluator.is_quadratic[0] and not is_too_large(problem):
        origin = np.zeros(problem.n)
        if np.linalg.eigvalsh(problem.hessian(origin, np.zeros(len(problem.labels))))[0] > _NEAR:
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
        return Judgement("gave up", evidence)
    return judgement


def judge_answer(problem: Problem, answer: Answer, found: Assessment | None = None) -> Judgement:
    """``found`` is the assessment of the answer's x, if one is at hand."""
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
        scipy's result, cyipopt's (x, info), CasADi's ``solution | solver.stats()``, and the path
        of a .sol file. An answer that says nothing claims "solved".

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
