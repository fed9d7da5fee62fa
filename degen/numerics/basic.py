"""The types of arrays, and two helpers. They need only numpy, as another interpreter may have."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# At high precision the same arrays have dtype object and hold mpmath.mpf.
Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]


def frozen(values: Any) -> Any:
    """Return a read-only copy."""
    array = np.array(values)
    array.flags.writeable = False
    return array


def sum_by_index(indices: Indices, values: Array, size: int) -> Array:
    """Entry i is the sum of the values whose index is i, for floats or any other numbers."""
    if values.dtype != object:
        return np.bincount(indices, values, size).astype(float, copy=False)
    result = np.zeros(size, dtype=object)
    np.add.at(result, indices, values)
    return result
