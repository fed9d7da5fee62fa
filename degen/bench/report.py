"""Summaries and performance profiles of benchmark rows, in memory that does not grow with them."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from degen.collection.twins import first_twin
from degen.running.store import Row

ACCURACY = 1e-7
_STATIONARY = 1e-6
TRAP_HEADINGS = ("solver", "problem", "runs", "trap")
MEASURES = {
    "objective": "objective evaluations",
    "nit": "iterations",
    "seconds": "time",
    "subproblems": "subproblems",
}


def is_verified(row: Row, accuracy: float = ACCURACY) -> bool:
    """Whether the run ended within ``accuracy`` of a known solution, or of another local one.

    Parameters
    ----------
    row : Row
        One run.
    accuracy : float, optional
        The distance within which a run is verified.

    Returns
    -------
    bool
        False for a lost run.
    """
    # Older files do not say how near the other solution was.
    other = row.get("solution_distance") or 0 if row.get("other_solution") else None
    return any(gap is not None and gap <= accuracy for gap in (row.get("distance"), other))


def cost(row: Row, measure: str) -> float | None:
    """A run's "nit", "seconds", or count of one kind of evaluation or of subproblems."""
    value = (
        row.get(measure) if measure in ("nit", "seconds") else row.get("counts", {}).get(measure)
    )
    return None if value is None else float(value)


