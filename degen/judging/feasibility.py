"""Evidence against a claim of infeasibility: a feasible point, or a way to less violation.

These are searches, so finding nothing shows nothing. `farkas` has the evidence for such a claim.
"""

from __future__ import annotations

import mpmath
import numpy as np

from degen.analysis.analysis import is_too_large
from degen.judging.measures import FEASIBILITY_TOL, ROUNDING_UNITS, explained_violation
from degen.kkt.measures import violation
from degen.kkt.projection import Linearization, project
from degen.model.problem import Problem
from degen.numerics.arrays import Array, length, max_norm, precise
from degen.numerics.rank import EPSILON

# A point that is shown as feasible violates no constraint by more than this, or than its rounding.
_WITNESS_VIOLATION = 1e-13
# Its violation is computed with this many digits, since floats may cancel it to 0 at a large x.
_WITNESS_DIGITS = 50
# The search for it takes at most this many Gauss-Newton steps.
_MAX_STEPS = 60
# A move toward less violation is at most this long, relative to max(1, |x|).
_LONGEST_MOVE = 1e-2
# It takes at least this fraction of the Gauss-Newton step,
_LEAST_FRACTION = 1e-3
# and along it the violation falls at this slope or more, which no solver takes for 0.
_LEAST_SLOPE = 1e-3
# The move violates a curved constraint that held, to second order. That may cost this fraction of
# the decrease that is predicted for the largest violation.
_CURVATURE_ALLOWANCE = 1e-2


def _rounding_distance(x: Array) -> float:
    return ROUNDING_UNITS * EPSILON * length(x)


def _linearization(problem: Problem, x: Array) -> Linearization | None:
    values, jacobian = problem.constraints(x), problem.jacobian(x)
    if not np.isfinite(values.sum() + jacobian.sum()):
        return None
    return Linearization(values, jacobian, problem.n_eq, _rounding_distance(x))


def meets_constraints(problem: Problem, x: Array) -> bool:
    """Whether x is feasible to rounding, and so can be shown to a solver that says infeasible.

    That is far stricter than `measures.is_feasible`. A huge x gets no more than FEASIBILITY_TOL.
    """
    # The steps that led to x may each have missed a constraint by the rounding of x.
    rounding = explained_violation(problem, x, _rounding_distance(x))
    allowed = np.nan_to_num(rounding).clip(_WITNESS_VIOLATION, FEASIBILITY_TOL)
    if not (violation(problem.constraints(x), problem.n_eq) <= allowed).all():
        return False
    with mpmath.workdps(_WITNESS_DIGITS):
        values = problem.constraints(precise(x)).astype(float)
    return bool((violation(values, problem.n_eq) <= allowed).all())


def feasible_point(problem: Problem, x: Array | None) -> Array | None:
    """A feasible point that is known, or that Gauss-Newton steps find from x or from the origin."""
    known = problem.notes.points[0].x if problem.notes.points else problem.notes.feasible
    if known is not None:
        return np.asarray(known, dtype=float)
    starts = [np.zeros(problem.n)] if x is None else [x, np.zeros(problem.n)]
    for start in starts:
        found = project(
            start,
            linearize=lambda point: _linearization(problem, point),
            move=lambda point, step: point + step,
            has_arrived=lambda point, _: meets_constraints(problem, point),
            max_steps=_MAX_STEPS,
        )
        if found is not None:
            return found
    return None


def less_violating(problem: Problem, x: Array) -> Array | None:
    """A point close by at which every violation is less, so that no choice of norm matters."""
    linearization = None if is_too_large(problem) else _linearization(problem, x)
    step = None if linearization is None else linearization.shortest_step()
    if step is None or not step.any():
        return None
    # The linearization predicts that each violation falls by this fraction. Half of that must hold.
    fraction = min(0.5, _LONGEST_MOVE * max(1, max_norm(x)) / max_norm(step))
    moved = x + fraction * step
    before, after = (violation(problem.constraints(point), problem.n_eq) for point in (x, moved))
    allowed = (1 - fraction / 2) * before + _CURVATURE_ALLOWANCE * fraction * before.max()
    is_steep = fraction >= _LEAST_FRACTION and before.max() >= _LEAST_SLOPE * max_norm(step)
    return moved if is_steep and (after <= allowed).all() else None
