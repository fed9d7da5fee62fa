"""The convex programs of the default method, and OSQP's guess at an active set."""

import signal
from types import SimpleNamespace

import daqp
import numpy as np
import osqp
import pytest

from solvers import Status
from solvers.qp.active_set import Program
from solvers.qp.convex import osqp_active_set
from solvers.qp.dense import convex_minimiser, solve_convex

BOX = np.eye(2), np.full(2, -10.0), np.full(2, 10.0)


def planted(seed, least_eigenvalue):
    """A program whose KKT point is known, with rows of all lengths, kinds and dependence."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    vectors = np.linalg.qr(rng.normal(size=(n, n)))[0]
    hessian = (vectors * [least_eigenvalue, *rng.uniform(0.1, 1, n - 1)]) @ vectors.T
    rows = np.vstack([np.eye(n), rng.normal(size=(2, n))])
    rows = np.vstack([rows, rows[-1]])
    z, sides = rng.normal(size=n), rng.choice([-1, 0, 0, 1], len(rows))
    lower = rows @ z - (sides != -1) * rng.choice([0, 1, 2, np.inf], len(rows)).clip(0, 1e3)
    upper = rows @ z + (sides != 1) * rng.uniform(1, 2, len(rows))
    lower[(sides == 1) & (rng.random(len(rows)) < 0.5)] = -np.inf
    gradient = -hessian @ z - (sides * rng.uniform(0.5, 1, len(rows))) @ rows
    lengths, size = 10.0 ** rng.integers(-4, 5, len(rows)), 10.0 ** rng.integers(-6, 7)
    scaled = size * hessian, size * gradient, rows * lengths[:, None]
    return (*scaled, lower * lengths, upper * lengths), z


def assert_minimiser(program, known):
    hessian, gradient, rows, lower, upper = program
    z, y = convex_minimiser(*program, 0.0)
    size, lengths = abs(hessian).max(), np.linalg.norm(rows, axis=1)
    above, below = (rows @ z - upper) / lengths, (lower - rows @ z) / lengths
    assert max(above.max(), below.max()) <= 1e-8
    assert (above[y > 0] >= -1e-8).all()
    assert (below[y < 0] >= -1e-8).all()
    assert abs(hessian @ z + gradient + y @ rows).max() <= 1e-8 * size
    values = [gradient @ point + point @ hessian @ point / 2 for point in (z, known)]
    assert values[0] == pytest.approx(values[1], abs=1e-7 * size)


@pytest.mark.parametrize("least_eigenvalue", [1.0, 1e-6, 1e-8, 1e-10, 1e-12, 1e-15, 0.0])
def test_a_planted_minimiser_is_found(least_eigenvalue):
    for seed in range(100):
        assert_minimiser(*planted(seed, least_eigenvalue))


@pytest.mark.parametrize("hessian", [np.diag([1, 1e-12]), np.array([[1, 1], [1, 1 + 2.0**-40]])])
def test_an_ill_conditioned_hessian_is_not_regularised(hessian):
    z, _ = solve_convex(hessian, -hessian[1], *BOX, 0.0)
    assert z == pytest.approx([0, 1], abs=1e-3)


@pytest.mark.parametrize("flag", [-2, -4, -5, -6, 4])
def test_a_failure_of_daqp_is_not_infeasibility(monkeypatch, flag):
    monkeypatch.setattr(daqp, "solve", lambda *data, **settings: (None, None, flag, {}))
    assert convex_minimiser(np.eye(2), np.ones(2), *BOX, 0.0) is Status.SUBPROBLEM_FAILED


def test_the_primal_methods_answer_is_checked_too(monkeypatch):
    outside = np.array([0.0, 11.0]), np.zeros(4)
    monkeypatch.setattr(Program, "descend", lambda *arguments: outside)
    assert convex_minimiser(np.diag([1.0, 0.0]), np.ones(2), *BOX, 0.0) is Status.SUBPROBLEM_FAILED


@pytest.mark.parametrize("hessian", [np.eye(2), np.diag([1.0, 0.0])])
def test_inconsistent_rows_are_infeasible_unless_the_slack_covers_them(hessian):
    rows = np.array([[1.0, 1.0], [2.0, 2.0]])
    program = hessian, np.zeros(2), rows, np.array([1e-6, -np.inf]), np.array([np.inf, 0.0])
    assert convex_minimiser(*program, 0.0) is Status.INFEASIBLE_SUBPROBLEM
    assert solve_convex(*program, 0.0) is None
    assert solve_convex(*program, 1e-5)[0] == pytest.approx([0, 0], abs=1e-5)


def test_an_unbounded_program_is_not_infeasible():
    program = np.diag([1.0, 0.0]), np.array([0.0, 1.0]), np.eye(2)[:1], -np.ones(1), np.ones(1)
    assert convex_minimiser(*program, 0.0) is Status.UNBOUNDED_SUBPROBLEM


def test_a_zero_row_has_only_its_bounds_checked():
    rows, upper = np.array([[0.0], [2.0]]), np.array([1.0, 2.0])
    z, y = solve_convex(np.eye(1), np.array([-3.0]), rows, -upper, upper, 0.0)
    assert (z, y) == (pytest.approx([1]), pytest.approx([0, 1]))
    assert solve_convex(np.eye(1), np.zeros(1), rows, upper / 2, upper, 0.0) is None


def test_osqp_finds_the_active_row_and_passes_ctrl_c_on(monkeypatch):
    program = Program(np.eye(2), np.array([-3.0, 0.0]), np.eye(2), np.ones(2), 1.0, 3.0)
    assert osqp_active_set(program, np.zeros(2)) == [0]
    interrupted = SimpleNamespace(info=SimpleNamespace(status_val=osqp.SolverStatus.OSQP_SIGINT))
    monkeypatch.setattr(osqp.OSQP, "solve", lambda self, **options: interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            osqp_active_set(program, np.zeros(2))
    finally:
        signal.signal(signal.SIGINT, previous)
