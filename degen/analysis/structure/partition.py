"""The Dulmage-Mendelsohn partition of the equations, which needs no point.

It splits the equations and variables into an over-determined, a square and an under-determined
part, from a maximum matching of the two. See Pothen and Fan, "Computing the block triangular form
of a sparse matrix".
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from degen.model.problem import Problem
from degen.numerics.arrays import Indices


@dataclass(frozen=True)
class Part:
    """Some equations, by position in y, and some variables."""

    rows: Indices
    columns: Indices


@dataclass(frozen=True)
class Partition:
    """The three parts. ``over`` has more equations than variables, and ``under`` has fewer.

    Each is empty or the largest such part, and does not depend on which maximum matching was found.
    """

    over: Part
    square: Part
    under: Part


def _surplus(pattern: Any, partners: Indices) -> tuple[Indices, Indices]:
    """The rows and columns that alternating paths reach from the rows without a partner.

    ``partners`` has each column's row, or -1.
    """
    from scipy.sparse import csgraph, csr_array

    count, entries = pattern.shape[0], pattern.tocoo()
    lone = np.setdiff1d(np.arange(count), partners)
    is_matched = partners[entries.col] >= 0
    # Node `count` leads to every lone row.
    tails = np.append(entries.row[is_matched], np.full(len(lone), count))
    heads = np.append(partners[entries.col[is_matched]], lone)
    graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(count + 1, count + 1))
    rows = np.sort(csgraph.breadth_first_order(graph, count, return_predecessors=False)[1:])
    return rows, np.flatnonzero(np.isin(partners, rows))


def incidence(problem: Problem) -> Any:
    """Which variables each equation has, as a CSR matrix of ones."""
    from scipy.sparse import csr_array

    rows, columns = problem.evaluator.jacobian_entries.indices
    kept = rows < problem.n_eq
    places = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
    return csr_array((np.ones(kept.sum()), places), shape=(problem.n_eq, problem.n))


def _matching(pattern: Any) -> Indices:
    """A maximum matching, as each column's row or -1.

    It is found as a maximum flow, since scipy's own matching takes minutes on a grid.
    """
    from scipy.sparse import csgraph, csr_array

    (count, n), entries = pattern.shape, pattern.tocoo()
    source, sink = count + n, count + n + 1
    tails = np.concatenate([np.full(count, source), entries.row, count + np.arange(n)])
    heads = np.concatenate([np.arange(count), count + entries.col, np.full(n, sink)])
    places = tails.astype(np.int32), heads.astype(np.int32)
    graph = csr_array((np.ones(len(tails), dtype=np.int32), places), shape=(sink + 1, sink + 1))
    flow, row_of = csgraph.maximum_flow(graph, source, sink).flow.tocoo(), np.full(n, -1)
    is_used = (flow.data > 0) & (flow.row < count)
    row_of[flow.col[is_used] - count] = flow.row[is_used]
    return row_of


def partition(problem: Problem) -> Partition:
    """The partition of the problem's equalities and variables."""
    pattern = incidence(problem)
    row_of = _matching(pattern)
    column_of = np.full(problem.n_eq, -1)
    column_of[row_of[row_of >= 0]] = np.flatnonzero(row_of >= 0)
    over = Part(*_surplus(pattern, row_of))
    columns, rows = _surplus(pattern.T, column_of)
    under = Part(rows, columns)
    square = Part(
        np.setdiff1d(np.arange(problem.n_eq), np.append(over.rows, under.rows)),
        np.setdiff1d(np.arange(problem.n), np.append(over.columns, under.columns)),
    )
    return Partition(over, square, under)
