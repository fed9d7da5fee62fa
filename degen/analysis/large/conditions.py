"""The tests that a "yes" at a large point needs, and that no choice of units may pass.

Newton's method stops at a residual that is small beside the largest term of the whole problem. A
slope of 1e-6 in one variable can hide there behind a curvature of 1e14 in another.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from degen.analysis.large.refinement import SparseRefinement, is_definite
from degen.analysis.optimality.squares import is_sum_of_convex_terms
from degen.certify.combinations import combinations
from degen.kkt.measures import constraint_terms
from degen.model.problem import Problem
from degen.numerics.rank import EPSILON

# A constraint holds if its value is below this fraction of its terms, as in the dense analysis
# with room for a long sum.
_FEASIBLE = 256 * EPSILON
# An entry of the Lagrangian's gradient vanishes below this fraction of its terms, which allows for
# the error of the multipliers.
_STATIONARY = 1e5 * EPSILON


def is_kkt_point_to_rounding(refined: SparseRefinement) -> bool:
    """Whether each KKT equation holds to the rounding of its own terms.

    The multipliers carry rounding from one variable to another, so the variables that the working
    set connects share their largest term.
    """
    from scipy.sparse import block_array, csgraph

    problem, x, working = refined.problem, refined.x, refined.working_set
    sizes, jacobian = np.maximum(abs(x), 1), problem.jacobian(x, sparse=True)
    violations = abs(problem.constraints(x))[working]
    if not (violations <= _FEASIBLE * constraint_terms(jacobian, sizes)[working]).all():
        return False
    y = np.where(refined.is_equality, refined.y, np.maximum(refined.y, 0))
    gradient, hessian = problem.gradient(x), problem.hessian(x, y, sparse=True)
    terms = abs(gradient) + abs(y) @ abs(jacobian) + abs(hessian) @ sizes
    rows = jacobian[working]
    links = block_array([[None, rows.T], [rows, None]], format="csr")
    groups = csgraph.connected_components(links, directed=False)[1][: problem.n]
    largest = np.zeros(groups.max() + 1)
    np.maximum.at(largest, groups, terms)
    return bool((abs(gradient + y @ jacobian) <= _STATIONARY * largest[groups]).all())


def is_exactly_dependent(problem: Problem, rows: Sequence[int]) -> bool:
    """Whether some combination of these constraints' formulas is 0, with its constant."""
    found = combinations(problem, rows[:-1], rows[-1:])
    if not found:
        return False
    formulas = problem.evaluator.formulas
    terms = [(w, formulas.roots[i + 1]) for w, i in zip(found[0].weights, found[0].of, strict=True)]
    return (
        formulas.graph.value(formulas.graph.sum([*terms, (-1, formulas.roots[rows[-1] + 1])])) == 0
    )


def is_convex_quadratic_program(refined: SparseRefinement) -> bool:
    """Whether the working set is linear, and the objective a quadratic that is shown to be convex.

    Floats cannot tell a singular Hessian from a slightly indefinite one. So the objective must be
    written as a sum of squares, or be strictly convex in the variables in which it is not linear.
    """
    from scipy import sparse

    problem = refined.problem
    if not (problem.evaluator.is_quadratic[0] and problem.linear_rows[refined.working_set].all()):
        return False
    if is_sum_of_convex_terms(problem):
        return True
    hessian = problem.hessian(refined.x, 0 * refined.y, sparse=True)
    curved = np.flatnonzero(abs(hessian).sum(axis=1))
    diagonal = hessian.diagonal()[curved]
    if not (diagonal > 0).all():
        return False
    scaling = sparse.diags_array(diagonal**-0.5)
    scaled = sparse.csr_array(scaling @ hessian[curved][:, curved] @ scaling)
    return not len(curved) or is_definite(scaled, sparse.csr_array((0, len(curved))))
