"""A problem as a solver with bounds sees it, in which each bound stands for one constraint."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from degen.model.bounds import BoundRows
from degen.model.problem import Problem
from degen.model.restating import restated


@dataclass(frozen=True)
class Bounded:
    """``is_merged`` says that constraints of the given problem have become one bound."""

    problem: Problem
    rows: BoundRows
    is_merged: bool = False


def with_bounds(problem: Problem) -> Bounded:
    """The problem without the bounds that others imply, and with equal bounds as an equality.

    A repeated bound makes LICQ fail, and a solver that gets it once cannot see that. So the facts
    are derived from this form. Bounds that cross stay constraints, since solvers refuse them.
    """
    rows, (lower, upper) = problem.bound_rows, problem.bounds
    if (lower > upper).any():
        return Bounded(problem, BoundRows.none(problem.n, problem.n_eq, rows.count))
    below, above = rows.carriers
    is_fixed = lower == upper
    fixing = rows.rows[below[is_fixed]]
    limiting = np.concatenate([below[~is_fixed], above[~is_fixed]])
    limiting = rows.rows[limiting[limiting >= 0]]
    if len(fixing) + len(limiting) == len(rows.rows):
        return Bounded(problem, rows)
    equalities = np.union1d(rows.others[rows.others < problem.n_eq], fixing).tolist()
    inequalities = np.union1d(rows.others[rows.others >= problem.n_eq], limiting).tolist()
    nodes = problem.evaluator.formulas.roots[1:]
    merged = restated(problem, [nodes[i] for i in equalities], [nodes[i] for i in inequalities])
    labels = tuple(problem.labels[i] for i in (*equalities, *inequalities))
    notes = replace(problem.notes, labels=labels, texts=(), dual_start=None, chained=frozenset())
    merged = Problem.of(merged.evaluator, notes)
    return Bounded(merged, merged.bound_rows, is_merged=True)
