"""Certificates that may prove a local minimiser near a point, for the checker to try.

The rows with positive multipliers are guessed in floats. Newton's method then solves their KKT
system in high precision, and the guess is corrected until the signs and the other rows are right.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from degen.certify.combinations import combinations
from degen.certify.feasible import RADIUS_BITS, feasible_boxes, jacobian_at, tight_rows
from degen.certify.newton import (
    NoCandidate,
    finite,
    function_values,
    precision_for,
    recognised,
    refine,
    rounded,
)
from degen.certify.rationals import as_decimal
from degen.certify.selection import square_part
from degen.kkt.multipliers import best_multiplier
from degen.model.objective import has_objective
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Indices
from degen.numerics.tolerance import widest
from degen.proofs.certificate import Box, Certificate

# Up to this many variables the multipliers come from a dense method, whose rows are independent,
# and a proof in exact fractions is worth its cost.
_MOST_DENSE_VARIABLES = 200
# Beyond that the radius has this many times the bits, since widths grow along an elimination.
_FINER_IF_LARGE = 3
# The squares of the rows may put this many entries into the Hessian, which takes about a second.
_MOST_PENALTY_ENTRIES = 200_000
# The set of rows is corrected at most this many times.
_MOST_CORRECTIONS = 8
# A guess that leads this many times further than tol is too wrong to be corrected.
_FARTHEST_GUESS = 1000
# A penalty's curvature is this many times the Lagrangian's. Any large factor will do (Finsler's
# lemma), as long as its product with the radius stays small.
_PENALTY_FACTOR = 2.0**40


def _radius_bits(problem: Problem) -> int:
    return RADIUS_BITS * (1 if problem.n <= _MOST_DENSE_VARIABLES else _FINER_IF_LARGE)


def _radius(problem: Problem) -> Fraction:
    return Fraction(1, 2 ** _radius_bits(problem))


@dataclass(frozen=True)
class _KktSystem:
    """The gradient of the Lagrangian of some rows, in z = (x, their multipliers)."""

    problem: Problem
    rows: Indices

    def residual(self, z: Array) -> Array:
        n, evaluator = self.problem.n, self.problem.evaluator
        weights = {0: 1, **dict(zip((self.rows + 1).tolist(), z[n:], strict=True))}
        functions, columns = evaluator.derivatives.of_order(1).indices.tolist()
        slopes = evaluator.program(1).run("decimal", list(z[:n]))
        gradient = [Decimal(0)] * n
        for function, column, slope in zip(functions, columns, slopes, strict=True):
            if function in weights:
                gradient[column] += weights[function] * slope
        return np.array([*gradient, *function_values(self.problem, z[:n])[self.rows + 1]])

    def hessian(self, z: Array) -> Any:
        problem = self.problem
        x, y = z[: problem.n].astype(float), np.zeros(problem.n_eq + problem.n_ineq)
        y[self.rows] = z[problem.n :]
        if problem.evaluator.has_sparse_hessian:
            return finite(problem.hessian(x, y, sparse=True))
        return finite(sparse.csr_array(problem.hessian(x, y)))

    def jacobian(self, z: Array) -> Any:
        gradients = jacobian_at(self.problem, z[: self.problem.n])[self.rows]
        return sparse.block_array([[self.hessian(z), gradients.T], [gradients, None]], format="csr")

    def penalties(self, z: Array) -> list[Fraction]:
        """Powers of two, with which each row's square outweighs the Lagrangian's curvature."""
        curvature = abs(self.hessian(z).data).max(initial=0) or 1
        gradients = jacobian_at(self.problem, z[: self.problem.n])[self.rows]
        sizes = _PENALTY_FACTOR * curvature / (gradients * gradients).sum(axis=1)
        return [Fraction(2) ** math.frexp(size)[1] for size in sizes]


def _first_guess(problem: Problem, x: Array, reach: float) -> tuple[Indices, Array]:
    """The equalities and the nearby inequalities with positive multipliers, and all multipliers."""
    values, gradient, jacobian = (
        problem.constraints(x),
        problem.gradient(x),
        jacobian_at(problem, x),
    )
    if not (np.isfinite(values).all() and np.isfinite(gradient).all()):
        raise NoCandidate
    lengths = np.sqrt((jacobian * jacobian).sum(axis=1))
    is_equality = np.arange(len(values)) < problem.n_eq
    near = np.flatnonzero((is_equality | (values >= -reach * lengths)) & (lengths > 0))
    normals = sparse.csr_array(sparse.diags_array(1 / lengths[near]) @ jacobian[near])
    if problem.n <= _MOST_DENSE_VARIABLES:
        normals = normals.toarray()
    y, n_eq = np.zeros(len(values)), int(is_equality[near].sum())
    y[near] = best_multiplier(gradient, normals, np.zeros(len(near)), n_eq) / lengths[near]
    return np.flatnonzero(is_equality | (y > 0)), y


@dataclass(frozen=True)
class _KktPoint:
    """A solution z of a KKT system, for which the coordinates ``unknowns`` have moved.

    ``zero`` lists the other rows that seem to be 0 there.
    """

    system: _KktSystem
    z: Array
    unknowns: Indices
    zero: Indices


def _kkt_point(problem: Problem, point: Sequence[Fraction], tol: float) -> _KktPoint:
    """A KKT point beside this one. Where they are not isolated, some coordinates stay put."""
    n, x = problem.n, np.array(point, dtype=float)
    reach = 2 * widest(x, tol)
    rows, y = _first_guess(problem, x, reach)
    gradients, tried, radius = jacobian_at(problem, x), set(), _radius(problem)
    if n > _MOST_DENSE_VARIABLES and (np.diff(gradients.indptr)[rows] ** 2).sum() > (
        _MOST_PENALTY_ENTRIES
    ):
        raise NoCandidate
    for _ in range(_MOST_CORRECTIONS):
        independent = rows[square_part(gradients[rows])[0]]
        if len(independent) < len(rows):
            rows, y = independent, np.zeros(len(y))
            y[rows] = best_multiplier(problem.gradient(x), gradients[rows], y[rows], len(rows))
        if tuple(rows) in tried:
            break
        tried.add(tuple(rows))
        system = _KktSystem(problem, rows)
        start = np.array([*map(as_decimal, point), *map(Decimal, y[rows].tolist())], dtype=object)
        # The independent rows of a symmetric matrix give a nonsingular principal submatrix.
        unknowns = square_part(system.jacobian(start))[0]
        z = refine(system.residual, system.jacobian, start, unknowns, unknowns, radius)
        if np.linalg.norm(z[:n].astype(float) - x) > _FARTHEST_GUESS * reach:
            break
        zero, failing = tight_rows(problem, z[:n], radius)
        is_released = (rows >= problem.n_eq) & (z[n:].astype(float) <= float(radius))
        if is_released.any():
            rows = rows[~is_released]
        elif len(failing):
            rows = np.union1d(rows, failing)
        else:
            return _KktPoint(system, z, unknowns, np.setdiff1d(zero, rows))
    raise NoCandidate


def _certificate(
    found: _KktPoint, center: Sequence[Fraction], equations: Indices, unknowns: Indices
) -> Certificate:
    system = found.system
    rows = tuple(system.rows.tolist())
    implied = combinations(system.problem, rows, found.zero.tolist())
    box = Box(tuple(center), _radius(system.problem), tuple(unknowns.tolist()), rows, implied)
    is_isolated = len(found.unknowns) == len(center)
    penalties = tuple(system.penalties(found.z))
    return Certificate(box, tuple(equations.tolist()), penalties, is_isolated)


def _in_a_full_box(found: _KktPoint) -> Certificate:
    center = [rounded(value, _radius(found.system.problem)) for value in found.z]
    return _certificate(found, center, found.unknowns, found.unknowns)


def _with_fractions_fixed(found: _KktPoint) -> Certificate:
    """Exact coordinates can show that a weakly active row, or a dependent equation, is just 0."""
    radius = _radius(found.system.problem)
    simple = [recognised(value, radius) for value in found.z]
    center = [rounded(v, radius) if s is None else s for v, s in zip(found.z, simple, strict=True)]
    free = np.flatnonzero([value is None for value in simple])
    equations, columns = square_part(found.system.jacobian(found.z)[:, free])
    return _certificate(found, center, equations, free[columns])


def _for_a_system(problem: Problem, box: Box) -> Iterator[Certificate]:
    """Without an objective each feasible point is a minimiser, and a strict one if isolated."""
    count, n = len(box.rows), problem.n
    extended = replace(box, center=box.center + (Fraction(0),) * count)
    equations = tuple(range(n, n + count))
    if sum(row < problem.n_eq for row in box.rows) == n:
        yield Certificate(extended, equations, (Fraction(1),) * count, is_strict=True)
    yield Certificate(extended, equations, (Fraction(0),) * count, is_strict=False)


def proposals(problem: Problem, point: Sequence[Fraction], tol: float) -> Iterator[Certificate]:
    """Certificates to try, with the strongest claim first. None of them has been checked."""
    try:
        with precision_for(_radius_bits(problem)), np.errstate(all="ignore"):
            found = _kkt_point(problem, point, tol)
        is_small = problem.n <= _MOST_DENSE_VARIABLES
        for build in (_in_a_full_box, _with_fractions_fixed) if is_small else (_in_a_full_box,):
            with precision_for(_radius_bits(problem)), np.errstate(all="ignore"):
                certificate = build(found)
            yield certificate
    except NoCandidate:
        pass
    if not has_objective(problem):
        for box in feasible_boxes(problem, point):
            yield from _for_a_system(problem, box)
