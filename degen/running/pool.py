"""Worker processes as their parent sees them: it sends a task, holds the clock, and gets a row.

The pools of the standard library and of Pebble cannot limit the time of one part of a task, nor say
in which part a worker died. Both are needed to tell a solver's fault from degen's.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import wait
from typing import Any, TypeVar

from degen.judging.runs import CRASHED, FINISHED, LOST, NOT_JUDGED, NOT_RUN, TIMED_OUT
from degen.running.store import ResultRow
from degen.running.workers import Message, Task, serve

T = TypeVar("T")
Submit = Callable[[Task], Future[ResultRow]]
# How long a worker whose pipe has closed may take to end, so that its own exit code can be read.
_EXIT_SECONDS = 5.0
# The operating system's wait takes no longer time-out than about 24 days.
_LONGEST_WAIT = 1e6
# Of what a task prints, this many bytes at the end are kept.
_KEPT_OUTPUT = 1000
_CHUNK = 2**16


@dataclass
class _Progress:
    """How far a worker has come with a task."""

    was_solver_called: bool = False
    is_solver_running: bool = False
    solver_limit: float | None = None
    kept: ResultRow = field(default_factory=dict)

    def own_failure(self, error: str) -> ResultRow:
        outcome = NOT_JUDGED if self.was_solver_called else NOT_RUN
        return {**self.kept, "outcome": outcome, "error": error}

    def after_time_out(self, own_limit: float | None) -> ResultRow:
        if self.is_solver_running:
            return {"outcome": TIMED_OUT, "error": f"no answer within {self.solver_limit:g} s"}
        return self.own_failure(f"its own work on the run took more than {own_limit:g} s")

    def after_death(self, code: int | None) -> ResultRow:
        if self.is_solver_running and sys.platform != "win32" and code == -signal.SIGPROF:
            return {"outcome": TIMED_OUT, "error": "no answer within its limit of processor time"}
        error = f"the process ended with code {code}"
        if self.is_solver_running:
            return {"outcome": CRASHED, "error": error}
        return self.own_failure(error)


class _Worker:
    """One process. ``may_repeat`` says that it died, and that an earlier task may be to blame."""

    def __init__(self, idle_limit: float | None) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, other_end = context.Pipe()
        self._output, printed = context.Pipe(duplex=False)
        arguments = (other_end, printed, idle_limit)
        self.process = context.Process(target=serve, args=arguments, daemon=True)
        self.process.start()
        other_end.close()
        printed.close()
        self._last_output, self._has_output = b"", sys.platform != "win32"
        self.is_usable, self.may_repeat = True, False
        self._has_stray_threads = False

    def _read_output(self) -> None:
        """Take one piece of what the worker has printed, if there is any."""
        if self._has_output and self._output.poll():
            piece = os.read(self._output.fileno(), _CHUNK)
            self._last_output = (self._last_output + piece)[-_KEPT_OUTPUT:]
            self._has_output = bool(piece)

    def _wait(self, seconds: float | None) -> bool:
        """Whether a message has come or the process has ended, within these seconds."""
        deadline = None if seconds is None else time.monotonic() + min(seconds, _LONGEST_WAIT)
        while True:
            left = None if deadline is None else max(deadline - time.monotonic(), 0)
            printed = [self._output] if self._has_output else []
            ready = wait([self._pipe, self.process.sentinel, *printed], left)
            self._read_output()
            if any(each is not self._output for each in ready):
                return True
            if not ready or left == 0:
                return False

    def _receive(self, seconds: float | None) -> tuple[Message, Any] | None:
        """The next message; None if none comes in time, and EOFError if the process has ended."""
        if not self._wait(seconds):
            return None
        if not self._pipe.poll():
            raise EOFError
        message: tuple[Message, Any] = self._pipe.recv()
        return message

    def _follow(self, progress: _Progress, own_limit: float | None) -> ResultRow:
        seconds = own_limit
        while received := self._receive(seconds):
            message, value = received
            if message is Message.SOLVER_RUNS:
                used, progress.solver_limit = value
                progress.was_solver_called = progress.is_solver_running = True
                seconds = None if progress.solver_limit is None else progress.solver_limit - used
            elif message is Message.DEGEN_RUNS:
                progress.is_solver_running, seconds = False, own_limit
            elif message is Message.KEEP:
                progress.kept |= value
            elif message is Message.FAILED:
                return progress.own_failure(value)
            else:
                row, self._has_stray_threads = value
                return {"outcome": FINISHED, **row}
        self.is_usable = False
        return progress.after_time_out(own_limit)

    def run(self, task: Task, own_limit: float | None) -> ResultRow:
        """The task's row. That of a solver which gave no answer has the end of its ``output``."""
        self._read_output()
        self._last_output = b""
        row = self._run(task, own_limit)
        self._read_output()
        output = self._last_output.decode(errors="replace").strip()
        is_lost = row["outcome"] in LOST and row.get("kind") != "skipped"
        return row | {"output": output} if is_lost and output else row

    def _run(self, task: Task, own_limit: float | None) -> ResultRow:
        progress, pickled = _Progress(), pickle.dumps(task)
        try:
            self._pipe.send_bytes(pickled)
            return self._follow(progress, own_limit)
        except (EOFError, OSError):
            self.process.join(_EXIT_SECONDS)
            self.is_usable = False
            self.may_repeat = self._has_stray_threads or not progress.is_solver_running
            return progress.after_death(self.process.exitcode)


