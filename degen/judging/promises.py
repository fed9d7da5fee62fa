"""Hold a watched call to the further promises of its solver's contract."""

from __future__ import annotations

import numpy as np

from degen.answers.reading import Answer
from degen.judging.evidence import value_text, vector_text
from degen.judging.kinds import Judgement
from degen.judging.margins import Margin
from degen.kkt.measures import violation
from degen.model.problem import Problem
from degen.model.watching import CallLog
from degen.numerics.arrays import Array

# A point may pass a bound by this fraction of its size, or of 1. Ipopt relaxes each by 1e-8.
_BOUND_ALLOWANCE = 1e-7
# A point that the solver has seen counts as feasible up to this violation, for any solver.
_SEEN_FEASIBLE = 1e-12


def outside_the_bounds(problem: Problem, x0: Array, log: CallLog) -> Judgement | None:
    """The promise "bounds", if it is broken."""
    lower, upper = problem.bounds
    if not log.calls or (x0 < lower).any() or (x0 > upper).any():
        return None
    points = np.array([point for _, point in log.calls])
    inside = points.clip(lower, upper)
    excess = np.nan_to_num(abs(points - inside) / np.maximum(abs(inside), 1))
    call, j = np.unravel_index(excess.argmax(), excess.shape)
    if excess[call, j] <= _BOUND_ALLOWANCE:
        return None
    evidence = (
        f"it evaluates the {log.calls[call][0]} at x = {vector_text(points[call])}, where "
        f"{problem.variables[j]} is beyond its bound {inside[call, j]:g}"
    )
    return Judgement("broken promise", evidence, "it evaluates outside the bounds")


def _best_seen(problem: Problem, log: CallLog) -> Array | None:
    """The lowest feasible point at which the solver has evaluated all that shows it to be so."""
    points = log.points("objective")
    if len(problem.bound_rows.others):
        checked = {point.tobytes() for point in log.points("constraints")}
        points = [point for point in points if point.tobytes() in checked]
    if not points:
        return None
    batch = np.array(points)
    values = problem.objective(batch)
    violations = violation(problem.constraints(batch), problem.n_eq)
    is_good = np.isfinite(values) & (violations <= _SEEN_FEASIBLE).all(axis=1)
    return batch[is_good][values[is_good].argmin()] if is_good.any() else None


def worse_than_seen(
    problem: Problem, answer: Answer, log: CallLog, margin: Margin
) -> Judgement | None:
    """The promise "best point", if it is broken."""
    x = answer.x
    if x is None or answer.claim == "unbounded" or (best := _best_seen(problem, log)) is None:
        return None
    value = float(problem.objective(x))
    if np.isnan(value) or margin.clear_violations(problem, x).any():
        returned = "which is not feasible"
    elif value == np.inf or margin.is_much_lower(problem, best, x):
        returned = f"where the objective is {value_text(problem, x)}"
    else:
        return None
    evidence = (
        f"it returns x = {vector_text(x)}, {returned}; it had evaluated the feasible point "
        f"{vector_text(best)}, with the objective {value_text(problem, best)}"
    )
    return Judgement("broken promise", evidence, "it does not return its best point")


def changed_inputs(change: str) -> Judgement | None:
    """The promise "inputs", if the call has made this change."""
    return Judgement("broken promise", change, "it changes its inputs") if change else None
