"""The header with which each file that degen stores names its format and version."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class StoredFormat:
    """``name`` and ``version`` are written in the file. ``denial`` says that a file is not one."""

    name: str
    version: int
    denial: str

    def header(self, **fields: Any) -> dict[str, Any]:
        return {"format": self.name, "version": self.version, **fields}

    def checked(self, path: str | os.PathLike[str], header: object) -> dict[str, Any]:
        """The header that was read from a file, if it is one of this format and version."""
        if not isinstance(header, dict) or header.get("format") != self.name:
            raise ValueError(f"{path} is {self.denial}; choose another path")
        if header.get("version") != self.version:
            raise ValueError(
                f"{path} has format version {header.get('version')!r}, and this degen reads "
                f"{self.version}; upgrade degen"
            )
        return header
