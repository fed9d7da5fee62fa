"""Newton's method with residuals in high precision and a Jacobian in floats.

Each step gains the digits that the Jacobian's condition leaves of a float, as iterative refinement
does. A point is an array of decimals, and the caller sets their precision.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from degen.certify.rationals import as_decimal, as_fraction
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Indices
from degen.numerics.precision import precision
from degen.numerics.rank import EPSILON

# The center of a box is this many bits more accurate than its radius. Krawczyk's test loses some
# of them to the widths that grow in an elimination.
ACCURACY_BITS = 64
# The arithmetic has this many bits more still, for formulas that cancel.
GUARD_BITS = 96
# From a good start, a step that shrinks by less than this factor betrays a singular solution.
_LEAST_CONTRACTION = 4
# A fraction is taken for a coordinate's exact value if it is this many times closer than fractions
# with such a denominator come by chance.
_COINCIDENCE = 2**40


class NoCandidate(Exception):
    """The search for a certificate has come to nothing."""


def precision_for(radius_bits: int) -> AbstractContextManager[None]:
    """The working precision for a box whose radius is 2 to the minus this."""
    return precision(math.ceil((radius_bits + ACCURACY_BITS + GUARD_BITS) * math.log10(2)))


def function_values(problem: Problem, x: Array) -> Array:
    """The objective and the constraints, at the working precision."""
    return np.array(problem.evaluator.program(0).run("decimal", list(x)), dtype=object)


def finite(matrix: Any) -> Any:
    if not np.isfinite(matrix.data).all():
        raise NoCandidate
    return matrix


def refine(
    residual: Callable[[Array], Array],
    jacobian: Callable[[Array], Any],
    start: Array,
    equations: Indices,
    unknowns: Indices,
    radius: Fraction,
) -> Array:
    """Solve some equations for as many unknowns, accurately enough for a box of this radius."""
    z, previous, factors = start.copy(), Decimal("inf"), None
    goal = as_decimal(radius / 2**ACCURACY_BITS)
    while len(unknowns):
        errors = residual(z)[equations]
        if not all(map(Decimal.is_finite, errors)):
            raise NoCandidate
        if not (scale := max(abs(errors))):
            break
        if factors is None or previous > EPSILON:
            try:
                factors = splu(jacobian(z.astype(float))[equations][:, unknowns].tocsc())
            except RuntimeError:
                raise NoCandidate from None
        step = factors.solve((errors / scale).astype(float))
        length = scale * Decimal(abs(step).max())
        if not length < previous / _LEAST_CONTRACTION:
            raise NoCandidate
        z[unknowns] -= np.array([Decimal(entry) * scale for entry in step.tolist()])
        if (previous := length) <= goal:
            break
    return z


def recognised(value: Any, radius: Fraction) -> Fraction | None:
    """The simple fraction that a refined coordinate seems to be, if there is one."""
    error, computed = radius / 2**ACCURACY_BITS, as_fraction(value)
    largest = 1 << (int(1 / (error * _COINCIDENCE)).bit_length() // 2)
    simple = computed.limit_denominator(largest)
    return simple if abs(simple - computed) <= error else None


def rounded(value: Any, radius: Fraction) -> Fraction:
    """A refined coordinate, without the digits that mean nothing."""
    unit = radius / 2**ACCURACY_BITS
    return Fraction(round(value * unit.denominator / unit.numerator) * unit)
