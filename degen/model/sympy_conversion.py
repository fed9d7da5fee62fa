"""Between sympy's expressions and the graph."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from degen.errors import FormulaError
from degen.model.foreign import placeholders
from degen.model.graph import Graph, Node, Rational
from degen.model.operations import ELEMENTARY
from degen.numerics.lazy import sympy

_NON_SMOOTH = ("Abs", "Max", "Min", "sign", "floor", "ceiling", "Heaviside", "Mod", "frac")
# sympy would look for exact roots of a higher order, or turn exp(k log 2) into the integer 2^k.
_HIGHEST_EVALUATED_POWER = 1000


def exact_number(value: Any) -> sympy.Expr:
    """A number as sympy holds it exactly; a float is read as the decimal it prints as."""
    if isinstance(value, sympy.Expr) and not value.is_Float:
        return value.xreplace({f: exact_number(f) for f in value.atoms(sympy.Float)})
    if isinstance(value, numbers.Rational):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, sympy.Float) and value._prec > 53:
        return sympy.Rational(str(value))
    if not abs(float(value)) < float("inf"):
        raise ValueError(f"{value} is not a finite number")
    return sympy.Rational(repr(float(value)))


class FromSympy:
    """Adds expressions to a graph. ``symbols`` collects the variables that they use, by name."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._nodes: dict[sympy.Basic, Node] = {}
        self.symbols: dict[str, sympy.Symbol] = {}

    def __call__(self, expr: sympy.Expr) -> Node:
        if expr not in self._nodes:
            self._nodes[expr] = self._convert(expr)
        return self._nodes[expr]

    def _convert(self, expr: sympy.Expr) -> Node:
        graph = self._graph
        if expr.is_Rational or expr.is_Float:
            value = exact_number(expr)
            return graph.number(Fraction(value.p, value.q))
        if expr.is_Symbol:
            if self.symbols.setdefault(str(expr), expr) != expr:
                raise ValueError(
                    "two different sympy symbols share one name; give them the same assumptions"
                )
            return graph.variable(str(expr))
        if expr.is_Add:
            return graph.sum([(1, self(term)) for term in expr.args])
        if expr.is_Mul:
            return graph.product([(self(factor), 1) for factor in expr.args])
        if expr.is_Pow:
            return graph.power(self(expr.base), self(expr.exp))
        if (name := type(expr).__name__) in ELEMENTARY and type(expr) is getattr(sympy, name):
            return graph.call(name, [self(expr.args[0])])
        return self._foreign(expr)

    def _foreign(self, expr: sympy.Expr) -> Node:
        for part in expr.atoms(*(getattr(sympy, name) for name in _NON_SMOOTH)):
            raise FormulaError(f"{part} is not smooth; restate it with smooth constraints")
        for part in expr.atoms(sympy.core.function.AppliedUndef):
            raise FormulaError(f"unknown function {part}; give its formula")
        if expr.has(sympy.I, sympy.nan, sympy.zoo):
            raise FormulaError(f"{expr} is not real")
        is_call = expr.is_Function and all(isinstance(a, sympy.Expr) for a in expr.args)
        inner = expr.args if is_call else sorted(expr.free_symbols, key=str)
        moving = list(dict.fromkeys(part for part in inner if part.free_symbols))
        template = expr.xreplace(dict(zip(moving, placeholders(len(moving)), strict=True)))
        return self._graph.call(exact_number(template), [self(part) for part in moving])


class ToSympy:
    """The algebra of sympy's expressions, for `Graph.fold`."""

    def __init__(self, symbols: Mapping[str, sympy.Symbol]) -> None:
        self._symbols = symbols

    def number(self, value: Rational) -> sympy.Expr:
        return sympy.Rational(*value.as_integer_ratio())

    def variable(self, name: str) -> sympy.Expr:
        return self._symbols[name] if name in self._symbols else sympy.Symbol(name)

    def sum(self, terms: Sequence[tuple[Rational, sympy.Expr]], constant: Rational) -> sympy.Expr:
        return sympy.Add(*(self.number(c) * term for c, term in terms), self.number(constant))

    def product(self, factors: Sequence[tuple[sympy.Expr, Rational]]) -> sympy.Expr:
        return sympy.Mul(*(self.power(base, self.number(e)) for base, e in factors))

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if base.is_number and exponent.is_Rational and exponent.q > _HIGHEST_EVALUATED_POWER:
            return sympy.exp(exponent * sympy.log(base), evaluate=False)
        return base**exponent

    def call(self, function: Any, arguments: Sequence[sympy.Expr]) -> sympy.Expr:
        if not isinstance(function, str):
            return function.xreplace(
                dict(zip(placeholders(len(arguments)), arguments, strict=True))
            )
        is_huge_power = function == "exp" and any(
            term.has(sympy.log) and abs(term.as_coeff_Mul()[0]) > _HIGHEST_EVALUATED_POWER
            for term in sympy.Add.make_args(arguments[0])
        )
        return getattr(sympy, function)(*arguments, evaluate=not is_huge_power)
