"""The parts of the default method one by one, where no other strategy can make up for a fault."""

import dataclasses
import inspect
import logging
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import degen
import solvers
from degen import Problem
from solvers import Status
from solvers.auto import Auto
from solvers.auto.bounds import Box
from solvers.auto.interior.barrier import Barrier
from solvers.auto.interior.method import InteriorPoint
from solvers.auto.interior.standard_form import StandardForm
from solvers.auto.iterate import Iterate
from solvers.auto.local.dense import local_phase
from solvers.auto.local.sparse import SparseLocalPhase
from solvers.auto.log import Part
from solvers.auto.options import Options
from solvers.auto.scaling import Scaling
from solvers.auto.sqp.funnel import Funnel
from solvers.auto.sqp.method import FunnelSqp
from solvers.auto.sqp.restoration import FeasibilityRestoration, minimizes_the_violation
from solvers.auto.sqp.subproblem import Subproblem
from solvers.auto.structure import Structure
from solvers.auto.termination import Termination, is_better
from solvers.core.point import COUNTED, Point, SparsePoint

OPTIONS = Options()


@pytest.fixture(autouse=True)
def as_in_the_driver():
    with np.errstate(all="ignore"):
        yield


def point_of(problem, x, kind=Point):
    counts = {name: np.zeros(1, dtype=int) for name in COUNTED}
    return kind(problem, np.array(x, dtype=float), np.zeros(len(problem.labels)), counts, 0)


def iterate_of(problem, x):
    point, structure = point_of(problem, x), Structure(problem)
    box = Box(structure.bounds, OPTIONS.bounds)
    return Iterate(Scaling(structure, OPTIONS, box, np.ones(problem.n), point), point)


def barrier_of(problem, x):
    point = point_of(problem, x, SparsePoint)
    return Barrier(StandardForm(Structure(problem), OPTIONS, point), point)


def completed(phase):
    """What a phase returns, and its number of steps."""
    for count in range(10_000):
        try:
            next(phase)
        except StopIteration as end:
            return end.value, count
    raise AssertionError("the phase does not end")


# SQP


@pytest.mark.parametrize(
    ("start", "trial", "predicted", "ratio"),
    [
        # The objective is x, and the infeasibility |y|. The width is 2.
        ((0, 0), (-0.25, 1), 0.5, 0.5),  # f-type: it may grow more infeasible
        ((0, 0), (-9, 2.1), 0.5, None),  # but not beyond the funnel
        ((0, 0), (-1e-5, 0), 0.5, None),  # and must achieve some of its prediction
        ((0, 0.25), (5, 0.125), 0.005, 0.5),  # h-type: the objective may rise
        ((0, 0.25), (5, 0.125), 0.007, None),  # the switching condition makes this f-type
        ((0, 0.25), (-1, 1), 0.0, 0.0),
        ((0, 0.25), (-1, 2), 0.0, None),  # an h-type step must end well inside
        ((0, 0.25), (1, 1), 0.0, None),
        ((0, 0), (np.nan, 0), 0.5, None),
    ],
)
def test_the_funnel_accepts_steps_by_their_type(start, trial, predicted, ratio):
    problem = Problem("x", "y")
    current = iterate_of(problem, start)
    found = Funnel(current, 2.0).reduction_ratio(
        current, current.at(point_of(problem, trial)), predicted
    )
    assert found == (ratio if ratio is None else pytest.approx(ratio))


def test_the_funnel_holds_its_start_and_narrows_halfway():
    funnel = Funnel(iterate_of(Problem("x", "y"), (0, 0.25)), 0.01)
    assert funnel.width == 1.25 * 0.25
    funnel.narrow(0.0625)
    assert funnel.width == 0.1875


def test_the_subproblem_of_a_convex_qp_gives_its_solution_and_multipliers():
    problem = Problem("(x^2 + y^2 + z^2)/2", "x + y + z = 3", ["x <= 1/2", "y - z <= -1"])
    iterate = iterate_of(problem, [0, 0, 0])
    found = Subproblem(iterate, iterate.hessian, 10.0).solve(10.0)
    end = iterate.moved(found.step, found.y).point
    assert_allclose(end.x, [0.5, 0.75, 1.75])
    assert_allclose(end.y, [-1.25, 0.75, 0.5])
    assert Subproblem(iterate, iterate.hessian, 1.0).solve(1.0) is None


