"""From the conditions and the search to one verdict, which always carries its evidence.

A condition that holds in exact arithmetic, or at a regular point, is a proof. Any other "yes" must
survive the search for a lower point, and every "no" needs one.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Protocol

import mpmath
import numpy as np

from degen.analysis.complementarity.mpcc import Complementarity
from degen.analysis.optimality.squares import without_powers
from degen.analysis.optimality.verdict import Verdict
from degen.errors import LimitExceeded, Undecided
from degen.model.problem import Problem
from degen.model.restating import restated
from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON
from degen.search.spheres import FEW_VARIABLES
from degen.search.witness import SearchResult

# With up to this many biactive pairs, each branch is searched by itself.
_FEW_FORKS = 4
# A constant of this many digits was probably rounded.
_ROUNDED_DIGITS = 14
# Such constants change a scaled gradient by up to this.
_DATA_ROUNDING = 64 * EPSILON
# A factor of a pair is 0 at a minimiser in floats if it is below this fraction of x.
_ZERO_FACTOR = 64 * EPSILON
# The direction to a witness names at most this many variables,
_MOST_NAMED = 6
# and none that moves by less than this fraction of the largest move.
_LEAST_NAMED = 5e-4
_SURVIVED = "a search in high precision found no lower feasible point nearby"


class ScaledPoint(Protocol):
    """A point of a problem, with the scaling factors that its analysis has used."""

    @property
    def problem(self) -> Problem: ...
    @property
    def is_exact(self) -> bool: ...
    @property
    def objective_scale(self) -> float: ...
    @property
    def variable_scales(self) -> Array: ...


def _branch_problem(problem: Problem, mpcc: Complementarity, zero: Sequence[int]) -> Problem:
    """The problem without its products, and with these factors fixed at 0."""
    constraints, (rows, inequalities) = problem.evaluator.formulas.roots[1:], mpcc.branch(zero)
    equalities = [i for i in rows if i not in inequalities]
    others = sorted(set(range(len(constraints))).difference(equalities, mpcc.products))
    return restated(problem, [constraints[i] for i in equalities], [constraints[i] for i in others])


def _search_each(
    problems: Iterable[Problem], search: Callable[[Problem], SearchResult]
) -> SearchResult:
    """Search each problem, and return the first witness, or else obstacle, or else minimiser."""
    results = []
    for problem in problems:
        try:
            results.append(search(without_powers(problem) or problem))
        except (LimitExceeded, Undecided) as error:
            results.append(SearchResult(obstacle=str(error)))
        if results[-1].witness:
            return results[-1]
    return min(results, key=lambda result: not result.obstacle)


def _is_complementary(problem: Problem, mpcc: Complementarity, x: Array) -> bool:
    """Whether one factor of each pair is 0 at x."""
    values = abs(problem.constraints(x))
    return all(values[list(pair)].min() <= _ZERO_FACTOR * max(1, *abs(x)) for pair in mpcc.pairs)


def search_branches(
    problem: Problem, mpcc: Complementarity | None, search: Callable[[Problem], SearchResult]
) -> SearchResult:
    """Run a search on the problem or, where it has biactive pairs, on its smooth branches.

    A minimiser of the relaxed problem that is complementary settles all branches at once. With many
    branches, only the one that descends to first order is searched by itself.
    """
    if mpcc is None:
        return _search_each([problem], search)
    branches = mpcc.branches()
    if len(mpcc.forks) > 1:
        relaxed = _search_each([_branch_problem(problem, mpcc, mpcc.pinned)], search)
        if relaxed.minimiser is not None and _is_complementary(problem, mpcc, relaxed.minimiser):
            return relaxed
    if len(mpcc.forks) <= _FEW_FORKS:
        return _search_each((_branch_problem(problem, mpcc, zero) for zero in branches), search)
    problems = [problem]
    with contextlib.suppress(LimitExceeded, Undecided):
        if (steepest := mpcc.descending_branch) is not None:
            problems.insert(0, _branch_problem(problem, mpcc, steepest))
    return _search_each(problems, search)


def _is_within_data_rounding(point: ScaledPoint, result: SearchResult, x: Array) -> bool:
    """Whether the gain is no more than the rounding of the problem's constants could cause."""
    constants = point.problem.evaluator.derivatives.tape.numbers.values()
    lengths = (len(Decimal(repr(float(c))).normalize().as_tuple().digits) for c in constants if c)
    way = abs(
        (np.array(result.witness, dtype=float) - x) / point.variable_scales.astype(float)
    ).sum()
    is_small = result.gain <= _DATA_ROUNDING * point.objective_scale * way
    return is_small and max(lengths) >= _ROUNDED_DIGITS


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
        f"the objective is {'higher' if problem.maximize else 'lower'} by {gain} at a feasible "
        f"point {distance} away, in the direction {', '.join(named)}{more}"
    )


def combine(
    point: ScaledPoint,
    x: Array,
    conditions: Verdict,
    result: SearchResult,
    *,
    are_conditions_reliable: bool,
) -> Verdict:
    """The verdict from what the conditions say and from what the search found.

    A witness overrules the conditions. ``are_conditions_reliable`` says that no close call affects
    them. A no from them is then proved if there is a witness, and can leave the verdict undecided
    if there is none.
    """
    if result.witness:
        is_quadratic = point.problem.evaluator.is_quadratic.all()
        if conditions and is_quadratic and _is_within_data_rounding(point, result, x):
            return replace(conditions, reason=f"{conditions.reason}, up to rounded constants")
        way, agrees = (
            _describe_witness(point.problem, x, result),
            conditions.answer == "no" and are_conditions_reliable,
        )
        reason = f"{conditions.reason}; {way}" if agrees else way
        return Verdict("no", reason, is_proved=agrees, witness=result.witness)
    if conditions:
        return conditions
    if result.obstacle:
        opening = "it seems that " if conditions.answer == "no" else ""
        return Verdict("undecided", f"{opening}{conditions.reason}; {result.obstacle}")
    if (
        conditions.answer == "no"
        and are_conditions_reliable
        and (point.is_exact or point.problem.n > FEW_VARIABLES)
    ):
        return Verdict("undecided", f"{conditions.reason}, yet {_SURVIVED}")
    return Verdict("yes", _SURVIVED)
