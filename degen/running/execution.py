"""Run a job's tasks in other processes, here or on a Dask cluster, into a results file."""

from __future__ import annotations

import itertools
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from degen.errors import require
from degen.running import workers
from degen.running.store import Row, resume

Task = Callable[[], Row]
Progress = Callable[[int, int], object]
_QUEUED_PER_WORKER = 4
_local = threading.local()


@dataclass(frozen=True)
class Job:
    """``task(index)`` gives what names a row, and a picklable call that returns the rest of it.

    ``warm_up`` runs once in each worker, outside the time limit.
    """

    settings: Mapping[str, Any]
    size: int
    task: Callable[[int], tuple[Row, Task]]
    time_limit: float | None = None
    warm_up: Callable[[], object] | None = None


def _guarded(task: Task) -> Row:
    try:
        return {"outcome": "finished", **task()}
    except workers.Crashed as error:
        return {"outcome": "crashed", "error": str(error)}
    except (Exception, SystemExit, KeyboardInterrupt) as error:
        return {"outcome": "raised", "error": f"{type(error).__name__}: {error}"[:1000]}


def _collect(future: Any) -> Row:
    from pebble import ProcessExpired

    try:
        return dict(future.result())
    except ProcessExpired as error:
        if not workers.HAS_ALARM or error.exitcode != -signal.SIGALRM:
            code = 0 if error.exitcode == workers.EXITED_WITH_ZERO else error.exitcode
            return {"outcome": "crashed", "error": f"the process ended with code {code}"}
    except TimeoutError:
        pass
    return {"outcome": "timed out", "error": "the run was stopped at the time limit"}


def _on_dask_worker(task: Task, time_limit: float | None, warm_up: Any, token: str) -> Row:
    """Dask cannot end a hung task, so each of its threads keeps a one-process pool that can."""
    if getattr(_local, "token", None) != token:
        if hasattr(_local, "pool"):
            _local.pool.stop()
        if multiprocessing.current_process().daemon:
            multiprocessing.current_process().daemon = False  # a daemon may have no children
        _local.pool, _local.token = workers.new_pool(1, warm_up), token
    return _collect(_local.pool.schedule(_guarded, [task], timeout=time_limit))


@contextmanager
def backend(
    job: Job, jobs: int, scheduler: str | None
) -> Iterator[tuple[Callable[[Task], Any], Callable[[Any], Row], int]]:
    """How to submit a task, how to read its future, and how many run at once."""
    if scheduler is None:
        with workers.pool(jobs, job.warm_up) as pool:
            yield (
                lambda task: pool.schedule(_guarded, [task], timeout=job.time_limit),
                _collect,
                jobs,
            )
        return
    with require("distributed", "cluster").Client(scheduler, set_as_default=False) as client:
        executor = client.get_executor(pure=False)
        yield (
            lambda task: executor.submit(
                _on_dask_worker, task, job.time_limit, job.warm_up, client.id
            ),
            lambda future: dict(future.result()),
            max(1, sum(client.nthreads().values())),
        )


def results(job: Job, indices: Iterator[int], jobs: int, scheduler: str | None) -> Iterator[Row]:
    with backend(job, jobs, scheduler) as (submit, collect, width):
        pending: dict[Any, Row] = {}
        while True:
            for index in itertools.islice(indices, _QUEUED_PER_WORKER * width - len(pending)):
                key, task = job.task(index)
                pending[submit(task)] = {"index": index, **key}
            if not pending:
                return
            for future in futures.wait(pending, return_when=futures.FIRST_COMPLETED).done:
                yield pending.pop(future) | collect(future)


def execute(
    job: Job,
    path: str | os.PathLike[str],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> None:
    """Run the tasks that the file lacks. One that raises, hangs or crashes is recorded as such."""
    if jobs < 1:
        raise ValueError(f"jobs must be at least 1; got {jobs}")
    with resume(Path(path), job.settings) as store:
        report = progress or (lambda done, total: None)
        report(len(store.finished), job.size)
        if len(store.finished) < job.size:
            for row in results(
                job, (i for i in range(job.size) if i not in store.finished), jobs, scheduler
            ):
                store.append(row)
                report(len(store.finished), job.size)


def _timed(task: Task) -> Row:
    start = time.perf_counter()
    task()
    return {"seconds": time.perf_counter() - start}


def estimate_seconds(job: Job, samples: int = 12, jobs: int = 1) -> float:
    """The job's processor time, from a few tasks spread over it. Golden steps avoid any period."""
    count = min(samples, job.size)
    chosen = [
        i if count == job.size else int(job.size * (i * 0.6180339887 % 1)) for i in range(count)
    ]
    sample = replace(job, task=lambda i: ({}, partial(_timed, job.task(i)[1])))
    rows = list(results(sample, iter(chosen), jobs, None))
    return float(sum(row.get("seconds", 0.0) for row in rows) * job.size / count)
