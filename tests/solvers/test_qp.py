import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from solvers import Status
from solvers.qp import QpSolution, solve_qp


def kkt_points(hessian, gradient, rows, values, n_eq):
    """The oracle: try every active set."""
    n, count = len(gradient), len(values)
    for size in range(count - n_eq + 1):
        for chosen in itertools.combinations(range(n_eq, count), size):
            active = [*range(n_eq), *chosen]
            matrix = np.block(
                [[hessian, rows[active].T], [rows[active], np.zeros((len(active),) * 2)]]
            )
            right = -np.concatenate([gradient, values[active]])
            u = np.linalg.lstsq(matrix, right)[0]
            if (
                np.allclose(matrix @ u, right)
                and (values + rows @ u[:n] <= 1e-9).all()
                and (u[n + n_eq :] >= -1e-9).all()
            ):
                yield u[:n]


def assert_kkt(answer, hessian, gradient, rows, values, n_eq):
    assert isinstance(answer, QpSolution), answer
    linearized, y = values + rows @ answer.step, answer.multipliers
    errors = [
        *(gradient + hessian @ answer.step + y @ rows),
        *linearized[:n_eq],
        *np.minimum(y, -linearized)[n_eq:],
    ]
    assert np.abs(errors).max() <= 1e-8 * (1 + abs(y).max(initial=0))


@settings(max_examples=600)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["convex", "singular", "indefinite", "boxed"]),
    st.booleans(),
)
def test_against_enumeration(capfd, seed, kind, scaled):
    rng = np.random.default_rng(seed)
    n, count = rng.integers(1, 4), rng.integers(0, 5)
    n_eq, root = rng.integers(0, min(count, 2) + 1), rng.integers(-2, 3, (n, n)).astype(float)
    hessian = {"convex": root @ root.T + np.eye(n), "singular": np.outer(root[0], root[0])}.get(
        kind, root + root.T
    )
    gradient, rows, values = (
        rng.integers(-2, 3, shape).astype(float) for shape in (n, (count, n), count)
    )
    if kind == "boxed":
        rows, values = np.vstack([rows, np.eye(n), -np.eye(n)]), np.append(values, [-3] * 2 * n)
    weights = 10.0 ** rng.integers(-12, 4, len(values)) if scaled else np.ones(len(values))
    length = 1e-8 if scaled else 1.0
    answer = solve_qp(
        hessian, gradient * length, rows * weights[:, None], values * weights * length, n_eq
    )
    assert capfd.readouterr() == ("", "")
    feasible = linprog(
        np.zeros(n), rows[n_eq:], -values[n_eq:], rows[:n_eq], -values[:n_eq], (None, None)
    ).success
    assert (answer is Status.INFEASIBLE_SUBPROBLEM) == (not feasible)
    if not feasible:
        return
    oracle = [
        s @ gradient + s @ hessian @ s / 2
        for s in kkt_points(hessian, gradient, rows, values, n_eq)
    ]
    if answer is Status.UNBOUNDED_SUBPROBLEM:
        # Unbounded means that in a huge box the least value is far below every KKT point's.
        walls = np.vstack([rows, np.eye(n), -np.eye(n)]), np.append(values, [-1e3] * 2 * n)
        assert (
            min(
                s @ gradient + s @ hessian @ s / 2
                for s in kkt_points(hessian, gradient, *walls, n_eq)
            )
            < min(oracle, default=0) - 10
        )
        return
    assert isinstance(answer, QpSolution), answer
    step = answer.step / length
    assert_kkt(
        QpSolution(step, answer.multipliers * weights / length),
        hessian,
        gradient,
        rows,
        values,
        n_eq,
    )
    assert min(abs(step @ gradient + step @ hessian @ step / 2 - value) for value in oracle) < 1e-7


@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_fifty_variables_and_a_hundred_inequalities(convex, seed):
    rng = np.random.default_rng(seed)
    root, basis = rng.normal(size=(2, 50, 50))
    rows = np.vstack([basis, -basis])
    problem = (
        (root @ root.T if convex else root + root.T),
        10 * rng.normal(size=50),
        rows,
        -rng.uniform(0, 1, 100) - rows @ rng.normal(size=50),
        0,
    )
    assert_kkt(solve_qp(*problem), *problem)


def test_the_saddle_that_osqp_accepts_is_left():
    problem = np.diag([1, -0.01]), np.zeros(2), np.array([[0, 1.0], [0, -1.0]]), -np.ones(2), 0
    assert abs(solve_qp(*problem).step) == pytest.approx([0, 1])
    assert solve_qp(*problem, last_active=[]).step == pytest.approx([0, 0])


def test_nearly_parallel_rows_near_a_degenerate_solution():
    t = 1e-8
    answer = solve_qp(
        np.zeros((2, 2)),
        np.array([-1.0, 0]),
        np.array([[1, -2 * t], [1, 2 * t]]),
        np.array([-t * t, t * t]),
        0,
    )
    assert answer.step / t == pytest.approx([0, -0.5], abs=1e-6)
    assert answer.multipliers == pytest.approx([0.5, 0.5])
