"""What auto says of its answer is true, also from far starts and at flat points."""

import numpy as np
import pytest
from scipy.optimize import minimize

import degen
import solvers
from degen import Problem
from solvers import Status


@pytest.mark.parametrize("seed", range(24))
def test_a_coercive_polynomial_is_solved_from_afar(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.integers(-3, 4, 4)
    problem = Problem(f"x^4 + y^4 + ({a})*x*y + ({b})*x^2 + ({c})*x*y^2 + ({d})*y^3")
    start = rng.normal(size=2) * 10.0 ** (seed % 8) * [1, seed % 3 > 0]
    result = solvers.solve(problem, start)
    assert result.status is Status.CONVERGED
    assert degen.assess(problem, result.x).verdict


@pytest.mark.parametrize(
    "problem",
    [
        ("(x + 2*y)^2 - x",),
        ("(y - x^2)^2 - x",),
        ("(y - x)^2 - log(1 + x^2)",),
        ("-1/x", [], ["-x"]),
        ("y - 1/(2 - x)", [], ["x - 2", "-y"]),
        ("log(x^2 + y^2)",),
        ("-x", ["y - exp(x)"]),
        ("x^3 + y^2",),
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_unbounded_problems(problem, seed):
    problem = Problem(*problem)
    start = np.random.default_rng(seed).uniform(0.5, 1.5, problem.n)
    assert solvers.solve(problem, start).status is Status.UNBOUNDED


@pytest.mark.parametrize(
    ("problem", "start", "least"),
    [
        (("(z - 2)^2 - y^2", ["x - y"], ["-x", "x - 1"]), [-1, -1, 3], -1),
        (("y^2 - x^4", [], ["-x", "x - 1"]), [0, 1], -1),
        (("(y - x^2)^2 - x^6 + 3*x^8/4",), [0, 1], -1 / 4),
        (("-exp(-x^2)",), [40], -1),
        (("sqrt(x^2 + y^2) + (x - 3)^2",), [0, 0], 11 / 4),
        (("(x - 2)^2 + y^2", [], ["sqrt(x^2 + y^2) - 1"]), [0, 0], 1),
        (("x - log(x)",), [0], 1),
    ],
)
def test_maxima_plateaus_and_kinks_are_left(problem, start, least):
    problem = Problem(*problem)
    result = solvers.solve(problem, start)
    assert result.success
    assert problem.objective(result.x) == pytest.approx(least, abs=1e-9)


def test_a_logistic_fit_leaves_its_plateau():
    times = np.arange(1, 31)
    readings = 900 + 7000 / (1 + np.exp((18 - times) / 1.5))
    terms = (
        f"(a + b/(1 + exp((c - {t})/d)) - {r:.6f})^2" for t, r in zip(times, readings, strict=True)
    )
    result = solvers.solve(Problem(" + ".join(terms)), [1, 100, 15, 15])
    assert result.status in (Status.CONVERGED, Status.ROUNDING_LIMIT)
    assert result.x[2] == pytest.approx(18)


def test_an_overflow_on_the_way_out_is_no_obstacle():
    terms = (f"log(exp({w}*x)) + log(exp({-w}*y))" for w in (2.5, -4, 7.25))
    assert solvers.solve(Problem(" + ".join(terms)), [0, 0]).status is Status.UNBOUNDED


def test_a_spend_without_a_final_condition_is_unbounded():
    budget = [f"w{k + 1} = 1.2*w{k} - s{k}" for k in range(4)]
    problem = Problem("-" + " - ".join(f"log(s{k})" for k in range(4)), ["w0 = 10", *budget])
    assert solvers.solve(problem, np.zeros(problem.n)).status is Status.UNBOUNDED


def test_a_least_time_problem_is_feasible():
    steps = 20
    rows = ["x0", "v0", f"x{steps} = 1000", f"v{steps}"]
    for k in range(1, steps + 1):
        rows += [f"x{k} - x{k - 1} = T*v{k}/{steps}", f"v{k} - v{k - 1} = T*u{k}/{steps}"]
    limits = ["-T", *(f"{sign}u{k} - 1" for k in range(1, steps + 1) for sign in "+-")]
    problem = Problem("T", rows, limits)
    result = solvers.solve(problem, np.zeros(problem.n))
    assert result.success
    assert problem.objective(result.x) == pytest.approx(2 * 1000**0.5)


@pytest.mark.parametrize("scale", [1e-3, 1e-5])
def test_differences_adapt_to_small_data(scale):
    data = scale * np.random.default_rng(1).normal(size=200)

    def misfit(p):
        with np.errstate(all="ignore"):
            return np.sum(np.log(p[1]) + (data - p[0]) ** 2 / p[1])

    found = minimize(misfit, [0, 0.01], method=solvers.minimize, bounds=[(None, None), (0, None)])
    assert found.success
    assert found.x[1] == pytest.approx(data.var(), rel=1e-4)


def test_absolute_values_written_as_squares():
    heights = [2, 2.4, 6, 6.2]
    fit = " + ".join(f"(h{i} - {height})^2" for i, height in enumerate(heights))
    rows = [f"m{i}^2 = (h{i + 1} - h{i})^2" for i in range(3)]
    problem = Problem(f"{fit} + m0 + m1 + m2", rows, [f"-m{i}" for i in range(3)])
    result = solvers.solve(problem, [*heights, 1, 1, 1])
    assert result.status in (Status.CONVERGED, Status.FRITZ_JOHN)
    assert result.x[:4] == pytest.approx([2.45, 2.45, 5.85, 5.85])


@pytest.mark.parametrize(
    ("problem", "solution"),
    [
        # Surplus equations that leave one point.
        (
            (
                "v^2 + w^2",
                ["v + w = 1", "v = 0.3 + a + b", "a = v - 0.3", "b = v - 0.3", "w = 0.7 - a"],
            ),
            [0, 0, 0.3, 0.7],
        ),
        # An objective that is below any usual tolerance from the start.
        (("(v^2/1e4 - 4*w^2/1e4)^2", ["v + w = 1"], ["-v", "-w"]), [2 / 3, 1 / 3]),
        # One limit that is written twice, beside a variable that equal bounds fix.
        (("-v - w", [], ["(v - w)^2 <= 1", "(w - v)^2 <= 1", "w - 1", "1 - w"]), [2, 1]),
    ],
)
def test_modelling_slips_that_do_no_harm(problem, solution):
    result = solvers.solve(Problem(*problem), np.full(len(solution), 0.5))
    assert result.success
    assert result.x == pytest.approx(solution, abs=1e-9)
