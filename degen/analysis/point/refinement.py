"""From a solver's answer to the nearby point that has a guessed structure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.analysis.point.raw_derivatives import RawDerivatives
from degen.kkt.refinement.dense import Deflation, NewtonStep, multiplicity
from degen.numerics.arrays import Array, Mask
from degen.numerics.rank import COMPUTED, EPSILON, SVD

_MAX_STEPS = 60
# Near a family of solutions, singular values of the size of the error are spurious. So the
# well-determined directions converge first, and only then are the others asked.
_COARSE_CUTOFF, _FINE_CUTOFF = 1e-4, 1e-12
_COARSE_STEPS = 3
# Steps toward an exact 0 never end; they stop at this share of the way already gone.
_NEGLIGIBLE_SHARE = 1e-14
# A step within this multiple of its rounding is noise, and the result is known to the second.
_NOISE_FACTOR, _DOUBT_FACTOR = 4.0, 32.0


@dataclass(frozen=True)
class Landing:
    """``doubt`` bounds each coordinate's error. ``freedom`` is its share in the open directions."""

    derivatives: RawDerivatives
    active: Mask
    doubt: Array
    freedom: Array
    distance: float


class Guess:
    """These constraints are active, and a gradient that could vanish within ``radius`` does.

    Without ``deflate``, such gradients do not steer, and their constraints are only checked.
    """

    def __init__(
        self,
        start: RawDerivatives,
        active: Mask,
        radius: float,
        deflate: bool = True,
        cutoff: float = COMPUTED,
    ) -> None:
        self._deflate = deflate
        self.start, self.active, self._functions = start, active, np.append(True, active)
        doubt = abs(start.second).times(np.full(len(start.x), radius))
        clear = np.where(abs(start.first) > doubt, start.first, 0)
        sizes, self._lengths = start.scales(active, clear, start.second)
        self._sizes = sizes[self._functions]
        blur = self._scaled(doubt)[1:]
        self.rank = SVD(
            self._scaled(start.first)[1:],
            lambda left: cutoff + np.linalg.norm(abs(left.T) @ blur, axis=1),
        ).rank

    def _scaled(self, first: Array) -> Array:
        return np.asarray(first[self._functions] * self._lengths / self._sizes[:, None])

    def _step(self, at: RawDerivatives, cutoff: float, stationary: bool) -> NewtonStep:
        """In the problem's units, and the shortest there, since that is how tol measures."""
        first = self._scaled(at.first)
        system = Deflation(
            first[0],
            first[1:],
            (at.values[self._functions] / self._sizes)[1:],
            at.second.select(self._functions).scaled(1 / self._sizes, self._lengths),
            SVD(first[1:], rank=self.rank),
        )
        newton = system.toward_constraints(cutoff, deflate=self._deflate)
        if stationary:
            newton = system.toward_stationarity(newton, cutoff)
        step, free = newton.step * self._lengths, newton.free * self._lengths[:, None]
        noise = (newton.noise + EPSILON * abs(newton.step).max()) * self._lengths
        if free.size:
            free = np.linalg.qr(free)[0]
            # A step that is noise in the scaled variables must not be turned into a real one.
            if not (abs(step) <= _NOISE_FACTOR * (noise + EPSILON * abs(at.x))).all():
                step = step - free @ (step @ free)
        return NewtonStep(step, noise, free)

    def _held_to_bounds(self, x: Array) -> Array:
        """Exactly on the active bounds, beyond which the functions may be undefined."""
        bounds = self.start.problem.bound_rows
        held, x = self.active[bounds.rows], x.clip(*bounds.box)
        x[bounds.columns[held]] = bounds.levels[held]
        return x

    def land(self, reach: float, *, stationary: bool) -> Landing | None:
        """Where Newton's method ends; None if it leaves ``reach``, or does not converge."""
        start = at = self.start
        cutoff, previous = _COARSE_CUTOFF, None
        x = self._held_to_bounds(start.x)
        for count in range(_MAX_STEPS):
            distance = float(np.linalg.norm(x - start.x))
            if not distance <= reach:
                return None
            if not np.array_equal(x, at.x):
                at = RawDerivatives(start.problem, x)
            if not at.is_finite:
                return None
            newton = self._step(at, cutoff, stationary)
            way = abs((x - start.x) / self._lengths).max() * self._lengths
            noise = newton.noise + EPSILON * abs(x) + _NEGLIGIBLE_SHARE * way
            following = self._held_to_bounds(x + newton.step)
            if (abs(following - x) <= _NOISE_FACTOR * noise).all():
                if cutoff == _FINE_CUTOFF:
                    freedom = np.linalg.norm(newton.free, axis=1)
                    return Landing(at, self.active, _DOUBT_FACTOR * noise, freedom, distance)
                cutoff, previous = _FINE_CUTOFF, None
                continue
            factor = multiplicity(newton.step / self._lengths, previous)
            previous = newton.step / self._lengths if factor == 1 else None
            x = self._held_to_bounds(x + factor * newton.step)
            cutoff = cutoff if count < _COARSE_STEPS else _FINE_CUTOFF
        return None
