"""The best iterate of a run that is cut short."""

from __future__ import annotations

import math
from typing import Generic, TypeVar

T = TypeVar("T")
# An iterate counts as feasible at the violation that solvers commonly accept.
_FEASIBLE = 1e-6


class Incumbent(Generic[T]):
    """Keeps the feasible iterate with the least objective, or else the least violating one."""

    def __init__(self, start: T) -> None:
        self.best, self._key = start, (math.inf, math.inf)

    def offer(self, iterate: T, objective: float, violation: float) -> None:
        """Keep this iterate if it is at least as good as the best so far."""
        key = max(violation, _FEASIBLE), objective
        if key <= self._key and not math.isnan(objective + violation):
            self.best, self._key = iterate, key
