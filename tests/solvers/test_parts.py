"""Each part of the papers' methods, against the property that defines it."""

import itertools
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import degen
import solvers
from degen.numerics.arrays import precise
from solvers.core.point import COUNTED
from solvers.core.status import Status, Stop
from solvers.parts import adjustment, chebyshev, directions, hessians, line_search, linear, merit

MIXED = degen.Problem("x^4 + x*y + y^2 + z^3", ["x*z + y - 1"], ["x^2 - y", "z + x*y - 2"])
EQUAL = degen.get("is09-2.4")
seeds = pytest.mark.parametrize("seed", range(4))
precisions = pytest.mark.parametrize("convert", [np.array, precise], ids=["float", "mpmath"])


def point(problem, u):
    u = np.asarray(u) if np.asarray(u).dtype == object else np.asarray(u, dtype=float)
    return solvers.Point(problem, u[: problem.n], u[problem.n :], {k: [0] for k in COUNTED}, 0)


def drawn(problem, seed):
    return np.random.default_rng(seed).normal(size=problem.n + len(problem.labels))


def differences(function, problem, u):
    """The derivative in u, one variable to a column."""
    steps = 1e-6 * np.eye(len(u))
    columns = [function(point(problem, u + e)) - function(point(problem, u - e)) for e in steps]
    return np.array(columns).T / 2e-6


def positive_definite(rng):
    factor = rng.normal(size=(3, 3))
    return factor @ factor.T + np.eye(3)


@seeds
@pytest.mark.parametrize("share", [3, 0.21, 0.19, -2])
def test_bfgs_meets_the_secant_equation_with_powells_damping(seed, share):
    rng = np.random.default_rng(seed)
    matrix, step, change = positive_definite(rng), 0.1 * rng.normal(size=3), rng.normal(size=3)
    curvature = step @ matrix @ step
    change += step * (share * curvature - step @ change) / (step @ step)
    updated = hessians.damped_bfgs(matrix, step, change)
    weight = 1 if share >= 0.2 else 0.8 / (1 - share)
    damped = weight * change + (1 - weight) * matrix @ step
    assert_allclose(updated @ step, damped)
    assert step @ updated @ step == pytest.approx(max(share, 0.2) * curvature)
    assert np.linalg.eigvalsh(updated)[0] > 0
    inverse = hessians.inverse_bfgs(np.linalg.inv(matrix), step, damped)
    assert_allclose(inverse @ updated, np.eye(3), atol=1e-8)


def test_an_update_without_curvature_is_skipped():
    matrix, step = np.diag([1.0, 2]), np.array([1.0, 0])
    assert hessians.damped_bfgs(matrix, 0 * step, step) is matrix
    assert hessians.inverse_bfgs(matrix, step, -step) is matrix
    assert hessians.inverse_bfgs(matrix, step, step[::-1]) is matrix


def test_the_shifts_add_up_and_end():
    assert list(itertools.islice(hessians.shifts(10), 4)) == [0, 1, 11, 111]
    assert 1e29 < list(hessians.shifts(10))[-1] < 1e30
    assert len(list(hessians.shifts(1.01))) == 200


LINE = degen.Problem("x")


def along(function):
    return lambda p: function(p.x[0])


def armijo(function, decrease, step=1.0, **options):
    options = {"backtrack": 0.5, "min_step": 1e-10, **options}
    return line_search.armijo(
        point(LINE, [0]), np.array([step]), along(function), decrease, **options
    )


@pytest.mark.parametrize("backtrack", [0.5, 0.3])
@pytest.mark.parametrize("curvature", [0.4, 0.95, 7, 300])
def test_armijo_takes_the_first_size_that_decreases_enough(curvature, backtrack):
    size, reached = armijo(lambda x: 5 + curvature * x * x - x, -0.2, 2.0, backtrack=backtrack)
    assert size == pytest.approx(
        next(t for t in backtrack ** np.arange(20) if 2 * curvature * t <= 0.9)
    )
    assert reached.x[0] == 2 * size


