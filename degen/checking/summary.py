"""What a run of `check` or `fuzz` comes to: its defects, the new ones, and its exit code."""

from __future__ import annotations

import shlex
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from degen.checking.baseline import Baseline
from degen.checking.findings import Finding, by_cause
from degen.judging.kinds import UNKNOWN_STATUS
from degen.judging.runs import NOT_JUDGED, RUN_KINDS
from degen.reports.reproducers import write_reproducer
from degen.running.lookup import Solver

# The shell's convention for a program that Ctrl-C has ended.
_INTERRUPTED = 130


@dataclass
class Summary:
    """``options`` are the further words with which a command repeats one case."""

    solver: Solver
    findings: Sequence[Finding]
    is_complete: bool
    baseline: Baseline | None = None
    options: Sequence[str] = ()
    files: dict[str, tuple[Path, Path]] = field(default_factory=dict)

    def _in_order(self, is_wanted: Callable[[Finding], object]) -> list[Finding]:
        return [found for group in by_cause(filter(is_wanted, self.findings)) for found in group]

    @property
    def defects(self) -> list[Finding]:
        return self._in_order(lambda found: found.judgement.is_defect)

    @property
    def not_judged(self) -> list[Finding]:
        return self._in_order(lambda found: found.judgement.kind == NOT_JUDGED)

    @property
    def with_unknown_status(self) -> list[Finding]:
        return self._in_order(lambda found: found.judgement.cause == UNKNOWN_STATUS)

    @property
    def undeclared(self) -> list[Finding]:
        return self._in_order(lambda found: found.is_undeclared)

    @property
    def counts(self) -> dict[str, int]:
        tally = Counter(found.judgement.kind for found in self.findings)
        return {kind: tally[kind] for kind in RUN_KINDS if tally[kind]}

    def is_new(self, found: Finding) -> bool:
        return not (self.baseline and self.baseline.accepts(found))

    def fails(self, found: Finding) -> bool:
        """A defect fails the run, unless there is a baseline and it is in that or is fragile."""
        is_excused = self.baseline is not None and (found.is_fragile or not self.is_new(found))
        return found.judgement.is_defect and not is_excused

    @property
    def exit_code(self) -> int:
        """A failure of degen's own leaves the result incomplete, so it outranks a defect."""
        if not self.is_complete:
            return _INTERRUPTED
        return 2 if self.not_judged else int(any(map(self.fails, self.findings)))

    def command(self, found: Finding) -> str:
        return shlex.join(
            ["degen", "check", self.solver.name, "-p", found.case.name, *self.options]
        )

    def write_files(self, out: Path, edition: int) -> None:
        for found in (*self.defects, *self.not_judged):
            case = found.case
            call = {"variant": case.variant, "twice": case.is_second_solve, "edition": edition}
            self.files[case.name] = write_reproducer(
                out, self.solver, case.name, case.problem, case.start.x, found.judgement, call
            )

    def facts(self, found: Finding) -> dict[str, Any]:
        case, files = found.case, self.files.get(found.case.name, ())
        return {
            "kind": found.judgement.kind,
            "problem": case.name.partition("/")[0],
            "case": case.name,
            "n": case.problem.n,
            "start": case.start.x,
            "cause": found.judgement.cause,
            "evidence": found.judgement.evidence,
            "status": found.status or None,
            "output": found.output or None,
            "is_new": self.is_new(found),
            "is_fragile": found.is_fragile,
            **dict(zip(("file", "script"), map(str, files), strict=False)),
        }
