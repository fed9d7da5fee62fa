"""The violation and the KKT errors, against values worked out by hand."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from degen.kkt import measures
from degen.numerics.sparse_hessians import SparseHessians

A = np.array
BOTH_FORMATS = pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])


def test_an_equality_is_violated_either_way_and_an_inequality_only_above():
    constraints = A([-3.0, 2.0, -5.0, 0.5])
    assert_array_equal(measures.signed_violation(constraints, 2), [-3, 2, 0, 0.5])
    assert_array_equal(measures.violation(constraints, 2), [3, 2, 0, 0.5])
    assert measures.max_violation(constraints, 2) == 3
    assert measures.max_violation(constraints, 0) == 2
    assert_array_equal(constraints, [-3, 2, -5, 0.5])


def test_the_violation_of_a_batch_of_no_rows_and_of_nan():
    assert_array_equal(measures.violation(A([[-1.0, -1.0], [2.0, 3.0]]), 1), [[1, 0], [2, 3]])
    assert measures.max_violation(np.zeros(0), 0) == 0
    assert math.isnan(measures.max_violation(A([1.0, np.nan]), 0))


@BOTH_FORMATS
def test_terms_do_not_cancel(matrix):
    jacobian = matrix([[1.0, -2.0], [0.0, 3.0]])
    assert_array_equal(measures.constraint_terms(jacobian, A([-4.0, -2.0])), [8, 6])
    terms = measures.stationarity_terms(A([-1.0, 7.0]), jacobian, A([1.0, -2.0]))
    assert_array_equal(terms, [2, 15])


@pytest.mark.parametrize(
    ("violations", "holds"),
    [([2, -0.25], True), ([2.1, 0], False), ([-2.1, 0], False), ([0, 0.3], False)],
)
def test_each_row_may_use_the_absolute_or_the_relative_tolerance(violations, holds):
    jacobian, x = A([[4.0, 0.0], [0.0, 0.0]]), A([-4.0, 1.0])
    found = measures.is_feasible_within(A(violations), jacobian, x, absolute=0.25, relative=0.125)
    assert found is holds


def test_the_natural_residual_takes_the_lesser_of_multiplier_and_slack():
    gradient, constraints, y = A([7.0]), A([2.0, -3.0, -1.0, 4.0]), A([9.0, 0.5, 6.0, 1.0])
    expected = [7, 2, 0.5, 1, -4]
    assert_array_equal(measures.natural_residual(gradient, constraints, y, 1), expected)
    assert_array_equal(measures.natural_residual(gradient, constraints, y, 4), [7, 2, -3, -1, 4])
    batch = [np.stack([part] * 3) for part in (gradient, constraints, y)]
    assert_array_equal(measures.natural_residual(*batch, 1), [expected] * 3)
    assert_array_equal(measures.natural_residual(*batch, 4), [[7, 2, -3, -1, 4]] * 3)


@pytest.mark.parametrize(
    ("gradient", "constraints", "y", "expected"),
    [
        (-3, [0, 0], [1, 1], 3),
        (0, [-2, -9], [5, 0], 2),  # an equality; and no product for it
        (0, [0, 2], [0, 0], 2),
        (0, [0, -2], [0, 3], 6),
        (0, [0, 0], [-7, -4], 4),  # only mu has a sign
        (12, [0, 0], [-500, 100], 4),  # the mean multiplier 300 divides by 3
        (12, [5, 0], [-500, 100], 5),  # but not the violation
        (np.nan, [0, 0], [0, 0], np.inf),
    ],
)
def test_ipopts_error(gradient, constraints, y, expected):
    assert (
        measures.ipopt_error(A([gradient], float), A(constraints, float), A(y, float), 1)
        == expected
    )


def test_only_large_multipliers_scale_the_error():
    assert [measures.multiplier_scale(*given) for given in [(0, 0), (150, 2), (300, 1)]] == [
        1,
        1,
        3,
    ]


def test_ipopts_error_passes_a_point_that_the_natural_residual_does_not():
    gradient, constraints, y = np.zeros(1), A([-1e-4]), A([1e-4])
    assert measures.ipopt_error(gradient, constraints, y, 0) == pytest.approx(1e-8)
    assert abs(measures.natural_residual(gradient, constraints, y, 0)).max() == 1e-4


@pytest.mark.parametrize(
    ("violation", "gradient", "expected"), [(0, -4, 2), (-3, -4, 3), (0, 0.5, 8), (0, 1.6, 5)]
)
def test_the_gradient_scales_the_error_only_down(violation, gradient, expected):
    found = measures.gradient_relative_error(A([-8.0, 1.0]), A([violation]), A([gradient]))
    assert found == expected


@BOTH_FORMATS
@pytest.mark.parametrize(
    ("residual", "violations", "expected"),
    [
        # The terms are 4 + 0.5 * 2 + 3 * 2 = 11, 4 + 0.5 * 6 + 1 * 1 = 8, and 2 * 2 + 6 * 1 = 10.
        ([-1, 0, 0], [0], 1 / 11),
        ([0, 1, 0], [0], 1 / 8),
        ([0, 0, 5], [0], 5 / 10),
        ([0, 0, 50], [50], 50 / 10),
        # The row holds, and its multiplier adds only 0.5 * 8 against a gradient of 4.
        ([0, 0, 50], [0], 1),
        ([np.nan, 0, 0], [0], np.inf),
    ],
)
def test_the_backward_error(matrix, residual, violations, expected):
    x, y, gradient = A([-2.0, 0.5]), A([-0.5]), A([1.0, -4.0])
    jacobian, hessian = matrix([[2.0, -6.0]]), matrix([[-3.0, 0.0], [0.0, 1.0]])
    found = measures.backward_error(A(residual), A(violations), x, y, gradient, jacobian, hessian)
    assert found == pytest.approx(expected)


def test_the_backward_error_is_absolute_where_there_are_no_terms():
    zero, one = np.zeros(1), np.ones(1)
    flat = np.zeros((1, 1))
    assert measures.backward_error(A([3.0, 0.0]), zero, one, zero, zero, flat, flat) == 3
    small = A([[0.25]])
    assert measures.backward_error(A([0.0, 1.0]), one, zero, zero, zero, small, flat) == 4
    assert measures.backward_error(A([0.0, 1.0]), zero, zero, 2 * one, zero, small, flat) == 0.5


def test_hessians_that_cancel_in_the_lagrangian_still_count_as_terms():
    hessians = SparseHessians.of_dense(A([[[6.0]], [[-2.0]]]))
    error = measures.stationarity_backward_error(
        A([-5.0]), A([0.5]), A([3.0]), A([1.0]), A([[-4.0]]), hessians, A([1.0])
    )
    assert error == 5 / (1 + 3 * 4 + (6 + 3 * 2) * 0.5 + 1)


@pytest.mark.parametrize(
    ("gradient", "value", "mu", "x", "expected"),
    [
        (-3, 0, 1, 0, 3),
        (0, 0, -2, 0, 8),  # a wrong sign, times the row's length
        (0, -0.5, 3, 0, 1.5),  # a multiplier on a row with a slack
        (0, -0.5, 3, -2, 0.75),  # the slack is relative to x
        (0, -100, 3, 0, 12),  # and counts for at most the row's length
        (0, 7, 3, 0, 0),  # a violation is the point's fault
        (np.nan, 0, 0, 0, np.inf),
    ],
)
def test_the_multiplier_error(gradient, value, mu, x, expected):
    constraints, y, lengths = A([-9.0, value]), A([-9.0, mu]), A([9.0, 4.0])
    assert measures.multiplier_error(A([gradient]), constraints, y, 1, A([x]), lengths) == expected
