"""What follows from a formula that is a sum of even powers, where its derivatives say nothing."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from degen.analysis.optimality.verdict import Verdict
from degen.model.evaluator import Evaluator
from degen.model.graph import ONE, PRODUCT, SUM, VARIABLE, Graph, Node
from degen.model.objective import has_objective
from degen.model.problem import Problem
from degen.model.restating import restated
from degen.numerics.arrays import Array

if TYPE_CHECKING:
    from degen.analysis.point.derivatives import LocalDerivatives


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


def is_sum_of_convex_terms(problem: Problem) -> bool:
    """Whether a quadratic objective is written as linear terms plus squares."""
    formulas = problem.evaluator.formulas
    graph, root = formulas.graph, formulas.roots[0]
    kind, operands, data = graph.nodes[root]
    weighted = zip(operands, data[1:], strict=True) if kind == SUM else [(root, 1)]
    return all(
        graph.nodes[term][0] == VARIABLE or (weight > 0 and _is_square_of_linear(graph, term))
        for term, weight in weighted
        if graph.varies[term]
    )


def _is_square_of_linear(graph: Graph, term: Node) -> bool:
    """For a term of degree 2 at most."""
    kind, _, exponents = graph.nodes[term]
    return kind == PRODUCT and exponents == (2,)


def _bases(problem: Problem) -> tuple[list[tuple[int, ...]], list[Node], Evaluator] | None:
    """For an objective that is a constant plus even powers: the bases of each term by position,
    their nodes, and their evaluator. None for any other objective, or a constant one.
    """
    formulas = problem.evaluator.formulas
    if not (terms := _even_powers(formulas.graph, formulas.roots[0])):
        return None
    nodes = sorted({base for bases in terms for base in bases})
    position = {node: k for k, node in enumerate(nodes)}
    evaluator = Evaluator(formulas.with_roots(formulas.graph, nodes))
    return [tuple(position[base] for base in bases) for bases in terms], nodes, evaluator


def is_vanishing_sum_of_squares(local: LocalDerivatives) -> bool:
    """Whether the objective is a constant plus even powers that are 0 at an exact point, and so is
    globally least.
    """
    if not has_objective(local.problem):
        return True
    if (found := _bases(local.problem)) is None:
        return False
    terms, _, evaluator = found
    signs = local.arithmetic.signs(np.array(evaluator.exactly(0, list(local.point))[1]))
    return not any(signs[list(bases)].all() for bases in terms)


def vanishing_system(problem: Problem, x: Array, distance: float) -> Problem | None:
    """The constraints together with equations that make each even power of the objective 0.

    A solution of that system is a global minimiser. None if the objective has another form, or if
    to first order some term cannot vanish within this distance of x.
    """
    if (found := _bases(problem)) is None:
        return None
    terms, nodes, evaluator = found
    (rows, _), gradients = evaluator.accurately(1, x)
    slopes = np.sqrt(np.bincount(rows, gradients**2, len(nodes)))
    excess = abs(evaluator.accurately(0, x)[1]) - distance * slopes
    chosen = sorted({min(bases, key=excess.__getitem__) for bases in terms})
    if not (excess[chosen] <= 0).all():
        return None
    constraints = problem.evaluator.formulas.roots[1:]
    equalities = [*constraints[: problem.n_eq], *(nodes[k] for k in chosen)]
    return restated(problem, equalities, constraints[problem.n_eq :], objective=ONE)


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


def with_powers_removed(verdict: Verdict) -> Verdict:
    """A verdict on the problem that `without_powers` gave, in words that say so."""
    return replace(verdict, reason=f"with c = 0 for each power of c, {verdict.reason}")
