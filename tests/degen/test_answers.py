"""Each solver's answer is read with the claim that it makes, and with no other."""

import enum
import json
import sys
from collections import namedtuple

import numpy as np
import pytest
from scipy.optimize import OptimizeResult, linprog, milp

import degen
from degen import Problem, adapters, bench
from degen.answers import statuses
from degen.answers.reading import MalformedAnswer, read_answer
from degen.formats.options import parse_options, split_ampl_options, split_at_commas
from degen.formats.sol import SolFile, read_sol, write_sol

LINE = Problem("x^2 + y^2", "x + y = 1")
SOLUTION, ELSEWHERE = [0.5, 0.5], [0.0, 0.0]


def sol_file(path, x, code, message="done"):
    write_sol(path, SolFile(message, np.array(x, dtype=float), np.zeros(0), code), ["0"])
    return path


@pytest.mark.parametrize(
    ("status", "claim"),
    [
        ("infeasible", "infeasible"),
        ("INFEASIBLE", "infeasible"),
        (b"unbounded", "unbounded"),
        ("optimal", "solved"),
        ("failed", "gave up"),
        ("maxIterations", "gave up"),
        ("infeasibleOrUnbounded", "gave up"),
        ("Maximum_Iterations_Exceeded", "gave up"),
        ("Iteration limit reached", "gave up"),
        ("Feasible KKT point", "solved"),
        ("Converged with feasible KKT point", "solved"),
        ("Feasible FJ point", "gave up"),
        ("Infeasible stationary point", "infeasible"),
        ("Converged with infeasible stationary point", "infeasible"),
        (enum.Enum("Uno", "INFEASIBLE_STATIONARY_POINT").INFEASIBLE_STATIONARY_POINT, "infeasible"),
        ("Infeasible small step", "gave up"),
        ("Terminated with infeasible small step", "gave up"),
        ("Unbounded problem", "unbounded"),
        ("Terminated with unbounded problem", "unbounded"),
        ("Algorithmic error", "gave up"),
    ],
)
def test_a_status_alone_makes_its_claim(status, claim):
    answer = read_answer(LINE, {"x": ELSEWHERE, "status": status})
    assert (answer.claim, answer.success) == (claim, claim == "solved")


def test_no_two_solvers_mean_different_things_by_one_word():
    for table in statuses.WORDS.values():
        assert {words: statuses.from_words(words) for words in table} == table


@pytest.mark.parametrize(
    ("entries", "claim"),
    [
        ({"status": "optimal", "success": False}, "gave up"),
        ({"status": "Feasible small step", "success": True}, "stopped"),
        ({"status": "Infeasible stationary point", "success": True}, "infeasible"),
        ({"status": "Solved_To_Acceptable_Level", "success": False}, "solved"),
        ({"status": "infeasible", "claim": "gave up"}, "gave up"),
        ({"status": "tired", "success": True}, "solved"),
        # Gurobi's 2 is "optimal", and only linprog's is "infeasible".
        ({"status": 2, "success": True, "slack": [], "mip_gap": 0}, "solved"),
    ],
)
def test_what_decides_between_claim_status_and_flag(entries, claim):
    assert read_answer(LINE, {"x": ELSEWHERE, **entries}).claim == claim


@pytest.mark.parametrize("status", ["max_iter", 3])
def test_an_unknown_status_is_never_accused(status):
    assert degen.judge(LINE, {"x": ELSEWHERE}).kind == "false success"
    found = degen.judge(LINE, {"x": ELSEWHERE, "status": status})
    assert found.kind == "gave up"
    assert "give `claim` or `success`" in found.evidence
    assert degen.judge(LINE, {"x": SOLUTION, "status": status}).kind == "right"
    assert degen.judge(LINE, {"status": status}).kind == "gave up"


def test_the_statuses_of_linprog_and_milp():
    free = {"bounds": (None, None)}
    results = [
        (linprog([1], A_ub=[[-1]], b_ub=[0], **free), "solved"),
        (linprog([1], A_ub=[[1], [-1]], b_ub=[0, -1], **free), "infeasible"),
        (linprog([1], A_ub=[[1]], b_ub=[0], **free), "unbounded"),
        (milp([1], constraints=([[1]], -2, -1)), "infeasible"),
        # HiGHS refuses so large an entry, and scipy gives that the status of "infeasible".
        (linprog([1], A_ub=[[-1e16]], b_ub=[-1], **free), "gave up"),
    ]
    assert [result.status for result, _ in results] == [0, 2, 3, 2, 2]
    for result, claim in results:
        assert read_answer(Problem("x"), result).claim == claim


