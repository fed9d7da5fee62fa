"""The active constraints at a point, split into sound and vanishing combinations."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from degen.kkt.multipliers import sign_constrained_multipliers
from degen.kkt.refinement.dense import Deflation
from degen.numerics.arrays import Array, Mask, norm, prepend
from degen.numerics.rank import EPSILON, SVD
from solvers.auto import settings
from solvers.auto.scaling import Iterate, length


def within_reach(iterate: Iterate, radius: float) -> Mask:
    """The constraints that a move within the radius could make active."""
    reach = radius * (norm(iterate.rows) + radius * iterate.curvatures.norms()[1:] / 2)
    return np.asarray(iterate.structure.is_equality | (-iterate.values <= reach))


def row_sizes(iterate: Iterate) -> Array:
    """Sizes that stay meaningful as a gradient vanishes."""
    sizes = norm(iterate.rows) + iterate.curvatures.norms()[1:]
    return np.where(sizes > 0, sizes, 1)


class ActiveSet:
    """A combination is vanishing if a move within ``radius`` could make its gradient zero."""

    def __init__(self, iterate: Iterate, active: Mask, sizes: Array, radius: float) -> None:
        self.iterate, self.active, self.sizes, self.radius = iterate, active, sizes[active], radius
        second = iterate.curvatures.select(prepend(True, active))
        second = second.with_values(second.values / prepend(1, self.sizes)[second.functions])
        self._sketch, rows = second.sketch()[1:], iterate.rows[active] / self.sizes[:, None]
        self.split = SVD(rows, self._cutoff)
        values = iterate.values[active] / self.sizes
        self.system = Deflation(iterate.gradient, rows, values, second, self.split)

    def _cutoff(self, combinations: Array) -> Array:
        noise = settings.RANK_NOISE * self.iterate.structure.noise
        bends = norm(combinations.T @ self._sketch)
        # Rounding in a value blurs x by eps / s, which counts as a move too.
        rounding = settings.RANK_NOISE * EPSILON * max(length(self.iterate.x), self.radius)
        return np.asarray(self.radius * bends + np.sqrt(rounding * bends) + noise)

    @property
    def is_degenerate(self) -> bool:
        return bool(self.split.cokernel.size)

    @property
    def objective_size(self) -> float:
        return length(self.system.hessian.ravel()) + length(self.iterate.gradient) or 1.0

    def is_plausible(self, span: float) -> bool:
        """Whether the vanishing combinations could also reach the value 0 within the radius."""
        if not self.is_degenerate:
            return True
        weak, system, radius = self.split.cokernel.T, self.system, self.radius
        reach = radius * (norm(weak @ system.jacobian) + radius * norm(weak @ self._sketch))
        reach += settings.VALUE_NOISE * self.iterate.structure.noise * max(1, span) ** 2
        return bool((abs(weak @ system.constraints) <= 2 * reach + radius**2).all())

    @cached_property
    def sound_rows(self) -> Array:
        """The rows without their vanishing part, in the coordinates of ``split.right``."""
        return np.asarray(self.split.left * self.split.values)

    def _for_all_rows(self, duals: Array) -> Array:
        y = np.zeros(len(self.active))
        y[self.active] = duals / self.sizes
        return y

    def rough_multipliers(self) -> Array:
        """Those of least squares, with any negative mu cut off."""
        y = self._for_all_rows(self.system.multipliers)
        return np.where(self.iterate.structure.is_equality, y, np.maximum(y, 0))

    def multipliers(self) -> Array:
        """The best y with mu >= 0 that draws on no gradient that is only noise."""
        n_eq, duals = self.iterate.structure.n_eq, self.system.multipliers
        if duals[n_eq:].min(initial=0) < 0:
            slope, ridge = self.split.right @ self.iterate.gradient, settings.MULTIPLIER_RIDGE
            padded, duals = np.hstack([self.sound_rows, ridge * np.eye(len(duals))]), 0 * duals
            for _ in range(settings.RIDGE_REFINEMENTS + 1):
                duals = sign_constrained_multipliers(padded, np.append(slope, -ridge * duals), n_eq)
        return self._for_all_rows(duals)
