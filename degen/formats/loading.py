"""From a path to a problem, whatever the format."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from degen.formats.general_form import Converted, check_integers
from degen.formats.nl import read_nl
from degen.formats.nl_stream import Header, text_lines
from degen.formats.problem_file import MAX_BYTES, read_problem_file
from degen.model.garbage import without_collection
from degen.model.problem import Notes, Problem

SUFFIXES = (".toml", ".nl")
MAX_NL_BYTES = 200_000_000
_NL_OPENING = re.compile(rb"[gbzhGBZH][0-9]+[ \t]+[0-9]")


def read_names(path: Path) -> list[str] | None:
    """The names in a .col or .row file, one to a line; None if there is no such file."""
    if not path.is_file():
        return None
    names = [line.strip() for line in text_lines(path.read_bytes()) if line.strip()]
    return ["".join(c if c.isprintable() else "?" for c in name) for name in names]


@without_collection()
def load_nl(
    file: Path, integers: str | None = None, start: Sequence[float] | None = None
) -> tuple[Converted, Header]:
    """An .nl file's problem and header. The .col and .row files beside it give the names.

    ``start`` takes the place of the file's own.
    """
    try:
        if file.stat().st_size > MAX_NL_BYTES:
            raise ValueError(f".nl files are limited to {MAX_NL_BYTES} bytes")
        names = (read_names(file.with_suffix(suffix)) for suffix in (".col", ".row"))
        model, header = read_nl(file.read_bytes(), *names)
        model = replace(model, start=start or model.start).continuous(integers)
        return model.converted(Notes(file.stem, file.name)), header
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None


@without_collection()
def load(path: str | os.PathLike[str], *, integers: str | None = None) -> Problem:
    """Read a TOML problem file or an AMPL .nl file. Nothing in it is evaluated.

    A bad file raises ValueError. An .nl file takes its names from NAME.row and NAME.col.

    Parameters
    ----------
    path : str or path
        The file.
    integers : str, optional
        "relax" lets the integer variables of an .nl file vary within their bounds, and "fix" holds
        them at its start. By default they are refused.

    Returns
    -------
    Problem
        Named after the file.
    """
    file = Path(path)
    check_integers(integers)
    with file.open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if file.suffix.lower() == ".nl" or _NL_OPENING.match(data):
        return load_nl(file, integers)[0].problem
    try:
        return read_problem_file(data, Notes(file.stem, file.name))
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
