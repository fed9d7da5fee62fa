"""The MPCC view of a point of a large problem."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

from degen.analysis.complementarity.mpcc import Complementarity, Stationarity
from degen.analysis.complementarity.pairs import Pairs


class LargeComplementarity(Complementarity):
    """The pairs, with MPCC-LICQ and the kind of stationarity as the sparse analysis finds them.

    There are no dense derivatives, so the facts that rest on MPCC multipliers raise LimitExceeded.
    """

    def __init__(
        self,
        products: dict[int, Pairs],
        active: Iterable[int],
        licq: bool,
        stationarity: Callable[[], Stationarity],
    ) -> None:
        super().__init__(products, active, local=None)
        self._licq, self._stationarity = licq, stationarity

    @cached_property
    def stationarity(self) -> Stationarity:
        return self._stationarity()

    @property
    def strongly_stationary(self) -> bool:
        return self.stationarity == "S"

    @property
    def licq(self) -> bool:
        return self._licq
