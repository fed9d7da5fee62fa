"""The tests for iterates that have run off to infinity.

So far out, rounding hides any inconsistency of the constraints. Before either path says that a
problem is unbounded, it therefore finds a feasible point near the start as well.
"""

from __future__ import annotations

import numpy as np

from degen.kkt.measures import is_feasible_within
from degen.numerics.arrays import max_norm
from solvers.auto.iterate import Iterate
from solvers.auto.options import UnboundedOptions
from solvers.core.point import Point


def is_out_of_proportion(
    decrease: float, objective_scale: float, distance: float, options: UnboundedOptions
) -> bool:
    """Whether the objective has fallen, or x has moved out, beyond all proportion to the start.

    ``decrease`` is in the problem's own units, and ``distance`` is x over its size at the start.
    """
    is_far_and_lower = distance > options.growth and decrease > objective_scale
    # The decrease must be huge both as it is scaled and in the problem's own units.
    return is_far_and_lower or decrease > options.decrease * max(1, objective_scale)


def has_run_away(iterate: Iterate, start: Iterate) -> bool:
    """`is_out_of_proportion`, in the scaling of the start of a run of SQP."""
    scaling, options = start.scaling, iterate.options.unbounded
    decrease = float(start.point.objective) - float(iterate.point.objective)
    distance = max_norm(iterate.point.x / np.maximum(scaling.variable_scales, 1))
    return is_out_of_proportion(decrease, scaling.objective_scale, distance, options)


def is_feasible_far_out(point: Point, options: UnboundedOptions) -> bool:
    """Whether the point is defined, and each violation is small against its constraint's terms."""
    tolerance = options.relative_violation
    is_feasible = is_feasible_within(
        point.violation, point.jacobian, point.x, absolute=tolerance, relative=tolerance
    )
    return is_feasible and bool(np.isfinite(point.residual))
