"""Property-based testing of a solver: generated cases, with each distinct defect shrunk.

hypothesis draws one example at a time, in one process. So the programs are drawn from numbered
seeds and built in the workers, and `shrinking` lowers their choices.
"""

from __future__ import annotations

import itertools
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace

from degen.checking.cases import Case
from degen.checking.findings import MANY_EQUAL_EXCEPTIONS, Finding, Signature, signature_of
from degen.checking.shrinking import shrunk
from degen.checking.trial import Conditions
from degen.checking.trials import Trials, is_still_a_defect, open_trials
from degen.collection import editions, recipes
from degen.collection.recipes import Menu, Recipe
from degen.judging.kinds import EDITION_OF_RUN_DEFECTS
from degen.judging.runs import NOT_JUDGED, TIMED_OUT, judgement_of
from degen.running.execution import Progress
from degen.running.lookup import Solver, load
from degen.running.store import ResultRow

# A small generated program takes milliseconds.
TIME_LIMIT = 5.0
# Shrinking is bounded by runs, so that a seed repeats it. A lost worker costs much more than a run.
_SHRINKING_RUNS, _SHRINKING_CRASHES, _SHRINKING_HANGS = 150, 20, 2
# Shrinking may outlast the time given by this share.
_OVERTIME = 0.25
# The programs with these numbers get a sparse chain of so many variables, and later ones repeat
# the last with this period. They are rare, since each costs a dense solver seconds.
_LARGE = {40: 150, 160: 500, 640: 150, 2560: 1200}
_LARGE_PERIOD = 5000
# This many runs for each worker are under way, so that one slow run does not leave the others idle.
_QUEUED_PER_WORKER = 32


@dataclass(frozen=True)
class _Program:
    """What builds a case in a worker. If the case has a trait in ``skip``, it is not run."""

    recipe: Recipe
    variant: int
    skip: frozenset[str]

    def __call__(self) -> Case | None:
        case = replace(Case.of(self.recipe.problem("fuzz")), variant=self.variant)
        return None if self.skip and self.skip & case.traits else case


@dataclass(frozen=True)
class Fuzzed:
    """The smallest case of each distinct defect or failure of degen's own, and the runs made.

    The solver has ``declined`` so many of those.
    """

    findings: list[Finding]
    runs: int
    declined: int
    is_complete: bool


def _signature(row: ResultRow) -> Signature:
    return signature_of(judgement_of(row), " ".join(str(row.get("status") or "").split()))


