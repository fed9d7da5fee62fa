"""The constraints that the checker shows to fail everywhere within tol of a float point."""

from __future__ import annotations

from collections.abc import Sequence

from degen.certify import check_constraints
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.tolerance import allowances
from degen.proofs.certificate import Outcome


def certainly_violated(problem: Problem, x: Array, tol: float, rows: Sequence[int]) -> list[int]:
    """Those of these rows. Ball arithmetic does not underflow, so it also refutes exp(x) <= 0."""
    if not rows:
        return []
    outcomes = check_constraints(problem, x.tolist(), tol + allowances(x, tol), rows)
    return [row for row, outcome in zip(rows, outcomes, strict=True) if outcome is Outcome.REFUTED]
