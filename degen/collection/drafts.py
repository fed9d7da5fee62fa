"""A program under construction around a planted solution, and the moves that keep that answer.

Each constraint is planted with a multiplier, and that multiple of it is taken from the objective.
So the Lagrangian stays the convex quadratic with which the draft began, and the planted point is a
global solution even where the constraints are not convex.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

# The weights that a variable in a box can get, as powers of ten, by the move's amount plus 3.
_WEIGHT_EXPONENTS = (-12, -8, -4, 4, 7, 8, 10)


@dataclass
class Quadratic:
    """constant + slopes . x + x' form x, with exact coefficients."""

    constant: Any
    slopes: Any
    form: Any

    def plus(self, weight: Any, other: Quadratic) -> Quadratic:
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return Quadratic(*(mine + weight * theirs for mine, theirs in parts))

    def times(self, factor: Any) -> Quadratic:
        return Quadratic(*(factor * part for part in vars(self).values()))

    @property
    def is_linear(self) -> bool:
        return not (self.form + self.form.T).any()

    def text(self, names: Sequence[str]) -> str:
        terms = [(self.form[j, j], f"{name}^2") for j, name in enumerate(names)]
        for i, j in itertools.combinations(range(len(names)), 2):
            terms.append((self.form[i, j] + self.form[j, i], f"{names[i]}*{names[j]}"))
        terms += zip(self.slopes, names, strict=True)
        parts = [f"{c}*{term}".replace("1*", "", abs(c) == 1) for c, term in terms if c]
        parts += [str(self.constant)] if self.constant or not parts else []
        return " + ".join(parts).replace("+ -", "- ")


@dataclass
class Draft:
    """Its objective is least at ``solution``: locally, and also globally if ``is_global``."""

    solution: Any
    start: Any
    objective: Quadratic
    equalities: list[Quadratic] = field(default_factory=list)
    inequalities: list[Quadratic] = field(default_factory=list)
    is_global: bool = True

    @property
    def functions(self) -> list[Quadratic]:
        """Each function once, although a row may be listed twice."""
        return list(
            {id(f): f for f in (self.objective, *self.equalities, *self.inequalities)}.values()
        )

    def through_the_solution(self, slopes: Any, form: Any = None) -> Quadratic:
        """It is 0 at the solution, with these slopes there."""
        x = self.solution
        if form is None:
            return Quadratic(-slopes @ x, slopes, np.zeros((len(x), len(x)), object))
        return Quadratic(x @ form @ x - slopes @ x, slopes - (form + form.T) @ x, form)

    def unit(self, j: int) -> Any:
        return np.eye(len(self.solution), dtype=object)[j % len(self.solution)]

    def add_variable(self, value: int) -> None:
        """A further variable, which no function has yet. It starts at 0."""
        self.solution, self.start = np.append(self.solution, value), np.append(self.start, 0)
        for function in self.functions:
            form = np.zeros((len(self.solution),) * 2, object)
            form[:-1, :-1] = function.form
            function.slopes, function.form = np.append(function.slopes, 0), form

    def add(self, row: Quadratic, multiplier: int, *, is_equality: bool = False) -> None:
        (self.equalities if is_equality else self.inequalities).append(row)
        self.objective = self.objective.plus(-(multiplier if is_equality else abs(multiplier)), row)

    def pick(self, i: int) -> tuple[list[Quadratic], int] | None:
        places = [
            (rows, k) for rows in (self.equalities, self.inequalities) for k in range(len(rows))
        ]
        return places[i % len(places)] if places else None


# Each kind of row is planted with slopes that are not all 0, and with a multiplier from -3 to 3.
Planting = Callable[[Draft, Any, int], None]


def _axis(draft: Draft, slopes: Any, shift: int = 0) -> Any:
    """The unit vector of the largest slope, or of a variable after that one."""
    return draft.unit(int(np.argmax(abs(slopes))) + shift) * (1 if slopes.sum() > 0 else -1)


def _equality(draft: Draft, slopes: Any, multiplier: int) -> None:
    draft.add(draft.through_the_solution(slopes), multiplier, is_equality=True)


def _inequality(draft: Draft, slopes: Any, multiplier: int) -> None:
    draft.add(draft.through_the_solution(slopes), multiplier)


def _inactive(draft: Draft, slopes: Any, slack: int) -> None:
    row = draft.through_the_solution(slopes)
    row.constant -= 1 + abs(slack)
    draft.add(row, 0)


def _bound(draft: Draft, slopes: Any, multiplier: int) -> None:
    _inequality(draft, _axis(draft, slopes), multiplier)


def _box(draft: Draft, slopes: Any, multiplier: int) -> None:
    """Two bounds, of which one is active if the multiplier is positive."""
    (_inequality if multiplier > 0 else _inactive)(draft, _axis(draft, slopes), multiplier)
    _inactive(draft, -_axis(draft, slopes), multiplier)


def _ball(draft: Draft, slopes: Any, multiplier: int) -> None:
    identity = np.eye(len(slopes), dtype=object)
    # The objective loses only the row's linear part, and so stays convex by itself.
    draft.inequalities.append(draft.through_the_solution(slopes, identity))
    draft.objective = draft.objective.plus(-abs(multiplier), draft.through_the_solution(slopes))


def _curved_equality(draft: Draft, slopes: Any, multiplier: int) -> None:
    form = np.outer(_axis(draft, slopes, 1), _axis(draft, slopes, multiplier % 2))
    draft.add(draft.through_the_solution(slopes, form), multiplier, is_equality=True)


