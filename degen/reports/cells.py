"""Tables as plain cells, which the terminal and the pages each set in their own way."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

# The headings, and then the rows.
Table = tuple[Sequence[str], Iterable[Sequence[object]]]


def number(value: float | None, style: str = ".1e") -> str:
    """A number in this format, or a dash if there is none."""
    return "-" if value is None or math.isnan(value) else format(value, style)
