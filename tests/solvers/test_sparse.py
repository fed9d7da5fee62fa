"""auto on large problems: exact at degenerate solutions, and true in its statuses."""

import json

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint, minimize

import degen
import solvers
from degen import Problem
from degen.collection.models import each
from solvers import Status
from solvers.auto import Auto, portfolio
from solvers.auto.options import Options, SizeOptions

N = 500
BOWL = each("(x# - 1)^2", N, " + ")
STEPS = [f"x{i} - x{i + 1}" for i in range(1, N)]


@pytest.mark.parametrize("name", degen.families())
def test_the_families_are_solved_exactly(name):
    problem = degen.family(name, 600)
    result = solvers.solve(problem, problem.start)
    assert result.success
    assert problem.distance(result.x) <= 1e-10
    assert problem.residual(result.x, result.y) <= 1e-10
    assert "interior" in result.history.phase


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        ((BOWL, STEPS, ["x1 - 1", f"2 - x{N}"]), Status.LOCALLY_INFEASIBLE),
        ((BOWL, [*STEPS, f"x1 - x{N} - 1"]), Status.LOCALLY_INFEASIBLE),
        ((BOWL, [], ["x1^2 + x2^2 + 1"]), Status.LOCALLY_INFEASIBLE),
        (("-x1", STEPS, [f"-x{N}"]), Status.UNBOUNDED),
        ((f"{BOWL} - 2*x1^2", [], ["x2 - x1"]), Status.UNBOUNDED),
        ((BOWL, [*STEPS, f"x1 - x{N}", "x7 - 3"], ["x9 - 3", "3 - x9"]), Status.CONVERGED),
        (
            (
                each("x#*log(x#)", N, " + "),
                [each("x#", N, " + ") + " = 1"],
                [f"-x{i + 1}" for i in range(N)],
            ),
            Status.CONVERGED,
        ),
    ],
)
def test_statuses(problem, status):
    assert solvers.solve(Problem(*problem), np.full(N, 0.5)).status is status


def test_a_symmetric_start_does_not_end_at_the_saddle():
    problem = Problem(each("(x#^2 - 1)^2", N, " + "))
    result = solvers.solve(problem, np.zeros(N))
    assert result.success
    assert problem.objective(result.x) <= 1e-20


def test_an_unstable_regulator_is_feasible():
    count = 100
    rows = ["x0 = 5", *(f"x{k + 1} = 1.15*x{k} + u{k}/2" for k in range(count))]
    limits = [f"{sign}u{k} - 1" for k in range(count) for sign in "+-"]
    problem = Problem(" + ".join(f"x{k + 1}^2 + u{k}^2" for k in range(count)), rows, limits)
    result = solvers.solve(problem, np.zeros(problem.n))
    assert result.status in (Status.CONVERGED, Status.ROUNDING_LIMIT)
    assert result.x[problem.variables.index("u0")] == -1


def test_minimize_takes_sparse_derivatives_down_the_same_path():
    n = 3000

    def jacobian(x):
        return sparse.diags_array([x[1:], x[:-1]], offsets=[0, 1], shape=(n - 1, n))

    def bends(_, v):
        return sparse.diags_array([v, v], offsets=[1, -1])

    found = minimize(
        lambda x: x @ x,
        np.linspace(1, 3, n),
        method=solvers.minimize,
        jac=lambda x: 2 * x,
        hess=lambda x: 2 * sparse.eye_array(n),
        bounds=Bounds(0, 10),
        constraints=NonlinearConstraint(lambda x: x[1:] * x[:-1], 4, np.inf, jacobian, bends),
    )
    assert found.success
    assert abs(found.x - 2).max() <= 1e-9


def test_the_limits_on_size_are_named(monkeypatch):
    with pytest.raises(degen.LimitExceeded, match="without sparse first and second derivatives"):
        minimize(lambda x: x @ x, np.ones(2001), method=solvers.minimize)
    monkeypatch.setattr(Auto, "_options", Options(sizes=SizeOptions(max_variables=11)))
    with pytest.raises(degen.LimitExceeded, match="limit is 11"):
        solvers.solve(degen.family("chain", 12), np.zeros(12))


def test_a_time_limit_returns_the_best_point(monkeypatch):
    clock = iter(range(1000))
    monkeypatch.setattr(portfolio.time, "monotonic", lambda: next(clock))
    problem = Problem("100*(y - x^2)^2 + (1 - x)^2")
    result = solvers.solve(problem, [-3, -4], time_limit=4.5)
    assert result.status is Status.TIME_LIMIT
    assert problem.objective(result.x) == problem.objective(result.history.x).min()


def test_ctrl_c_prints_the_best_point(cli, monkeypatch):
    from solvers.cli.watch import Watch

    def interrupted(watch, x, y, call=Watch.__call__):
        call(watch, x, y)
        if watch.steps == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(Watch, "__call__", interrupted)
    monkeypatch.setattr("solvers.cli.watch._SECONDS_PER_LINE", 0)
    code, output, errors = cli("solve", "control-400", "--json")
    assert (code, json.loads(output)["status"]) == (130, "interrupted")
    assert json.loads(output)["violation"] <= 1e-6
    assert "step 2: objective" in errors
