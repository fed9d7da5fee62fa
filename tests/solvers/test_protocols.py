"""Each of our statuses makes the same claim through every protocol."""

import shutil
import sysconfig
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.opt.plugins.sol import ResultsReader_sol
from scipy.optimize import minimize

import degen
import solvers
import solvers.pyomo
from degen import Problem, adapters
from degen.answers.reading import read_answer
from degen.answers.statuses import OURS
from degen.formats.sol import read_sol
from solvers import Status

LINE = Problem("x^2 + y^2", "x + y = 1")
CONVERGENCE = "convergenceCriteriaSatisfied"
# The claim, AMPL's code, scipy's status, and Pyomo's condition and status at a feasible point.
EXPECTED = {
    Status.CONVERGED: ("solved", 0, 0, CONVERGENCE, "optimal"),
    Status.SINGULAR_SYSTEM: ("gave up", 500, 1, "error", "feasible"),
    Status.INFEASIBLE_SUBPROBLEM: ("gave up", 500, 2, "error", "feasible"),
    Status.UNBOUNDED_SUBPROBLEM: ("gave up", 500, 3, "error", "feasible"),
    Status.SUBPROBLEM_FAILED: ("gave up", 500, 4, "error", "feasible"),
    Status.NO_DESCENT: ("gave up", 500, 5, "unknown", "feasible"),
    Status.STEP_TOO_SHORT: ("gave up", 500, 6, "minStepLength", "feasible"),
    Status.ITERATION_LIMIT: ("gave up", 400, 7, "iterationLimit", "feasible"),
    Status.NON_FINITE: ("gave up", 500, 8, "error", "feasible"),
    Status.FRITZ_JOHN: ("gave up", 100, 9, CONVERGENCE, "feasible"),
    Status.LOCALLY_INFEASIBLE: ("infeasible", 200, 10, "locallyInfeasible", "infeasible"),
    Status.UNBOUNDED: ("unbounded", 300, 11, "unbounded", "feasible"),
    Status.ROUNDING_LIMIT: ("solved", 1, 12, CONVERGENCE, "optimal"),
    Status.DIVERGED: ("gave up", 402, 13, "unknown", "feasible"),
    Status.PLATEAU: ("gave up", 500, 14, "unknown", "feasible"),
    Status.TIME_LIMIT: ("gave up", 401, 15, "maxTimeLimit", "feasible"),
}


@pytest.fixture(params=Status, ids=lambda status: status.name)
def status(request, monkeypatch):
    """Every run ends with this status, at the point that it really reaches."""
    solve = solvers.solve

    def ending_so(*arguments, **options):
        return replace(solve(*arguments, **options), status=request.param)

    monkeypatch.setattr(solvers, "solve", ending_so)
    monkeypatch.setattr("solvers.interfaces.scipy_method.solve", ending_so)
    return request.param


def claim(**entries):
    return read_answer(LINE, {"x": [0.5, 0.5], **entries}).claim


def test_the_table_has_our_statuses_and_no_others():
    assert set(OURS) == {status.value for status in Status}


def test_through_a_result(status):
    assert read_answer(LINE, solvers.solve(LINE, [0, 0])).claim == EXPECTED[status][0]
    assert status.is_solved == (EXPECTED[status][0] == "solved")
    assert status.is_stationary == (status.is_solved or status is Status.FRITZ_JOHN)


def test_through_ampl_and_pyomos_older_factory(status, cli, tmp_path):
    nl = adapters.export(LINE, tmp_path)[0]
    cli(nl, "-AMPL")
    path, (expected, code) = nl.with_suffix(".sol"), EXPECTED[status][:2]
    assert (read_answer(LINE, path).claim, read_sol(path, 2).code) == (expected, code)
    results = ResultsReader_sol()(str(path))
    assert pyo.check_optimal_termination(results) == status.is_solved
    # That factory calls code 100 optimal, and has only a warning to set it apart.
    older = "solved" if status is Status.FRITZ_JOHN else expected
    assert claim(termination_condition=results.solver.termination_condition) == older


def test_through_pyomos_newer_factory(status):
    model = adapters.to_pyomo(LINE)
    results = SolverFactory("degen").solve(model, raise_exception_on_nonoptimal_result=False)
    condition, point = results.termination_condition, results.solution_status
    assert (condition.name, point.name) == EXPECTED[status][3:]
    # Pyomo's words for a Fritz John point say only that the run converged at a feasible point.
    expected = "feasible" if status is Status.FRITZ_JOHN else EXPECTED[status][0]
    assert claim(termination_condition=condition, solution_status=point) == expected
    if status.is_stationary:
        SolverFactory("degen").solve(model)
    else:
        with pytest.raises(NoOptimalSolutionError):
            SolverFactory("degen").solve(model)


@pytest.mark.parametrize("tol", [None, 1e-8])
def test_through_scipy(status, tol):
    result = minimize(x0=[0, 0], tol=tol, method=solvers.minimize, **adapters.to_scipy(LINE))
    is_success = status is Status.CONVERGED or (status is Status.ROUNDING_LIMIT and tol is None)
    assert (result.success, result.status) == (is_success, 0 if is_success else EXPECTED[status][2])
    assert read_answer(LINE, result).claim == EXPECTED[status][0]


@pytest.mark.parametrize(("rows", "point"), [([], "feasible"), (["x^4 + y^4 = 1"], "infeasible")])
def test_pyomo_is_told_whether_an_unfinished_point_is_feasible(rows, point):
    model = adapters.to_pyomo(Problem("100*(y - x^2)^2 + (1 - x)^2", rows), [-3, -4])
    results = SolverFactory("degen").solve(
        model, solver_options={"max_iter": 2}, raise_exception_on_nonoptimal_result=False
    )
    assert results.termination_condition.name == "iterationLimit"
    assert results.solution_status.name == point


def test_diverging_iterates_do_not_say_unbounded_to_pyomo():
    problem = degen.get("fading-exponential")
    assert solvers.solve(problem, problem.start).status is Status.DIVERGED
    model, program = (
        adapters.to_pyomo(problem),
        shutil.which("degen", path=sysconfig.get_path("scripts")),
    )
    results = pyo.SolverFactory("degen", executable=program).solve(model)
    x = np.array([variable.value for variable in model.x.values()])
    assert results.solver.id == 402
    assert problem.objective(x) < problem.objective(problem.start)
    answer = {"x": x, "termination_condition": results.solver.termination_condition}
    assert degen.judge(problem, answer).kind == "gave up"
