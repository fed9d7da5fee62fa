"""Polyhedra {y : E y = e, y_i >= 0 for some i}: multiplier sets and critical cones."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degen.analysis.linear.arithmetic import Arithmetic, Matrix, subsets
from degen.analysis.linear.simplex import LinearProgram
from degen.numerics.arrays import Array, Vector, as_point, format_vector
from degen.numerics.nearest_point import nearest_point


class Polyhedron:
    """The y with equations @ y = right, y[signed] >= 0 and y[zero] = 0. Facts come on demand."""

    def __init__(
        self,
        arithmetic: Arithmetic,
        equations: Matrix,
        right: Matrix,
        signed: Iterable[int],
        zero: Iterable[int] = (),
    ) -> None:
        self.arithmetic, self.size, self.zero = arithmetic, equations.shape[1], sorted(zero)
        self.signed = sorted(set(signed).difference(self.zero))
        self._equations, self._right = equations, right
        self._zeros_seen: set[frozenset[int]] = set()

    def face(self, zero: Iterable[int]) -> Polyhedron:
        return Polyhedron(
            self.arithmetic, self._equations, self._right, self.signed, {*self.zero, *zero}
        )

    def _kernel(self, zero: Iterable[int]) -> Matrix:
        kept = sorted(set(range(self.size)).difference(zero))
        part = self.arithmetic.nullspace(self._equations[:, kept])
        basis = self.arithmetic.zeros(self.size, part.shape[1])
        basis[kept] = part
        return basis

    @cached_property
    def _program(self) -> tuple[LinearProgram, Matrix, Matrix] | None:
        """The feasible y[signed] as a linear program, and the affine hull that lifts them to y."""
        arithmetic, kept = self.arithmetic, sorted(set(range(self.size)).difference(self.zero))
        part = arithmetic.solve(self._equations[:, kept], self._right)
        if part is None:
            return None
        origin, span = arithmetic.zeros(self.size), self._kernel(self.zero)
        origin[kept] = part
        normals = arithmetic.sparse_nullspace(span[self.signed].T).T
        right = arithmetic.array(normals @ origin[self.signed])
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
        """The matrix that takes a change of y[signed] within the hull to a change of y."""
        arithmetic, span = self.arithmetic, self._solved()[2]
        part = span[self.signed]
        normals = arithmetic.nullspace(part.T)
        inverse = arithmetic.divide(np.hstack([part, normals]), arithmetic.identity(len(part)))
        return arithmetic.array(span @ inverse[: span.shape[1]])

    def _lifted(self, signed: Matrix) -> Matrix:
        origin = self._solved()[1]
        return self.arithmetic.array(origin + self._lift @ (signed - origin[self.signed]))

    def maximize(self, gain: Matrix) -> tuple[Matrix, bool]:
        """A y that maximises gain @ y and True, or some y and False if there is no maximum."""
        arithmetic, program = self.arithmetic, self._solved()[0]
        if any(arithmetic.sign(gain @ line) for line in self.lines):
            return self.center, False
        reduced = arithmetic.array(gain @ self._lift)
        point, is_bounded = program.maximize(reduced * abs(arithmetic.signs(reduced)))
        y = self._lifted(point)
        self._zeros_seen.add(frozenset(np.flatnonzero(arithmetic.signs(y) == 0).tolist()))
        return y, is_bounded

    def can_vanish(self, rows: list[int]) -> bool:
        """Whether these signed entries can be 0 together. One answer often serves many."""
        if any(zeros.issuperset(rows) for zeros in self._zeros_seen):
            return True
        gain = self.arithmetic.zeros(self.size)
        gain[rows] = -1
        return self.arithmetic.is_zero(self.maximize(gain)[0][rows])

    @cached_property
    def _interior(self) -> tuple[Matrix, list[int]]:
        """A point of the relative interior, and the signed entries that are positive there."""
        arithmetic, program = self.arithmetic, self._solved()[0]
        points, unseen = [program.point], arithmetic.signs(program.point) <= 0
        while unseen.any():
            point = program.maximize(arithmetic.array(unseen.astype(int)))[0]
            found = unseen & (arithmetic.signs(point) > 0)
            if not found.any():
                break
            points.append(point)
            unseen &= ~found
        positive = [i for i, is_zero in zip(self.signed, unseen, strict=True) if not is_zero]
        return self._lifted(sum(points[1:], points[0]) / len(points)), positive

    @property
    def center(self) -> Matrix:
        return self._interior[0]

    @property
    def slack(self) -> list[int]:
        """The signed entries that do not vanish on the whole set."""
        return self._interior[1]

    @cached_property
    def directions(self) -> Matrix:
        """A basis of the affine hull's directions, as columns."""
        return self._kernel([*self.zero, *set(self.signed).difference(self.slack)])

    @property
    def dim(self) -> int:
        return -1 if self.is_empty else int(self.directions.shape[1])

    @cached_property
    def lines(self) -> list[Matrix]:
        return [] if self.is_empty else list(self._kernel([*self.zero, *self.signed]).T)

    @cached_property
    def is_bounded(self) -> bool:
        if self._program is None:
            return True
        gain = self.arithmetic.array([1] * len(self.signed))
        return not self.lines and self._program[0].maximize(gain)[1]

    @cached_property
    def _section(self) -> tuple[Matrix, Matrix]:
        """Origin and directions of the part orthogonal to the lines, which has vertices."""
        lines = self.arithmetic.array(self.lines).reshape(len(self.lines), self.size)
        along = self.arithmetic.divide(lines @ lines.T, lines @ self.center)
        return self.center - along @ lines, self.directions @ self.arithmetic.nullspace(
            lines @ self.directions
        )

    def _keep_if_new(self, found: dict[bytes, Matrix], candidate: Matrix) -> None:
        """A vertex or a ray is known by its signs."""
        candidate = self.arithmetic.array(candidate)
        signs = self.arithmetic.signs(candidate)
        if (signs[self.slack] >= 0).all():
            found.setdefault(signs[self.slack].tobytes(), candidate * abs(signs))

    @cached_property
    def _moving(self) -> list[int]:
        """The signed entries that vary over the set."""
        return [i for i in self.slack if not self.arithmetic.is_zero(self.directions[i])]

    @cached_property
    def vertices(self) -> list[Matrix]:
        found: dict[bytes, Matrix] = {}
        if not self.is_empty:
            origin, span = self._section
            for tight in map(list, subsets(self._moving, [span.shape[1]], "listing the vertices")):
                if self.arithmetic.rank(span[tight]) == len(tight):
                    self._keep_if_new(
                        found, origin - span @ self.arithmetic.divide(span[tight], origin[tight])
                    )
        return list(found.values())

    @cached_property
    def rays(self) -> list[Matrix]:
        found: dict[bytes, Matrix] = {}
        if not self.is_bounded and (span := self._section[1]).shape[1]:
            for tight in subsets(self._moving, [span.shape[1] - 1], "listing the rays"):
                edge = span @ self.arithmetic.nullspace(span[list(tight)])
                if edge.shape[1] == 1:
                    self._keep_if_new(found, edge[:, 0] / max(edge[self.slack, 0], key=abs))
        return list(found.values())

    def extent(self, index: int) -> tuple[Any, Any]:
        """The least and the greatest value of one entry; infinite where there is none."""
        arithmetic, gain = self.arithmetic, self.arithmetic.zeros(self.size)
        ends, gain[index] = [], 1
        for side in (-1, 1):
            if side < 0 and index in self.slack and any(index in z for z in self._zeros_seen):
                ends.append(0 * gain[index])
                continue
            is_fixed = arithmetic.is_zero(self.directions[index])
            y, is_bounded = (self.center, True) if is_fixed else self.maximize(side * gain)
            ends.append(y[index] * abs(arithmetic.sign(y[index])) if is_bounded else side * np.inf)
        return ends[0], ends[1]

    def contains(self, y: Matrix, arithmetic: Arithmetic) -> bool:
        """Membership as ``arithmetic`` decides it, which is rounded if y is."""
        y = arithmetic.array(y)
        error = arithmetic.array(self._equations) @ y - arithmetic.array(self._right)
        return (
            arithmetic.is_zero(error / max([1, *abs(y)]))
            and arithmetic.is_zero(y[self.zero])
            and bool((arithmetic.signs(y[self.signed]) >= 0).all())
        )


