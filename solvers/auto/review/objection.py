"""What a part of the review can hold against a result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from degen.numerics.arrays import Array
from solvers.core.status import Status


@dataclass(frozen=True)
class Objection:
    """A lower feasible point x, in the problem's own units.

    Without a ``status``, the method goes on from x. With one, x shows it, and the run ends.
    """

    x: Array
    status: Status | None = None


def are_undiminished(gains: Sequence[Any], fraction: Any) -> bool:
    """Whether the gains at geometrically growing distances add up to infinity.

    A logarithm's gains are constant. The last stage may be cut short, so the last two are tested.
    """
    return len(gains) < 3 or bool(max(gains[-2:]) >= fraction * gains[-3])
