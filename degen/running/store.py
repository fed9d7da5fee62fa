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
from degen.judging.runs import FINISHED, LOST, NOT_JUDGED
from degen.running.headers import StoredFormat

_FORMAT = StoredFormat("degen-bench", 1, "not a degen results file")
# One line of a results file: what names a task, how it ended, and what it returned.
ResultRow = dict[str, Any]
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


def _is_row(entry: ResultRow) -> bool:
    outcome = entry.get("outcome")
    has_ended = outcome == FINISHED or (outcome in (*LOST, NOT_JUDGED) and "error" in entry)
    if not (has_ended and isinstance(entry.get("index"), int)):
        return False
    # Only a benchmark's rows have a start; an experiment's choose their own fields.
    return "start" not in entry or (
        all(isinstance(entry.get(key), str) for key in ("solver", "problem"))
        and all(isinstance(entry.get(key), int | float | None) for key in _NUMBERS)
        and isinstance(entry.get("counts", {}), dict)
    )


def _entries(path: Path) -> Iterator[ResultRow]:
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


def read_settings(path: str | os.PathLike[str]) -> ResultRow:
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
    header = _FORMAT.checked(path, next(_entries(Path(path)), None))
    if not isinstance(header.get("settings"), dict):
        raise ValueError(f"{path} has no settings in its first line; choose another path")
    return dict(header["settings"])


def read(path: str | os.PathLike[str]) -> Iterator[ResultRow]:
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


class IndexSet:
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
    """A results file that is open for appending, and the indices of the rows that it has."""

    def __init__(self, stream: IO[bytes], finished: IndexSet) -> None:
        self._stream, self.finished = stream, finished

    def append(self, row: ResultRow) -> None:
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


def _repair_last_line(stream: IO[bytes]) -> None:
    """End a last line that is whole, and remove one that a killed run left unfinished."""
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
    header, finished = _line(_FORMAT.header(settings=settings)), IndexSet()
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
        _repair_last_line(stream)
        yield Store(stream, finished)
