"""Exact ways to write a problem differently, which keep its local solutions and its outcome.

Each move maps the feasible points one to one, and keeps the order of their objective values. Only
`Padding` adds points, and none of those is a local solution. So a point is a local solution before
a move exactly if its image is one afterwards. The multipliers and the rank may well change.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
import sympy
from numpy.typing import ArrayLike

from degen.model.evaluator import Evaluator
from degen.model.formulas import Formulas
from degen.model.graph import Graph, Node
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Array, Vector, as_point

# The entries of a point are sympy numbers, so that its image is exact.
Entries = list[Any]


class Move(Protocol):
    """A change of the formulas, with the map from old points to new ones and its inverse."""

    def rewritten(self, old: Formulas) -> Formulas: ...
    def forward(self, x: Entries) -> Entries: ...
    def backward(self, z: Entries) -> Entries: ...


def _substituted(old: Formulas, graph: Graph, images: Sequence[Node]) -> list[Node]:
    """The functions in a new graph, with these nodes in place of the variables."""
    given = dict(zip(map(old.graph.variable, old.variables), images, strict=True))
    return old.graph.fold(old.roots, graph, given)


def _copied(old: Formulas) -> tuple[Graph, list[Node], list[Node]]:
    """A new graph, so that the original's stays as it is, with its variables and functions."""
    graph = Graph()
    variables = list(map(graph.variable, old.variables))
    return graph, variables, _substituted(old, graph, variables)


@dataclass(frozen=True)
class Units:
    """Each variable, and each function with the objective first, is multiplied by 10^exponent."""

    variable_exponents: tuple[int, ...]
    function_exponents: tuple[int, ...]

    def rewritten(self, old: Formulas) -> Formulas:
        graph, ten = Graph(), Fraction(10)
        pairs = zip(old.variables, self.variable_exponents, strict=True)
        images = [graph.sum([(ten**-k, graph.variable(name))]) for name, k in pairs]
        functions = zip(_substituted(old, graph, images), self.function_exponents, strict=True)
        return old.with_roots(graph, [graph.sum([(ten**k, node)]) for node, k in functions])

    def forward(self, x: Entries) -> Entries:
        return [v * sympy.Integer(10) ** k for v, k in zip(x, self.variable_exponents, strict=True)]

    def backward(self, z: Entries) -> Entries:
        return [v / sympy.Integer(10) ** k for v, k in zip(z, self.variable_exponents, strict=True)]


@dataclass(frozen=True)
class Shear:
    """The new variable ``target`` is the old one plus ``factor`` times the variable ``source``."""

    target: int
    source: int
    factor: int

    def rewritten(self, old: Formulas) -> Formulas:
        graph = Graph()
        images = list(map(graph.variable, old.variables))
        terms = [(1, images[self.target]), (-self.factor, images[self.source])]
        images[self.target] = graph.sum(terms)
        return old.with_roots(graph, _substituted(old, graph, images))

    def forward(self, x: Entries) -> Entries:
        z = list(x)
        z[self.target] += self.factor * x[self.source]
        return z

    def backward(self, z: Entries) -> Entries:
        return replace(self, factor=-self.factor).forward(z)


@dataclass(frozen=True)
class Shift:
    """Each variable is increased by its offset, and the objective by ``constant``."""

    offsets: tuple[Fraction, ...]
    constant: int

    def rewritten(self, old: Formulas) -> Formulas:
        graph = Graph()
        pairs = zip(old.variables, self.offsets, strict=True)
        images = [graph.sum([(1, graph.variable(name))], -offset) for name, offset in pairs]
        objective, *constraints = _substituted(old, graph, images)
        return old.with_roots(graph, [graph.sum([(1, objective)], self.constant), *constraints])

    def forward(self, x: Entries) -> Entries:
        return [v + offset for v, offset in zip(x, self.offsets, strict=True)]

    def backward(self, z: Entries) -> Entries:
        return [v - offset for v, offset in zip(z, self.offsets, strict=True)]


@dataclass(frozen=True)
class Order:
    """The old variables and constraints with these indices, of which the equalities stay first."""

    variables: tuple[int, ...]
    constraints: tuple[int, ...]

    def rewritten(self, old: Formulas) -> Formulas:
        rows = sorted(self.constraints, key=lambda i: i >= old.n_eq)
        new = old.with_roots(old.graph, [old.roots[0], *(old.roots[1 + i] for i in rows)])
        return replace(new, variables=tuple(self.forward(list(old.variables))))

    def forward(self, x: Entries) -> Entries:
        return [x[j] for j in self.variables]

    def backward(self, z: Entries) -> Entries:
        return [z[k] for k in np.argsort(self.variables)]


