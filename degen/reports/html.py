"""The frame and the parts of all of degen's pages. A page needs no other file and no script."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

from degen.judging.kinds import DEFECTS
from degen.judging.runs import NOT_JUDGED
from degen.reports.cells import Table

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY_BLUE, BLACK = "#e69f00", "#56b4e9", "#000000"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY_BLUE, BLACK)

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; margin: 2rem auto; max-width: 72rem; padding: 0 1rem }
h2 { font-size: 1.15rem; margin: 1.4rem 0 .3rem }
h3 { font-size: 1rem; margin: 1.2rem 0 .2rem }
pre { background: #f5f5f5; font-size: 12px; margin: .3rem 0; padding: .4rem; white-space: pre-wrap }
p { margin: .3rem 0; max-width: 50rem; overflow-wrap: anywhere }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { border-bottom: 1px solid #ddd; padding: .25rem .7rem; text-align: right }
th:first-child, td:first-child, .prose th, .prose td { text-align: left; vertical-align: top }
.prose { width: 100% }
.prose td:nth-child(n+3) { overflow-wrap: anywhere }
.prose td:nth-child(5) { font: 12px monospace; user-select: all; width: 35% }
td:first-child { white-space: nowrap }
summary { cursor: pointer; font-weight: 600; margin: .6rem 0 }
span { display: inline-block; margin-right: 1em; white-space: nowrap }
svg { font-size: 12px; max-width: 100% }
svg.framed { border: 1px solid #999 }
"""


def heading(text: str, level: int = 2) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def preformatted(text: str) -> str:
    return f"<pre>{escape(text.rstrip())}</pre>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _row(cells: Sequence[object], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"


def table(content: Table, *, is_prose: bool = False) -> Iterator[str]:
    """A table of numbers, which are set flush right, or one of prose."""
    headings, rows = content
    yield '<table class="prose">' if is_prose else "<table>"
    yield _row(headings, "th")
    yield from (_row(cells, "td") for cells in rows)
    yield "</table>"


def section_of_one_kind(
    kind: str, count: int, body: Iterable[str], note: str = ""
) -> Iterator[str]:
    """A section that lists runs. It is folded unless they are defects or degen's own failures."""
    if kind == NOT_JUDGED:
        note = ", a failure of degen's own"
    elif kind in DEFECTS:
        note = ", a defect"
    yield "<details open>" if kind in (NOT_JUDGED, *DEFECTS) else "<details>"
    yield f"<summary>{escape(kind + note, quote=False)}: {count}</summary>"
    yield from body
    yield "</details>"


def write(path: Path, title: str, parts: Iterable[str]) -> None:
    """Write a page whose body is these pieces of HTML, one at a time."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", errors="replace") as stream:
        stream.write('<!doctype html><html lang="en"><meta charset="utf-8">')
        stream.write(f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>")
        stream.write(f"<h1>{escape(title)}</h1>\n")
        stream.writelines(f"{part}\n" for part in parts)
        stream.write("</html>\n")
