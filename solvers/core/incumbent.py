"""The best iterate of a run that is cut short."""

from __future__ import annotations

import math
from typing import Generic, TypeVar

T = TypeVar("T")
# An iterate counts as feasible at the violation that solvers commonly accept.
_FEASIBLE = 1e-6


class Incumbent(Generic[T]):
    """The feasible one with the least objective, or else the one with the least violation."""

    def __init__(self, start: T) -> None:
        self.best, self._key = start, (math.inf, math.inf)

    def offer(self, iterate: T, objective: float, violation: float) -> None:
        key = max(violation, _FEASIBLE), objective
        if key <= self._key and not math.isnan(objective + violation):
            self.best, self._key = iterate, key
