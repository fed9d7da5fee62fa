"""The workers: whose fault a failure is, and that it costs only its own task."""

import os
import signal
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial

import pytest

from degen.running import cluster, execution, workers
from degen.running.execution import Job, RunsNotMade, execute
from degen.running.pool import Pool, unordered_map
from degen.running.store import read

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
forever = partial(time.sleep, 1000)
die = partial(os._exit, 3)


def nothing():
    return {}


def fail():
    raise ZeroDivisionError("a bug")


def pid():
    return {"pid": os.getpid()}


def staged(before=nothing, solver=nothing, after=nothing, limit=None):
    """A run in its three parts: degen prepares it, the solver solves, and degen judges."""
    before()
    with workers.stopwatch(limit):
        solver()
    workers.keep({"x": 1})
    after()
    return pid()


def disarm_and_hang():
    signal.signal(signal.SIGALRM, signal.SIG_IGN)
    signal.alarm(0)
    forever()


def aside(work):
    with workers.uncounted():
        work()


def seconds_to_the_alarm():
    return {"seconds": signal.alarm(0)}


def leave_a_thread():
    threading.Thread(target=forever).start()


def die_in(process):
    if os.getpid() == process:
        die()


@pytest.fixture(scope="module")
def pool():
    yield (started := Pool())
    started.close()


@pytest.mark.parametrize(
    ("parts", "outcome", "error"),
    [
        ({"before": fail}, "not run", "ZeroDivisionError: a bug"),
        ({"after": fail}, "not judged", "ZeroDivisionError: a bug"),
        ({"solver": partial(aside, fail)}, "not judged", "ZeroDivisionError: a bug"),
        ({"solver": disarm_and_hang, "limit": 0.1}, "timed out", "no answer within 0.1 s"),
        ({"after": die}, "not judged", "the process ended with code 3"),
        ({"solver": die}, "crashed", "the process ended with code 3"),
        ({"after": forever, "limit": 0.5}, "not judged", "its own work on the run took more than"),
    ],
)
def test_a_failure_belongs_to_whoever_was_at_work(pool, parts, outcome, error):
    pool.run(staged, None)  # so that no import falls within a limit
    row = pool.run(partial(staged, **parts), 1.0)
    assert (row["outcome"], row["error"][: len(error)]) == (outcome, error)
    assert ("x" in row) == ("after" in parts)


def test_degens_work_within_a_call_is_not_the_solvers_time(pool):
    task = partial(staged, solver=partial(aside, partial(time.sleep, 1.2)), limit=1.0)
    assert pool.run(task, None)["outcome"] == "finished"


def test_a_solvers_alarm_does_not_reach_the_next_run(pool):
    pool.run(partial(staged, solver=partial(signal.alarm, 500)), None)
    assert pool.run(seconds_to_the_alarm, None)["seconds"] == 0


def test_a_death_between_runs_costs_no_run(pool):
    first = pool.run(pid, None)["pid"]
    assert pool.run(pid, None)["pid"] == first
    os.kill(first, signal.SIGKILL)
    row = pool.run(staged, None)
    assert (row["outcome"], row["pid"] != first) == ("finished", True)


def test_a_run_is_not_blamed_for_what_an_earlier_ones_thread_may_have_done(pool):
    process = pool.run(pid, None)["pid"]
    assert pool.run(partial(staged, solver=partial(die_in, process)), None)["outcome"] == "crashed"
    process = pool.run(partial(staged, solver=leave_a_thread), None)["pid"]
    assert pool.run(partial(staged, solver=partial(die_in, process)), None)["outcome"] == "finished"


def test_a_map_names_the_error_of_its_function():
    with pytest.raises(RuntimeError, match="ValueError: invalid literal"):
        list(unordered_map(int, ["1", "x"], 2))


def test_a_task_that_was_not_run_is_tried_again_and_the_others_are_kept(tmp_path):
    def job(second):
        return Job({}, 3, lambda index: ({}, second if index == 1 else nothing))

    with pytest.raises(RunsNotMade, match=r"1 of the 3 runs.*a bug"):
        execute(job(fail), tmp_path / "r")
    assert [row["index"] for row in read(tmp_path / "r")] == [0, 2]
    execute(job(nothing), tmp_path / "r")
    assert [row["index"] for row in read(tmp_path / "r")] == [0, 2, 1]


def test_a_cluster_that_grows_gets_more_tasks(monkeypatch):
    submitted, threads = [], iter([1, 5])

    def submit(task):
        submitted.append(Future())
        if len(submitted) == 1 or len(submitted) > 4:
            submitted[-1].set_result({})
        return submitted[-1]

    @contextmanager
    def growing(scheduler, own_limit):
        yield submit, lambda: next(threads)

    monkeypatch.setattr(execution, "cluster_workers", growing)
    monkeypatch.setattr(execution, "_RECOUNT_SECONDS", 0.0)
    rows = execution.results(Job({}, 99, lambda i: ({}, nothing)), iter(range(99)), 1, "mock")
    next(rows), next(rows)
    assert len(submitted) == 1 + 4 * 5


@pytest.mark.filterwarnings("ignore")  # Dask's own, at start and shutdown
def test_a_task_that_the_cluster_loses_costs_only_itself_and_no_process_stays(monkeypatch):
    from distributed import LocalCluster

    run = Pool.run

    def unreliable(self, task, own_limit):
        if task is fail:
            raise MemoryError("the worker is full")
        return run(self, task, own_limit)

    monkeypatch.setattr(Pool, "run", unreliable)
    job = Job({}, 2, lambda index: ({}, [fail, pid][index]))
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(processes=False, **options) as local:
        rows = execution.results(job, iter(range(2)), 1, local.scheduler_address)
        lost, done = sorted(rows, key=lambda row: row["index"])
        assert (lost["outcome"], done["outcome"]) == ("not run", "finished")
        assert "the cluster lost the task: MemoryError" in lost["error"]
        assert not cluster._pools
        with pytest.raises(ProcessLookupError):
            os.kill(done["pid"], 0)
