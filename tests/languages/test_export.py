"""Exported source, run by the real compilers, gives our numbers and true facts."""

import importlib
import os
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import sympy
from languages import ALL, DRIVERS, PROGRAMS, SUFFIXES, output_of

import degen
from degen.collection.edge_cases import edge_cases
from degen.collection.known import with_start
from degen.model.operations import ELEMENTARY
from degen.model.piecewise import signed_power
from degen.sources.bounded import with_bounds
from degen.sources.description import describe
from degen.sources.writing import write_sources

HOSTILE = "a\"b'c\\ $(exit(3)) */ ??/ %s {0} \n#=é€𝑥"
IS_THOROUGH = os.environ.get("DEGEN_LANGUAGES") == "all"


def odd_problems():
    x, y = sympy.symbols("x y")
    rows = [f"{name}(x*y)" for name in ELEMENTARY] + ["x^y", "x^(3/2)", "2^x", "1/(x*y)^2"]
    rows += ["x - (y - x^2)", "x/(y/(1 + x^2))", "-(x*y)^3", "(-x)^(1/3)*y", "x*y/10^300"]
    rows += [sympy.atan2(x, y), signed_power(x * y, sympy.Rational(5, 2), 1), sympy.pi * x * y]
    found = [
        with_start(degen.Problem("x + y", inequalities=rows, name=f"every function {k}"), start)
        for k, start in enumerate([(0.3, 0.7), (-2, 1.5), (1e200, 1e200)])
    ]
    named = degen.Problem("ζ^2", ["ζ^3 = 1"], name=HOSTILE)
    named = degen.Problem.of(named.evaluator, replace(named.notes, labels=(HOSTILE,)))
    return [*found, named, degen.Problem("x", name="Every-Function-0"), degen.get("truss-150")]


@cache
def problems():
    listed = [*degen.problems("all"), *degen.problems("unsolvable"), *edge_cases()]
    chosen = listed if IS_THOROUGH else [*listed[::12], *map(degen.get, ["is09-4.4", "hs33"])]
    return [p for p in dict.fromkeys(chosen) if p.name != "is09-4.10"] + odd_problems()


def expected_lines(given):
    form = with_bounds(given)
    problem, rows, data = form.problem, form.rows, describe(form, 0)

    def flat(*values):
        return np.concatenate([np.ravel(np.array(-1 if v is None else v, float)) for v in values])

    first = next(iter(data["solutions"]), {})
    yield "name", flat(list(given.name.encode()))
    yield "variable", flat(list(given.variables[0].encode()))
    yield "outcome", flat(list((given.outcome or "unknown").encode()))
    yield "index", flat(given.n, data["m"], data["n_eq"], *map(first.get, ("licq", "has_critical")))
    yield "limits", flat(*rows.box, rows.others_lower, np.zeros(data["m"]))
    y, x = rows.merge(np.arange(1, data["m"] + 1) / 4), data["starts"][0]
    jacobian = problem.jacobian(x, sparse=True)[rows.others].tocoo()
    hessian = problem.hessian(x, y, sparse=True).tocoo()
    i, j = (axis[hessian.row >= hessian.col] for axis in (hessian.row, hessian.col))
    yield "sparsity", flat(jacobian.row, jacobian.col, i, j)
    for x in [*data["starts"], *(s["x"] for s in data["solutions"])]:
        first_order = problem.gradient(x), problem.constraints(x)[rows.others]
        slopes = problem.jacobian(x)[rows.others][jacobian.row, jacobian.col]
        second = problem.hessian(x, 2 * y)[i, j] / 2
        yield "values", flat(x, problem.objective(x), *first_order, slopes, second)
    for s in data["solutions"]:
        names = "objective", "is_global", "multiplier", "vertices", "rays", "critical"
        yield "solution", flat(*map(s.get, names))
    for trap in given.traps:
        yield "trap", flat(np.asarray(trap.x, float), list(trap.kind.encode()))


@pytest.mark.parametrize("language", ALL)
def test_each_language_gives_our_numbers_and_names(language, need, tmp_path):
    need(PROGRAMS[language])
    assert write_sources(problems(), language, tmp_path, 0).left_out == []
    lines = iter(output_of(language, tmp_path, DRIVERS / f"dump.{SUFFIXES[language]}").splitlines())
    for problem in problems():
        for key, ours in expected_lines(problem):
            word, *numbers = next(lines).split()
            assert word == key
            size = abs(ours[np.isfinite(ours)]).max(initial=0)
            rounding = 1e-13 * (key == "values")
            np.testing.assert_allclose(
                np.array(numbers, float),
                ours,
                rounding,
                rounding * min(size, 1e3),
                True,
                problem.name,
            )
    assert list(lines) == []


