"""The conditions under which a problem's formulas are defined, as inequalities of its graph."""

from __future__ import annotations

from collections.abc import Iterator

from degen.model.formulas import Formulas
from degen.model.graph import CALL, POWER, PRODUCT, Node

# Each function's argument a must have sign * a + constant > 0, for these pairs.
_BETWEEN_ONES = ((1, 1), (-1, 1))
_DOMAINS = {
    "log": ((1, 0),),
    "sqrt": ((1, 0),),
    "acosh": ((1, -1),),
    **dict.fromkeys(("asin", "acos", "atanh"), _BETWEEN_ONES),
}


def _of_node(formulas: Formulas, node: Node) -> Iterator[Node]:
    graph = formulas.graph
    kind, operands, data = graph.nodes[node]
    if kind == PRODUCT:
        yield from (base for base, e in zip(operands, data, strict=True) if not isinstance(e, int))
    elif kind == POWER:
        yield operands[0]
    elif kind == CALL:
        for sign, constant in _DOMAINS.get(data, ()):
            yield graph.sum([(sign, operands[0])], constant)


def must_be_positive(formulas: Formulas) -> list[Node]:
    """The nodes that are positive within the domains of all roots, powers and logarithms."""
    graph = formulas.graph
    found = (part for node in graph.reachable(formulas.roots) for part in _of_node(formulas, node))
    return [part for part in dict.fromkeys(found) if graph.varies[part]]
