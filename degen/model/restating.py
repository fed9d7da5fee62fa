"""Another problem in the same variables, made from a problem's formulas."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from degen.model.evaluator import Evaluator
from degen.model.graph import Node
from degen.model.problem import Notes, Problem


def restated(
    problem: Problem,
    equalities: Sequence[Node],
    inequalities: Iterable[Node],
    objective: Node | None = None,
) -> Problem:
    """The problem with these nodes of its graph as constraints, and perhaps as its objective.

    It keeps only the name, since labels, starts and solutions need not fit the new constraints.
    """
    formulas = problem.evaluator.formulas
    objective = formulas.roots[0] if objective is None else objective
    changed = formulas.with_roots(formulas.graph, [objective, *equalities, *inequalities])
    return Problem.of(Evaluator(replace(changed, n_eq=len(equalities))), Notes(problem.name))
