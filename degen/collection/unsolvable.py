"""Problems without a solution, each with the certificate that shows why."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from degen.collection.entries import Listed
from degen.model.evaluator import Evaluator
from degen.model.formulas import build
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Vector


@dataclass(frozen=True)
class Certified:
    """``h`` are equalities and ``g`` inequalities g <= 0, in x, y and z.

    With ``weights`` w, one for each constraint and never negative for an inequality, w . (h, g) is
    at most 0 on the feasible set. For an infeasible problem it equals ``positive``, which is
    positive everywhere. Where an ``infimum`` is not attained, f - infimum + w . (h, g) does.

    The ``curve`` is feasible for t > 0. As t grows, f tends to the infimum, or else to -inf.
    """

    name: str
    why: str
    f: str
    start: tuple[float, ...]
    h: tuple[str, ...] = ()
    g: tuple[str, ...] = ()
    weights: tuple[str, ...] = ()
    positive: str = ""
    curve: tuple[str, ...] = ()
    infimum: int | None = None
    source: str = "constructed for this collection"
    aliases: tuple[str, ...] = ()
    tags: str = ""

    @property
    def n(self) -> int:
        return len(self.start)

    @property
    def has_inequalities(self) -> bool:
        return bool(self.g)

    @property
    def outcome(self) -> str:
        if not self.curve:
            return "infeasible"
        return "unbounded" if self.infimum is None else "not attained"


class Unsolvable(Listed):
    entry: Certified

    @cached_property
    def evaluator(self) -> Evaluator:  # type: ignore[override]
        entry = self.entry
        return Evaluator(build(entry.f, entry.h, entry.g, list("xyz"[: entry.n])))

    @cached_property
    def notes(self) -> Notes:  # type: ignore[override]
        entry, feasible = self.entry, None
        if entry.curve:
            feasible = Vector(Problem("t", entry.curve, variables=["t"]).constraints([1]).tolist())
        return Notes(
            entry.name,
            entry.source,
            start=Vector(entry.start),
            start_radius=2.0,
            degeneracy=entry.why,
            outcome=entry.outcome,
            feasible=feasible,
        )
