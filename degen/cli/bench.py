"""The bench command."""

from __future__ import annotations

import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import degen
from degen import bench as runner
from degen import plots
from degen.bench import tables
from degen.bench.kinds import Tally, breakdown_table, shares_of
from degen.bench.page import write_page
from degen.bench.report import MEASURES
from degen.bench.suite import stored_edition
from degen.cli.common import (
    Edition,
    Integers,
    Jobs,
    Json,
    Python,
    Scheduler,
    Seed,
    Suite,
    find_problem,
    print_json,
    print_table,
    progress_bar,
    with_folders_listed,
)
from degen.collection.tags import PROPERTIES
from degen.errors import UnknownName
from degen.judging.runs import ACCURACY, LOST, NOT_JUDGED, is_own_failure, judgement_of
from degen.reports.cells import Table
from degen.running.execution import RunsNotMade
from degen.running.workers import available_cores


def _problems(
    texts: list[str],
    where: list[str],
    without: list[str],
    suite: str,
    edition: int | None,
    integers: str | None,
) -> list[tuple[str, degen.Problem]]:
    """Each problem, after the text that names it in a command."""
    wanted: dict[str, Any] = {}
    for word in where:
        key = word.removeprefix("no-").replace("-", "_")
        if key not in PROPERTIES:
            raise UnknownName("property", key, PROPERTIES)
        wanted[key] = not word.startswith("no-")
    if texts and (where or suite != "papers"):
        raise ValueError(f"give --problem or {'--where' if where else '--suite'}, not both")
    found = [(text, find_problem(text, integers)) for text in with_folders_listed(texts)] or [
        (problem.name, problem) for problem in degen.problems(suite, edition=edition, **wanted)
    ]
    names = {problem.name for _, problem in found}
    dropped = {name if name in names else degen.get(name).name for name in without}
    return [(text, problem) for text, problem in found if problem.name not in dropped]


def _report_troubles(out: Path) -> None:
    """Print each solver's first lost run, first malformed field, and first run not judged."""
    first: dict[tuple[str, str], str] = {}
    for row in runner.read(out):
        solver, where = row["solver"], f"on {row['problem']}"
        if row["outcome"] in LOST:
            first.setdefault((solver, "lost"), f"{solver} {row['outcome']} {where}: {row['error']}")
        if is_own_failure(row):
            line = f"{solver} was not judged {where}; {judgement_of(row).evidence}"
            first.setdefault((solver, "own failure"), line)
        if row.get("ignored"):
            first.setdefault(
                (solver, "ignored"), f"{solver} answered {where}, but {row['ignored']}"
            )
    for line in first.values():
        print(line, file=sys.stderr)


def _print_json(out: Path, summaries: list[runner.Summary], by_kind: dict[str, Tally]) -> None:
    counts = tables.kind_counts(runner.read(out), [summary.solver for summary in summaries])
    trapped = tables.trapped(runner.read(out))
    traps = [dict(zip(tables.TRAP_HEADINGS, cells, strict=True)) for cells in trapped]
    print_json(
        [
            {
                **asdict(summary),
                "counts": counts[summary.solver],
                "by_kind": shares_of(by_kind, summary.solver),
                "traps": [trap for trap in traps if trap["solver"] == summary.solver],
            }
            for summary in summaries
        ]
    )


def _print_numbers(table: Table, caption: str) -> None:
    headings, rows = table
    print_table(headings, rows, right=range(1, len(headings)))
    print(f"\n{caption}")


def _print_tables(
    out: Path, summaries: list[runner.Summary], by_kind: dict[str, Tally], accuracy: float
) -> None:
    _print_numbers(tables.summary_table(summaries), tables.summary_caption(accuracy) + "\n")
    counts = tables.kind_counts(runner.read(out), [summary.solver for summary in summaries])
    if any(counts.values()):
        _print_numbers(tables.kinds_table(counts), "The runs as degen check judges them.\n")
    _print_numbers(tables.rates_table(summaries), tables.RATES_CAPTION + "\n")
    _print_numbers(
        breakdown_table(by_kind),
        "The share of runs that were verified. A problem may be of several kinds.",
    )
    if traps := tables.trapped(runner.read(out)):
        print()
        print_table(tables.TRAP_HEADINGS, traps, right=(2,))


