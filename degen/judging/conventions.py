"""Whether multipliers fit a point and, if not, which error of convention would explain them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from degen.judging.measures import gradient_lengths
from degen.kkt.measures import multiplier_error
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# Multipliers fit if their error is below this fraction of the terms in the Lagrangian's gradient,
_FITTING_RELATIVE = 1e-4
# or is below this in the problem's own units.
_FITTING_ABSOLUTE = 1e-7
# They are wrong if their error exceeds this fraction of those terms,
_WRONG_RELATIVE = 2e-2
# and also exceeds this, which is more than any solver's tolerance.
_WRONG_ABSOLUTE = 1e-3
# A multiplier counts as 0 below this fraction of the largest one that fits.
_NEGLIGIBLE = 1e-4
# The solver agrees that those are 0 if its own add up to no more than this.
_NEGLIGIBLE_SUM = 1e-4


class MultiplierFit:
    """How well any multipliers suit one x. Between fitting and wrong there is a wide gap."""

    def __init__(self, problem: Problem, x: Array) -> None:
        self._problem, self._x = problem, x
        self._gradient, self._values = problem.gradient(x), problem.constraints(x)
        self._jacobian = problem.jacobian(x, sparse=True)
        self._lengths = gradient_lengths(self._jacobian)

    def error(self, y: Array) -> float:
        """The worst error of y: in stationarity, in a sign, or on an inactive inequality."""
        lagrangian_gradient = self._gradient + y @ self._jacobian
        return multiplier_error(
            lagrangian_gradient, self._values, y, self._problem.n_eq, self._x, self._lengths
        )

    def _relative_error(self, y: Array) -> float:
        terms = abs(self._gradient).max() + abs(y) @ self._lengths
        if 0 < terms < np.inf:
            return float(self.error(y) / terms)
        return 1.0 if self.error(y) > 0 else 0.0

    def fits(self, y: Array) -> bool:
        return self._relative_error(y) <= _FITTING_RELATIVE or self.error(y) <= _FITTING_ABSOLUTE

    def is_wrong(self, y: Array) -> bool:
        return self._relative_error(y) > _WRONG_RELATIVE and self.error(y) > _WRONG_ABSOLUTE

    def _corrections(self, y: Array, best: Array) -> Iterator[tuple[str, Array]]:
        """Each common error by name, with what y would be without it. The likeliest come first."""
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
        combination = y @ self._jacobian
        if combination.any():
            factor = -(self._gradient @ combination) / (combination @ combination)
            if factor > 0:
                yield "a scaling of the objective that was not undone", factor * y
        yield "another order", np.sort(y)[np.argsort(np.argsort(best))]
        is_zero = abs(best) <= _NEGLIGIBLE * abs(best).max()
        has_same_signs = (np.sign(y) == np.sign(best))[~is_zero].all()
        if has_same_signs and abs(y[is_zero]).sum() <= _NEGLIGIBLE_SUM:
            yield "a scaling of the constraints that was not undone", best
        if not y[is_bound].any():
            yield "none for the bounds", np.where(is_bound, best, y)

    def likely_cause(self, y: Array, best: Array) -> str:
        """The name of an error whose correction makes y fit. ``best`` is a multiplier that fits."""
        if not np.isfinite(y).all():
            return "they are not finite"
        if not y.any():
            return "they are all 0"
        causes = (name for name, corrected in self._corrections(y, best) if self.fits(corrected))
        return next(causes, "they do not fit")
