"""The default method on what users bring: bounds, odd units, poles, and no solution at all."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize, nnls

import degen
import solvers
from degen import Problem
from degen.model.problem import Notes
from degen.testing import parametrize
from solvers import Status, solve


class Recorded(Problem):
    """Keeps every point at which the constraints are evaluated."""

    def constraints(self, x):
        vars(self).setdefault("visited", []).append(np.array(x))
        return super().constraints(x)


def in_other_units(problem, exponents):
    """The problem with each variable, then each function, times a power of ten; and the units."""
    symbolic, units = problem.symbolic, exponents[: problem.n]
    factors = [sympy.Integer(10) ** int(k) for k in exponents]
    image = {v: v * factor for v, factor in zip(symbolic.variables, factors, strict=False)}
    formulas = (symbolic.objective, *symbolic.constraints)
    f, *rows = (
        formula.xreplace(image) * factor
        for formula, factor in zip(formulas, factors[problem.n :], strict=True)
    )
    scaled = Problem(f, rows[: problem.n_eq], rows[problem.n_eq :], variables=symbolic.variables)
    return scaled, 10.0 ** np.array(units)


def test_the_collection_in_other_units():
    distances = []
    for k, problem in enumerate(p for p in degen.problems(isolated=True) if p.name != "is09-4.10"):
        for index in range(4):
            count = problem.n + 1 + len(problem.labels)
            exponents = np.random.default_rng([k, index]).integers(-4, 5, count)
            scaled, units = in_other_units(problem, exponents)
            result = solve(scaled, degen.random_start(problem, index, seed=0).x / units)
            distances.append(problem.distance(result.x * units))
    assert np.mean(np.array(distances) <= 1e-10) >= 0.98


@st.composite
def boxed_quadratics(draw):
    """Quadratics in a box, with a repeated row. Some are infeasible."""
    n = draw(st.integers(2, 5))

    def integer(least, greatest):
        return draw(st.integers(least, greatest))

    def linear():
        return " + ".join(f"{integer(-3, 3)}*x{i}" for i in range(n))

    def quadratic():
        return f"({linear()})*({linear()})/4 + {linear()} + {integer(-4, 2)}"

    equalities = [f"{linear()} = {integer(-2, 2)}", quadratic()][: integer(0, 2)]
    rows = [quadratic() for _ in range(integer(0, 2))] + [f"{linear()} <= 2"]
    box = [f"{integer(-3, 0)} <= x{i} <= {integer(1, 3)}" for i in range(n)]
    names = [f"x{i}" for i in range(n)]
    return Problem(quadratic(), equalities, [*rows, rows[0], *box], variables=names)


def distance_to_cone(slope, rows):
    return nnls(np.vstack([rows, 0 * slope]).T, -slope)[1]


@settings(max_examples=150)
@given(boxed_quadratics(), st.data())
def test_every_status_is_true_and_bounds_are_kept(problem, data):
    def drawn_list(values, size, label):
        return data.draw(st.lists(values, min_size=size, max_size=size), label)

    exponents = drawn_list(st.integers(-3, 3), problem.n + 1 + len(problem.labels), "exponents")
    start = np.array(drawn_list(st.integers(-500, 500), problem.n, "start in hundredths")) / 100
    scaled, units = in_other_units(problem, exponents)
    watched = Recorded.of(scaled.evaluator, Notes())
    result = solve(watched, start / units)
    lower, upper = scaled.bounds
    assert (lower > upper).any() or ((lower <= watched.visited) & (watched.visited <= upper)).all()

    # Judged in the original units, and with none of the solver's code.
    x, n_eq = result.x * units, problem.n_eq
    values, rows = problem.constraints(x), problem.jacobian(x)
    violation = np.append(values[:n_eq], values[n_eq:].clip(0))
    cone = np.vstack([rows[values >= -1e-7], rows[:n_eq], -rows[:n_eq]])
    if result.status in (Status.CONVERGED, Status.ROUNDING_LIMIT):
        assert abs(violation).max() <= 1e-9
        assert distance_to_cone(problem.gradient(x), cone) <= 1e-7
    elif result.status is Status.FRITZ_JOHN:
        assert abs(violation).max() <= 1e-9
        active = rows[(values >= -1e-7) | (np.arange(len(values)) < n_eq)]
        assert np.linalg.matrix_rank(active, tol=1e-6) < len(active)
    else:
        assert result.status is Status.LOCALLY_INFEASIBLE
        assert abs(violation).max() > 1e-7
        # No direction lowers all the violations at once and keeps what is met.
        signs = np.where(abs(violation) > 1e-7, np.sign(violation), 0)
        met = (signs == 0) & problem.linear_rows
        kept = np.vstack([rows[met & (values >= -1e-7)], -rows[:n_eq][met[:n_eq]]])
        wanted = (rows * signs[:, None])[signs != 0]
        others = rows[(signs == 0) & ~met & (values >= -1e-7)]
        table = np.vstack([wanted, kept, others, -rows[:n_eq][signs[:n_eq] == 0]])
        margin = np.arange(len(table)) < len(wanted)
        best = linprog(
            [0] * problem.n + [-1], np.column_stack([table, margin]), 0 * margin, bounds=(-1, 1)
        )
        assert -best.fun <= 0.05


def test_linear_constraints_are_kept_once_they_are_met():
    problem = Problem(
        "exp(x - y) + (z - 3)^4 + x*y", ["x + y + z = 2", "x*z = 0.1"], ["x - z <= 0.5", "y <= 4"]
    )
    watched = Recorded.of(problem.evaluator, Notes())
    assert solve(watched, [0.3, 0.7, 1]).success
    values = problem.constraints(np.array(watched.visited))
    assert max(abs(values[:, 0]).max(), values[:, 2:].max()) <= 1e-8


def test_logarithms_are_never_taken_outside_their_bounds():
    entropy = Problem(
        "x*log(x) + y*log(y) + 9*sqrt(z)*z + z", ["x + y + z = 1"], ["-x", "-y", "-z"]
    )
    for start in ([0, 0, 0], [-4, 9, 2], [1, 0, 0]):
        result = solve(entropy, start)
        assert result.success
        assert result.x == pytest.approx([0.5, 0.5, 0], abs=1e-9)


def test_channels_that_are_switched_off_end_at_0_over_0():
    gains = (0.6987929872130141, 0.7408186408780297, 0.03811105177144225, 0.2786908564798465)
    delays = " + ".join(f"1/(1 + w{i}*log2(1 + {g}*e{i}/w{i}))" for i, g in enumerate(gains))
    rows = [" + ".join(f"{v}{i}" for i in range(4)) + " <= 1" for v in "we"]
    problem = Problem(delays, [], rows + [f"{v}{i} >= 0" for v in "we" for i in range(4)])
    result = solve(problem, np.zeros(8))
    assert result.success
    assert problem.objective(result.x) == pytest.approx(3.437754407411756, abs=1e-10)
    expected = [0.4927373805, 0.5072626195, 0, 0, 0.4860967233, 0.5139032767, 0, 0]
    assert result.x == pytest.approx(expected, abs=1e-9)


def test_a_thin_feasible_set_beside_an_infeasible_corner():
    problem = Problem(
        "4*a + b",
        [],
        [
            "(4 + 4*a + 9*a^2)*(1 + a)^2 + 0.001 <= (2*a^3*b + 2 + 3*a + 3*a^2)^2",
            "0.01 <= a <= 5",
            "0.01 <= b <= 0.8",
        ],
    )
    result = solve(problem, [0.4, 0.28])
    assert result.success
    assert result.x == pytest.approx([0.10035664523272224, 0.5349218502044165], rel=1e-9)


def test_mass_action_gets_every_concentration_to_full_relative_accuracy(cases):
    problem = degen.load(cases / "buffer.toml")
    result = solve(problem, problem.start)
    found = dict(zip(problem.variables, result.x, strict=True))
    assert result.success
    assert [found["H"], found["CO3"], found["Na2HPO4"]] == pytest.approx(
        [2.29061010375e-6, 1.20730669999e-6, 3.5029052178e-10], rel=1e-10, abs=0
    )


@pytest.mark.parametrize("height", [1e-8, 1e-4, 1e6])
@pytest.mark.parametrize("by_differences", [False, True])
def test_a_peak_of_any_height_is_fitted(height, by_differences):
    t, start = np.linspace(1, 2, 100), [1.5 * height, 1.6, 0.2]
    data = 1.2 * height * np.exp(-0.5 * ((t - 1.4) / 0.11) ** 2)
    if by_differences:
        x = minimize(
            lambda p: ((p[0] * np.exp(-0.5 * ((t - p[1]) / p[2]) ** 2) - data) ** 2).sum(),
            start,
            method=solvers.minimize,
        ).x
    else:
        terms = (f"(a*exp(-0.5*({s} - b)^2/c^2) - {d})^2" for s, d in zip(t, data, strict=True))
        x = solve(Problem(" + ".join(terms)), start).x
    assert x == pytest.approx([1.2 * height, 1.4, 0.11], rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("objective", "equalities", "inequalities", "infimum"),
    [
        ("exp(-x)", [], [], 0),
        ("3 + 1/(1 + x^2)", [], ["x >= 0.5"], 3),
        (
            "(a - 3.5)^2 + (b + 4)^2",
            ["b + 2*b*m = 3"],
            ["a >= b^2", "m >= 0", "m*(a - b^2)"],
            28.25,
        ),
    ],
)
def test_an_infimum_that_is_not_attained(objective, equalities, inequalities, infimum):
    problem = Problem(objective, equalities, inequalities)
    result = solve(problem, np.zeros(problem.n))
    assert result.status is Status.DIVERGED
    assert "max_iter" not in result.message
    assert problem.objective(result.x) == pytest.approx(infimum, abs=1e-4)


def test_consistent_linear_constraints_are_never_called_infeasible():
    rng = np.random.default_rng(0)
    matrix = rng.integers(-1, 2, (8, 20)) * 10.0 ** rng.integers(-3, 4, 20)
    right = matrix @ (1e3 / abs(matrix).max(axis=0))
    rows = [
        " + ".join(f"{a}*x{j}" for j, a in enumerate(row)) + f" = {b}"
        for row, b in zip(matrix, right, strict=True)
    ]
    cost = " + ".join(f"x{j}^2.852/1e4" for j in range(20))
    problem = Problem(cost, rows, [f"x{j} >= 0" for j in range(20)])
    result = solve(problem, np.zeros(20))
    assert result.status in (Status.CONVERGED, Status.ROUNDING_LIMIT)
    assert matrix @ result.x == pytest.approx(right, abs=1e-8)


def test_several_pairs_end_on_the_better_branches():
    # From this start the nearest branches have y = 0, and cost 9 each instead of 1.
    objective = " + ".join(f"(x{i} - 1)^2 + (y{i} - 3)^2" for i in range(3))
    rows = [row for i in range(3) for row in (f"-x{i}", f"-y{i}", f"x{i}*y{i}")]
    problem = Problem(objective, [], rows)
    result = solve(problem, [1, 1, 1, 0, 0, 0])
    assert (result.success, problem.objective(result.x)) == (True, pytest.approx(3))
    # With no iterations to spare, the first solution is returned, and not lost.
    short = solve(problem, [1, 1, 1, 0, 0, 0], max_iter=3)
    assert (short.success, problem.objective(short.x)) == (True, pytest.approx(27))


@parametrize(paper="isu16")
def test_a_model_may_offer_nothing_but_its_values(problem):
    class Plain:
        n, n_eq, n_ineq = problem.n, problem.n_eq, problem.n_ineq
        objective, gradient = problem.objective, problem.gradient
        constraints, jacobian = problem.constraints, problem.jacobian
        hessian, hessians = problem.hessian, problem.hessians

    assert problem.distance(solve(Plain, [2.0]).x) <= 1e-12


@pytest.mark.parametrize("total", [700, 1120, 3000.7])
def test_going_far_to_become_feasible_is_no_divergence(total):
    rows = [f"x + y = {total}", "x - z = 120", "y + w = 400"]
    problem = degen.Problem("x^3/1e6 + y^2/100 + z + w", rows, [f"{v} >= 0" for v in "wxyz"])
    result = solvers.solve(problem, [0, 0, 0, 0])
    assert result.success
    assert "restoration" in set(result.history.phase)


def test_an_overflow_within_a_factorization_is_a_status():
    assert not solvers.solve(degen.get("is09-4.21"), [1e75, 0, 1e150]).success


@pytest.mark.parametrize("far", [1e8, 1e12, 1e20])
def test_the_scale_of_a_far_start_does_not_pass_a_slope_off_as_rounding(far):
    problem = degen.get("scale4")
    result = solvers.solve(problem, [far, 1])
    assert result.success
    assert degen.assess(problem, result.x).verdict


@pytest.mark.parametrize("objective", ["log(x^2)", "1e-13*log(x^2)", "-1/x^2", "-1e-30/x^2"])
def test_a_pole_is_no_solution_in_any_units(objective):
    assert not solvers.solve(Problem(objective), [1.0]).status.is_solved
