"""Functions that are smooth although they are defined by pieces: signed powers and B-splines."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, ClassVar

import mpmath
import numpy as np
import sympy


def _signed_power(t: Any, power: Any, is_odd: Any) -> Any:
    """At a jump there is no value, so that no verdict rests on it."""
    if t == 0 and power <= 0:
        return t * np.nan
    return abs(t) ** power * (-1 if is_odd and t < 0 else 1)


def _elementwise(function: Callable[..., Any]) -> dict[str, Callable[..., Any]]:
    """The implementations of a function of floats that also takes mpmath's numbers."""
    return {
        "scalar": function,
        "array": np.vectorize(function, otypes=[float]),
        "precise": function,
    }


class signed_power(sympy.Function):  # type: ignore[misc]
    """|t|^p, times the sign of t if the last argument is 1. Arguments: t, p, 1 or 0."""

    implementations: ClassVar[dict[str, Callable[..., Any]]] = _elementwise(_signed_power)

    @classmethod
    def eval(cls, t: sympy.Expr, power: sympy.Expr, is_odd: sympy.Expr) -> sympy.Expr | None:
        return _signed_power(t, power, is_odd) if t.is_comparable else None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        t, power, is_odd = self.args
        return power * signed_power(t, power - 1, 1 - is_odd)


class Table(sympy.AtomicExpr):  # type: ignore[misc]
    """A tensor product of B-splines. The first axis of the flat ``coefficients`` runs fastest."""

    is_commutative = True
    knots: tuple[tuple[float, ...], ...]
    degrees: tuple[int, ...]
    coefficients: tuple[float, ...]

    def __new__(
        cls, knots: Sequence[Sequence[float]], degrees: Sequence[int], coefficients: Sequence[float]
    ) -> Any:
        table = super().__new__(cls)
        table.knots, table.degrees = tuple(map(tuple, knots)), tuple(degrees)
        table.coefficients = tuple(coefficients)
        return table

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.knots, self.degrees, self.coefficients

    _hashable_content = __getnewargs__

    def _sympystr(self, _: object) -> str:
        return "table"

    def at(
        self, point: Sequence[Any], orders: Sequence[int], number: Callable[[float], Any]
    ) -> Any:
        """A derivative of these orders, in the arithmetic of ``number``; 0 outside the knots."""
        terms, stride = [(0, number(1))], 1
        for t, knots, degree, order in zip(point, self.knots, self.degrees, orders, strict=True):
            if not knots[0] <= t <= knots[-1]:
                return t * 0
            basis = b_splines(t, knots, degree, order, number)
            terms = [(i + stride * j, a * b) for i, a in terms for j, b in basis.items()]
            stride *= len(knots) - degree - 1
        return sum(number(self.coefficients[i]) * weight for i, weight in terms)


def b_splines(
    t: Any,
    knots: Sequence[float],
    degree: int,
    order: int = 0,
    number: Callable[[float], Any] = float,
) -> dict[int, Any]:
    """The derivatives of the B-splines that are not 0 at t, by the recursion of Cox and de Boor."""
    span = min(bisect.bisect_right(knots, t), bisect.bisect_left(knots, knots[-1])) - 1
    values = {span: number(order <= degree)}
    for d in range(1, degree + 1):
        lower, values = values, {}
        for i, value in lower.items():
            left, right = number(knots[i]), number(knots[i + d])
            up, down = (d, -d) if d > degree - order else (t - left, right - t)
            for j, weight in ((i, up), (i - 1, down)):
                if 0 <= j < len(knots) - d - 1:
                    values[j] = values.get(j, 0) + weight * value / (right - left)
    return values


class spline(sympy.Function):  # type: ignore[misc]
    """Arguments: a `Table`, the order of the derivative along each axis, and the point."""

    @classmethod
    def eval(cls, table: Table, *rest: sympy.Expr) -> sympy.Expr | None:
        orders, point = rest[: len(table.knots)], rest[len(table.knots) :]
        if not all(t.is_comparable for t in point):
            return None
        return table.at(point, list(map(int, orders)), lambda v: sympy.Rational(Fraction(v)))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        arguments = list(self.args)
        arguments[argindex - 1 - len(self.args[0].knots)] += 1
        return spline(*arguments)

    def compiled(self, symbols: Sequence[sympy.Symbol], backend: str) -> Callable[..., Any]:
        """As a function of these symbols, since no generated code could hold the table."""
        table, count = self.args[0], len(self.args[0].knots)
        orders, point = list(map(int, self.args[1 : 1 + count])), self.args[1 + count :]
        number = mpmath.mpf if backend == "precise" else float

        def function(*values: Any) -> Any:
            given = dict(zip(symbols, values, strict=True))
            return table.at([given[t] if t in given else number(t) for t in point], orders, number)

        return _elementwise(function)[backend]