@pytest.mark.parametrize("code", [*statuses.IPOPT, 77])
def test_ipopts_status_is_the_same_through_each_interface(code):
    claim = {0: "solved", 1: "solved", 6: "feasible", 2: "infeasible", 4: "unbounded"}.get(code)
    x, info = np.zeros(2), {"status": code, "mult_g": np.zeros(1)}
    name = statuses.from_ipopt(code)[0]
    for answer in (
        (x, info),
        OptimizeResult(x=x, success=code in (0, 6), status=code, message=b"said", info=info),
        {"x": x, "return_status": name, "success": code in (0, 1, 6)},
    ):
        found = read_answer(LINE, answer)
        assert (found.claim, found.status) == (claim or "gave up", name)


@pytest.mark.parametrize(("size", "kind"), [(2e20, "gave up"), (50, "false unboundedness")])
def test_ipopts_diverging_iterates_are_excused_only_if_they_diverged(size, kind, tmp_path):
    problem, x = degen.get("fading-exponential"), np.array([-size, 0])
    for answer in (
        {"x": x, "return_status": "Diverging_Iterates"},
        (x, {"status": 4, "mult_g": np.zeros(len(problem.labels))}),
        sol_file(tmp_path / "new.sol", x, 300, "Ipopt: Iterates diverging"),
        sol_file(tmp_path / "old.sol", x, 300, "Ipopt: Iterates divering"),
    ):
        assert degen.judge(problem, answer).kind == kind
    certain = sol_file(tmp_path / "a.sol", x, 300, "unbounded")
    assert degen.judge(problem, certain).kind == "false unboundedness"


def test_a_named_tuple_is_read_by_its_names():
    def read(names, *values):
        answer = read_answer(LINE, namedtuple("Result", names)(*values))
        return answer.x.tolist(), None if answer.y is None else answer.y.tolist(), answer.claim

    assert read("x success", SOLUTION, False) == (SOLUTION, None, "gave up")
    assert read("x fun", SOLUTION, [0.5]) == (SOLUTION, None, "solved")
    assert read("y status x", [-1], "infeasible", SOLUTION) == (SOLUTION, [-1], "infeasible")
    assert read("x multipliers", SOLUTION, [-1]) == (SOLUTION, [-1], "solved")
    assert read("primal dual", SOLUTION, [-1]) == (SOLUTION, [-1], "solved")
    assert read("x info", SOLUTION, {"success": False}) == (SOLUTION, None, "gave up")
    assert read("x y", 0.5, 0.5) == (SOLUTION, None, "solved")


@pytest.mark.parametrize(
    ("code", "message", "claim"),
    [
        (-1, "not solved", "gave up"),
        (0, "", "solved"),
        (99, "", "solved"),
        (100, "", "gave up"),
        (299, "", "infeasible"),
        (299, "SCIP: infeasible or unbounded", "gave up"),
        (399, "", "unbounded"),
        (400, "", "gave up"),
        (999, "", "gave up"),
    ],
)
def test_the_result_codes_of_a_sol_file(code, message, claim, tmp_path):
    path = sol_file(tmp_path / "a.sol", ELSEWHERE, code, message)
    assert read_sol(path, 2).code == code
    assert read_answer(LINE, path).claim == claim


def test_only_a_success_needs_values(tmp_path):
    path, problem = tmp_path / "a.sol", degen.get("parted-halfplanes")
    assert degen.judge(problem, sol_file(path, [], 200)).kind == "right"
    assert degen.judge(problem, sol_file(path, [], 500)).kind == "gave up"
    with pytest.raises(ValueError, match="has no x"):
        degen.judge(problem, sol_file(path, [], 0))
    with pytest.raises(ValueError, match="1 values for 2 variables"):
        degen.judge(problem, sol_file(path, [1], 200))


