"""What other tools write is read whole, or refused by name."""

import math
import pickle
import struct
import subprocess
import sys

import casadi as ca
import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from casadi.tools import entry, struct_SX, struct_symMX, struct_symSX
from pyomo.contrib.solver.common.factory import SolverFactory

import degen
import solvers
import solvers.pyomo
from degen.adapters import from_casadi, from_pyomo, to_casadi
from degen.formats.sol import read_sol
from degen.numerics.arrays import precise


def nl_file(folder, objective, rows=(), letter="g", defined=None):
    """Two free variables, with each row <= 0. Formulas are words in prefix order."""
    m = len(rows)
    counts = [f"2 {m} 1 0 0", f"{m} 1", "0 0", "2 2 2", "0 0 1 1", "0 0 0 0 0", "0 0", "0 0"]
    header = [f"{letter}3 1 1 0", *counts, f"{int(bool(defined))} 0 0 0 0"]
    records = [("V", 2, 0, 0), *words(defined)] if defined else []
    records += [r for i, row in enumerate(rows) for r in [("C", i), *words(row)]]
    records += [("O", 0, 0), *words(objective), ("r",), *[("1", 0.0)] * m, ("b",), ("3",), ("3",)]
    data = "".join(f"{line}\n" for line in header).encode()
    whole, code = {"z": "ih", "h": "qh"}.get(letter.lower(), "ii")
    for key, *values in records:
        if letter in "gG":
            data += f"{key}{' ' * key.isdigit()}{' '.join(map(str, values))}\n".encode()
        else:
            kinds = ["d" if isinstance(v, float) else code if key == "o" else whole for v in values]
            data += key.encode() + struct.pack(f"<{''.join(kinds)}", *values)
    (folder / "m.nl").write_bytes(data)
    return folder / "m.nl"


def words(text):
    split = [("", w) if w.isdigit() else (w[0], w[1:]) for w in text.split()]
    return [(key, float(rest) if key == "n" else int(rest)) for key, rest in split]


def tank():
    """The solution is (2, 1); the dual of `fill` is 2, and the bounds' are 2 and -6."""
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(initialize=0), pyo.Var(bounds=(1, None), initialize=3)
    m.c = pyo.Var(bounds=(None, 2), initialize=0)
    m.cost = pyo.Objective(expr=(m.a - 1) ** 2 + (m.b + 1) ** 2 + (m.c - 5) ** 2)
    m.fill = pyo.Constraint(expr=m.a + m.b == 3)
    return m


def with_a_fixed_row(row):
    m = tank()
    m.u, m.v, m.w, m.shut = (pyo.Var(initialize=value) for value in (0.1, 0.2, 0.3, 0))
    for variable in (m.u, m.v, m.w, m.shut):
        variable.fix()
    m.given = pyo.Constraint(expr=row(m))
    return m


@pytest.mark.parametrize(
    ("row", "holds"),
    [
        (lambda m: m.u + m.v == 0.3, True),
        (lambda m: m.u + m.v - m.w == 0, True),
        (lambda m: m.u + m.v <= m.w, True),
        (lambda m: m.shut * pyo.exp(m.a) == 0, True),
        (lambda m: 1e-20 * m.u == 2e-21 + 1e-30, False),
        (lambda m: m.u >= 1, False),
    ],
)
def test_a_row_of_fixed_variables_is_kept(row, holds):
    problem = from_pyomo(with_a_fixed_row(row))
    violated = [problem.labels[i] for i in degen.analyze(problem, [2, 1, 2]).violated]
    assert "given" in problem.labels
    assert violated == ([] if holds else ["given"])


