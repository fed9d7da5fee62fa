"""What one run of any solver shows: where it ends, at which multiplier, and how fast."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import degen
from degen.judging.measures import ROUNDING_UNITS
from degen.judging.rates import Rate, observed_rate
from degen.numerics.arrays import Array, max_norm
from degen.numerics.rank import EPSILON
from degen.running.tracing import Request, Traced

# A run has reached the solution within this distance, if that is also this fraction of its start's.
_REACHED, _CLOSER = 1e-2, 0.1
# The end of a run is this many steps.
_LAST_STEPS = 3
# A step is a unit step if it takes all but this fraction of its first trial. An interior-point
# method keeps back about so much at a bound.
_UNIT = 1e-2
# A y that is this fraction of its size from the multiplier set is no multiplier, critical or not.
_UNFIT = 0.1


@dataclass(frozen=True)
class Observation:
    """A run that has reached a known solution. What its solver does not show is None.

    ``extrapolated_distance`` is that of the point to which twice its last step leads.
    """

    distance: float
    is_critical: bool | None
    is_y_unfit: bool
    rate: Rate | None
    has_unit_steps: bool | None
    extrapolated_distance: float | None


def _moving(x: Array) -> Array:
    """The iterates without those that repeat the one before, as after a rejected step."""
    return np.asarray(x[np.append(True, np.diff(x, axis=0).any(axis=1))])


def observe(request: Request, traced: Traced) -> Observation | None:
    """None if the run is lost, ends elsewhere, or begins at the solution."""
    problem, x, trace = request.problem, traced.x, traced.trace
    if x is None or not np.isfinite(x).all():
        return None
    distance = float(problem.distance(x))
    if not distance < min(_REACHED, _CLOSER * problem.distance(request.start.x)):
        return None
    is_critical, is_y_unfit = None, False
    if traced.y is not None:
        found = degen.assess(problem, x, traced.y)
        is_y_unfit = (found.multiplier_distance or 0) > _UNFIT * max(1, max_norm(traced.y))
        is_critical = None if is_y_unfit else found.near_critical
    trace = trace and trace.main_sequence()
    if trace is None or len(points := _moving(trace.x)) < 2:
        return Observation(distance, is_critical, is_y_unfit, None, None, None)
    floor = ROUNDING_UNITS * EPSILON * max(1, max_norm(x))
    sizes = trace.step_sizes[-_LAST_STEPS:]
    sizes = sizes[~np.isnan(sizes)]
    return Observation(
        distance,
        is_critical,
        is_y_unfit,
        observed_rate(problem.distance(points), floor),
        bool((sizes >= 1 - _UNIT).all()) if len(sizes) else None,
        float(problem.distance(2 * points[-1] - points[-2])),
    )
