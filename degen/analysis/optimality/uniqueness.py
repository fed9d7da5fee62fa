"""The directions in which a stationary point is flat, and so perhaps not alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.analysis.linear.arithmetic import Matrix
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.multipliers.curvature import CriticalCone
from degen.analysis.point.derivatives import LocalDerivatives
from degen.analysis.point.identification import stationary_point_near
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# Another solution is sought this far along a flat direction, in scaled variables.
PROBE_LENGTH = 1e-3
# A family of solutions may be curved, so refinement may correct that move by this fraction. It is
# so small that the family must be tangent to the move.
PROBE_CORRECTION = 0.02
# Two values of the objective are the same to this fraction of its terms.
_SAME_OBJECTIVE = 1e-13


@dataclass(frozen=True)
class Flatness:
    """A cone of feasible directions along which nothing changes to second order.

    It has the dimension ``dim``, and moves these ``variables``. It ``is_confirmed`` if another
    stationary point with the same objective was found along it.
    """

    dim: int
    variables: tuple[str, ...]
    is_confirmed: bool


def has_same_objective(problem: Problem, x: Array, other: Array, size: float) -> bool:
    """Whether the objective, whose typical size is given, is the same at both points up to
    rounding.
    """
    here, there = (problem.evaluator.accurately(0, z)[1][0] for z in (x, other))
    scale = size + abs(problem.gradient(x)) @ abs(x) + abs(here)
    return bool(abs(there - here) <= _SAME_OBJECTIVE * scale)


def _has_neighbour(local: LocalDerivatives, direction: Array) -> bool:
    """Whether a stationary point with the same objective lies a little way along a direction."""
    problem, x = local.problem, local.point.astype(float)
    move = PROBE_LENGTH * local.variable_scales.astype(float) * direction / abs(direction).max()
    move *= min(1, PROBE_LENGTH * max(1, abs(x).max()) / abs(move).max())
    # The move stops halfway to the first inactive constraint.
    crossings = -problem.constraints(x) / (problem.jacobian(x) @ move)
    inactive = np.array(local.signs) < 0
    move *= min(1, crossings[inactive & (crossings > 0)].min(initial=np.inf) / 2)
    found = stationary_point_near(x + move, PROBE_CORRECTION * float(np.linalg.norm(move)), local)
    if found is None:
        return False
    return has_same_objective(problem, x, found.local.point, local.objective_scale)


class _FlatCone:
    """The critical directions that lie in the null space of the reduced Hessian."""

    def __init__(
        self,
        local: LocalDerivatives,
        multipliers: Polyhedron,
        rows: list[int],
        weakly_active: list[int],
    ) -> None:
        self.arithmetic = arithmetic = local.arithmetic
        strongly_active = sorted(set(rows) - set(weakly_active))
        cone = CriticalCone(local, arithmetic, strongly_active, weakly_active)
        form = local.reduced_hessian(multipliers.center, cone.tangents, arithmetic)
        self._basis = arithmetic.array(cone.tangents @ arithmetic.nullspace(form))
        self.cone = cone.within(self._basis)

    def in_variables(self, vectors: Matrix) -> Matrix:
        """Columns in the cone's own coordinates, as directions in the scaled variables."""
        return self.arithmetic.array(self._basis @ vectors[: self._basis.shape[1]])

    def draw(self, rng: np.random.Generator) -> Array:
        """A random direction from the cone's relative interior."""
        center, span = self.cone.center.astype(float), self.cone.directions.astype(float)
        offset = span @ rng.normal(size=span.shape[1])
        limits = center[self.cone.support] / abs(offset[self.cone.support])
        offset *= limits.min() / 2 if len(limits) else 1
        basis = self._basis.astype(float)
        return np.asarray(basis @ (center + offset)[: basis.shape[1]])


def flatness(local: LocalDerivatives, rows: list[int], nonnegative: list[int]) -> Flatness | None:
    """The flat directions under the active constraints ``rows``; None if there are none.

    ``nonnegative`` are the inequalities among those constraints.
    """
    multipliers = local.multipliers(rows, nonnegative)
    if multipliers.is_empty:
        return None
    weakly_active, found = multipliers.always_zero, None
    # Leaving a weakly active constraint may break a curved one, so keeping all active is tried too.
    for released in (weakly_active, []) if weakly_active else ([],):
        flat = _FlatCone(local, multipliers, rows, released)
        if not flat.cone.dim:
            break
        moves = local.arithmetic.signs(flat.in_variables(flat.cone.directions)).any(axis=1)
        names = tuple(local.problem.variables[i] for i in np.flatnonzero(moves))
        if _has_neighbour(local, flat.draw(np.random.default_rng(0))):
            return Flatness(flat.cone.dim, names, True)
        found = found or Flatness(flat.cone.dim, names, False)
    return found
