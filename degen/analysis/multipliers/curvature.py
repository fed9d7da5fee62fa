"""Whether the Lagrangian's Hessian is positive on the critical cone, as SOSC asks.

The cone is the sum of a subspace and of its extreme rays. On the subspace an inertia decides. What
is left is a Schur complement on the rays, which has to be strictly copositive. That test is
exponential in the number of rays.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from degen.analysis.linear.arithmetic import Arithmetic, Matrix
from degen.analysis.linear.enumeration import all_subsets
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.point.derivatives import LocalDerivatives


def _lowest_on_simplex(arithmetic: Arithmetic, form: Matrix) -> Matrix | None:
    """The weights >= 0 of sum 1 that minimise the form; None if that minimum is positive."""
    signs = arithmetic.signs(form)
    # A row without a negative entry can only add to the form.
    candidates = [i for i in range(len(form)) if signs[i, i] <= 0 or (signs[i] < 0).any()]
    lowest, least = None, 0
    # The minimum over the simplex is the unique stationary point of the form on some face.
    for face in map(list, all_subsets(candidates, "testing SOSC on the critical cone")):
        ones = arithmetic.array([1] * len(face))
        system = arithmetic.zeros(len(face) + 1, len(face) + 1)
        system[:-1, :-1], system[:-1, -1], system[-1, :-1] = form[np.ix_(face, face)], -ones, ones
        if arithmetic.rank(system) == len(system):
            *weights, value = arithmetic.solve_consistent(
                system, arithmetic.identity(len(system))[-1]
            )
            if arithmetic.sign(value - least) <= 0 and min(map(arithmetic.sign, weights)) >= 0:
                lowest, least = arithmetic.zeros(len(form)), value
                lowest[face] = weights
    return lowest


def _nonpositive_vector(arithmetic: Arithmetic, form: Matrix) -> Matrix:
    """For a form that is not positive definite: a null vector, or else the lowest eigenvector."""
    if not arithmetic.inertia(form)[0] and (kernel := arithmetic.nullspace(form)).size:
        return kernel[:, 0]
    return arithmetic.from_floats(np.linalg.eigh(form.astype(float))[1][:, 0])


class CriticalCone:
    """The directions d with J_i d = 0 for the strongly active constraints, which include the
    equalities, and J_i d <= 0 for the weakly active ones.
    """

    def __init__(
        self,
        local: LocalDerivatives,
        arithmetic: Arithmetic,
        strongly_active: Sequence[int],
        weakly_active: Sequence[int] = (),
    ) -> None:
        self.local, self.arithmetic, self._inequalities = (
            local,
            arithmetic,
            local.jacobian[list(weakly_active)],
        )
        self.tangents = local.tangents(strongly_active, arithmetic)

    def with_objective(self) -> CriticalCone:
        """The part in which the objective does not rise."""
        cone = copy.copy(self)
        cone._inequalities = np.vstack([self._inequalities, self.local.gradients[:1]])
        return cone

    def within(self, basis: Matrix) -> Polyhedron:
        """The cone's part in a subspace, as a polyhedron.

        Its entries are the coordinates in the basis, and then a slack for each weakly active
        constraint.
        """
        arithmetic, size, count = self.arithmetic, basis.shape[1], len(self._inequalities)
        gradients = arithmetic.array(self._inequalities) @ basis
        rows = np.column_stack([gradients, arithmetic.identity(count)])
        return Polyhedron(arithmetic, rows, arithmetic.zeros(count), range(size, size + count))

    def nonpositive_direction(self, y: Matrix, objective_weight: int = 1) -> Matrix | None:
        """A nonzero d of the cone with d'Hd <= 0, for the Lagrangian's Hessian H at y; None if
        there is none.
        """
        arithmetic, size = self.arithmetic, self.tangents.shape[1]
        form = self.local.reduced_hessian(y, self.tangents, arithmetic, objective_weight)
        if arithmetic.is_positive_definite(form):
            return None
        if not len(self._inequalities):
            return arithmetic.array(self.tangents @ _nonpositive_vector(arithmetic, form))
        cone = self.within(self.tangents)

        def coordinates(vectors: list[Matrix]) -> Matrix:
            return arithmetic.array([v[:size] for v in vectors]).reshape(len(vectors), size)

        lines = coordinates(cone.lines)
        on_lines = lines @ form @ lines.T
        if arithmetic.inertia(on_lines)[0]:
            lowest = _nonpositive_vector(arithmetic, on_lines)
            return arithmetic.array(self.tangents @ (lowest @ lines))
        rays, flat = coordinates(cone.rays), arithmetic.nullspace(on_lines).T @ lines
        coupling = arithmetic.array(flat @ form @ rays.T)
        if len(coupled := np.argwhere(arithmetic.signs(coupling))):
            i, j = coupled[0]
            # Far enough along a flat line, its coupling with a ray outweighs the ray's curvature.
            length = (abs(rays[j] @ form @ rays[j]) + 1) / coupling[i, j]
            return arithmetic.array(self.tangents @ (rays[j] - length * flat[i]))
        # Each ray takes along the move in the lines that lowers the form most.
        rays = rays - arithmetic.solve_consistent(on_lines, lines @ form @ rays.T).T @ lines
        schur, weights = arithmetic.array(rays @ form @ rays.T), None
        if not arithmetic.is_positive_definite(schur):
            weights = _lowest_on_simplex(arithmetic, schur)
        if weights is None and not len(flat):
            return None
        return arithmetic.array(self.tangents @ (flat[0] if weights is None else weights @ rays))


def is_positive_on_cone(
    local: LocalDerivatives,
    y: Matrix,
    arithmetic: Arithmetic,
    strongly_active: Sequence[int],
    weakly_active: Sequence[int] = (),
) -> bool:
    """Whether d'Hd > 0 for each nonzero d of that `CriticalCone`."""
    return (
        CriticalCone(local, arithmetic, strongly_active, weakly_active).nonpositive_direction(y)
        is None
    )