@pytest.mark.parametrize(
    "row",
    [
        lambda m: pyo.log(m.u - m.v) >= 1,
        lambda m: m.a / m.shut == 1,
        lambda m: m.a**2 / m.shut == 1,
        lambda m: m.a + (m.u - m.v) ** 0.5 == 1,
        lambda m: m.a * math.nan <= 1,
        lambda m: abs(m.a) <= 1,
        lambda m: pyo.floor(m.a) <= 1,
        lambda m: pyo.Expr_if(m.a >= 0, m.a, m.b) <= 1,
    ],
)
def test_a_pyomo_row_that_is_refused_is_named(row):
    with pytest.raises(ValueError, match="given"):
        from_pyomo(with_a_fixed_row(row))


@pytest.mark.parametrize("letter", "gGbBzZhH")
def test_each_header_letter(letter, tmp_path):
    problem = degen.load(nl_file(tmp_path, "o54 3 v0 o77 v1 n0.5", ["o2 v0 v1"], letter))
    assert (problem.objective([2, 3]), *problem.constraints([2, 3])) == (11.5, 6)


def test_empty_name_files_are_none(tmp_path):
    (tmp_path / "m.row").write_text("")
    (tmp_path / "m.col").write_text(" \r\n")
    assert degen.load(nl_file(tmp_path, "v0", ["v1"])).labels == ("c1",)


@pytest.mark.parametrize(
    ("formula", "function", "points"),
    [
        ("o48 v0 v1", mpmath.atan2, [(1e-9, -1), (-1e-13, -2), (1, 0), (0.3, 2)]),
        ("o2 v1 o79 v0", lambda a, b: b / (1 + mpmath.exp(-a)), [(0.3, 2), (-800, 1), (800, 1)]),
        ("o2 v1 o80 v0 n2.5", lambda a, b: b * a * abs(a) ** 1.5, [(4, 2), (-0.3, 1)]),
        ("o2 v1 o80 v0 n2", lambda a, b: b * a * abs(a), [(4, 2), (-0.3, 1)]),
        ("o35 o22 n1 n0 o15 v0 o2 o15 n-3 o2 v0 v1", lambda a, b: 3 * a * b, [(4, 2)]),
    ],
)
def test_an_operator_has_its_derivatives(formula, function, points, tmp_path):
    problem = pickle.loads(pickle.dumps(degen.load(nl_file(tmp_path, formula))))
    for x in points:
        with mpmath.workdps(60):
            orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (1, 1), (0, 2)]
            right = [float(mpmath.diff(function, x, order)) for order in orders]
            assert float(problem.objective(precise(x))) == pytest.approx(right[0])
        found = [problem.objective(x), *problem.gradient(x), *problem.hessian(x, []).flat]
        assert found == pytest.approx(right, rel=1e-12, abs=1e-15)
        assert problem.gradient(np.array([x, x]))[1] == pytest.approx(right[1:3], abs=1e-12)
    exported = to_casadi(problem).nlp
    value = ca.Function("f", [exported["x"]], [exported["f"]])(points[0])
    assert float(value) == pytest.approx(problem.objective(points[0]))


def test_no_verdict_rests_on_the_jump_of_a_signed_square(tmp_path):
    problem = degen.load(nl_file(tmp_path, "o54 3 o77 v0 o77 v1 o2 n2 o80 v0 n2"))
    assert not degen.assess(problem, [0, 0]).verdict


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("o15 v0", "p + m"),
        ("o12 2 v0 v1", "at least each"),
        ("o11 2 v0 v1", "at most each"),
        ("o35 o23 v0 n0 v1 v0", "tanh"),
        ("o64 2 n-1 n0 n1 v0", "spline"),
        ("o13 v0", "integer"),
        ("o0 v1 v2", "p + m"),
    ],
)
def test_a_refusal_names_the_row_and_a_smooth_form(formula, remedy, tmp_path):
    (tmp_path / "m.row").write_text("first\nsecond\ncost\n")
    with pytest.raises(ValueError, match="is not smooth, in second; ") as refusal:
        degen.load(nl_file(tmp_path, "v0", ["v1", formula], defined="o15 v1"))
    assert remedy in str(refusal.value)


