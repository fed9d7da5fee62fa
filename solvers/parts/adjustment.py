"""The adjusted multiplier of Fischer, Izmailov and Scheck (2020), (3.2) to (3.4)."""

from __future__ import annotations

from typing import Any

import numpy as np

from degen.numerics.arrays import Array, is_finite, norm
from solvers.core.point import Point
from solvers.parts import linear


def _substitute(triangle: Array, right: Array, order: range) -> Array:
    """Solve stacked triangular systems, for which numpy has no routine."""
    solution = np.zeros_like(right)
    for i in order:
        solution[..., i] = (right[..., i] - (triangle[..., i, :] * solution).sum(-1)) / triangle[
            ..., i, i
        ]
    return solution


def multiplier(gradient: Array, constraints: Array, jacobian: Array) -> Array:
    """Solve h' h'^T y = h - h' f' through a factor of h'^T; the product itself is soon singular."""
    count, n = jacobian.shape[-2:]
    result = np.full(constraints.shape, np.nan, dtype=jacobian.dtype)
    dependent: Any = np.full(constraints.shape[:-1], count > n)
    if 0 < count <= n:
        factor = linear.triangular_factor(np.concatenate([jacobian, gradient[..., None, :]], -2).mT)
        r, projected = factor[..., :count, :count], factor[..., :count, count]
        floor = 10 * n * linear.epsilon(r) * norm(jacobian)
        dependent = ~np.asarray(abs(np.diagonal(r, axis1=-2, axis2=-1)) > floor, dtype=bool).all(-1)
        r[dependent] = np.eye(count, dtype=int)
        half = _substitute(r.mT, constraints, range(count)) - projected
        result = _substitute(r, half, range(count - 1, -1, -1))
    for i in map(tuple, np.argwhere(dependent)):
        result[i] = np.nan
        if is_finite(jacobian[i]).all():
            u, s, vt = linear.singular_triplets(jacobian[i])
            result[i] = u @ ((constraints[i] @ u / s - vt @ gradient[i]) / s)
    return result


def adjusted(point: Point) -> Point:
    return point.at(point.x, multiplier(point.gradient, point.constraints, point.jacobian))
