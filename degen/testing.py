"""pytest helpers for testing a solver on the collection."""

from __future__ import annotations

import functools
import inspect
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degen import collection
from degen.analysis import DEFAULT_TOL
from degen.answers.contract import contract_of
from degen.answers.statuses import SCIPY_IGNORES_CONSTRAINTS
from degen.checking.cases import Case, all_cases
from degen.checking.trial import Conditions, run_case
from degen.collection import editions
from degen.collection.disguises import disguise
from degen.collection.edge_cases import SOLVED_TWICE
from degen.collection.known import with_answer
from degen.collection.starts import Start, random_start
from degen.errors import require
from degen.judging.assessment import Assessment, approach, assess
from degen.judging.judgement import judge
from degen.judging.kinds import Judgement
from degen.judging.rates import FAST_RATES
from degen.judging.runs import judgement_of
from degen.model.classes import is_in_class
from degen.model.problem import Problem
from degen.numerics.arrays import as_point
from degen.numerics.tolerance import SOLVED_TOL
from degen.running.lookup import Loaded
from degen.running.wrappers import REFUSALS, Wrapper, error_text

__all__ = [
    "assert_noncritical",
    "assert_solved",
    "assert_sound",
    "assert_sound_run",
    "assert_stationary",
    "assert_superlinear",
    "check_cases",
    "judge_run",
    "parametrize",
    "with_answer",
]


class _Cases:
    """A pytest mark whose test is skipped if the solver declines, or gives up by raising."""

    def __init__(self, mark: Any, solver: object) -> None:
        self._decorator, self._contract = mark, contract_of(solver)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._decorator, name)

    def __call__(self, test: Any) -> Any:
        if not inspect.isfunction(test):
            return self._decorator(test)
        skip, contract = require("pytest", "test").skip, self._contract

        @functools.wraps(test)
        def guarded(*arguments: Any, **keywords: Any) -> Any:
            __tracebackhide__ = True
            if not is_in_class(keywords["problem"], contract.takes):
                skip(f'the contract takes only "{contract.takes}"')
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("error", SCIPY_IGNORES_CONSTRAINTS, RuntimeWarning)
                    return test(*arguments, **keywords)
            except REFUSALS as error:
                skip(f"the solver declines: {error}")
            except RuntimeWarning as warning:
                if not re.match(SCIPY_IGNORES_CONSTRAINTS, str(warning)):
                    raise
                skip(f"the solver declines: {warning}")
            except contract.gives_up_on as error:
                skip(f"the solver gives up: {error_text(error)}")

        return self._decorator(guarded)


def parametrize(
    *,
    starts: int | None = None,
    seed: int = 0,
    disguised: bool = False,
    solver: object = None,
    **properties: Any,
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
    solver : callable, optional
        A function whose `degen.contract` says which problems and exceptions skip the test.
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
        return _Cases(
            pytest.mark.parametrize("problem", problems, ids=[p.name for p in problems]), solver
        )
    cases = [
        pytest.param(problem, random_start(problem, i, seed=seed), id=f"{problem.name}-start{i}")
        for problem in problems
        for i in range(starts)
    ]
    return _Cases(pytest.mark.parametrize(("problem", "start"), cases), solver)


def check_cases(
    *, skip: Iterable[str] = (), seed: int = 0, edition: int | None = None, solver: object = None
) -> Any:
    """A pytest mark that passes the cases of ``degen check`` as ``problem`` and ``start``.

    A case that the solver declines is skipped.

    Parameters
    ----------
    skip : iterable of str, optional
        Problems, cases or kinds of case to leave out, as ``--skip`` takes them.
    seed : int, optional
        The seed of the random draws.
    edition : int, optional
        That of the collection; by default the latest.
    solver : callable, optional
        A function whose `degen.contract` says which problems and exceptions skip the test.

    Returns
    -------
    pytest.MarkDecorator
        The mark.
    """
    pytest = require("pytest", "test")
    cases = [pytest.param(c.problem, c.start, id=c.name) for c in all_cases(skip, seed, edition)]
    return _Cases(pytest.mark.parametrize(("problem", "start"), cases), solver)


def assert_sound(problem: Problem, answer: Any, *, solver: object = None) -> Judgement:
    """The answer has no defect: its claim, x and y are true, or wrong in no way that is a bug.

    Parameters
    ----------
    problem : Problem
        The problem.
    answer : object
        What the solver returned, as `degen.judge` takes it.
    solver : callable, optional
        The function that gave the answer, whose `degen.contract` sets the accuracy.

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
    found = judge(problem, answer, solver=solver)
    if found.is_defect:
        raise AssertionError(f"{problem.name}: {found}")
    return found


def judge_run(
    solver: Callable[..., Any],
    problem: Problem,
    x0: ArrayLike | Start,
    *,
    variant: int = 0,
    twice: bool = False,
    edition: int | None = None,
) -> Judgement:
    """Call a solver in this process, and judge the run as ``degen check`` would.

    Beyond `degen.judge`, it watches the call for broken promises, and knows of easy failures.

    Parameters
    ----------
    solver : callable
        A function of (problem, x0), perhaps with a `degen.contract`.
    problem : Problem
        The problem.
    x0 : array_like or Start
        The start.
    variant : int, optional
        The number of one of the contract's variants, from 1; 0 for none.
    twice : bool, optional
        Whether to judge a second solve with the same objects.
    edition : int, optional
        That of the kinds of defect; by default the latest.

    Returns
    -------
    Judgement
        The kind of finding, and its evidence.
    """
    if not isinstance(x0, Start):
        x0 = Start(as_point(x0, problem.n, "x0"), np.zeros(len(problem.labels)))
    loaded = solver if isinstance(solver, Loaded) else Wrapper(solver, repr(solver))
    case = Case(problem.name, problem, x0, variant, twice)
    row = run_case(loaded, case, Conditions(editions.checked(edition), None))
    found = judgement_of(row)
    return replace(found, evidence=row["traceback"]) if row.get("traceback") else found


def assert_sound_run(
    solver: Callable[..., Any],
    problem: Problem,
    x0: ArrayLike | Start,
    *,
    edition: int | None = None,
) -> Judgement:
    """No run of the solver has a defect, with any variant of its contract. See `judge_run`.

    The test is skipped if the solver declines the problem.

    Parameters
    ----------
    solver : callable
        A function of (problem, x0), perhaps with a `degen.contract`.
    problem : Problem
        The problem.
    x0 : array_like or Start
        The start.
    edition : int, optional
        That of the kinds of defect; by default the latest.

    Returns
    -------
    Judgement
        What was found without a variant.

    Raises
    ------
    AssertionError
        With the defect and its evidence.
    """
    __tracebackhide__ = True
    contract, twice, found = contract_of(solver), problem.name in SOLVED_TWICE, []
    for variant in range(1 + len(contract.variants)):
        found.append(judge_run(solver, problem, x0, variant=variant, twice=twice, edition=edition))
        if found[-1].is_defect:
            options = f" with {contract.options(variant)}" if variant else ""
            raise AssertionError(f"{problem.name}{options}: {found[-1]}")
    if found[0].kind == "skipped":
        require("pytest", "test").skip(found[0].evidence)
    return found[0]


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
    is_fast = found.rate is not None and found.rate.kind in FAST_RATES
    _require(is_fast, problem, "superlinear convergence", found)
    limit = approach(problem, iterates, DEFAULT_TOL)[1]
    if not limit:
        raise AssertionError(
            f"{problem.name}: expected superlinear convergence to a solution, but the limit of the "
            f"iterates is {limit}"
        )
    return found
