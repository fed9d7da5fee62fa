"""The sparse KKT matrix and its factorization, against dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from degen.kkt.matrix import KktMatrix
from degen.numerics.ldl import Ldl

SEEDS = pytest.mark.parametrize("seed", range(5))


def drawn(rng, n=7, m=5):
    factor = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.3)
    jacobian = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.6) + np.eye(m, n)
    return factor @ factor.T, jacobian


def assembled(hessian, jacobian, primal=0.0, dual=0.0):
    m, n = jacobian.shape
    return np.block([[hessian + primal * np.eye(n), jacobian.T], [jacobian, -dual * np.eye(m)]])


def factorized(matrix, regularization=0.0):
    size = len(matrix)
    stored = sparse.csc_matrix(np.triu(matrix, 1) + np.eye(size))
    stored.data[stored.indptr[1:] - 1] = matrix.diagonal() + regularization
    ldl = Ldl(stored)
    ldl.factorize(regularization)
    return ldl


@SEEDS
def test_the_matrix_selects_scales_and_leaves_out_as_told(seed):
    rng = np.random.default_rng(seed)
    rows, factors = np.array([0, 2, 4]), np.array([2.0, 0.5, 4])
    matrix = KktMatrix(7, rows, factors, 0.25, rng.uniform(0.5, 2, 7))
    # Each pass has another pattern, except the second, which reuses the analysis.
    for scale, (hessian, jacobian) in enumerate([*[drawn(rng)] * 2, drawn(rng)], 1):
        hessian, jacobian = scale * hessian, scale * jacobian
        free, working = np.arange(7) != scale, np.arange(3) != scale
        primal, dual, right = rng.uniform(1, 2, 7), rng.uniform(1, 2, 3), rng.normal(size=10)
        matrix.load(sparse.csr_array(hessian), jacobian, free, working)
        matrix.factorize(primal, dual, 1e-4)
        *parts, residual = matrix.solve(right[:7], right[7:])
        whole = assembled(hessian / 4, factors[:, None] * jacobian[rows], primal, dual)
        used, expected = np.append(free, working), np.zeros(10)
        expected[used] = np.linalg.solve(whole[used][:, used], right[used])
        assert_allclose(np.concatenate(parts), expected, atol=1e-9)
        assert (len(parts[0]), matrix.excess_negative_pivots()) == (7, 0)
        assert residual < 1e-10


def test_an_entry_that_is_not_finite_counts_as_zero():
    matrix = KktMatrix.of(np.diag([np.inf, 3.0]), np.array([[np.nan, 1.0]]))
    matrix.factorize(1.0, 1.0, 0.0)
    x, y, _ = matrix.solve(np.array([2.0, 5]), np.zeros(1))
    assert_allclose([*x, *y], [2, 1, 1])


def test_the_regularization_of_a_variable_follows_its_scale():
    def excess(scale):
        matrix = KktMatrix(1, np.arange(0), variable_scales=np.array([scale]))
        matrix.load(np.array([[-1.0]]), np.zeros((0, 1)))
        matrix.factorize(0.0, 0.0, 0.01)
        return matrix.excess_negative_pivots()

    assert (excess(0.11), excess(0.09)) == (1, 0)


@pytest.mark.parametrize(
    ("curvatures", "free", "excess"),
    [
        ([-5, 1, 1], None, 0),  # negative only across the constraint
        ([5, -1, 1], None, 1),
        ([5, -1, -1], None, 2),
        ([5, -1, 1], [True, False, True], 0),
    ],
)
def test_the_inertia_counts_negative_curvature_along_the_constraints(curvatures, free, excess):
    matrix = KktMatrix.of(np.diag(np.array(curvatures, float)), np.array([[1.0, 0, 0]]), free)
    matrix.factorize(0.0, 0.0, 1e-8)
    assert matrix.excess_negative_pivots() == excess
    assert matrix.has_inertia_of_a_minimum() is (excess == 0)


def test_a_singular_matrix_is_reported_at_the_first_factorization_and_at_a_later_one():
    matrix = KktMatrix.of(np.zeros((2, 2)), np.zeros((0, 2)))
    matrix.factorize(0.0, 0.0, 0.0)
    x, _, residual = matrix.solve(np.ones(2), np.zeros(0))
    assert (matrix.excess_negative_pivots(), residual) == (-1, np.inf)
    assert_array_equal(x, [0, 0])
    assert not factorized(np.zeros((1, 1))).has_reliable_inertia()
    matrix.factorize(1.0, 0.0, 0.0)
    assert matrix.has_inertia_of_a_minimum()
    matrix.factorize(0.0, 0.0, 0.0)
    assert matrix.excess_negative_pivots() == -1


def test_wrong_pivot_signs_are_never_called_reliable():
    rng, wrong, reliable = np.random.default_rng(0), 0, 0
    for _ in range(400):
        hessian, jacobian = rng.normal(size=(8, 8)), rng.normal(size=(4, 8))
        hessian = (hessian + hessian.T) * (1 - np.eye(8))
        whole = assembled(hessian, jacobian, *10.0 ** rng.uniform(-19, -6, 2))
        ldl = factorized(whole)
        is_right = ldl.negative_pivots() == (np.linalg.eigvalsh(whole) < 0).sum()
        with np.errstate(all="ignore"):
            is_reliable = ldl.has_reliable_inertia()
        assert is_right or not is_reliable
        wrong, reliable = wrong + (not is_right), reliable + is_reliable
    assert wrong >= 10
    assert reliable >= 200


def test_a_matrix_with_wrong_but_plausible_pivots_is_no_minimum(monkeypatch):
    matrix = KktMatrix.of(np.eye(2), np.ones((1, 2)))
    matrix.factorize(0.0, 0.0, 1e-8)
    monkeypatch.setattr(Ldl, "has_reliable_inertia", lambda _: False)
    assert (matrix.excess_negative_pivots(), matrix.has_inertia_of_a_minimum()) == (0, False)


def test_refinement_removes_a_regularization_that_exceeds_some_eigenvalues():
    diagonal = np.array([1e-2, 2e-2, 4e-2, 1, 1, 1])
    solution, residual = factorized(np.diag(diagonal), 0.1).solve(np.full(6, 1e-9))
    assert_allclose(solution, 1e-9 / diagonal, rtol=1e-9)
    assert residual < 1e-11


def test_the_residual_of_an_inconsistent_system_is_reported():
    ldl = factorized(np.diag([0.0, 1.0]), 1e-8)
    solution, residual = ldl.solve(np.array([3.0, 4.0]))
    assert solution[1] == pytest.approx(4)
    assert residual == pytest.approx(3 / 5)
    assert ldl.solve(np.array([3.0, 0.0]))[1] == pytest.approx(1)
    assert ldl.solve(np.zeros(2))[1] == 0
