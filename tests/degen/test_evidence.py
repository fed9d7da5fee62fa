"""Verdicts at flat points, and the evidence that they carry."""

import json

import mpmath
import numpy as np
import pytest
import sympy

import degen
from degen import Problem, testing
from solvers import peers

POWELL = "(a + 10*b)^2 + 5*(c - d)^2 + (b - 2*c)^4 + 10*(a - d)^4"
PAIR = "sqrt(x^2 + y^2) - x - y"


def assert_is_a_witness(problem, witness, level):
    with mpmath.workdps(200):
        rows = problem.constraints(list(witness))
        assert max([0, *abs(rows[: problem.n_eq]), *rows[problem.n_eq :]]) <= 1e-40
        assert problem.objective(list(witness)) < level


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        ((POWELL,), [5e-10, -5e-11, 2e-10, 2e-10]),
        (("(y - x^2)^2 + x^8",), [3e-8, 0.0]),
        (("(2 - x)^5", [], ["x - 2"]), [2]),
        (("x*y*z", [], ["-x", "-y", "-z"]), [0, 0, 0]),
        (("-x", [], ["y + x^5", "-y"]), [0.0, 0.0]),
        (("(x*y - 1)^4",), [2.0, 0.5]),
        (("x^4 - 1e8*x^5",), [0]),
        (("(x + 2)^2 + (y + 1)^2", [PAIR]), [0, 0]),
        (("(x + 2)^2 + (y + 1)^2", ["2*x + y - sqrt(4*x^2 + y^2)"]), [1e-8, -1e-9]),
        (("-x - y", [], ["x - 4000", "y - 900"]), [4000.00004, 900.000009]),
    ],
)
def test_flat_minimisers(problem, x):
    verdict = degen.analyze(Problem(*problem), x).verdict
    assert (verdict.answer, verdict.witness) == ("yes", None)
    assert ("not proved" in str(verdict)) != verdict.is_proved


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (("-x^6",), [0]),
        (("(y - x^2)*(y - 3*x^2)",), [0, 0]),
        (("(x + y)^2 - x^40",), [0.0, 0.0]),
        (("(y - exp(x))*(y - 1 - x - x^2/2)",), [0, 1]),
        (("x^6 - 1e-40*x^4",), [0]),
        (("y^4 + x^9",), [2e-8, 1e-8]),
        (("1 - exp(-x^2)",), [28.0]),
        (("(x - y)^2 - (x/1e5 - 1)^2",), [1e5, 1e5]),
        (("x^4 - y^4", ["x*y"]), [0, 0]),
        ((" + ".join(f"x{i}^4" for i in range(14)) + " - x14^6",), [0.0] * 15),
        (("(x - 1)^2 + (y + 1)^2", [PAIR]), [1e-8, 1e-8]),
        (("z - x^3", ["y^2"], ["-x", "y - z"]), [0, 0, 0]),
    ],
)
def test_a_no_has_a_witness(problem, x):
    problem = Problem(*problem)
    verdict = degen.analyze(problem, x).verdict
    assert verdict.answer == "no"
    with mpmath.workdps(400):
        assert problem.objective(list(verdict.witness)) < problem.objective([*map(mpmath.mpf, x)])
    assert_is_a_witness(problem, verdict.witness, mpmath.inf)
    assert "in the direction" in verdict.reason


def _bent_powers(rng):
    """A sum of powers of curved coordinates, and whether 0 minimises it."""
    x = sympy.symbols(f"x:{rng.integers(2, 4)}")
    objective, inequalities, is_minimum = 0, [], True
    for i, variable in enumerate(x):
        u = variable + sum(int(rng.integers(-3, 4)) * v ** int(rng.integers(1, 4)) for v in x[:i])
        power, sign, is_signed = int(rng.integers(2, 8)), rng.random() < 0.85, rng.random() < 0.4
        objective += (1 if sign else -1) * u**power
        inequalities += [-u] * is_signed
        is_minimum &= sign and (is_signed or power % 2 == 0)
    return Problem(objective, [], inequalities, variables=x), is_minimum


@pytest.mark.parametrize("seed", range(40))
def test_verdicts_that_are_known_by_construction(seed):
    rng = np.random.default_rng(seed)
    problem, is_minimum = _bent_powers(rng)
    x = [0] * problem.n if seed % 2 else rng.uniform(-1e-8, 1e-8, problem.n)
    verdict = degen.analyze(problem, x).verdict
    assert verdict.answer == ("yes" if is_minimum else "no")
    if not is_minimum:
        assert_is_a_witness(problem, verdict.witness, 0)


def test_a_theorem_is_told_from_a_search():
    assert degen.analyze(Problem("x^2"), [0]).verdict.is_proved
    assert not degen.analyze(Problem("x^4 + x^5"), [0]).verdict.is_proved


def test_a_large_problem_gets_a_witness():
    tilted = Problem(
        sum((v - 1) ** 2 for v in sympy.symbols("x:60")), [], ["x0 + x1 - 1"], name="tilted"
    )
    verdict = degen.assess(tilted, np.zeros(60)).verdict
    assert_is_a_witness(tilted, verdict.witness, 60)


def test_no_smooth_rule_crosses_a_kink():
    analysis = degen.analyze(Problem("sqrt(x^2) + y^2"), [1e-8, 0.0])
    assert analysis.verdict.answer == "undecided"
    assert "kink" in analysis.close_calls[0]
    assert degen.analyze(Problem("sqrt(x^2) - 3*x"), [1e-8]).verdict.witness


def test_only_the_default_tol_grows_with_a_variable():
    problem = Problem("(y - 1)^2 - x", [], ["x - 500"])
    assert degen.assess(problem, [500.000005, 1]).verdict
    testing.assert_solved(problem, [500.000005, 1])
    assert not degen.assess(problem, [500.000005, 1.00001]).verdict
    verdict = degen.assess(problem, [500.000005, 1], tol=1e-6).verdict
    assert "a solution is 5.0e-06 away, so a tol of 6e-06 would pass" in verdict.reason
    assert degen.assess(problem, [500.000005, 1], tol=6e-6).verdict


def test_a_near_miss_is_diagnosed_at_the_solution():
    sections = degen.diagnose(degen.analyze(Problem("(x - 1)^2 + y^2", ["y", "2*y"]), [1.0002, 0]))
    assert "2.0e-04 away" in sections["Verdict"][0]
    assert "not unique" in sections["Multipliers"][0]


def test_rounded_constants_do_not_tilt_a_face():
    problem = Problem(f"-x - {1 / 3!r}*y", [], ["3*x + y - 4", "-x", "-y"])
    assert "rounded constants" in degen.analyze(problem, [1.0, 1.0]).verdict.reason


def test_the_command_prints_the_witness(cli, tmp_path):
    path = tmp_path / "saddle.toml"
    path.write_text('minimize = "(x - y)^2 - x^12"')
    assert "The witness has x = " in " ".join(cli("analyze", str(path), "--at", "0,0")[1].split())
    facts = json.loads(cli("analyze", str(path), "--at", "0,0", "--json")[1])
    with mpmath.workdps(150):
        witness = list(map(mpmath.mpf, facts["analysis"]["verdict"]["witness"]))
    assert_is_a_witness(degen.load(path), witness, 0)


def test_ipopt_solves_powells_function():
    pytest.importorskip("casadi")
    problem = Problem(POWELL)
    testing.assert_solved(
        problem, peers.solve(problem, [3, -1, 0, 1], solver="ipopt", exhaustive=True).x
    )
