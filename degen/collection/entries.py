"""How a problem of the collection is written down, and built on first use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy

from degen.analysis import KnownSolution
from degen.collection.twins import twins_of
from degen.model.evaluator import Evaluator
from degen.model.formulas import build
from degen.model.parsing import parse_number
from degen.model.problem import Notes, Problem
from degen.model.solution_sets import Line, Reciprocals, Trap
from degen.numerics.arrays import Vector

PAPERS = {
    "is09": "Izmailov, Solodov, Examples of dual behaviour of Newton-type methods on optimization "
    "problems with degenerate constraints (2009)",
    "isu16": "Izmailov, Solodov, Uskov, Globalizing stabilized sequential quadratic programming "
    "method by smooth primal-dual exact penalty function (2016)",
    "fis20": "Fischer, Izmailov, Scheck, Adjusting dual iterates in the presence of critical "
    "Lagrange multipliers (2020)",
    "i21": "Izmailov, Accelerating convergence of a globalized sequential quadratic programming "
    "method to critical Lagrange multipliers (2021)",
    "ir22": "Izmailov, Rodin, Accelerating sequential quadratic programming for "
    "inequality-constrained optimization near critical Lagrange multipliers (2022)",
}
JOURNALS = {
    "is09": "Computational Optimization and Applications 42, 231-264, "
    "doi:10.1007/s10589-007-9074-4",
    "isu16": "Journal of Optimization Theory and Applications 169, 148-178, "
    "doi:10.1007/s10957-016-0889-y",
    "fis20": "SIAM Journal on Optimization 30, 1555-1581, doi:10.1137/19M1255380",
    "i21": "Computational Optimization and Applications 80, 943-978",
}
# Each is a point, its kind and its reason, as in `Trap`.
Traps = Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Entry:
    """One example. A formula that text cannot express is a function of the variables.

    ``tags`` names what holds at the studied point among: licq, mfcq, mpcc, critical,
    no-multipliers, weak (a weakly active constraint), not-isolated, not-global, and the strongest
    MPCC stationarity S, B, M, C or W. The point is ``at``, or else the origin.
    ``also`` and ``better`` are further local and global solutions. ``lines`` are directions of
    global solutions through the origin, ``rays`` those of local ones, and ``reciprocals`` is a
    direction with the ``odd_positive`` flag of a `Reciprocals` piece.
    """

    name: str
    n: int
    f: Any
    h: Sequence[Any] = ()
    g: Sequence[Any] = ()
    tags: str = ""
    at: str = ""
    also: Sequence[str] = ()
    better: Sequence[str] = ()
    lines: Sequence[str] = ()
    rays: Sequence[str] = ()
    reciprocals: tuple[str, bool] | None = None
    aliases: tuple[str, ...] = ()
    source: str = ""
    radius: float = 10.0
    traps: Traps = ()

    @property
    def papers(self) -> set[str]:
        return {name.partition("-")[0] for name in (self.name, *self.aliases)} & set(PAPERS)

    @property
    def has_inequalities(self) -> bool:
        return bool(self.g)


def parse_point(text: str) -> Vector:
    parts = text.split(",")
    numbers = {part: parse_number(part) for part in set(parts)}
    return Vector(numbers[part] for part in parts)


def parse_traps(traps: Traps) -> tuple[Trap, ...]:
    return tuple(Trap(parse_point(x), kind, why) for x, kind, why in traps)


class Listed(Problem):
    """A problem of the collection. Nothing is parsed until it is needed."""

    entry: Any

    def __init__(self, entry: Any) -> None:
        object.__setattr__(self, "entry", entry)

    def __reduce__(self) -> tuple[Any, ...]:
        from degen.collection import get

        return get, (self.name,)

    @property
    def name(self) -> str:
        return str(self.entry.name)

    @property
    def twins(self) -> tuple[str, ...]:
        return twins_of(self.name)

    @property
    def tags(self) -> set[str]:
        return set(self.entry.tags.split())


class Example(Listed):
    entry: Entry

    @cached_property
    def evaluator(self) -> Evaluator:  # type: ignore[override]
        x = sympy.symbols(f"x1:{self.entry.n + 1}")
        (f,), h, g = (
            [formula(*x) if callable(formula) else formula for formula in group]
            for group in ([self.entry.f], self.entry.h, self.entry.g)
        )
        return Evaluator(build(f, h, g, x))

    @cached_property
    def notes(self) -> Notes:  # type: ignore[override]
        entry, origin = self.entry, Vector([sympy.S.Zero] * self.entry.n)
        studied = parse_point(entry.at) if entry.at else origin
        points = [
            KnownSolution(studied, "not-global" not in entry.tags, "not-isolated" not in entry.tags)
        ]
        points += [KnownSolution(parse_point(text), False, True) for text in entry.also]
        points += [KnownSolution(parse_point(text), True, True) for text in entry.better]
        pieces: list[Line | Reciprocals] = [Line(origin, parse_point(d), True) for d in entry.lines]
        pieces += [Line(origin, parse_point(d), False, half=True) for d in entry.rays]
        if entry.reciprocals:
            pieces.append(
                Reciprocals(origin, parse_point(entry.reciprocals[0]), False, entry.reciprocals[1])
            )
        paper, _, number = entry.name.partition("-")
        source = entry.source or f"{PAPERS[paper]}, Example {number[:4].rstrip('-abcde')}"
        return Notes(
            entry.name,
            source,
            entry.aliases,
            tuple(points),
            tuple(pieces),
            start_radius=entry.radius,
            traps=parse_traps(entry.traps),
        )
