"""The header and the words of an .nl file, after Gay, "Writing .nl Files"."""

from __future__ import annotations

import struct
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from degen.formats.problem_file import encoding_of

HEADER_LINES = 10
# The least number of entries on each line of the header, from the second.
_ENTRIES = (3, 2, 2, 2, 2, 2, 2, 2, 5)
_BIG_ENDIAN = 2
# For each first letter of a binary file, struct's codes for an integer and for an operator.
_BINARY_WIDTHS = {b"b": "ii", b"z": "ih", b"h": "qh"}


class Stream(ABC):
    """The words after the header, in text or in binary. ``place`` says where the last one was."""

    @property
    @abstractmethod
    def place(self) -> str: ...

    @abstractmethod
    def letter(self) -> str:
        """The character that opens the next segment, operand or bound; "" at the end."""

    @abstractmethod
    def rest(self, kinds: str) -> list[Any]:
        """What follows the letter: i is an integer, h a short one, o an operator's code, d a
        float and s a name.
        """

    @abstractmethod
    def record(self, kinds: str) -> list[Any]:
        """The words of a line that has no letter, with ``kinds`` as in `rest`."""


class TextStream(Stream):
    def __init__(self, lines: list[str]) -> None:
        self._lines, self._number, self._line = lines, HEADER_LINES, ""

    @property
    def place(self) -> str:
        return f"line {self._number}"

    def _next(self) -> str:
        while self._number < len(self._lines):
            self._number += 1
            if line := self._lines[self._number - 1].partition("#")[0].strip():
                return line
        return ""

    def letter(self) -> str:
        line = self._next()
        self._line = line[1:]
        return line[:1]

    def rest(self, kinds: str) -> list[Any]:
        words = self._line.split()
        try:
            return [
                words[i] if kind == "s" else float(words[i]) if kind == "d" else int(words[i])
                for i, kind in enumerate(kinds)
            ]
        except (ValueError, IndexError):
            wanted = ", ".join({"d": "a number", "s": "a name"}.get(k, "an integer") for k in kinds)
            raise ValueError(f"expected {wanted}; found {self._line[:40]!r}") from None

    def record(self, kinds: str) -> list[Any]:
        self._line = self._next()
        if not self._line:
            raise ValueError("the file ends too early; it is truncated")
        return self.rest(kinds)


class BinaryStream(Stream):
    def __init__(self, data: bytes, start: int, order: str, widths: str) -> None:
        self._data, self._at, self._order = data, start, order
        self._codes = dict(zip("io", widths, strict=True))

    @property
    def place(self) -> str:
        return f"byte {self._at}"

    def letter(self) -> str:
        if self._at == len(self._data):
            return ""
        self._at += 1
        return chr(self._data[self._at - 1])

    def _unpack(self, layout: str) -> Any:
        layout = self._codes.get(layout, layout)
        try:
            (value,) = struct.unpack_from(self._order + layout, self._data, self._at)
        except struct.error:
            raise ValueError("the file ends too early; it is truncated") from None
        self._at += struct.calcsize(self._order + layout)
        return value

    def rest(self, kinds: str) -> list[Any]:
        return [self._unpack(f"{self._unpack('i')}s" if k == "s" else k) for k in kinds]

    def record(self, kinds: str) -> list[Any]:
        return self.rest(kinds)


@dataclass(frozen=True)
class Header:
    """The counts that the header promises, its options, and the integer variables' positions."""

    variables: int
    constraints: int
    objectives: int
    defined: int
    jacobian_entries: int
    gradient_entries: int
    options: tuple[str, ...]
    integers: tuple[int, ...]


def _numbers(lines: list[str], number: int) -> list[int]:
    """The counts on this line of the header, and zeros for those that older files leave out."""
    words = lines[number - 1].partition("#")[0].split()
    least = _ENTRIES[number - 2]
    if len(words) < least or not all(w.isascii() and w.isdigit() and len(w) < 19 for w in words):
        raise ValueError(f"line {number}: the header needs {least} or more counts here")
    return [*map(int, words), *[0] * 6]


def _integers(counts: dict[int, list[int]]) -> tuple[int, ...]:
    """The positions of the integer variables, from the counts on each line of the header.

    The variables come in four groups: nonlinear in both constraints and objective, in constraints
    alone, in the objective alone, and linear. The integer ones are the last of each group.
    """
    n, (in_rows, in_objective, in_both) = counts[2][0], counts[5][:3]
    binary, whole, *nonlinear = counts[7][:5]
    ends = [in_both, in_rows, max(in_rows, in_objective), n]
    groups = list(zip([0, *ends], ends, [*nonlinear, binary + whole], strict=False))
    if any(count and not start + count <= end <= n for start, end, count in groups):
        raise ValueError(
            "line 7: the counts of integer variables do not fit those of lines 2 and 5"
        )
    return tuple(j for _, end, count in groups for j in range(end - count, end))


def _header(lines: list[str], size: int) -> tuple[Header, bool]:
    """The header, and whether a binary file is big-endian."""
    if len(lines) < HEADER_LINES:
        raise ValueError(f"line {len(lines)}: the file ends within its header; it is truncated")
    counts = {number: _numbers(lines, number) for number in range(2, HEADER_LINES + 1)}
    refused = [
        (2, counts[2][5], "logical constraints"),
        (6, counts[6][1], "imported functions"),
    ]
    for number, count, what in refused:
        if count:
            raise ValueError(
                f"line {number}: the model has {what} ({count}); only smooth models are read"
            )
    (n, m, objectives), defined = counts[2][:3], sum(counts[10])
    # Each of these takes at least a byte.
    for number, count in ((2, n + m + objectives), (8, sum(counts[8])), (10, defined)):
        if count > size:
            raise ValueError(
                f"line {number}: the header promises {count} entries, but the file has only "
                f"{size} bytes"
            )
    options = tuple(lines[0][1:].partition("#")[0].split())
    header = Header(
        n, m, objectives, defined, counts[8][0], counts[8][1], options, _integers(counts)
    )
    return header, counts[6][2] == _BIG_ENDIAN


def open_stream(data: bytes) -> tuple[Header, Stream]:
    if (widths := _BINARY_WIDTHS.get(data[:1].lower())) and data[1:2] != b"\0":
        parts = data.split(b"\n", HEADER_LINES)
        header, is_big = _header([part.decode("latin-1") for part in parts[:-1]] or [""], len(data))
        return header, BinaryStream(
            data, len(data) - len(parts[-1]), ">" if is_big else "<", widths
        )
    lines = text_lines(data)
    if not lines[0].startswith(("g", "G")):
        raise ValueError("line 1: an .nl file begins with g for text, or with b, z or h for binary")
    return _header(lines, len(data))[0], TextStream(lines)


def text_lines(data: bytes) -> list[str]:
    """The lines in any of the usual encodings and line ends, without the empty ones around them."""
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0\n \t").split("\n")
