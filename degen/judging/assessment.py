"""Measure a solver's x, y and iterates, whatever the solver claims of them.

The analysis gives a `Verdict` on a point. An `Assessment` adds the distances, the residual and the
rate. `judge` then sets that beside the solver's claim, and gives a `Judgement`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from degen.analysis import DEFAULT_TOL, Analysis, Verdict, analyze
from degen.analysis.analysis import is_too_large
from degen.analysis.linear.enumeration import report_limit
from degen.errors import LimitExceeded, NotSmooth, Undecided
from degen.judging.measures import ROUNDING_UNITS, least_residual
from degen.judging.rates import Rate, observed_rate
from degen.kkt.measures import max_violation
from degen.model.problem import Problem
from degen.numerics.arrays import Array, as_points, is_precise, norm
from degen.numerics.rank import EPSILON
from degen.numerics.tolerance import (
    LARGEST_TOL,
    allowances,
    is_within,
    near_miss,
    passing_tol,
)

# Within this distance of a known solution, y is compared with that solution's multipliers.
_NEAR_SOLUTION = 0.1
# y is near a critical multiplier within this distance, relative to max(1, |y|).
_NEAR_CRITICAL = 0.01
# This close to the listed solutions of the collection, there are no others.
_LISTED_IN_FULL = 1e-3
# Iterates this close to a listed solution are heading for it, and not for a family beside it.
_AT_LISTED_SOLUTION = 1e-3
# The limit of the iterates is sought at most this far from the last one.
_FURTHEST_LIMIT = 0.1
# Iterates that show no rate diverge if each of this many last steps led further from the start.
_OUTWARD_STEPS = 4
_UNEXAMINED = Verdict("undecided", "it was not examined")
# From x and tol to the verdict on x and, where an analysis gave a yes, that analysis.
Examiner = Callable[[tuple[float, ...], float], tuple[Verdict, Analysis | None]]


class NearMiss(Verdict):
    """A "no" whose only reason is that the known solution beside x is further away than tol."""


@dataclass(frozen=True)
class Assessment:
    """What `assess` found. A field is None where it needs something that was not given or known.

    Attributes
    ----------
    distance : float
        To the known local solutions.
    feasibility : float
        The largest constraint violation.
    residual : float
        The KKT residual at y, or without y at the multiplier that suits x best.
    multiplier_distance : float
        From y to the multipliers of the solution that x is near.
    critical_distance : float
        From y to its critical multipliers.
    near_critical : bool
        Whether that is within 0.01 * max(1, norm(y)).
    other_solution : bool
        Whether x is within tol of a local minimiser that is not a known one.
    rate : Rate
        How the iterates approached.
    verdict : Verdict
        Whether x is within tol of a local solution, and why.
    solution_distance : float
        To that solution.
    """

    distance: float | None
    feasibility: float
    residual: float
    multiplier_distance: float | None = None
    critical_distance: float | None = None
    near_critical: bool | None = None
    other_solution: bool = False
    rate: Rate | None = None
    verdict: Verdict = _UNEXAMINED
    solution_distance: float | None = None

    def __str__(self) -> str:
        if not math.isfinite(self.feasibility):
            return "stopped at a point where the problem is not finite"
        if self.other_solution:
            kind = "strict local minimiser" if self.verdict.is_strict else "local minimiser"
            unlisted = "" if self.distance is None else " that is not among the known solutions"
            parts = [f"stopped {self.solution_distance:.1e} from a {kind}{unlisted}"]
        elif self.distance is None:
            parts = [f"stopped at a point that is {self.verdict}"]
        else:
            parts = [f"stopped {self.distance:.1e} from the solution"]
            if isinstance(self.verdict, NearMiss):
                parts.append(f"a tol of {passing_tol(self.distance):g} would pass")
            elif not self.verdict:
                parts.append(f"that point is {self.verdict}")
        parts.append(
            f"the violation is {self.feasibility:.1e} and the KKT residual {self.residual:.1e}"
        )
        if self.multiplier_distance == math.inf:
            parts.append("the solution has no multipliers")
        elif self.near_critical:
            parts.append(f"the multiplier is critical ({self.critical_distance:.1e} from one)")
        elif self.multiplier_distance is not None:
            parts.append(f"y is {self.multiplier_distance:.1e} from the multiplier set")
        if self.rate is not None:
            parts.append(str(self.rate))
        return "; ".join(parts)


def _has_proved_solutions(problem: Problem) -> bool:
    return bool(problem.notes.points) and problem.notes.points[0].is_minimiser


def _is_within_allowances(problem: Problem, x: Array, tol: float) -> bool:
    """Whether x is within tol of a known solution once its large variables may be off by more."""
    if not allowances(x, tol).any():
        return False
    points: list[ArrayLike] = [point.x for point in problem.notes.points]
    points += [piece.project(x) for piece in problem.solution_pieces]
    return any(is_within(x, np.asarray(point, dtype=float), tol) for point in points)


def _examined(problem: Problem, x: Array, tol: float) -> tuple[Verdict, Analysis | None]:
    """The verdict on x, and its analysis if one was needed and says yes."""
    if _has_proved_solutions(problem):
        distance = float(problem.distance(x))
        if distance <= tol or _is_within_allowances(problem, x, tol):
            return Verdict("yes", "it is within tol of a known one", is_proved=True), None
        if distance <= _LISTED_IN_FULL and problem.notes.lists_all_nearby:
            reason = "it is further than tol from the known solution beside it"
            return NearMiss("no", f"{reason}; {near_miss(distance)}", is_proved=True), None
    try:
        analysis = analyze(problem, x, tol=min(max(tol, np.finfo(float).tiny), LARGEST_TOL))
        return analysis.verdict, analysis if analysis.verdict else None
    except (NotSmooth, LimitExceeded, Undecided) as obstacle:
        return Verdict("undecided", str(obstacle)), None


def _examiner(problem: Problem) -> Examiner:
    """An examiner with a cache: the last iterate is usually x, and an analysis is expensive."""
    return lru_cache(typed=True)(lambda x, tol: _examined(problem, np.array(x), tol))


def _nearby_solution(problem: Problem, x: Array) -> Analysis | None:
    """The analysis of the known solution that x is near, if any."""
    distance = problem.distance(x)
    if distance > _NEAR_SOLUTION or is_too_large(problem):
        return None
    nearest: Analysis = min(problem.solutions, key=lambda s: float(norm(x - np.asarray(s.x))))
    # Close to the tip of a family of solutions, the iterates are heading for the tip.
    if norm(x - np.asarray(nearest.x)) <= max(_AT_LISTED_SOLUTION, 2 * distance):
        return nearest
    piece = min(problem.solution_pieces, key=lambda p: float(p.distance(x)))
    return analyze(problem, piece.project(x))


def _iterates(problem: Problem, iterates: ArrayLike) -> tuple[Array, float]:
    """The iterates as an array, and the size below which an error in them is rounding noise."""
    points = as_points(iterates, problem.n, "iterates")
    if points.ndim != 2 or not len(points):
        raise ValueError(f"iterates must have shape (steps, {problem.n}); got {points.shape}")
    epsilon = float(mpmath.mp.eps) if is_precise(points) else EPSILON
    return points, ROUNDING_UNITS * epsilon * max(1.0, float(abs(points[-1]).max()))


def _rate_of_steps(points: Array, floor: float) -> Rate:
    """The rate at which the steps shrink, which is that of the errors and needs no known limit."""
    steps = norm(np.diff(points, axis=0)).astype(float)
    rate = observed_rate(steps, floor)
    if rate.kind == "finite":
        return Rate("stalled", 1.0)
    steps_do_not_shrink = rate.kind in ("stalled", "diverging", "none") and len(steps) > 1
    if steps_do_not_shrink:
        from_start = norm(points - points[0]).astype(float)
        moves_outward = (np.diff(from_start)[-_OUTWARD_STEPS:] > 0).all()
        return Rate("diverging" if moves_outward else "none", rate.ratio)
    return rate


def _distance_to_limit(points: Array, rate: Rate) -> float:
    """An estimate of the way that is left: twice the sum of the steps to come at this rate."""
    step = float(norm(points[-1] - points[-2])) if len(points) > 1 else 0.0
    if rate.kind == "sublinear":
        return 2 * step * len(points)
    if rate.kind in ("linear", "superlinear"):
        return 2 * step * max(1, rate.ratio / (1 - rate.ratio))
    return 2 * step


def approach(
    problem: Problem, iterates: ArrayLike, tol: float, examine: Examiner | None = None
) -> tuple[Rate, Verdict]:
    """How the iterates approach their limit, and whether that limit is a local solution."""
    examine = examine or _examiner(problem)
    points, floor = _iterates(problem, iterates)
    last, by_steps = points[-1].astype(float), _rate_of_steps(points, floor)
    if not np.isfinite(last @ last):
        rate = Rate("none" if np.isnan(last).any() else "diverging")
        return rate, Verdict("no", "it is not finite")
    verdict, limit = examine(tuple(last), tol)
    if not verdict and (remaining := _distance_to_limit(points, by_steps)) > tol:
        verdict, limit = examine(tuple(last), min(remaining, _FURTHEST_LIMIT))
    if limit is not None:
        return observed_rate(norm(points - np.asarray(limit.refined)), floor), verdict
    if verdict or (problem.notes.points and by_steps.kind not in ("superlinear", "stalled")):
        return observed_rate(problem.distance(points), floor), verdict
    return by_steps, verdict


def _with_multiplier_facts(found: Assessment, solution: Analysis, y: Array) -> Assessment:
    """The assessment with the distances from y to the solution's multipliers, where decided."""
    try:
        found = replace(found, multiplier_distance=solution.multipliers.distance(y))
        if solution.critical.is_empty is None:
            return found
        with report_limit(solution.active):
            distance = solution.critical.distance(y)
    except (LimitExceeded, Undecided):
        return found
    is_near = bool(distance <= _NEAR_CRITICAL * max(1.0, float(norm(y))))
    return replace(found, critical_distance=distance, near_critical=is_near)


