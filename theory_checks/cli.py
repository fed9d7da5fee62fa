"""The commands that check the papers: verify and reproduce."""

from __future__ import annotations

import itertools
import os
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from degen.cli.common import (
    Jobs,
    Json,
    Python,
    Scheduler,
    Seed,
    print_json,
    print_table,
    progress_bar,
)
from degen.running.lookup import Solver
from degen.running.workers import available_cores
from degen.wording import counted
from theory_checks import registry
from theory_checks.outside.implementation import MethodSpec
from theory_checks.runner import DEFAULT_EXAMPLES


def verify(
    ids: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="ID", help="Claims, papers, headline or corrections. By default all."
        ),
    ] = None,
    paper: Annotated[
        list[str] | None, typer.Option(help="is09, isu16, fis20, i21 or ir22.")
    ] = None,
    examples: Annotated[
        int, typer.Option(min=1, help="Drawn cases for each check.")
    ] = DEFAULT_EXAMPLES,
    seed: Seed = 0,
    jobs: Jobs = None,
    list_only: Annotated[
        bool, typer.Option("--list", help="List the claims, and check none.")
    ] = False,
    json: Json = False,
    solver: Annotated[
        str | None,
        typer.Option(help="Put the papers' questions to this solver, as check names it."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option("--as", metavar="METHOD", help="Test it as an implementation of this method."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write a page with the solver's dual iterates and errors.")
    ] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for each run of the solver.")] = 20.0,
    python: Python = None,
) -> None:
    """Check the papers' claims, on our methods or on a solver of your own.

    Example: degen verify isu16-6.1-iterations
    """
    named = [*(ids or []), *(paper or [])]
    if solver is None and (method or report or python):
        raise ValueError("--as, --report and --python are about a solver; name one with --solver")
    if solver is not None:
        from theory_checks.outside import command

        if list_only or (method and report) or (named and not method):
            raise ValueError(
                "--solver takes either --report, or --as with any claims; and no --list"
            )
        chosen_solver, spec = Solver.of(solver, python=python), method and MethodSpec.parse(method)
        with command.runs_in_workers(
            chosen_solver, time_limit, jobs or available_cores()
        ) as run_all:
            if not spec:
                return command.describe(chosen_solver, run_all, examples, seed, report, json=json)
            raise typer.Exit(
                not command.test_as(chosen_solver, run_all, spec, named, examples, seed, json=json)
            )
    chosen = registry.select(named or None)
    if list_only:
        entries = [
            {"id": c.id, "source": c.source, "kind": c.kind, "statement": c.statement}
            for c in chosen
        ]
        print_json(entries) if json else print_table(
            list(entries[0]), (list(entry.values()) for entry in entries)
        )
        return None
    done = itertools.count(1)
    with progress_bar("claims") as progress, tempfile.TemporaryDirectory() as scratch:
        # Otherwise hypothesis leaves a folder wherever the command is run.
        before = os.environ.setdefault("HYPOTHESIS_STORAGE_DIRECTORY", scratch)
        outcomes = registry.verify(
            [claim.id for claim in chosen],
            examples=examples,
            seed=seed,
            jobs=jobs or available_cores(),
            progress=lambda _: progress(next(done), len(chosen)),
        )
        if before == scratch:
            del os.environ["HYPOTHESIS_STORAGE_DIRECTORY"]
    failed = [outcome for outcome in outcomes if not outcome.passed]
    if json:
        print_json([asdict(outcome) for outcome in outcomes])
    else:
        rows: list[tuple[str, str, str]] = []
        for o in outcomes:
            verdict = f"{'passed' if o.passed else 'FAILED'}, {counted(o.examples, 'case')}"
            rows += [(o.id, o.kind, verdict), *((f"  {a}", b, c) for a, b, c in o.measurements)]
        print_table(("claim", "expected", "observed"), rows)
        for outcome in failed:
            print(f"\n{outcome.id} ({outcome.source}): {outcome.statement}")
            print(
                f"  shrunk case: {outcome.counterexample or 'the check has no drawn case'}\n  "
                f"rerun: {outcome.rerun}"
            )
        print(f"\n{len(outcomes) - len(failed)} of {len(outcomes)} claims passed")
    raise typer.Exit(bool(failed))


def reproduce(
    ids: Annotated[
        list[str] | None,
        typer.Argument(metavar="ID", help="Experiments or papers. By default all."),
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", "-o", help="The folder to write to; a run in it is resumed.")
    ] = Path("reproduction"),
    full: Annotated[bool, typer.Option("--full", help="Run at the paper's scale.")] = False,
    estimate: Annotated[
        bool, typer.Option("--estimate", help="Only estimate the time, from a sample of the tasks.")
    ] = False,
    seed: Seed = 0,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    list_only: Annotated[
        bool, typer.Option("--list", help="List the experiments, and run none.")
    ] = False,
    suite: Annotated[
        str, typer.Option(help="The problems of the three profile experiments; try all.")
    ] = "papers",
    json: Json = False,
) -> None:
    """Rerun the papers' experiments, and write the data, a figure and a report for each.

    Example: degen reproduce isu16-short-steps
    """
    from theory_checks import experiments

    rows, workers = [], jobs or available_cores()
    for experiment in experiments.select(ids, suite):
        row: dict[str, object] = {"id": experiment.id, "reproduces": experiment.source}
        if not list_only and (full or estimate):
            seconds = experiment.estimate(full=full, seed=seed, jobs=workers)
            row["core_hours"] = round(seconds / 3600, 3)
            print(
                f"{experiment.id}: about {seconds / 60:,.1f} core-minutes in all, or "
                f"{seconds / 60 / workers:,.1f} minutes on {workers} cores",
                file=sys.stderr,
            )
        if not list_only and not estimate:
            with progress_bar(experiment.id) as progress:
                report, path = experiment.run(
                    out, full=full, seed=seed, jobs=workers, scheduler=scheduler, progress=progress
                )
            row |= {
                "conclusions_held": sum(report.conclusions.values()),
                "of": len(report.conclusions),
                "report": str(path),
            }
        rows.append(row)
    print_json(rows) if json else print_table(
        [key.replace("_", " ") for key in rows[0]], (list(row.values()) for row in rows)
    )
