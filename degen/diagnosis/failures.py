"""The constraints from which a solver gets no direction: constant ones, and flat ones."""

from __future__ import annotations

import numpy as np

from degen import wording
from degen.diagnosis.remedies import nearby_move
from degen.kkt.measures import violation
from degen.model.problem import Problem
from degen.numerics.arrays import format_vector


def constant_rows(problem: Problem) -> list[int]:
    """The constraints that have no variable."""
    formulas = problem.evaluator.formulas
    return [i for i, root in enumerate(formulas.roots[1:]) if not formulas.graph.varies[root]]


def stuck_start(problem: Problem) -> list[str]:
    """Sentences on the constraints that are violated at the start, where their gradients vanish."""
    if problem.start is None:
        return []
    values, rows = problem.constraints(problem.start), problem.jacobian(problem.start, sparse=True)
    is_violated = violation(values, problem.n_eq) > 0
    has_no_gradient = abs(rows).sum(axis=1) == 0
    stuck = sorted(
        set(np.flatnonzero(is_violated & has_no_gradient).tolist()).difference(
            constant_rows(problem)
        )
    )
    if not stuck:
        return []
    moved = problem.start + nearby_move(problem.start, np.random.default_rng(0))
    is_cured = bool((abs(problem.jacobian(moved, sparse=True)[stuck]).sum(axis=1) > 0).all())
    where = f" {format_vector(problem.start)}" if problem.n <= wording.MOST_ITEMS else ""
    return [
        f"At the start{where} the gradient vanishes for the violated "
        f"{wording.quotes(problem, stuck)}.",
        "The linearized constraints are then inconsistent, and many solvers cannot take a step.",
        *["Move the start a little: the gradients then no longer vanish."] * is_cured,
    ]
