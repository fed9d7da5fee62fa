"""The checks can fail: under each one's negative control, and when a solver is broken."""

import numpy as np
import pytest

import theory_checks
from solvers.algorithms import full_step, sqp
from solvers.core import driver
from solvers.core.method import Step
from solvers.parts import adjustment, directions, line_search, merit
from theory_checks.registry import select
from theory_checks.runner import Trial

CLAIMS = theory_checks.claims()


def is_refuted(check):
    """By a measured value, not by a crash."""
    trial = Trial(check, 100, seed=0, shrink=False)
    return not trial.passed and trial.error is None


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.id)
def test_every_check_has_a_control_under_which_it_fails(claim):
    assert claim.checks
    for check in claim.checks:
        assert check.method
        assert is_refuted(check.controlled()), check.control.description


def test_ids_are_distinct():
    assert len({claim.id for claim in CLAIMS}) == len(CLAIMS)


def scaled(factor):
    return lambda original: lambda *args, **options: original(*args, **options) * factor


def without_lambda_hat(original):
    return lambda gradient, constraints, jacobian: original(gradient, 0 * constraints, jacobian)


BREAKAGES = {
    "the sign of sigma": (full_step.StabilizedSqp, "stabilization", scaled(-1), "isu16-5.1-step"),
    "sigma squared": (
        full_step.StabilizedSqp,
        "stabilization",
        lambda f: lambda *a: f(*a) ** 2,
        "isu16-6.1-iterations",
    ),
    "the cap on sigma ignored": (
        full_step.StabilizedSqp,
        "stabilization",
        lambda _: lambda s, p: p.residual,
        "isu16-small-stabilization",
    ),
    "a step factor of 1.9": (driver, "EXTRAPOLATION", lambda _: 1.9, "extrapolation-ratio-quarter"),
    "a damped Newton step": (directions, "newton", scaled(0.98), "newton-ratio-half"),
    "lambda hat dropped": (
        adjustment,
        "multiplier",
        without_lambda_hat,
        "fis20-theorem-3.4-separation",
    ),
    "the adjusted multiplier negated": (
        adjustment,
        "multiplier",
        scaled(-1),
        "fis20-qp-multiplier",
    ),
    "adjusting only at the start": (
        full_step.FullStep,
        "advance",
        lambda _: lambda s, p, v, m: Step(p.moved(v)),
        "cubic-repulsion",
    ),
    "the wrong penalty rule": (
        merit,
        "unit_step_penalty_bound",
        lambda _: lambda old, new, a: merit.exact_penalty_bound(new),
        "i21-proposition-3.2",
    ),
    "a penalty that is too large": (
        merit,
        "unit_step_penalty_bound",
        scaled(3),
        "i21-proposition-3.2",
    ),
    "half the slope in the Armijo test": (
        merit.L1Penalty,
        "slope",
        scaled(0.5),
        "unit-step-threshold",
    ),
    "no line search": (
        line_search,
        "armijo",
        lambda _: lambda p, v, *a, **k: (1.0, p.moved(v)),
        "i21-3.3-domains",
    ),
    "a wrong merit gradient": (
        merit.PrimalDualPenalty,
        "gradient",
        scaled(1.01),
        "isu16-merit-gradient",
    ),
    "too small a threshold for c2": (
        merit,
        "stationarity_threshold",
        scaled(0.5),
        "isu16-lemma-3.1b",
    ),
    "the dual iterate frozen in SQP": (
        sqp,
        "_subproblem",
        lambda f: lambda p, *a: f(p, *a) * (np.arange(len(p.error)) < len(p.x)),
        "is09-3.2-dual-limit",
    ),
}


@pytest.mark.parametrize(
    "id", ["i21-proposition-3.2", "i21-theorem-3.1", "ir22-theorem-2.2", "ir22-theorem-2.3"]
)
def test_a_claim_about_short_steps_fails_without_backtracking(id, monkeypatch):
    monkeypatch.setattr(line_search, "armijo", lambda p, v, *a, **k: (1.0, p.moved(v)))
    (outcome,) = theory_checks.verify(id, examples=2)
    assert not outcome.passed
    assert "a short step never reached" in outcome.observed


@pytest.mark.parametrize("id", ["isu16-theorem-4.1", "isu16-lemma-5.1", "isu16-theorem-5.2"])
def test_a_claim_about_the_penalties_runs_the_update_of_c1(id, monkeypatch):
    monkeypatch.delattr(merit, "feasibility_threshold")
    assert "feasibility_threshold" in theory_checks.verify(id, examples=1)[0].error


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_a_broken_solver_is_caught(breakage, monkeypatch):
    owner, name, change, id = BREAKAGES[breakage]
    monkeypatch.setattr(owner, name, change(getattr(owner, name)))
    assert any(is_refuted(check) for check in select(id)[0].checks)
