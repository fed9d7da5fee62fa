"""The set of Lagrange multipliers as a user sees it: in the problem's own units."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degen.analysis.linear.arithmetic import Matrix
from degen.analysis.linear.polyhedron import Polyhedron, orthonormal_chart, project
from degen.analysis.point.derivatives import LocalDerivatives
from degen.numerics.arrays import Array, Vector, as_point, format_vector


class MultiplierSet(ABC):
    """The Lagrange multipliers of a point: conv(vertices) + cone(rays) + span(lines).

    The vertices are those of the part orthogonal to the lines, so a nonempty set has at least one.
    For a large problem, the vertices, rays and lines raise `LimitExceeded`.
    """

    def __init__(self, scales: Matrix) -> None:
        # The analysis works with scaled functions. These turn their multipliers into the problem's.
        self._scales = scales

    @property
    @abstractmethod
    def is_empty(self) -> bool:
        """Whether no multiplier exists."""

    @property
    @abstractmethod
    def dim(self) -> int:
        """The dimension of the set: 0 for a unique multiplier, and -1 for none."""

    @property
    @abstractmethod
    def is_bounded(self) -> bool:
        """Whether the set has no ray and no line."""

    @property
    @abstractmethod
    def center(self) -> Vector:
        """A multiplier in the relative interior of the set."""

    @property
    @abstractmethod
    def vertices(self) -> tuple[Vector, ...]:
        """The set is their convex hull, plus the cone of `rays` and the span of `lines`."""

    @property
    @abstractmethod
    def rays(self) -> tuple[Vector, ...]:
        """The directions in which the set is unbounded one way."""

    @property
    @abstractmethod
    def lines(self) -> tuple[Vector, ...]:
        """The directions in which the set is unbounded both ways."""

    @property
    @abstractmethod
    def varying(self) -> tuple[int, ...]:
        """The constraints whose multiplier is not unique."""

    @abstractmethod
    def range(self, index: int) -> tuple[Any, Any]:
        """The least and the greatest multiplier of one constraint; infinite where there is none."""

    @abstractmethod
    def contains(self, y: ArrayLike) -> bool:
        """Whether y is a multiplier: exactly for an exact y, and within a tolerance for floats."""

    @abstractmethod
    def project(self, y: ArrayLike) -> Array:
        """The nearest multiplier, in float64."""

    @property
    def ranges(self) -> tuple[tuple[Any, Any], ...]:
        """`range` for each constraint; () if there are no multipliers."""
        return () if self.is_empty else tuple(map(self.range, range(len(self._scales))))

    def distance(self, y: ArrayLike) -> float:
        """The Euclidean distance to the set; inf if it is empty."""
        target = as_point(y, len(self._scales), "y")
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


class DenseMultipliers(MultiplierSet):
    """The multipliers as one polyhedron, which is in the scaled units of ``local``."""

    def __init__(self, local: LocalDerivatives, polyhedron: Polyhedron) -> None:
        super().__init__(local.multiplier_scales)
        self._local, self._polyhedron = local, polyhedron

    def _unscaled(
        self, vectors: Iterable[Matrix], *, orthogonal: bool = False, normalized: bool = False
    ) -> tuple[Vector, ...]:
        """The vectors in the problem's units, with 0 for each entry that counts as zero.

        Scaling, which only floats undergo, changes angles and lengths. So a float vector can be
        made ``orthogonal`` to the lines again, and ``normalized`` to a largest entry of 1.
        """
        arithmetic, scales = self._polyhedron.arithmetic, self._scales
        unscaled: list[Matrix] = [y * abs(arithmetic.signs(y)) * scales for y in vectors]
        if not self._local.is_exact:
            lines = np.reshape(self._polyhedron.lines, (-1, len(scales) or 1)) * scales
            for i, y in enumerate(unscaled):
                if orthogonal and len(lines):
                    y = y - np.linalg.lstsq(lines.T, y, rcond=None)[0] @ lines
                    y *= abs(arithmetic.signs(y / scales))
                # Adding 0.0 turns -0.0 into 0.0.
                unscaled[i] = (y / abs(y).max() if normalized else y) + 0.0
        return tuple(Vector(y.tolist()) for y in unscaled)

    @property
    def is_empty(self) -> bool:
        return self._polyhedron.is_empty

    @property
    def dim(self) -> int:
        return self._polyhedron.dim

    @property
    def is_bounded(self) -> bool:
        return self._polyhedron.is_bounded

    @property
    def center(self) -> Vector:
        return self._unscaled([self._polyhedron.center])[0]

    @property
    def vertices(self) -> tuple[Vector, ...]:
        return self._unscaled(self._polyhedron.vertices, orthogonal=True)

    @property
    def rays(self) -> tuple[Vector, ...]:
        return self._unscaled(self._polyhedron.rays, orthogonal=True, normalized=True)

    @property
    def lines(self) -> tuple[Vector, ...]:
        return self._unscaled(self._polyhedron.lines, normalized=True)

    @property
    def varying(self) -> tuple[int, ...]:
        if self.is_empty:
            return ()
        signs = self._polyhedron.arithmetic.signs(self._polyhedron.directions)
        return tuple(np.flatnonzero(signs.any(axis=1)).tolist())

    def range(self, index: int) -> tuple[Any, Any]:
        if self.is_empty:
            raise ValueError("there are no multipliers")
        low, high = (
            end if abs(end) == np.inf else end * self._scales[index] + 0
            for end in self._polyhedron.extent(index)
        )
        return low, high

    def contains(self, y: ArrayLike) -> bool:
        return self._polyhedron.contains(*self._local.read_multiplier(y))

    @cached_property
    def _chart(self) -> tuple[Array, Array]:
        return orthonormal_chart(self._polyhedron, self._scales)

    def project(self, y: ArrayLike) -> Array:
        target = as_point(y, self._polyhedron.size, "y")
        if self.is_empty:
            raise ValueError("there are no multipliers to project onto")
        return project(*self._chart, self._polyhedron.support, target)
