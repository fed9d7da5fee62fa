"""The tables of a benchmark, which the terminal and the page both show."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from degen.bench.report import Summary
from degen.judging.runs import RUN_KINDS, judgement_of
from degen.reports.cells import Table, number
from degen.running.store import ResultRow

_SUMMARY_HEADINGS = (
    "solver",
    "runs",
    "claimed",
    "verified",
    "KKT only",
    "false claims",
    "lost",
    "distance",
    "iterations",
    "f evals",
    "ms",
)
TRAP_HEADINGS = ("solver", "problem", "runs", "trap")


def summary_table(summaries: Iterable[Summary]) -> Table:
    return _SUMMARY_HEADINGS, [
        (
            summary.solver,
            summary.runs,
            number(summary.claimed, ".1%"),
            number(summary.verified, ".1%"),
            summary.inaccurate,
            summary.false_claims,
            summary.lost,
            number(summary.distance),
            number(summary.iterations, "g"),
            number(summary.evaluations, "g"),
            number(summary.seconds and 1000 * summary.seconds, ".1f"),
        )
        for summary in summaries
    ]


def summary_caption(accuracy: float) -> str:
    return (
        f"Verified: within {accuracy:g} of a local solution. The last four columns are medians. "
        "Twins count as one problem in the shares."
    )


RATES_CAPTION = (
    "Of the runs that show it: the share that end at a critical multiplier, the share that are "
    "superlinear, and the median ratio of the linear ones."
)


def rates_table(summaries: Iterable[Summary]) -> Table:
    return ("solver", "critical limits", "superlinear", "linear ratio"), [
        (s.solver, number(s.critical, ".1%"), number(s.superlinear, ".1%"), number(s.ratio, ".2f"))
        for s in summaries
    ]


def kind_counts(rows: Iterable[ResultRow], solvers: Sequence[str]) -> dict[str, dict[str, int]]:
    """How many runs of each kind each solver has, as `degen check` counts them."""
    counts = Counter((row["solver"], judgement_of(row).kind) for row in rows)
    return {
        solver: {kind: counts[solver, kind] for kind in RUN_KINDS if counts[solver, kind]}
        for solver in solvers
    }


def kinds_table(counts: Mapping[str, Mapping[str, int]]) -> Table:
    kinds = [kind for kind in RUN_KINDS if any(kind in found for found in counts.values())]
    rows = [(solver, *(found.get(kind, 0) for kind in kinds)) for solver, found in counts.items()]
    return ("solver", *kinds), rows


def trapped(rows: Iterable[ResultRow]) -> list[tuple[object, ...]]:
    """The runs that ended in a trap, under `TRAP_HEADINGS`."""
    counts = Counter((r["solver"], r["problem"], str(r["trap"])) for r in rows if r.get("trap"))
    return [(solver, name, runs, trap) for (solver, name, trap), runs in sorted(counts.items())]
