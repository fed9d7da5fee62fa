"""The small pieces of a diagnosis's sentences, which keep a report short at any size."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import sympy

from degen.model.problem import Problem
from degen.numerics.arrays import format_vector

# The most sentences of one kind, and the most items in one sentence.
MOST_LINES, MOST_ITEMS = 4, 8
_MOST_QUOTES, _LONGEST_QUOTE = 3, 60
_LONG_DENOMINATOR = 100
_NUMBERED = re.compile(r"(\S*?)([0-9]{1,9})(\]?)")


def number(value: Any, digits: int = 6) -> str:
    return format_vector([value], digits)[1:-1]


def _folded(items: Sequence[str]) -> list[str]:
    """With "x1 to x40" for a run of numbered names."""
    runs: list[list[str]] = []
    last = None
    for item in items:
        found = _NUMBERED.fullmatch(item)
        place = found and (found[1], found[3], int(found[2]))
        if place and last and place == (*last[:2], last[2] + 1):
            runs[-1].append(item)
        else:
            runs.append([item])
        last = place
    return [text for run in runs for text in ([f"{run[0]} to {run[-1]}"] if len(run) > 3 else run)]


def listed(items: Sequence[str], most: int = MOST_ITEMS) -> str:
    items = _folded(items) if len(items) > most + 1 else items
    rest = len(items) - most
    return ", ".join(items) if rest <= 1 else f"{', '.join(items[:most])} and {rest} more"


def joined(items: Sequence[str]) -> str:
    """With "and" before the last."""
    text = listed(items)
    return (
        text
        if text.endswith(" more") and len(items) > MOST_ITEMS
        else " and ".join(text.rsplit(", ", 1))
    )


def _as_a_bound(problem: Problem, row: int) -> str:
    """For one side of an unnamed 0 <= x <= 1, whose label and text say little; else ""."""
    notes, bounds = problem.notes, problem.bound_rows
    if (
        not notes.texts
        or "(relation" not in notes.texts[row]
        or (notes.labels and notes.labels[row])
    ):
        return ""
    for k in np.flatnonzero(bounds.rows == row):
        side = "upper" if bounds.slopes[k] > 0 else "lower"
        return f"the {side} bound of {problem.variables[bounds.columns[k]]}"
    return ""


def labels(problem: Problem, rows: Iterable[int]) -> list[str]:
    return [_as_a_bound(problem, i) or problem.labels[i] for i in rows]


def _with_decimals(problem: Problem, row: int) -> str:
    """A constraint that has no text of the user's, with its long fractions as decimals."""
    (formula,) = problem.evaluator.formulas.in_sympy([row + 1])
    long = {r: sympy.Float(r, 6) for r in formula.atoms(sympy.Rational) if r.q > _LONG_DENOMINATOR}
    if not long:
        return problem.constraint_text(row)
    text = sympy.sstr(formula.xreplace(long), order="none", full_prec=False).replace("**", "^")
    return f"{text} {'=' if row < problem.n_eq else '<='} 0"


def quote(problem: Problem, row: int) -> str:
    text = problem.constraint_text(row) if problem.notes.texts else _with_decimals(problem, row)
    shortened = textwrap.shorten(text, _LONGEST_QUOTE, placeholder=" ...")
    return _as_a_bound(problem, row) or f'{problem.labels[row]} "{shortened}"'


def quotes(problem: Problem, rows: Sequence[int]) -> str:
    """The first few with their text, and the others by name."""
    quoted = len(rows) if len(rows) <= _MOST_QUOTES + 1 else _MOST_QUOTES
    return listed([quote(problem, i) for i in rows[:quoted]] + labels(problem, rows[quoted:]))


def function(problem: Problem, index: int) -> str:
    """Function 0 is the objective, and function i + 1 is constraint i."""
    return quote(problem, index - 1) if index else "the objective"


def interval(low: Any, high: Any) -> str:
    if low == high:
        return f"= {number(low)}"
    if low == -math.inf:
        return "any" if high == math.inf else f"<= {number(high)}"
    return f">= {number(low)}" if high == math.inf else f"in [{number(low)}, {number(high)}]"


def point_text(problem: Problem, x: Iterable[Any], most: int | None = None) -> str:
    named = [f"{name} = {number(v, 12)}" for name, v in zip(problem.variables, x, strict=True)]
    return listed(named, most or len(named))
