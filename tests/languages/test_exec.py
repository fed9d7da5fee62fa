"""The protocol of exec:, its clients and its examples."""

import json
import shlex
import shutil
import sys

import numpy as np
import pytest
from languages import DRIVERS, OTHERS, PROGRAMS, ROOT, SUFFIXES, command_for

import degen
from degen import testing
from degen.bench import load_solver
from degen.model.problem import Notes
from degen.model.watching import WatchedProblem
from degen.running import programs, protocol

CASES = ["-p", "one-variable", "-p", "bounds-only", "-p", "start-on-a-vertex", "-j", 1]


def scripted(*arguments):
    return "exec:" + shlex.join([sys.executable, "-IS", str(DRIVERS / "scripted.py"), *arguments])


def checked(cli, solver, *more):
    return json.loads(cli("check", solver, *CASES, "--json", *more)[1])


@pytest.mark.parametrize("habit", ["", "once"])
def test_printing_does_no_harm_and_a_program_may_end_after_each_answer(cli, habit):
    assert checked(cli, scripted(habit))["counts"] == {"right": 3}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("exit", "ended with code 9 where '@degen claim' was expected"),
        ("@gradient 1 2", "expected 1 number after gradient"),
        ("@gradient 1,5", "in place of '1,5'"),
        ("@hessian 1", "expected 2 numbers after hessian for x, y and sigma"),
        ("@gradiant 1", "expected one of objective, gradient"),
        ("@claim optimal", "one of these claims: solved"),
        ("@claim solved", "expected '@degen x' before this claim"),
        ("@claim gave up", "expected '@degen problem' after the claim"),
    ],
)
def test_a_fault_costs_one_case_and_says_what_was_expected(cli, fault, message):
    found = checked(cli, scripted(fault))
    assert found["counts"] == {"crash": 1, "right": 2}
    assert message in found["defects"][0]["evidence"]
    assert fault != "exit" or "pivot 7" in found["defects"][0]["output"]


def test_a_hang_costs_one_case(cli):
    found = checked(cli, scripted("hang"), "--time-limit", 1)
    assert found["counts"] == {"hang": 1, "right": 2}
    assert "be flushed" in found["defects"][0]["evidence"]


def answering(*lines, contract=""):
    script = f"""echo "@degen hello degen-exec 1 {contract}"
    while echo "@degen problem"; do for i in 1 2 3 4 5 6 7 8 9 10 11 12; do read a || exit; done
    printf '@degen %s\\n' {shlex.join(lines)}; done"""
    return "exec:" + shlex.join(["sh", "-c", script])


@pytest.mark.parametrize(
    ("z", "kind", "evidence"),
    [
        ("0 -4 0", "right", ""),
        ("0 4 0", "wrong multipliers", "z = (0, -4, 0) meets them; the other sign convention"),
        ("1000 -4 1000", "wrong multipliers", "y = (-2, 0), z = (1000, -4, 1000) misses"),
        ("NaN -4 NaN", "wrong multipliers", ""),
    ],
)
def test_each_entry_of_z_is_judged_and_shown_as_it_was_sent(z, kind, evidence):
    solve = load_solver(answering("x 0 0 1", "y -2 0", f"z {z}", "claim solved"))
    found = testing.judge_run(solve, degen.get("hs32"), [1, 1, 1])
    assert (found.kind, evidence in found.evidence) == (kind, True), found


def test_a_z_without_a_bound_and_a_declared_error():
    problem = degen.Problem("x^2")
    solve = load_solver(answering("x 0", "z 5", "claim solved"))
    assert "which has no bound" in testing.judge_run(solve, problem, [1]).evidence
    solve = load_solver(answering("error it is singular", contract="gives_up_on=singular"))
    assert testing.judge_run(solve, degen.get("hs13"), [1, 1]).kind == "gave up"


def test_the_contract_its_variants_and_a_script_that_repeats_a_defect(cli, python):
    solver = scripted("", "tol=1e-6; takes=bounds; promises=bounds, best point; variant=lazy=true")
    contract = load_solver(solver).contract
    assert (contract.tol, contract.promises) == (1e-6, {"bounds", "best point"})
    found = checked(cli, solver, "-p", "plain-disc", "-o", "bugs")
    assert found["counts"] == {"false success": 3, "skipped": 2, "right": 3}
    assert "false success" in python(found["defects"][0]["script"]).stdout


