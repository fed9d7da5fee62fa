"""The multiplier set of a large problem: one small polyhedron for each group of dependent sets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from degen.analysis.large.dependence import DENSE_ROWS, dense_part
from degen.analysis.linear.arithmetic import Rounded
from degen.analysis.linear.components import row_groups
from degen.analysis.linear.polyhedron import Polyhedron, orthonormal_chart, project
from degen.analysis.multipliers.multiplier_set import MultiplierSet
from degen.errors import LimitExceeded
from degen.numerics.arrays import Array, Indices, Vector, as_point
from degen.numerics.rank import COMPUTED_POINT_CUTOFF

# Groups with the same numbers share one polyhedron. There may be this many different ones.
_MOST_SHAPES = 500
# Two groups have the same numbers if those agree to this many decimals.
_SAME_DECIMALS = 12
# A float y is a multiplier within this fraction of the center's size, which has half the digits.
_CONTAINED = math.sqrt(COMPUTED_POINT_CUTOFF)
_NOT_LISTED = "the problem is too large to list the vertices of its multipliers"


class LargeMultipliers(MultiplierSet):
    """The multipliers as a product of small polyhedra; outside the dependent sets they are unique.

    ``rows`` is the Jacobian with rows of length 1, and ``scales`` turn their multipliers into the
    problem's. ``y`` solves the stationarity equations, and has the right signs outside the
    dependent ``sets``. It is None if no multiplier is known.
    """

    def __init__(
        self, rows: Any, n_eq: int, sets: Sequence[Sequence[int]], y: Array | None, scales: Array
    ) -> None:
        super().__init__(scales)
        self._rows, self._n_eq, self._sets, self._y = rows, n_eq, sets, y

    @property
    def vertices(self) -> NoReturn:
        raise LimitExceeded(_NOT_LISTED)

    @property
    def rays(self) -> NoReturn:
        raise LimitExceeded(_NOT_LISTED)

    @property
    def lines(self) -> NoReturn:
        raise LimitExceeded(_NOT_LISTED)

    @cached_property
    def _parts(self) -> list[tuple[Indices, Polyhedron]]:
        """Each group of overlapping sets, with the polyhedron of its multipliers that give the same
        J'y as y does.
        """
        from scipy.sparse import csr_array

        if self._y is None:
            return []
        members = np.array([i for each in self._sets for i in each], dtype=np.intp)
        owners = np.repeat(np.arange(len(self._sets)), [len(each) for each in self._sets])
        involved, places = np.unique(members, return_inverse=True)
        pattern = csr_array(
            (np.ones(len(members)), (places, owners)), (len(involved), len(self._sets))
        )
        shapes: dict[object, Polyhedron] = {}
        found = []
        for group in (involved[places] for places in row_groups(pattern)):
            if len(group) > DENSE_ROWS or len(shapes) > _MOST_SHAPES:
                raise LimitExceeded(f"{len(involved)} constraints are in dependent sets")
            matrix, nonnegative = (
                dense_part(self._rows[group]).T,
                np.flatnonzero(group >= self._n_eq),
            )
            right = matrix @ self._y[group]
            numbers = (part.round(_SAME_DECIMALS).tobytes() for part in (matrix, right))
            key = matrix.shape, len(nonnegative), *numbers
            if key not in shapes:
                # The row 0 = 0 keeps the matrix from being empty where all gradients vanish.
                padded = np.vstack([matrix, np.zeros(len(group))]), np.append(right, 0)
                shapes[key] = Polyhedron(
                    Rounded(COMPUTED_POINT_CUTOFF), *padded, nonnegative.tolist()
                )
            found.append((group, shapes[key]))
        return found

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
        return np.asarray(y * (abs(y) > COMPUTED_POINT_CUTOFF) * self._scales)

    @property
    def center(self) -> Vector:
        return Vector(self._center.tolist())

    @property
    def varying(self) -> tuple[int, ...]:
        moves = (
            group[(abs(part.directions) > COMPUTED_POINT_CUTOFF).any(axis=1)]
            for group, part in self._parts
            if not part.is_empty
        )
        return tuple(sorted(int(i) for rows in moves for i in rows))

    @cached_property
    def _places(self) -> dict[int, tuple[Polyhedron, int]]:
        """For each constraint in a group: that group's polyhedron, and its position there."""
        return {i: (part, k) for group, part in self._parts for k, i in enumerate(group.tolist())}

    def range(self, index: int) -> tuple[Any, Any]:
        if index not in self._places:
            return self._center[index], self._center[index]
        part, place = self._places[index]
        low, high = (end * self._scales[index] + 0 for end in part.extent(place))
        return low, high

    def project(self, y: ArrayLike) -> Array:
        target, nearest = as_point(y, len(self._scales), "y"), self._center.copy()
        for group, part in self._parts:
            if part.is_empty:
                raise ValueError("there are no multipliers to project onto")
            chart = orthonormal_chart(part, self._scales[group])
            nearest[group] = project(*chart, part.support, target[group])
        return nearest

    def contains(self, y: ArrayLike) -> bool:
        if self.is_empty:
            return False
        return bool(self.distance(y) <= _CONTAINED * abs(self._center).max(initial=1))
