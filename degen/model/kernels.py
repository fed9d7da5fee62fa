"""A program as a function of numpy arrays: one point, a batch, or mpmath numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import mpmath
import numpy as np

from degen.model.garbage import without_collection
from degen.model.levels import Levels
from degen.model.limits import Limits
from degen.model.program import Program
from degen.model.tape import Slot, Tape
from degen.numerics.arrays import Array, Indices, as_points, batch_shape, is_precise, precise

_FLOAT = np.dtype(float)
# Compiling costs as much as it saves in about this many evaluations.
CALLS_BEFORE_COMPILING = 40
# Up to this many steps it takes a few milliseconds, and is done as soon as a call is repeated.
_QUICKLY_COMPILED = 1500
# Python's compiler needs about a kilobyte for each step.
_LONGEST_COMPILED = 50_000
# Beyond this many steps, numpy runs a level at a time, if each of its calls does so many.
_LEAST_LEVELLED, _STEPS_PER_CALL = 1500, 40
# Up to this many entries, listing the constant ones is faster than scattering the others.
_LARGEST_LISTED = 64


class Kernel:
    """An array whose flat ``places`` hold these slots, and whose other entries are 0.

    ``inputs`` are the slots of x, or of x and y.
    """

    def __init__(
        self,
        tape: Tape,
        inputs: Sequence[Sequence[Slot]],
        bounds: Callable[[], tuple[Array, Array]],
        slots: Sequence[Slot],
        shape: tuple[int, ...] | None = None,
        places: Indices | None = None,
    ) -> None:
        self.shape = (len(slots),) if shape is None else shape
        self._size, self._bounds = math.prod(self.shape), bounds
        self._sizes = [len(group) for group in inputs]
        self._places = np.arange(len(slots)) if places is None else places
        if self._size <= _LARGEST_LISTED:
            listed = np.full(self._size, Tape.ZERO)
            listed[self._places] = slots
            slots, self._places = listed.tolist(), np.arange(self._size)
        self._inputs = [slot for group in inputs for slot in group]
        self._tape, self._slots, self._calls = tape, slots, 0

    @cached_property
    def program(self) -> Program:
        return Program(self._tape, self._inputs, self._slots)

    @cached_property
    def _limits(self) -> Limits:
        return Limits(self.program, self._bounds)

    @cached_property
    def _compiled_for_batches(self) -> Callable[..., list[Any]]:
        return self.program.compiled("array")

    def _is_hot(self, program: Program, points: int) -> bool:
        self._calls += points
        if len(program.steps) <= _QUICKLY_COMPILED:
            return self._calls > 1
        return self._calls > CALLS_BEFORE_COMPILING and len(program.steps) <= _LONGEST_COMPILED

    def _assembly(self) -> tuple[Program, Callable[[list[float]], Any]]:
        """What to run for one point, and how to make the result of its outputs."""
        shape, size, array = self.shape, self._size, np.array
        if not shape:
            return self.program, lambda values: float(values[0])
        if size <= _LARGEST_LISTED:
            if len(shape) == 1:
                return self.program, array
            return self.program, lambda values: array(values, _FLOAT).reshape(shape)
        constants = [self._tape.constants[slot] for slot in self._slots]
        moves = np.array([value is None for value in constants], dtype=bool)
        fixed_values = np.array([value for value in constants if value is not None])
        fixed, moving = self._places[~moves], self._places[moves]

        def scattered(values: list[float]) -> Array:
            result = np.zeros(size)
            result[fixed], result[moving] = fixed_values, values
            return result.reshape(shape)

        outputs = np.array(self._slots, dtype=int)[moves].tolist()
        return Program(self._tape, self._inputs, outputs), scattered

    @without_collection()
    def _by_levels(self) -> Callable[..., Any] | None:
        """None if the program is short, or too deep for numpy to pay."""
        if len(self.program.steps) + len(self._slots) <= _LEAST_LEVELLED:
            return None
        levels, shapes = Levels(self.program), [(size,) for size in self._sizes]
        if _STEPS_PER_CALL * levels.calls > len(self.program.steps) + len(self._slots):
            return None
        is_whole = len(self._places) == self._size and (np.diff(self._places) == 1).all()

        def evaluate(*point: Any) -> Any:
            is_plain = all(type(part) is np.ndarray and part.dtype == _FLOAT for part in point)
            if is_plain and [part.shape for part in point] == shapes:
                values = levels.run(np.concatenate(point))
                if values is not None and is_whole:
                    return values.reshape(self.shape) if self.shape else float(values[0])
                if values is not None:
                    return np.bincount(self._places, values, self._size).reshape(self.shape)
            return self._general(*point)

        return evaluate

    def function(self) -> Callable[..., Any]:
        """Return the evaluator. One float64 point skips numpy, whose overhead would dominate."""
        if len(self._tape.constants) > _LEAST_LEVELLED and (levelled := self._by_levels()):
            return levelled
        general, ndarray = self._general, np.ndarray
        x_shape, y_shape = (self._sizes[0],), (self._sizes[-1],)
        program, assemble = self._assembly()

        scalar: Callable[..., list[float]]

        def interpreted(*point: float) -> list[float]:
            nonlocal scalar
            if self._is_hot(program, 1):
                scalar = program.compiled("scalar")
            return program.run("scalar", point)

        scalar = interpreted

        def of_x(x: Any) -> Any:
            if type(x) is ndarray and x.shape == x_shape and x.dtype == _FLOAT:
                try:
                    return assemble(scalar(*x.tolist()))
                except (ArithmeticError, ValueError):
                    pass
            return general(x)

        def of_x_and_y(x: Any, y: Any) -> Any:
            if (
                type(x) is type(y) is ndarray
                and x.shape == x_shape
                and y.shape == y_shape
                and x.dtype == y.dtype == _FLOAT
            ):
                try:
                    return assemble(scalar(*x.tolist(), *y.tolist()))
                except (ArithmeticError, ValueError):
                    pass
            return general(x, y)

        return of_x if len(self._sizes) == 1 else of_x_and_y

    def _general(self, *arguments: Any) -> Any:
        points = [as_points(*spec) for spec in zip(arguments, self._sizes, "xy", strict=False)]
        batch = batch_shape(*points)
        if any(is_precise(point) for point in points):
            values, zero = self._precise([precise(p) for p in points], batch), mpmath.mpf(0)
        else:
            values, zero = self._rounded(points, batch), 0.0
        if self._size > _LARGEST_LISTED:
            listed, values = values, np.full((*batch, self._size), zero)
            values[..., self._places] = listed
        return values.reshape(batch + self.shape)[()]

    def _rounded(self, points: list[Array], batch: tuple[int, ...]) -> Array:
        program = self.program
        columns = [point[..., i][()] for point in points for i in range(point.shape[-1])]
        # Entries first, so that each formula fills contiguous memory.
        result = np.empty((len(self._slots), *batch))
        with np.errstate(all="ignore"):
            hot = self._is_hot(program, math.prod(batch))
            values = self._compiled_for_batches(*columns) if hot else program.run("array", columns)
            for index, value in enumerate(values):
                result[index] = value
            if program.has_pole and np.isnan(result.sum()):
                flat = result.reshape(len(result), -1)
                rows = np.flatnonzero(np.isnan(flat).any(axis=0))
                suspects = _stacked(points, batch).reshape(-1, len(columns))[rows]
                hit = self._limits.hits_pole(list(suspects.T))
                for row, point in zip(rows[hit], suspects[hit], strict=True):
                    flat[:, row] = self._limits.run("array", point)
        return result.transpose(*range(1, result.ndim), 0)

    def _precise(self, points: list[Array], batch: tuple[int, ...]) -> Array:
        stacked, program = _stacked(points, batch), self.program
        result = np.empty((*batch, len(self._slots)), dtype=object)
        for index in np.ndindex(batch):
            values = program.run("precise", stacked[index].tolist())
            if program.has_pole and any(map(mpmath.isnan, values)):
                values = self._limits.run("precise", stacked[index].tolist())
            result[index] = values
        return result


def _stacked(points: list[Array], batch: tuple[int, ...]) -> Array:
    if len(points) == 1:
        return points[0]
    return np.concatenate([np.broadcast_to(p, batch + p.shape[-1:]) for p in points], -1)
