"""Which of a problem's known traps an answer is in."""

from __future__ import annotations

import numpy as np

from degen.model.problem import Problem
from degen.model.solution_sets import Trap
from degen.numerics.arrays import Array

# A solver that relaxes a product by 1e-8 to 1e-6 stops up to this far from a corner.
_TRAP_RADIUS = 2e-3


def trap_at(problem: Problem, x: Array | None) -> Trap | None:
    """The known trap that x is beside, if x is nearer to it than to any known solution."""
    if x is None or not problem.traps:
        return None
    distances = [np.linalg.norm(x - np.asarray(trap.x, dtype=float)) for trap in problem.traps]
    nearest = int(np.argmin(distances))
    is_beside = distances[nearest] <= _TRAP_RADIUS * max(1, abs(x).max())
    return (
        problem.traps[nearest] if is_beside and distances[nearest] < problem.distance(x) else None
    )
