"""The causes of trouble that are no degeneracy: the structure, the start, and the scaling."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from degen import wording
from degen.analysis.structure.partition import Part, partition
from degen.diagnosis import failures
from degen.model.evaluator import Evaluator
from degen.model.faults import find_faults
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Array

# Solvers stop at absolute errors of 1e-6 to 1e-8, which mean little outside these slopes.
_SMALL_SLOPE, _LARGE_SLOPE = 1e-5, 1e6
# The same for what the objective gains from a start that is this far off.
_SMALL_GAIN, _LARGE_GAIN, _FAR_OFF = 1e-4, 1e8, 0.05
# The start's slope may promise this many times the gain before that counts as chance.
_LINEAR_EXCESS = 100
# A direction is barely determined at this share of the largest curvature, in relative changes.
_BARELY, _FEW_PARAMETERS = 1e-9, 100
# A variable takes part in a direction from this share on.
_PART = 0.1


def _names(problem: Problem, part: Part) -> tuple[str, str]:
    variables = [problem.variables[j] for j in part.columns]
    return wording.joined(wording.labels(problem, part.rows)), wording.joined(variables)


def _counted(part: Part) -> str:
    rows, columns = len(part.rows), len(part.columns)
    return f"{rows} equation{'s' * (rows != 1)} in {columns} variable{'s' * (columns != 1)}"


def structure(problem: Problem) -> list[str]:
    """With an objective, free variables are what is optimised, and no fault."""
    parts, formulas, lines = partition(problem), problem.evaluator.formulas, []
    has_objective = formulas.graph.varies[formulas.roots[0]]
    if len(parts.over.rows):
        rows, variables = _names(problem, parts.over)
        where = f" (in {variables})" * bool(variables)
        lines.append(f"Over-determined, {_counted(parts.over)}: {rows}{where}.")
    if len(parts.under.columns) and problem.n_eq and not has_objective:
        rows, variables = _names(problem, parts.under)
        where = f" (in {rows} alone)" * bool(rows)
        lines.append(f"Under-determined, {_counted(parts.under)}: {variables}{where}.")
    return lines


def start(problem: Problem) -> list[str]:
    if problem.start is None:
        return []
    point = np.asarray(problem.start, dtype=float).clip(*problem.bounds)
    with np.errstate(all="ignore"):
        total = problem.objective(point) + problem.constraints(point).sum()
        total += problem.gradient(point).sum() + problem.jacobian(point, sparse=True).sum()
    if np.isfinite(total):
        return failures.stuck_start(problem)
    faults = find_faults(problem.evaluator, point, most=wording.MOST_LINES)
    lines = [f"At the start, in {wording.function(problem, f.function)}, {f}." for f in faults]
    is_a_root = any("sqrt" in fault.part for fault in faults)
    remedy = "Most solvers stop there. Move the start" + ", or square the constraint" * is_a_root
    return [*lines, f"{remedy}."] if lines else []


def _factor(size: float) -> str:
    return f"1e{-round(np.log10(size))}"


def _objective_size(problem: Problem, x: Array) -> float | None:
    """What it gains from the start, if that is out of the usual range."""
    if problem.start is None or abs(problem.start - x).max() < _FAR_OFF * abs(x).max():
        return None
    gain = abs(float(problem.objective(problem.start) - problem.objective(x)))
    # A start may be level with the solution by chance.
    slope = abs(problem.gradient(problem.start)).max() * abs(problem.start - x).max()
    is_small = gain > 0 and max(gain, slope / _LINEAR_EXCESS) < _SMALL_GAIN
    return gain if is_small or np.inf > gain > _LARGE_GAIN < abs(problem.objective(x)) else None


def _row_sizes(problem: Problem, x: Array, rows: list[int]) -> dict[int, float]:
    """The slopes that are out of the usual range. A curved row may be flat here by chance."""
    if not rows:
        return {}
    slopes = abs(problem.jacobian(x, sparse=True)).max(axis=1).toarray().ravel()
    is_odd = (slopes > _LARGE_SLOPE) | (
        (slopes > 0) & (slopes < _SMALL_SLOPE) & problem.linear_rows
    )
    return {i: float(slopes[i]) for i in rows if is_odd[i] and slopes[i] < np.inf}


def _objective_scale(problem: Problem, x: Array) -> list[str]:
    if (gain := _objective_size(problem, x)) is None:
        return []
    effect = (
        "a usual tolerance nearly holds at the start"
        if gain < 1
        else "rounding alone may exceed a usual tolerance"
    )
    return [
        f"The objective is badly scaled: it changes by {gain:.1e} from the start to here, so "
        f"{effect}. Rescale it, by {_factor(gain)}."
    ]


def _row_scales(problem: Problem, x: Array, rows: list[int]) -> list[str]:
    slopes, lines = _row_sizes(problem, x, rows), []
    for kind, is_large in (("small", False), ("large", True)):
        if found := [i for i in slopes if (slopes[i] > 1) == is_large]:
            worst = max(found, key=lambda i: abs(np.log(slopes[i])))
            names = wording.joined(wording.labels(problem, found))
            lines.append(
                f"Badly scaled, with {kind} slopes: {names}. "
                f"Rescale {problem.labels[worst]} by {_factor(slopes[worst])}."
            )
    return lines


def _units(x: Array) -> Array:
    """A power of 10 for each large variable, and 1 for the others."""
    return np.asarray(10 ** np.round(np.log10(np.where(abs(x) > _LARGE_GAIN, abs(x), 1))))


def rescaled(problem: Problem, x: Array, active: list[int]) -> tuple[Problem, Array] | None:
    """With the factors that `scaling` advises, if any, and the variables' units."""
    with np.errstate(all="ignore"):
        sizes = {row + 1: size for row, size in _row_sizes(problem, x, active).items()}
        sizes |= {0: gain} if (gain := _objective_size(problem, x)) else {}
    units = _units(x)
    if not sizes and (units == 1).all():
        return None
    formulas, graph = problem.evaluator.formulas, problem.evaluator.formulas.graph
    old = map(graph.variable, problem.variables)
    new = {v: graph.sum([(int(u), v)]) for v, u in zip(old, units, strict=True) if u != 1}
    roots = [
        graph.sum([(Fraction(_factor(sizes[i])), root)]) if i in sizes else root
        for i, root in enumerate(graph.fold(formulas.roots, graph, new) if new else formulas.roots)
    ]
    return Problem.of(Evaluator(formulas.with_roots(graph, roots)), Notes(problem.name)), units


