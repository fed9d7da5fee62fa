"""Which constraints an outside solver gets as rows, and which as bounds."""

from __future__ import annotations

import numpy as np

from degen.errors import Declined
from degen.model.bounds import BoundRows
from degen.model.problem import Problem
from degen.numerics.arrays import Array


def required(problem: Problem | None) -> Problem:
    if problem is None:
        raise ValueError("with bounds=True, pass the problem too; it says which rows are bounds")
    return problem


def with_bound_multipliers(problem: Problem, x: Array, duals: Array) -> Array:
    """y from a solver that gives none for bounds: they are what the Lagrangian's gradient lacks."""
    split = problem.bound_rows
    rest = problem.gradient(x) + split.merge(duals) @ problem.jacobian(x, sparse=True)
    gap = np.where(rest > 0, x - split.box[0], split.box[1] - x)
    return split.merge(duals, np.where(gap <= abs(rest), -rest, 0))


def layout(problem: Problem, bounds: bool) -> BoundRows:
    if not bounds:
        return BoundRows.none(problem.n, problem.n_eq, len(problem.labels))
    lower, upper = problem.bounds
    if (crossed := np.flatnonzero(lower > upper)).size:
        i = crossed[0]
        raise Declined(
            f"the bounds of {problem.variables[i]} cross, {lower[i]:g} > {upper[i]:g}; correct "
            "them, or leave bounds=True out"
        )
    return problem.bound_rows
