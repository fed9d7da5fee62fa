"""What `degen check` found, as one HTML page."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

from degen.judging.judgement import Judgement
from degen.judging.runs import RUN_KINDS
from degen.reports import html


def _sections(judgements: Mapping[str, Judgement]) -> Iterator[str]:
    for kind in RUN_KINDS:
        found = sorted(
            (j.cause, case, j.evidence) for case, j in judgements.items() if j.kind == kind
        )
        if found:
            rows = [(case, cause, evidence) for cause, case, evidence in found]
            headings = ("case", "likely cause", "evidence")
            yield from html.runs_of_one_kind(kind, len(rows), (headings, rows))


def write_page(path: Path, solver: str, judgements: Mapping[str, Judgement]) -> None:
    """``judgements`` has the judgement of each case, under the case's name."""
    html.write(path, f"Check of {solver}", _sections(judgements))
