"""Finite differences that stay inside bounds, and share their evaluations."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cached_property

import numpy as np

from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON

# Bounds that are closer than this share of a step count as equal.
_LEAST_ROOM = 1e-3
# A step is shortened by the factor, down to the share, while that changes the slope by more than
# the misfit and by more than so many roundings.
_SHRINKAGE, _LEAST_SHARE, _MISFIT, _ROUNDINGS = 16.0, 1e-12, 1e-7, 1000.0


class Stencil:
    """The derivatives of a function at x, with the variables as the last axes.

    Variable i moves by a multiple of ``lengths[i]``. Differences are central, or one-sided next to
    a bound or to the edge of the function's domain. The steps balance truncation against rounding,
    which is ``offset`` times worse in a large value that varies little.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        x: Array,
        value: Array,
        lengths: Array,
        bounds: tuple[Array, Array],
        offset: float = 1.0,
    ) -> None:
        self._function, self._x, self._value, self._lengths = function, x, value, lengths
        self._bounds, self._rounding = bounds, EPSILON * offset

    def _at(self, moves: dict[int, float]) -> Array:
        x = self._x.copy()
        for i, move in moves.items():
            x[i] += move
        return self._function(x)

    def _moves(self, i: int, step: float) -> list[float]:
        """The signed steps that fit, with room for a second one on the first side."""
        x, (lower, upper) = self._x[i], self._bounds
        rooms = {1: upper[i] - x, -1: x - lower[i]}
        size = step * self._lengths[i]
        # A variable that is fixed, or nearly, leaves no room, and must be moved all the same.
        if max(rooms.values()) > _LEAST_ROOM * size:
            size = min(size, max(rooms.values()) / 3)
            sides = sorted((s for s in rooms if rooms[s] >= size), key=lambda s: -rooms[s])
        else:
            sides = [1, -1]
        return [(x + side * size) - x for side in sides]

    def forward(self) -> Array:
        """One evaluation for each variable, and half the digits."""
        columns = []
        for i in range(len(self._x)):
            for move in self._moves(i, self._rounding ** (1 / 2)):
                column = (self._at({i: move}) - self._value) / move
                if np.isfinite(column).all():
                    break
            columns.append(column)
        return np.stack(columns, axis=-1)

    def _line(self, i: int, share: float = 1.0) -> tuple[float, Array, Array, Array]:
        """A move of one variable, the change over it, and the parabola's slope and curvature."""
        moves = self._moves(i, share * self._rounding ** (1 / 3))
        changes = {m: self._at({i: m}) - self._value for m in moves}
        usable = [m for m in changes if np.isfinite(changes[m]).all()] or list(changes)[:1]
        if len(usable) == 1:
            usable.append(2 * usable[0])
            changes[usable[1]] = self._at({i: usable[1]}) - self._value
        a, b = usable
        bend = 2 * (changes[a] / a - changes[b] / b) / (a - b)
        return a, changes[a], changes[a] / a - bend * a / 2, bend

    @cached_property
    def _lines(self) -> list[tuple[float, Array, Array, Array]]:
        return [self._line(i) for i in range(len(self._x))]

    def fitting_share(self, i: int) -> float:
        """The share of a variable's length on which the function looks like a parabola."""
        share, line = 1.0, self._line(i)
        while share > _LEAST_SHARE:
            move, _, slope, bend = shorter = self._line(i, share / _SHRINKAGE)
            change = abs(slope * move) + abs(bend) * move**2
            misfit = abs((line[2] - slope) * move) - _ROUNDINGS * EPSILON * abs(self._value)
            # A power such as x^4 never fits at 0, but its changes are nothing to the value.
            is_large = change > self._rounding ** (1 / 2) * abs(self._value)
            if not (is_large & (misfit > _MISFIT * change) & (self._value != 0)).any():
                break
            share, line = share / _SHRINKAGE, shorter
        return share

    def central(self) -> Array:
        """Two evaluations for each variable, and two thirds of the digits."""
        return np.stack([line[2] for line in self._lines], axis=-1)

    def second(self) -> Array:
        """One more evaluation for each pair of variables, and a third of the digits."""
        lines, n = self._lines, len(self._x)
        result = np.zeros((*self._value.shape, n, n))
        result[..., range(n), range(n)] = np.stack([line[3] for line in lines], axis=-1)
        for i, j in itertools.combinations(range(n), 2):
            (a, along_i, *_), (b, along_j, *_) = lines[i], lines[j]
            mixed = self._at({i: a, j: b}) - self._value - along_i - along_j
            result[..., i, j] = result[..., j, i] = mixed / (a * b)
        return result
