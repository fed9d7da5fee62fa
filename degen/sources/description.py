"""All of an exported problem but its functions, as data that each language writes in its own way.

A value is a text, a count, a float, a truth value, None for a truth value that is not known, an
array, or a list of texts or of such records. A multiplier is (y, z): y for the m constraints, and
z for the n variables' bounds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from degen.analysis.analysis import for_listings
from degen.analysis.linear.enumeration import FEW_CASES, enumeration_limit
from degen.collection.starts import random_start
from degen.collection.stored import StoredFacts
from degen.facts import piece_kind, within_limit
from degen.judging.measures import fitting_multiplier
from degen.model.classes import is_in_class
from degen.model.problem import Problem
from degen.model.solution_sets import KnownPoint
from degen.numerics.arrays import Array, max_norm
from degen.sources.bounded import Bounded

Record: TypeAlias = dict[str, Any]
PROPERTIES = ("licq", "mfcq", "has_multipliers", "has_critical", "weakly_active", "mpcc")
# A problem has this many starts: its own if it has one, and then seeded ones.
_STARTS = 3
# A multiplier that was found in floats is listed if the KKT residual is at most this, beside f'.
_FITS = 1e-10
_CLASSES = ("LP", "convex QP", "QP", "NLP")
# The test for convexity is dense, so a QP with more variables is not called convex.
_LARGEST_TESTED = 1000


def _matrix(vectors: Iterable[Any], width: int) -> Array:
    return np.array([np.asarray(v, dtype=float) for v in vectors], dtype=float).reshape(-1, width)


def _multipliers(form: Bounded, vectors: Iterable[Any] | None) -> Array:
    split = (np.concatenate(form.rows.split(np.asarray(y, dtype=float))) for y in vectors or ())
    return _matrix(split, len(form.rows.others) + form.problem.n)


def _fitted(problem: Problem, x: Array) -> list[Array]:
    y = fitting_multiplier(problem, x)
    size = max(1, max_norm(problem.gradient(x)))
    if y is None:
        return []
    y = np.where(problem.constraints(x) < -_FITS, 0, y)
    return [y] if problem.residual(x, y) <= _FITS * size else []


def _stored_facts(form: Bounded, stored: StoredFacts) -> tuple[Record, Record]:
    names = ("licq", "mfcq", "multipliers", "critical", "weakly_active", "mpcc")
    holds = [None if form.is_merged else stored.properties[name] for name in names]
    x = np.asarray(stored.x, dtype=float)
    sets = {"multiplier": _fitted(form.problem, x) if stored.properties["multipliers"] else []}
    return dict(zip(PROPERTIES, holds, strict=True)), sets


def _one_critical(solution: Any) -> list[Array]:
    critical, center = solution.critical, np.asarray(solution.multipliers.center, dtype=float)
    if not np.isfinite(critical.distance(center)):
        return []
    return [y] if critical.contains(y := critical.project(center)) else []


def _derived_facts(solution: Any) -> tuple[Record, Record]:
    multipliers, critical = solution.multipliers, solution.critical
    questions: tuple[Callable[[], Any], ...] = (
        lambda: solution.licq,
        lambda: solution.mfcq,
        lambda: not multipliers.is_empty,
        lambda: None if critical.is_empty is None else not critical.is_empty,
        lambda: bool(solution.weakly_active),
        lambda: solution.mpcc is not None,
    )
    holds = dict(zip(PROPERTIES, map(within_limit, questions), strict=True))
    if not holds["has_multipliers"]:
        return holds, {"critical": None if holds["has_multipliers"] is None else []}
    # A listing is all or nothing, since a part of one would describe another set.
    with enumeration_limit(FEW_CASES):
        sets = within_limit(
            lambda: {name: getattr(multipliers, name) for name in ("vertices", "rays", "lines")}
        )
        sets = (sets or {}) | {"critical": within_limit(lambda: critical.points)}
        if holds["has_critical"] and sets["critical"] is None:
            sets["some_critical"] = within_limit(lambda: _one_critical(solution))
    return holds, sets | {"multiplier": [multipliers.center]}


def _solution(form: Bounded, point: KnownPoint) -> Record:
    solution = point.analysis(form.problem)
    is_stored = isinstance(solution, StoredFacts)
    holds, sets = (
        _stored_facts(form, solution) if is_stored else _derived_facts(for_listings(solution))
    )
    listed = ("multiplier", "vertices", "rays", "lines")
    return {
        "x": np.asarray(point.x, dtype=float),
        "objective": float(solution.value),
        "is_global": point.is_global,
        "is_isolated": point.is_isolated,
        **holds,
        **{name: _multipliers(form, sets.get(name)) for name in listed},
        "critical": _multipliers(form, sets.get("critical") or sets.get("some_critical")),
        "lists_all_critical": sets.get("critical") is not None or holds["has_critical"] is False,
    }


def _class(problem: Problem) -> str:
    names = (c for c in _CLASSES if c != "convex QP" or problem.n <= _LARGEST_TESTED)
    return next(name for name in names if is_in_class(problem, name))


def describe(form: Bounded, seed: int) -> Record:
    problem, rows = form.problem, form.rows
    starts = [random_start(problem, number, seed=seed).x for number in range(_STARTS)]
    if problem.start is not None:
        starts[0] = problem.start
    pieces = [
        {
            "kind": piece_kind(piece),
            "origin": np.asarray(piece.origin, dtype=float),
            "direction": np.asarray(piece.direction, dtype=float),
            "is_global": piece.is_global,
        }
        for piece in problem.solution_pieces
    ]
    return {
        "name": problem.name,
        "source": problem.source,
        "problem_class": _class(problem),
        "outcome": problem.outcome or "unknown",
        "maximize": problem.maximize,
        "n": problem.n,
        "m": len(rows.others),
        "n_eq": int((rows.others < problem.n_eq).sum()),
        "variables": list(problem.variables),
        "labels": [problem.labels[row] for row in rows.others],
        "lb": rows.box[0],
        "ub": rows.box[1],
        "cl": rows.others_lower,
        "cu": np.zeros(len(rows.others)),
        "starts": _matrix(starts, problem.n),
        "solutions": [_solution(form, p) for p in problem.notes.points if p.is_minimiser],
        "pieces": pieces,
        "traps": [
            {"x": np.asarray(trap.x, dtype=float), "kind": trap.kind, "why": trap.why}
            for trap in problem.traps
        ],
    }


def index_entry(description: Record) -> Record:
    """What a loop selects by. The properties are those of the first solution."""
    first: Record = next(iter(description["solutions"]), {})
    names = ("name", "problem_class", "outcome", "n", "m", "n_eq")
    properties = {name: first.get(name) for name in (*PROPERTIES, "is_isolated")}
    return {name: description[name] for name in names} | properties
