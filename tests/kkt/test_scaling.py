import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from degen.kkt import scaling
from degen.numerics.sparse_hessians import SparseHessians


def test_factors_are_the_nearest_powers_of_two_or_else_one():
    magnitudes = np.array([0.3, 1.4, 1.5, 1000, 0, np.inf, np.nan])
    assert_array_equal(scaling.scaling_factors(magnitudes), [0.25, 1, 2, 1024, 1, 1, 1])


def test_the_largest_entries_are_those_of_the_chosen_columns():
    matrix = sparse.csr_array([[1.0, -5, 9], [0, 0, 0], [-2, 0, 0], [0, 0, 0]])
    assert_array_equal(scaling.row_of_each_entry(matrix), [0, 0, 0, 2])
    assert_array_equal(scaling.largest_entries(matrix, np.array([True, True, False])), [5, 0, 2, 0])


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("size", [1e-200, 0.1, 1e200])
def test_unit_rows_neither_overflow_nor_underflow(is_sparse, size):
    given = size * np.array([[3.0, 0, -4], [0, 0, 0], [0, -2, 0], [0, 0, 0]])
    matrix = sparse.csr_array(given) if is_sparse else given.copy()
    rows, lengths = scaling.unit_rows(matrix)
    dense = (lambda m: m.toarray()) if is_sparse else np.asarray
    assert_allclose(dense(rows), [[0.6, 0, -0.8], [0, 0, 0], [0, -1, 0], [0, 0, 0]])
    assert_allclose(lengths, [5 * size, 1, 2 * size, 1])
    assert_array_equal(dense(matrix), given)


def test_unit_rows_of_a_batch_of_stored_zeros_and_of_no_columns():
    batch = np.array([[[3.0, 4], [0, 1]], [[0, 0], [-2, 0]], [[0, 7], [6, 8]]])
    assert_allclose(scaling.unit_rows(batch)[1], [[5, 1], [1, 2], [7, 10]])
    stored_zero = sparse.csr_array(([0.0], [0], [0, 1]), shape=(1, 2))
    assert scaling.unit_rows(stored_zero)[1] == [1]
    assert_array_equal(scaling.unit_rows(np.zeros((2, 0)))[1], [1, 1])


def derivatives(rng, count, n):
    """Sparse gradients and Hessians whose entries are all 1 or -1."""
    gradients = rng.choice([-1.0, 0, 1], (count, n))
    gradients[0] = 1
    upper = np.triu(rng.choice([-1.0, 0, 0, 1], (count, n, n)))
    upper[1, 0, 0] = 1
    return gradients, upper + np.triu(upper, 1).transpose(0, 2, 1)


@pytest.mark.parametrize("seed", range(6))
def test_equilibration_undoes_any_units(seed):
    rng = np.random.default_rng(seed)
    gradients, hessians = derivatives(rng, 4, 5)
    s, d = 2.0 ** rng.integers(-30, 30, 4), 2.0 ** rng.integers(-30, 30, 5)
    gradients = gradients * s[:, None] / d
    hessians = hessians * s[:, None, None] / np.outer(d, d)
    function_scales, variable_scales = scaling.equilibrate(
        gradients, SparseHessians.of_dense(hessians)
    )
    assert_array_equal(variable_scales, d)
    assert_array_equal(function_scales, s)


def test_a_stray_tiny_entry_does_not_skew_the_equilibration():
    gradients, hessians = np.ones((6, 3)), np.zeros((6, 3, 3))
    gradients[2, 1] = 1e-12
    assert_array_equal(scaling.equilibrate(gradients, SparseHessians.of_dense(hessians))[1], 1)


def test_a_mixed_second_derivative_ties_two_variables():
    gradients, hessians = np.array([[1.0, 0]]), np.array([[[1.0, 64], [64, 0]]])
    with_stored_zero = SparseHessians(1, 2, *np.nonzero(hessians + 1), hessians.ravel())
    assert_array_equal(scaling.equilibrate(gradients, with_stored_zero)[1], [1, 1 / 64])


def test_an_unused_variable_keeps_its_unit_and_no_factor_overflows():
    gradients, hessians = np.array([[1e-150, 0]]), np.array([[[1e150, 0], [0, 0]]])
    assert_array_equal(
        scaling.equilibrate(gradients, SparseHessians.of_dense(hessians))[1], [2.0**-300, 1]
    )


def test_a_function_is_sized_by_its_gradient_and_else_by_its_hessian():
    gradients, hessians = np.array([[0.125, -0.125], [0, 0], [0, 0]]), np.zeros((3, 2, 2))
    hessians[0, 0, 0], hessians[1, 1, 1], hessians[1, 0, 0] = 1000, -2, 3
    sizes = scaling.function_sizes(gradients, SparseHessians.of_dense(hessians), np.array([1.0, 4]))
    assert_array_equal(sizes, [0.5, 32, 1])
