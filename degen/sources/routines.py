"""A problem's functions as lists of assignments, in the expressions of any language.

The assignments follow the problem's tape, so they share its common subexpressions and keep its
order of operations. sympy's printer writes each kind of function call, once. A user's names are
not on the tape, and so cannot reach the code.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, ClassVar

import numpy as np
import sympy

from degen.errors import NotExpressible
from degen.model import operations
from degen.model.foreign import placeholders
from degen.model.garbage import without_collection
from degen.model.operations import Operation
from degen.model.program import Program
from degen.model.tape import Slot, Tape
from degen.numerics.arrays import Indices
from degen.sources.bounded import Bounded

# An expression longer than this gets a line of its own, since compilers recurse into it.
_LONGEST_EXPRESSION = 70
# A compiler's time grows faster than a function's length, so a longer one is written in parts.
_LONGEST_PART = 100
_SUM, _PRODUCT, _ATOM = range(3)
_INFIX = {
    operations.ADD: (" + ", _SUM),
    operations.SUBTRACT: (" - ", _SUM),
    operations.MULTIPLY: ("*", _PRODUCT),
    operations.DIVIDE: ("/", _PRODUCT),
}
# The tape's input for the objective's weight. Variables have names there, and y has numbers.
_SIGMA = -1


class Expressions:
    """How a language writes expressions. It is mixed into that language's printer of sympy's.

    ``entry`` is an array's entry, counted from ``first_index``. ``power`` gives NaN where it is not
    real, and ``whole_power`` has a positive integer as its exponent.
    """

    title: ClassVar[str]
    entry: ClassVar[str]
    first_index: ClassVar[int]
    infinity: ClassVar[str]
    nan: ClassVar[str]
    power: ClassVar[str]
    whole_power: ClassVar[str]
    # Its names for the functions that are not elementary.
    names: ClassVar[Mapping[str, str]]
    # The text of each function that the language lacks, by the name under which it is called.
    helpers: ClassVar[Mapping[str, str]]

    def number(self, value: float) -> str:
        """The shortest text that gives this very float."""
        if math.isnan(value):
            return self.nan
        return "-" * (value < 0) + self.infinity if math.isinf(value) else repr(float(value))

    def operand(self, value: float) -> str:
        return f"({text})" if (text := self.number(value)).startswith("-") else text

    def call(self, function: sympy.Expr, printed: str) -> str:
        """An elementary function that gives NaN outside its domain, from sympy's text for it."""
        return printed

    def _print(self, expr: Any, **settings: Any) -> str:
        if isinstance(expr, sympy.Expr) and expr.is_number:
            return self.operand(float(expr))
        name = type(expr).__name__
        if name in self.names or name in self.helpers:
            return f"{self.names.get(name, name)}({', '.join(map(self._print, expr.args))})"
        if isinstance(expr, sympy.Pow):
            if expr.exp == sympy.S.Half:
                return self.call(expr, super()._print(expr, **settings))  # type: ignore[misc]
            return self.power.format(*map(self._print, expr.args))
        if name in operations.ELEMENTARY:
            return self.call(expr, super()._print(expr, **settings))  # type: ignore[misc]
        if isinstance(expr, sympy.Basic) and not (expr.is_Add or expr.is_Mul or expr.is_Symbol):
            raise NotExpressible(f"{self.title} has no function {name}")
        return str(super()._print(expr, **settings))  # type: ignore[misc]

    def helpers_in(self, code: str) -> str:
        """The definitions that this code needs."""
        return "".join(text for name, text in self.helpers.items() if f"{name}(" in code)


@cache
def _pattern(language: Expressions, operation: Operation, count: int) -> str:
    """The text of a call, with {0}, {1}, ... for its arguments."""
    if operation is operations.POWER:
        return language.power
    symbols = placeholders(count)
    formula = operation.functions["exact"](*symbols)
    text = language._print(formula)
    for number, symbol in reversed(list(enumerate(symbols))):
        text = text.replace(str(symbol), f"{{{number}}}")
    return text if formula.is_Function or formula.is_Pow else f"({text})"


@dataclass(frozen=True)
class Routine:
    """Assignments that fill the array ``out`` of this ``size``, by way of the array ``t``."""

    name: str
    size: int
    temporaries: int
    lines: list[str]
    has_multipliers: bool

    def parts(self) -> list[list[str]]:
        return [self.lines[k : k + _LONGEST_PART] for k in range(0, len(self.lines), _LONGEST_PART)]


