"""What can still be said where a solver has failed: divergence, and a start without a step."""

from __future__ import annotations

import numpy as np

from degen import wording
from degen.diagnosis.remedies import nearby_move
from degen.kkt.measures import violation
from degen.model.problem import Problem
from degen.numerics.arrays import Array, format_vector

# A variable runs away if it is this many times its size at the start, or 1.
_RUNAWAY_GROWTH = 1e8


def constant_rows(problem: Problem) -> list[int]:
    """The constraints that have no variable."""
    formulas = problem.evaluator.formulas
    return [i for i, root in enumerate(formulas.roots[1:]) if not formulas.graph.varies[root]]


def runaways(problem: Problem, first: Array, last: Array, *, is_certain: bool) -> list[str]:
    """The variables that have grown most from a run's first point to its last, the worst first.

    Unless the run ``is_certain`` to diverge, only a variable that has grown by a huge factor
    counts.
    """
    growth = np.nan_to_num(abs(last), nan=0) / np.maximum(abs(first), 1)
    # Where the run surely diverges, the line is drawn halfway to the largest growth, in digits.
    least = np.sqrt(growth.max()) if is_certain else _RUNAWAY_GROWTH
    return [problem.variables[i] for i in np.argsort(-growth) if growth[i] >= least]


def missing_bounds(problem: Problem, last: Array, names: list[str]) -> list[str]:
    """Sentences that suggest a bound for the variables that run away, one for each direction."""
    signs, lines = dict(zip(problem.variables, np.sign(last), strict=True)), []
    chosen = set(names)
    for sign, verb, side in ((1, "grow", "an upper"), (-1, "fall", "a lower")):
        if found := [name for name in problem.variables if name in chosen and signs[name] == sign]:
            furthest = next(name for name in names if signs[name] == sign)
            ending = "s" if len(found) == 1 else ""
            lines.append(
                f"{wording.joined(found)} {verb}{ending} without bound; {side} "
                f"bound or a condition on {furthest} may be missing."
            )
    return lines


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
