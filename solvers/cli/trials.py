"""The remedies that take a solve to try: rescaling, and moving the start."""

from __future__ import annotations

import re

import numpy as np

import degen
import solvers
from degen.diagnosis import causes

# Two solutions are the same to this share of their size.
_SAME = 1e-6
_RESCALING = re.compile(r" (Rescale|Measure) .*")


def _rescaled(analysis: degen.Analysis, result: solvers.Result, lines: list[str]) -> list[str]:
    x = np.asarray(analysis.refined, dtype=float)
    if (found := causes.rescaled(analysis.problem, x, list(analysis.active))) is None:
        return lines
    problem, units = found
    again = solvers.solve(problem, result.history.x[0] / units)
    if again.success and abs(again.x * units - x).max() <= _SAME * max(1, abs(x).max()):
        return [*lines, f"Rescaled so, it converges to the same solution in {again.nit} steps."]
    return [_RESCALING.sub("", line) for line in lines]


def with_trials(
    sections: dict[str, list[str]], analysis: degen.Analysis, result: solvers.Result
) -> dict[str, list[str]]:
    """Advice that fails its trial is taken out."""
    tried = dict(sections)
    if tried.get("Scaling") and result.status.is_stationary:
        tried["Scaling"] = _rescaled(analysis, result, tried["Scaling"])
    start = analysis.problem.start
    if tried.get("The start") and start is not None and (result.history.x[0] != start).any():
        ending = f"From a start moved a little, the solve ends as {result.status.value}."
        tried["The start"] = [*tried["The start"], ending]
    return tried
