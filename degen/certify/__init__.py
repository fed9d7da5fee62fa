"""Finds certificates, and returns only what the checker in `degen.proofs` accepts.

A point is a sequence of floats, integers, fractions, or mpmath's, decimal's or sympy's rational
numbers, each of which is taken exactly. The imports are inside the functions so that
``import degen`` does not pay for them.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from degen.certify.rationals import as_fractions, as_radii
from degen.model.problem import Problem
from degen.proofs.certificate import Certificate, Outcome, Refused

# Beyond this many nodes in the formulas a certificate takes several seconds, and is not looked for.
MOST_NODES = 10_000
# So it does with more entries than this in the Hessians of all nodes.
_MOST_ENTRIES = 1_000_000


def is_certifiable(problem: Problem) -> bool:
    """Whether a problem is small enough for a certificate to be looked for."""
    nodes = len(problem.evaluator.formulas.graph.nodes)
    # In a deep formula, as of single shooting, each node has a dense Hessian.
    entries = nodes * problem.n**2 if nodes <= MOST_NODES and problem.evaluator.is_deep else 0
    return nodes <= MOST_NODES and entries <= _MOST_ENTRIES


def certify_minimiser(
    problem: Problem, x: Iterable[Any], tol: float, start: Iterable[Any] | None = None
) -> Certificate | None:
    """An accepted certificate that a local minimiser lies within tol of x, or None.

    None means "not proved", and says nothing against x. With a tol of 0 the minimiser is x itself.
    The search for a certificate begins at ``start``, or else at x.
    """
    from degen.certify.minimiser import proposals
    from degen.proofs.minimiser import check_minimiser

    point = as_fractions(x, problem.n)
    if not is_certifiable(problem):
        return None
    for certificate in proposals(
        problem, point if start is None else as_fractions(start, problem.n), tol
    ):
        try:
            check_minimiser(problem, point, tol, certificate)
        except Refused:
            continue
        return certificate
    return None


def check_witness(problem: Problem, witness: Iterable[Any], reference: Iterable[Any]) -> Outcome:
    """Whether a feasible point within 1e-20 of the witness is lower than the reference point.

    It is refuted if the witness is certainly no lower, or some constraint fails all over that
    reach. The reference need not be feasible: only its objective is used.
    """
    from degen.certify.feasible import feasible_boxes
    from degen.proofs.points import check_lower_point, is_witness_refuted

    lower, higher = as_fractions(witness, problem.n), as_fractions(reference, problem.n)
    if is_witness_refuted(problem, lower, higher):
        return Outcome.REFUTED
    for box in feasible_boxes(problem, lower):
        try:
            check_lower_point(problem, lower, higher, box)
        except Refused:
            continue
        return Outcome.VERIFIED
    return Outcome.CANNOT_TELL


def check_constraints(
    problem: Problem, x: Iterable[Any], radius: ArrayLike, rows: Sequence[int]
) -> list[Outcome]:
    """For each of these constraints, whether it holds all over the box x ± radius, or fails there.

    ``radius`` is one number, or one for each variable. This takes one pass over their formulas.
    """
    from degen.proofs import points

    center, radii = as_fractions(x, problem.n), as_radii(radius, problem.n)
    return points.check_constraints(problem, center, radii, rows)
