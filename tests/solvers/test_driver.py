import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import degen
from degen import Problem
from solvers import Status, methods, solve, solve_many
from solvers.algorithms import METHODS

SQUARE = degen.get("is09-4.18")
BATCHED = [name for name in methods() if METHODS[name].batched]
EXTREME = st.sampled_from([0.0, 1e150, -1e150, 1e-160, 1e75, 1e15]) | st.floats(-10, 10)


def assert_honest(problem, result, tol):
    assert isinstance(result.status, Status)
    assert (
        len(result.history.x)
        == len(result.history.y)
        == len(result.history.step_size) + 1
        == result.nit + 1
    )
    np.testing.assert_array_equal(result.history.x[-1], result.x)
    assert not result.success or problem.residual(result.x, result.y) <= 1.01 * tol


@pytest.mark.parametrize("method", methods())
def test_special_starts_on_every_problem(method, capfd):
    for problem in degen.problems(inequalities=None if METHODS[method].inequalities else False):
        starts = [np.zeros(problem.n), problem.solution.x, np.full(problem.n, 1e150)]
        for result in solve_many(problem, starts, method=method, tol=1e-8, max_iter=5):
            assert_honest(problem, result, 1e-8)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", methods())
@given(data=st.data())
def test_no_start_raises_warns_or_overclaims(method, data):
    problem = data.draw(
        st.sampled_from(
            degen.problems(inequalities=None if METHODS[method].inequalities else False)
        )
    )
    x, y = (
        data.draw(st.lists(EXTREME, min_size=size, max_size=size))
        for size in (problem.n, len(problem.labels))
    )
    options = {}
    if method != "auto":
        options["extrapolate"] = data.draw(st.booleans())
        options["digits"] = None if problem.n_ineq else data.draw(st.sampled_from([None, None, 30]))
    if method in BATCHED and not problem.n_ineq:
        options["adjust_duals"] = data.draw(st.booleans())
    steps = 3 if options.get("digits") else 25
    assert_honest(
        problem, solve(problem, x, y, method=method, tol=1e-8, max_iter=steps, **options), 1e-8
    )


@pytest.mark.parametrize("method", [*BATCHED, "sqp-mh"])
@settings(max_examples=3)
@given(seed=st.integers(0, 1000), extrapolate=st.booleans())
def test_a_batch_gives_what_a_loop_gives(method, seed, extrapolate):
    problem, rng = degen.get("is09-2.4"), np.random.default_rng(seed)
    x0, y0 = rng.normal(size=(6, 3)), rng.normal(size=(6, 2))
    x0[1], x0[3], y0[4] = 0, 1e150, [-1, 0]
    options = {"method": method, "extrapolate": extrapolate, "max_iter": 25, "tol": 1e-8}
    for x, y, together in zip(x0, y0, solve_many(problem, x0, y0, **options), strict=True):
        alone = solve(problem, x, y, **options)
        assert (together.status, together.nit, together.counts) == (
            alone.status,
            alone.nit,
            alone.counts,
        )
        np.testing.assert_allclose(
            together.history.x, alone.history.x, rtol=0, atol=1e-8 * (method == "lp-newton")
        )


@pytest.mark.parametrize(
    ("problem", "start", "method", "status"),
    [
        (degen.get("fis20-3.1c"), [1, 1], "newton", Status.SINGULAR_SYSTEM),
        (Problem("x", ["x^2 - 1"]), [0], "sqp", Status.INFEASIBLE_SUBPROBLEM),
        (Problem("x", [], ["x"]), [0], "sqp", Status.UNBOUNDED_SUBPROBLEM),
        (Problem("x^3/3 + x"), [0.3], "newton-linesearch", Status.STEP_TOO_SHORT),
        (Problem("x^3/3 + x"), [0.3], "newton", Status.ITERATION_LIMIT),
        (Problem("x*log(x)"), [9], "newton", Status.NON_FINITE),
    ],
)
def test_failure_is_a_status(problem, start, method, status):
    result = solve(problem, start, method=method)
    assert (result.status, result.success, result.message) == (status, False, status.message)


class Blind:
    """Only the evaluations, counted: no name, no formulas and no known solution."""

    def __init__(self, problem):
        self.n, self.n_eq, self.n_ineq, self.calls, self._problem = (
            problem.n,
            problem.n_eq,
            problem.n_ineq,
            Counter(),
            problem,
        )

    def __getattr__(self, name):
        if name not in ("objective", "gradient", "constraints", "jacobian", "hessian", "hessians"):
            raise AttributeError(name)
        self.calls[name.replace("hessians", "hessian")] += 1
        return getattr(self._problem, name)


@pytest.mark.parametrize("method", methods())
def test_solvers_need_only_evaluations_and_count_them_truly(method):
    blind = Blind(degen.get("is09-2.3"))
    result = solve(blind, [1, 2, 3], [1, 1], method=method, max_iter=20)
    assert {
        kind: count for kind, count in result.counts.items() if count and kind != "subproblems"
    } == blind.calls
    assert result.counts.subproblems >= result.nit > 0


def test_a_users_stopping_test_and_callback():
    seen = []
    result = solve(
        SQUARE,
        [1],
        [3],
        method="newton",
        stop=lambda x, y: abs(x[0]) < 1e-7,
        callback=lambda x, y: seen.append([*x, *y]),
    )
    assert (result.success, result.nit) == (True, 24)
    assert seen == [[0.5**k, 4 * 0.5**k - 1] for k in range(25)]


def test_results_are_immutable_and_pickle():
    results = solve_many(SQUARE, [[1], [2]], method="ssqp")
    copy = pickle.loads(pickle.dumps(results))
    single = pickle.loads(pickle.dumps(results[1]))
    assert np.array_equal(copy.history[1].stabilization, single.history["stabilization"])
    with pytest.raises(ValueError, match="read-only"):
        single.x[0] = 1
    with pytest.raises(AttributeError):
        single.nit = 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sqpp"}, "Did you mean sqp"),
        ({"method": "sqp", "armjio": 0.1}, "Did you mean armijo"),
        ({"adjust_duals": True}, "It belongs to newton"),
        ({"method": "sqp", "armijo": 1.5}, "between 0 and 1"),
        ({"method": "ssqp", "max_stabilization": -1}, "positive"),
        ({"method": "ssqp", "adjust_duals": "yes"}, "True or False"),
        ({"method": "sqp-mh", "armijo": 0.75}, "prototype"),
        ({"x0": [np.nan]}, "finite"),
        ({"x0": [[1], [2]]}, "solve_many"),
        ({"y0": [1, 2]}, r"y0 must have shape \(1,\)"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 1.5}, "whole number"),
        ({"digits": 30}, "float64"),
        ({"problem": degen.get("is09-3.2"), "method": "lm1"}, "with inequalities use auto, sqp"),
    ],
)
def test_a_wrong_call_raises_with_the_remedy(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(**{"problem": SQUARE, "x0": [1], **options})