def test_bench_and_fuzz_take_a_program_with_options(cli, counted_clock):
    solver = scripted("", "takes=bounds; options=lazy") + "[lazy=true]"
    assert cli("fuzz", solver, "--seconds", 20, "-j", 1)[0] == 1
    assert cli("bench", solver, "-p", "hs33", "--starts", 1, "-j", 1)[0] == 0


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("exec:", "give a command"),
        ("exec:no-such-program", "write ./ before"),
        ("exec:'open", "cannot read the command"),
        ("exec:echo usage", "but the process ended with code 0\nIt printed: usage"),
        ("exec:echo @degen hello degen-exec 2", "expected '@degen hello degen-exec 1'"),
        ("exec:cat", "end each line and flush it"),
        (scripted("", "tolerance=1"), "unknown term of a contract 'tolerance'"),
        (scripted("", "tol=small"), "tol must be a positive number"),
        (scripted("", "promises=inputs"), "cannot promise"),
        (scripted() + "[depth=2]", "unknown option 'depth'"),
    ],
)
def test_a_program_that_cannot_start(cli, monkeypatch, solver, message):
    if solver == "exec:cat":
        monkeypatch.setattr(programs, "STARTING_SECONDS", 0.1)
    code, _, errors = cli("check", solver, *CASES)
    assert (code, message in errors) == (2, True), errors


def with_client(language, folder, source, *more):
    for client in (ROOT / "degen/sources/files").glob("*lient*"):
        shutil.copy(client, folder)
    return "exec:" + shlex.join(command_for(language, folder, source, *more))


@pytest.mark.parametrize("language", OTHERS)
def test_numbers_pass_exactly_through_each_client(language, need, tmp_path):
    need(PROGRAMS[language])
    command = with_client(language, tmp_path, DRIVERS / f"echoes.{SUFFIXES[language]}")
    solve = load_solver(f"{command}[depth=3]", tmp_path)
    special = [np.nan, np.inf, -np.inf, -0.0, 5e-324, 2.2e-308, np.finfo(float).max]
    rng = np.random.default_rng(0)
    x = np.array(
        [1 / 3, 0.7, *special, *rng.normal(size=200) * 10.0 ** rng.integers(-300, 300, 200)]
    )
    names = [f"x{k}" for k in range(len(x))]
    for rows, y in ((["x0^3*x1"], ["x0 <= 2"]), [0.1, 0.3]), (([], []), []):
        problem = degen.Problem("exp(x0)*x1", *rows, variables=names)
        if language != "c":
            with pytest.raises(RuntimeError, match="one variable is too few"):
                solve(degen.Problem("x"), np.zeros(1), np.zeros(0))
        answer = solve(problem, x, np.array(y))
        assert list(map(repr, answer["x"])) == list(map(repr, x))
        assert answer["y"].tolist() == answer["dual_iterates"][0].tolist() == y
        of_rows = [problem.constraints(x)[0], problem.jacobian(x)[0, 0]] if y else [0, 0]
        ours = [problem.objective(x), problem.gradient(x)[0], *of_rows]
        *theirs, curvature, depth = map(float, answer["status"].split())
        assert (theirs, depth) == (ours, 3)
        assert curvature == pytest.approx(problem.hessian(x, 2 * np.array(y))[0, 0] / 2, rel=1e-15)


@pytest.mark.languages
@pytest.mark.parametrize(
    ("language", "name"),
    [("c", "nlopt_slsqp.c"), ("matlab", "octave_sqp.m"), ("julia", "newton.jl")],
)
def test_the_examples_solve_plain_problems(language, name, need, cli, tmp_path):
    need(PROGRAMS[language], *["nlopt.h", "-lnlopt"] * (language == "c"))
    example = ROOT / "examples" / name
    assert len(example.read_text().splitlines()) < 40
    flags = "-lnlopt", "-Wno-unused-parameter"
    cases = "-p", "plain-equality", "-p", "plain-quadratic", "-p", "one-of-each", "-j", 1
    output = cli("check", with_client(language, tmp_path, example, *flags), *cases, "--json")[1]
    counts = {"skipped": 1, "right": 2} if language == "julia" else {"right": 3}
    assert json.loads(output)["counts"] == counts


@pytest.mark.languages
def test_a_newton_method_in_julia_is_held_to_the_papers(need, cli, tmp_path):
    need("julia")
    solver = with_client("julia", tmp_path, ROOT / "examples/newton.jl")
    code, output, _ = cli("verify", "--solver", solver, "--as", "newton", "--examples", 3, "-j", 1)
    assert code == 0, output


def test_the_exchange_on_the_protocols_page():
    page = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
    hello, _, *lines, _ = page.split("```text\n")[1].split("```")[0].splitlines()
    problem = degen.Problem("x1^2 + x2^2", "x1*x2 = 1", "x1 >= 0")
    greeting = protocol.read_greeting(hello.removeprefix("@degen "))
    exchange = protocol.Exchange(WatchedProblem.of(problem.evaluator, Notes()), greeting)
    *replies, answer = [exchange.respond(line[7:]) for line in lines if line[0] == "@"]
    first = exchange.statement(np.array([2.0, 3.0]), np.zeros(2))
    written = first + protocol.options_line({"max_iter": 200}) + "".join(replies)
    assert written.splitlines() == [line[2:] for line in lines if line[0] == ">"]
    assert problem.residual(answer.returned["x"], answer.returned["y"]) == 0
