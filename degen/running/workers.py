"""The inside of a worker process: one BLAS thread, and no life beyond its parent's.

A worker runs one task at a time, and tells its parent when the solver's clock starts and stops. The
parent holds the time limit, so no signal handler or alarm of the solver's can lift it. The parent
also knows from those messages whether the solver or degen was at work when a worker died. All
that a worker prints goes to its parent, which keeps the end of it.
"""

from __future__ import annotations

import io
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from degen.errors import Crashed, OwnFailure
from degen.judging.runs import RAISED
from degen.running.store import ResultRow
from degen.running.wrappers import REFUSALS, error_text

Task = Callable[[], ResultRow]
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Waits for the worker to end, and then removes its process group and its scratch folder.
_JANITOR = 'read line; kill -s KILL -- "-$1"; rm -rf -- "$2"'
_IS_POSIX = sys.platform != "win32"
# A limit on the processor's time also ends a solver that only waits, after this many times as long.
_WAITING_FACTOR = 4


class Message(Enum):
    """What a worker tells its parent. Each is sent with the value that its comment names."""

    SOLVER_RUNS = auto()  # the seconds that the solver has used, and its limit or None
    DEGEN_RUNS = auto()  # None
    KEEP = auto()  # fields of the row that must survive a failure of the rest of the task
    FAILED = auto()  # the text of an exception in degen's own part of the task
    DONE = auto()  # the row, and whether threads are running that the task or an earlier one began


@dataclass
class _Stopwatch:
    limit: float | None
    begun: float
    paused_seconds: float = 0.0

    def elapsed(self) -> float:
        return time.perf_counter() - self.begun - self.paused_seconds


@dataclass
class _State:
    """All fields are None in a process that is no worker."""

    parent: Any = None
    folder: str | None = None
    janitor: Any = None
    stopwatch: _Stopwatch | None = None


_state = _State()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def scratch_folder() -> str | None:
    """In a worker, a folder that is removed however the worker ends."""
    return _state.folder


def is_in_a_worker() -> bool:
    return _state.parent is not None


def _tell(message: Message, value: object = None) -> None:
    if _state.parent is not None:
        _state.parent.send((message, value))


def keep(fields: ResultRow) -> None:
    """Hand these fields of the row to the parent now, in case the task does not finish."""
    _tell(Message.KEEP, fields)


@contextmanager
def stopwatch(
    limit: float | None, *, counts_cpu_time: bool = False
) -> Iterator[Callable[[], float]]:
    """Mark the solver's call, which the parent ends after ``limit`` seconds.

    The block gets a function that returns the solver's seconds so far. With ``counts_cpu_time``
    the operating system ends the worker, by the signal SIGPROF, once it has computed for that long.
    """
    if limit and counts_cpu_time:
        if _IS_POSIX:
            signal.signal(signal.SIGPROF, signal.SIG_DFL)
            signal.setitimer(signal.ITIMER_PROF, limit)
        limit *= _WAITING_FACTOR
    _tell(Message.SOLVER_RUNS, (0.0, limit))
    _state.stopwatch = _Stopwatch(limit, time.perf_counter())
    try:
        yield _state.stopwatch.elapsed
    finally:
        _state.stopwatch = None
        if _IS_POSIX and _state.parent is not None:
            signal.alarm(0)  # An alarm that the solver left set must not strike a later run.
            signal.setitimer(signal.ITIMER_PROF, 0)
        _tell(Message.DEGEN_RUNS)


@contextmanager
def uncounted() -> Iterator[None]:
    """Mark degen's own work within a solver's call. Neither its time nor its failure counts."""
    watch, paused_at = _state.stopwatch, time.perf_counter()
    if watch is None:
        yield
        return
    used = watch.elapsed()
    _tell(Message.DEGEN_RUNS)
    try:
        yield
    except (Crashed, *REFUSALS):
        raise
    except Exception as error:
        raise OwnFailure(error_text(error)) from error
    finally:
        _tell(Message.SOLVER_RUNS, (used, watch.limit))
        watch.paused_seconds += time.perf_counter() - paused_at


def as_solver_call(task: Task) -> ResultRow:
    """Run a task that is all the work of solvers, as an experiment's is, with no time limit."""
    try:
        with stopwatch(None):
            return task()
    except BaseException as error:
        return {"outcome": RAISED, "error": error_text(error), "kind": "crash"}


def _start_janitor() -> None:
    os.setsid()
    _state.folder = tempfile.mkdtemp(prefix="degen-")
    _state.janitor = subprocess.Popen(
        ["/bin/sh", "-c", _JANITOR, "sh", str(os.getpid()), _state.folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    # A forked child must not keep the pipe open.
    os.register_at_fork(after_in_child=_state.janitor.stdin.close)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _send_output_to(output: Any) -> None:
    """A solver's printing must not mix with a report, nor fill a log."""
    descriptor = output.fileno() if _IS_POSIX else os.open(os.devnull, os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(descriptor, stream.fileno())
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(line_buffering=True)


def _prepare(output: Any) -> None:
    from threadpoolctl import threadpool_limits

    # Ctrl-C is for the parent, which then ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # multiprocessing forbids a daemon to have children, and a solver may want some.
    multiprocessing.current_process().daemon = False
    # They start as in the solver's own program. A lock made under "spawn" would outlive a worker.
    multiprocessing.set_start_method(None, force=True)
    # The variables reach libraries that are loaded later, and the call those loaded already.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    threadpool_limits(1)
    _send_output_to(output)
    if _IS_POSIX:
        _start_janitor()
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def serve(parent: Any, output: Any, idle_limit: float | None) -> None:
    """A worker's main function: run the parent's tasks, until none comes for ``idle_limit`` s."""
    _prepare(output)
    _state.parent, own_threads = parent, threading.active_count()
    with suppress(EOFError, OSError):  # The parent has gone.
        while parent.poll(idle_limit):
            pickled = parent.recv_bytes()
            try:
                row = pickle.loads(pickled)()
                _tell(Message.DONE, (row, threading.active_count() > own_threads))
            except BaseException as error:
                _tell(Message.FAILED, error_text(error))
    os._exit(0)  # An ordinary exit would wait for any threads that a solver left.
