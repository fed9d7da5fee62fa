"""An experiment is a job for the benchmark runner, and a way to turn its rows into a report."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from degen import bench
from degen.collection.entries import PAPERS
from degen.errors import require
from degen.judging.runs import FINISHED
from degen.running.execution import Job, Progress, estimate_seconds, execute
from degen.running.store import ResultRow
from degen.running.workers import as_solver_call

Rows = Callable[[], Iterable[ResultRow]]


def markdown_table(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines
    )


@dataclass(frozen=True)
class Report:
    """``conclusions`` maps each of the paper's, with our figures, to whether it holds here."""

    figure: Any
    tables: str
    conclusions: dict[str, bool]


@dataclass(frozen=True)
class Experiment:
    """``job(full, seed)`` lists the work; ``report`` gets a function that reads the rows anew."""

    id: str
    source: str
    differences: str
    job: Callable[[bool, int], Job]
    report: Callable[[Rows], Report]

    def estimate(self, *, full: bool, seed: int, jobs: int) -> float:
        return estimate_seconds(self.job(full, seed), jobs=jobs)

    def run(
        self,
        out: Path,
        *,
        full: bool,
        seed: int,
        jobs: int,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> tuple[Report, Path]:
        require("matplotlib", "plot")
        folder = out / (f"{self.id}-full" if full else self.id)
        data, path = folder / "data.jsonl", folder / "report.md"
        job = self.job(full, seed)
        execute(job, data, jobs=jobs, scheduler=scheduler, progress=progress)
        report = self.report(partial(bench.read, data))
        report.figure.savefig(folder / "figure.png", dpi=100)
        lost = sum(row["outcome"] != FINISHED for row in bench.read(data))
        parts = [
            f"# {self.source}",
            f"{PAPERS[self.id.partition('-')[0]]}.",
            f"Run at {'the paper’s' if full else 'the default'} scale with seed {seed}: {job.size} "
            f"tasks, of which {lost} raised, crashed, timed out or were not judged.",
            f"## What differs from the paper\n\n{self.differences}",
            "## Conclusions",
            markdown_table(
                ("The paper finds", "Here"),
                (
                    (text, "holds" if holds else "does not hold")
                    for text, holds in report.conclusions.items()
                ),
            ),
            f"## Results\n\n{report.tables}\n\n![{self.source}](figure.png)\n",
        ]
        path.write_text("\n\n".join(parts), encoding="utf-8")
        return report, path


def listed_job(
    function: Callable[..., ResultRow], cases: Sequence[ResultRow], **settings: Any
) -> Job:
    """One task for each case, whose entries are the function's arguments and name the row."""
    return Job(
        {"experiment": function.__name__.lstrip("_"), "tasks": len(cases), **settings},
        len(cases),
        lambda i: (cases[i], partial(as_solver_call, partial(function, **cases[i]))),
    )


def in_order(rows: Rows) -> list[ResultRow]:
    """The rows of a small experiment, all of which must have finished."""
    found = sorted(rows(), key=lambda row: row["index"])
    for row in found:
        if row["outcome"] != FINISHED:
            raise ValueError(
                f"task {row['index']} {row['outcome']}: {row['error']}; delete its line in "
                "data.jsonl and rerun"
            )
    return found
