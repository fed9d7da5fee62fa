"""Run a solver on fixed cases, and compare what is found with a baseline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from degen.checking.baseline import Baseline
from degen.checking.cases import Case
from degen.checking.findings import Finding, with_exceptions_excused
from degen.checking.trial import Conditions
from degen.checking.trials import Trials, has_same_kind, open_trials
from degen.collection import editions
from degen.judging.kinds import EDITION_OF_RUN_DEFECTS, Judgement
from degen.judging.runs import NOT_JUDGED
from degen.running.execution import Progress
from degen.running.lookup import Solver, load

# In seconds. Each case has a few variables, and the slowest established solver needs a third of it.
TIME_LIMIT = 20.0
# A new baseline runs each case with this many other rounding errors too, to learn what can vary.
_BASELINE_NOISES = 2


@dataclass(frozen=True)
class Checked:
    """The findings in the order of their cases, and the new baseline if one was asked for.

    After Ctrl-C it is not complete, and has what was found until then.
    """

    findings: list[Finding]
    is_complete: bool
    baseline: Baseline | None = None


def _as_regression(found: Finding) -> Finding:
    evidence = f"the baseline has it as right, and now it is {found.judgement}"
    cause = f"it is now {found.judgement.kind}"
    return replace(found, judgement=Judgement("regression", evidence, cause), declarable="")


def _with_regressions(findings: Sequence[Finding], baseline: Baseline) -> list[Finding]:
    def has_regressed(found: Finding) -> bool:
        is_kept = found.judgement.is_defect or found.judgement.kind in ("right", NOT_JUDGED)
        return found.case.name in baseline.right and not is_kept

    return [_as_regression(found) if has_regressed(found) else found for found in findings]


def _repeats(first: Finding, later: Finding) -> bool:
    if first.judgement.kind == "regression":
        return later.judgement.kind != "right"
    return has_same_kind(first, later)


def _new_baseline(trials: Trials, findings: Sequence[Finding], seed: int) -> Baseline:
    """What is right with all rounding errors, and what is a defect with any."""
    varying = [f for f in findings if f.judgement.kind not in ("skipped", "hang", NOT_JUDGED)]
    right = {found.case.name for found in findings if found.judgement.kind == "right"}
    defects = {found.entry for found in findings if found.judgement.is_defect}
    exceptions = {found.judgement.cause for found in findings if found.is_undeclared}
    fragile = {found.entry for found in findings if found.is_fragile}
    for noise in range(1, _BASELINE_NOISES + 1):
        for found in trials.with_noise([each.case for each in varying], noise):
            if found.judgement.kind != "right":
                right.discard(found.case.name)
            is_excused = found.judgement.cause in exceptions
            if found.judgement.is_defect and found.entry not in defects and not is_excused:
                fragile.add(found.entry)
    edition = trials.conditions.edition
    return Baseline(edition, defects, fragile, right, exceptions, seed)


def check(
    solver: Solver,
    cases: Sequence[Case],
    *,
    baseline: Baseline | None = None,
    new_baseline_seed: int | None = None,
    edition: int | None = None,
    time_limit: float = TIME_LIMIT,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Checked:
    """Judge each case, and repeat each defect that the baseline lacks with other rounding errors.

    With ``new_baseline_seed``, the seed of the cases' starts, it also makes a new baseline.
    """
    edition, is_lenient = editions.checked(edition), not load(solver).contract.is_declared
    known = baseline or Baseline(edition)

    def settled(found: dict[int, Finding]) -> list[Finding]:
        findings = [found[index] for index in sorted(found)]
        if edition < EDITION_OF_RUN_DEFECTS:
            return findings
        if is_lenient:
            findings = with_exceptions_excused(findings, known.exceptions)
        return _with_regressions(findings, known)

    found: dict[int, Finding] = {}
    try:
        with open_trials(solver, Conditions(edition, time_limit), jobs, scheduler) as trials:
            for index, finding in trials.run(cases):
                found[index] = finding
                if progress:
                    progress(len(found), len(cases))
            findings = settled(found)
            new = (f for f in findings if f.judgement.is_defect and not known.accepts(f))
            fragile = trials.fragile(new, _repeats)
            findings = [replace(f, is_fragile=f.case.name in fragile) for f in findings]
            if new_baseline_seed is None:
                return Checked(findings, True)
            return Checked(findings, True, _new_baseline(trials, findings, new_baseline_seed))
    except KeyboardInterrupt:
        return Checked(settled(found), False)
