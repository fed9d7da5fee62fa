import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import degen
from degen import Problem, analyze


def integer_arrays(*shape):
    size = int(np.prod(shape))
    return st.lists(st.integers(-2, 2), min_size=size, max_size=size).map(
        lambda v: np.reshape(v, shape)
    )


def linear_problem(gradient, rows, n_eq, hessian=None):
    x = sympy.Matrix(sympy.symbols(f"x:{len(gradient)}"))
    constraints = list(sympy.Matrix(rows) * x)
    objective = x.dot(gradient.tolist()) + (
        0 if hessian is None else x.dot(sympy.Matrix(hessian) * x)
    )
    return Problem(objective, constraints[:n_eq], constraints[n_eq:], variables=list(x))


@given(integer_arrays(3), integer_arrays(5, 3), st.integers(0, 3), integer_arrays(5), st.booleans())
def test_the_multiplier_polyhedron_against_linear_programming(gradient, rows, n_eq, cost, exact):
    analysis = analyze(linear_problem(gradient, rows, n_eq), [0 if exact else 0.0] * 3)
    multipliers, bounds = analysis.multipliers, [(None, None)] * n_eq + [(0, None)] * (5 - n_eq)

    def minimum(c):
        return linprog(c, A_eq=rows.T, b_eq=-gradient, bounds=bounds, options={"presolve": False})

    assert multipliers.is_empty == (minimum(0 * cost).status == 2)
    independent = np.linalg.matrix_rank(rows[:n_eq]) == n_eq if n_eq else True
    inward = linprog(
        np.zeros(3), rows[n_eq:], -np.ones(5 - n_eq), rows[:n_eq], np.zeros(n_eq), (None, None)
    )
    assert analysis.mfcq == (independent and inward.success)
    dependent = [
        s
        for k in range(1, 5)
        for s in itertools.combinations(range(5), k)
        if np.linalg.matrix_rank(rows[list(s)]) < k
    ]
    assert set(analysis.dependent) == {
        s for s in dependent if not any(set(t) < set(s) for t in dependent)
    }
    if multipliers.is_empty:
        return
    endless = any(cost @ np.asarray(r) < -1e-9 for r in multipliers.rays) or any(
        abs(cost @ np.asarray(d)) > 1e-9 for d in multipliers.lines
    )
    assert endless == (minimum(cost).status == 3)
    assert endless or min(cost @ np.asarray(v) for v in multipliers.vertices) == pytest.approx(
        minimum(cost).fun, abs=1e-9
    )
    assert multipliers.is_bounded == analysis.mfcq
    nearest = multipliers.project(cost)
    assert multipliers.contains(nearest)
    outward = [np.asarray(v) - nearest for v in multipliers.vertices] + [
        np.asarray(r) for r in multipliers.rays
    ]
    assert max((cost - nearest) @ d for d in outward) <= 1e-9


@given(integer_arrays(3, 3), integer_arrays(2, 3))
def test_sosc_against_a_search_of_the_cone(hessian, rows):
    hessian = hessian + hessian.T + np.diag([3, 2, 1])
    analysis = analyze(linear_problem(np.zeros(3, dtype=int), rows, 0, hessian), [0, 0, 0])
    grid = np.array(list(itertools.product(range(-12, 13), repeat=3)))
    grid = grid[grid.any(axis=1) & (grid @ rows.T <= 0).all(axis=1)]
    assert analysis.sosc([0, 0]) == (((grid @ hessian) * grid).sum(axis=1).min() > 0)
    assert analysis.ssosc([0, 0]) == (np.linalg.eigvalsh(hessian)[0] > 1e-9)


def test_irrational_points_and_multipliers_stay_exact(cases):
    root = sympy.sqrt(5)
    analysis = analyze(degen.load(cases / "repeated-product.toml"), [5 - root, 5 + root])
    assert (analysis.is_exact, analysis.dependent, analysis.critical.is_empty) == (
        True,
        ((1, 2),),
        True,
    )
    critical = analyze(Problem("x^2 + x*y", ["x^2 + y^2"]), [0, 0]).critical
    assert critical.points == (((-1 - sympy.sqrt(2)) / 2,), ((sympy.sqrt(2) - 1) / 2,))
    assert critical.order(critical.points[0]) == 1
    assert not analyze(Problem("x", [], ["sin(x)^2 + cos(x)^2 - 1"]), [1]).violated


