"""A primal-dual solution with the subspaces in which the theorems are stated."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import sympy

import degen
from degen.analysis.linear.arithmetic import Exact, Matrix
from degen.numerics.arrays import Array, norm, precise

_EXACT = Exact()


def _projector(basis: Matrix) -> Array:
    return precise(_EXACT.array(basis @ _EXACT.solve_consistent(basis.T @ basis, basis.T)))


def unit(vector: Any) -> Array:
    vector = precise(vector)
    return vector / norm(vector)  # type: ignore[no-any-return]


class Site:
    """The solution (0, multiplier) of an equality-constrained problem with binary coefficients."""

    def __init__(
        self, problem: degen.Problem, multiplier: Any, direction: Any = None, label: str = ""
    ) -> None:
        self.problem, self.n, self.size = problem, problem.n, problem.n + problem.n_eq
        self.multiplier, self._direction = _EXACT.array(list(multiplier)), direction
        self._label = label or f"{problem.name} at y = {tuple(multiplier)}"

    @classmethod
    def planted(cls, planted: degen.Planted) -> Site:
        return cls(planted.problem, planted.multiplier, planted.direction, repr(planted))

    @classmethod
    def example(cls, name: str, *multiplier: Any) -> Site:
        return cls(degen.get(name), [sympy.Rational(entry) for entry in multiplier])

    def __repr__(self) -> str:
        return self._label

    @cached_property
    def jacobian(self) -> Matrix:
        return _EXACT.array(self.problem.jacobian(np.zeros(self.n)))

    @cached_property
    def hessians(self) -> Matrix:
        return _EXACT.array(self.problem.hessians(np.zeros(self.n)))

    @cached_property
    def matrix(self) -> Matrix:
        """Phi' at the solution."""
        hessian = self.hessians[0] + np.tensordot(self.multiplier, self.hessians[1:], 1)
        corner = _EXACT.zeros(*[self.problem.n_eq] * 2)
        return _EXACT.array(np.block([[hessian, self.jacobian.T], [self.jacobian, corner]]))

    @cached_property
    def center(self) -> Array:
        return precise([*[0] * self.n, *self.multiplier])

    @cached_property
    def onto_kernel(self) -> Array:
        """The projector onto the kernel of Phi'."""
        return _projector(_EXACT.nullspace(self.matrix))

    @cached_property
    def onto_tangents(self) -> Array:
        """The projector onto the kernel of h'."""
        return _projector(_EXACT.nullspace(self.jacobian))

    @cached_property
    def onto_cokernel(self) -> Array:
        """The projector onto the complement of the image of h', along which multipliers vary."""
        return _projector(_EXACT.nullspace(self.jacobian.T))

    @cached_property
    def direction(self) -> Array:
        """The planted or critical primal direction, of length 1."""
        if self._direction is not None:
            return unit(self._direction)
        return unit(
            max(self.onto_kernel[:, : self.n], key=norm)
            if self.onto_kernel[:, : self.n].any()
            else [1] * self.n
        )

    def axis(self, lean: float) -> Array:
        """The unit vector along (direction, eta bar + lean * eta hat) of i21, Lemma 3.2.

        It lies in the kernel of Phi' if the multiplier is critical.
        """
        lifted = np.concatenate([self.direction, precise([0] * self.problem.n_eq)])
        inside = self.onto_kernel @ lifted
        axis = inside / (inside @ lifted) if inside @ lifted > 1e-30 else lifted
        if self.onto_cokernel.any():
            axis[self.n :] += unit(max(self.onto_cokernel, key=norm)) * lean
        return unit(axis)

    def turn(self, primal: Array) -> Any:
        """The size of h''[direction, primal] outside the image of h': nonzero under i21 (3.4)."""
        return norm(self.onto_cokernel @ (precise(self.hessians[1:]) @ self.direction @ primal))

    def dual_distance(self, y: Array) -> Any:
        """The distance to the multiplier set."""
        offset = y - self.center[self.n :]
        return norm(offset - offset @ self.onto_cokernel)

    def errors(self, path: Array) -> Any:
        """|x| + dist(y, multipliers) for each iterate."""
        return norm(path[:, : self.n]) + self.dual_distance(path[:, self.n :])
