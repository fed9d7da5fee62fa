"""Mechanical changes of a model that may remove its degeneracy, and the tests that choose them.

Each change is applied, and the point is analysed again in the changed problem. The change is
reported only if the point is still a solution, and is less degenerate.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from degen import wording
from degen.analysis import Analysis, analyze
from degen.analysis.analysis import is_too_large
from degen.analysis.large.dependence import DENSE_ROWS, dense_part
from degen.analysis.linear.arithmetic import Rounded
from degen.analysis.multipliers.dependence import dependent_basis
from degen.analysis.optimality.squares import without_powers
from degen.errors import LimitExceeded, NotSmooth, Undecided
from degen.kkt.projection import least_squares_step
from degen.kkt.scaling import unit_rows
from degen.model.graph import PRODUCT, SUM, VARIABLE, Node
from degen.model.objective import has_objective
from degen.model.problem import Problem
from degen.model.restating import restated
from degen.numerics.arrays import Array, without_noise
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, SVD

# Whether gradients are dependent everywhere is tested at this many random points.
_POINTS = 3
# Those are up to this fraction of each variable's size away.
_NEARBY = 1e-2
# Two copies of a constraint with constants of eight digits agree to about this fraction.
_SAME = 1e-6
# From so near, Gauss-Newton steps reach a constraint's boundary to rounding within this many.
_PROJECTION_STEPS = 6
# A constraint is tested only if the projection has left this fraction of the move in its variables.
_LEAST_MOVE = 1e-2
# Each test costs a whole analysis, so this many constraints of a set are tried for removal.
_MOST_TESTS = 3
# Beyond this many variables, only one constraint of one set is.
MANY_VARIABLES = 5000


def nearby_move(x: Array, rng: np.random.Generator, low: float = 0.1) -> Array:
    """A random small move, by a fraction of each variable's size, or of 1 where that is 0.

    By default every variable grows; with ``low`` = -1 it moves either way.
    """
    sizes = np.where(without_noise(x) == 0, 1, abs(x))
    return np.asarray(_NEARBY * sizes * rng.uniform(low, 1, len(x)))


def _gradients(problem: Problem, x: Array, rows: Sequence[int]) -> Array:
    """These constraints' gradients in their own variables, with 0 for what is not finite."""
    gradients = dense_part(problem.jacobian(x, sparse=True)[list(rows)])
    return np.nan_to_num(gradients, posinf=0, neginf=0)


def are_independent_nearby(analysis: Analysis, members: Sequence[int]) -> bool:
    """Whether a set's gradients are independent a little way off, as at a tangency."""
    problem, x = analysis.problem, np.asarray(analysis.refined, dtype=float)
    move = nearby_move(x, np.random.default_rng(0))
    gradients = problem.jacobian(x + move, sparse=True)[list(members)].toarray()
    # Each variable is measured in units of its move.
    rows = unit_rows(np.nan_to_num(gradients, posinf=0, neginf=0) * move)[0]
    return bool(SVD(rows, COMPUTED_POINT_CUTOFF).rank == len(members))


def redundant_sets(analysis: Analysis) -> list[tuple[int, ...]]:
    """The sets of active constraints whose gradients are dependent everywhere, with constant
    weights.
    """
    problem, x = analysis.problem, np.asarray(analysis.refined, dtype=float)
    involved: dict[int, None] = {}
    for members in analysis.dependent_basis:
        if len(involved.keys() | members) <= DENSE_ROWS:
            involved |= dict.fromkeys(members)
    if not (rows := sorted(involved)):
        return []
    # Row i of the table is constraint i's gradients at all the points, side by side.
    rng = np.random.default_rng(0)
    table = np.hstack([_gradients(problem, x + nearby_move(x, rng), rows) for _ in range(_POINTS)])
    if not table.size:
        return []
    table = unit_rows(table / np.maximum(abs(table).max(axis=0), np.finfo(float).tiny))[0]

    def sets_among(count: int) -> list[tuple[int, ...]]:
        return [s for s in dependent_basis(Rounded(_SAME), table[:count]) if len(s) > 1]

    # The equalities are asked first, since one of a dependent set of them can surely go.
    n_eq = sum(i < problem.n_eq for i in rows)
    found = (sets_among(n_eq) if n_eq else []) or sets_among(len(rows))
    return [tuple(rows[i] for i in members) for members in found]


