"""Feasible descent from a saddle point, or from a corner without multipliers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from degen.kkt.reduction import Reduction
from degen.kkt.scaling import unit_rows
from degen.numerics import lapack
from degen.numerics.arrays import Array, prepend
from degen.numerics.nearest_point import nearest_point
from degen.numerics.rank import COMPUTED, EPSILON, STEERING, SVD
from solvers.auto import settings
from solvers.auto.scaling import Iterate, length
from solvers.auto.verdict import Limit
from solvers.qp.dense import solve_convex


def _curving_down(limit: Limit) -> Iterator[Array]:
    """Directions of negative curvature on which the vanishing combinations stay flat."""
    local, system, n_eq = limit.local, limit.local.system, limit.iterate.structure.n_eq
    duals = limit.iterate.duals[local.active] * local.sizes
    hessian = system.hessians.weighted(prepend(1, duals))
    loose = (np.arange(len(duals)) >= n_eq) & (duals <= COMPUTED * abs(duals).max(initial=0))
    least = settings.NEGATIVE_CURVATURE * limit.iterate.structure.noise**0.5
    bases = [SVD(system.jacobian[~loose], STEERING).kernel] if loose.any() else []
    for basis in (*bases, local.split.kernel):
        if not basis.size:
            continue
        values, vectors = lapack.eigh(basis.T @ hessian @ basis)
        if values[0] < -least * length(hessian.ravel()):
            for direction in (basis @ vectors[:, 0], -basis @ vectors[:, 0]):
                bends = system.hessians.along(direction)[1:] @ local.split.cokernel
                if (system.jacobian @ direction <= STEERING).all() and length(bends) <= STEERING:
                    yield direction


def _sloping_down(limit: Limit) -> Iterator[Array]:
    """Steepest descent in the linearized cone, and in each of its faces that holds one row."""
    local, n_eq = limit.local, limit.iterate.structure.n_eq
    rows = local.sound_rows @ local.split.right
    rounding = settings.VALUE_NOISE * limit.iterate.structure.noise
    rows[abs(rows) < rounding] = 0
    slope = limit.iterate.gradient / (length(limit.iterate.gradient) or 1)
    seen: list[Array] = []
    for held in [[], *([i] for i in range(n_eq, len(rows)))]:
        lower = np.where(np.isin(np.arange(len(rows)), [*range(n_eq), *held]), 0, -np.inf)
        found = solve_convex(np.eye(len(slope)), slope, rows, lower, np.zeros(len(rows)), rounding)
        if found is None or length(found[0]) <= STEERING:
            continue
        if all(length(found[0] - other) > STEERING for other in seen):
            seen.append(found[0])
            yield found[0] / length(found[0])


def projected(iterate: Iterate, accuracy: float) -> Iterate | None:
    """A feasible point nearby, if Gauss-Newton steps settle quickly."""
    for _ in range(settings.PROJECTION_STEPS):
        if not iterate.is_defined:
            return None
        iterate.point.count("subproblems")
        # Dependent rows are consistent only up to the errors in their values and gradients.
        distance = length(iterate.violation / unit_rows(iterate.rows)[1])
        room = settings.RANK_NOISE * EPSILON * max(1, length(iterate.x)) + STEERING * distance
        reduction = Reduction(iterate.rows, iterate.values, iterate.structure.n_eq, room)
        found = nearest_point(reduction.rows, reduction.bounds + room)
        if not reduction.consistent or found is None:
            return None
        step = reduction.lift(found[0])
        if length(step) <= accuracy:
            return iterate
        iterate = iterate.moved(iterate.admissible(step))
    return None


def ways_down(limit: Limit, *, is_stationary: bool) -> list[Array]:
    return list((_curving_down if is_stationary else _sloping_down)(limit))


def better_neighbour(iterate: Iterate, directions: list[Array]) -> Iterate | None:
    """A feasible point nearby with a lower objective, if one is found."""
    for direction in directions:
        for distance in settings.ESCAPE_LENGTHS:
            moved = iterate.moved(iterate.admissible(distance * direction))
            trial = projected(moved, settings.PROJECTION_ACCURACY * distance)
            least = settings.ESCAPE_DECREASE * distance * length(iterate.gradient)
            if (
                trial
                and length(trial.x - iterate.x) > settings.NEAREST_ESCAPE
                and trial.objective < iterate.objective - least
            ):
                return trial
    return None
