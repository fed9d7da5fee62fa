"""A solver is held to its contract: its tolerance, problems, exceptions and promises."""

import numpy as np
import pytest
from scipy.optimize import minimize

import degen
from degen import Problem, adapters, testing
from degen.answers.contract import contract_of
from degen.collection.edge_cases import edge_cases
from degen.judging.easy import is_easy
from degen.model.classes import is_in_class, least_scaled_curvature
from degen.testing import judge_run, with_answer

BOX = with_answer(
    Problem("(x - 1)^2 + (y - 2)^2", [], ["0 <= x <= 5", "0 <= y <= 5"]), solution=[1, 2]
)
LINE = with_answer(Problem("(x - 1)^2 + (y - 2)^2", ["x + y = 1"]), solution=[0, 1])


def declared(function, **terms):
    return degen.contract(**terms)(lambda problem, x0, **options: function(problem, x0, **options))


def test_a_contract_leaves_the_function_as_it_is():
    def solve(problem, x0):
        return x0

    assert not contract_of(solve).is_declared
    assert degen.contract(tol=1e-3, promises="bounds", gives_up_on=KeyError)(solve) is solve
    assert (contract_of(solve).promises, contract_of(solve).gives_up_on) == (
        {"bounds"},
        (KeyError,),
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"tol": 0}, "positive"),
        ({"tol": "1e-3"}, "positive"),
        ({"takes": "convex qp"}, "Did you mean|Known"),
        ({"gives_up_on": (KeyError(),)}, "classes of exceptions"),
        ({"promises": ["bound"]}, "Did you mean bounds"),
        ({"variants": ["fast"]}, "must map"),
        ({"variants": 3}, "must be a list"),
    ],
)
def test_a_wrong_term_is_named(terms, message):
    with pytest.raises((TypeError, ValueError), match=message):
        degen.contract(**terms)


@pytest.mark.parametrize(
    ("formulas", "classes"),
    [
        (("x + y", [], ["x >= 0"]), {"bounds", "QP", "convex QP", "LP"}),
        (("x^2/1e12 + 1e10*y^2", ["x + y = 1"]), {"equalities", "QP", "convex QP"}),
        (("(x - y)^2", [], ["x + y >= 1"]), {"QP", "convex QP"}),
        (("x^2 - y^2/1e14", [], []), {"equalities", "bounds", "QP"}),
        (("x^2 + y^2 + 2.001*x*y", ["x = 1"]), {"equalities", "QP"}),
        (("x^2 + x*y", [], ["x + y >= 1"]), {"QP"}),
        (("x^4", [], ["x <= 1"]), {"bounds"}),
        (("x", [], ["x^2 <= 1"]), set()),
    ],
)
def test_the_classes_of_a_problem(formulas, classes):
    names = ("NLP", "equalities", "bounds", "QP", "convex QP", "LP")
    assert {name for name in names if is_in_class(Problem(*formulas), name)} == {"NLP", *classes}


def test_curvature_is_measured_in_any_units():
    assert least_scaled_curvature(Problem("1e-20*x^2 + 1e-10*x*y + y^2"), 0) == pytest.approx(0.5)
    assert least_scaled_curvature(Problem("x^2 + y"), 0) == 0


def test_a_problem_that_it_does_not_take_is_skipped_without_a_call():
    assert judge_run(declared(lambda *_: 1 / 0, takes="LP"), LINE, [3, 3]).kind == "skipped"


@pytest.mark.parametrize(
    ("tol", "error", "is_defect"),
    [
        (None, 0.1, True),
        (None, 0.01, False),
        (0.1, 0.1, False),
        (1e-8, 0.01, True),
        (1e-8, 1e-3, False),
    ],
)
def test_the_tolerance_sets_the_margin(tol, error, is_defect):
    solver = declared(lambda *_: [1 + error, 2], tol=tol)
    assert judge_run(solver, BOX, [3, 3]).is_defect == is_defect
    assert degen.judge(BOX, [1 + error, 2], solver=solver).is_defect == is_defect


def test_a_declared_exception_is_giving_up():
    def solve(problem, x0):
        raise FloatingPointError("roundoff")

    hard = Problem("x^4")
    assert judge_run(solve, hard, [1]).kind == "crash"
    found = judge_run(declared(solve, gives_up_on=ArithmeticError), hard, [1])
    assert (found.kind, found.evidence) == ("gave up", "it says: FloatingPointError: roundoff")
    assert (
        judge_run(declared(solve, gives_up_on=ArithmeticError), BOX, [3, 3]).kind == "easy failure"
    )


def test_giving_up_by_an_exception_at_the_solution_is_no_easy_failure():
    def solve(problem, x0):
        problem.objective(x0), problem.objective([1, 2])
        raise FloatingPointError

    assert judge_run(declared(solve, gives_up_on=FloatingPointError), BOX, [3, 3]).kind == "gave up"


@pytest.mark.parametrize(("error", "kind"), [(ValueError, "gave up"), (IndexError, "crash")])
def test_an_objection_to_an_undefined_start_is_no_crash(error, kind):
    def solve(problem, x0):
        raise error("the gradient is not finite")

    assert judge_run(solve, Problem("sqrt(x^2 + y^2) - 3*x + x^2"), [0, 0]).kind == kind


