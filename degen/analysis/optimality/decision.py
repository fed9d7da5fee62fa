"""From the checker, the conditions and the search to one verdict, for a point of any size.

Only exact arithmetic and the checker prove anything. A "yes" without a proof needs a search whose
probes all conclude, or a regular point, at which no variable is left to probe. Every "no" at a
feasible point needs a witness that the checker does not refute.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Protocol

import mpmath
import numpy as np

from degen.analysis.complementarity.mpcc import Complementarity
from degen.analysis.optimality.branches import attempt, search_branches
from degen.analysis.optimality.squares import vanishing_system
from degen.analysis.optimality.verdict import GLOBALLY_LEAST, NOT_FEASIBLE, SOSC_HOLDS, Verdict
from degen.analysis.point.feasibility import certainly_violated
from degen.certify import check_witness
from degen.errors import LimitExceeded
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.elimination import Budget
from degen.numerics.rank import EPSILON
from degen.numerics.tolerance import widest
from degen.proofs.certificate import Certificate, Outcome
from degen.search.witness import OPERATIONS, NoFeasiblePoint, SearchResult, search_near

# A search that only checks a regular point gets this many operations, which is about a second,
_CHECKING_OPERATIONS = 1_000_000
# or this many for each node of the formulas, which is enough to find a slope that floats have lost.
_OPERATIONS_PER_NODE = 200
# A constant of this many digits was probably rounded.
_ROUNDED_DIGITS = 14
# Such constants change a scaled gradient by up to this.
_DATA_ROUNDING = 64 * EPSILON
# The direction to a witness names at most this many variables,
_MOST_NAMED = 6
# and none that moves by less than this fraction of the largest move.
_LEAST_NAMED = 5e-4
# One constraint that certainly fails is a proof, so only this many are tried.
_MOST_CHECKED_ROWS = 20
_SURVIVED = "a search in high precision found no lower feasible point nearby"


class ScaledPoint(Protocol):
    """A point of a problem, with the scaling factors that its analysis has used."""

    @property
    def problem(self) -> Problem: ...
    @property
    def objective_scale(self) -> float: ...
    @property
    def variable_scales(self) -> Array: ...


def infeasible(problem: Problem, x: Array, tol: float, violated: Sequence[int]) -> Verdict:
    """The verdict on a float point that breaks these constraints."""
    failing = certainly_violated(problem, x, tol, violated[:_MOST_CHECKED_ROWS])
    return Verdict("no", NOT_FEASIBLE, is_proved=bool(failing))


def certified(certificate: Certificate) -> Verdict:
    """The verdict that a certificate proves, once the checker has accepted it."""
    is_strict = certificate.is_strict
    reason = SOSC_HOLDS if is_strict else "it is stationary, and the Lagrangian is convex there"
    return Verdict("yes", reason, is_strict, is_proved=True, certificate=certificate)


def search_around(
    problem: Problem,
    mpcc: Complementarity | None,
    active: Collection[int],
    x: Array,
    start: Array,
    tol: float,
    *,
    is_regular: bool,
) -> SearchResult:
    """The search within tol of the float point x, from the nearly feasible point ``start``."""
    size = len(problem.evaluator.formulas.graph.nodes)
    to_check = min(max(_CHECKING_OPERATIONS, _OPERATIONS_PER_NODE * size), OPERATIONS)
    budget = Budget(to_check if is_regular else OPERATIONS)

    def search(branch: Problem) -> SearchResult:
        return search_near(branch, x, start, tol, budget)

    system = None if mpcc else vanishing_system(problem, x, widest(x, tol))
    if system and (root := attempt(search, system)).minimiser is not None:
        return replace(root, is_global=True)
    return search_branches(problem, mpcc, active, search, budget)


def _has_rounded_constants(problem: Problem) -> bool:
    constants = problem.evaluator.derivatives.tape.numbers.values()
    lengths = (len(Decimal(repr(float(c))).normalize().as_tuple().digits) for c in constants if c)
    return max(lengths) >= _ROUNDED_DIGITS


def _is_due_to_rounded_constants(point: ScaledPoint, result: SearchResult, x: Array) -> bool:
    """Whether the last digits of the problem's constants can explain what the search found.

    They can make dependent constraints disagree, and tilt a level valley of a quadratic program.
    """
    if not _has_rounded_constants(point.problem):
        return False
    if result.witness and point.problem.evaluator.is_quadratic.all():
        move = (np.array(result.witness, dtype=float) - x) / point.variable_scales.astype(float)
        return bool(result.gain <= _DATA_ROUNDING * point.objective_scale * abs(move).sum())
    return isinstance(result.obstacle, NoFeasiblePoint)


def _describe_witness(problem: Problem, x: Array, result: SearchResult) -> str:
    """The witness's gain, distance and direction, in words."""
    assert result.witness
    move = [w - v for w, v in zip(result.witness, x.tolist(), strict=True)]
    longest = max(map(abs, move))
    direction = np.array([float(v / (longest or 1)) for v in move])
    moving = [
        j for j in np.argsort(-abs(direction), kind="stable") if abs(direction[j]) >= _LEAST_NAMED
    ]
    named = [f"{problem.variables[j]} {direction[j]:+.3g}" for j in sorted(moving[:_MOST_NAMED])]
    more = f" and {len(moving) - len(named)} more" if len(moving) > len(named) else ""
    gain, distance = (
        mpmath.nstr(v, 2, min_fixed=0, max_fixed=0) for v in (result.gain, mpmath.norm(move))
    )
    return (
        f"the objective is lower by {gain} at a feasible "
        f"point {distance} away, in the direction {', '.join(named)}{more}"
    )


def _refuted(
    problem: Problem, x: Array, result: SearchResult, objection: Verdict | None
) -> Verdict:
    """The verdict with a witness, and with the necessary condition that fails, if one does."""
    assert result.witness
    outcome = check_witness(problem, result.witness, result.reference)
    if outcome is Outcome.REFUTED:
        return Verdict("undecided", "a lower point was found, but the checker refutes it")
    way = _describe_witness(problem, x, result)
    return Verdict(
        "no",
        way if objection is None else f"{objection.reason}; {way}",
        is_proved=objection is not None and objection.is_proved,
        witness=result.witness,
        is_witness_verified=outcome is Outcome.VERIFIED,
    )


def combine(
    point: ScaledPoint,
    x: Array,
    conditions: Verdict,
    result: SearchResult,
    *,
    are_conditions_reliable: bool,
    is_regular: bool = False,
) -> Verdict:
    """The verdict from what the conditions say and from what the search found.

    ``are_conditions_reliable`` says that no close call affects the conditions, so that a "no" from
    them cannot stand beside a "yes". ``is_regular`` says that floats leave no variable to probe, so
    that a "yes" from the conditions stands even if the search runs out of work.
    """
    objection = conditions if conditions.answer == "no" and are_conditions_reliable else None
    if conditions and _is_due_to_rounded_constants(point, result, x):
        return replace(conditions, reason=f"{conditions.reason}, up to rounded constants")
    if result.witness:
        return _refuted(point.problem, x, result, objection)
    if is_regular and isinstance(result.obstacle, LimitExceeded):
        return conditions
    if result.obstacle:
        opening = "" if conditions.answer == "undecided" else "it seems that "
        return Verdict("undecided", f"{opening}{conditions.reason}; {result.obstacle}")
    if objection is not None:
        return Verdict("undecided", f"{objection.reason}, yet {_SURVIVED}")
    return conditions or Verdict("yes", GLOBALLY_LEAST if result.is_global else _SURVIVED)
