"""How a run has ended, in words."""

from __future__ import annotations

import degen
import solvers
from degen.diagnosis.runaways import missing_bounds, runaways
from solvers.core.status import Status


def outcome(
    problem: degen.Problem, result: solvers.Result, *, with_advice: bool = True
) -> list[str]:
    """The status in words and, after a failure, the variables that ran away for want of a bound."""
    # A message's first sentence says what has happened, and the rest is advice.
    message = result.message if with_advice else f"{result.message.partition('. ')[0].rstrip('.')}."
    lines = [f"{result.status.value} after {result.nit} iterations. {message}"]
    if result.status.is_stationary:
        return lines
    start, end = result.history.x[0].astype(float), result.x.astype(float)
    diverges = result.status in (Status.DIVERGED, Status.UNBOUNDED)
    names = runaways(problem, start, end, is_certain=diverges)
    return [*lines, *missing_bounds(problem, end, names)] if names else lines
