"""The remedies that take a solve to test: rescaling the problem, and moving its start."""

from __future__ import annotations

import numpy as np

import degen
import solvers
from degen.diagnosis import causes

# Two solutions are the same if they agree to this fraction of their size.
_SAME = 1e-6


def _tested_scaling(
    analysis: degen.Analysis, result: solvers.Result, lines: list[str]
) -> list[str]:
    """The lines on scaling: with the test's result if it passes, and else without the remedies."""
    x = np.asarray(analysis.refined, dtype=float)
    if (found := causes.rescaled(analysis.problem, x, list(analysis.active))) is None:
        return lines
    problem, units = found
    again = solvers.solve(problem, result.history.x[0] / units)
    if again.success and abs(again.x * units - x).max() <= _SAME * max(1, abs(x).max()):
        return [*lines, f"Rescaled so, it converges to the same solution in {again.nit} steps."]
    # After a near miss, the diagnosis is about the solution that was missed.
    return [fault.finding for fault in causes.scaling_faults(analysis.missed_solution or analysis)]


def with_tested_remedies(
    sections: dict[str, list[str]], analysis: degen.Analysis, result: solvers.Result
) -> dict[str, list[str]]:
    """The diagnosis of a solve's result, without the advice that fails its test."""
    tested = dict(sections)
    if tested.get("Scaling") and result.status.is_stationary:
        tested["Scaling"] = _tested_scaling(analysis, result, tested["Scaling"])
    start = analysis.problem.start
    if tested.get("The start") and start is not None and (result.history.x[0] != start).any():
        ending = f"From a start moved a little, the solve ends as {result.status.value}."
        tested["The start"] = [*tested["The start"], ending]
    return tested
