"""The standard streams of a solver's program, from which its messages to degen are picked."""

from __future__ import annotations

import os
import re
import select
import signal
import subprocess
import time
import weakref
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from degen.running import workers

MARK = "@degen "
_CHUNK = 2**16
# Of what the program prints, this many bytes at the end are kept for a message.
_KEPT_OUTPUT = 500
# A child of the program may hold its pipes open, so a silent program is looked at this often.
_POLL_SECONDS = 0.2
# A program whose streams have closed has this long to end by itself.
_EXIT_SECONDS = 1.0
# No message is this long, so a longer line is the solver's own printing.
_LONGEST_LINE = 2**28


def _end(process: subprocess.Popen[bytes], has_own_group: bool) -> None:
    with suppress(OSError):
        (os.killpg if has_own_group else os.kill)(process.pid, signal.SIGKILL)
    with process:
        pass


class Channel:
    """A running program. Both of its outputs are always read, so that its printing never blocks."""

    def __init__(self, command: Sequence[str], folder: str, keywords: Sequence[str]) -> None:
        """A message that starts with one of the ``keywords`` may follow an unfinished line."""
        self._start = re.compile(rf"^{MARK}|{MARK}(?=(?:{'|'.join(keywords)})\b)".encode())
        # A worker's process group ends with the worker, and so must hold the program.
        has_own_group, pipe = not workers.is_in_a_worker(), subprocess.PIPE
        self._process = process = subprocess.Popen(
            command,
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            cwd=folder,
            start_new_session=has_own_group,
        )
        assert process.stdin and process.stdout and process.stderr  # noqa: PT018
        self._input, self._output = process.stdin.fileno(), process.stdout.fileno()
        self._open = [self._output, process.stderr.fileno()]
        os.set_blocking(self._input, False)
        self._messages: deque[str] = deque()
        self._line, self._printed = bytearray(), b""
        self.close = weakref.finalize(self, _end, self._process, has_own_group)

    @property
    def printed(self) -> str:
        """The end of what the program has printed beside its messages."""
        return (self._printed + self._line)[-_KEPT_OUTPUT:].decode(errors="replace").strip()

    def _keep(self, printed: bytes) -> None:
        self._printed = (self._printed + printed)[-_KEPT_OUTPUT:]
        if workers.is_in_a_worker():
            os.write(2, printed[-_KEPT_OUTPUT:])

    def _take(self, piece: bytes) -> None:
        self._line += piece
        if b"\n" in piece or len(self._line) > _LONGEST_LINE:
            *lines, rest = self._line.split(b"\n") if b"\n" in piece else (self._line, b"")
            self._line, printed = bytearray(rest), []
            for line in lines:
                before, *message = self._start.split(line, maxsplit=1)
                printed += [before + b"\n"] * bool(before)
                self._messages.extend(each.decode(errors="replace").strip() for each in message)
            if printed:
                self._keep(b"".join(printed))

    def _wait(self, *, to_write: bool = False) -> bool:
        """Read what has come, and say whether it can be written to. EOFError if it has ended."""
        inputs = [self._input] * to_write
        readable, writable, _ = select.select(self._open, inputs, [], _POLL_SECONDS)
        for stream in readable:
            if piece := os.read(stream, _CHUNK):
                (self._take if stream == self._output else self._keep)(piece)
            else:
                self._open.remove(stream)
        if not readable and not writable and self._process.poll() is not None:
            raise EOFError
        if not self._open:
            raise EOFError
        return bool(writable)

    def receive(self, seconds: float | None = None) -> str:
        """The next message, without its mark. Raises EOFError or TimeoutError if none comes."""
        begun = time.monotonic()
        while not self._messages:
            if seconds is not None and time.monotonic() - begun > seconds:
                raise TimeoutError
            self._wait()
        return self._messages.popleft()

    def send(self, text: str) -> None:
        rest = memoryview(text.encode())
        while rest:
            try:
                rest = rest[os.write(self._input, rest) :]
            except BlockingIOError:
                self._wait(to_write=True)
            except BrokenPipeError:
                return  # Its last messages may still be waiting, and `receive` meets its end.

    def exit_code(self) -> int | None:
        """That of a program which is ending; None if it only has closed its streams."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        return self._process.returncode
