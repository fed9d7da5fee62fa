"""Programs with a planted answer, as functions of a list of small whole numbers, the *choices*.

A menu always uses as many choices, and 0 is the simplest for each. So a program is shrunk by
lowering its choices, and lowering one never changes the meaning of another.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from degen.collection import drafts
from degen.collection.drafts import Draft, Quadratic
from degen.collection.known import with_answer, with_start
from degen.collection.moves import Padding
from degen.model.evaluator import Evaluator
from degen.model.problem import Problem

# Gives a number from 0 to k - 1.
Choose = Callable[[int], int]
OUTCOMES = ("solvable", "infeasible", "unbounded")
_BY_A_CONSTANT = "infeasible by a constant"
_SMALL = (0, 1, -1, 2, -2, 3, -3)
_PLACES = 6
_FAR = 1000
# A random choice is below this multiple of every number of alternatives up to 16.
_CHOICE_RANGE = 720_720
# No menu uses more choices than this.
_MOST_CHOICES = 120


@dataclass(frozen=True)
class Recipe:
    """``rows`` are (kind, slopes, multiplier), and ``moves`` (name, position, position, amount).

    Each of the ``couplings`` is (position, position, amount), and shears the objective's squares.
    ``padding`` is the length of a sparse chain of further variables.
    """

    solution: tuple[int, ...]
    curvatures: tuple[int, ...]
    couplings: tuple[tuple[int, int, int], ...]
    rows: tuple[tuple[str, tuple[int, ...], int], ...]
    moves: tuple[tuple[str, int, int, int], ...]
    start: tuple[int, ...]
    start_kind: str
    outcome: str
    padding: int = 0

    def _form(self) -> Any:
        """The objective's quadratic form, which is definite if no curvature is 0."""
        n = len(self.solution)
        shear = np.eye(n, dtype=object)
        for i, j, amount in self.couplings:
            if i % n != j % n:
                shear[max(i % n, j % n), min(i % n, j % n)] = amount
        return shear.T @ (np.array(self.curvatures, object)[:, None] * shear)

    def _draft(self) -> Draft:
        solution, drawn = np.array(self.solution, object), np.array(self.start, object)
        starts = {"origin": 0 * drawn, "solution": solution, "far": _FAR * drawn}
        starts["unit"] = np.eye(len(drawn), dtype=object)[-1]
        draft = Draft(solution, starts.get(self.start_kind, drawn), Quadratic(0, 0, 0))
        draft.objective = draft.through_the_solution(0 * solution, self._form())
        for kind, slopes, multiplier in self.rows:
            given = np.array(slopes, object)
            drafts.ROWS[kind](draft, given if given.any() else draft.unit(0), multiplier)
        if self.outcome == "infeasible":
            drafts.contradict(draft)
        elif self.outcome == "unbounded":
            drafts.open_a_ray(draft)
        for name, *numbers in self.moves:
            if self.outcome != "unbounded" or name not in drafts.CONSTRAINING_MOVES:
                drafts.MOVES[name](draft, *numbers)
        if self.outcome == _BY_A_CONSTANT:
            drafts.contradict_by_a_constant(draft)
        return draft

    def problem(self, name: str) -> Problem:
        """With its start, and with its solution or else its outcome."""
        draft = self._draft()
        names = [f"x{j + 1}" for j in range(len(draft.solution))]
        h, g = (
            [row.text(names) for row in rows] for rows in (draft.equalities, draft.inequalities)
        )
        plain = Problem(draft.objective.text(names), h, g, variables=names, name=name)
        start, solution = [*map(float, draft.start)], [*map(Fraction, draft.solution)]
        if self.start_kind == "on a bound":
            lower, upper = plain.bounds
            start = np.where(
                lower > -np.inf, lower, np.where(upper < np.inf, upper, start)
            ).tolist()
        if self.padding:
            padded = Padding(self.padding, None, True).rewritten(plain.evaluator.formulas)
            plain = Problem.of(Evaluator(padded), plain.notes)
            start, solution = start + [0.0] * self.padding, solution + [Fraction(1)] * self.padding
        plain = with_start(plain, start)
        if self.outcome == "unbounded":
            return with_answer(plain, outcome="unbounded", feasible=solution)
        if self.outcome != "solvable":
            return with_answer(plain, outcome="infeasible")
        is_convex = not any(kind in drafts.NONCONVEX_ROWS for kind, _, _ in self.rows)
        is_alone = is_convex and all(self.curvatures)
        return with_answer(plain, solution=solution, is_global=draft.is_global, is_alone=is_alone)


