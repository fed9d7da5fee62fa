"""Polyhedra in standard form, which serve as multiplier sets and as critical cones."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from degen.analysis.linear.arithmetic import Arithmetic, Matrix
from degen.analysis.linear.enumeration import subsets
from degen.analysis.linear.simplex import LinearProgram
from degen.numerics.arrays import Array
from degen.numerics.nearest_point import nearest_point

# An entry is constant on the set if its row of an orthonormal basis is below this.
_CONSTANT_ENTRY = 1e-12


class Polyhedron:
    """The set of y with equations @ y = right, y[nonnegative] >= 0 and y[zero] = 0.

    The other entries of y are free. Each fact is computed when it is first asked for. Emptiness,
    dimension, boundedness and ranges take a few linear programs; only the lists of vertices and
    rays take exponential time, and they obey the limit of `enumeration`.
    """

    def __init__(
        self,
        arithmetic: Arithmetic,
        equations: Matrix,
        right: Matrix,
        nonnegative: Iterable[int],
        zero: Iterable[int] = (),
    ) -> None:
        self.arithmetic, self.size, self.zero = arithmetic, equations.shape[1], sorted(zero)
        self.nonnegative = sorted(set(nonnegative).difference(self.zero))
        self._equations, self._right = equations, right
        # The zero entries of each maximiser so far, which spare later linear programs.
        self._zeros_seen: set[frozenset[int]] = set()

    def face(self, zero: Iterable[int]) -> Polyhedron:
        """The part of the set in which these entries are 0 too."""
        return Polyhedron(
            self.arithmetic, self._equations, self._right, self.nonnegative, {*self.zero, *zero}
        )

    def _kernel(self, zero: Iterable[int]) -> Matrix:
        """A basis of the solutions of equations @ y = 0 in which these entries are 0."""
        kept = sorted(set(range(self.size)).difference(zero))
        part = self.arithmetic.nullspace(self._equations[:, kept])
        basis = self.arithmetic.zeros(self.size, part.shape[1])
        basis[kept] = part
        return basis

    @cached_property
    def _program(self) -> tuple[LinearProgram, Matrix, Matrix] | None:
        """The linear program that is left when the free entries are eliminated; None if it is
        infeasible.

        Its variables are y[nonnegative]. With it come ``origin`` and ``span``, for which the
        solutions of the equations are y = origin + span @ t.
        """
        arithmetic, kept = self.arithmetic, sorted(set(range(self.size)).difference(self.zero))
        part = arithmetic.solve(self._equations[:, kept], self._right)
        if part is None:
            return None
        origin, span = arithmetic.zeros(self.size), self._kernel(self.zero)
        origin[kept] = part
        normals = arithmetic.sparse_nullspace(span[self.nonnegative].T).T
        right = arithmetic.array(normals @ origin[self.nonnegative])
        program = LinearProgram(arithmetic, normals, right)
        return (program, origin, span) if program.is_feasible else None

    @property
    def is_empty(self) -> bool:
        return self._program is None

    def _solved(self) -> tuple[LinearProgram, Matrix, Matrix]:
        if self._program is None:
            raise ValueError("the set is empty")
        return self._program

    @cached_property
    def _lift(self) -> Matrix:
        """The matrix that extends a change of y[nonnegative] to a change of y that keeps the
        equations.
        """
        arithmetic, span = self.arithmetic, self._solved()[2]
        part = span[self.nonnegative]
        normals = arithmetic.nullspace(part.T)
        inverse = arithmetic.solve_consistent(
            np.hstack([part, normals]), arithmetic.identity(len(part))
        )
        return arithmetic.array(span @ inverse[: span.shape[1]])

    def _lifted(self, nonnegative: Matrix) -> Matrix:
        """A point of the set with these nonnegative entries."""
        origin = self._solved()[1]
        return self.arithmetic.array(origin + self._lift @ (nonnegative - origin[self.nonnegative]))

    def maximize(self, objective: Matrix) -> tuple[Matrix, bool]:
        """A y that maximises gain @ y and True, or some y and False if there is no maximum."""
        arithmetic, program = self.arithmetic, self._solved()[0]
        if any(arithmetic.sign(objective @ line) for line in self.lines):
            return self.center, False
        reduced = arithmetic.array(objective @ self._lift)
        point, is_bounded = program.maximize(reduced * abs(arithmetic.signs(reduced)))
        y = self._lifted(point)
        self._zeros_seen.add(frozenset(np.flatnonzero(arithmetic.signs(y) == 0).tolist()))
        return y, is_bounded

    def can_vanish(self, rows: list[int]) -> bool:
        """Whether these nonnegative entries can be 0 together."""
        if any(zeros.issuperset(rows) for zeros in self._zeros_seen):
            return True
        objective = self.arithmetic.zeros(self.size)
        objective[rows] = -1
        return self.arithmetic.is_zero(self.maximize(objective)[0][rows])

    @cached_property
    def _interior(self) -> tuple[Matrix, list[int]]:
        """A point of the relative interior, and the nonnegative entries that are positive there.

        It is the mean of points that each maximise the sum of the entries not yet seen to be
        positive.
        """
        arithmetic, program = self.arithmetic, self._solved()[0]
        points, unseen = [program.point], arithmetic.signs(program.point) <= 0
        while unseen.any():
            point = program.maximize(arithmetic.array(unseen.astype(int)))[0]
            found = unseen & (arithmetic.signs(point) > 0)
            if not found.any():
                break
            points.append(point)
            unseen &= ~found
        positive = [i for i, is_zero in zip(self.nonnegative, unseen, strict=True) if not is_zero]
        return self._lifted(sum(points[1:], points[0]) / len(points)), positive

    @property
    def center(self) -> Matrix:
        """A point of the relative interior."""
        return self._interior[0]

    @property
    def support(self) -> list[int]:
        """The nonnegative entries that are positive somewhere in the set, and so at `center`."""
        return self._interior[1]

    @property
    def always_zero(self) -> list[int]:
        """The other nonnegative entries. In a multiplier set, these are the weakly active ones."""
        return sorted(set(self.nonnegative).difference(self.support))

    @cached_property
    def directions(self) -> Matrix:
        """A basis of the affine hull's directions, as columns."""
        return self._kernel([*self.zero, *self.always_zero])

    @property
    def dim(self) -> int:
        """The dimension of the set, or -1 if it is empty."""
        return -1 if self.is_empty else int(self.directions.shape[1])

    @cached_property
    def lines(self) -> list[Matrix]:
        """A basis of the lineality space: the directions that are unbounded both ways."""
        return [] if self.is_empty else list(self._kernel([*self.zero, *self.nonnegative]).T)

    @cached_property
    def is_bounded(self) -> bool:
        if self._program is None:
            return True
        objective = self.arithmetic.array([1] * len(self.nonnegative))
        return not self.lines and self._program[0].maximize(objective)[1]

    @cached_property
    def _pointed_part(self) -> tuple[Matrix, Matrix]:
        """A point and the directions of the part orthogonal to the lines, which has vertices."""
        lines = self.arithmetic.array(self.lines).reshape(len(self.lines), self.size)
        along = self.arithmetic.solve_consistent(lines @ lines.T, lines @ self.center)
        return self.center - along @ lines, self.directions @ self.arithmetic.nullspace(
            lines @ self.directions
        )

    def _keep_if_new(self, found: dict[bytes, Matrix], candidate: Matrix) -> None:
        """Add a vertex or a ray if it has the right signs. Its zeros tell it from the others."""
        candidate = self.arithmetic.array(candidate)
        signs = self.arithmetic.signs(candidate)
        if (signs[self.support] >= 0).all():
            found.setdefault(signs[self.support].tobytes(), candidate * abs(signs))

    @cached_property
    def _varying(self) -> list[int]:
        """The nonnegative entries that vary over the set."""
        return [i for i in self.support if not self.arithmetic.is_zero(self.directions[i])]

    @cached_property
    def vertices(self) -> list[Matrix]:
        """The vertices of the pointed part, by setting each choice of dim entries to 0."""
        found: dict[bytes, Matrix] = {}
        if not self.is_empty:
            origin, span = self._pointed_part
            for at_zero in map(
                list, subsets(self._varying, [span.shape[1]], "listing the vertices")
            ):
                if self.arithmetic.rank(span[at_zero]) == len(at_zero):
                    self._keep_if_new(
                        found,
                        origin
                        - span @ self.arithmetic.solve_consistent(span[at_zero], origin[at_zero]),
                    )
        return list(found.values())

    @cached_property
    def rays(self) -> list[Matrix]:
        """The extreme rays of the pointed part, by setting each choice of dim - 1 entries to 0."""
        found: dict[bytes, Matrix] = {}
        if not self.is_bounded and (span := self._pointed_part[1]).shape[1]:
            for at_zero in subsets(self._varying, [span.shape[1] - 1], "listing the rays"):
                edge = span @ self.arithmetic.nullspace(span[list(at_zero)])
                if edge.shape[1] == 1:
                    self._keep_if_new(found, edge[:, 0] / max(edge[self.support, 0], key=abs))
        return list(found.values())

    def extent(self, index: int) -> tuple[Any, Any]:
        """The least and the greatest value of one entry; infinite where there is none."""
        is_seen_at_zero = index in self.support and any(index in z for z in self._zeros_seen)
        least = self.arithmetic.zeros(1)[0] if is_seen_at_zero else self._extreme(index, -1)
        return least, self._extreme(index, 1)

    def _extreme(self, index: int, side: int) -> Any:
        """One entry's greatest value if side is 1, and its least if side is -1."""
        arithmetic, objective = self.arithmetic, self.arithmetic.zeros(self.size)
        objective[index] = 1
        is_fixed = arithmetic.is_zero(self.directions[index])
        y, is_bounded = (self.center, True) if is_fixed else self.maximize(side * objective)
        return y[index] * abs(arithmetic.sign(y[index])) if is_bounded else side * np.inf

    def contains(self, y: Matrix, arithmetic: Arithmetic) -> bool:
        """Whether y is in the set, as ``arithmetic`` decides it, which is rounded if y is."""
        y = arithmetic.array(y)
        error = arithmetic.array(self._equations) @ y - arithmetic.array(self._right)
        return (
            arithmetic.is_zero(error / max([1, *abs(y)]))
            and arithmetic.is_zero(y[self.zero])
            and bool((arithmetic.signs(y[self.nonnegative]) >= 0).all())
        )


def orthonormal_chart(polyhedron: Polyhedron, scales: Matrix) -> tuple[Array, Array]:
    """A point and orthonormal directions of the affine hull, in floats, after y is multiplied by
    ``scales``.
    """
    directions = (polyhedron.directions * scales[:, None]).astype(float)
    basis = np.linalg.qr(directions)[0] if directions.size else directions
    basis[~directions.any(axis=1)] = 0
    return (polyhedron.center * scales).astype(float), basis


def project(origin: Array, basis: Array, nonnegative: list[int], target: Array) -> Array:
    """The point origin + basis @ t nearest to target whose signed entries are nonnegative."""
    free = origin + basis @ (basis.T @ (target - origin))
    moving = [i for i in nonnegative if np.abs(basis[i]).max(initial=0) > _CONSTANT_ENTRY]
    correction = nearest_point(-basis[moving], free[moving])
    point = origin.copy() if correction is None else free + basis @ correction[0]
    point[nonnegative] = np.maximum(point[nonnegative], 0)
    return point