def test_armijos_reference_arc_rounding_and_failures():
    assert armijo(lambda x: x, -0.1, reference=1.2)[0] == 1
    assert armijo(lambda x: x, -0.5, reference=0.75)[0] == 0.5
    assert armijo(lambda x: x, -0.1, trial=lambda t: point(LINE, [-3 * t]))[1].x[0] == -3
    eps = np.finfo(float).eps
    assert armijo(lambda x: 8 + 32 * eps * x, 0)[0] == 1
    assert armijo(lambda x: 1 + 8 * eps * x, 0, cancelled=1)[0] == 1
    assert armijo(lambda x: 1 + 5 * eps * (x == 1) + eps * (x == 0.5), 0)[0] == 0.25
    assert armijo(lambda x: x * (x > 4), 0, 64.0, min_step=3.9)[0] == 1 / 16
    for arguments, status in [
        ((lambda x: x * (x > 4), 0, 64.0), Status.STEP_TOO_SHORT),
        ((lambda x: np.nan, 0), Status.NON_FINITE),
        ((lambda x: x, np.inf), Status.NON_FINITE),
    ]:
        with pytest.raises(Stop) as stopped:
            armijo(*arguments, min_step=4)
        assert stopped.value.args == (status,)


def wolfe(function, slope, step=1.0, min_step=1e-10):
    return line_search.wolfe(
        point(LINE, [0]),
        np.array([step]),
        along(function),
        lambda p: np.array([slope(p.x[0])]),
        decrease=0.3,
        curvature=0.4,
        min_step=min_step,
    )


@pytest.mark.parametrize(("least", "expected"), [(2, 1), (0.1, 1 / 16), (20, 8), (1.3, 0.5)])
def test_wolfe_doubles_or_halves_until_both_conditions_hold(least, expected):
    size, reached = wolfe(lambda x: (x - least) ** 2 + 3, lambda x: 2 * (x - least), 2.0)
    assert (size, reached.x[0]) == (expected, 2 * expected)
    assert 0.6 * least <= reached.x[0] <= 1.4 * least


def test_wolfe_bisects_and_fails_with_a_cause():
    def kinked(x):
        return -x + 100 * max(x - 2.7, 0) ** 2

    def slope(x):
        return -1 + 200 * max(x - 2.7, 0)

    assert wolfe(kinked, slope)[0] == 2.75
    assert wolfe(lambda x: kinked(x / 8), lambda x: slope(x / 8) / 8, 8.0, 3.9)[0] == 2.75
    for arguments, status in [
        ((kinked, slope, 1.0, 0.5), Status.STEP_TOO_SHORT),
        ((lambda x: -x if x < 1.3 else 9, lambda x: -1, 1.0, 0), Status.STEP_TOO_SHORT),
        ((lambda x: np.nan, slope), Status.NON_FINITE),
        ((kinked, lambda x: np.inf), Status.NON_FINITE),
    ]:
        with pytest.raises(Stop) as stopped:
            wolfe(*arguments)
        assert stopped.value.args == (status,)


@seeds
def test_merit_functions_and_their_slopes(seed):
    u = drawn(EQUAL, seed)
    here, penalty = point(EQUAL, u), merit.PrimalDualPenalty(3, 0.7)
    h, gradient = here.constraints, here.stationarity
    assert penalty(here) == pytest.approx(
        here.objective + here.y @ h + 1.5 * h @ h + 0.35 * gradient @ gradient
    )
    assert_allclose(penalty.gradient(here), differences(penalty, EQUAL, u), rtol=1e-6)
    exact, step = merit.L1Penalty(2.5), directions.newton(here)
    assert exact(here) == pytest.approx(here.objective + 2.5 * abs(h).sum())
    assert exact.slope(here, step) == pytest.approx(differences(exact, EQUAL, u) @ step)


