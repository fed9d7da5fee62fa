"""What follows from a formula that is a sum of even powers, where its derivatives say nothing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from degen.analysis.point.derivatives import LocalDerivatives
from degen.model.evaluator import Evaluator
from degen.model.graph import PRODUCT, SUM, Graph, Node
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Array


def _even_powers(graph: Graph, root: Node) -> list[tuple[Node, ...]] | None:
    """The bases in each term that varies, if all those are positive multiples of even powers."""
    kind, operands, data = graph.nodes[root]
    terms = []
    for term, weight in zip(operands, data[1:], strict=True) if kind == SUM else [(root, 1)]:
        kind, bases, exponents = graph.nodes[term]
        if graph.varies[term]:
            if weight < 0 or kind != PRODUCT or any(e % 2 or e < 0 for e in exponents):
                return None
            terms.append(bases)
    return terms


def is_at_its_floor(local: LocalDerivatives, doubt: Array | None) -> bool:
    """Whether the objective is a constant plus even powers that vanish, to within ``doubt``."""
    formulas = local.problem.evaluator.formulas
    terms = _even_powers(formulas.graph, formulas.roots[0])
    if not terms:
        return terms is not None
    nodes = sorted({base for bases in terms for base in bases})
    parts = Evaluator(formulas.with_roots(formulas.graph, nodes))
    if doubt is None:
        vanishes = local.arithmetic.signs(np.array(parts.exactly(0, list(local.point))[1])) == 0
    else:
        (rows, columns), slopes = parts.accurately(1, local.point)
        reach = np.bincount(rows, abs(slopes) * doubt[columns], len(nodes))
        vanishes = abs(parts.accurately(0, local.point)[1]) <= reach
    zeros = {node for node, is_zero in zip(nodes, vanishes, strict=True) if is_zero}
    return not any(zeros.isdisjoint(bases) for bases in terms)


def _roots_of(graph: Graph, root: Node, is_equality: bool) -> list[Node] | None:
    """Functions that vanish exactly where the constraint holds, if it is made of their powers."""
    kind, operands, data = graph.nodes[root]
    if is_equality and kind == SUM and len(operands) == 1 and not data[0]:
        kind, operands, data = graph.nodes[operands[0]]
    if is_equality and kind == PRODUCT and len(operands) == 1 and data[0] > 1:
        return list(operands)
    has_constant = kind == SUM and (data[0] or not all(graph.varies[o] for o in operands))
    terms = None if has_constant else _even_powers(graph, root)
    if not terms or any(len(bases) > 1 for bases in terms):
        return None
    return [bases[0] for bases in terms]


def without_powers(problem: Problem) -> Problem | None:
    """The same feasible set with c = 0 for c^k = 0, and for c^2 + d^2 <= 0; None if nothing is."""
    formulas = problem.evaluator.formulas
    objective, *rows = formulas.roots
    found = [_roots_of(formulas.graph, row, i < problem.n_eq) for i, row in enumerate(rows)]
    if not any(found):
        return None
    equalities = [r for i, row in enumerate(rows) for r in found[i] or [row][: i < problem.n_eq]]
    inequalities = [row for i, row in enumerate(rows) if i >= problem.n_eq and not found[i]]
    restated = formulas.with_roots(formulas.graph, [objective, *equalities, *inequalities])
    return Problem.of(Evaluator(replace(restated, n_eq=len(equalities))), Notes(problem.name))
