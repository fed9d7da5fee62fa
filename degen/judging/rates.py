"""The rate of convergence that a sequence of errors shows."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

FAST_RATES = ("superlinear", "finite")
# Ratios are averaged over this even number of steps, so that a zigzag counts whole.
_WINDOW = 4
# Errors that stop falling within this multiple of the rounding level are noise.
_NOISE = 1e3
# An error above this is far from the limit, so that a run which ends from there does so at once.
_FAR = 1e-4
# A step that cuts such an error by this factor counts as finite termination.
_FINITE_RATIO = 1e-12
# A superlinear run's last ratio is below this,
_SUPERLINEAR_RATIO = 0.1
# and has fallen by this factor, either in two steps or steadily over half of the run.
_SUPERLINEAR_DECAY = 0.6
# In a sublinear run, 1 - ratio shrinks by this factor over the second half.
_SUBLINEAR_DECAY = 0.75
# With errors like 1/k^p, 1 - ratio shrinks by 1/k in step k. Beyond this multiple of that, it
# shrinks geometrically, and the errors level off above 0.
_LEVELLING = 4
# A run has stalled if as many steps again would change its error by less than this fraction.
_STALLED = 1e-6
# An order of convergence is reported only above this, where it is clearly more than 1.
_NOTABLE_ORDER = 1.15


@dataclass(frozen=True)
class Rate:
    """A rate of convergence, as the errors e[k] of a run show it.

    ``ratio`` is e[k+1] / e[k] at the end, and ``order`` the p in e[k+1] ~ e[k]^p; each is nan if
    unknown. The kind "none" is a run that follows no pattern, or is too short to show one.
    """

    kind: Literal["finite", "superlinear", "linear", "sublinear", "stalled", "diverging", "none"]
    ratio: float = math.nan
    order: float = math.nan

    def __str__(self) -> str:
        order = f", of order {self.order:.1f}" if self.order > _NOTABLE_ORDER else ""
        # A ratio just below 1 gets the digits that tell it from 1.
        digits = max(2, -math.floor(math.log10(1 - self.ratio))) if self.ratio < 1 else 2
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
    """The errors above the rounding noise, and the level of that noise if the run reached it."""
    low = len(errors)
    while low and errors[low - 1] <= _NOISE * floor:
        low -= 1
    for k in range(low, len(errors)):
        if errors[k] <= floor or (k + 1 < len(errors) and errors[k + 1] >= errors[k]):
            return errors[:k], max(floor, *errors[k:])
    return errors, None


def _recent_mean(ratios: list[float]) -> float:
    """The geometric mean of the last ratios."""
    return float(np.exp(np.log(ratios[-_WINDOW:]).mean()))


def _is_superlinear(ratios: list[float]) -> bool:
    if len(ratios) < 2 or not ratios[-1] < _SUPERLINEAR_RATIO:
        return False
    # Two steps back, since every other ratio of a linear zigzag is small.
    if ratios[-1] < _SUPERLINEAR_DECAY * ratios[-min(3, len(ratios))] and ratios[-2] < 1:
        return True
    later = ratios[(len(ratios) - 1) // 2 :]
    return bool((np.diff(later) < 0).all()) and later[-1] < _SUPERLINEAR_DECAY * later[0]


def observed_rate(errors: Iterable[Any], floor: float) -> Rate:
    """Classify the tail of a sequence of errors by its ratios. Errors up to ``floor`` are noise."""
    given = [float(error) for error in errors]
    if not given or any(map(math.isnan, given)):
        return Rate("none")
    if math.isinf(given[-1]):
        return Rate("diverging")
    values, noise_level = _without_noise(given, floor)
    # A callback often repeats an iterate, and a rejected step does.
    values = [e for k, e in enumerate(values) if k == 0 or e != values[k - 1]]
    if noise_level is not None and (not values or values[-1] > _FAR):
        return Rate("finite", 0.0)
    has_stopped_moving = len(given) > 1 and given[-1] == given[-2] and noise_level is None
    if has_stopped_moving and (given[-1] > _FAR or len(values) == 1):
        return Rate("stalled", 1.0)
    ratios = [b / a for a, b in itertools.pairwise(values) if a and b]
    # The step into the noise counts only if it is clearly faster, since the noise hides its ratio.
    if noise_level is not None and (not ratios or noise_level / values[-1] < ratios[-1] / 2):
        ratios.append(noise_level / values[-1])
    if not ratios:
        return Rate("none")
    if ratios[-1] < _FINITE_RATIO and values[-1] / ratios[-1] > _FAR:
        return Rate("finite", ratios[-1])
    if _is_superlinear(ratios):
        order = math.log(ratios[-1]) / math.log(ratios[-2]) if ratios[-2] < 1 else math.nan
        return Rate("superlinear", ratios[-1], order)
    return _slow_rate(ratios)


def _slow_rate(ratios: list[float]) -> Rate:
    """The rate of a run that is neither finite nor superlinear."""
    typical, recent = _recent_mean(ratios), ratios[-_WINDOW:]
    if max(abs(ratio - 1) for ratio in recent[-2:]) < _STALLED / len(ratios):
        return Rate("stalled", 1.0)
    if len(ratios) < 2:
        return Rate("none", typical)
    if min(recent) > 1:
        return Rate("diverging", typical)
    if not typical < 1 - _STALLED / len(ratios):
        return Rate("none", typical)
    if len(ratios) >= 2 * _WINDOW and max(recent) < 1 and (np.diff(recent) > 0).all():
        halfway = _recent_mean(ratios[: len(ratios) // 2 + 1])
        if 1 - typical < _SUBLINEAR_DECAY * (1 - halfway):
            shrinkage = (1 - recent[-1]) / (1 - recent[-2])
            levels_off = shrinkage < 1 - _LEVELLING / len(ratios)
            return Rate("stalled" if levels_off else "sublinear", typical)
    return Rate("linear", typical, 1.0)
