"""An analysis in plain words: the verdict, what is degenerate, what that does, and what to try.

Each function of `_SECTIONS` gives the sentences under one heading, or none if it has nothing to
say.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from degen import wording
from degen.analysis import Analysis
from degen.analysis.analysis import is_stationarity_decided, is_too_large
from degen.analysis.linear.enumeration import enumeration_limit
from degen.diagnosis import advice, breakdown, causes, fits, remedies, singularities
from degen.diagnosis.infeasibility import infeasibility
from degen.errors import LimitExceeded, Undecided
from degen.model.objective import has_objective
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, EPSILON, SVD

# A report spells out the critical multipliers only if that takes at most this many cases,
_FEW_CASES = 50
# in a problem of at most this many constraints,
_FEW_CONSTRAINTS = 8
# and in at most this many characters.
_LONGEST_FORMULA = 200
# It gives the ranges of at most this many multipliers.
_MOST_RANGES = 16
_STATIONARITY = {
    "S": "strongly stationary (S)",
    "B": "B-stationary, but not strongly stationary: no multipliers exist",
    "M": "M-stationary, but not B-stationary: a first-order descent direction remains",
    "C": "only C-stationary: a first-order descent direction remains",
    "W": "only weakly stationary (W): a first-order descent direction remains",
    None: "not even weakly stationary",
}


def _verdict(analysis: Analysis) -> list[str]:
    """Whether the point is a solution, with its distance from one or the witness against it."""
    verdict = analysis.verdict
    if verdict.answer == "undecided":
        return [f"Whether this is a local solution is undecided: {verdict.reason}."]
    lines = [f"This is {verdict}."]
    if verdict.certificate:
        lines.append(f"Proof: {verdict.certificate}.")
    if verdict and analysis.offset > EPSILON * np.linalg.norm(analysis.x):
        lines.append(f"The point given is {analysis.offset:.1e} from it.")
    if verdict.witness:
        names, witness = analysis.problem.variables, np.array(verdict.witness, dtype=float)
        moved = np.flatnonzero(witness != np.asarray(analysis.x, dtype=float))
        entries = wording.listed([f"{names[j]} = {witness[j].item()!r}" for j in moved])
        lines.append(f"The witness has {entries}; --json gives it in full.")
        if verdict.is_witness_verified:
            lines.append("Ball arithmetic confirms that it is feasible and better.")
    if analysis.missed_solution:
        lines.append("What follows is about that solution.")
    return lines


def _is_fixed_by_equations(analysis: Analysis) -> bool:
    """Whether the equalities' gradients have full column rank, so that they alone determine x."""
    problem = analysis.problem
    missing = sum(members[-1] < problem.n_eq for members in analysis.dependent_basis)
    if problem.n_eq - missing < problem.n or problem.n < 2:
        return False
    if is_too_large(problem):
        return len(analysis.active) == problem.n_eq
    rows = problem.jacobian(np.asarray(analysis.refined, dtype=float))[: problem.n_eq]
    return bool(SVD(rows, COMPUTED_POINT_CUTOFF * abs(rows).max()).rank == problem.n)


def _active(analysis: Analysis) -> str:
    """The active constraints. Many equalities are only counted, since all of them always are."""
    problem, n_eq = analysis.problem, analysis.problem.n_eq
    if n_eq <= wording.MOST_ITEMS:
        return wording.listed(wording.labels(problem, analysis.active)) or "none"
    others = wording.listed(wording.labels(problem, analysis.active[n_eq:]))
    return f"the {n_eq} equalities" + f", and {others}" * bool(others)


def _dependence(analysis: Analysis) -> list[str]:
    """LICQ and MFCQ, the dependent sets, and the weakly active constraints."""
    problem, count = analysis.problem, len(analysis.active)
    if analysis.licq:
        lines = [f"LICQ holds: no gradients are dependent. Active: {_active(analysis)}."]
        bounds = set(problem.bound_rows.rows)
        if bounds and bounds.isdisjoint(analysis.active) and not analysis.multipliers.is_empty:
            lines.append("No bound is active.")
    else:
        lines = [
            f"The active constraints, {count} in number, have rank {analysis.rank}, so LICQ fails; "
            f"MFCQ {'holds' if analysis.mfcq else 'fails too'}."
        ]
    # What complementarity does not explain comes first.
    products = set(mpcc.products if (mpcc := analysis.mpcc) else ())
    sets = sorted(analysis.dependent_basis, key=lambda members: bool(products & set(members)))
    for members in sets[: wording.MOST_LINES]:
        kind = "Dependent gradients" if len(members) > 1 else "Zero gradient"
        lines.append(f"{kind}: {wording.quotes(problem, members)}.")
    if (rest := len(sets) - wording.MOST_LINES) > 0:
        lines.append(f"And {wording.counted(rest, 'more such set')}, which --json lists.")
    if has_objective(analysis.problem) and _is_fixed_by_equations(analysis):
        lines.append(
            f"The {problem.n_eq} equations alone fix all {problem.n} variables, so the objective "
            "has no say."
        )
    if analysis.weakly_active and has_objective(analysis.problem):
        weak = wording.quotes(problem, analysis.weakly_active)
        lines.append(f"Weakly active, with a multiplier that is always 0: {weak}.")
    return lines


