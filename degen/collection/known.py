"""Attach to a problem what is known of its answer by construction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy

from degen.analysis import KnownSolution
from degen.errors import UnknownName
from degen.model.problem import Problem
from degen.numerics.arrays import Vector

_WITHOUT_A_SOLUTION = ("infeasible", "unbounded", "not attained")


def _exact(values: Sequence[Any], problem: Problem, what: str) -> Vector:
    if len(values) != problem.n:
        raise ValueError(f"{what} needs {problem.n} entries; got {len(values)}")
    return Vector(sympy.Rational(Fraction(value)) for value in values)


def with_answer(
    problem: Problem,
    *,
    solution: Sequence[Any] | None = None,
    is_global: bool = True,
    is_alone: bool = False,
    outcome: str | None = None,
    feasible: Sequence[Any] | None = None,
) -> Problem:
    """The problem with what you know of its answer, which `degen.judge` then takes for true.

    Parameters
    ----------
    problem : Problem
        The problem.
    solution : sequence, optional
        A local solution, as numbers or as texts such as "1/3".
    is_global : bool, optional
        Whether that solution is known to be global.
    is_alone : bool, optional
        Whether no other local solution lies near it.
    outcome : str, optional
        Without a solution: "infeasible", "unbounded" or "not attained".
    feasible : sequence, optional
        Without a solution: a feasible point.

    Returns
    -------
    Problem
        The same formulas, with these facts.
    """
    if (solution is None) == (outcome is None):
        raise ValueError("give either a solution, or the outcome of a problem that has none")
    if solution is not None:
        x = _exact(solution, problem, "the solution")
        point = KnownSolution(x, is_global or None, is_alone or None, is_local=not is_global)
        notes = replace(problem.notes, points=(point,), lists_all_nearby=is_alone)
    elif outcome in _WITHOUT_A_SOLUTION:
        known = None if feasible is None else _exact(feasible, problem, "the feasible point")
        notes = replace(problem.notes, outcome=outcome, feasible=known)
    else:
        raise UnknownName("outcome", outcome, _WITHOUT_A_SOLUTION)
    return Problem.of(problem.evaluator, notes)


def answer_of(problem: Problem) -> dict[str, Any]:
    """The arguments of `with_answer` that gave a problem its facts, in texts and truth values."""
    notes = problem.notes
    if notes.points:
        solution, is_global = list(map(str, notes.points[0].x)), bool(notes.points[0].is_global)
        return {"solution": solution, "is_global": is_global, "is_alone": notes.lists_all_nearby}
    feasible = {} if notes.feasible is None else {"feasible": list(map(str, notes.feasible))}
    return {"outcome": notes.outcome, **feasible}


def with_start(problem: Problem, start: Sequence[Any]) -> Problem:
    return Problem.of(problem.evaluator, replace(problem.notes, start=Vector(map(float, start))))
