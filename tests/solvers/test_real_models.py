"""The default method beside harmless variables, from outside a domain, and on a plateau."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import degen
import solvers
from degen.model.evaluator import Evaluator
from degen.model.formulas import Formulas
from degen.model.graph import Graph
from degen.model.parsing import Parser
from degen.model.problem import Notes
from solvers import Status
from solvers.auto import Auto
from solvers.auto.log import Part
from solvers.auto.options import Options

NAMES = [*degen.names("all"), *degen.names("unsolvable")]
PADDINGS = {
    "chain": ("(w{k} - w{before}/2 - 1/2)^2", ""),
    "separate": ("(w{k} - 1)^2", ""),
    "constrained": ("(w{k} - 2)^2", "w{k} + w{before} <= 2"),
}


def padded(problem, kind, count=450):
    old, graph = problem.evaluator.formulas, Graph()
    objective, *rows = old.graph.fold(old.roots, graph)
    names, (term, row) = [f"w{k}" for k in range(count)], PADDINGS[kind]
    parser, links = Parser(graph, names), [{"k": k, "before": k - 1} for k in range(1, count)]
    padding = parser.expression(" + ".join(["(w0 - 1)^2", *(term.format(**k) for k in links)]))
    rows += [parser.constraint(row.format(**k))[0][1] for k in links if row]
    roots = (graph.sum([(1, objective), (1, padding)]), *rows)
    formulas = Formulas(graph, (*old.variables, *names), roots, old.n_eq)
    return degen.Problem.of(Evaluator(formulas), Notes())


def assert_ends_as_the_small_one(problem, start, kind):
    small = solvers.solve(problem, start)
    large = solvers.solve(padded(problem, kind), np.append(start, np.zeros(450)))
    assert large.status is small.status
    if small.status.is_stationary:
        ends = [problem.objective(x[: problem.n]) for x in (large.x, small.x)]
        assert ends[0] == pytest.approx(ends[1], abs=1e-8)


@settings(max_examples=25)
@given(st.sampled_from(NAMES), st.sampled_from(list(PADDINGS)), st.integers(0, 99))
def test_a_padded_problem_ends_as_the_small_one(name, kind, seed):
    problem = degen.get(name)
    assert_ends_as_the_small_one(problem, degen.random_start(problem, seed=seed).x, kind)


@pytest.mark.parametrize(
    ("name", "start"),
    [("is09-4.23", [-3, 2]), ("pitchfork", [0.5, 0.3]), ("along-a-parabola", [1, 2])],
)
def test_a_cusp_a_singular_root_and_an_unbounded_curve_when_padded(name, start):
    assert_ends_as_the_small_one(degen.get(name), np.array(start, float), "chain")


def test_a_local_step_of_length_zero_on_the_sparse_path():
    class Whole(Auto):
        _options = Options(disabled=frozenset([Part.INDEPENDENT_PART]))

    problem = padded(degen.get("is09-4.23"), "chain")
    result = solvers.solve(problem, np.append([-3, 2], np.zeros(450)), method=Whole())
    assert result.status is not Status.NON_FINITE
    assert abs(result.x[2:] - 1).max() < 1e-6


@pytest.mark.parametrize(
    ("objective", "solution"),
    [
        ("x - log(x - 5000) + y^2", [5001, 0]),
        ("x - 2*sqrt(x - 30) - y - log(-70 - y)", [31, -71]),
        ("(log(log(x - y - 100)) - 1)^2 + (y - 3)^2", [103 + np.exp(np.e), 3]),
        ("-log(x - 7) - log(7.001 - x) + asin(y - 20)^2", [7.0005, 20]),
    ],
)
def test_a_start_is_moved_into_the_domain_however_far(objective, solution):
    result = solvers.solve(degen.Problem(objective), [0, 0])
    assert result.success
    assert result.x == pytest.approx(solution, abs=1e-6)


def test_a_start_is_moved_far_without_formulas_too():
    with np.errstate(all="ignore"):
        result = solvers.minimize(lambda x: x[0] - np.log(x[0] - 50), [0.0])
    assert result.x == pytest.approx([51], abs=1e-4)


def test_a_plateau_is_no_success():
    readings = {0: 1.0, 1: 1.2, 2: 3.0, 3: 7.0, 4: 8.8, 5: 9.0}
    terms = [f"(low + rise*exp(-exp(rate*(lag - {t}))) - {v})^2" for t, v in readings.items()]
    problem = degen.Problem(" + ".join(terms), variables=["low", "rise", "rate", "lag"])
    for start in ([0, 5, -0.3, 900], [1, 3, 0.01, 40]):
        result = solvers.solve(problem, start)
        assert not result.success or degen.analyze(problem, result.x).verdict.answer != "no"


def test_a_faint_objective_in_large_variables_is_followed_to_its_minimum():
    count = 220
    terms = [
        f"((p{k} - p{k - 1})/1000 - 1)^4 + ((p{k} - {1000 * k})/1e6)^2" for k in range(1, count)
    ]
    problem = degen.Problem(" + ".join(["p0^2", *terms]), inequalities=["p0^2 + p1 <= 2000"])
    result = solvers.solve(problem, np.zeros(count))
    assert result.status.is_solved
    assert problem.objective(result.x) < 1e-12


def test_answering_pyomo_imports_neither_sympy_nor_the_analysis(python, tmp_path):
    degen.adapters.export(degen.Problem("(x - 1)^2 + y^2", ["x*y = 1"], name="m"), tmp_path, [2, 2])
    script = """
import atexit, sys
heavy = "sympy", "degen.analysis.analysis"
atexit.register(lambda: print([name for name in heavy if name in sys.modules]))
from degen.cli import main
main(["m.nl", "-AMPL"])
"""
    first, last = python("-c", script).stdout.splitlines()
    assert ("converged" in first, last) == (True, "[]")
