"""What a degenerate point does to a solver, and what a modeller can try."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from degen import wording
from degen.analysis import Analysis
from degen.analysis.analysis import is_stationarity_decided, is_too_large
from degen.collection.starts import default_start
from degen.diagnosis import remedies, singularities, trials
from degen.diagnosis.failures import constant_rows
from degen.model.objective import has_objective

# Advice is sought for this many dependent sets, since many of them may get the same.
_MOST_SETS = 20
NOTHING_IS_DEGENERATE = "Nothing is degenerate at this point."
USE_OUR_SOLVER = "Use a solver made for degenerate problems: `degen solve` reaches this point."


class _Cause(Enum):
    """Why a set of gradients is dependent."""

    COMPLEMENTARITY = auto()
    NO_VARIABLE = auto()
    VANISHING_GRADIENT = auto()
    REDUNDANCY = auto()
    TANGENCY = auto()
    TOO_MANY_MEET = auto()


# Advice for these causes removes a named constraint, so each set gets its own. For any other cause,
# one example is enough.
_ADVISED_FOR_EACH_SET = (_Cause.NO_VARIABLE, _Cause.REDUNDANCY)


@dataclass(frozen=True)
class _Advice:
    cause: _Cause
    text: str


def _can_attract_to_critical(analysis: Analysis) -> bool:
    """Whether the multipliers are not unique and include a critical one, to which a solver can be
    drawn.
    """
    is_choice = has_objective(analysis.problem) and analysis.multipliers.dim > 0
    return is_choice and not is_too_large(analysis.problem) and analysis.critical.is_empty is False


def effects(analysis: Analysis) -> list[str]:
    """Sentences on how solvers are likely to behave near this point."""
    problem, multipliers, lines = analysis.problem, analysis.multipliers, []
    has_none = multipliers.is_empty and is_stationarity_decided(analysis)
    if has_none and not analysis.licq and analysis.verdict.answer != "no":
        lines.append(
            "A solver's multipliers grow without bound, it converges slowly, and it may stop early "
            "or report failure at the right point."
        )
    elif _can_attract_to_critical(analysis):
        lines.append(
            "Newton-type solvers can be drawn to a critical multiplier. They then converge only "
            "linearly, and a residual of 1e-8 can leave x about 1e-4 off."
        )
    if not analysis.licq and not multipliers.is_empty:
        lines.append(
            "The linear systems are singular at the solution, so a solver may report a singular "
            "matrix or incompatible constraints."
        )
    if multipliers.dim > 0 and has_objective(analysis.problem):
        growth = "" if multipliers.is_bounded else " Interior-point solvers can let them grow."
        lines.append(
            "Solvers will disagree on the multipliers, so do not read them as sensitivities."
            + growth
        )
    if analysis.weakly_active and has_objective(analysis.problem):
        lines.append("Interior-point solvers approach a weakly active constraint only linearly.")
    if analysis.verdict.answer != "no" and (flat := analysis.flat):
        lines.append(
            "Solvers and starts will disagree on the solution."
            if flat.is_confirmed
            else "Newton's method converges only linearly along a flat direction."
        )
    if problem.n_eq > problem.n:
        lines.append(
            f"There are {problem.n_eq} equalities in {problem.n} variables, which many solvers "
            "refuse outright."
        )
    is_clear = (
        analysis.verdict and analysis.licq and not (multipliers.is_empty or analysis.close_calls)
    )
    if is_clear and not lines:
        return [NOTHING_IS_DEGENERATE]
    return lines


def _advice_on(analysis: Analysis, members: tuple[int, ...]) -> _Advice:
    """Find the cause of one minimal dependent set, and say what to do about it."""
    problem = analysis.problem
    names = wording.joined(wording.labels(problem, members))
    if (mpcc := analysis.mpcc) and set(members) & set(mpcc.products):
        return _Advice(
            _Cause.COMPLEMENTARITY,
            "Complementarity is degenerate at every feasible point."
            + " Solve each branch by itself: LICQ holds on all of them here." * mpcc.licq,
        )
    if members[0] in constant_rows(problem):
        text = f"{wording.quote(problem, members[0])} has no variable, and can be removed."
        return _Advice(_Cause.NO_VARIABLE, text)
    if len(members) == 1:
        tried = remedies.unsquared(analysis)
        text = f"Restate {names} so that its gradient does not vanish.{tried}"
        fact = f"The gradient of {names} vanishes here, so it gives a solver no direction."
        return _Advice(_Cause.VANISHING_GRADIENT, text if tried else fact)
    if len(members) <= wording.MOST_ITEMS and remedies.have_one_boundary(analysis, members):
        return _Advice(_Cause.REDUNDANCY, _redundancy(analysis, members))
    if remedies.are_independent_nearby(analysis, members):
        text = f"The gradients of {names} line up only here, so none of them repeats the others."
        return _Advice(_Cause.TANGENCY, text)
    tried = remedies.without_a_row(analysis, members) if problem.n <= trials.LARGEST_TRIAL else ""
    text = f"More constraints meet here than are needed: {names}.{tried}"
    return _Advice(_Cause.TOO_MANY_MEET, text)


def _redundancy(analysis: Analysis, members: tuple[int, ...]) -> str:
    """The advice on a set of constraints whose gradients are dependent everywhere."""
    problem, names = analysis.problem, wording.joined(wording.labels(analysis.problem, members))
    x = np.asarray(analysis.refined, dtype=float)
    rows = problem.jacobian(x, sparse=True)[list(members)]
    are_two_inequalities = len(members) == 2 and members[0] >= problem.n_eq
    if are_two_inequalities and (rows @ rows.T)[0, 1] < 0:
        is_fixed = set(members) <= set(problem.bound_rows.rows.tolist())
        harm = ", though as bounds they do no harm" if is_fixed else ""
        return f"{names} pin a value from both sides: write them as one equality{harm}."
    fact = "are one constraint written twice" if len(members) == 2 else "are dependent everywhere"
    if members[-1] < problem.n_eq and remedies.missing_equations(analysis):
        return f"{names} {fact}, so an equation is missing: put it in place of one of them."
    if tried := remedies.without_a_row(analysis, members):
        return f"{names} {fact}, so one is redundant: remove it.{tried}"
    return f"{names} {fact}."


def _other_advice(analysis: Analysis, sets: list[tuple[int, ...]], room: int) -> list[str]:
    """At most ``room`` lines on these dependent sets, without repeating a piece of advice."""
    found: list[_Advice] = []
    for members in sets:
        if len(found) >= room:
            break
        # The test for a vanishing gradient restates all such constraints at once.
        if len(members) == 1 and any(a.cause is _Cause.VANISHING_GRADIENT for a in found):
            continue
        if (new := _advice_on(analysis, members)) not in found:
            found.append(new)
    lines, causes = [], set()
    for each in found:
        if each.cause in _ADVISED_FOR_EACH_SET or each.cause not in causes:
            lines.append(each.text)
            causes.add(each.cause)
    return lines


def advice(analysis: Analysis) -> list[str]:
    """Sentences on what to change in the model, with redundant constraints first."""
    problem, redundant = analysis.problem, remedies.redundant_sets(analysis)
    # Variables that equal bounds fix matter least.
    bounds = set(problem.bound_rows.rows.tolist())
    redundant.sort(key=lambda members: set(members) <= bounds)
    most = 1 if problem.n > remedies.MANY_VARIABLES else wording.MOST_LINES - 1
    absolute_values = remedies.split_absolute_values(analysis)
    lines = [_redundancy(analysis, members) for members in redundant[:most]] + absolute_values

    explained = set().union(*redundant)
    others = [
        members
        for members in analysis.dependent_basis[:_MOST_SETS]
        if not (set(members) <= explained or (absolute_values and len(members) == 1))
    ]
    lines += _other_advice(analysis, others, room=wording.MOST_LINES - len(lines))
    if not analysis.verdict:
        return lines
    lines += singularities.advice_on_roots(analysis)
    if not remedies.missing_equations(analysis):
        lines += remedies.fixing_a_variable(analysis)
    return lines + [USE_OUR_SOLVER] * _is_within_reach(analysis)


def _is_within_reach(analysis: Analysis) -> bool:
    """Whether this is a degenerate solution, which the default solver finds from the start."""
    problem, x = analysis.problem, np.asarray(analysis.refined, dtype=float)
    if analysis.licq or not has_objective(problem) or is_too_large(problem):
        return False
    trial = trials.solved(problem, default_start(problem))
    return trial is not None and trial.reaches(x)
