"""What a language must provide to be exported to, and the layout that all of them share."""

from __future__ import annotations

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import ClassVar

from degen.sources.description import Record
from degen.sources.routines import Expressions, Routine

NOTICE = "Written by degen export. Format: degen-source, version 1."
_WIDTH = 100


class Language(Expressions, ABC):
    """``problem_file`` is a path with {} for a problem's identifier.

    ``support`` has the files that are copied as they are, and ``example`` the one that is a user's
    to change.
    """

    problem_file: ClassVar[str]
    index_file: ClassVar[str]
    support: ClassVar[tuple[str, ...]]
    example: ClassVar[str]

    @abstractmethod
    def problem(self, identifier: str, data: Record, routines: list[Routine]) -> str:
        """The text of a problem's file."""

    @abstractmethod
    def index(self, entries: Mapping[str, Record]) -> str:
        """The text of the index, from each problem's entry under its identifier."""


def block(lines: Iterable[str], end: str = "") -> str:
    """The lines, indented, each with this ending."""
    return textwrap.indent("".join(f"{line}{end}\n" for line in lines), "    ")


def joined(items: Iterable[str], continuation: str = "") -> str:
    """The items between commas, in lines of a readable length."""
    lines: list[list[str]] = [[]]
    width = 0
    for item in items:
        if width and width + len(item) > _WIDTH:
            lines.append([])
            width = 0
        lines[-1].append(item)
        width += len(item) + len(", ")
    return f",{continuation}\n    ".join(", ".join(line) for line in lines)
