"""The sparse analysis, and the causes that a diagnosis names."""

import html
import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import degen
import solvers
from degen import Problem, wording
from degen.analysis import analysis as module
from degen.collection.known import with_start
from degen.collection.models import each
from degen.formats.problem_table import problem_from_table
from degen.model.problem import Notes

N = 1200
BOWL = each("(x# - 1)^2", N, " + ")
LINKS = [f"x{i}*x{i + 1} = 1" for i in range(1, N - 5)]


@pytest.mark.parametrize("name", degen.families())
def test_the_sparse_facts_are_the_dense_ones(name, monkeypatch):
    problem = degen.family(name, 60)
    x = np.asarray(problem.solution.x, dtype=float) + 1e-10
    dense = degen.analyze(problem, x)
    facts = dense.active, dense.rank, dense.mfcq, dense.multipliers.dim, dense.verdict.answer
    monkeypatch.setattr(module, "MAX_VARIABLES", 10)
    large = degen.analyze(problem, x)
    assert (
        large.active,
        large.rank,
        large.mfcq,
        large.multipliers.dim,
        large.verdict.answer,
    ) == facts
    assert problem.residual(large.refined, np.asarray(large.multipliers.center)) < 1e-8
    with pytest.raises(degen.LimitExceeded, match="dense analysis"):
        large.critical  # noqa: B018


@pytest.mark.parametrize("problem", degen.problems("all", traps=True), ids=lambda p: p.name)
def test_the_sparse_analysis_takes_no_trap_for_a_solution(problem, monkeypatch):
    traps = [np.asarray(trap.x, dtype=float) for trap in problem.traps]
    monkeypatch.setattr(module, "MAX_VARIABLES", 0)
    for x, size in itertools.product(traps, (1e-11, 1e-9, 1e-7)):
        offset = size * np.random.default_rng(1).uniform(0, 1, problem.n)
        assert degen.analyze(problem, x + offset).verdict.answer == "no"


def test_a_planted_row_is_named():
    problem = Problem(BOWL, [*LINKS, "3*x7*x8 - 2*x900*x901 = 1"])
    analysis = degen.analyze(problem, np.full(N, 1 + 1e-9))
    assert analysis.dependent_basis == ((6, 899, len(LINKS)),)
    assert analysis.verdict.is_strict
    assert analysis.multipliers.varying == (6, 899, len(LINKS))
    advice = degen.diagnose(analysis)["What to try"][0]
    assert f"Without h{len(LINKS) + 1}, LICQ holds and the solution is the same" in advice


def test_a_large_saddle_is_no_solution():
    problem = Problem(f"{BOWL} - 2*(x{N} - 1)^2", LINKS)
    verdict = degen.assess(problem, np.ones(N)).verdict
    assert verdict.answer == "no"
    assert problem.objective(np.array(verdict.witness, dtype=float)) < 0
    assert degen.assess(problem, np.full(N, 1.1)).verdict.reason == "it is not feasible"


def beside_a_chain(terms, *rows):
    """At a = b = c = 0, coupled to the chain through the objective."""
    variables = [*(f"x{i}" for i in range(1, N + 1)), "a", "b", "c"]
    table = {"variables": variables, "subject_to": [*LINKS, *rows]}
    problem = problem_from_table(
        table | {"minimize": f"{BOWL} + (a - x7 + 1)^2/4 + {terms}"}, Notes("p")
    )
    x = np.append(np.ones(N), [0, 0, 0]) + 1e-8 * np.random.default_rng(0).uniform(0, 1, N + 3)
    return degen.analyze(problem, x)


@pytest.mark.parametrize(
    ("terms", "rows", "advice"),
    [
        ("a + x9 + b^2 + c^2", ["(a + x9 - 1)^2 = 0"], "LICQ holds and the solution is the same"),
        ("a + c^2", ["a^2 + (b - 1)^2 <= 1", "a^2 + (b + 1)^2 <= 1"], "line up only here"),
        ("a + b - c", ["a ⊥ b", "c <= 4*a", "c <= 4*b"], "Complementarity is degenerate"),
    ],
)
def test_a_large_solution_without_multipliers(terms, rows, advice):
    analysis = beside_a_chain(terms, *rows)
    assert analysis.verdict.answer == "yes"
    assert not analysis.licq
    report = degen.diagnose(analysis)
    assert report["Multipliers"][0].startswith("No multipliers exist")
    assert advice in " ".join(report["What to try"])


