"""The few constraints that make a point degenerate, as a small problem for the dense back end.

Let v be the variables of those constraints. With v fixed, the other constraints are assumed to be
regular, so that the least objective over the other variables is a smooth function of v. The reduced
problem minimises a quadratic model of that value function, subject to the constraints that involve
only v.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from degen.analysis.large.refinement import SparseRefinement
from degen.analysis.optimality.examination import DenseExamination
from degen.model.evaluator import Evaluator
from degen.model.formulas import Formulas
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Indices
from degen.numerics.rank import COMPUTED_POINT_CUTOFF

# The dense analysis of a degenerate point takes about a second at this size.
_MOST_VARIABLES = 20
# A scaled multiplier beyond this stands for one that does not exist.
_HUGE_MULTIPLIER = 100
# The model's Hessian is lowered by this fraction of its size, so that a minimiser of the model has
# room for the terms of third order.
_MARGIN = 1e-4
# A scaled curvature beyond this means that the other constraints restrict v after all.
_RESTRICTED = 1e7
# An entry of the model's scaled gradient is rounding below this.
_GRADIENT_ROUNDING = 1e-13
# The second model is made at the point to which the first one led.
_ROUNDS = 2


@dataclass(frozen=True)
class ReducedProblem:
    """The examination of the reduced problem, whose constraints are these ``rows`` of the large
    one.
    """

    rows: Indices
    examination: DenseExamination


def suspect_rows(refinement: SparseRefinement, sets: Sequence[Sequence[int]]) -> set[int]:
    """The constraints that may have kept Newton's method from converging.

    ``sets`` are the dependent sets and the biactive pairs. A curved constraint is suspect if its
    multiplier is huge, and an inequality in a set if its multiplier is negative. With a suspect
    come all the sets that it is in.
    """
    y = refinement.scaled_multiplier_estimate()
    is_in_a_set = np.zeros(len(y), bool)
    is_in_a_set[[i for members in sets for i in members]] = True
    is_negative = is_in_a_set & ~refinement.is_equality & (y < -COMPUTED_POINT_CUTOFF)
    is_huge = (abs(y) > _HUGE_MULTIPLIER) & ~refinement.problem.linear_rows
    found = set(np.flatnonzero(is_negative | is_huge).tolist())
    return found.union(*(members for members in sets if found.intersection(members)))


def _small_problem(rest: SparseRefinement, rows: Indices) -> Problem | None:
    """The reduced problem in the variables that ``rest`` has fixed; None if it has no model."""
    problem, columns = rest.problem, np.flatnonzero(rest.is_fixed)
    if (model := rest.value_function()) is None or abs(
        model[1]
    ).max() > _RESTRICTED * rest.objective_scale:
        return None
    gradient, hessian = model
    gradient *= abs(gradient) > _GRADIENT_ROUNDING * rest.objective_scale
    hessian -= _MARGIN * max(abs(hessian).max(), abs(gradient).max()) * np.eye(len(columns))
    formulas = problem.evaluator.formulas
    graph, names = formulas.graph, tuple(problem.variables[j] for j in columns)
    moves = [
        graph.sum([(1, graph.variable(name))], -Fraction(value))
        for name, value in zip(names, rest.x[columns], strict=True)
    ]
    terms = [(Fraction(weight), move) for weight, move in zip(gradient, moves, strict=True)]
    terms += [
        (Fraction(weight) / 2, graph.product([(moves[i], 1), (moves[j], 1)]))
        for (i, j), weight in np.ndenumerate(hessian)
    ]
    roots = (graph.sum(terms), *(formulas.roots[i + 1] for i in rows))
    small = Formulas(graph, names, roots, int((rows < problem.n_eq).sum()))
    return Problem.of(Evaluator(small), Notes(problem.name))


def reduce_problem(
    rest: SparseRefinement, suspects: set[int], tol: float, max_distance: float
) -> ReducedProblem | None:
    """Reduce the problem to the variables of the suspect constraints; None if that fails.

    The reduced problem refines those variables and ``rest`` refines the others, by turns. So
    ``rest`` is changed, and ends at the refined point of the whole problem.
    """
    problem = rest.problem
    pattern = problem.jacobian(rest.x, sparse=True)
    pattern.data[:] = 1
    rest.is_fixed[pattern[sorted(suspects)].indices] = True
    if not 0 < rest.is_fixed.sum() <= _MOST_VARIABLES:
        return None
    rows = np.flatnonzero(pattern @ ~rest.is_fixed == 0)
    rest.leave_out(rows)
    for _ in range(_ROUNDS):
        if not rest.run(max_distance) or (small := _small_problem(rest, rows)) is None:
            return None
        examination = DenseExamination(small, rest.x[rest.is_fixed], tol)
        rest.x = rest.x.copy()
        rest.x[rest.is_fixed] = examination.point.astype(float)
    return ReducedProblem(rows, examination) if rest.run(max_distance) else None