class MultiplierSet:
    """The Lagrange multipliers of a point: conv(vertices) + cone(rays) + span(lines).

    The vertices are those of the part orthogonal to the lines, so a nonempty set has at least one.
    """

    def __init__(self, polyhedron: Polyhedron, units: Matrix, read: Any) -> None:
        self._polyhedron, self._units, self._read = polyhedron, units, read

    def _vectors(
        self, rows: Iterable[Matrix], *, across: bool = False, unit: bool = False
    ) -> tuple[Vector, ...]:
        """In the problem's units; float ones lose their part along the lines, or their length."""
        arithmetic = self._polyhedron.arithmetic
        vectors: list[Matrix] = [row * abs(arithmetic.signs(row)) * self._units for row in rows]
        if self._units.dtype != object:
            lines = np.reshape(self._polyhedron.lines, (-1, len(self._units) or 1)) * self._units
            for i, y in enumerate(vectors):
                if across and len(lines):
                    y = y - np.linalg.lstsq(lines.T, y, rcond=None)[0] @ lines
                    y *= abs(arithmetic.signs(y / self._units))
                vectors[i] = (y / abs(y).max() if unit else y) + 0.0
        return tuple(Vector(y.tolist()) for y in vectors)

    @property
    def is_empty(self) -> bool:
        """Whether no multiplier exists."""
        return self._polyhedron.is_empty

    @property
    def dim(self) -> int:
        """0 for a unique multiplier, -1 for none."""
        return self._polyhedron.dim

    @property
    def is_bounded(self) -> bool:
        """Whether the set has no ray and no line."""
        return self._polyhedron.is_bounded

    @property
    def center(self) -> Vector:
        """A multiplier in the relative interior of the set."""
        return self._vectors([self._polyhedron.center])[0]

    @property
    def vertices(self) -> tuple[Vector, ...]:
        """The set is their convex hull, plus the cone of `rays` and the span of `lines`."""
        return self._vectors(self._polyhedron.vertices, across=True)

    @property
    def rays(self) -> tuple[Vector, ...]:
        """The directions in which the set is unbounded one way."""
        return self._vectors(self._polyhedron.rays, across=True, unit=True)

    @property
    def lines(self) -> tuple[Vector, ...]:
        """The directions in which it is unbounded both ways."""
        return self._vectors(self._polyhedron.lines, unit=True)

    @property
    def varying(self) -> tuple[int, ...]:
        """The constraints whose multiplier is not unique."""
        if self.is_empty:
            return ()
        signs = self._polyhedron.arithmetic.signs(self._polyhedron.directions)
        return tuple(np.flatnonzero(signs.any(axis=1)).tolist())

    def range(self, index: int) -> tuple[Any, Any]:
        """The least and the greatest multiplier of one constraint; infinite where there is none."""
        if self.is_empty:
            raise ValueError("there are no multipliers")
        low, high = (
            end if abs(end) == np.inf else end * self._units[index] + 0
            for end in self._polyhedron.extent(index)
        )
        return low, high

    @property
    def ranges(self) -> tuple[tuple[Any, Any], ...]:
        """`range` for each constraint; () if there are no multipliers."""
        return () if self.is_empty else tuple(map(self.range, range(self._polyhedron.size)))

    def contains(self, y: ArrayLike) -> bool:
        """Exact for exact y, and within the analysis's tolerance for floats."""
        return self._polyhedron.contains(*self._read(y))

    @cached_property
    def _chart(self) -> tuple[Array, Array]:
        return orthonormal_chart(self._polyhedron, self._units)

    def project(self, y: ArrayLike) -> Array:
        """The nearest multiplier, in float64."""
        target = as_point(y, self._polyhedron.size, "y")
        if self.is_empty:
            raise ValueError("there are no multipliers to project onto")
        return project(*self._chart, self._polyhedron.slack, target)

    def distance(self, y: ArrayLike) -> float:
        """The Euclidean distance to the set; inf if it is empty."""
        target = as_point(y, self._polyhedron.size, "y")
        return np.inf if self.is_empty else float(np.linalg.norm(self.project(target) - target))

    def __repr__(self) -> str:
        return f"<MultiplierSet: {'empty' if self.is_empty else f'dimension {self.dim}'}>"

    def __str__(self) -> str:
        if self.is_empty:
            return "none"
        parts = {"vertices": self.vertices, "rays": self.rays, "lines": self.lines}
        if self.dim == 0:
            return f"unique, {format_vector(self.vertices[0])}"
        listed = (
            f"{kind} {', '.join(map(format_vector, rows))}" for kind, rows in parts.items() if rows
        )
        return f"dimension {self.dim}; {'; '.join(listed)}"


def orthonormal_chart(polyhedron: Polyhedron, units: Matrix) -> tuple[Array, Array]:
    """Float origin and orthonormal directions of the affine hull, in the user's units."""
    directions = (polyhedron.directions * units[:, None]).astype(float)
    basis = np.linalg.qr(directions)[0] if directions.size else directions
    basis[~directions.any(axis=1)] = 0
    return (polyhedron.center * units).astype(float), basis


def project(origin: Array, basis: Array, signed: list[int], target: Array) -> Array:
    """The point origin + basis @ t nearest to target whose signed entries are nonnegative."""
    free = origin + basis @ (basis.T @ (target - origin))
    moving = [i for i in signed if np.abs(basis[i]).max(initial=0) > 1e-12]
    correction = nearest_point(-basis[moving], free[moving])
    point = origin.copy() if correction is None else free + basis @ correction[0]
    point[signed] = np.maximum(point[signed], 0)
    return point
