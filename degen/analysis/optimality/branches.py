"""The search for a lower point on a problem with complementarity pairs, by branch and bound.

A node fixes one factor of some biactive pairs at 0, and leaves out the products, so its feasible
set holds all the branches below it. A node is settled if the search ends at a point that is
complementary. No minimiser is reported until every node is settled.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection, Sequence
from typing import Any

import mpmath
import numpy as np

from degen.analysis.complementarity.mpcc import Complementarity
from degen.analysis.optimality.squares import without_powers
from degen.errors import LimitExceeded, Undecided
from degen.model.problem import Problem
from degen.model.restating import restated
from degen.numerics.elimination import Budget
from degen.numerics.rank import EPSILON
from degen.search.witness import SearchResult

Search = Callable[[Problem], SearchResult]
Pair = tuple[int, int]

# A factor is 0 at a minimiser in floats if it is below this fraction of x,
_ZERO_FACTOR = 64 * EPSILON
# and at a witness if it is below this, as evaluated in this many digits.
_ZERO_AT_A_WITNESS, _WITNESS_DIGITS = 1e-50, 80
# Setting up a node's derivatives costs this many operations for each node of the formulas.
_SETUP_COST = 100


def attempt(search: Search, problem: Problem) -> SearchResult:
    """The search's result, with what stopped it as an obstacle."""
    try:
        return search(without_powers(problem) or problem)
    except (LimitExceeded, Undecided) as error:
        return SearchResult(obstacle=error)


def _node_problem(problem: Problem, mpcc: Complementarity, zero: Collection[int]) -> Problem:
    """The problem without its products, and with these factors fixed at 0."""
    constraints = problem.evaluator.formulas.roots[1:]
    rows = sorted(set(range(len(constraints))).difference(mpcc.products))
    equalities = [constraints[i] for i in rows if i < problem.n_eq or i in zero]
    inequalities = [constraints[i] for i in rows if i >= problem.n_eq and i not in zero]
    return restated(problem, equalities, inequalities)


def _slacks(problem: Problem, result: SearchResult) -> Any:
    """The size of each constraint where the search ended, with 0 for what is rounding."""
    if result.witness:
        with mpmath.workdps(_WITNESS_DIGITS):
            sizes = abs(problem.constraints(np.array(result.witness, dtype=object))).astype(float)
        return sizes * (sizes > _ZERO_AT_A_WITNESS)
    if result.minimiser is None:
        return np.ones(len(problem.labels))
    sizes = abs(problem.constraints(result.minimiser))
    return sizes * (sizes > _ZERO_FACTOR * max(1, *abs(result.minimiser)))


def _likely_branch(mpcc: Complementarity, pairs: Sequence[Pair], slacks: Any) -> frozenset[int]:
    """The branch that descends to first order, or else that nearest to the relaxation's point."""
    with contextlib.suppress(LimitExceeded, Undecided):
        if (steepest := mpcc.descending_branch) is not None:
            return frozenset(steepest)
    return frozenset(min(pair, key=slacks.__getitem__) for pair in pairs)


def search_branches(
    problem: Problem,
    mpcc: Complementarity | None,
    active: Collection[int],
    search: Search,
    budget: Budget,
) -> SearchResult:
    """Run a search on the problem or, where it has pairs, on enough nodes to cover each branch.

    It returns the first witness, or else the first obstacle, or else a minimiser.
    """
    if mpcc is None:
        return attempt(search, problem)
    lone_factors = {i for pair in set(mpcc.pairs) - set(mpcc.biactive) for i in pair}
    root = frozenset(lone_factors.intersection(active))
    size = len(problem.evaluator.formulas.graph.nodes)
    pending, settled = [root], {}
    while pending:
        if (zero := pending.pop()) in settled:
            continue
        budget.left -= _SETUP_COST * size
        result = attempt(search, _node_problem(problem, mpcc, zero))
        if isinstance(result.obstacle, LimitExceeded):
            return result
        slacks = _slacks(problem, result)
        pairs = [pair for pair in mpcc.biactive if zero.isdisjoint(pair)]
        if broken := [pair for pair in pairs if slacks[list(pair)].all()]:
            pending += [zero | {i} for i in sorted(broken[0], key=lambda i: -slacks[i])]
            if zero == root:
                pending.append(root | _likely_branch(mpcc, pairs, slacks))
        elif result.witness:
            return result
        else:
            settled[zero] = result
    return min(settled.values(), key=lambda result: result.obstacle is None)
