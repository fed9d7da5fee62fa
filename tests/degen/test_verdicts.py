"""Facts and verdicts at float points: in any units, off by up to tol, and never silently wrong."""

import json
import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import degen
from degen import Problem, analyze, testing


def integers(low, high, *shape):
    return arrays(int, shape, elements=st.integers(low, high), fill=st.nothing())


@st.composite
def degenerate_quadratics(draw):
    """Quadratics with small integer coefficients and dependent gradients, studied at 0."""
    n, count = draw(st.integers(1, 3)), draw(st.integers(1, 4))
    x = sympy.Matrix(sympy.symbols(f"x1:{n + 1}"))
    rows = draw(integers(-1, 1, count, 2)) @ draw(integers(-2, 2, 2, n))
    n_eq = draw(st.integers(0, min(count, 2)))
    y = np.append(draw(integers(-2, 2, n_eq)), draw(integers(0, 2, count - n_eq)))
    is_stationary = draw(st.integers(0, 6)) < 6
    slope = -y @ rows if is_stationary else draw(integers(-2, 2, n))

    def function(gradient, convexity):
        form = convexity * np.eye(n, dtype=int)
        if draw(st.booleans()):
            form += draw(integers(-1, 1, n, n))
        return (x.dot(gradient.tolist()) + x.dot(sympy.Matrix(form) * x)).expand() or x[0] ** 2

    return list(x), function(slope, draw(st.integers(0, 2))), [function(r, 0) for r in rows], n_eq


def facts(analysis):
    multipliers = analysis.multipliers
    return (
        (analysis.violated, analysis.active, analysis.rank, analysis.mfcq, analysis.dependent),
        (multipliers.dim, multipliers.is_bounded, analysis.weakly_active),
    )


@settings(max_examples=120)
@given(
    degenerate_quadratics(), st.sampled_from(["moved", "rows", "variables", "expanded"]), st.data()
)
def test_a_float_point_has_the_exact_points_facts_or_a_close_call(drawn, regime, data):
    x, f, rows, n_eq = drawn
    exact = analyze(Problem(f, rows[:n_eq], rows[n_eq:], variables=x), [0] * len(x))
    point, functions = np.zeros(len(x)), [f, *rows]

    def power():
        return sympy.Integer(10) ** data.draw(st.integers(-6, 6))

    if regime == "moved":
        direction = data.draw(integers(-1000, 1000, len(x))) / 1000
        point = direction * 10.0 ** -data.draw(st.integers(7, 11))
    elif regime == "rows":
        functions = [power() * g for g in functions]
    elif regime == "variables":
        image = {v: power() * v for v in x}
        functions = [g.xreplace(image) for g in functions]
    else:
        functions = [
            g.xreplace({v: v - sympy.Rational("2718.3") for v in x}).expand() for g in functions
        ]
        point += 2718.3
    rounded = analyze(
        Problem(functions[0], functions[1:][:n_eq], functions[1:][n_eq:], variables=x), point
    )
    assert facts(rounded) == facts(exact) or rounded.close_calls
    assert {rounded.verdict.answer, exact.verdict.answer} != {"yes", "no"}
    # Multiplying out hides a power c**k = 0, from which a verdict may follow.
    if exact.verdict.is_strict and not exact.verdict.reason.startswith("with c = 0"):
        assert rounded.verdict