def _outside_a_ball(draft: Draft, slopes: Any, multiplier: int) -> None:
    draft.add(draft.through_the_solution(slopes, -np.eye(len(slopes), dtype=object)), multiplier)


def _concave_wall(draft: Draft, slopes: Any, multiplier: int) -> None:
    """The objective rises from an inequality's boundary, and then falls for good."""
    _inequality(draft, slopes, 1 + abs(multiplier))
    bend = draft.through_the_solution(0 * slopes, np.outer(slopes, slopes))
    draft.objective, draft.is_global = draft.objective.plus(-4, bend), False


def _vanishing_gradient(draft: Draft, slopes: Any, multiplier: int) -> None:
    """A square or a product is 0. Any multiplier fits, and some are critical."""
    other = slopes if multiplier >= 0 else _axis(draft, slopes, 1)
    draft.add(draft.through_the_solution(0 * slopes, np.outer(slopes, other)), 0, is_equality=True)


def _tangent_equalities(draft: Draft, slopes: Any, multiplier: int) -> None:
    _equality(draft, slopes, multiplier)
    along = _axis(draft, slopes, 1)
    draft.add(draft.through_the_solution(slopes, np.outer(along, along)), 0, is_equality=True)


def _pair(draft: Draft, slopes: Any, multiplier: int) -> None:
    """Two complementary bounds, which are both active unless the multiplier is negative."""
    first, second = _axis(draft, slopes), _axis(draft, slopes, 1)
    _inequality(draft, first, multiplier)
    (_inactive if multiplier < 0 else _inequality)(draft, second, multiplier // 2)
    a, b = draft.inequalities[-2:]
    linear = a.constant * b.slopes + b.constant * a.slopes
    draft.add(Quadratic(a.constant * b.constant, linear, np.outer(a.slopes, b.slopes)), 0)


LINEAR_ROWS: dict[str, Planting] = {
    "equality": _equality,
    "inequality": _inequality,
    "inactive": _inactive,
    "bound": _bound,
    "box": _box,
}
NONCONVEX_ROWS: dict[str, Planting] = {
    "curved equality": _curved_equality,
    "outside a ball": _outside_a_ball,
    "concave wall": _concave_wall,
    "vanishing gradient": _vanishing_gradient,
    "tangent equalities": _tangent_equalities,
    "pair": _pair,
}
ROWS = {**LINEAR_ROWS, "ball": _ball, **NONCONVEX_ROWS}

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
    slopes = draft.unit(i) + amount * draft.unit(j)
    _inequality(draft, slopes if slopes.any() else draft.unit(0), 0)


def _fix(draft: Draft, i: int, _: int, amount: int) -> None:
    row = draft.through_the_solution(draft.unit(i))
    if amount % 2:
        draft.equalities.append(row)
    else:
        draft.inequalities += [row, row.times(-1)]


def _change_units(draft: Draft, i: int, _: int, amount: int) -> None:
    unit = 1 + (Fraction(10) ** amount - 1) * draft.unit(i)
    draft.solution, draft.start = draft.solution * unit, draft.start * unit
    for row in draft.functions:
        row.slopes, row.form = row.slopes / unit, row.form / np.outer(unit, unit)


def _shift(draft: Draft, _: int, __: int, amount: int) -> None:
    draft.objective.constant += int(np.sign(amount)) * 1000 ** abs(amount)


def _weigh_in_a_box(draft: Draft, i: int, _: int, amount: int) -> None:
    draft.add_variable(i % 2)
    axis = draft.unit(-1)
    square = draft.through_the_solution(0 * axis, np.outer(axis, axis))
    draft.objective = draft.objective.plus(Fraction(10) ** _WEIGHT_EXPONENTS[amount + 3], square)
    _box(draft, axis, 0)


def _constant_row(draft: Draft, i: int, _: int, amount: int) -> None:
    row = draft.through_the_solution(0 * draft.solution)
    row.constant -= abs(amount) * (i % 2)
    (draft.inequalities if i % 2 else draft.equalities).append(row)


MOVES: dict[str, Move] = {
    "repeat a row": _repeat,
    "write an equality also as an inequality": _also_as_an_inequality,
    "split an equality": _split,
    "combine two rows": _combine,
    "add a weakly active row": _weakly_active,
    "fix a variable": _fix,
    "rescale a row": _rescale,
    "change a variable's units": _change_units,
    "shift the objective": _shift,
    "weigh a variable in a box": _weigh_in_a_box,
    "add a constant row": _constant_row,
}
# These moves constrain a variable, which the ray of an unbounded program may need.
CONSTRAINING_MOVES = ("add a weakly active row", "fix a variable")


def contradict(draft: Draft) -> None:
    """A row that demands the opposite of a linear one, with a gap of 1."""
    if not any(row.is_linear for row in (*draft.equalities, *draft.inequalities)):
        _bound(draft, draft.unit(0), 0)
    rows = (
        draft.equalities if any(row.is_linear for row in draft.equalities) else draft.inequalities
    )
    opposite = next(row for row in rows if row.is_linear).times(-1)
    opposite.constant += 1
    rows.append(opposite)


def contradict_by_a_constant(draft: Draft) -> None:
    """The inequality 2 <= 0, as the only one that cannot hold."""
    row = draft.through_the_solution(0 * draft.solution)
    row.constant += 2
    draft.inequalities.append(row)


def open_a_ray(draft: Draft) -> None:
    """A new variable that lowers the objective, and eases every second inequality."""
    draft.add_variable(0)
    for function in (draft.objective, *draft.inequalities[1::2]):
        function.slopes[-1] = -1
