"""A dense active-set method for min <g, z> + <Hz, z>/2 subject to rows @ z <= bounds.

H may be indefinite, and the unit rows dependent. Each pass descends to the minimum of a face.
The method leaves that face along the projection of -gradient on the cone of all active rows,
which lowers the objective strictly, so degenerate vertices cause no cycling.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.kkt.multipliers import cone_multipliers
from degen.numerics.arrays import Array, norm
from degen.numerics.rank import COMPUTED, ROUNDING, SVD
from solvers.core.status import Status

_FLAT = 1e-13


@dataclass(frozen=True)
class Program:
    hessian: Array
    gradient: Array
    rows: Array
    bounds: Array
    # The sizes of the terms that formed hessian and gradient, which set what counts as zero.
    curvature: float
    pull: float

    def _noise(self, z: Array) -> float:
        return float(_FLAT * (self.pull + self.curvature * norm(z)))

    def _slack(self, z: Array) -> tuple[Array, Array]:
        return self.bounds - self.rows @ z, ROUNDING * (norm(z) + abs(self.bounds))

    def _face(self, working: list[int]) -> tuple[Array, Array]:
        """The point of a face nearest to 0, and a basis of the face."""
        if not working:
            return np.zeros(len(self.gradient)), np.eye(len(self.gradient))
        split = SVD(self.rows[working], ROUNDING)
        return split.solve(self.bounds[working]), split.kernel

    def _model(self, z: Array, basis: Array) -> tuple[Array, Array, Array]:
        """Curvatures, their directions as columns, and the slopes along them."""
        values, vectors = np.linalg.eigh(basis.T @ self.hessian @ basis)
        vectors = basis @ vectors
        values[abs(values) <= _FLAT * self.curvature] = 0
        return values, vectors, (self.gradient + self.hessian @ z) @ vectors

    def _release(self, z: Array) -> tuple[Array, Array | None]:
        """Multipliers at z, and a feasible descent direction unless z is stationary."""
        slack, tolerance = self._slack(z)
        active, slope = slack <= tolerance, self.gradient + self.hessian @ z
        duals = np.zeros(len(slack))
        duals[active] = cone_multipliers(self.rows[active], slope)
        rest = slope + duals @ self.rows
        return duals, None if norm(rest) <= 10 * (self._noise(z) + _FLAT * duals.sum()) else -rest

    def stationary_on(self, working: list[int]) -> tuple[Array, Array] | None:
        """The least-norm stationary point with these rows active, if it is a KKT point."""
        z, basis = self._face(working)
        values, vectors, slopes = self._model(z, basis)
        z = z - vectors @ (slopes / np.where(values == 0, np.inf, values))
        slack, tolerance = self._slack(z)
        if not (slack >= -tolerance).all():
            return None
        duals, descent = self._release(z)
        return (z, duals) if descent is None else None

    def _within(self, z: Array, working: list[int]) -> tuple[Array, float]:
        """A descent direction in the face, and how far it pays to follow it."""
        values, vectors, slopes = self._model(z, self._face(working)[1])
        if values.min(initial=0) < 0:
            return vectors[:, 0] * (-1 if slopes[0] > 0 else 1), np.inf
        flat = values == 0
        if norm(slopes[flat]) > self._noise(z):
            return -vectors[:, flat] @ slopes[flat], np.inf
        return -vectors[:, ~flat] @ (slopes[~flat] / values[~flat]), 1.0

    def _block(
        self, z: Array, direction: Array, reach: float, working: list[int]
    ) -> tuple[float, int | None]:
        rates = self.rows @ direction
        rates[working] = 0
        rising = np.flatnonzero(rates > ROUNDING * norm(direction))
        lengths = np.maximum(self._slack(z)[0][rising], 0) / rates[rising]
        if not len(rising) or lengths.min() > reach:
            return reach, None
        return float(lengths.min()), int(rising[lengths.argmin()])

    def descend(self, z: Array, working: list[int]) -> tuple[Array, Array] | Status:
        """From a feasible point, with ``working`` rows active, to a KKT point."""
        leaving = None
        for _ in range(20 * (len(z) + len(self.bounds)) + 20):
            if not np.isfinite(z).all():
                return Status.NON_FINITE
            if leaving is None:
                direction, reach = self._within(z, working)
            else:
                # Cancellation leaves the projection slightly out of its face.
                basis = self._face(working)[1]
                direction = basis @ (leaving @ basis)
                bend, square = (
                    float(direction @ self.hessian @ direction),
                    float(direction @ direction),
                )
                reach = square / bend if bend > _FLAT * self.curvature * square else np.inf
                if not square:
                    break
            length, blocking = self._block(z, direction, reach, working)
            if length == np.inf:
                return Status.UNBOUNDED_SUBPROBLEM
            z = z + length * direction
            if blocking is not None:
                working = [*working, blocking]
            if blocking is not None or leaving is not None:
                leaving = None
                continue
            if working:
                # Long moves leave z off its face by their own rounding.
                z = z + SVD(self.rows[working], COMPUTED).solve(self._slack(z)[0][working])
            duals, leaving = self._release(z)
            if leaving is None:
                return z, duals
            working = np.flatnonzero(duals).tolist()
        return Status.SUBPROBLEM_FAILED
