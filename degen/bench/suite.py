"""A benchmark: every solver, on every problem, from the same seeded starts."""

from __future__ import annotations

import contextlib
import math
import os
import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from degen import collection
from degen.bench.fingerprints import digest, fingerprint
from degen.bench.measuring import measured_run
from degen.collection.starts import random_start
from degen.model.problem import Problem
from degen.running import lookup
from degen.running.execution import Job, Progress, execute
from degen.running.solver_runs import solver_job
from degen.running.store import ResultRow, read_settings
from degen.running.workers import Task

SolverLike = str | Callable[..., Any]
Solvers = SolverLike | Iterable[SolverLike] | Mapping[str, SolverLike]


def _require_distinct(names: list[str], kind: str) -> None:
    if not names:
        raise ValueError(f"give at least one {kind}")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"two {kind}s are named {repeated[0]}; give them different names")


def stored_edition(path: str | os.PathLike[str], suite: str) -> int | None:
    """The edition of the collection with which the results file at ``path`` was begun, or None.

    Only the suite "all" grows with each edition, and it must keep its problems when it is resumed.
    """
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        if suite.lower() == "all":  # a file that is no benchmark is refused when it is resumed
            stored = read_settings(path)["problems"]
            return collection.edition_of(name.partition("~")[0] for name, _ in stored)
    return None


def _solvers(given: Solvers, python: str | None) -> list[lookup.Solver]:
    if isinstance(given, Mapping):
        return [lookup.Solver.of(solver, name, python) for name, solver in given.items()]
    if isinstance(given, str) or callable(given):
        return [lookup.Solver.of(given, python=python)]
    return [lookup.Solver.of(solver, python=python) for solver in given]


def benchmark(
    solvers: Solvers,
    problems: Iterable[Problem | str] | None = None,
    *,
    starts: int = 10,
    seed: int = 0,
    radius: float | None = None,
    dual_radius: float = 0.0,
    time_limit: float = 60.0,
    suite: str = "papers",
    first_start: int = 0,
    edition: int | None = None,
    python: str | None = None,
) -> Job:
    """The job that `run` executes, with the same arguments."""
    if (
        starts < 1
        or min(seed, first_start) < 0
        or not 0 < time_limit < math.inf
        or not all(0 <= r < math.inf for r in (radius or 0, dual_radius))
    ):
        raise ValueError("need starts >= 1, seed >= 0, and a finite time_limit > 0 and radii >= 0")
    chosen = _solvers(solvers, python)
    if problems is None:
        problems = collection.problems(suite, edition=edition)
    listed = [problems] if isinstance(problems, str | Problem) else problems
    cases = [collection.get(p) if isinstance(p, str) else p for p in listed]
    _require_distinct([solver.name for solver in chosen], "solver")
    _require_distinct([problem.name for problem in cases], "problem")
    for solver in chosen:
        lookup.load(solver)
    pickled = [pickle.dumps(problem) for problem in cases]

    def task(index: int) -> tuple[ResultRow, Task]:
        rest, which = divmod(index, len(chosen))
        case, number = divmod(rest, starts)
        number += first_start
        start = random_start(cases[case], number, seed=seed, radius=radius, dual_radius=dual_radius)
        key = {"solver": chosen[which].name, "problem": cases[case].name, "start": number}
        return key, partial(measured_run, chosen[which], pickled[case], start, time_limit)

    settings = {
        "solvers": [[s.name, s.source if isinstance(s.source, str) else None] for s in chosen],
        "problems": [[problem.name, fingerprint(problem)] for problem in cases],
        "digests": [digest(problem) for problem in cases],
        "starts": starts,
        "seed": seed,
        "radius": radius,
        "dual_radius": dual_radius,
        "time_limit": time_limit,
        **({"first_start": first_start} if first_start else {}),
        **({"python": python} if python else {}),
    }
    return solver_job(settings, len(chosen) * len(cases) * starts, task, time_limit)


def run(
    solvers: Solvers,
    problems: Iterable[Problem | str] | None = None,
    *,
    path: str | os.PathLike[str],
    starts: int = 10,
    seed: int = 0,
    radius: float | None = None,
    dual_radius: float = 0.0,
    time_limit: float = 60.0,
    suite: str = "papers",
    first_start: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    edition: int | None = None,
    python: str | None = None,
) -> None:
    """Run solvers from `degen.random_start` into a results file, resuming it if it exists.

    A solver is a function, "module:function", "exec:COMMAND", "ampl:EXECUTABLE" or a registered
    name. It is called as ``solver(problem, x0)`` or ``solver(problem, x0, y0)`` in another process.
    It returns x, (x, y), or an object or mapping with ``x`` and any of ``y``, ``success``,
    ``status``, ``nit``, ``counts`` and ``iterates``.

    Parameters
    ----------
    solvers : str, callable, iterable or mapping
        One or several, or a mapping from names to them.
    problems : iterable, optional
        Problems or their names; by default those of ``suite``.
    path : str or path
        The results file.
    starts : int, optional
        The number of starts for each problem.
    seed : int, optional
        The seed of the random draws.
    radius : float, optional
        Half the width of the box of starts; by default each problem's own.
    dual_radius : float, optional
        Half the width of the box of dual starts.
    time_limit : float, optional
        Seconds for each call of a solver.
    suite : str, optional
        One of those of `degen.names`.
    first_start : int, optional
        The number of the first start.
    jobs : int, optional
        The number of worker processes.
    scheduler : str, optional
        The address of a Dask scheduler to run on.
    progress : callable, optional
        ``progress(done, total)``, called after each run.
    edition : int, optional
        The collection's; by default that of an existing results file, and else the latest.
    python : str, optional
        Another interpreter, in which each solver runs as "module:function".
    """
    job = benchmark(
        solvers,
        problems,
        starts=starts,
        seed=seed,
        radius=radius,
        dual_radius=dual_radius,
        time_limit=time_limit,
        suite=suite,
        first_start=first_start,
        edition=stored_edition(path, suite) if edition is None and problems is None else edition,
        python=python,
    )
    execute(job, path, jobs=jobs, scheduler=scheduler, progress=progress)
