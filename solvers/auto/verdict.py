"""The one place where a status is decided: at the point returned, in the problem's own values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from degen.kkt.multipliers import sign_constrained_multipliers
from degen.numerics.arrays import norm, prepend
from degen.numerics.rank import EPSILON, STEERING
from solvers.auto import settings
from solvers.auto.active_set import ActiveSet, within_reach
from solvers.auto.scaling import Iterate, length
from solvers.core.point import Point
from solvers.core.status import Status


def is_feasible(iterate: Iterate, span: float) -> bool:
    """To the accuracy that rounding allows at a point of scaled length ``span``."""
    point, reach = iterate.point, span * iterate.frame.lengths
    slopes = iterate.structure.noise * norm(point.jacobian * reach)
    if (abs(point.violation) <= settings.VALUE_NOISE * slopes).all():
        return True
    bends = iterate.curvatures.norms()[1:] * iterate.frame.sizes * span**2
    return bool((abs(point.violation) <= settings.VALUE_NOISE * (slopes + EPSILON * bends)).all())


def _is_met_to_rounding(point: Point) -> bool:
    """Whether each violation is small as it stands, or else against the constraint's own terms."""
    terms = abs(point.jacobian) @ abs(point.x)
    allowed = np.maximum(settings.VALUE_NOISE * EPSILON * terms, settings.LARGEST_VIOLATION)
    return bool((abs(point.violation) <= allowed).all())


@dataclass(frozen=True)
class Limit:
    """Where the finish ended. ``span`` and ``objective_size`` say what counts as small there."""

    local: ActiveSet
    span: float
    objective_size: float
    has_converged: bool

    @cached_property
    def iterate(self) -> Iterate:
        return self.local.iterate.with_duals(self.local.multipliers())

    @cached_property
    def error(self) -> float:
        """The Lagrangian's gradient, relative to the terms whose rounding is in it."""
        iterate, least = self.iterate, min(self.span, 1)
        weights = prepend(1, abs(iterate.duals))
        terms = abs(iterate.gradient) + weights[1:] @ abs(iterate.rows)
        terms += weights @ abs(iterate.curvatures).times(abs(iterate.x) + least)
        # Where all terms vanish; a length that is too short must not hide a slope here.
        frame = iterate.frame
        terms += min(self.objective_size, 1) * least * np.minimum(frame.lengths, 1)
        return float(abs(iterate.point.stationarity * frame.lengths / frame.size / terms).max())

    def status(self, tol: float, *, last_resort: bool) -> Status | None:
        """What the point is; None if the search should go on."""
        noise, point = self.local.iterate.structure.noise, self.local.iterate.point
        if not is_feasible(self.local.iterate, self.span):
            return None
        is_at_rounding = self.error <= settings.RANK_NOISE * noise
        if not (self.has_converged or last_resort or is_at_rounding):
            return None
        if self.error <= max(settings.STATIONARY, settings.RANK_NOISE * noise):
            if self.iterate.point.residual <= tol:
                return Status.CONVERGED
            is_final = last_resort or self.error <= settings.VALUE_NOISE * noise
            return Status.ROUNDING_LIMIT if is_final and _is_met_to_rounding(point) else None
        is_met = abs(point.violation).max(initial=0) <= settings.LARGEST_VIOLATION
        if is_met and self.has_converged and self.error > settings.NOT_STATIONARY:
            return Status.FRITZ_JOHN if self._has_abnormal_multiplier() else None
        return None

    def meets(self, tol: float) -> bool:
        """The plain test on the residual, where it is also small against the problem's scales."""
        is_small = max(self.iterate.infeasibility, self.error) <= settings.LARGEST_VIOLATION
        return is_small and bool(self.iterate.point.residual <= tol)

    def _has_abnormal_multiplier(self) -> bool:
        """Whether a curved constraint takes part in a vanishing combination with mu >= 0.

        Without one, a solution has multipliers.
        """
        local, structure = self.local, self.local.iterate.structure
        curved, rows = ~structure.is_linear[local.active], local.sound_rows
        is_equality = structure.is_equality[local.active]
        suspects = np.flatnonzero(curved & (norm(local.split.cokernel) > STEERING))
        for i in suspects:
            for sign in (1, -1) if is_equality[i] else (1,):
                others = np.delete(rows, i, axis=0)
                weights = sign_constrained_multipliers(
                    others, sign * rows[i], structure.n_eq - is_equality[i]
                )
                if length(weights @ others + sign * rows[i]) <= settings.STATIONARY:
                    return True
        return False


@dataclass(frozen=True)
class Outcome:
    """How one strategy ended. At a saddle, the way down was too shallow to show in the values."""

    status: Status
    iterate: Iterate
    is_degenerate: bool = False
    is_saddle: bool = False

    @property
    def is_an_answer(self) -> bool:
        return self.status in (Status.CONVERGED, Status.ROUNDING_LIMIT, Status.FRITZ_JOHN)

    @property
    def point(self) -> Point:
        return self.iterate.point


def lost_digits(point: Point) -> float:
    """The largest violation relative to its constraint's own terms, of those with a right digit.

    The others, such as x^2 = 0 at 1e-20, vanish along with their terms.
    """
    errors = abs(point.violation) / (abs(point.jacobian) @ abs(point.x))
    return float(errors[errors < settings.SOME_DIGITS].max(initial=0))


def _is_least_infeasible(iterate: Iterate) -> bool:
    """Whether the violation is stationary within the bounds and the linear constraints that hold.

    Each slope is set against its own variable's curvature, so that the units do not matter.
    """
    structure, violation = iterate.structure, iterate.violation
    held = iterate.met_linear_rows & within_reach(iterate, settings.LAST_RESORT_RADII[1])
    rows = iterate.rows[held | (violation != 0) | structure.is_equality]
    bending = abs(iterate.curvatures.weighted(prepend(0, violation)).diagonal())
    scales = np.sqrt((rows * rows).sum(axis=0) + bending)
    scales[scales == 0] = 1
    slope, rows = violation @ iterate.rows / scales, iterate.rows[held] / scales
    slope += sign_constrained_multipliers(rows, slope, int(held[: structure.n_eq].sum())) @ rows
    return bool((slope**2 <= settings.INFEASIBLE_GAIN * iterate.infeasibility**2).all())


def at_a_stall(iterate: Iterate) -> Outcome:
    """Where neither the search nor the finish gets any further."""
    is_infeasible = iterate.infeasibility > settings.LARGEST_VIOLATION
    if is_infeasible and _is_least_infeasible(iterate):
        return Outcome(Status.LOCALLY_INFEASIBLE, iterate)
    return Outcome(Status.STEP_TOO_SHORT, iterate)


def has_run_away(iterate: Iterate, start: Iterate) -> bool:
    """Whether the objective has fallen, or x moved out, beyond all proportion to the start."""
    decrease = start.objective - float(iterate.point.objective) / start.frame.size
    # Much further out, the rounding of x hides features of the start's size.
    distance = abs(iterate.point.x / np.maximum(start.frame.lengths, 1)).max()
    is_far = distance > settings.UNBOUNDED_GROWTH and decrease > 1
    return bool(is_far or decrease > settings.UNBOUNDED_DECREASE * max(1, 1 / start.frame.size))
