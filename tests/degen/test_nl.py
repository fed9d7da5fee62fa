"""Models from other tools: .nl and .sol files, Pyomo, CasADi, and AMPL's protocol."""

import shutil
import struct
import sys
from pathlib import Path

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.mpec import Complementarity, complements

import degen
import solvers
from degen.adapters import from_casadi, from_pyomo
from degen.formats.sol import SolFile, read_sol, write_sol

PROGRAMS = Path(sys.executable).parent
# Each keeps its argument within the function's domain.
UNARY = [
    *(getattr(pyo, name) for name in ("sin", "cos", "tanh", "atan", "asinh")),
    *(lambda a, f=f: f(pyo.sin(a)) for f in (pyo.exp, pyo.sinh, pyo.cosh, pyo.tan)),
    *(lambda a, f=f: f(pyo.sin(a) / 2) for f in (pyo.asin, pyo.acos, pyo.atanh)),
    *(lambda a, f=f: f(2 + a**2) for f in (pyo.log, pyo.log10, pyo.sqrt, pyo.acosh)),
    lambda a: -a,
    lambda a: 1.5 ** pyo.sin(a),
]
BINARY = [
    lambda a, b: a + 0.1 * b,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: a / (1 + b**2),
    lambda a, b: (1 + a**2) ** pyo.cos(b),
]
TREES = st.recursive(
    st.integers(0, 3),
    lambda inner: (
        st.tuples(st.sampled_from(UNARY), inner) | st.tuples(st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=6,
)


def built(tree, leaves):
    if isinstance(tree, int):
        return leaves[tree]
    return tree[0](*(built(branch, leaves) for branch in tree[1:]))


def written(model, folder):
    path = folder / "model.nl"
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    return path


def plant(sense=pyo.minimize):
    model = pyo.ConcreteModel("plant")
    model.make = pyo.Var(["a", "b"], bounds=(0, 10), initialize=1)
    model.price = pyo.Var(initialize=3)
    model.price.fix()
    cost = (model.make["a"] - model.price) ** 2 + 2 * (model.make["b"] - 4) ** 2
    model.cost = pyo.Objective(expr=sense * cost, sense=sense)
    model.capacity = pyo.Constraint(expr=(1, model.make["a"] + model.make["b"], 4))
    model.spare = pyo.Var(initialize=1)
    model.floor = pyo.Constraint(expr=model.spare + model.make["a"] ** 2 >= 1)
    model.tie = pyo.Constraint(expr=model.spare == model.make["b"] - 5)
    model.off = pyo.Constraint(expr=model.spare == 100)
    model.off.deactivate()
    return model


@given(st.lists(TREES, min_size=3, max_size=3), st.booleans())
def test_values_survive_pyomos_writer(tmp_path, trees, maximize):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), initialize={0: 0.3, 1: -0.7, 2: 1.1})
    x = list(model.x.values())
    model.shared = pyo.Expression(expr=2 * x[0] + pyo.sin(x[1] * x[2]))
    f, g, h = (built(tree, [*x, model.shared]) + 0.37 * sum(x) for tree in trees)
    model.f = pyo.Objective(expr=f, sense=pyo.maximize if maximize else pyo.minimize)
    model.g, model.h = pyo.Constraint(expr=(-1, g, 2)), pyo.Constraint(expr=h == 0.5)
    f, g, h = map(pyo.value, (f, g, h))
    for problem in (degen.load(written(model, tmp_path)), from_pyomo(model)):
        found = dict(zip(problem.labels, problem.constraints(problem.start), strict=True))
        assert found == pytest.approx({"h": h - 0.5, "g.lb": -1 - g, "g.ub": g - 2})
        assert problem.objective(problem.start) == pytest.approx(-f if maximize else f)
        assert problem.maximize == maximize


@pytest.mark.parametrize("name", ["is09-4.21", "lsnnodoc", "gnash10", "design-cent-2", "womflet"])
def test_casadis_reader_agrees(name, tmp_path):
    path = degen.adapters.export(degen.get(name), tmp_path)[0]
    builder = casadi.NlpBuilder()
    builder.import_nl(str(path))
    nlp = {"x": casadi.vertcat(*builder.x), "f": builder.f, "g": casadi.vertcat(*builder.g)}
    ours, theirs = degen.load(path), from_casadi(nlp, lbg=builder.g_lb, ubg=builder.g_ub)
    x, y = np.linspace(0.5, 1.5, ours.n), np.linspace(1, 2, len(ours.labels))
    value = casadi.Function("f", [nlp["x"]], [nlp["f"]])(x)
    assert ours.objective(x) == pytest.approx(float(value))
    assert ours.constraints(x) == pytest.approx(theirs.constraints(x))
    assert ours.hessian(x, y) == pytest.approx(theirs.hessian(x, y))


