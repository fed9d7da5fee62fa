"""pytest helpers for testing a solver on the collection."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from degen import collection
from degen.analysis import DEFAULT_TOL
from degen.checking.cases import all_cases
from degen.collection.disguises import disguise
from degen.collection.starts import random_start
from degen.errors import require
from degen.judging.assessment import Assessment, approach, assess
from degen.judging.judgement import Judgement, judge
from degen.model.problem import Problem
from degen.numerics.tolerance import SOLVED_TOL

__all__ = [
    "assert_noncritical",
    "assert_solved",
    "assert_sound",
    "assert_stationary",
    "assert_superlinear",
    "check_cases",
    "parametrize",
]


def parametrize(
    *, starts: int | None = None, seed: int = 0, disguised: bool = False, **properties: Any
) -> Any:
    """A pytest mark that passes each selected problem as ``problem``, with its name as the id.

    Parameters
    ----------
    starts : int, optional
        Pass each problem with this many seeded ``start`` values.
    seed : int, optional
        The seed of the random draws.
    disguised : bool, optional
        Whether each problem comes after a change of variables.
    **properties
        Filters, as `degen.problems` takes them.

    Returns
    -------
    pytest.MarkDecorator
        The mark.
    """
    pytest = require("pytest", "test")
    problems = collection.problems(**properties)
    if not problems or (starts is not None and starts < 1):
        raise ValueError(f"nothing to test: {len(problems)} problems have {properties}, {starts=}")
    if disguised:
        problems = [disguise(problem, seed=seed) for problem in problems]
    if starts is None:
        return pytest.mark.parametrize("problem", problems, ids=[p.name for p in problems])
    cases = [
        pytest.param(problem, random_start(problem, i, seed=seed), id=f"{problem.name}-start{i}")
        for problem in problems
        for i in range(starts)
    ]
    return pytest.mark.parametrize(("problem", "start"), cases)


def check_cases(*, skip: Iterable[str] = (), seed: int = 0, edition: int | None = None) -> Any:
    """A pytest mark that passes the cases of ``degen check`` as ``problem`` and ``start``.

    Parameters
    ----------
    skip : iterable of str, optional
        Problems, cases or kinds of case to leave out, as ``--skip`` takes them.
    seed : int, optional
        The seed of the random draws.
    edition : int, optional
        That of the collection; by default the latest.

    Returns
    -------
    pytest.MarkDecorator
        The mark.
    """
    pytest = require("pytest", "test")
    cases = [pytest.param(c.problem, c.start, id=c.name) for c in all_cases(skip, seed, edition)]
    return pytest.mark.parametrize(("problem", "start"), cases)


def assert_sound(problem: Problem, answer: Any) -> Judgement:
    """The answer has no defect: its claim, x and y are true, or wrong in no way that is a bug.

    Parameters
    ----------
    problem : Problem
        The problem.
    answer : object
        What the solver returned, as `degen.judge` takes it.

    Returns
    -------
    Judgement
        What was found.

    Raises
    ------
    AssertionError
        With the defect and its evidence.
    """
    __tracebackhide__ = True
    found = judge(problem, answer)
    if found.is_defect:
        raise AssertionError(f"{problem.name}: {found}")
    return found


def _require(holds: bool, problem: Problem, wanted: str, found: Assessment) -> Assessment:
    __tracebackhide__ = True
    if not holds:
        raise AssertionError(f"{problem.name}: expected {wanted}, but the solver {found}")
    return found


def assert_solved(
    problem: Problem,
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    iterates: ArrayLike | None = None,
    tol: float = SOLVED_TOL,
) -> Assessment:
    """x is within the distance tol of a local solution. y and iterates explain a failure.

    It passes only where that is shown. Where it stays open, the message says "undecided", and why.

    Parameters
    ----------
    problem : Problem
        The problem.
    x : array_like
        The point, with one entry for each variable.
    y : array_like, optional
        The multipliers, equalities first.
    iterates : array_like, optional
        The primal iterates, one to a row.
    tol : float, optional
        The distance by which x may be off. By default, a variable beyond 10 may also be off by
        1e-7 of its size.

    Returns
    -------
    Assessment
        What was found.

    Raises
    ------
    AssertionError
        With what was expected, and what was found.

    Examples
    --------
    >>> import degen
    >>> from degen.testing import assert_solved
    >>> assert_solved(degen.get("hs32"), [0, 1e-9, 1]).distance
    1e-09
    """
    __tracebackhide__ = True
    found = assess(problem, x, y, iterates=iterates, tol=tol)
    return _require(bool(found.verdict), problem, f"a point within {tol:g} of a solution", found)


def assert_stationary(
    problem: Problem, x: ArrayLike, y: ArrayLike | None = None, *, tol: float = 1e-8
) -> Assessment:
    """The KKT residual is at most tol: at y, or else at the multiplier that suits x best.

    Parameters
    ----------
    problem : Problem
        The problem.
    x : array_like
        The point, with one entry for each variable.
    y : array_like, optional
        The multipliers, equalities first.
    tol : float, optional
        The greatest KKT residual.

    Returns
    -------
    Assessment
        What was found.

    Raises
    ------
    AssertionError
        With what was expected, and what was found.
    """
    __tracebackhide__ = True
    found = assess(problem, x, y)
    return _require(found.residual <= tol, problem, f"a KKT residual of at most {tol:g}", found)


def assert_noncritical(problem: Problem, x: ArrayLike, y: ArrayLike) -> Assessment:
    """x is near a solution, and y is not near one of its critical multipliers.

    Parameters
    ----------
    problem : Problem
        The problem.
    x : array_like
        The point, with one entry for each variable.
    y : array_like
        The multipliers, equalities first.

    Returns
    -------
    Assessment
        What was found.

    Raises
    ------
    AssertionError
        With what was expected, and what was found.
    """
    __tracebackhide__ = True
    found = assess(problem, x, y)
    if found.near_critical is None and found.verdict.answer != "no":
        raise AssertionError(
            f"{problem.name}: whether the multiplier is critical is undecided; the solver {found}"
        )
    return _require(
        found.near_critical is False, problem, "a solution with a noncritical multiplier", found
    )


def assert_superlinear(problem: Problem, iterates: Any, y: ArrayLike | None = None) -> Assessment:
    """The primal iterates approach a solution superlinearly, or reach it.

    Parameters
    ----------
    problem : Problem
        The problem.
    iterates : object
        The primal iterates, one to a row.
    y : array_like, optional
        The multipliers, equalities first.

    Returns
    -------
    Assessment
        What was found.

    Raises
    ------
    AssertionError
        With what was expected, and what was found.
    """
    __tracebackhide__ = True
    found = assess(problem, iterates[-1], y, iterates=iterates)
    is_fast = found.rate is not None and found.rate.kind in ("finite", "superlinear")
    _require(is_fast, problem, "superlinear convergence", found)
    limit = approach(problem, iterates, DEFAULT_TOL)[1]
    if not limit:
        raise AssertionError(
            f"{problem.name}: expected superlinear convergence to a solution, but the limit of the "
            f"iterates is {limit}"
        )
    return found
