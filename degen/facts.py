"""Problems and analyses as plain data, for JSON.

``columns`` and ``rows``, where they are given, are the orders in which to list the variables and
the constraints, such as those of an exported file.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import mpmath
import numpy as np

from degen.analysis import Analysis, Verdict
from degen.analysis.analysis import for_listings
from degen.analysis.linear.enumeration import (
    ENUMERATION_LIMIT,
    FEW_CASES,
    FEW_VARIABLES,
    enumeration_limit,
    report_limit,
)
from degen.collection.stored import StoredFacts
from degen.errors import LimitExceeded, Undecided
from degen.model.problem import Problem
from degen.model.solution_sets import Line, Reciprocals

# A witness is written with the digits in which the search found it.
_WITNESS_DIGITS = 120


def plain(value: Any) -> Any:
    """The value with lists for arrays, and with None for the nan and inf that JSON lacks."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or isinstance(value, bool | int | str):
        return value
    return float(value) if math.isfinite(value) else None


def within_limit(fact: Callable[[], Any]) -> Any:
    """A fact, or None if it is past its limit or cannot be decided."""
    try:
        return fact()
    except (LimitExceeded, Undecided):
        return None


def _ordered(vector: Sequence[Any], order: Sequence[int] | None) -> list[Any]:
    return list(vector) if order is None else [vector[i] for i in order]


def analysis_facts(
    analysis: Analysis, columns: Sequence[int] | None = None, rows: Sequence[int] | None = None
) -> dict[str, Any]:
    """All facts of an analysis. None stands for one that is unknown or past a limit."""
    # These two are no listings, and so are settled under the full limit.
    verdict = verdict_facts(analysis.verdict, columns)
    exact_x = _ordered([str(v) for v in analysis.x], columns) if analysis.is_exact else None
    analysis = for_listings(analysis)
    is_empty = within_limit(lambda: analysis.critical.is_empty)
    # At a float point the polynomials have long coefficients, and each case costs more.
    is_cheap = analysis.is_exact and analysis.problem.n <= FEW_VARIABLES
    with enumeration_limit(ENUMERATION_LIMIT if is_cheap else FEW_CASES):
        critical = {
            "is_empty": is_empty,
            **(within_limit(lambda: _critical_facts(analysis, rows)) or {}),
        }
    with report_limit(analysis.active):
        facts = _facts(analysis, columns, rows)
    return dict(plain({"verdict": verdict, **facts, "exact_x": exact_x, "critical": critical}))


def verdict_facts(verdict: Verdict, columns: Sequence[int] | None = None) -> dict[str, Any]:
    """A verdict, with its witness and its certificate's box as text, which keeps their digits."""
    digits = verdict.witness and [mpmath.nstr(v, _WITNESS_DIGITS) for v in verdict.witness]
    certificate = verdict.certificate and {
        "center": _ordered(list(map(str, verdict.certificate.x)), columns),
        "radius": str(verdict.certificate.box.radius),
    }
    fields = asdict(replace(verdict, witness=None, certificate=None))
    return fields | {"witness": digits and _ordered(digits, columns), "certificate": certificate}


def _positions(indices: Iterable[int], rows: Sequence[int] | None) -> list[int]:
    """The places of these constraints in the order ``rows``."""
    chosen = set(indices)
    return sorted(chosen) if rows is None else [i for i, row in enumerate(rows) if row in chosen]


def _duals(vectors: Iterable[Sequence[Any]] | None, rows: Sequence[int] | None) -> Any:
    """Vectors like y, each in the order ``rows``."""
    return None if vectors is None else [_ordered(y, rows) for y in vectors]


def _critical_facts(analysis: Analysis, rows: Sequence[int] | None) -> dict[str, Any]:
    critical = analysis.critical
    return {
        "points": within_limit(lambda: _duals(critical.points, rows)),
        "symbols": _ordered([str(symbol) for symbol in critical.symbols], rows),
        "polynomials": within_limit(
            lambda: [
                {"index_set": _positions(key, rows), "polynomial": str(p)}
                for key, p in critical.polynomials.items()
            ]
        ),
    }


