"""Both back ends of the refinement, on problems whose Newton steps are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from degen.kkt.matrix import KktMatrix
from degen.kkt.refinement.dense import Deflation, Extrapolation, NewtonStep, multiplicity
from degen.kkt.refinement.sparse import SparseNewton, working_set_changes
from degen.numerics.rank import EPSILON, SVD
from degen.numerics.sparse_hessians import SparseHessians

A = np.array
SEEDS = pytest.mark.parametrize("seed", range(5))


def quadratic_system(gradients, hessians, x, rank):
    """The functions g'x + x'Hx/2 at x. The first is the objective."""
    gradients, hessians = A(gradients, float), A(hessians, float)
    first, values = gradients + hessians @ x, gradients @ x + hessians @ x @ x / 2
    svd = SVD(first[1:], rank=rank)
    return Deflation(first[0], first[1:], values[1:], SparseHessians.of_dense(hessians), svd)


def drawn(seed, n=6, m=2):
    rng = np.random.default_rng(seed)
    hessians = rng.normal(size=(1 + m, n, n))
    return rng.normal(size=(1 + m, n)), hessians + hessians.transpose(0, 2, 1), rng.normal(size=n)


@SEEDS
def test_at_a_regular_point_both_back_ends_take_newtons_step(seed):
    gradients, hessians, x = drawn(seed)
    system = quadratic_system(gradients, hessians, x, 2)
    jacobian, y = system.jacobian, -np.linalg.pinv(system.jacobian.T) @ system.gradient
    hessian, gradient = np.tensordot([1, *y], hessians, 1), system.gradient + y @ jacobian
    matrix = np.block([[hessian, jacobian.T], [jacobian, np.zeros((2, 2))]])
    expected = -np.linalg.solve(matrix, np.append(gradient, system.constraints))

    newton = system.toward_stationarity(system.toward_constraints(1e-12), 1e-12)
    assert_allclose(newton.step, expected[:6])
    assert newton.free.shape == (6, 0)
    assert system.toward_stationarity(newton, 1e-12) is newton
    assert_allclose(system.least_squares_step(system.normal_step(), 0.3, 1e-12), expected[:6])
    step = SparseNewton(KktMatrix.of(hessian, jacobian), 1e-9).step(gradient, system.constraints)
    assert_allclose(np.concatenate(step), expected, rtol=1e-6)


def degenerate(x, copies=1):
    """Minimize x0^2 + x1^2 + x2^2 subject to x0 = 0, and to x0 + k x1^2 = 0 for each k."""
    gradients = [[0, 0, 0]] + [[1, 0, 0]] * (1 + copies)
    hessians = [2 * np.eye(3)] + [np.diag([0, 2 * k, 0]) for k in range(1 + copies)]
    return quadratic_system(gradients, hessians, A(x), 1)


@pytest.mark.parametrize("copies", [1, 12])
def test_deflation_converges_quadratically_at_a_double_root(copies):
    x = 1e-5 * A([1.0, 2, 3])
    system = degenerate(x, copies)
    newton = system.toward_constraints(1e-9)
    assert_allclose(x + newton.step, [0, 0, 3e-5], atol=2e-8)
    assert_allclose(abs(newton.free.T), [[0, 0, 1]], atol=1e-9)
    assert_allclose(x + system.toward_stationarity(newton, 1e-9).step, 0, atol=2e-8)
    assert_allclose(x + system.least_squares_step(system.normal_step(), 1, 1e-9), 0, atol=2e-8)
    plain = system.toward_constraints(1e-9, deflate=False)
    assert_allclose(x + plain.step, [0, 2e-5, 3e-5], atol=2e-8)
    assert plain.free.shape == (3, 2)
    assert_array_equal(plain.noise, [0, 0, 0])


@pytest.mark.parametrize("m", [2, 12])
def test_the_second_equation_is_solved_after_the_first_by_least_squares(m):
    gradients, hessians, x = drawn(0, n=4, m=m)
    system = quadratic_system(gradients, hessians, x, 1)
    step, tangents = system.toward_constraints(1e-12).step, system.svd.kernel
    assert system.svd.left.T @ (system.constraints + system.jacobian @ step) == pytest.approx(0)
    normal_equations = 0
    for w in system.svd.cokernel.T:
        hessian = np.tensordot(w, hessians[1:], 1)
        residual = tangents.T @ (w @ system.jacobian + hessian @ step)
        normal_equations = normal_equations + tangents.T @ hessian @ tangents @ residual
    assert_allclose(normal_equations, 0, atol=1e-10)


def test_dependent_linear_rows_do_not_restrict_the_step():
    hessians = np.zeros((4, 3, 3))
    hessians[0], hessians[3, 2, 2] = np.eye(3), 2
    gradients = [[0, 0, 0], [0.1, 0.3, 0], [0.3, 0.9, 0], [0.7, 0.2, 0]]
    system = quadratic_system(gradients, hessians, A([0, 0, 0.1]), 2)
    assert system.toward_constraints(1e-9).free.shape == (3, 1)


def test_a_square_system_leaves_no_freedom():
    system = quadratic_system([[1], [1], [2]], np.ones((3, 1, 1)), A([0.0]), 1)
    assert system.toward_constraints(1e-9).free.shape == (1, 0)


@pytest.mark.parametrize("size", [1e-3, 1e3])
@pytest.mark.parametrize(("cutoff", "free"), [(1e-3, 1), (1e-5, 0)])
def test_cutoffs_are_relative_to_the_terms(size, cutoff, free):
    hessian, x = size * np.diag([1, 1e-4]), A([1.0, 1])
    in_a_row = quadratic_system([[0, 0], [0, 0]], [0 * hessian, hessian], x, 0)
    assert in_a_row.toward_constraints(cutoff).free.shape[1] == free
    in_the_objective = quadratic_system([[0, 0]], [hessian], x, 0)
    newton = in_the_objective.toward_stationarity(
        in_the_objective.toward_constraints(cutoff), cutoff
    )
    assert newton.free.shape[1] == free
    assert_allclose(newton.step, [-1, free - 1])
    weight = max(1, 1 / size)
    assert_allclose(
        in_the_objective.least_squares_step(np.zeros(2), weight, cutoff), [-1, free - 1]
    )


def test_curvature_that_cancels_in_the_lagrangian_is_measured_against_its_terms():
    hessians = [np.diag([0, 1e-4, 0]), np.diag([0, 0, 1])]
    system = quadratic_system([[-100, 0, 0], [1, 0, 0]], hessians, np.zeros(3), 1)
    assert system.toward_stationarity(system.toward_constraints(1e-5), 1e-5).free.shape[1] == 1


def test_jointly_weighs_the_two_equations():
    # The second equation asks for x = 0, and the third for x = 1.
    system = quadratic_system([[-1], [0]], [[[1]], [[1]]], A([0.0]), 0)
    assert system.least_squares_step(np.zeros(1), 3, 1e-9) == pytest.approx([9 / 10])
    flat = quadratic_system([[-1e-3]], [[[1e-3]]], A([0.0]), 0)
    assert [flat.least_squares_step(np.zeros(1), 1, cutoff)[0] for cutoff in (1.5e-3, 0.7e-3)] == [
        0,
        1,
    ]


def test_the_noise_is_the_rounding_of_the_residual_over_the_curvature():
    system = quadratic_system(
        [[3, 4], [1, 0]], [np.diag([0, 0.5]), np.zeros((2, 2))], np.zeros(2), 1
    )
    newton = system.toward_stationarity(system.toward_constraints(1e-9), 1e-9)
    assert_allclose(newton.noise / EPSILON, [0, 4 / 0.5])
    row = quadratic_system([[0], [3]], [[[0]], [[0.5]]], np.zeros(1), 0)
    assert_allclose(row.toward_constraints(1e-9).noise / EPSILON, [3 / 0.5])
    earlier = NewtonStep(np.ones(1), A([5.0]), A([[-2.0]]))
    later = earlier.further(SVD(A([[4.0]])), A([8.0]), A([6.0]))
    assert (later.step, later.noise) == (1 + 2 * 8 / 4, 5 + 2 * 6 / 4)


@pytest.mark.parametrize(
    ("step", "order"),
    [
        ([5, 0], 2),
        ([20 / 3, 0], 3),
        ([5.2, 0.4], 2),
        ([5.5, 0], 1),  # the order 2.2 is no whole number
        ([5, 0.6], 1),  # not along the line
        ([-5, 0], 1),
        ([10, 0], 1),
        ([0.1, 0], 1),
    ],
)
def test_the_multiplicity_is_read_from_two_steps(step, order):
    assert multiplicity(A(step), A([10.0, 0])) == order
    assert multiplicity(A(step), None) == 1


def test_an_extrapolated_step_begins_a_new_sequence():
    extrapolation = Extrapolation()
    assert [extrapolation.factor(A([size])) for size in (8.0, 4, 2, 1)] == [1, 2, 1, 2]


def test_the_sparse_step_is_the_shortest_where_rows_repeat_and_x_is_not_unique():
    matrix = KktMatrix.of(np.diag([1.0, 0]), A([[1.0, 0], [1, 0]]))
    dx, dy = SparseNewton(matrix, 1e-9).step(A([5.0, 0]), A([1.0, 1]))
    assert_allclose([*dx, *dy], [-1, 0, -2, -2], atol=1e-4)


def test_stabilization_and_the_proximal_term_are_part_of_the_system():
    newton = SparseNewton(KktMatrix.of(np.diag([1.0, 0]), A([[1.0, 0], [0, 0]])), 1e-9)
    dx, dy = newton.step(np.zeros(2), A([4.0, 0]), stabilization=3.0)
    assert_allclose([*dx, *dy], [-1, 0, 1, 0], rtol=1e-6)
    assert_allclose(newton.step(A([0, 1e-12]), np.zeros(2))[0], [0, -1], rtol=1e-6)
    assert_allclose(newton.step(np.zeros(2), A([0, 1e-12]))[1], [0, 1], rtol=1e-6)
    assert_allclose(newton.solve([(np.zeros(2), A([0, -1e-12]))])[0][1], [0, 1], rtol=1e-6)
    solutions = newton.solve([(A([1.0, 0]), np.zeros(2)), (np.zeros(2), A([2.0, 0]))], 1.0)
    assert_allclose([x[0] for x, _ in solutions], [0.5, 1], rtol=1e-6)


@pytest.mark.parametrize(
    ("curvature", "factorizations", "is_saddle"), [(1, 1, False), (-1e-9, 2, False), (-1, 3, True)]
)
def test_the_regularization_grows_until_the_inertia_is_that_of_a_minimum(
    curvature, factorizations, is_saddle
):
    calls, matrix = [], KktMatrix.of(A([[curvature]], float), np.zeros((0, 1)))
    newton = SparseNewton(
        matrix, 1e-9, needs_minimum=True, on_factorization=lambda: calls.append(1)
    )
    assert newton.saw_negative_curvature is False
    assert (newton.step(np.ones(1), np.zeros(0)) is None) is is_saddle
    assert (len(calls), newton.saw_negative_curvature) == (factorizations, is_saddle)
    newton.step(np.ones(1), np.zeros(0))
    assert len(calls) == factorizations + (not is_saddle)


def test_a_step_with_a_large_residual_is_refused(monkeypatch):
    matrix = KktMatrix.of(np.eye(1), np.zeros((0, 1)))
    monkeypatch.setattr(matrix, "solve", lambda top, bottom: (top, bottom, abs(top[0])))
    good, bad = (A([0.25]), np.zeros(0)), (A([0.3]), np.zeros(0))
    assert SparseNewton(matrix, 0.25).solve([good]) is not None
    assert SparseNewton(matrix, 0.25).solve([good, bad]) is None


def test_the_working_set_drops_wrong_signs_and_takes_in_violations():
    rows = [
        # working, inequality, value, multiplier, changes
        (True, True, 0, -3, True),
        (True, True, 9, -2, False),
        (True, False, 0, -3, False),
        (False, True, 1.5, 0, True),
        (False, True, 1, -3, False),
    ]
    *given, expected = map(A, zip(*rows, strict=True))
    changes = working_set_changes(*given, value_tolerance=1, multiplier_tolerance=2)
    assert_array_equal(changes, expected)
