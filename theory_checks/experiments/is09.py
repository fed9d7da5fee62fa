"""Izmailov and Solodov (2009): Tables 1 and 2, and Figures 1 to 9."""

from __future__ import annotations

import itertools
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

import degen
import solvers
from degen import plots
from degen.bench.suite import benchmark
from degen.numerics.arrays import Array
from degen.reports.html import COLOURS
from degen.running.execution import Job
from degen.running.store import ResultRow
from theory_checks.experiments.base import (
    Experiment,
    Report,
    Rows,
    in_order,
    listed_job,
    markdown_table,
)

_METHODS = ("sqp", "snm-fb", "snm-nr")
# Converged (superlinearly), and in Table 2 (superlinearly / to a critical multiplier), of 10 runs.
_TABLE_1 = {
    "3.1": "8(8) 8(8) 6(0)",
    "4.1": "10(10) 10(10) 4(0)",
    "4.2": "10(10) 6(6) 2(2)",
    "4.3": "5(5) 2(2) 0(0)",
    "4.5": "10(10) 10(10) 10(0)",
    "4.6": "10(10) 10(10) 3(3)",
    "4.7": "10(10) 4(4) 1(1)",
    "4.8": "10(10) 10(10) 4(4)",
    "4.9": "8(8) 6(6) 2(2)",
    "4.10": "3(3) 6(6) 0(0)",
    "4.11": "10(10) 8(8) 2(2)",
    "4.12": "10(10) 6(6) 2(2)",
    "4.13": "4(4) 4(3) 0(0)",
    "4.14": "7(7) 4(4) 0(0)",
    "4.15": "4(4) 2(2) 0(0)",
}
_TABLE_2 = {
    "2.1": "10(0/10) 10(0/10) 10(0/10)",
    "2.2": "10(0/10) 7(0/7) 10(0/10)",
    "2.3": "10(0/10) 7(0/7) 10(0/10)",
    "2.4": "10(0/10) 7(0/7) 10(0/10)",
    "3.2": "10(0/10) 10(0/10) 10(0/10)",
    "3.3": "6(0/6) 9(2/7) 6(3/6)",
    "3.4": "9(2/9) 8(3/5) 5(0/5)",
    "3.5": "10(8/2) 5(2/3) 6(5/1)",
    "4.16": "0(0/0) 10(2/8) 1(1/0)",
    "4.17": "0(0/0) 8(0/8) 3(3/0)",
    "4.18": "10(0/10) 10(0/10) 10(0/10)",
    "4.19": "8(0/8) 10(0/10) 10(0/10)",
    "4.20": "10(0/10) 9(0/9) 10(0/10)",
    "4.21": "8(0/8) 7(0/7) 9(1/8)",
    "4.22": "7(5/2) 10(4/5) 3(0/1)",
}
_RUNS = 10 * (len(_TABLE_1) + len(_TABLE_2))
# About three standard deviations of the difference of two such shares.
_SAME_SHARE = 0.1


def _as_in_paper(problem: degen.Problem, x0: Array, y0: Array, method: str) -> solvers.Result:
    """The experiment, not the method, knows the solution: it stops within 1e-7 of it."""
    known = degen.get(problem.name).solutions[: 2 if problem.name == "is09-4.8" else 1]
    points = np.array([np.asarray(solution.x) for solution in known])
    return solvers.solve(
        problem,
        x0,
        y0,
        method=method,
        max_iter=50,
        stop=lambda x, _: np.linalg.norm(points - x, axis=1).min() < 1e-7,
    )


def _tables_job(full: bool, seed: int) -> Job:
    runs = {method: partial(_as_in_paper, method=method) for method in _METHODS}
    return benchmark(
        runs,
        [f"is09-{number}" for number in (*_TABLE_1, *_TABLE_2)],
        starts=10,
        seed=seed,
        dual_radius=10.0,
    )