@pytest.mark.parametrize(
    ("terms", "rows", "kind", "is_solution"),
    [
        ("a + b + c^2", [], "S", True),
        ("a + b - c", ["c <= 4*a", "c <= 4*b"], "B", True),
        ("-a + b^2 + c^2", [], "M", False),
        ("-a - b + c^2", [], "C", False),
    ],
)
def test_the_pairs_of_a_large_problem(terms, rows, kind, is_solution):
    analysis = beside_a_chain(terms, "a ⊥ b", *rows)
    assert (analysis.mpcc.stationarity, len(analysis.mpcc.biactive)) == (kind, 1)
    assert analysis.mpcc.licq == (not rows)
    assert bool(analysis.verdict) == is_solution


def test_a_large_solution_that_is_not_unique():
    flat = beside_a_chain("(b - c + x3 - 1)^2").flat
    assert (flat.dim, flat.variables, flat.is_confirmed) == (1, ("b", "c"), True)
    assert beside_a_chain("b^2 + c^2").flat is None


def test_a_large_variable_is_rescaled_in_a_trial(cli, tmp_path):
    path = tmp_path / "units.toml"
    path.write_text('minimize = "(p/1e9 - 3)^2 + (q - p/1e9)^2"\nstart = [1e9, 0]')
    scaling = " ".join(json.loads(cli("analyze", path, "--json")[1])["diagnosis"]["Scaling"])
    assert "Measure p in units of 1e9. Rescaled so, it converges to the same" in scaling


def test_a_fit_that_stalls_at_whole_numbers_is_explained_in_floats():
    readings = (f"(low + rise/(1 + exp((mid - {t})/width)) - {t % 3})^2" for t in range(1, 31))
    problem = Problem(" + ".join(readings), variables=["low", "rise", "mid", "width"])
    analysis = degen.analyze(problem, [0, 1, -500, 2])
    assert not analysis.is_exact
    assert "mid and width, which it barely determines" in degen.diagnose(analysis)["Scaling"][0]


def test_a_small_conflict_is_found_in_a_large_model():
    problem = Problem(BOWL, ["x5 - x6", *LINKS[10:]], ["x5 - 1", "3 - x6", "x7 - 9"])
    lines = degen.diagnose(degen.analyze(problem, np.ones(N)))["Constraints"]
    assert lines[2].startswith("These conflict everywhere: h1 ")
    assert [label in lines[2] for label in ("g1 ", "g2 ", "g3 ")] == [True, True, False]
    assert lines[3].endswith("by 2.")


def test_a_healthy_model_raises_no_alarm():
    sections = degen.diagnose(degen.analyze(Problem(BOWL, LINKS), np.ones(N)))
    assert not {"Structure", "Scaling", "The start", "What to try", "Close calls"} & set(sections)
    assert f"Active: the {len(LINKS)} equalities." in sections["Constraints"][0]


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        (
            'minimize = "0"\n[subject_to]\na = "x = 1"\nb = "x + y = 3"\nc = "y = 2"\nd = "u = v"',
            ["Over-determined, 3 equations in 2 variables: a, b and c", "u and v (in d alone)"],
        ),
        (
            'minimize = "x - log(x)"\nstart = [0]',
            ["At the start, in the objective, log(x)", "the solve gets through"],
        ),
        (
            'minimize = "(x - 1)^2/1e6"\nstart = [3]',
            ["Rescale it, by 1e5", "converges to the same"],
        ),
        ('minimize = "x^2"\n[subject_to]\nrow = "1e8*x = 1e8"', ["Rescale row by 1e-8"]),
        (
            'minimize = "x"\n[subject_to]\nlow = "x + y >= 3"\nhigh = "2*x + 2*y <= 4"',
            ["conflict everywhere", "loosens low by 1."],
        ),
        ('minimize = "x"\nsubject_to = ["y = -2*x"]', ["a lower bound or a condition on x"]),
        (
            'minimize = "-x - y"\n[subject_to]\na = "x^2 + y^2 <= 2"\n'
            'b = "(2 + x^2)*(x^2 + y^2 - 2) <= 0"',
            ["a and b are one constraint written twice", "LICQ holds and the solution is the same"],
        ),
        (
            'minimize = "(x - 0.2)^2 + m"\nstart = [1, 1]\nsubject_to = ["m^2 = x^2", "m >= 0"]',
            ["as two linear inequalities"],
        ),
        (
            'minimize = "x + y"\nsubject_to = ["0 <= x <= 1", "0 <= y <= 1", "x + y >= 0"]',
            ["the lower bound of x"],
        ),
    ],
)
def test_the_cause_is_named(cli, text, phrases):
    Path("model.toml").write_text(text)
    output = cli("analyze", "model.toml", "--json", "--report", "page.html")[1]
    said = str(json.loads(output)["diagnosis"])
    assert [phrase for phrase in phrases if phrase not in said] == []
    page = html.unescape(Path("page.html").read_text(encoding="utf-8"))
    assert "<h2>Verdict</h2>" in page
    assert [phrase for phrase in phrases if phrase not in page] == []


