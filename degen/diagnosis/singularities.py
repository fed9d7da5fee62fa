"""The roots, poles and saturated functions beside a point, and what may be done about a root."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from degen import wording
from degen.analysis import Analysis
from degen.diagnosis import remedies, trials
from degen.model.faults import (
    Singularity,
    find_faults,
    near_singularities,
    quoted,
    saturated_variables,
)
from degen.model.graph import ONE, PRODUCT, SUM, Node
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# A root or a pole is beside a point if it lies within this fraction of each variable's size,
_BESIDE = 1e-3
# or within this distance.
_ON_THE_WAY = 1e-6
# Newton's method finds the edge of a domain that is so near within this many steps.
_EDGE_STEPS = 60


def _is_smoothed(problem: Problem, argument: Node) -> bool:
    """Whether it is a positive constant plus even powers, as in a smoothed max, and so never 0."""
    nodes = problem.evaluator.formulas.graph.nodes
    kind, terms, weights = nodes[argument]
    if kind != SUM or min(weights) <= 0:
        return False
    return all(nodes[t][0] == PRODUCT and not any(e % 2 for e in nodes[t][2]) for t in terms)


def beside(problem: Problem, x: Array, *, is_solution: bool = False) -> list[Singularity]:
    """At a solution, a pole counts only relative to x, since x may be in small units."""
    found = near_singularities(problem.evaluator, x, _BESIDE * abs(x) + _ON_THE_WAY)
    if is_solution:
        near = near_singularities(problem.evaluator, x, _BESIDE * abs(x))
        found = [each for each in found if each.is_root or each in near]
    return [each for each in found if not _is_smoothed(problem, each.argument)]


def formulas_beside(problem: Problem, x: Array, *, is_solution: bool = False) -> list[str]:
    """Sentences on the formulas that are not finite at x, or else have a root or a pole near it."""
    if not np.isfinite(x).all():
        return []
    if not is_solution and (faults := find_faults(problem.evaluator, x, most=wording.MOST_LINES)):
        return [f"In {wording.function(problem, f.function)}, {f}." for f in faults]
    lines = []
    found = beside(problem, x, is_solution=is_solution)
    for each in found[: wording.MOST_LINES]:
        part = quoted(problem.evaluator, each.argument)
        subject = f"the divisor in {part}" if each.argument == each.part else part
        what = "its root has an infinite slope" if each.is_root else "there is a pole"
        lines.append(
            f"In {wording.function(problem, each.function)}, {subject} is {each.value:.3g} here. "
            f"A small move makes it 0, where {what}."
        )
    return lines


def plateau(problem: Problem, x: Array) -> list[str]:
    """A sentence on the variables whose effect is lost in rounding."""
    if not (names := saturated_variables(problem.evaluator, x)):
        return []
    return [
        f"This is a plateau: only functions that have levelled off here depend on "
        f"{wording.joined(names)}, so a solver sees no slope there."
    ]


def _squared(problem: Problem, row: int, argument: Node) -> Node | None:
    """a^2 u - b^2, if the equality is a sqrt(u) + b = 0."""
    formulas = problem.evaluator.formulas
    graph, root = formulas.graph, formulas.roots[row + 1]
    kind, terms, weights = graph.nodes[root]
    if row >= problem.n_eq or kind != SUM:
        return None
    for term, weight in zip(terms, weights[1:], strict=True):
        kind, bases, exponents = graph.nodes[term]
        if kind == PRODUCT and (argument, Fraction(1, 2)) in zip(bases, exponents, strict=True):
            rest = graph.sum([(1, root), (-weight, term)])
            squares = (graph.product([(part, 2)]) for part in (term, rest))
            return graph.sum(zip((weight**2, -1), squares, strict=True))
    return None


def _bound(problem: Problem, argument: Node, x: Array) -> str:
    """The bound that keeps a root's argument positive, if that has one variable and none has."""
    part, edge = trials.of_nodes(problem, x, ONE, [argument], 1)
    if part.n != 1:
        return ""
    j, slope = problem.variables.index(part.variables[0]), part.jacobian(edge)[0, 0]
    for _ in range(_EDGE_STEPS):
        edge = edge - np.nan_to_num(part.constraints(edge) / part.jacobian(edge)[0])
    lower, upper = problem.bounds
    beyond = part.constraints(2 * edge - x[j])[0]
    if not (lower[j] < edge[0] < upper[j] and beyond < 0):
        return ""
    return f"{part.variables[0]} {'>=' if slope > 0 else '<='} {wording.number(edge[0], 12)}"


def advice_on_roots(analysis: Analysis) -> list[str]:
    """For the first root beside a solution: squaring its equality, and bounding its argument."""
    problem, x = analysis.problem, np.asarray(analysis.refined, dtype=float)
    found = beside(problem, x, is_solution=True)
    root = next((each for each in found if each.is_root and each.function), None)
    if root is None:
        return []
    row, lines = root.function - 1, []
    name, squared = problem.labels[row], _squared(problem, row, root.argument)
    if squared is not None and remedies.stays_a_solution(analysis, row, squared):
        lines.append(f"Square {name}, so that it has no root; this point stays a solution.")
    with np.errstate(all="ignore"):
        if bound := _bound(problem, root.argument, x):
            lines.append(f"Add the bound {bound}, beyond which {name} is undefined.")
    return lines