def bench(
    solvers: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOLVER",
            help=(
                "A registered name, module:function, exec:COMMAND or ampl:EXECUTABLE, with "
                "options as in "
                "sqp-mh[extrapolate=true]. With none, report on --out."
            ),
        ),
    ] = None,
    problem: Annotated[
        list[str] | None,
        typer.Option(
            "--problem", "-p", help="A name, file or folder; repeat for more. By default --suite."
        ),
    ] = None,
    suite: Suite = "papers",
    where: Annotated[
        list[str] | None,
        typer.Option(help="A property, as in `degen list`: critical, no-inequalities, ..."),
    ] = None,
    without: Annotated[list[str] | None, typer.Option(help="A problem to leave out.")] = None,
    disguise: Annotated[
        bool, typer.Option("--disguise", help="Change each problem's variables and scaling.")
    ] = False,
    starts: Annotated[int, typer.Option(min=1, help="Starts for each problem.")] = 10,
    first_start: Annotated[int, typer.Option(min=0, help="The first start's number.")] = 0,
    seed: Seed = 0,
    radius: Annotated[
        float | None,
        typer.Option(
            min=0, help="Half the width of the box of starts; by default each problem's own."
        ),
    ] = None,
    dual_radius: Annotated[float, typer.Option(min=0, help="The same for the dual starts.")] = 0.0,
    time_limit: Annotated[float, typer.Option(help="Seconds for each run.")] = 60.0,
    accuracy: Annotated[
        float, typer.Option(min=0, help="The distance within which a run is verified.")
    ] = ACCURACY,
    out: Annotated[
        Path, typer.Option("--out", "-o", help="The results file; an existing one is resumed.")
    ] = Path("degen-bench.jsonl"),
    profile: Annotated[
        Path | None, typer.Option(help="Draw the performance profile into this image.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write a page with the tables, profiles and failed runs.")
    ] = None,
    measure: Annotated[
        str, typer.Option(help="The profile's cost: objective, nit, seconds or subproblems.")
    ] = "objective",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    json: Json = False,
    edition: Edition = None,
    integers: Integers = None,
    python: Python = None,
) -> None:
    """Run solvers over problems and seeded starts, and verify what they claim.

    Example: degen bench auto slsqp -p hs13 --starts 2 --report report.html
    """
    if measure not in MEASURES:
        raise UnknownName("measure", measure, MEASURES)
    figure, axes = plots.new_figure(size=(6, 4)) if profile else (None, [])
    if report and not report.parent.is_dir():
        raise ValueError(f"there is no folder {report.parent} for the report")
    if report and report.resolve() == out.resolve():
        raise ValueError("--report would overwrite the results; give it a file of its own")
    edition = stored_edition(out, suite) if edition is None else edition
    named = _problems(problem or [], where or [], without or [], suite, edition, integers)
    if disguise:
        named = [
            (f"{text}~{1000 * seed + i}", degen.disguise(p, seed=1000 * seed + i))
            for i, (text, p) in enumerate(named)
        ]
    chosen = [p for _, p in named]
    own_failures = []
    if solvers:
        try:
            with progress_bar("runs") as progress:
                runner.run(
                    solvers,
                    chosen,
                    path=out,
                    starts=starts,
                    first_start=first_start,
                    seed=seed,
                    radius=radius,
                    dual_radius=dual_radius,
                    time_limit=time_limit,
                    jobs=jobs or available_cores(),
                    scheduler=scheduler,
                    progress=progress,
                    python=python,
                )
        except RunsNotMade as error:
            own_failures.append(str(error))
    elif not out.exists():
        raise ValueError(
            f"name a solver: module:function, or one of {', '.join(runner.solver_names())}"
        )
    if "solvers" not in runner.read_settings(out):
        raise ValueError(f"{out} holds an experiment's data, not a benchmark's")
    summaries = runner.summarize(runner.read(out), accuracy=accuracy)
    _report_troubles(out)
    by_kind = runner.breakdown(out, chosen, accuracy=accuracy)
    if json:
        _print_json(out, summaries, by_kind)
    else:
        _print_tables(out, summaries, by_kind, accuracy)
    if report:
        write_page(report, out, summaries, by_kind, {p.name: text for text, p in named}, accuracy)
    if figure is not None:
        profiles = runner.performance_profiles(
            runner.read(out), measure, success=partial(runner.is_verified, accuracy=accuracy)
        )
        plots.performance_profiles(profiles, measure=MEASURES[measure], ax=axes[0])
        figure.savefig(profile, dpi=130)
    if not_judged := sum(summary.not_judged for summary in summaries):
        own_failures.append(
            f"degen failed to judge {not_judged} of the runs, which count for no solver and "
            f'against none. To try them again, delete the lines with "{NOT_JUDGED}" from {out}.'
        )
    for failure in own_failures:
        print(f"error: {failure}", file=sys.stderr)
    raise typer.Exit(2 if own_failures else 0)
