"""The few rows that keep a point from being regular, as a small problem for the dense analysis.

With their variables v held, the other rows are regular, and the least objective over the other
variables is a smooth function of v. The small problem minimises its quadratic model.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from degen.analysis.complementarity.pairs import Pairs
from degen.analysis.large.refinement import Refinement
from degen.analysis.optimality.examination import Examination
from degen.model.evaluator import Evaluator
from degen.model.formulas import Formulas
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Indices
from degen.numerics.rank import COMPUTED

# The dense analysis of a degenerate point takes about a second at this size.
_MOST_VARIABLES = 20
# A force this many times the objective's slope stands for one that does not exist.
_HUGE_FORCE = 100
# The model is bent down by this share of its size, so that a minimiser of it has room for the
# terms of third order. A curvature beyond the second share means that the other rows restrict v.
_MARGIN, _RESTRICTED = 1e-4, 1e7


@dataclass(frozen=True)
class Core:
    """``examination`` is that of the small problem, whose constraints are these ``rows``."""

    rows: Indices
    examination: Examination


def suspects(refinement: Refinement, sets: Sequence[Sequence[int]], biactive: Pairs) -> set[int]:
    """The rows whose force is huge, or cannot have its sign, and the sets that they are in."""
    forces = refinement.estimated_forces()
    is_unsure = np.zeros(len(forces), bool)
    is_unsure[[i for members in (*sets, *biactive) for i in members]] = True
    is_wrong = is_unsure & ~refinement.is_equality & (forces < -COMPUTED)
    is_huge = (abs(forces) > _HUGE_FORCE) & ~refinement.problem.linear_rows
    found = set(np.flatnonzero(is_wrong | is_huge).tolist())
    return found.union(*(members for members in (*sets, *biactive) if found.intersection(members)))


def _small_problem(rest: Refinement, rows: Indices) -> Problem | None:
    problem, columns = rest.problem, np.flatnonzero(rest.is_fixed)
    if (model := rest.value_function()) is None or abs(model[1]).max() > _RESTRICTED * rest.size:
        return None
    slope, bend = model
    slope *= abs(slope) > COMPUTED * rest.size * _MARGIN
    bend -= _MARGIN * max(abs(bend).max(), abs(slope).max()) * np.eye(len(columns))
    formulas = problem.evaluator.formulas
    graph, names = formulas.graph, tuple(problem.variables[j] for j in columns)
    moves = [
        graph.sum([(1, graph.variable(name))], -Fraction(value))
        for name, value in zip(names, rest.x[columns], strict=True)
    ]
    terms = [(Fraction(weight), move) for weight, move in zip(slope, moves, strict=True)]
    terms += [
        (Fraction(weight) / 2, graph.product([(moves[i], 1), (moves[j], 1)]))
        for (i, j), weight in np.ndenumerate(bend)
    ]
    roots = (graph.sum(terms), *(formulas.roots[i + 1] for i in rows))
    small = Formulas(graph, names, roots, int((rows < problem.n_eq).sum()))
    return Problem.of(Evaluator(small), Notes(problem.name))


def reduce_to_core(rest: Refinement, seeds: set[int], tol: float, reach: float) -> Core | None:
    """Moves ``rest`` to the point that the core stands for; None if that fails."""
    problem = rest.problem
    pattern = problem.jacobian(rest.x, sparse=True)
    pattern.data[:] = 1
    rest.is_fixed[pattern[sorted(seeds)].indices] = True
    if not 0 < rest.is_fixed.sum() <= _MOST_VARIABLES:
        return None
    rows = np.flatnonzero(pattern @ ~rest.is_fixed == 0)
    rest.leave_out(rows)
    # The second model is that at the point which the first one led to.
    for _ in range(2):
        if not rest.run(reach) or (small := _small_problem(rest, rows)) is None:
            return None
        examination = Examination(small, rest.x[rest.is_fixed], tol)
        rest.x = rest.x.copy()
        rest.x[rest.is_fixed] = examination.local.point.astype(float)
    return Core(rows, examination) if rest.run(reach) else None
