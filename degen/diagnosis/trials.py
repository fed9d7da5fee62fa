"""Remedies that are mechanical: each is applied, and reported only if the solution stays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from degen import wording
from degen.analysis import Analysis, analyze
from degen.analysis.large.dependence import DENSE_ROWS, dense_part
from degen.analysis.linear.arithmetic import Rounded
from degen.analysis.multipliers.dependence import dependent_basis
from degen.analysis.optimality.squares import without_powers
from degen.errors import LimitExceeded, NotSmooth, Undecided
from degen.model.evaluator import Evaluator
from degen.model.graph import PRODUCT, SUM, VARIABLE, Node
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Array, without_noise

# Gradients are compared at this many points, so far off relative to each variable's size. Constants
# of eight digits leave two copies of a constraint different by about the last figure.
_POINTS, _NEARBY, _SAME = 3, 1e-2, 1e-6
_PROJECTION_STEPS = 6
# A trial costs a whole analysis, so there are few, and one of a kind beyond so many variables.
_MOST_TRIALS, MANY_VARIABLES = 3, 5000


def nearby_move(x: Array, rng: np.random.Generator, low: float = 0.1) -> Array:
    """Each variable moves by a share of its size, or of 1 if it is 0 but for rounding."""
    sizes = np.where(without_noise(x) == 0, 1, abs(x))
    return np.asarray(_NEARBY * sizes * rng.uniform(low, 1, len(x)))


def redundant_sets(analysis: Analysis) -> list[tuple[int, ...]]:
    """The sets of active constraints that are dependent everywhere, with the same weights."""
    problem, x = analysis.problem, np.asarray(analysis.refined, dtype=float)
    involved: dict[int, None] = {}
    for members in analysis.dependent_basis:
        if len(involved.keys() | members) <= DENSE_ROWS:
            involved |= dict.fromkeys(members)
    rows, rng, blocks = sorted(involved), np.random.default_rng(0), []
    for _ in range(_POINTS if rows else 0):
        move = nearby_move(x, rng)
        blocks.append(
            np.nan_to_num(
                dense_part(problem.jacobian(x + move, sparse=True)[rows]), posinf=0, neginf=0
            )
        )
    if not (blocks and (table := np.hstack(blocks)).size):
        return []
    table = table / np.maximum(abs(table).max(axis=0), np.finfo(float).tiny)
    table /= np.maximum(np.linalg.norm(table, axis=1, keepdims=True), np.finfo(float).tiny)
    # The equalities are asked first, since one of them can surely go.
    count = sum(i < problem.n_eq for i in rows)
    for part in (table[:count], table) if count else (table,):
        if found := [s for s in dependent_basis(Rounded(_SAME), part) if len(s) > 1]:
            break
    return [tuple(rows[i] for i in members) for members in found]


def share_a_boundary(analysis: Analysis, members: Sequence[int]) -> bool:
    """Whether the last constraint is active wherever the others are, as a multiple of one is."""
    problem, x = analysis.problem, np.asarray(analysis.refined, dtype=float)
    move = nearby_move(x, np.random.default_rng(0), low=-1)
    point, others = x + move, list(members[:-1])
    with np.errstate(all="ignore"):
        for _ in range(_PROJECTION_STEPS):
            rows, values = problem.jacobian(point, sparse=True), problem.constraints(point)
            if not np.isfinite(rows.sum() + values.sum()):
                return False
            columns = np.unique(rows[others].indices)
            point[columns] -= np.linalg.lstsq(dense_part(rows[others]), values[others])[0]
    reach = (abs(rows) @ abs(point - x))[list(members)]
    has_moved = reach[-1] > _NEARBY * (abs(rows) @ abs(move))[members[-1]]
    return bool(has_moved and (abs(values[list(members)]) <= _SAME * reach).all())


def _restated(problem: Problem, dropped: Iterable[int], added: Sequence[Node] = ()) -> Problem:
    """Without some constraints, and with further inequalities."""
    formulas, rows = problem.evaluator.formulas, set(dropped)
    kept = [root for i, root in enumerate(formulas.roots, -1) if i not in rows]
    n_eq = problem.n_eq - sum(i < problem.n_eq for i in rows)
    changed = replace(formulas.with_roots(formulas.graph, [*kept, *added]), n_eq=n_eq)
    return Problem.of(Evaluator(changed), Notes(problem.name))


def _outcome(analysis: Analysis, problem: Problem | None) -> str:
    """What is gained, if the point is a solution of the other problem too; else ""."""
    if problem is None:
        return ""
    try:
        other = analyze(problem, analysis.refined, tol=analysis.tol)
        missing = len(other.active) - other.rank
        if not other.verdict:
            return ""
        if not missing:
            return "LICQ holds and the solution is the same"
        if analysis.multipliers.is_empty and not other.multipliers.is_empty:
            return "multipliers exist and the solution is the same"
        is_less = missing < len(analysis.active) - analysis.rank
        return "fewer gradients are dependent and the solution is the same" * is_less
    except (NotSmooth, LimitExceeded, Undecided):
        return ""


def without_a_row(analysis: Analysis, members: Sequence[int]) -> str:
    """An inequality is dropped before an equality, which may imply it."""
    problem = analysis.problem
    most = 1 if problem.n > MANY_VARIABLES else _MOST_TRIALS
    inequalities = [i for i in members[::-1] if i >= problem.n_eq]
    # The longest equation is most likely the sum of the others.
    lengths = np.diff(
        problem.jacobian(np.asarray(analysis.refined, dtype=float), sparse=True).indptr
    )
    for row in (inequalities or sorted(members, key=lambda i: (-lengths[i], -i)))[:most]:
        if outcome := _outcome(analysis, _restated(problem, [row])):
            return f" Without {wording.labels(problem, [row])[0]}, {outcome}."
    return ""


def unsquared(analysis: Analysis) -> str:
    outcome = _outcome(analysis, without_powers(analysis.problem))
    return f" With c = 0 for each power of c, {outcome}." if outcome else ""


def _absolute_value(problem: Problem, row: int) -> tuple[Node, Node] | None:
    """m and d, if the row is m^2 = d^2 for a variable m >= 0."""
    formulas = problem.evaluator.formulas
    nodes = formulas.graph.nodes
    kind, terms, weights = nodes[formulas.roots[row + 1]]
    if row >= problem.n_eq or kind != SUM or len(terms) != 2 or weights[0] or sum(weights):
        return None
    if any(nodes[term][0] != PRODUCT or nodes[term][2] != (2,) for term in terms):
        return None
    bases = [nodes[term][1][0] for term in terms]
    for size, inner in (bases, bases[::-1]):
        if (
            nodes[size][0] == VARIABLE
            and problem.bounds[0][problem.variables.index(nodes[size][2])] == 0
        ):
            return size, inner
    return None


def split_absolute_values(analysis: Analysis) -> list[str]:
    problem, formulas = analysis.problem, analysis.problem.evaluator.formulas
    flat = [members[0] for members in analysis.dependent_basis if len(members) == 1]
    found = {row: pair for row in flat if (pair := _absolute_value(problem, row))}
    sides = [formulas.graph.sum([(s, d), (-1, m)]) for m, d in found.values() for s in (1, -1)]
    if not found or not (outcome := _outcome(analysis, _restated(problem, found, sides))):
        return []
    size, inner = map(formulas.text, next(iter(found.values())))
    return [
        f"Write each absolute value in {wording.joined(wording.labels(problem, found))} as two "
        f"linear inequalities, such as {size} >= {inner} and {size} >= -({inner}). Then {outcome}."
    ]
