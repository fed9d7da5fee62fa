"""The causes of trouble that are no degeneracy: the structure and the scaling."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from degen import wording
from degen.analysis import Analysis
from degen.analysis.structure.partition import Part, partition
from degen.answers.statuses import PointStatus
from degen.diagnosis import singularities, trials
from degen.model.objective import has_objective
from degen.model.problem import Problem
from degen.model.restating import restated
from degen.numerics.arrays import Array

# Solvers stop at absolute errors of 1e-6 to 1e-8. That says little of a constraint whose gradient
# is below this,
_SMALL_GRADIENT = 1e-5
# or above this.
_LARGE_GRADIENT = 1e6
# It says as little of an objective that changes from the start to the solution by less than this,
_SMALL_DECREASE = 1e-4
# or by more than this.
_LARGE_DECREASE = 1e8
# That change counts only if the start is at least this fraction of the solution's size away.
_FAR_OFF = 0.05
# A small change is put down to chance if the start's gradient predicts this many times more.
_LINEAR_EXCESS = 100
# A variable beyond this size is badly scaled.
_LARGE_VALUE = 1e8
# A direction is barely determined below this fraction of the largest curvature.
_BARELY = 1e-9
# Such directions are sought among at most this many variables.
_FEW_PARAMETERS = 100
# A variable takes part in them if its unit vector has a component of this length there.
_LEAST_PART = 0.1


@dataclass(frozen=True)
class ScalingFault:
    """A sentence on what is badly scaled, and one on its remedy if there is one."""

    finding: str
    remedy: str = ""


def _names(problem: Problem, part: Part) -> tuple[str, str]:
    """The names of a part's equations, and those of its variables."""
    variables = [problem.variables[j] for j in part.columns]
    return wording.joined(wording.labels(problem, part.rows)), wording.joined(variables)


def _counted(part: Part) -> str:
    equations = wording.counted(len(part.rows), "equation")
    return f"{equations} in {wording.counted(len(part.columns), 'variable')}"


def structure(problem: Problem) -> list[str]:
    """Sentences on the over- and the under-determined part of the equations.

    With an objective, undetermined variables are what is optimised, and no fault.
    """
    parts, lines = partition(problem), []
    if len(parts.over.rows):
        rows, variables = _names(problem, parts.over)
        where = f" (in {variables})" if variables else ""
        lines.append(f"Over-determined, {_counted(parts.over)}: {rows}{where}.")
    if len(parts.under.columns) and problem.n_eq and not has_objective(problem):
        rows, variables = _names(problem, parts.under)
        where = f" (in {rows} alone)" if rows else ""
        lines.append(f"Under-determined, {_counted(parts.under)}: {variables}{where}.")
    return lines


def _factor(size: float) -> str:
    """The power of 10 that brings this size nearest to 1, as text."""
    return f"1e{-round(np.log10(size))}"


def _unusual_decrease(problem: Problem, x: Array) -> float | None:
    """The objective's change from the start to x, if that is unusually small or large."""
    if problem.start is None or abs(problem.start - x).max() < _FAR_OFF * abs(x).max():
        return None
    gain = abs(float(problem.objective(problem.start) - problem.objective(x)))
    # A start may be level with the solution by chance.
    predicted = abs(problem.gradient(problem.start)).max() * abs(problem.start - x).max()
    is_small = gain > 0 and max(gain, predicted / _LINEAR_EXCESS) < _SMALL_DECREASE
    is_large = _LARGE_DECREASE < gain < np.inf and abs(problem.objective(x)) > _LARGE_DECREASE
    return gain if is_small or is_large else None


def _unusual_gradients(problem: Problem, x: Array, rows: list[int]) -> dict[int, float]:
    """The largest gradient entry of each of these constraints in which it is unusually small or
    large.

    Only a linear constraint's can be too small, since a curved one may be flat at x by chance.
    """
    if not rows:
        return {}
    sizes = abs(problem.jacobian(x, sparse=True)).max(axis=1).toarray().ravel()
    is_small = (sizes > 0) & (sizes < _SMALL_GRADIENT) & problem.linear_rows
    is_unusual = is_small | (sizes > _LARGE_GRADIENT)
    # No factor cures the slope of a root or a pole.
    singular = [each.function - 1 for each in singularities.beside(problem, x) if each.function]
    is_unusual[singular] = False
    return {i: float(sizes[i]) for i in rows if is_unusual[i] and sizes[i] < np.inf}


def _objective_scale(problem: Problem, x: Array) -> list[ScalingFault]:
    """The objective's fault, if its change from the start is unusually small or large."""
    if (gain := _unusual_decrease(problem, x)) is None:
        return []
    effect = (
        "a usual tolerance nearly holds at the start"
        if gain < 1
        else "rounding alone may exceed a usual tolerance"
    )
    finding = (
        f"The objective is badly scaled: it changes by {gain:.1e} from the start to here, so "
        f"{effect}."
    )
    return [ScalingFault(finding, f"Rescale it, by {_factor(gain)}.")]


