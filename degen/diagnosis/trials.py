"""The solves by which a diagnosis tries what it is about to say.

They use the registered default solver. Where that cannot be loaded, as beside a user's own package
named ``solvers``, no trial passes, and the diagnosis says less.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import metadata

import numpy as np

from degen.answers.reading import read_answer
from degen.answers.statuses import OURS, PointStatus
from degen.errors import LimitExceeded
from degen.kkt.measures import violation
from degen.model.evaluator import Evaluator
from degen.model.graph import Node
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Array, max_norm

# A trial is not made on more variables than this, since it would take longer than the diagnosis.
LARGEST_TRIAL = 2000
# A trial's point is feasible if each violation is below this fraction of its constraint's terms.
_FEASIBLE = 1e-9
# Or if it is below this, as where those terms vanish.
_NEGLIGIBLE = 1e-13
# Two solutions are the same if they agree to this fraction of their size.
_SAME = 1e-6


@dataclass(frozen=True)
class Trial:
    """Where a solve began and ended, and what the solver takes that end to be."""

    start: Array
    x: Array
    point: PointStatus
    steps: int

    @property
    def is_stationary(self) -> bool:
        return self.point in (PointStatus.KKT, PointStatus.FRITZ_JOHN)

    def reaches(self, x: Array) -> bool:
        return self.is_stationary and max_norm(self.x - x) <= _SAME * max(1, max_norm(x))


def solved(problem: Problem, start: Array) -> Trial | None:
    """The default solver's run; None if it cannot be made."""
    if problem.n > LARGEST_TRIAL:
        return None
    try:
        solve = metadata.entry_points(group="degen.solvers")["auto"].load()
        result = solve(problem, start, np.zeros(len(problem.labels)))
    except (ImportError, KeyError, LimitExceeded):
        return None
    point = OURS[str(read_answer(problem, result).status)].meaning.point
    return Trial(result.history.x[0], result.x, point, result.nit)


def is_feasible(problem: Problem, x: Array) -> bool:
    """By the problem's own values, whatever the solver has said."""
    violations = violation(problem.constraints(x), problem.n_eq)
    slopes = abs(problem.jacobian(x, sparse=True))
    # A root's huge slope at 0 must not excuse a violation.
    terms = slopes @ abs(x) + np.fmin(slopes.sum(axis=1), 1)
    return bool((violations <= np.fmax(_FEASIBLE * terms, _NEGLIGIBLE)).all())


def of_nodes(
    problem: Problem, x: Array, objective: Node, rows: Sequence[Node], n_eq: int
) -> tuple[Problem, Array]:
    """A problem in only the variables that these nodes have, and their values in x, or else 0."""
    formulas = problem.evaluator.formulas
    roots, values = (objective, *rows), dict(zip(problem.variables, x.tolist(), strict=True))
    names = tuple(formulas.graph.variables(roots)) or problem.variables[:1]
    changed = replace(formulas.with_roots(formulas.graph, roots), variables=names, n_eq=n_eq)
    return Problem.of(Evaluator(changed), Notes()), np.array([values.get(v, 0.0) for v in names])
