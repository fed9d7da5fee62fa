"""Points at which floats, or a probe that fails, would suggest a wrong verdict."""

import json

import numpy as np
import pytest

import degen
from degen import Problem
from degen.collection.moves import Padding, Transformed


def at_size(problem, x):
    """The problem beside enough harmless variables for the sparse analysis."""
    moved = Transformed.of(problem).then(Padding(1010, None, has_equations=False))
    return moved.problem, np.array(moved.point(x), dtype=float)


def valley(n, floor):
    walls = [f"(v{i} - v{i + 1})^2" for i in range(n - 1)]
    return Problem(" + ".join([*walls, floor]), variables=[f"v{i}" for i in range(n)])


def pairs_with_one_falling_branch(k):
    quartics = " + ".join(f"p{i}^4 + q{i}^4" for i in range(k))
    branch = " + ".join(f"{'qp'[i % 2]}{i}^2" for i in range(k))
    rows = [row for i in range(k) for row in (f"p{i} >= 0", f"q{i} >= 0", f"p{i}*q{i} <= 0")]
    return Problem(f"{quartics} - ({branch})^2*2/{2 * k - 1}", [], rows)


VOLUME = [f"s{i}" for i in range(10)]
NO_SOLUTIONS = {
    "long valley": (valley(12, "-v3^6"), [0] * 12),
    "slanted cusp": (Problem("-u", [], ["(v - 2*u)^2 <= u^5"]), [0, 0]),
    "no volume": (Problem("-" + "*".join(VOLUME), [], [f"{s} >= 0" for s in VOLUME]), [0] * 10),
    "six pairs": (pairs_with_one_falling_branch(6), [0] * 12),
    "other units": (Problem("(u/10^6)^4 + v^4 - 3*(u*v/10^6)^2"), [0.0, 0.0]),
    "stiff saddle": (Problem("1e15*u^2 - v^2/1e3"), [0.0, 0.0]),
}


@pytest.mark.parametrize("name", NO_SOLUTIONS)
def test_a_hidden_descent_is_found(name):
    verdict = degen.analyze(*NO_SOLUTIONS[name]).verdict
    assert (verdict.answer, verdict.certificate) == ("no", None)
    assert verdict.witness


@pytest.mark.parametrize(
    ("problem", "x", "reason"),
    [
        (Problem("2 - exp(-u^2)"), [60.0], "underflows"),
        (Problem("v^2", [], ["exp(u) <= 0"], variables=["u", "v"]), [-900.0, 0.0], "not feasible"),
        (Problem("log(u)", [], ["u >= 0"]), [1e-10], ""),
    ],
)
def test_an_underflow_or_a_pole_is_no_yes(problem, x, reason):
    verdict = degen.analyze(problem, x).verdict
    assert verdict.answer != "yes"
    assert reason in verdict.reason


@pytest.mark.parametrize("power", [5, 7, 9])
def test_the_tip_of_a_horn_is_not_refuted(power):
    horn = Problem("u", [], ["v >= u^2", f"v <= u^2 + u^{power}"])
    assert degen.analyze(horn, [0, 0]).verdict.answer != "no"


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (Problem("u^3 + v^2"), [3e-8, 0]),
        (Problem("u^2 - v^2"), [0, 0]),
        (Problem("1e13*u^2 + v/1e7"), [0, 0]),
        (Problem("-u^3", [], ["v <= u^2", "v >= -u^2"]), [2e-8, 0]),
        (Problem("u - v", [], ["u >= 0", "v >= 0", "u*v <= 0"]), [0, 0]),
    ],
)
def test_a_large_problem_gets_the_small_ones_no(problem, x):
    verdict = degen.analyze(*at_size(problem, x)).verdict
    assert verdict.answer == "no"
    assert verdict.witness


def test_large_rows_that_disagree_slightly_are_no_yes():
    problem = Problem("u^2 + v^2", ["u + v = 2", "u + v = 2 + 1e-11"])
    assert degen.analyze(*at_size(problem, [1, 1])).verdict.answer != "yes"


