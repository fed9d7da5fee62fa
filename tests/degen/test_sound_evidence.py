"""What the judge takes for evidence against a success, and what it does not."""

import numpy as np
import pytest

import degen
from degen import Problem
from degen.judging.margins import Margin
from degen.testing import with_answer

CORNER = Problem("u^2 - 5*u*v + v^2", [], ["u >= 0", "v >= 0", "u*v <= 0"])
BOWL = Problem("(u - 1)^2 + (v - 2)^2", ["u + v = 1"])


def kind(problem, x, **fields):
    return degen.judge(problem, {"x": x, "claim": "solved", **fields}).kind


@pytest.mark.parametrize(("size", "is_false"), [(1, True), (100, False)])
def test_a_violation_is_measured_against_its_rows_terms(size, is_false):
    problem = Problem("-u - v", [], [f"u + v <= {2 * size}"])
    assert (kind(problem, [size, size + 0.01]) == "false success") == is_false


def test_a_row_in_large_units_is_excused_by_a_tiny_move():
    problem = Problem("v^2", ["1e9*u = 0"])
    assert kind(problem, [5e-7, 1e-2]) != "false success"
    assert kind(problem, [5e-6, 1e-2]) == "false success"


@pytest.mark.parametrize(("tol", "clear"), [(None, 1e-3), (1e-3, 1e-2), (1e-12, 1e-5)])
def test_the_margin(tol, clear):
    margin = Margin.of(tol)
    assert margin.distance(np.array([0.5, -20])) == pytest.approx(20 * clear)
    assert margin.distance(np.array([0.5])) == pytest.approx(clear)
    for value, size in ((-50, 50), (0.1, 1)):
        line, x = Problem(f"u + {value}"), np.zeros(1)
        assert margin.is_much_lower(line, x - 1.1 * size * clear, x)
        assert not margin.is_much_lower(line, x - 0.9 * size * clear, x)


@pytest.mark.parametrize("constant", [0, 10**7])
def test_a_constant_in_the_objective_makes_no_defect(constant):
    problem = Problem(f"2*u^2 - u + 1e7*v^2 - 2e7*v + {constant}", [], ["u <= 0"])
    assert kind(problem, [-0.01, 1]) == "inaccurate"


def test_a_declared_tolerance_may_be_relative_to_the_largest_row():
    problem = Problem("-u - v", [], ["u <= 1", "v <= 5000"])
    loose = degen.contract(tol=1e-3)(lambda problem, x0: x0)
    assert degen.judge(problem, [1.5, 5000]).is_defect
    assert not degen.judge(problem, [1.5, 5000], solver=loose).is_defect


def test_a_large_variable_excuses_no_violation_in_a_small_one():
    problem = with_answer(Problem("(u - 5)^2 + (v - 1e4)^2", [], ["u <= 1"]), solution=[1, 10**4])
    assert kind(problem, [5, 1e4]) == "false success"


@pytest.mark.parametrize("off", [0, 1e-9, -1e-9, -1e-12, 3e-8])
def test_an_invented_multiplier_excuses_nothing(off):
    found = degen.judge(CORNER, [7, off])
    assert (found.kind, found.cause) == ("false success", "it stops short")
    assert kind(Problem("u + (v - 3)^2", ["u^2 = 0"]), [off, 0]) == "false success"


def test_a_large_multiplier_of_a_linear_row_is_no_invention():
    assert kind(Problem("u - v^2", ["u/1e8 = 0"]), [0, 0]) == "stationary"


def test_the_solvers_own_large_multiplier_meets_the_usual_test():
    problem = Problem("u - v^2", ["u^2 = 0"])
    assert kind(problem, [1e-8, 0], y=[-5e7]) != "false success"
    found = degen.judge(problem, [1e-8, 0])
    assert "only a multiplier of 5e+07 would meet" in found.evidence


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (Problem("log(u)", [], ["u >= 0"]), [0]),
        (Problem("u^2"), [np.nan]),
        (Problem("exp(-u)"), [np.inf]),
        (Problem("sqrt(u)"), [-1]),
        (Problem("u^2", [], ["sqrt(u - 1) <= 1"]), [0]),
    ],
)
def test_a_success_at_a_value_that_is_not_finite_is_false(problem, x):
    assert degen.judge(problem, x).cause == "a value is not finite"


def test_a_point_just_outside_the_domain_is_moved_onto_its_bound():
    assert kind(Problem("u^1.5 + u", [], ["u >= 0"]), [-1e-9]) == "right"


@pytest.mark.parametrize(("slope", "is_false"), [(3, True), (-3, True), (0.5, False)])
def test_a_derivative_that_is_not_finite(slope, is_false):
    found = degen.judge(Problem(f"sqrt(u^2 + v^2) + u^2 + {slope}*u"), [0, 0])
    assert found.is_defect == is_false == ("a derivative is not finite" in found.evidence)


def test_multipliers_are_not_wrong_where_the_solution_has_none():
    cusp = Problem("u", [], ["v - u^3", "-v"])
    assert not degen.judge(cusp, ([1e-5, 0], [0, 0])).is_defect
    assert not degen.judge(Problem("u + v^2", ["u^2 = 0"]), ([1e-5, 0], [3])).is_defect


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"x": [0, 1], "y": [-2]}, "wrong multipliers"),
        ({"x": [0, 1], "y": [-2], "y_is_estimate": True}, "right"),
        ({"x": [0, 1], "y": [-2], "claim": "stopped"}, "right"),
        ({"x": [2, -1], "claim": "stopped"}, "stops short"),
        ({"x": [2, 2], "claim": "stopped"}, "stops short"),
        ({"x": [2, -1], "claim": "feasible"}, "stops short"),
        ({"x": [2, 2], "claim": "feasible"}, "false success"),
        ({"x": [np.nan, 2], "claim": "feasible"}, "false success"),
        ({"x": [2, -1], "success": True, "status": "XTOL_REACHED"}, "stops short"),
        ({"x": [2, -1], "success": False, "status": "XTOL_REACHED"}, "gave up"),
        ({"x": [2, -1], "success": True, "status": "Feasible_Point_Found"}, "stops short"),
    ],
)
def test_a_weaker_claim_is_held_to_less(fields, expected):
    assert degen.judge(BOWL, fields).kind == expected


def test_a_faint_bowl_is_not_unbounded():
    assert (
        degen.judge(Problem("u^2/1e14 - u"), {"claim": "unbounded"}).kind == "false unboundedness"
    )
    assert degen.judge(Problem("(u - v)^2 - u"), {"claim": "unbounded"}).kind == "gave up"


def test_a_distant_global_solution_is_no_evidence_against_a_local_one():
    wells = with_answer(Problem("(u^2 - 1)^2 + (u - 1)^2/8"), solution=[1])
    assert kind(wells, [-0.925]) == "inaccurate"


@pytest.mark.parametrize(
    "name", [p.name for p in degen.problems("all") if p.traps and p.n < 5][::2]
)
def test_a_defect_neither_comes_nor_goes_with_a_tiny_move_or_without_the_known_facts(name):
    problem, rng = degen.get(name), np.random.default_rng(0)
    bare, x = (
        Problem.of(problem.evaluator, type(problem.notes)()),
        np.array(problem.traps[0].x, float),
    )
    points = [x, *(x + rng.uniform(-1e-9, 1e-9, len(x)) for _ in range(2))]
    assert len({degen.judge(p, point).is_defect for p in (problem, bare) for point in points}) == 1
