"""Property-based testing of a solver: generated cases, with each distinct defect shrunk."""

from __future__ import annotations

import contextlib
import itertools
import random
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import hypothesis
from hypothesis import errors

from degen.checking.cases import Case
from degen.checking.findings import Finding, task
from degen.judging.runs import NOT_JUDGED, judgement_of
from degen.model.problem import Problem
from degen.running import solver_runs
from degen.running.execution import Progress
from degen.running.lookup import Solver, load
from degen.running.pool import local_workers
from degen.running.seeding import repeatable_hypothesis
from degen.strategies import convex_programs

# A generated program takes milliseconds.
TIME_LIMIT = 5.0
# Each search begins with the simplest programs, so it must be long enough to leave them.
_EXAMPLES = 400
# Shrinking is bounded by runs, so that a seed repeats it; a hang costs the time limit each time.
_SHRINKING_RUNS, _SHRINKING_HANGS = 400, 2
# Shrinking may outlast the time given by this share.
_OVERTIME = 0.25
_SETTINGS = hypothesis.settings(
    max_examples=_EXAMPLES,
    database=None,
    deadline=None,
    derandomize=False,
    suppress_health_check=list(hypothesis.HealthCheck),
    phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
)


class _OutOfTime(BaseException):
    """Hypothesis lets this pass, where it would shrink an Exception."""


class Fuzzer:
    """``findings`` has the smallest case of each defect, and ``runs`` counts the solver's.

    A failure of degen's own is a finding too. Its first case is kept, and is not shrunk.
    """

    def __init__(self, skip: frozenset[str], seconds: float, progress: Progress | None) -> None:
        self.findings: dict[tuple[str, str], Finding] = {}
        self.runs = 0
        self._skip, self._seconds, self._progress = skip, seconds, progress
        self._judged: dict[object, Finding] = {}
        self._hunted: tuple[str, str] | None = None
        self._begun, self._runs_left = time.monotonic(), 0

    def _judge(self, case: Case, run: Callable[[Case], Finding]) -> Finding | None:
        formulas = case.problem.evaluator.formulas
        key = tuple(formulas.graph.nodes), formulas.roots, formulas.n_eq, case.start.x.tobytes()
        if key not in self._judged:
            spent = time.monotonic() - self._begun
            overtime = _OVERTIME if self._hunted else 0
            if spent > self._seconds * (1 + overtime):
                raise _OutOfTime
            if (self._hunted and self._runs_left <= 0) or (self._skip and self._skip & case.traits):
                return None
            found = self._judged[key] = run(case)
            self.runs += 1
            if found.judgement.kind == NOT_JUDGED:
                self.findings.setdefault(found.signature, found)
            is_hang = found.judgement.kind == "hang"
            self._runs_left -= _SHRINKING_RUNS // _SHRINKING_HANGS if is_hang else 1
            if self._progress:
                self._progress(min(int(spent), int(self._seconds)), max(1, int(self._seconds)))
        return self._judged[key]

    def hunt(self, seed: str, run: Callable[[Case], Finding]) -> None:
        """Search for a defect that is not known yet, and shrink it."""

        def shows_it(problem: Problem) -> bool:
            found = self._judge(Case.of(problem), run)
            if found is None or not found.judgement.is_defect:
                return False
            if self._hunted is None and found.signature not in self.findings:
                self._hunted, self._runs_left = found.signature, _SHRINKING_RUNS
                self.findings[found.signature] = found
            if found.signature == self._hunted and _size(found) <= _size(
                self.findings[self._hunted]
            ):
                self.findings[found.signature] = found
            return found.signature == self._hunted

        self._hunted, self._judged = None, {}
        with contextlib.suppress(errors.NoSuchExample):
            hypothesis.find(
                convex_programs(), shows_it, settings=_SETTINGS, random=random.Random(seed)
            )


def _size(found: Finding) -> tuple[int, int]:
    return found.case.problem.n, len(found.case.problem.labels)


def fuzz(
    solver: Solver,
    *,
    seconds: float,
    seed: int = 0,
    skip: frozenset[str] = frozenset(),
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
) -> tuple[list[Finding], int]:
    """The distinct defects and failures of degen's own, and the number of runs."""
    if not 0 < seconds < float("inf"):
        raise ValueError(f"the seconds must be positive and finite; got {seconds}")
    load(solver)
    solver_runs.require_time_limit(time_limit)
    with local_workers(1, solver_runs.OWN_TIME_LIMIT) as submit, repeatable_hypothesis():
        # The worker's start is not the search's time.
        submit(partial(solver_runs.prepare, solver)).result()

        def run(case: Case) -> Finding:
            return Finding(case, judgement_of(submit(task(solver, case, time_limit)).result()))

        fuzzer = Fuzzer(skip, seconds, progress)
        with contextlib.suppress(_OutOfTime):
            for number in itertools.count():
                fuzzer.hunt(f"{seed}/{number}", run)
    return [
        replace(found, case=replace(found.case, name=f"fuzz-{seed}-{number}"))
        for number, found in enumerate(fuzzer.findings.values(), 1)
    ], fuzzer.runs
