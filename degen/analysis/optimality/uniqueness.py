"""The directions in which a stationary point is flat, and so perhaps not alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.analysis.linear.arithmetic import Matrix
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.multipliers.curvature import CriticalCone
from degen.analysis.point.derivatives import LocalDerivatives
from degen.analysis.point.settling import refine
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# The move of a probe, in scaled variables. Refinement may correct it by the given share, since
# a family may be curved; that share is so small that the family must be tangent to the move.
SHORT_MOVE = 1e-3, 0.02
_SAME_OBJECTIVE = 1e-13


@dataclass(frozen=True)
class Flatness:
    """In ``dim`` feasible directions, which move these ``variables``, nothing changes to second
    order. ``is_confirmed`` if another stationary point with the same objective was found there.
    """

    dim: int
    variables: tuple[str, ...]
    is_confirmed: bool


def is_level(problem: Problem, x: Array, other: Array, size: float) -> bool:
    """Whether an objective of this size is the same at both points."""
    here, there = (problem.evaluator.accurately(0, z)[1][0] for z in (x, other))
    scale = size + abs(problem.gradient(x)) @ abs(x) + abs(here)
    return bool(abs(there - here) <= _SAME_OBJECTIVE * scale)


def _neighbour(
    local: LocalDerivatives, direction: Matrix, size: float, correction: float
) -> LocalDerivatives | None:
    """A stationary point with the same objective, a little way along a direction."""
    problem, x = local.problem, local.point.astype(float)
    unit: Array = direction.astype(float)
    move = size * local.lengths.astype(float) * unit / abs(unit).max()
    move *= min(1, size * max(1, abs(x).max()) / abs(move).max())
    gaps = -problem.constraints(x) / (problem.jacobian(x) @ move)
    inactive = np.array(local.signs) < 0
    move *= min(1, gaps[inactive & (gaps > 0)].min(initial=np.inf) / 2)
    reading = refine(problem, x + move, correction * float(np.linalg.norm(move)), local)
    if reading is None or not is_level(problem, x, reading.local.point, float(local.sizes[0])):
        return None
    return reading.local


class _FlatCone:
    """The critical directions in the kernel of the reduced Hessian."""

    def __init__(
        self, local: LocalDerivatives, region: Polyhedron, rows: list[int], loose: list[int]
    ) -> None:
        self.arithmetic = arithmetic = local.arithmetic
        tight = sorted(set(rows) - set(loose))
        cone = CriticalCone(local, arithmetic, tight, loose)
        form = local.reduced(region.center, cone.tangents, arithmetic)
        self._basis = arithmetic.array(cone.tangents @ arithmetic.nullspace(form))
        self.cone = cone.within(self._basis)

    def in_variables(self, vectors: Matrix) -> Matrix:
        return self.arithmetic.array(self._basis @ vectors[: self._basis.shape[1]])

    def draw(self, rng: np.random.Generator) -> Array:
        """A direction of the relative interior."""
        center, span = self.cone.center.astype(float), self.cone.directions.astype(float)
        offset = span @ rng.normal(size=span.shape[1])
        room = center[self.cone.slack] / abs(offset[self.cone.slack])
        offset *= room.min() / 2 if len(room) else 1
        basis = self._basis.astype(float)
        return np.asarray(basis @ (center + offset)[: basis.shape[1]])


def flatness(local: LocalDerivatives, rows: list[int], signed: list[int]) -> Flatness | None:
    """For the problem with these active rows and inequalities; None if nothing is flat."""
    region = local.multipliers(rows, signed)
    if region.is_empty:
        return None
    loose, found = sorted(set(signed).difference(region.slack)), None
    # Leaving a weakly active constraint may break a curved one, so holding all is tried too.
    for released in (loose, []) if loose else ([],):
        flat = _FlatCone(local, region, rows, released)
        if not flat.cone.dim:
            break
        moves = local.arithmetic.signs(flat.in_variables(flat.cone.directions)).any(axis=1)
        names = tuple(local.problem.variables[i] for i in np.flatnonzero(moves))
        if _neighbour(local, flat.draw(np.random.default_rng(0)), *SHORT_MOVE):
            return Flatness(flat.cone.dim, names, True)
        found = found or Flatness(flat.cone.dim, names, False)
    return found
