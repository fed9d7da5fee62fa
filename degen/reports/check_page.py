"""What `degen check` found, as one HTML page."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from degen.formats.problem_writer import problem_text
from degen.judging.kinds import DEFECTS, Judgement
from degen.judging.runs import NOT_JUDGED, RUN_KINDS
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.reports import html
from degen.wording import counted


@dataclass(frozen=True)
class PageEntry:
    """One case with its finding. ``command`` repeats it."""

    case: str
    problem: Problem
    start: Array
    judgement: Judgement
    status: str
    output: str
    command: str
    is_fragile: bool


def _summary(entries: Sequence[PageEntry]) -> Iterator[str]:
    defects = [entry for entry in entries if entry.judgement.is_defect]
    fragile = sum(entry.is_fragile for entry in defects)
    yield html.heading("Summary")
    yield html.paragraph(
        f"{counted(len(defects), 'defect')} in {counted(len(entries), 'case')}."
        + f" Rounding decides {fragile} of them." * bool(fragile)
    )
    tally = Counter(entry.judgement.kind for entry in entries)
    rows = [(k, tally[k], "yes" if k in DEFECTS else "no") for k in RUN_KINDS if tally[k]]
    yield from html.table((("kind", "cases", "a defect"), rows))
    if causes := Counter((e.judgement.kind, e.judgement.cause, e.status) for e in defects):
        groups = [(kind, count, cause, status) for (kind, cause, status), count in causes.items()]
        yield html.heading("The defects, by their likely cause")
        yield from html.table((("kind", "cases", "cause", "its status"), groups), is_prose=True)
    yield html.heading("All cases")


def _in_full(entry: PageEntry) -> Iterator[str]:
    fragile = " (fragile)" * entry.is_fragile
    yield html.heading(f"{entry.case}: {entry.judgement.cause}{fragile}", level=3)
    yield html.paragraph(entry.judgement.evidence)
    if entry.status:
        yield html.paragraph(f"Its status: {entry.status}")
    if entry.output:
        yield html.preformatted(entry.output)
    yield html.preformatted(problem_text(entry.problem, entry.start))
    yield html.preformatted(entry.command)


def _sections(entries: Sequence[PageEntry]) -> Iterator[str]:
    yield from _summary(entries)
    for kind in RUN_KINDS:
        if not (found := [entry for entry in entries if entry.judgement.kind == kind]):
            continue
        if kind in (NOT_JUDGED, *DEFECTS):
            body: Iterator[str] = (part for entry in found for part in _in_full(entry))
        else:
            rows = [(entry.case, entry.status, entry.judgement.evidence) for entry in found]
            body = html.table((("case", "its status", "evidence"), rows), is_prose=True)
        yield from html.section_of_one_kind(kind, len(found), body)


def write_page(path: Path, solver: str, entries: Sequence[PageEntry]) -> None:
    html.write(path, f"Check of {solver}", _sections(entries))
