"""Small convex programs with a planted KKT point, and moves that keep the answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from degen.collection.edge_cases import with_solution
from degen.model.problem import Problem
from degen.numerics.arrays import Vector

ROW_KINDS = ("equality", "inequality", "inactive", "bound", "ball")
STARTS = ("drawn", "origin", "solution", "unit", "far")
OUTCOMES = ("solvable", "infeasible", "unbounded")
_FAR = 1000


@dataclass
class Quadratic:
    """constant + slopes . x + sum(squares * x^2), with exact coefficients."""

    constant: Any
    slopes: Any
    squares: Any

    def plus(self, weight: Any, other: Quadratic) -> Quadratic:
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return Quadratic(*(mine + weight * theirs for mine, theirs in parts))

    def times(self, factor: Any) -> Quadratic:
        return self.plus(factor - 1, self)

    def text(self, names: Sequence[str]) -> str:
        terms = [
            *((c, f"{name}^2") for c, name in zip(self.squares, names, strict=True)),
            *zip(self.slopes, names, strict=True),
        ]
        parts = [f"{c}*{term}".replace("1*", "", abs(c) == 1) for c, term in terms if c]
        parts += [str(self.constant)] if self.constant or not parts else []
        return " + ".join(parts).replace("+ -", "- ")


@dataclass
class Draft:
    """A program under construction. Its objective is least at ``solution``."""

    solution: Any
    start: Any
    objective: Quadratic
    equalities: list[Quadratic] = field(default_factory=list)
    inequalities: list[Quadratic] = field(default_factory=list)

    def through_the_solution(self, slopes: Any, bend: Any = 0) -> Quadratic:
        """It is 0 at the solution, with these slopes there."""
        x, squares = self.solution, bend + 0 * self.solution
        return Quadratic(squares @ x**2 - slopes @ x, slopes - 2 * squares * x, squares)

    def unit(self, j: int) -> Any:
        return np.array(
            [int(k == j % len(self.solution)) for k in range(len(self.solution))], object
        )

    def plant(self, kind: str, slopes: Any, multiplier: int) -> None:
        if kind == "bound":
            slopes = self.unit(int(np.argmax(abs(slopes)))) * (1 if slopes.sum() > 0 else -1)
        if not slopes.any():
            slopes = self.unit(0)
        row = self.through_the_solution(slopes, int(kind == "ball"))
        if kind == "inactive":
            row.constant, multiplier = row.constant - 1 - abs(multiplier), 0
        (self.equalities if kind == "equality" else self.inequalities).append(row)
        weight = multiplier if kind == "equality" else abs(multiplier)
        self.objective = self.objective.plus(-weight, self.through_the_solution(slopes))

    def pick(self, i: int) -> tuple[list[Quadratic], int] | None:
        places = [
            (rows, k) for rows in (self.equalities, self.inequalities) for k in range(len(rows))
        ]
        return places[i % len(places)] if places else None


# Each move takes two positions and an amount from -3 to 3.
Move = Callable[[Draft, int, int, int], None]


def _repeat(draft: Draft, i: int, _: int, amount: int) -> None:
    if place := draft.pick(i):
        place[0].append(place[0][place[1]].times(1 + abs(amount)))


def _combine(draft: Draft, i: int, j: int, amount: int) -> None:
    if place := draft.pick(i):
        rows, k = place
        weight = (amount if rows is draft.equalities else abs(amount)) or 1
        rows.append(rows[k].plus(weight, rows[(k + 1 + j) % len(rows)]))


def _rescale(draft: Draft, i: int, _: int, amount: int) -> None:
    if place := draft.pick(i):
        place[0][place[1]] = place[0][place[1]].times(Fraction(10) ** amount)


def _split(draft: Draft, i: int, *_: int) -> None:
    if draft.equalities:
        row = draft.equalities.pop(i % len(draft.equalities))
        draft.inequalities += [row, row.times(-1)]


def _also_as_an_inequality(draft: Draft, i: int, _: int, amount: int) -> None:
    if draft.equalities:
        row = draft.equalities[i % len(draft.equalities)]
        draft.inequalities.append(row.times(-1 if amount < 0 else 1))


def _weakly_active(draft: Draft, i: int, j: int, amount: int) -> None:
    draft.plant("inequality", draft.unit(i) + amount * draft.unit(j), 0)


def _fix(draft: Draft, i: int, _: int, amount: int) -> None:
    row = draft.through_the_solution(draft.unit(i))
    if amount % 2:
        draft.equalities.append(row)
    else:
        draft.inequalities += [row, row.times(-1)]


def _change_units(draft: Draft, i: int, _: int, amount: int) -> None:
    unit = 1 + (Fraction(10) ** amount - 1) * draft.unit(i)
    draft.solution, draft.start = draft.solution * unit, draft.start * unit
    rows = [draft.objective, *draft.equalities, *draft.inequalities]
    for row in {id(row): row for row in rows}.values():
        row.slopes, row.squares = row.slopes / unit, row.squares / unit**2


def _shift(draft: Draft, _: int, __: int, amount: int) -> None:
    draft.objective.constant += int(np.sign(amount)) * 1000 ** abs(amount)


MOVES: dict[str, Move] = {
    "none": lambda *_: None,
    "repeat a row": _repeat,
    "write an equality also as an inequality": _also_as_an_inequality,
    "split an equality": _split,
    "combine two rows": _combine,
    "add a weakly active row": _weakly_active,
    "fix a variable": _fix,
    "rescale a row": _rescale,
    "change a variable's units": _change_units,
    "shift the objective": _shift,
}


@dataclass(frozen=True)
class Recipe:
    """``rows`` are (kind, slopes, multiplier), and ``moves`` (name, position, position, amount)."""

    solution: tuple[int, ...]
    curvatures: tuple[int, ...]
    rows: tuple[tuple[str, tuple[int, ...], int], ...]
    moves: tuple[tuple[str, int, int, int], ...]
    start: tuple[int, ...]
    start_kind: str = "drawn"
    outcome: str = "solvable"

    def _draft(self) -> Draft:
        solution, drawn = (
            np.array([*map(Fraction, v)], object) for v in (self.solution, self.start)
        )
        starts = [
            drawn,
            0 * drawn,
            solution,
            np.array([0] * (len(drawn) - 1) + [1], object),
            _FAR * drawn,
        ]
        draft = Draft(solution, starts[STARTS.index(self.start_kind)], Quadratic(0, 0, 0))
        draft.objective = draft.through_the_solution(
            0 * solution, np.array(self.curvatures, object)
        )
        for kind, slopes, multiplier in self.rows:
            draft.plant(kind, np.array(slopes, object), multiplier)
        if self.outcome == "infeasible":
            _contradict(draft)
        elif self.outcome == "unbounded":
            _open_a_ray(draft)
        for name, *numbers in self.moves:
            # The ray's variable must stay free.
            if self.outcome != "unbounded" or MOVES[name] not in (_fix, _weakly_active):
                MOVES[name](draft, *numbers)
        return draft

    def problem(self) -> Problem:
        """With its start, its outcome, and its solution if it has one."""
        draft = self._draft()
        names = [f"x{j + 1}" for j in range(len(draft.solution))]
        h, g = (
            [row.text(names) for row in rows] for rows in (draft.equalities, draft.inequalities)
        )
        plain = Problem(draft.objective.text(names), h, g, variables=names, name="convex")
        notes = replace(
            plain.notes,
            start=Vector(map(float, draft.start)),
            outcome=self.outcome,
            feasible=None if self.outcome == "infeasible" else Vector(map(float, draft.solution)),
        )
        problem = Problem.of(plain.evaluator, notes)
        if self.outcome != "solvable":
            return problem
        return with_solution(problem, draft.solution, is_alone=all(self.curvatures))


def _contradict(draft: Draft) -> None:
    """A row that demands the opposite of a linear one, with a gap of 1."""
    if draft.equalities:
        rows, row = draft.equalities, draft.equalities[0]
    else:
        if not any(not row.squares.any() for row in draft.inequalities):
            draft.plant("bound", draft.unit(0), 0)
        rows, row = draft.inequalities, next(r for r in draft.inequalities if not r.squares.any())
    opposite = row.times(-1)
    opposite.constant += 1
    rows.append(opposite)


def _open_a_ray(draft: Draft) -> None:
    """A new variable that lowers the objective, and eases every second inequality."""
    draft.solution, draft.start = (np.append(v, 0 * v[:1]) for v in (draft.solution, draft.start))
    slopes = [-1, *[0] * len(draft.equalities), *(-(k % 2) for k in range(len(draft.inequalities)))]
    rows = [draft.objective, *draft.equalities, *draft.inequalities]
    for row, slope in zip(rows, slopes, strict=True):
        row.slopes, row.squares = np.append(row.slopes, slope), np.append(row.squares, 0)
