"""The check and fuzz commands."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from degen.checking import baseline as baselines
from degen.checking import check as checking
from degen.checking import fuzz as fuzzing
from degen.checking.cases import TRAITS, all_cases, selected, with_variants
from degen.checking.summary import Summary
from degen.cli.common import Edition, Jobs, Json, Python, Scheduler, Seed, print_json, progress_bar
from degen.cli.findings import counted_or_none, print_advice, print_groups, print_traps
from degen.collection import editions
from degen.errors import UnknownName
from degen.judging.kinds import EDITION_OF_RUN_DEFECTS
from degen.reports.check_page import PageEntry, write_page
from degen.reports.junit import write_junit
from degen.running.lookup import Solver, load
from degen.running.workers import available_cores
from degen.wording import counted, listed

SolverName = Annotated[
    str,
    typer.Argument(
        metavar="SOLVER",
        help="A registered name, module:function, exec:COMMAND or ampl:EXECUTABLE.",
    ),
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


def _exit(summary: Summary) -> typer.Exit:
    if not summary.is_complete:
        print("Interrupted; this is what was found so far.", file=sys.stderr)
    if summary.not_judged:
        cases = counted(len(summary.not_judged), "case")
        print(f"error: degen failed on {cases}; that is no defect of the solver", file=sys.stderr)
    return typer.Exit(summary.exit_code)


def _listed_facts(summary: Summary) -> dict[str, object]:
    lists = {
        "defects": summary.defects,
        "not_judged": summary.not_judged,
        "unknown_status": summary.with_unknown_status,
        "undeclared": summary.undeclared,
    }
    return {key: list(map(summary.facts, found)) for key, found in lists.items()} | {
        "is_complete": summary.is_complete
    }


def _write_reports(summary: Summary, junit: Path | None, page: Path | None) -> None:
    name, findings = summary.solver.name, summary.findings
    if junit:
        excused = {f.entry for f in summary.defects if not summary.fails(f)}
        write_junit(junit, name, {found.case.name: found.judgement for found in findings}, excused)
    if page:
        ordered = [*summary.not_judged, *summary.defects]
        shown = {found.case.name for found in ordered}
        ordered += [found for found in findings if found.case.name not in shown]
        entries = [
            PageEntry(
                f.case.name,
                f.case.problem,
                f.case.start.x,
                f.judgement,
                f.status,
                f.output,
                summary.command(f),
                f.is_fragile,
            )
            for f in ordered
        ]
        write_page(page, name, entries)


def _print_check(summary: Summary, mended: Sequence[tuple[str, str]], *, is_stored: bool) -> None:
    shown = [found for found in summary.defects if summary.is_new(found) or not is_stored]
    print_groups(summary, [*summary.not_judged, *shown, *summary.with_unknown_status])
    print_traps([found for found in summary.findings if found.judgement.trap])
    print_advice(summary)
    counts = ", ".join(f"{n} {kind}" for kind, n in summary.counts.items())
    print(f"{len(summary.findings)} cases: {counts}.")
    if mended:
        print(f"Mended since the baseline: {', '.join(f'{c} ({k})' for c, k in mended)}.")


def _last_line(summary: Summary, *, is_stored: bool) -> str:
    defects = summary.defects
    if not is_stored:
        fragile = sum(found.is_fragile for found in defects)
        of_them = f", {fragile} of them fragile" if fragile else ""
        return f"{counted_or_none(len(defects), 'defect')}{of_them}."
    failing, new = sum(map(summary.fails, defects)), sum(map(summary.is_new, defects))
    others = f", {new - failing} fragile" if new > failing else ""
    accepted = len(defects) - new
    return f"{counted_or_none(failing, 'new defect')}{others}, and {accepted} in the baseline."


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
    python: Python = None,
    json: Json = False,
) -> None:
    """Find a solver's defects on the collection, on unsolvable problems and on edge cases.

    Example: degen check auto -p burkehan -p surplus-equalities
    """
    _require_distinct(baseline, junit, report, out)
    stored = baselines.read(baseline) if baseline and baseline.exists() else None
    edition = editions.checked(stored.edition if stored and edition is None else edition)
    if stored and stored.seed != seed:
        # Another seed has other starts under the same names.
        stored = replace(stored, right=set())
    chosen, cases = Solver.of(solver, python=python), all_cases(skip or (), seed, edition)
    if edition >= EDITION_OF_RUN_DEFECTS:
        cases = with_variants(cases, load(chosen).contract)
    with progress_bar("cases") as progress:
        checked = checking.check(
            chosen,
            selected(cases, only or ()),
            baseline=stored,
            new_baseline_seed=seed if baseline and not stored else None,
            edition=edition,
            time_limit=time_limit,
            jobs=jobs or available_cores(),
            scheduler=scheduler,
            progress=progress,
        )
    if baseline and checked.baseline:
        baselines.write(baseline, solver, checked.baseline)
    options = ["--seed", str(seed)] * bool(seed) + ["--python", str(python)] * bool(python)
    options += ["--edition", str(edition)] * (edition < editions.LATEST)
    findings = checked.findings
    summary = Summary(chosen, findings, checked.is_complete, stored or checked.baseline, options)
    if out:
        summary.write_files(out, edition)
    _write_reports(summary, junit, report)
    mended = stored.mended(findings) if stored else []
    if json:
        traps = [
            {"case": f.case.name, "trap": f.judgement.trap} for f in findings if f.judgement.trap
        ]
        print_json(
            {
                "solver": solver,
                "edition": edition,
                "counts": summary.counts,
                "traps": traps,
                **_listed_facts(summary),
                "mended": [{"case": case, "kind": kind} for case, kind in mended],
            }
        )
        raise _exit(summary)
    _print_check(summary, mended, is_stored=stored is not None)
    if stored and edition < editions.LATEST:
        print(f"These are the cases of edition {edition}; --edition {editions.LATEST} has more.")
    if checked.baseline:
        if others := sorted(checked.baseline.fragile - checked.baseline.defects):
            names = listed([f"{case} ({kind})" for case, kind in others])
            print(f"Other rounding errors bring these defects, which it accepts too: {names}.")
        print(f"Wrote the baseline {baseline}, with {len(checked.baseline.defects)} defects.")
    else:
        print(_last_line(summary, is_stored=stored is not None))
    raise _exit(summary)


def fuzz(
    solver: SolverName,
    seconds: Annotated[float, typer.Option(help="How long to search.")] = 30.0,
    seed: Seed = 0,
    out: Out = None,
    skip: Skip = None,
    time_limit: TimeLimit = fuzzing.TIME_LIMIT,
    jobs: Jobs = None,
    edition: Edition = None,
    python: Python = None,
    json: Json = False,
) -> None:
    """Find a solver's defects on generated programs, and shrink each to a small one.

    Example: degen fuzz auto --seconds 1
    """
    for word in set(skip or ()) - set(TRAITS):
        raise UnknownName("kind of case", word, TRAITS)
    chosen, edition = Solver.of(solver, python=python), editions.checked(edition)
    with progress_bar("seconds") as progress:
        fuzzed = fuzzing.fuzz(
            chosen,
            seconds=seconds,
            seed=seed,
            skip=frozenset(skip or ()),
            edition=edition,
            time_limit=time_limit,
            jobs=jobs or available_cores(),
            progress=progress,
        )
    summary = Summary(chosen, fuzzed.findings, fuzzed.is_complete)
    if out:
        summary.write_files(out, edition)
    if json:
        runs = {"runs": fuzzed.runs, "declined": fuzzed.declined}
        print_json({"solver": solver, "seed": seed, **runs, **_listed_facts(summary)})
    else:
        print_groups(summary, [*summary.not_judged, *summary.defects], are_shrunk=True)
        print_advice(summary)
        defects = counted_or_none(len(summary.defects), "distinct defect")
        if fuzzed.declined:
            print(f"It declined {counted(fuzzed.declined, 'program')}.")
        print(f"{defects} in {fuzzed.runs} runs, with seed {seed}.")
    raise _exit(summary)
