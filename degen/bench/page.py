"""A benchmark as one HTML page, which needs no other file, no script and no plotting library."""

from __future__ import annotations

import hashlib
import math
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from html import escape
from itertools import cycle, product
from pathlib import Path
from typing import Any

from degen.bench.report import MEASURES, Profile, is_verified, performance_profiles
from degen.judging.judgement import DEFECTS, KINDS
from degen.running.store import Row, read, read_settings

Table = tuple[Sequence[str], Iterable[Sequence[object]]]

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; margin: 2rem auto; max-width: 72rem; padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { border-bottom: 1px solid #ddd; padding: .25rem .7rem; text-align: right }
th:first-child, td:first-child, .failed th, .failed td { text-align: left; vertical-align: top }
.failed { width: 100% }
.failed td:nth-child(n+3) { overflow-wrap: anywhere }
.failed td:nth-child(5) { font: 12px monospace; user-select: all; width: 35% }
td:first-child { white-space: nowrap }
summary { cursor: pointer; font-weight: 600; margin: .6rem 0 }
span { display: inline-block; margin-right: 1em; white-space: nowrap }
svg { font-size: 12px; max-width: 100% }
"""
# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("none", "6 3", "2 2")
_LEFT, _TOP, _WIDTH, _HEIGHT = 44, 10, 300, 200


def _table(table: Table, kind: str = "") -> Iterator[str]:
    def row(cells: Sequence[object], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    yield f'<table class="{kind}">{row(table[0], "th")}'
    yield from (row(cells, "td") for cells in table[1])
    yield "</table>"


def _strokes() -> Iterator[str]:
    for dash, colour in cycle(product(_DASHES, _COLOURS)):
        yield f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dash}"'


def _chart(profiles: Mapping[str, Profile], measure: str) -> Iterator[str]:
    largest = max((f for profile in profiles.values() for f in profile.factors), default=1)
    octaves, bottom = math.floor(math.log2(largest)) + 1, _TOP + _HEIGHT

    def across(factor: float) -> float:
        return round(_LEFT + _WIDTH * math.log2(factor) / octaves, 1)

    def up(share: float) -> float:
        return round(bottom - _HEIGHT * share, 1)

    yield f'<svg width="{_LEFT + _WIDTH + 24}" height="{bottom + 44}" role="img">'
    for share in (0, 0.25, 0.5, 0.75, 1):
        yield f'<path d="M{_LEFT} {up(share)}h{_WIDTH}" stroke="#ddd"/>'
        yield f'<text x="{_LEFT - 6}" y="{up(share) + 4}" text-anchor="end">{share:.0%}</text>'
    for factor in (2**k for k in range(0, octaves + 1, math.ceil(octaves / 6))):
        yield f'<text x="{across(factor)}" y="{bottom + 16}" text-anchor="middle">{factor}</text>'
    yield (
        f'<text x="{_LEFT + _WIDTH / 2}" y="{bottom + 36}" text-anchor="middle">'
        f"{measure}, as a multiple of the best</text>"
    )
    for profile, stroke in zip(profiles.values(), _strokes(), strict=False):
        steps = zip(profile.factors, profile.shares, strict=True)
        path = "".join(f"H{across(factor)}V{up(share)}" for factor, share in steps)
        yield f'<path d="M{_LEFT} {up(profile(1))}{path}H{_LEFT + _WIDTH}" {stroke}/>'
    yield "</svg>"


def _profiles(results: Path, accuracy: float) -> Iterator[str]:
    success = partial(is_verified, accuracy=accuracy)
    timed = performance_profiles(read(results), "seconds", success=success)
    for key, measure in MEASURES.items():
        profiles = performance_profiles(read(results), key, success=success)
        # A solver that does not report a cost would seem to have failed.
        if all(profiles[name].factors or not timed[name].factors for name in timed):
            yield from _chart(profiles, measure)
    yield "<p>"
    for name, stroke in zip(timed, _strokes(), strict=False):
        line = f'<svg width="28" height="10"><path d="M0 5h24" {stroke}/></svg>'
        yield f"<span>{line}{escape(name)}</span>"
    yield "</p>"


def repeat_command(row: Row, settings: Mapping[str, Any], problem: str, accuracy: float) -> str:
    """The command that makes this one run again, into a results file of its own."""
    solver = dict(settings["solvers"])[row["solver"]]
    if solver is None:
        return "(the solver was given as a function; pass first_start to degen.bench.run)"
    options = {"problem": problem, "first-start": row["start"], "starts": 1, "accuracy": accuracy}
    for key in ("seed", "radius", "dual_radius", "time_limit"):
        if settings[key]:
            options[key.replace("_", "-")] = settings[key]
    words = ["degen", "bench", solver, *(f"--{key}={value}" for key, value in options.items())]
    digest = hashlib.sha256(shlex.join(words).encode()).hexdigest()[:8]
    return shlex.join([*words, f"--out=run-{digest}.jsonl"])


def _failure(row: Row) -> str:
    if row["outcome"] != "finished":
        return f"{row['outcome']}: {row['error']}"
    if row.get("evidence"):
        return str(row["evidence"])
    parts = ["claimed success" if row.get("claimed") else row.get("status") or "stopped"]
    for key, words in (("distance", "distance"), ("feasibility", "violation")):
        if row.get(key):
            parts.append(f"{words} {row[key]:.1e}")
    return ", ".join(parts + ["critical multiplier"] * bool(row.get("near_critical")))


def _kind(row: Row) -> str:
    if row["outcome"] != "finished":
        return "hang" if row["outcome"] == "timed out" else "crash"
    # Older files have no judgement, and a run may be right to a wider tolerance than is asked.
    if row.get("kind") in (None, "right"):
        return "inaccurate" if row.get("claimed") else "gave up"
    return str(row["kind"])


def _by_severity(
    headings: Sequence[str], rows: Callable[[str], Iterable[Sequence[object]]], counts: Counter[str]
) -> Iterator[str]:
    """A section for each kind of finding; those that are no defects are folded."""
    for kind in filter(counts.get, KINDS):
        state, label = (" open", ", a defect") if kind in DEFECTS else ("", "")
        yield f"<details{state}><summary>{kind}{label}: {counts[kind]}</summary>"
        yield from _table((headings, rows(kind)), "failed")
        yield "</details>"


def _write(path: Path, title: str, sections: Iterable[Iterable[str]]) -> None:
    opening = f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
    with path.open("w", encoding="utf-8", errors="replace") as stream:
        stream.write(f"{opening}\n<style>{_STYLE}</style><h1>{escape(title)}</h1>\n")
        for section in (*sections, ["</html>"]):
            stream.writelines(f"{part}\n" for part in section)


def write_findings(path: Path, solver: str, findings: Sequence[tuple[str, ...]]) -> None:
    """Each finding is its kind, cause, case and evidence."""
    path.parent.mkdir(parents=True, exist_ok=True)
    sections = _by_severity(
        ("case", "likely cause", "evidence"),
        lambda kind: (
            (case, cause, text) for k, cause, case, text in sorted(findings) if k == kind
        ),
        Counter(finding[0] for finding in findings),
    )
    _write(path, f"Check of {solver}", [sections])


def write_page(
    path: Path, results: Path, tables: Sequence[Table], texts: Mapping[str, str], accuracy: float
) -> None:
    """``tables`` are the summary and the breakdown; ``texts`` name the problems in a command."""
    settings = read_settings(results)

    def failed() -> Iterator[Row]:
        rows = read(results)
        return (row for row in rows if row.get("kind") in DEFECTS or not is_verified(row, accuracy))

    def of_kind(kind: str) -> Iterator[Sequence[object]]:
        for row in (row for row in failed() if _kind(row) == kind):
            name = texts.get(row["problem"], row["problem"])
            command = repeat_command(row, settings, name, accuracy)
            yield row["solver"], row["problem"], row["start"], _failure(row), command

    # With a row for each solver, any number of them fits.
    kinds, *shares = zip(tables[1][0], *tables[1][1], strict=True)
    headings = ("solver", "problem", "start", "what happened", "to repeat it")
    sections: list[Iterable[str]] = [
        [f"<p>A run is verified if it ends within {accuracy:g} of a local solution. "],
        ["The last four columns are medians.</p>"],
        _table(tables[0]),
        ["<h2>Verified runs, by kind of degeneracy</h2><p>A problem may be of several kinds.</p>"],
        _table((("", *kinds[1:]), shares)),
        ["<h2>Performance profiles</h2><p>The share of runs verified within a given cost.</p>"],
        _profiles(results, accuracy),
        ["<h2>Failed runs</h2>"],
        _by_severity(headings, of_kind, Counter(map(_kind, failed()))),
    ]
    _write(path, f"Benchmark {results.name}", sections)
