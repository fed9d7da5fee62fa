"""Fischer, Izmailov and Scheck (2020), Figures 6.3 to 6.6: the study on random quadratics."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from degen import plots
from degen.running.execution import Job
from degen.running.store import ResultRow
from degen.running.workers import Task, as_solver_call
from theory_checks import random_study as study
from theory_checks.experiments.base import Experiment, Report, Rows, markdown_table

N = 25
METHODS = ("ssqp", "lm1", "lm2", "lp-newton")
TRIPLES = [(N, n_eq, rank) for n_eq in range(1, N) for rank in range(n_eq)]
_WINDOW = 7
_MEASURES = (
    "Fig. 6.3: reach 0",
    "Fig. 6.4: critical limit",
    "Fig. 6.5: order above 1.1",
    "Fig. 6.6: order above 1.5",
)
_CHOICES = dict(
    zip(
        study.DUAL_CHOICES,
        ("least-squares start", "start near a critical multiplier", "adjusted at each step"),
        strict=True,
    )
)


def _one_problem(triple: tuple[int, int, int], seed: int, starts: int) -> ResultRow:
    """For each method and dual choice: the runs, and the paper's four counts."""
    problem, critical = next(study.screened(*triple, seed))
    counts = {}
    for method in METHODS:
        for duals in study.DUAL_CHOICES:
            runs = [
                run
                for run in study.study_runs(problem, critical, method, duals, starts, seed)
                if study.reached_origin(run.x)
            ]
            orders = np.array([study.experimental_order(run.history.x) for run in runs])
            ends = sum(study.is_critical(problem, run.x, run.y) for run in runs)
            counts[f"{method} {duals}"] = [
                starts,
                len(runs),
                ends,
                int(sum(orders > 1.1)),
                int(sum(orders > 1.5)),
            ]
    return {"counts": counts}


def _job(full: bool, seed: int) -> Job:
    triples, problems, starts = (TRIPLES, 100, 10) if full else (TRIPLES[3::5], 1, 6)

    def task(index: int) -> tuple[ResultRow, Task]:
        # Problem by problem, so that an unfinished study covers every size.
        number, triple = index // len(triples), triples[index % len(triples)]
        work = partial(_one_problem, triple, 1000 * seed + number, starts)
        return {"triple": triple, "problem": number}, partial(as_solver_call, work)

    settings = {
        "experiment": "random_quadratics",
        "triples": len(triples),
        "problems": problems,
        "starts": starts,
        "seed": seed,
    }
    return Job(settings, len(triples) * problems, task)


def smoothed(values: Any) -> Any:
    """Means of seven consecutive values."""
    window = min(_WINDOW, len(values))
    return np.convolve(values, np.ones(window) / window, mode="valid")


def _report(rows: Rows) -> Report:
    totals: defaultdict[str, defaultdict[tuple[int, ...], Any]] = defaultdict(
        lambda: defaultdict(lambda: np.zeros(5))
    )
    for row in rows():
        for key, counts in row.get("counts", {}).items():
            totals[key][tuple(row["triple"])] += counts
    figure, axes = plots.new_figure(len(_MEASURES), len(METHODS), (3.2, 2.5))
    shares, cells = {}, []
    for column, method in enumerate(METHODS):
        for (duals, label), style in zip(_CHOICES.items(), plots.styles(), strict=False):
            table = totals[f"{method} {duals}"]
            triples = sorted(table, key=lambda t: ((t[1] - t[2]) / t[1], t))
            deficiency, counts = (
                [(n_eq - rank) / n_eq for _, n_eq, rank in triples],
                np.array([table[t] for t in triples]),
            )
            for k, title in enumerate(_MEASURES):
                ax = axes[k * len(METHODS) + column]
                ax.plot(
                    smoothed(deficiency),
                    100 * smoothed(counts[:, k + 1] / counts[:, 0]),
                    label=label,
                    **style,
                )
                ax.set(
                    xlim=(0, 1),
                    ylim=(-3, 103),
                    ylabel="% of runs" if column == 0 else "",
                    xlabel="relative rank deficiency" if k == 3 else "",
                )
                ax.set_title(f"{title}, {method}", fontsize="medium")
            shares[method, duals] = counts[:, 1:].sum(axis=0) / counts[:, 0].sum()
            cells.append((method, label, *(f"{share:.1%}" for share in shares[method, duals])))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    adjusted = np.array([shares[method, "adjusted"] for method in METHODS])
    others = np.array(
        [
            np.maximum(*(shares[method, duals] for duals in study.DUAL_CHOICES[:2]))
            for method in METHODS
        ]
    )
    conclusions = {
        (
            f"The adjustment suppresses critical limits: at most {adjusted[:, 1].max():.1%} of "
            f"runs here, against up to {others[:, 1].max():.0%}."
        ): bool(adjusted[:, 1].max() <= 0.02),
        "With it, every method shows an order above 1.1 more often.": bool(
            (adjusted[:, 2] > others[:, 2]).all()
        ),
        "And an order above 1.5 more often.": bool((adjusted[:, 3] > others[:, 3]).all()),
        "With it, every method reaches 0 about as often (to 2 points) or more often.": bool(
            (adjusted[:, 0] >= others[:, 0] - 0.02).all()
        ),
    }
    return Report(
        figure,
        "Shares of all runs.\n\n"
        + markdown_table(
            ("method", "duals", "reach 0", "critical limit", "order above 1.1", "order above 1.5"),
            cells,
        ),
        conclusions,
    )


EXPERIMENTS = [
    Experiment(
        "fis20-random",
        "fis20 Figures 6.3 to 6.6",
        "The generator is ours, and HiGHS replaces CPLEX. The Hessian is reduced to the kernel of "
        "h′(0). The default scale takes every fifth of "
        "the 300 sizes, with one problem and 6 starts each; the paper's has all, with 100 problems "
        "and 10 starts.",
        _job,
        _report,
    )
]
