"""Where a symmetric matrix that is affine in y turns singular on a polyhedron."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

from degen.analysis.linear.arithmetic import Exact, Matrix, current_limit
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.point.derivatives import LocalDerivatives
from degen.errors import LimitExceeded, Undecided

MAX_TERMS = 2000
_RANDOM_CHORDS = 20


def check_terms(unknowns: int, degree: int) -> None:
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
    """The reduced Hessian of one index set, over the multipliers that vanish off that set."""

    def __init__(
        self, local: LocalDerivatives, index_set: Sequence[int], region: Polyhedron
    ) -> None:
        self.local, self.region, self.arithmetic = local, region, local.arithmetic
        self.tangents = local.tangents([*local.equalities, *index_set], local.arithmetic)
        self.size = int(self.tangents.shape[1])

    def slope(self, direction: Matrix) -> Matrix:
        return self.local.reduced(direction, self.tangents, self.arithmetic, objective=0)

    def at(self, y: Matrix) -> Matrix:
        return self.local.reduced(y, self.tangents, self.arithmetic)

    def _is_singular(self, y: Matrix) -> bool:
        return self.arithmetic.inertia(self.at(y))[1] > 0

    def _zeros_on_line(self, start: Matrix, direction: Matrix) -> list[Matrix]:
        shifts = self.arithmetic.singular_shifts(self.at(start), self.slope(direction))
        points = (self.arithmetic.array(start + direction * shift) for shift in shifts)
        return [
            y for y in points if all(self.arithmetic.sign(v) >= 0 for v in y[self.region.slack])
        ]

    def _chords(self) -> Iterator[Matrix]:
        directions = self.region.directions
        yield from directions.T
        weights = np.random.default_rng(0).integers(-9, 10, (_RANDOM_CHORDS, self.region.dim))
        yield from self.arithmetic.array(weights) @ directions.T
        yield from (vertex - self.region.center for vertex in self.region.vertices)
        yield from self.region.rays

    def _changes_inertia(self, direction: Matrix) -> bool:
        """Cheaper than exact roots: a convex set cannot join two inertias without a zero."""
        center, arithmetic = self.region.center, self.arithmetic
        ends = (center + direction * side for side in (1000, -1000))
        return any(
            all(arithmetic.sign(v) >= 0 for v in end[self.region.slack])
            and arithmetic.inertia(self.at(end)) != arithmetic.inertia(self.at(center))
            for end in ends
        )

    @cached_property
    def _is_semidefinite(self) -> bool:
        """Of one sign on the whole region, so that the zeros fill whole faces."""
        region = self.region
        generators = [self.at(v) for v in region.vertices] + [self.slope(r) for r in region.rays]
        inertias = [self.arithmetic.inertia(matrix) for matrix in generators]
        return all(self.arithmetic.is_zero(self.slope(line)) for line in region.lines) and any(
            all(inertia[side] == 0 for inertia in inertias) for side in (0, 2)
        )

    def _has_constant_sign(self) -> bool:
        """Polya's certificate: in the generators' weights, each factor's terms share one sign."""
        if not isinstance(self.arithmetic, Exact):
            return False
        region = self.region
        blocks = [self.at(v) for v in region.vertices] + [self.slope(r) for r in region.rays]
        weights = [sympy.Dummy() for _ in (*blocks, *region.lines)]
        blocks += [self.slope(line) for line in region.lines]
        product = determinant(np.array([0 * blocks[0], *blocks]), weights)
        free = len(weights) - len(region.lines)
        for factor, _ in sympy.factor_list(product)[1]:
            terms = sympy.Poly(factor, *weights).terms()
            if len({self.arithmetic.sign(c) for _, c in terms}) > 1 or any(
                power % 2 for powers, _ in terms for power in powers[free:]
            ):
                return False
        # The factors are then bounded away from 0 by their values at the vertices.
        return not any(self._is_singular(vertex) for vertex in region.vertices)

    @cached_property
    def has_zero(self) -> bool | None:
        region = self.region
        try:
            if self._is_singular(region.center):
                return True
            if all(self.arithmetic.is_zero(self.slope(d)) for d in region.directions.T):
                return False
            if any(self._changes_inertia(d) for d in region.directions.T):
                return True
            if region.dim == 1:
                return bool(self._zeros_on_line(region.center, region.directions[:, 0]))
            if self._is_semidefinite:
                return any(self._is_singular(vertex) for vertex in region.vertices)
            if any(self._zeros_on_line(region.center, chord) for chord in self._chords()):
                return True
            return False if self._has_constant_sign() else None
        except (LimitExceeded, Undecided):
            return None

    @cached_property
    def zeros(self) -> list[Matrix] | None:
        """All zeros, or None unless they are shown to be finitely many."""
        region = self.region
        if not self.has_zero:
            return None if self.has_zero is None else []
        if region.dim == 0:
            return [region.center]
        try:
            if region.dim == 1:
                start = self._regular_point()
                return (
                    None if start is None else self._zeros_on_line(start, region.directions[:, 0])
                )
            if region.lines or not self._is_semidefinite:
                return None
            corners = [vertex for vertex in region.vertices if self._is_singular(vertex)]
            edges = [(a + b) / 2 for i, a in enumerate(corners) for b in corners[:i]]
            edges += [corner + ray for corner in corners for ray in region.rays]
            return None if any(self._is_singular(y) for y in edges) else corners
        except (LimitExceeded, Undecided):
            return None

    def _regular_point(self) -> Any:
        """A nonsingular point on the region's line; the degree bounds how many must be tried."""
        line = (self.region.center + k * self.region.directions[:, 0] for k in range(self.size + 1))
        return next((y for y in line if not self._is_singular(y)), None)
