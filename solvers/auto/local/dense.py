"""The local phase on the dense path: deflated Newton steps on a fixed working set.

Deflation restores fast convergence at a singular root by adding equations that hold there. It takes
y from least squares, with no part in the left null space of the Jacobian, and asks for stationarity
with all multipliers y + w at once. `degen.kkt.refinement.dense` has the equations and the sources.
They are regular unless every multiplier is critical. Then the steps shrink by a fixed ratio, and
extrapolation removes what is left.
"""

from __future__ import annotations

import numpy as np

from degen.kkt.refinement.dense import Extrapolation
from degen.numerics import lapack
from degen.numerics.arrays import Array, Mask, length
from degen.numerics.rank import EPSILON, STEP_CUTOFF
from solvers.auto.iterate import Iterate, Phase, reported
from solvers.auto.local.candidate import Candidate
from solvers.auto.local.working_set import WorkingSet, row_scales


def _fritz_john_step(working_set: WorkingSet) -> Array:
    """A step toward a point without multipliers, which the constraints alone may determine.

    The objective is minimized only in the directions that they leave free.
    """
    system = working_set.system
    newton = system.toward_constraints(STEP_CUTOFF)
    gradient = system.reduced_gradient(newton.step) @ working_set.svd.kernel.T @ newton.free
    hessian = newton.free.T @ system.hessian @ newton.free
    if hessian.size and lapack.is_positive_definite(hessian):
        descent = -newton.free @ np.linalg.solve(hessian, gradient)
        if length(descent) <= working_set.radius:
            return np.asarray(newton.step + descent)
    return newton.step


def _newton_step(working_set: WorkingSet, objective_size: float) -> Array:
    """The step toward the stationary point of the working set."""
    iterate, system, tangents = working_set.iterate, working_set.system, working_set.svd.kernel
    options = iterate.options.local.dense
    iterate.point.count("subproblems")
    normal = system.normal_step()
    if not tangents.size:
        return normal
    gradient = system.reduced_gradient(normal)
    if not working_set.is_degenerate:
        # Gaussian elimination, unlike truncated least squares, copes with bad scaling.
        tangential = lapack.solve(system.reduced_hessian(), gradient)
        if tangential is not None and length(tangential) <= working_set.radius:
            return np.asarray(normal - tangents @ tangential)
    elif length(gradient) > options.fritz_john_gradient * working_set.radius * objective_size:
        return _fritz_john_step(working_set)
    return system.least_squares_step(
        normal, 1 / objective_size, options.rank_noise * iterate.structure.noise
    )


def _moved(iterate: Iterate, step: Array) -> Iterate | None:
    """The next iterate; None if it is undefined, even after backing off from a bound."""
    following = iterate.moved_admissibly(step)
    if not following.is_defined and iterate.guard_bounds_reached_by(following):
        following = iterate.moved_admissibly(step)
    return following if following.is_defined else None


def _least_x_size(iterate: Iterate, radius: float) -> float:
    """The length against which errors in x are measured where x tends to 0."""
    return float(min(radius, 1.0, 1 / iterate.scaling.variable_scales.max()))


def _final_radius(iterate: Iterate, x_size: float) -> float:
    """The distance within which a converged point is uncertain."""
    options = iterate.options.local.dense
    return max(options.min_radius, options.min_radius_noise * iterate.structure.noise) * x_size


def as_candidate(iterate: Iterate) -> Candidate:
    """The iterate as it is, for the stopping test."""
    x_size = max(length(iterate.x), _least_x_size(iterate, 1.0))
    radius = _final_radius(iterate, x_size)
    working_set = WorkingSet(iterate, iterate.nearly_active(radius), row_scales(iterate), radius)
    return Candidate(working_set, x_size, working_set.objective_size, has_converged=False)


def _has_converged(working_set: WorkingSet, size: float, last_size: float, x_size: float) -> bool:
    """Whether a Newton step of this length is the last that can change anything."""
    options = working_set.iterate.options.local.dense
    rounding = options.converged_noise * working_set.iterate.structure.noise * x_size
    if size <= rounding:
        return True
    # With quadratic convergence, the step after this one would have the length size^3 / last^2.
    next_is_rounding = size**3 <= rounding * last_size**2
    is_short = size <= options.last_quadratic_step * x_size
    return next_is_rounding and is_short and not working_set.is_degenerate


def local_phase(
    start: Iterate, rows: Mask, radius: float, last_size: float, *, last_resort: bool
) -> Phase[Candidate | None]:
    """Take Newton steps toward a solution within ``radius`` at which ``rows`` are active.

    ``last_size`` is the length of the Newton step that led to the start, or 0 if there was none.
    The steps end when they have converged or stop contracting. The last point is returned and not
    yielded. None means that a point was undefined, or that not even the first step was promising;
    as a ``last_resort``, the start is then returned all the same.
    """
    options = start.options.local.dense
    least_x_size, scales = _least_x_size(start, radius), row_scales(start)
    working_set = WorkingSet(start, rows, scales, radius)
    objective_size, size_limit = working_set.objective_size, 2 * radius
    extrapolation, factor = Extrapolation(), 1.0
    for count in range(options.max_steps + 1):
        iterate, step = working_set.iterate, _newton_step(working_set, objective_size)
        size, x_size = length(step), max(length(iterate.x), least_x_size)
        final_radius = _final_radius(start, x_size)
        has_converged = _has_converged(working_set, size, last_size, x_size)
        is_promising = size < size_limit and working_set.is_consistent(x_size)
        if has_converged or not is_promising or count == options.max_steps:
            break
        if count:
            point = iterate.with_multipliers(working_set.clipped_multipliers()).point
            yield reported(point, "finish", factor)
        factor = extrapolation.factor(step)
        following = _moved(iterate, factor * step)
        if following is None:
            return None
        radius = max(min(radius, options.radius_factor * factor * size), final_radius)
        working_set = WorkingSet(following, rows, scales, radius)
        last_size, size_limit = size, options.contraction * size
    if not (has_converged or count or last_resort):
        return None
    # At a degenerate point even a step below rounding can make a violation exactly 0.
    least_step = 0 if working_set.is_degenerate else EPSILON * x_size
    if has_converged and size > least_step:
        iterate = _moved(iterate, step) or iterate
    # The stopping test rests on what is active and dependent here, and not on the first estimate.
    active = iterate.nearly_active(final_radius)
    is_unchanged = iterate is working_set.iterate and (active == rows).all()
    if working_set.is_degenerate or not is_unchanged:
        working_set = WorkingSet(iterate, active, scales, final_radius)
    return Candidate(working_set, x_size, objective_size, has_converged)