def test_critical_multipliers_that_are_roots_of_a_cubic():
    solution = degen.random_quadratic(6, 4, 3, seed=0).solution
    point = solution.critical.points[0]
    assert sympy.Matrix(point).has(sympy.CRootOf)
    assert (solution.critical.order(point), solution.sosc(point)) == (1, False)


def test_emptiness_is_proved_or_left_open():
    definite = Problem("x^2 + y^2", [], ["x^2", "y^2"])
    indefinite = Problem("x^2 - y^2", [], ["x^2", "-y^2"])
    rotation = Problem("x^2 - y^2", ["x*y", "z"], ["x^2 - y^2"])
    assert [analyze(p, [0] * p.n).critical.is_empty for p in (definite, indefinite, rotation)] == [
        True
    ] * 3
    # The determinant -(a - 1)^2 - (b - 1/7)^2 has one zero, which no probing line meets.
    hidden = analyze(Problem("y^2 - x^2 - 2*x*y/7", ["x^2 - y^2", "2*x*y"]), [0, 0]).critical
    assert hidden.contains([1, Fraction(1, 7)])
    assert hidden.is_empty is not True


def test_distance_to_a_critical_curve():
    critical, angles = degen.get("is09-2.1").solution.critical, np.linspace(0, 2 * np.pi, 200_000)
    oval = np.column_stack([np.cos(angles), 2 * np.sin(angles)])
    for y in np.random.default_rng(0).normal(size=(10, 2)) * 2:
        assert critical.distance(y) == pytest.approx(
            np.linalg.norm(oval - y, axis=1).min(), abs=1e-6
        )
    assert degen.get("is09-3.1").solution.critical.distance([0, 0]) == np.inf


def test_index_sets():
    critical = degen.get("is09-3.5").solution.critical
    assert [critical.contains([0, 0, 2], s) for s in ([2], [0, 2], [], None)] == [
        True,
        False,
        False,
        True,
    ]
    assert not critical.contains([1, 0, 2])
    with pytest.raises(ValueError, match="active inequalities"):
        critical.order([0, 0, 2], [7])


def test_float_decisions_follow_the_tolerance_and_report_close_calls():
    problem = degen.get("is09-4.18")
    assert (analyze(problem, [1e-10]).rank, analyze(problem, [1e-10]).close_calls) == (0, ())
    assert "close call" in analyze(problem, [1e-4]).close_calls[0]
    assert analyze(problem, [1e-4], tol=1e-2).critical.points == ((-1,),)
    assert analyze(problem, [Fraction(1, 10**12)]).violated == (0,)
    scaled = analyze(Problem("1e9*x", [], ["-1e-9*x", "y - 1e-3"]), [0.0, 0.0])
    assert (scaled.active, scaled.licq) == ((0,), True)
    assert scaled.multipliers.vertices[0] == pytest.approx((1e18, 0))


def test_cheap_facts_come_at_once_and_the_others_are_refused():
    rows = np.random.default_rng(0).integers(-9, 10, (30, 12))
    analysis = analyze(linear_problem(-rows.sum(axis=0), rows, 0), np.zeros(12))
    assert (analysis.rank, analysis.multipliers.dim, analysis.critical.is_empty) == (12, 18, None)
    for fact in (lambda: analysis.dependent, lambda: analysis.multipliers.vertices):
        with pytest.raises(degen.LimitExceeded, match="the limit is"):
            fact()
    assert "not listed" in str(analysis)


def test_two_regularity():
    solution = degen.get("i21-3.3").solution
    assert [solution.is_two_regular(d) for d in ([1, 0], [0, 0])] == [True, False]
    assert [solution.is_two_regular(d, [3]) for d in ([1, -1, 0], [1, 1, 5], [1.0, -0.5, 0])] == [
        True,
        False,
        True,
    ]


def test_complementarity_is_found_in_other_forms():
    problem = Problem(
        "x + y + z + w", ["x*y"], ["-x", "-2*y", "1 - z", "-w", "3*z*w - 3*w"], variables="x y z w"
    )
    mpcc = analyze(problem, [0, 0, 1, 0]).mpcc
    assert (mpcc.pairs, mpcc.licq, mpcc.strongly_stationary) == (((1, 2), (3, 4)), True, True)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([0], "not twice differentiable"),
        ([0.0], "not twice differentiable"),
        ([np.nan], "finite"),
        ([1, 2], "shape"),
    ],
)
def test_bad_points(x, message):
    with pytest.raises(ValueError, match=message):
        analyze(Problem("sqrt(x)"), x)
