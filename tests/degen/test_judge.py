"""A judgement holds the claim, x and y to the truth, and accuses only with evidence."""

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import OptimizeResult

import degen
import solvers
from degen import Problem, adapters, strategies, testing
from degen.judging import farkas

INCOMPATIBLE = "Inequality constraints incompatible"
CIRCLE = Problem("x", ["x^2 + y^2 - 1"])
TWO = Problem("x^2 + 3*y^2", ["x - 1"], ["2 - y"])


@pytest.mark.parametrize(
    ("problem", "answer", "kind", "evidence"),
    [
        (TWO, ([1, 2], [-2, 12]), "right", "local solution"),
        (TWO, [1, 2.0002], "inaccurate", ""),
        (TWO, [1, 3], "false success", "it is 13 at the feasible point (1, 2)"),
        (TWO, [0, 2], "false success", 'violates h1 "x - 1 = 0" by 1'),
        (TWO, [np.nan, 2], "false success", "no finite value"),
        (TWO, {"x": [0, 0], "success": False}, "gave up", ""),
        (TWO, {"claim": "infeasible"}, "false infeasibility", "(1, 2) meets them"),
        (TWO, {"x": [0, 0], "claim": "unbounded"}, "false unboundedness", "strictly convex"),
        (CIRCLE, [1, 0], "stationary", "usual KKT test"),
        (CIRCLE, {"x": [0, 0], "claim": "infeasible"}, "gave up", "locally least"),
        (CIRCLE, {"x": [2, 0], "claim": "infeasible"}, "false infeasibility", "falls from"),
        (CIRCLE, {"x": [0, 1], "claim": "infeasible"}, "false infeasibility", "meets the"),
        (CIRCLE, {"x": [0, 1], "claim": "unbounded"}, "gave up", "no lower bound"),
        (Problem("x^4"), [0.02], "inaccurate", "usual KKT test"),
        ("is09-4.18", ([3e-4], [-1]), "inaccurate", "3.0e-04"),
        ("hs13", {"x": [1.0002, 0], "claim": "infeasible"}, "gave up", ""),
        ("hs13", ([1, 0], [0, 0, 0]), "right", ""),
        ("is09-4.18", {"x": [0], "claim": "unbounded"}, "false unboundedness", "best value"),
        ("burkehan", [0], "false success", "the problem is infeasible"),
        ("burkehan", {"x": [0], "claim": "infeasible"}, "right", ""),
        ("free-slope", [-5, 5], "false success", "feasible point"),
        ("fading-exponential", {"x": [-50, 0], "claim": "unbounded"}, "false unboundedness", ""),
        ("fading-exponential", [-50, 0], "stationary", ""),
    ],
)
def test_kinds(problem, answer, kind, evidence):
    problem = degen.get(problem) if isinstance(problem, str) else problem
    found = degen.judge(problem, answer)
    assert found.kind == kind
    assert evidence in str(found)
    assert found.is_defect == kind.startswith(("false", "wrong"))


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([2, 12], "the other sign convention, on the equalities"),
        ([-2, -12], "the other sign convention, on the inequalities"),
        ([2, -12], "the other sign convention"),
        ([12, -2], "another order: inequalities first"),
        ([-0.2, 1.2], "a scaling of the objective that was not undone"),
        ([-4, 3], "a scaling of the constraints that was not undone"),
        ([0, 0], "they are all 0"),
        ([np.nan, 1], "they are not finite"),
    ],
)
def test_errors_of_convention_are_named(y, cause):
    found = degen.judge(TWO, ([1, 2], y))
    assert (found.kind, found.cause) == ("wrong multipliers", cause)
    with pytest.raises(AssertionError, match=r"y = \(-2, 12\) meets them"):
        testing.assert_sound(TWO, ([1, 2], y))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"x": [1, 2], "claim": "optimal"}, "unknown claim"),
        ([1, 2, 3], r"shape \(2,\)"),
        ({"success": True}, "has no x"),
        (([1, 2], [1]), "y must have shape"),
    ],
)
def test_bad_answers(answer, message):
    with pytest.raises(ValueError, match=message):
        degen.judge(TWO, answer)


