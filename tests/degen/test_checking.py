"""check and fuzz, on solvers with one planted bug each."""

import json
import re
import shutil
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import degen
from degen.checking.cases import TRAITS, all_cases
from degen.formats.problem_writer import problem_text

SOLVERS = """
import os, time
import solvers

def sound(problem, x0):
    return solvers.solve(problem, x0)

def flipped(problem, x0):
    result = solvers.solve(problem, x0)
    return {"x": result.x, "y": -result.y, "success": result.success}

def counts_rows(problem, x0):
    return {"claim": "infeasible"} if problem.n_eq > problem.n else sound(problem, x0)

def logs_sizes(problem, x0):
    if problem.n_eq <= problem.n:
        return {"claim": "gave up"}
    with open("sizes", "a") as log:
        print([problem.n, len(problem.labels)], file=log)
    return {"claim": "infeasible"}

def fragile(problem, x0):
    if problem.n_ineq:
        raise NotImplementedError("no inequalities")
    if problem.n == 1:
        time.sleep(60) if problem.n_eq else os._exit(3)
    return x0 if problem.n_eq else 1 / problem.n_eq
"""
BEYOND_ROUNDING = (
    "slsqp succeeds on an unbounded problem",
    "trust constr raises on an unbounded problem",
)
FEW = ["surplus-equalities", "square-system", "burkehan"]
ONLY = [word for name in FEW for word in ("-p", name)]


@pytest.fixture
def check(cli, tmp_path):
    (tmp_path / "planted.py").write_text(SOLVERS)
    return lambda solver, *words, command="check": cli(command, f"planted:{solver}", *words)


def test_a_sound_solver_passes(check):
    code, output, _ = check("sound", *ONLY, "-j", 1)
    assert (code, output) == (0, "4 cases: 4 right.\nNo defects.\n")


def test_crashes_hangs_and_refusals(check):
    names = ["no-constraints", "one-variable", "one-variable-one-equation", "bounds-only"]
    words = [word for name in names for word in ("-p", name)]
    code, output, _ = check("fragile", *words, "--time-limit", 1, "--json")
    found = json.loads(output)
    assert (code, found["counts"]) == (1, {"crash": 2, "hang": 1, "skipped": 1})
    assert any("ZeroDivisionError" in defect["cause"] for defect in found["defects"])


def test_the_files_repeat_a_defect(check, python, tmp_path):
    words = ("--out", "bugs", "--junit", "j.xml", "--report", "r.html", "--json", "-j", 1)
    code, output, _ = check("counts_rows", *ONLY, *words)
    (defect,) = json.loads(output)["defects"]
    assert (code, defect["kind"], defect["problem"]) == (1, "false infeasibility", FEW[0])
    assert degen.load(defect["file"]).start.tolist() == defect["start"]
    assert "false infeasibility" in python(defect["script"]).stdout
    assert str(tmp_path) not in Path(defect["script"]).read_text()
    (tmp_path / "moved").mkdir()
    for name in ("bugs", "planted.py"):
        shutil.move(name, "moved")
    assert "false infeasibility" in python(Path("moved", defect["script"])).stdout
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("4", "1")
    page = Path("r.html").read_text()
    assert page.index("false infeasibility, a defect: 1") < page.index("right: 3")


def test_a_baseline_accepts_what_it_holds(check):
    words = (*ONLY, "--baseline", "known.json", "-j", 1)
    assert check("counts_rows", *words)[0] == 0
    stored = Path("known.json").read_text()
    assert check("counts_rows", *words)[1].endswith("No new defects, and 1 in the baseline.\n")
    code, output, _ = check("flipped", *words)
    assert code == 1
    assert "wrong multipliers: the other sign convention" in output
    assert "Mended since the baseline: surplus-equalities/0 (false infeasibility)" in output
    assert Path("known.json").read_text() == stored


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not JSON"),
        ("[]", "no degen baseline"),
        ('{"format": "degen-baseline", "version": 2}', "upgrade degen"),
        ('{"format": "degen-baseline", "version": 1, "defects": [3]}', "defect 1 needs"),
        (
            '{"format": "degen-baseline", "version": 1, "defects": [{"case": "a", "kind": "b"}]}',
            "unknown kind 'b'",
        ),
    ],
)
def test_a_bad_baseline_is_left_alone(check, text, message):
    Path("known.json").write_text(text)
    code, _, errors = check("sound", "--baseline", "known.json")
    assert (code, Path("known.json").read_text()) == (2, text)
    assert message in errors


