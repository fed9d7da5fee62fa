"""What can still be said where a solver has failed: infeasibility, divergence, broken formulas."""

from __future__ import annotations

import numpy as np

from degen import wording
from degen.diagnosis.conflicts import conflict
from degen.kkt.measures import violation
from degen.model.faults import find_faults, find_kinks
from degen.model.problem import Problem
from degen.numerics.arrays import Array, format_vector

# A kink or a pole is next to a point if it lies within this fraction of each variable's size.
_NEXT_TO = 1e-6
# A variable runs away if it is this many times its size at the start, or 1.
_RUNAWAY_GROWTH = 1e8


def constant_rows(problem: Problem) -> list[int]:
    """The constraints that have no variable."""
    formulas = problem.evaluator.formulas
    return [i for i, root in enumerate(formulas.roots[1:]) if not formulas.graph.varies[root]]


def infeasibility(problem: Problem, x: Array, violated: list[int]) -> tuple[list[str], list[str]]:
    """Sentences on the violated constraints and their conflict, and then sentences of advice."""
    values = problem.constraints(x)
    worst = sorted(violated, key=lambda i: -abs(values[i]))
    lines = [
        f"The point is not feasible: it violates {wording.quotes(problem, worst)}.",
        f"The largest violation is {abs(values[worst[0]]):.3g}.",
    ]
    if false := sorted(set(violated).intersection(constant_rows(problem))):
        return lines, [
            f"{wording.quote(problem, i)} has no variable and is false, so no point is feasible. "
            "Correct it, or free a quantity that was fixed by mistake."
            for i in false[: wording.MOST_LINES]
        ]
    changes = conflict(problem, x)
    if not changes:
        return lines, []
    rows = list(changes)
    names, is_linear = wording.quotes(problem, rows), problem.evaluator.is_linear[1:][rows].all()
    if len(rows) == 1:
        lines.append(f"No small move reduces the violation of {names}.")
    else:
        lines.append(f"These conflict {'everywhere' if is_linear else 'near this point'}: {names}.")
        easiest = min(rows, key=changes.__getitem__)
        name, change = wording.labels(problem, [easiest])[0], changes[easiest]
        about = "" if is_linear else "about "
        lines.append(f"The least change that reconciles them moves {name} by {about}{change:.3g}.")
    advice = f"Check {wording.joined(wording.labels(problem, rows))} for a wrong sign or constant"
    return lines, [advice + ("." if is_linear else ", or start elsewhere.")]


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


def broken_formulas(problem: Problem, x: Array) -> list[str]:
    """Sentences on the formulas that are not finite at x, or else have a kink or pole near it."""
    if not np.isfinite(x).all():
        return []
    faults = find_faults(problem.evaluator, x, most=wording.MOST_LINES)
    if faults:
        return [f"In {wording.function(problem, f.function)}, {f}." for f in faults]
    kinks = find_kinks(problem.evaluator, x, _NEXT_TO * np.maximum(abs(x), 1))
    return [
        f"In {wording.function(problem, function)}, {part} has a kink or a pole about here."
        for function, part in kinks[: wording.MOST_LINES]
    ]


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
    where = f" {format_vector(problem.start)}" if problem.n <= wording.MOST_ITEMS else ""
    return [
        f"At the start{where} the gradient vanishes for the violated "
        f"{wording.quotes(problem, stuck)}.",
        "The linearized constraints are then inconsistent, and many solvers cannot take a step. "
        "Move the start a little.",
    ]