def same_derivatives(problem, x, f, points):
    reference = ca.Function("reference", [x], [f, *ca.hessian(f, x)[::-1]])
    for point in points:
        found = problem.objective(point), problem.gradient(point), problem.hessian(point, [])
        for ours, theirs in zip(found, reference(point), strict=True):
            assert np.ravel(ours) == pytest.approx(theirs.full().ravel(), abs=1e-9)


def test_casadis_splines_and_special_functions():
    x, grid = ca.MX.sym("x", 2), np.array([0, 0.4, 1, 1.7, 2, 3])
    curve = ca.interpolant("curve", "bspline", [grid], np.sin(grid))
    surface = ca.interpolant("surface", "bspline", [grid, grid + 0.1], np.cos(np.arange(72)))
    knots = [[0, 0, 0, 0, 1, 3, 3, 3, 3]]
    inner = ca.SX.sym("t")
    kept = ca.Function("kept", [inner], [inner**3, ca.sin(inner)], {"never_inline": True})
    for f in (
        curve(x[0] * x[1]) + curve(x[1]),
        ca.sumsqr(surface(x)),
        ca.bspline(x[0], ca.DM([1, 3, 0, 2, 5]), knots, [3], 1, {}) * x[1],
        ca.erf(x[0] * x[1]) + ca.atan2(x[0], -x[1]),
        ca.logsumexp(x),
        kept(x[0])[1] * kept(x[1])[0],
    ):
        problem = pickle.loads(pickle.dumps(from_casadi({"x": x, "f": f})))
        same_derivatives(problem, x, f, [[0.3, 1.2], [1, 2], [2.5, 0.7], [3, 1], [3.5, 1]])


def test_tables_may_hold_parameters_or_be_read_at_them():
    x, p, grid = ca.MX.sym("x"), ca.MX.sym("p", 6), np.linspace(0, 2, 6)
    f = ca.interpolant("given", "bspline", [grid], 1)(x, p)
    f += ca.bspline(x, p, [[0, 0, 0, 0, 0.5, 0.7, 2, 2, 2, 2]], [3], 1, {})
    f *= ca.interpolant("broken", "linear", [grid], grid**2)(p[0])
    problem = from_casadi({"x": x, "p": p, "f": f}, p=np.cos(grid))
    same_derivatives(problem, x, ca.substitute(f, p, ca.DM(np.cos(grid))), [[0.3], [1.9]])


def test_a_model_with_a_spline_is_solved_and_explained():
    x, grid = ca.MX.sym("x"), np.linspace(0, 5, 12)
    table = ca.interpolant("table", "bspline", [grid], np.cos(grid))
    problem = from_casadi({"x": x, "f": table(x), "g": table(x / 2)}, ubg=0.9, x0=2)
    analysis = degen.analyze(problem, solvers.solve(problem, problem.start).x)
    assert analysis.refined[0] == pytest.approx(math.pi, abs=1e-2)
    assert degen.diagnose(analysis)["Verdict"][0].startswith("This is a strict local")
    assert degen.analyze(problem, [3]).verdict.answer == "no"
    assert "spline(table" in problem.constraint_texts[0]


def test_what_parameters_decide_is_constant():
    x, p = ca.SX.sym("x"), ca.SX.sym("p", 2)
    weights = [ca.fabs(ca.sin(p[0])), ca.fmax(p[0], p[1]), ca.fmin(p[0], 1), ca.sign(p[0])]
    weights += [ca.floor(p[0]), ca.ceil(p[0]), ca.fmod(p[0], 2), ca.copysign(2, p[0]), p[0] != p[1]]
    f = ca.sum1(ca.vertcat(*weights) * x ** np.arange(len(weights)))
    f += ca.if_else(ca.logic_and(p[1] > 0, p[0] <= 9), x / p[1], x**2) + ca.if_else(
        p[0] > 9, ca.fabs(x), 1
    )
    for values in ([-2.5, 0], [3.25, 4]):
        problem = from_casadi({"x": x, "p": p, "f": f}, p=values)
        same_derivatives(problem, x, ca.substitute(f, p, ca.DM(values)), [[0.7]])


