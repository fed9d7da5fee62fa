"""The Fischer-Burmeister equation sqrt(a^2 + b^2) - a - b = 0, read as a >= 0, b >= 0, a b = 0.

The two have the same solutions, but the equation has a kink at a = b = 0, where the pair is smooth.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from fractions import Fraction

from degen.model.evaluator import Evaluator
from degen.model.graph import PRODUCT, SUM, Graph, Node, Rational
from degen.model.problem import Problem


def _square_root(graph: Graph, weight: Rational, square: Node) -> Node | None:
    """A node whose square is weight * square, if that is evident from the formula."""
    kind, bases, exponents = graph.nodes[square]
    top, bottom = (math.isqrt(abs(k)) for k in weight.as_integer_ratio())
    if kind != PRODUCT or any(e % 2 for e in exponents) or Fraction(top, bottom) ** 2 != weight:
        return None
    halved = graph.product([(b, e // 2) for b, e in zip(bases, exponents, strict=True)])
    return graph.sum([(Fraction(top, bottom), halved)])


def _pair(graph: Graph, root: Node) -> tuple[Node, Node] | None:
    """The nodes a and b, if the formula is a multiple of their Fischer-Burmeister function."""
    kind, terms, weights = graph.nodes[root]
    if kind != SUM:
        return None
    for term, weight in zip(terms, weights[1:], strict=True):
        kind, bases, exponents = graph.nodes[term]
        if kind != PRODUCT or exponents != (Fraction(1, 2),):
            continue
        kind, squares, coefficients = graph.nodes[bases[0]]
        if kind != SUM or len(squares) != 2 or coefficients[0]:
            continue
        a = _square_root(graph, coefficients[1], squares[0])
        b = _square_root(graph, coefficients[2], squares[1])
        if a is None or b is None:
            continue
        # The squares hide the signs of a and b, so all four choices are tried.
        for s, t in itertools.product((1, -1), repeat=2):
            rest = graph.sum([(1, root), (-weight, term), (weight * s, a), (weight * t, b)])
            if graph.value(rest) == 0:
                return graph.sum([(s, a)]), graph.sum([(t, b)])
    return None


def as_pairs(problem: Problem, rows: list[int]) -> Problem | None:
    """The problem with a b = 0 in place of each of these rows that is such an equation.

    a >= 0 and b >= 0 are appended to the inequalities. None if no row is such an equation.
    """
    formulas, labels = problem.evaluator.formulas, list(problem.labels)
    graph, roots = formulas.graph, list(formulas.roots)
    texts = list(problem.notes.texts)
    for row in rows:
        if 0 <= row < problem.n_eq and (pair := _pair(graph, roots[row + 1])):
            roots[row + 1] = graph.product([(factor, 1) for factor in pair])
            roots += [graph.sum([(-1, factor)]) for factor in pair]
            labels += [f"{labels[row]}.{side}" for side in "ab"]
            if texts:
                texts += [f"{formulas.text(factor)} >= 0" for factor in pair]
    if len(roots) == len(formulas.roots):
        return None
    notes = replace(
        problem.notes, labels=tuple(labels), texts=tuple(texts), points=(), dual_start=None
    )
    return Problem.of(Evaluator(formulas.with_roots(graph, roots)), notes)
