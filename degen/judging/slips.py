"""Whether multipliers fit a point and, if not, which common slip would explain them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from degen.model.problem import Problem
from degen.numerics.arrays import Array

# Multipliers fit if the misfit is below the first share of its terms. They are far from fitting
# beyond the second, if the misfit is also more than any solver's tolerance.
_FITS, _FAR, _ANY_TOLERANCE = 1e-4, 2e-2, 1e-3


class Fit:
    """The misfit of multipliers at x: in stationarity, in sign, and on inactive constraints."""

    def __init__(self, problem: Problem, x: Array) -> None:
        self._problem, self._gradient = problem, problem.gradient(x)
        self._jacobian = problem.jacobian(x, sparse=True)
        self._slopes = np.sqrt(self._jacobian.power(2).sum(axis=1))
        self._slacks = -problem.constraints(x).clip(None, 0) / max(1, abs(x).max())

    def misfit(self, y: Array) -> float:
        n_eq, slope = self._problem.n_eq, self._gradient + y @ self._jacobian
        signs = -(y * self._slopes)[n_eq:]
        products = (abs(y) * np.minimum(self._slacks, self._slopes))[n_eq:]
        worst = np.concatenate([abs(slope), signs, products]).max()
        return float(np.nan_to_num(worst, nan=np.inf))

    def _share(self, y: Array) -> float:
        terms = abs(self._gradient).max() + abs(y) @ self._slopes
        return self.misfit(y) / terms if 0 < terms < np.inf else float(self.misfit(y) > 0)

    def fits(self, y: Array) -> bool:
        return self._share(y) <= _FITS or self.misfit(y) <= _FITS * _ANY_TOLERANCE

    def is_far(self, y: Array) -> bool:
        return self._share(y) > _FAR and self.misfit(y) > _ANY_TOLERANCE

    def _mended(self, y: Array, best: Array) -> Iterator[tuple[str, Array]]:
        problem, places = self._problem, np.arange(len(y))
        is_bound = np.isin(places, problem.bound_rows.rows)
        is_equality = places < problem.n_eq
        for kind, rows in (("equalities", is_equality), ("inequalities", ~is_equality)):
            yield f"the other sign convention, on the {kind}", np.where(rows, -y, y)
        yield "the other sign convention", -y
        yield "the other sign convention, on the bounds", np.where(is_bound, -y, y)
        yield "another order: inequalities first", np.roll(y, problem.n_eq)
        yield "another order: reversed", y[::-1]
        yield "another order: bounds last", y[np.argsort(np.argsort(is_bound, kind="stable"))]
        force = y @ self._jacobian
        if force.any() and (factor := -(self._gradient @ force) / (force @ force)) > 0:
            yield "a scaling of the objective that was not undone", factor * y
        yield "another order", np.sort(y)[np.argsort(np.argsort(best))]
        is_zero = abs(best) <= _FITS * abs(best).max()
        if (np.sign(y) == np.sign(best))[~is_zero].all() and not abs(y[is_zero]).sum() > _FITS:
            yield "a scaling of the constraints that was not undone", best
        if not y[is_bound].any():
            yield "none for the bounds", np.where(is_bound, best, y)

    def slip(self, y: Array, best: Array) -> str:
        """The name of a change that makes y fit."""
        if not np.isfinite(y).all():
            return "they are not finite"
        if not y.any():
            return "they are all 0"
        mended = (name for name, other in self._mended(y, best) if self.fits(other))
        return next(mended, "they do not fit")
