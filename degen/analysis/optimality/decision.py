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
from degen.model.evaluator import Evaluator
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON
from degen.search.spheres import FEW_VARIABLES
from degen.search.witness import SearchResult

# With up to this many biactive pairs, each branch is searched by itself.
_FEW_FORKS = 4
# A constant of this many digits was probably rounded, and is then off by a few roundings.
_ROUNDED_DIGITS, _DATA_ROUNDING = 14, 64 * EPSILON
_MOST_NAMED = 6
_SURVIVED = "a search in high precision found no lower feasible point nearby"


class Scaled(Protocol):
    """A point of a problem, with the sizes of the functions and the lengths of the variables."""

    @property
    def problem(self) -> Problem: ...
    @property
    def is_exact(self) -> bool: ...
    @property
    def sizes(self) -> Array: ...
    @property
    def lengths(self) -> Array: ...


def _piece(problem: Problem, mpcc: Complementarity, zero: Sequence[int]) -> Problem:
    """The problem without its products, and with these factors held at 0."""
    formulas, (rows, signed) = problem.evaluator.formulas, mpcc.branch(zero)
    held = [i for i in rows if i not in signed]
    others = sorted(set(range(len(problem.labels))).difference(held, mpcc.products))
    piece = formulas.with_roots(
        formulas.graph, [formulas.roots[i + 1] for i in (-1, *held, *others)]
    )
    return Problem.of(Evaluator(replace(piece, n_eq=len(held))), Notes(problem.name))


def _on_each(pieces: Iterable[Problem], search: Callable[[Problem], SearchResult]) -> SearchResult:
    """The first witness; else the first obstacle; else the first minimiser."""
    findings = []
    for piece in pieces:
        try:
            findings.append(search(without_powers(piece) or piece))
        except (LimitExceeded, Undecided) as error:
            findings.append(SearchResult(obstacle=str(error)))
        if findings[-1].witness:
            return findings[-1]
    return min(findings, key=lambda finding: not finding.obstacle)


def _is_complementary(problem: Problem, mpcc: Complementarity, x: Array) -> bool:
    values = abs(problem.constraints(x))
    return all(values[list(pair)].min() <= _DATA_ROUNDING * max(1, *abs(x)) for pair in mpcc.pairs)


def find(
    problem: Problem, mpcc: Complementarity | None, search: Callable[[Problem], SearchResult]
) -> SearchResult:
    """The feasible set is the union of the branches, and lies within the relaxed problem's."""
    if mpcc is None:
        return _on_each([problem], search)
    branches = mpcc.branches()
    if len(mpcc.forks) > 1:
        relaxed = _on_each([_piece(problem, mpcc, mpcc.pinned)], search)
        if relaxed.minimiser is not None and _is_complementary(problem, mpcc, relaxed.minimiser):
            return relaxed
    if len(mpcc.forks) <= _FEW_FORKS:
        return _on_each((_piece(problem, mpcc, zero) for zero in branches), search)
    pieces = [problem]
    with contextlib.suppress(LimitExceeded, Undecided):
        if (steepest := mpcc.descending_branch) is not None:
            pieces.insert(0, _piece(problem, mpcc, steepest))
    return _on_each(pieces, search)


def _is_within_data_rounding(local: Scaled, finding: SearchResult, x: Array) -> bool:
    """Whether the gain is no more than the rounding of the problem's constants could cause."""
    constants = local.problem.evaluator.derivatives.tape.numbers.values()
    lengths = (len(Decimal(repr(float(c))).normalize().as_tuple().digits) for c in constants if c)
    way = abs((np.array(finding.witness, dtype=float) - x) / local.lengths.astype(float)).sum()
    is_small = finding.gain <= _DATA_ROUNDING * float(local.sizes[0]) * way
    return is_small and max(lengths) >= _ROUNDED_DIGITS


def _way_down(problem: Problem, x: Array, finding: SearchResult) -> str:
    assert finding.witness
    move = [w - v for w, v in zip(finding.witness, x.tolist(), strict=True)]
    longest = max(map(abs, move))
    shares = np.array([float(v / (longest or 1)) for v in move])
    moving = [j for j in np.argsort(-abs(shares), kind="stable") if abs(shares[j]) >= 5e-4]
    named = [f"{problem.variables[j]} {shares[j]:+.3g}" for j in sorted(moving[:_MOST_NAMED])]
    more = f" and {len(moving) - len(named)} more" * (len(moving) > len(named))
    gain, distance = (
        mpmath.nstr(v, 2, min_fixed=0, max_fixed=0) for v in (finding.gain, mpmath.norm(move))
    )
    return (
        f"the objective is {'higher' if problem.maximize else 'lower'} by {gain} at a feasible "
        f"point {distance} away, in the direction {', '.join(named)}{more}"
    )


def weigh(
    local: Scaled, x: Array, conditions: Verdict, finding: SearchResult, is_firm: bool
) -> Verdict:
    """``is_firm`` says that the conditions were tested at the very point that is meant."""
    if finding.witness:
        is_quadratic = local.problem.evaluator.is_quadratic.all()
        if conditions and is_quadratic and _is_within_data_rounding(local, finding, x):
            return replace(conditions, reason=f"{conditions.reason}, up to rounded constants")
        way, agrees = _way_down(local.problem, x, finding), conditions.answer == "no" and is_firm
        reason = f"{conditions.reason}; {way}" if agrees else way
        return Verdict("no", reason, is_proved=agrees, witness=finding.witness)
    if conditions:
        return conditions
    if finding.obstacle:
        opening = "it seems that " * (conditions.answer == "no")
        return Verdict("undecided", f"{opening}{conditions.reason}; {finding.obstacle}")
    if (
        conditions.answer == "no"
        and is_firm
        and (local.is_exact or local.problem.n > FEW_VARIABLES)
    ):
        return Verdict("undecided", f"{conditions.reason}, yet {_SURVIVED}")
    return Verdict("yes", _SURVIVED)
