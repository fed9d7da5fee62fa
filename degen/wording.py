"""The small pieces of a diagnosis's sentences, which keep a report short at any size."""

from __future__ import annotations

import itertools
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from degen.model.problem import Problem
from degen.numerics.arrays import format_vector
from degen.numerics.lazy import sympy

# A report has at most this many sentences of one kind.
MOST_LINES = 4
# A sentence lists at most this many items.
MOST_ITEMS = 8
# It quotes the text of this many constraints, and only names the others.
_MOST_QUOTES = 3
# A quotation is cut at this many characters.
_LONGEST_QUOTE = 60
# A fraction with a larger denominator is shown as a decimal,
_LONG_DENOMINATOR = 100
# with this many digits.
_DIGITS = 6
# A point is shown with this many.
_POINT_DIGITS = 12
# Up to this many names in a row are listed, and more become "x1 to x4".
_LONGEST_RUN = 3
_NUMBERED = re.compile(r"(\S*?)([0-9]{1,9})(\]?)")
_INDEX = re.compile(r"\[[^\]]*\]|[0-9]+$")
# The parts of a name that end in a dot. A dot within brackets ends none.
_PATH = re.compile(r"(?:(?:[^\s.\[]|\[[^\]]*\])+\.)+")
# A path of this many characters is worth writing only once.
_LONG_PATH = 7


def number(value: Any, digits: int = _DIGITS) -> str:
    return format_vector([value], digits)[1:-1]


def _runs(names: Sequence[str]) -> list[list[str]]:
    """The names, cut wherever their last number does not count on."""
    runs: list[list[str]] = []
    last = None
    for name in names:
        found = _NUMBERED.fullmatch(name)
        place = found and (found[1], found[3], int(found[2]))
        if place and last and place == (*last[:2], last[2] + 1):
            runs[-1].append(name)
        else:
            runs.append([name])
        last = place
    return runs


def _folded(items: Sequence[str]) -> list[tuple[str, int]]:
    """The items, each with the number that it stands for.

    Names that differ only in their indices become "x1 to x40", or else "40 of x[*]".
    """
    families: dict[str, list[str]] = {}
    for item in items:
        family = item if " " in item else _INDEX.sub(lambda i: "[*]" if "[" in i[0] else "*", item)
        families.setdefault(family, []).append(item)
    folded = []
    for family, names in families.items():
        names.sort(key=lambda name: (len(name), name))
        if len(runs := _runs(names)) > _LONGEST_RUN:
            folded.append((f"{len(names)} of {family}", len(names)))
            continue
        for run in runs:
            is_long = len(run) > _LONGEST_RUN
            folded += [(f"{run[0]} to {run[-1]}", len(run))] if is_long else [(n, 1) for n in run]
    return folded


def _parent(item: str) -> str:
    """The long path before the last part of a hierarchical name, with its dot; or else ""."""
    found = _PATH.match(item)
    return found[0] if found and len(found[0]) >= _LONG_PATH else ""


def _under_their_parents(items: Sequence[str]) -> list[str]:
    """With plant.tank.{level, flow} for neighbours that share a long path."""
    grouped = []
    for parent, members in itertools.groupby(items, _parent):
        names = list(members)
        children = ", ".join(name.removeprefix(parent) for name in names)
        grouped += [f"{parent}{{{children}}}"] if parent and len(names) > 1 else names
    return grouped


def _shortened(items: Sequence[str], most: int, last_separator: str) -> str:
    """The items with commas. Beyond ``most`` they are only counted, unless that saves just one."""
    entries = (
        _folded(items) if len(items) > min(most, MOST_ITEMS) + 1 else [(item, 1) for item in items]
    )
    shown = entries if len(entries) <= most + 1 else entries[:most]
    texts = _under_their_parents([text for text, _ in shown])
    if rest := len(items) - sum(count for _, count in shown):
        return f"{', '.join(texts)} and {rest} more"
    if len(texts) < 2:
        return "".join(texts)
    return f"{', '.join(texts[:-1])}{last_separator}{texts[-1]}"