def _variable_scales(problem: Problem, x: Array) -> list[str]:
    large = np.flatnonzero(abs(x) > _LARGE_GAIN)
    if not len(large):
        return []
    worst, names = int(abs(x).argmax()), wording.joined([problem.variables[j] for j in large])
    return [
        f"Badly scaled, with large values: {names}. "
        f"Measure {problem.variables[worst]} in units of {_factor(1 / abs(x[worst]))}."
    ]


def _barely_determined(problem: Problem, x: Array, rows: list[int]) -> list[str]:
    """For a fit: no constraint is active, and the objective hardly depends on some direction."""
    if rows or not 1 < problem.n <= _FEW_PARAMETERS:
        return []
    sizes = np.maximum(abs(x), 1)
    hessian = problem.hessian(x, np.zeros(len(problem.labels))) * np.outer(sizes, sizes)
    if not np.isfinite(hessian).all():
        return []
    values, vectors = np.linalg.eigh(hessian)
    weak = vectors[:, abs(values) < _BARELY * values[-1]]
    used = set(problem.evaluator.formulas.graph.variables(problem.evaluator.formulas.roots[:1]))
    shares = zip(problem.variables, np.linalg.norm(weak, axis=1), strict=True)
    names = [name for name, share in shares if share > _PART and name in used]
    return [
        f"The objective is nearly flat in {wording.joined(names)}, which it barely determines here."
    ] * bool(names)


def scaling(problem: Problem, x: Array, active: list[int]) -> list[str]:
    with np.errstate(all="ignore"):
        return [
            *_objective_scale(problem, x),
            *_row_scales(problem, x, active),
            *_variable_scales(problem, x),
            *_barely_determined(problem, x, active),
        ]
