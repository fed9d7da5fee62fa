"""The equation sqrt(a^2 + b^2) - a - b = 0, read as the pair a >= 0, b >= 0, a b = 0."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from fractions import Fraction

from degen.model.evaluator import Evaluator
from degen.model.graph import PRODUCT, SUM, Graph, Node, Rational
from degen.model.problem import Problem


def _square_root(graph: Graph, weight: Rational, square: Node) -> Node | None:
    kind, bases, exponents = graph.nodes[square]
    top, bottom = (math.isqrt(abs(k)) for k in weight.as_integer_ratio())
    if kind != PRODUCT or any(e % 2 for e in exponents) or Fraction(top, bottom) ** 2 != weight:
        return None
    halved = graph.product([(b, e // 2) for b, e in zip(bases, exponents, strict=True)])
    return graph.sum([(Fraction(top, bottom), halved)])


def _pair(graph: Graph, root: Node) -> tuple[Node, Node] | None:
    kind, terms, weights = graph.nodes[root]
    for term, weight in zip(terms, weights[1:], strict=True) if kind == SUM else ():
        kind, bases, exponents = graph.nodes[term]
        if kind != PRODUCT or exponents != (Fraction(1, 2),):
            continue
        kind, squares, sizes = graph.nodes[bases[0]]
        if kind != SUM or len(squares) != 2 or sizes[0]:
            continue
        a, b = map(_square_root, [graph] * 2, sizes[1:], squares)
        for s, t in itertools.product((1, -1), repeat=2):
            if a is not None and b is not None:
                rest = graph.sum([(1, root), (-weight, term), (weight * s, a), (weight * t, b)])
                if graph.value(rest) == 0:
                    return graph.sum([(s, a)]), graph.sum([(t, b)])
    return None


def as_pairs(problem: Problem, rows: list[int]) -> Problem | None:
    """The problem with a b = 0 for those of the rows that are such equations, and with their signs
    as further inequalities. None if no row is one.
    """
    formulas, labels = problem.evaluator.formulas, list(problem.labels)
    graph, roots = formulas.graph, list(formulas.roots)
    texts = list(problem.notes.texts)
    for row in rows:
        if 0 <= row < problem.n_eq and (pair := _pair(graph, roots[row + 1])):
            roots[row + 1] = graph.product([(factor, 1) for factor in pair])
            roots += [graph.sum([(-1, factor)]) for factor in pair]
            labels += [f"{labels[row]}.{side}" for side in "ab"]
            texts += [f"{formulas.text(factor)} >= 0" for factor in pair] if texts else []
    if len(roots) == len(formulas.roots):
        return None
    notes = replace(
        problem.notes, labels=tuple(labels), texts=tuple(texts), points=(), dual_start=None
    )
    return Problem.of(Evaluator(formulas.with_roots(graph, roots)), notes)
