"""Runs in workers, with the repetitions that make a finding one to rely on."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from degen.checking.cases import Case, plain_cases
from degen.checking.findings import Finding
from degen.checking.trial import Conditions, run_case
from degen.errors import WrapperMistake
from degen.judging.runs import TIMED_OUT, judgement_of
from degen.running.execution import Workers, open_workers
from degen.running.lookup import Solver
from degen.running.solver_runs import OWN_TIME_LIMIT, prepared, require_time_limit
from degen.running.store import ResultRow
from degen.running.workers import Task

# A case, or a function that builds it in the worker and gives None for one to leave out.
CaseOrMaker = Case | Callable[[], Case | None]
# A defect is firm if it repeats with this many other rounding errors. With fewer, one of the many
# cases that rounding decides would pass for firm in many a run.
_REPETITIONS = 8
# A crash is repeated only this often, since it may cost a new process.
_CRASH_REPETITIONS = 2


def _run(solver: Solver, case: CaseOrMaker, conditions: Conditions) -> ResultRow:
    loaded = prepared(solver)
    if (built := case if isinstance(case, Case) else case()) is None:
        return {"kind": "skipped", "is_left_out": True}
    return run_case(loaded, built, conditions)


def _prepare(solver: Solver) -> ResultRow:
    prepared(solver)
    return {}


class Trials:
    """One solver, and the workers in which it runs."""

    def __init__(self, solver: Solver, workers: Workers, conditions: Conditions) -> None:
        self.solver, self.workers, self.conditions = solver, workers, conditions
        self._is_wrapper_cleared = False

    def task(self, case: CaseOrMaker, **changes: Any) -> Task:
        return partial(_run, self.solver, case, replace(self.conditions, **changes))

    def start_workers(self) -> None:
        """Let each worker start and import the solver, which is no part of a search's time."""
        task = partial(_prepare, self.solver)
        for future in [self.workers.submit(task) for _ in range(self.workers.count())]:
            future.result()

    def require_sound_wrapper(self, row: ResultRow) -> None:
        """Raise WrapperMistake if this run shows one. A suspect is tried on the plainest cases."""
        if not row.get("blame") or (row["blame"] == "suspect" and self._is_wrapper_cleared):
            return
        if row["blame"] == "suspect":
            rows = (self.workers.submit(self.task(case)).result() for case in plain_cases())
            taken = [each for each in rows if judgement_of(each).kind != "skipped"]
            if not taken or any(each.get("blame") is None for each in taken):
                self._is_wrapper_cleared = True
                return
        raise WrapperMistake(
            f"the wrapper {self.solver.name} has a mistake, which says nothing about its solver:\n"
            f"{row.get('traceback') or row['error']}"
        )

    def _rows(self, cases: Iterable[tuple[int, Case]], **changes: Any) -> Iterator[ResultRow]:
        return self.workers.rows(({"index": i}, self.task(case, **changes)) for i, case in cases)

    def run(self, cases: Sequence[Case]) -> Iterator[tuple[int, Finding]]:
        """Each case's position and finding, as they come. A time-out is tried again by CPU time."""
        late = []
        for row in self._rows(enumerate(cases)):
            self.require_sound_wrapper(row)
            if row["outcome"] == TIMED_OUT:
                late.append((row["index"], cases[row["index"]]))
            else:
                yield row["index"], Finding.of(cases[row["index"]], row)
        for row in self._rows(late, counts_cpu_time=True):
            if row["outcome"] == TIMED_OUT:
                limit = self.conditions.time_limit
                row["error"] = (
                    f"no answer within {limit:g} s, nor in a second try by processor time"
                )
            yield row["index"], Finding.of(cases[row["index"]], row)

    def with_noise(self, cases: Sequence[Case], noise: int) -> list[Finding]:
        """The findings with other rounding errors, in the order of the cases."""
        rows = sorted(self._rows(enumerate(cases), noise=noise), key=lambda row: row["index"])
        return [Finding.of(case, row) for case, row in zip(cases, rows, strict=True)]

    def fragile(
        self, findings: Iterable[Finding], repeats: Callable[[Finding, Finding], bool]
    ) -> set[str]:
        """The names of the cases whose finding does not repeat with all other rounding errors.

        ``repeats`` gets the first finding and a later one. A hang has been repeated already.
        """
        firm = [found for found in findings if found.judgement.kind != "hang"]
        names: set[str] = set()
        for noise in range(1, _REPETITIONS + 1):
            if noise > _CRASH_REPETITIONS:
                firm = [
                    found for found in firm if found.judgement.kind != "crash" or found.declarable
                ]
            again = self.with_noise([found.case for found in firm], noise)
            names.update(a.case.name for a, b in zip(firm, again, strict=True) if not repeats(a, b))
            firm = [found for found in firm if found.case.name not in names]
        return names


def has_same_kind(first: Finding, later: Finding) -> bool:
    return first.judgement.kind == later.judgement.kind


@contextmanager
def open_trials(
    solver: Solver, conditions: Conditions, jobs: int, scheduler: str | None = None
) -> Iterator[Trials]:
    require_time_limit(conditions.time_limit or 0)
    with open_workers(OWN_TIME_LIMIT, jobs, scheduler) as workers:
        yield Trials(solver, workers, conditions)
