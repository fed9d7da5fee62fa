"""A verdict does not depend on how the problem is written: it may turn undecided, but not flip."""

import zlib

import numpy as np
import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import degen
from degen import Problem, strategies
from degen.collection.moves import Padding, Transformed

SMALL = Problem("x^2*w1 + exp(z)", "x*w1 - z", ["x + 2*z - 4", "-w1"], variables=["x", "w1", "z"])
POINTS = [
    pytest.param(problem, point.x, answer, id=f"{problem.name}-{kind}-{k}")
    for problem in degen.problems("all")
    for kind, points, answer in (
        ("solution", [point for point in problem.notes.points if point.is_minimiser], "yes"),
        ("trap", problem.traps, "no"),
    )
    for k, point in enumerate(points)
]


@given(strategies.transformations(SMALL, max_moves=6, max_padding=5))
def test_the_moves_keep_feasibility_and_the_order_of_the_objective(moved):
    points = [[1, 1, 1], [-2, 1, -2], [0, 0, 0], [1, 2, 1], [3, 1, 3], [1, -1, -1]]
    images = [moved.point(x) for x in points]
    assert [list(moved.original_point(z)) for z in images] == points
    assert_allclose(moved.original_point(moved.point([0.1, 2, 3])), [0.1, 2, 3], atol=1e-9)
    problem, images = moved.problem, np.array(images, dtype=float)
    values = problem.constraints(images)
    is_feasible = (abs(values[:, : problem.n_eq]) < 1e-5).all(axis=1) & (values < 1e-5).all(axis=1)
    assert is_feasible.tolist() == [True, True, True, False, False, False]
    before, after = SMALL.objective(np.array(points, dtype=float)), problem.objective(images)
    factors = (after[1:] - after[0]) / (before[1:] - before[0])
    assert factors[0] > 0
    assert_allclose(factors, factors[0], rtol=1e-6)


@pytest.mark.parametrize("kind", ["units", "shear", "shift", "order", "repeated row", "padding"])
def test_each_kind_changes_the_formulas(kind):
    seen = set()

    @given(strategies.transformations(SMALL, kinds=kind, max_padding=3))
    def note(moved):
        seen.add(str(moved.problem.symbolic))

    note()
    assert len(seen - {str(SMALL.symbolic)}) >= 5


def test_the_start_and_the_outcome_move_along():
    problem = degen.get("burkehan")
    moved = Transformed.of(problem).then(Padding(2, 0, has_equations=True))
    assert (moved.problem.outcome, moved.problem.n_eq) == ("infeasible", problem.n_eq + 1)
    assert list(moved.problem.start) == [10, 5.5, 3.25]


@pytest.mark.parametrize(
    ("options", "message"), [({"kinds": ["sheer"]}, "shear"), ({"max_padding": 0}, "at least 1")]
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, degen.UnknownName), match=message):
        given(strategies.transformations(SMALL, **options))(lambda moved: None)()


@pytest.mark.parametrize(("problem", "x", "answer"), POINTS)
def test_no_move_flips_a_verdict(problem, x, answer, request):
    # Hypothesis's first example is the simplest, which hardly moves anything.
    examples = 1 + max(1, settings().max_examples // 100)

    @seed(zlib.crc32(request.node.name.encode()))
    @settings(max_examples=examples, phases=[Phase.generate])
    @given(strategies.transformations(problem, max_padding=20), st.booleans())
    def check(moved, is_exact):
        point = moved.point(x) if is_exact else np.array(moved.point(x), dtype=float)
        verdict = degen.analyze(moved.problem, point).verdict
        assert verdict.answer in (answer, "undecided"), f"{moved.moves}: {verdict}"

    check()


@pytest.mark.parametrize(("problem", "x", "answer"), POINTS[::8])
def test_a_thousand_harmless_variables_flip_no_verdict(problem, x, answer):
    moved = Transformed.of(problem).then(Padding(1001, 0, has_equations=problem.n % 2 == 0))
    verdict = degen.analyze(moved.problem, moved.point(np.array(x, dtype=float))).verdict
    assert verdict.answer in (answer, "undecided"), str(verdict)
