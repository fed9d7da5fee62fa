"""Results files: JSON Lines, a versioned header and then one line for each finished task."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from degen.facts import plain
from degen.formats.problem_file import encoding_of

FORMAT, VERSION = "degen-bench", 1
Row = dict[str, Any]
_NUMBERS = (
    "claimed",
    "nit",
    "seconds",
    "distance",
    "residual",
    "least_residual",
    "usual_error",
    "other_solution",
)


def _line(entry: Mapping[str, Any]) -> bytes:
    return json.dumps(plain(entry), allow_nan=False).encode() + b"\n"


def _is_row(entry: Row) -> bool:
    lost = entry.get("outcome") in ("raised", "timed out", "crashed") and "error" in entry
    # Only a benchmark's rows have a start; an experiment's choose their own fields.
    sound = "start" not in entry or (
        all(isinstance(entry.get(key), str) for key in ("solver", "problem"))
        and all(isinstance(entry.get(key), int | float | None) for key in _NUMBERS)
        and isinstance(entry.get("counts", {}), dict)
    )
    return (
        isinstance(entry.get("index"), int)
        and (lost or entry.get("outcome") == "finished")
        and sound
    )


def _entries(path: Path) -> Iterator[Row]:
    """Every whole line. A last line that a killed run left unfinished is passed over."""
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(4))
    with path.open(encoding=encoding, errors="replace") as stream:
        for number, line in enumerate(stream, 1):
            if not line.strip(" \t\n\0\x1a"):
                continue
            try:
                entry = json.loads(line)
            except (ValueError, RecursionError):
                if not line.endswith("\n"):
                    return
                entry = None
            if not isinstance(entry, dict) or not ("format" in entry or _is_row(entry)):
                raise ValueError(
                    f"{path}, line {number}, is no result; if this is a results file, delete that "
                    "line and rerun"
                )
            yield entry


def read_settings(path: str | os.PathLike[str]) -> Row:
    """The settings with which a results file was made.

    Parameters
    ----------
    path : str or path
        The results file.

    Returns
    -------
    dict
        The solvers, problems, starts, seed and limits.
    """
    header = next(_entries(Path(path)), {})
    if header.get("format") != FORMAT or not isinstance(header.get("settings"), dict):
        raise ValueError(f"{path} is not a degen results file; choose another path")
    if header.get("version") != VERSION:
        raise ValueError(
            f"{path} has format version {header.get('version')!r}, and this degen reads {VERSION}; "
            "upgrade degen"
        )
    return dict(header["settings"])


def read(path: str | os.PathLike[str]) -> Iterator[Row]:
    """The rows of a results file, one at a time, in the order in which they finished.

    Parameters
    ----------
    path : str or path
        The results file.

    Returns
    -------
    iterator of dict
        One row for each run.
    """
    read_settings(path)
    entries = _entries(Path(path))
    next(entries)
    for entry in entries:
        if "format" in entry:
            raise ValueError(f"{path} holds two results files joined together; split them")
        yield entry


class Finished:
    """A set of indices that arrive nearly in order, in constant memory."""

    def __init__(self) -> None:
        self._below = 0
        self._above: set[int] = set()

    def add(self, index: int) -> None:
        if index >= self._below:
            self._above.add(index)
        while self._below in self._above:
            self._above.remove(self._below)
            self._below += 1

    def __contains__(self, index: int) -> bool:
        return index < self._below or index in self._above

    def __len__(self) -> int:
        return self._below + len(self._above)


class Store:
    def __init__(self, stream: IO[bytes], finished: Finished) -> None:
        self._stream, self.finished = stream, finished

    def append(self, row: Row) -> None:
        self._stream.write(_line(row))
        self._stream.flush()
        self.finished.add(row["index"])


def _lock(stream: IO[bytes], path: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(
                f"another run is writing to {path}; wait for it, or choose another path"
            ) from None


def _mend_last_line(stream: IO[bytes]) -> None:
    stream.seek(0)
    last = b""
    for last in stream:  # noqa: B007
        pass
    if not last.endswith(b"\n"):
        try:
            json.loads(last.decode("utf-8-sig"))
            stream.write(b"\n")
        except ValueError:
            stream.truncate(stream.tell() - len(last))


@contextmanager
def resume(path: Path, settings: Mapping[str, Any]) -> Iterator[Store]:
    """Open a new results file, or one made with the same settings. Any other is left untouched."""
    header, finished = (
        _line({"format": FORMAT, "version": VERSION, "settings": settings}),
        Finished(),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as stream:
        _lock(stream, path)
        stream.seek(0)
        begun = stream.read(len(header))
        if header.startswith(begun):
            stream.write(header[len(begun) :])
            stream.flush()
        stored, wanted = read_settings(path), plain(settings)
        if "digests" not in stored:  # files from before these were kept
            wanted.pop("digests", None)
        if different := [key for key in {**stored, **wanted} if stored.get(key) != wanted.get(key)]:
            different = list(dict.fromkeys(k.replace("digests", "problems") for k in different))
            raise ValueError(
                f"{path} was made with other settings ({', '.join(different)}); choose another "
                "path, or delete it"
            )
        if not encoding_of(begun).startswith("utf-8"):
            raise ValueError(f"{path} is no longer UTF-8; save it as UTF-8 to resume")
        for row in read(path):
            finished.add(row["index"])
        _mend_last_line(stream)
        yield Store(stream, finished)