@pytest.mark.parametrize("is_large", [False, True])
def test_a_float_point_is_proved_only_by_a_certificate(is_large):
    def verdict_of(problem, x):
        return degen.analyze(*(at_size(problem, x) if is_large else (problem, x))).verdict

    root = np.sqrt(2)
    regular = verdict_of(Problem("-u - v", [], ["u^2 + v^2 <= 4"]), [root + 1e-8, root])
    assert (regular.answer, regular.is_proved, regular.is_strict) == ("yes", True, True)
    assert abs(regular.certificate.x[0] ** 2 - 2) < 1e-35
    flat = verdict_of(Problem("(u - v)^2 + u^4"), [1e-8, 1e-8])
    assert (flat.answer, flat.is_proved, flat.certificate) == ("yes", False, None)


def test_the_report_states_the_proof(cli, tmp_path):
    (tmp_path / "p.toml").write_text('minimize = "exp(u) - 2*u"\n')
    words = ("analyze", "p.toml", "--at", "0.69314718")
    assert "Proof: ball arithmetic shows that a box" in cli(*words)[1]
    assert '"radius"' in json.dumps(json.loads(cli(*words, "--json")[1]))


@pytest.mark.parametrize("seed", range(8))
def test_derivatives_at_the_edge_of_underflow_raise_nothing(seed):
    problem = Problem("(" + "*".join(f"v{i}" for i in range(20)) + ")^2")
    x = np.random.default_rng(seed).uniform(-1e-8, 1e-8, 20) * 10 ** (seed / 8)
    assert degen.analyze(problem, x).verdict.answer != "no"


@pytest.mark.parametrize(
    "objective", ["1/u", "-1/u^2", "log(u^2)", "u^2 - 1e-14/u^2", "-log(-log(u^2))"]
)
def test_a_pole_within_tol_is_no_solution(objective):
    assert degen.analyze(Problem(objective), [-2e-7]).verdict.answer != "yes"


@pytest.mark.parametrize(
    "problem",
    [
        Problem("-u", [], ["v >= 0", "v + u^3*(1 - 2e5*u) <= 0"]),
        Problem("u", ["u^2*(3e4*u + 1) = 0"]),
        Problem("u", [], ["u^3*(u + 1e-5) >= 0"]),
    ],
)
def test_a_lower_point_beyond_an_infeasible_gap_refutes_nothing(problem):
    assert degen.analyze(problem, np.zeros(problem.n)).verdict.answer == "yes"


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (Problem("u^2", [], ["log(u - 1e-7) <= 0"]), [5e-7]),
        (Problem("u^2 + v^2", ["u + v = 0", "u + v = 1e-13"]), [0, 0]),
        (Problem("u^2 + (v - 1)^2", [], ["u >= 0", "v >= 0", "u*v <= -1e-15"]), [0, 1]),
    ],
)
def test_no_yes_where_a_problem_is_too_large_to_be_checked(problem, x, monkeypatch):
    monkeypatch.setattr("degen.certify.MOST_NODES", 0)
    monkeypatch.setattr("degen.analysis.analysis.MAX_VARIABLES", 0)
    assert degen.analyze(problem, np.array(x, dtype=float)).verdict.answer != "yes"


def test_a_constant_that_underflows_still_counts():
    assert degen.analyze(Problem("u^2 - exp(-800)*v^2"), [0.0, 0.0]).verdict.answer == "no"
    assert degen.analyze(Problem("(u - 1000)^2 + tanh(u)"), [1000]).verdict.answer != "yes"


def test_an_isolated_feasible_point_is_found_from_beside_it():
    rows = ["u*v - 2*u + 2*v", "u^2 + u*v"], ["v >= 0", "v <= 0", "v^2 + 2*v >= 0"]
    assert degen.analyze(Problem("u^2 + u + v^2 - v", *rows), [9e-8, -4e-8]).verdict


def test_the_reason_speaks_of_a_maximum(tmp_path):
    (tmp_path / "p.toml").write_text('maximize = "u^2 - v^2"\n')
    reason = degen.analyze(degen.load(tmp_path / "p.toml"), [0, 0]).verdict.reason
    assert "curves upward" in reason
    assert "is higher by" in reason