def _tables_report(rows: Rows) -> Report:
    ours: defaultdict[tuple[str, str], Any] = defaultdict(lambda: np.zeros(3, dtype=int))
    for row in rows():
        if row.get("claimed"):
            ours[row["problem"][5:], row["solver"]] += [
                1,
                row["rate"] in ("finite", "superlinear"),
                bool(row["near_critical"]),
            ]
    figure, axes = plots.new_figure(1, 2)
    texts, totals = [], []
    for title, table, ax, kinds in zip(
        ("Table 1: no critical multipliers", "Table 2: critical multipliers"),
        (_TABLE_1, _TABLE_2),
        axes,
        (2, 3),
        strict=True,
    ):
        lines, printed = [], np.zeros((3, kinds), dtype=int)
        for number, entries in table.items():
            cells = [number]
            for i, (method, entry) in enumerate(zip(_METHODS, entries.split(), strict=True)):
                done, *detail = ours[number, method][:kinds]
                cells += [entry, f"{done}({'/'.join(map(str, detail))})"]
                printed[i] += [int(count) for count in entry[:-1].replace("(", "/").split("/")]
            lines.append(cells)
        headings = [
            "example",
            *(f"{method}, {who}" for method in _METHODS for who in ("paper", "here")),
        ]
        texts.append(
            f"{title}. Of 10 runs: converged "
            f"(superlinearly{' / to a critical multiplier' if kinds == 3 else ''}).\n\n"
            + markdown_table(headings, lines)
        )
        found = np.array([sum(ours[number, method] for number in table) for method in _METHODS])
        totals.append((printed, found))
        for shift, counts, label, colour in zip(
            (-0.2, 0.2), (printed, found), ("paper", "here"), COLOURS, strict=False
        ):
            ax.bar(
                np.arange(3) + shift,
                counts[:, 0],
                0.38,
                facecolor="white",
                edgecolor=colour,
                label=f"{label}: converged",
            )
            ax.bar(
                np.arange(3) + shift,
                counts[:, kinds - 1],
                0.38,
                color=colour,
                label=f"{label}: {'superlinearly' if kinds == 2 else 'to a critical one'}",
            )
        ax.set(
            title=title, xticks=range(3), xticklabels=_METHODS, ylabel="runs, of 150", ylim=(0, 185)
        )
        ax.legend(fontsize="x-small", ncols=2)
    conclusions = {}
    for i, method in enumerate(_METHODS):
        (paper_1, here_1), (paper_2, here_2) = ((a[i], b[i]) for a, b in totals)
        shares = {
            "are superlinear without critical multipliers": (paper_1, here_1, 1),
            "are superlinear with them": (paper_2, here_2, 1),
            "end at one": (paper_2, here_2, 2),
        }
        for what, (paper, here, k) in shares.items():
            most = 2 * paper[k] > paper[0]
            text = (
                f"{'Most' if most else 'At most half'} of the convergent {method} runs {what}: "
                f"{paper[k]} of {paper[0]} there, {here[k]} of {here[0]} here."
            )
            conclusions[text] = bool(most == (2 * here[k] > here[0]))
        rates = (paper_1[0] + paper_2[0]) / _RUNS, (here_1[0] + here_2[0]) / _RUNS
        text = f"{method} converges in {rates[0]:.0%} of the runs; here in {rates[1]:.0%}."
        conclusions[text] = bool(abs(rates[0] - rates[1]) <= _SAME_SHARE)
    return Report(figure, "\n\n".join(texts), conclusions)


_RING = [
    [3 * np.cos(a), 3 * np.sin(a)] for a in np.linspace(0.3, 0.3 + 2 * np.pi, 8, endpoint=False)
]
_GRID = [list(pair) for pair in itertools.product(np.linspace(-3, 3, 25), repeat=2)]
# Figure, example, x0 and the dual starts.
_PANELS: list[tuple[str, str, list[int], Any]] = [
    ("1a", "2.1", [1, 2], _RING),
    ("1b", "2.1", [2, 1], _RING),
    ("2a", "2.2", [1, 2, 3], _RING),
    ("2b", "2.2", [3, 2, 1], _RING),
    ("3a", "2.2", [1, 2, 3], _GRID),
    ("3b", "2.2", [3, 2, 1], _GRID),
    ("4a", "2.3", [1, 2, 3], np.add(_RING, [2, 0])),
    ("4b", "2.3", [3, 2, 1], np.add(_RING, [2, 0])),
    ("5a", "2.3", [1, 2, 3], np.add(_GRID, [2, 0])),
    ("5b", "2.3", [3, 2, 1], np.add(_GRID, [2, 0])),
    ("6", "2.3", [3, 2, 1], [[3.75, -0.25]]),
    ("7", "2.4", [1, 2, 3], np.add(np.multiply(_RING, 0.5), [-1, 1])),
    ("8", "3.4", [1, 2], list(itertools.product([0, 0.5, 1.2], [0.1, 0.25, 0.4]))),
    ("9", "3.5", [1, 1], [[a, 0, c] for a in (0.5, 2) for c in (0, 1, 3.5, 5, 7)]),
]


