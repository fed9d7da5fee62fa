"""Run a solver on fixed cases."""

from __future__ import annotations

from collections.abc import Sequence

from degen.checking.cases import Case
from degen.checking.findings import Finding, finding, job
from degen.running.execution import Progress, results
from degen.running.lookup import Solver, load

# Each case has a few variables, and the slowest established solver needs a third of this.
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
    found: dict[int, Finding] = {}
    for row in results(job(solver, cases, time_limit), iter(range(len(cases))), jobs, scheduler):
        found[row["index"]] = finding(cases[row["index"]], row, time_limit)
        if progress:
            progress(len(found), len(cases))
    return [found[index] for index in sorted(found)]
