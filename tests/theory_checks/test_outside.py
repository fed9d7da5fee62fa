"""The papers' questions to any solver, and the conformance of an implementation to one method."""

import json
import shutil
from pathlib import Path

import numpy as np
import plain_methods
import pytest

import degen
import solvers
from degen import bench
from degen.running.tracing import Request, Traced, traced_run
from degen.running.wrappers import Wrapper
from solvers import peers
from theory_checks.outside.conformance import claims_about, conformities
from theory_checks.outside.implementation import Implementation, MethodSpec
from theory_checks.outside.questions import behaviour

ADJUSTED, EXTRAPOLATED = "ssqp[adjust_duals=true]", "newton[extrapolate=true]"
OURS = [*(name for name in solvers.methods() if name != "auto"), ADJUSTED, EXTRAPOLATED]


def results(solve, method, examples=10):
    found = conformities(MethodSpec.parse(method), Implementation.of(solve), (), examples, 0)
    return {each.id: each for each in found}


def traced(solve, problem, x0, y0):
    request = Request(problem, degen.Start(np.array(x0, float), np.array(y0, float)))
    return Traced.of(traced_run(Wrapper(solve, "solve"), request, None))


def answers(solve, examples=6):
    def run_all(requests):
        return [traced(solve, r.problem, *r.start) for r in requests]

    found = behaviour(run_all, examples, 0)
    return {line.id: line for line in found.lines}, found


@pytest.mark.parametrize("method", OURS)
def test_each_of_our_methods_conforms_to_itself_with_no_case_set_aside(method):
    found = results(MethodSpec.parse(method).solve, method, examples=5).values()
    assert {each.result for each in found} == {"passed"}
    # Rounding hides extrapolation's gain in a few cases, and each hypothesis release draws others.
    assert max(each.set_aside for each in found) <= (method == "newton[extrapolate=true]")


def test_all_five_headline_claims_can_be_put_to_an_implementation():
    ids = {claim.id for m in OURS for claim in claims_about(MethodSpec.parse(m), ["headline"])}
    assert len(ids) == 5


@pytest.mark.parametrize(
    ("plain", "method"),
    [
        ("newton", "newton"),
        ("newton", EXTRAPOLATED),
        ("ssqp", "ssqp"),
        ("adjusted", ADJUSTED),
        ("lm", "lm1"),
    ],
)
def test_a_separate_implementation_conforms(plain, method):
    found = results(plain_methods.wrapper(plain), method)
    unchecked = {each.why for each in found.values() if each.result != "passed"}
    assert unchecked <= {"its wrapper must take the keyword max_stabilization"}


@pytest.mark.parametrize(
    ("plain", "method", "slip", "where"),
    [
        ("newton", "newton", "stale Hessian", "Step 2 takes"),
        ("newton", "newton", "damped", "Step 1 takes"),
        ("newton", "newton", "half dual step", "Step 1 takes y"),
        ("newton", "newton", "objective's Hessian", "Step"),
        ("ssqp", "ssqp", "wrong sign", "Step 1"),
        ("ssqp", "ssqp", "wrong power", "Step 1"),
        ("ssqp", "ssqp", "maximum norm", "Step"),
        ("ssqp", "ssqp", "capped", "Step"),
        ("adjusted", ADJUSTED, "adjusts late", "Step 1"),
        ("adjusted", ADJUSTED, "least-squares duals", "Step 1"),
        ("lm", "lm1", "wrong power", "Step 1"),
        ("lm", "lm1", "damped late", "Step"),
        ("newton", "newton-linesearch", None, "Step"),
        ("newton", EXTRAPOLATED, "short extrapolation", "Step 1 takes the extrapolated"),
    ],
)
def test_a_slip_fails_and_is_located(plain, method, slip, where):
    spec, theirs = MethodSpec.parse(method), Implementation.of(plain_methods.wrapper(plain, slip))
    (found,) = conformities(spec, theirs, ["first-steps"], 25, 0)
    assert (found.result, found.why[: len(where)]) == ("FAILED", where)
    assert "minimize = " in found.case


def test_a_wrong_extrapolation_fails_its_claim_and_a_right_one_may_end_the_run():
    found = results(plain_methods.wrapper("newton", "short extrapolation"), EXTRAPOLATED)
    assert found["extrapolation-ratio-quarter"].result == "FAILED"
    assert (
        "no entry in `extrapolated`"
        in results(plain_methods.silent, EXTRAPOLATED)["first-steps"].why
    )
    found = results(plain_methods.wrapper("newton", "stops at the doubled step"), EXTRAPOLATED, 25)
    assert {each.result for each in found.values()} == {"passed"}


def test_extrapolation_is_no_trial_and_no_rate():
    def ours(problem, x0, y0):
        return solvers.solve(problem, x0, y0, method="newton", extrapolate=True)

    for solve in (ours, plain_methods.wrapper("newton", "stops at the doubled step")):
        lines = answers(solve)[0]
        assert lines["unit-steps"].count == lines["unit-steps"].of > 0
        assert lines["halving"].median == pytest.approx(0.5, abs=0.05)