def test_a_scipy_method_that_ignores_the_constraints_has_declined():
    def solve(problem, x0):
        return minimize(x0=x0, **adapters.to_scipy(problem, "L-BFGS-B", bounds=True))

    assert judge_run(solve, LINE, [3, 3]).kind == "skipped"
    assert not judge_run(solve, BOX, [3, 3]).is_defect


@pytest.mark.parametrize(
    "function", ["objective", "gradient", "constraints", "jacobian", "curvatures"]
)
def test_an_evaluation_outside_the_bounds(function):
    def solver(beyond):
        def solve(problem, x0):
            getattr(problem, function)([5 + beyond, 1])
            return [1, 2]

        return solve

    found = judge_run(declared(solver(1e-3), promises=["bounds"]), BOX, [3, 3])
    assert (found.kind, found.cause) == ("broken promise", "it evaluates outside the bounds")
    assert "x is beyond its bound 5" in found.evidence
    assert judge_run(solver(1e-3), BOX, [3, 3]).kind == "right"
    assert judge_run(declared(solver(5e-8), promises=["bounds"]), BOX, [3, 3]).kind == "right"
    for outside in ([6, 3], [3, -1]):
        assert judge_run(declared(solver(1), promises=["bounds"]), BOX, outside).kind == "right"
    older = judge_run(declared(solver(1), promises=["bounds"]), BOX, [3, 3], edition=2)
    assert older.kind == "right"


def test_a_broken_promise_does_not_hide_a_false_answer():
    def solve(problem, x0):
        problem.objective([9, 9])
        return [4, 4]

    assert judge_run(declared(solve, promises=["bounds"]), BOX, [3, 3]).kind == "false success"


def test_an_adapters_own_evaluations_are_not_the_solvers():
    far = with_answer(Problem("(x - 3)^2", [], ["2 <= x <= 4"]), solution=[3])

    def solve(problem, x0):
        callbacks = adapters.to_cyipopt(problem, bounds=True, sparse=True)
        callbacks.jacobianstructure(), callbacks.hessianstructure(), adapters.to_qp(problem)
        return [3]

    assert judge_run(declared(solve, promises=["bounds"]), far, [2]).kind == "right"


def _expands_its_bounds(problem, x0):
    bounds = adapters.to_scipy(problem, bounds=True)["bounds"]
    bounds.lb = np.broadcast_to(bounds.lb, x0.shape)


@pytest.mark.parametrize(
    ("change", "evidence"),
    [
        (lambda problem, x0: x0.fill(1), "it changed the values in x0"),
        (_expands_its_bounds, "it changed the shape of the lb of its Bounds from (1,) to (2,)"),
        (lambda problem, x0: adapters.to_qp(problem).q.fill(0), "it changed the values in q"),
        (
            lambda problem, x0: adapters.to_qp(problem, sparse=True).P.data.fill(1),
            "it changed the values in P",
        ),
        (
            lambda problem, x0: adapters.to_cyipopt(problem).cu.fill(1),
            "it changed the values in cu",
        ),
    ],
)
def test_a_change_of_its_inputs(change, evidence):
    def solve(problem, x0):
        change(problem, x0)
        return [1, 2]

    start = np.array([3.0, 3.0])
    assert judge_run(declared(solve, promises=["inputs"]), BOX, start).evidence == evidence
    assert judge_run(solve, BOX, start).kind == "right"
    assert start.tolist() == [3, 3]


def test_the_second_solve_gets_the_objects_of_the_first():
    def solve(problem, x0):
        qp = adapters.to_qp(problem)
        x = np.linalg.solve(qp.P, -qp.q)
        qp.q[:] = 0
        return x

    assert judge_run(solve, BOX, [3, 3]).kind == "right"
    assert judge_run(solve, BOX, [3, 3], twice=True).kind == "false success"


@pytest.mark.parametrize(
    ("seen", "checks_rows", "returned", "is_broken"),
    [
        ([0, 1], True, [3, -2], True),
        ([0, 1], True, [1, 2], True),
        ([0, 1], True, [np.nan, 2], True),
        ([0, 1], True, [0.001, 0.999], False),
        ([0, 1], False, [3, -2], False),
        ([1, 2], True, [3, -2], False),
    ],
)
def test_the_best_point(seen, checks_rows, returned, is_broken):
    hard = Problem("(x - 1)^2 + (y - 2)^2 + x^4", ["x + y = 1"])

    def solve(problem, x0):
        problem.objective([[9, -8], seen])
        problem.constraints([[9, -8], seen] if checks_rows else [9, -8])
        return {"x": returned, "claim": "gave up"}

    found = judge_run(declared(solve, promises=["best point"]), hard, [3, 3])
    assert found.kind == ("broken promise" if is_broken else "gave up")