@dataclass(frozen=True)
class RepeatedRow:
    """A constraint is followed by a copy of itself, times a positive ``factor``."""

    row: int
    factor: int

    def rewritten(self, old: Formulas) -> Formulas:
        graph, _, functions = _copied(old)
        place = 1 + self.row
        functions.insert(place + 1, graph.sum([(self.factor, functions[place])]))
        return replace(old.with_roots(graph, functions), n_eq=old.n_eq + (self.row < old.n_eq))

    def forward(self, x: Entries) -> Entries:
        return x

    def backward(self, z: Entries) -> Entries:
        return z


@dataclass(frozen=True)
class Padding:
    """A chain of ``count`` further variables w, which can follow the old ones at no cost.

    Its links are w[k] - (w[k - 1] + 1) / 2, where w[-1] is the old variable ``anchor``, or 1 if
    that is None. Their squares join the objective. With ``has_equations``, every second link
    becomes an equality instead.
    """

    count: int
    anchor: int | None
    has_equations: bool

    def rewritten(self, old: Formulas) -> Formulas:
        graph, variables, (objective, *constraints) = _copied(old)
        candidates = (f"w{k}" for k in itertools.count(1))
        taken = set(old.variables)
        names = list(itertools.islice((n for n in candidates if n not in taken), self.count))
        first = graph.number(1) if self.anchor is None else variables[self.anchor]
        half = Fraction(1, 2)
        links = [
            graph.sum([(1, after), (-half, before)], -half)
            for before, after in itertools.pairwise([first, *map(graph.variable, names)])
        ]
        equations, squared = (links[1::2], links[::2]) if self.has_equations else ([], links)
        squares = [(1, graph.product([(link, 2)])) for link in squared]
        functions = [graph.sum([(1, objective), *squares]), *equations, *constraints]
        new = old.with_roots(graph, functions)
        return replace(new, variables=(*old.variables, *names), n_eq=old.n_eq + len(equations))

    def forward(self, x: Entries) -> Entries:
        first = sympy.Integer(1) if self.anchor is None else x[self.anchor]
        return [*x, *(1 + (first - 1) / 2**k for k in range(1, self.count + 1))]

    def backward(self, z: Entries) -> Entries:
        return z[: len(z) - self.count]


@dataclass(frozen=True)
class Transformed:
    """A problem after some moves that keep its local solutions.

    Attributes
    ----------
    original : Problem
        The problem before the moves.
    problem : Problem
        The problem after them. It has the original's outcome and the image of its start, but no
        known solutions or traps; `point` gives their images.
    moves : tuple
        The moves in their order, each of which prints its own data.
    """

    original: Problem
    problem: Problem
    moves: tuple[Move, ...]

    @classmethod
    def of(cls, problem: Problem) -> Transformed:
        """The problem as it is, before any move."""
        return cls(problem, problem, ())

    def then(self, move: Move) -> Transformed:
        """The problem after one more move."""
        old = self.problem.notes

        def image(x: Vector | None) -> Vector | None:
            return None if x is None else Vector(move.forward(list(map(sympy.sympify, x))))

        notes = Notes(
            name=f"{self.original.name}~moved",
            start=image(old.start),
            maximize=old.maximize,
            outcome=old.outcome,
            feasible=image(old.feasible),
        )
        evaluator = Evaluator(move.rewritten(self.problem.evaluator.formulas))
        return Transformed(self.original, Problem.of(evaluator, notes), (*self.moves, move))

    def point(self, x: ArrayLike) -> Vector | Array:
        """The image of a point of the original: exact if x is, and else rounded once to floats."""
        entries, is_exact = _entries(x, self.original.n)
        for move in self.moves:
            entries = move.forward(entries)
        return Vector(entries) if is_exact else np.array(entries, dtype=float)

    def original_point(self, z: ArrayLike) -> Vector | Array:
        """The point of the original that belongs to z, such as a solver's answer."""
        entries, is_exact = _entries(z, self.problem.n)
        for move in reversed(self.moves):
            entries = move.backward(entries)
        return Vector(entries) if is_exact else np.array(entries, dtype=float)


def _entries(x: Any, n: int) -> tuple[Entries, bool]:
    """The entries as exact sympy numbers, and whether they were given as exact ones."""
    floats = as_point(x, n, "x")
    if not np.isfinite(floats).all():
        raise ValueError("x must be finite")
    if not isinstance(x, np.ndarray) and all(map(_is_exact, x)):
        return [sympy.sympify(value) for value in x], True
    return [sympy.Rational(float(value)) for value in floats], False


def _is_exact(value: Any) -> bool:
    if isinstance(value, sympy.Expr):
        return not value.has(sympy.Float)
    return isinstance(value, int | Fraction)
