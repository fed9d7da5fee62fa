"""Hypothesis strategies that draw problems and starts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from hypothesis import strategies as st
from numpy.typing import ArrayLike

from degen import collection
from degen.answers.contract import declared
from degen.collection import moves, recipes
from degen.collection.disguises import disguise
from degen.collection.moves import Transformed
from degen.collection.planted import Kind, Planted, planted_problem
from degen.collection.quadratics import random_quadratic
from degen.collection.starts import Start, box_center
from degen.errors import UnknownName
from degen.model.problem import Problem
from degen.numerics.arrays import Array, as_point

__all__ = [
    "Start",
    "Transformed",
    "box_starts",
    "cone_starts",
    "convex_programs",
    "planted_problems",
    "problems",
    "programs",
    "random_quadratics",
    "starts_near_critical",
    "starts_near_solution",
    "transformations",
]

_SEEDS = st.integers(0, 2**32 - 1)
# With this many extra chances, three quarters of the convex programs are solvable.
_EXTRA_SOLVABLE = 5
# A multiplier is drawn as the projection of a point from the box of this half-width.
_MULTIPLIER_RADIUS = 10.0
_KINDS_OF_MOVE = ("units", "shear", "shift", "order", "repeated row", "padding")


def _vectors(size: int, radius: float) -> st.SearchStrategy[Array]:
    if not 0 <= radius < np.inf:
        raise ValueError(f"a radius must be finite and at least 0; got {radius}")
    entries = st.floats(-radius, radius, allow_subnormal=False)
    return st.lists(entries, min_size=size, max_size=size).map(np.array)


def _start(problem: Problem, x: Array, y: Array) -> Start:
    return Start(x, np.concatenate([y[: problem.n_eq], abs(y[problem.n_eq :])]))


def problems(*, disguised: bool = False, **properties: Any) -> st.SearchStrategy[Problem]:
    """Problems of the collection, selected as by `degen.problems`, perhaps each in a disguise.

    Parameters
    ----------
    disguised : bool, optional
        Whether each problem comes after a change of variables.
    **properties
        Filters, as `degen.problems` takes them.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It draws a `degen.Problem`.
    """
    selected = collection.problems(**properties)
    if not selected:
        raise ValueError(f"no problem of the collection has {properties}")
    plain = st.sampled_from(selected)
    return st.builds(disguise, plain, seed=_SEEDS) if disguised else plain


@st.composite
def random_quadratics(draw: st.DrawFn, *, min_n: int = 2, max_n: int = 8) -> Problem:
    """`degen.random_quadratic` problems with rank < n_eq < n.

    Parameters
    ----------
    min_n : int, optional
        The least number of variables.
    max_n : int, optional
        The greatest number of variables.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It draws a `degen.Problem`.
    """
    n = draw(st.integers(max(min_n, 2), max_n))
    n_eq = draw(st.integers(1, n - 1))
    return random_quadratic(n, n_eq, draw(st.integers(0, n_eq - 1)), seed=draw(_SEEDS))


@st.composite
def planted_problems(
    draw: st.DrawFn,
    *,
    kind: Kind = "critical",
    max_n: int = 4,
    min_rank: int = 0,
    deficiency: int | None = 1,
    cubic: bool | None = None,
) -> Planted:
    """Problems with a planted multiplier.

    Parameters
    ----------
    kind : str, optional
        As in `degen.planted_problem`.
    max_n : int, optional
        The greatest number of variables.
    min_rank : int, optional
        The least rank of h'(0).
    deficiency : int, optional
        n_eq - rank; drawn if None.
    cubic : bool, optional
        Whether the functions have cubic terms; drawn if None.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It draws a `degen.Planted`.
    """
    if kind == "regular":
        deficiency = 0
    elif deficiency is None:
        deficiency = draw(st.integers(1, max_n - min_rank))
    n = draw(st.integers(min_rank + max(deficiency, 1), max_n))
    rank = draw(st.integers(min_rank, n - max(deficiency, 1)))
    with_cubic = draw(st.booleans()) if cubic is None else cubic
    return planted_problem(
        kind, n, rank + deficiency, rank=rank, cubic=with_cubic, seed=draw(_SEEDS)
    )


@st.composite
def convex_programs(
    draw: st.DrawFn,
    *,
    max_n: int = 4,
    max_rows: int = 4,
    max_moves: int = 3,
    outcomes: Sequence[str] = recipes.OUTCOMES,
) -> Problem:
    """Convex programs with a planted answer, after moves that keep it and trouble solvers.

    Each has a ``start`` and an ``outcome``, so that `degen.judge` knows the truth. They shrink to
    few variables and small integers.

    Parameters
    ----------
    max_n : int, optional
        The greatest number of variables; an unbounded program has at least two.
    max_rows : int, optional
        The greatest number of constraints before the moves.
    max_moves : int, optional
        The greatest number of moves.
    outcomes : sequence of str, optional
        Any of "solvable", "infeasible" and "unbounded".

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It draws a `degen.Problem`.
    """
    for outcome in set(outcomes) - set(recipes.OUTCOMES):
        raise UnknownName("outcome", outcome, recipes.OUTCOMES)
    extra_chances = ["solvable"] * _EXTRA_SOLVABLE if "solvable" in outcomes else []
    menu = replace(
        recipes.SEPARABLE,
        max_n=max_n,
        max_rows=max_rows,
        max_moves=max_moves,
        outcomes=(*outcomes, *extra_chances),
    )
    return recipes.draw_recipe(lambda k: draw(st.integers(0, k - 1)), menu).problem("convex")


@st.composite
def programs(draw: st.DrawFn, *, takes: str = "NLP") -> Problem:
    """The small programs of ``degen fuzz``, each with a planted answer.

    Beyond `convex_programs`, they have coupled Hessians, nonlinear equalities, nonconvex
    objectives, critical multipliers and complementarity pairs.

    Parameters
    ----------
    takes : str, optional
        The class of problems, as `degen.contract` names it.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It draws a `degen.Problem` with a ``start`` and an ``outcome``.
    """
    menu = draw(st.sampled_from(recipes.menus(declared(takes=takes).takes)))
    return recipes.draw_recipe(lambda k: draw(st.integers(0, k - 1)), menu).problem("program")


def _moves(
    problem: Problem, kind: str, max_exponent: int, max_padding: int
) -> st.SearchStrategy[moves.Move] | None:
    """The moves of one kind for this problem; None if it has none."""
    n, count = problem.n, len(problem.labels)
    variable = st.integers(0, n - 1)

    def tuples(entries: st.SearchStrategy[Any], size: int) -> st.SearchStrategy[tuple[Any, ...]]:
        return st.lists(entries, min_size=size, max_size=size).map(tuple)

    if kind == "units":
        exponent = st.integers(-max_exponent, max_exponent)
        return st.builds(moves.Units, tuples(exponent, n), tuples(exponent, 1 + count))
    if kind == "shear" and n > 1:
        return st.builds(
            lambda target, gap, factor: moves.Shear(target, (target + gap) % n, factor),
            variable,
            st.integers(1, n - 1),
            st.sampled_from([1, -1, 2, -3]),
        )
    if kind == "shift":
        # Most sevenths are no floats, so the image of a float solution is rounded.
        sevenths = st.integers(-70, 70).map(lambda k: Fraction(k, 7))
        return st.builds(moves.Shift, tuples(sevenths, n), st.integers(-100, 100))
    if kind == "order":
        orders = (st.permutations(range(size)).map(tuple) for size in (n, count))
        return st.builds(moves.Order, *orders)
    if kind == "repeated row" and count:
        return st.builds(moves.RepeatedRow, st.integers(0, count - 1), st.integers(1, 3))
    if kind == "padding":
        # Hypothesis prefers small integers, and the largest size is the one of most interest.
        size = st.integers(1, max_padding) | st.just(max_padding)
        return st.builds(moves.Padding, size, st.none() | variable, st.booleans())
    return None


@st.composite
def transformations(
    draw: st.DrawFn,
    problem: Problem,
    *,
    kinds: Sequence[str] = _KINDS_OF_MOVE,
    max_moves: int = 3,
    max_exponent: int = 3,
    max_padding: int = 300,
) -> Transformed:
    """The same problem written in another way, by exact moves that keep its local solutions.

    A verdict or a status that such a move changes is wrong, so a test needs no known answer. Each
    kind is used at most once, and one that the problem does not allow is left out.

    Parameters
    ----------
    problem : Problem
        The problem.
    kinds : sequence of str, optional
        Any of "units" (of the variables and functions), "shear", "shift" (of the variables and the
        objective), "order" (of the variables and constraints), "repeated row", and "padding" (by a
        chain of harmless variables).
    max_moves : int, optional
        The greatest number of moves.
    max_exponent : int, optional
        Units change by at most ten to this power.
    max_padding : int, optional
        The greatest number of harmless variables.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It draws a `Transformed`.
    """
    kinds = [kinds] if isinstance(kinds, str) else list(kinds)
    for kind in set(kinds) - set(_KINDS_OF_MOVE):
        raise UnknownName("kind of move", kind, _KINDS_OF_MOVE)
    if not kinds or min(max_moves, max_padding) < 1 or max_exponent < 0:
        raise ValueError(
            "kinds must not be empty, max_moves and max_padding must be at least 1, "
            "and max_exponent at least 0"
        )
    chosen = draw(st.lists(st.sampled_from(kinds), min_size=1, max_size=max_moves, unique=True))
    transformed = Transformed.of(problem)
    # Padding comes last, so that the other moves act on the part that matters.
    for kind in sorted(chosen, key=lambda kind: kind == "padding"):
        strategy = _moves(transformed.problem, kind, max_exponent, max_padding)
        if strategy is not None:
            transformed = transformed.then(draw(strategy))
    return transformed


def box_starts(
    problem: Problem, *, radius: float | None = None, dual_radius: float = 10.0
) -> st.SearchStrategy[Start]:
    """x in a box around the solution, and y in one around 0 with mu >= 0. Shrinks to the centre.

    Parameters
    ----------
    problem : Problem
        The problem.
    radius : float, optional
        Half the box's width; by default the problem's own.
    dual_radius : float, optional
        Half the width of the box of dual starts.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It draws a `Start`.
    """
    center = box_center(problem)
    offsets = _vectors(problem.n, problem.start_radius if radius is None else radius)
    duals = _vectors(len(problem.labels), dual_radius)
    return st.builds(lambda dx, y: _start(problem, center + dx, y), offsets, duals)


def _starts_near(
    problem: Problem, multipliers: st.SearchStrategy[Array], radius: float
) -> st.SearchStrategy[Start]:
    n, center, size = problem.n, box_center(problem), problem.n + len(problem.labels)
    offsets = _vectors(size, radius / size**0.5)
    return st.builds(lambda y, d: _start(problem, center + d[:n], y + d[n:]), multipliers, offsets)


def starts_near_solution(problem: Problem, *, radius: float = 0.01) -> st.SearchStrategy[Start]:
    """Starts within ``radius`` of the solution and one of its multipliers (or else of 0).

    Parameters
    ----------
    problem : Problem
        The problem.
    radius : float, optional
        The greatest distance of a start.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It draws a `Start`.
    """
    multipliers, size = problem.solution.multipliers, len(problem.labels)
    anchors = (
        _vectors(size, 0.0)
        if multipliers.is_empty
        else _vectors(size, _MULTIPLIER_RADIUS).map(multipliers.project)
    )
    return _starts_near(problem, anchors, radius)


def starts_near_critical(problem: Problem, *, radius: float = 0.01) -> st.SearchStrategy[Start]:
    """Starts within ``radius`` of the solution and one of its critical multipliers.

    Parameters
    ----------
    problem : Problem
        The problem.
    radius : float, optional
        The greatest distance of a start.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It draws a `Start`.
    """
    critical = problem.solution.critical
    if critical.is_empty is not False:
        raise ValueError(
            f"{problem.name} has no known critical multiplier; select with critical=True"
        )
    if critical.points:
        return _starts_near(problem, st.sampled_from(critical.points).map(np.asarray), radius)
    return _starts_near(
        problem, _vectors(len(problem.labels), _MULTIPLIER_RADIUS).map(critical.project), radius
    )


def cone_starts(
    problem: Problem,
    multiplier: ArrayLike,
    direction: ArrayLike,
    *,
    radius: float = 0.01,
    aperture: float = 0.1,
) -> st.SearchStrategy[Start]:
    """Starts in the cone K(radius, aperture) of i21, section 2, at (solution, multiplier).

    ``direction`` has n + n_eq + n_ineq entries. Starts are at least radius / 100 from the tip.

    Parameters
    ----------
    problem : Problem
        The problem.
    multiplier : array_like
        y at the cone's tip.
    direction : array_like
        Its axis.
    radius : float, optional
        The greatest distance of a start.
    aperture : float, optional
        The greatest distance of a unit direction from the axis.

    Returns
    -------
    hypothesis.strategies.SearchStrategy
        It draws a `Start`.
    """
    n, size = problem.n, problem.n + len(problem.labels)
    tip = np.concatenate([box_center(problem), as_point(multiplier, size - n, "multiplier")])
    axis = as_point(direction, size, "direction")
    if not axis.any() or not 0 <= aperture < 1 or not radius > 0:
        raise ValueError("a cone needs a nonzero direction, a radius > 0 and an aperture in [0, 1)")

    def start(length: float, tilt: Array) -> Start:
        ray = axis / np.linalg.norm(axis) + tilt
        u = tip + length * ray / np.linalg.norm(ray)
        return Start(u[:n], u[n:])

    # Normalising moves a vector by less than twice its tilt.
    return st.builds(
        start, st.floats(radius / 100, radius), _vectors(size, aperture / 2 / size**0.5)
    )
