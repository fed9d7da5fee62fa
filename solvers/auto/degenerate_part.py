"""Finishing a large problem by the dense path, on the small part of it that is degenerate.

The interior-point method stalls near a solution without multipliers, where a few of them grow huge,
and near a flat minimum, where a few variables converge slowly. Those constraints and variables are
the degenerate part. With the other variables fixed, and the other constraints priced into the
objective, it is a small problem that the dense path solves exactly. With that part fixed in turn,
the rest is regular.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from degen.kkt.matrix import as_csr
from degen.kkt.measures import stationarity_terms
from degen.kkt.scaling import largest_entries
from degen.model.problem import Problem
from degen.numerics.arrays import max_norm
from degen.numerics.rank import EPSILON
from solvers.auto.blocks import Block
from solvers.auto.iterate import Phase
from solvers.auto.local.sparse import solved_status
from solvers.auto.options import Options
from solvers.auto.termination import Termination
from solvers.core.point import Point, SparsePoint, in_the_run_of
from solvers.core.status import Status

Solve = Callable[[Point], Phase[Termination]]


def degenerate_part(point: Point, options: Options) -> Block | None:
    """The variables that hold a run back, and all constraints in those alone.

    They are those of the constraints with huge multipliers, or else those that Newton's method
    would still move. None if there are none, or too many.
    """
    own, jacobian = options.sparse_path, as_csr(point.jacobian)
    n = len(point.x)
    sizes = np.maximum(
        largest_entries(jacobian, np.ones(n, dtype=bool)), point.curvatures.norms()[1:]
    )
    is_huge = abs(point.y) * sizes > own.huge_multiplier * (max_norm(point.gradient) or 1)
    pattern = jacobian.copy()
    pattern.data = np.ones(len(pattern.data))
    variables = is_huge @ pattern > 0
    if not variables.any():
        moves = abs(point.hessian) @ np.maximum(abs(point.x), 1) * own.unconverged_step
        terms = stationarity_terms(point.gradient, jacobian, point.y)
        variables = abs(point.stationarity) > moves + options.rounding.point * EPSILON * terms
    if not 0 < variables.sum() <= min(own.max_degenerate_variables, n - 1):
        return None
    return Block(variables, pattern @ ~variables == 0)


def solve_in_blocks(
    problem: Problem,
    point: Point,
    part: Block,
    dense: Solve,
    sparse: Solve,
    tol: float,
    options: Options,
) -> Phase[Termination | None]:
    """Solve the degenerate part and the rest in turn, until the part stays where it is.

    The result is a stationary point, or None.
    """
    own, rest = options.sparse_path, part.rest
    no_prices = np.zeros(len(point.y))
    for count in range(own.block_rounds):
        small = part.problem_at(problem, point.x, point.y)
        start = in_the_run_of(point, Point, small, point.x[part.variables], no_prices[part.rows])
        result = yield from part.solved(point, dense(start))
        if not result.status.is_stationary:
            return None
        move = max_norm((result.point.x - point.x) / np.maximum(abs(point.x), 1))
        if count and move <= own.block_tolerance:
            return _verified(result, tol, options)
        point = result.point
        large = rest.problem_at(problem, point.x, no_prices)
        start = in_the_run_of(
            point, SparsePoint, large, point.x[rest.variables], point.y[rest.rows]
        )
        result = yield from rest.solved(point, sparse(start))
        if not result.status.is_solved:
            return None
        point = result.point
    return None


def _verified(result: Termination, tol: float, options: Options) -> Termination | None:
    """The degenerate part's result, if its status also holds for the whole problem."""
    if result.status is Status.FRITZ_JOHN:
        return result if result.violation <= options.termination.feasibility_tolerance else None
    status = solved_status(result.point, tol, options)
    return result.revised(status) if status else None
