"""The rate of convergence that a sequence of errors shows."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

# Ratios are averaged over an even number of steps, so that a zigzag counts whole.
_WINDOW = 4
# Errors that stop falling within this multiple of the floor are rounding noise.
_NOISE = 1e3
# A drop from above this error to rounding, or by the second factor, ends a run at once.
_FAR, _JUMP = 1e-4, 1e-12
# A superlinear ratio is below the first, and falls by the second: in two steps, or over half a run.
_FAST, _FALLING = 0.1, 0.6
# In a sublinear run, 1 - ratio shrinks by this factor over the second half.
_SLOWING = 0.75
# Over its last steps, a stalled run changes its error by less than this share.
_STALLED = 1e-6


@dataclass(frozen=True)
class Rate:
    """``ratio`` is e[k+1] / e[k] at the end, and ``order`` the p in e[k+1] ~ e[k]^p; nan if
    unknown. "none" is a run that follows no pattern, or is too short to show one.
    """

    kind: Literal["finite", "superlinear", "linear", "sublinear", "stalled", "diverging", "none"]
    ratio: float = math.nan
    order: float = math.nan

    def __str__(self) -> str:
        order = f", of order {self.order:.1f}" if self.order > 1.15 else ""
        digits = 2 if not 0.99 < self.ratio < 1 else -math.floor(math.log10(1 - self.ratio))
        return {
            "finite": "termination is finite",
            "superlinear": f"convergence is superlinear{order}",
            "linear": f"convergence is linear, with ratio {self.ratio:.{digits}f}",
            "sublinear": "convergence is sublinear",
            "stalled": "the iterates have stalled",
            "diverging": "the iterates diverge",
            "none": "the iterates do not show convergence",
        }[self.kind]


def _without_noise(errors: list[float], floor: float) -> tuple[list[float], float | None]:
    """The errors above rounding, and the level at which the run then landed, if it did."""
    low = len(errors)
    while low and errors[low - 1] <= _NOISE * floor:
        low -= 1
    for k in range(low, len(errors)):
        if errors[k] <= floor or (k + 1 < len(errors) and errors[k + 1] >= errors[k]):
            return errors[:k], max(floor, *errors[k:])
    return errors, None


def _mean(ratios: list[float]) -> float:
    return float(np.exp(np.log(ratios[-_WINDOW:]).mean()))


def _is_superlinear(ratios: list[float]) -> bool:
    if len(ratios) < 2 or not ratios[-1] < _FAST:
        return False
    # Two steps back, since every other ratio of a linear zigzag is small.
    if ratios[-1] < _FALLING * ratios[-min(3, len(ratios))] and ratios[-2] < 1:
        return True
    later = ratios[(len(ratios) - 1) // 2 :]
    return bool((np.diff(later) < 0).all()) and later[-1] < _FALLING * later[0]


def observed_rate(errors: Iterable[Any], floor: float) -> Rate:
    """Classify the tail of a sequence of errors. Those up to ``floor`` are rounding."""
    given = [float(error) for error in errors]
    if not given or any(map(math.isnan, given)):
        return Rate("none")
    if math.isinf(given[-1]):
        return Rate("diverging")
    values, landed = _without_noise(given, floor)
    # A callback often repeats an iterate, and a rejected step does.
    values = [e for k, e in enumerate(values) if k == 0 or e != values[k - 1]]
    if landed is not None and (not values or values[-1] > _FAR):
        return Rate("finite", 0.0)
    has_rested = len(given) > 1 and given[-1] == given[-2] and landed is None
    if has_rested and (given[-1] > _FAR or len(values) == 1):
        return Rate("stalled", 1.0)
    ratios = [b / a for a, b in itertools.pairwise(values) if a and b]
    if landed is not None and (not ratios or landed / values[-1] < ratios[-1] / 2):
        ratios.append(landed / values[-1])
    if not ratios:
        return Rate("none")
    if ratios[-1] < _JUMP and values[-1] / ratios[-1] > _FAR:
        return Rate("finite", ratios[-1])
    if _is_superlinear(ratios):
        order = math.log(ratios[-1]) / math.log(ratios[-2]) if ratios[-2] < 1 else math.nan
        return Rate("superlinear", ratios[-1], order)
    return _slow_rate(ratios)


def _slow_rate(ratios: list[float]) -> Rate:
    typical, recent = _mean(ratios), ratios[-_WINDOW:]
    if max(abs(ratio - 1) for ratio in recent[-2:]) < _STALLED / len(ratios):
        return Rate("stalled", 1.0)
    if len(ratios) < 2:
        return Rate("none", typical)
    if min(recent) > 1:
        return Rate("diverging", typical)
    if not typical < 1 - _STALLED / len(ratios):
        return Rate("none", typical)
    if len(ratios) >= 2 * _WINDOW and max(recent) < 1 and (np.diff(recent) > 0).all():
        halfway = _mean(ratios[: len(ratios) // 2 + 1])
        if 1 - typical < _SLOWING * (1 - halfway):
            # Gaps that close geometrically belong to errors that level off above 0.
            closing = (1 - recent[-1]) / (1 - recent[-2])
            return Rate("stalled" if closing < 1 - 4 / len(ratios) else "sublinear", typical)
    return Rate("linear", typical, 1.0)
