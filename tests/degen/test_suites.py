"""The suites beside the papers', and the families."""

import itertools
import json
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from scipy.optimize import linprog

import degen
import solvers
from degen import adapters, collection
from degen.collection.stored import StoredFacts, StoredSolution
from degen.collection.tags import derived_tags
from degen.numerics.arrays import precise
from degen.testing import assert_solved
from solvers import peers

MODELS = degen.problems("all")[45:]
each_model = pytest.mark.parametrize("problem", MODELS, ids=lambda p: p.name)
each_family = pytest.mark.parametrize("name", degen.families())
# Second derivatives leave these open, and each has a proof of its own below.
CUSPS = ("hs13", "s221")
FINITE = ("powellsq", "price4ne", "denschndne")
SUMS_OF_SQUARES = ("facchinei-4", "squared-slack")
FLAT = (
    "flat-branches",
    "wrong-signs",
    "pinched-pair",
    "vanishing-apex",
    "switching-apex",
    "hs26",
    "polak5",
)
CORRECTED = {"ex9.2.3": 5, "ex9.2.5": 5, "dempe-lohse": -5.75, "muu-quy": 23 / 36}


def test_the_suites_have_their_sizes_and_the_default_is_the_papers():
    sizes = [len(degen.names(suite)) for suite in collection.SUITES]
    assert sizes == [45, 56, 31, 23, 16, 16, 17, 23, 17, 10]
    assert degen.names() == degen.names("papers") == degen.names(suite="all")[:45]
    keys = [name for p in degen.problems("all") for name in (p.name, *p.aliases)]
    assert len(keys) == len(set(keys))
    assert degen.get("EX9.2.7") is degen.get("ex9.2.1")
    with pytest.raises(ValueError, match="mpcc"):
        degen.names("mpec")


def test_filters():
    def names(**filters):
        return [p.name for p in degen.problems("all", **filters)]

    assert {"ralph1", "scholtes4"} <= set(names(stationarity="B"))
    assert "hs17" in names(weakly_active=True, max_n=2)
    assert "hs17" not in names(weakly_active=False)
    assert names(min_n=30) == ["qpec1", "qpec2"]
    assert names(paper="i21") == [p.name for p in degen.problems(paper="i21")]


@each_model
def test_the_solution_is_proved_and_has_the_stored_tags(problem):
    known = problem.notes.points[0]
    solution = degen.analyze(problem, known.x)
    assert derived_tags(solution) == problem.tags - {"not-isolated", "global", "not-global"}
    assert solution.critical.is_empty is not None
    assert not solution.close_calls
    is_degenerate = not solution.licq or solution.weakly_active or not solution.critical.is_empty
    assert is_degenerate or problem.traps or problem.name in degen.names("stalls")
    assert collection.properties(problem.name)["inequalities"] == (problem.n_ineq > 0)
    if problem.name not in CUSPS:
        assert solution.verdict
        assert "family" not in solution.verdict.reason  # that verdict rests on samples
    if problem.name not in (*CUSPS, *FINITE, *SUMS_OF_SQUARES, *FLAT) and not problem.multiplicity:
        assert solution.verdict.is_strict == known.is_isolated
    if pairs := sum("complements" in text for text in problem.constraint_texts):
        assert len(solution.mpcc.pairs) == pairs
    published = CORRECTED.get(problem.name, problem.entry.published)
    if published is not None:
        digits = 3e-3 if "BOLIB" in problem.source else 5e-6
        assert float(solution.value) == pytest.approx(published, rel=digits, abs=1e-12)
    assert pickle.loads(pickle.dumps(problem)) is problem


@pytest.mark.parametrize("problem", [p for p in MODELS if "." in p.entry.at], ids=lambda p: p.name)
def test_an_inexact_solution_has_50_digits(problem):
    mpcc = problem.solution.mpcc
    rows = mpcc.branch()[0] if mpcc else list(problem.solution.active)
    with mpmath.workdps(80):
        x = precise(problem.solution.x)
        assert max(abs(problem.constraints(x)[rows])) < 1e-46
        gradients = mpmath.matrix(problem.jacobian(x)[rows].tolist())
        _, singular_values, right = mpmath.svd_r(gradients)
        rest = mpmath.matrix(problem.gradient(x).tolist())
        for i in (i for i, value in enumerate(singular_values) if value > 1e-20):
            rest -= right[i, :].T * (right[i, :] * rest)[0]
        assert mpmath.norm(rest) < 1e-45


@pytest.mark.parametrize("name", CUSPS)
def test_the_tip_of_the_cusp_is_a_strict_minimiser(name):
    symbolic = degen.get(name).symbolic
    (x1, _), rows = symbolic.variables, symbolic.inequalities
    assert sympy.expand(rows[0] + rows[2] - (x1 - 1) ** 3) == 0  # so x1 <= 1 is implied
    implied = degen.Problem(symbolic.objective, (), [*rows, x1 - 1])
    assert degen.analyze(implied, [1, 0]).verdict.is_strict


@pytest.mark.parametrize("name", FINITE)
def test_a_singular_system_has_finitely_many_roots(name):
    symbolic = degen.get(name).symbolic
    numerators = [sympy.numer(sympy.together(h)) for h in symbolic.equalities]
    assert sympy.groebner(numerators, *symbolic.variables).is_zero_dimensional


