"""One run of a solver on one case, judged; and such findings grouped by their likely cause."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from degen.checking.cases import TRAITS, Case
from degen.judging.judgement import Judgement, judge_answer
from degen.judging.runs import RUN_KINDS, judgement_fields
from degen.model.problem import Notes, Problem
from degen.running.lookup import Solver
from degen.running.solver_runs import run_solver
from degen.running.store import ResultRow
from degen.running.workers import Task

# A trait is named as a hint if at least this share of the cases that have it show the defect.
_TELLING_SHARE = 0.5


@dataclass(frozen=True)
class Finding:
    """A case, and the judgement of the solver's run on it."""

    case: Case
    judgement: Judgement

    @property
    def signature(self) -> tuple[str, str]:
        """What findings share if they are probably one bug."""
        return self.judgement.kind, self.judgement.cause


def _run_case(solver: Solver, case: Case, time_limit: float) -> ResultRow:
    """The solver gets the formulas alone, without the problem's name or its solutions."""
    return run_solver(
        solver,
        Problem.of(case.problem.evaluator, Notes()),
        case.start,
        time_limit,
        lambda answer, _: judgement_fields(judge_answer(case.problem, answer)),
    )


def task(solver: Solver, case: Case, time_limit: float) -> Task:
    return partial(_run_case, solver, case, time_limit)


def _size(found: Finding) -> int:
    return found.case.problem.n + len(found.case.problem.labels)


def by_cause(findings: Iterable[Finding]) -> list[list[Finding]]:
    """The worst kind first, then the most frequent cause; in each group the smallest case first."""
    groups = defaultdict(list)
    for found in sorted(findings, key=_size):
        groups[found.signature].append(found)
    return sorted(
        groups.values(), key=lambda group: (RUN_KINDS.index(group[0].signature[0]), -len(group))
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
