"""The local phase: Newton steps that stay fast where the active gradients are dependent.

At a solution whose active gradients have vanishing combinations w, every y + w is a multiplier.
So instead of following one multiplier, which drifts to a critical one, the finish freezes the
part of y along w, as stabilized SQP does in the limit, and asks for stationarity with all these
multipliers at once; `degen.kkt.refinement.dense` has the equations. That system is regular unless
every multiplier is critical. Then the steps shrink by a fixed ratio, and extrapolation removes it.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from degen.kkt.refinement.dense import multiplicity
from degen.numerics import lapack
from degen.numerics.arrays import Array, Mask
from degen.numerics.rank import EPSILON, STEERING
from solvers.auto import settings
from solvers.auto.active_set import ActiveSet, row_sizes, within_reach
from solvers.auto.scaling import Iterate, length
from solvers.auto.verdict import Limit
from solvers.core.method import Step


def _without_multipliers(local: ActiveSet) -> Array:
    """Toward a Fritz John point: the objective counts only where the constraints leave freedom."""
    system = local.system
    newton = system.toward_constraints(STEERING)
    slope = system.reduced_gradient(newton.step) @ local.split.kernel.T @ newton.free
    hessian = newton.free.T @ system.hessian @ newton.free
    if hessian.size and lapack.is_positive_definite(hessian):
        move = newton.free @ np.linalg.solve(hessian, slope)
        if length(move) <= local.radius:
            return np.asarray(newton.step - move)
    return newton.step


def _newton_step(local: ActiveSet, objective_size: float) -> Array:
    local.iterate.point.count("subproblems")
    system, tangents = local.system, local.split.kernel
    step = -local.split.solve(system.constraints)
    if not tangents.size:
        return step
    slope, weight = system.reduced_gradient(step), 1 / objective_size
    if not local.is_degenerate:
        # Elimination, unlike truncated least squares, copes with bad scaling.
        newton = lapack.solve(tangents.T @ system.hessian @ tangents, slope)
        if newton is not None and length(newton) <= local.radius:
            return np.asarray(step - tangents @ newton)
    elif length(slope) > settings.HOPELESS_SLOPE * local.radius * objective_size:
        return _without_multipliers(local)
    return system.jointly(step, weight, settings.RANK_NOISE * local.iterate.structure.noise)


def _moved(iterate: Iterate, step: Array) -> Iterate | None:
    """None where the functions are undefined, even after backing off from a bound."""
    following = iterate.moved(iterate.admissible(step))
    frame = iterate.frame
    if not following.is_defined and frame.box.guard(
        iterate.point.x, following.point.x, frame.lengths
    ):
        following = iterate.moved(iterate.admissible(step))
    return following if following.is_defined else None


def _least_span(iterate: Iterate, radius: float) -> float:
    """Toward a solution at 0, accuracy is measured against this length."""
    return float(min(radius, 1.0, 1 / iterate.frame.lengths.max()))


def _final_radius(iterate: Iterate, span: float) -> float:
    return max(settings.FINAL_RADIUS, settings.ROUNDINGS * iterate.structure.noise) * span


def examined(iterate: Iterate, radius: float) -> Limit:
    """A point as it is, without a step."""
    span = max(length(iterate.x), _least_span(iterate, radius))
    near = _final_radius(iterate, span)
    local = ActiveSet(iterate, within_reach(iterate, near), row_sizes(iterate), near)
    return Limit(local, span, local.objective_size, has_converged=False)


def finish(
    start: Iterate, active: Mask, radius: float, came_by: float, *, last_resort: bool
) -> Generator[Step, None, Limit | None]:
    """Steps toward a solution with these active constraints, taken to lie within ``radius``.

    ``came_by`` is the length of the Newton step that led here, or 0. The last point is returned,
    and not yielded.
    """
    least_span, sizes = _least_span(start, radius), row_sizes(start)
    local = ActiveSet(start, active, sizes, radius)
    objective_size, longest = local.objective_size, 2 * radius
    previous, factor, last_size = None, 1.0, came_by
    for count in range(settings.FINISH_STEPS + 1):
        iterate, step = local.iterate, _newton_step(local, objective_size)
        size, span = length(step), max(length(iterate.x), least_span)
        least_radius = _final_radius(start, span)
        # Where the system is regular, a step after a quadratic drop leaves only rounding.
        rounding = settings.CONVERGED_ROUNDINGS * start.structure.noise * span
        is_last = not local.is_degenerate and size**3 <= rounding * last_size**2
        has_converged = size <= rounding or (is_last and size <= settings.LAST_STEP * span)
        is_promising = size < longest and local.is_plausible(span)
        if has_converged or not is_promising or count == settings.FINISH_STEPS:
            break
        if count:
            yield iterate.with_duals(local.rough_multipliers()).report("finish", factor)
        factor = multiplicity(step, previous)
        previous, last_size = step if factor == 1 else None, size
        if (following := _moved(iterate, factor * step)) is None:
            return None
        radius = max(min(radius, settings.FINISH_RADIUS * factor * size), least_radius)
        local, longest = (
            ActiveSet(following, active, sizes, radius),
            settings.FINISH_CONTRACTION * size,
        )
    if has_converged and size > (0 if local.is_degenerate else EPSILON * span):
        iterate = _moved(iterate, step) or iterate
    elif not (has_converged or count or last_resort):
        return None
    # The verdict rests on what is active and dependent here, not on the first guess.
    near = within_reach(iterate, least_radius)
    is_same = iterate is local.iterate and not local.is_degenerate and (near == active).all()
    final = local if is_same else ActiveSet(iterate, near, sizes, least_radius)
    return Limit(final, span, objective_size, has_converged)
