"""Newton's method from a solver's answer to the nearby point with a given active set and rank.

The steps are those of `degen.kkt.refinement.dense`, which converge quadratically even where the
active constraints' gradients are dependent. The result carries a bound on its own error, which
later decides which derivatives count as zero.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.analysis.point.raw_derivatives import RawDerivatives, scales_for
from degen.kkt.refinement.dense import Deflation, Extrapolation, NewtonStep
from degen.numerics.arrays import Array, Mask
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, EPSILON, SVD

# At a multiple root convergence is linear until the multiplicity shows, which takes many steps.
_MAX_STEPS = 60
# Near a family of solutions, singular values of the size of the error are spurious. So the first
# steps drop those below this cutoff, and converge in the well-determined directions.
_COARSE_CUTOFF = 1e-4
# The number of those steps, after the first.
_COARSE_STEPS = 3
# The later steps drop only the singular values that are rounding.
_FINE_CUTOFF = 1e-12
# Steps toward an exact 0 never end, so they stop at this fraction of the way already gone.
_NEGLIGIBLE_FRACTION = 1e-14
# A step within this multiple of its rounding error is noise, and ends the iteration.
_NOISE_FACTOR = 4.0
# The result is then taken to be known to this multiple of that rounding error.
_ERROR_FACTOR = 32.0


@dataclass(frozen=True)
class RefinedPoint:
    """The point at which Newton's method ended, ``distance`` from where it began.

    ``error`` bounds each coordinate's rounding error. ``undetermined`` is, for each coordinate, the
    length of its projection onto the directions that the equations leave open: from 0 to 1.
    """

    derivatives: RawDerivatives
    active: Mask
    error: Array
    undetermined: Array
    distance: float


class ActiveSetEstimate:
    """A hypothesis about the point near ``start``: its active constraints, and their rank.

    The rank is that of the scaled Jacobian, without the singular values that are below ``cutoff``
    or that a move by ``radius`` could make 0. With ``deflate``, the steps drive those singular
    values to 0. Without it they satisfy only the independent part of the constraints.
    """

    def __init__(
        self,
        start: RawDerivatives,
        active: Mask,
        radius: float,
        deflate: bool = True,
        cutoff: float = COMPUTED_POINT_CUTOFF,
    ) -> None:
        self._deflate = deflate
        self.start, self.active, self._functions = start, active, np.append(True, active)
        gradient_error = abs(start.hessians).times(np.full(len(start.x), radius))
        significant = np.where(abs(start.gradients) > gradient_error, start.gradients, 0)
        function_scales, self._variable_scales = scales_for(active, significant, start.hessians)
        self._function_scales = function_scales[self._functions]
        jacobian_error = self._scaled(gradient_error)[1:]
        self.rank = SVD(
            self._scaled(start.gradients)[1:],
            lambda left: cutoff + np.linalg.norm(abs(left.T) @ jacobian_error, axis=1),
        ).rank

    def _scaled(self, gradients: Array) -> Array:
        """The rows of the objective and of the active constraints, in scaled units."""
        rows = gradients[self._functions]
        return np.asarray(rows * self._variable_scales / self._function_scales[:, None])

    def _step(self, at: RawDerivatives, cutoff: float, stationary: bool) -> NewtonStep:
        """Newton's step in the problem's own units.

        Where it is not unique, it is the shortest in those units, since tol is measured in them.
        """
        gradients, scales = self._scaled(at.gradients), self._variable_scales
        system = Deflation(
            gradients[0],
            gradients[1:],
            (at.values[self._functions] / self._function_scales)[1:],
            at.hessians.select(self._functions).scaled(1 / self._function_scales, scales),
            SVD(gradients[1:], rank=self.rank),
        )
        newton = system.toward_constraints(cutoff, deflate=self._deflate)
        if stationary:
            newton = system.toward_stationarity(newton, cutoff)
        step, free = newton.step * scales, newton.free * scales[:, None]
        noise = (newton.noise + EPSILON * abs(newton.step).max()) * scales
        if free.size:
            free = np.linalg.qr(free)[0]
            # A step that is noise in the scaled variables must not be turned into a real one.
            if not (abs(step) <= _NOISE_FACTOR * (noise + EPSILON * abs(at.x))).all():
                step = step - free @ (step @ free)
        return NewtonStep(step, noise, free)

    def _onto_active_bounds(self, x: Array) -> Array:
        """x within its bounds and exactly on the active ones; beyond them f may be undefined."""
        bounds = self.start.problem.bound_rows
        is_active, x = self.active[bounds.rows], x.clip(*bounds.box)
        x[bounds.columns[is_active]] = bounds.levels[is_active]
        return x

    def refine(self, max_distance: float, *, stationary: bool) -> RefinedPoint | None:
        """Converge to a point at which the active constraints hold, and which is ``stationary``
        on them if that is asked. None if the iterates go too far, or do not converge.
        """
        start = at = self.start
        cutoff, extrapolation, scales = _COARSE_CUTOFF, Extrapolation(), self._variable_scales
        x = self._onto_active_bounds(start.x)
        for count in range(_MAX_STEPS):
            distance = float(np.linalg.norm(x - start.x))
            if not distance <= max_distance:
                return None
            if not np.array_equal(x, at.x):
                at = RawDerivatives(start.problem, x)
            if not at.is_finite:
                return None
            try:
                newton = self._step(at, cutoff, stationary)
            except np.linalg.LinAlgError:  # The scaled derivatives have overflowed.
                return None
            travelled = abs((x - start.x) / scales).max() * scales
            noise = newton.noise + EPSILON * abs(x) + _NEGLIGIBLE_FRACTION * travelled
            following = self._onto_active_bounds(x + newton.step)
            if (abs(following - x) <= _NOISE_FACTOR * noise).all():
                if cutoff == _FINE_CUTOFF:
                    error, undetermined = _ERROR_FACTOR * noise, np.linalg.norm(newton.free, axis=1)
                    return RefinedPoint(at, self.active, error, undetermined, distance)
                cutoff, extrapolation = _FINE_CUTOFF, Extrapolation()
                continue
            factor = extrapolation.factor(newton.step / scales)
            x = self._onto_active_bounds(x + factor * newton.step)
            if count >= _COARSE_STEPS:
                cutoff = _FINE_CUTOFF
        return None
