"""The nearest point of a curved set of critical multipliers, by local search in float64."""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np

from degen.analysis.linear.arithmetic import Matrix, Rounded
from degen.analysis.linear.polyhedron import orthonormal_chart, project
from degen.analysis.multipliers.pencil import Pencil
from degen.numerics.arrays import Array

# Each line costs an eigenvalue problem, so a large pencil gets fewer: the work over its size cubed.
_DIRECTIONS, _WORK = 24, 10**7
_REFINED = 3
_ZERO = 1e-10


class CriticalSurface:
    """The zeros of one pencil, in orthonormal coordinates t of its region."""

    def __init__(self, pencil: Pencil, units: Matrix) -> None:
        self.origin, self.basis = orthonormal_chart(pencil.region, units)
        self.signed = pencil.region.slack
        scale, tangents = units.astype(float), pencil.tangents.astype(float)
        rounded = Rounded(_ZERO)
        self.base = pencil.local.reduced(self.origin / scale, tangents, rounded)
        slopes = [pencil.local.reduced(d / scale, tangents, rounded, 0) for d in self.basis.T]
        self.slopes = np.reshape(slopes, (-1, *self.base.shape))
        size = max(np.abs(self.base).max(), np.abs(self.slopes).max(initial=0)) or 1.0
        self.base, self.slopes = self.base / size, self.slopes / size

    def _matrix(self, t: Array) -> Array:
        return np.asarray(self.base + np.tensordot(t, self.slopes, 1))

    def _is_zero(self, t: Array) -> bool:
        tol = _ZERO * (1 + np.linalg.norm(t))
        inside = (self.origin + self.basis @ t)[self.signed].min(initial=0) >= -tol
        return bool(inside and np.abs(np.linalg.eigvalsh(self._matrix(t))).min() <= tol)

    def _eigenvalue(self, t: Array, index: int) -> tuple[float, Array]:
        values, vectors = np.linalg.eigh(self._matrix(t))
        return values[index], self.slopes @ vectors[:, index] @ vectors[:, index]

    def _seeds(self, start: Array) -> list[Array]:
        """Zeros on lines through a point."""
        if self._is_zero(start):
            return [start]
        base, count = self._matrix(start), max(1, min(_DIRECTIONS, _WORK // len(self.base) ** 3))
        values, vectors = np.linalg.eigh(base)
        slopes = np.einsum("kij,ij->jk", self.slopes @ vectors, vectors)
        # The eigenvalues that their steepest line brings to 0 soonest.
        ways = abs(values) / np.maximum(np.linalg.norm(slopes, axis=1), _ZERO)
        directions = list(slopes[np.argsort(ways)[:count]])
        directions += list(np.random.default_rng(0).normal(size=(count, len(start))))
        return [
            start + shift * direction
            for direction in directions
            for shift in Rounded(1e-14).singular_shifts(
                base, np.tensordot(direction, self.slopes, 1)
            )
        ]

    def _refine(self, seed: Array, target: Array) -> Array:
        from scipy.optimize import minimize

        index = int(np.abs(np.linalg.eigvalsh(self._matrix(seed))).argmin())
        size = float(np.sum((seed - target) ** 2)) or 1.0
        rows = self.basis[self.signed]
        eigenvalue = lru_cache(maxsize=1)(lambda t: self._eigenvalue(np.array(t), index))
        constraints = [
            {
                "type": "eq",
                "fun": lambda t: eigenvalue(tuple(t))[0],
                "jac": lambda t: eigenvalue(tuple(t))[1],
            },
            {
                "type": "ineq",
                "fun": lambda t: self.origin[self.signed] + rows @ t,
                "jac": lambda _: rows,
            },
        ]
        result = minimize(
            lambda t: (np.sum((t - target) ** 2) / size, 2 * (t - target) / size),
            seed,
            jac=True,
            method="SLSQP",
            constraints=constraints[: 2 if self.signed else 1],
            options={"ftol": 1e-14, "maxiter": 40},
        )
        return np.asarray(result.x)

    def candidates(self, y: Array) -> list[Array]:
        """Zeros that are locally nearest to y."""
        target = self.basis.T @ (y - self.origin)
        nearest = self.basis.T @ (project(self.origin, self.basis, self.signed, y) - self.origin)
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
