"""The facts of a solution that is too large to derive them exactly."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from degen.analysis import DEFAULT_TOL, Analysis, Verdict
from degen.collection.tags import properties_of
from degen.model.problem import Problem
from degen.model.solution_sets import KnownPoint

# Exact linear algebra takes seconds beyond this many variables.
LARGEST_EXACT = 30


@dataclass(frozen=True)
class StoredSolution(KnownPoint):
    tags: frozenset[str] = frozenset()
    rank_deficit: int = 0

    def analysis(self, problem: Problem) -> StoredFacts:
        return StoredFacts(problem, self)


class StoredFacts:
    """Stands in for an `Analysis`. What is not stored is derived in floats, up to that limit."""

    is_exact = True
    violated: tuple[int, ...] = ()
    verdict = Verdict(
        "yes", "it is the only global one, by construction", is_strict=True, is_proved=True
    )

    def __init__(self, problem: Problem, known: StoredSolution) -> None:
        self.problem, self._known = problem, known
        self.x, self.is_global, self.is_isolated = known.x, known.is_global, known.is_isolated
        self.properties = properties_of(set(known.tags), problem.n_ineq > 0)
        self.licq, self.mfcq = self.properties["licq"], self.properties["mfcq"]
        point = np.asarray(known.x)
        self.value = float(problem.objective(point))
        # The inactive constraints of a family are far from 0.
        self.active = tuple(np.flatnonzero(problem.constraints(point) > -DEFAULT_TOL).tolist())
        self.rank = len(self.active) - known.rank_deficit

    @cached_property
    def _analysis(self) -> Analysis:
        return Analysis(self.problem, np.asarray(self.x), known=self._known)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._analysis, name)

    def summary(self) -> dict[str, str]:
        holding = [name.replace("_", " ") for name, holds in self.properties.items() if holds]
        return {
            "value": str(self.value),
            "rank": f"{self.rank} of {len(self.active)}",
            "LICQ": "holds" if self.licq else "fails",
            "MFCQ": "holds" if self.mfcq else "fails",
            "properties": ", ".join(holding),
        }

    def __repr__(self) -> str:
        return f"<Stored facts of the solution of {self.problem.name}>"