def assess(
    problem: Problem,
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    iterates: ArrayLike | None = None,
    tol: float = DEFAULT_TOL,
) -> Assessment:
    """Measure an answer, and say whether it is at a local solution.

    Parameters
    ----------
    problem : Problem
        The problem.
    x : array_like
        The point, with one entry for each variable.
    y : array_like, optional
        The multipliers, equalities first.
    iterates : array_like, optional
        The primal iterates, one to a row.
    tol : float, optional
        The distance by which x may be off. By default, a variable beyond 10 may also be off by
        1e-7 of its size.

    Returns
    -------
    Assessment
        The verdict, and the measurements behind it.

    Examples
    --------
    >>> import degen
    >>> degen.assess(degen.get("is09-4.18"), [1e-4], [-1]).near_critical
    True
    """
    point = as_points(x, problem.n, "x").astype(float)
    duals = None if y is None else as_points(y, len(problem.labels), "y").astype(float)
    if point.ndim != 1 or (duals is not None and duals.ndim != 1):
        raise ValueError("assess takes one answer; loop over a batch")
    if not tol >= 0:
        raise ValueError(f"tol must be at least 0; got {tol}")
    is_known, examine = bool(problem.notes.points), _examiner(problem)
    with np.errstate(all="ignore"):
        rate = None if iterates is None else approach(problem, iterates, tol, examine)[0]
        values, inside = problem.constraints(point), point.clip(*problem.bounds)
        if np.isnan(problem.objective(point) + values.sum()) and norm(inside - point) <= tol / 2:
            # A solver may stop just outside a bound, where the formulas are undefined. The move
            # inside uses up part of tol, whose type says whether it is the default.
            point, tol = inside, type(tol)(tol - float(norm(inside - point)))
            values = problem.constraints(point)
        if not np.isfinite(point @ point + values @ values) or np.isnan(problem.objective(point)):
            verdict = Verdict("no", "the problem is not finite there")
            distance = math.inf if is_known else None
            return Assessment(distance, math.inf, math.inf, rate=rate, verdict=verdict)
        residual = (
            least_residual(problem, point) if duals is None else problem.residual(point, duals)
        )
        verdict, solution = examine(tuple(point), tol)
        distance = float(problem.distance(point)) if is_known else None
        is_at_known = distance is not None and distance <= tol
        solution_distance = distance if verdict else None
        found = Assessment(
            distance,
            max_violation(values, problem.n_eq),
            math.inf if math.isnan(residual) else float(residual),
            other_solution=solution is not None and not is_at_known,
            rate=rate,
            verdict=verdict,
            solution_distance=solution.offset if solution else solution_distance,
        )
        if duals is None or not np.isfinite(duals @ duals):
            return found
        if is_known and not found.other_solution:
            solution = _nearby_solution(problem, point)
        if solution is None or len(solution.problem.labels) != len(duals):
            return found
        return _with_multiplier_facts(found, solution, duals)