def _complementarity(analysis: Analysis) -> list[str]:
    if (mpcc := analysis.mpcc) is None:
        return []
    pairs = [f"({', '.join(wording.labels(analysis.problem, pair))})" for pair in mpcc.biactive]
    count = wording.counted(len(mpcc.pairs), "complementarity pair")
    return [
        f"{count}. Biactive, with both sides 0: {wording.listed(pairs) or 'none'}.",
        f"The point is {_STATIONARITY[mpcc.stationarity]}. "
        f"MPCC-LICQ {'holds' if mpcc.licq else 'fails'}.",
    ]


def _multipliers(analysis: Analysis) -> list[str]:
    """Whether multipliers exist, whether they are unique, and their ranges."""
    multipliers = analysis.multipliers
    if not (analysis.problem.labels or multipliers.is_empty):
        return []
    if multipliers.is_empty and not is_stationarity_decided(analysis):
        return ["No multipliers were found."]
    if multipliers.is_empty and analysis.mfcq and analysis.verdict.answer != "no":
        return ["No multipliers were found."]
    if multipliers.is_empty and analysis.mfcq:
        return ["No multipliers exist although MFCQ holds, so this point is not stationary."]
    if multipliers.is_empty:
        return [
            "No multipliers exist: the KKT conditions cannot hold here. It is a Fritz John point."
        ]
    if not has_objective(analysis.problem):
        return ["The objective is constant, so 0 is a multiplier, and the others mean nothing."]
    if multipliers.dim == 0:
        lines = ["The multipliers exist and are unique."]
    else:
        lines = [
            f"The multipliers exist but are not unique: their set has dimension {multipliers.dim}, "
            f"and is {'bounded' if multipliers.is_bounded else 'unbounded'}."
        ]
    return lines + _multiplier_values(analysis)


def _multiplier_values(analysis: Analysis) -> list[str]:
    """The ranges of the multipliers that are not always 0, with those that vary first.

    Of many others, it gives the largest of the inequalities' and then of the equalities'.
    """
    problem, multipliers = analysis.problem, analysis.multipliers
    varying = multipliers.varying
    sizes = abs(np.asarray(multipliers.center, dtype=float))
    fixed = np.setdiff1d(np.flatnonzero(sizes), varying).tolist()
    if not (rows := [*varying, *fixed]):
        return []
    # The range of each takes linear programs, so only those that are shown are computed.
    shown, opening = rows, ""
    if len(rows) > _MOST_RANGES:
        fixed.sort(key=lambda i: -sizes[i])
        inequalities = [i for i in fixed if i >= problem.n_eq][: wording.MOST_LINES]
        equalities = [i for i in fixed if i < problem.n_eq]
        shown = [*varying, *inequalities, *equalities][: wording.MOST_ITEMS]
        of_both = "The largest, of inequalities first: " if equalities else "The largest: "
        opening = of_both if inequalities else "The largest: "
        opening = "Those that vary come first: " if varying else opening
    ranges = [f"{problem.labels[i]} {wording.interval(*multipliers.range(i))}" for i in shown]
    more = f", and {len(rows) - len(shown)} more" if len(rows) > len(shown) else ""
    zeros = " The others are 0." if len(rows) < len(problem.labels) else ""
    lines = [f"{opening}{wording.listed(ranges, len(ranges))}{more}.{zeros}"]
    named = zip(shown, wording.labels(problem, shown), strict=True)
    bounds = [f"{problem.labels[i]} is {name}" for i, name in named if name != problem.labels[i]]
    if bounds:
        lines.append(f"Here {wording.joined(bounds)}.")
    return lines


def _critical_set(analysis: Analysis) -> str:
    """A sentence on the critical multipliers, with their formula if that is quick and short."""
    problem, critical = analysis.problem, analysis.critical
    if len(problem.labels) <= _FEW_CONSTRAINTS:
        try:
            with enumeration_limit(_FEW_CASES):
                text = str(critical)
            if len(text) <= _LONGEST_FORMULA:
                return (
                    f"Critical multipliers exist: {text}, in the order {', '.join(problem.labels)}."
                )
        except (LimitExceeded, Undecided):
            pass
    return "Critical multipliers exist."


