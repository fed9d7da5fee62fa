"""A long program at one point, run in numpy a level at a time.

A step's level is one more than its arguments' highest. All steps of one level and one operation are
one call, and all its sums are one sparse product, so that a long sum does not make many levels.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from degen.model.limits import is_pole
from degen.model.operations import ADD, MULTIPLY, NEGATE, SUBTRACT, Operation
from degen.model.program import Program
from degen.model.tape import Slot
from degen.numerics.arrays import Array, Indices

# A sum as its slots and their weights.
Terms = tuple[list[Slot], list[float]]


class Levels:
    """``calls`` is the number of numpy calls of a run."""

    def __init__(self, program: Program) -> None:
        self._constants = constants = program.tape.constants
        self._uses = Counter(a for _, _, arguments in program.steps for a in arguments)
        self._uses.update(program.outputs * 2)
        self._sums: dict[Slot, Terms] = {}
        self._levels: dict[Slot, int] = dict.fromkeys(program.inputs, 0)
        groups: defaultdict[tuple[int, Operation | None], list[Slot]] = defaultdict(list)
        for slot, operation, arguments in program.steps:
            if not self._record_as_a_sum(slot, operation, arguments):
                level = 1 + max([self._levels.get(a, 0) for a in arguments])
                self._levels[slot] = level
                groups[level, operation].append(slot)
        for slot in self._sums:
            groups[self._levels[slot], None].append(slot)
        # Each group writes one slice of the values, which start with the inputs and the constants.
        ordered = sorted(groups.items(), key=lambda group: group[0][0])
        fixed = [slot for slot in self._uses if constants[slot] is not None]
        slots = [*program.inputs, *fixed, *(slot for _, group in ordered for slot in group)]
        self._places = np.zeros(len(constants), dtype=np.intp)
        self._places[slots] = np.arange(len(slots))
        self._start = np.zeros(len(slots))
        self._start[self._places[fixed]] = [constants[slot] for slot in fixed]
        self._outputs = self._places[program.outputs]
        self._stages = [self._stage(program, operation, group) for (_, operation), group in ordered]
        self.calls = len(self._stages)
        del self._uses, self._sums, self._levels, self._places

    def _terms(self, slot: Slot, sign: float) -> tuple[Terms, int]:
        """A sum that nothing else uses is merged into the one that does."""
        if slot not in self._sums or self._uses[slot] > 1:
            return ([slot], [sign]), 1 + self._levels.get(slot, 0)
        slots, weights = self._sums.pop(slot)
        return (slots, weights if sign > 0 else [-w for w in weights]), self._levels[slot]

    def _record_as_a_sum(self, slot: Slot, operation: Operation, arguments: Sequence[Slot]) -> bool:
        if operation is ADD or operation is SUBTRACT:
            (slots, weights), level = self._terms(arguments[0], 1.0)
            other, sign = arguments[1], 1.0 if operation is ADD else -1.0
            # a + (b + c) keeps its brackets, or a difference that is exact would not be.
            if other in self._sums and len(self._sums[other][0]) > 1:
                more, beside = ([other], [sign]), 1 + self._levels[other]
            else:
                more, beside = self._terms(other, sign)
            slots += more[0]
            weights += more[1]
            self._sums[slot], self._levels[slot] = (slots, weights), max(level, beside)
        elif operation is NEGATE:
            self._sums[slot], self._levels[slot] = self._terms(arguments[0], -1.0)
        elif operation is MULTIPLY:
            a, b = arguments if self._constants[arguments[0]] is not None else arguments[::-1]
            if (weight := self._constants[a]) is None:
                return False
            self._sums[slot], self._levels[slot] = ([b], [weight]), 1 + self._levels[b]
        else:
            return False
        return True

    def _stage(
        self, program: Program, operation: Operation | None, group: list[Slot]
    ) -> tuple[slice, Operation | None, list[Indices]]:
        from scipy.sparse import csr_array

        first = int(self._places[group[0]])
        written = slice(first, first + len(group))
        if operation is not None:
            arguments = np.array([program.tape.arguments[slot] for slot in group])
            return written, operation, list(self._places[arguments.T])
        sums = [self._sums[slot] for slot in group]
        starts = np.cumsum([0, *(len(slots) for slots, _ in sums)])
        columns = self._places[[slot for slots, _ in sums for slot in slots]]
        entries = np.array([weight for _, weights in sums for weight in weights])
        shape = len(group), len(self._start)
        return written, None, [csr_array((entries, columns, starts), shape=shape)]

    def run(self, point: Array) -> Array | None:
        """The outputs; None if they are undefined after a pole, where a limit may exist."""
        values = self._start.copy()
        values[: len(point)] = point
        with np.errstate(all="ignore"):
            for written, operation, arguments in self._stages:
                if operation is None:
                    values[written] = arguments[0] @ values
                else:
                    values[written] = operation.functions["array"](*(values[a] for a in arguments))
            outputs = values[self._outputs]
            if np.isnan(outputs.sum()):
                for written, operation, arguments in self._stages:
                    if operation and operation.has_pole:
                        given = [values[a] for a in arguments]
                        if is_pole(operation, values[written], given).any():
                            return None
        return outputs
