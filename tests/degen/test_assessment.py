import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import degen
from degen import assess, strategies, testing
from degen.judging.rates import observed_rate

SQUARE = degen.get("is09-4.18")
HALVING = [[0.5**k] for k in range(16)]


@pytest.mark.parametrize(
    ("errors", "kind"),
    [
        ([0.5**k for k in range(20)], "linear"),
        ([0.05**k for k in range(9)], "linear"),
        ([0.5**k for k in range(70)], "linear"),
        ([0.5 ** (2**k) for k in range(6)], "superlinear"),
        ([0.5 ** (2**k) for k in range(9)], "superlinear"),
        ([3, 2, 0], "finite"),
        ([3, 2, 1e-14], "finite"),
        ([0], "finite"),
        ([1, 2, 1, 2, 1], "none"),
        ([1, 1, 1], "stalled"),
        ([1, np.nan], "none"),
    ],
)
def test_rates(errors, kind):
    assert observed_rate(errors, 1e-15).kind == kind


def test_a_failure_explains_itself():
    with pytest.raises(
        AssertionError, match=r"stopped 3\.1e-05 from the solution.*is critical.*ratio 0\.50"
    ):
        testing.assert_solved(SQUARE, HALVING[-1], [-0.99997], iterates=HALVING)
    with pytest.raises(AssertionError, match="noncritical"):
        testing.assert_noncritical(SQUARE, [1e-5], [-1])
    with pytest.raises(AssertionError, match="superlinear"):
        testing.assert_superlinear(SQUARE, HALVING)
    with pytest.raises(AssertionError, match="KKT residual"):
        testing.assert_stationary(degen.get("is09-4.8"), [0, 1])
    with pytest.raises(AssertionError, match="not finite"):
        testing.assert_solved(SQUARE, [np.nan])


def test_a_good_answer_passes():
    found = testing.assert_noncritical(SQUARE, [1e-12], [3])
    assert (found.distance, found.multiplier_distance, found.critical_distance) == (1e-12, 0, 4)
    assert testing.assert_superlinear(
        SQUARE, [[0.1], [1e-2], [1e-4], [1e-8]]
    ).rate.order == pytest.approx(2)
    assert testing.assert_stationary(degen.get("is09-4.8"), [0, 2]).residual < 1e-14


def test_another_local_solution_is_not_wrong():
    assert (
        testing.assert_solved(degen.get("is09-4.8"), [1, 0], [0, 0, 2]).multiplier_distance < 1e-14
    )
    assert (
        testing.assert_solved(degen.get("is09-2.2"), [0, 3, 3], [1, 0]).multiplier_distance < 1e-12
    )
    wells = degen.Problem("(x^2 - 1)^2")
    assert [assess(wells, [x]).other_solution for x in (1.0, 0.0, 0.9)] == [True, False, False]
    for name in ("is09-4.18", "fis20-5.3", "is09-4.20"):
        assert not any(
            assess(degen.get(name), [t] * degen.get(name).n).other_solution
            for t in (1e-4, 2e-3, 5e-3)
        )


@settings(max_examples=20)
@given(st.data())
def test_strategies_keep_their_promises(data):
    problem = data.draw(strategies.problems(critical=True))
    solution = problem.solution
    x, y = data.draw(strategies.box_starts(problem, radius=2))
    assert abs(x - solution.x).max() <= 2
    assert (y[problem.n_eq :] >= 0).all()
    x, y = data.draw(strategies.starts_near_solution(problem, radius=0.1))
    assert np.hypot(problem.distance(x), solution.multipliers.distance(y)) <= 0.1 + 1e-9
    x, y = data.draw(strategies.starts_near_critical(problem, radius=0.1))
    assert solution.critical.distance(y) <= 0.1 + 1e-6


@given(
    strategies.cone_starts(SQUARE, [-1], [3, 4], radius=0.5, aperture=0.2),
    strategies.random_quadratics(),
)
def test_cones_and_random_quadratics(start, problem):
    offset = np.array([start.x[0], start.y[0] + 1])
    assert 0 < np.linalg.norm(offset) <= 0.5 + 1e-12
    assert np.linalg.norm(offset / np.linalg.norm(offset) - [0.6, 0.8]) <= 0.2
    assert problem.solution.rank < problem.n_eq < problem.n


USER_TEST = """
import sys

import solvers
from degen import adapters, bench, strategies, testing


@testing.parametrize(paper="isu16", starts=1)
def test_mine(problem, start):
    assert solvers.MINE and "theory_checks" not in sys.modules
    testing.assert_solved(problem, solvers.solve(problem, start.x))
"""


def test_a_user_with_their_own_solvers_package(tmp_path, python):
    (tmp_path / "solvers").mkdir()
    (tmp_path / "solvers/__init__.py").write_text(
        "MINE = True\ndef solve(problem, x): return x * 1e-5 * (problem.name == 'is09-4.18')\n"
    )
    (tmp_path / "test_mine.py").write_text(USER_TEST)
    output = python("-m", "pytest", "-q", "-p", "no:cacheprovider").stdout
    assert "FAILED test_mine.py::test_mine[is09-4.18-start0]" in output
    assert "1 failed, 1 passed" in output
    program = "import sys; sys.path.remove(''); from degen.cli import main; main()"
    run = python(
        "-c", program, "bench", "solvers:solve", "-p", "isu16-6.1", "--starts", "1", "-j", "1"
    )
    assert "100.0%" in run.stdout, run.stderr
    assert python("-c", "from degen.cli import main; main()", "list").returncode == 0
