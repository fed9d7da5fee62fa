"""The operations on a tape: their values in each arithmetic, and their derivatives."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal, getcontext
from functools import cache
from typing import Any, Literal, get_args

import mpmath
import numpy as np

from degen.numerics.lazy import sympy

# Python floats, which raise outside a domain; numpy; mpmath; sympy; and decimal, which has
# mpmath's precision at a tenth of the cost, for long searches.
Backend = Literal["scalar", "array", "precise", "exact", "decimal"]
# Up to here a power is a product, which is faster and rounds alike for points and batches.
_LARGEST_PRODUCT = 8
# Past this many binary digits a value counts as infinite: mpmath's exp or sin of it would not end.
LARGEST_MAGNITUDE = 10_000


@dataclass(frozen=True, eq=False)
class Operation:
    """``slope(tape, k, result, *arguments)`` records the derivative by argument k, and
    ``curvature(tape, j, k, result, *arguments)`` that by arguments j >= k; None means linear.

    ``source`` is Python text with {0} and {1} for the arguments; without it a function is called.
    """

    name: str
    functions: Mapping[Backend, Callable[..., Any]]
    slope: Callable[..., int]
    curvature: Callable[..., int] | None = None
    source: str | None = None
    has_pole: bool = False


def _capped(value: Any) -> Any:
    return value * mpmath.inf if mpmath.mag(value) > LARGEST_MAGNITUDE else value


def real(function: Callable[..., Any]) -> Callable[..., Any]:
    """An mpmath function that gives nan outside its real domain."""

    def restricted(*arguments: Any) -> Any:
        try:
            given = arguments if function is mpmath.log else map(_capped, arguments)
            value = mpmath.mpmathify(function(*given))
        except (ArithmeticError, ValueError):
            return mpmath.nan
        return value if isinstance(value, mpmath.mpf) else mpmath.nan

    return restricted


def to_decimal(value: Any) -> Decimal:
    """An mpmath number, to the current decimal precision."""
    if not mpmath.isfinite(value):
        return Decimal(float(value))
    sign, mantissa, exponent, _ = value._mpf_
    return Decimal(-int(mantissa) if sign else int(mantissa)) * Decimal(2) ** int(exponent)


def from_decimal(value: Decimal) -> Any:
    """A decimal number, to the current mpmath precision."""
    return mpmath.mpf(str(value) if value.is_finite() else float(value))


def in_decimal(function: Callable[..., Any]) -> Callable[..., Decimal]:
    """A function of the precise backend, for the decimal one."""

    def converted(*arguments: Decimal) -> Decimal:
        with mpmath.workdps(getcontext().prec):
            return to_decimal(function(*map(from_decimal, arguments)))

    return converted


def _everywhere(function: Callable[..., Any]) -> dict[Backend, Callable[..., Any]]:
    return dict.fromkeys(get_args(Backend), function)


def _precise_quotient(top: Any, bottom: Any) -> Any:
    return top / bottom if bottom else top * mpmath.inf


def _precise_power(base: Any, exponent: Any) -> Any:
    return mpmath.inf if not base and exponent < 0 else base**exponent


def _quotient_curvature(t: Any, j: int, k: int, r: int, a: int, b: int) -> Any:
    if j == 0:
        return t.ZERO
    return t.div(t.MINUS_ONE if k == 0 else t.mul(t.TWO, r), t.integer_power(b, 2))


def _power_slope(t: Any, k: int, r: int, a: int, b: int) -> Any:
    return t.mul(r, t.call("log", [a])) if k else t.mul(b, t.power(a, t.sub(b, t.ONE)))


def _power_curvature(t: Any, j: int, k: int, r: int, a: int, b: int) -> Any:
    lowered = t.sub(b, t.ONE)
    if j == 0:
        return t.mul(t.mul(b, lowered), t.power(a, t.sub(b, t.TWO)))
    logarithm = t.call("log", [a])
    if k == 0:
        return t.mul(t.power(a, lowered), t.add(t.ONE, t.mul(b, logarithm)))
    return t.mul(r, t.integer_power(logarithm, 2))


ADD = Operation("add", _everywhere(operator.add), lambda t, *_: t.ONE, source="{0}+{1}")
SUBTRACT = Operation(
    "subtract",
    _everywhere(operator.sub),
    lambda t, k, *_: t.MINUS_ONE if k else t.ONE,
    source="{0}-{1}",
)
NEGATE = Operation("negate", _everywhere(operator.neg), lambda t, *_: t.MINUS_ONE, source="-{0}")
MULTIPLY = Operation(
    "multiply",
    _everywhere(operator.mul),
    lambda t, k, r, a, b: a if k else b,
    lambda t, j, k, *_: t.ZERO if j == k else t.ONE,
    "{0}*{1}",
)
DIVIDE = Operation(
    "divide",
    _everywhere(operator.truediv) | {"array": np.divide, "precise": _precise_quotient},
    lambda t, k, r, a, b: t.neg(t.div(r, b)) if k else t.div(t.ONE, b),
    _quotient_curvature,
    "{0}/{1}",
    has_pole=True,
)
POWER = Operation(
    "power",
    {
        "scalar": math.pow,
        "array": np.float_power,
        "precise": real(_precise_power),
        "exact": operator.pow,
        "decimal": in_decimal(real(_precise_power)),
    },
    _power_slope,
    _power_curvature,
    has_pole=True,
)


@cache
def integer_power(k: int) -> Operation:
    """The k-th power, for k >= 2."""

    def product(a: Any) -> Any:
        result = a * a
        for _ in range(k - 2):
            result = result * a
        return result

    functions, source = _everywhere(lambda a: a**k), f"{{0}}**{k}"
    if k <= _LARGEST_PRODUCT:
        functions["scalar"] = functions["array"] = (lambda a: a * a) if k == 2 else product
        source = "*".join(["{0}"] * k)
    return Operation(
        f"power{k}",
        functions,
        lambda t, _, r, a: t.mul(t.number(k), t.integer_power(a, k - 1)),
        lambda t, _, __, r, a: t.mul(t.number(k * (k - 1)), t.integer_power(a, k - 2)),
        source,
    )


def _elementary(
    name: str, slope: Callable[..., Any], curvature: Callable[..., Any]
) -> tuple[str, Operation]:
    """From slope(tape, argument, result) and curvature(tape, argument, result, slope)."""
    functions: dict[Backend, Callable[..., Any]] = {
        "scalar": getattr(math, name),
        "array": getattr(np, name),
        "precise": real(getattr(mpmath, name)),
        "exact": lambda value: getattr(sympy, name)(value),
    }
    functions["decimal"] = Decimal.sqrt if name == "sqrt" else in_decimal(functions["precise"])
    return name, Operation(
        name,
        functions,
        lambda t, _, r, a: slope(t, a, r),
        lambda t, _, __, r, a: curvature(t, a, r, slope(t, a, r)),
        has_pole=name in ("log", "atanh"),
    )


def _one_plus_square(t: Any, a: int) -> Any:
    return t.add(t.ONE, t.integer_power(a, 2))


def _one_minus_square(t: Any, a: int) -> Any:
    return t.sub(t.ONE, t.integer_power(a, 2))


def _over_root(t: Any, a: int) -> Any:
    return t.div(t.ONE, t.call("sqrt", [a]))


def _times_power(factor: int, k: int) -> Callable[..., Any]:
    """The curvature factor * argument * slope^k of an inverse function."""
    return lambda t, a, r, d: t.mul(t.mul(t.number(factor), a), t.integer_power(d, k))


# fmt: off
ELEMENTARY = dict(_elementary(*row) for row in [
    ("exp", lambda t, a, r: r, lambda t, a, r, d: r),
    ("log", lambda t, a, r: t.div(t.ONE, a), lambda t, a, r, d: t.neg(t.integer_power(d, 2))),
    ("sqrt", lambda t, a, r: t.div(t.HALF, r), lambda t, a, r, d: t.neg(t.div(d, t.mul(t.TWO, a)))),
    ("sin", lambda t, a, r: t.call("cos", [a]), lambda t, a, r, d: t.neg(r)),
    ("cos", lambda t, a, r: t.neg(t.call("sin", [a])), lambda t, a, r, d: t.neg(r)),
    ("tan", lambda t, a, r: _one_plus_square(t, r), lambda t, a, r, d: t.mul(t.mul(t.TWO, r), d)),
    ("sinh", lambda t, a, r: t.call("cosh", [a]), lambda t, a, r, d: r),
    ("cosh", lambda t, a, r: t.call("sinh", [a]), lambda t, a, r, d: r),
    ("tanh", lambda t, a, r: _one_minus_square(t, r),
     lambda t, a, r, d: t.mul(t.mul(t.number(-2), r), d)),
    ("asin", lambda t, a, r: _over_root(t, _one_minus_square(t, a)), _times_power(1, 3)),
    ("acos", lambda t, a, r: t.neg(_over_root(t, _one_minus_square(t, a))), _times_power(1, 3)),
    ("atan", lambda t, a, r: t.div(t.ONE, _one_plus_square(t, a)), _times_power(-2, 2)),
    ("asinh", lambda t, a, r: _over_root(t, _one_plus_square(t, a)), _times_power(-1, 3)),
    ("acosh", lambda t, a, r: _over_root(t, t.neg(_one_minus_square(t, a))), _times_power(-1, 3)),
    ("atanh", lambda t, a, r: t.div(t.ONE, _one_minus_square(t, a)), _times_power(2, 2)),
])
# fmt: on
