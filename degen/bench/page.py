"""A benchmark as one HTML page: its tables, its profiles, and each run that failed."""

from __future__ import annotations

import hashlib
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from degen.bench import tables
from degen.bench.kinds import Tally, breakdown_table
from degen.bench.report import MEASURES, Summary, is_verified, performance_profiles
from degen.judging.runs import RUN_KINDS, judgement_of
from degen.reports import html, profile_chart
from degen.running.store import ResultRow, read, read_settings

# The settings that a run depends on, with the values that the command takes if they are left out.
_DEFAULTS = {"seed": 0, "radius": None, "dual_radius": 0, "time_limit": None}
# Why a run is listed as failed, where its kind does not say so.
_NOTES = {"right": ", but not verified", "": "not verified, in a file without judgements"}


def _profiles(results: Path, accuracy: float) -> Iterator[str]:
    success = partial(is_verified, accuracy=accuracy)
    timed = performance_profiles(read(results), "seconds", success=success)
    for key, measure in MEASURES.items():
        profiles = performance_profiles(read(results), key, success=success)
        # A solver that does not report a cost would seem to have failed.
        if all(profiles[name].factors or not timed[name].factors for name in timed):
            steps = [list(zip(p.factors, p.shares, strict=True)) for p in profiles.values()]
            yield from profile_chart.chart(steps, measure)
    yield from profile_chart.legend(timed)


def repeat_command(
    row: ResultRow, settings: Mapping[str, Any], problem: str, accuracy: float
) -> str:
    """The command that makes this one run again, into a results file of its own."""
    solver = dict(settings["solvers"])[row["solver"]]
    if solver is None:
        return "(the solver was given as a function; pass first_start to degen.bench.run)"
    options = {"problem": problem, "first-start": row["start"], "starts": 1, "accuracy": accuracy}
    for key, default in _DEFAULTS.items():
        if settings[key] != default:
            options[key.replace("_", "-")] = settings[key]
    words = ["degen", "bench", solver, *(f"--{key}={value}" for key, value in options.items())]
    digest = hashlib.sha256(shlex.join(words).encode()).hexdigest()[:8]
    return shlex.join([*words, f"--out=run-{digest}.jsonl"])


def _what_happened(row: ResultRow) -> str:
    if evidence := judgement_of(row).evidence:
        return evidence
    parts = ["claimed success" if row.get("claimed") else row.get("status") or "stopped"]
    for key, words in (("distance", "distance"), ("feasibility", "violation")):
        if row.get(key):
            parts.append(f"{words} {row[key]:.1e}")
    if row.get("near_critical"):
        parts.append("critical multiplier")
    return ", ".join(parts)


def _failed_runs(results: Path, arguments: Mapping[str, str], accuracy: float) -> Iterator[str]:
    """The defects and the runs that are not verified. The file is read anew for each kind."""
    settings = read_settings(results)

    def failed() -> Iterator[tuple[str, ResultRow]]:
        for row in read(results):
            judgement = judgement_of(row)
            if judgement.is_defect or not is_verified(row, accuracy):
                yield judgement.kind, row

    def cells(row: ResultRow) -> Sequence[object]:
        problem = arguments.get(row["problem"], row["problem"])
        command = repeat_command(row, settings, problem, accuracy)
        return row["solver"], row["problem"], row["start"], _what_happened(row), command

    headings = ("solver", "problem", "start", "what happened", "to repeat it")
    counts = Counter(kind for kind, _ in failed())
    for kind in (*RUN_KINDS, ""):
        if counts[kind]:
            rows = (cells(row) for its_kind, row in failed() if its_kind == kind)
            note = _NOTES.get(kind, "")
            yield from html.section_of_one_kind(
                kind, counts[kind], html.table((headings, rows), is_prose=True), note
            )


def write_page(
    path: Path,
    results: Path,
    summaries: Sequence[Summary],
    by_kind: dict[str, Tally],
    arguments: Mapping[str, str],
    accuracy: float,
) -> None:
    """``arguments`` has the text that names a problem in a command, under the problem's name."""

    def parts() -> Iterator[str]:
        yield html.paragraph(tables.summary_caption(accuracy))
        yield from html.table(tables.summary_table(summaries))
        counts = tables.kind_counts(read(results), [summary.solver for summary in summaries])
        if any(counts.values()):
            yield html.heading("The runs as degen check judges them")
            yield from html.table(tables.kinds_table(counts))
        yield html.heading("Multipliers and rates")
        yield html.paragraph(tables.RATES_CAPTION)
        yield from html.table(tables.rates_table(summaries))
        yield html.heading("Verified runs, by kind of degeneracy")
        yield html.paragraph("A problem may be of several kinds.")
        # Transposed, with a row for each solver, the table has room for any number of them.
        headings, rows = breakdown_table(by_kind)
        kinds, *shares = zip(headings, *rows, strict=True)
        yield from html.table((("", *kinds[1:]), shares))
        if traps := tables.trapped(read(results)):
            yield html.heading("Runs that ended in a trap")
            yield from html.table((tables.TRAP_HEADINGS, traps), is_prose=True)
        yield html.heading("Performance profiles")
        yield html.paragraph("The share of runs verified within a given cost.")
        yield from _profiles(results, accuracy)
        yield html.heading("Failed runs")
        yield from _failed_runs(results, arguments, accuracy)

    html.write(path, f"Benchmark {results.name}", parts())
