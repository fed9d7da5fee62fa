"""From a value that is not finite back to the part of a formula that produced it."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from degen.model.evaluator import Evaluator
from degen.model.graph import PRODUCT, SUM, VARIABLE
from degen.model.limits import Limits
from degen.model.operations import ELEMENTARY, POWER
from degen.model.tape import Slot
from degen.numerics.arrays import Array

_LONGEST_QUOTE = 70
_SINGULAR = ("sqrt", "log", "power", "divide")
_SUBJECTS = ("", "the derivative of ", "the second derivative of ")


@dataclass(frozen=True)
class Fault:
    """``function`` is 0 for the objective, and i + 1 for constraint i. ``order`` is 0 for its value
    and else that of the derivative. ``part`` is the subexpression at which that goes wrong, and
    ``is_square_root`` says that it is one.
    """

    function: int
    order: int
    part: str
    is_infinite: bool
    is_square_root: bool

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
                    is_square_root=_is_square_root(evaluator, source),
                )
    return list(faults.values())


def _is_square_root(evaluator: Evaluator, slot: Slot) -> bool:
    """Whether this step belongs to a square root, or to one of its derivatives."""
    kind, _, data = evaluator.formulas.graph.nodes[evaluator.derivatives.tape.origins[slot]]
    return kind == PRODUCT and Fraction(1, 2) in data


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


def find_kinks(
    evaluator: Evaluator, x: Array, box: Array, *, roots_only: bool = False
) -> list[tuple[int, str]]:
    """The functions with a root, quotient or logarithm whose argument can vanish within the box,
    each with that part.
    """
    derivatives, program = evaluator.derivatives, evaluator.program(0)
    if not any(operation.name in _SINGULAR for _, operation, _ in program.steps):
        return []
    move = box * np.random.default_rng(0).uniform(0.5, 1, len(x))
    with np.errstate(all="ignore"):
        here, *others = (program.trace("array", list(z)) for z in (x, x + move, x - move))
    singular = set()
    for slot, operation, arguments in program.steps:
        if operation.name in _SINGULAR and (not roots_only or _is_curved_root(evaluator, slot)):
            argument = arguments[operation.name == "divide"]
            if any(abs(z[argument] - here[argument]) > abs(here[argument]) for z in others):
                singular.add(slot)
    found = []
    for function, root in enumerate(derivatives.values if singular else ()):
        if slots := singular.intersection(derivatives.tape.reachable([root])):
            found.append((function, _quote(evaluator, min(slots))))
    return found


def _quote(evaluator: Evaluator, slot: Slot) -> str:
    part = evaluator.formulas.text(evaluator.derivatives.tape.origins[slot])
    return textwrap.shorten(part, _LONGEST_QUOTE, placeholder=" ...")


def _source(evaluator: Evaluator, values: list[float], slot: Slot) -> Slot:
    """The step behind this one that is not finite although its arguments are."""
    arguments = evaluator.derivatives.tape.arguments
    while earlier := [a for a in arguments[slot] if not np.isfinite(values[a])]:
        slot = earlier[0]
    return slot