def listed(items: Sequence[str], most: int = MOST_ITEMS) -> str:
    """A list of bounded length, as in "a, b, c" or "a, b and 7 more"."""
    return _shortened(items, most, ", ")


def joined(items: Sequence[str], most: int = MOST_ITEMS) -> str:
    """A list of bounded length with "and" before its last item, as in "a, b and c"."""
    return _shortened(items, most, " and ")


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 equation" and "2 equations"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _as_a_bound(problem: Problem, row: int) -> str:
    """The words "the lower bound of x" for one side of an unnamed 0 <= x <= 1; else "".

    The label and the text of such a constraint do not say which side it is.
    """
    notes, bounds = problem.notes, problem.bound_rows
    if row not in notes.chained or (notes.labels and notes.labels[row]):
        return ""
    for k in np.flatnonzero(bounds.rows == row):
        side = "upper" if bounds.slopes[k] > 0 else "lower"
        return f"the {side} bound of {problem.variables[bounds.columns[k]]}"
    return ""


def labels(problem: Problem, rows: Iterable[int]) -> list[str]:
    """The names by which a sentence refers to these constraints."""
    return [_as_a_bound(problem, i) or problem.labels[i] for i in rows]


def _with_decimals(problem: Problem, row: int) -> str:
    """A constraint that has no text of the user's, with its long fractions as decimals."""
    (formula,) = problem.evaluator.formulas.in_sympy([row + 1])
    long = {
        r: sympy.Float(r, _DIGITS) for r in formula.atoms(sympy.Rational) if r.q > _LONG_DENOMINATOR
    }
    if not long:
        return problem.constraint_text(row)
    text = sympy.sstr(formula.xreplace(long), order="none", full_prec=False).replace("**", "^")
    return f"{text} {'=' if row < problem.n_eq else '<='} 0"


def quote(problem: Problem, row: int) -> str:
    """A constraint's name with its text, as in g1 "x + y <= 1"."""
    text = problem.constraint_text(row) if problem.notes.texts else _with_decimals(problem, row)
    label = problem.labels[row]
    # Within its own block, a name needs no path.
    shortened = textwrap.shorten(
        text.replace(_parent(label), ""), _LONGEST_QUOTE, placeholder=" ..."
    )
    return _as_a_bound(problem, row) or (label if shortened == "..." else f'{label} "{shortened}"')


def quotes(problem: Problem, rows: Sequence[int], most: int = MOST_ITEMS) -> str:
    """A list of constraints: the first few with their text, and the others by name."""
    quoted = len(rows) if len(rows) <= _MOST_QUOTES + 1 else _MOST_QUOTES
    if len(rows) > MOST_ITEMS + 1:
        quoted = 0  # So that the names fold, and the last of them is shown too.
    return listed([quote(problem, i) for i in rows[:quoted]] + labels(problem, rows[quoted:]), most)


def function(problem: Problem, index: int) -> str:
    """The words for function 0, which is the objective, or for function i + 1, which is constraint
    i.
    """
    return quote(problem, index - 1) if index else "the objective"


def interval(low: Any, high: Any) -> str:
    """The words for a range that follow a name, as in ">= 0" or "in [1, 2]"."""
    if low == high:
        return f"= {number(low)}"
    if low == -math.inf:
        return "any" if high == math.inf else f"<= {number(high)}"
    return f">= {number(low)}" if high == math.inf else f"in [{number(low)}, {number(high)}]"


def values(problem: Problem, x: Any, columns: Iterable[int], *, in_full: bool = False) -> str:
    """Some entries of a point by name."""
    digits = _POINT_DIGITS if in_full else _DIGITS
    return listed([f"{problem.variables[j]} = {number(x[j], digits)}" for j in columns])


def point_text(problem: Problem, x: Iterable[Any]) -> str:
    """A point by its variables' names, as in "x = 1, y = 2"."""
    named = [
        f"{name} = {number(v, _POINT_DIGITS)}" for name, v in zip(problem.variables, x, strict=True)
    ]
    return listed(named, len(named))
