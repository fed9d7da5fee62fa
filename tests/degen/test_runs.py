"""How a run is classified, and that bench, check, fuzz and their pages all say the same of it."""

import html
import json
import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest

import degen
from degen import bench
from degen.bench.page import repeat_command
from degen.checking.cases import Case
from degen.checking.check import check
from degen.judging.runs import Grade, grade_of, judgement_of
from degen.running.lookup import Solver

SOLVERS = """
import degen.bench.measuring, degen.checking.trial
from degen.judging.judgement import judge_answer

class Panic(BaseException):
    pass

def panic():
    raise Panic("index 7 is out of bounds")

def decline():
    raise degen.adapters.NotExpressible("not for me")

# For min x^2 + y^2 with x + y = 2, whose solution is (1, 1) with the multiplier -2.
ANSWERS = [
    ("right", lambda: {"x": [1, 1], "y": [-2], "success": True}),
    ("right", lambda: {"x": [1 + 3e-7, 1 - 3e-7], "success": True}),
    ("right", lambda: {"x": [1, 1], "success": True, "nit": "many", "iterates": [1, 2, 3]}),
    ("inaccurate", lambda: {"x": [1.0001, 0.9999], "success": True}),
    ("false success", lambda: [5, 5]),
    ("wrong multipliers", lambda: ([1, 1], [2])),
    ("false infeasibility", lambda: {"claim": "infeasible"}),
    ("gave up", lambda: {"x": [0, 0], "success": False}),
    ("crash", lambda: 1 / 0),
    ("crash", panic),
    ("skipped", decline),
]

def scripted(problem, x0):
    return ANSWERS[int(x0[0])][1]()

def in_turn(problem, x0):
    return ANSWERS[int(problem.name)][1]()

def broken_judge(*arguments, **keywords):
    raise ZeroDivisionError("a bug of degen's")

def lazy(problem, x0):
    return {"x": x0, "success": True}

def unlucky(problem, x0):
    '''It is as lazy, and on a problem of one variable degen's judge breaks.'''
    for module in (degen.bench.measuring, degen.checking.trial):
        module.judge_answer = broken_judge if problem.n == 1 else judge_answer
    return lazy(problem, x0)

def never_judged(problem, x0):
    degen.checking.trial.judge_answer = broken_judge
    return lazy(problem, x0)

def cryptic(problem, x0):
    return {"x": x0, "status": "exit flag 17"}

def trapped(problem, x0):
    return [float(value) for value in degen.get(problem.name).traps[0].x]
"""
OWN = "degen failed, and not the solver: ZeroDivisionError: a bug of degen's"


@pytest.fixture
def run(cli, tmp_path):
    (tmp_path / "runs_planted.py").write_text(SOLVERS)
    return lambda command, solver, *words: cli(command, f"runs_planted:{solver}", *words)


def sections(page):
    found = re.findall(r"<summary>([a-z ]+)[^<]*: (\d+)</summary>", Path(page).read_text())
    return {kind: int(count) for kind, count in found}


def test_bench_check_and_the_page_agree_on_every_run(run, cli):
    kinds = re.findall(r'^    \("([a-z ]+)",', SOLVERS, re.MULTILINE)
    problems = [degen.Problem("x^2 + y^2", "x + y = 2", name=str(i)) for i in range(len(kinds))]
    cases = [Case(p.name, p, degen.Start([i, 0.0], [0.0])) for i, p in enumerate(problems)]
    findings = check(Solver.of("runs_planted:scripted"), cases).findings
    bench.run("runs_planted:in_turn", problems, path="r.jsonl", starts=1)
    rows = list(bench.read("r.jsonl"))
    assert [found.judgement.kind for found in findings] == kinds
    assert [judgement_of(row).kind for row in rows] == [row["kind"] for row in rows] == kinds

    code, output, errors = cli("bench", "-o", "r.jsonl", "--report", "r.html", "--json")
    assert (code, json.loads(output)[0]["counts"]) == (0, Counter(kinds))
    # The page lists failed runs. Of the right ones, one is not within the benchmark's accuracy.
    assert sections("r.html") == {**Counter(kinds), "right": 1}
    assert "right, but not verified: 1" in Path("r.html").read_text()
    assert re.search("on 2, but its nit could not be read.*its iterates could not be read", errors)


def test_check_reports_its_own_failure_as_its_own(run):
    cases = ("-p", "is09-4.18/0", "-p", "hs32/0", "-j", 1)
    files = ("--baseline", "b.json", "--junit", "j.xml", "--report", "r.html", "-o", "bugs")
    code, output, errors = run("check", "unlucky", *cases, *files, "--json")
    found = json.loads(output)
    assert (code, found["counts"]) == (2, {"not judged": 1, "false success": 1})
    assert [(f["case"], f["evidence"]) for f in found["not_judged"]] == [("is09-4.18/0", OWN)]
    assert Path(found["not_judged"][0]["script"]).is_file()
    assert [defect["case"] for defect in found["defects"]] == ["hs32/0"]
    assert "degen failed on 1 case" in errors
    assert [d["case"] for d in json.loads(Path("b.json").read_text())["defects"]] == ["hs32/0"]
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert (suite.get("errors"), suite.get("failures")) == ("1", "0")
    assert suite.find("testcase[@name='is09-4.18/0']/error").get("type") == "not judged"
    assert "not judged, a failure of degen's own: 1" in Path("r.html").read_text()

    # A known defect is not mended by a run that nobody judged.
    stored = json.loads(Path("b.json").read_text())
    stored["defects"].append({"case": "is09-4.18/0", "kind": "false success"})
    Path("b.json").write_text(json.dumps(stored))
    code, output, _ = run("check", "unlucky", *cases, "--baseline", "b.json")
    assert (code, "Mended" in output) == (2, False)
    assert OWN in output


