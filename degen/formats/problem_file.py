"""Problem files: TOML with the formulas as text."""

from __future__ import annotations

import codecs
import re
import tomllib
from typing import Any

from degen.formats.problem_table import problem_from_table
from degen.model.problem import Notes, Problem

MAX_BYTES = 20_000_000
# Patterns that show a file to be in another format, so that the error can say which.
_OTHER_FORMATS = {
    r"\A\s*\{": "JSON",
    r"(?m)^\s*(var|param|set|minimize|maximize|subject to|s\.t\.)\s+[\w{][^\n]*[;:]": "AMPL",
    r"(?m)^(---\s*$|\w+:(\s|$))": "YAML",
}
# They are sought in this many characters at the start.
_SNIFFED = 10_000
_OUR_KEY = r"(?m)^[ \t]*(minimize|maximize|subject_to)[ \t]*="
_CONVERSIONS = {"AMPL": "in AMPL, `write gNAME;` gives an .nl file, which is read"}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def encoding_of(data: bytes) -> str:
    """The text's encoding: UTF-8, unless the first bytes show otherwise."""
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), "utf-8-sig"
    )
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def _decode(data: bytes) -> str:
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ValueError(
            f"line {line} is neither UTF-8 nor UTF-16; save the file as UTF-8"
        ) from None
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _table(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("the brackets nest too deeply; lists here are flat") from None
    except ValueError as error:
        for pattern, kind in _OTHER_FORMATS.items():
            if re.search(pattern, text[:_SNIFFED]) and not re.search(_OUR_KEY, text):
                remedy = _CONVERSIONS.get(kind, 'a problem file is TOML, as in minimize = "x^2"')
                raise ValueError(f"this looks like {kind}, which is not read; {remedy}") from None
        hint = (
            'use straight quotes (")'
            if set(text) & set("“”‘’")
            else 'write key = "formula", and lists as ["a", "b"]'
        )
        raise ValueError(f"not valid TOML: {error}; {hint}") from None


def read_problem_file(data: bytes, notes: Notes) -> Problem:
    if len(data) > MAX_BYTES:
        raise ValueError(f"problem files are limited to {MAX_BYTES} bytes")
    return problem_from_table(_table(_decode(data)), notes)
