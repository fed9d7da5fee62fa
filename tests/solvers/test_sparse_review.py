"""Harmless variables move a problem to the sparse path, and must not change its status."""

import numpy as np
import pytest
from scipy.optimize import minimize

import solvers
from degen import Problem
from degen.collection.moves import Order, Padding, Shear, Transformed
from solvers import Status

FORMS = pytest.mark.parametrize(
    "moves",
    [
        [Padding(420, None, has_equations=False)],
        [Shear(0, 1, 2), Order((1, 0), ()), Padding(420, 0, has_equations=True)],
    ],
    ids=["beside", "sheared and coupled"],
)


def solved_at_size(problem, start, moves):
    moved = Transformed.of(problem)
    for move in moves:
        if isinstance(move, Order):
            move = Order(move.variables, tuple(range(len(problem.labels))))
        moved = moved.then(move)
    result = solvers.solve(moved.problem, np.array(moved.point(start), dtype=float))
    return result, moved.original_point(result.x)


@FORMS
@pytest.mark.parametrize(
    ("problem", "start", "least"),
    [
        (Problem("u^2 + v^8/2 - v^4"), [1, 0], -1 / 2),
        (Problem("u^4 - 4*u^3/3 + v^2 + 7"), [-1, 1], 7 - 1 / 3),
        (Problem("(v - u^2)^2 + u^6 - 3*u^4/2"), [0, 1], -1 / 2),
        (Problem("v + u^4", "v - u^3"), [1, 1], -27 / 256),
    ],
    ids=["flat saddle", "inflection", "curved valley", "inflected constraint"],
)
def test_a_flat_point_that_is_no_minimum_is_left(problem, start, least, moves):
    result, x = solved_at_size(problem, start, moves)
    assert result.success
    assert problem.objective(x) == pytest.approx(least)


@FORMS
@pytest.mark.parametrize(
    "problem",
    [
        Problem("u^4 + v^2"),
        Problem("(u^2 + v^2 - 4)^2"),
        Problem("(u*v - 1)^2 + 5"),
        Problem("u^2 + v^2", "u*v"),
    ],
    ids=["quartic", "circle", "hyperbola", "cross"],
)
def test_a_flat_minimum_stays_a_success(problem, moves):
    assert solved_at_size(problem, [1, 2], moves)[0].success


@pytest.mark.parametrize(
    ("problem", "start", "status"),
    [
        (Problem("u^5 + v^2"), [1, 1], Status.UNBOUNDED),
        (Problem("v^2 - log(u)", [], ["u >= 2"]), [3, 1], Status.UNBOUNDED),
        (Problem("exp(-u) + v^2"), [0, 1], Status.DIVERGED),
        (Problem("v^2", "u*v = 2"), [1, 2], Status.DIVERGED),
    ],
    ids=["odd power", "logarithm", "exponential", "asymptote"],
)
def test_no_success_where_no_solution_exists(problem, start, status):
    result, _ = solved_at_size(problem, start, [Padding(420, 1, has_equations=True)])
    assert result.status is status


@pytest.mark.parametrize(
    ("problem", "solution"),
    [
        (Problem("(u - 2)^2 + v^2", [], ["v <= (1 - u)^3", "v >= 0"]), [1, 0]),
        (Problem("u + (v - 3)^2", "(u - 1)^2"), [1, 3]),
    ],
    ids=["cusp", "squared row"],
)
def test_a_solution_without_multipliers_is_a_fritz_john_point(problem, solution):
    result, x = solved_at_size(problem, [0, 0.5], [Padding(420, None, has_equations=True)])
    assert result.status is Status.FRITZ_JOHN
    assert x == pytest.approx(solution, abs=1e-9)


def test_the_review_needs_no_formulas():
    from scipy import sparse

    def curvatures(x):
        return sparse.diags_array(np.append(12 * x[0] ** 2 - 8 * x[0], np.full(len(x) - 1, 2)))

    result = minimize(
        lambda x: x[0] ** 4 - 4 * x[0] ** 3 / 3 + x[1:] @ x[1:],
        np.append(0, np.ones(2100)),
        jac=lambda x: np.append(4 * x[0] ** 3 - 4 * x[0] ** 2, 2 * x[1:]),
        hess=curvatures,
        method=solvers.minimize,
    )
    assert result.fun == pytest.approx(-1 / 3)


@pytest.mark.parametrize(
    ("problem", "start"),
    [
        (Problem("exp(-u)"), [800]),
        (Problem("1 - tanh(u)"), [25]),
        (Problem("s^4 + t^4 + u^4 + v^4 - 4.1*s*t*u*v"), [0, 0, 0, 0]),
        (Problem("u^2 + v/1e10"), [1, 1]),
    ],
)
def test_no_success_where_floats_see_no_descent(problem, start):
    assert not solvers.solve(problem, start).success
    assert not solved_at_size(problem, start, [Padding(420, None, has_equations=False)])[0].success
