"""The elimination of equalities, the nearest point of a polyhedron, and the projection."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog, nnls

from degen.kkt.projection import Linearization, least_squares_step, project
from degen.kkt.reduction import Reduction
from degen.numerics.nearest_point import nearest_point

A = np.array
SEEDS = pytest.mark.parametrize("seed", range(10))


@pytest.mark.parametrize("seed", range(40))
def test_the_nearest_point_meets_its_kkt_conditions_or_does_not_exist(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-3, 4, (9, 4)) * rng.choice([0.01, 1, 100], (9, 1))
    rows[-1] = 3 * rows[0]
    bounds = rng.normal(0.3, 1, 9) * abs(rows).max(axis=1)
    found = nearest_point(rows, bounds)
    assert (found is not None) == linprog(np.zeros(4), rows, bounds, bounds=(None, None)).success
    if found is not None:
        z, duals = found
        assert (rows @ z <= bounds + 1e-9).all()
        assert (duals >= 0).all()
        assert_allclose(z + duals @ rows, 0, atol=1e-9)
        assert_allclose(duals * (rows @ z - bounds), 0, atol=1e-8)


def test_nearly_parallel_rows_are_told_from_inconsistent_ones():
    z, _ = nearest_point(A([[1.0, 1e-11], [-1, 0]]), A([-1e-11, 0]))
    assert_allclose(z, [0, -1], atol=1e-4)
    assert nearest_point(A([[1.0, 0], [-1, 0]]), A([-1e-11, 0])) is None
    assert nearest_point(A([[0.0, 0]]), A([-1e-300])) is None
    assert_allclose(nearest_point(A([[0.0, 0], [2, 0]]), A([0.0, -2]))[0], [-1, 0])


@SEEDS
def test_a_reduction_describes_the_same_steps_and_returns_the_multipliers(seed):
    rng = np.random.default_rng(seed)
    jacobian, step = rng.normal(size=(7, 6)) * rng.choice([0.1, 10], (7, 1)), rng.normal(size=6)
    jacobian[2] = jacobian[0] - jacobian[1]
    jacobian[4] = 2 * jacobian[0]
    values = -jacobian @ step - A([0, 0, 0, 1, 1, 0, -1])
    reduction = Reduction(jacobian, values, 3)
    assert reduction.consistent is True
    assert_array_equal(reduction.kept, [0, 2, 3])
    assert_allclose(reduction.origin, -np.linalg.pinv(jacobian[:3]) @ values[:3])
    assert_allclose(reduction.basis.T @ reduction.basis, np.eye(4), atol=1e-14)
    z, kept = rng.normal(size=4), [3, 5, 6]
    linearized = values + jacobian @ reduction.lift(z)
    assert_allclose(linearized[:3], 0, atol=1e-12)
    lengths = np.linalg.norm(jacobian[kept] @ reduction.basis, axis=1)
    assert_allclose(reduction.rows @ z - reduction.bounds, linearized[kept] / lengths)

    duals = rng.random(3)
    gradient = -reduction.basis @ (duals @ reduction.rows) + rng.normal(size=3) @ jacobian[:3]
    y = reduction.multipliers(duals, gradient)
    assert_allclose(gradient + y @ jacobian, 0, atol=1e-12)
    assert_allclose(y[3:], np.insert(duals / lengths, 1, 0))


@pytest.mark.parametrize(
    ("second_row", "second_value", "n_eq", "rounding", "consistent"),
    [
        ([2, 0], 20 + 1e-10, 2, 0, True),
        ([2, 0], 20 + 1e-8, 2, 0, False),
        ([2, 0], 20 + 1e-8, 2, 1e-8, True),
        ([2, 0], 19, 1, 0, True),
        ([2, 0], 20 + 1e-10, 1, 0, True),
        ([2, 0], 20 + 1e-8, 1, 0, False),
        ([0, 0], 0, 2, 0, True),
        ([0, 0], -1, 1, 0, True),
        ([0, 0], 1e-12, 1, 0, False),
        ([0, 0], -1e-12, 2, 0, False),
        ([0, 0], 1e-12, 2, 1e-12, True),
    ],
)
def test_a_dependent_row_must_agree(second_row, second_value, n_eq, rounding, consistent):
    jacobian, values = A([[1.0, 0], second_row]), A([10.0, second_value])
    assert Reduction(jacobian, values, n_eq, rounding).consistent is consistent


@pytest.mark.parametrize(
    ("value", "rounding", "bound"),
    [(5e-14, 0, 0), (1e-12, 0, -1e-12), (1e-12, 1e-11, 0), (-5e-14, 0, 5e-14)],
)
def test_a_bound_that_is_negative_by_rounding_is_zero(value, rounding, bound):
    assert Reduction(np.eye(2), A([10.0, value]), 1, rounding).bounds == [bound]


def test_without_equalities_nothing_is_eliminated():
    reduction = Reduction(A([[0.0, 2]]), A([4.0]), 0)
    assert_array_equal(reduction.lift(A([3.0, 5])), [3, 5])
    assert_array_equal(reduction.multipliers(A([6.0]), A([0.0, -6])), [3])


@SEEDS
def test_the_shortest_step_is_feasible_and_stationary(seed):
    rng = np.random.default_rng(seed)
    jacobian = rng.normal(size=(6, 5))
    constraints = -jacobian @ rng.normal(size=5) - A([0, 0, 0, 1, 1, 0])
    step = Linearization(constraints, jacobian, 2).shortest_step()
    after = constraints + jacobian @ step
    assert max(*abs(after[:2]), *after[2:]) < 1e-4
    cone = np.vstack([-jacobian[:2], jacobian[after > -1e-4]])
    assert nnls(cone.T, -step)[1] < 1e-9


@pytest.mark.parametrize("n_eq", [0, 2])
@pytest.mark.parametrize(
    ("gap", "rounding", "exists"), [(1e-5, 0, True), (1e-2, 0, False), (1e-2, 1e-2, True)]
)
def test_dependent_rows_may_disagree_by_a_fraction_of_the_distance(n_eq, gap, rounding, exists):
    jacobian, constraints = A([[1e3], [-1e3]]), 1e3 * A([100 + gap, -100])
    step = Linearization(constraints, jacobian, n_eq, rounding).shortest_step()
    assert (step is not None) is exists
    assert step is None or step == pytest.approx(-100, rel=1e-3)


def onto_the_circle(start, max_steps, radius=1.0):
    def linearize(x):
        return Linearization(A([x @ x - radius**2]), 2 * x[None], 1) if x[0] >= 0 else None

    def has_arrived(x, step):
        return abs(step).max() < 1e-12 and abs(x @ x - radius**2) < 1e-11

    return project(A(start), linearize, np.add, has_arrived, max_steps)


def test_the_projection_converges_quadratically_or_says_that_it_did_not():
    assert_allclose(onto_the_circle([0.9, 1.2], 6), [0.6, 0.8])
    assert onto_the_circle([0.9, 1.2], 4) is None
    assert onto_the_circle([-1.0, 1.0], 50) is None
    assert onto_the_circle([0.0, 0.0], 50) is None
    assert_array_equal(onto_the_circle([1.0, 0.0], 1), [1, 0])


def test_the_least_squares_step_keeps_equalities_and_ignores_inequalities_that_hold():
    jacobian = A([[2.0, 2], [0, 4], [1, 0]])
    constraints = A([[0.0, 4, -1], [2, 0, -1], [0, -1, 3]])
    steps = least_squares_step(constraints, np.stack([jacobian] * 3), 1)
    assert_allclose(steps, [[1, -1], [-0.5, -0.5], [-3, 3]])


def test_the_least_squares_step_averages_a_conflict_and_skips_what_is_undefined():
    assert least_squares_step(A([1.0, 30]), A([[1.0], [10]]), 2) == pytest.approx([-2])
    for value in (np.inf, -np.inf, np.nan):
        with np.errstate(invalid="ignore"):
            assert_allclose(least_squares_step(A([value, 1]), np.eye(2), 2), [0, -1])
            assert_allclose(least_squares_step(np.ones(2), np.diag([value, 1]), 2), [0, -1])


def test_a_least_squares_step_keeps_a_met_equality_and_ignores_a_met_inequality():
    jacobian = A([[1.0, 1, 0], [1, 0, 0], [0, 0, 1], [0, 1, 1]])
    assert_allclose(least_squares_step(A([0.0, 2, 0, -1]), jacobian, 1), [-2, 2, 0], atol=1e-14)
    assert_allclose(least_squares_step(A([-1.0, -2, -1, -1]), jacobian, 1), [0.5, 0.5, 0])


@pytest.mark.parametrize("value", [np.inf, -np.inf, np.nan])
def test_a_least_squares_step_leaves_out_what_is_not_finite(value):
    with np.errstate(all="ignore"):
        assert_allclose(least_squares_step(A([1.0, value]), np.eye(2), 2), [-1, 0])
        assert_allclose(least_squares_step(A([1.0, 1]), np.diag([1, value]), 2), [-1, 0])


def test_a_far_inequality_does_not_excuse_inconsistent_equalities():
    jacobian = A([[1.0, 0], [1, 0], [0, 1]])
    assert Linearization(A([0.0, 1e-3, -1e9]), jacobian, 2).shortest_step() is None
    assert Linearization(A([-1.0, -1 - 1e-8, -1]), jacobian, 2).shortest_step() is not None


@SEEDS
def test_the_origin_meets_nearly_dependent_equalities_to_rounding(seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(3, 5))
    rows[2] = rows[0] + 1e-8 * rows[2]
    values = rows @ rng.normal(size=5)
    reduction = Reduction(rows, values, 3)
    assert reduction.basis.shape == (5, 2)
    assert abs(rows @ reduction.origin + values).max() < 1e-14
