"""Why no point is feasible: a conflict with no spare constraint, and a change that cures it.

The linearization only suggests a conflict. Solves confirm it, shrink it, and find the change.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import ROUND_UP, Context
from fractions import Fraction

from degen import wording
from degen.answers.statuses import PointStatus
from degen.diagnosis import singularities, trials
from degen.diagnosis.conflicts import conflict
from degen.diagnosis.failures import constant_rows
from degen.model.faults import saturated_variables
from degen.model.graph import NUMBER, SUM
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# Shrinking takes a solve for each constraint, and so is for conflicts of up to this many.
_MOST_SHRUNK = 60
# A constraint has been moved if that is at least this fraction of the largest move.
_LEAST_MOVE = 1e-7
# A conflict is of little use unless it is named whole, so its list may be this long.
_MOST_NAMED = 20
# A move is printed with this many digits.
_DIGITS = 10
# The moves' weights differ by this fraction, so that of equal changes a short one is found.
_TILT = Fraction(1, 10_000)


def _are_consistent(problem: Problem, rows: Sequence[int], x: Array) -> bool | None:
    """True if a point was found that meets them, False if the violation has a positive minimum."""
    formulas, n_eq = problem.evaluator.formulas, sum(row < problem.n_eq for row in rows)
    nodes = [formulas.roots[row + 1] for row in rows]
    part, start = trials.of_nodes(problem, x, formulas.graph.number(0), nodes, n_eq)
    if (trial := trials.solved(part, start)) is None:
        return None
    if trials.is_feasible(part, trial.x):
        return True
    return False if trial.point is PointStatus.LOCALLY_INFEASIBLE else None


def _shrunk(problem: Problem, rows: list[int], x: Array) -> tuple[list[int], bool]:
    """A conflict without the constraints that it can spare, and whether all others are needed."""
    is_minimal = len(rows) <= _MOST_SHRUNK
    for row in list(rows) if is_minimal else ():
        if rest := [other for other in rows if other != row]:
            are_consistent = _are_consistent(problem, rest, x)
            rows = rest if are_consistent is False else rows
            is_minimal &= are_consistent is not None
    return rows, is_minimal


def _confirmed(problem: Problem, suggested: list[int], x: Array) -> tuple[list[int], bool]:
    """The suggested constraints, or else all, shrunk; empty if those are not in conflict."""
    if problem.linear_rows[suggested].all() and len(suggested) > _MOST_SHRUNK:
        return suggested, False  # Farkas's weights prove it.
    everything = list(range(len(problem.labels)))
    for rows in (suggested, everything)[: 1 + (len(everything) <= _MOST_SHRUNK)]:
        if _are_consistent(problem, rows, x) is False:
            return _shrunk(problem, rows, x)
    return [], False


def _least_change(
    problem: Problem, movable: Sequence[int], kept: Sequence[int], x: Array
) -> dict[int, float]:
    """The values c_i of least absolute sum at which the ``movable`` constraints can be held.

    All other ``kept`` constraints then hold as they are. It is empty if no such point is found.
    """
    formulas, values = problem.evaluator.formulas, problem.constraints(x)
    graph, nodes = formulas.graph, {row: formulas.roots[row + 1] for row in kept}
    # No user's variable has a space in its name.
    slacks = {
        f"slack {row} {side}": (row, side)
        for row in movable
        for side in ((1, -1) if row < problem.n_eq else (1,))
    }
    for name, (row, side) in slacks.items():
        nodes[row] = graph.sum([(1, nodes[row]), (-side, graph.variable(name))])
    signs = [graph.sum([(-1, graph.variable(name))]) for name in slacks]
    weights = (1 + _TILT * Fraction(k, len(slacks)) for k in range(len(slacks)))
    total = graph.sum(zip(weights, map(graph.variable, slacks), strict=True))
    n_eq = sum(row < problem.n_eq for row in kept)
    elastic, start = trials.of_nodes(problem, x, total, [*nodes.values(), *signs], n_eq)
    places = {name: k for k, name in enumerate(elastic.variables)}
    for name, (row, side) in slacks.items():
        start[places[name]] = max(side * values[row], 0)
    trial = trials.solved(elastic, start)
    if trial is None or not (trial.is_stationary and trials.is_feasible(elastic, trial.x)):
        return {}
    moves = dict.fromkeys(movable, 0.0)
    for name, (row, side) in slacks.items():
        moves[row] += side * float(trial.x[places[name]])
    least = _LEAST_MOVE * max(map(abs, moves.values()))
    moved = {row: move for row, move in moves.items() if abs(move) > least}
    return dict(sorted(moved.items(), key=lambda item: -abs(item[1])))


def _constant_term(problem: Problem, row: int) -> float:
    formulas = problem.evaluator.formulas
    kind, _, data = formulas.graph.nodes[formulas.roots[row + 1]]
    return float(data[0] if kind == SUM else data if kind == NUMBER else 0)


def _rounded_up(size: float) -> str:
    """So that the printed change suffices too. The solve's own last digits are dropped first."""
    exact = Context(_DIGITS + 1).create_decimal_from_float(size)
    return f"{float(Context(_DIGITS, ROUND_UP).create_decimal(exact)):.{_DIGITS}g}"


