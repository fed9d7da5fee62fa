"""Worker processes: one BLAS thread each, no output, and no life beyond their parent's."""

from __future__ import annotations

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any, TypeVar

T = TypeVar("T")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


# Waits for the worker to end, and then removes its process group and its scratch folder.
_JANITOR = 'read line; kill -s KILL -- "-$1"; rm -rf -- "$2"'
# Pebble overlooks a worker that exits with 0, so that is reported as this.
EXITED_WITH_ZERO = 256
HAS_ALARM = sys.platform != "win32"


class Crashed(Exception):
    """A solver's own process ended without an answer."""


@dataclass
class _State:
    folder: str | None = None
    janitor: Any = None
    paused_seconds: float = 0.0


_state = _State()


class _Worker(SpawnProcess):
    @property
    def exitcode(self) -> int | None:
        code = super().exitcode
        return EXITED_WITH_ZERO if code == 0 else code


class _Context(SpawnContext):
    Process = _Worker


def scratch_folder() -> str | None:
    """In a worker, a folder that is removed however the worker ends."""
    return _state.folder


def _set_alarm(seconds: float) -> float:
    """The signal's default action ends the process, even within compiled code."""
    is_worker = _state.janitor is not None
    return signal.setitimer(signal.ITIMER_REAL, seconds)[0] if is_worker else 0.0


@contextmanager
def stopwatch(limit: float) -> Iterator[Callable[[], float]]:
    """Ends a worker after ``limit`` seconds. It gives a function for the seconds so far."""
    _state.paused_seconds, begun = 0.0, time.perf_counter()
    _set_alarm(limit)
    try:
        yield lambda: time.perf_counter() - begun - _state.paused_seconds
    finally:
        _set_alarm(0)


@contextmanager
def uncounted() -> Iterator[None]:
    """Holds the `stopwatch`, for work that is not the solver's."""
    left, begun = _set_alarm(0), time.perf_counter()
    try:
        yield
    finally:
        _state.paused_seconds += time.perf_counter() - begun
        _set_alarm(left)


def _start_janitor() -> None:
    os.setsid()
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    _state.folder = tempfile.mkdtemp(prefix="degen-")
    _state.janitor = subprocess.Popen(
        ["/bin/sh", "-c", _JANITOR, "sh", str(os.getpid()), _state.folder],
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    # A forked child must not keep the pipe open.
    os.register_at_fork(after_in_child=_state.janitor.stdin.close)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _prepare(warm_up: Callable[[], object] | None) -> None:
    from threadpoolctl import threadpool_limits

    # The variables reach libraries that are loaded later, and the call those loaded already.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    threadpool_limits(1)
    # A solver's printing must not mix with a report on standard output.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if HAS_ALARM:
        _start_janitor()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    if warm_up:
        warm_up()


def new_pool(jobs: int, warm_up: Callable[[], object] | None = None) -> Any:
    """A Pebble pool, which can end one overdue or crashed task and carry on."""
    from pebble import ProcessPool

    context: Any = _Context()
    return ProcessPool(jobs, initializer=_prepare, initargs=[warm_up], context=context)


@contextmanager
def pool(jobs: int, warm_up: Callable[[], object] | None = None) -> Iterator[Any]:
    workers = new_pool(jobs, warm_up)
    try:
        yield workers
    except BrokenExecutor:
        raise RuntimeError(
            'the workers could not start; in a script, call this under if __name__ == "__main__":'
        ) from None
    finally:
        workers.stop()
        workers.join()


def unordered_map(function: Callable[[Any], T], items: Sequence[Any], jobs: int) -> Iterator[T]:
    """Results as they finish; in this process if one job is enough."""
    if min(jobs, len(items)) <= 1:
        yield from map(function, items)
        return
    with pool(jobs) as workers:
        for future in as_completed([workers.schedule(function, [item]) for item in items]):
            yield future.result()
