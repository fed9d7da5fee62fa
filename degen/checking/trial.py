"""One run of a solver on one case, watched and judged in the process that calls it."""

from __future__ import annotations

from dataclasses import dataclass

from degen.answers.contract import Contract
from degen.checking.cases import Case
from degen.checking.noise import with_noise
from degen.judging.easy import easy_failure, is_easy
from degen.judging.judgement import judge_answer
from degen.judging.kinds import EDITION_OF_RUN_DEFECTS, UNKNOWN_STATUS, Judgement
from degen.judging.margins import Margin
from degen.judging.promises import broken_promise
from degen.judging.runs import judgement_fields
from degen.model.problem import Notes
from degen.model.watching import WatchedProblem
from degen.running.lookup import Loaded
from degen.running.solver_runs import Call, Run, run_solver
from degen.running.store import ResultRow


@dataclass(frozen=True)
class Conditions:
    """How a case is run. A ``noise`` other than 0 picks other rounding errors.

    Without ``is_graded``, only defects are looked for.
    """

    edition: int
    time_limit: float | None
    noise: int = 0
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
    """A broken promise, which names the cause of any other defect too; or else an easy failure."""
    problem, x0, margin = case.problem, call.start.x, Margin.of(contract.tol)
    promises, log = contract.promises, watched.log
    if broken := broken_promise(problem, x0, run.answer, promises, log, run.changed_input, margin):
        return broken
    is_unsolved = of_answer.kind in ("gave up", "stops short") and of_answer.cause != UNKNOWN_STATUS
    return easy_failure(problem, x0, run.answer, margin) if is_unsolved else None


def run_case(solver: Loaded, case: Case, conditions: Conditions) -> ResultRow:
    """The solver gets the formulas alone, without the problem's name or its solutions."""
    given, start, contract = case.problem, case.start, solver.contract
    if conditions.noise:
        given, start = with_noise(given, start, conditions.noise)
    watched = WatchedProblem.of(given.evaluator, Notes())
    judges_runs = conditions.edition >= EDITION_OF_RUN_DEFECTS
    watched.log.keeps_points = judges_runs and bool(contract.promises - {"inputs"})
    call = Call(
        start, conditions.time_limit, case.variant, case.is_second_solve, conditions.counts_cpu_time
    )

    def judge(run: Run) -> ResultRow:
        found = judge_answer(
            case.problem, run.answer, tol=contract.tol, is_graded=conditions.is_graded
        )
        if judges_runs:
            found = _defect_of_the_run(case, watched, call, run, contract, found) or found
        return {**judgement_fields(found), "status": run.answer.status}

    row = run_solver(solver, watched, call, judge)
    return row | {"is_easy": is_easy(case.problem, start.x)} if row.get("declarable") else row
