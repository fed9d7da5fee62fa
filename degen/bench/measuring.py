"""One run of one solver, measured and judged in a worker."""

from __future__ import annotations

import pickle
from functools import lru_cache, partial
from typing import Any

import numpy as np

from degen.answers.iterates import trace_of
from degen.answers.reading import Answer
from degen.collection.starts import Start
from degen.facts import plain
from degen.judging.assessment import assess
from degen.judging.judgement import judge_answer
from degen.judging.measures import fitting_multiplier, least_ipopt_error, least_residual
from degen.judging.runs import judgement_fields
from degen.model.kernels import CALLS_BEFORE_COMPILING
from degen.model.problem import LARGEST_DENSE_JACOBIAN, Notes, Problem
from degen.model.watching import CallLog, WatchedProblem
from degen.numerics.arrays import Array
from degen.running.lookup import Solver
from degen.running.solver_runs import Call, Run, prepared, run_solver
from degen.running.store import ResultRow
from degen.running.workers import keep

# The points of the calls are kept for problems of up to this many variables.
_MOST_TRACED = 1000


@lru_cache(maxsize=8)
def _unpack(pickled: bytes) -> tuple[Problem, WatchedProblem]:
    """The problem with its formulas compiled, and the copy of it that a solver gets."""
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
    return problem, WatchedProblem.of(problem.evaluator, Notes(problem.name))


def _iterates(problem: Problem, answer: Answer, start: Start, log: CallLog) -> Array | None:
    # An outside solver's iterates cost a second run, which a large problem is spared.
    is_spared = problem.n > _MOST_TRACED and answer.field("_replay") is not None
    trace = None if is_spared else trace_of(problem, *start, answer, log)
    return None if trace is None else trace.main_sequence().x


def _nit(problem: Problem, answer: Answer) -> int | None:
    return None if answer.field("nit") is None else int(answer.field("nit"))


def _counts(problem: Problem, answer: Answer) -> dict[str, int]:
    return {str(kind): int(count) for kind, count in dict(answer.field("counts") or {}).items()}


def _optional_fields(
    problem: Problem, answer: Answer, start: Start, log: CallLog
) -> tuple[dict[str, Any], list[str]]:
    """The fields that only a benchmark reads, and a complaint about each that is malformed.

    Such a field is left out and does not cost the run, which `degen check` would judge without it.
    """
    fields, complaints = {}, []
    readers = {"nit": _nit, "counts": _counts, "iterates": partial(_iterates, start=start, log=log)}
    for name, read in readers.items():
        try:
            fields[name] = read(problem, answer)  # type: ignore[operator]
        except (TypeError, ValueError, OverflowError) as error:
            complaints.append(f"its {name} could not be read: {error}")
    return fields, complaints


def _measurements(
    problem: Problem, answer: Answer, x: Array, iterates: Array | None, tol: float | None
) -> ResultRow:
    found = assess(problem, x, answer.y, iterates=iterates)
    judgement = judge_answer(problem, answer, found, tol=tol)
    return {
        **judgement_fields(judgement),
        # The other kinds' evidence would only repeat the numbers below.
        "evidence": judgement.evidence if judgement.is_defect else None,
        "distance": found.distance,
        "feasibility": found.feasibility,
        "residual": found.residual,
        "least_residual": min(found.residual, least_residual(problem, x)),
        "usual_error": least_ipopt_error(problem, x, answer.y, fitting_multiplier(problem, x)),
        "other_solution": found.other_solution,
        "solution_distance": found.solution_distance,
        "near_critical": found.near_critical,
        "rate": found.rate and found.rate.kind,
        "ratio": found.rate.ratio if found.rate and found.rate.kind == "linear" else None,
    }


def measured_run(solver: Solver, pickled: bytes, start: Start, time_limit: float) -> ResultRow:
    """The row of one run: what the solver said, and what was measured of it."""
    problem, counted = _unpack(pickled)
    counted.log.clear()
    counted.log.keeps_points = problem.n <= _MOST_TRACED

    loaded = prepared(solver)

    def measure(run: Run) -> ResultRow:
        answer = run.answer
        x = np.full(problem.n, np.nan) if answer.x is None else answer.x
        fields, complaints = _optional_fields(problem, answer, start, counted.log)
        # A program's evaluations are its own, and are not seen here.
        calls = {} if solver.is_executable else dict(counted.log.counts)
        said = {
            "claimed": answer.success,
            "status": answer.status,
            "x": x,
            "y": answer.y,
            "nit": fields.get("nit"),
            "counts": fields.get("counts") or calls,
            "seconds": run.seconds,
        }
        if complaints:
            said["ignored"] = "; ".join(complaints)
        keep(plain(said))
        measured = _measurements(problem, answer, x, fields.get("iterates"), loaded.contract.tol)
        return dict(plain(said | measured))

    row = run_solver(loaded, counted, Call(start, time_limit), measure)
    # A traceback names this machine's paths, and a results file is for sharing.
    return {
        key: value for key, value in row.items() if key not in ("traceback", "blame", "declarable")
    }
