"""Boxes that may hold a feasible point, around a point that is nearly feasible."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from degen.certify.combinations import combinations
from degen.certify.newton import (
    NoCandidate,
    finite,
    function_values,
    precision_for,
    recognised,
    refine,
    rounded,
)
from degen.certify.rationals import as_decimal
from degen.certify.selection import square_part
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Indices
from degen.proofs.certificate import Box

# The radius of a box is at most 2 to the minus this: far below the rounding of a float constant.
RADIUS_BITS = 128
# A row counts as 0 if a move of this many radii could make it so.
_TOUCHING = 2**16
# Rows that a correction leaves violated join the equations, at most this many times.
_MOST_CORRECTIONS = 4


def jacobian_at(problem: Problem, x: Array) -> Any:
    """The constraints' sparse Jacobian in floats."""
    return finite(problem.jacobian(x.astype(float), sparse=True))


def tight_rows(problem: Problem, x: Array, radius: Fraction) -> tuple[Indices, Indices]:
    """The rows that a box of this radius cannot tell from 0, and those that it shows to fail."""
    values = function_values(problem, x)[1:]
    if not all(map(Decimal.is_finite, values)):
        raise NoCandidate
    slopes = abs(problem.jacobian(x.astype(float), sparse=True)).sum(axis=1)
    unit = as_decimal(radius * _TOUCHING)
    margins = np.array(
        [(Decimal(v) + unit) * unit for v in np.nan_to_num(slopes, posinf=0).tolist()]
    )
    is_zero = abs(values) <= margins
    is_wrong = (values > 0) | (np.arange(len(values)) < problem.n_eq)
    return np.flatnonzero(is_zero), np.flatnonzero(is_wrong & ~is_zero)


def _corrected_box(
    problem: Problem, point: Sequence[Fraction], radius: Fraction, *, fixes_fractions: bool
) -> Box:
    """Solve the tight rows for as many variables, and leave the others where they are.

    With ``fixes_fractions``, a variable that seems to be a simple fraction is fixed there. A
    product with a factor of exactly 0 then needs no equation.
    """
    center, x = list(point), np.array([as_decimal(value) for value in point], dtype=object)
    free = np.arange(problem.n)
    if fixes_fractions:
        simple = [recognised(value, radius) for value in x]
        center = [old if new is None else new for old, new in zip(point, simple, strict=True)]
        free = np.flatnonzero([value is None for value in simple])
        x = np.array([as_decimal(value) for value in center], dtype=object)
    tight = np.union1d(*tight_rows(problem, x, radius))
    for _ in range(_MOST_CORRECTIONS):
        jacobian = problem.jacobian(x.astype(float), sparse=True)
        equations, columns = square_part(finite(jacobian[tight][:, free]))
        rows, unknowns = tight[equations], free[columns]
        moved = refine(
            lambda z: function_values(problem, z)[1:],
            lambda z: problem.jacobian(z, sparse=True),
            x,
            rows,
            unknowns,
            radius,
        )
        zero, failing = tight_rows(problem, moved, radius)
        if not len(failing):
            for j in unknowns:
                center[j] = rounded(moved[j], radius)
            implied = combinations(problem, rows.tolist(), np.setdiff1d(zero, rows).tolist())
            return Box(
                tuple(center), radius, tuple(unknowns.tolist()), tuple(rows.tolist()), implied
            )
        if np.isin(failing, tight).all():
            break
        tight = np.union1d(tight, failing)
    raise NoCandidate


def feasible_boxes(problem: Problem, point: Sequence[Fraction]) -> Iterator[Box]:
    """Boxes for the checker to try, of which the first is the point alone.

    Half of the digits that the point has are taken to be right, and that sets the radius.
    """
    bits = max(RADIUS_BITS, *(_significant_bits(value) // 2 for value in point))
    radius = Fraction(1, 2**bits)
    yield Box(tuple(point), radius)
    for fixes_fractions in (False, True):
        box = None
        with precision_for(bits), contextlib.suppress(NoCandidate):
            box = _corrected_box(problem, point, radius, fixes_fractions=fixes_fractions)
        if box:
            yield box


def _significant_bits(value: Fraction) -> int:
    return min(value.numerator.bit_length(), value.denominator.bit_length())
