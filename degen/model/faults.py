"""From a value that is not finite back to the part of a formula that produced it."""

from __future__ import annotations

import re
import textwrap
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from degen.model.evaluator import Evaluator
from degen.model.graph import SUM, VARIABLE, Node
from degen.model.limits import Limits
from degen.model.operations import ELEMENTARY, POWER
from degen.model.program import Program
from degen.model.tape import Slot
from degen.numerics.arrays import Array

_LONGEST_QUOTE = 70
_LONG_NUMBER = re.compile(
    r"(?<![\w.^/])(?:[0-9]{5,300}/[0-9]{1,300}(?![\w.^])|[0-9]{10,300}(?![\w.]))"
)
# Beyond this argument, exp and tanh are at a limit to the accuracy of floats, or swamp all else.
_SATURATED = 36
_SINGULAR = ("sqrt", "log", "power", "divide")
_SUBJECTS = ("", "the derivative of ", "the second derivative of ")


@dataclass(frozen=True)
class Fault:
    """``function`` is 0 for the objective, and i + 1 for constraint i. ``order`` is 0 for its value
    and else that of the derivative. ``part`` is the subexpression at which that goes wrong.
    """

    function: int
    order: int
    part: str
    is_infinite: bool

    def __str__(self) -> str:
        state = "infinite" if self.is_infinite else "undefined"
        return f"{_SUBJECTS[self.order]}{self.part} is {state}"


def find_faults(evaluator: Evaluator, x: Array, *, most: int = 5) -> list[Fault]:
    """For the first few functions that are not twice differentiable at x, the lowest such order."""
    faults: dict[int, Fault] = {}
    derivatives = evaluator.derivatives
    for order in range(3):
        with np.errstate(all="ignore"):
            limits = Limits(evaluator.program(order), lambda: derivatives.bound_rows.box)
            values = limits.trace("array", list(x))
        indices, slots = derivatives.of_order(order)
        for function, slot in zip(indices[0].tolist(), slots, strict=True):
            if not np.isfinite(values[slot]) and function not in faults and len(faults) < most:
                source = _source(evaluator, values, slot)
                faults[function] = Fault(
                    function,
                    order,
                    _quote(evaluator, source),
                    is_infinite=bool(np.isinf(values[slot])),
                )
    return list(faults.values())


def _is_curved_root(evaluator: Evaluator, slot: Slot) -> bool:
    """A root of a linear function marks the end of its domain; any other may bend like abs."""
    tape, nodes = evaluator.derivatives.tape, evaluator.formulas.graph.nodes
    operation, arguments = tape.operations[slot], tape.arguments[slot]
    exponent = tape.constants[arguments[-1]] if operation is POWER else None
    if operation is not ELEMENTARY["sqrt"] and not (exponent and 0 < exponent < 1):
        return False
    kind, operands, _ = nodes[tape.origins[arguments[0]]]
    return tape.operations[arguments[0]] is not None and (
        kind != SUM or any(nodes[operand][0] != VARIABLE for operand in operands)
    )


@dataclass(frozen=True)
class Singularity:
    """A root, or else a quotient or a logarithm, of a function.

    ``part`` and its ``argument``, which has this ``value``, are nodes of the graph. For a divisor
    of several factors they are the same.
    """

    function: int
    part: Node
    argument: Node
    value: float
    is_root: bool


def _node_of(evaluator: Evaluator, slot: Slot) -> Node:
    derivatives, formulas = evaluator.derivatives, evaluator.formulas
    if derivatives.tape.operations[slot] is None:
        return formulas.graph.variable(formulas.variables[derivatives.x.index(slot)])
    return derivatives.tape.origins[slot]