@pytest.mark.parametrize(("radius", "is_feasible"), [(1, True), (-1, False)])
def test_restoration_ends_at_a_feasible_point_or_at_the_least_violation(radius, is_feasible):
    iterate = iterate_of(Problem("x", f"x^2 + y^2 = {radius}"), [2, 1])
    assert not minimizes_the_violation(iterate)
    restoration, state = FeasibilityRestoration(OPTIONS), (iterate, 1.0)
    while following := restoration.step(*state):
        assert following[0].infeasibility < state[0].infeasibility
        state = following
    assert state[0].point.violation == pytest.approx([0 if is_feasible else 1], abs=1e-9)
    assert is_feasible or minimizes_the_violation(state[0])


@pytest.mark.parametrize("name", ["is09-2.4", "is09-4.18", "hs32"])
def test_one_run_of_sqp_solves_without_any_fallback(name):
    problem = degen.get(name)
    start = iterate_of(problem, np.array(problem.solution.x, dtype=float) + 0.5)
    result, steps = completed(FunnelSqp(start, 1e-8).run(300))
    assert result.status is Status.CONVERGED
    assert problem.distance(result.point.x) < 1e-12
    assert steps <= 12


def test_the_dense_local_phase_is_fast_at_a_critical_multiplier():
    start = iterate_of(Problem("x^2 + y^2", ["x^2 - y^3", "x*y"]), [0.02, 0.01])
    candidate, steps = completed(local_phase(start, np.ones(2, bool), 0.1, 0.0, last_resort=False))
    assert candidate.status(1e-8, last_resort=False) is Status.CONVERGED
    assert abs(candidate.iterate.point.x).max() < 1e-15
    assert steps <= 4


# The interior-point method


def test_the_barrier_problem_is_solved_on_the_central_path():
    barrier = barrier_of(Problem("x + 2*y", [], ["x >= 0", "x - y <= 0"]), [1, 3])
    assert completed(InteriorPoint(barrier).run(1e-3, 50))[0] is None
    for _ in range(5):
        iterate = barrier.iterate
        direction = barrier.newton_direction(
            barrier.point.hessian, iterate.lagrangian_gradient, iterate.residuals, 0.0
        )
        size = barrier.longest_step(direction)
        assert barrier.accept(barrier.trial(direction, size), direction, size)
    assert_allclose(barrier.point.y, [3, 2], rtol=1e-6)
    assert_allclose(barrier.point.x / barrier.mu, [1 / 3, 1 / 3 + 1 / 2], rtol=1e-6)
    assert barrier.error(barrier.mu) < 1e-8 < barrier.error(0)


@pytest.mark.parametrize(
    ("objective", "is_corrected"), [("y^2 - 3*x^2", False), ("x^2 - 3*y^2", True)]
)
def test_the_inertia_is_corrected_only_for_negative_curvature_along_the_rows(
    objective, is_corrected
):
    barrier = barrier_of(Problem(objective, "x + y/100"), [-0.01, 1])
    iterate = barrier.iterate
    direction = barrier.newton_direction(
        barrier.point.hessian, iterate.lagrangian_gradient, iterate.residuals, 0.0
    )
    assert barrier.factorization.correction == pytest.approx(100 * is_corrected)
    assert iterate.point.gradient @ direction.x < 0


def test_the_interior_point_method_tells_an_infeasible_problem_from_an_unbounded_one():
    infeasible = barrier_of(Problem("x + y", [], ["x^2 + y^2 <= 1", "x + y >= 3"]), [0, 0])
    assert completed(InteriorPoint(infeasible).run(1e-8, 100))[0] is Status.LOCALLY_INFEASIBLE
    unbounded = barrier_of(Problem("-x - y", "x - y", ["x >= 0"]), [1, 1])
    assert completed(InteriorPoint(unbounded).run(1e-8, 100))[0] is Status.DIVERGED


def test_the_sparse_local_phase_reaches_weakly_active_constraints():
    problem = Problem("x^2 + (y - 1)^2 + (z - 1)^2", [], ["x >= 0", "y^2 + z^2 <= 2"])
    barrier = barrier_of(problem, [1, 0.5, 0])
    completed(InteriorPoint(barrier).run(1e-5, 50))
    assert abs(barrier.point.x - [0, 1, 1]).max() > 1e-4
    local = SparseLocalPhase(barrier, is_stabilized=False)
    assert completed(local.run())[0]
    assert_allclose(local.best.x, [0, 1, 1], atol=1e-12)