def _trajectories(panel: int) -> ResultRow:
    _, number, x0, duals = _PANELS[panel]
    problem = degen.get(f"is09-{number}")
    runs = [
        _as_in_paper(problem, np.array(x0), y0, "sqp" if problem.n_ineq else "newton")
        for y0 in duals
    ]
    critical = degen.analyze(problem, problem.solution.x, tol=1e-3).critical
    return {
        "paths": [
            run.history.y[-1:] if len(duals) == len(_GRID) else run.history.y
            for run in runs
            if run.success or len(duals) < len(_GRID)
        ],
        "runs": len(runs),
        "converged": sum(run.success for run in runs),
        "critical": sum(run.success and critical.contains(run.y) for run in runs),
    }


def _trajectories_report(rows: Rows) -> Report:
    figure, axes = plots.new_figure(4, 4, (3.6, 3.1))
    found = in_order(rows)
    for row, (label, number, x0, duals), ax in zip(found, _PANELS, axes, strict=False):
        # A near-singular system throws a few iterates far out, which would hide the rest.
        paths = [path for path in row["paths"] if len(duals) == 1 or np.abs(path).max() < 15]
        plots.dual_trajectories(
            degen.get(f"is09-{number}"),
            paths,
            coordinates=(0, 2 if number == "3.5" else 1),
            ends_only=len(duals) == len(_GRID),
            ax=ax,
        )
        ax.set_title(
            f"Fig. {label}: Example {number}, $x^0$ = {tuple(x0)}",
            fontsize="medium",
            parse_math=True,
        )
        ax.get_legend().remove()
    legend = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    curve, _ = axes[0].get_legend_handles_labels()
    for ax in axes[len(found) :]:
        ax.axis("off")
    axes[len(found)].legend(
        [*legend.values(), curve[-1]], [*legend, "critical curves"], loc="center"
    )
    converged, critical = (sum(row[key] for row in found) for key in ("converged", "critical"))
    table = markdown_table(
        ("figure", "example", "runs", "converged", "to a critical multiplier"),
        (
            (p[0], p[1], r["runs"], r["converged"], r["critical"])
            for p, r in zip(_PANELS, found, strict=True)
        ),
    )
    return Report(
        figure,
        table,
        {
            (
                f"Nearly all dual trajectories end on the critical set: {critical} of {converged} "
                "convergent runs here."
            ): critical >= 0.9 * converged
        },
    )


EXPERIMENTS = [
    Experiment(
        "is09-tables",
        "is09 Tables 1 and 2",
        "The starts are other random ones, and those of Example 4.8 are centred on (0, 2). Our QP "
        "solver replaces quadprog, and our tests of "
        "rate and criticality are those of `degen.assess`. Ten runs vary by two or three with the "
        "seed. The paper counts a run of SNM-NR as failed once its matrix is almost singular, and "
        "gives no threshold. Ours goes on until the system is singular in float64. "
        "On Example 4.3, where the paper has no convergent run, 49 of 64 "
        "of ours passed through a condition number above 1e10, in a sample of 100 starts.",
        _tables_job,
        _tables_report,
    ),
    Experiment(
        "is09-trajectories",
        "is09 Figures 1 to 9",
        "The paper gives few of its dual starts, so ours are rings and grids of our own. Runs that "
        "leave the box |y| < 15 are counted but not drawn.",
        lambda full, seed: listed_job(_trajectories, [{"panel": i} for i in range(len(_PANELS))]),
        _trajectories_report,
    ),
]
