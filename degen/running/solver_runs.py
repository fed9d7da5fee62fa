"""One run of any solver in a worker, as `bench`, `check` and `fuzz` all make it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from degen.answers.reading import Answer, MalformedAnswer, read_answer
from degen.collection.starts import Start
from degen.errors import UnknownName
from degen.model.problem import Problem
from degen.running.execution import Job
from degen.running.lookup import Solver, load
from degen.running.store import ResultRow
from degen.running.workers import OwnFailure, Task, lost_row, stopwatch

# The seconds for preparing a problem, and again for judging the answer.
OWN_TIME_LIMIT = 300.0


def solver_job(
    settings: Mapping[str, Any],
    size: int,
    task: Callable[[int], tuple[ResultRow, Task]],
    time_limit: float,
) -> Job:
    """A job whose tasks each call `run_solver` with this time limit."""
    require_time_limit(time_limit)
    return Job(settings, size, task, OWN_TIME_LIMIT)


def require_time_limit(time_limit: float) -> None:
    if not 0 < time_limit < math.inf:
        raise ValueError(f"the time limit must be positive and finite; got {time_limit}")


def prepare(solver: Solver) -> ResultRow:
    """Do the imports that are not the solver's time. This is a task in its own right too."""
    import scipy.optimize  # noqa: F401

    load(solver)
    return {}


def run_solver(
    solver: Solver,
    problem: Problem,
    start: Start,
    time_limit: float,
    judge: Callable[[Answer, float], ResultRow],
) -> ResultRow:
    """Call the solver, and return the row that ``judge`` makes of its answer and its seconds.

    Whatever the solver raises makes the row of a lost run, and so does an answer that is malformed.
    An exception that leaves this function is therefore degen's own.
    """
    prepare(solver)
    function = load(solver)
    try:
        with warnings.catch_warnings(action="ignore"), stopwatch(time_limit) as elapsed:
            returned = function(problem, *start)
            seconds = elapsed()
    except OwnFailure:
        raise
    except BaseException as error:  # The panic of a solver in Rust is no Exception.
        return lost_row(error)
    try:
        answer = read_answer(problem, returned)
    except (MalformedAnswer, UnknownName, OSError) as error:
        return lost_row(error)
    try:
        return judge(answer, seconds)
    except MalformedAnswer as error:  # A benchmark reads further fields, such as the iterates.
        return lost_row(error)