@pytest.mark.parametrize("name", FLAT)
def test_a_flat_solution_is_strict(name):
    problem = degen.get(name)
    s, x = problem.symbolic, problem.solution.x
    growth = sum((v - at) ** 10 for v, at in zip(s.variables, x, strict=True))
    lowered = degen.Problem(
        s.objective - growth, s.equalities, s.inequalities, variables=s.variables
    )
    assert degen.analyze(lowered, x).verdict


def test_two_sums_of_even_powers_vanish_at_one_point_only():
    symbolic = degen.get("facchinei-4").symbolic
    bases = [term.base for term in symbolic.objective.args]
    level = degen.Problem(0, bases, symbolic.inequalities)
    assert degen.analyze(level, [1] * 5).verdict.is_strict
    symbolic = degen.get("squared-slack").symbolic
    (x, y, s, _), rows = symbolic.variables, symbolic.equalities
    assert sympy.expand(symbolic.objective - 1 - 2 * rows[0]) == sympy.expand(
        x**2 + (y - 1) ** 2 + 2 * s**2
    )
    assert sympy.groebner([*rows, x, y - 1, s], *symbolic.variables).is_zero_dimensional


@pytest.mark.parametrize(
    "problem", [p for p in MODELS if "not-isolated" in p.tags], ids=lambda p: p.name
)
def test_other_solutions_beside_one_that_is_not_isolated_are_accepted(problem):
    x, rng = np.asarray(problem.solution.x), np.random.default_rng(0)
    value = problem.objective(x)
    for _ in range(40):
        other = solvers.solve(problem, x + 0.05 * rng.uniform(-1, 1, problem.n)).x
        if 1e-3 < problem.distance(other) < 0.5 and abs(problem.objective(other) - value) < 1e-9:
            break
    else:
        pytest.fail("no other solution was found")
    assert assert_solved(problem, other).other_solution
    if problem.name not in ("bt8", "hs044-i"):  # a curve, and a union of polyhedra
        assert_solved(problem, x + 5e-4 * (other - x) / problem.distance(other))


def test_no_branch_of_ex9_2_3_reaches_the_published_value():
    problem = degen.get("ex9.2.3")
    mpcc, origin = problem.solution.mpcc, np.zeros(problem.n)
    linear = np.flatnonzero(problem.linear_rows)
    rows, sides = problem.jacobian(origin), -problem.constraints(origin)
    values = []
    for zero in itertools.product(*mpcc.pairs):
        tight = [*range(problem.n_eq), *zero]
        cost = problem.gradient(origin)
        found = linprog(cost, rows[linear], sides[linear], rows[tight], sides[tight], (None, None))
        assert found.status in (0, 2)
        values += [problem.objective(found.x)] if found.success else []
    assert min(values) == pytest.approx(5)


@each_family
@pytest.mark.parametrize("size", [10, 14, 21])
def test_a_familys_stored_facts_are_those_of_the_analysis(name, size):
    problem = degen.family(name, size)
    assert size - 2 <= problem.n <= size
    assert degen.get(problem.name).constraint_texts == problem.constraint_texts
    derived = degen.analyze(problem, problem.solution.x)
    assert derived.verdict.is_strict
    assert derived_tags(derived) == problem.tags - {"global"}
    known = StoredSolution(derived.x, True, True, True, problem.tags, problem.entry.rank_deficit)
    stored = StoredFacts(problem, known)
    assert stored.value == float(derived.value)
    for fact in ("active", "rank", "licq", "mfcq", "weakly_active"):
        assert getattr(stored, fact) == getattr(derived, fact)


@each_family
def test_a_large_member_is_built_judged_exported_and_solved_by_ipopt(name, tmp_path):
    problem = degen.family(name, 1200)
    x = np.asarray(problem.solution.x)
    assert problem.distance(x + 1e-3) == pytest.approx(1e-3 * problem.n**0.5)
    assert assert_solved(problem, x + 1e-9).residual < 1e-6
    assert not degen.assess(problem, problem.start).verdict
    assert name == "chain" or degen.assess(problem, x - 5).verdict.answer == "no"
    facts = json.loads(adapters.export(problem, tmp_path)[1].read_text())
    assert facts["solutions"][0]["x"] == x[facts["variable_order"]].tolist()
    with pytest.raises(degen.LimitExceeded, match="1000"):
        problem.solution.critical  # noqa: B018
    if name in degen.families(edition=1):  # the others are made to defeat it
        assert abs(peers.solve(problem, problem.start, solver="ipopt").x - x).max() < 1e-2


@pytest.mark.parametrize("size", [3, 10.5, "10", 10**9])
def test_a_bad_size_is_refused(size):
    with pytest.raises(ValueError, match="whole number from 10"):
        degen.family("chain", size)


def test_the_reasons_that_speak_of_geometry():
    normals = degen.get("ojika2").jacobian([0.0, 0.0, 1.0])
    assert np.linalg.matrix_rank(normals) == 2
    assert all(np.cross(normals[i], normals[i - 1]).any() for i in range(3)), "none are tangent"
    assert "lie in one plane" in degen.get("ojika2").degeneracy

    disc = degen.get("cardinality-disc")
    on_the_chord = disc.constraints([0.0, 2.0, 1.0, 0.0])
    assert not on_the_chord[: disc.n_eq].any()
    assert on_the_chord.max() <= 0
    assert "a chord" in disc.degeneracy
