"""Checks of a single point: its constraints, and its worth as a witness."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from degen.model.problem import Problem
from degen.proofs.certificate import Box, Outcome, Refused
from degen.proofs.enclosure import Enclosures, Number, ball, exact
from degen.proofs.existence import (
    coordinates,
    holds,
    precision_for,
    require,
    require_feasible,
    require_zero,
)

# A witness stands for a feasible point within this distance in each variable. The search's
# witnesses are feasible to 1e-40, which puts them this close to the zeros of a squared constraint.
WITNESS_REACH = Fraction(1, 10**20)
# A point is evaluated as finely as a box of this radius, or as its longest denominator asks.
_POINT_RADIUS = Fraction(1, 2**64)


def _resolution(x: Sequence[Fraction]) -> Fraction:
    return min(_POINT_RADIUS, *(Fraction(1, value.denominator) for value in x))


def check_constraints(
    problem: Problem, x: Sequence[Fraction], radii: Sequence[Fraction], rows: Sequence[int]
) -> list[Outcome]:
    """For each of these constraints, whether it holds or fails all over the box x ± radii."""
    outcomes = dict.fromkeys(rows, Outcome.CANNOT_TELL)
    with precision_for(_POINT_RADIUS):
        box = [ball(exact(value), exact(radius)) for value, radius in zip(x, radii, strict=True)]
        for function, enclosure in (
            Enclosures(problem, box).of_each([row + 1 for row in rows]).items()
        ):
            row = function - 1
            if holds(problem, row, enclosure.value):
                outcomes[row] = Outcome.VERIFIED
            elif enclosure.value > 0 or (row < problem.n_eq and enclosure.value < 0):
                outcomes[row] = Outcome.REFUTED
    return list(outcomes.values())


def _objective(problem: Problem, box: Sequence[Number]) -> Number:
    return Enclosures(problem, box).of([0])[0].value


def is_witness_refuted(
    problem: Problem, witness: Sequence[Fraction], reference: Sequence[Fraction]
) -> bool:
    """Whether it is certainly no lower than the reference, or nothing in its reach is feasible."""
    rows = range(problem.n_eq + problem.n_ineq)
    if Outcome.REFUTED in check_constraints(problem, witness, [WITNESS_REACH] * problem.n, rows):
        return True
    with precision_for(_resolution([*witness, *reference])):
        try:
            there, here = (_objective(problem, list(map(exact, x))) for x in (witness, reference))
        except Refused:
            return False
        return bool(there >= here)


def check_lower_point(
    problem: Problem, witness: Sequence[Fraction], reference: Sequence[Fraction], box: Box
) -> None:
    """Return if the box proves that a feasible point in the witness's reach has a lower objective
    than the reference. Otherwise raise `Refused`.

    The box's ``rows`` are the equations that determine its ``unknowns``.
    """
    require(len(witness) == len(reference) == problem.n, "a point does not fit the problem")
    with precision_for(box.radius):
        center, whole = coordinates(problem, box, problem.n)
        offsets = (enclosure - exact(w) for enclosure, w in zip(whole, witness, strict=True))
        is_near = all(abs(offset) <= exact(WITNESS_REACH) for offset in offsets)
        require(is_near, "the box is not at the witness")
        is_lower = _objective(problem, whole) < _objective(problem, list(map(exact, reference)))
        require(is_lower, "the objective may not be lower")
        require_feasible(problem, box, whole)
        functions = [row + 1 for row in box.rows]
        residuals = [enclosure.value for enclosure in Enclosures(problem, center).of(functions)]
        gradients = [
            enclosure.gradient
            for enclosure in Enclosures(problem, whole, box.unknowns).of(functions)
        ]
        require_zero(box, dict(enumerate(residuals)), dict(enumerate(gradients)))
