"""One run of a solver on one case, watched and judged in the process that calls it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.answers.contract import Contract
from degen.checking.cases import Case
from degen.checking.noise import Noise, with_noise
from degen.judging.easy import easy_failure, is_easy
from degen.judging.judgement import judge_answer
from degen.judging.kinds import EDITION_OF_RUN_DEFECTS, Judgement
from degen.judging.margins import Margin
from degen.judging.promises import changed_inputs, outside_the_bounds, worse_than_seen
from degen.judging.runs import judgement_fields
from degen.model.problem import Notes
from degen.model.watching import WatchedProblem
from degen.running.lookup import Loaded
from degen.running.solver_runs import Call, Run, run_solver
from degen.running.store import ResultRow


@dataclass(frozen=True)
class Conditions:
    """How a case is run. A ``noise`` picks other rounding errors.

    Without ``is_graded``, only defects are looked for.
    """

    edition: int
    time_limit: float | None
    noise: Noise | None = None
    counts_cpu_time: bool = False
    is_graded: bool = True


def _defect_of_the_run(
    case: Case,
    watched: WatchedProblem,
    call: Call,
    run: Run,
    contract: Contract,
    of_answer: Judgement,
) -> Judgement | None:
    """The worst defect. A run has one kind, so a lesser defect must not hide a greater one.

    That it did not return its best point comes first, since it is the cause of any other.
    """
    problem, x0, margin, log = case.problem, call.start.x, Margin.of(contract.tol), watched.log
    if "best point" in contract.promises and (
        worse := worse_than_seen(problem, run.answer, log, margin)
    ):
        return worse
    if of_answer.is_defect:
        return of_answer
    is_unsolved = of_answer.kind in ("gave up", "stops short")
    if is_unsolved and (
        failure := easy_failure(problem, x0, run.answer, log.points("objective"), margin)
    ):
        return failure
    outside = outside_the_bounds(problem, x0, log) if "bounds" in contract.promises else None
    return outside or changed_inputs(run.changed_input)


def run_case(solver: Loaded, case: Case, conditions: Conditions) -> ResultRow:
    """The solver gets the formulas alone, without the problem's name or its solutions."""
    given, start, contract = case.problem, case.start, solver.contract
    if conditions.noise:
        given, start = with_noise(given, start, conditions.noise)
    watched = WatchedProblem.of(given.evaluator, Notes())
    judges_runs = conditions.edition >= EDITION_OF_RUN_DEFECTS
    watched.log.keeps_points = judges_runs and contract.is_declared
    call = Call(
        start, conditions.time_limit, case.variant, case.is_second_solve, conditions.counts_cpu_time
    )

    def judge(run: Run) -> ResultRow:
        found = judge_answer(
            case.problem, run.answer, tol=contract.tol, is_graded=conditions.is_graded
        )
        if judges_runs:
            with np.errstate(all="ignore"):
                found = _defect_of_the_run(case, watched, call, run, contract, found) or found
        return {**judgement_fields(found), "status": run.answer.status}

    row = run_solver(solver, watched, call, judge)
    return row | {"is_easy": is_easy(case.problem, start.x)} if row.get("declarable") else row
