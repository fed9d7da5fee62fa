"""The check of a certificate that a local minimiser lies within tol of a point.

Let c be the constraints that the certificate names, with the multipliers y and penalties r. Suppose
that (x*, y) makes the gradient of L = f + y'c vanish, in y as well as in x, and that x* is
feasible. Suppose that y >= 0 for each inequality, and y > 0 if it has a penalty. Then

    P(x) = f(x) + sum of (y_i c_i(x) + r_i c_i(x)^2)

is at most f(x) at each feasible x near x*. It equals f at x*, and is stationary there. So if P is
convex around x*, then x* is a local minimiser, and a strict one if P is strictly convex. This is
the argument of Hestenes, Multiplier and gradient methods, J. Optim. Theory Appl. 4 (1969).
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from degen.model.problem import Problem
from degen.numerics.tolerance import allowances
from degen.proofs.certificate import Certificate
from degen.proofs.elimination import is_positive
from degen.proofs.enclosure import (
    ONE,
    ZERO,
    Enclosure,
    Enclosures,
    Number,
    ball,
    exact,
    weighted_sum,
)
from degen.proofs.existence import (
    are_distinct_indices,
    coordinates,
    precision_for,
    require,
    require_feasible,
    require_zero,
)


def _is_within(x: Sequence[Fraction], box: Sequence[Number], tol: float) -> bool:
    """Whether all of the box is within tol of x, as `numerics.tolerance.is_within` measures it."""
    squares = ZERO
    allowed = allowances(np.array(x, dtype=float), tol).tolist()
    for value, enclosure, allowance in zip(x, box, allowed, strict=True):
        offset = enclosure - exact(value)
        if not abs(offset) <= exact(Fraction(allowance)):
            squares = squares + offset * offset
    return tol >= 0 and bool(squares <= exact(Fraction(tol) ** 2))


def _lagrangian(
    problem: Problem, rows: Sequence[int], z: Sequence[Number], *, with_hessians: bool
) -> Enclosure:
    """The enclosure of L in the coordinates z = (x, y)."""
    enclosures = Enclosures(problem, z, range(problem.n), with_hessians=with_hessians)
    objective, *constraints = enclosures.of([0, *(row + 1 for row in rows)])
    terms = [objective]
    for j, constraint in enumerate(constraints, problem.n):
        terms.append(enclosures.times(Enclosure(z[j], {j: ONE}, {}), constraint))
    return weighted_sum((ONE, term) for term in terms)


def _require_stationary(
    problem: Problem, certificate: Certificate, center: list[Number], whole: list[Number]
) -> None:
    """That the gradient of L vanishes somewhere in the box."""
    box, equations = certificate.box, certificate.equations
    at_center = _lagrangian(problem, box.rows, center, with_hessians=False)
    over_box = _lagrangian(problem, box.rows, whole, with_hessians=bool(equations))
    require_zero(box, {j: at_center.gradient.get(j, ZERO) for j in equations}, over_box.hessian)
    others = set(over_box.gradient).difference(equations)
    require(all(over_box.gradient[j] == 0 for j in others), "a KKT equation may not hold")


def _require_signs(problem: Problem, certificate: Certificate, y: list[Number]) -> None:
    for row, multiplier, penalty in zip(
        certificate.box.rows, y, certificate.penalties, strict=True
    ):
        require(
            row < problem.n_eq or multiplier > 0 or (multiplier == 0 and penalty == 0),
            f"the multiplier of {problem.labels[row]} may have the wrong sign",
        )


def _require_convex(problem: Problem, certificate: Certificate, whole: list[Number]) -> None:
    """That all functions are smooth, and P is convex, with the box in the interior of where."""
    box, n = certificate.box, problem.n
    around = [ball(value, exact(box.radius)) for value in whole[:n]]
    Enclosures(problem, around).of(range(1 + problem.n_eq + problem.n_ineq))
    enclosures = Enclosures(problem, around, range(n), with_hessians=True)
    objective, *constraints = enclosures.of([0, *(row + 1 for row in box.rows)])
    terms = [(ONE, objective)]
    for constraint, y, penalty in zip(constraints, whole[n:], certificate.penalties, strict=True):
        terms.append((y, constraint))
        if penalty:
            terms.append((exact(penalty), enclosures.times(constraint, constraint)))
    is_convex = is_positive(weighted_sum(terms).hessian, n, strictly=certificate.is_strict)
    require(is_convex, "the curvature cannot be shown to be positive")


def check_minimiser(
    problem: Problem, x: Sequence[Fraction], tol: float, certificate: Certificate
) -> None:
    """Return if the certificate proves that a local minimiser is within tol of x.

    Otherwise raise `Refused`, which says nothing about whether there is one.
    """
    box, n = certificate.box, problem.n
    size = n + len(box.rows)
    require(
        len(x) == n
        and len(certificate.penalties) == len(box.rows)
        and are_distinct_indices(certificate.equations, size),
        "the certificate does not fit the problem",
    )
    with precision_for(box.radius):
        center, whole = coordinates(problem, box, size)
        require(_is_within(x, whole[:n], tol), "the box is not within tol")
        _require_signs(problem, certificate, whole[n:])
        require_feasible(problem, box, whole)
        _require_stationary(problem, certificate, center, whole)
        _require_convex(problem, certificate, whole)
