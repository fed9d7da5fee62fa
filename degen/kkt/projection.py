"""Gauss-Newton steps from a point onto the feasible set."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from degen.kkt.measures import signed_violation
from degen.kkt.reduction import Reduction
from degen.kkt.scaling import unit_rows
from degen.numerics.arrays import Array, length
from degen.numerics.nearest_point import nearest_point

P = TypeVar("P")

# Dependent constraints have inconsistent linearizations away from the feasible set, so a step may
# miss each by this fraction of the distance to them all.
_INCONSISTENCY = 1e-6


@dataclass(frozen=True)
class Linearization:
    """The constraints' values and dense Jacobian at a point, which are finite.

    ``rounding`` is the distance by which the rounding of that point may miss a constraint.
    """

    constraints: Array
    jacobian: Array
    n_eq: int
    rounding: float = 0.0

    def shortest_step(self) -> Array | None:
        """The shortest d with h + J_h d = 0 and g + J_g d <= 0; None if there is none."""
        lengths = unit_rows(self.jacobian)[1]
        distance = length(signed_violation(self.constraints, self.n_eq) / lengths)
        tolerance = self.rounding + _INCONSISTENCY * distance
        reduction = Reduction(self.jacobian, self.constraints, self.n_eq, tolerance)
        if not reduction.consistent:
            return None
        found = nearest_point(reduction.rows, reduction.bounds + tolerance)
        return None if found is None else reduction.lift(found[0])


def project(
    start: P,
    linearize: Callable[[P], Linearization | None],
    move: Callable[[P, Array], P],
    has_arrived: Callable[[P, Array], bool],
    max_steps: int,
) -> P | None:
    """A feasible point near ``start``, by full steps onto the linearized constraints.

    The points may be of any type. ``linearize`` returns None where a function is undefined, and
    ``has_arrived`` sees a point together with the step from it. The steps converge quadratically
    near a point with MFCQ (Robinson, "Extension of Newton's method to nonlinear functions with
    values in a cone"), and have no safeguard elsewhere. So None shows nothing about feasibility.
    """
    point = start
    for _ in range(max_steps):
        linearization = linearize(point)
        step = None if linearization is None else linearization.shortest_step()
        if step is None:
            return None
        if has_arrived(point, step):
            return point
        point = move(point, step)
    return None


def least_squares_step(constraints: Array, jacobian: Array, n_eq: int) -> Array:
    """The shortest step that brings the violated linearized constraints nearest to 0.

    Unlike `Linearization.shortest_step` it always exists, and it takes a batch of points along the
    leading axes. But it ignores the inequalities that hold, and so may break one. An entry that is
    not finite counts as 0.
    """
    violations = signed_violation(constraints, n_eq)
    is_used = (violations != 0) | (np.arange(violations.shape[-1]) < n_eq)
    rows, lengths = unit_rows(jacobian * is_used[..., None])
    rows = np.nan_to_num(rows, posinf=0, neginf=0)
    distances = np.nan_to_num(violations / lengths, posinf=0, neginf=0)
    return np.asarray(-(np.linalg.pinv(rows) @ distances[..., None])[..., 0])
