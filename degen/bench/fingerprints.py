"""What identifies a problem, so that an edited one is not mixed with its old results."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from degen.collection.starts import box_center
from degen.model.evaluator import Evaluator
from degen.model.graph import Rational
from degen.model.problem import Problem


def fingerprint(problem: Problem) -> str:
    """A weighted sum of the problem's functions at each of two fixed points, as text.

    Every results file has these sums, and all but the first release's have a `digest` too.
    """
    x = np.sqrt(np.arange(2, problem.n + 2)) * np.array([[0.37], [-1.3]])
    values = np.column_stack([problem.objective(x), problem.constraints(x)])
    return " ".join(
        f"{v:.7g}" for v in np.nan_to_num(values) @ np.sqrt(np.arange(1, values.shape[1] + 1))
    )


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class _Hashes:
    """The algebra in which a formula is its hash, whatever the order of its terms."""

    def __init__(self, variables: Sequence[str]) -> None:
        self._positions = {name: i for i, name in enumerate(variables)}

    def number(self, value: Rational) -> str:
        return _hash("number", str(value))

    def variable(self, name: str) -> str:
        return _hash("variable", self._positions[name])

    def sum(self, terms: Sequence[tuple[Rational, str]], constant: Rational) -> str:
        return _hash("sum", sorted((term, str(weight)) for weight, term in terms), str(constant))

    def product(self, factors: Sequence[tuple[str, Rational]]) -> str:
        return _hash("product", sorted((base, str(power)) for base, power in factors))

    def power(self, base: str, exponent: str) -> str:
        return _hash("power", base, exponent)

    def call(self, function: Any, arguments: Sequence[str]) -> str:
        return _hash(str(function), *arguments)


def digest(problem: Problem) -> str:
    """A hash of the formulas, their relations and the box of starts."""
    roots: list[str] = []
    # A generated polynomial's formulas are costly to write out, and its values identify it.
    if type(problem.evaluator) is Evaluator:
        formulas = problem.evaluator.formulas
        roots = formulas.graph.fold(formulas.roots, _Hashes(formulas.variables))
    center = [f"{value:.12g}" for value in box_center(problem)]
    return _hash(problem.n_eq, roots, center, float(problem.start_radius))
