"""Whether a quadratic form is positive on a polyhedral cone."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from degen.analysis.linear.arithmetic import Arithmetic, Matrix, all_subsets
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.point.derivatives import LocalDerivatives


def _lowest_on_simplex(arithmetic: Arithmetic, form: Matrix) -> Matrix | None:
    """Weights >= 0 at which the form is least, unless it is strictly copositive."""
    signs = arithmetic.signs(form)
    # A row without a negative entry can only add to the form.
    helps = [i for i in range(len(form)) if signs[i, i] <= 0 or (signs[i] < 0).any()]
    lowest, least = None, 0
    # The minimum over the simplex is the unique stationary point of the form on some face.
    for face in map(list, all_subsets(helps, "testing SOSC on the critical cone")):
        ones = arithmetic.array([1] * len(face))
        system = arithmetic.zeros(len(face) + 1, len(face) + 1)
        system[:-1, :-1], system[:-1, -1], system[-1, :-1] = form[np.ix_(face, face)], -ones, ones
        if arithmetic.rank(system) == len(system):
            *weights, value = arithmetic.divide(system, arithmetic.identity(len(system))[-1])
            if arithmetic.sign(value - least) <= 0 and min(map(arithmetic.sign, weights)) >= 0:
                lowest, least = arithmetic.zeros(len(form)), value
                lowest[face] = weights
    return lowest


class CriticalCone:
    """The directions in which ``tight`` gradients give 0, and ``loose`` ones at most 0."""

    def __init__(
        self,
        local: LocalDerivatives,
        arithmetic: Arithmetic,
        tight: Sequence[int],
        loose: Sequence[int] = (),
    ) -> None:
        self.local, self.arithmetic, self._loose = local, arithmetic, local.jacobian[list(loose)]
        self.tangents = local.tangents(tight, arithmetic)

    def with_objective(self) -> CriticalCone:
        """The part in which the objective does not rise."""
        cone = copy.copy(self)
        cone._loose = np.vstack([self._loose, self.local.first[:1]])
        return cone

    def within(self, basis: Matrix) -> Polyhedron:
        """The cone's part in a span: coordinates in the basis, then the loose rows' slacks."""
        arithmetic, size, count = self.arithmetic, basis.shape[1], len(self._loose)
        slopes = arithmetic.array(self._loose) @ basis
        rows = np.column_stack([slopes, arithmetic.identity(count)])
        return Polyhedron(arithmetic, rows, arithmetic.zeros(count), range(size, size + count))

    def nonpositive_direction(self, y: Matrix, objective: int = 1) -> Matrix | None:
        """A direction in which the Lagrangian's Hessian is not positive; None if there is none."""
        arithmetic, size = self.arithmetic, self.tangents.shape[1]
        form = self.local.reduced(y, self.tangents, arithmetic, objective)
        if arithmetic.is_positive_definite(form):
            return None
        cone = self.within(self.tangents)

        def coordinates(vectors: list[Matrix]) -> Matrix:
            return arithmetic.array([v[:size] for v in vectors]).reshape(len(vectors), size)

        lines = coordinates(cone.lines)
        on_lines = lines @ form @ lines.T
        if arithmetic.inertia(on_lines)[0]:
            lowest = arithmetic.near(np.linalg.eigh(on_lines.astype(float))[1][:, 0])
            return arithmetic.array(self.tangents @ (lowest @ lines))
        rays, flat = coordinates(cone.rays), arithmetic.nullspace(on_lines).T @ lines
        coupling = arithmetic.array(flat @ form @ rays.T)
        for i, j in np.argwhere(arithmetic.signs(coupling)):
            # Far enough along a flat line, its coupling with a ray outweighs the ray's curvature.
            reach = (abs(rays[j] @ form @ rays[j]) + 1) / coupling[i, j]
            return arithmetic.array(self.tangents @ (rays[j] - reach * flat[i]))
        # Each ray takes along the move in the lines that lowers the form most.
        rays = rays - arithmetic.divide(on_lines, lines @ form @ rays.T).T @ lines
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
    tight: Sequence[int],
    loose: Sequence[int] = (),
) -> bool:
    return CriticalCone(local, arithmetic, tight, loose).nonpositive_direction(y) is None
