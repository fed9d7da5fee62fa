"""The independent blocks of a matrix: the connected components of its pattern of nonzeros."""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.analysis.linear.arithmetic import Matrix
from degen.numerics.arrays import Indices


def _components(links: Indices, nodes: Indices, count: int) -> list[Indices]:
    """The groups of the nodes 0 to count - 1, where nodes[k] is attached to links[k].

    Nodes that share a link are in one group. Each group is sorted, and so are their first nodes.
    scipy's `connected_components` takes several times as long on the tiny matrices that are usual
    here.
    """
    if not count:
        return []
    labels = np.arange(count)
    while True:
        least = np.full(links.max(initial=-1) + 1, count)
        np.minimum.at(least, links, labels[nodes])
        if (least[links] == labels[nodes]).all():
            break
        # Each group joins its lowest neighbour, and the chains of joined groups are then shortened.
        np.minimum.at(labels, labels[nodes], least[links])
        while (labels[labels] != labels).any():
            labels = labels[labels]
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def blocks(pattern: Matrix) -> list[tuple[list[int], list[int]]]:
    """The rows and columns of each block of a dense Boolean matrix. A zero row is in no block."""
    rows, columns = np.nonzero(pattern)
    return [
        (np.flatnonzero(pattern[:, group].any(axis=1)).tolist(), group.tolist())
        for group in _components(rows, columns, pattern.shape[1])
    ]


def row_groups(matrix: Any) -> list[Indices]:
    """The rows of each block of a sparse matrix. A zero row is a block of its own."""
    entries = matrix.tocoo()
    return _components(entries.col, entries.row, matrix.shape[0])
