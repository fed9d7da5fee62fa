"""Whether a problem has an objective, or is a system of constraints; in two senses."""

from __future__ import annotations

from degen.model.problem import Problem
from degen.numerics.arrays import Array


def has_objective(problem: Problem) -> bool:
    """Whether a variable occurs in the objective as it is written. This needs no point."""
    formulas = problem.evaluator.formulas
    return formulas.graph.varies[formulas.roots[0]]


def is_objective_constant(problem: Problem, gradient: Array) -> bool:
    """Whether the objective is linear with this gradient of 0, even if variables occur in it."""
    return bool(problem.evaluator.is_linear[0]) and not gradient.any()
