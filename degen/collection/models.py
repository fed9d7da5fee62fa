"""How a problem outside the papers is written down: as its source states it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from degen.analysis import KnownSolution
from degen.analysis.digits import to_many_digits
from degen.collection.entries import Listed, Traps, parse_point, parse_traps
from degen.collection.stored import LARGEST_EXACT, StoredSolution
from degen.formats.problem_table import problem_from_table
from degen.model.evaluator import Evaluator
from degen.model.problem import Notes, Problem
from degen.model.solution_sets import KnownPoint

CONSTRUCTED = "degen, constructed"


@dataclass(frozen=True)
class Model:
    """``subject_to`` holds a problem file's constraints between semicolons; G ⊥ H is a pair.

    ``at`` is a local solution. It is exact, or else has decimal points and is refined to 50 digits.
    ``published`` is the source's objective, ``why`` the degeneracy, and ``tags`` is as in `Entry`,
    but that a solution is global only with the tag global.
    Without a ``start``, the standard one is the origin. A model that may be too large to analyse
    has a ``rank_deficit``: its active rows less their rank.
    """

    name: str
    variables: str
    minimize: str
    subject_to: str
    source: str
    why: str
    published: float | None = None
    start: str = ""
    at: str = ""
    tags: str = ""
    aliases: tuple[str, ...] = ()
    radius: float = 10.0
    rank_deficit: int | None = None
    traps: Traps = ()
    multiplicity: int | None = None

    @property
    def n(self) -> int:
        return len(self.variables.split())

    @property
    def has_inequalities(self) -> bool:
        return any(sign in self.subject_to for sign in "<>⊥")

    def table(self) -> dict[str, Any]:
        """The keys of a problem file."""
        return {
            "variables": self.variables.split(),
            "minimize": self.minimize,
            "subject_to": [text for text in self.subject_to.split(";") if text.strip()],
            "start": self.start.split(",") if self.start else [0] * self.n,
        }


class ModelProblem(Listed):
    entry: Model

    @cached_property
    def _stated(self) -> Problem:
        return problem_from_table(self.entry.table(), Notes(self.name, self.entry.source))

    @cached_property
    def evaluator(self) -> Evaluator:  # type: ignore[override]
        return self._stated.evaluator

    @cached_property
    def notes(self) -> Notes:  # type: ignore[override]
        entry, tags = self.entry, self.entry.tags.split()
        x = parse_point(entry.at)
        if "." in entry.at:
            x = to_many_digits(self._stated, x)
        is_isolated = "not-isolated" not in tags
        is_global: bool | None = "global" in tags or entry.minimize == "0" or None
        is_global = False if "not-global" in tags else is_global
        point: KnownPoint = KnownSolution(x, is_global, is_isolated, is_local=True)
        if entry.rank_deficit is not None and entry.n > LARGEST_EXACT:
            point = StoredSolution(x, True, True, True, frozenset(tags), entry.rank_deficit)
        return replace(
            self._stated.notes,
            aliases=entry.aliases,
            points=(point,),
            start_radius=entry.radius,
            degeneracy=entry.why,
            lists_all_nearby=is_isolated,
            traps=parse_traps(entry.traps),
            multiplicity=entry.multiplicity,
        )


def constructed(
    name: str, variables: str, minimize: str, rows: str, why: str, **rest: Any
) -> Model:
    return Model(name, variables, minimize, rows, CONSTRUCTED, why, **rest)


def member(
    name: str, solution: dict[str, Fraction | int], terms: Iterable[str], rows: Iterable[str],
    why: str, tags: str, rank_deficit: int,
) -> Model:  # fmt: skip
    """One of a family."""
    # No start is at a solution, and neighbours differ.
    start = [value + Fraction(1 + i % 3, 2) for i, value in enumerate(solution.values())]
    return Model(
        f"{name}-{len(solution)}",
        " ".join(solution),
        " + ".join(terms),
        "; ".join(rows),
        f"degen, the family {name}",
        why,
        start=", ".join(map(str, start)),
        at=", ".join(map(str, solution.values())),
        tags=f"{tags} global",
        radius=1.0,
        rank_deficit=rank_deficit,
    )


def names(stem: str, count: int) -> str:
    """stem1 stem2 ..."""
    return " ".join(f"{stem}{i}" for i in range(1, count + 1))


def each(template: str, count: int, separator: str = "; ") -> str:
    """The template with 1, 2, ... for #."""
    return separator.join(template.replace("#", str(i)) for i in range(1, count + 1))