def _median(histogram: Counter[float]) -> float | None:
    total, seen, middle = histogram.total(), 0, []
    for value, count in sorted(histogram.items()):
        middle += [value for rank in ((total - 1) // 2, total // 2) if seen <= rank < seen + count]
        seen += count
    return sum(middle) / 2 if middle else None


@dataclass(frozen=True)
class Summary:
    """One solver's runs. Shares are of all runs; medians are of finished ones, to three digits.

    In the shares, twins weigh as much together as one problem.

    Attributes
    ----------
    solver : str
        Its name.
    runs : int
        Their number.
    claimed : float
        The share that claimed success.
    verified : float
        The share that ended at a solution.
    false_claims : int
        Claimed successes that are not verified, and miss the usual KKT test by more than 1e-6.
    lost : int
        Runs that raised, crashed or timed out.
    distance : float
        The median distance to the known solutions.
    iterations : float
        Their median number.
    evaluations : float
        The median number of the objective's.
    seconds : float
        The median time.
    inaccurate : int
        Claimed successes that meet that test, and are not verified all the same.
    """

    solver: str
    runs: int
    claimed: float
    verified: float
    false_claims: int
    lost: int
    distance: float | None
    iterations: float | None
    evaluations: float | None
    seconds: float | None
    inaccurate: int = 0


def is_false_claim(row: Row, accuracy: float = ACCURACY) -> bool:
    # Older files have the residual alone.
    errors = (row.get("least_residual"), row.get("usual_error"))
    is_stationary = any(error is not None and error <= _STATIONARY for error in errors)
    return bool(row.get("claimed")) and not is_verified(row, accuracy) and not is_stationary


def twin_weights(names: Iterable[str]) -> dict[str, float]:
    """What each problem weighs, so that twins among these count once."""
    firsts = {name: first_twin(name) for name in names}
    sizes = Counter(firsts.values())
    return {name: 1 / sizes[first] for name, first in firsts.items()}


def trapped(rows: Iterable[Row]) -> list[tuple[object, ...]]:
    """The runs that ended in a trap, under `TRAP_HEADINGS`."""
    counts = Counter((r["solver"], r["problem"], str(r["trap"])) for r in rows if r.get("trap"))
    return [(solver, name, runs, trap) for (solver, name, trap), runs in sorted(counts.items())]


def _share(by_problem: dict[str, Counter[str]], what: str) -> float:
    weights = twin_weights(by_problem)
    part, whole = (
        sum(weights[p] * t[key] for p, t in by_problem.items()) for key in (what, "runs")
    )
    return part / whole


def summarize(rows: Iterable[Row], *, accuracy: float = ACCURACY) -> list[Summary]:
    """What each solver claimed, beside what was verified. ``evaluations`` are of the objective.

    Parameters
    ----------
    rows : iterable
        Runs, as `read` gives them.
    accuracy : float, optional
        The distance within which a run is verified.

    Returns
    -------
    list of Summary
        One for each solver.
    """
    totals: defaultdict[str, Counter[str]] = defaultdict(Counter)
    histograms: defaultdict[tuple[str, str], Counter[float]] = defaultdict(Counter)
    by_problem: defaultdict[str, dict[str, Counter[str]]] = defaultdict(
        lambda: defaultdict(Counter)
    )
    first: dict[str, int] = {}
    measures = ("distance", "nit", "objective", "seconds")
    for row in rows:
        solver, verified = row["solver"], is_verified(row, accuracy)
        first[solver] = min(row["index"], first.setdefault(solver, row["index"]))
        false = is_false_claim(row, accuracy)
        by_problem[solver][row.get("problem", "")].update(
            runs=1, claimed=int(bool(row.get("claimed"))), verified=int(verified)
        )
        totals[solver].update(
            runs=1,
            false=int(false),
            inaccurate=int(bool(row.get("claimed")) and not verified and not false),
            lost=int(row["outcome"] != "finished"),
        )
        for measure in measures:
            value = row.get(measure) if measure == "distance" else cost(row, measure)
            if value is not None:
                histograms[solver, measure][float(f"{value:.3g}")] += 1
    return [
        Summary(
            solver,
            t["runs"],
            _share(by_problem[solver], "claimed"),
            _share(by_problem[solver], "verified"),
            t["false"],
            t["lost"],
            _median(histograms[solver, "distance"]),
            _median(histograms[solver, "nit"]),
            _median(histograms[solver, "objective"]),
            _median(histograms[solver, "seconds"]),
            t["inaccurate"],
        )
        for solver, t in sorted(totals.items(), key=lambda item: first[item[0]])
    ]


@dataclass(frozen=True)
class Profile:
    """A step function: ``shares[i]`` holds from ``factors[i]`` on.

    Attributes
    ----------
    factors : tuple
        Multiples of the best cost, in rising order.
    shares : tuple
        The share of runs solved within each.
    """

    factors: tuple[float, ...]
    shares: tuple[float, ...]

    def __call__(self, factor: float) -> float:
        return max(
            (s for f, s in zip(self.factors, self.shares, strict=True) if f <= factor), default=0.0
        )


def performance_profiles(
    rows: Iterable[Row], measure: str = "objective", *, success: Callable[[Row], Any] = is_verified
) -> dict[str, Profile]:
    """The multi-start profile of isu16, section 6, for each solver.

    A problem counts, with the share of its runs that succeeded, from the factor by which the mean
    `cost` of those runs exceeds the best solver's.

    Parameters
    ----------
    rows : iterable
        Runs, as `read` gives them.
    measure : str, optional
        "nit", "seconds", "subproblems", or a kind of evaluation such as "objective".
    success : callable, optional
        Tells of a row whether its run succeeded.

    Returns
    -------
    dict
        A `Profile` for each solver.
    """
    cells: defaultdict[tuple[str, str], list[float]] = defaultdict(lambda: [0, 0, 0.0, math.inf])
    for row in rows:
        cell, value = cells[row["solver"], row["problem"]], cost(row, measure)
        cell[0], cell[3] = cell[0] + 1, min(cell[3], row["index"])
        if value is not None and success(row):
            cell[1], cell[2] = cell[1] + 1, cell[2] + value
    # A cost of 0 would make every other solver infinitely worse.
    least = 1e-9 if measure == "seconds" else 1.0
    means = {key: max(total / wins, least) for key, (_, wins, total, _) in cells.items() if wins}
    problems = {problem for _, problem in cells}
    best = {
        p: min((m for (_, q), m in means.items() if q == p), default=math.inf) for p in problems
    }
    profiles, weights = {}, twin_weights(problems)
    for solver in dict.fromkeys(
        solver for solver, _ in sorted(cells, key=lambda key: cells[key][3])
    ):
        steps = sorted(
            (mean / best[p], weights[p] * cells[s, p][1] / cells[s, p][0])
            for (s, p), mean in means.items()
            if s == solver
        )
        shares = [
            sum(share for _, share in steps[: i + 1]) / len(set(map(first_twin, problems)))
            for i in range(len(steps))
        ]
        profiles[solver] = Profile(tuple(factor for factor, _ in steps), tuple(shares))
    return profiles