def near_singularities(
    evaluator: Evaluator, x: Array, box: Array, *, kinks_only: bool = False
) -> list[Singularity]:
    """For each function, the first singularity whose argument can vanish within the box."""
    derivatives, program = evaluator.derivatives, evaluator.program(0)
    tape = derivatives.tape
    if not any(operation.name in _SINGULAR for _, operation, _ in program.steps):
        return []
    move = box * np.random.default_rng(0).uniform(0.5, 1, len(x))
    with np.errstate(all="ignore"):
        here, *others = (program.trace("array", list(z)) for z in (x, x + move, x - move))
    singular: dict[Slot, tuple[Slot, bool]] = {}
    for slot, operation, arguments in program.steps:
        if operation.name in _SINGULAR and (not kinks_only or _is_curved_root(evaluator, slot)):
            argument = arguments[operation.name == "divide"]
            if any(abs(z[argument] - here[argument]) > abs(here[argument]) for z in others):
                singular[slot] = argument, operation.name in ("sqrt", "power")
    found = []
    for function, root in enumerate(derivatives.values if singular else ()):
        if slots := singular.keys() & tape.reachable([root]):
            # A pole matters more than a root that it may lie under.
            slot = min(slots, key=lambda slot: (singular[slot][1], slot))
            argument, is_root = singular[slot]
            node, value = _node_of(evaluator, argument), float(here[argument])
            found.append(Singularity(function, tape.origins[slot], node, value, is_root))
    return found


def find_kinks(evaluator: Evaluator, x: Array, box: Array) -> list[tuple[int, str]]:
    """The functions with a root that may bend like abs within the box, each with that root."""
    found = near_singularities(evaluator, x, box, kinks_only=True)
    return [(each.function, quoted(evaluator, each.part)) for each in found]


def underflow_behind(evaluator: Evaluator, function: int, x: Array) -> tuple[str, Any] | None:
    """The argument of a function's logarithm or divisor that is 0 only in floats, and its value."""
    derivatives = evaluator.derivatives
    program = Program(derivatives.tape, derivatives.x, [derivatives.values[function]])
    with np.errstate(all="ignore"):
        rounded = program.trace("array", list(x))
    precise = program.trace("precise", [mpmath.mpf(value) for value in x.tolist()])
    for _, operation, arguments in program.steps:
        last = arguments[-1]
        is_lost = rounded[last] == 0 and 0 < abs(precise[last]) < np.finfo(float).tiny
        if operation.name in ("log", "divide") and is_lost:
            return _quote(evaluator, last), precise[last]
    return None


def saturated_variables(evaluator: Evaluator, x: Array) -> list[str]:
    """The variables that enter the formulas, bounds aside, only by a levelled-off exp or tanh."""
    derivatives = evaluator.derivatives
    tape, program = derivatives.tape, evaluator.program(0)
    if not any(operation.name in ("exp", "tanh") for _, operation, _ in program.steps):
        return []
    with np.errstate(all="ignore"):
        values = program.trace("array", list(x))
    roots = [derivatives.values[f] for f in (0, *(derivatives.bound_rows.others + 1))]
    live = set(roots)
    for slot, operation, arguments in reversed(program.steps):
        first = values[arguments[0]]
        size = abs(first) if operation.name in ("exp", "tanh") else 0
        if slot in live and not size > _SATURATED:
            live.update(arguments)
    used = set(tape.reachable(roots))
    names = zip(evaluator.formulas.variables, derivatives.x, strict=True)
    return [name for name, slot in names if slot in used and slot not in live]


def quoted(evaluator: Evaluator, node: Node) -> str:
    """A part of a formula, shortened, and with decimals for its long numbers."""
    text = _LONG_NUMBER.sub(
        lambda found: f"{float(Fraction(found[0])):.9g}", evaluator.formulas.text(node)
    )
    return textwrap.shorten(text, _LONGEST_QUOTE, placeholder=" ...")


def _quote(evaluator: Evaluator, slot: Slot) -> str:
    return quoted(evaluator, evaluator.derivatives.tape.origins[slot])


def _source(evaluator: Evaluator, values: list[float], slot: Slot) -> Slot:
    """The step behind this one that is not finite although its arguments are."""
    arguments = evaluator.derivatives.tape.arguments
    while earlier := [a for a in arguments[slot] if not np.isfinite(values[a])]:
        slot = earlier[0]
    return slot
