"""The figures that show one example: isu16 Figure 3, fis20 Figures 6.1 and 6.2, i21 Figure 1."""

from __future__ import annotations

from typing import Any

import numpy as np

import degen
import solvers
from degen import plots
from degen.errors import require
from degen.reports.html import COLOURS
from degen.running.store import ResultRow
from theory_checks.experiments.base import (
    Experiment,
    Report,
    Rows,
    in_order,
    listed_job,
    markdown_table,
)
from theory_checks.measuring import iterates, step_size


def _draw_paths(ax: Any, paths: Any, title: str) -> None:
    for i, path in enumerate(map(np.array, paths)):
        ax.plot(
            *path.T,
            ".-",
            color=COLOURS[0],
            linewidth=0.7,
            markersize=4,
            label=None if i else "iterates",
        )
        ax.plot(
            *path[0],
            "o",
            color=COLOURS[0],
            markerfacecolor="white",
            label=None if i else "start",
        )
    ax.set(xlabel="$x$", ylabel=r"$\lambda$")
    ax.set_title(title, fontsize="medium")


def _short_steps(cap: float | None) -> ResultRow:
    result = solvers.solve(
        degen.get("isu16-6.1"), [-25], [30], method="ssqp", max_stabilization=cap or np.inf
    )
    return {"path": iterates(result), "nit": result.nit}


def _short_steps_report(rows: Rows) -> Report:
    figure, axes = plots.new_figure(1, 2)
    found, names, printed = in_order(rows), ("σ unbounded", "σ ≤ 1"), (38, 11)
    for row, name, ax in zip(found, names, axes, strict=True):
        _draw_paths(ax, [row["path"]], f"Fig. 3: {name}, {row['nit']} iterations")
        ax.plot(0, 0, "*", color=COLOURS[1], markersize=12, label="solution")
        ax.legend(fontsize="small")
    counts = tuple(row["nit"] for row in found)
    return Report(
        figure,
        markdown_table(("iterations", "paper", "here"), zip(names, printed, counts, strict=True)),
        {"Bounding σ by 1 cuts 38 iterations to 11.": counts == printed},
    )


def _axes_of_map(size: int) -> tuple[Any, Any]:
    return np.linspace(-2, 2, size), np.linspace(-4, 2, size)


def _adjustment(adjust: bool, size: int) -> ResultRow:
    problem, options = (
        degen.get("fis20-3.1a"),
        {"method": "ssqp", "tol": 1e-12, "adjust_duals": adjust},
    )
    starts = [(x, y) for x in (-2, 2) for y in (-3.5, -2, -0.5, 1)] + [
        (-0.5, 1.8),
        (0.5, 1.8),
        (-0.3, -3.5),
        (0.3, -3.5),
    ]
    runs = [solvers.solve(problem, [x], [y], **options) for x, y in starts]  # type: ignore[arg-type]
    x0, y0 = (part.reshape(-1, 1) for part in np.meshgrid(*_axes_of_map(size)))
    grid = solvers.solve_many(problem, x0, y0, **options)  # type: ignore[arg-type]
    return {
        "paths": [
            np.vstack([start, iterates(run)[1:]]) for start, run in zip(starts, runs, strict=True)
        ],
        "counts": np.where(grid.success, grid.nit, np.nan).reshape(size, size),
        "critical": np.mean(abs(grid.y + 1) < 1e-4),
        "constant": np.mean(abs(grid.y + 0.75) < 1e-9),
    }


