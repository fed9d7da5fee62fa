"""Each rule of the judge that needs no solver: where it applies, its cause and its evidence."""

from functools import cache

import numpy as np
import pytest

import degen
from degen import Problem
from degen.answers.reading import read_answer
from degen.checking.cases import all_cases
from degen.judging.easy import easy_failure, is_easy
from degen.judging.kinds import Judgement
from degen.judging.margins import Margin
from degen.judging.no_solution import of_infeasibility, of_unboundedness
from degen.judging.promises import changed_inputs, outside_the_bounds, worse_than_seen
from degen.model.watching import CallLog

MARGIN = Margin.of(None)
BOX = Problem("(u - 1)^2 + (v - 2)^2", [], ["u >= 0", "u <= 3"])
LINE = Problem("u^2 + v^2", ["u + v = 2"])


@cache
def known(name):
    return next(case.problem for case in all_cases() if case.problem.name == name)


def log_of(*points, kinds=("objective", "constraints")):
    log = CallLog()
    log.calls.extend((kind, np.array(x, dtype=float)) for x in points for kind in kinds)
    return log


def unbounded(problem, **fields):
    return of_unboundedness(problem, read_answer(problem, fields or {"claim": "unbounded"}))


@pytest.mark.parametrize(
    ("problem", "kind", "cause", "evidence"),
    [
        (known("free-slope"), "right", "", "unbounded"),
        (
            known("faint-bowl"),
            "false unboundedness",
            "the problem has a global solution",
            "5e+11",
        ),
        (
            known("toward-an-asymptote"),
            "false unboundedness",
            "the infimum is finite",
            "attained",
        ),
        (LINE, "false unboundedness", "the objective is a strictly convex quadratic", "convex"),
        (Problem("u^4"), "gave up", "", "no lower bound"),
    ],
)
def test_a_claim_of_unboundedness(problem, kind, cause, evidence):
    found = unbounded(problem)
    assert (found.kind, found.cause) == (kind, cause)
    assert evidence in found.evidence


def test_iterates_that_did_diverge_claim_nothing():
    bowl, status = known("faint-bowl"), {"return_status": "Diverging_Iterates"}
    assert unbounded(bowl, x=[1e21], **status) == Judgement("gave up", "its iterates diverged")
    assert unbounded(bowl, x=[1e3], **status).kind == "false unboundedness"
    assert unbounded(bowl, x=[1e21], claim="unbounded").kind == "false unboundedness"


@pytest.mark.parametrize(
    ("x", "cause", "evidence"),
    [
        ([1, 0], "its own x is feasible", "x = (1, 0) meets"),
        ([0.5, 0], "the violation can still fall", "from 0.75 to 0.7"),
        ([0, 0], "", "may be locally least"),
        (None, "", "neither proved nor refuted"),
    ],
)
def test_a_claim_that_a_circle_is_empty(x, cause, evidence):
    found = of_infeasibility(Problem("u", ["u^2 + v^2 = 1"]), x and np.array(x, float), MARGIN)
    assert (found.kind, found.cause) == ("false infeasibility" if cause else "gave up", cause)
    assert evidence in found.evidence


def test_a_claim_that_convex_constraints_are_inconsistent():
    assert of_infeasibility(LINE, None, MARGIN).cause == "the constraints are convex and consistent"
    assert "infeasible" in of_infeasibility(known("burkehan"), None, MARGIN).evidence


@pytest.mark.parametrize(
    ("fields", "seen", "verb"),
    [
        ({"claim": "gave up", "x": [-1]}, [], "gives up,"),
        ({"claim": "stopped", "x": [-3]}, [], "stops at x = (-3),"),
        ({"claim": "gave up"}, [[3], [3], [0]], "gives up,"),
        ({"claim": "gave up"}, [[0], [0], [3]], None),
        ({"claim": "stopped", "x": [3]}, [], None),
    ],
)
def test_an_easy_failure_says_where_the_run_ended(fields, seen, verb):
    problem, points = known("one-variable"), [np.array(x, float) for x in seen]
    found = easy_failure(problem, np.array([-1.0]), read_answer(problem, fields), points, MARGIN)
    if verb is None:
        assert found is None
    else:
        assert found.cause == ("it stops" if "stops" in verb else "it gives up")
        assert found.evidence.startswith(f"from (-1) it {verb} on a small")


def test_a_start_outside_either_bound_is_not_easy():
    problem = known("start-on-a-lower-bound")
    starts = ([1.0, 3.0], [-1.0, 3.0], [6.0, 3.0])
    assert [is_easy(problem, np.array(x)) for x in starts] == [True, False, False]


@pytest.mark.parametrize(("start", "point", "bound"), [(0, -1e-6, 0), (3, 4, 3)])
def test_an_evaluation_beyond_either_bound_from_a_start_on_it(start, point, bound):
    found = outside_the_bounds(BOX, np.array([start, 0.0]), log_of([1, 0], [point, 0]))
    assert found.evidence.startswith("it evaluates the objective at")
    assert found.evidence.endswith(f"u is beyond its bound {bound}")


@pytest.mark.parametrize(
    ("fields", "seen", "returned"),
    [
        ({"x": [2, 0]}, [[0, 0], [1, 1]], "where the objective is 4"),
        ({"x": [0, 0]}, [[1, 1]], "which is not feasible"),
        ({"x": [2, 0]}, [[0, 0]], None),
        ({"x": [2, 0], "claim": "unbounded"}, [[1, 1]], None),
        ({"claim": "gave up"}, [[1, 1]], None),
    ],
)
def test_the_best_point_is_the_lowest_feasible_one_that_was_seen(fields, seen, returned):
    found = worse_than_seen(LINE, read_answer(LINE, fields), log_of(*seen), MARGIN)
    if returned is None:
        assert found is None
    else:
        assert found.cause == "it does not return its best point"
        assert f"{returned}; it had evaluated the feasible point (1, 1)" in found.evidence


def test_a_changed_input_is_a_broken_promise():
    assert changed_inputs("x0") == Judgement("broken promise", "x0", "it changes its inputs")
    assert changed_inputs("") is None


@pytest.mark.parametrize(
    ("problem", "x", "cause"),
    [
        (LINE, [0, 0], "an equality is violated"),
        (BOX, [-1, 2], "an inequality is violated"),
        (known("burkehan"), [0], "on an infeasible problem"),
        (known("free-slope"), [0] * known("free-slope").n, "on an unbounded problem"),
    ],
)
def test_a_false_success_has_its_cause(problem, x, cause):
    assert degen.judge(problem, {"x": x, "claim": "solved"}).cause == cause
