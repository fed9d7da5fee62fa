"""Runs in workers, with the repetitions that make a finding one to rely on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from degen.checking.cases import Case, plain_cases
from degen.checking.findings import Finding
from degen.checking.noise import PARTS, Noise
from degen.checking.trial import Conditions, run_case
from degen.errors import WrapperMistake
from degen.judging.kinds import Judgement
from degen.judging.runs import TIMED_OUT, judgement_of
from degen.running.execution import Workers, open_workers
from degen.running.lookup import Solver
from degen.running.programs import AFTER_A_HANG
from degen.running.solver_runs import OWN_TIME_LIMIT, prepared, require_time_limit
from degen.running.store import ResultRow
from degen.running.workers import Task

# A case, or a function that builds it in the worker and gives None for one to leave out.
CaseOrMaker = Case | Callable[[], Case | None]
# Whether a later finding repeats the first.
Repeats = Callable[[Finding, Finding], bool]
# A defect is repeated this often with noise in one part of its case. With fewer, one of the many
# cases that rounding decides would pass for firm in many a run.
_REPETITIONS = 4
# Rounding decides a defect if noise in this many parts changes it. A bug that an exact coefficient
# or an exact start sets off goes away with only one.
_TELLING_PARTS = 2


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
        self._cleared: set[str] = set()
        self._on_plain_cases: list[Judgement] | None = None

    def task(self, case: CaseOrMaker, **changes: Any) -> Task:
        return partial(_run, self.solver, case, replace(self.conditions, **changes))

    def start_workers(self) -> None:
        """Let each worker start and import the solver, which is no part of a search's time."""
        task = partial(_prepare, self.solver)
        for future in [self.workers.submit(task) for _ in range(self.workers.count())]:
            future.result()

    def _occurs_on_plain_cases(self, row: ResultRow) -> bool:
        """Whether this error occurs on one of them; on all, if a library has raised it."""
        if self._on_plain_cases is None:
            rows = self._rows(enumerate(plain_cases()))
            self._on_plain_cases = [j for j in map(judgement_of, rows) if j.kind != "skipped"]
        are_same = [plain.cause == judgement_of(row).cause for plain in self._on_plain_cases]
        return any(are_same) and (row["blame"] == "suspect" or all(are_same))

    def require_sound_wrapper(self, row: ResultRow) -> None:
        """Raise WrapperMistake if this run shows one. A suspect is tried on the plainest cases."""
        if not row.get("blame") or judgement_of(row).cause in self._cleared:
            return
        if row["blame"] != "mistake" and not self._occurs_on_plain_cases(row):
            self._cleared.add(judgement_of(row).cause)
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
                    + f"; {AFTER_A_HANG}" * self.solver.is_program
                )
            yield row["index"], Finding.of(cases[row["index"]], row)

    def with_noise(self, cases: Sequence[Case], noise: Noise) -> list[Finding]:
        """The findings with other rounding errors, in the order of the cases."""
        rows = sorted(self._rows(enumerate(cases), noise=noise), key=lambda row: row["index"])
        return [Finding.of(case, row) for case, row in zip(cases, rows, strict=True)]

    def _changed_by(self, part: str, findings: Sequence[Finding], repeats: Repeats) -> set[str]:
        """The names of the cases whose finding does not always repeat with noise in this part."""
        names: set[str] = set()
        for number in range(1, _REPETITIONS + 1):
            again = self.with_noise([found.case for found in findings], Noise(number, (part,)))
            names.update(
                a.case.name for a, b in zip(findings, again, strict=True) if not repeats(a, b)
            )
            # A crash that no exception explains may cost a new process, and is repeated once.
            findings = [
                found
                for found in findings
                if found.case.name not in names
                and (found.traceback or found.judgement.kind != "crash")
            ]
        return names

    def fragile(self, findings: Iterable[Finding], repeats: Repeats) -> set[str]:
        """The cases whose defect rounding decides. A hang has been repeated already."""
        undecided = [found for found in findings if found.judgement.kind != "hang"]
        changes: Counter[str] = Counter()
        for done, part in enumerate(PARTS, 1):
            changes.update(self._changed_by(part, undecided, repeats))
            least = _TELLING_PARTS - (len(PARTS) - done)
            undecided = [f for f in undecided if least <= changes[f.case.name] < _TELLING_PARTS]
        return {name for name, count in changes.items() if count >= _TELLING_PARTS}


def is_still_a_defect(first: Finding, later: Finding) -> bool:
    return later.judgement.is_defect


@contextmanager
def open_trials(
    solver: Solver, conditions: Conditions, jobs: int, scheduler: str | None = None
) -> Iterator[Trials]:
    require_time_limit(conditions.time_limit or 0)
    with open_workers(OWN_TIME_LIMIT, jobs, scheduler) as workers:
        yield Trials(solver, workers, conditions)
