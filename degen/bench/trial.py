"""One run of one solver, measured and judged in a worker."""

from __future__ import annotations

import contextlib
import pickle
import warnings
from collections import Counter
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degen.answers.reading import Answer, read_answer
from degen.collection.starts import Start
from degen.facts import plain
from degen.judging.assessment import assess
from degen.judging.judgement import judge_answer
from degen.judging.measures import fitting_multiplier, least_ipopt_error, least_residual
from degen.judging.traps import trap_at
from degen.model.kernels import CALLS_BEFORE_COMPILING
from degen.model.problem import LARGEST_DENSE_JACOBIAN, Notes, Problem
from degen.numerics.arrays import Array
from degen.numerics.curvatures import Curvatures
from degen.running.lookup import Solver, load
from degen.running.store import Row
from degen.running.workers import stopwatch


class _Watched(Problem):
    """The problem as the solver gets it: evaluations are counted, and the answers are hidden."""

    @cached_property
    def calls(self) -> Counter[str]:
        return Counter()

    def objective(self, x: ArrayLike) -> Any:
        self.calls["objective"] += 1
        return super().objective(x)

    def gradient(self, x: ArrayLike) -> Array:
        self.calls["gradient"] += 1
        return super().gradient(x)

    def constraints(self, x: ArrayLike) -> Array:
        self.calls["constraints"] += 1
        return super().constraints(x)

    def jacobian(self, x: ArrayLike, *, sparse: bool = False) -> Any:
        self.calls["jacobian"] += 1
        return super().jacobian(x, sparse=sparse)

    def hessian(self, x: ArrayLike, y: ArrayLike, *, sparse: bool = False) -> Any:
        self.calls["hessian"] += 1
        return super().hessian(x, y, sparse=sparse)

    def hessians(self, x: ArrayLike) -> Array:
        self.calls["hessian"] += 1
        return super().hessians(x)

    def curvatures(self, x: ArrayLike) -> Curvatures:
        self.calls["hessian"] += 1
        return super().curvatures(x)


@lru_cache(maxsize=8)
def _unpack(pickled: bytes) -> tuple[Problem, _Watched]:
    problem = pickle.loads(pickled)
    x, y = np.ones(problem.n), np.ones(len(problem.labels))
    is_large = problem.n * len(y) > LARGEST_DENSE_JACOBIAN
    # Preparing and compiling the formulas is not the solver's time.
    for _ in range(1 if is_large else CALLS_BEFORE_COMPILING + 1):
        for function in (problem.objective, problem.gradient, problem.constraints):
            function(x)
        problem.curvatures(x)
        problem.jacobian(x, sparse=is_large)
        problem.hessian(x, y, sparse=is_large)
    return problem, _Watched.of(problem.evaluator, Notes(problem.name))


def warm_up(solvers: tuple[Solver, ...]) -> None:
    import scipy.optimize  # noqa: F401

    for solver in solvers:
        with contextlib.suppress(Exception):  # each run will then record the error
            load(solver)


def call(solver: Solver, problem: Problem, start: Start, time_limit: float) -> tuple[Answer, float]:
    """The solver's answer, and its seconds."""
    function = load(solver)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with stopwatch(time_limit) as elapsed:
            answer = function(problem, *start)
            seconds = elapsed()
    return read_answer(problem, answer), seconds


def trial(solver: Solver, pickled: bytes, start: Start, time_limit: float) -> Row:
    problem, watched = _unpack(pickled)
    watched.calls.clear()
    answer, seconds = call(solver, watched, start, time_limit)
    # A program's evaluations are its own, and are not seen here.
    seen = {} if solver.is_executable else dict(watched.calls)
    field, y = answer.field, answer.y
    x = np.full(problem.n, np.nan) if answer.x is None else answer.x
    iterates = (
        field("iterates") if field("history") is None else getattr(field("history"), "x", None)
    )
    found = assess(problem, x, y, iterates=iterates)
    judgement = judge_answer(problem, answer, found) if answer.success is not None else None
    row = {
        "claimed": answer.success,
        "status": answer.status,
        "kind": judgement and judgement.kind,
        "evidence": judgement.evidence if judgement and judgement.is_defect else None,
        "trap": None if found.verdict or not (trap := trap_at(problem, x)) else str(trap),
        "x": x,
        "y": y,
        "nit": None if field("nit") is None else int(field("nit")),
        "counts": {str(kind): int(count) for kind, count in dict(field("counts") or seen).items()},
        "seconds": seconds,
        "distance": found.distance,
        "feasibility": found.feasibility,
        "residual": found.residual,
        "least_residual": min(found.residual, least_residual(problem, x)),
        "usual_error": least_ipopt_error(problem, x, y, fitting_multiplier(problem, x)),
        "other_solution": found.other_solution,
        "solution_distance": found.solution_distance,
        "near_critical": found.near_critical,
        "rate": found.rate and found.rate.kind,
    }
    return dict(plain(row))
