"""Where a symmetric matrix that is affine in y is singular on a polyhedron.

The matrix is the reduced Hessian of the Lagrangian, and the polyhedron a face of the multiplier
set. The *zeros* of this pencil, which are those of its determinant, are the critical multipliers.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from degen.analysis.linear.arithmetic import Exact, Matrix
from degen.analysis.linear.enumeration import current_limit
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.point.derivatives import LocalDerivatives
from degen.errors import LimitExceeded, Undecided

# A symbolic determinant may have up to this many terms.
MAX_TERMS = 2000
# Singular points are sought on this many random lines through the center.
_RANDOM_CHORDS = 20
# The inertia at the center is compared with that this far along a direction.
_FAR = 1000


def check_terms(unknowns: int, degree: int) -> None:
    """Raise LimitExceeded if a polynomial of this degree in so many unknowns could be too long."""
    limit = min(MAX_TERMS, current_limit())
    if (terms := math.comb(unknowns + degree, degree)) > limit:
        raise LimitExceeded(f"the determinant would have up to {terms} terms; the limit is {limit}")


def determinant(matrices: Matrix, symbols: Sequence[sympy.Symbol]) -> sympy.Expr:
    """det(matrices[0] + sum of symbols[i] * matrices[i + 1]), expanded."""
    used = [(s, m) for s, m in zip(symbols, matrices[1:], strict=True) if m.any()]
    check_terms(len(used), matrices.shape[1])
    matrix = sum((sympy.Matrix(m) * s for s, m in used), sympy.Matrix(matrices[0]))
    if not matrix:
        return sympy.S.One
    rows = DomainMatrix.from_Matrix(matrix)
    return sympy.expand((-1) ** matrix.rows * rows.domain.to_sympy(rows.charpoly()[-1]))


class Pencil:
    """The reduced Hessian Z'H(y)Z of one index set, as a function of y.

    Z spans the null space of the equalities and of the inequalities in the index set. y ranges over
    ``multipliers``, which vanish on all other inequalities.
    """

    def __init__(
        self, local: LocalDerivatives, index_set: Sequence[int], multipliers: Polyhedron
    ) -> None:
        self.local, self.multipliers, self.arithmetic = local, multipliers, local.arithmetic
        self.tangents = local.tangents([*local.equalities, *index_set], local.arithmetic)
        self.size = int(self.tangents.shape[1])

    def change_along(self, direction: Matrix) -> Matrix:
        """The derivative of the matrix along a direction in y."""
        return self.local.reduced_hessian(
            direction, self.tangents, self.arithmetic, objective_weight=0
        )

    def at(self, y: Matrix) -> Matrix:
        return self.local.reduced_hessian(y, self.tangents, self.arithmetic)

    def _is_singular(self, y: Matrix) -> bool:
        return self.arithmetic.inertia(self.at(y))[1] > 0

    def _zeros_on_line(self, start: Matrix, direction: Matrix) -> list[Matrix]:
        """The zeros in the polyhedron on a line through ``start``, which must be no zero itself."""
        shifts = self.arithmetic.singular_shifts(self.at(start), self.change_along(direction))
        points = (self.arithmetic.array(start + direction * shift) for shift in shifts)
        return [
            y
            for y in points
            if all(self.arithmetic.sign(v) >= 0 for v in y[self.multipliers.support])
        ]

    def _chords(self) -> Iterator[Matrix]:
        """Directions from the center along which to look for a zero."""
        directions = self.multipliers.directions
        yield from directions.T
        weights = np.random.default_rng(0).integers(-9, 10, (_RANDOM_CHORDS, self.multipliers.dim))
        yield from self.arithmetic.array(weights) @ directions.T
        yield from (vertex - self.multipliers.center for vertex in self.multipliers.vertices)
        yield from self.multipliers.rays

    def _changes_inertia(self, direction: Matrix) -> bool:
        """Whether the inertia differs far along a direction, which proves a zero on the way there.

        This is cheaper than exact roots.
        """
        center, arithmetic = self.multipliers.center, self.arithmetic
        ends = (center + direction * side for side in (_FAR, -_FAR))
        return any(
            all(arithmetic.sign(v) >= 0 for v in end[self.multipliers.support])
            and arithmetic.inertia(self.at(end)) != arithmetic.inertia(self.at(center))
            for end in ends
        )

    @cached_property
    def _is_semidefinite(self) -> bool:
        """Whether the matrix is semidefinite, with one sign, on the whole polyhedron.

        Its zeros then fill whole faces, so that it is enough to test the vertices.
        """
        multipliers = self.multipliers
        generators = [self.at(v) for v in multipliers.vertices] + [
            self.change_along(r) for r in multipliers.rays
        ]
        inertias = [self.arithmetic.inertia(matrix) for matrix in generators]
        if not all(self.arithmetic.is_zero(self.change_along(line)) for line in multipliers.lines):
            return False
        has_negative = any(negative for negative, _, _ in inertias)
        has_positive = any(positive for _, _, positive in inertias)
        return not (has_negative and has_positive)

    def _has_constant_sign(self) -> bool:
        """Whether the signs of the determinant's coefficients prove that it has no zero.

        y is written with nonnegative weights of the vertices and rays, and free weights of the
        lines. A factor of the determinant keeps its sign if all its coefficients share one, and the
        free weights occur only in even powers. The test is sufficient and not necessary, and needs
        exact arithmetic.
        """
        if not isinstance(self.arithmetic, Exact):
            return False
        multipliers = self.multipliers
        blocks = [self.at(v) for v in multipliers.vertices] + [
            self.change_along(r) for r in multipliers.rays
        ]
        weights = [sympy.Dummy() for _ in (*blocks, *multipliers.lines)]
        blocks += [self.change_along(line) for line in multipliers.lines]
        product = determinant(np.array([0 * blocks[0], *blocks]), weights)
        free = len(weights) - len(multipliers.lines)
        for factor, _ in sympy.factor_list(product)[1]:
            terms = sympy.Poly(factor, *weights).terms()
            if len({self.arithmetic.sign(c) for _, c in terms}) > 1 or any(
                power % 2 for powers, _ in terms for power in powers[free:]
            ):
                return False
        # The factors are then bounded away from 0 by their values at the vertices.
        return not any(self._is_singular(vertex) for vertex in multipliers.vertices)

    @cached_property
    def has_zero(self) -> bool | None:
        """Whether the matrix is singular somewhere on the polyhedron; None if no test decides that.

        The tests run from the cheapest to the most expensive.
        """
        multipliers = self.multipliers
        try:
            if self._is_singular(multipliers.center):
                return True
            if all(self.arithmetic.is_zero(self.change_along(d)) for d in multipliers.directions.T):
                return False
            if any(self._changes_inertia(d) for d in multipliers.directions.T):
                return True
            if multipliers.dim == 1:
                return bool(self._zeros_on_line(multipliers.center, multipliers.directions[:, 0]))
            if self._is_semidefinite:
                return any(self._is_singular(vertex) for vertex in multipliers.vertices)
            if any(self._zeros_on_line(multipliers.center, chord) for chord in self._chords()):
                return True
            return False if self._has_constant_sign() else None
        except (LimitExceeded, Undecided):
            return None

    @cached_property
    def zeros(self) -> list[Matrix] | None:
        """All zeros, or None unless they are shown to be finitely many."""
        multipliers = self.multipliers
        if not self.has_zero:
            return None if self.has_zero is None else []
        if multipliers.dim == 0:
            return [multipliers.center]
        try:
            if multipliers.dim == 1:
                start = self._regular_point()
                return (
                    None
                    if start is None
                    else self._zeros_on_line(start, multipliers.directions[:, 0])
                )
            if multipliers.lines or not self._is_semidefinite:
                return None
            corners = [vertex for vertex in multipliers.vertices if self._is_singular(vertex)]
            edges = [(a + b) / 2 for i, a in enumerate(corners) for b in corners[:i]]
            edges += [corner + ray for corner in corners for ray in multipliers.rays]
            return None if any(self._is_singular(y) for y in edges) else corners
        except (LimitExceeded, Undecided):
            return None

    def _regular_point(self) -> Any:
        """A point of a one-dimensional polyhedron's line that is no zero; None if all are zeros.

        A determinant of degree k that vanishes at k + 1 points vanishes everywhere.
        """
        line = (
            self.multipliers.center + k * self.multipliers.directions[:, 0]
            for k in range(self.size + 1)
        )
        return next((y for y in line if not self._is_singular(y)), None)
