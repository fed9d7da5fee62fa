"""Evidence against a claim of infeasibility: a feasible point, or a way to less violation."""

from __future__ import annotations

import numpy as np

from degen.analysis.analysis import is_too_large
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.nearest_point import nearest_point
from degen.numerics.rank import COMPUTED

# Newton's method seeks this violation, in at most so many steps.
_FEASIBLE, _MOST_STEPS = 1e-13, 60
# A move of this share of x must lower each violation, in all by the second share, and at a slope
# that no solver takes for 0.
_SHORT_MOVE, _LEAST_SHARE, _LEAST_SLOPE = 1e-2, 1e-3, 1e-3


def violations(problem: Problem, x: Array) -> Array:
    values = problem.constraints(x)
    return np.append(abs(values[: problem.n_eq]), values[problem.n_eq :].clip(0))


def is_feasible(problem: Problem, x: Array) -> bool:
    return bool(np.isfinite(x).all() and violations(problem, x).max(initial=0) <= 1e-6)


def is_convex(problem: Problem, function: int) -> bool:
    """Only linear and quadratic functions are recognised. Function 0 is the objective."""
    evaluator = problem.evaluator
    if evaluator.is_linear[function]:
        return True
    if not evaluator.is_quadratic[function] or 0 < function <= problem.n_eq:
        return False
    weights = np.arange(1 + len(problem.labels)) == function
    values = np.linalg.eigvalsh(problem.curvatures(np.zeros(problem.n)).weighted(1.0 * weights))
    return bool(values[0] >= -(COMPUTED**1.5) * values[-1])


def has_convex_constraints(problem: Problem) -> bool:
    rows = range(1, 1 + len(problem.labels))
    return not is_too_large(problem) and all(is_convex(problem, i) for i in rows)


def _newton_step(problem: Problem, x: Array) -> Array | None:
    """The shortest step onto the linearized constraints."""
    values, rows, n_eq = problem.constraints(x), problem.jacobian(x), problem.n_eq
    if not np.isfinite(values.sum() + rows.sum()):
        return None
    values, rows = np.append(values, -values[:n_eq]), np.vstack([rows, -rows[:n_eq]])
    sizes = np.linalg.norm(rows, axis=1)
    sizes[sizes == 0] = 1
    room = COMPUTED * max(0, (values / sizes).max())
    found = nearest_point(rows / sizes[:, None], room - values / sizes)
    return None if found is None else found[0]


def feasible_point(problem: Problem, x: Array | None) -> Array | None:
    """One that is known, or else one that Newton's method finds from x."""
    known = problem.notes.points[0].x if problem.notes.points else problem.notes.feasible
    if known is not None:
        return np.asarray(known, dtype=float)
    point = x if x is not None and np.isfinite(x).all() else np.zeros(problem.n)
    for _ in range(0 if is_too_large(problem) else _MOST_STEPS):
        if violations(problem, point).max(initial=0) <= _FEASIBLE:
            return point
        if (step := _newton_step(problem, point)) is None:
            break
        point = point + step
    return None


def less_violating(problem: Problem, x: Array) -> Array | None:
    """A point close by at which every violation is less, so that no choice of norm matters."""
    step = None if is_too_large(problem) else _newton_step(problem, x)
    if step is None or not step.any():
        return None
    before, length = violations(problem, x), abs(step).max()
    share = min(0.5, _SHORT_MOVE * max(1, abs(x).max()) / length)
    after = violations(problem, x + share * step)
    # A curved constraint that held is broken to second order.
    falls = after <= (1 - share / 2) * before + _SHORT_MOVE * share * before.max()
    is_steep = share >= _LEAST_SHARE and before.max() >= _LEAST_SLOPE * length
    return x + share * step if falls.all() and is_steep else None