@dataclass
class _Writer:
    """Writes a value that is used once into the expression that uses it."""

    language: Expressions
    tape: Tape
    texts: dict[Slot, tuple[str, int]]
    lines: list[str] = field(default_factory=list)

    def text(self, slot: Slot, precedence: int = _SUM) -> str:
        if (constant := self.tape.constants[slot]) is not None:
            return self.language.operand(constant)
        text, own = self.texts[slot]
        return text if own >= precedence else f"({text})"

    def _formula(self, operation: Operation, arguments: Sequence[Slot]) -> tuple[str, int]:
        first = arguments[0]
        if operation in _INFIX:
            sign, own = _INFIX[operation]
            return self.text(first, own) + sign + self.text(arguments[1], own + 1), own
        if operation is operations.NEGATE:
            return f"-{self.text(first, _ATOM)}", _SUM
        if operation.source:
            exponent = operation.functions["exact"](*placeholders(1)).exp
            return self.language.whole_power.format(self.text(first, _ATOM), exponent), _PRODUCT
        pattern = _pattern(self.language, operation, len(arguments))
        is_enclosed = pattern.count("{") == 1 and "({0})" in pattern
        precedence = _SUM if is_enclosed else _ATOM
        return pattern.format(*(self.text(a, precedence) for a in arguments)), _ATOM

    def entry(self, array: str, index: int) -> str:
        return self.language.entry.format(array, index + self.language.first_index)

    def write_steps(self, outputs: Sequence[Slot]) -> None:
        steps, uses = Program(self.tape, [], outputs).steps, Counter(outputs)
        for _, _, arguments in steps:
            uses.update(arguments)
        for slot, operation, arguments in steps:
            self.texts[slot] = text, _ = self._formula(operation, arguments)
            if uses[slot] > 1 or len(text) > _LONGEST_EXPRESSION:
                self.texts[slot] = self.entry("t", len(self.lines)), _ATOM
                self.lines.append(f"{self.texts[slot][0]} = {text}")


@dataclass(frozen=True)
class Functions:
    """The five routines, and the sparsity of the Jacobian and of the Hessian's lower triangle."""

    routines: list[Routine]
    sparsity: dict[str, Indices]


def _hessian(form: Bounded, sigma: Slot) -> dict[tuple[int, int], Slot]:
    """The lower triangle of sigma f'' + y c''."""
    derivatives = form.problem.evaluator.derivatives
    tape, weights, (indices, slots) = derivatives.tape, [sigma, *derivatives.y], derivatives.second
    sums: dict[tuple[int, int], Slot] = {}
    for function, i, j, slot in zip(*indices.tolist(), slots, strict=True):
        if i >= j:
            sums[i, j] = tape.add(sums.get((i, j), Tape.ZERO), tape.mul(weights[function], slot))
    return dict(sorted(sums.items()))


def _sparsity(name: str, places: Iterable[tuple[int, int]], first: int) -> dict[str, Indices]:
    rows, columns = np.array(list(places), dtype=np.intp).reshape(-1, 2).T + first
    return {f"{name}_rows": rows, f"{name}_columns": columns}


@without_collection()
def functions_of(form: Bounded, language: Expressions) -> Functions:
    """Raises NotExpressible if the language lacks one of the problem's functions."""
    derivatives, kept = form.problem.evaluator.derivatives, form.rows.others.tolist()
    tape, positions = derivatives.tape, {row + 1: k for k, row in enumerate(kept)}
    first = dict(zip(zip(*derivatives.first.indices.tolist()), derivatives.first.slots))  # noqa: B905
    jacobian = {(positions[f], j): slot for (f, j), slot in first.items() if f in positions}
    sigma = tape.variable(_SIGMA)
    hessian = _hessian(form, sigma)
    outputs = {
        "objective": derivatives.values[:1],
        "gradient": [first.get((0, j), Tape.ZERO) for j in range(form.problem.n)],
        "constraints": [derivatives.values[row + 1] for row in kept],
        "jacobian": list(jacobian.values()),
        "hessian": list(hessian.values()),
    }
    routines = []
    for name, slots in outputs.items():
        writer = _Writer(language, tape, {sigma: ("sigma", _ATOM)})
        for array, inputs in (("x", derivatives.x), ("y", [derivatives.y[row] for row in kept])):
            writer.texts |= {s: (writer.entry(array, k), _ATOM) for k, s in enumerate(inputs)}
        writer.write_steps(slots)
        results = [f"{writer.entry('out', k)} = {writer.text(s)}" for k, s in enumerate(slots)]
        lines = writer.lines + results
        routines.append(Routine(name, len(slots), len(writer.lines), lines, name == "hessian"))
    base = language.first_index
    return Functions(
        routines, _sparsity("jacobian", jacobian, base) | _sparsity("hessian", hessian, base)
    )
