"""A problem's formulas in another modelling library's expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from degen.errors import NotExpressible
from degen.model.foreign import placeholders
from degen.model.graph import Rational
from degen.model.problem import Problem
from degen.model.tape import rounded

# Larger integers go as floats, since a target's integers may have 32 bits.
_LARGEST_INTEGER = 2**31


@dataclass(frozen=True)
class _Operators:
    """The algebra of a library that overloads Python's operators."""

    variables: Mapping[str, Any]
    functions: Mapping[str, Callable[..., Any]]
    refusal: str

    def number(self, value: Rational) -> Any:
        is_small = isinstance(value, int) and abs(value) < _LARGEST_INTEGER
        return value if is_small else rounded(value)

    def variable(self, name: str) -> Any:
        return self.variables[name]

    def sum(self, terms: Sequence[tuple[Rational, Any]], constant: Rational) -> Any:
        parts = [term if weight == 1 else self.number(weight) * term for weight, term in terms]
        total = sum(parts[1:], parts[0])
        return total + self.number(constant) if constant else total

    def product(self, factors: Sequence[tuple[Any, Rational]]) -> Any:
        parts = [base if power == 1 else base ** self.number(power) for base, power in factors]
        return math.prod(parts[1:], start=parts[0])

    def power(self, base: Any, exponent: Any) -> Any:
        return base**exponent

    def call(self, function: Any, arguments: Sequence[Any]) -> Any:
        if isinstance(function, str):
            return self.functions[function](*arguments)
        if not arguments:
            return float(function)
        name = type(function).__name__
        if name not in self.functions:
            raise NotExpressible(f"{self.refusal}, which uses {name}")
        given = dict(zip(placeholders(len(arguments)), arguments, strict=True))
        return self.functions[name](*(given[a] if a in given else float(a) for a in function.args))


def translate(
    problem: Problem,
    variables: Sequence[Any],
    functions: Mapping[str, Callable[..., Any]],
    target: str,
) -> list[Any]:
    """The objective and then the constraints, in the target's ``variables`` and ``functions``."""
    formulas = problem.evaluator.formulas
    named = dict(zip(formulas.variables, variables, strict=True))
    algebra = _Operators(named, functions, f"{target} cannot express {problem.name}")
    return formulas.graph.fold(formulas.roots, algebra)