def _facts(
    analysis: Analysis, columns: Sequence[int] | None, rows: Sequence[int] | None
) -> dict[str, Any]:
    multipliers = analysis.multipliers
    positions, duals = partial(_positions, rows=rows), partial(_duals, rows=rows)

    def mpcc() -> dict[str, Any] | None:
        if (found := analysis.mpcc) is None:
            return None
        return {
            "pairs": [positions(pair) for pair in found.pairs],
            "biactive": [positions(pair) for pair in found.biactive],
            "stationarity": found.stationarity,
            "licq": found.licq,
        }

    return {
        "x": _ordered(analysis.x, columns),
        "value": analysis.value,
        "is_global": analysis.is_global,
        "is_isolated": analysis.is_isolated,
        "violated": positions(analysis.violated),
        "active": positions(analysis.active),
        "rank": analysis.rank,
        "licq": analysis.licq,
        "mfcq": within_limit(lambda: analysis.mfcq),
        "dependent": within_limit(lambda: [positions(members) for members in analysis.dependent]),
        "multipliers": {
            "dim": within_limit(lambda: multipliers.dim),
            "is_bounded": within_limit(lambda: multipliers.is_bounded),
            "vertices": within_limit(lambda: duals(multipliers.vertices)),
            "rays": within_limit(lambda: duals(multipliers.rays)),
            "lines": within_limit(lambda: duals(multipliers.lines)),
            "ranges": within_limit(
                lambda: None if multipliers.is_empty else _ordered(multipliers.ranges, rows)
            ),
        },
        "close_calls": analysis.close_calls,
        "refined_x": _ordered(analysis.refined, columns),
        "weakly_active": within_limit(lambda: positions(analysis.weakly_active)),
        "dependent_basis": [positions(members) for members in analysis.dependent_basis],
        "flat": within_limit(lambda: analysis.flat and asdict(analysis.flat)),
        "mpcc": within_limit(mpcc),
    }


def _stored_facts(
    stored: Any, columns: Sequence[int] | None, rows: Sequence[int] | None
) -> dict[str, Any]:
    """The few facts that are stored with a solution that is too costly to analyse on demand."""
    names = ("value", "is_global", "is_isolated", "violated", "rank", "licq", "mfcq", "properties")
    facts = {
        "verdict": verdict_facts(stored.verdict),
        "x": _ordered(stored.x, columns),
        "exact_x": _ordered([str(v) for v in stored.x], columns),
        "active": _positions(stored.active, rows),
    }
    return dict(plain(facts | {name: getattr(stored, name) for name in names}))


def piece_kind(piece: Line | Reciprocals) -> str:
    if isinstance(piece, Line):
        return "ray" if piece.half else "line"
    return "odd-reciprocals" if piece.odd_positive else "reciprocals"


def _piece_facts(piece: Line | Reciprocals, columns: Sequence[int] | None) -> dict[str, Any]:
    """One infinite family of solutions."""
    return {
        "kind": piece_kind(piece),
        "origin": plain(_ordered(piece.origin, columns)),
        "direction": plain(_ordered(piece.direction, columns)),
        "is_global": piece.is_global,
    }


def problem_facts(
    problem: Problem, columns: Sequence[int] | None = None, rows: Sequence[int] | None = None
) -> dict[str, Any]:
    """A problem's formulas, its known solutions with their facts, and its traps."""
    return {
        "name": problem.name,
        "aliases": list(problem.aliases),
        "source": problem.source,
        "variables": _ordered(problem.variables, columns),
        "objective": problem.evaluator.formulas.function_text(0),
        "labels": _ordered(problem.labels, rows),
        "constraints": _ordered(problem.constraint_texts, rows),
        "solutions": [
            (_stored_facts if isinstance(s, StoredFacts) else analysis_facts)(s, columns, rows)
            for s in problem.solutions
        ],
        "degeneracy": problem.degeneracy or None,
        "solution_pieces": [_piece_facts(piece, columns) for piece in problem.solution_pieces],
        "traps": [
            {"x": plain(_ordered(trap.x, columns)), "kind": trap.kind, "why": trap.why}
            for trap in problem.traps
        ],
        "twins": list(problem.twins),
        "multiplicity": problem.multiplicity,
    }
