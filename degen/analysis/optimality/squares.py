"""What follows from a formula that is a sum of even powers, where its derivatives say nothing."""

from __future__ import annotations

import numpy as np

from degen.analysis.point.derivatives import LocalDerivatives
from degen.model.evaluator import Evaluator
from degen.model.graph import PRODUCT, SUM, Graph, Node
from degen.model.problem import Problem
from degen.model.restating import restated
from degen.numerics.arrays import Array


def _even_powers(graph: Graph, root: Node) -> list[tuple[Node, ...]] | None:
    """The bases in each term that varies, if all those are positive multiples of even powers."""
    kind, operands, data = graph.nodes[root]
    terms = []
    weighted = zip(operands, data[1:], strict=True) if kind == SUM else [(root, 1)]
    for term, weight in weighted:
        kind, bases, exponents = graph.nodes[term]
        if graph.varies[term]:
            if weight < 0 or kind != PRODUCT or any(e % 2 or e < 0 for e in exponents):
                return None
            terms.append(bases)
    return terms


def is_vanishing_sum_of_squares(local: LocalDerivatives, error: Array | None) -> bool:
    """Whether the objective is a constant plus even powers that are 0 here, and so is globally
    least.

    At a float point, a base counts as 0 if a move within ``error`` could make it so.
    """
    formulas = local.problem.evaluator.formulas
    terms = _even_powers(formulas.graph, formulas.roots[0])
    if terms is None:
        return False
    if not terms:  # the objective is constant
        return True
    nodes = sorted({base for bases in terms for base in bases})
    parts = Evaluator(formulas.with_roots(formulas.graph, nodes))
    if error is None:
        vanishes = local.arithmetic.signs(np.array(parts.exactly(0, list(local.point))[1])) == 0
    else:
        (rows, columns), gradients = parts.accurately(1, local.point)
        change = np.bincount(rows, abs(gradients) * error[columns], len(nodes))
        vanishes = abs(parts.accurately(0, local.point)[1]) <= change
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
    """The problem with c = 0 in place of c^k = 0, and c = d = 0 in place of c^2 + d^2 <= 0.

    The feasible set is the same, but its gradients no longer vanish. None if no constraint has such
    a form.
    """
    formulas = problem.evaluator.formulas
    equalities, inequalities, is_changed = [], [], False
    for i, constraint in enumerate(formulas.roots[1:]):
        is_equality = i < problem.n_eq
        if bases := _roots_of(formulas.graph, constraint, is_equality):
            equalities += bases
            is_changed = True
        elif is_equality:
            equalities.append(constraint)
        else:
            inequalities.append(constraint)
    return restated(problem, equalities, inequalities) if is_changed else None