@seeds
def test_at_its_threshold_a_penalty_gives_just_the_descent_wanted(seed):
    here = point(EQUAL, drawn(EQUAL, seed))
    step = directions.newton(here, 0.3)
    c1 = merit.feasibility_threshold(here, step, 0.8)
    c2 = merit.stationarity_threshold(here, step, 0.8, 5)
    for penalties in ((c1, 0), (5, c2)):
        assert merit.PrimalDualPenalty(*penalties).gradient(here) @ step == pytest.approx(-0.8)


def test_the_bounds_on_the_l1_penalty():
    old, new = np.array([1.0, -3]), np.array([-2.0, 0.5])
    assert (merit.exact_penalty_bound(new), merit.exact_penalty_bound(new[:0])) == (2, 0)
    assert merit.unit_step_penalty_bound(old, new, 0.1) == pytest.approx((3.6 * 2 + 3) / 2.6)
    assert merit.unit_step_penalty_bound(0 * old, new, 0.99) == 2


@seeds
def test_each_direction_solves_its_linearization(seed):
    u = drawn(MIXED, seed)
    here = point(MIXED, u)
    slack, mu = -here.constraints[1:], here.y[1:]
    error = directions.fischer_burmeister_error(here)
    assert_allclose(error, [*here.error[:4], *(np.hypot(mu, slack) - mu - slack)])
    matrix = differences(directions.fischer_burmeister_error, MIXED, u)
    step, gradient = directions.fischer_burmeister(here)
    assert_allclose(matrix @ step, -error, atol=1e-6)
    assert_allclose(gradient, error @ matrix, atol=1e-6)
    matrix = differences(lambda p: p.error, MIXED, u)
    assert_allclose(matrix @ directions.natural_residual(here), -here.error, atol=1e-6)
    assert here._counts["subproblems"] == [2]


@seeds
def test_the_stabilized_and_regularized_steps(seed):
    u = drawn(EQUAL, seed)
    here, matrix = point(EQUAL, u), differences(lambda p: p.error, EQUAL, u)
    stabilized = matrix - np.diag([0, 0, 0, 0.3, 0.3])
    assert_allclose(stabilized @ directions.newton(here, 0.3), -here.error, atol=1e-6)
    step = directions.levenberg_marquardt(here, 0.3)
    assert_allclose(matrix.T @ (here.error + matrix @ step), -0.3 * step, atol=1e-6)
    assert np.isfinite(directions.lp_newton(here)).all()
    assert here._counts["subproblems"] == [3]
    assert not directions.lp_newton(point(EQUAL, np.zeros(5))).any()


def test_kinks_ties_and_cancellation_in_the_complementarity_functions():
    bound = degen.Problem("(x - 1)^2", (), ["x"])
    assert_allclose(
        directions.fischer_burmeister(point(bound, [0, 0]))[0], [2, 2] / np.array([3, 3])
    )
    assert_allclose(directions.natural_residual(point(bound, [0, 0])), [1, 0])
    gradient = directions.fischer_burmeister(point(bound, [0, 0]))[1]
    assert_allclose(gradient, [-4, -2])
    small = directions.fischer_burmeister_error(point(bound, [-1e-20, 0.5]))[1]
    assert small == pytest.approx(-1e-20, rel=1e-9, abs=0)


@precisions
@seeds
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")  # nan, in numpy 2.0
def test_linear_algebra_in_both_precisions(convert, seed):
    rng = np.random.default_rng(seed)
    matrices, right = rng.normal(size=(2, 3, 3)), rng.normal(size=(2, 3))
    matrices[0, 0, 0], matrices[1, 2] = 0, 0
    solution = linear.solve_checked(convert(matrices), convert(right)).astype(float)
    assert_allclose(matrices[0] @ solution[0], right[0])
    assert np.isnan(solution[1]).all()
    tall = rng.normal(size=(2, 4, 3)) * [1, 1, 0] + [0, 0, 1e-3]
    q, r = (factor.astype(float) for factor in linear.qr(convert(tall)))
    assert_allclose(q @ r, tall, atol=1e-13)
    assert_allclose(q.mT @ q, [np.eye(3)] * 2, atol=1e-13)
    assert_allclose(linear.triangular_factor(convert(tall)).astype(float), np.triu(r))
    u, s, vt = (part.astype(float) for part in linear.singular_triplets(convert(1e6 * matrices[1])))
    assert len(s) == 2
    assert_allclose(u * s @ vt, 1e6 * matrices[1], atol=1e-7)
    assert not linear.qr(convert(np.zeros((2, 1))))[1].astype(float).any()