@pytest.mark.skipif(sys.platform == "win32", reason="the program is a shell script")
@pytest.mark.parametrize(
    ("x", "code", "message", "kind"),
    [
        ([], 500, "no luck", "gave up"),
        ([], 300, "unbounded", "false unboundedness"),
        ([-2e20, -2e20], 300, "Iterates diverging", "gave up"),
        ([3, 3], -1, "not solved", "gave up"),
    ],
)
def test_a_program_is_read_as_its_sol_file_is(x, code, message, kind, tmp_path):
    problem, path = degen.get("fading-exponential"), sol_file(tmp_path / "a.sol", x, code, message)
    (program := tmp_path / "canned").write_text(f'#!/bin/sh\ncp "{path}" "${{1%.nl}}.sol"\n')
    program.chmod(0o755)
    answer = bench.load_solver(f"ampl:{program}")(problem, np.zeros(2), None)
    assert degen.judge(problem, answer).kind == degen.judge(problem, path).kind == kind


@pytest.mark.parametrize("names", [("a", "b"), ("x1", "x2")])
def test_a_sol_file_is_in_the_order_of_its_nl_file(names, tmp_path):
    a, b = names
    problem = Problem(f"{a} + ({b} - 5)^2", [], [f"({a} - 2)^2 <= 1"], name="swapped")
    nl, facts = adapters.export(problem, tmp_path)
    assert json.loads(facts.read_text())["variable_order"] == [1, 0]
    path = sol_file(nl.with_suffix(".sol"), [5, 1], 0)
    assert degen.judge(problem, path).kind == "right"
    assert degen.judge(degen.load(nl), path).kind == "right"
    facts.write_text("[")
    with pytest.raises(ValueError, match="in the same order"):
        degen.judge(problem, path)
    nl.with_suffix(".col").write_text(f"{b}\n{a}\n")
    assert degen.judge(problem, path).kind == "right"
    assert degen.judge(problem, sol_file(path, [1, 5], 0)).kind == "false success"


def test_an_nl_file_in_the_problems_order_needs_no_names(tmp_path):
    nl, facts = adapters.export(LINE, tmp_path)
    facts.unlink()
    assert degen.judge(LINE, sol_file(nl.with_suffix(".sol"), [2, -1], 0)).kind == "false success"


def test_each_way_to_write_options():
    parsed = {"tol": 1e-9, "max_iter": 3, "mode": "a=b", "fast": True}
    assert parse_options(split_at_commas("tol = 1e-9, max-iter=3,mode=a=b, fast=True,")) == parsed
    assert parse_options(split_ampl_options("tol = 1e-9 max_iter 3 mode=a=b fast=true")) == parsed
    assert split_at_commas("-v, print-level = 0") == ["-v", "print-level=0"]
    for wrong in (lambda: parse_options(["tol"]), lambda: split_ampl_options("tol")):
        with pytest.raises(ValueError, match="name=value"):
            wrong()


def test_a_renamed_sol_file_beside_an_export_in_another_order_is_refused(tmp_path):
    problem = Problem("a + (b - 5)^2", [], ["(a - 2)^2 <= 1"], name="swapped")
    adapters.export(problem, tmp_path)
    with pytest.raises(ValueError, match=r"name it swapped\.sol"):
        degen.judge(problem, sol_file(tmp_path / "mine.sol", [5, 1], 0))


def test_a_field_named_reason_does_not_outrank_the_status():
    answer = {"x": ELSEWHERE, "status": "Maximum_Iterations_Exceeded", "reason": "CONVERGED"}
    assert read_answer(LINE, answer).claim == "gave up"


class _Raising:
    x = SOLUTION

    @property
    def status(self):
        raise KeyError("no status yet")


@pytest.mark.parametrize(
    "answer",
    [
        _Raising(),
        {"x": [10**400, 0]},
        {"x": [1j, 0]},
        {"x": SOLUTION, "mult_g": "many"},
        {"x": SOLUTION, "solve_result_num": "solved"},
    ],
)
def test_whatever_goes_wrong_in_reading_is_the_answers_fault(answer):
    with pytest.raises(MalformedAnswer, match="the answer's"):
        read_answer(LINE, answer)
