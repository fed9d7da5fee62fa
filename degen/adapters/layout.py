"""Which constraints an outside solver gets as rows, and which as bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from degen.errors import Declined
from degen.model.bounds import BoundRows
from degen.numerics.basic import Array

if TYPE_CHECKING:
    from degen.model.problem import Problem


def unwatched(problem: Problem) -> Problem:
    """The problem for an adapter's own evaluations, which must not count as the solver's."""
    return getattr(problem, "unwatched", lambda: problem)()


def required(problem: Problem | None) -> Problem:
    if problem is None:
        raise ValueError("with bounds=True, pass the problem too; it says which rows are bounds")
    return problem


def with_bound_multipliers(problem: Problem, x: Array, duals: Array) -> Array:
    """All of y, from the multipliers of the constraints that are no bounds.

    A bound's multiplier cancels what remains of the Lagrangian's gradient in its variable, if x is
    nearer to the bound than that remainder. Otherwise the bound counts as inactive.
    """
    problem, split = unwatched(problem), problem.bound_rows
    rest = problem.gradient(x) + split.merge(duals) @ problem.jacobian(x, sparse=True)
    gap = np.where(rest > 0, x - split.box[0], split.box[1] - x)
    return split.merge(duals, np.where(gap <= abs(rest), -rest, 0))


def layout(problem: Problem, bounds: bool) -> BoundRows:
    """The rows that go to the solver as bounds: those on one variable if ``bounds``, else none."""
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
