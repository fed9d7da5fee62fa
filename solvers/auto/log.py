"""The record of a run's decisions, on the logger ``solvers.auto``."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator
from enum import Enum

LOG = logging.getLogger("solvers.auto")
# Decisions within one step are logged below DEBUG, so that they do not bury the strategies.
STEP_LEVEL = logging.DEBUG - 5


class Part(Enum):
    """The strategies and rules that the method can do without. `Options.disabled` lists some."""

    ESCAPE = "escape from saddles and corners"
    EARLY_LOCAL_PHASE = "local phase at a small residual"
    LAST_RESORT = "local phase as a last resort"
    SQP_CORRECTION = "second-order correction in SQP"
    PROBE = "probes at a stall"
    DIVERGENCE = "divergence monitor"
    REVIEW = "review"
    RESCALED_RERUN = "rerun in fresh scales"
    RELAXATION = "relaxed complementarity"
    INTERIOR_THEN_SQP = "interior point, then SQP"
    COMMON_SCALE = "one scale for all variables"
    OWN_SCALES = "each variable's own scale"
    CAUTIOUS = "cautious run"
    RESTART = "perturbed restart"
    INTERIOR_CORRECTION = "second-order correction in the interior-point method"
    SPARSE_LOCAL_PHASE = "sparse local phase"
    MULTIPLIER_RESET = "sparse local phase: new multipliers"
    INDEPENDENT_PART = "a small independent part by itself"
    DEGENERATE_PART = "sparse path: dense method on the degenerate part"
    SPARSE_RESCALING = "sparse path: fresh scales"
    FEASIBILITY_FIRST = "sparse path: feasibility first"
    SPARSE_RESTART = "sparse path: perturbed restart"


def log_use(part: Part, message: str, *values: object, level: int = logging.DEBUG) -> None:
    """Log that a part has acted. The record carries it as ``part``, for programs."""
    LOG.log(level, f"%s: {message}", part.value, *values, extra={"part": part})


@contextlib.contextmanager
def logged_to(handler: logging.Handler, level: int = logging.DEBUG) -> Iterator[None]:
    """Send the records of this level and above to the handler, while the block runs."""
    level_before = LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(level)
    try:
        yield
    finally:
        LOG.setLevel(level_before)
        LOG.removeHandler(handler)
