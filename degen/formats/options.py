"""A solver's options as text: name=value, in a list, between commas, or as AMPL writes them."""

from __future__ import annotations

import json
import shlex
from collections.abc import Iterable
from typing import Any

# Python's spellings of the values that JSON spells otherwise.
_AS_JSON = {"True": "true", "False": "false", "inf": "Infinity"}


def _parts(option: str) -> tuple[str, str, str]:
    """The name, the equals sign and the value, each without the spaces around it."""
    name, equals, value = option.partition("=")
    return name.strip(), equals, value.strip()


def parse_options(options: Iterable[str]) -> dict[str, Any]:
    """Read name=value texts. A value is a JSON number or boolean if it can be, and else text."""
    parsed = {}
    for option in options:
        name, equals, text = _parts(option)
        if not equals or not name:
            raise ValueError(f"write an option as name=value; got {option!r}")
        try:
            value = json.loads(_AS_JSON.get(text, text))
        except ValueError:
            value = text
        parsed[name.replace("-", "_")] = value
    return parsed


def split_at_commas(text: str) -> list[str]:
    """The options in "a = 1, b=2", as name=value texts. Names and values stay as written."""
    return ["".join(_parts(option)) for option in text.split(",") if option.strip()]


def split_ampl_options(text: str) -> list[str]:
    """The options in "a=1 b = 2 c 3", AMPL's three forms, as name=value texts."""
    words = [part for word in shlex.split(text) for part in word.split("=", 1) if part]
    if len(words) % 2:
        raise ValueError(f"write the options as name=value; got {text.strip()!r}")
    return [f"{name}={value}" for name, value in zip(words[::2], words[1::2], strict=True)]
