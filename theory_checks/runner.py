"""Run a claim's checks under hypothesis, and report what was observed."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import hypothesis
import mpmath
import numpy as np
import sympy
from hypothesis.errors import UnsatisfiedAssumption

from degen.running.seeding import repeatable_hypothesis
from theory_checks.claim import Check, Claim
from theory_checks.measuring import DIGITS
from theory_checks.situations import watching

DEFAULT_EXAMPLES = 25


@dataclass(frozen=True)
class Outcome:
    """The result for one claim.

    Attributes
    ----------
    id, source, statement, kind : str
        The claim's own.
    expected, observed : str
        The measurements, in one line each.
    seed : int
        That of the cases.
    passed : bool
        Whether every check did.
    examples : int
        The number of cases measured.
    measurements : tuple
        Each quantity's name, expected value and observed value.
    counterexample : str
        After a failure, the shrunk case.
    error : str
        The exception that a check raised, if any.
    rerun : str
        After a failure, the command that repeats it.
    """

    id: str
    source: str
    statement: str
    kind: str
    passed: bool
    examples: int
    expected: str
    observed: str
    measurements: tuple[tuple[str, str, str], ...]
    seed: int
    counterexample: str | None = None
    error: str | None = None
    rerun: str | None = None


class _Mismatch(AssertionError):
    """A measurement is not as expected."""


def _spread(values: list[Any]) -> str:
    """The range of some numbers, or else the first three distinct values."""
    if all(isinstance(v, numbers.Real) and not isinstance(v, bool | sympy.Basic) for v in values):
        floats = np.array([float(v) for v in values])
        return " to ".join(
            dict.fromkeys(
                f"{v:.2g}" if abs(v) < 1e-3 else f"{v:.5g}" for v in (floats.min(), floats.max())
            )
        )
    return ", ".join(list(dict.fromkeys(map(str, values)))[:3])


def search_settings(examples: int, *, shrink: bool) -> hypothesis.settings:
    return hypothesis.settings(
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, *([hypothesis.Phase.shrink] if shrink else [])],
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )


class Trial:
    """One run of one check over all its cases, which takes place when the object is made.

    ``values`` has the measurements of each case. After a failure, ``case`` is the shrunk case.
    """

    def __init__(self, check: Check, examples: int, seed: int, *, shrink: bool = True) -> None:
        self.check = check
        self.values: list[tuple[Any, ...]] = []
        self.case: dict[str, Any] = {}
        self.error: str | None = None
        self.passed = False
        starts = max(check.starts, examples)
        self.reached: set[str] = set()
        try:
            for witness in check.witnesses:
                with mpmath.workdps(DIGITS):
                    self._measure(witness())
            if check.cases is None:
                self._measure({"seed": seed, "starts": starts} if check.starts else {})
            else:
                settings = search_settings(examples, shrink=shrink)
                test = hypothesis.given(case=check.cases)(lambda case: self._measure(case))
                with repeatable_hypothesis():
                    hypothesis.seed(seed)(settings(test))()
            self.passed = not self.unreached
            self.case = {}  # none is at fault
        except _Mismatch:
            pass
        except Exception as error:  # one broken claim must not hide the others
            self.error = f"{type(error).__name__}: {error}"
        self.examples = starts if check.starts else max(0, len(self.values) - len(check.witnesses))

    @property
    def unreached(self) -> list[str]:
        return [situation for situation in self.check.situations if situation not in self.reached]

    def _measure(self, case: dict[str, Any]) -> None:
        previous, self.case = self.case, {**case, **self.check.given}
        try:
            with mpmath.workdps(DIGITS), np.errstate(all="ignore"), watching() as reached:
                value = self.check.measure(**self.case)
        except UnsatisfiedAssumption:
            self.case = previous
            raise
        self.reached |= reached
        self.values.append(value if len(self.check.expected) > 1 else (value,))
        if not self.check.holds(value):
            raise _Mismatch

    @property
    def measurements(self) -> list[tuple[str, str, str]]:
        """Name, expected and observed: over all cases, or for the one that failed."""
        rows = self.values if self.passed else self.values[-1:]
        return [
            (name.replace("_", " "), str(expected), self.error or _spread([row[i] for row in rows]))
            for i, (name, expected) in enumerate(self.check.expected.items())
        ] + [
            (situation, "reached", "reached" if situation in self.reached else "never reached")
            for situation in self.check.situations
        ]


def expected_text(check: Check) -> str:
    values = [f"{name.replace('_', ' ')} {value}" for name, value in check.expected.items()]
    return "; ".join([*values, *(f"{situation} reached" for situation in check.situations)])


def run_claim(claim: Claim, examples: int, seed: int) -> Outcome:
    trials = [Trial(check, examples, seed) for check in claim.checks]
    failed = next((trial for trial in trials if not trial.passed), None)
    measurements = tuple(entry for trial in trials for entry in trial.measurements)
    return Outcome(
        claim.id,
        claim.source,
        claim.statement,
        claim.kind,
        failed is None,
        sum(trial.examples for trial in trials),
        "; ".join(map(expected_text, claim.checks)),
        "; ".join(f"{name} {observed}" for name, _, observed in measurements),
        measurements,
        seed,
        ", ".join(f"{key}={value!r}" for key, value in failed.case.items()) if failed else None,
        failed.error if failed else None,
        f"degen verify {claim.id} --examples {examples} --seed {seed}" if failed else None,
    )
