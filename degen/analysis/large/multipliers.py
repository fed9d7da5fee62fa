"""The multiplier set of a large problem: one small polyhedron for each group of dependent sets."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from degen.analysis.large.dependence import DENSE_ROWS, dense_part, groups
from degen.analysis.linear.arithmetic import Rounded
from degen.analysis.linear.polyhedron import MultiplierSet, Polyhedron
from degen.errors import LimitExceeded
from degen.numerics.arrays import Array, Indices, Vector, as_point
from degen.numerics.rank import COMPUTED

# Groups that differ in more than their place each cost some linear programs.
_MOST_SHAPES = 500


class LargeMultipliers(MultiplierSet):
    """``rows`` have length 1, and ``units`` turn their multipliers into the problem's. ``y`` solves
    the stationarity equations, and has the right signs outside the dependent ``sets``.
    """

    def __init__(
        self, rows: Any, n_eq: int, sets: Sequence[Sequence[int]], y: Array | None, units: Array
    ) -> None:
        self._rows, self._n_eq, self._sets, self._y, self._units = rows, n_eq, sets, y, units

    @property
    def _polyhedron(self) -> NoReturn:  # type: ignore[override]
        raise LimitExceeded("the problem is too large to list the vertices of its multipliers")

    def parts(self, y: Array) -> list[tuple[Indices, Polyhedron]]:
        """Each group, with its multipliers that act as y's do."""
        from scipy.sparse import csr_array

        members = np.array([i for each in self._sets for i in each], dtype=np.intp)
        owners = np.repeat(np.arange(len(self._sets)), [len(each) for each in self._sets])
        involved, places = np.unique(members, return_inverse=True)
        pattern = csr_array(
            (np.ones(len(members)), (places, owners)), (len(involved), len(self._sets))
        )
        shapes: dict[object, Polyhedron] = {}
        found = []
        for group in (involved[places] for places in groups(pattern)):
            if len(group) > DENSE_ROWS or len(shapes) > _MOST_SHAPES:
                raise LimitExceeded(f"{len(involved)} constraints are in dependent sets")
            matrix, signed = dense_part(self._rows[group]).T, np.flatnonzero(group >= self._n_eq)
            right = matrix @ y[group]
            key = matrix.shape, len(signed), matrix.round(12).tobytes(), right.round(12).tobytes()
            if key not in shapes:
                padded = np.vstack([matrix, np.zeros(len(group))]), np.append(right, 0)
                shapes[key] = Polyhedron(Rounded(COMPUTED), *padded, signed.tolist())
            found.append((group, shapes[key]))
        return found

    @cached_property
    def _parts(self) -> list[tuple[Indices, Polyhedron]]:
        return [] if self._y is None else self.parts(self._y)

    @property
    def is_empty(self) -> bool:
        return self._y is None

    @property
    def dim(self) -> int:
        return -1 if self.is_empty else sum(max(0, part.dim) for _, part in self._parts)

    @property
    def is_bounded(self) -> bool:
        return all(part.is_bounded for _, part in self._parts)

    @cached_property
    def _center(self) -> Array:
        if self._y is None:
            raise ValueError("there are no multipliers")
        y = self._y.copy()
        for group, part in self._parts:
            y[group] = y[group] if part.is_empty else part.center
        return np.asarray(y * (abs(y) > COMPUTED) * self._units)

    @property
    def center(self) -> Vector:
        return Vector(self._center.tolist())

    @property
    def varying(self) -> tuple[int, ...]:
        moves = (
            group[(abs(part.directions) > COMPUTED).any(axis=1)]
            for group, part in self._parts
            if not part.is_empty
        )
        return tuple(sorted(int(i) for rows in moves for i in rows))

    @cached_property
    def _places(self) -> dict[int, tuple[Polyhedron, int]]:
        return {i: (part, k) for group, part in self._parts for k, i in enumerate(group.tolist())}

    def range(self, index: int) -> tuple[Any, Any]:
        if index not in self._places:
            return self._center[index], self._center[index]
        part, place = self._places[index]
        low, high = (end * self._units[index] + 0 for end in part.extent(place))
        return low, high

    @property
    def ranges(self) -> tuple[tuple[Any, Any], ...]:
        return () if self.is_empty else tuple(map(self.range, np.arange(len(self._units)).tolist()))

    def project(self, y: ArrayLike) -> Array:
        target, nearest = as_point(y, len(self._units), "y"), self._center.copy()
        for group, part in self._parts:
            nearest[group] = MultiplierSet(part, self._units[group], None).project(target[group])
        return nearest

    def distance(self, y: ArrayLike) -> float:
        target = as_point(y, len(self._units), "y")
        return np.inf if self.is_empty else float(np.linalg.norm(self.project(target) - target))

    def contains(self, y: ArrayLike) -> bool:
        return not self.is_empty and self.distance(y) <= COMPUTED**0.5 * abs(self._center).max(
            initial=1
        )
