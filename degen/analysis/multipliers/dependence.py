"""Minimal linearly dependent sets of gradients, which are the circuits of their matroid."""

from __future__ import annotations

import numpy as np

from degen.analysis.linear.arithmetic import Arithmetic, Matrix
from degen.analysis.linear.components import blocks
from degen.analysis.linear.enumeration import subsets


def _support(arithmetic: Arithmetic, vector: Matrix) -> tuple[int, ...]:
    return tuple(np.flatnonzero(arithmetic.signs(vector)).tolist())


def _by_size(sets: set[tuple[int, ...]]) -> list[tuple[int, ...]]:
    return sorted(sets, key=lambda members: (len(members), members))


def minimal_dependent_sets(arithmetic: Arithmetic, rows: Matrix) -> list[tuple[int, ...]]:
    """All minimal supports of the vectors in the left null space of the rows.

    In a null space of dimension k, each is the support of a vector that is fixed by k - 1 zeros.
    """
    combinations = arithmetic.sparse_nullspace(rows.T)
    found = set()
    # No minimal set spans two blocks, so each block is searched alone.
    for members, columns in blocks(arithmetic.signs(combinations) != 0):
        basis = combinations[members][:, columns]
        for zero in subsets(range(len(members)), [len(columns) - 1], "listing the dependent sets"):
            line = basis @ arithmetic.nullspace(basis[list(zero)])
            if line.shape[1] == 1:
                found.add(tuple(members[i] for i in _support(arithmetic, line[:, 0])))
    return _by_size(found)


def dependent_basis(arithmetic: Arithmetic, rows: Matrix) -> list[tuple[int, ...]]:
    """One minimal dependent set for each missing rank, whose vectors span the left null space.

    It starts from a basis in echelon form, and subtracts one vector from another for as long as
    that makes a set smaller. The sets are small, but need not be the smallest.
    """
    vectors = arithmetic.sparse_nullspace(rows.T).T
    pattern, shrunk = arithmetic.signs(vectors) != 0, True
    while shrunk:
        shrunk = False
        for i in range(len(vectors)):
            shared = (pattern & pattern[i]).sum(axis=1)
            # Subtracting a set helps only if most of it lies inside this one.
            for j in np.flatnonzero(2 * shared > pattern.sum(axis=1)):
                if j != i and (common := np.flatnonzero(pattern[i] & pattern[j])).size:
                    ratio = vectors[i, common[0]] / vectors[j, common[0]]
                    combined = arithmetic.array(vectors[i] - ratio * vectors[j])
                    members = list(_support(arithmetic, combined))
                    is_smaller = len(members) < pattern[i].sum()
                    if is_smaller and arithmetic.rank(rows[members]) == len(members) - 1:
                        vectors[i] = combined / max(combined, key=abs)
                        pattern[i], shrunk = arithmetic.signs(combined) != 0, True
    return _by_size({tuple(np.flatnonzero(row).tolist()) for row in pattern})