def _adjustment_report(rows: Rows) -> Report:
    figure, axes = plots.new_figure(2, 2)
    found, names = in_order(rows), ("without the adjustment", "with the adjustment")
    counts = [np.array(row["counts"], dtype=float) for row in found]
    for i, (row, name) in enumerate(zip(found, names, strict=True)):
        axes[i].axvline(0, color="0.75", linewidth=5, zorder=0, label="solutions")
        _draw_paths(axes[i], row["paths"], f"Fig. 6.1: sSQP {name}")
        axes[i].plot(0, -1, "*", color=COLOURS[1], markersize=13, label="critical multiplier")
        plots.iteration_map(
            *_axes_of_map(row["size"]),
            counts[i],
            largest=float(np.nanpercentile(counts[0], 99)),
            ax=axes[2 + i],
        )
        axes[2 + i].set_title(f"Fig. 6.2: sSQP {name}", fontsize="medium")
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, fontsize="small"
    )
    cells = (
        (name, f"{np.nanmean(c):.1f}", f"{row['critical']:.0%}", f"{row['constant']:.0%}")
        for name, row, c in zip(names, found, counts, strict=True)
    )
    conclusions = {
        "A whole region of starts is drawn to the critical multiplier.": found[0]["critical"]
        > 0.05,
        "With the adjustment, every run ends at (0, −3/4).": found[1]["constant"] == 1,
        "Then the dual start has no effect on the iteration count.": bool(
            (counts[1] == counts[1][0]).all()
        ),
    }
    return Report(
        figure,
        markdown_table(("sSQP", "mean iterations", "ends at −1", "ends at −3/4"), cells),
        conclusions,
    )


def _directions(size: int) -> tuple[Any, Any]:
    # The grids differ a little, so that no start lies on the singular line x1 = x2.
    return np.linspace(-1, 1, size), np.linspace(-1, 1, size) + 1e-3


def _unit_steps(armijo: float, size: int, line: int) -> ResultRow:
    first, second = _directions(size)
    return {
        "accepted": [
            step_size(degen.get("i21-3.3"), [a, second[line], 3], armijo=armijo, digits=None) == 1
            for a in first
        ]
    }


def _unit_steps_report(rows: Rows) -> Report:
    figure, axes = plots.new_figure(1, 2, (4.0, 3.9))
    found, cells, conclusions = in_order(rows), [], {}
    colours = require("matplotlib.colors", "plot").ListedColormap(["#1f3b5c", "#f5e9a8"])
    for armijo, ax in zip(_ARMIJO, axes, strict=True):
        accepted = np.array([row["accepted"] for row in found if row["armijo"] == armijo])
        ax.pcolormesh(*_directions(len(accepted)), accepted, cmap=colours, vmin=0, vmax=1)
        ax.set(xlabel="$x_1$", ylabel="$x_2$", aspect="equal")
        ax.set_title(f"Fig. 1: σ = {armijo}; light: unit step accepted", fontsize="medium")
        cells.append((armijo, f"{accepted.mean():.0%}"))
        conclusions[
            f"For σ = {armijo}, the unit step fails along x₁ = x₂ and passes along x₁ = −x₂."
        ] = bool(not accepted.diagonal().any() and accepted[::-1].diagonal().all())
    return Report(figure, markdown_table(("σ", "starts with a unit step"), cells), conclusions)


_ARMIJO = (0.01, 0.7)
EXPERIMENTS = [
    Experiment(
        "isu16-short-steps",
        "isu16 Figure 3",
        "Nothing.",
        lambda full, seed: listed_job(_short_steps, [{"cap": None}, {"cap": 1.0}]),
        _short_steps_report,
    ),
    Experiment(
        "fis20-example",
        "fis20 Figures 6.1 and 6.2",
        "The starts and the window are ours.",
        lambda full, seed: listed_job(
            _adjustment,
            [{"adjust": adjust, "size": 400 if full else 160} for adjust in (False, True)],
        ),
        _adjustment_report,
    ),
    Experiment(
        "i21-unit-steps",
        "i21 Figure 1",
        "The two values of σ are ours. Each point is one step of Algorithm 2.1 from λ = 3, where c "
        "= 4.",
        lambda full, seed: listed_job(
            _unit_steps,
            [
                {"armijo": a, "size": size, "line": i}
                for size in [200 if full else 100]
                for a in _ARMIJO
                for i in range(size)
            ],
        ),
        _unit_steps_report,
    ),
]
