"""The numerical derivatives against sympy's, and what they do at the edge of a domain."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import degen
from degen import Problem
from degen.model.faults import find_faults
from degen.model.kernels import CALLS_BEFORE_COMPILING
from degen.numerics.arrays import precise

SYMBOLS = sympy.symbols("x y z")
INF, NAN = math.inf, math.nan


def assert_matches_sympy(problem, x):
    symbolic, y = problem.symbolic, np.arange(1.0, len(problem.labels) + 1)
    point = {v: sympy.Float(value, 40) for v, value in zip(symbolic.variables, x, strict=True)}
    at = np.vectorize(lambda formula: float(formula.xreplace(point)), otypes=[float])
    values, first, second = (
        at(np.array(formulas, dtype=object))
        for formulas in (
            [symbolic.objective, *symbolic.constraints],
            symbolic.gradients,
            symbolic.hessians,
        )
    )
    hessian = np.tensordot(np.append(1, y), second, 1)
    for ours, expected in [
        (problem.objective(x), values[0]),
        (problem.constraints(x), values[1:]),
        (problem.gradient(x), first[0]),
        (problem.jacobian(x), first[1:]),
        (problem.jacobian(x, sparse=True).toarray(), first[1:]),
        (problem.hessians(x), second),
        (problem.hessian(x, y), hessian),
        (problem.hessian(x, y, sparse=True).toarray(), hessian),
        (problem.curvatures(x).weighted(np.append(1, y)), hessian),
    ]:
        size = max(1, np.abs(expected).max(initial=0))
        np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-9 * size)


@pytest.mark.parametrize("problem", degen.problems(), ids=lambda p: p.name)
def test_the_collection(problem):
    assert_matches_sympy(problem, np.random.default_rng(0).uniform(0.2, 0.9, problem.n))


def extend(inner):
    """Formulas that are smooth everywhere, with every operation among them."""
    positive, small = inner.map(lambda a: 2 + sympy.sin(a)), inner.map(lambda a: sympy.sin(a) / 2)
    exponents = st.sampled_from([-2, -1, 9, *map(sympy.Rational, ("1/2", "-1/2", "7/3", "-3/2"))])

    def calls(names, arguments):
        functions = st.sampled_from([getattr(sympy, name) for name in names.split()])
        return st.builds(lambda function, a: function(a), functions, arguments)

    return st.one_of(
        st.builds(sympy.Add, inner, inner),
        st.builds(sympy.Mul, inner, inner),
        st.builds(sympy.Pow, inner, st.integers(2, 3)),
        st.builds(sympy.Pow, positive, exponents | small),
        st.builds(sympy.atan2, inner, positive),
        calls("sin cos tanh atan asinh erf", inner),
        calls("asin acos atanh tan exp sinh cosh", small),
        calls("log acosh", positive.map(lambda a: a + 1)),
    )


LEAVES = st.sampled_from([*SYMBOLS, *SYMBOLS, sympy.pi, sympy.Rational(-3, 7), sympy.S(2)])


@settings(max_examples=80)
@given(st.lists(st.recursive(LEAVES, extend, max_leaves=5), min_size=2, max_size=2), st.booleans())
def test_drawn_formulas(formulas, as_text):
    f, g = formulas
    given = [f * g + f, g, g * SYMBOLS[0]]
    if as_text and not any(part.has(sympy.erf, sympy.atan2, sympy.E) for part in given):
        given = list(map(str, given))
    problem = Problem(given[0], given[1:2], given[2:], variables=SYMBOLS)
    x = np.array([0.3, -0.8, 1.1])
    assert_matches_sympy(problem, x)
    assert problem.objective(x) == pytest.approx(
        float((f * g + f).subs(dict(zip(SYMBOLS, x, strict=True))))
    )


def test_compiling_changes_no_bit():
    terms = " + ".join(f"x{i}^3/(1.1 + x{i + 1}^2) - exp(x{i})*x0" for i in range(60))
    problem, x = Problem(terms), np.linspace(-1, 1, 61)
    runs = [problem.hessian(x, x[:0]) for _ in range(CALLS_BEFORE_COMPILING + 2)]
    assert (runs[0] == runs[-1]).all()
    assert problem.hessian(np.tile(x, (3, 1)), x[:0])[2] == pytest.approx(runs[0])


def test_decimals_are_exact_and_like_terms_cancel():
    problem = Problem("0.1*x + 0.2*x - 0.3*x + (1e16 + 1 - 1e16)*y + 2*(z + y) - 2*z")
    assert (problem.variables, problem.objective([1.0])) == (("y",), 3)


def test_cost_follows_the_formulas_and_sympy_is_left_alone():
    def chain(n):
        objective = " + ".join(f"(x{i} - x{i + 1}^2)^2" for i in range(n - 1))
        problem = Problem(objective, [f"x{i}*x{i + 1} = 1" for i in range(n - 1)])
        x, y = np.ones(n), np.ones(n - 1)
        assert problem.jacobian(x, sparse=True).nnz == 2 * (n - 1)
        assert problem.hessian(x, y, sparse=True).nnz == 3 * n - 2
        assert problem.residual(x, 0 * y) == 0
        assert "symbolic" not in vars(problem)
        return len(problem.evaluator.derivatives.tape.operations)

    assert chain(2000) <= 10.1 * chain(200)


def test_a_sparse_matrix_is_the_callers_own_and_for_one_point():
    problem = Problem("x*y", ["x^2", "y + x"])
    problem.jacobian([0.0, 1], sparse=True).eliminate_zeros()
    assert problem.jacobian([1.0, 1], sparse=True).toarray().tolist() == [[2, 0], [1, 1]]
    assert Problem("x").jacobian([1], sparse=True).shape == (0, 1)
    for x in (np.ones((3, 2)), precise([1, 1])):
        with pytest.raises(ValueError, match="one float64 point"):
            problem.jacobian(x, sparse=True)


def test_bounds_come_from_every_linear_row_in_one_variable():
    problem = Problem(
        "a + b + c + d + e",
        ["2*d = 3"],
        ["0 <= a <= 5", "3*a <= 0.3", "-b/pi <= 1", "c^2 <= 1", "c + e <= 1", "2*(e - 1) >= e"],
    )
    lower, upper = problem.bounds
    assert lower.tolist() == [0, -math.pi, -INF, 1.5, 2]
    assert upper.tolist() == [0.1, INF, INF, 1.5, INF]
    assert len(problem.constraints(np.zeros(5))) == 8
    assert np.isinf(degen.random_quadratic(3, 2, 1, seed=0).bounds).all()


@pytest.mark.parametrize(
    ("formula", "rows", "x", "value", "slope"),
    [
        ("x*log(x)", [], [0], 0, -INF),
        ("x^2*log(x)", ["x >= 0"], [0], 0, 0),
        ("(1 - x)*log(1 - x) + x*log(x) + y", ["0 <= x <= 1"], [1, 2], 2, INF),
        ("(x - 0.1)*log(x - 0.1)", [], [0.1], 0, -INF),
        ("(1 - x - y)*log(1 - x - y)", [], [0.3, 1 - 0.3], 0, INF),
        ("sin(x)/x", [], [0], 1, 0),
        ("(exp(x) - 1)/x", [], [0], 1, 0.5),
        ("x^x", [], [0], 1, -INF),
        ("x*log(1 + y/x)", ["x >= 0", "y >= 0"], [0, 0], 0, NAN),
        ("x*log(1 + y/x)", ["x >= 0", "y >= 0"], [0, 1], 0, INF),
        ("x*log(x/(x + y))", ["x >= 0", "y >= 0"], [0, 0], 0, NAN),
        ("(x^2 + y^2)^1.5", [], [0, 0], 0, 0),
        ("sqrt(x^2)", ["x <= 0"], [0], 0, -1),
        ("sqrt(x^2)", [], [0], 0, NAN),
        ("x/(x + y)", ["x >= 0", "y >= 0"], [0, 0], NAN, NAN),
        ("x^2*y/(x^4 + y^2)", [], [0, 0], NAN, NAN),
        ("x*log(x)", [], [-1], NAN, NAN),
        ("log(x)", [], [0], -INF, INF),
    ],
)
def test_an_indeterminate_form_gives_its_limit_if_it_has_one(formula, rows, x, value, slope):
    problem, x = Problem(formula, [], rows), np.array(x, dtype=float)
    batch = np.array([x + 0.01, x, x - 7])
    found = [problem.objective(x), problem.objective(batch)[1]]
    assert found == pytest.approx([value] * 2, nan_ok=True, abs=1e-15)
    found = [problem.gradient(x)[0], problem.gradient(batch)[1, 0]]
    assert found == pytest.approx([slope] * 2, nan_ok=True)


def test_limits_in_mpmath_and_under_a_zero_multiplier():
    with mpmath.workdps(60):
        assert Problem("sin(x)/x + x*log(x)").objective(precise([0])) == 1
    assert Problem("x^2", [], ["x^1.5"]).hessian([0.0], [0.0]) == 2


@pytest.mark.parametrize(
    ("formula", "x", "message"),
    [
        ("y + log(x - 3)", [1, 1], "log(x - 3) is undefined"),
        ("y^2 + 1/(x - y)", [1, 1], "1/(x - y) is infinite"),
        ("x*log(x) + exp(y)", [0, 1e3], "is infinite"),
        ("y + sqrt(x)", [0, 1], "the derivative of sqrt(x) is infinite"),
        ("sqrt(x^2 + y^2)", [0, 0], "the derivative of sqrt(x^2 + y^2) is undefined"),
        ("x^1.5 + y", [0, 0], "the second derivative of x^(3/2) is infinite"),
    ],
)
def test_a_value_that_is_not_finite_is_traced_to_its_formula(formula, x, message):
    problem = Problem("x + y", ["x = y"], [formula])
    (fault,) = find_faults(problem.evaluator, np.array(x, dtype=float))
    assert fault.function == 2
    assert str(fault).endswith(message)
    assert find_faults(problem.evaluator, np.array([5.0, 1.0])) == []


def test_a_term_with_a_limit_is_not_blamed():
    problem = Problem("x*log(x) + sqrt(y)")
    assert str(find_faults(problem.evaluator, np.array([0.0, -1]))[0]) == "sqrt(y) is undefined"


def test_levels_give_what_single_steps_do():
    n = 700
    objective = " + ".join(f"x{i}*log(x{i}) - sin(x{i} - (x{i + 1} - 3))/7" for i in range(n - 1))
    rows = [f"exp(x{i})/(1 + x{i + 1}^2) - 2*x{i}" for i in range(n - 1)]
    problem = Problem(objective, rows, [f"-x{i}" for i in range(n)])
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0.5, 2, n), rng.normal(size=2 * n - 1)
    for name in ("objective", "gradient", "constraints", "jacobian"):
        function = getattr(problem, name)
        np.testing.assert_allclose(function(x), function(x[None])[0], rtol=1e-13)
    np.testing.assert_allclose(problem.hessian(x, y), problem.hessian(x[None], y)[0], rtol=1e-13)
    x[3] = 0  # 0*log(0) has a limit
    assert problem.objective(x) == pytest.approx(problem.objective(x + 1e-300))


def test_a_deep_problem_gets_its_hessian_by_the_chain_rule():
    casadi = pytest.importorskip("casadi")
    from degen.adapters import from_casadi

    u, state, cost = casadi.SX.sym("u", 40), 0.5, 0
    for k in range(40):
        state = casadi.sin(state) * (1 + u[k] / 4) + u[k] ** 2 / 9
        cost += state**2
    problem = from_casadi({"x": u, "f": cost, "g": state}, lbg=0, ubg=0)
    x = np.linspace(-1, 1, 40)
    right = casadi.Function("h", [u], [casadi.hessian(cost + 3 * state, u)[0]])(x).full()
    assert not problem.evaluator.has_sparse_hessian
    np.testing.assert_allclose(problem.hessian(x, [3.0]), right, atol=1e-12)
    np.testing.assert_allclose(problem.curvatures(x).weighted(np.array([1, 3])), right, atol=1e-12)


def test_a_point_that_was_pickled_gives_the_same_bits():
    problem, points = degen.Problem("exp(x)"), np.linspace(-30, 30, 500)[:, None]
    copies = pickle.loads(pickle.dumps(points))
    assert list(map(problem.objective, copies)) == list(map(problem.objective, points))
