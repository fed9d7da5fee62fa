"""Finite differences that stay inside bounds, and share their evaluations."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON

# Bounds that are closer to each other than this fraction of a step count as equal.
_NARROWEST_BOX = 1e-3
# In `fitting_fraction`, each trial step is shorter than the last by this factor,
_SHRINKAGE = 16.0
# down to this fraction of the first,
_LEAST_FRACTION = 1e-12
# as long as the derivative changes by more than this fraction,
_MISFIT = 1e-7
# and by more than this many rounding errors of the function's value can explain.
_ROUNDINGS = 1000.0


class _Parabola(NamedTuple):
    """The parabola through three values of a function along one variable.

    ``change`` is that of the function over ``step``, and the derivatives are those at x.
    """

    step: float
    change: Array
    first_derivative: Array
    second_derivative: Array


class Stencil:
    """The derivatives of a function at x, with the variables as the last axes.

    Variable i moves by a multiple of ``lengths[i]``. Differences are central, or one-sided next to
    a bound or to the edge of the function's domain. The steps balance truncation against rounding,
    as in Nocedal and Wright, "Numerical Optimization", section 8.1. ``cancellation`` is the factor
    by which rounding is worse than usual, as it is in a large value that varies little.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        x: Array,
        value: Array,
        lengths: Array,
        bounds: tuple[Array, Array],
        cancellation: float = 1.0,
    ) -> None:
        self._function, self._x, self._value, self._lengths = function, x, value, lengths
        self._bounds, self._rounding = bounds, EPSILON * cancellation

    def _at(self, moves: dict[int, float]) -> Array:
        x = self._x.copy()
        for i, move in moves.items():
            x[i] += move
        return self._function(x)

    def _moves(self, i: int, step: float) -> list[float]:
        """The signed steps that fit, with room for a second one on the first side."""
        x, (lower, upper) = self._x[i], self._bounds
        gaps = {1: upper[i] - x, -1: x - lower[i]}
        size = step * self._lengths[i]
        # A variable that is fixed, or nearly so, must be moved beyond its bounds.
        if max(gaps.values()) > _NARROWEST_BOX * size:
            size = min(size, max(gaps.values()) / 3)
            sides = sorted((s for s in gaps if gaps[s] >= size), key=lambda s: -gaps[s])
        else:
            sides = [1, -1]
        return [(x + side * size) - x for side in sides]

    def forward(self) -> Array:
        """First derivatives to half the digits, at one evaluation for each variable."""
        columns = []
        for i in range(len(self._x)):
            for move in self._moves(i, self._rounding ** (1 / 2)):
                column = (self._at({i: move}) - self._value) / move
                if np.isfinite(column).all():
                    break
            columns.append(column)
        return np.stack(columns, axis=-1)

    def _parabola(self, i: int, fraction: float = 1.0) -> _Parabola:
        """The parabola along variable i, with this fraction of the usual step."""
        moves = self._moves(i, fraction * self._rounding ** (1 / 3))
        changes = {m: self._at({i: m}) - self._value for m in moves}
        usable = [m for m in changes if np.isfinite(changes[m]).all()] or list(changes)[:1]
        if len(usable) == 1:
            usable.append(2 * usable[0])
            changes[usable[1]] = self._at({i: usable[1]}) - self._value
        a, b = usable
        second = 2 * (changes[a] / a - changes[b] / b) / (a - b)
        return _Parabola(a, changes[a], changes[a] / a - second * a / 2, second)

    @cached_property
    def _parabolas(self) -> list[_Parabola]:
        return [self._parabola(i) for i in range(len(self._x))]

    def fitting_fraction(self, i: int) -> float:
        """The fraction of a variable's length on which the function looks like a parabola."""
        fraction, longer = 1.0, self._parabola(i)
        while fraction > _LEAST_FRACTION:
            step, _, first, second = shorter = self._parabola(i, fraction / _SHRINKAGE)
            change = abs(first * step) + abs(second) * step**2
            misfit = abs((longer.first_derivative - first) * step)
            misfit -= _ROUNDINGS * EPSILON * abs(self._value)
            # A power such as x^4 never fits at 0, but its changes are negligible beside the value.
            is_large = change > self._rounding ** (1 / 2) * abs(self._value)
            if not (is_large & (misfit > _MISFIT * change) & (self._value != 0)).any():
                break
            fraction, longer = fraction / _SHRINKAGE, shorter
        return fraction

    def central(self) -> Array:
        """First derivatives to two thirds of the digits, at two evaluations for each variable."""
        return np.stack([parabola.first_derivative for parabola in self._parabolas], axis=-1)

    def second(self) -> Array:
        """Second derivatives to a third of the digits, at one more evaluation for each pair."""
        parabolas, n = self._parabolas, len(self._x)
        result = np.zeros((*self._value.shape, n, n))
        diagonal = [parabola.second_derivative for parabola in parabolas]
        result[..., range(n), range(n)] = np.stack(diagonal, axis=-1)
        for i, j in itertools.combinations(range(n), 2):
            a, b = parabolas[i], parabolas[j]
            mixed = self._at({i: a.step, j: b.step}) - self._value - a.change - b.change
            result[..., i, j] = result[..., j, i] = mixed / (a.step * b.step)
        return result