def test_fuzz_shrinks_a_defect(check, counted_clock):
    words = ("--seconds", 120, "--seed", 1, "--json", "-o", "bugs")
    code, output, _ = check("logs_sizes", *words, command="fuzz")
    (defect,) = json.loads(output)["defects"]
    problem = degen.load(defect["file"])
    assert (code, defect["kind"]) == (1, "false infeasibility")
    # No smaller program has more equalities than variables, and the first that was met is larger.
    assert (problem.n, problem.n_eq, problem.n_ineq) == (1, 2, 0)
    first = json.loads(Path("sizes").read_text().splitlines()[0])
    assert first > [1, 2]
    assert not Path(".hypothesis").exists()


@pytest.mark.parametrize("solver", ["slsqp", "trust-constr[bounds=true]", "ipopt[bounds=true]"])
def test_an_outside_solvers_script_needs_no_degen(solver, python):
    from degen.running.lookup import Solver, own_script

    pytest.importorskip("casadi")
    problem = degen.Problem("exp(a) + (b - 3)^2", ["a + b - 1"], ["-a", "a^2 + b^2 - 9"])
    script = own_script(Solver.of(solver), problem, degen.random_start(problem, seed=1).x / 10)
    assert "degen" not in script
    assert "success True" in python("-c", script).stdout


@pytest.mark.parametrize("solver", ["trust-constr", "ipopt"])
def test_a_script_defines_what_only_the_derivatives_use(solver, python):
    from degen.running.lookup import Solver, own_script

    pytest.importorskip("casadi")
    problem = degen.Problem("a^(3/2) - a + 2^b - exp(1)*b", [], ["1/4 - a"])
    run = python("-c", own_script(Solver.of(solver), problem, np.ones(2)))
    assert "success True" in run.stdout, run.stderr


def test_every_trait_has_cases_and_can_be_skipped():
    cases = all_cases()
    assert set().union(*(case.traits for case in cases)) == set(TRAITS)
    assert not any(case.problem.n_ineq for case in all_cases(["inequalities"]))
    with pytest.raises(degen.UnknownName, match="inequalities"):
        all_cases(["inequality"])


def test_each_case_can_be_written_as_a_file(tmp_path):
    for case in all_cases(["is09-4.10", "is09-4.4"])[::2]:
        (path := tmp_path / "case.toml").write_text(problem_text(case.problem, case.start.x))
        copy, x = degen.load(path), case.start.x
        for name in ("objective", "constraints"):
            values = [getattr(problem, name)(x) for problem in (copy, case.problem)]
            assert values[0] == pytest.approx(values[1], nan_ok=True)


def test_the_page_of_findings_has_its_script(python):
    root = Path(__file__).parents[2]
    lines = python(str(root / "benchmarks" / "findings.py")).stdout.splitlines()[1:]
    page = (root / "docs" / "findings.md").read_text()
    rows = [line for line in page.split("\n## ")[1].splitlines() if line[:1] == "|"]
    assert len(lines) == len(rows) - 2
    states = [re.match(r"[a-z ]+: (occurs|does not occur|not run) \(", line)[1] for line in lines]
    # With the release that the page names, a finding must occur unless rounding decides it.
    if f"scipy {metadata.version('scipy')}" in page:
        for line, state in zip(lines, states, strict=True):
            if line.startswith(BEYOND_ROUNDING):
                assert state == "occurs", line
    assert sum(line.startswith(BEYOND_ROUNDING) for line in lines) == len(BEYOND_ROUNDING)