@precisions
def test_what_rounding_could_explain_counts_as_zero(convert):
    for size, rank in ((1e-16, 1), (3e-15, 1), (1e-14, 2)):
        matrix = convert(1e3 * np.diag([1, size]))
        assert len(linear.singular_triplets(matrix)[1]) == rank
    for gap, is_solved in ((2**-50, False), (2**-44, True)):
        matrix, right = convert([[1, 1], [1, 1 + gap]]), convert([0, 100.0])
        assert np.isfinite(linear.solve_checked(matrix, right).astype(float)).all() == is_solved
    with mpmath.workdps(30):
        assert linear.epsilon(precise([1])) < 1e-29 < linear.epsilon(np.ones(1))


@precisions
@pytest.mark.parametrize("shape", [(3, 4), (2, 2), (3, 2), (1, 3)])
@pytest.mark.parametrize("is_dependent", [False, True])
def test_the_adjusted_multiplier_is_the_least_norm_solution(convert, shape, is_dependent):
    rng = np.random.default_rng(0)
    jacobian, h, gradient = (rng.normal(size=(2, *s)) for s in (shape, shape[:1], shape[1:]))
    if is_dependent:
        jacobian[1, -1] = 2 * jacobian[1, 0] * (len(h[1]) > 1)
    found = adjustment.multiplier(*map(convert, (gradient, h, 1e3 * jacobian))).astype(float)
    for y, rows, values, slope in zip(found, 1e3 * jacobian, h, gradient, strict=True):
        assert_allclose(
            y, np.linalg.pinv(rows @ rows.T, 1e-12) @ (values - rows @ slope), atol=1e-12
        )
    assert np.isnan(adjustment.multiplier(np.ones(1), np.ones(2), np.full((2, 1), np.nan))).all()


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_chebyshev_solutions_attain_the_linear_programs_value(scale, monkeypatch):
    monkeypatch.setattr(chebyshev, "_ENTRIES_PER_CALL", 40)
    rng = np.random.default_rng(0)
    matrices, offsets = rng.normal(size=(7, 6, 3)), rng.normal(size=(7, 6))
    offsets[0], offsets[1, 2] = 0, np.nan
    found = chebyshev.solve(matrices, scale * offsets) / scale
    assert not found[0].any()
    assert np.isnan(found[1]).all()
    for matrix, offset, w in zip(matrices[2:], offsets[2:], found[2:], strict=True):
        rows = np.column_stack([[*matrix, *-matrix], -np.ones(12)])
        least = linprog([0, 0, 0, 1], rows, [*-offset, *offset], bounds=(None, None)).fun
        assert abs(offset + matrix @ w).max() == pytest.approx(least)


@pytest.mark.parametrize(("loosest", "is_solved"), [(1e-8, True), (1e-6, True), (1e-5, False)])
def test_a_failed_batch_is_retried_singly_and_more_loosely(loosest, is_solved, monkeypatch):
    rng = np.random.default_rng(0)
    matrices, offsets = rng.normal(size=(2, 4, 2)), rng.normal(size=(2, 4))
    expected = chebyshev.solve(matrices, offsets)

    def choosy(cost, **rest):
        is_easy = len(cost) == 3 and rest["options"]["dual_feasibility_tolerance"] > loosest / 2
        return linprog(cost, **rest) if is_easy else SimpleNamespace(success=False)

    monkeypatch.setattr("scipy.optimize.linprog", choosy)
    assert_allclose(
        chebyshev.solve(matrices, offsets), expected if is_solved else expected * np.nan
    )
