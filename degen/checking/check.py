"""Run a solver on fixed cases."""

from __future__ import annotations

from collections.abc import Sequence

from degen.checking.cases import Case
from degen.checking.findings import Finding, task
from degen.judging.runs import judgement_of
from degen.running.execution import Progress, results
from degen.running.lookup import Solver, load
from degen.running.solver_runs import solver_job

# In seconds. Each case has a few variables, and the slowest established solver needs a third of it.
TIME_LIMIT = 20.0


def check(
    solver: Solver,
    cases: Sequence[Case],
    *,
    time_limit: float = TIME_LIMIT,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Finding]:
    """One finding for each case, in their order."""
    load(solver)
    job = solver_job({}, len(cases), lambda i: ({}, task(solver, cases[i], time_limit)), time_limit)
    found: dict[int, Finding] = {}
    for row in results(job, iter(range(len(cases))), jobs, scheduler):
        found[row["index"]] = Finding(cases[row["index"]], judgement_of(row))
        if progress:
            progress(len(found), len(cases))
    return [found[index] for index in sorted(found)]
