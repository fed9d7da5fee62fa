"""The same case with other rounding errors, as another BLAS or compiler would make them."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from degen.collection.starts import Start
from degen.model.problem import Problem
from degen.model.restating import restated
from degen.numerics.rank import EPSILON

PARTS = ("objective", "start", "constraints")


@dataclass(frozen=True)
class Noise:
    """``number`` picks the errors, from 1 on. They go into these ``parts`` of a case."""

    number: int
    parts: tuple[str, ...] = PARTS


def with_noise(problem: Problem, start: Start, noise: Noise) -> tuple[Problem, Start]:
    """The case with some parts changed in their last few bits.

    Bounds stay exact, and so do the constraints on which the start lies, and the start's entries
    that are 0 or on a bound. Rows that are copies of each other remain so.
    """
    formulas, factor = problem.evaluator.formulas, 1 + Fraction(EPSILON) * noise.number
    graph, (objective, *rows) = formulas.graph, formulas.roots
    if "objective" in noise.parts:
        objective = graph.sum([(1 / factor, objective)])
    if "constraints" in noise.parts:
        is_scaled = problem.constraints(start.x) != 0
        is_scaled[problem.bound_rows.rows] = False
        rows = [graph.sum([(factor, r)]) if s else r for r, s in zip(rows, is_scaled, strict=True)]
    if "start" in noise.parts:
        is_special = (
            (start.x == 0) | (start.x == problem.bounds[0]) | (start.x == problem.bounds[1])
        )
        steps = np.random.default_rng(noise.number).choice([-2, -1, 1, 2], problem.n)
        start = Start(np.where(is_special, start.x, start.x + steps * np.spacing(start.x)), start.y)
    return restated(problem, rows[: problem.n_eq], rows[problem.n_eq :], objective), start
