"""The operators that are not smooth: their value where that is constant, and else their refusal."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from degen.model.graph import Graph, Node
from degen.model.sympy_conversion import ToSympy
from degen.numerics.lazy import sympy

_SWITCH = "solve each case by itself, or blend the two with (1 + tanh(t/w))/2 for a small width w"
_EXTREME = (
    "use a new variable that is {} each argument if the objective presses it there, and else add "
    "that the gaps are complementary"
)
_REMEDIES = {
    "abs": "write |t| as p + m, with t = p - m and p, m >= 0, and p*m <= 0 unless the objective "
    "presses both down",
    "max": _EXTREME.format("at least"),
    "less": "write it as max(a - b, 0), with a new variable that is at least both",
    "min": _EXTREME.format("at most"),
    "piecewise-linear": "use a cubic spline, or a new variable above each piece if it is convex",
    **dict.fromkeys(
        ("floor", "ceil", "mod", "remainder", "quotient", "round", "trunc", "precision"),
        "use an integer variable, and fix or relax it",
    ),
    **dict.fromkeys(
        ("count", "numberof", "alldiff"), "use binary variables, and fix or relax them"
    ),
    **dict.fromkeys(
        ("if", "sign", "copysign", "<", "<=", "=", ">=", ">", "!=", "and", "or", "not"), _SWITCH
    ),
}
NOT_SMOOTH = frozenset(_REMEDIES)


def _truncated(value: sympy.Expr) -> sympy.Expr:
    return sympy.sign(value) * sympy.floor(abs(value))


# The operators whose values are whole numbers.
_WHOLE: dict[str, Callable[..., Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    ">=": operator.ge,
    ">": operator.gt,
    "!=": operator.ne,
    "and": lambda a, b: a != 0 and b != 0,
    "or": lambda a, b: a != 0 or b != 0,
    "not": lambda a: a == 0,
    "sign": lambda a: sympy.sign(a),
    "floor": lambda a: sympy.floor(a),
    "ceil": lambda a: sympy.ceiling(a),
    "quotient": lambda a, b: _truncated(a / b),
}


@dataclass(frozen=True)
class Refused:
    """Stands in place of a value that cannot be read.

    It becomes an error only when a constraint needs the value, so that the error can name it.
    """

    reason: str
    remedy: str = ""
    place: str = ""


def refusal(name: str, called: str = "") -> Refused:
    """Why the operator is refused, and the remedy. ``called`` is its name in the user's tool."""
    if name not in _REMEDIES:
        remedy = "restate it with elementary functions"
        return Refused(f"the operator {called or name} is not supported", remedy)
    return Refused(f"the operator {called or name} is not smooth", _REMEDIES[name])


def constant(graph: Graph, node: Node) -> sympy.Expr | None:
    """The node's value, if it has no variable and is a real number."""
    value = None if graph.varies[node] else graph.fold([node], ToSympy({}))[0]
    return value if value is not None and value.is_comparable and value.is_finite else None


def constant_value(graph: Graph, name: str, nodes: Sequence[Node]) -> Node | None:
    """The operator's value if all its arguments are constants; else None."""
    values: list[Any] = [constant(graph, node) for node in nodes]
    if any(value is None for value in values):
        return None
    first, last = values[0], values[-1]
    if name in ("mod", "remainder", "quotient") and last == 0:
        raise ZeroDivisionError
    match name:
        case "abs" | "copysign":
            sign = sympy.sign(first) * (-1 if name == "copysign" and last < 0 else 1)
            return graph.sum([(int(sign), nodes[0])])
        case "min" | "max":
            return nodes[values.index((min if name == "min" else max)(values))]
        case "less":
            return graph.difference(*nodes) if first > last else graph.number(0)
        case "mod" | "remainder":
            times = _truncated(first / last) if name == "mod" else (first / last).round()
            return graph.sum([(1, nodes[0]), (-int(times), nodes[1])])
    if name not in _WHOLE:
        return None
    value = _WHOLE[name](*values)
    return graph.number(int(value if isinstance(value, sympy.Expr) else bool(value)))