HEADER = (
    "{}3 1 1 0\n 2 1 1 0 1\n 1 1\n 0 0\n 2 2 2\n 0 0 {} 1\n 0 0 0 0 0\n 2 1\n 0 0\n 0 1 0 0 0\n"
)
# max atan2(x2, x1) + 3*x2 subject to (2*x1 + x2^2)^2 = 4 and x1 >= 0.5
SEGMENTS = [
    ("S", "iis", 4, 1, "scale"), ("", "id", 0, 2.0),
    ("V", "iii", 2, 1, 0), ("", "id", 0, 2.0), ("o", "i", 5), ("v", "i", 1), ("s", "h", 2),
    ("C", "i", 0), ("o", "i", 5), ("v", "i", 2), ("l", "i", 2),
    ("O", "ii", 0, 1), ("o", "i", 48), ("v", "i", 1), ("v", "i", 0),
    ("d", "i", 1), ("", "id", 0, 0.25), ("x", "i", 1), ("", "id", 0, 1.5),
    ("r", ""), ("4", "d", 4.0), ("b", ""), ("2", "d", 0.5), ("3", ""),
    ("k", "i", 1), ("", "i", 1), ("J", "ii", 0, 2), ("", "id", 0, 0.0), ("", "id", 1, 0.0),
    ("G", "ii", 0, 1), ("", "id", 1, 3.0),
]  # fmt: skip
TEXT = HEADER.format("g", 0) + "".join(
    f"{letter}{' '.join(map(str, values))}\n" for letter, _, *values in SEGMENTS
)


def binary(order):
    def packed(kind, value):
        if kind == "s":
            return packed("i", len(value)) + value.encode()
        return struct.pack(order + kind, value)

    return HEADER.format("b", 1 + (order == ">")).encode() + b"".join(
        letter.encode() + b"".join(map(packed, kinds, values))
        for letter, kinds, *values in SEGMENTS
    )


def loaded(data, folder):
    (folder / "m.nl").write_bytes(data)
    return degen.load(folder / "m.nl")


@pytest.mark.parametrize("data", [TEXT.encode(), binary("<"), binary(">")], ids=["g", "b<", "b>"])
def test_text_and_binary_files_and_each_of_their_beginnings(data, tmp_path):
    problem = loaded(data, tmp_path)
    assert problem.labels == ("c1", "x1.lb")
    assert problem.objective([-1, 2]) == pytest.approx(-np.arctan2(2, -1) - 6)
    assert problem.constraints([3, 2]).tolist() == [96, -2.5]
    assert (problem.start.tolist(), problem.dual_start.tolist()) == ([1.5, 0], [0.25, 0])
    for end in range(len(data) - len("3.0\n")):
        with pytest.raises(ValueError, match=r"m\.nl: (line|byte) \d+: "):
            loaded(data[:end], tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 0 0 0 0 0\n", " 0 1 0 0 0\n", "line 7: .*integer variables"),
        (" 0 0 0 1\n", " 0 1 0 1\n", "line 6: .*imported functions"),
        (" 2 1 1 0 1", " 2000000000 1 1 0 1", "line 2: the header promises"),
        ("o48", "o15", r"line 23: the operator abs \(o15\) is not smooth"),
        ("v2", "v7", "line 20: the variable v7 is not defined"),
        ("C0", "C1", "there is no constraint 1"),
        ("l2", "l999999999", "exponents are limited"),
        ("l2", "nnan", "not finite"),
        ("4\n", "4\n", None),
    ],
)
def test_a_bad_file_gets_its_line_and_cause(old, new, message, tmp_path):
    if message is None:
        (tmp_path / "m.col").write_text("only_one\n")
    with pytest.raises(ValueError, match=message or r"\.col file has 1 names for 2"):
        loaded(TEXT.replace(old, new).encode(), tmp_path)


def test_a_long_chain_of_additions_is_read(tmp_path):
    deep = TEXT.replace("o48\nv1\nv0\n", "o0\nv1\n" * 20_000 + "v0\n")
    assert loaded(deep.encode(), tmp_path).objective([1, 1]) == -20_004


def test_from_pyomo_keeps_names_order_and_start():
    problem = from_pyomo(plant())
    assert (problem.name, problem.variables) == ("plant", ("make[a]", "make[b]", "spare"))
    assert problem.labels[:5] == ("tie", "capacity.lb", "capacity.ub", "floor", "make[a].lb")
    assert problem.objective(problem.start) == 4 + 18
    model = plant()
    model.spare.domain = pyo.Integers
    with pytest.raises(ValueError, match="spare is an integer"):
        from_pyomo(model)
    model = plant()
    model.kink = pyo.Constraint(expr=abs(model.spare) <= 1)
    with pytest.raises(ValueError, match=r"plant: the operator abs"):
        from_pyomo(model)


@pytest.mark.parametrize(
    ("pair", "answer"),
    [
        (lambda m: complements(m.x >= 0, m.y - m.x >= 0), (0, 2)),
        (lambda m: complements(m.x <= 0, m.y - 1 <= 0), (-1, 1)),
    ],
)
def test_complementarity(pair, answer):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=answer[0] - 0.1), pyo.Var(initialize=answer[1] + 0.1)
    model.f = pyo.Objective(expr=(model.x + 1) ** 2 + (model.y - 2) ** 2)
    model.pair = Complementarity(expr=pair(model))
    problem = from_pyomo(model)
    x = solvers.solve(problem, problem.start).x
    assert x[:2] == pytest.approx(answer)
    assert degen.analyze(problem, x).verdict


