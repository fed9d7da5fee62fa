"""The check and fuzz commands."""

from __future__ import annotations

import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from degen.checking import baseline as baselines
from degen.checking import check as checking
from degen.checking import fuzz as fuzzing
from degen.checking.cases import TRAITS, all_cases
from degen.checking.findings import Finding, by_cause, shared_traits
from degen.cli.common import Edition, Jobs, Json, Scheduler, Seed, print_json, progress_bar
from degen.collection import editions
from degen.errors import UnknownName
from degen.formats.problem_writer import problem_text
from degen.judging.judgement import UNKNOWN_STATUS
from degen.judging.runs import NOT_JUDGED, RUN_KINDS, shows_the_solver
from degen.reports.check_page import write_page
from degen.reports.junit import write_junit
from degen.reports.reproducers import write_reproducer
from degen.running.lookup import Solver
from degen.running.workers import available_cores
from degen.wording import counted, listed

SolverName = Annotated[
    str,
    typer.Argument(metavar="SOLVER", help="A registered name, module:function or ampl:EXECUTABLE."),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", help="A folder for each defect's problem file and script."),
]
Skip = Annotated[
    list[str] | None,
    typer.Option(help=f"A kind of case to leave out; repeat for more: {', '.join(TRAITS)}."),
]
TimeLimit = Annotated[float, typer.Option(help="Seconds after which a run counts as a hang.")]
_MOST_TRAPS = 8
_WRAPPER = textwrap.TextWrapper(100, "  ", "    ", break_long_words=False, break_on_hyphens=False)


def _counted(count: int, noun: str) -> str:
    return counted(count, noun) if count else f"No {noun}s"


def _in_order(findings: Iterable[Finding]) -> list[Finding]:
    return [found for group in by_cause(findings) for found in group]


@dataclass
class _Report:
    """The findings of a command, the baseline's defects, and the files written for each case."""

    solver: Solver
    findings: Sequence[Finding]
    accepted: set[baselines.Defect] = field(default_factory=set)
    files: dict[str, tuple[Path, Path]] = field(default_factory=dict)

    @property
    def defects(self) -> list[Finding]:
        return _in_order(found for found in self.findings if found.judgement.is_defect)

    @property
    def not_judged(self) -> list[Finding]:
        return _in_order(found for found in self.findings if found.judgement.kind == NOT_JUDGED)

    @property
    def with_unknown_status(self) -> list[Finding]:
        return _in_order(
            found for found in self.findings if found.judgement.cause == UNKNOWN_STATUS
        )

    def is_new(self, found: Finding) -> bool:
        return (found.case.name, found.judgement.kind) not in self.accepted

    def write_files(self, out: Path) -> None:
        for found in (*self.defects, *self.not_judged):
            case = found.case
            self.files[case.name] = write_reproducer(
                out, self.solver, case.name, case.problem, case.start.x, found.judgement
            )

    def exit(self) -> typer.Exit:
        """A failure of degen's own leaves the result incomplete, so it outranks a new defect."""
        if self.not_judged:
            cases = _counted(len(self.not_judged), "case")
            print(
                f"error: degen failed on {cases}; that is no defect of the solver", file=sys.stderr
            )
            return typer.Exit(2)
        return typer.Exit(1 if any(map(self.is_new, self.defects)) else 0)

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
            "is_new": self.is_new(found),
            **dict(zip(("file", "script"), map(str, files), strict=False)),
        }

    def print_group(self, group: Sequence[Finding], *, with_formulas: bool = False) -> None:
        first = group[0]
        count = "" if with_formulas else f" ({_counted(len(group), 'case')})"
        print(f"{first.judgement.kind}: {first.judgement.cause}{count}")
        lines = [f"{first.case.name}: {first.judgement.evidence}"]
        if len(group) > 1:
            lines.append(f"Also: {listed([found.case.name for found in group[1:]])}")
            if traits := shared_traits(group, self.findings):
                lines.append(f"What they share: {', '.join(traits)}")
        if files := self.files.get(first.case.name):
            lines.append(f"To repeat it: python {files[1]}")
        for line in lines:
            print(_WRAPPER.fill(line))
        if with_formulas:
            print(
                textwrap.indent(problem_text(first.case.problem, first.case.start.x), "    "),
                end="",
            )
        print()


def _print_traps(trapped: Sequence[Finding]) -> None:
    if trapped:
        print(f"in a trap, which alone is no defect ({_counted(len(trapped), 'case')})")
        for found in trapped[:_MOST_TRAPS]:
            print(_WRAPPER.fill(f"{found.case.name}: {found.judgement.trap}"))
        if rest := [found.case.name for found in trapped[_MOST_TRAPS:]]:
            print(_WRAPPER.fill(f"Also: {listed(rest)}; --json has all"))
        print()


def _require_distinct(*paths: Path | None) -> None:
    given = [path.resolve() for path in paths if path]
    if len(set(given)) < len(given):
        raise ValueError("--baseline, --junit, --report and --out each need a path of their own")


