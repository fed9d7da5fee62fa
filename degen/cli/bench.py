"""The bench command."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import degen
from degen import bench as runner
from degen import plots
from degen.bench.kinds import breakdown_table, shares_of
from degen.bench.page import write_page
from degen.bench.report import ACCURACY, MEASURES, TRAP_HEADINGS, trapped
from degen.bench.suite import stored_edition
from degen.cli.common import (
    Edition,
    Integers,
    Jobs,
    Json,
    Scheduler,
    Seed,
    Suite,
    find_problem,
    number,
    print_json,
    print_table,
    progress_bar,
    with_folders_listed,
)
from degen.collection.tags import PROPERTIES
from degen.errors import UnknownName
from degen.running.workers import available_cores

HEADINGS = (
    "solver",
    "runs",
    "claimed",
    "verified",
    "inaccurate",
    "false claims",
    "lost",
    "distance",
    "iterations",
    "f evals",
    "ms",
)


def summary_cells(summaries: Iterable[runner.Summary]) -> Iterator[tuple[object, ...]]:
    for s in summaries:
        medians = (
            number(s.distance),
            number(s.iterations, "g"),
            number(s.evaluations, "g"),
            number(s.seconds and 1000 * s.seconds, ".1f"),
        )
        yield (
            s.solver,
            s.runs,
            f"{s.claimed:.1%}",
            f"{s.verified:.1%}",
            s.inaccurate,
            s.false_claims,
            s.lost,
            *medians,
        )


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


def _report_losses(out: Path) -> None:
    first: dict[str, str] = {}
    for row in runner.read(out):
        if row["outcome"] != "finished":
            first.setdefault(
                row["solver"],
                f"{row['solver']} {row['outcome']} on {row['problem']}: {row['error']}",
            )
    for line in first.values():
        print(line, file=sys.stderr)


def bench(
    solvers: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOLVER",
            help=(
                "A registered name, module:function or ampl:EXECUTABLE, with options as in "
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
    if solvers:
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
            )
    elif not out.exists():
        raise ValueError(
            f"name a solver: module:function, or one of {', '.join(runner.solver_names())}"
        )
    if "solvers" not in runner.read_settings(out):
        raise ValueError(f"{out} holds an experiment's data, not a benchmark's")
    summaries = runner.summarize(runner.read(out), accuracy=accuracy)
    _report_losses(out)
    by_kind = runner.breakdown(out, chosen, accuracy=accuracy)
    traps = trapped(runner.read(out))
    if json:
        caught = [dict(zip(TRAP_HEADINGS, cells, strict=True)) for cells in traps]
        print_json(
            [
                asdict(s)
                | {"by_kind": shares_of(by_kind, s.solver)}
                | {"traps": [entry for entry in caught if entry["solver"] == s.solver]}
                for s in summaries
            ]
        )
    else:
        print_table(HEADINGS, summary_cells(summaries), right=range(1, len(HEADINGS)))
        print(
            f"\nVerified: within {accuracy:g} of a local solution. The last four columns are "
            "medians. Twins count as one problem in the shares.\n"
        )
        headings, cells = breakdown_table(by_kind)
        print_table(headings, cells, right=range(1, len(headings)))
        print("\nThe share of runs that were verified. A problem may be of several kinds.")
        if traps:
            print()
            print_table(TRAP_HEADINGS, traps, right=(2,))
    if report:
        tables = [(HEADINGS, list(summary_cells(summaries))), breakdown_table(by_kind)]
        tables += [(TRAP_HEADINGS, traps)] * bool(traps)
        write_page(report, out, tables, {p.name: text for text, p in named}, accuracy)
    if figure is not None:
        profiles = runner.performance_profiles(
            runner.read(out), measure, success=partial(runner.is_verified, accuracy=accuracy)
        )
        plots.performance_profiles(profiles, measure=MEASURES[measure], ax=axes[0])
        figure.savefig(profile, dpi=130)
