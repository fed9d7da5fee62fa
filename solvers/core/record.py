"""A read-only mapping whose keys are also attributes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NoReturn


class Record(Mapping[str, Any]):
    def __init__(self, entries: Mapping[str, Any]) -> None:
        vars(self).update(entries)

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"no entry {name!r}; there are: {', '.join(vars(self))}")

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Record is immutable")

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __repr__(self) -> str:
        return f"Record({vars(self)})"