def test_a_row_that_complements_two_bounds(tmp_path):
    text = TEXT.replace("r\n44.0\nb\n20.5", "r\n5 3 1\nb\n0 -1 1").replace("l2", "l1")
    problem = loaded(text.encode(), tmp_path)  # 2*x1 + x2^2 complements -1 <= x1 <= 1
    points = [(-1, 2), (-1, 1), (-0.5, 1), (-0.5, 2), (-0.5, 0), (1, 0)]
    feasible = (problem.constraints(points) <= 0).all(axis=1)
    assert feasible.tolist() == [True, False, True, False, False, False]


@pytest.mark.parametrize("kind", [casadi.SX, casadi.MX])
def test_from_casadi(kind):
    flow, t, k = kind.sym("flow", 2), kind.sym("t"), kind.sym("k")
    shared = flow[0] + t
    g = casadi.vertcat(shared * shared - shared, casadi.atan2(t, flow[1]), 0)
    nlp = {"x": casadi.vertcat(flow, t), "f": k * casadi.sumsqr(flow) + 1 / t, "g": g, "p": k}
    problem = from_casadi(nlp, lbg=[1, -np.inf, -1], ubg=1, lbx=0, x0=[1, 2, 4], p=3)
    assert problem.variables == ("flow_0", "flow_1", "t")
    assert problem.labels[:2] == ("g[0]", "g[1]")
    assert problem.objective(problem.start) == 15.25
    assert problem.constraints(problem.start)[:2] == pytest.approx([19, np.arctan(2) - 1])
    with pytest.raises(ValueError, match="fabs is not smooth"):
        from_casadi({"x": t, "f": casadi.fabs(t)})
    with pytest.raises(ValueError, match="give their values"):
        from_casadi(nlp)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_pyomo_solves_with_degen_and_the_duals_are_sensitivities(sense):
    factory = pyo.SolverFactory("degen", executable=shutil.which("degen", path=PROGRAMS))

    def solved(capacity=4, floor=1, tie=5):
        model = plant(sense)
        a, b = model.make.values()
        model.capacity = (1, a + b, capacity)
        model.floor = model.spare + a**2 >= floor
        model.tie = model.spare - b == -tie
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        return model

    def optimum(**changes):
        problem = from_pyomo(solved(**changes))
        return sense * problem.objective(solvers.solve(problem, problem.start).x)

    model = solved()
    assert pyo.check_optimal_termination(factory.solve(model, options={"tol": 1e-10}))
    assert pyo.value(model.cost) == pytest.approx(optimum())
    for name, change in {"capacity": 4 + 1e-6, "floor": 1 + 1e-6, "tie": 5 - 1e-6}.items():
        slope = (optimum(**{name: change}) - optimum()) / 1e-6
        assert abs(slope) > 0.1
        assert model.dual[model.component(name)] == pytest.approx(slope, rel=1e-4)


def test_result_codes_options_and_the_diagnosis_of_a_sol_file(cli, tmp_path, monkeypatch):
    model = plant()
    model.again = pyo.Constraint(expr=2 * model.make["a"] + 2 * model.make["b"] <= 8)
    sol = written(model, tmp_path).with_suffix(".sol")
    assert cli("model", "-AMPL")[0] == 0
    assert read_sol(sol, 3).code == 0
    code, out, _ = cli("analyze", "model.nl", "--at", sol)
    assert (code, "capacity.ub" in out, "again" in out, "make[a]" in out) == (0, True, True, True)
    monkeypatch.setenv("degen_options", "max_iter 1")
    assert cli("model.nl", "-AMPL")[0] == 0
    assert read_sol(sol, 3).code == 400
    assert "bogus" in cli("model", "-AMPL", "bogus=1")[2]
    assert cli("-v")[1].startswith("degen 0.")
    monkeypatch.delenv("degen_options")
    model.never = pyo.Constraint(expr=model.make["a"] >= 11)
    written(model, tmp_path)
    cli("model", "-AMPL")
    assert read_sol(sol, 3).code == 200


def test_sol_files(tmp_path):
    path, solution = tmp_path / "a.sol", SolFile("done", np.array([0.1, 2]), np.ones(1), 200)
    for options in ("3 1 1 0", "3 1 3 0 1e-7", "0"):
        write_sol(path, solution, options.split())
        assert read_sol(path, 2).x.tolist() == [0.1, 2]
    with pytest.raises(ValueError, match="2 values for 3 variables"):
        read_sol(path, 3)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-2]))
    with pytest.raises(ValueError, match=r"line 10: .*truncated"):
        read_sol(path, 2)
    records = [b"binary", b"done", b"", b"Options" + bytes(32), b"", struct.pack("<dd", 0.1, 2)]
    marks = [struct.pack("<i", len(record)) for record in records]
    path.write_bytes(b"".join(m + r + m for m, r in zip(marks, records, strict=True)))
    assert read_sol(path, 2).x.tolist() == [0.1, 2]