@pytest.mark.parametrize(
    ("problem", "x", "tol", "answer"),
    [
        (("x^3",), [1.5e-6], 1e-7, "no"),
        (("x^3",), [3e-8], 1e-7, "no"),
        (("x^3",), [0], 1e-7, "no"),
        (("x^4",), [2e-8], 1e-7, "yes"),
        (("x^4 - x^5",), [0], 1e-7, "yes"),
        (("x^2 - y^6",), [0, 0], 1e-7, "no"),
        (("(x - 1)^2",), [1 + 4e-7], 1e-12, "no"),
        (("(x - 1)^2",), [1 + 1e-5], 1e-3, "yes"),
        (("(x - 0.0005)^2", [], ["x >= 0"]), [0.0005], 1e-7, "yes"),
        (("(x - 5e-8)^2", [], ["x >= 0"]), [5e-8], 1e-7, "yes"),
        (("-x^2", [], ["x^2 <= 0"]), [0], 1e-7, "yes"),
        (("-x^2 - y^2",), [0, 0], 1e-7, "no"),
        (("x*y", [], ["y >= 0"]), [0, 0], 1e-7, "no"),
        (("1e7*x + y + 100*y^2", [], ["x >= 0"]), [0, 0], 1e-6, "no"),
        (("(x - 1)^2 + (y - 1)^2", ["x + y = 2.002"]), [1.00100001, 1.00099999], 1e-6, "yes"),
        (("(x - 0.123)^2 + (y/2000 - 1.234)^2",), [0.123, 2468], 1e-7, "yes"),
        (("x", ["x^2 - 20000.6*x + 100006000.09"]), [10000.3], 1e-7, "yes"),
        (("x", ["x^2 - 20000.6*x + 100006000.09"]), [10000.3001], 1e-7, "no"),
        (("x + y", [], ["x + y >= 1"]), [0.3, 0.7], 1e-7, "yes"),
        (("exp(x*y - 1) - x*y",), [2, 0.5], 1e-7, "yes"),
        (("0", ["x*y = 1"]), [2, 0.5], 1e-7, "yes"),
        (("x + y^2", ["x^2 = 0"]), [1e-9, 0], 1e-7, "yes"),
        (("x + y", ["(x^2 + y^2 - 2)^2"]), [-1, -1], 1e-7, "yes"),
        (("-x", [], ["y <= -x^3", "y >= 0"]), [0, 0], 1e-7, "yes"),
        (("x^1.5 + x", [], ["x >= 0"]), [-1e-12], 1e-7, "yes"),
        (("(1e7*x - 1)^2",), [0], 1e-6, "undecided"),
    ],
)
def test_is_it_a_solution(problem, x, tol, answer):
    problem, x = Problem(*problem), np.array(x, dtype=float)
    assert degen.assess(problem, x, tol=tol).verdict.answer == answer
    if answer == "yes":
        testing.assert_solved(problem, x, tol=tol)
    else:
        with pytest.raises(AssertionError) as failure:
            testing.assert_solved(problem, x, tol=tol)
        assert ("undecided" in str(failure.value)) == (answer == "undecided")
        assert ("not a local solution" in str(failure.value)) == (answer == "no")


def test_a_generated_problems_stationary_point_is_no_solution_by_decree():
    with pytest.raises(AssertionError, match="curves downward"):
        testing.assert_solved(degen.random_quadratic(3, 1, 1, seed=0), [0, 0, 0])


def test_units_do_not_make_gradients_dependent():
    analysis = analyze(Problem("y", ["1e8*x + y", "1e8*x - y"]), [0.0, 0.0])
    assert (analysis.rank, analysis.close_calls) == (2, ())
    assert analysis.multipliers.center == pytest.approx((-0.5, 0.5))


def test_a_nearly_dependent_pair_is_a_close_call():
    analysis = analyze(Problem("x^2 + y^2", ["x + y", "x + (1 + 1e-10)*y"]), [0.0, 0.0])
    assert "the rank is a close call" in analysis.close_calls[0]


OWN, KNOWN = Problem("x^2"), degen.get("is09-4.18")