def check(
    solver: SolverName,
    baseline: Annotated[
        Path | None,
        typer.Option(help="The accepted defects; only new ones fail. Written if it is missing."),
    ] = None,
    junit: Annotated[Path | None, typer.Option(help="Write JUnit XML, for CI.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write a page with all findings.")] = None,
    out: Out = None,
    skip: Skip = None,
    only: Annotated[
        list[str] | None, typer.Option("--problem", "-p", help="Run only this problem or case.")
    ] = None,
    seed: Seed = 0,
    time_limit: TimeLimit = checking.TIME_LIMIT,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    edition: Edition = None,
    json: Json = False,
) -> None:
    """Find a solver's defects on the collection, on unsolvable problems and on edge cases.

    Example: degen check auto -p burkehan -p surplus-equalities
    """
    _require_distinct(baseline, junit, report, out)
    is_stored = baseline is not None and baseline.exists()
    accepted, stored = baselines.read(baseline) if baseline and is_stored else (set(), None)
    edition = editions.checked(stored if edition is None else edition)
    cases = all_cases(skip or (), seed, edition)
    for word in only or ():
        if not any(word in (case.name, case.problem.name) for case in cases):
            raise UnknownName("case", word, {c.problem.name for c in cases}, "See the manual")
    cases = [case for case in cases if not only or {case.name, case.problem.name} & set(only)]
    chosen = Solver.of(solver)
    with progress_bar("cases") as progress:
        findings = checking.check(
            chosen,
            cases,
            time_limit=time_limit,
            jobs=jobs or available_cores(),
            scheduler=scheduler,
            progress=progress,
        )
    present = baselines.defects_of(findings)
    if baseline and not is_stored:
        baselines.write(baseline, solver, accepted := present, edition)
    ran = {found.case.name for found in findings if shows_the_solver(found.judgement)}
    mended = sorted(entry for entry in accepted - present if entry[0] in ran)
    summary = _Report(chosen, findings, accepted)
    if out:
        summary.write_files(out)
    judgements = {found.case.name: found.judgement for found in findings}
    if junit:
        write_junit(junit, solver, judgements, accepted)
    if report:
        write_page(report, solver, judgements)
    tally = Counter(found.judgement.kind for found in findings)
    counts = {kind: tally[kind] for kind in RUN_KINDS if tally[kind]}
    trapped = [found for found in findings if found.judgement.trap]
    if json:
        print_json(
            {
                "solver": solver,
                "edition": edition,
                "counts": counts,
                "traps": [{"case": f.case.name, "trap": f.judgement.trap} for f in trapped],
                "defects": list(map(summary.facts, summary.defects)),
                "not_judged": list(map(summary.facts, summary.not_judged)),
                "unknown_status": list(map(summary.facts, summary.with_unknown_status)),
                "mended": [{"case": case, "kind": kind} for case, kind in mended],
            }
        )
    else:
        shown = [found for found in summary.defects if summary.is_new(found) or not is_stored]
        for group in by_cause([*summary.not_judged, *shown, *summary.with_unknown_status]):
            summary.print_group(group)
        _print_traps(trapped)
        print(f"{len(findings)} cases: {', '.join(f'{n} {kind}' for kind, n in counts.items())}.")
        if stored is not None and edition < editions.LATEST:
            print(
                f"These are the cases of edition {edition}; --edition {editions.LATEST} has more."
            )
        if mended:
            print(f"Mended since the baseline: {', '.join(f'{c} ({k})' for c, k in mended)}.")
        if baseline and not is_stored:
            print(f"Wrote the baseline {baseline}, with {len(present)} defects.")
        elif is_stored:
            new = _counted(len(present - accepted), "new defect")
            print(f"{new}, and {len(present & accepted)} in the baseline.")
        else:
            print(f"{_counted(len(present), 'defect')}.")
    raise summary.exit()


def fuzz(
    solver: SolverName,
    seconds: Annotated[float, typer.Option(help="How long to search.")] = 30.0,
    seed: Seed = 0,
    out: Out = None,
    skip: Skip = None,
    time_limit: TimeLimit = fuzzing.TIME_LIMIT,
    json: Json = False,
) -> None:
    """Find a solver's defects on generated convex programs, and shrink each to a small one.

    Example: degen fuzz auto --seconds 1
    """
    for word in set(skip or ()) - set(TRAITS):
        raise UnknownName("kind of case", word, TRAITS)
    chosen = Solver.of(solver)
    with progress_bar("seconds") as progress:
        findings, runs = fuzzing.fuzz(
            chosen,
            seconds=seconds,
            seed=seed,
            skip=frozenset(skip or ()),
            time_limit=time_limit,
            progress=progress,
        )
    summary = _Report(chosen, findings)
    if out:
        summary.write_files(out)
    if json:
        print_json(
            {
                "solver": solver,
                "seed": seed,
                "runs": runs,
                "defects": list(map(summary.facts, summary.defects)),
                "not_judged": list(map(summary.facts, summary.not_judged)),
            }
        )
    else:
        for group in by_cause(findings):
            summary.print_group(group, with_formulas=True)
        defects = _counted(len(summary.defects), "distinct defect")
        print(f"{defects} in {runs} runs, with seed {seed}.")
    raise summary.exit()
