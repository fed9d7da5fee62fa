"""Easy problems of the shapes that a solver's code forgets."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cache
from typing import Any

from degen.collection import editions
from degen.collection.known import with_answer, with_start
from degen.collection.recipes import DEGENERATE_QPS, draw_recipe, random_choices, replay
from degen.model.problem import Problem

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
_BOX = ["-x", "-y", "x - 5", "y - 5"]
_COUPLED = "2*x^2 + x*y + y^2 - 9*x - 4*y"
# The cases of edition 3. In place of a solution, one may have the outcome of a problem without any.
_LATER_CASES = [
    ("false-constant-inequality", _BOWL, [], ["2", "x + y - 9"], (0, 0), "infeasible"),
    ("false-constant-equality", _BOWL, ["1", _LINE], [], (0, 0), "infeasible"),
    ("false-constant-among-bounds", _BOWL, [], [*_BOX, "2"], (1, 1), "infeasible"),
    ("faint-bowl", "x^2/10^12 - x", [], ["-x"], (2,), "500000000000"),
    ("faint-bowl-in-a-box", "x^2/10^12 - x", [], ["-x", "x - 10^13"], (2,), "500000000000"),
    ("shallow-bowl", "(x^2 + y^2)/10^6 - x", [], ["-x", "-y - 1"], (2, 1), "500000 0"),
    *((f"weight-1e{k}-in-a-box", f"3*x^2 + 10^({k})*y^2 + 40*z^2", ["x - z"],
       ["y - 1", "-1 - y"], (1, 0.5, 1), "0 0 0") for k in (-12, -8, -4, 4, 7, 8, 10)),
    *((f"weight-1e{k}-against-a-bound", f"10^({k})*x^2 + (y - 2)^2", ["y - z"],
       ["1 - x", "x - 3"], (2, 0, 1), "1 2 2") for k in (-12, 7, 10)),
    *((f"weight-1e{k}-beside-wide-bounds", f"3*x^2 + 10^{k}*y^2 + 400*z^2", ["x + z"],
       ["y - 1/4", "-1/4 - y", "x - 10^4", "-10^4 - x"], (1, 0, 1), "0 0 0") for k in (7, 9)),
    ("undefined-slope-at-the-start", "sqrt(x^2 + y^2) + (x - 2)^2", [], [], (0, 0), "3/2 0"),
    ("undefined-slope-in-a-box", "sqrt(x^2 + y^2) + (x - 2)^2", [], ["-1 - x", "x - 4"], (0, 0),
     "3/2 0"),
    ("undefined-row-at-the-start", "(x - 3)^2 + y^2", [], ["sqrt(x^2 + y^2) - 2"], (0, 0), "2 0"),
    ("infinite-slope-at-the-start", "x - 2*sqrt(x)", [], ["-x"], (0,), "1"),
    ("start-on-a-lower-bound", _COUPLED, [], _BOX, (0, 3), "2 1"),
    ("start-on-an-upper-bound", _COUPLED, [], _BOX, (5, 5), "2 1"),
    ("start-on-a-bound-and-a-line", _BOWL, ["x + y - 3"], _BOX, (3, 0), "1 2"),
    ("start-on-the-wrong-bound", "(x + 1)^2 + (y - 7)^2", [], _BOX, (5, 0), "0 5"),
    ("steep-toward-a-bound", "(x + 20)^2 + (y + 30)^2", ["x - y"], ["-x", "-1 - y"], (2, 2),
     "0 0"),
    ("equal-bounds-for-all", _COUPLED, [], _BOX, (1, 4), "2 1"),
    ("box-away-from-the-origin", "(x + 2)^2 + (y - 9)^2", [],
     ["x + 3", "-6 - x", "4 - y", "y - 12"], (-5, 6), "-3 9"),
    ("plain-quadratic", _COUPLED, [], [], (-1, 3), "2 1"),
    ("plain-equality", _COUPLED, ["x + y - 6"], [], (0, 0), "11/4 13/4"),
    ("plain-inequality", _COUPLED, [], ["x + y - 1"], (-2, 0), "3/2 -1/2"),
    ("plain-disc", "(x - 2)^2 + (y - 2)^2", [], [_DISC], (-1, 0.5), "1 1"),
    ("second-solve-in-a-box", _COUPLED, [], _BOX, (4, 4), "2 1"),
    ("second-solve-with-rows", _BOWL, [_LINE], ["1/2 - x", "x + 2*y - 9"], (3, 1), "1/2 1/2"),
]
# fmt: on
# The solver is called twice on these, with the same objects.
SOLVED_TWICE = ("second-solve-in-a-box", "second-solve-with-rows")
# Edition 3 also has this many drawn quadratic programs, for the solvers that take no others.
_DRAWN_QPS = 40


def _problem(name: str, objective: str, h: Any, g: Any, start: Any, answer: str) -> Problem:
    plain = with_start(
        Problem(objective, h, g, variables=list("xyz"[: len(start)]), name=name), start
    )
    if answer == "infeasible":
        return with_answer(plain, outcome=answer)
    return with_answer(plain, solution=answer.lstrip("~").split(), is_alone="~" not in answer)


def _degenerate_qps() -> Iterator[Problem]:
    """Solvable ones, in each of which a move has made the active constraints dependent."""
    for number in itertools.count():
        recipe = draw_recipe(replay(random_choices(f"qp {number}")), DEGENERATE_QPS)
        if len(recipe.solution) > 1 and len(recipe.rows) > 1 and recipe.moves:
            yield recipe.problem(f"degenerate-qp-{number}")


@cache
def edge_cases(edition: int | None = None) -> tuple[Problem, ...]:
    """Each has its own start."""
    found = [_problem(*case) for case in _CASES]
    if editions.checked(edition) >= 3:
        found += [_problem(*case) for case in _LATER_CASES]
        found += itertools.islice(_degenerate_qps(), _DRAWN_QPS)
    return tuple(found)
