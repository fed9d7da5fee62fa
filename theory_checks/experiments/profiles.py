"""The performance profiles of isu16, i21 and ir22."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import degen
from degen import bench, plots
from degen.bench.suite import benchmark
from degen.running.execution import Job
from degen.running.store import ResultRow
from theory_checks.experiments.base import Experiment, Report, Rows, markdown_table

_HEURISTICS = "nonmonotone=true,second_order_correction=true,boost_stationarity_penalty=true"
_RIVALS = {
    "sSQP": "ssqp-global",
    "SQP, BFGS": "sqp-bfgs[max_iter=500]",
    "SLSQP": "slsqp-tight",
    "Ipopt": "ipopt",
    "Uno": "uno-tight",
}
_CAPS = {
    f"σ̄ = {cap}": f"ssqp-global[max_stabilization={cap},{_HEURISTICS}]" for cap in (10000, 1, 0.01)
}
_LABELS = {
    "objective": "evaluations of f",
    "constraints": "evaluations of the constraints",
    "jacobian": "evaluations of derivatives",
    "subproblems": "subproblems",
}


def _solved(tol: float) -> Callable[[ResultRow], bool]:
    return lambda row: row.get("residual") is not None and row["residual"] <= tol


def _panel(ax: Any, title: str, profiles: dict[str, bench.Profile], measure: str) -> str:
    plots.performance_profiles(profiles, measure=_LABELS[measure], ax=ax)
    ax.set_title(title, fontsize="medium")
    cells = (
        (name, *(f"{profile(factor):.0%}" for factor in (1, 2, np.inf)))
        for name, profile in profiles.items()
    )
    return f"{title}, by {_LABELS[measure]}.\n\n" + markdown_table(
        ("solver", "best", "within twice the best", "solved"), cells
    )


def _leader(profiles: dict[str, bench.Profile], factor: float) -> str:
    return max(profiles, key=lambda name: profiles[name](factor))


def _problems(suite: str, **properties: Any) -> list[degen.Problem]:
    """For these experiments "all" stays the first edition, so that their stored data resume."""
    return degen.problems(suite, edition=1 if suite.lower() == "all" else None, **properties)


def _stabilized_job(suite: str, full: bool, seed: int) -> Job:
    return benchmark(
        _RIVALS | _CAPS,
        _problems(suite, inequalities=False),
        starts=20 if full else 8,
        seed=seed,
        radius=100.0,
        dual_radius=100.0,
    )


def _stabilized_report(rows: Rows) -> Report:
    nonunique = {
        p.name for p in degen.problems("all", inequalities=False, licq=False, isolated=True)
    }

    def profiles(
        names: dict[str, str], problems: set[str] | None = None
    ) -> dict[str, bench.Profile]:
        chosen = (
            row
            for row in rows()
            if row["solver"] in names and (problems is None or row["problem"] in problems)
        )
        return bench.performance_profiles(chosen, "objective", success=_solved(1e-8))

    overall, degenerate, caps = profiles(_RIVALS), profiles(_RIVALS, nonunique), profiles(_CAPS)
    figure, axes = plots.new_figure(1, 3)
    titles = (
        "Fig. 1: all equality problems",
        "Fig. 2: non-unique multipliers, isolated solution",
        "Fig. 4: the bound on σ",
    )
    tables = [
        _panel(ax, title, p, "objective")
        for ax, title, p in zip(axes, titles, (overall, degenerate, caps), strict=True)
    ]
    large, _, small = caps.values()
    rivals = [profile(np.inf) for name, profile in overall.items() if name != "sSQP"]
    conclusions = {
        f"sSQP is the most efficient solver overall. Here that is {_leader(overall, 1)}.": _leader(
            overall, 1
        )
        == "sSQP",
        (
            f"It has more failures than the others: it solves {overall['sSQP'](np.inf):.0%} here, "
            f"and the least robust of them {min(rivals):.0%}."
        ): overall["sSQP"](np.inf) < min(rivals),
        (
            "It is the most efficient where multipliers are not unique. Here that is "
            f"{_leader(degenerate, 1)}."
        ): _leader(degenerate, 1) == "sSQP",
        f"A small σ̄ is more robust: {small(np.inf):.0%} solved against {large(np.inf):.0%}.": small(
            np.inf
        )
        > large(np.inf),
        f"A small σ̄ is less efficient: best on {small(1):.0%} against {large(1):.0%}.": small(1)
        < large(1),
    }
    return Report(figure, "\n\n".join(tables), conclusions)


def _extrapolation_job(suite: str, inequalities: bool, tol: float, full: bool, seed: int) -> Job:
    methods = {
        "SQP, extrapolated": f"sqp-mh[extrapolate=true,tol={tol}]",
        "SQP": f"sqp-mh[tol={tol}]",
        "SQP, BFGS": f"sqp-bfgs[full_dual_step={inequalities},tol={tol}]",
    }
    problems = _problems(suite, inequalities=inequalities, multipliers=True)
    return benchmark(
        methods, problems, starts=100 if full else 15, seed=seed, radius=100.0, dual_radius=100.0
    )


def _per_iteration(rows: Rows, ax: Any, title: str) -> float:
    """Draw the share of problems by subproblems per iteration.

    It returns the share that needs two or more.
    """
    totals: defaultdict[str, defaultdict[str, Any]] = defaultdict(
        lambda: defaultdict(lambda: np.zeros(2))
    )
    for row in rows():
        if row.get("claimed") and row["nit"]:
            totals[row["solver"]][row["problem"]] += [row["counts"]["subproblems"], row["nit"]]
    for name, style in zip(("SQP, extrapolated", "SQP"), plots.styles(), strict=False):
        means = np.sort([subproblems / steps for subproblems, steps in totals[name].values()])
        ax.step(
            [1, *means], np.arange(len(means) + 1) / len(means), where="post", label=name, **style
        )
    ax.set(xlabel="subproblems per iteration", ylabel="share of problems", ylim=(0, 1.03))
    ax.set_title(title, fontsize="medium")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")
    return float(np.mean(means >= 2))


def _extrapolation_report(
    numbers: tuple[str, str], measures: tuple[str, ...], tol: float, rows: Rows
) -> Report:
    profiles = {
        m: bench.performance_profiles(rows(), m, success=_solved(tol))
        for m in ("subproblems", *measures)
    }
    figure, axes = plots.new_figure(2, len(measures))
    tables = [_panel(axes[0], f"Fig. {numbers[0]}a", profiles["subproblems"], "subproblems")]
    many = _per_iteration(rows, axes[1], f"Fig. {numbers[0]}b")
    for ax in axes[2 : len(measures)]:
        ax.axis("off")
    tables += [
        _panel(ax, f"Fig. {numbers[1]}{letter}", profiles[m], m)
        for ax, letter, m in zip(axes[len(measures) :], "abc", measures, strict=False)
    ]
    (fast, plain, bfgs), by_constraints = (
        profiles["subproblems"].values(),
        profiles["constraints"]["SQP, extrapolated"],
    )
    conclusions = {
        (
            f"Extrapolation is by far the most efficient in subproblems: best on {fast(1):.0%}, "
            f"against {plain(1):.0%} and {bfgs(1):.0%}."
        ): fast(1) > 1.5 * max(plain(1), bfgs(1)),
        (
            f"It is as robust as plain SQP: {fast(np.inf):.0%} solved against {plain(np.inf):.0%}."
        ): fast(np.inf) >= plain(np.inf) - 1e-9,
        f"It is more robust than BFGS, which solves {bfgs(np.inf):.0%}.": fast(np.inf)
        > bfgs(np.inf),
        f"Fewer than one problem in ten needs two subproblems per iteration: {many:.0%} here.": many
        < 0.1,
        (
            "Its lead shrinks when constraint evaluations are counted: best on "
            f"{by_constraints(1):.0%}."
        ): by_constraints(1) < fast(1),
    }
    return Report(figure, "\n\n".join(tables), conclusions)


def profile_experiments(suite: str) -> list[Experiment]:
    """The three experiments, on a suite of the collection."""

    def count(**properties: Any) -> int:
        return len(_problems(suite, **properties))

    suffix = "" if suite == "papers" else f"-{suite}"
    return [
        Experiment(
            f"isu16-profiles{suffix}",
            "isu16 Figures 1, 2 and 4",
            "The paper ran 34 problems of DEGEN against SNOPT, ALGENCAN and an augmented "
            f"Lagrangian hybrid. We run {count(inequalities=False)} equality problems of our "
            "collection against our BFGS SQP, SLSQP, Ipopt and Uno. A run is solved if its "
            "recomputed residual is at most 1e-8, so SLSQP and Uno run at tight tolerances. The "
            "dual start reaches our methods and Ipopt; SLSQP and Uno cannot be given one. The "
            "small values of σ̄ are ours. The default scale has 8 starts, and the paper's 20.",
            partial(_stabilized_job, suite),
            _stabilized_report,
        ),
        Experiment(
            f"i21-profiles{suffix}",
            "i21 Figures 2 and 3",
            "The paper ran 32 equality problems of DEGEN; we run "
            f"{count(inequalities=False, multipliers=True)}. Many of ours are homogeneous "
            "quadratics, on which the doubled step is exact at once, so extrapolation looks "
            "better here. The default scale has 15 starts, and the paper's 100.",
            partial(_extrapolation_job, suite, False, 1e-8),
            partial(_extrapolation_report, ("2", "3"), ("objective", "constraints"), 1e-8),
        ),
        Experiment(
            f"ir22-profiles{suffix}",
            "ir22 Figures 4.1 and 4.2",
            "The paper ran 59 problems of DEGEN with PATH for the subproblems. We run "
            f"{count(inequalities=True, multipliers=True)} problems that have inequalities and "
            f"multipliers, with our QP solver. Only {count(inequalities=True, critical=True)} of "
            "them have critical multipliers, where extrapolation can help. The default scale has "
            "15 starts, and the paper's 100.",
            partial(_extrapolation_job, suite, True, 1e-6),
            partial(
                _extrapolation_report,
                ("4.1", "4.2"),
                ("objective", "constraints", "jacobian"),
                1e-6,
            ),
        ),
    ]
