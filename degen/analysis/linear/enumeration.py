"""The limit on listings whose cost is exponential, such as all vertices of a polyhedron.

It counts cases and not seconds, so that a result does not depend on the machine.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from degen.errors import LimitExceeded

# A listing that a user asks for by name may go through this many cases.
ENUMERATION_LIMIT = 20_000
# One that is only part of a report may go through this many, where each case is costly.
FEW_CASES = 64
# A case of the critical multipliers is costly beyond this many variables.
FEW_VARIABLES = 8
# A case of the vertices or of the dependent sets is costly beyond this many active constraints.
_MANY_ACTIVE = 20

_limit = ContextVar("limit", default=ENUMERATION_LIMIT)


@contextmanager
def enumeration_limit(cases: int) -> Iterator[None]:
    """Within this context, a listing of more cases raises LimitExceeded."""
    token = _limit.set(cases)
    try:
        yield
    finally:
        _limit.reset(token)


def report_limit(active: Sequence[int]) -> AbstractContextManager[None]:
    """The limit for the listings in a report on a point with these active constraints."""
    return enumeration_limit(FEW_CASES if len(active) > _MANY_ACTIVE else current_limit())


def current_limit() -> int:
    return _limit.get()


def subsets(items: Sequence[int], sizes: Sequence[int], what: str) -> Iterator[tuple[int, ...]]:
    """All subsets of the given sizes. If there are too many, an error names the task ``what``."""
    count = sum(math.comb(len(items), size) for size in sizes)
    if count > _limit.get():
        raise LimitExceeded(f"{what} would take {count} cases; the limit is {_limit.get()}")
    return itertools.chain.from_iterable(itertools.combinations(items, size) for size in sizes)


def all_subsets(items: Sequence[int], what: str) -> Iterator[tuple[int, ...]]:
    return subsets(items, range(len(items) + 1), what)