def _change_in_words(problem: Problem, moves: dict[int, float], goal: str) -> list[str]:
    groups: dict[str, list[str]] = {}
    for (row, move), name in zip(moves.items(), wording.labels(problem, moves), strict=True):
        of_an_equality = f"{'raises' if move > 0 else 'lowers'} the right-hand side of"
        verb = of_an_equality if row < problem.n_eq else "loosens"
        groups.setdefault(verb, []).append(f"{name} by {_rounded_up(abs(move))}")
    changes = ", and ".join(f"{verb} {wording.joined(each)}" for verb, each in groups.items())
    lines = [f"The least change found that {goal} {changes}."]
    # A constraint is moved by subtracting its value from its constant.
    are_shrinking = (move * _constant_term(problem, row) > 0 for row, move in moves.items())
    if len(moves) > 1 and max(moves) < problem.n_eq and all(are_shrinking):
        lines.append("Each of these constants moves toward 0, so they are too large in magnitude.")
    return lines


def _conflict_in_words(problem: Problem, rows: list[int], is_minimal: bool) -> str:
    names = wording.quotes(problem, rows, _MOST_NAMED)
    if len(rows) == 1:
        return f"No small move reduces the violation of {names}."
    where = (
        " everywhere" if problem.linear_rows[rows].all() else ", as far as a local solver can tell"
    )
    return f"These conflict{where}: {names}." + " Each of them is needed for that." * is_minimal


def infeasibility(problem: Problem, x: Array, violated: list[int]) -> tuple[list[str], list[str]]:
    """Sentences on the violated constraints and their conflict, and then sentences of advice."""
    values = problem.constraints(x)
    worst = sorted(violated, key=lambda i: -abs(values[i]))
    lines = [
        f"The point is not feasible: it violates {wording.quotes(problem, worst)}.",
        f"The largest violation is {abs(values[worst[0]]):.3g}.",
    ]
    if false := sorted(set(violated).intersection(constant_rows(problem))):
        return lines, [
            f"{wording.quote(problem, i)} has no variable and is false, so no point is feasible. "
            "Correct it, or free a quantity that was fixed by mistake."
            for i in false[: wording.MOST_LINES]
        ]
    if saturated_variables(problem.evaluator, x):
        return lines, []  # On a plateau, a solve that fails shows nothing.
    suggested = conflict(problem, x)
    if not suggested and singularities.beside(problem, x):
        suggested = violated  # A root's huge slope promises a cure that is none.
    rows, is_minimal = _confirmed(problem, suggested, x) if suggested else ([], False)
    if not rows:
        return lines, []
    lines.append(_conflict_in_words(problem, rows, is_minimal))
    movable, everything = sorted({*rows, *suggested, *violated}), range(len(values))
    if moves := _least_change(problem, movable, everything, x):
        lines += _change_in_words(problem, moves, "makes the problem feasible")
    elif moves := _least_change(problem, rows, rows, x):
        lines += _change_in_words(problem, moves, "reconciles them")
    suspects = wording.joined(wording.labels(problem, sorted({*rows, *moves})), _MOST_NAMED)
    return lines, [f"Check {suspects} for a wrong sign or constant."]