def have_one_boundary(analysis: Analysis, members: Sequence[int]) -> bool:
    """Whether the last constraint is active wherever the others are, as a multiple of one of them
    is.

    That is tested at one random point nearby, which is projected onto the boundary of the others.
    """
    problem, x = analysis.problem, np.asarray(analysis.refined, dtype=float)
    move = nearby_move(x, np.random.default_rng(0), low=-1)
    point, others = x + move, list(members[:-1])
    with np.errstate(all="ignore"):
        for _ in range(_PROJECTION_STEPS):
            rows, values = problem.jacobian(point, sparse=True), problem.constraints(point)
            if not np.isfinite(rows.sum() + values.sum()):
                return False
            columns = np.unique(rows[others].indices)
            point[columns] += least_squares_step(
                values[others], dense_part(rows[others]), len(others)
            )
    change = (abs(rows) @ abs(point - x))[list(members)]
    has_moved = change[-1] > _LEAST_MOVE * (abs(rows) @ abs(move))[members[-1]]
    return bool(has_moved and (abs(values[list(members)]) <= _SAME * change).all())


def _with_constraints_replaced(
    problem: Problem, dropped: Iterable[int], added: Sequence[Node] = ()
) -> Problem:
    """The problem without some constraints, and with further inequalities."""
    constraints, gone = problem.evaluator.formulas.roots[1:], set(dropped)
    equalities = [constraints[i] for i in range(problem.n_eq) if i not in gone]
    inequalities = [constraints[i] for i in range(problem.n_eq, len(constraints)) if i not in gone]
    return restated(problem, equalities, [*inequalities, *added])


def _improvement(analysis: Analysis, problem: Problem | None) -> str:
    """In words, what a changed problem gains, if the point solves it too; else ""."""
    # Each analysis of this size takes seconds, and can only pass if a solution is at hand.
    if problem is None or (
        problem.n > DENSE_ROWS and not is_too_large(problem) and not analysis.verdict
    ):
        return ""
    try:
        other = analyze(problem, analysis.refined, tol=analysis.tol)
        missing = len(other.active) - other.rank
        if not other._is_plainly_a_solution:
            return ""
        if not missing:
            return "LICQ holds and the solution is the same"
        if analysis.multipliers.is_empty and not other.multipliers.is_empty:
            return "multipliers exist and the solution is the same"
        if missing < len(analysis.active) - analysis.rank:
            return "fewer gradients are dependent and the solution is the same"
        return ""
    except (NotSmooth, LimitExceeded, Undecided):
        return ""


def without_a_row(analysis: Analysis, members: Sequence[int]) -> str:
    """A sentence on a member of this set that can be removed; "" if no removal passes its test.

    The sentence begins with a space, so that it can follow another.
    """
    problem = analysis.problem
    most = 1 if problem.n > MANY_VARIABLES else _MOST_TESTS
    # An inequality is dropped before an equality, which may imply it.
    inequalities = [i for i in members[::-1] if i >= problem.n_eq]
    # The longest equation is most likely the sum of the others.
    jacobian = problem.jacobian(np.asarray(analysis.refined, dtype=float), sparse=True)
    lengths = np.diff(jacobian.indptr)
    for row in (inequalities or sorted(members, key=lambda i: (-lengths[i], -i)))[:most]:
        if improvement := _improvement(analysis, _with_constraints_replaced(problem, [row])):
            return f" Without {wording.labels(problem, [row])[0]}, {improvement}."
    return ""