def test_an_unknown_status_is_shown_and_mends_nothing(run):
    cases = ("-p", "hs32/0", "-j", 1, "--baseline", "b.json")
    run("check", "lazy", *cases)
    stored = json.loads(Path("b.json").read_text())
    Path("b.json").write_text(json.dumps(stored | {"solver": "runs_planted:cryptic"}))
    code, output, _ = run("check", "cryptic", *cases, "--json")
    found = json.loads(output)
    assert (code, found["mended"], len(stored["defects"])) == (0, [], 1)
    assert [finding["case"] for finding in found["unknown_status"]] == ["hs32/0"]


def test_fuzz_reports_its_own_failure_as_its_own(run, counted_clock):
    code, output, _ = run("fuzz", "never_judged", "--seconds", 1, "--json")
    found = json.loads(output)
    assert (code, found["defects"]) == (2, [])
    assert [failure["evidence"] for failure in found["not_judged"]] == [OWN]


def test_bench_keeps_the_answer_that_it_failed_to_judge_and_blames_no_solver(run):
    words = ("-p", "is09-4.18", "-p", "hs32", "--starts", 1, "-j", 1, "--report", "r.html")
    code, output, errors = run("bench", "unlucky", *words, "--json")
    (summary,) = json.loads(output)
    assert (code, summary["runs"], summary["not_judged"], summary["lost"]) == (2, 2, 1, 0)
    assert summary["false_claims"] == 1
    assert sections("r.html") == summary["counts"] == {"not judged": 1, "false success": 1}
    assert OWN in errors
    row = next(bench.read("degen-bench.jsonl"))
    start = degen.random_start(degen.get("is09-4.18"), 0, seed=0, dual_radius=0)
    assert (row["outcome"], row["claimed"], row["x"]) == ("not judged", True, start.x.tolist())
    assert bench.breakdown("degen-bench.jsonl").keys().isdisjoint(["critical multipliers"])


def test_a_run_that_was_not_judged_is_in_no_share():
    run = {"solver": "a", "problem": "p", "claimed": True, "nit": 1}
    rows = [
        run | {"index": 0, "outcome": "finished", "distance": 0.0},
        run | {"index": 1, "outcome": "not judged", "error": "?", "nit": 99},
    ]
    (summary,) = bench.summarize(rows)
    assert (summary.verified, summary.false_claims, summary.iterations) == (1, 0, 1)
    assert bench.performance_profiles(rows, "nit")["a"](1) == 1


@pytest.mark.parametrize(
    ("fields", "grade"),
    [
        ({"distance": 1e-7}, Grade.VERIFIED),
        ({"distance": 2e-7}, Grade.UNSOLVED),
        ({"distance": 1, "other_solution": True, "solution_distance": 1e-8}, Grade.VERIFIED),
        ({"distance": 1, "other_solution": True, "solution_distance": 1e-6}, Grade.UNSOLVED),
        ({"claimed": True, "least_residual": 1, "usual_error": 1e-6}, Grade.KKT_ONLY),
        ({"claimed": True, "least_residual": 1e-6}, Grade.KKT_ONLY),
        ({"claimed": True, "least_residual": 2e-6, "usual_error": 2e-6}, Grade.FALSE_CLAIM),
        ({"claimed": True, "outcome": "not judged"}, Grade.NONE),
    ],
)
def test_the_grade(fields, grade):
    assert grade_of({"outcome": "finished", **fields}, 1e-7) is grade


@pytest.mark.parametrize(
    ("row", "kind"),
    [
        ({"outcome": "raised", "error": "NotImplementedError: no"}, "skipped"),
        ({"outcome": "raised", "error": "ValueError: NotImplementedError"}, "crash"),
        ({"outcome": "crashed", "error": "the process ended with code 1"}, "crash"),
        ({"outcome": "timed out", "error": "the run was stopped at the time limit"}, "hang"),
        ({"outcome": "finished", "claimed": True}, ""),
    ],
)
def test_the_kind_of_a_row_from_an_earlier_release(row, kind):
    assert judgement_of(row).kind == kind


def test_the_page_has_the_traps(run):
    problem = degen.problems("all", traps=True)[0]
    run("bench", "trapped", "-p", problem.name, "--starts", 1, "-j", 1, "--report", "r.html")
    assert f"<td>1</td><td>{problem.traps[0]}</td>" in html.unescape(Path("r.html").read_text())


@pytest.mark.parametrize(("radius", "word"), [(0.0, ["--radius=0.0"]), (None, [])])
def test_a_repeated_run_has_the_same_box_of_starts(radius, word):
    settings = {"solvers": [["s", "s"]], "seed": 0, "dual_radius": 0.0, "time_limit": 60}
    command = repeat_command({"solver": "s", "start": 0}, settings | {"radius": radius}, "p", 1e-7)
    assert re.findall(r"--radius\S*", command) == word
