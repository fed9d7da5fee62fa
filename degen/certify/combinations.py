"""Constraints that are exact linear combinations of others, as a repeated row is."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

from degen.model.graph import SUM, Node
from degen.model.problem import Problem
from degen.proofs.certificate import Combination

# The reduction stops after this many operations on fractions, which take about a second.
_MOST_OPERATIONS = 200_000

_Sparse = dict[int, Fraction]


def _varying_terms(problem: Problem, row: int) -> _Sparse:
    """The coefficient of each term of a constraint's formula, without its constant."""
    formulas = problem.evaluator.formulas
    root = formulas.roots[row + 1]
    kind, operands, data = formulas.graph.nodes[root]
    if kind != SUM:
        return {root: Fraction(1)}
    return dict(zip(operands, map(Fraction, data[1:]), strict=True))


def _subtract(total: _Sparse, factor: Fraction, other: _Sparse) -> None:
    for key, entry in other.items():
        total[key] = total.get(key, 0) - factor * entry
        if not total[key]:
            del total[key]


def combinations(
    problem: Problem, rows: Sequence[int], others: Iterable[int]
) -> tuple[Combination, ...]:
    """Those of the ``others`` whose terms are a combination of the terms of the ``rows``."""
    wanted = list(others)
    if not wanted:
        return ()
    # The rows that share a term with them are few, and mostly enough.
    terms = {term for row in wanted for term in _varying_terms(problem, row)}
    near = [row for row in rows if not terms.isdisjoint(_varying_terms(problem, row))]
    found = _by_elimination(problem, near, wanted)
    is_done = len(found) == len(wanted) or len(near) == len(rows)
    return found if is_done else max(found, _by_elimination(problem, rows, wanted), key=len)


def _by_elimination(
    problem: Problem, rows: Sequence[int], wanted: Sequence[int]
) -> tuple[Combination, ...]:
    """Gaussian elimination in fractions, with each distinct term as a column."""
    # Each holds a pivot's term, the reduced row, and the weights of the rows that add up to it.
    echelon: list[tuple[Node, _Sparse, _Sparse]] = []
    found, operations = [], 0
    for position, row in enumerate([*rows, *wanted]):
        terms, weights = _varying_terms(problem, row), {row: Fraction(1)}
        for pivot, pivot_terms, pivot_weights in echelon:
            if pivot in terms:
                factor = terms[pivot] / pivot_terms[pivot]
                _subtract(terms, factor, pivot_terms)
                _subtract(weights, factor, pivot_weights)
                operations += len(pivot_terms) + len(pivot_weights)
        if operations > _MOST_OPERATIONS:
            break
        if position < len(rows) and terms:
            echelon.append((max(terms), terms, weights))
        elif position >= len(rows) and not terms:
            del weights[row]
            found.append(Combination(row, tuple(weights), tuple(-w for w in weights.values())))
    return tuple(found)
