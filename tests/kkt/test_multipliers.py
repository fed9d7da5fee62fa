"""The estimates of y, against numpy's and scipy's general least-squares solvers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

from degen.kkt import multipliers
from degen.kkt.matrix import KktMatrix
from degen.numerics.rank import SVD

SEEDS = pytest.mark.parametrize("seed", range(8))


def drawn(seed, count=7, n=9, is_dependent=False):
    rng = np.random.default_rng(seed)
    jacobian = rng.normal(size=(count, n)) * (rng.random((count, n)) < 0.7)
    if is_dependent:
        jacobian[-1], jacobian[-2], jacobian[1] = 2 * jacobian[3], 0, -jacobian[0]
    constraints = rng.normal(size=count) * (rng.random(count) < 0.6)
    return 10 * rng.normal(size=n), jacobian, constraints


def bounded_least_squares(matrix, right, n_eq):
    lower = np.where(np.arange(matrix.shape[1]) < n_eq, -np.inf, 0)
    return optimize.lsq_linear(matrix, right, (lower, np.inf), method="bvls", tol=1e-14).x


@SEEDS
def test_both_back_ends_give_the_shortest_least_squares_multipliers(seed):
    gradient, jacobian, _ = drawn(seed, is_dependent=True)
    expected = -np.linalg.pinv(jacobian.T) @ gradient
    assert_allclose(
        multipliers.least_squares_multipliers(SVD(jacobian), gradient), expected, atol=1e-9
    )
    matrix = KktMatrix.of(np.ones((9, 9)), jacobian)
    found = multipliers.sparse_least_squares_multipliers(matrix, gradient, regularization=1e-6)
    assert_allclose(found, expected, atol=1e-6)


@SEEDS
def test_the_sparse_estimate_honours_its_metric_and_damping(seed):
    gradient, jacobian, _ = drawn(seed)
    metric, damping = np.linspace(1, 3, 9), np.linspace(0.5, 2, 7)
    normal = jacobian / metric @ jacobian.T + np.diag(damping)
    found = multipliers.sparse_least_squares_multipliers(
        KktMatrix.of(np.eye(9), jacobian), gradient, metric=metric, damping=damping
    )
    assert_allclose(found, -np.linalg.solve(normal, jacobian / metric @ gradient), atol=1e-10)


def test_the_sparse_estimate_fails_on_a_zero_row_without_regularization():
    matrix = KktMatrix.of(np.eye(2), np.zeros((1, 2)))
    assert multipliers.sparse_least_squares_multipliers(matrix, np.ones(2)) is None


@SEEDS
@pytest.mark.parametrize("n_eq", [0, 3, 7])
def test_only_the_inequalities_multipliers_have_a_sign(seed, n_eq):
    gradient, jacobian, _ = drawn(seed)
    found = multipliers.sign_constrained_multipliers(jacobian, gradient, n_eq)
    assert_allclose(found, bounded_least_squares(jacobian.T, -gradient, n_eq), atol=1e-9)


@pytest.mark.parametrize("size", [1e-250, 0.5, 1e250])
def test_cone_multipliers_scale_with_the_gradient(size):
    found = multipliers.cone_multipliers(np.diag([2.0, 1.0]), size * np.array([-1.0, 1.0]))
    assert_allclose(found, [size / 2, 0])


@pytest.mark.parametrize("value", [0, np.inf, np.nan])
def test_cone_multipliers_are_zero_without_a_usable_gradient(value):
    assert_array_equal(
        multipliers.cone_multipliers(np.ones((3, 2)), np.full(2, value)), np.zeros(3)
    )


def test_cone_multipliers_are_zero_without_rows_or_convergence(monkeypatch):
    assert multipliers.cone_multipliers(np.zeros((0, 2)), np.ones(2)).shape == (0,)
    assert multipliers.best_multiplier(np.ones(2), np.zeros((0, 2)), np.zeros(0), 0).shape == (0,)
    monkeypatch.setattr(multipliers, "_NNLS_ITERATIONS_PER_ROW", 1)
    assert_array_equal(multipliers.cone_multipliers(np.eye(3), -np.ones(3)), np.ones(3))

    def fails(*_, **__):
        raise RuntimeError("too many iterations")

    monkeypatch.setattr(optimize, "nnls", fails)
    assert_array_equal(multipliers.cone_multipliers(np.eye(3), -np.ones(3)), np.zeros(3))


def best_fit(seed, is_dependent):
    """A problem for `best_multiplier` with two equalities, its objective, and its least value."""
    gradient, jacobian, constraints = drawn(seed, is_dependent=is_dependent)
    slacks = np.minimum(constraints, 0) * (np.arange(7) >= 2)
    matrix, right = np.vstack([jacobian.T, np.diag(slacks)]), -np.append(gradient, np.zeros(7))

    def excess(y):
        assert (y[2:] >= 0).all()
        least = np.linalg.norm(matrix @ bounded_least_squares(matrix, right, 2) - right)
        return np.linalg.norm(matrix @ y - right) - least

    return gradient, jacobian, constraints, slacks, excess


@SEEDS
@pytest.mark.parametrize("is_dependent", [False, True])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_best_multiplier_is_best(seed, is_dependent, form):
    gradient, jacobian, constraints, _, excess = best_fit(seed, is_dependent)
    assert excess(multipliers.best_multiplier(gradient, form(jacobian), constraints, 2)) < 1e-9


@SEEDS
@pytest.mark.parametrize("is_dependent", [False, True])
def test_pivoting_and_descent_each_find_it_alone(seed, is_dependent):
    gradient, jacobian, _, slacks, excess = best_fit(seed, is_dependent)
    given = gradient, sparse.csr_array(jacobian), slacks, np.arange(7) >= 2
    assert excess(multipliers._by_block_pivoting(*given)) < 1e-11
    assert excess(multipliers._by_descent(np.zeros(7), *given)) < 1e-11


def test_pivoting_removes_the_bias_of_its_regularization():
    jacobian, y = sparse.csr_array([[1.0, 0], [1, 1e-5]]), np.array([1.0, 2])
    found = multipliers._by_block_pivoting(-y @ jacobian, jacobian, np.zeros(2), np.ones(2, bool))
    assert_allclose(found, y, rtol=1e-4)


def test_pivoting_may_end_with_no_free_multiplier():
    given = np.ones(2), sparse.csr_array(np.eye(2)), np.zeros(2), np.ones(2, bool)
    assert_array_equal(multipliers._by_block_pivoting(*given), [0, 0])
