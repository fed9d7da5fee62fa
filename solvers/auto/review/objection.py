"""What a part of the review can hold against a result."""

from __future__ import annotations

from dataclasses import dataclass

from degen.numerics.arrays import Array
from solvers.core.status import Status


@dataclass(frozen=True)
class Objection:
    """A lower feasible point x, in the problem's own units.

    Without a ``status``, SQP goes on from x. With one, x shows that status, and the run ends.
    """

    x: Array
    status: Status | None = None