def _row_scales(problem: Problem, x: Array, rows: list[int]) -> list[ScalingFault]:
    sizes, faults = _unusual_gradients(problem, x, rows), []
    for kind, is_large in (("small", False), ("large", True)):
        if found := [i for i in sizes if (sizes[i] > 1) == is_large]:
            worst = max(found, key=lambda i: abs(np.log(sizes[i])))
            names = wording.joined(wording.labels(problem, found))
            remedy = f"Rescale {problem.labels[worst]} by {_factor(sizes[worst])}."
            faults.append(ScalingFault(f"Badly scaled, with {kind} slopes: {names}.", remedy))
    return faults


def _variable_units(x: Array) -> Array:
    """A power of 10 for each large variable, and 1 for the others."""
    return np.asarray(10 ** np.round(np.log10(np.where(abs(x) > _LARGE_VALUE, abs(x), 1))))


def _rescaled(problem: Problem, x: Array, active: list[int]) -> tuple[Problem, Array] | None:
    """The problem with the remedies of `_scaling_faults` applied, and the new variables' units.

    None if there is nothing to rescale.
    """
    with np.errstate(all="ignore"):
        sizes = {row + 1: size for row, size in _unusual_gradients(problem, x, active).items()}
        if gain := _unusual_decrease(problem, x):
            sizes[0] = gain
    units = _variable_units(x)
    if not sizes and (units == 1).all():
        return None
    formulas, graph = problem.evaluator.formulas, problem.evaluator.formulas.graph
    old = map(graph.variable, problem.variables)
    new = {v: graph.sum([(int(u), v)]) for v, u in zip(old, units, strict=True) if u != 1}
    substituted = graph.fold(formulas.roots, graph, new) if new else formulas.roots
    objective, *rows = (
        graph.sum([(Fraction(_factor(sizes[i])), root)]) if i in sizes else root
        for i, root in enumerate(substituted)
    )
    return restated(problem, rows[: problem.n_eq], rows[problem.n_eq :], objective), units


def _variable_scales(problem: Problem, x: Array) -> list[ScalingFault]:
    large = np.flatnonzero(abs(x) > _LARGE_VALUE)
    if not len(large):
        return []
    worst, names = int(abs(x).argmax()), wording.joined([problem.variables[j] for j in large])
    remedy = f"Measure {problem.variables[worst]} in units of {_factor(1 / abs(x[worst]))}."
    return [ScalingFault(f"Badly scaled, with large values: {names}.", remedy)]


def _barely_determined(problem: Problem, x: Array, rows: list[int]) -> list[ScalingFault]:
    """The variables on which a fit hardly depends: those of the Hessian's nearly null directions.

    It applies only where no constraint is active, and measures each variable relative to its size.
    """
    if rows or not 1 < problem.n <= _FEW_PARAMETERS:
        return []
    sizes = np.maximum(abs(x), 1)
    hessian = problem.hessian(x, np.zeros(len(problem.labels))) * np.outer(sizes, sizes)
    if not np.isfinite(hessian).all():
        return []
    values, vectors = np.linalg.eigh(hessian)
    weak = vectors[:, abs(values) < _BARELY * values[-1]]
    used = set(problem.evaluator.formulas.graph.variables(problem.evaluator.formulas.roots[:1]))
    parts = zip(problem.variables, np.linalg.norm(weak, axis=1), strict=True)
    names = [name for name, part in parts if part > _LEAST_PART and name in used]
    if not names:
        return []
    flat = wording.joined(names)
    return [
        ScalingFault(f"The objective is nearly flat in {flat}, which it barely determines here.")
    ]


def _scaling_faults(analysis: Analysis) -> list[ScalingFault]:
    """What is badly scaled at a point: the objective, active constraints, or variables."""
    problem, active = analysis.problem, list(analysis.active)
    x = np.asarray(analysis.refined, dtype=float)
    with np.errstate(all="ignore"):
        return [
            *_objective_scale(problem, x),
            *_row_scales(problem, x, active),
            *_variable_scales(problem, x),
            *_barely_determined(problem, x, active),
        ]


def scaling(analysis: Analysis) -> list[str]:
    """The sentences on scaling, with their remedies if a solve of the rescaled problem succeeds."""
    problem, x = analysis.problem, np.asarray(analysis.refined, dtype=float)
    faults = _scaling_faults(analysis)
    may_try = faults and analysis.verdict and problem.n <= trials.LARGEST_TRIAL
    if may_try and (found := _rescaled(problem, x, list(analysis.active))):
        rescaled, units = found
        trial = trials.solved(rescaled, (x if problem.start is None else problem.start) / units)
        if (
            trial
            and trial.point is PointStatus.KKT
            and replace(trial, x=trial.x * units).reaches(x)
        ):
            result = f"Rescaled so, it converges to the same solution in {trial.steps} steps."
            return [*(f"{fault.finding} {fault.remedy}".strip() for fault in faults), result]
    return [fault.finding for fault in faults]