def test_a_wrapper_without_options_or_iterates_is_checked_as_far_as_it_can_be():
    found = results(plain_methods.silent, "newton")
    assert found["first-steps"].result == "passed"
    assert "FAILED" not in {each.result for each in found.values()}
    assert "must take the keyword tol" in found["is09-2.1-dual-limit"].why


def test_the_iterates_come_from_the_answer_or_else_from_the_calls():
    problem = degen.get("is09-4.18")
    listed, silent = (
        traced(f, problem, [1], [3]).trace for f in (plain_methods.newton, plain_methods.silent)
    )
    assert (listed.source, silent.source[:10]) == ("its answer", "the points")
    assert listed.x[:3, 0].tolist() == [1, 0.5, 0.25]
    assert np.array_equal(np.hstack([listed.x, listed.y]), np.hstack([silent.x, silent.y]))
    assert (silent.step_sizes == 1).all()


def test_a_shortened_step_shows_in_the_calls():
    def solve(problem, x0):
        problem.gradient(x0), problem.objective(x0 - 2), problem.gradient(x0 - 0.5)
        return x0 - 0.5

    assert traced(solve, degen.get("is09-4.18"), [1], [0]).trace.step_sizes.tolist() == [0.25]


@pytest.mark.parametrize("solver", peers.names())
def test_an_outside_solver_has_its_iterates(solver):
    pytest.importorskip("casadi")
    problem = degen.Problem("(x - 2)^2 + y^4 + y", ["x^2 + y^2 = 1"], ["x <= 0.8"])
    result = peers.solve(problem, [0.5, -0.5], solver=solver, bounds=True)
    assert len(result.history.x) > 1
    assert result.history.x[-1] == pytest.approx(result.x, abs=1e-6)
    if solver != "slsqp":
        assert result.history.y[-1] == pytest.approx(result.y, abs=1e-5)


def test_newtons_method_behaves_as_the_papers_predict():
    lines, found = answers(plain_methods.silent)
    for name in ("attraction", "halving", "unit-steps", "extrapolation"):
        assert lines[name].count >= 0.7 * lines[name].of > 3, name
    assert lines["halving"].median == pytest.approx(0.5, abs=0.01)
    assert found.iterates_from == "the points at which it asks for derivatives"


def test_the_cures_cure():
    def ours(method, **options):
        return answers(lambda p, x0, y0: solvers.solve(p, x0, y0, method=method, **options))[0]

    adjusted, stabilized, sqp = ours("ssqp", adjust_duals=True), ours("ssqp"), ours("sqp")
    assert adjusted["attraction"].count <= 0.4 * adjusted["attraction"].of
    for line in (stabilized["noncritical"], sqp["weakly-active"]):
        assert line.count >= 0.8 * line.of > 0
    assert stabilized["mpcc"].observed == "not seen: it declines these problems"


def test_the_command(cli, tmp_path):
    pytest.importorskip("matplotlib")
    shutil.copy(plain_methods.__file__, tmp_path / "plainly.py")
    words = ("verify", "-j", 1, "--examples", 4, "--solver")
    code, output, _ = cli(*words, "plainly:newton", "--json", "--report", "r.html")
    assert (code, len(json.loads(output)["lines"])) == (0, 8)
    assert Path("r.html").read_text().count("<svg") == 1
    assert cli(*words, "plainly:newton", "--as", "newton", "headline")[1].endswith(
        "1 of 1 passed\n"
    )
    code, output, _ = cli(*words, "plainly:damped", "--as", "newton", "first-steps")
    assert (code, "Step 1 takes" in output) == (1, True)
    for wrong, message in (
        (("--as", "newton"), "name one with --solver"),
        (("--solver", "lm1", "--as", "auto"), "unknown method"),
        (("--solver", "lm1", "--as", "lm1[powr=2]"), "powr"),
        (("--solver", "lm1", "--as", "lm1", "headline"), "none of these claims"),
    ):
        code, _, errors = cli("verify", *wrong)
        assert (code, message in errors) == (2, True), errors


def test_the_decorator(python, tmp_path):
    shutil.copy(plain_methods.__file__, tmp_path / "plainly.py")
    (tmp_path / "test_mine.py").write_text(
        "import plainly, theory_checks\n"
        "test_lm = theory_checks.conforms('lm1', examples=5)(plainly.wrapper('lm'))\n"
        "test_slip = theory_checks.conforms('lm1', examples=5)(plainly.wrapper('lm', 'damped'))\n"
    )
    output = python("-m", "pytest", "-q").stdout
    assert "1 failed, 1 passed" in output
    assert "Step 1 takes" in output


def test_a_benchmark_shows_the_attraction_and_the_rate(tmp_path):
    def silent(problem, x0, y0):
        result = solvers.solve(problem, x0, y0, method="newton")
        return result.x, result.y

    bench.run(
        {"silent": silent, "slsqp": "slsqp"}, ["is09-4.18"], path=tmp_path / "r.jsonl", starts=2
    )
    silent, slsqp = bench.summarize(bench.read(tmp_path / "r.jsonl"))
    assert (silent.critical, silent.superlinear, silent.ratio, slsqp.ratio) == (1, 0, 0.5, 0.5)
