"""Run tasks on a Dask cluster.

Dask cannot end a task that hangs or survive one that crashes. So each of Dask's workers keeps a
pool of our own workers for as long as the job lasts, and its threads pass their tasks on to that.
"""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress

from degen.errors import require
from degen.judging.runs import NOT_RUN
from degen.running.pool import Pool, Submit
from degen.running.store import ResultRow
from degen.running.workers import Task
from degen.running.wrappers import error_text

# A client that was killed cannot close its pools, so their processes end after this long idle.
_IDLE_SECONDS = 120.0
# In each of Dask's workers, the pool of each client.
_pools: dict[str, Pool] = {}


def _run(client_id: str, task: Task, own_limit: float | None) -> ResultRow:
    if multiprocessing.current_process().daemon:
        multiprocessing.current_process().daemon = False  # A daemon may have no children.
    return _pools.setdefault(client_id, Pool(_IDLE_SECONDS)).run(task, own_limit)


def _close_pool(client_id: str) -> None:
    if pool := _pools.pop(client_id, None):
        pool.close()


def _with_failure_as_row(remote: Future[ResultRow]) -> Future[ResultRow]:
    """A future that never raises, so that a task which the cluster loses costs only itself."""
    local: Future[ResultRow] = Future()

    def copy(_: object) -> None:
        try:
            local.set_result(remote.result())
        except BaseException as error:
            text = f"the cluster lost the task: {error_text(error)}"
            local.set_result({"outcome": NOT_RUN, "error": text})

    remote.add_done_callback(copy)
    return local


@contextmanager
def cluster_workers(
    scheduler: str, own_limit: float | None
) -> Iterator[tuple[Submit, Callable[[], int]]]:
    """A function that submits a task, and one that counts the cluster's threads at that moment."""
    with require("distributed", "cluster").Client(scheduler, set_as_default=False) as client:
        executor = client.get_executor(pure=False)

        def submit(task: Task) -> Future[ResultRow]:
            remote: Future[ResultRow] = Future()
            try:
                remote = executor.submit(_run, client.id, task, own_limit)
            except Exception as error:  # The scheduler has gone.
                remote.set_exception(error)
            return _with_failure_as_row(remote)

        def count_threads() -> int:
            with suppress(Exception):  # If the scheduler has gone, the tasks report that.
                return max(1, sum(client.nthreads().values()))
            return 1

        try:
            yield submit, count_threads
        finally:
            with suppress(Exception):  # A pool that cannot be reached ends when it is idle.
                client.run(_close_pool, client.id, on_error="ignore")
