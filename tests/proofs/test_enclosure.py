"""The enclosures contain the true values and derivatives, and refuse what may not be smooth."""

from fractions import Fraction

import mpmath
import pytest
import sympy
from flint import arb, ctx, fmpq

from degen import Problem
from degen.proofs.certificate import Refused
from degen.proofs.enclosure import Enclosures, ball, exact, shortened

NAMES = "exp log sin cos tan sinh cosh tanh asin acos atan asinh atanh sqrt".split()
FORMULAS = [
    *(f"{name}(x*y + x/3)" for name in NAMES),
    "acosh(2 + x*y)",
    "x^y",
    "2^(x*y)",
    "x^(3/2)*y^(-5/3)",
    "(x - y)^5/(x - 2)^3",
    "(x*y - 1)^2",
    "x^11*y^6",
    "pi*x + exp(1)*y - 7/3*x*y + 5",
    "x*y*(x + y)",
]
X, Y = Fraction(2, 5), Fraction(7, 8)


def enclosed(formula, box, by=(0, 1)):
    problem = Problem(formula, variables=["x", "y"])
    return Enclosures(problem, box, by, with_hessians=True).of([0])[0]


def pairs(formula, found, x, y):
    """Each entry of an enclosure, beside sympy's value of it at (x, y)."""
    symbols = sympy.symbols("x y")
    f = sympy.sympify(formula.replace("^", "**"))
    entries = [(found.value, f)]
    for i, first in enumerate(symbols):
        entries.append((found.gradient.get(i, 0), f.diff(first)))
        for j, second in enumerate(symbols):
            entries.append((found.hessian.get(i, {}).get(j, 0), f.diff(first, second)))
    at = dict(zip(symbols, map(sympy.Rational, (x, y)), strict=True))
    return [(arb(entry), arb(str(true.evalf(70, subs=at)))) for entry, true in entries]


@pytest.mark.parametrize("formula", FORMULAS)
def test_at_a_point_the_enclosure_is_the_true_value(formula):
    with ctx.workprec(250):
        for entry, true in pairs(formula, enclosed(formula, [exact(X), exact(Y)]), X, Y):
            assert abs(entry - true) < 1e-60


@pytest.mark.parametrize("formula", FORMULAS)
def test_over_a_box_it_holds_the_values_at_the_corners(formula):
    radius = Fraction(1, 100)
    found = enclosed(formula, [ball(exact(value), exact(radius)) for value in (X, Y)])
    for dx, dy in [(1, 1), (-1, -1)]:
        for entry, true in pairs(formula, found, X + dx * radius, Y + dy * radius):
            assert entry.is_finite()
            assert entry.overlaps(true)


@pytest.mark.parametrize(
    ("formula", "x"),
    [
        *[(f, 0) for f in ("1/x", "x^(-2)", "log(x)", "sqrt(x)", "x^(5/2)", "x^y", "sqrt(x^2)")],
        *[(f, -1) for f in ("log(x)", "sqrt(x)", "x^(1/3)", "asin(x)", "atanh(x)", "acosh(x)")],
        *[(f, 1) for f in ("asin(x)", "acos(x)", "atanh(x)", "acosh(x)", "tan(pi*x/2)")],
        ("acosh(x)", -2),
        ("y + y*exp(1/x)", 0),
    ],
)
def test_what_may_not_be_smooth_is_refused(formula, x):
    with pytest.raises(Refused):
        enclosed(formula, [ball(fmpq(x), fmpq(1, 1000)), fmpq(3, 2)])


@pytest.mark.parametrize("formula", ["sqrt(x)", "x^(3/2)", "1/x", "log(x)"])
def test_at_exactly_zero_there_is_no_derivative(formula):
    with pytest.raises(Refused):
        enclosed(formula, [fmpq(0), fmpq(1)])


def test_without_derivatives_a_root_of_zero_has_a_value_and_a_pole_has_none():
    assert enclosed("sqrt(x) + x^(1/3) + y", [fmpq(0), fmpq(3)], by=()).value == 3
    assert enclosed("x^2", [fmpq(3), fmpq(3)], by=()).value == 9
    with pytest.raises(Refused):
        enclosed("1/x", [fmpq(0), fmpq(1)], by=())


def test_a_function_without_an_enclosure_is_refused():
    x = sympy.Symbol("x")
    with pytest.raises(Refused):
        Enclosures(Problem(sympy.erf(x)), [fmpq(1)]).of([0])


def test_only_the_chosen_variables_have_derivatives():
    found = enclosed("x*y", [fmpq(2), fmpq(3)], by=[1])
    assert (found.value, found.gradient) == (6, {1: 2})


def test_rationals_stay_exact_until_they_are_long():
    assert isinstance(enclosed("x^3/y - 1/3", [fmpq(1, 3), fmpq(7)]).value, fmpq)
    long = fmpq(3, 2) ** 20_000
    assert isinstance(shortened(long), arb)
    assert shortened(long).contains(arb(long))


def test_nothing_underflows():
    value = enclosed("exp(x)", [fmpq(-800), fmpq(0)]).value
    assert value > 0
    assert mpmath.almosteq(float(value.log()), -800)