def _second_order(analysis: Analysis) -> list[str]:
    """Whether a multiplier is critical, which only the dense analysis can say."""
    if analysis.multipliers.is_empty or not has_objective(analysis.problem):
        return []
    if is_too_large(analysis.problem):
        return []
    is_empty = analysis.critical.is_empty
    if is_empty is None:
        return ["Whether a multiplier is critical could not be decided."]
    if is_empty:
        return ["No multiplier is critical."]
    if analysis.multipliers.dim > 0:
        return [_critical_set(analysis)]
    if not analysis.active:
        return ["The objective's Hessian is singular here."]
    return [
        "The Lagrangian's Hessian is singular along the constraints: the multiplier is critical."
    ]


def _uniqueness(analysis: Analysis) -> list[str]:
    if analysis.verdict and (missing := remedies.missing_equations(analysis)):
        independent = analysis.problem.n - missing
        return (
            [f"The solution is not unique: at most {independent} equations are independent."]
            if analysis.rank == independent
            else []
        )
    if analysis.verdict.answer == "no" or (flat := analysis.flat) is None:
        return []
    subject = "The solution" if analysis.verdict else "The stationary point"
    names, verb = wording.joined(flat.variables), "are" if len(flat.variables) > 1 else "is"
    if not flat.is_confirmed:
        return [f"It is flat to second order along {names}, and may not be unique."]
    if flat.dim == len(flat.variables):
        return [f"{subject} is not unique: {names} {verb} free."]
    directions = wording.counted(flat.dim, "direction")
    return [f"{subject} is not unique: {names} can move together, in {directions}."]


_SECTIONS: dict[str, Callable[[Analysis], list[str]]] = {
    "Verdict": _verdict,
    "Structure": lambda analysis: causes.structure(analysis.problem),
    "The start": lambda analysis: breakdown.at_the_start(analysis.problem),
    "Scaling": lambda analysis: causes.scaling(analysis) + fits.ill_conditioning(analysis),
    "Constraints": _dependence,
    "Complementarity": _complementarity,
    "Multipliers": _multipliers,
    "Second order": _second_order,
    "Uniqueness": _uniqueness,
    "Effect on a solver": advice.effects,
    "What to try": advice.advice,
}


def _sections_if_infeasible(analysis: Analysis) -> dict[str, list[str]]:
    """An infeasible point has no multipliers or curvature to explain, only its violations."""
    x = np.asarray(analysis.refined, dtype=float)
    lines, to_try = infeasibility(analysis.problem, x, list(analysis.violated))
    sections = {key: _SECTIONS[key](analysis) for key in ("Verdict", "Structure", "The start")}
    return sections | {"Constraints": lines, "What to try": to_try}


def _sections_if_feasible(
    analysis: Analysis, progress: Callable[[int, int], object] | None
) -> dict[str, list[str]]:
    """Every section. One that cannot be worked out says why, and does not stop the others."""
    sections = {}
    for done, (heading, section) in enumerate(_SECTIONS.items(), 1):
        try:
            sections[heading] = section(analysis)
        except LimitExceeded as limit:
            sections[heading] = [f"Too large to work out: {limit}."]
        except Undecided as obstacle:
            sections[heading] = [f"This could not be decided: {obstacle}."]
        if progress:
            progress(done, len(_SECTIONS))
    return sections


def diagnose(
    analysis: Analysis, *, progress: Callable[[int, int], object] | None = None
) -> dict[str, list[str]]:
    """Explain a point in sentences for a modeller, with the constraints quoted.

    Parameters
    ----------
    analysis : Analysis
        What `analyze` returned.
    progress : callable, optional
        ``progress(done, total)``, called after each section.

    Returns
    -------
    dict
        The sentences under each heading.

    Examples
    --------
    >>> import degen
    >>> degen.diagnose(degen.get("hs30").solution)["Verdict"][0][:32]
    'This is a strict local solution:'
    """
    calls = [f"{call[0].upper()}{call[1:]}." for call in analysis.close_calls]
    if missed := analysis.missed_solution:
        about_it = diagnose(missed, progress=progress) | {"Verdict": _verdict(analysis)}
        return about_it | ({"Close calls": calls} if calls else {})
    problem, x = analysis.problem, np.asarray(analysis.refined, dtype=float)
    if analysis.violated:
        sections = _sections_if_infeasible(analysis)
    else:
        sections = _sections_if_feasible(analysis, progress)
    is_solution = bool(analysis.verdict)
    formulas = singularities.formulas_beside(problem, x, is_solution=is_solution)
    formulas += (
        [] if is_solution and analysis.verdict.is_proved else singularities.plateau(problem, x)
    )
    if formulas and sections.get("Effect on a solver") == [advice.NOTHING_IS_DEGENERATE]:
        del sections["Effect on a solver"]
    sections |= {
        "Formulas": formulas,
        "What to try": sections.pop("What to try"),
        "Close calls": calls,
    }
    return {heading: lines for heading, lines in sections.items() if lines}
