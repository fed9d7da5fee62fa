"""The classes of problems that a solver may take, as the formulas show them."""

from __future__ import annotations

import numpy as np

from degen.model.problem import Problem

# With a unit diagonal, a Hessian's eigenvalue within this of 0 is rounding.
_ZERO_EIGENVALUE = 1e-12


def least_scaled_curvature(problem: Problem, function: int) -> float:
    """The least eigenvalue of a quadratic's Hessian, scaled to a unit diagonal; 0 for rounding.

    Function 0 is the objective, and function i + 1 is constraint i. The scaling makes the result
    the same in any units of the variables.
    """
    from scipy import sparse
    from scipy.sparse import csgraph

    second = problem.evaluator.curvatures(np.zeros(problem.n))
    second = second.where((second.functions == function) & (second.values != 0))
    hessian = sparse.csr_array((second.values, (second.rows, second.columns)), (problem.n,) * 2)
    diagonal = hessian.diagonal()
    if (diagonal[second.rows] <= 0).any():
        return -1.0
    least = 1.0 if diagonal.all() else 0.0
    blocks = csgraph.connected_components(hessian, directed=False)[1]
    for block in np.flatnonzero(np.bincount(blocks) > 1):
        members = np.flatnonzero(blocks == block)
        roots = np.sqrt(diagonal[members])
        scaled = hessian[members][:, members].toarray() / np.outer(roots, roots)
        least = min(least, float(np.linalg.eigvalsh(scaled)[0]))
    return least if abs(least) > _ZERO_EIGENVALUE else 0.0


def is_convex_quadratic(problem: Problem, function: int) -> bool:
    if problem.evaluator.is_linear[function]:
        return True
    is_quadratic = problem.evaluator.is_quadratic[function]
    return bool(is_quadratic and least_scaled_curvature(problem, function) >= 0)


def has_convex_constraints(problem: Problem) -> bool:
    """Whether each constraint is linear, or is an inequality with a convex quadratic."""
    curved = np.flatnonzero(~problem.linear_rows).tolist()
    return all(row >= problem.n_eq and is_convex_quadratic(problem, row + 1) for row in curved)


def is_in_class(problem: Problem, name: str) -> bool:
    """Whether a problem is in one of the classes that a contract can name."""
    if name == "NLP":
        return True
    if name == "equalities":
        return not problem.n_ineq
    if name == "bounds":
        return not (problem.n_eq or len(problem.bound_rows.others))
    if not problem.linear_rows.all():
        return False
    if name == "convex QP":
        return is_convex_quadratic(problem, 0)
    evaluator = problem.evaluator
    return bool((evaluator.is_linear if name == "LP" else evaluator.is_quadratic)[0])