class Pool:
    """Workers that are started when they are needed. Any number of threads may call `run`."""

    def __init__(self, idle_limit: float | None = None) -> None:
        self._idle_limit = idle_limit
        self._lock = threading.Lock()
        self._workers: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._is_closed = False

    def _new_worker(self) -> _Worker:
        with self._lock:
            if self._is_closed:
                raise RuntimeError("the workers have been stopped")
            self._workers.add(worker := _Worker(self._idle_limit))
        if worker.run(dict, None)["outcome"] != FINISHED:
            self._release(worker)
            raise RuntimeError(
                "the workers could not start; in a script, call this under "
                'if __name__ == "__main__":'
            )
        return worker

    def _release(self, worker: _Worker) -> None:
        with self._lock:
            if worker.is_usable:
                self._idle.append(worker)
            else:
                self._workers.discard(worker)
                worker.process.kill()
                worker.process.join()

    def _run_on(self, worker: _Worker, task: Task, own_limit: float | None) -> ResultRow:
        try:
            return worker.run(task, own_limit)
        finally:
            self._release(worker)

    def run(self, task: Task, own_limit: float | None) -> ResultRow:
        """The row of a task, however it ends. ``own_limit`` is the seconds for degen's own work.

        If a worker dies and an earlier task may be the cause, the task is repeated in a new one.
        """
        with self._lock:
            used = self._idle.pop() if self._idle else None
        if used is not None:
            row = self._run_on(used, task, own_limit)
            if not used.may_repeat:
                return row
        return self._run_on(self._new_worker(), task, own_limit)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._workers:
                worker.process.kill()
            for worker in self._workers:
                worker.process.join()


@contextmanager
def local_workers(jobs: int, own_limit: float | None) -> Iterator[Submit]:
    """A function that submits a task to one of ``jobs`` workers, which end with the block."""
    pool, threads = Pool(), ThreadPoolExecutor(jobs)
    try:
        yield lambda task: threads.submit(pool.run, task, own_limit)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        pool.close()
        threads.shutdown()


def _value_row(function: Callable[[Any], object], item: object) -> ResultRow:
    return {"value": function(item)}


def unordered_map(function: Callable[[Any], T], items: Sequence[Any], jobs: int) -> Iterator[T]:
    """The function's values as they finish; computed in this process if one job is enough."""
    if min(jobs, len(items)) <= 1:
        yield from map(function, items)
        return
    with local_workers(jobs, None) as submit:
        for future in as_completed([submit(partial(_value_row, function, i)) for i in items]):
            row = future.result()
            if row["outcome"] != FINISHED:
                raise RuntimeError(f"a worker failed: {row['error']}")
            yield row["value"]
