"""The steps of a tape that lead to some outputs: interpreted in any arithmetic, or compiled."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal, getcontext
from functools import cached_property
from typing import Any

import mpmath

from degen.model.operations import Backend, Operation
from degen.model.tape import Slot, Tape
from degen.numerics.lazy import sympy

# Python's compiler recurses into an expression, so a deeper one is cut by an assignment.
_DEEPEST_EXPRESSION = 40
_UNARY, _GENERAL = -1, -2
_QUOTIENTS: dict[Backend, Callable[[int, int], Any]] = {
    "exact": lambda top, bottom: sympy.Rational(top, bottom),
    "precise": mpmath.fdiv,
    "decimal": lambda top, bottom: Decimal(top) / bottom,
}


class Program:
    def __init__(self, tape: Tape, inputs: Sequence[Slot], outputs: Sequence[Slot]) -> None:
        self.tape, self.inputs, self.outputs = tape, list(inputs), list(outputs)
        self.steps = self._steps(tape.reachable(outputs))
        self._bound: dict[Backend, list[Any]] = {}
        self._starts: dict[Any, dict[Slot, Any]] = {}

    def _steps(self, slots: list[Slot]) -> list[tuple[Slot, Operation, tuple[Slot, ...]]]:
        operations, arguments = self.tape.operations, self.tape.arguments
        return [(s, operation, arguments[s]) for s in slots if (operation := operations[s])]

    @cached_property
    def has_pole(self) -> bool:
        return any(operation.has_pole for _, operation, _ in self.steps)

    @cached_property
    def calls(self) -> int:
        """How many steps are no plain arithmetic."""
        return sum(operation.source is None for _, operation, _ in self.steps)

    def constants(self, backend: Backend) -> Any:
        """A new table of values by slot, in which the constants are filled in."""
        tape = self.tape
        if backend in ("scalar", "array"):
            return tape.constants.copy()
        key = backend, getcontext().prec if backend == "decimal" else mpmath.mp.prec
        if key not in self._starts:
            needed = tape.reachable(self.outputs, constants=True)
            slots = [slot for slot in needed if tape.constants[slot] is not None]
            values = {
                slot: _QUOTIENTS[backend](*tape.numbers[slot].as_integer_ratio())
                for slot in slots
                if slot in tape.numbers
            }
            for slot, operation, arguments in self._steps(slots):
                values[slot] = operation.functions[backend](*(values[a] for a in arguments))
            self._starts[key] = values
        return self._starts[key].copy()

    def trace(self, backend: Backend, point: Sequence[Any]) -> Any:
        """The value of every slot."""
        if backend not in self._bound:
            self._bound[backend] = [
                (slot, operation.functions[backend], *arguments)
                if len(arguments) == 2
                else (slot, operation.functions[backend], arguments[0], _UNARY)
                if len(arguments) == 1
                else (slot, operation.functions[backend], arguments, _GENERAL)
                for slot, operation, arguments in self.steps
            ]
        values = self.constants(backend)
        for slot, value in zip(self.inputs, point, strict=True):
            values[slot] = value
        for slot, function, a, b in self._bound[backend]:
            if b >= 0:
                values[slot] = function(values[a], values[b])
            elif b == _UNARY:
                values[slot] = function(values[a])
            else:
                values[slot] = function(*[values[argument] for argument in a])
        return values

    def run(self, backend: Backend, point: Sequence[Any]) -> list[Any]:
        values = self.trace(backend, point)
        return [values[slot] for slot in self.outputs]

    @cached_property
    def _code(self) -> tuple[Any, dict[Operation, str]]:
        """Python code, and the names of the functions that it calls. It holds no user's text."""
        uses = Counter(self.outputs)
        for _, operation, arguments in self.steps:
            uses.update(arguments * (operation.source or "{0}").count("{0}"))
        texts = {slot: f"v{slot}" for slot in self.inputs}
        lines = [f"def run({', '.join(texts.values())}):"]
        depths: dict[Slot, int] = {}
        names: dict[Operation, str] = {}

        def text(slot: Slot) -> str:
            if slot in depths:
                return texts.pop(slot)
            return texts.get(slot) or f"({self.tape.constants[slot]!r})"

        for slot, operation, arguments in self.steps:
            parts = [text(argument) for argument in arguments]
            if operation.source:
                formula = f"({operation.source.format(*parts)})"
            else:
                formula = f"{names.setdefault(operation, f'f{len(names)}')}({','.join(parts)})"
            depth = 1 + max(depths.get(argument, 0) for argument in arguments)
            if uses[slot] == 1 and depth < _DEEPEST_EXPRESSION:
                texts[slot], depths[slot] = formula, depth
            else:
                texts[slot] = f"v{slot}"
                lines.append(f" v{slot}={formula}")
        lines.append(f" return [{','.join(map(text, self.outputs))}]")
        return compile("\n".join(lines), "<degen>", "exec"), names

    def compiled(self, backend: Backend) -> Callable[..., list[Any]]:
        """A function of the inputs that gives what `run` does in float64, bit for bit."""
        code, names = self._code
        scope: dict[str, Any] = {"inf": math.inf, "nan": math.nan}
        scope |= {name: operation.functions[backend] for operation, name in names.items()}
        exec(code, scope)
        return scope["run"]  # type: ignore[no-any-return]
