"""Run a job's tasks in other processes, here or on a Dask cluster, into a results file."""

from __future__ import annotations

import itertools
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from degen.judging.runs import NOT_RUN
from degen.running.cluster import cluster_workers
from degen.running.pool import Submit, local_workers
from degen.running.store import ResultRow, resume
from degen.running.workers import Task

Progress = Callable[[int, int], object]
_QUEUED_PER_WORKER = 4
# The workers are counted again this often, in seconds, since a cluster may grow.
_RECOUNT_SECONDS = 1.0
# Steps of this fraction of a job sample it evenly, whatever the period in which its tasks repeat.
_GOLDEN_FRACTION = (math.sqrt(5) - 1) / 2


class RunsNotMade(OSError):
    """Some tasks failed before their solver was called. All the others are in the results file."""


@dataclass(frozen=True)
class Job:
    """``task(index)`` gives what names a row, and a picklable call that returns the rest of it.

    ``own_time_limit`` is the seconds for degen's work before a solver's call, and again after it.
    """

    settings: Mapping[str, Any]
    size: int
    task: Callable[[int], tuple[ResultRow, Task]]
    own_time_limit: float | None = None


@dataclass(frozen=True)
class Workers:
    """A function that submits a task, and one that says how many tasks can run at once."""

    submit: Submit
    count: Callable[[], int]

    def rows(self, tasks: Iterator[tuple[ResultRow, Task]]) -> Iterator[ResultRow]:
        """The rows of these tasks, each with its key, in the order in which they finish."""
        pending: dict[futures.Future[ResultRow], ResultRow] = {}
        width, counted_at = 0, -math.inf
        while True:
            if time.monotonic() - counted_at >= _RECOUNT_SECONDS:
                width, counted_at = self.count(), time.monotonic()
            vacancies = max(0, _QUEUED_PER_WORKER * width - len(pending))
            for key, task in itertools.islice(tasks, vacancies):
                pending[self.submit(task)] = key
            if not pending:
                return
            done = futures.wait(pending, _RECOUNT_SECONDS, futures.FIRST_COMPLETED).done
            for future in [each for each in pending if each in done]:
                yield pending.pop(future) | future.result()


@contextmanager
def open_workers(
    own_time_limit: float | None, jobs: int, scheduler: str | None
) -> Iterator[Workers]:
    if scheduler is None:
        with local_workers(jobs, own_time_limit) as submit:
            yield Workers(submit, lambda: jobs)
    else:
        with cluster_workers(scheduler, own_time_limit) as functions:
            yield Workers(*functions)


def results(
    job: Job, indices: Iterator[int], jobs: int, scheduler: str | None
) -> Iterator[ResultRow]:
    """The rows of these tasks, in the order in which they finish."""

    def keyed(index: int) -> tuple[ResultRow, Task]:
        key, task = job.task(index)
        return {"index": index, **key}, task

    with open_workers(job.own_time_limit, jobs, scheduler) as workers:
        yield from workers.rows(map(keyed, indices))


def execute(
    job: Job,
    path: str | os.PathLike[str],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> None:
    """Run the tasks that the file lacks. One that raises, hangs or crashes is recorded as such.

    A task that fails before its solver is called leaves no row, so that resuming tries it again.
    `RunsNotMade` reports those tasks once all the others are stored.
    """
    if jobs < 1:
        raise ValueError(f"jobs must be at least 1; got {jobs}")
    report = progress or (lambda done, total: None)
    not_run, first_error = 0, ""
    with resume(Path(path), job.settings) as store:
        report(len(store.finished), job.size)
        if len(store.finished) >= job.size:
            return
        missing = (index for index in range(job.size) if index not in store.finished)
        for row in results(job, missing, jobs, scheduler):
            if row["outcome"] == NOT_RUN:
                not_run, first_error = not_run + 1, first_error or row["error"]
            else:
                store.append(row)
                report(len(store.finished), job.size)
    if not_run:
        raise RunsNotMade(
            f"degen could not make {not_run} of the {job.size} runs, through no fault of a "
            f"solver's. The others are in {path}, and running again tries only the missing ones. "
            f"The first error: {first_error}"
        )


def _timed(task: Task) -> ResultRow:
    start = time.perf_counter()
    task()
    return {"seconds": time.perf_counter() - start}


def estimate_seconds(job: Job, samples: int = 12, jobs: int = 1) -> float:
    """The job's processor time, from a few tasks spread over it."""
    if job.size <= samples:
        chosen = list(range(job.size))
    else:
        chosen = [int(job.size * (i * _GOLDEN_FRACTION % 1)) for i in range(samples)]
    sample = replace(job, task=lambda i: ({}, partial(_timed, job.task(i)[1])))
    rows = results(sample, iter(chosen), jobs, None)
    return float(sum(row.get("seconds", 0.0) for row in rows) * job.size / len(chosen))