# The ranking


@pytest.mark.parametrize("is_dense", [True, False])
def test_both_paths_rank_results_alike(is_dense):
    problem = Problem("x", "y")

    def result(status, x, y=0.0, is_saddle=False):
        iterate = iterate_of(problem, [x, y])
        return Termination(status, iterate.point, iterate if is_dense else None, False, is_saddle)

    from_best_to_worst = [
        result(Status.STEP_TOO_SHORT, -9),  # exactly feasible, and clearly lower
        result(Status.CONVERGED, 1),
        result(Status.ROUNDING_LIMIT, 1),
        result(Status.CONVERGED, 2),
    ]
    below_every_answer = [
        result(Status.CONVERGED, 2),
        result(Status.UNBOUNDED, -1e20),
        result(Status.ITERATION_LIMIT, -9, 1e-9),
        result(Status.CONVERGED, -5, is_saddle=True),
        result(Status.ITERATION_LIMIT, -5.001, 1e-9),
        result(Status.ITERATION_LIMIT, 3, 1e-9),
        result(Status.ITERATION_LIMIT, -9, 1e-7),
        result(Status.LOCALLY_INFEASIBLE, 0, 1),
        result(Status.STEP_TOO_SHORT, 0, 0.6),
    ]
    for order in (from_best_to_worst, below_every_answer):
        for k, better in enumerate(order):
            assert not is_better(better, better, OPTIONS)
            for worse in order[k + 1 :]:
                assert is_better(better, worse, OPTIONS), f"{better} against {worse}"
                assert not is_better(worse, better, OPTIONS), f"{worse} against {better}"


# The log and the options


def test_the_log_says_which_strategy_runs_and_why(caplog):
    with caplog.at_level(logging.DEBUG, "solvers.auto"):
        solvers.solve(degen.get("burkehan"), [10])
    assert caplog.messages[0] == "SQP: runs because the problem is small or dense (n = 1)"
    started = [record for record in caplog.records if "runs because" in record.message][1:]
    assert [record.part for record in started] == [
        Part.INTERIOR_THEN_SQP,
        Part.OWN_SCALES,
        Part.CAUTIOUS,
        *[Part.RESTART] * 3,
    ]
    assert all('"locally infeasible"' in record.message for record in started)
    assert caplog.messages[-1].startswith("the result is: locally infeasible")


def test_solve_is_verbose_on_stderr_and_only_when_asked(cli):
    _, output, errors = cli("solve", "control-400", "-v", "--json")
    assert errors.startswith("interior-point method: runs because the problem is large")
    assert "sparse local phase" in errors
    assert cli("solve", "control-400", "--json")[1:] == (output, "")


@pytest.mark.parametrize(
    ("part", "problem", "start"),
    [
        (Part.ESCAPE, Problem("x^2 + (y^2 - 1)^2"), [1, 0]),
        (Part.REVIEW, Problem("x^3 + x^4"), [0]),
        (Part.CAUTIOUS, degen.get("burkehan"), [10]),
        (Part.DIVERGENCE, Problem("1/x", [], ["x >= 1"]), [2]),
        (Part.SPARSE_LOCAL_PHASE, degen.family("control", 240), np.zeros(240)),
    ],
)
def test_a_part_can_be_switched_off(part, problem, start, caplog):
    class Without(Auto):
        _options = Options(disabled=frozenset([part]))

    for method, is_used in ((Auto(), True), (Without(), False)):
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "solvers.auto"):
            solvers.solve(problem, start, method=method, max_iter=400)
        assert any(getattr(record, "part", None) is part for record in caplog.records) is is_used


def test_every_option_is_explained_and_read():
    folder = Path(inspect.getfile(Auto)).parent
    code = "".join(path.read_text() for path in folder.rglob("*.py"))
    groups = [OPTIONS]
    for group in groups:
        source = inspect.getsource(type(group))
        for name, value in vars(group).items():
            if dataclasses.is_dataclass(value):
                groups.append(value)
            elif name != "disabled":
                assert re.search(rf"# .*\n +{name}: ", source), f"{name} has no comment"
            assert re.search(rf"\.{name}\b", code), f"{name} is never read"
