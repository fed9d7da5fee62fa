"""A decision about a float point that a slightly different tol, or rounding, could change."""

from __future__ import annotations

from dataclasses import dataclass

# A decision is close if it would change within this multiple of tol.
CLOSE = 1000.0


@dataclass(frozen=True)
class CloseCall:
    """``decision`` names what was decided, such as "the rank"; ``text`` is what the user reads."""

    decision: str
    text: str

    @classmethod
    def about(cls, decision: str, why: str) -> CloseCall:
        return cls(decision, f"{decision} is a close call: {why}")
