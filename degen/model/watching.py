"""The problem as a solver under test gets it: its answers are hidden, and its calls are noted."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degen.model.handouts import Handouts
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.sparse_hessians import SparseHessians

# A log keeps at most this many numbers, which is 80 MB.
_MOST_NUMBERS = 10_000_000


@dataclass
class CallLog:
    """How often each function was called and, if ``keeps_points``, where and in which order.

    ``duals`` has the last y with which the Hessian was asked for at a point, under its bytes.
    """

    keeps_points: bool = False
    counts: Counter[str] = field(default_factory=Counter)
    calls: list[tuple[str, Array]] = field(default_factory=list)
    duals: dict[bytes, Array] = field(default_factory=dict)
    handouts: Handouts | None = None

    def clear(self) -> None:
        for record in (self.counts, self.calls, self.duals):
            record.clear()

    def has_room(self, n: int) -> bool:
        return self.keeps_points and len(self.calls) * n < _MOST_NUMBERS

    def note(self, function: str, x: ArrayLike, n: int) -> None:
        self.counts[function] += 1
        if self.has_room(n):
            self.calls += [(function, point) for point in np.array(x, dtype=float).reshape(-1, n)]

    def points(self, function: str) -> list[Array]:
        return [point for called, point in self.calls if called == function]


class WatchedProblem(Problem):
    """Each evaluation is noted in ``log``."""

    @cached_property
    def log(self) -> CallLog:
        return CallLog()

    @property
    def handouts(self) -> Handouts | None:
        return self.log.handouts

    def _noted(self, function: str, x: ArrayLike, value: Any) -> Any:
        self.log.note(function, x, self.n)
        return value

    def unwatched(self) -> Problem:
        return Problem.of(self.evaluator, self.notes)

    def objective(self, x: ArrayLike) -> Any:
        return self._noted("objective", x, super().objective(x))

    def gradient(self, x: ArrayLike) -> Any:
        return self._noted("gradient", x, super().gradient(x))

    def constraints(self, x: ArrayLike) -> Any:
        return self._noted("constraints", x, super().constraints(x))

    def jacobian(self, x: ArrayLike, *, sparse: bool = False) -> Any:
        return self._noted("jacobian", x, super().jacobian(x, sparse=sparse))

    def hessian(self, x: ArrayLike, y: ArrayLike, *, sparse: bool = False) -> Any:
        value = self._noted("hessian", x, super().hessian(x, y, sparse=sparse))
        if self.log.has_room(self.n) and np.ndim(x) == np.ndim(y) == 1:
            self.log.duals[np.array(x, dtype=float).tobytes()] = np.array(y, dtype=float)
        return value

    def hessians(self, x: ArrayLike) -> Any:
        return self._noted("hessian", x, super().hessians(x))

    def curvatures(self, x: ArrayLike) -> SparseHessians:
        second: SparseHessians = self._noted("hessian", x, super().curvatures(x))
        return second