def test_a_casadi_row_that_is_refused_is_named():
    x, grid = ca.MX.sym("x"), [0, 1, 2, 3]
    broken = ca.interpolant("broken", "linear", [grid], [0, 1, 4, 9])
    for row in (ca.fabs(x), ca.if_else(x > 0, x, 0), ca.fmin(x, 1), broken(x)):
        with pytest.raises(ValueError, match=r"is not smooth, in g\[1\]; "):
            from_casadi({"x": x, "g": ca.vertcat(x, row)}, ubg=1)


@pytest.mark.parametrize("symbols", [struct_symSX, struct_symMX])
def test_casadis_structs_give_their_names(symbols):
    w, p = symbols([entry("u", shape=2), entry("h")]), symbols([entry("k")])
    upper = w(np.inf)
    upper["h"] = 3
    nlp = {"x": w, "p": p, "f": p["k"] * w["h"] * w["u", 1]}
    if symbols is struct_symSX:
        nlp["g"] = struct_SX([entry("cap", expr=w["u", 0])])
    problem = from_casadi(nlp, x0=w(0.5), ubx=upper, p=p(2), ubg=1)
    assert problem.variables == ("u_0", "u_1", "h")
    assert problem.labels == ("cap", "h.ub")[symbols is struct_symMX :]
    assert problem.objective(problem.start) == 0.5


def test_an_opti_is_read_with_its_numbers():
    opti = ca.Opti()
    v, unused, count, limit = (
        opti.variable(2, 2),
        opti.variable(),
        opti.variable(),
        opti.parameter(),
    )
    opti.minimize(ca.sumsqr(v - ca.DM([[1, 2], [3, 4]])) + (count - 1.4) ** 2)
    opti.subject_to(opti.bounded(0, v[1, :], limit))
    opti.set_linear_scale(v, 10)
    opti.set_initial(v, ca.DM([[0.1, 0.2], [0.3, 0.4]]))
    opti.set_initial(unused, 7)
    with pytest.raises(ValueError, match="set_value"):
        from_casadi(opti)
    opti.set_value(limit, 3.5)
    problem = from_casadi(opti)
    assert problem.start == pytest.approx([0.1, 0.3, 0.2, 0.4, 0])
    assert solvers.solve(problem, problem.start).x == pytest.approx([1, 3, 2, 3.5, 1.4])
    opti.set_domain(count, "integer")
    with pytest.raises(ValueError, match="x_3 is an integer"):
        from_casadi(opti)
    assert from_casadi(opti, integers="fix").bounds[1][-1] == 0


def mixed():
    """With an integer and a real variable in each of the groups of an .nl file."""
    m = pyo.ConcreteModel()
    groups = ["both", "rows", "goal", "linear"]
    m.n = pyo.Var(
        groups,
        domain=pyo.Integers,
        bounds=(0, 9),
        initialize=dict(zip(groups, (1, 2, 3, 4), strict=True)),
    )
    m.r, m.on = pyo.Var(groups, initialize=0.5), pyo.Var(domain=pyo.Binary, initialize=1)
    part = {group: (m.n[group] - 0.5) ** 2 + m.r[group] ** 2 for group in groups}
    m.cost = pyo.Objective(expr=part["both"] + part["goal"] + m.n["linear"] + m.on)
    m.cap = pyo.Constraint(expr=part["both"] + part["rows"] + m.r["linear"] <= 30)
    return m


