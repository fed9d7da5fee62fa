"""Hold a solver's whole answer to the truth: its claim, its x and its y.

A defect is what the solver's own author would accept as a bug. So the margins are far wider than
the solver's tolerance, and each defect comes with evidence that needs no trust in us.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from degen.answers.contract import contract_of
from degen.answers.reading import Answer, read_answer
from degen.judging.assessment import Assessment
from degen.judging.kinds import UNKNOWN_STATUS, Judgement
from degen.judging.margins import Margin
from degen.judging.no_solution import of_infeasibility, of_unboundedness
from degen.judging.success import Success
from degen.judging.traps import trap_at
from degen.model.problem import Problem


def _of_a_success(success: Success, answer: Answer, *, is_graded: bool) -> Judgement:
    """Judge the claims "solved", "stopped" and "feasible", and an answer that makes none."""
    if answer.claim == "feasible" and (
        false := success.value_that_is_not_finite() or success.violated_constraint()
    ):
        return false
    if not (wrong := success.defect()):
        return success.grade() if is_graded else Judgement("", "it has no defect")
    if answer.claim != "solved":
        return Judgement("stops short", f'it claims only "{answer.claim}"; {wrong.evidence}')
    if answer.has_unknown_status:
        evidence = (
            f"it says: {answer.status}. degen does not know that status, and so holds it to no "
            f"claim; give `claim` or `success` too. As a success it would be a {wrong}"
        )
        return Judgement("gave up", evidence, UNKNOWN_STATUS)
    return wrong


def judge_answer(
    problem: Problem,
    answer: Answer,
    found: Assessment | None = None,
    *,
    tol: float | None = None,
    is_graded: bool = True,
) -> Judgement:
    """`judge` for an answer that has been read, from a solver that promises the accuracy ``tol``.

    ``found`` is the answer's assessment, if one is at hand. Without ``is_graded``, a success that
    has no defect gets the kind "", which saves the analysis of its point.
    """
    margin = Margin.of(tol)
    with np.errstate(all="ignore"):
        if answer.claim == "infeasible":
            judgement = of_infeasibility(problem, answer.x, margin)
        elif answer.claim == "unbounded":
            judgement = of_unboundedness(problem, answer)
        elif answer.claim == "gave up" or answer.x is None:
            judgement = Judgement("gave up", f"it says: {answer.status or 'no success'}")
        else:
            is_y_claimed = answer.claim == "solved" and not answer.field("y_is_estimate")
            has_z = answer.field("has_z") is True
            success = Success(problem, answer.x, answer.y, margin, found, is_y_claimed, has_z)
            judgement = _of_a_success(success, answer, is_graded=is_graded)
        trap = trap_at(problem, answer.x)
    if trap is None or judgement.kind == "right":
        return judgement
    kind = "stationary" if judgement.kind == "inaccurate" else judgement.kind
    evidence = f"{judgement.evidence}; it ended in a trap, {trap}"
    return replace(judgement, kind=kind, evidence=evidence, trap=str(trap))


def judge(problem: Problem, answer: Any, *, solver: object = None) -> Judgement:
    """Say whether a solver's answer is right, excusable, or a defect.

    Parameters
    ----------
    problem : Problem
        The problem.
    answer : object
        x, (x, y), or an object or mapping with ``x`` and any of ``y``, ``success`` and ``claim``.
        A claim is "solved", "stopped", "feasible", "infeasible", "unbounded" or "gave up". It is
        read from the status in the results of scipy's ``minimize`` and ``linprog``, cyipopt's
        (x, info) and ``minimize_ipopt``, CasADi's ``solution | solver.stats()``, and the path of a
        .sol file. An answer that says nothing claims "solved".
    solver : callable, optional
        The function that gave the answer. If it has a `contract`, it is held to that one's ``tol``.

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
    return judge_answer(problem, read_answer(problem, answer), tol=contract_of(solver).tol)
