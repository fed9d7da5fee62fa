"""The limit of an indeterminate form, such as x log(x) or sin(x)/x at 0.

A step that gives nan after a pole is evaluated again at two tiny distances, in high precision and
along several paths within the bounds. Where all paths on which it is defined agree, that is its
value. So x/(x + y) stays nan at 0, and so does anything outside a function's domain.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import mpmath
import numpy as np

from degen.model import operations
from degen.model.operations import Backend, Operation
from degen.model.program import Program
from degen.model.tape import Slot
from degen.numerics.arrays import Array, is_finite

# The distances are 2^-bits and its square. The working precision survives cancellation up to the
# fourth power of the smaller one.
_LEAST_BITS, _PRECISION_PER_BIT = 128, 9
_AGREEMENT = 2.0**-40
# From one distance to the next, log(t) doubles, and t^(1/16) shrinks more than this.
_GROWTH, _DECAY = 1.5, 2.0**-4
_MOST_SIGN_PATTERNS, _MOST_BENT_PATHS = 8, 3
_REMEMBERED = 4096


def is_pole(operation: Operation, result: Any, arguments: Sequence[Any]) -> Any:
    """Whether finite arguments gave an infinite value or 0/0; entry by entry, for a batch."""
    if not operation.has_pole:
        return False
    hit = np.asarray(abs(result) == np.inf) | ((result != result) & (arguments[0] == 0))
    for argument in arguments:
        hit = hit & is_finite(argument)
    return hit


def _paths(sides: Sequence[tuple[int, ...]]) -> Iterator[list[tuple[float, int]]]:
    """For each variable, the factor and the power of t by which it moves."""
    count = len(sides)
    speeds = [1 + i / count for i in range(count)]
    patterns = list(itertools.islice(itertools.product(*sides), _MOST_SIGN_PATTERNS - 1))
    for signs in dict.fromkeys([*patterns, tuple(side[-1] for side in sides)]):
        yield [(sign * speed, 1) for sign, speed in zip(signs, speeds, strict=True)]
        for slow in range(min(count, _MOST_BENT_PATHS) if count > 1 else 0):
            yield [(sign, 1 + (i == slow)) for i, sign in enumerate(signs)]


def _trend(far: Any, near: Any) -> Any:
    """The limit that two values show; nan if they show none."""
    if near == far or abs(near - far) <= _AGREEMENT * abs(near):
        return near
    if abs(near) <= _DECAY * abs(far):
        return mpmath.mpf(0)
    grows = near * far > 0 and abs(near) >= _GROWTH * abs(far)
    return near * mpmath.inf if grows else mpmath.nan


class Limits:
    """``bounds`` gives those of the first inputs, which are the ones that may move."""

    def __init__(self, program: Program, bounds: Callable[[], tuple[Array, Array]]) -> None:
        self._program, self._bounds = program, bounds
        self._columns = {slot: column for column, slot in enumerate(program.inputs)}
        self._parts: dict[Slot, Program] = {}
        self._known: dict[Any, Any] = {}

    def hits_pole(self, columns: Sequence[Array]) -> Any:
        """Which points of a batch could have a limit to take."""
        values, hit = self._program.trace("array", columns), np.zeros(len(columns[0]), dtype=bool)
        for slot, operation, arguments in self._program.steps:
            hit |= is_pole(operation, values[slot], [values[a] for a in arguments])
        return hit

    def run(self, backend: Backend, point: Sequence[Any]) -> list[Any]:
        """As `Program.run`, with limits in place of indeterminate forms."""
        values = self.trace(backend, point)
        return [values[slot] for slot in self._program.outputs]

    def trace(self, backend: Backend, point: Sequence[Any]) -> Any:
        program, values = self._program, self._program.constants(backend)
        for slot, value in zip(program.inputs, point, strict=True):
            values[slot] = value
        after_pole: set[Slot] = set()
        # A zero that an exponential left by underflow is no pole, and the search would be long.
        underflowed: set[Slot] = set()
        for slot, operation, arguments in program.steps:
            given = [values[argument] for argument in arguments]
            value = values[slot] = operation.functions[backend](*given)
            is_lost = not underflowed.isdisjoint(arguments)
            if value == 0 and (is_lost or (operation.name == "exp" and given[0] > -np.inf)):
                underflowed.add(slot)
            if abs(value) < np.inf or is_lost:
                continue
            if after_pole.isdisjoint(arguments) and not is_pole(operation, value, given):
                continue
            after_pole.add(slot)
            # A sum cannot make up for a term without a limit; a product can.
            hopeless = operation.curvature is None and any(v != v for v in given)
            if value != value and not hopeless:
                limit = self._limit(slot, values)
                values[slot] = +limit if backend == "precise" else np.float64(limit)
        return values

    def _limit(self, slot: Slot, values: Any) -> Any:
        tape = self._program.tape
        if slot not in self._parts:
            inputs = [s for s in tape.reachable([slot]) if s in self._columns]
            self._parts[slot] = Program(tape, inputs, [slot])
        part = self._parts[slot]
        key = slot, mpmath.mp.prec, type(values[slot]), *(values[s] for s in part.inputs)
        if key not in self._known:
            if len(self._known) > _REMEMBERED:
                self._known.clear()
            bits = max(_LEAST_BITS, mpmath.mp.prec)
            with mpmath.workprec(_PRECISION_PER_BIT * bits):
                self._known[key] = self._approach(part, values, bits)
        return self._known[key]

    def _sides(self, slot: Slot, value: Any) -> tuple[int, ...]:
        (lower, upper), column = self._bounds(), self._columns[slot]
        if column >= len(lower):
            return (0,)
        return (1,) if value == lower[column] else (-1,) if value == upper[column] else (1, -1)

    def _approach(self, part: Program, values: Any, bits: int) -> Any:
        center = [mpmath.mpf(values[slot]) for slot in part.inputs]
        if not all(map(mpmath.isfinite, center)):
            return mpmath.nan
        # A sum that rounded to 0 is shifted to be 0 here too, or the pole would be missed.
        shifts: dict[Slot, Any] = {}

        def at(point: list[Any], is_center: bool = False) -> Any:
            fine = part.constants("precise") | dict(zip(part.inputs, point, strict=True))
            for slot, operation, arguments in part.steps:
                value = operation.functions["precise"](*(fine[a] for a in arguments))
                is_sum = operation in (operations.ADD, operations.SUBTRACT)
                if is_center and is_sum and values[slot] == 0 and mpmath.isfinite(value):
                    shifts[slot] = value
                huge = mpmath.mag(value) > operations.LARGEST_MAGNITUDE
                fine[slot] = value * mpmath.inf if huge else value - shifts.get(slot, 0)
            return fine[part.outputs[0]]

        at(center, is_center=True)
        found = None
        for path in _paths([self._sides(slot, values[slot]) for slot in part.inputs]):
            far, near = (
                at([c + mpmath.ldexp(f, -k * p) for c, (f, p) in zip(center, path, strict=True)])
                for k in (bits, 2 * bits)
            )
            if mpmath.isnan(far) and mpmath.isnan(near):
                continue
            limit = _trend(far, near)
            found = limit if found is None else found
            if not (limit == found or abs(limit - found) <= _AGREEMENT * abs(found) < mpmath.inf):
                return mpmath.nan
        return mpmath.nan if found is None else found
