"""The collection grows by editions, and a list of an earlier one never changes."""

from __future__ import annotations

import numbers

# Edition 3 has the problems of edition 2, and adds cases and kinds of defect to `degen check`.
LATEST = 3


def checked(edition: int | None) -> int:
    """None stands for the latest."""
    if edition is None:
        return LATEST
    if isinstance(edition, bool) or not isinstance(edition, numbers.Integral):
        raise TypeError(f"edition must be a whole number; got {edition!r}")
    if not 1 <= edition <= LATEST:
        remedy = "; upgrade degen" * (edition > LATEST)
        raise ValueError(f"there is no edition {edition}: this degen has 1 to {LATEST}{remedy}")
    return int(edition)
