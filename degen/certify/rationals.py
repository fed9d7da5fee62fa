"""From the numbers that the analysis and the search use to exact fractions."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from numpy.typing import ArrayLike


def as_fraction(value: Any) -> Fraction:
    """The exact value of a finite number."""
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_") and mpmath.isfinite(value):
        sign, mantissa, exponent, _ = value._mpf_
        return (-1 if sign else 1) * int(mantissa) * Fraction(2) ** int(exponent)
    try:
        return Fraction(*value.as_integer_ratio())
    except (AttributeError, OverflowError, ValueError):
        raise ValueError(f"{value} is not a finite rational number") from None


def as_fractions(x: Iterable[Any], size: int) -> tuple[Fraction, ...]:
    point = tuple(map(as_fraction, x))
    if len(point) != size:
        raise ValueError(f"the point has {len(point)} entries, and the problem {size} variables")
    return point


def as_radii(radius: ArrayLike, size: int) -> tuple[Fraction, ...]:
    return as_fractions(np.broadcast_to(radius, size).tolist(), size)


def as_decimal(value: Fraction) -> Decimal:
    """A fraction, rounded to the working precision."""
    return Decimal(value.numerator) / value.denominator
