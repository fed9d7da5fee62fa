"""One run of a solver, for the sake of its iterates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from degen.answers.iterates import Trace, trace_of
from degen.collection.starts import Start
from degen.errors import WrapperMistake
from degen.judging.runs import FINISHED, is_own_failure, judgement_of
from degen.model.problem import Notes, Problem
from degen.model.watching import WatchedProblem
from degen.numerics.arrays import Array
from degen.running.lookup import Loaded, Solver
from degen.running.solver_runs import Call, Run, prepared, run_solver
from degen.running.store import ResultRow


@dataclass(frozen=True)
class Request:
    """A run to make. The solver gets those of the ``options`` that its function takes."""

    problem: Problem
    start: Start
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Traced:
    """The answer's x and y and the iterates, if there are any. ``error`` ended a lost run."""

    x: Array | None
    y: Array | None
    trace: Trace | None
    error: str = ""
    is_declined: bool = False

    @classmethod
    def of(cls, row: ResultRow) -> Traced:
        if is_own_failure(row):
            raise RuntimeError(judgement_of(row).evidence)
        if row.get("blame") in ("mistake", "suspect"):
            raise WrapperMistake(
                f"the wrapper has a mistake:\n{row.get('traceback') or row['error']}"
            )
        is_lost = row["outcome"] != FINISHED
        is_declined = is_lost and judgement_of(row).kind == "skipped"
        return cls(row.get("x"), row.get("y"), row.get("trace"), row.get("error", ""), is_declined)


def traced_run(solver: Solver | Loaded, request: Request, time_limit: float | None) -> ResultRow:
    """The row from which `Traced.of` reads the run. If it raises, its calls still give iterates."""
    problem, (x0, y0) = request.problem, request.start
    watched = WatchedProblem.of(problem.evaluator, Notes())
    watched.log.keeps_points = True

    def read(run: Run) -> ResultRow:
        trace = trace_of(problem, x0, y0, run.answer, watched.log)
        return {"x": run.answer.x, "y": run.answer.y, "trace": trace}

    loaded = prepared(solver) if isinstance(solver, Solver) else solver
    row = run_solver(
        loaded, watched, Call(request.start, time_limit, options=request.options), read
    )
    return row if "trace" in row else row | {"trace": trace_of(problem, x0, y0, None, watched.log)}
