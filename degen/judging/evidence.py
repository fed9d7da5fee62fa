"""The pieces from which the evidence of a judgement is written."""

from __future__ import annotations

import numpy as np

from degen import wording
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# Evidence lists this many entries of a vector.
_SHOWN_ENTRIES = 12
# It shows an entry below this as 0, since the search for lower points keeps just off each bound.
_SHOWN_AS_ZERO = 1e-50
_PHRASES = {"not attained": "has an infimum that is not attained"}


def vector_text(vector: Array) -> str:
    entries = ["0" if abs(value) < _SHOWN_AS_ZERO else f"{value:.10g}" for value in vector]
    return f"({wording.listed(entries, _SHOWN_ENTRIES)})"


def value_text(problem: Problem, x: Array) -> str:
    """The objective at x, with the sign that the user wrote."""
    value = float(problem.objective(x))
    return f"{(-value if problem.maximize else value) + 0.0:.10g}"  # adding 0 turns -0 into 0


def outcome_text(problem: Problem) -> str:
    return f"the problem {_PHRASES.get(problem.outcome or '', f'is {problem.outcome}')}"


def global_solution(problem: Problem) -> Array | None:
    known = (np.asarray(point.x, dtype=float) for point in problem.notes.points if point.is_global)
    return next(known, None)