def test_integer_variables_are_refused_relaxed_or_fixed(cli, tmp_path):
    model, path = mixed(), str(tmp_path / "m.nl")
    model.write(path, io_options={"symbolic_solver_labels": True})
    for read in (lambda **k: from_pyomo(model, **k), lambda **k: degen.load(path, **k)):
        with pytest.raises(ValueError, match=r'variables \(5\).*integers="relax" or "fix"'):
            read()
        with pytest.raises(ValueError, match="got 'round'"):
            read(integers="round")
        assert read(integers="relax").n_eq == 0
        problem = read(integers="fix")
        fixed = {v: a for v, a, b in zip(problem.variables, *problem.bounds, strict=True) if a == b}
        assert fixed == {"n[both]": 1, "n[rows]": 2, "n[goal]": 3, "n[linear]": 4, "on": 1}
    assert "The objective is 11.5" in cli("analyze", path, "--integers", "fix")[1]
    at = ",".join("0" * problem.n)
    assert "This is a local" in cli("analyze", path, "--integers", "fix", "--at", at)[1]
    assert cli("solve", path, "--integers", "relax")[0] == 0
    model.on.set_value(0.5, skip_validation=True)
    with pytest.raises(ValueError, match=r"on cannot be fixed at its value 0\.5"):
        from_pyomo(model, integers="fix")


def test_the_other_forms_of_a_sol_file(tmp_path):
    def record(content, uncounted=b""):
        return struct.pack("<i", len(content)).join([b"", content + uncounted, b""])

    path, options = tmp_path / "m.sol", b"Options" + struct.pack("<8i", 5, 1, 3, 0, 1, 1, 2, 2)
    opening = record(b"binary") + record(b"done") + record(b"")
    values = record(struct.pack("<d", 7)) + record(struct.pack("<2d", 8, 9))
    tolerance = struct.pack("<d", 1e-6)
    nl_file(tmp_path, "v0", ["v1"])
    for data in (
        b"done\n\n7\n8\n9\nobjno 0 0\n",
        b"done\r\n\r\n7\r\n8\r\n9\r\n",
        opening + record(options, tolerance) + values,
        opening + record(options + tolerance) + values,
    ):
        path.write_bytes(data)
        found = read_sol(path, 2)
        assert (found.message, *found.duals, *found.x) == ("done", 7, 8, 9)
    path.write_bytes(b"done\n\n7\n8\n")
    with pytest.raises(ValueError, match="truncated"):
        read_sol(path, 2)


@pytest.mark.parametrize("sense", [1, -1])
def test_both_factories_know_degen_and_bounds_get_their_duals(sense):
    for factory, lower, upper in (
        (pyo.SolverFactory, "ipopt_zL_out", "ipopt_zU_out"),
        (SolverFactory, "rc", "rc"),
    ):
        m = tank()
        m.cost.set_value(sense * m.cost.expr)
        m.cost.set_sense(pyo.minimize if sense > 0 else pyo.maximize)
        for name in {"dual", lower, upper}:
            m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
        key = "options" if factory is pyo.SolverFactory else "solver_options"
        factory("degen").solve(m, **{key: {"mu_strategy": "adaptive", "max_cpu_time": 60}})
        assert [m.a.value, m.b.value, m.c.value] == pytest.approx([2, 1, 2])
        duals = m.dual[m.fill], m.component(lower)[m.b], m.component(upper)[m.c]
        assert duals == pytest.approx([2 * sense, 2 * sense, -6 * sense])


def test_importing_solvers_alone_does_not_need_pyomo():
    code = "import sys, solvers; sys.exit('pyomo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("objective", "option", "code", "text"),
    [
        ("o77 v0", "linear_solver=ma57", 0, "Ignored, as Ipopt's options: linear_solver."),
        ("o5 o1 v0 n1 n4", "maxit=1", 400, "iteration limit"),
        ("o77 v0", "colour=red", 500, "colour"),
        ("o77 v0", "tol=-1", 500, "tol must be"),
        ("o15 v0", "tol=1e-9", 500, "(o15) is not smooth"),
    ],
)
def test_there_is_always_a_sol_file(objective, option, code, text, cli, tmp_path):
    path = nl_file(tmp_path, objective)
    cli(path, "-AMPL", option)
    found = read_sol(path.with_suffix(".sol"), 2 * (code < 500))
    assert found.code == code
    assert text in found.message
