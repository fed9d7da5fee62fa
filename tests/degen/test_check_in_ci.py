"""What makes `check` and `fuzz` fit for CI: repetitions, baselines, output, interpreters."""

import hashlib
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import degen
from degen import strategies
from degen.checking.cases import all_cases
from degen.checking.noise import Noise, with_noise
from degen.collection import recipes
from degen.collection.edge_cases import edge_cases
from degen.formats.problem_writer import problem_text

SOLVERS = """
import os, sys, time
import numpy as np
import degen
from degen import adapters

def newton(problem, x0):
    if problem.n_ineq:
        raise NotImplementedError
    qp = adapters.to_qp(problem)
    matrix = np.block([[qp.P, qp.A.T], [qp.A, np.zeros((len(qp.b),) * 2)]])
    return {"x": np.linalg.lstsq(matrix, np.append(-qp.q, qp.b))[0][: problem.n], "status": "ok"}

def quitter(problem, x0):
    return {"claim": "gave up", "status": "tired"}

def by_the_last_bit(problem, x0):
    return x0 if problem.objective(x0) == 5 else newton(problem, x0)

def by_any_other_bit(problem, x0):
    return newton(problem, x0) if problem.objective(x0) == 5 else x0

def by_exact_rows(problem, x0):
    return x0 if (problem.jacobian(x0) == 1).all() else newton(problem, x0)

def never_right(problem, x0):
    return {"x": x0, "claim": "solved" if problem.objective(x0) == 5 else "gave up"}

@degen.contract(tol=1e-3)
def loose(problem, x0):
    return newton(problem, x0)["x"] + [1e-5, -1e-5]

def unpacks(problem, x0):
    lower, upper, _ = problem.bounds

def hands_over(problem, x0):
    from scipy.optimize import minimize
    derivatives = {"jac": problem.gradient, "hess": problem.hessian}
    return minimize(problem.objective, x0, method="trust-exact", **derivatives)

def misnames(problem, x0):
    from scipy.optimize import minimize
    return minimize(problem.objective, x0, method="SLSPQ")

def raises(problem, x0):
    raise RuntimeError(f"code {problem.n}")

def divides(problem, x0):
    return 1 / 0

def misspelt(problem, x0):
    return problem.gradients(x0)

def forgets_y(problem, x0):
    return problem.hessian(x0)

def forgets_to_return(problem, x0):
    pass

def slips_on_one_variable(problem, x0):
    return len(None) if problem.n == 1 else x0

def waits(problem, x0):
    time.sleep(0.8)
    return newton(problem, x0)

def spins(problem, x0):
    while True:
        pass

def aborts(problem, x0):
    print("noise " * 50000)
    os.write(2, b"\\npivot 7 is <nan>\\n")
    os._exit(9)

def signals(problem, x0):
    if problem.n_eq > 1:
        time.sleep(0.5)
        open("reached", "w").close()
        time.sleep(60)
    return x0

@degen.contract(promises=["inputs"], variants=[{"scratch": True}])
def varied(problem, x0, scratch=False):
    x0 *= 1 + scratch
    return newton(problem, x0)

@degen.contract(promises=["bounds"], gives_up_on=OverflowError, tol=1e-6)
def slsqp(problem, x0):
    from scipy.optimize import minimize

    if problem.n == 1:
        raise OverflowError("one variable")
    result = minimize(x0=x0, **adapters.to_scipy(problem, "SLSQP", bounds=True))
    result.y = -adapters.scipy_multipliers(problem, result, bounds=True)
    return result

def is_bare(problem, x0):
    assert "sympy" not in sys.modules and "mpmath" not in sys.modules
    return newton(problem, x0)

def fails_at_size(problem, x0):
    return {"claim": "infeasible" if problem.n > 100 else "gave up"}
"""


@pytest.fixture
def run(cli, tmp_path):
    (tmp_path / "ci_planted.py").write_text(SOLVERS)

    def run(solver, *words, cases=("repeated-equality",), command="check"):
        only = [word for case in cases for word in ("-p", case)]
        return cli(command, f"ci_planted:{solver}", "-j", 1, *only, *words)

    return run


def test_a_baseline_remembers_what_was_right(run):
    assert run("newton", "--baseline", "b.json")[0] == 0
    assert json.loads(Path("b.json").read_text())["right"] == ["repeated-equality/0"]
    code, output, _ = run("quitter", "--baseline", "b.json")
    assert (code, output.splitlines()[0]) == (1, 'regression: now "gave up" (1 case)')
    assert run("quitter", "--baseline", "b.json", "--edition", 2)[0] == 0
    assert run("quitter", "--baseline", "b.json", "--seed", 1)[0] == 0


