"""Hold an implementation of one of our methods to the claims about that method."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

from hypothesis.errors import UnsatisfiedAssumption

from degen.errors import WrapperMistake, require
from degen.formats.problem_writer import problem_text
from degen.running.tracing import Request
from theory_checks import registry
from theory_checks.claim import Check, Claim, control
from theory_checks.expectations import Is
from theory_checks.measuring import measured_on
from theory_checks.outside import steps
from theory_checks.outside.implementation import CannotTell, Implementation, MethodSpec
from theory_checks.runner import DEFAULT_EXAMPLES, Trial

FIRST_STEPS = "first-steps"
_SAME = "none"


@dataclass(frozen=True)
class Conformity:
    """The result for one claim: "passed", "FAILED", or "not checked".

    ``why`` is what kept it from being checked, or else the first step that differs from ours.
    ``case`` is the shrunk problem and start of a failure. ``set_aside`` counts the cases on which
    our own method misses the claim too, in floats and with these options.
    """

    id: str
    source: str
    statement: str
    result: str
    examples: int
    measurements: tuple[tuple[str, str, str], ...]
    why: str = ""
    case: str = ""
    set_aside: int = 0

    def failure_text(self) -> str:
        return f"{self.id} ({self.source}): {self.statement}\n{self.why}\n{self.case}"


def claims_about(spec: MethodSpec, ids: Collection[str] = ()) -> list[Claim]:
    """The claims with a check that float64 can decide for this method, each with only those."""
    found = []
    for claim in registry.select([name for name in ids if name != FIRST_STEPS] if ids else None):
        forms = (check.in_floats(spec.name, spec.options) for check in claim.checks)
        if checks := tuple(filter(None, forms)):
            found.append(replace(claim, checks=checks))
    return found


class _Test:
    """The runs of one claim on their implementation."""

    def __init__(self, spec: MethodSpec, theirs: Implementation) -> None:
        self._spec, self._theirs, self._ours = spec, theirs, Implementation.of(spec.solve)
        self._obstacle, self._set_aside = "", 0
        self._mistake: WrapperMistake | None = None

    def _value(self, check: Check, implementation: Implementation, case: dict[str, Any]) -> Any:
        implementation.runs.clear()
        try:
            with measured_on(implementation):
                return check.measure(**case)
        except WrapperMistake as mistake:
            self._mistake = mistake
        except CannotTell as obstacle:
            self._obstacle = str(obstacle)
        except (ArithmeticError, IndexError, ValueError):
            # The run ended too early to be measured.
            return (math.nan,) * len(check.expected) if len(check.expected) > 1 else math.nan
        raise UnsatisfiedAssumption

    def _on_theirs(self, check: Check) -> Check:
        def measure(**case: Any) -> Any:
            value = self._value(check, self._theirs, case)
            if not (check.holds(value) or check.holds(self._value(check, self._ours, case))):
                self._set_aside += 1
                raise UnsatisfiedAssumption
            return value

        return replace(check, measure=measure)

    def _differences(self) -> Iterator[tuple[str, Request]]:
        for request, traced in self._theirs.runs:
            yield steps.first_difference(self._spec, request, traced), request

    def first_steps(self) -> Claim:
        def measure(request: Request) -> str:
            self._theirs.traced(
                replace(request, options={**request.options, "max_iter": steps.STEPS, "tol": 1e-12})
            )
            difference, _ = next(self._differences())
            return difference[: len("step 1")] or _SAME

        def guarded(request: Request) -> Any:
            return self._value(replace(check, measure=measure), self._theirs, {"request": request})

        requests = steps.drawn_requests(self._spec, takes_armijo=self._theirs.takes("armijo"))
        expected = {"step_that_differs": Is(_SAME)}
        check = Check("numerical", guarded, expected, control(""), requests)
        statement = f"Its first {steps.STEPS} steps are those of {self._spec.name}."
        return Claim(FIRST_STEPS, "our implementation", statement, (check,))

    def result(self, claim: Claim, examples: int, seed: int) -> Conformity:
        found = Conformity(claim.id, claim.source, claim.statement, "passed", 0, ())
        for check in claim.checks:
            trial = Trial(
                check if claim.id == FIRST_STEPS else self._on_theirs(check), examples, seed
            )
            if self._mistake:
                raise self._mistake
            if trial.error and (self._obstacle or self._set_aside) and not trial.values:
                why = self._obstacle or "our own method misses it too, with these options"
                return replace(found, result="not checked", why=why)
            if trial.error:
                raise RuntimeError(f"the check of {claim.id} failed: {trial.error}")
            measurements = (*found.measurements, *trial.measurements)
            found = replace(
                found, examples=found.examples + trial.examples, measurements=measurements
            )
            if not trial.passed:
                return self._failure(found)
        return replace(found, set_aside=self._set_aside)

    def _failure(self, found: Conformity) -> Conformity:
        """The last runs are those of the shrunk case."""
        differences = list(self._differences())
        why, request = next(filter(lambda each: each[0], differences), differences[-1])
        options = "".join(f"{name} = {value}\n" for name, value in request.options.items())
        case = f"{problem_text(request.problem, request.start.x)}y0 = {request.start.y.tolist()}\n"
        why = why or "No step differs until rounding decides; see its later steps and step sizes"
        return replace(
            found, result="FAILED", why=f"{why[0].upper()}{why[1:]}.", case=case + options
        )


def conformities(
    spec: MethodSpec, theirs: Implementation, ids: Collection[str], examples: int, seed: int
) -> Iterator[Conformity]:
    """The comparison of the first steps, and then each claim; only those of ``ids``, if given."""
    if not ids or FIRST_STEPS in ids:
        test = _Test(spec, theirs)
        yield test.result(test.first_steps(), examples, seed)
    for claim in claims_about(spec, ids):
        yield _Test(spec, theirs).result(claim, examples, seed)


def conforms(
    method: str, *, examples: int = DEFAULT_EXAMPLES, seed: int = 0
) -> Callable[[Callable[..., Any]], Any]:
    """Turn the wrapper of your own implementation of a method into pytest's tests of it.

    There is one for its first steps, and one for each claim about the method that float64 can
    decide. A claim that needs a keyword which the wrapper lacks is skipped.

    Parameters
    ----------
    method : str
        One of the papers' methods with its options, as in "ssqp[adjust_duals=true]".
    examples : int, optional
        The number of drawn cases for each check.
    seed : int, optional
        The seed of the random draws.

    Returns
    -------
    callable
        A decorator for a function of (problem, x0, y0) whose name begins with ``test``.
    """
    pytest, spec = require("pytest", "test"), MethodSpec.parse(method)
    ids = [FIRST_STEPS, *(claim.id for claim in claims_about(spec))]

    def as_tests(wrapper: Callable[..., Any]) -> Any:
        def test(claim: str) -> None:
            (found,) = conformities(spec, Implementation.of(wrapper), [claim], examples, seed)
            if found.result == "not checked":
                pytest.skip(found.why)
            if found.result != "passed":
                pytest.fail(found.failure_text(), pytrace=False)

        test.__name__, test.__doc__ = wrapper.__name__, wrapper.__doc__
        return pytest.mark.parametrize("claim", ids)(test)

    return as_tests
