"""The point of a polyhedron nearest to the origin."""

from __future__ import annotations

import math

import numpy as np

from degen.numerics.arrays import Array

ROUNDING = 2e-14


def nearest_point(rows: Array, bounds: Array) -> tuple[Array, Array] | None:
    """Minimize |z|^2 / 2 subject to rows @ z <= bounds; return z and its multipliers, or None.

    This is the dual method of Goldfarb and Idnani with the identity for a Hessian. DAQP and the
    usual reduction to NNLS square the conditioning, and so cannot tell the nearly parallel rows
    near a degenerate solution from inconsistent ones.
    """
    count, size = rows.shape
    z, duals = np.zeros(size), np.zeros(count)
    if not count or bounds.min() >= 0:
        return z, duals
    lengths = np.sqrt((rows * rows).sum(axis=1))
    if not lengths.all():
        if (bounds[lengths == 0] < 0).any():
            return None
        lengths[lengths == 0] = 1
    rows, bounds = rows / lengths[:, None], bounds / lengths
    active: list[int] = []
    # The active rows are basis.T @ inv(inverse), kept up to date by Gram-Schmidt.
    basis, inverse = np.zeros((min(count, size), size)), np.zeros((min(count, size),) * 2)

    def split(row: Array) -> tuple[Array, Array, float]:
        k = len(active)
        if not k:
            return row, np.zeros(0), 1.0
        span = basis[:k]
        along = span @ row
        rest = row - along @ span
        rest -= (span @ rest) @ span
        return rest, inverse[:k, :k] @ along, math.sqrt(rest @ rest)

    def append(index: int, rest: Array, weights: Array, height: float) -> None:
        k = len(active)
        basis[k], inverse[:k, k], inverse[k, k] = rest / height, -weights / height, 1 / height
        active.append(index)

    for _ in range(10 * (count + size)):
        excess = rows @ z - bounds
        excess[active] = 0
        entering = int(excess.argmax())
        gap = float(excess[entering])
        if not gap > ROUNDING * math.sqrt(z @ z):
            return (z, duals / lengths) if math.isfinite(gap) else None
        while True:
            rest, weights, height = split(rows[entering])
            independent = height > ROUNDING and len(active) < size
            length, leaving = gap / height**2 if independent else math.inf, None
            for position, weight in enumerate(weights.tolist()):
                if weight > ROUNDING and duals[active[position]] < length * weight:
                    length, leaving = duals[active[position]] / weight, position
            if not math.isfinite(length):
                # A dependent row that is violated only by the rounding of the others is met.
                if (
                    gap > 100 * ROUNDING * math.sqrt(z @ z) * (1 + np.abs(weights).sum())
                    or duals[entering]
                ):
                    return None
                bounds[entering] += gap
                break
            if independent:
                z, gap = z - length * rest, gap - length * height**2
            duals[active] = np.maximum(duals[active] - length * weights, 0)
            duals[entering] += length
            if leaving is None:
                append(entering, rest, weights, height)
                break
            duals[active[leaving]] = 0
            later = active[leaving + 1 :]
            del active[leaving:]
            for index in later:
                append(index, *split(rows[index]))
    return None