def test_an_older_baseline_gets_no_new_failure_and_giving_up_mends_nothing(run):
    defects = [{"case": "feasible-start/0", "kind": "false success"}]
    stored = {"format": "degen-baseline", "version": 1, "edition": 2, "defects": defects}
    Path("b.json").write_text(json.dumps(stored))
    code, output, _ = run("quitter", "--baseline", "b.json", cases=["feasible-start"])
    assert (code, "Mended" in output) == (0, False)
    code, output, _ = run("quitter", cases=["feasible-start"])
    assert (code, "easy failure: it gives up" in output, "Its status: tired" in output) == (
        1,
        True,
        True,
    )


def test_a_defect_that_rounding_decides_fails_no_baseline(run):
    run("newton", "--baseline", "b.json")
    code, output, _ = run("by_the_last_bit", "--baseline", "b.json", "--junit", "j.xml")
    assert (code, output.splitlines()[-1]) == (
        0,
        "No new defects, 1 fragile, and 0 in the baseline.",
    )
    assert 'failures="0"' in Path("j.xml").read_text()
    code, output, _ = run("by_the_last_bit", "--json")
    assert (code, json.loads(output)["defects"][0]["is_fragile"]) == (1, True)


@pytest.mark.parametrize(
    ("solver", "code"), [("by_exact_rows", 1), ("never_right", 1), ("loose", 0)]
)
def test_what_fails_a_baseline_in_which_the_case_was_right(run, solver, code):
    stored = {"format": "degen-baseline", "version": 1, "edition": 3, "defects": []}
    Path("b.json").write_text(json.dumps(stored | {"right": ["repeated-equality/0"]}))
    assert run(solver, "--baseline", "b.json")[0] == code


def test_a_baseline_learns_what_other_rounding_errors_do(run):
    assert "bring these defects" in run("by_any_other_bit", "--baseline", "b.json")[1]
    stored = json.loads(Path("b.json").read_text())
    assert (stored["defects"], stored["right"]) == ([], [])
    assert stored["fragile"] == [{"case": "repeated-equality/0", "kind": "false success"}]


def test_noise_keeps_what_makes_a_case_special():
    problem = degen.Problem("x^2 + y/3", ["x + y = 3", "x*y = 7", "x*y = 7"], ["3*x >= 1"])
    start = degen.Start(np.array([1.0, 2.0]), np.zeros(4))
    noisy, moved = with_noise(problem, start, Noise(3, ("objective", "constraints")))
    values, others = problem.constraints(start.x), noisy.constraints(moved.x)
    special = degen.Start(np.array([1 / 3, 0.0]), start.y)
    assert (with_noise(problem, special, Noise(1))[1].x == special.x).all()
    assert (with_noise(problem, start, Noise(1))[1].x != start.x).all()
    assert (values == others).tolist() == [True, False, False, True]
    assert others[1] == others[2] == pytest.approx(values[1], rel=1e-14)
    assert noisy.objective(start.x) != problem.objective(start.x)


def test_many_equal_exceptions_become_one_line(run):
    hard = _drawn_qps()[:12]
    code, output, _ = run("raises", "--baseline", "b.json", cases=hard)
    assert "RuntimeError in 12 cases was taken for giving up" in output
    assert "@degen.contract(gives_up_on=(RuntimeError,))" in output
    assert (code, json.loads(Path("b.json").read_text())["defects"]) == (0, [])
    assert run("raises", "--baseline", "b.json", cases=hard[:1])[0] == 0
    code, output, _ = run("raises", "--json", cases=[*hard, "feasible-start"])
    assert (code, json.loads(output)["counts"]) == (1, {"crash": 1, "gave up": 12})
    assert json.loads(run("divides", "--json", cases=hard)[1])["counts"] == {"crash": 12}


def _drawn_qps():
    from degen.judging.easy import is_easy

    drawn = (p for p in edge_cases() if p.name.startswith("degenerate-qp"))
    return [p.name for p in drawn if not is_easy(p, p.start)]


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("misspelt", "return problem.gradients(x0)"),
        ("forgets_y", "return problem.hessian(x0)"),
        ("unpacks", "lower, upper, _ ="),
        ("hands_over", "missing 1 required"),
        ("misnames", "SLSPQ"),
        ("forgets_to_return", "the answer has no x"),
    ],
)
def test_a_mistake_in_the_wrapper_is_a_usage_error(run, solver, message):
    code, output, errors = run(solver, "--baseline", "b.json")
    assert (code, output, Path("b.json").exists()) == (2, "", False)
    assert "has a mistake" in errors
    assert message in errors


def test_a_slip_on_some_problems_is_the_solvers_crash(run):
    code, output, _ = run("slips_on_one_variable", cases=["one-variable"])
    assert (code, output[:16]) == (1, "crash: TypeError")


