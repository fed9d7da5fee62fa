"""A diagnosis as one HTML page, with the equations' incidence matrix in block form."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from degen.analysis.structure.partition import incidence, partition
from degen.model.objective import has_objective
from degen.model.problem import Problem
from degen.reports import html

# The colour of a row of the matrix, by the part of the system that its equation is in.
_OTHER, _UNDER, _OVER, _DEPENDENT = range(4)
_LEGEND = {
    _OTHER: ("other", "#777777"),
    _UNDER: ("under-determined", html.BLUE),
    _OVER: ("over-determined", html.VERMILION),
    _DEPENDENT: ("in a dependent set", html.PURPLE),
}
# A larger matrix is drawn with several rows and columns to a cell.
_MOST_CELLS = 200
# In pixels: the picture's longer side, a cell's at most, and a faulty row's mark at least.
_SIDE = 600
_LARGEST_CELL = 24
_LEAST_MARK = 7


def _matrix(problem: Problem, dependent: Iterable[int]) -> Iterator[str]:
    """The incidence matrix, ordered by the Dulmage-Mendelsohn partition."""
    parts, entries = partition(problem), incidence(problem).tocoo()
    blocks = (parts.under, parts.square, parts.over)
    across = np.argsort(np.concatenate([part.columns for part in blocks]))
    down = np.argsort(np.concatenate([part.rows for part in blocks]))
    kinds = np.full(problem.n_eq, _OTHER)
    # With an objective, degrees of freedom are no fault.
    if not has_objective(problem):
        kinds[parts.under.rows] = _UNDER
    kinds[[i for i in dependent if i < problem.n_eq]] = _DEPENDENT
    kinds[parts.over.rows] = _OVER
    side = max(problem.n, problem.n_eq)
    cells = min(side, _MOST_CELLS)
    pixels = min(_SIDE / cells, _LARGEST_CELL)
    places = (down[entries.row] * cells // side, across[entries.col] * cells // side)
    width, height = (np.ceil(count * cells / side) * pixels for count in (problem.n, problem.n_eq))
    box = f'viewBox="-4 -4 {width + 12} {height + 12}" width="{width + 12}"'
    yield f'<svg role="img" class="framed" {box}>'
    for kind, row, column in np.unique([kinds[entries.row], *places], axis=1).T.tolist():
        size = max(pixels * 0.9, 0 if kind == _OTHER else _LEAST_MARK)
        place = f'x="{column * pixels:g}" y="{row * pixels:g}"'
        yield f'<rect {place} width="{size:g}" height="{size:g}" fill="{_LEGEND[kind][1]}"/>'
    legend = (
        f'<span><b style="color:{colour}">■</b> {name}</span>' for name, colour in _LEGEND.values()
    )
    yield f"</svg><p>{''.join(legend)}</p>"


def write_page(
    path: Path, problem: Problem, sections: Mapping[str, list[str]], dependent: Iterable[int]
) -> None:
    """``sections`` has the paragraphs under each heading, and ``dependent`` the dependent rows."""
    parts = []
    for heading, lines in sections.items():
        parts += [html.heading(heading), *map(html.paragraph, lines)]
    if problem.n_eq:
        caption = (
            "A row for each equation, and a column for each variable: the under-determined part "
            "first, and the over-determined last."
        )
        parts += [html.heading("Incidence matrix"), html.paragraph(caption)]
        parts += _matrix(problem, dependent)
    html.write(path, f"Diagnosis of {problem.name}", parts)
