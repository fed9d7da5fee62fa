"""Feasible descent from a saddle point, or from a corner without multipliers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from degen.numerics import lapack
from degen.numerics.arrays import Array, length, max_norm, prepend
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, STEP_CUTOFF, SVD
from solvers.auto.iterate import Iterate
from solvers.auto.local.candidate import Candidate
from solvers.qp.dense import solve_convex


def negative_curvature_directions(candidate: Candidate) -> Iterator[Array]:
    """Unit directions of the critical cone at a KKT point, along which the Lagrangian curves down.

    Two subspaces are searched by their least eigenvalue: the null space of the strongly active
    constraints, and that of all active ones. Where the gradients are dependent, a direction counts
    only if its curvature is the same for every multiplier.
    """
    working_set, system = candidate.working_set, candidate.working_set.system
    structure, options = candidate.iterate.structure, candidate.iterate.options.local.escape
    y = candidate.iterate.y[working_set.rows] * working_set.scales
    hessian = system.hessians.weighted(prepend(1, y))
    is_weakly_active = (np.arange(len(y)) >= structure.n_eq) & (
        y <= COMPUTED_POINT_CUTOFF * max_norm(y)
    )
    bases = [working_set.svd.kernel]
    if is_weakly_active.any():
        bases.insert(0, SVD(system.jacobian[~is_weakly_active], STEP_CUTOFF).kernel)
    threshold = options.negative_curvature * structure.noise**0.5 * length(hessian.ravel())
    for basis in bases:
        if not basis.size:
            continue
        eigenvalues, eigenvectors = lapack.eigh(basis.T @ hessian @ basis)
        if not eigenvalues[0] < -threshold:
            continue
        for direction in (basis @ eigenvectors[:, 0], -basis @ eigenvectors[:, 0]):
            is_in_the_cone = (system.jacobian @ direction <= STEP_CUTOFF).all()
            dependent_curvatures = system.hessians.along(direction)[1:] @ working_set.svd.cokernel
            if is_in_the_cone and length(dependent_curvatures) <= STEP_CUTOFF:
                yield direction


def descent_directions(candidate: Candidate) -> Iterator[Array]:
    """Unit directions of steepest descent at a point without multipliers.

    The linearized cone is larger than the tangent cone there, so its own steepest descent may be
    infeasible. Therefore each face on which one more inequality is active is searched as well.
    """
    working_set, iterate = candidate.working_set, candidate.iterate
    n_eq = iterate.structure.n_eq
    noise = iterate.options.local.escape.jacobian_noise * iterate.structure.noise
    jacobian = working_set.truncated_jacobian @ working_set.svd.right
    jacobian[abs(jacobian) < noise] = 0
    gradient = iterate.gradient / (length(iterate.gradient) or 1)
    count, identity = len(jacobian), np.eye(len(gradient))
    seen: list[Array] = []
    for face in (None, *range(n_eq, count)):
        lower = np.where(np.arange(count) < n_eq, 0, -np.inf)
        if face is not None:
            lower[face] = 0
        found = solve_convex(identity, gradient, jacobian, lower, np.zeros(count), noise)
        if found is None or length(found[0]) <= STEP_CUTOFF:
            continue
        direction = found[0]
        if all(length(direction - other) > STEP_CUTOFF for other in seen):
            seen.append(direction)
            yield direction / length(direction)


def lower_neighbour(iterate: Iterate, directions: list[Array]) -> Iterate | None:
    """A feasible point with a lower objective along one of these directions, if one is found."""
    options = iterate.options.local.escape
    for direction in directions:
        for distance in options.lengths:
            moved = iterate.moved_admissibly(distance * direction)
            trial = moved.projected(options.projection_accuracy * distance)
            if trial is None or not length(trial.x - iterate.x) > options.min_distance:
                continue
            least_decrease = options.least_decrease * distance * length(iterate.gradient)
            if trial.objective < iterate.objective - least_decrease:
                return trial
    return None