class _Fuzzer:
    def __init__(
        self,
        trials: Trials,
        seed: int,
        skip: frozenset[str],
        seconds: float,
        progress: Progress | None,
    ) -> None:
        self.found: dict[Signature, Finding] = {}
        self.counts: Counter[Signature] = Counter()
        self.runs = self.declined = 0
        self._trials, self._seed, self._skip = trials, seed, skip
        self._seconds, self._progress = seconds, progress
        self._is_rich = trials.conditions.edition >= EDITION_OF_RUN_DEFECTS
        contract = load(trials.solver).contract
        self._menus = recipes.menus(contract.takes) if self._is_rich else (recipes.SEPARABLE,)
        self._variants = 1 + len(contract.variants) if self._is_rich else 1
        trials.start_workers()
        self._begun = time.monotonic()

    def _has_time(self, overtime: float = 0) -> bool:
        spent = time.monotonic() - self._begun
        if self._progress:
            self._progress(min(int(spent), int(self._seconds)), max(1, int(self._seconds)))
        return spent <= self._seconds * (1 + overtime)

    def _rows(
        self, programs: Iterable[_Program], queued: int
    ) -> Iterator[tuple[_Program, ResultRow]]:
        """The rows in the order of the programs, so that the number of workers changes nothing."""
        trials, remaining = self._trials, iter(programs)
        pending: deque[tuple[_Program, Future[ResultRow]]] = deque()
        try:
            while True:
                for program in itertools.islice(
                    remaining, queued * trials.workers.count() - len(pending)
                ):
                    pending.append((program, trials.workers.submit(trials.task(program))))
                if not pending:
                    return
                program, future = pending.popleft()
                row = future.result()
                self.runs += not row.get("is_left_out")
                yield program, row
        finally:
            for _, future in pending:
                future.cancel()

    def _menu(self, number: int) -> Menu:
        return self._menus[number % len(self._menus)]

    def _choices(self, number: int) -> list[int]:
        return recipes.random_choices(f"{self._seed}/{number}")

    def _program(self, number: int) -> _Program:
        recipe = recipes.draw_recipe(recipes.replay(self._choices(number)), self._menu(number))
        if self._is_rich and (padding := _LARGE.get(number % _LARGE_PERIOD)):
            recipe = replace(recipe, padding=padding, outcome="solvable")
        return _Program(recipe, number // len(self._menus) % self._variants, self._skip)

    def _keep(self, program: _Program, row: ResultRow) -> None:
        case = program()
        assert case is not None
        self.found[_signature(row)] = Finding.of(case, row)

    def _shrink(self, number: int, program: _Program, row: ResultRow) -> None:
        signature = _signature(row)
        most = {TIMED_OUT: _SHRINKING_HANGS, "crashed": _SHRINKING_CRASHES}
        limit = most.get(row["outcome"], _SHRINKING_RUNS)

        def attempts(candidates: Iterable[Recipe]) -> Iterator[bool]:
            """Whether each shows the same defect. It ends when the work or the time is used up."""
            nonlocal limit
            programs = (replace(program, recipe=recipe) for recipe in candidates)
            for smaller, its_row in self._rows(programs, 1):
                if shows_it := _signature(its_row) == signature:
                    self._keep(smaller, its_row)
                limit -= 1 if shows_it or row["outcome"] not in most else 0
                yield shows_it
                if limit <= 0 or not self._has_time(_OVERTIME):
                    return

        shrunk(
            self._choices(number),
            self._menu(number),
            program.recipe,
            attempts,
            lambda: limit > 0 and self._has_time(_OVERTIME),
        )

    def _confirmed_hang(self, program: _Program, row: ResultRow) -> ResultRow:
        """A large program may simply take a dense solver too long."""
        if program.recipe.padding:
            return row | {"outcome": "raised", "kind": "skipped"}
        if _signature(row) in self.found:
            return row
        return self._trials.workers.submit(
            self._trials.task(program, counts_cpu_time=True)
        ).result()

    def search(self) -> None:
        programs = map(self._program, itertools.count())
        for number, (program, row) in enumerate(self._rows(programs, _QUEUED_PER_WORKER)):
            self._trials.require_sound_wrapper(row)
            if row["outcome"] == TIMED_OUT:
                row = self._confirmed_hang(program, row)
            judgement, signature = judgement_of(row), _signature(row)
            self.counts[signature] += 1
            self.declined += judgement.kind == "skipped" and not row.get("is_left_out")
            if (
                judgement.is_defect or judgement.kind == NOT_JUDGED
            ) and signature not in self.found:
                self._keep(program, row)
                if judgement.is_defect:
                    self._shrink(number, program, row)
            if not self._has_time():
                return


def fuzz(
    solver: Solver,
    *,
    seconds: float,
    seed: int = 0,
    skip: frozenset[str] = frozenset(),
    edition: int | None = None,
    time_limit: float = TIME_LIMIT,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Fuzzed:
    """Run generated programs for this long. After Ctrl-C the result has what was found so far."""
    if not 0 < seconds < float("inf"):
        raise ValueError(f"the seconds must be positive and finite; got {seconds}")
    conditions = Conditions(editions.checked(edition), time_limit, is_graded=False)
    is_lenient = (
        conditions.edition >= EDITION_OF_RUN_DEFECTS and not load(solver).contract.is_declared
    )
    with open_trials(solver, conditions, jobs) as trials:
        fuzzer = _Fuzzer(trials, seed, skip, seconds, progress)

        def findings() -> list[Finding]:
            named = []
            for number, (signature, found) in enumerate(fuzzer.found.items(), 1):
                is_many = fuzzer.counts[signature] >= MANY_EQUAL_EXCEPTIONS
                if is_lenient and is_many and found.declarable and not found.is_easy:
                    found = found.excused()
                named.append(replace(found, case=replace(found.case, name=f"fuzz-{seed}-{number}")))
            return named

        try:
            fuzzer.search()
            fragile = trials.fragile(
                (f for f in findings() if f.judgement.is_defect), is_still_a_defect
            )
        except KeyboardInterrupt:
            return Fuzzed(findings(), fuzzer.runs, fuzzer.declined, False)
    marked = [replace(found, is_fragile=found.case.name in fragile) for found in findings()]
    return Fuzzed(marked, fuzzer.runs, fuzzer.declined, True)