def test_claims_come_from_each_solvers_own_status(tmp_path):
    casadi, problem = pytest.importorskip("casadi"), degen.get("parted-halfplanes")
    nlp, lbg, ubg = adapters.to_casadi(problem)
    quiet = {"ipopt": {"print_level": 0, "sb": "yes"}, "print_time": False}
    solver = casadi.nlpsol("solver", "ipopt", nlp, quiet)
    (path := tmp_path / "a.sol").write_text("m\n\nOptions\n0\n0\n0\n2\n2\n0\n0\nobjno 0 200\n")
    for answer in (
        solver(x0=problem.start, lbg=lbg, ubg=ubg) | solver.stats(),
        OptimizeResult(x=problem.start, success=False, status=4, message=INCOMPATIBLE),
        (problem.start, {"status": 2, "mult_g": np.zeros(2)}),
        solvers.solve(problem, problem.start),
        path,
    ):
        assert degen.judge(problem, answer).kind == "right"
    limit = problem.start, {"status": -1, "mult_g": np.zeros(2)}
    assert degen.judge(problem, limit).kind == "gave up"


@given(strategies.convex_programs())
def test_a_generated_program_is_what_it_says(problem):
    if problem.outcome == "solvable":
        assert degen.analyze(problem, problem.solution.x).verdict
    result = solvers.solve(problem, problem.start)
    assert testing.assert_sound(problem, result).kind == "right"
    assert not result.success or problem.outcome == "solvable"


@pytest.mark.parametrize("size", [1, 1e4, 1e8])
@pytest.mark.parametrize("seed", range(5))
def test_a_regular_system_is_feasible_in_any_units(seed, size):
    rng = np.random.default_rng(seed)
    (a, b), (c, d) = rng.integers(1, 99, (2, 2)) / 10
    e, f = size * rng.integers(10, 99, 2) / 70
    rows = [f"{a}*x + {b}*y = {e}", f"{c}*x - {d}*y = {f}", f"{2 * a}*x + {2 * b}*y = 2*{e}"]
    found = degen.judge(Problem("x^2 + y^2", rows), {"claim": "infeasible"})
    assert found.kind == "false infeasibility"


@pytest.mark.parametrize("x", [None, [0, 0], [1e17, -1e17]])
@pytest.mark.parametrize(
    ("equalities", "inequalities", "kind"),
    [
        (["x + y = 1", "x + y = 2"], [], "right"),
        (["0.1*x + 0.2*y = 1e9"], ["0.3*x + 0.6*y <= 2e9", "x <= 7"], "right"),
        ([], ["x + y <= 0", "x >= 1", "y >= 0", "sin(x) <= y"], "right"),
        (["sqrt(2)*x + y = 1", "2*x + sqrt(2)*y = 1"], [], "right"),
        # In floats these rows are parallel, and yet they meet, at y = 1e20.
        (["x + y = 1", "x + 1.00000000000000000001*y = 2"], [], "gave up"),
        # This is infeasible, though the rounding of a huge x could explain its violation.
        ([], ["x + y <= 0", "(x + y - 1)^2 <= 0.25"], "gave up"),
    ],
)
def test_infeasibility_is_right_only_with_a_proof(equalities, inequalities, kind, x):
    problem = Problem("x^2 + y^2", equalities, inequalities)
    found = degen.judge(problem, {"x": x, "claim": "infeasible"})
    assert found.kind == kind, found


@pytest.mark.parametrize(
    ("second", "rows"), [("x >= 1", [0, 1]), ("x <= 1", None), ("y >= 1", None)]
)
def test_rows_that_floats_suggest_are_not_trusted(second, rows, monkeypatch):
    monkeypatch.setattr(farkas, "_suggested_rows", lambda problem: np.arange(2))
    assert farkas.inconsistent_rows(Problem("x", [], ["x <= 0", second])) == rows


def test_the_evidence_names_the_constraints_that_conflict():
    problem = Problem("x", [], ["x <= 0", "y <= 5", "x >= 1"])
    assert degen.judge(problem, {"claim": "infeasible"}).evidence.endswith("g1 and g3")
