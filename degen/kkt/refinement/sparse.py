"""Newton's step on a working set whose gradients may be dependent, without a rank decision.

With the working set's values c and Jacobian J, the step (d, e) in (x, y) solves

    [L'' + p I   J'          ] [d]     [f' + J'y]
    [J           -(s + p) I  ] [e] = - [c       ]

The stabilization s >= 0 is that of Wright, "Superlinear convergence of a stabilized SQP method to a
degenerate solution". The tiny proximal term p keeps the step short where x or y is not unique.
Between steps the working set is revised as in Hintermueller, Ito and Kunisch, "The primal-dual
active set strategy as a semismooth Newton method". The problem is assumed to be scaled.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from degen.kkt.matrix import KktMatrix
from degen.numerics.arrays import Array, Mask

# The regularizations that stand in for pivoting, in the order in which they are tried. A larger one
# makes the factorization more stable, and the iterative refinement slower.
REGULARIZATIONS = (1e-10, 1e-8, 1e-6)
# The proximal term p is this fraction of the regularization, so that the refinement converges.
_PROXIMAL_FRACTION = 1e-2


class SparseNewton:
    """Solves the system above with whatever ``matrix`` has been loaded with.

    A solution is accepted at a relative residual of ``accepted_residual``. With ``needs_minimum``
    the matrix must also have the inertia of a minimum, and ``saw_negative_curvature`` says whether
    the last factorization failed for that reason. A regularization that has failed once is not
    tried again. ``on_factorization`` is called before each factorization.
    """

    def __init__(
        self,
        matrix: KktMatrix,
        accepted_residual: float,
        *,
        needs_minimum: bool = False,
        on_factorization: Callable[[], object] = lambda: None,
    ) -> None:
        self._matrix, self._accepted_residual = matrix, accepted_residual
        self._needs_minimum, self._on_factorization = needs_minimum, on_factorization
        self._regularizations = list(REGULARIZATIONS)
        self.saw_negative_curvature = False

    def step(
        self, lagrangian_gradient: Array, constraints: Array, stabilization: float = 0.0
    ) -> tuple[Array, Array] | None:
        """The step (d, e); None if no regularization gives an acceptable one."""
        found = self.solve([(-lagrangian_gradient, -constraints)], stabilization)
        return None if found is None else found[0]

    def solve(
        self, right_sides: Sequence[tuple[Array, Array]], stabilization: float = 0.0
    ) -> list[tuple[Array, Array]] | None:
        """The solutions for several right-hand sides, each in two blocks, by one factorization."""
        while self._regularizations:
            if self._factorize(self._regularizations[0], stabilization):
                solutions = [self._matrix.solve(*right) for right in right_sides]
                if all(residual <= self._accepted_residual for *_, residual in solutions):
                    return [(primal, dual) for primal, dual, _ in solutions]
            del self._regularizations[0]
        return None

    def _factorize(self, regularization: float, stabilization: float) -> bool:
        """Factorize the matrix, and say whether its inertia is acceptable."""
        self._on_factorization()
        proximal = _PROXIMAL_FRACTION * regularization
        primal = proximal * self._matrix.variable_metric
        self._matrix.factorize(primal, stabilization + proximal, regularization)
        if not self._needs_minimum:
            return True
        excess = self._matrix.excess_negative_pivots()
        self.saw_negative_curvature = excess > 0
        return excess == 0


def working_set_changes(
    working: Mask,
    is_inequality: Mask,
    constraints: Array,
    y: Array,
    *,
    value_tolerance: Array | float,
    multiplier_tolerance: float,
) -> Mask:
    """The inequalities that enter or leave the working set.

    One leaves if its multiplier is negative, and one enters if it is violated, each by more than
    its tolerance.
    """
    leaves = y < -multiplier_tolerance
    enters = constraints > value_tolerance
    return np.asarray(is_inequality & np.where(working, leaves, enters))
