"""The variables that a diverging run drives off, for want of a bound."""

from __future__ import annotations

import numpy as np

from degen import wording
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# A variable runs away if it is this many times its size at the start, or 1.
_RUNAWAY_GROWTH = 1e8


def runaways(problem: Problem, first: Array, last: Array, *, is_certain: bool) -> list[str]:
    """The variables that have grown most from a run's first point to its last, the worst first.

    Unless the run ``is_certain`` to diverge, only a variable that has grown by a huge factor
    counts.
    """
    growth = np.nan_to_num(abs(last), nan=0) / np.maximum(abs(first), 1)
    # Where the run surely diverges, the line is drawn halfway to the largest growth, in digits.
    least = np.sqrt(growth.max()) if is_certain else _RUNAWAY_GROWTH
    return [problem.variables[i] for i in np.argsort(-growth) if growth[i] >= least]


def missing_bounds(problem: Problem, last: Array, names: list[str]) -> list[str]:
    """Sentences that suggest a bound for the variables that run away, one for each direction."""
    signs, lines = dict(zip(problem.variables, np.sign(last), strict=True)), []
    chosen = set(names)
    for sign, verb, side in ((1, "grow", "an upper"), (-1, "fall", "a lower")):
        if found := [name for name in problem.variables if name in chosen and signs[name] == sign]:
            furthest = next(name for name in names if signs[name] == sign)
            ending = "s" if len(found) == 1 else ""
            lines.append(
                f"{wording.joined(found)} {verb}{ending} without bound; {side} "
                f"bound or a condition on {furthest} may be missing."
            )
    return lines
