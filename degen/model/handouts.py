"""The objects that an adapter hands to a solver, kept so that a change to them can be noticed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
# Gives the arrays in an object that the solver must not change, by name.
Parts = Callable[[Any], Mapping[str, Any]]


def _state(array: Any) -> tuple[Any, ...]:
    """The shape and the values. Sorting a sparse matrix's indices changes neither."""
    if hasattr(array, "tocoo"):
        entries = array.tocoo(copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        return array.shape, entries.row.tolist(), entries.col.tolist(), entries.data.tobytes()
    return np.shape(array), np.asarray(array).tobytes()


class Handouts:
    """What was handed out during one run.

    With ``are_reused``, the second solve gets the objects of the first. With ``are_compact``, an
    adapter uses the shortest form that its library allows, which a solver may be tempted to expand
    in place.
    """

    def __init__(self, *, are_reused: bool = False, are_compact: bool = False) -> None:
        self.are_reused, self.are_compact = are_reused, are_compact
        self._watched: list[tuple[Any, Parts, dict[str, Any]]] = []
        self._by_request: dict[object, Any] = {}

    def watch(self, given: T, parts: Parts) -> T:
        self._watched.append((given, parts, {k: _state(v) for k, v in parts(given).items()}))
        return given

    def give(self, request: object, make: Callable[[], T], parts: Parts) -> T:
        if not (self.are_reused and request in self._by_request):
            self._by_request[request] = self.watch(make(), parts)
        given: T = self._by_request[request]
        return given

    def change(self) -> str:
        """The first change to something that was handed out, in words; "" if there is none."""
        for given, parts, before in self._watched:
            for name, array in parts(given).items():
                old, new = before[name], _state(array)
                if old[0] != new[0]:
                    return f"it changed the shape of {name} from {old[0]} to {new[0]}"
                if old != new:
                    return f"it changed the values in {name}"
        return ""


def handouts_of(problem: object) -> Handouts:
    """Those of a problem that is being watched, and else some that nobody will look at."""
    return getattr(problem, "handouts", None) or Handouts()
