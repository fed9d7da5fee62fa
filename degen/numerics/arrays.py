"""Array helpers that work alike on float64 and on mpmath numbers, with leading batch axes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from degen.numerics.basic import Array as Array
from degen.numerics.basic import Indices as Indices
from degen.numerics.basic import Mask as Mask
from degen.numerics.basic import frozen as frozen
from degen.numerics.basic import sum_by_index as sum_by_index
from degen.numerics.lazy import is_symbolic


class Vector(tuple[Any, ...]):
    """A tuple of numbers, exact where possible, that is a float array in arithmetic and numpy."""

    __slots__ = ()

    @property
    def __array_interface__(self) -> dict[str, Any]:
        # Not __array__, which sympy.Matrix would use too, and so round the entries.
        floats = np.array([float(entry) for entry in self], dtype="<f8")
        return {
            "version": 3,
            "shape": floats.shape,
            "typestr": "<f8",
            "data": bytearray(floats.tobytes()),
        }

    def __add__(self, other: Any) -> Any:
        return np.asarray(self) + other

    def __sub__(self, other: Any) -> Any:
        return np.asarray(self) - other

    def __rsub__(self, other: Any) -> Any:
        return other - np.asarray(self)

    def __mul__(self, other: Any) -> Any:
        return np.asarray(self) * other

    def __truediv__(self, other: Any) -> Any:
        return np.asarray(self) / other

    def __neg__(self) -> Array:
        return -np.asarray(self, dtype=float)

    __radd__ = __add__
    __rmul__ = __mul__


def _to_mpf(value: Any) -> Any:
    if is_symbolic(value):
        return mpmath.mpf(value.evalf(mpmath.mp.dps + 10))
    if isinstance(value, np.generic):
        value = value.item()
    return mpmath.mpmathify(value)


def _listed(values: Any) -> Any:
    """Plain lists, so that numpy does not round a Vector."""
    return [_listed(value) for value in values] if isinstance(values, list | tuple) else values


def precise(values: Any) -> Array:
    """Return the values as mpmath numbers at the current working precision."""
    entries = np.array(_listed(values), dtype=object)
    converted: Array = np.array([_to_mpf(v) for v in entries.flat], dtype=object)
    return converted.reshape(entries.shape)


def is_precise(values: Array) -> bool:
    return values.dtype.kind == "O"


def as_points(values: ArrayLike, size: int, what: str) -> Array:
    """Return an array of shape (..., size): float64, or mpmath if any entry is an mpf."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufbO":
            raise TypeError(f"its entries have type {array.dtype}")
        if is_precise(array) and any(isinstance(v, mpmath.mpf) for v in array.flat):
            array = precise(array)
        elif is_precise(array):
            array = np.array([float(v) for v in array.flat]).reshape(array.shape)
        else:
            array = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be an array of real numbers: {error}") from None
    if array.shape[-1:] != (size,):
        raise ValueError(
            f"{what} must have shape ({size},), or (..., {size}) for a batch; got {array.shape}"
        )
    return array


def as_point(values: ArrayLike, size: int, what: str) -> Array:
    """Return one finite float64 point of the given size."""
    point = as_points(values, size, what).astype(float)
    if point.ndim != 1:
        raise ValueError(f"{what} must be one point of shape ({size},); got {point.shape}")
    if not np.isfinite(point).all():
        raise ValueError(f"{what} must be finite; got {point}")
    return point


def norm(vectors: Array) -> Any:
    """Euclidean norm along the last axis."""
    squares = np.add.reduce(vectors * vectors, -1)
    return np.frompyfunc(mpmath.sqrt, 1, 1)(squares) if is_precise(vectors) else np.sqrt(squares)


def length(vector: Array) -> float:
    """The Euclidean norm of one float vector, which costs less than `norm`."""
    return math.sqrt(vector @ vector)


def max_norm(values: Array) -> float:
    """The largest magnitude; 0 for an empty array."""
    # On a short array argmax takes a fifth of the time of max, and it too stops at a nan.
    magnitudes = abs(values)
    return float(magnitudes.item(magnitudes.argmax())) if magnitudes.size else 0.0


def matvec(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def vecmat(vectors: Array, matrices: Array) -> Array:
    return (vectors[..., None, :] @ matrices)[..., 0, :]


def is_finite(values: Any) -> Mask:
    values = np.asarray(values)
    test = np.frompyfunc(mpmath.isfinite, 1, 1) if is_precise(values) else np.isfinite
    return np.asarray(test(values), dtype=bool)


def _format_number(value: Any, digits: int) -> str:
    if not is_symbolic(value):
        return f"{float(value) + 0:.{digits}g}"
    return str(value) if len(str(value)) <= 30 else f"~{float(value):.{digits}g}"


def format_vector(values: Iterable[Any], digits: int = 6) -> str:
    """Exact entries in full if they are short, and others to a few digits."""
    return f"({', '.join(_format_number(value, digits) for value in values)})"


def without_noise(x: Array) -> Array:
    """With 0 for the entries that are lost in the rounding of the largest."""
    return np.where(abs(x) < np.finfo(float).eps * abs(x).max(initial=0), 0.0, x)


def batch_shape(*points: Array) -> tuple[int, ...]:
    """The leading axes that x and y broadcast to."""
    shapes = [point.shape[:-1] for point in points]
    try:
        return shapes[0] if shapes[0] == shapes[-1] else np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"the batch axes of x and y do not match: {shapes}") from None


def as_pair(x: ArrayLike, y: ArrayLike, n: int, count: int) -> tuple[Array, Array]:
    """Checked x and y, in one precision and with the same batch axes."""
    pair = as_points(x, n, "x"), as_points(y, count, "y")
    batch = batch_shape(*pair)
    if is_precise(pair[0]) != is_precise(pair[1]):
        pair = precise(pair[0]), precise(pair[1])
    if pair[0].shape[:-1] == pair[1].shape[:-1]:
        return pair
    primal, dual = (np.broadcast_to(v, batch + v.shape[-1:]) for v in pair)
    return primal, dual


def prepend(first: Any, rest: Any) -> Any:
    """An entry for the objective before those of the constraints; faster than np.append."""
    return np.concatenate(([first], rest))
