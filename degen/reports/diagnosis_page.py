"""A diagnosis as one HTML page, with the equations' incidence matrix in block form."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from html import escape
from pathlib import Path

import numpy as np

from degen.analysis.structure.partition import incidence, partition
from degen.model.problem import Problem

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; margin: 2rem auto; max-width: 50rem; padding: 0 1rem }
h2 { font-size: 1.05rem; margin: 1.2rem 0 .2rem } p { margin: .2rem 0; overflow-wrap: anywhere }
svg { border: 1px solid #999; max-width: 100% } span { margin-right: 1.2em; white-space: nowrap }
"""
# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = {
    "other": "#777777",
    "under-determined": "#0072b2",
    "over-determined": "#d55e00",
    "in a dependent set": "#cc79a7",
}
# The picture has at most this many cells to a side, in so many pixels. A fault is drawn larger.
_CELLS, _PIXELS, _LEAST_MARK = 200, 600, 7


def _matrix(problem: Problem, dependent: Iterable[int]) -> Iterator[str]:
    parts, entries = partition(problem), incidence(problem).tocoo()
    blocks = (parts.under, parts.square, parts.over)
    across = np.argsort(np.concatenate([part.columns for part in blocks]))
    down = np.argsort(np.concatenate([part.rows for part in blocks]))
    kinds = np.zeros(problem.n_eq, dtype=int)
    formulas = problem.evaluator.formulas
    kinds[parts.under.rows] = not formulas.graph.varies[formulas.roots[0]]
    kinds[[i for i in dependent if i < problem.n_eq]] = 3
    kinds[parts.over.rows] = 2
    side = max(problem.n, problem.n_eq)
    cells = min(side, _CELLS)
    pixels = min(_PIXELS / cells, 24)
    places = (down[entries.row] * cells // side, across[entries.col] * cells // side)
    width, height = (np.ceil(count * cells / side) * pixels for count in (problem.n, problem.n_eq))
    yield f'<svg role="img" viewBox="-4 -4 {width + 12} {height + 12}" width="{width + 12}">'
    for kind, row, column in np.unique([kinds[entries.row], *places], axis=1).T.tolist():
        size, colour = max(pixels * 0.9, _LEAST_MARK * bool(kind)), list(_COLOURS.values())[kind]
        place = f'x="{column * pixels:g}" y="{row * pixels:g}"'
        yield f'<rect {place} width="{size:g}" height="{size:g}" fill="{colour}"/>'
    legend = (
        f'<span><b style="color:{colour}">■</b> {name}</span>' for name, colour in _COLOURS.items()
    )
    yield f"</svg><p>{''.join(legend)}</p>"


def write_page(
    path: Path, problem: Problem, sections: Mapping[str, list[str]], dependent: Iterable[int]
) -> None:
    title = escape(f"Diagnosis of {problem.name}")
    parts = [f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>']
    parts.append(f"<style>{_STYLE}</style><h1>{title}</h1>")
    for heading, lines in sections.items():
        parts += [f"<h2>{escape(heading)}</h2>", *(f"<p>{escape(line)}</p>" for line in lines)]
    if problem.n_eq:
        parts.append("<h2>Incidence matrix</h2><p>A row for each equation, and a column for each")
        parts.append("variable: the under-determined part first, and the over-determined last.</p>")
        parts += _matrix(problem, dependent)
    path.write_text("\n".join([*parts, "</html>\n"]), encoding="utf-8", errors="replace")