@pytest.mark.parametrize(
    ("answer", "kind", "in_edition_2"),
    [
        ({"claim": "gave up"}, "easy failure", "gave up"),
        ({"x": [3, 3], "claim": "gave up"}, "easy failure", "gave up"),
        ({"x": [1, 2], "claim": "gave up"}, "easy failure", "gave up"),
        ({"x": [np.nan, 2], "claim": "gave up"}, "easy failure", "gave up"),
        ({"x": [2, -1], "claim": "stopped"}, "easy failure", "stops short"),
        ({"x": [0, 1], "claim": "gave up"}, "gave up", "gave up"),
        ({"x": [0.01, 0.99], "claim": "gave up"}, "gave up", "gave up"),
        ({"x": [0, 1], "claim": "stopped"}, "right", "right"),
        ({"x": [2, -1], "status": "flag 17"}, "easy failure", "gave up"),
    ],
)
def test_an_easy_problem_must_be_solved(answer, kind, in_edition_2):
    assert judge_run(lambda *_: answer, LINE, [3, 3]).kind == kind
    assert judge_run(lambda *_: answer, LINE, [3, 3], edition=2).kind == in_edition_2
    assert not degen.judge(LINE, answer).is_defect


@pytest.mark.parametrize(
    ("name", "is_it"),
    [
        *((n, True) for n in ("feasible-start", "linear-program", "plain-disc", "bounds-only")),
        *(
            (n, True)
            for n in ("start-on-a-lower-bound", "start-on-the-wrong-bound", "square-system")
        ),
        *((n, False) for n in ("repeated-equality", "surplus-equalities", "empty-inequality")),
        *((n, False) for n in ("far-start", "huge-row", "tiny-row", "huge-offset", "shallow-bowl")),
        *((n, False) for n in ("start-outside-the-bounds", "fixed-by-bounds", "unused-variable")),
        *((n, False) for n in ("long-valley", "start-with-a-flat-inequality", "no-objective")),
        *((n, False) for n in ("false-constant-inequality", "weight-1e4-in-a-box")),
    ],
)
def test_which_cases_are_easy(name, is_it):
    problem = next(each for each in edge_cases() if each.name == name)
    assert is_easy(problem, problem.start) == is_it


@pytest.mark.parametrize(
    ("formulas", "solution"),
    [
        (("x^2 + y^2", [], ["x >= 0"]), [0, 0]),
        (("x^2 - y^2", ["y = x/2"]), [0, 0]),
        (("(x - 3)^2 + y^2", ["x^2 + y^2 = 1"]), [1, 0]),
    ],
    ids=["weakly active", "nonconvex objective", "nonconvex constraint"],
)
def test_what_is_not_regular_or_not_convex_is_not_easy(formulas, solution):
    assert not is_easy(with_answer(Problem(*formulas), solution=solution), np.ones(2))


def test_each_variant_is_asserted():
    solver = declared(
        lambda problem, x0, fast=False: [3, 3] if fast else [1, 2], variants=[{"fast": 1}]
    )
    assert judge_run(solver, BOX, [3, 3]).kind == "right"
    with pytest.raises(AssertionError, match=r"with \{'fast': 1\}: false success"):
        testing.assert_sound_run(solver, BOX, [3, 3])
    with pytest.raises(ValueError, match="a variant does not fit"):
        judge_run(degen.contract(variants=[{"fast": 1}])(lambda problem, x0: x0), BOX, [3, 3])


def test_the_pytest_helpers_honour_the_contract(python, tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "import degen\n"
        "from degen import testing\n"
        "@degen.contract(takes='equalities', tol=0.1, gives_up_on=OverflowError)\n"
        "def solve(problem, x0):\n"
        "    if problem.n == 1:\n"
        "        raise (OverflowError if problem.n_eq else NotImplementedError)\n"
        "    return [0.1, 0.9]\n"
        "@testing.check_cases(solver=solve, edition=1)\n"
        "def test_it(problem, start):\n"
        "    testing.assert_sound(problem, solve(problem, start.x), solver=solve)\n"
    )
    run = python("-m", "pytest", "-q", "-k", "one-variable or repeated-equality/0")
    assert "1 passed, 3 skipped" in run.stdout, run.stdout


def test_the_matrices_of_a_qp():
    problem = Problem("x^2 + x*y + 3*y + 7", ["x + y = 1"], ["x - y <= 4", "2*y >= -6"])
    for sparse in (False, True):
        qp = adapters.to_qp(problem, bounds=True, sparse=sparse)
        x = np.array([0.3, -2.0])
        assert x @ (qp.P @ x) / 2 + qp.q @ x + qp.constant == pytest.approx(problem.objective(x))
        assert np.append(qp.A @ x - qp.b, qp.G @ x - qp.h) == pytest.approx(
            problem.constraints(x)[:2]
        )
        assert (qp.lb.tolist(), qp.ub.tolist()) == ([-np.inf, -3], [np.inf, np.inf])
    assert qp.multipliers([5], [6], [0, -8]).tolist() == [5, 6, 4]
    for other, reason in ((Problem("x^3"), "objective"), (Problem("x", ["x^2 = 1"]), "h1 is not")):
        with pytest.raises(adapters.NotExpressible, match=reason):
            adapters.to_qp(other)
