"""Minimal linearly dependent sets of gradients."""

from __future__ import annotations

from degen.analysis.arithmetic import Arithmetic, Matrix, subsets


def minimal_dependent_sets(arithmetic: Arithmetic, rows: Matrix) -> list[tuple[int, ...]]:
    """The minimal supports of the vanishing combinations of the rows."""
    combinations = arithmetic.nullspace(rows.T)
    projector = combinations @ arithmetic.divide(combinations.T @ combinations, combinations.T)
    # No minimal set spans two blocks of the projector, so each block is searched alone.
    blocks: list[set[int]] = []
    for row in projector:
        block = {j for j, entry in enumerate(row) if arithmetic.sign(entry)}
        if block:
            blocks = [b for b in blocks if not b & block] + [
                block.union(*(b for b in blocks if b & block))
            ]
    found = set()
    for members in map(sorted, blocks):
        basis = arithmetic.nullspace(rows[members].T)
        for zero in subsets(
            range(len(members)), [basis.shape[1] - 1], "listing the dependent sets"
        ):
            line = basis @ arithmetic.nullspace(basis[list(zero)])
            if line.shape[1] == 1:
                found.add(
                    tuple(i for i, v in zip(members, line[:, 0], strict=True) if arithmetic.sign(v))
                )
    return sorted(found, key=lambda members: (len(members), members))
