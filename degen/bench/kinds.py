"""A benchmark's results by kind of degeneracy."""

from __future__ import annotations

import contextlib
import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from degen import collection
from degen.analysis import analyze
from degen.bench.fingerprints import fingerprint
from degen.bench.report import is_verified, twin_weights
from degen.collection.tags import derived_tags, kinds_of
from degen.collection.twins import first_twin
from degen.errors import LimitExceeded, Undecided
from degen.judging.runs import ACCURACY, is_own_failure
from degen.model.problem import Problem
from degen.running.store import ResultRow, read, read_settings

UNKNOWN = "not known"


@dataclass
class Tally:
    """The problems of one kind, and each solver's runs and verified runs on them.

    ``weighted`` has the same two counts, with twins weighing as much together as one problem.
    """

    problems: set[str] = field(default_factory=set)
    runs: Counter[str] = field(default_factory=Counter)
    verified: Counter[str] = field(default_factory=Counter)
    weighted: dict[str, np.ndarray] = field(default_factory=dict, compare=False)


def _kinds(name: str, stored: str, problem: Problem | None, solved: ResultRow | None) -> list[str]:
    """A problem's kinds: from the collection's tags, or else from the analysis of a verified run.

    ``stored`` is its fingerprint in the results file, and ``problem`` the problem if it is at hand.
    """
    plain, _, seed = name.partition("~")
    with contextlib.suppress(ValueError):
        # A user's file may have the name of one of ours. A disguise changes no kind.
        if (problem is None and seed) or (problem and problem.notes.points):
            return kinds_of(collection.tags_of(plain))
        if fingerprint(collection.get(name)) == stored:
            return kinds_of(collection.tags_of(name))
    if problem is not None and solved is not None:
        with contextlib.suppress(ValueError, LimitExceeded, Undecided):
            return kinds_of(derived_tags(analyze(problem, solved["x"])))
    return [UNKNOWN]


def breakdown(
    path: str | os.PathLike[str], problems: Iterable[Problem] = (), *, accuracy: float = ACCURACY
) -> dict[str, Tally]:
    """The runs in a results file, by kind of degeneracy.

    Parameters
    ----------
    path : str or path
        The results file.
    problems : iterable, optional
        Those of the benchmark that are not of the collection.
    accuracy : float, optional
        The distance within which a run is verified.

    Returns
    -------
    dict
        For each kind its ``problems``, and each solver's ``runs`` and ``verified`` runs.
    """
    settings = read_settings(path)
    stored, given = dict(settings["problems"]), {problem.name: problem for problem in problems}
    by_problem: defaultdict[str, Tally] = defaultdict(Tally)
    first_solved: dict[str, ResultRow] = {}
    for row in read(path):
        if is_own_failure(row):
            continue
        name, solver = row["problem"], row["solver"]
        by_problem[name].runs[solver] += 1
        if is_verified(row, accuracy):
            by_problem[name].verified[solver] += 1
            if row["index"] < first_solved.setdefault(name, row)["index"]:
                first_solved[name] = row
    solvers = [name for name, _ in settings["solvers"]]
    by_kind: dict[str, Tally] = {}
    weights = twin_weights(by_problem)
    for name, tally in by_problem.items():
        problem = given.get(name)
        if problem is not None and fingerprint(problem) != stored[name]:
            problem = None
        for kind in _kinds(name, stored[name], problem, first_solved.get(name)):
            total = by_kind.setdefault(kind, Tally(runs=Counter(dict.fromkeys(solvers, 0))))
            total.problems.add(name)
            total.runs.update(tally.runs)
            total.verified.update(tally.verified)
            for solver, runs in tally.runs.items():
                counts = weights[name] * np.array([runs, tally.verified[solver]])
                total.weighted[solver] = total.weighted.get(solver, 0) + counts
    return dict(sorted(by_kind.items(), key=lambda item: item[0].lower()))


def shares_of(by_kind: dict[str, Tally], solver: str) -> dict[str, float]:
    """The share of one solver's runs that were verified, for each kind."""
    counts = {kind: t.weighted[solver] for kind, t in by_kind.items() if solver in t.weighted}
    return {kind: float(verified / runs) for kind, (runs, verified) in counts.items()}


def breakdown_table(by_kind: dict[str, Tally]) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
    solvers = list(next(iter(by_kind.values()), Tally()).runs)
    shares = [shares_of(by_kind, solver) for solver in solvers]
    return ("kind of degeneracy", "problems", *solvers), [
        (
            kind,
            len(set(map(first_twin, tally.problems))),
            *(f"{s[kind]:.1%}" if kind in s else "-" for s in shares),
        )
        for kind, tally in by_kind.items()
    ]
