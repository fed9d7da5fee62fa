"""The constraints that are linear in one variable."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from degen.numerics.basic import Array, Indices, Mask, frozen


@dataclass(frozen=True, eq=False)
class BoundRows:
    """Constraint ``rows[k]`` is ``slopes[k] * (x[columns[k]] - levels[k])``.

    The problem has ``n`` variables and ``count`` constraints, of which ``n_eq`` are equalities.
    """

    n: int
    n_eq: int
    count: int
    rows: Indices
    columns: Indices
    slopes: Array
    levels: Array

    @classmethod
    def none(cls, n: int, n_eq: int, count: int) -> BoundRows:
        nowhere = np.zeros(0, dtype=np.intp)
        return cls(n, n_eq, count, nowhere, nowhere, np.zeros(0), np.zeros(0))

    def _limiting(self, side: int) -> Mask:
        """The rows that limit their variable from below (side -1) or from above (side 1)."""
        return np.asarray((self.rows < self.n_eq) | (side * self.slopes > 0))

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """The tightest lower and upper bounds."""
        lower, upper = np.full(self.n, -np.inf), np.full(self.n, np.inf)
        below, above = self._limiting(-1), self._limiting(1)
        np.maximum.at(lower, self.columns[below], self.levels[below])
        np.minimum.at(upper, self.columns[above], self.levels[above])
        return frozen(lower), frozen(upper)

    @cached_property
    def others(self) -> Indices:
        """The constraints that are no bounds."""
        is_other = np.ones(self.count, dtype=bool)
        is_other[self.rows] = False
        return np.flatnonzero(is_other)

    @property
    def others_lower(self) -> Array:
        """The lower limits of their values; the upper ones are all 0."""
        return np.where(self.others < self.n_eq, 0.0, -np.inf)

    @cached_property
    def carriers(self) -> tuple[Indices, Indices]:
        """For each variable, the first k that gives its lower bound, and its upper; else -1."""
        lower, upper = np.full((2, self.n), -1)
        for carrier, side, limit in zip((lower, upper), (-1, 1), self.box, strict=True):
            tight = np.flatnonzero(self._limiting(side) & (self.levels == limit[self.columns]))
            columns, first = np.unique(self.columns[tight], return_index=True)
            carrier[columns] = tight[first]
        return lower, upper

    def merge(
        self, of_others: Array, of_bounds: Array | None = None, at: Array | None = None
    ) -> Array:
        """y, from the multipliers of the other constraints and one for each variable.

        The latter add to the Lagrangian's gradient, and so are negative at a lower bound. One of
        the wrong sign is dropped, unless it is given to the bound that is nearer to the point
        ``at``.
        """
        y = np.zeros(self.count)
        y[self.others] = of_others
        if of_bounds is None:
            return y
        is_lower, (lower, upper) = of_bounds < 0, self.box
        if at is not None:
            is_lower = np.where(lower == upper, is_lower, at - lower < upper - at)
        carrier = np.where(is_lower, *self.carriers)
        used = (carrier >= 0) & (of_bounds != 0)
        y[self.rows[carrier[used]]] = of_bounds[used] / self.slopes[carrier[used]]
        return y

    def split(self, y: Array) -> tuple[Array, Array]:
        """The arguments of `merge` that give the same gradient of the Lagrangian as y."""
        of_bounds = np.zeros(self.n)
        np.add.at(of_bounds, self.columns, y[self.rows] * self.slopes)
        return y[self.others], of_bounds
