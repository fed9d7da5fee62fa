"""The nearest point of a curve or surface of critical multipliers, by local search in floats.

Seeds on the surface come from eigenvalue problems along lines. From the nearest of them, SLSQP
minimises the distance subject to the smallest eigenvalue being 0. The result need not be the global
minimum.
"""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np

from degen.analysis.linear.arithmetic import Matrix, Rounded
from degen.analysis.linear.polyhedron import orthonormal_chart, project
from degen.analysis.multipliers.pencil import Pencil
from degen.numerics.arrays import Array

# Seeds are sought on up to this many steepest lines, and on as many random ones.
_DIRECTIONS = 24
# Each line or refinement costs eigenvalue problems, so their number times size^3 is held to this.
_WORK = 10**7
# This many of the nearest seeds are refined.
_REFINED = 3
# An eigenvalue of the normalised pencil counts as zero below this.
_ZERO = 1e-10
# A seed only has to be close, so a line's change counts as zero only at the level of rounding.
_SEED_ROUNDING = 1e-14
# The squared distance is normalised to 1, and minimised to rounding in a few dozen steps.
_SLSQP_OPTIONS = {"ftol": 1e-14, "maxiter": 40}


class CriticalSurface:
    """The zeros of one pencil, in orthonormal coordinates t of its multipliers.

    The multiplier is origin + basis @ t, and the matrix is base + sum of t[k] * coefficients[k].
    """

    def __init__(self, pencil: Pencil, multiplier_scales: Matrix) -> None:
        self.origin, self.basis = orthonormal_chart(pencil.multipliers, multiplier_scales)
        self.nonnegative = pencil.multipliers.support
        scale, tangents = multiplier_scales.astype(float), pencil.tangents.astype(float)
        rounded = Rounded(_ZERO)
        self.base = pencil.local.reduced_hessian(self.origin / scale, tangents, rounded)
        coefficients = [
            pencil.local.reduced_hessian(d / scale, tangents, rounded, 0) for d in self.basis.T
        ]
        self.coefficients = np.reshape(coefficients, (-1, *self.base.shape))
        size = max(np.abs(self.base).max(), np.abs(self.coefficients).max(initial=0)) or 1.0
        self.base, self.coefficients = self.base / size, self.coefficients / size

    def _matrix(self, t: Array) -> Array:
        return np.asarray(self.base + np.tensordot(t, self.coefficients, 1))

    def _is_zero(self, t: Array) -> bool:
        tol = _ZERO * (1 + np.linalg.norm(t))
        inside = (self.origin + self.basis @ t)[self.nonnegative].min(initial=0) >= -tol
        return bool(inside and np.abs(np.linalg.eigvalsh(self._matrix(t))).min() <= tol)

    def _eigenvalue(self, t: Array, index: int) -> tuple[float, Array]:
        """The eigenvalue at this place in ascending order, and its gradient in t."""
        values, vectors = np.linalg.eigh(self._matrix(t))
        return values[index], self.coefficients @ vectors[:, index] @ vectors[:, index]

    def _seeds(self, start: Array) -> list[Array]:
        """Zeros on lines through a point."""
        if self._is_zero(start):
            return [start]
        base, count = self._matrix(start), max(1, min(_DIRECTIONS, _WORK // len(self.base) ** 3))
        values, vectors = np.linalg.eigh(base)
        gradients = np.einsum("kij,ij->jk", self.coefficients @ vectors, vectors)
        # The eigenvalues that their steepest line brings to 0 soonest.
        distances = abs(values) / np.maximum(np.linalg.norm(gradients, axis=1), _ZERO)
        directions = list(gradients[np.argsort(distances)[:count]])
        directions += list(np.random.default_rng(0).normal(size=(count, len(start))))
        return [
            start + shift * direction
            for direction in directions
            for shift in Rounded(_SEED_ROUNDING).singular_shifts(
                base, np.tensordot(direction, self.coefficients, 1)
            )
        ]

    def _refine(self, seed: Array, target: Array) -> Array:
        """A local minimiser of the distance to ``target`` on the surface, from a seed."""
        from scipy.optimize import minimize

        index = int(np.abs(np.linalg.eigvalsh(self._matrix(seed))).argmin())
        size = float(np.sum((seed - target) ** 2)) or 1.0
        rows = self.basis[self.nonnegative]
        eigenvalue = lru_cache(maxsize=1)(lambda t: self._eigenvalue(np.array(t), index))
        singularity = {
            "type": "eq",
            "fun": lambda t: eigenvalue(tuple(t))[0],
            "jac": lambda t: eigenvalue(tuple(t))[1],
        }
        signs = {
            "type": "ineq",
            "fun": lambda t: self.origin[self.nonnegative] + rows @ t,
            "jac": lambda _: rows,
        }
        result = minimize(
            lambda t: (np.sum((t - target) ** 2) / size, 2 * (t - target) / size),
            seed,
            jac=True,
            method="SLSQP",
            constraints=[singularity, signs] if self.nonnegative else [singularity],
            options=_SLSQP_OPTIONS,
        )
        return np.asarray(result.x)

    def candidates(self, y: Array) -> list[Array]:
        """Zeros that are locally nearest to y."""
        target = self.basis.T @ (y - self.origin)
        nearest = self.basis.T @ (
            project(self.origin, self.basis, self.nonnegative, y) - self.origin
        )
        if self._is_zero(nearest):
            found = [nearest]
        else:
            seeds = self._seeds(nearest) + self._seeds(0 * nearest)
            seeds.sort(key=lambda t: float(np.linalg.norm(t - target)))
            found = list(itertools.islice(filter(self._is_zero, seeds), _REFINED))
            tried = (found + seeds[:1])[: max(1, _WORK // len(self.base) ** 3)]
            refined = (self._refine(t, target) for t in tried)
            found = found + [t for t in refined if np.isfinite(t).all() and self._is_zero(t)]
        return [self.origin + self.basis @ t for t in found]
