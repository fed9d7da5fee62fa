"""The values of a point that matter, where there are too many to list."""

from __future__ import annotations

from typing import Any

import numpy as np

from degen import wording
from degen.model.problem import Problem

# A point with up to this many variables is shown whole.
_FEW_VARIABLES = 15


def point_in_words(problem: Problem, point: Any) -> list[str]:
    """All values, or else those that the objective turns on, that are at a bound, or that moved."""
    if problem.n <= _FEW_VARIABLES:
        return [wording.point_text(problem, point)]
    x, (lower, upper) = np.asarray(point, dtype=float), problem.bounds
    start = np.zeros(problem.n) if problem.start is None else np.asarray(problem.start, dtype=float)
    with np.errstate(all="ignore"):
        effects = np.nan_to_num(abs(problem.gradient(x)) * np.maximum(abs(x), 1))
        moves = np.nan_to_num(abs(x - start) / np.maximum(abs(start), 1))
    at_a_bound = np.flatnonzero(((x == lower) | (x == upper)) & (lower < upper))
    origin = "0" if problem.start is None else "the start"
    lines = []
    for heading, sizes in (
        ("With the most effect on the objective", effects),
        (f"Furthest from {origin}", moves),
    ):
        largest = np.argsort(-sizes, kind="stable")[: wording.MOST_LINES]
        if chosen := sorted(j for j in largest if sizes[j] > 0):
            lines.append(f"{heading}: {wording.values(problem, x, chosen)}.")
    if len(at_a_bound):
        lines.append(f"At a bound: {wording.listed([problem.variables[j] for j in at_a_bound])}.")
    return [*lines, f"--json gives all {problem.n} values."]
