"""A solver's behaviour as a page: the answers, its dual iterates, and its errors."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import degen
from degen import plots
from degen.reports import html
from degen.reports.cells import Table
from degen.running.tracing import Request
from theory_checks.outside.questions import Behaviour, RunAll

# The critical multipliers of this example form a curve in the plane of its two multipliers.
_EXAMPLE = "is09-2.2"
_RUNS = 8
_DUAL_RADIUS = 3.0


def answers_table(found: Behaviour) -> Table:
    rows = [(q.question, q.observed, f"{q.predicted} ({q.source})", q.cure) for q in found.lines]
    return ("", "observed", "the papers", "the cure, and our method that shows it"), rows


def footnote(found: Behaviour) -> str:
    fates = ", ".join(f"{count} {fate}" for fate, count in found.runs.items())
    source = f"Its iterates come from {found.iterates_from}." if found.iterates_from else ""
    return f"{sum(found.runs.values())} runs: {fates}. {source or 'It shows no iterates.'}"


def draw(run_all: RunAll, duals_axes: Any, errors_axes: Any) -> None:
    """The dual iterates over the critical set, and the errors, of a few runs on one example."""
    problem = degen.get(_EXAMPLE)
    starts = (
        degen.random_start(problem, k, seed=0, dual_radius=_DUAL_RADIUS) for k in range(_RUNS)
    )
    runs = run_all([Request(problem, start) for start in starts])
    duals = []
    for run in runs:
        # The start's y is left out, since many solvers choose their own.
        known = np.zeros((0, 2)) if run.trace is None else run.trace.y[1:]
        known = np.vstack([known, *([] if run.y is None else [run.y])])
        if len(known := known[np.isfinite(known).all(axis=1)]):
            duals.append(known)
    if duals:
        # Fixed limits keep one wild first estimate from hiding the critical set.
        limits = (-_DUAL_RADIUS, _DUAL_RADIUS)
        duals_axes.set(xlim=limits, ylim=limits)
        plots.dual_trajectories(problem, duals, ends_only=max(map(len, duals)) <= 2, ax=duals_axes)
    else:
        duals_axes.set_title("It returns no multipliers")
    paths = {f"start {k + 1}": run.trace.x for k, run in enumerate(runs[: _RUNS // 2]) if run.trace}
    plots.convergence(problem, paths, ax=errors_axes)


def write_page(path: Path, solver: str, found: Behaviour, run_all: RunAll) -> None:
    figure, axes = plots.new_figure(1, 2, size=(5, 4.2))
    draw(run_all, *axes)
    picture = io.StringIO()
    figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})

    def parts() -> Iterator[str]:
        yield from html.table(answers_table(found), is_prose=True)
        yield html.paragraph(footnote(found))
        yield html.heading("Its dual iterates over the critical set, and its errors")
        yield picture.getvalue()[picture.getvalue().index("<svg") :]

    html.write(path, f"The papers' questions to {solver}", parts())
