"""The smooth operators of other tools' expression graphs, applied to ours."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

from degen.formats.kinks import NOT_SMOOTH, Refused, constant, constant_value, refusal
from degen.model.foreign import placeholders
from degen.model.graph import NUMBER, ONE, PRODUCT, SUM, Graph, Node, Rational, Term, lowest
from degen.model.operations import ELEMENTARY
from degen.model.parsing import MAX_DIGITS, MAX_EXPONENT
from degen.numerics.lazy import sympy

# A sum that is still growing stays a list, which has one owner. Else a chain of n additions would
# make n nodes of up to n terms.
Value: TypeAlias = Node | list[Term] | Refused
# A fraction whose numerator and denominator each have the most digits allowed has this many bits.
_MOST_BITS = 2 * MAX_DIGITS * math.log2(10)
# Below this, a whole float is the same number as its shortest decimal.
_EXACT_INTEGERS = 1e15


def exact(value: float) -> Rational:
    """The shortest decimal that gives this float, which is what a modeller wrote."""
    if not math.isfinite(value):
        raise ValueError(f"the number {value} is not finite")
    if value == int(value) and abs(value) < _EXACT_INTEGERS:
        return int(value)
    return lowest(Fraction(repr(value)))


def as_node(graph: Graph, value: Value) -> Node | Refused:
    return graph.sum(value) if isinstance(value, list) else value


def needed(value: Node | Refused, where: str) -> Node:
    """The value, which the function named ``where`` needs. A refused one raises its error here."""
    if isinstance(value, Refused):
        remedy = f"; {value.remedy}" if value.remedy else ""
        raise ValueError(f"{value.reason}, in {where}{remedy}")
    return value


def _terms(value: Node | list[Term]) -> list[Term]:
    return value if isinstance(value, list) else [(1, value)]


def _bits(graph: Graph, node: Node) -> float:
    """The size of the coefficient that a product or power would take out of this node."""
    kind, operands, data = graph.nodes[node]
    is_multiple = kind == SUM and len(operands) == 1 and not data[0]
    number = data if kind == NUMBER else data[1] if is_multiple else 1
    return math.log2(max(abs(number.numerator), number.denominator))


def _power(graph: Graph, base: Node, exponent: Node) -> Node:
    value = graph.value(exponent) or 1
    size = max(value, -value)
    kind, _, data = graph.nodes[base]
    inner = max(map(abs, data)) if kind == PRODUCT else 1
    if size * inner > MAX_EXPONENT or size * _bits(graph, base) > _MOST_BITS:
        raise ValueError(f"exponents are limited to {MAX_EXPONENT}; rescale the model")
    return graph.power(base, exponent)


def _nonlinear(graph: Graph, name: str, nodes: list[Node]) -> Node | None:
    """The node of a smooth, nonlinear operator; None if there is none of this name."""
    first, last = nodes[0], nodes[-1]
    if max(_bits(graph, node) for node in nodes) > _MOST_BITS:
        raise ValueError(f"numbers are limited to {MAX_DIGITS} digits; rescale the model")
    match name:
        case "mul" | "div":
            return graph.product([(first, 1), (last, 1 if name == "mul" else -1)])
        case "pow":
            return _power(graph, first, last)
        case "square" | "sqrt" | "inv":
            exponents: dict[str, Rational] = {"square": 2, "sqrt": Fraction(1, 2), "inv": -1}
            return _power(graph, first, graph.number(exponents[name]))
        case "log10":
            logarithms = [graph.call("log", [node]) for node in (first, graph.number(10))]
            return _nonlinear(graph, "div", logarithms)
        case "log1p":
            return graph.call("log", [graph.sum([(1, first)], 1)])
        case "expm1":
            return graph.difference(graph.call("exp", [first]), ONE)
        case "hypot":
            squares = graph.sum([graph.monomial([(node, 2)]) for node in nodes])
            return _nonlinear(graph, "sqrt", [squares])
        case "atan2" | "erf" | "erfinv":
            return graph.call(getattr(sympy, name)(*placeholders(len(nodes))), nodes)
        case "logistic":  # no exponential, which would overflow
            half = graph.call("tanh", [graph.sum([(Fraction(1, 2), first)])])
            return graph.sum([(Fraction(1, 2), half)], Fraction(1, 2))
        case "signpow":
            return _signed_power(graph, first, last)
    return graph.call(name, nodes) if name in ELEMENTARY else None


def _signed_power(graph: Graph, base: Node, exponent: Node) -> Node:
    power = graph.value(exponent)
    if power is None or not 0 < power <= MAX_EXPONENT:
        raise ValueError("the operator signpow needs a constant, positive exponent")
    if power % 2 == 1:
        return _power(graph, base, exponent)
    from degen.model.piecewise import signed_power  # It imports sympy.

    return graph.call(signed_power(*placeholders(1), sympy.Rational(power), 1), [base])


def _branch(graph: Graph, arguments: Sequence[Value], called: str) -> Value:
    """The value of if(condition, chosen, other) for a constant condition; other defaults to 0."""
    condition, chosen, other, *_ = *arguments, graph.number(0)
    node = as_node(graph, condition)
    if isinstance(node, Refused) or (value := constant(graph, node)) is None:
        return refusal("if", called)
    return chosen if value != 0 else other


def apply(graph: Graph, name: str, arguments: Sequence[Value], called: str = "") -> Value:
    """The operator's value. A list among the arguments may be extended, so do not use it again."""
    if name == "if":
        return _branch(graph, arguments, called)
    given = [argument for argument in arguments if not isinstance(argument, Refused)]
    if len(given) < len(arguments):
        return next(argument for argument in arguments if isinstance(argument, Refused))
    if name in ("add", "sub", "neg", "twice"):
        parts = [_terms(argument) for argument in given] or [[]]
        if name != "add":
            parts[-1] = [((2 if name == "twice" else -1) * w, node) for w, node in parts[-1]]
        total, *others = sorted(parts, key=len, reverse=True)
        for part in others:
            total += part
        return total
    nodes = [graph.sum(part) if isinstance(part, list) else part for part in given]
    try:
        value = (constant_value if name in NOT_SMOOTH else _nonlinear)(graph, name, nodes)
    except ZeroDivisionError:
        return Refused("this divides by zero")
    except ValueError as error:
        return Refused(str(error))
    return refusal(name, called) if value is None else value