def drawn_matrix(page):
    """The page's incidence matrix as text: each cell is the initial of its colour's legend."""
    legend = dict(re.findall(r'<b style="color:(#\w+)">■</b> ([^<]+)', page))
    initials = {"under-determined": "U", "over-determined": "O", "in a dependent set": "D"}
    cells = {
        (float(y), float(x)): initials.get(legend[colour], "x")
        for x, y, colour in re.findall(r'<rect x="(.+?)" y="(.+?)" .*?fill="(#\w+)"', page)
    }
    rows, columns = (sorted(set(places)) for places in zip(*cells, strict=True))
    return ["".join(cells.get((y, x), ".") for x in columns) for y in rows]


@pytest.mark.parametrize(
    ("objective", "equations", "at", "matrix"),
    [
        (
            "0",
            ["a = 1", "b + a = 3", "u = v + c", "b = 2", "c = a"],
            "1,2,1,1,0",
            ["UUU..", "..xx.", "...O.", "...OO", "....O"],
        ),
        # With an objective, undetermined variables are no fault.
        (
            "u^2",
            ["a + b = 0", "u = v + c", "2*a + 2*b = 0"],
            "0,0,0,0,0",
            ["xxx..", "...DD", "...DD"],
        ),
    ],
)
def test_the_page_draws_the_incidence_matrix_in_block_form(cli, objective, equations, at, matrix):
    Path("model.toml").write_text(f'minimize = "{objective}"\nsubject_to = {json.dumps(equations)}')
    cli("analyze", "model.toml", "--at", at, "--report", "page.html")
    assert drawn_matrix(Path("page.html").read_text(encoding="utf-8")) == matrix


def test_one_example_is_given_of_a_cause_but_each_empty_constraint_is_named():
    circles = [f"{a}^2 + ({b} {sign} 1)^2 <= 1" for a, b in ("ab", "cd") for sign in "+-"]
    problem = Problem("a^2 + b^2 + c^2 + d^2", ["a - a", "b - b"], circles)
    lines = degen.diagnose(degen.analyze(problem, [0, 0, 0, 0]))["What to try"]
    assert [line[:2] for line in lines if "has no variable" in line] == ["h1", "h2"]
    assert sum("line up only here" in line for line in lines) == 1


def test_a_rescaling_that_fails_its_test_is_not_advised():
    problem = with_start(Problem("(x^2 - 1)^2 + y^2", ["1e8*y"]), [2, 1])
    # The solve is repeated from the same start, so it reaches x = 1 and not x = -1.
    for x, is_advised in ((1.0, True), (-1.0, False)):
        analysis = degen.analyze(problem, [x, 0.0])
        first, *rest = degen.diagnose(analysis)["Scaling"]
        assert first.startswith("Badly scaled, with large slopes: h1.")
        assert ("Rescale h1 by 1e-8" in first, bool(rest)) == (is_advised, is_advised)


def test_a_name_with_a_comma_is_not_split_by_and():
    assert wording.joined(["x[1, 2]", "x[3, 4]"]) == "x[1, 2] and x[3, 4]"


def test_a_wrong_derivative_is_named():
    found = minimize(
        lambda x: (x[0] - 1) ** 2 + (x[1] - x[0]) ** 2,
        [3.0, 0.0],
        method=solvers.minimize,
        jac=lambda x: [2 * (x[0] - 1) - 2 * (x[1] - x[0]), 2 * x[1] + 5],
    )
    assert not found.success
    assert "the objective, entry 1" in found.message
    assert "entry 0" not in found.message
