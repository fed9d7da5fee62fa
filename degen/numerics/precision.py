"""The working precision of decimal arithmetic, which is ten times as fast as mpmath's."""

from __future__ import annotations

import contextlib
import decimal
from collections.abc import Iterator

import mpmath


@contextlib.contextmanager
def precision(digits: int) -> Iterator[None]:
    """Decimal and mpmath arithmetic with these digits, which neither overflows nor raises."""
    context = decimal.Context(digits, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
    with decimal.localcontext(context), mpmath.workdps(digits):
        yield
