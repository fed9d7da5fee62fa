"""The Hessian of the Lagrangian, for a model that has no second derivatives."""

from __future__ import annotations

import numpy as np

from degen.numerics.arrays import Array
from solvers.auto.iterate import Iterate
from solvers.parts.hessians import damped_bfgs


class QuasiNewton:
    """The BFGS approximation with Powell's damping, which keeps ``matrix`` positive definite.

    Before the first update it is sized to the curvature along the first step, as Oren and
    Luenberger proposed.
    """

    def __init__(self, n: int, first_curvature: float) -> None:
        self.matrix, self._is_sized = first_curvature * np.eye(n), False

    def update(self, before: Iterate, after: Iterate, y: Array) -> None:
        """Learn from the change in the Lagrangian's gradient at the multipliers y."""
        step = after.x - before.x
        change = after.gradient - before.gradient + y @ (after.jacobian - before.jacobian)
        if not self._is_sized and step @ change > 0:
            self.matrix = np.eye(len(step)) * (step @ change) / (step @ step)
        self.matrix, self._is_sized = damped_bfgs(self.matrix, step, change), True
