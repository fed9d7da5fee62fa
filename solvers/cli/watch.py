"""What a user sees of a long run: its progress, and on Ctrl-C its best point."""

from __future__ import annotations

import sys
import time

import numpy as np

import degen
from degen.kkt.measures import violation
from degen.numerics.arrays import Array
from solvers.core.incumbent import Incumbent

_SECONDS_PER_LINE = 2.0


class Watch:
    """A callback for `solvers.solve`."""

    def __init__(self, problem: degen.Problem, start: Array) -> None:
        self._problem, self.incumbent = problem, Incumbent(start)
        self.steps, self._last_line = -1, time.monotonic()

    def __call__(self, x: Array, _: Array) -> None:
        problem, self.steps = self._problem, self.steps + 1
        with np.errstate(all="ignore"):
            objective = float(problem.objective(x))
            worst = float(abs(violation(problem.constraints(x), problem.n_eq)).max(initial=0))
        self.incumbent.offer(x, objective, worst)
        if time.monotonic() - self._last_line >= _SECONDS_PER_LINE:
            self._last_line, shown = time.monotonic(), -objective if problem.maximize else objective
            line = f"step {self.steps}: objective {shown:.8g}, violation {worst:.1e}"
            print(line, file=sys.stderr, flush=True)
