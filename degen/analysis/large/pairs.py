"""The MPCC view of a point of a large problem."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Literal, NoReturn

from degen.analysis.complementarity.mpcc import Complementarity
from degen.analysis.complementarity.pairs import Pairs
from degen.errors import LimitExceeded
from degen.numerics.arrays import Mask

Stationarity = Literal["S", "B", "M", "C", "W"] | None


class LargeComplementarity(Complementarity):
    """It has the pairs, MPCC-LICQ and the kind of stationarity, but no MPCC multipliers."""

    def __init__(
        self,
        products: dict[int, Pairs],
        is_active: Mask,
        licq: bool,
        stationarity: Callable[[], Stationarity],
    ) -> None:
        self.products, self._licq, self._stationarity = tuple(products), licq, stationarity
        self.pairs = tuple(pair for pairs in products.values() for pair in pairs)
        self.biactive = tuple((a, b) for a, b in self.pairs if is_active[a] and is_active[b])

    @property
    def _local(self) -> NoReturn:  # type: ignore[override]
        raise LimitExceeded("this fact about the pairs needs the dense analysis")

    _rows = _signed = _products = _local

    @cached_property
    def stationarity(self) -> Stationarity:
        return self._stationarity()

    @property
    def strongly_stationary(self) -> bool:
        return self.stationarity == "S"

    @property
    def licq(self) -> bool:
        return self._licq
