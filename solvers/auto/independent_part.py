"""A small problem that stands beside a large one, and shares no variable with it.

The dense path is far more accurate than the sparse one, and says better how a run has ended. So
such a part is solved by itself, and ends as it would without the rest.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from degen.model.evaluator import Evaluator
from degen.model.graph import SUM, Term
from degen.model.problem import Problem
from degen.numerics.arrays import Indices, Mask
from solvers.auto.blocks import Block
from solvers.auto.options import Options
from solvers.auto.termination import Termination
from solvers.core.status import Status

Parts = list[tuple[Block, Problem]]
# A part's derivatives take as long to record as the problem's, so a second solve reuses them.
_KNOWN: WeakKeyDictionary[Evaluator, dict[int, Parts]] = WeakKeyDictionary()


def _components(problem: Problem) -> Indices:
    """A number for each variable and then each constraint, which is equal for connected ones."""
    from scipy.sparse import coo_array, csgraph

    n, size = problem.n, problem.n + len(problem.labels)
    rows, columns = problem.evaluator.jacobian_entries.indices
    curved = problem.evaluator.derivatives.lagrangian_hessian.indices
    edges = np.hstack([[n + rows, columns], curved])
    links = coo_array((np.ones(edges.shape[1]), tuple(edges)), (size, size))
    return np.asarray(csgraph.connected_components(links, directed=False)[1])


def _is_plain(problem: Problem) -> Mask:
    """For each variable, whether it has only bounds, and a constant curvature of its own."""
    evaluator = problem.evaluator
    rows, columns = evaluator.jacobian_entries.indices
    (i, j), slots = evaluator.derivatives.lagrangian_hessian
    varies = np.array([evaluator.derivatives.tape.constants[s] is None for s in slots], dtype=bool)
    is_plain = np.ones(problem.n, dtype=bool)
    is_plain[columns[np.isin(rows, problem.bound_rows.others)]] = False
    is_plain[i[varies | (i != j)]] = False
    return is_plain


def _small_block(problem: Problem, limit: int) -> Block | None:
    """All components of fewer than ``limit`` variables, if together they have fewer too.

    A plain variable is solved as well by either path, so it joins them only if all such fit.
    """
    n, components = problem.n, _components(problem)
    sizes = np.bincount(components[:n], minlength=components.max() + 1)
    is_small = sizes < limit
    if not is_small.any():
        return None
    is_chosen = is_small.copy()
    is_chosen[components[:n][_is_plain(problem)]] = False
    if not 0 < sizes[is_chosen].sum() < limit:
        return None
    if sizes[is_small].sum() < limit:
        is_chosen = is_small
    return Block(is_chosen[components[:n]], is_chosen[components[n:]])


def _parts(problem: Problem, small: Block) -> Parts:
    """Each part has its own terms of the objective, so that the other's value cannot round them."""
    formulas = problem.evaluator.formulas
    graph, (objective, *rows) = formulas.graph, formulas.roots
    kind, terms, weights = graph.nodes[objective]
    if kind != SUM:
        terms, weights = (objective,), (0, 1)
    own = {name for name, is_own in zip(formulas.variables, small.variables, strict=True) if is_own}
    of_small: list[Term] = []
    of_rest: list[Term] = []
    for weight, term in zip(weights[1:], terms, strict=True):
        names = set(graph.variables([term]))
        if names & own and names - own:
            return []
        (of_small if names <= own else of_rest).append((weight, term))
    return [
        (small.rest, small.rest.problem_of(problem, graph, graph.sum(of_rest), rows)),
        (small, small.problem_of(problem, graph, graph.sum(of_small), rows)),
    ]


def independent_parts(problem: Problem, options: Options) -> Parts:
    """The large part and the small one, each with its problem; empty if there is no such split."""
    known, limit = _KNOWN.setdefault(problem.evaluator, {}), options.sizes.min_sparse_variables
    if limit not in known:
        small = _small_block(problem, limit)
        known[limit] = [] if small is None else _parts(problem, small)
    return known[limit]


def joint_status(results: list[Termination], options: Options) -> Status:
    """The status of the whole problem. The last result has the point of all parts."""
    statuses = [result.status for result in results]
    if Status.LOCALLY_INFEASIBLE in statuses:
        return Status.LOCALLY_INFEASIBLE
    # One part's unboundedness is the problem's only if the other is feasible.
    if Status.UNBOUNDED in statuses:
        others = [status for status in statuses if status is not Status.UNBOUNDED]
        is_feasible = results[-1].violation <= options.termination.feasibility_tolerance
        is_known = all(status.is_stationary for status in others)
        return Status.UNBOUNDED if is_feasible or is_known else others[0]
    return min(statuses, key=lambda s: (s.is_stationary, s.is_solved, s is Status.CONVERGED))
