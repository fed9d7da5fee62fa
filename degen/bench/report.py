"""Summaries and performance profiles of benchmark rows, in memory that does not grow with them."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from degen.collection.twins import first_twin
from degen.judging.rates import FAST_RATES
from degen.judging.runs import ACCURACY, LOST, Grade, grade_of, is_own_failure
from degen.running.store import ResultRow

# A cost of 0 would make every other solver infinitely worse, so a profile counts at least these.
_LEAST_SECONDS, _LEAST_COUNT = 1e-9, 1.0
_CONVERGING = (*FAST_RATES, "linear", "sublinear")
MEASURES = {
    "objective": "objective evaluations",
    "nit": "iterations",
    "seconds": "time",
    "subproblems": "subproblems",
}


def is_verified(row: ResultRow, accuracy: float = ACCURACY) -> bool:
    """Whether the run ended within ``accuracy`` of a known solution, or of another local one.

    Parameters
    ----------
    row : ResultRow
        One run.
    accuracy : float, optional
        The distance within which a run is verified.

    Returns
    -------
    bool
        False for a run that was lost or not judged.
    """
    return grade_of(row, accuracy) is Grade.VERIFIED


def cost(row: ResultRow, measure: str) -> float | None:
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
        Claimed successes that meet that test, and are not verified all the same. The table of
        `degen bench` has them under "KKT only".
    not_judged : int
        Runs on which degen itself failed. They are in no share, median or other count but ``runs``.
    critical : float
        Of the runs that end with multipliers beside a solution, the share that are near a critical
        one.
    superlinear : float
        Of the runs whose iterates show a rate, the share in which it is superlinear or finite.
    ratio : float
        The median ratio of the runs that converge linearly.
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
    not_judged: int = 0
    critical: float | None = None
    superlinear: float | None = None
    ratio: float | None = None


def twin_weights(names: Iterable[str]) -> dict[str, float]:
    """What each problem weighs, so that twins among these count once."""
    firsts = {name: first_twin(name) for name in names}
    sizes = Counter(firsts.values())
    return {name: 1 / sizes[first] for name, first in firsts.items()}


def _share(by_problem: dict[str, Counter[str]], what: str) -> float:
    """The share of the judged runs that are counted under ``what``, with twins weighted."""
    weights = twin_weights(by_problem)
    part = sum(weights[name] * counts[what] for name, counts in by_problem.items())
    whole = sum(weights[name] * counts["runs"] for name, counts in by_problem.items())
    return part / whole if whole else math.nan


def _share_of_true(answers: Counter[bool]) -> float | None:
    return answers[True] / answers.total() if answers else None


@dataclass
class _Totals:
    """One solver's runs so far. Each histogram counts values that are rounded to three digits."""

    first_index: int
    grades: Counter[Grade] = field(default_factory=Counter)
    lost: int = 0
    are_critical: Counter[bool] = field(default_factory=Counter)
    are_fast: Counter[bool] = field(default_factory=Counter)
    by_problem: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    histograms: dict[str, Counter[float]] = field(default_factory=lambda: defaultdict(Counter))

    def add(self, row: ResultRow, grade: Grade) -> None:
        self.first_index = min(self.first_index, row["index"])
        self.grades[grade] += 1
        if grade is Grade.NONE:
            return
        self.lost += row["outcome"] in LOST
        self.by_problem[row.get("problem", "")].update(
            runs=1, claimed=int(bool(row.get("claimed"))), verified=int(grade is Grade.VERIFIED)
        )
        if row.get("near_critical") is not None:
            self.are_critical[bool(row["near_critical"])] += 1
        if row.get("rate") in _CONVERGING:
            self.are_fast[row["rate"] in FAST_RATES] += 1
        values = {measure: cost(row, measure) for measure in ("nit", "objective", "seconds")}
        for measure, value in {
            **values,
            "distance": row.get("distance"),
            "ratio": row.get("ratio"),
        }.items():
            if value is not None:
                self.histograms[measure][float(f"{value:.3g}")] += 1

    def summary(self, solver: str) -> Summary:
        return Summary(
            solver,
            runs=self.grades.total(),
            claimed=_share(self.by_problem, "claimed"),
            verified=_share(self.by_problem, "verified"),
            false_claims=self.grades[Grade.FALSE_CLAIM],
            lost=self.lost,
            distance=_median(self.histograms["distance"]),
            iterations=_median(self.histograms["nit"]),
            evaluations=_median(self.histograms["objective"]),
            seconds=_median(self.histograms["seconds"]),
            inaccurate=self.grades[Grade.KKT_ONLY],
            not_judged=self.grades[Grade.NONE],
            critical=_share_of_true(self.are_critical),
            superlinear=_share_of_true(self.are_fast),
            ratio=_median(self.histograms["ratio"]),
        )


def summarize(rows: Iterable[ResultRow], *, accuracy: float = ACCURACY) -> list[Summary]:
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
    totals: dict[str, _Totals] = {}
    for row in rows:
        totals.setdefault(row["solver"], _Totals(row["index"])).add(row, grade_of(row, accuracy))
    solvers = sorted(totals, key=lambda solver: totals[solver].first_index)
    return [totals[solver].summary(solver) for solver in solvers]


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


@dataclass
class _Costs:
    """One solver's runs on one problem, and the total cost of those that succeeded."""

    runs: int = 0
    successes: int = 0
    total: float = 0.0


def _profile(steps: list[tuple[float, float]], problems: int) -> Profile:
    """From each problem's factor and share, in the order of the factors."""
    sums = itertools.accumulate(share for _, share in steps)
    return Profile(tuple(factor for factor, _ in steps), tuple(total / problems for total in sums))


def performance_profiles(
    rows: Iterable[ResultRow],
    measure: str = "objective",
    *,
    success: Callable[[ResultRow], Any] = is_verified,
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
    costs: defaultdict[str, dict[str, _Costs]] = defaultdict(lambda: defaultdict(_Costs))
    first_index: dict[str, int] = {}
    for row in rows:
        solver, value = row["solver"], cost(row, measure)
        first_index[solver] = min(row["index"], first_index.setdefault(solver, row["index"]))
        if is_own_failure(row):
            continue
        on_problem = costs[row["problem"]][solver]
        on_problem.runs += 1
        if value is not None and success(row):
            on_problem.successes += 1
            on_problem.total += value
    least = _LEAST_SECONDS if measure == "seconds" else _LEAST_COUNT
    weights = twin_weights(costs)
    steps: dict[str, list[tuple[float, float]]] = {
        solver: [] for solver in sorted(first_index, key=first_index.__getitem__)
    }
    for problem, by_solver in costs.items():
        means = {s: max(c.total / c.successes, least) for s, c in by_solver.items() if c.successes}
        for solver, mean in means.items():
            share = weights[problem] * by_solver[solver].successes / by_solver[solver].runs
            steps[solver].append((mean / min(means.values()), share))
    problems = len(set(map(first_twin, costs)))
    return {solver: _profile(sorted(its_steps), problems) for solver, its_steps in steps.items()}
