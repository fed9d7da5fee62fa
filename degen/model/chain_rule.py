"""Second derivatives of deep formulas, by the chain rule in numbers.

Where every step depends on most variables, as in single shooting, a recorded Hessian grows with the
cube of their number. Here only each step's own derivatives are recorded. With P the matrix of its
slopes, the tangents T and the adjoints solve systems in I - P, and the Hessian is T' C T, where C
holds each step's curvatures times its adjoint.
"""

from __future__ import annotations

import numpy as np

from degen.model.derivatives import Derivatives
from degen.model.kernels import Kernel
from degen.model.program import Program
from degen.numerics.arrays import Array

# From this many curved steps in a row this is the cheaper way, while T has at most so many entries.
_DEEP, _MOST_TANGENTS = 16, 3e7


def is_deep(derivatives: Derivatives) -> bool:
    tape, roots, n = derivatives.tape, derivatives.values, len(derivatives.x)
    if n < _DEEP or n * (max(roots) + n * len(roots)) > _MOST_TANGENTS:
        return False
    depths = [0] * (max(roots) + 1)
    for slot, operation in enumerate(tape.operations[: len(depths)]):
        if operation:
            moving = [depths[a] for a in tape.arguments[slot] if tape.constants[a] is None]
            is_curved = operation.curvature and len(moving) == len(tape.arguments[slot])
            depths[slot] = max(moving, default=0) + bool(is_curved)
    return max(depths) >= _DEEP


class ChainRule:
    def __init__(self, derivatives: Derivatives) -> None:
        tape = derivatives.tape
        steps = Program(tape, derivatives.x, derivatives.values).steps
        places = {slot: k for k, slot in enumerate([*derivatives.x, *(step[0] for step in steps)])}
        slopes, bends = [], []
        for slot, operation, arguments in steps:
            tape.origin = tape.origins[slot]
            moving = [(k, places[a]) for k, a in enumerate(arguments) if a in places]
            slopes += [
                (places[slot], a, operation.slope(tape, k, slot, *arguments)) for k, a in moving
            ]
            for j, a in moving if operation.curvature else ():
                for k, b in moving:
                    bend = operation.curvature(tape, max(j, k), min(j, k), slot, *arguments)  # type: ignore[misc]
                    bends += [(places[slot], a, b, bend)] * (bend != tape.ZERO)
        self._slopes, self._bends = np.array(slopes).T, np.array(bends).T
        self._size, self._n = len(places), len(derivatives.x)
        self._roots = np.array([places.get(root, -1) for root in derivatives.values])
        slots = [*self._slopes[-1].tolist(), *self._bends[-1].tolist()]
        bounds = derivatives.bound_rows
        self._entries = Kernel(tape, [derivatives.x], lambda: bounds.box, slots).function()

    def hessians(self, x: Array, weights: Array) -> Array:
        """One for each row of weights, which has an entry for every function."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        entries, shape = self._entries(x), (self._size, self._size)
        slopes, bends = np.split(entries, [self._slopes.shape[1]])
        if not np.isfinite(entries.sum()):
            return np.full((len(weights), self._n, self._n), np.nan)
        matrix = sparse.eye_array(self._size) - sparse.csc_array((slopes, self._slopes[:2]), shape)
        factor = splu(sparse.csc_array(matrix), permc_spec="NATURAL", diag_pivot_thresh=0)
        tangents, seeds = (
            factor.solve(np.eye(self._size, self._n)),
            np.zeros((self._size + 1, len(weights))),
        )
        np.add.at(seeds, self._roots, weights.T)
        steps, left, right, _ = self._bends
        adjoints = factor.solve(seeds[:-1], trans="T")[steps].T
        found = np.array([tangents[left].T * (a * bends) @ tangents[right] for a in adjoints])
        return np.asarray((found + found.mT) / 2)
