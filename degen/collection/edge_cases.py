"""Easy problems of the shapes that a solver's code forgets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import sympy

from degen.analysis import KnownSolution
from degen.model.problem import Problem
from degen.numerics.arrays import Vector

_BOWL = "(x - 1)^2 + (y - 2)^2"
_LINE, _DISC = "x + y - 1", "x^2 + y^2 - 2"
# Name, objective, equalities, inequalities, start, and the only local solution. After ~ it is one
# of several global ones.
# fmt: off
_CASES = [
    ("no-constraints", f"{_BOWL} + (x - 1)^4", [], [], (3, -1), "1 2"),
    ("no-objective", "0", [_LINE], ["-x"], (-2, 5), "~1 0"),
    ("no-objective-square-system", "0", ["x + y - 3", "x^3 - y + 1"], [], (2, 0), "1 2"),
    ("no-objective-no-constraints", "0", [], [], (1, 2), "~1 2"),
    ("one-variable", "(x - 3)^2", [], [], (-1,), "3"),
    ("one-variable-at-a-bound", "3*x", [], ["2 - x"], (7,), "2"),
    ("one-variable-one-equation", "x^2", ["2*x - 6"], [], (0,), "3"),
    ("unused-variable", "(x - 1)^2", [], ["-x"], (4, 5), "~1 0"),
    ("bounds-only", _BOWL, [], ["x", "-3 - x", "3 - y", "y - 9"], (-1, 4), "0 3"),
    ("start-outside-the-bounds", _BOWL, [], ["x", "3 - y"], (8, -8), "0 3"),
    ("fixed-by-bounds", _BOWL, [], ["x - 4", "4 - x"], (0, 0), "4 2"),
    ("fixed-by-an-equation", _BOWL, ["x - 4"], [_LINE], (0, 0), "4 -3"),
    ("all-fixed", _BOWL, [], ["x - 4", "4 - x", "y", "-y"], (1, 1), "4 0"),
    ("square-system", _BOWL, [_LINE, "x - y - 5"], [], (1, 1), "3 -2"),
    ("surplus-equalities", _BOWL, [_LINE, "x - y - 5", "x + 2*y + 1"], [], (1, 1), "3 -2"),
    ("surplus-curved-equalities", "x + y", ["x - 1", "y - 1", _DISC], [], (3, 2), "1 1"),
    ("surplus-inequalities", "x + y", [], ["-x", "-y", "-x - y", "-x - 2*y"], (2, 3), "0 0"),
    ("empty-equality", _BOWL, ["0", _LINE], [], (3, 3), "0 1"),
    ("empty-inequality", _BOWL, [], ["0", "-1", _LINE], (3, 3), "0 1"),
    ("repeated-equality", _BOWL, [_LINE, _LINE], [], (3, 3), "0 1"),
    ("repeated-inequality", "-x - y", [], [_DISC, _DISC], (0, 3), "1 1"),
    ("equality-as-two-inequalities", _BOWL, [], [_LINE, "1 - x - y"], (3, 3), "0 1"),
    ("equality-and-its-inequality", _BOWL, [_LINE], [_LINE], (3, 3), "0 1"),
    ("inactive-inequalities", _BOWL, [], ["x + y - 9", "-x - 7"], (-2, 0), "1 2"),
    ("one-of-each", "x^2 + 2*y^2 + 3*z^2", ["x + y + z - 6"], ["3 - y - z + x", "z - 9", "2 - z"],
     (1, 1, 1), "3/2 5/2 2"),
    ("linear-program", "-2*x - 3*y", [], ["-x", "-y", "x + y - 4", "x + 3*y - 6"], (0, 0), "3 1"),
    ("feasible-start", _BOWL, [_LINE], ["-9 - x"], (5, -4), "0 1"),
    ("start-on-a-vertex", _BOWL, [], ["-x", "-y"], (0, 0), "1 2"),
    ("start-at-the-solution", _BOWL, [_LINE], [], (0, 1), "0 1"),
    ("start-at-a-curved-solution", "-x - y", [], [_DISC], (1, 1), "1 1"),
    ("start-at-the-free-minimum", _BOWL, [_LINE], [], (1, 2), "0 1"),
    ("start-without-a-slope", "x^2 + y^2", [], ["2 - x - y"], (0, 0), "1 1"),
    ("start-with-a-flat-inequality", "-x - y", [], [_DISC], (0, 0), "1 1"),
    ("start-with-a-flat-equality", "-x - y", [_DISC], [], (0, 0), "1 1"),
    ("far-start", _BOWL, [_LINE], [], (1e6, -3e6), "0 1"),
    ("long-valley", "100*(y - x^2)^2 + (1 - x)^2", [], ["x + y - 9"], (-3, -2), "1 1"),
    ("huge-offset", f"{_BOWL} - 10^12", [_LINE], [], (3, 3), "0 1"),
    ("huge-objective", f"10^10*({_BOWL})", [_LINE], [], (3, 3), "0 1"),
    ("huge-row", _BOWL, [f"10^9*({_LINE})"], [], (3, 3), "0 1"),
    ("tiny-row", _BOWL, [f"({_LINE})/10^5"], [], (300, 300), "0 1"),
    ("huge-bounds", _BOWL, [], ["x - 10^15", "-10^15 - y"], (3, 3), "1 2"),
    ("huge-solution", "-x - y", [], ["x - 10^9", "y - 10^9"], (0, 0), "1000000000 1000000000"),
]
# fmt: on


def with_solution(problem: Problem, x: Sequence[object], *, is_alone: bool) -> Problem:
    """The problem, with a global solution that is known by construction."""
    solution = KnownSolution(Vector(map(sympy.Rational, x)), True, is_alone or None)
    notes = replace(problem.notes, points=(solution,), lists_all_nearby=is_alone)
    return Problem.of(problem.evaluator, notes)


@cache
def edge_cases() -> tuple[Problem, ...]:
    """Each has its own start."""
    found = []
    for name, objective, equalities, inequalities, start, solution in _CASES:
        variables = list("xyz"[: len(start)])
        plain = Problem(objective, equalities, inequalities, variables=variables, name=name)
        problem = Problem.of(plain.evaluator, replace(plain.notes, start=Vector(start)))
        found.append(
            with_solution(problem, solution.lstrip("~").split(), is_alone="~" not in solution)
        )
    return tuple(found)
