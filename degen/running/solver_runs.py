"""One run of any solver in a worker, as `bench`, `check` and `fuzz` all make it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from degen.answers.reading import Answer, MalformedAnswer, read_answer
from degen.collection.starts import Start
from degen.errors import UnknownName
from degen.judging.runs import CRASHED, FINISHED, RAISED
from degen.model.classes import is_in_class
from degen.model.problem import Problem
from degen.model.watching import WatchedProblem
from degen.running.execution import Job
from degen.running.lookup import Loaded, Solver, load
from degen.running.store import ResultRow
from degen.running.workers import Task, stopwatch
from degen.running.wrappers import Failure, Reply, error_text

# The seconds for preparing a problem, and again for judging the answer.
OWN_TIME_LIMIT = 300.0


@dataclass(frozen=True)
class Call:
    """How a solver is called.

    ``variant`` picks the options from its contract. With ``is_second_solve`` it solves twice with
    the same objects, and the second answer counts. With ``counts_cpu_time`` the time limit is on
    the processor's time, and not on the clock's. It also gets those ``options`` that it takes.
    """

    start: Start
    time_limit: float | None
    variant: int = 0
    is_second_solve: bool = False
    counts_cpu_time: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Run:
    """A solver's answer, its seconds, and a change that it made to its inputs, in words."""

    answer: Answer
    seconds: float
    changed_input: str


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


def prepared(solver: Solver) -> Loaded:
    """The solver, after the imports that are not its time."""
    import scipy.optimize  # noqa: F401

    return load(solver)


def _lost_row(failure: Failure) -> ResultRow:
    """The row of a run that gave no answer. ``blame`` is set if that may be the wrapper's fault."""
    row = {
        "outcome": CRASHED if failure.kind == "died" else RAISED,
        "error": failure.text,
        "kind": "skipped" if failure.kind == "declined" else "crash",
        "blame": failure.kind if failure.kind in ("mistake", "suspect", "misuse") else "",
        "declarable": failure.declarable,
        "traceback": failure.traceback,
    }
    return {key: value for key, value in row.items() if value}


def _is_smooth_at(problem: Problem, x: Any) -> bool:
    with np.errstate(all="ignore"):
        values = problem.objective(x) + problem.constraints(x).sum()
        return bool(
            np.isfinite(values + problem.gradient(x).sum() + problem.jacobian(x, sparse=True).sum())
        )


def _is_giving_up(reply: Reply, problem: Problem, start: Start) -> bool:
    """Whether an exception reports a failure: it is declared, or objects to an undefined start."""
    if reply.failure is None:
        return False
    is_deliberate = bool(reply.failure.declarable) and not _is_smooth_at(problem, start.x)
    return reply.failure.kind == "gave up" or is_deliberate


def run_solver(
    solver: Loaded, problem: WatchedProblem, call: Call, judge: Callable[[Run], ResultRow]
) -> ResultRow:
    """Call the solver, and return the row that ``judge`` makes of its run.

    Whatever the solver raises makes the row of a lost run, and so does an answer that is malformed.
    An exception that leaves this function is therefore degen's own.
    """
    plain = problem.unwatched()
    if not is_in_class(plain, solver.contract.takes):
        return _lost_row(Failure("declined", f'its contract takes only "{solver.contract.takes}"'))
    options = {name: value for name, value in call.options.items() if solver.takes(name)}
    solver.get_ready()
    with stopwatch(call.time_limit, counts_cpu_time=call.counts_cpu_time) as elapsed:
        reply = solver.reply(
            problem, *call.start, call.variant, options, twice=call.is_second_solve
        )
        seconds = elapsed()
    returned = reply.returned
    if reply.failure and _is_giving_up(reply, plain, call.start):
        returned = {"claim": "gave up", "status": reply.failure.text}
    elif reply.failure:
        return _lost_row(reply.failure)
    try:
        answer = read_answer(plain, returned)
    except UnknownName as error:
        return _lost_row(Failure("mistake", error_text(error)))
    except (MalformedAnswer, OSError) as error:
        return _lost_row(Failure("suspect", error_text(error)))
    try:
        return {"outcome": FINISHED, **judge(Run(answer, seconds, reply.changed_input))}
    except MalformedAnswer as error:  # The judge reads further fields, such as the iterates.
        return _lost_row(Failure("suspect", error_text(error)))
