"""That a box holds a solution of some equations, and that this solution is feasible."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any

from flint import arb, ctx

from degen.model.graph import ONE as CONSTANT
from degen.model.graph import SUM, Node, Rational
from degen.model.problem import Problem
from degen.proofs.certificate import Box, Combination, Refused
from degen.proofs.elimination import solve
from degen.proofs.enclosure import ZERO, Enclosures, Matrix, Number, Vector, ball, exact

# The arithmetic resolves the square of a box's radius, and has this many bits to spare.
_SPARE_BITS = 128


def require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise Refused(otherwise)


def precision_for(radius: Fraction) -> AbstractContextManager[Any]:
    """The working precision. Too little makes a check fail, and never makes one pass."""
    bits = max(0, radius.denominator.bit_length() - radius.numerator.bit_length())
    return ctx.workprec(2 * bits + _SPARE_BITS)


def are_distinct_indices(indices: Collection[int], size: int) -> bool:
    return len(set(indices).intersection(range(size))) == len(indices)


def coordinates(problem: Problem, box: Box, size: int) -> tuple[list[Number], list[Number]]:
    """The center of a box in ``size`` coordinates, and an enclosure of the whole of it."""
    require(
        len(box.center) == size
        and box.radius > 0
        and are_distinct_indices(box.unknowns, size)
        and are_distinct_indices(box.rows, problem.n_eq + problem.n_ineq),
        "the box does not fit the problem",
    )
    center = [exact(value) for value in box.center]
    whole = list(center)
    for j in box.unknowns:
        whole[j] = ball(center[j], exact(box.radius))
    return center, whole


def require_zero(box: Box, residuals: Vector, jacobian: Matrix) -> None:
    """Krawczyk's test that some equations F = 0 have a solution in the box.

    ``residuals`` encloses F at the center c, and ``jacobian`` encloses F' over the box Z. With the
    midpoint M of that enclosure, the map z - inverse(M) F(z) takes Z into

        c - inverse(M) (F(c) + (F'(Z) - M) (Z - c)).

    If that is inside Z, then the map has a fixed point by Brouwer's theorem, and F is 0 there. See
    Rump, Verification methods, Acta Numerica 19 (2010), section 13.
    """
    require(len(residuals) == len(box.unknowns), "there are not as many equations as unknowns")
    radius, unknowns = exact(box.radius), set(box.unknowns)
    offset = ball(ZERO, radius)
    midpoint: Matrix = {}
    right: Vector = {}
    for i, residual in residuals.items():
        row = {j: arb(entry) for j, entry in jacobian.get(i, {}).items() if j in unknowns}
        require(all(entry.is_finite() for entry in row.values()), "a derivative overflows")
        midpoint[i] = {j: entry.mid() for j, entry in row.items()}
        right[i] = residual + sum((row[j] - midpoint[i][j]) * offset for j in row)
    steps = solve(midpoint, right, list(box.unknowns))
    require(all(abs(step) < radius for step in steps.values()), "Krawczyk's test fails")


def holds(problem: Problem, row: int, value: Number) -> bool:
    """Whether a constraint holds for every value in this enclosure."""
    return bool(value == 0 if row < problem.n_eq else value <= 0)


def _terms(problem: Problem, row: int) -> list[tuple[Node, Rational]]:
    """A constraint as a sum of nodes with exact coefficients."""
    formulas = problem.evaluator.formulas
    root = formulas.roots[row + 1]
    kind, operands, data = formulas.graph.nodes[root]
    return list(zip((CONSTANT, *operands), data, strict=True)) if kind == SUM else [(root, 1)]


def _value_by_combination(problem: Problem, combination: Combination, box: Box) -> Number:
    """The value that a constraint has wherever the box's rows are 0."""
    require(
        set(combination.of) <= set(box.rows) and len(combination.of) == len(combination.weights),
        "a combination is not one of the box's rows",
    )
    remainder = dict(_terms(problem, combination.row))
    for row, weight in zip(combination.of, combination.weights, strict=True):
        for node, coefficient in _terms(problem, row):
            remainder[node] = remainder.get(node, 0) - weight * coefficient
    constant = remainder.pop(CONSTANT, 0)
    require(not any(remainder.values()), "a combination does not give its constraint")
    return exact(constant)


def require_feasible(problem: Problem, box: Box, whole: list[Number]) -> None:
    """That every constraint holds at each point of the box at which its ``rows`` are 0."""
    others = sorted(set(range(problem.n_eq + problem.n_ineq)).difference(box.rows))
    combinations = {combination.row: combination for combination in box.combinations}
    for row, enclosure in zip(
        others, Enclosures(problem, whole).of([i + 1 for i in others]), strict=True
    ):
        value = enclosure.value
        if row in combinations:
            value = _value_by_combination(problem, combinations[row], box)
        require(holds(problem, row, value), f"constraint {problem.labels[row]} may not hold")
