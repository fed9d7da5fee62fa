"""Run a solver on fixed cases, and compare what is found with a baseline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from degen.answers.contract import Contract
from degen.checking.baseline import Baseline
from degen.checking.cases import Case
from degen.checking.findings import Finding, with_exceptions_excused
from degen.checking.noise import Noise
from degen.checking.trial import Conditions
from degen.checking.trials import Trials, open_trials
from degen.collection import editions
from degen.judging.kinds import EDITION_OF_RUN_DEFECTS, Judgement
from degen.judging.runs import NOT_JUDGED
from degen.numerics.tolerance import DEFAULT_TOL
from degen.running.execution import Progress
from degen.running.lookup import Solver, load

# In seconds. Each case has a few variables, and the slowest established solver needs a third of it.
TIME_LIMIT = 20.0
# A new baseline runs each case with this many other rounding errors too, to learn what can vary.
_BASELINE_NOISES = 3


@dataclass(frozen=True)
class Checked:
    """The findings in the order of their cases, and the new baseline if one was asked for.

    After Ctrl-C it is not complete, and has what was found until then.
    """

    findings: list[Finding]
    is_complete: bool
    baseline: Baseline | None = None


def _as_regression(found: Finding) -> Finding:
    kind = found.judgement.kind
    evidence = f'the baseline has it as right, and now as "{kind}": {found.judgement.evidence}'
    return replace(
        found, judgement=Judgement("regression", evidence, f'now "{kind}"'), declarable=""
    )


def _is_as_good_as_right(found: Finding, contract: Contract) -> bool:
    """A solver that promises less than the accuracy of "right" may use that room."""
    is_loose = contract.tol is not None and contract.tol >= DEFAULT_TOL
    return found.judgement.kind == "right" or (is_loose and found.judgement.kind == "inaccurate")


def _with_regressions(
    findings: Sequence[Finding], baseline: Baseline, contract: Contract
) -> list[Finding]:
    def has_regressed(found: Finding) -> bool:
        is_other = found.judgement.is_defect or found.judgement.kind == NOT_JUDGED
        return found.case.name in baseline.right and not (
            is_other or _is_as_good_as_right(found, contract)
        )

    return [_as_regression(found) if has_regressed(found) else found for found in findings]


def _repeats(baseline: Baseline, contract: Contract, first: Finding, later: Finding) -> bool:
    """Whether the later run would fail the baseline too, whatever its symptom is."""
    if first.case.name in baseline.right:
        return not _is_as_good_as_right(later, contract)
    return later.judgement.is_defect and not baseline.accepts(later)


def _new_baseline(trials: Trials, findings: Sequence[Finding], seed: int) -> Baseline:
    """What is right with all rounding errors, and what is a defect with any."""
    varying = [f for f in findings if f.judgement.kind not in ("skipped", "hang", NOT_JUDGED)]
    right = {found.case.name for found in findings if found.judgement.kind == "right"}
    defects = {found.entry for found in findings if found.judgement.is_defect}
    exceptions = {found.judgement.cause for found in findings if found.is_undeclared}
    fragile = {found.entry for found in findings if found.is_fragile}
    for noise in range(1, _BASELINE_NOISES + 1):
        for found in trials.with_noise([each.case for each in varying], Noise(noise)):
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
    edition, contract = editions.checked(edition), load(solver).contract
    known = baseline or Baseline(edition)
    if edition < EDITION_OF_RUN_DEFECTS:
        known = replace(known, right=set())

    def settled(found: dict[int, Finding]) -> list[Finding]:
        findings = [found[index] for index in sorted(found)]
        if edition < EDITION_OF_RUN_DEFECTS:
            return findings
        if not contract.is_declared:
            findings = with_exceptions_excused(findings, known.exceptions)
        return _with_regressions(findings, known, contract)

    found: dict[int, Finding] = {}
    try:
        with open_trials(solver, Conditions(edition, time_limit), jobs, scheduler) as trials:
            for index, finding in trials.run(cases):
                found[index] = finding
                if progress:
                    progress(len(found), len(cases))
            findings = settled(found)
            new = (f for f in findings if f.judgement.is_defect and not known.accepts(f))
            fragile = trials.fragile(new, partial(_repeats, known, contract))
            findings = [replace(f, is_fragile=f.case.name in fragile) for f in findings]
            if new_baseline_seed is None:
                return Checked(findings, True)
            return Checked(findings, True, _new_baseline(trials, findings, new_baseline_seed))
    except KeyboardInterrupt:
        return Checked(settled(found), False)