def unsquared(analysis: Analysis) -> str:
    """The same for writing c = 0 in place of each power of c."""
    improvement = _improvement(analysis, without_powers(analysis.problem))
    return f" With c = 0 for each power of c, {improvement}." if improvement else ""


def _absolute_value(problem: Problem, row: int) -> tuple[Node, Node] | None:
    """The nodes m and d, if the constraint is m^2 = d^2 for a variable m >= 0, and so means m =
    |d|.
    """
    formulas = problem.evaluator.formulas
    nodes = formulas.graph.nodes
    kind, terms, weights = nodes[formulas.roots[row + 1]]
    if row >= problem.n_eq or kind != SUM or len(terms) != 2 or weights[0] or sum(weights):
        return None
    if any(nodes[term][0] != PRODUCT or nodes[term][2] != (2,) for term in terms):
        return None
    bases = [nodes[term][1][0] for term in terms]
    for size, inner in (bases, bases[::-1]):
        kind, _, name = nodes[size]
        if kind == VARIABLE and problem.bounds[0][problem.variables.index(name)] == 0:
            return size, inner
    return None


def split_absolute_values(analysis: Analysis) -> list[str]:
    """A sentence on writing m >= d and m >= -d for each m^2 = d^2, if that passes its test."""
    problem, formulas = analysis.problem, analysis.problem.evaluator.formulas
    vanishing = [members[0] for members in analysis.dependent_basis if len(members) == 1]
    found = {row: pair for row in vanishing if (pair := _absolute_value(problem, row))}
    sides = [formulas.graph.sum([(s, d), (-1, m)]) for m, d in found.values() for s in (1, -1)]
    if not found or not (
        improvement := _improvement(analysis, _with_constraints_replaced(problem, found, sides))
    ):
        return []
    size, inner = map(formulas.text, next(iter(found.values())))
    return [
        f"Write each absolute value in {wording.joined(wording.labels(problem, found))} as two "
        f"linear inequalities, such as {size} >= {inner} and {size} >= -({inner}). "
        f"Then {improvement}."
    ]


def stays_a_solution(analysis: Analysis, row: int, equality: Node) -> bool:
    """Whether the point solves the problem with this equality in place of that row."""
    rows, n_eq = list(analysis.problem.evaluator.formulas.roots[1:]), analysis.problem.n_eq
    rows[row] = equality
    changed = restated(analysis.problem, rows[:n_eq], rows[n_eq:])
    with contextlib.suppress(LimitExceeded, NotSmooth, Undecided):
        return analyze(changed, analysis.refined, tol=analysis.tol)._is_plainly_a_solution
    return False


def fixing_a_variable(analysis: Analysis) -> list[str]:
    """The advice to fix a variable that is free to move, if that leaves fewer such directions."""
    problem, flat = analysis.problem, analysis.flat
    if not (flat and flat.is_confirmed and problem.n <= MANY_VARIABLES):
        return []
    formulas, name = problem.evaluator.formulas, flat.variables[0]
    value = Fraction(float(analysis.refined[problem.variables.index(name)]))
    fixing, rows = formulas.graph.sum([(1, formulas.graph.variable(name))], -value), formulas.roots
    fixed = restated(problem, [*rows[1 : 1 + problem.n_eq], fixing], rows[1 + problem.n_eq :])
    with contextlib.suppress(LimitExceeded, NotSmooth, Undecided):
        left = analyze(fixed, analysis.refined, tol=analysis.tol).flat
        if left is None or left.dim < flat.dim:
            return [f"To single out one solution, fix a variable that is free, such as {name}."]
    return []


def missing_equations(analysis: Analysis) -> int:
    """How many equations a system lacks that seems to have enough, since some repeat others."""
    problem = analysis.problem
    if has_objective(problem) or problem.n_eq < problem.n or analysis.licq:
        return 0
    repeated = sum(members[-1] < problem.n_eq for members in redundant_sets(analysis))
    return max(problem.n - (problem.n_eq - repeated), 0)
