"""The variables that a least-squares fit barely determines."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from degen import wording
from degen.analysis import Analysis
from degen.diagnosis import trials
from degen.kkt.scaling import unit_rows
from degen.model.graph import PRODUCT, SUM
from degen.model.problem import Problem
from degen.model.restating import restated
from degen.numerics.arrays import Array
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, SVD

# A variable is barely determined if a move by this fraction of its size
_LARGE_MOVE = 0.5
# adds less than this fraction to the sum. With 20 readings, that is within their noise.
_SMALL_RISE = 0.05
# That is called ill-conditioning from this condition number of the reduced Hessian on.
_ILL_CONDITIONED = 1e4
# The Hessian is dense, and is formed for at most this many variables.
_MOST_VARIABLES = 500
# Each variable takes a solve to confirm, so at most this many are.
_MOST_TRIED = 16


def _is_sum_of_squares(problem: Problem) -> bool:
    formulas = problem.evaluator.formulas
    nodes = formulas.graph.nodes
    kind, terms, weights = nodes[formulas.roots[0]]
    if kind != SUM or weights[0] or min(weights[1:]) < 0:
        return False
    return all(nodes[term][0] == PRODUCT and nodes[term][2] == (2,) for term in terms)


def _can_move(problem: Problem, x: Array, j: int, move: Array) -> bool:
    """Whether the sum rises little if variable j is fixed at its entry of x + move."""
    formulas = problem.evaluator.formulas
    graph, rows, start = formulas.graph, formulas.roots[1:], x + move
    fixing = graph.sum([(1, graph.variable(problem.variables[j]))], -Fraction(start[j]))
    fixed = restated(problem, [*rows[: problem.n_eq], fixing], rows[problem.n_eq :])
    trial = trials.solved(fixed, start)
    if trial is None or not trials.is_feasible(fixed, trial.x):
        return False
    return bool(problem.objective(trial.x) <= (1 + _SMALL_RISE) * problem.objective(x))


def ill_conditioning(analysis: Analysis) -> list[str]:
    """A sentence on such variables at a strict solution. Each is measured by its size, or by 1."""
    problem, x = analysis.problem, np.asarray(analysis.refined, dtype=float)
    is_fit = problem.n <= _MOST_VARIABLES and _is_sum_of_squares(problem)
    if not (is_fit and analysis.verdict.is_strict and analysis.licq):
        return []
    sizes, y = np.maximum(abs(x), 1), np.asarray(analysis.multipliers.center, dtype=float)
    rows = unit_rows(problem.jacobian(x)[list(analysis.active)] * sizes)[0]
    tangents = SVD(rows, COMPUTED_POINT_CUTOFF).kernel
    hessian = problem.hessian(x, y) * np.outer(sizes, sizes)
    if not (tangents.size and np.isfinite(hessian).all()):
        return []
    curvatures, vectors = np.linalg.eigh(tangents.T @ hessian @ tangents)
    if not 0 < curvatures[0] < curvatures[-1] / _ILL_CONDITIONED:
        return []
    # Column j of the inverse is the cheapest move that changes variable j.
    inverse = (tangents @ vectors / curvatures) @ (tangents @ vectors).T
    spreads = np.diag(inverse)
    is_loose = 2 * _SMALL_RISE * problem.objective(x) * spreads > _LARGE_MOVE**2
    loose = [j for j in np.argsort(-spreads)[:_MOST_TRIED] if is_loose[j]]
    moves = {j: _LARGE_MOVE * sizes * inverse[j] / spreads[j] for j in sorted(loose)}
    names = [problem.variables[j] for j, move in moves.items() if _can_move(problem, x, j, move)]
    if not names:
        return []
    return [
        f"The fit is ill-conditioned: it barely determines {wording.joined(names)}. Each can move "
        f"by {_LARGE_MOVE:.0%} of its size while the sum of squares rises by less than "
        f"{_SMALL_RISE:.0%}."
    ]
