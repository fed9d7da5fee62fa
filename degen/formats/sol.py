"""AMPL's .sol files, after Gay, "Hooking Your Solver to AMPL"."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from degen.formats.nl_stream import open_stream, text_lines
from degen.numerics.arrays import Array

# With this second option, a tolerance follows the counts, and the options count two more.
_HAS_TOLERANCE = 3
_BINARY = b"binary"
_MOST_OPTIONS = 9
# The number of the objective, and solve_result_num, which is -1 if the solver did not set it.
_RESULT_LINE = re.compile(r"objno\s+[-+]?[0-9]+\s+([-+]?[0-9]{1,10})")
# An error quotes this many characters of the solver's message.
_QUOTED_MESSAGE = 200
# A suffix of this kind has a real number for each variable.
_REAL_ON_VARIABLES = 4


@dataclass(frozen=True)
class SolFile:
    """What a .sol file holds, in the order of its .nl file.

    ``code`` is AMPL's solve_result_num. ``x`` and ``duals`` are empty if the solver gave none.
    ``suffixes`` has further values for each variable, by name, and is only written.
    """

    message: str
    x: Array
    duals: Array
    code: int | None
    suffixes: Mapping[str, Array] = field(default_factory=dict)


def _counts_without_options(lines: list[str], at: int, n: int, model: Path) -> tuple[int, int]:
    """The numbers of dual and primal values in a file that has no line Options.

    Such a file states no counts. It is known to be whole if it has a last line, or as many values
    as its .nl file has constraints and variables.
    """
    end = next((i for i in range(at, len(lines)) if lines[i].startswith(("objno", "suffix"))), None)
    count = (len(lines) if end is None else end) - at - 1
    if end is None:
        rows = open_stream(model.read_bytes())[0].constraints if model.is_file() else None
        if rows is None or count != rows + n:
            raise ValueError("it has no line Options or objno; it is truncated, or no .sol file")
    return max(count - n, 0), min(count, n)


def _read_text(lines: list[str], n: int, model: Path) -> SolFile:
    stripped = [line.strip() for line in lines]
    if "Options" in stripped:
        at = opening = stripped.index("Options")
    elif "" in stripped:
        at = opening = len(stripped) - 1 - stripped[::-1].index("")
    else:
        raise ValueError("it has no message that ends in an empty line, and so is no .sol file")

    def number(what: str) -> float:
        nonlocal at
        at += 1
        if at == len(lines):
            raise ValueError(f"line {at}: the file ends before {what}; it is truncated")
        try:
            return float(stripped[at])
        except ValueError:
            raise ValueError(f"line {at + 1}: expected {what}; found {lines[at][:40]!r}") from None

    def count(most: int) -> int:
        if not ((value := number("a count")).is_integer() and 0 <= value <= most):
            raise ValueError(f"line {at + 1}: {value:g} is no possible count")
        return int(value)

    if stripped[at]:
        options = count(_MOST_OPTIONS)
        has_tolerance = options > 4 and stripped[at + 2 : at + 3] == [str(_HAS_TOLERANCE)]
        for _ in range(options - 2 if has_tolerance else options):
            number("an option")
        _, dual_count, _, primal_count = (count(2**31) for _ in range(4))
        if has_tolerance:
            number("a tolerance")
    else:
        dual_count, primal_count = _counts_without_options(stripped, at, n, model)
    duals = np.array([number("a dual value") for _ in range(dual_count)])
    x = np.array([number("a variable's value") for _ in range(primal_count)])
    result = _RESULT_LINE.fullmatch(next(filter(None, stripped[at + 1 :]), ""))
    code = int(result[1]) if result else None
    return SolFile(" ".join(filter(None, stripped[:opening])), x, duals, code)


def _records(data: bytes, order: str) -> Iterator[bytes]:
    """The records of a binary file. Each stands between two copies of its length."""
    at = 0
    while at < len(data):
        mark = data[at : at + 4]
        end = at + 4 + int.from_bytes(mark, "little" if order == "<" else "big")
        # ASL leaves the tolerance that may end the options out of their length.
        is_short = data[end : end + 4] != mark and data[end + 8 : end + 12] == mark
        if is_short and data.startswith(b"Options", at + 4):
            end += 8
        if len(mark) < 4 or data[end : end + 4] != mark:
            raise ValueError(f"byte {at}: the record is truncated")
        yield data[at + 4 : end]
        at = end + 4


def _read_binary(data: bytes) -> SolFile:
    order = "<" if data[0] else ">"
    records = _records(data, order)
    next(records)
    message = b" ".join(iter(lambda: next(records, b""), b"")).decode("latin-1")
    duals = next(records, None)
    if duals is not None and duals.startswith(b"Options"):
        duals = next(records, None)
    x = next(records, None)
    if duals is None or x is None or len(duals) % 8 or len(x) % 8:
        raise ValueError("the values are missing or truncated")
    last = next(records, b"")
    code = struct.unpack(f"{order}ii", last)[1] if len(last) == 8 else None
    x_values, dual_values = (np.frombuffer(part, f"{order}f8").astype(float) for part in (x, duals))
    return SolFile(message, x_values, dual_values, code)


def read_sol(path: Path, n: int, *, needs_values: bool = True) -> SolFile:
    """A text or binary .sol file that has a value for each of n variables.

    A solver that has no point to give writes no values. That is an error if ``needs_values``.
    """
    data = path.read_bytes()
    try:
        if data[4:10] == _BINARY:
            solution = _read_binary(data)
        else:
            solution = _read_text(text_lines(data), n, path.with_suffix(".nl"))
        if len(solution.x) != n and (needs_values or len(solution.x)):
            raise ValueError(
                f"it has {len(solution.x)} values for {n} variables; the solver said: "
                f"{solution.message[:_QUOTED_MESSAGE]}"
            )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return solution


def write_sol(path: Path, solution: SolFile, options: Sequence[str]) -> None:
    """``options`` are the words on the .nl file's first line, which the answer repeats."""
    count = int(options[0]) if options and options[0].isdigit() else 0
    values, tolerance = list(options[1 : 1 + count]), options[1 + count : 2 + count]
    tolerance = tolerance if values[1:2] == [str(_HAS_TOLERANCE)] else ()
    sizes = [len(solution.duals)] * 2 + [len(solution.x)] * 2
    lines = [
        *filter(None, solution.message.splitlines()),
        "",
        "Options",
        len(values) + 2 * len(tolerance),
        *values,
        *sizes,
        *tolerance,
        *map(repr, [*solution.duals.tolist(), *solution.x.tolist()]),
        f"objno 0 {solution.code}",
    ]
    for name, suffix in solution.suffixes.items():
        if entries := [f"{j} {value!r}" for j, value in enumerate(suffix.tolist()) if value]:
            lines += [
                f"suffix {_REAL_ON_VARIABLES} {len(entries)} {len(name) + 1} 0 0",
                name,
                *entries,
            ]
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
