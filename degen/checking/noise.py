"""The same case with other rounding errors, as another BLAS or compiler would make them."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from degen.collection.starts import Start
from degen.model.problem import Problem
from degen.model.restating import restated
from degen.numerics.rank import EPSILON


def with_noise(problem: Problem, start: Start, number: int) -> tuple[Problem, Start]:
    """The objective, the constraints and the start, each changed in their last few bits.

    What makes a case special stays exact: bounds, the constraints on which the start lies, rows
    that are copies of each other, and each entry of the start that is a round number.
    """
    rng, formulas = np.random.default_rng(number), problem.evaluator.formulas
    graph, (objective, *constraints) = formulas.graph, formulas.roots
    factor = 1 + Fraction(EPSILON) * number
    is_scaled = problem.constraints(start.x) != 0
    is_scaled[problem.bound_rows.rows] = False
    rows = [
        graph.sum([(factor, row)]) if scaled else row
        for row, scaled in zip(constraints, is_scaled, strict=True)
    ]
    changed = restated(
        problem, rows[: problem.n_eq], rows[problem.n_eq :], graph.sum([(1 / factor, objective)])
    )
    is_round = (start.x == start.x.astype(np.float32)) | np.isin(start.x, problem.bounds)
    steps = rng.integers(-2, 3, problem.n) * np.spacing(start.x)
    return changed, Start(np.where(is_round, start.x, start.x + steps), start.y)
