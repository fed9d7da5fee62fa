"""The stopping test of the dense path: what the point is at which the local phase has ended."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.kkt.measures import is_feasible_within, stationarity_backward_error
from degen.kkt.multipliers import sign_constrained_multipliers
from degen.numerics.arrays import length, max_norm, norm
from degen.numerics.caching import cached_property
from degen.numerics.rank import EPSILON, STEP_CUTOFF
from solvers.auto.iterate import Iterate
from solvers.auto.local.working_set import WorkingSet
from solvers.core.status import Status


def is_feasible_to_rounding(iterate: Iterate, x_size: float) -> bool:
    """Whether the rounding of a point of scaled length ``x_size`` could explain each violation."""
    point, scaling, factor = iterate.point, iterate.scaling, iterate.options.rounding.constraint
    violations, sizes = abs(point.violation), x_size * scaling.variable_scales
    first_order = iterate.structure.noise * norm(point.jacobian * sizes)
    # The first test spares most points the evaluation of the Hessians.
    if (violations <= factor * first_order).all():
        return True
    second_order = iterate.hessian_norms * scaling.constraint_scales * x_size**2
    return bool((violations <= factor * (first_order + EPSILON * second_order)).all())


@dataclass(frozen=True)
class Candidate:
    """A point that may be a solution, with the constraints that are active there.

    Errors in x are measured against ``x_size``, and those in the Lagrangian's gradient against
    ``objective_size`` where its own terms vanish. ``has_converged`` says that the Newton steps to
    the point had become negligible.
    """

    working_set: WorkingSet
    x_size: float
    objective_size: float
    has_converged: bool

    @cached_property
    def iterate(self) -> Iterate:
        """The point, with the multipliers that fit it best."""
        return self.working_set.iterate.with_multipliers(self.working_set.multipliers())

    @cached_property
    def error(self) -> float:
        """The backward error of stationarity, from the gradient that the caller will see."""
        iterate, scaling, least_size = self.iterate, self.iterate.scaling, min(self.x_size, 1)
        scales = scaling.variable_scales
        return stationarity_backward_error(
            iterate.point.stationarity * scales / scaling.objective_scale,
            abs(iterate.x) + least_size,
            iterate.y,
            iterate.gradient,
            iterate.jacobian,
            iterate.hessians,
            # A scale that is too short must not hide a gradient where all other terms vanish.
            least_terms=min(self.objective_size, 1) * least_size * np.minimum(scales, 1),
        )

    def status(self, tol: float, *, last_resort: bool) -> Status | None:
        """CONVERGED, ROUNDING_LIMIT or FRITZ_JOHN; None if the search should go on.

        As a ``last_resort`` the search cannot go on, so the steps need not have converged.
        """
        iterate = self.working_set.iterate
        own, noise = iterate.options.local.candidate, iterate.structure.noise
        if not is_feasible_to_rounding(iterate, self.x_size):
            return None
        is_at_rounding = self.error <= own.rounding_error_noise * noise
        if not (self.has_converged or last_resort or is_at_rounding):
            return None
        if is_at_rounding or self.error <= own.stationary_error:
            if self.iterate.point.residual <= tol:
                return Status.CONVERGED
            is_final = last_resort or self.error <= own.final_error_noise * noise
            return Status.ROUNDING_LIMIT if is_final and self._is_feasible_as_stated() else None
        violation = max_norm(iterate.point.violation)
        is_fritz_john = (
            violation <= iterate.options.termination.feasibility_tolerance
            and self.has_converged
            and self.error > own.no_multiplier_error
            and self._has_abnormal_multiplier()
        )
        return Status.FRITZ_JOHN if is_fritz_john else None

    def meets(self, tol: float) -> bool:
        """Whether the residual is below tol, and is also small in the scaled problem."""
        limit = self.iterate.options.local.candidate.unconverged_error
        is_small = max(self.iterate.infeasibility, self.error) <= limit
        return is_small and bool(self.iterate.point.residual <= tol)

    def _is_feasible_as_stated(self) -> bool:
        """Whether the point is feasible in the problem's own units, whatever its scaling."""
        point, options = self.iterate.point, self.iterate.options
        return is_feasible_within(
            point.violation,
            point.jacobian,
            point.x,
            absolute=options.termination.feasibility_tolerance,
            relative=options.rounding.constraint * EPSILON,
        )

    def _has_abnormal_multiplier(self) -> bool:
        """Whether some y with mu >= 0 and J'y = 0 is nonzero on a nonlinear constraint.

        Without such a y, every local solution has multipliers.
        """
        working_set, structure = self.working_set, self.iterate.structure
        jacobian = working_set.truncated_jacobian
        is_equality = structure.is_equality[working_set.rows]
        is_nonlinear = ~structure.is_linear[working_set.rows]
        is_dependent = norm(working_set.svd.cokernel) > STEP_CUTOFF
        tolerance = self.iterate.options.local.candidate.positive_dependence
        for i in np.flatnonzero(is_nonlinear & is_dependent):
            others, other_n_eq = np.delete(jacobian, i, axis=0), structure.n_eq - is_equality[i]
            for sign in (1, -1) if is_equality[i] else (1,):
                weights = sign_constrained_multipliers(others, sign * jacobian[i], other_n_eq)
                if length(weights @ others + sign * jacobian[i]) <= tolerance:
                    return True
        return False
