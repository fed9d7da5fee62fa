"""The problems that every solver must solve, if it takes their class at all.

An easy problem is small, well scaled, convex and regular, and its start is within the bounds. All
of that is read from its formulas and its known solution.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from degen.answers.reading import Answer
from degen.judging.evidence import global_solution, value_text, vector_text
from degen.judging.kinds import Judgement
from degen.judging.margins import Margin
from degen.model.classes import has_convex_constraints, is_convex_quadratic
from degen.model.problem import Problem
from degen.numerics.arrays import Array, max_norm

_MOST_VARIABLES = 10
# No value, derivative or coordinate at the start or the solution exceeds this,
_LARGEST = 1e3
# and no singular value, curvature, slack or multiplier that should be positive is below this.
_LEAST = 1e-1


def _is_well_scaled(problem: Problem, x: Array) -> bool:
    jacobian = problem.jacobian(x)
    numbers = (x, problem.objective(x), problem.gradient(x), problem.constraints(x), jacobian)
    is_bounded = all(max_norm(np.ravel(each)) <= _LARGEST for each in numbers)
    return is_bounded and bool((np.linalg.norm(jacobian, axis=1) >= _LEAST).all())


def _is_regular(problem: Problem, x: Array) -> bool:
    """Whether LICQ, strict complementarity and SOSC hold at this solution, each with room."""
    is_equality = np.arange(len(problem.labels)) < problem.n_eq
    is_active = problem.constraints(x) > -_LEAST
    rows = problem.jacobian(x)[is_active]
    _, singular_values, right = np.linalg.svd(rows)
    if len(rows) > problem.n or (singular_values < _LEAST).any():
        return False
    y = np.zeros(len(is_active))
    y[is_active] = np.linalg.lstsq(rows.T, -problem.gradient(x))[0]
    tangents = right[len(rows) :]
    hessian = problem.hessian(x, y)
    curvatures = np.linalg.eigvalsh(tangents @ hessian @ tangents.T)
    is_strict = (y[is_active & ~is_equality] >= _LEAST).all()
    return bool(is_strict and (curvatures >= _LEAST).all() and abs(hessian).max() <= _LARGEST)


def is_easy(problem: Problem, x0: Array) -> bool:
    solution, (lower, upper) = global_solution(problem), problem.bounds
    if solution is None or problem.n > _MOST_VARIABLES or not problem.evaluator.is_quadratic.all():
        return False
    # Some solvers document that they refuse a start outside the bounds, or a fixed variable.
    if (x0 < lower).any() or (x0 > upper).any() or (lower == upper).any():
        return False
    is_convex = is_convex_quadratic(problem, 0) and has_convex_constraints(problem)
    is_scaled = _is_well_scaled(problem, x0) and _is_well_scaled(problem, solution)
    return is_convex and is_scaled and _is_regular(problem, solution)


def _is_clearly_off(problem: Problem, x: Array, solution: Array, margin: Margin) -> bool:
    if not np.isfinite(x).all():
        return True
    return max_norm(x - solution) > margin.distance(solution) and bool(
        margin.is_much_lower(problem, solution, x) or margin.clear_violations(problem, x).any()
    )


def easy_failure(
    problem: Problem, x0: Array, answer: Answer, seen: Sequence[Array], margin: Margin
) -> Judgement | None:
    """That defect, if a run that claims no solution has clearly missed an easy problem's.

    An exception carries no x, so the last of the points ``seen`` by the solver stands for it.
    """
    if not is_easy(problem, x0):
        return None
    x, solution = answer.x, global_solution(problem)
    assert solution is not None
    ends = seen[-1:] if x is None else [x]
    if not all(_is_clearly_off(problem, end, solution, margin) for end in ends):
        return None
    verb = "gives up" if answer.claim == "gave up" else "stops"
    where = "" if x is None or np.array_equal(x, x0) else f" at x = {vector_text(x)}"
    evidence = (
        f"from {vector_text(x0)} it {verb}{where}, on a small, well-scaled, regular convex "
        f"problem; the solution is {vector_text(solution)}, with the objective "
        f"{value_text(problem, solution)}"
    )
    return Judgement("easy failure", evidence, f"it {verb}")