@pytest.mark.parametrize("language", ALL)
def test_the_example_loops_over_the_index(language, need, cli, tmp_path):
    need(PROGRAMS[language])
    code, _, errors = cli("export", "hs33", "is09-4.10", "all-fixed", "--format", language)
    assert code == 0
    assert errors.startswith("left out: is09-4.10: ")
    (example,) = (tmp_path / language).glob("example*")
    first, second = output_of(language, example.parent, example).splitlines()
    assert first.startswith("hs33 (solvable): f = -3")
    assert second.startswith("all-fixed (solvable): f = 13")


@pytest.mark.languages
def test_ipopt_solves_through_the_callbacks(need, cli, tmp_path):
    need("gcc", "coin/IpStdCInterface.h", "-lipopt")
    cli("export", "one-of-each", "--format", "c")
    status, error = output_of("c", tmp_path / "c", DRIVERS / "ipopt.c", "-lipopt").split()[-2:]
    assert (status, abs(float(error)) < 1e-5) == ("0", True)


@pytest.fixture
def exported(tmp_path, monkeypatch):
    def load(chosen):
        write_sources(chosen, "python", tmp_path, 0)
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("degen_problems").INDEX

    yield load
    for name in [name for name in sys.modules if name.startswith("degen_problems")]:
        del sys.modules[name]


def test_the_facts_hold_for_the_exported_functions(exported):
    """Nothing of degen's takes part here: the files are held to the definitions."""
    critical = 0
    for p in (entry.problem for entry in exported(problems())):
        for s in p.solutions:
            c, slopes = p.constraints(s.x), np.vstack([p.jacobian(s.x), np.eye(p.n)])
            size = 1e-9 * max(1, abs(p.gradient(s.x)).max())
            is_active = np.append(abs(c) < 1e-9, np.isclose(s.x, p.lb) | np.isclose(s.x, p.ub))
            assert s.objective == pytest.approx(p.objective(s.x), abs=1e-9)
            rank = np.linalg.matrix_rank(slopes * is_active[:, None])
            assert s.licq == (rank == is_active.sum()), p.name
            assert len(s.multiplier) == s.has_multipliers, p.name
            for y in (*s.multiplier, *s.vertices, *s.critical):
                assert abs(p.gradient(s.x) + y @ slopes).max() <= size, p.name
                assert not y[~is_active].any()
                assert (y[p.n_eq : p.m] >= 0).all()
                assert (y[p.m :][s.x < p.ub - 1e-9] <= 0).all()
            for direction in (*s.rays, *s.lines):
                assert direction.any()
                assert abs(direction @ slopes).max() <= 1e-9 * abs(direction).max()
            for y in s.critical if p.m == p.n_eq and not is_active[p.m :].any() else ():
                tangents = np.linalg.svd(slopes * is_active[:, None])[2][rank:]
                reduced = tangents @ p.hessian(s.x, y[: p.m]) @ tangents.T
                assert abs(np.linalg.eigvalsh(reduced)).min() < 1e-6, p.name
                critical += 1
    assert critical > 3


def test_bounds_are_bounds_unless_they_cross(exported):
    crossed = degen.Problem("x", inequalities=["x <= 0", "x >= 1"], name="crossed")
    (fixed,) = (problem for problem in edge_cases() if problem.name == "fixed-by-bounds")
    first, second = (entry.problem for entry in exported([fixed, crossed]))
    assert (first.m, first.lb.tolist(), first.ub.tolist()) == (0, [4, -np.inf], [4, np.inf])
    assert first.solutions[0].vertices.tolist() == [[-6, 0]]
    assert (second.m, second.lb[0]) == (2, -np.inf)


def test_the_command_takes_suites_and_files_and_keeps_a_changed_example(cli, cases, tmp_path):
    (tmp_path / "python").mkdir()
    (tmp_path / "python/example.py").write_text("mine")
    assert cli("export", cases / "cusp.toml", "--suite", "stalls", "--format", "python")[0] == 0
    written = list(tmp_path.glob("python/degen_problems/p_*.py"))
    assert len(written) == 1 + len(degen.names("stalls"))
    assert (tmp_path / "python/example.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--format", "fortran"], "unknown format 'fortran'"),
        (["--format", "c", "--suite", "edge"], "edge-cases"),
        (["is09-4.10", "--format", "c"], "C has no function damped_sin_integral"),
    ],
)
def test_what_cannot_be_exported(cli, arguments, message):
    code, _, errors = cli("export", *arguments)
    assert (code, message in errors) == (2, True)


def test_the_size_grows_with_the_problem_and_no_faster(tmp_path):
    paths = [
        write_sources([degen.family("chain", n)], "c", tmp_path, 0).paths[0] for n in (99, 990)
    ]
    assert paths[1].stat().st_size < 15 * paths[0].stat().st_size


def test_a_solution_with_many_transcendental_slopes_is_shown(cli):
    code, output, _ = cli("show", "exp2ne")
    assert (code, "2 of 9" in output) == (0, True)