@pytest.mark.parametrize(
    ("problem", "errors", "kind", "ratio"),
    [
        (OWN, 0.9 ** np.arange(150), "linear", 0.9),
        (OWN, 0.5 ** np.arange(25), "linear", 0.5),
        (OWN, np.arange(20), "diverging", None),
        (KNOWN, 2.0 ** np.arange(20), "diverging", None),
        (OWN, [7, 7, 7], "stalled", None),
        (KNOWN, [5, 3, 3], "stalled", None),
        (KNOWN, 0.995 ** np.arange(4000), "linear", 0.995),
        (KNOWN, 1 / np.arange(1, 50), "sublinear", None),
        (KNOWN, 1 / np.arange(1, 1000), "sublinear", None),
        (OWN, 1 / np.arange(1, 100), "sublinear", None),
        (KNOWN, [1 / math.factorial(k) for k in range(1, 15)], "superlinear", None),
        (KNOWN, [0.025 ** (k // 2) * 0.5 ** (k % 2) for k in range(11)], "linear", 0.025**0.5),
        (KNOWN, [0.5**2**k for k in range(6)] + [3e-14, 5e-14, 2e-14], "superlinear", None),
    ],
)
def test_rates_of_iterates(problem, errors, kind, ratio):
    rate = degen.assess(problem, errors[-1:], iterates=np.reshape(errors, (-1, 1))).rate
    assert rate.kind == kind
    assert ratio is None or rate.ratio == pytest.approx(ratio, rel=1e-3)


@pytest.mark.parametrize(
    ("problem", "iterates"),
    [
        (OWN, [7, 7, 7]),
        (OWN, [5, 3, 3]),
        (OWN, [1 + 0.5**2**k for k in range(7)]),
        (KNOWN, [100, 5]),
        (Problem("-x^2"), [0.5**2**k for k in range(7)]),
    ],
)
def test_superlinear_needs_a_solution_for_its_limit(problem, iterates):
    with pytest.raises(AssertionError):
        testing.assert_superlinear(problem, np.reshape(iterates, (-1, 1)))
    testing.assert_superlinear(OWN, [[0.5**2**k] for k in range(5)])


@pytest.mark.parametrize("zero", [0, 0.0])
@pytest.mark.parametrize(
    ("objective", "rows", "kind", "answer"),
    [
        ("x + y + z^2", [], "S", "yes"),
        ("x + y - z", ["z <= 4*x", "z <= 4*y"], "B", "yes"),
        ("y^2 - x + z^2", [], "M", "no"),
        ("-x - y + z^2", [], "C", "no"),
        ("x - y + z^2", [], "W", "no"),
        ("x + y + z", [], None, "no"),
    ],
)
def test_the_strongest_mpcc_stationarity(objective, rows, kind, answer, zero):
    analysis = analyze(Problem(objective, [], ["-x", "-y", "x*y", *rows]), [zero] * 3)
    assert (analysis.mpcc.biactive, analysis.mpcc.stationarity) == (((0, 1),), kind)
    assert analysis.verdict.answer == answer


def test_pairs_in_a_long_sum_and_none_in_a_relaxation():
    signs = [f"{v}{i} >= 0" for i in range(40) for v in "xy"]
    products = " + ".join(f"{i + 1}*x{i}*y{i}" for i in range(40))
    cost = " + ".join(f"(x{i} - 1)^2 + (y{i} + 1)^2" for i in range(40))
    analysis = analyze(Problem(cost, [], [*signs, products]), [1.0] * 40 + [0.0] * 40)
    assert analysis.mpcc.pairs == tuple((2 * i, 2 * i + 1) for i in range(40))
    assert (analysis.mpcc.stationarity, analysis.critical.is_empty) == ("S", True)
    assert analyze(Problem("x + y", [], ["-x", "-y", "x*y <= 1e-30"]), [0, 0]).mpcc is None


def test_many_weakly_active_bounds_need_no_enumeration():
    problem = Problem(" + ".join(f"x{i}^2" for i in range(40)), [], [f"-x{i}" for i in range(40)])
    analysis = analyze(problem, np.full(40, 1e-9))
    assert (len(analysis.weakly_active), analysis.critical.is_empty) == (40, True)
    assert (analysis.verdict.is_strict, analysis.critical.order(np.zeros(40))) == (True, 0)


@pytest.mark.parametrize("count", [5, 14])
def test_ranges_agree_with_the_vertices_and_a_basis_with_the_dependent_sets(count):
    planes = [f"z >= {k}*x + {k * k - 6}*y" for k in range(-(count // 2), count - count // 2)]
    analysis = analyze(Problem("z + x^2 + y^2 - y*(-3)", [], planes), np.zeros(3))
    vertices = np.array([np.asarray(v) for v in analysis.multipliers.vertices])
    expected = np.column_stack([vertices.min(axis=0), vertices.max(axis=0)])
    assert np.array(analysis.multipliers.ranges) == pytest.approx(expected, abs=1e-9)
    assert len(analysis.dependent_basis) == count - 3
    assert set(analysis.dependent_basis) <= set(analysis.dependent)


def report(cli, tmp_path, text, *arguments):
    (tmp_path / "model.toml").write_text(text)
    code, output, _ = cli("analyze", "model.toml", *arguments)
    assert output.startswith("Verdict")
    return code, " ".join(output.split())


@pytest.mark.parametrize(
    ("text", "code", "present", "absent"),
    [
        (
            'maximize = "1"\nsubject_to = ["100*f = 60", "100 = 70 + 20", "f <= 1"]\nstart = [0]',
            1,
            ['"100 = 70 + 20" has no variable and is false'],
            ["Move the start"],
        ),
        (
            'variables = ["a", "b", "c"]\nminimize = "0"\nstart = [0, 0, 0]\n'
            'subject_to = ["cos(a) + cos(a + b) = -0.7", "sin(a) + sin(a + b) = 1.2", "0 = 0"]',
            0,
            ['"0 = 0" has no variable, and can be removed', "not unique: c is free"],
            ["critical"],
        ),
        (
            'minimize = "z"\nsubject_to = ["z >= 0", "x + y >= 3", "x <= 1", "y <= 1", "z <= 9"]',
            1,
            ['conflict everywhere: g2 "x + y >= 3", g3 "x <= 1", g4 "y <= 1".'],
            [],
        ),
        ('minimize = "(x - 1)^2 + exp(-m)"', 1, ["m grows without bound"], ["max_iter"]),
        ('minimize = "log(x - 5) + y"\nstart = [1, 1]', 1, ["log(x - 5) is undefined"], []),
        ('minimize = "sqrt((x - 1)^2) + y^2"\nstart = [3.3, 1]', 1, ["sqrt((x - 1)^2)"], []),
        (
            'minimize = "x^2 + (y - 1)^2"\nsubject_to = ["x >= 0", "y <= 0", "y <= 7"]',
            0,
            ['always 0: g1 "x >= 0"', "g2 = 2. The others are 0."],
            [],
        ),
    ],
)
def test_the_report_fits_the_case(cli, tmp_path, text, code, present, absent):
    found, output = report(cli, tmp_path, text)
    assert [phrase for phrase in present if phrase not in output] == []
    assert [phrase for phrase in absent if phrase in output] == []
    assert found == code


def test_a_maximum_fails_and_tiny_concentrations_are_no_active_bounds(cli, tmp_path, cases):
    assert report(cli, tmp_path, 'minimize = "-x^2 - y^2"', "--at", "0,0")[0] == 1
    code, output = report(cli, tmp_path, (cases / "buffer.toml").read_text())
    assert (code, "LICQ holds" in output, "No bound is active" in output) == (0, True, True)


def test_a_large_report_is_short_and_its_json_complete(cli, tmp_path):
    steps = range(50)
    cost = " + ".join(f"u{k}^2 + (x{k + 1} + 1)^2" for k in steps)
    rows = [f"x{k + 1} = x{k} + sin(u{k})" for k in steps] + [f"x{k} >= 0" for k in range(51)]
    rows += ["x0 = 0", *(f"u{k} >= 0" for k in steps)]
    (tmp_path / "control.toml").write_text(f"minimize = {cost!r}\nsubject_to = {rows}")
    code, output, _ = cli("analyze", "control.toml")
    assert (code, len(output.splitlines()) <= 60) == (0, True)
    assert "undecided" not in output
    assert "not be decided" not in output
    assert "Too large" not in output
    found = json.loads(cli("analyze", "control.toml", "--json")[1])["analysis"]
    assert (found["verdict"]["answer"], len(found["dependent_basis"])) == ("yes", 51)
    assert found["multipliers"]["ranges"][-1] == pytest.approx([0, 2])
