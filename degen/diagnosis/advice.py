"""What a degenerate point does to a solver, and what a modeller can try."""

from __future__ import annotations

import numpy as np

from degen import wording
from degen.analysis import Analysis
from degen.analysis.analysis import is_stationarity_decided, is_too_large
from degen.diagnosis import trials
from degen.diagnosis.failures import constant_rows
from degen.numerics.rank import COMPUTED, SVD


def has_objective(analysis: Analysis) -> bool:
    formulas = analysis.problem.evaluator.formulas
    return formulas.graph.varies[formulas.roots[0]]


def attracts(analysis: Analysis) -> bool:
    """Whether there are critical multipliers beside others, from which a solver can be drawn."""
    is_choice = has_objective(analysis) and analysis.multipliers.dim > 0
    return is_choice and not is_too_large(analysis.problem) and analysis.critical.is_empty is False


def effects(analysis: Analysis) -> list[str]:
    problem, multipliers, lines = analysis.problem, analysis.multipliers, []
    if multipliers.is_empty and not analysis.licq and analysis.verdict.answer != "no":
        lines.append(
            "A solver's multipliers grow without bound, it converges slowly, and it may stop early "
            "or report failure at the right point."
        )
    elif attracts(analysis):
        lines.append(
            "Newton-type solvers can be drawn to a critical multiplier. They then converge only "
            "linearly, and a residual of 1e-8 can leave x about 1e-4 off."
        )
    if not analysis.licq and not multipliers.is_empty:
        lines.append(
            "The linear systems are singular at the solution, so a solver may report a singular "
            "matrix or incompatible constraints."
        )
    if multipliers.dim > 0 and has_objective(analysis):
        growth = "" if multipliers.is_bounded else " Interior-point solvers can let them grow."
        lines.append(
            "Solvers will disagree on the multipliers, so do not read them as sensitivities."
            + growth
        )
    if analysis.weakly_active and has_objective(analysis):
        lines.append("Interior-point solvers approach a weakly active constraint only linearly.")
    if flat := analysis.flat:
        lines.append(
            "Solvers and starts will disagree on x."
            if flat.is_confirmed
            else "Newton's method converges only linearly along a flat direction."
        )
    if problem.n_eq > problem.n:
        lines.append(
            f"There are {problem.n_eq} equalities in {problem.n} variables, which many solvers "
            "refuse outright."
        )
    is_clear = analysis.verdict.answer != "no" and is_stationarity_decided(analysis)
    return lines or ["Nothing is degenerate at this point."] * is_clear


def _remedy(analysis: Analysis, members: tuple[int, ...]) -> str:
    problem, x = analysis.problem, np.asarray(analysis.refined)
    names = wording.joined(wording.labels(problem, members))
    if (mpcc := analysis.mpcc) and set(members) & set(mpcc.products):
        return (
            "Complementarity is degenerate at every feasible point: penalize or relax the product, "
            "or solve each branch."
        )
    if members[0] in constant_rows(problem):
        return f"{wording.quote(problem, members[0])} has no variable, and can be removed."
    if len(members) == 1:
        return (
            f"Restate {names} so that its gradient does not vanish; for example write c = 0 for "
            f"c^2 = 0.{trials.unsquared(analysis)}"
        )
    if len(members) <= wording.MOST_ITEMS and trials.share_a_boundary(analysis, members):
        return _redundancy(analysis, members)
    # Gradients that stay dependent a little way off are redundant, not tangent.
    move = trials.nearby_move(x, np.random.default_rng(0))
    rows = (
        np.nan_to_num(
            problem.jacobian(x + move, sparse=True)[list(members)].toarray(), posinf=0, neginf=0
        )
        * move
    )
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
    if SVD(rows, COMPUTED).rank == len(members):
        return (
            f"The gradients of {names} line up only here. Restate them so that they cross at an "
            "angle, or add the equality that they imply."
        )
    return (
        f"More constraints meet here than are needed: remove one of {names} if the others imply it."
    )


def _redundancy(analysis: Analysis, members: tuple[int, ...]) -> str:
    """For a set that is dependent everywhere."""
    problem, names = analysis.problem, wording.joined(wording.labels(analysis.problem, members))
    x = np.asarray(analysis.refined, dtype=float)
    rows = problem.jacobian(x, sparse=True)[list(members)]
    if len(members) == 2 and members[0] >= problem.n_eq and (rows @ rows.T)[0, 1] < 0:
        is_fixed = set(members) <= set(problem.bound_rows.rows.tolist())
        harm = ", though as bounds they do no harm" * is_fixed
        return f"{names} pin a value from both sides: write them as one equality{harm}."
    fact = "are one constraint written twice" if len(members) == 2 else "are dependent everywhere"
    tried = trials.without_a_row(analysis, members)
    is_redundant = bool(tried) or members[-1] < problem.n_eq
    return f"{names} {fact}{', so one is redundant: remove it' * is_redundant}.{tried}"


def advice(analysis: Analysis) -> list[str]:
    problem, redundant = analysis.problem, trials.redundant_sets(analysis)
    # Variables that equal bounds fix matter least.
    is_bound = set(problem.bound_rows.rows.tolist())
    redundant.sort(key=lambda members: set(members) <= is_bound)
    most = 1 if problem.n > trials.MANY_VARIABLES else wording.MOST_LINES - 1
    first = [_redundancy(analysis, members) for members in redundant[:most]]
    first += (split := trials.split_absolute_values(analysis))
    remedies: dict[str, None] = {}
    known = set().union(*redundant)
    for members in analysis.dependent_basis[: 5 * wording.MOST_LINES]:
        is_explained = set(members) <= known or (split and len(members) == 1)
        is_tried = len(members) == 1 and any(line.startswith("Restate") for line in remedies)
        if len(first) + len(remedies) < wording.MOST_LINES and not (is_explained or is_tried):
            remedies[_remedy(analysis, members)] = None
    # One example of each kind, which its first words tell.
    lines = (
        first + list({tuple(line.split()[:3]): line for line in reversed(remedies)}.values())[::-1]
    )
    if (flat := analysis.flat) and flat.is_confirmed:
        lines.append("To single out one solution, fix a variable that is free, or give it a cost.")
    if not analysis.licq and has_objective(analysis):
        lines.append("Or use a solver made for degenerate problems, such as `degen solve`.")
    return lines
