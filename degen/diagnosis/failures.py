"""What can still be said where a solver has failed: conflicts, runaways and broken formulas."""

from __future__ import annotations

import numpy as np

from degen import wording
from degen.analysis.analysis import is_too_large
from degen.analysis.large.refinement import unit_rows
from degen.kkt.multipliers import sign_constrained_multipliers
from degen.model.faults import find_faults, find_kinks
from degen.model.problem import Problem
from degen.numerics.arrays import Array, format_vector

# A failed solver's last point is good to about this share of its size.
_ROUGHLY = 1e-4
# A variable runs away if it is this many times its size at the start, or 1.
_RUNAWAY_GROWTH = 1e8


def constant_rows(problem: Problem) -> list[int]:
    """The constraints that have no variable."""
    formulas = problem.evaluator.formulas
    return [i for i, root in enumerate(formulas.roots[1:]) if not formulas.graph.varies[root]]


def _sparse_conflict(problem: Problem, x: Array) -> dict[int, float]:
    """The weights of least sum are a vertex, and so a set from which no row can be spared."""
    from scipy import optimize, sparse

    values, n_eq = problem.constraints(x), problem.n_eq
    rows, lengths = unit_rows(problem.jacobian(x, sparse=True))
    gaps = values / lengths
    worst = max(abs(gaps[:n_eq]).max(initial=0), gaps.max(initial=0))
    if not (np.isfinite(rows.sum() + gaps.sum()) and worst > 0):
        return {}
    table = sparse.vstack([rows.T, sparse.csr_array(gaps[None] / worst)], "csc")
    table, goal = sparse.hstack([table, -table[:, :n_eq]]), np.append(np.zeros(problem.n), 1)
    found = optimize.linprog(np.ones(table.shape[1]), A_eq=table, b_eq=goal, method="highs-ds")
    if not found.success:
        return {}
    weights = found.x[: len(gaps)] + np.pad(found.x[len(gaps) :], (0, problem.n_ineq))
    members = np.flatnonzero(weights > _ROUGHLY**2 * weights.max()).tolist()
    return {i: float(worst * lengths[i] / weights[i]) for i in members}


def conflict(problem: Problem, x: Array) -> dict[int, float]:
    """A few constraints whose linearizations cannot all hold, by Farkas's lemma; or none.

    With each comes the change of its constant that alone would reconcile them.
    """
    if is_too_large(problem):
        return _sparse_conflict(problem, x)
    values, rows, n_eq = problem.constraints(x), problem.jacobian(x), problem.n_eq
    if not (np.isfinite(values).all() and np.isfinite(rows).all()):
        return {}
    # A nonlinear constraint's gradient vanishes only as nearly as the solver has converged.
    size = max(1, abs(x).max())
    scales = np.linalg.norm(rows, axis=1) * size + problem.curvatures(x).norms()[1:] * size**2
    scales = np.where(scales > 0, scales, np.maximum(abs(values), np.finfo(float).tiny))
    gaps, rows = values / scales, rows * size / scales[:, None]
    worst = max(abs(gaps[:n_eq]).max(initial=0), gaps.max(initial=0))
    if not worst > 0:
        return {}
    table, goal = np.column_stack([rows, gaps / worst]), np.append(np.zeros(problem.n), -1)
    weights = sign_constrained_multipliers(table, goal, n_eq)
    if np.linalg.norm(weights @ table + goal) > _ROUGHLY**0.5:
        return {}
    members = np.flatnonzero(abs(weights) > _ROUGHLY * abs(weights).max()).tolist()
    return {i: float(worst * scales[i] / abs(weights[i])) for i in members}


def infeasibility(problem: Problem, x: Array, violated: list[int]) -> tuple[list[str], list[str]]:
    """Sentences on the violated constraints, and advice."""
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
    if not (rows := list(changes := conflict(problem, x))):
        return lines, []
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
    """The variables that have grown most over a run; unless it surely diverges, only by far."""
    growth = np.nan_to_num(abs(last), nan=0) / np.maximum(abs(first), 1)
    least = growth.max() ** 0.5 if is_certain else _RUNAWAY_GROWTH
    return [problem.variables[i] for i in np.argsort(-growth) if growth[i] >= least]


def missing_bounds(problem: Problem, last: Array, names: list[str]) -> list[str]:
    """For the variables that run away, by their direction."""
    signs, lines = dict(zip(problem.variables, np.sign(last), strict=True)), []
    for sign, verb, side in ((1, "grow", "an upper"), (-1, "fall", "a lower")):
        chosen = set(names)
        if found := [name for name in problem.variables if name in chosen and signs[name] == sign]:
            furthest = next(name for name in names if signs[name] == sign)
            lines.append(
                f"{wording.joined(found)} {verb}{'s' * (len(found) == 1)} without bound; {side} "
                f"bound or a condition on {furthest} may be missing."
            )
    return lines


def broken_formulas(problem: Problem, x: Array) -> list[str]:
    """Where the formulas are not finite at x, or else have a kink or a pole next to it."""
    if not np.isfinite(x).all():
        return []
    faults = find_faults(problem.evaluator, x, most=wording.MOST_LINES)
    if faults:
        return [f"In {wording.function(problem, f.function)}, {f}." for f in faults]
    kinks = find_kinks(problem.evaluator, x, _ROUGHLY**1.5 * np.maximum(abs(x), 1))
    return [
        f"In {wording.function(problem, function)}, {part} has a kink or a pole about here."
        for function, part in kinks[: wording.MOST_LINES]
    ]


def stuck_start(problem: Problem) -> list[str]:
    if problem.start is None:
        return []
    values, rows = problem.constraints(problem.start), problem.jacobian(problem.start, sparse=True)
    is_violated = (values > 0) | ((values < 0) & (np.arange(len(values)) < problem.n_eq))
    is_flat = abs(rows).sum(axis=1) == 0
    stuck = sorted(
        set(np.flatnonzero(is_violated & is_flat).tolist()).difference(constant_rows(problem))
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