def test_a_time_out_is_tried_again_by_processor_time(run):
    assert run("waits", "--time-limit", 0.5)[0] == 0
    code, output, _ = run("spins", "--time-limit", 0.3)
    assert (code, "nor in a second try" in output) == (1, True)


def test_a_crash_keeps_the_end_of_the_output(run):
    code, output, errors = run("aborts", "--report", "r.html")
    assert (code, "It printed: pivot 7 is <nan>" in output) == (1, True)
    assert len(output + errors) < 2000
    page = Path("r.html").read_text()
    parts = [
        "1 defect in 1 case",
        "pivot 7 is &lt;nan&gt;",
        "minimize = ",
        "-p repeated-equality/0",
    ]
    assert sorted(parts, key=page.index) == parts


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_ctrl_c_prints_what_was_found(run, tmp_path):
    words = ["check", "ci_planted:signals", "-j1", "-p", "one-variable", "-p", "square-system"]
    start = (
        "import signal, degen.cli; signal.signal(2, signal.default_int_handler); degen.cli.main()"
    )
    command = [sys.executable, "-c", start, *words, "--baseline", "b.json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        while not (tmp_path / "reached").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, Path("b.json").exists()) == (130, False)
    assert "one-variable/0" in output
    assert "found so far" in errors


def test_each_variant_has_its_case_and_its_script(run, python):
    code, output, _ = run("varied", "--json", "-o", "bugs")
    (defect,) = json.loads(output)["defects"]
    assert (code, defect["case"]) == (1, "repeated-equality/0[scratch=True]")
    assert "broken promise: it changed the values in x0" in python(defect["script"]).stdout
    assert run("varied", cases=[defect["case"]])[0] == 1
    assert run("varied", "--edition", 2)[0] == 0


def test_another_interpreter_gives_the_findings_of_this_one(run, python):
    cases = ["one-variable", "one-of-each", "repeated-inequality", "hs32", "bounds-only"]
    direct = run("slsqp", "--json", cases=cases)
    assert run("slsqp", "--json", "--python", sys.executable, cases=cases)[:2] == direct[:2]
    assert {"wrong multipliers", "easy failure"} <= set(json.loads(direct[1])["counts"])
    assert run("is_bare", "--python", sys.executable)[0] == 0
    output = run("varied", "--json", "-o", "bugs", "--python", sys.executable)[1]
    assert "broken promise" in python(json.loads(output)["defects"][0]["script"]).stdout


def test_what_goes_wrong_in_another_interpreter(run):
    code, output, _ = run("aborts", "--python", sys.executable)
    assert (code, "ended with code 9" in output, "pivot 7" in output) == (1, True, True)
    assert "a problem has no gradients" in run("misspelt", "--python", sys.executable)[2]
    assert (
        "cannot load the solver ci_planted:nothing" in run("nothing", "--python", sys.executable)[2]
    )
    assert "there is no interpreter" in run("newton", "--python", "no/such/python")[2]


def test_fuzz_reaches_a_large_program(run, counted_clock):
    output = run("fails_at_size", "--seconds", 45, "--json", cases=(), command="fuzz")[1]
    sizes = {defect["kind"]: defect["n"] for defect in json.loads(output)["defects"]}
    assert sizes["false infeasibility"] > 100


def test_an_edition_keeps_its_cases():
    assert [len(all_cases(edition=edition)) for edition in (2, 3)] == [616, 691]
    texts = "".join(problem_text(problem, problem.start) for problem in edge_cases(3))
    assert hashlib.sha256(texts.encode()).hexdigest()[:12] == "3e27f643440e"


def assert_has_its_answer(problem):
    if problem.outcome == "solvable":
        x = problem.notes.points[0].x
        bare = degen.Problem.of(problem.evaluator, type(problem.notes)())
        if np.isfinite(problem.gradient(np.array(x, float))).all():
            assert degen.analyze(bare, x).verdict.answer == "yes"
    elif problem.outcome == "infeasible":
        assert degen.judge(problem, np.zeros(problem.n)).kind != "right"
    else:
        assert not degen.analyze(problem, problem.notes.feasible).violated


@pytest.mark.parametrize("problem", edge_cases(3)[len(edge_cases(2)) :], ids=lambda p: p.name)
def test_the_answer_of_each_new_case(problem):
    assert_has_its_answer(problem)


@settings(max_examples=60, deadline=None)
@given(strategies.programs())
def test_the_planted_answer_of_a_generated_program(problem):
    assert_has_its_answer(problem)


@pytest.mark.parametrize("takes", ["equalities", "bounds", "QP", "convex QP", "LP"])
def test_fuzz_draws_what_the_solver_takes(takes):
    from degen.model.classes import is_in_class

    for number in range(40):
        choose = recipes.replay(recipes.random_choices(str(number)))
        assert is_in_class(recipes.draw_recipe(choose, recipes.menus(takes)[0]).problem("p"), takes)
