"""From ranges, bounds and complementarity pairs to the rows h = 0 and g <= 0."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from degen.model.graph import Graph, Node


class Row(NamedTuple):
    """``sign`` is that with which the row holds the body of the constraint ``origin``."""

    formula: Node
    label: str
    text: str
    origin: Any = None
    sign: int = 1
    is_chained: bool = False


class Rows:
    """Collects constraints in any order, and lists the equalities first."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._by_relation: dict[str, list[Row]] = {"=": [], "<=": []}
        self._inequalities: set[Node] = set()
        self._factors: set[Node] = set()

    def add(
        self,
        relation: str,
        formula: Node,
        label: str,
        text: str,
        origin: Any = None,
        sign: int = 1,
        *,
        is_chained: bool = False,
    ) -> None:
        self._by_relation[relation].append(Row(formula, label, text, origin, sign, is_chained))
        if relation == "<=":
            self._inequalities.add(formula)

    def add_range(
        self,
        body: Node,
        lower: Node | None,
        upper: Node | None,
        label: str,
        text: str,
        ends: Sequence[Any],
        origin: Any = None,
    ) -> None:
        """lower <= body <= upper, where ``ends`` are the two as they are printed.

        A variable's bounds, and the two rows of a range, are named NAME.lb and NAME.ub.
        """
        difference = self._graph.difference
        if lower is not None and lower == upper:
            self.add("=", difference(body, lower), label, f"{text} = {ends[0]}", origin)
            return
        is_suffixed = bool(label) and (label == text or None not in (lower, upper))
        if lower is not None and difference(lower, body) not in self._factors:
            name = label + ".lb" * is_suffixed
            self.add("<=", difference(lower, body), name, f"{text} >= {ends[0]}", origin, -1)
        if upper is not None and difference(body, upper) not in self._factors:
            name = label + ".ub" * is_suffixed
            self.add("<=", difference(body, upper), name, f"{text} <= {ends[1]}", origin)

    def add_pair(self, factors: Sequence[Node], label: str, texts: Sequence[str]) -> None:
        """Two rows a <= 0 and b <= 0, unless they are there already, and a*b <= 0."""
        for factor, side, text in zip(factors, ("left", "right"), texts, strict=False):
            if factor not in self._inequalities or (side == "right" and factor == factors[0]):
                self.add("<=", factor, label and f"{label}.{side}", text)
            self._factors.add(factor)
        self.add("<=", self._graph.product([(f, 1) for f in factors]), label, texts[2])

    @property
    def n_eq(self) -> int:
        return len(self._by_relation["="])

    @property
    def listed(self) -> list[Row]:
        return [*self._by_relation["="], *self._by_relation["<="]]

    @property
    def formulas(self) -> tuple[Node, ...]:
        return tuple(row.formula for row in self.listed)

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(row.text for row in self.listed)

    @property
    def chained(self) -> frozenset[int]:
        """The positions of the rows that are one relation of a chain, such as 0 <= x <= 1."""
        return frozenset(i for i, row in enumerate(self.listed) if row.is_chained)

    @property
    def labels(self) -> tuple[str, ...]:
        """With a number after each name that would else stand twice."""
        counts: dict[str, int] = {}
        labels = []
        for row in self.listed:
            count = counts[row.label] = counts.get(row.label, 0) + 1
            labels.append(f"{row.label}#{count}" if row.label and count > 1 else row.label)
        return tuple(labels)