@dataclass(frozen=True)
class Menu:
    """What a recipe may have. An entry that is listed twice is drawn twice as often."""

    rows: tuple[str, ...]
    moves: tuple[str, ...]
    outcomes: tuple[str, ...]
    starts: tuple[str, ...] = ("drawn", "origin", "solution", "unit", "far")
    curvatures: tuple[int, ...] = (1, 2, 3, 1, 1, 0)
    max_n: int = 4
    max_rows: int = 4
    max_moves: int = 3
    max_couplings: int = 0


_DEPENDENT = ("repeat a row", "combine two rows")
_MIXED = ("write an equality also as an inequality", "split an equality", "fix a variable")
_DEGENERATE = (*_DEPENDENT, *_MIXED, "add a weakly active row")
_SCALING = ("rescale a row", "change a variable's units", "shift the objective")
_WEIGHT, _CONSTANT = "weigh a variable in a box", "add a constant row"
_SOLVABLE = ("solvable",) * 6

# The programs of editions 1 and 2.
SEPARABLE = Menu(
    ("equality", "equality", "inequality", "inactive", "bound", "ball"),
    (*_DEGENERATE, *_SCALING),
    (*_SOLVABLE, "infeasible", "unbounded"),
)
_QPS = Menu(
    ("equality", *drafts.LINEAR_ROWS),
    (*_DEGENERATE, *_SCALING, _WEIGHT, _CONSTANT),
    (*_SOLVABLE, *_SOLVABLE, "infeasible", "unbounded", _BY_A_CONSTANT),
    (*SEPARABLE.starts, "on a bound"),
    max_n=6,
    max_couplings=3,
)
_CONVEX = replace(_QPS, rows=(*_QPS.rows, "ball", "ball"))
_NONCONVEX = replace(
    _QPS, rows=("equality", "bound", *drafts.NONCONVEX_ROWS), outcomes=("solvable",), max_rows=3
)
# The quadratic programs among the cases of `degen check`. A released edition's must never change.
DEGENERATE_QPS = replace(
    _QPS, moves=_DEGENERATE, outcomes=("solvable",), starts=("drawn",), max_rows=5
)


def menus(takes: str) -> tuple[Menu, ...]:
    """The menus for a solver that takes this class of problems."""
    if takes == "NLP":
        return _QPS, _CONVEX, _NONCONVEX, _NONCONVEX
    if takes == "LP":
        return (replace(_QPS, curvatures=(0,), moves=(*_DEGENERATE, *_SCALING, _CONSTANT)),)
    if takes == "bounds":
        moves = (*_SCALING, _WEIGHT, "repeat a row")
        return (replace(_QPS, rows=("bound", "box"), moves=moves, outcomes=("solvable",)),)
    if takes == "equalities":
        rows = ("equality", "curved equality", "vanishing gradient", "tangent equalities")
        return (replace(_NONCONVEX, rows=rows, moves=(*_DEPENDENT, *_SCALING)),)
    return (_QPS,)


def draw_recipe(choose: Choose, menu: Menu) -> Recipe:
    """The recipe that these choices stand for. Those that shape it most come first."""

    def one_of(entries: Sequence[Any]) -> Any:
        return entries[choose(len(entries))]

    outcome = one_of(menu.outcomes)
    kinds = [one_of(("", *menu.rows)) for _ in range(menu.max_rows)]
    names = [one_of(("", *menu.moves)) for _ in range(menu.max_moves)]
    # A variable is kept unless its choice is 0. An unbounded program gets one more of its own.
    kept = [j for j in range(menu.max_n) if choose(4)]
    kept = kept[: menu.max_n - (outcome == "unbounded")] or [0]

    def vector(entries: Sequence[int] = _SMALL) -> tuple[int, ...]:
        drawn = [one_of(entries) for _ in range(menu.max_n)]
        return tuple(drawn[j] for j in kept)

    def numbers() -> tuple[int, int, int]:
        return choose(_PLACES), choose(_PLACES), one_of(_SMALL)

    start_kind, couplings = one_of(menu.starts), [numbers() for _ in range(menu.max_couplings)]
    rows = [(kind, vector(), one_of(_SMALL)) for kind in kinds]
    moves = [(name, *numbers()) for name in names]
    return Recipe(
        solution=vector(),
        curvatures=vector(menu.curvatures),
        couplings=tuple(each for each in couplings if each[2]),
        rows=tuple(row for row in rows if row[0]),
        moves=tuple(move for move in moves if move[0]),
        start=vector(),
        start_kind=start_kind,
        outcome=outcome,
    )


def random_choices(seed: str) -> list[int]:
    """Python keeps the sequence of ``random()`` for a seed the same in all its versions."""
    rng = random.Random(seed)
    return [int(rng.random() * _CHOICE_RANGE) for _ in range(_MOST_CHOICES)]


def replay(choices: Sequence[int]) -> Choose:
    remaining = iter(choices)
    return lambda count: next(remaining) % count
