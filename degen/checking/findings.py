"""One run of a solver on one case, judged; and such findings grouped by their likely cause."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial

from degen.adapters import NotExpressible
from degen.bench import trial
from degen.checking.cases import TRAITS, Case
from degen.judging.judgement import KINDS, Judgement, judge_answer
from degen.model.problem import Notes, Problem
from degen.running import workers
from degen.running.execution import Job
from degen.running.lookup import Solver
from degen.running.store import Row

# The time limit is on the solver's call. This is for judging the answer.
_GRACE_SECONDS = 120
_LONGEST_ERROR, _LONGEST_CAUSE = 500, 70
# A trait is named as a hint if at least this share of the cases that have it show the defect.
_TELLING_SHARE = 0.5


@dataclass(frozen=True)
class Finding:
    case: Case
    judgement: Judgement

    @property
    def signature(self) -> tuple[str, str]:
        return self.judgement.kind, self.judgement.cause


def _crash(error: str) -> Judgement:
    """Numbers differ between the messages of one bug."""
    cause = re.sub(r"[-+]?[0-9][0-9.e+-]*", "N", error.partition("\n")[0])
    return Judgement("crash", error[:_LONGEST_ERROR], cause[:_LONGEST_CAUSE])


def _attempt(solver: Solver, case: Case, time_limit: float) -> Row:
    """In a worker. The solver gets the formulas alone."""
    bare = Problem.of(case.problem.evaluator, Notes())
    try:
        answer = trial.call(solver, bare, case.start, time_limit)[0]
    except (NotImplementedError, NotExpressible) as refusal:
        return asdict(Judgement("skipped", str(refusal) or "the solver declined"))
    except workers.Crashed:
        raise
    except (Exception, SystemExit) as error:
        return asdict(_crash(f"{type(error).__name__}: {error}"))
    return asdict(judge_answer(case.problem, answer))


def job(solver: Solver, cases: Sequence[Case], time_limit: float) -> Job:
    if not 0 < time_limit < float("inf"):
        raise ValueError(f"the time limit must be positive and finite; got {time_limit}")
    return Job(
        {},
        len(cases),
        lambda index: ({}, task(solver, cases[index], time_limit)),
        time_limit + _GRACE_SECONDS * workers.HAS_ALARM,
        partial(trial.warm_up, (solver,)),
    )


def task(solver: Solver, case: Case, time_limit: float) -> partial[Row]:
    return partial(_attempt, solver, case, time_limit)


def finding(case: Case, row: Row, time_limit: float) -> Finding:
    if row["outcome"] == "timed out":
        return Finding(case, Judgement("hang", f"no answer within {time_limit:g} s", "no answer"))
    if row["outcome"] == "crashed":
        return Finding(case, _crash(row["error"]))
    if row["outcome"] == "raised":  # in the judging, and so through no fault of the solver's
        return Finding(
            case, Judgement("skipped", f"the answer could not be judged: {row['error']}")
        )
    return Finding(case, Judgement(row["kind"], row["evidence"], row["cause"], row["trap"]))


def _size(found: Finding) -> int:
    return found.case.problem.n + len(found.case.problem.labels)


def defects_by_cause(findings: Sequence[Finding]) -> list[list[Finding]]:
    """The worst kind first, then the most frequent cause; in each group the smallest case first."""
    groups = defaultdict(list)
    for found in sorted(findings, key=_size):
        if found.judgement.is_defect:
            groups[found.signature].append(found)
    return sorted(
        groups.values(), key=lambda group: (KINDS.index(group[0].signature[0]), -len(group))
    )


def shared_traits(group: Sequence[Finding], findings: Sequence[Finding]) -> list[str]:
    """What all cases of a group have, and mostly they alone."""
    shared = frozenset.intersection(*(found.case.traits for found in group))
    return [
        trait
        for trait in TRAITS
        if trait in shared
        and len(group) >= _TELLING_SHARE * sum(trait in found.case.traits for found in findings)
    ]
