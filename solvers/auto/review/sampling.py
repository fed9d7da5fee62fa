"""The search for a lower point along the directions in which the Lagrangian is flat."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from degen.numerics import lapack
from degen.numerics.arrays import Array, length, max_norm, prepend
from degen.numerics.rank import EPSILON, STEP_CUTOFF, SVD
from solvers.auto.iterate import Iterate
from solvers.auto.review.objection import Objection


class FlatDirections:
    """The eigenvectors of the reduced Hessian at a feasible point, and samples along the flat ones.

    The Hessian is reduced to the null space of the strongly active constraints. An eigenvector is
    flat unless its curvature is clearly positive. With ``only_negative`` it is flat only if its
    curvature is clearly negative. Each sample is projected onto the feasible set, and is minimized
    along the clearly positive eigenvectors, since a valley may curve away from its tangent.
    """

    def __init__(self, iterate: Iterate, *, only_negative: bool) -> None:
        self._iterate, self._options = iterate, iterate.options.review.sampling
        hessian = iterate.hessians.weighted(prepend(1, iterate.y))
        hessian_size = max_norm(hessian)
        contributions = abs(iterate.y) * iterate.gradient_norms
        weak = self._options.weak_multiplier * max(max_norm(contributions), hessian_size)
        is_strongly_active = iterate.structure.is_equality | (contributions > weak)
        basis = SVD(iterate.jacobian[is_strongly_active], STEP_CUTOFF).kernel
        eigenvalues, eigenvectors = np.zeros(0), np.zeros((0, 0))
        if basis.size:
            eigenvalues, eigenvectors = lapack.eigh(basis.T @ hessian @ basis)
        is_positive = eigenvalues > self._options.flat_curvature * max(hessian_size, 1)
        is_negative = eigenvalues <= -self._options.flat_curvature * hessian_size
        self._flat = basis @ eigenvectors[:, is_negative if only_negative else ~is_positive]
        self._curved = basis @ eigenvectors[:, is_positive]
        self._curvatures = eigenvalues[is_positive]

    @property
    def exist(self) -> bool:
        """Whether some direction is flat."""
        return bool(self._flat.size)

    def lower_point(self) -> Objection | None:
        """The lowest sample of the first ray on which one is lower than the point itself."""
        for steps in self._rays():
            if lower := self._lowest_along(steps):
                return Objection(lower.point.x)
        return None

    def _directions(self) -> list[Array]:
        iterate, flat, options = self._iterate, self._flat, self._options
        directions = list(flat.T[: options.eigenvectors])
        if flat.shape[1] > 1:
            inward = -iterate.jacobian[iterate.nearly_active(options.activity_radius)].sum(axis=0)
            drawn = np.random.default_rng(0).normal(size=(options.random_directions, len(flat)))
            directions += [flat @ (vector @ flat) for vector in (inward, -iterate.gradient, *drawn)]
        return [direction for direction in directions if direction.any()]

    def _rays(self) -> Iterator[Array]:
        """For each ray, the steps to its samples as rows."""
        iterate, options = self._iterate, self._options
        distances = np.geomspace(options.first_distance, options.last_distance, options.samples)
        for direction in self._directions():
            for sign in (1, -1):
                yield np.outer(distances, sign * direction / length(direction))
        if not self._curved.size and not iterate.gradient.any():
            # Where values underflow, a well near the origin is too narrow for those rays to hit.
            # So this ray divides x by ever larger numbers.
            divisors = np.geomspace(2, options.last_distance, options.samples)
            yield np.outer(1 / divisors - 1, iterate.x)

    def _lowest_along(self, steps: Array) -> Iterate | None:
        """Sample until the objective rises, or has stayed level for long; None if it never fell."""
        best = start = self._iterate
        options, least_slope = self._options, start.options.review.least_slope
        rounding = options.objective_roundings * EPSILON * abs(start.objective)
        for step in steps:
            # A projection leaves a little violation, which the multipliers turn into a gain.
            noise = rounding + least_slope * length(start.gradient) * max(1, length(step))
            trial = self._sample(step)
            if trial is None or trial.objective > best.objective + noise:
                break
            has_moved = length(trial.x - start.x) > options.least_move * length(step)
            if has_moved and trial.objective < best.objective - noise:
                best = trial
            elif length(step) > options.level_distance:
                break
        return None if best is start else best

    def _sample(self, step: Array) -> Iterate | None:
        """A feasible point on the floor of the valley, near the end of this step."""
        origin, best = self._iterate, None
        accuracy = origin.options.rounding.constraint * EPSILON * max(1, length(step))
        for _ in range(self._options.valley_steps if self._curved.size else 1):
            trial = origin.moved_admissibly(step).projected(accuracy)
            if trial is None or (best and trial.objective >= best.objective):
                break
            origin = best = trial
            gradient = trial.lagrangian_gradient @ self._curved
            step = -self._curved @ (gradient / self._curvatures)
        return best
