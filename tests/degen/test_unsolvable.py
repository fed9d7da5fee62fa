"""Each problem without a solution has a certificate, and each edge case its stated solution."""

import pytest
import sympy

import degen
from degen.collection.edge_cases import edge_cases

X, T = sympy.symbols("x y z", real=True), sympy.Symbol("t", positive=True)


def _read(text):
    return sympy.sympify(text, locals={str(v): v for v in (*X, T)})


def _functions(problem):
    symbolic = problem.symbolic
    real = dict(zip(symbolic.variables, X, strict=False))
    parts = [symbolic.objective], symbolic.equalities, symbolic.inequalities
    return [[sympy.sympify(f).xreplace(real) for f in part] for part in parts]


def _is_positive(expression):
    if expression.is_positive:
        return True
    bases, exponents = zip(*(term.as_base_exp() for term in expression.args), strict=True)
    return set(exponents) == {2} and sympy.groebner(bases, *X).exprs == [1]


@pytest.mark.parametrize("problem", degen.problems("unsolvable"), ids=lambda p: p.name)
def test_the_certificate_holds(problem):
    entry, ([f], h, g) = problem.entry, _functions(problem)
    if problem.outcome != "unbounded":
        weights = list(map(_read, entry.weights))
        assert all(weight.is_nonnegative for weight in weights[len(h) :])
        total = sum(w * c for w, c in zip(weights, h + g, strict=True))
        total += f - entry.infimum if problem.outcome == "not attained" else 0
        assert sympy.simplify(total - _read(entry.positive)) == 0
        assert _is_positive(_read(entry.positive))
    if problem.outcome != "infeasible":
        curve = dict(zip(X, map(_read, entry.curve), strict=False))
        assert all(sympy.simplify(c.subs(curve)) == 0 for c in h)
        assert all(sympy.simplify(c.subs(curve)).is_nonpositive for c in g)
        limit = -sympy.oo if problem.outcome == "unbounded" else entry.infimum
        assert sympy.limit(f.subs(curve), T, sympy.oo) == limit


def test_the_suite_stands_apart():
    names = degen.names("unsolvable")
    assert len(names) >= 25
    assert not set(names) & set(degen.names("all"))
    assert {degen.get(name).outcome for name in names} == {
        "infeasible",
        "unbounded",
        "not attained",
    }
    assert {problem.outcome for problem in degen.problems("all")} == {"solvable"}
    assert degen.Problem("x").outcome is None


def test_the_commands_show_it(cli):
    assert "none: infeasible" in cli("list", "--suite", "unsolvable")[1]
    assert "unbounded" in cli("show", "bent-gutter")[1]
    assert cli("show", "burkehan", "--json")[0] == 0


@pytest.mark.parametrize("problem", edge_cases(2), ids=lambda p: p.name)
def test_an_edge_case_has_its_solution(problem):
    verdict = degen.analyze(problem, problem.solution.x).verdict
    assert verdict
    assert verdict.is_strict == problem.notes.lists_all_nearby
