"""A problem's derivatives at a float point, and which of them vanish if that point is uncertain.

A *box* is a vector of bounds on the errors in the variables.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from degen.analysis.linear.arithmetic import Rounded
from degen.analysis.point.derivatives import LocalDerivatives
from degen.kkt.scaling import by_norms, equilibrate, function_sizes
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Mask, sum_by_index
from degen.numerics.sparse_hessians import SparseHessians

# The threshold for zero is this multiple of the largest error in a scaled gradient entry.
_THRESHOLD_MARGIN = 4.0
# It is never above this, or real entries of a scaled gradient would count as zero.
_LARGEST_THRESHOLD = 1e-3
# A scaled Hessian is steady if no entry changes by more than this.
_STEADY_CHANGE = 1e-3
# The Hessians' change within a box is sampled at this many points.
_SAMPLES = 3


class RawDerivatives:
    """Values and derivatives in the problem's own units, correctly rounded unless deep.

    Row 0 is the objective, and row i + 1 is constraint i.
    """

    def __init__(self, problem: Problem, x: Array) -> None:
        self.problem, self.x = problem, x
        self.values = problem.evaluator.accurately(0, x)[1]
        indices, entries = problem.evaluator.accurately(1, x)
        self.gradients = np.zeros((len(self.values), problem.n))
        self.gradients[tuple(indices)] = entries
        self.is_finite = bool(np.isfinite(self.values).all() and np.isfinite(entries).all())

    @cached_property
    def _hessians_as_evaluated(self) -> SparseHessians:
        if self.problem.evaluator.is_deep:
            # Recording the Hessians of deep formulas takes many times as long as a solve.
            return self.problem.curvatures(self.x)
        (functions, rows, columns), entries = self.problem.evaluator.accurately(2, self.x)
        return SparseHessians(len(self.values), len(self.x), functions, rows, columns, entries)

    @cached_property
    def hessians(self) -> SparseHessians:
        """The functions' Hessians, with 0 for each entry that is not finite."""
        values = self._hessians_as_evaluated.values
        return self._hessians_as_evaluated.with_values(np.where(np.isfinite(values), values, 0))

    def change_within_distance(self, radius: float) -> Array:
        """A second-order bound on each constraint's change within a Euclidean distance."""
        gradient_norms = np.linalg.norm(self.gradients, axis=1)
        return np.asarray(radius * (gradient_norms + radius * self.hessians.norms()))[1:]

    def change_within_box(self, box: Array) -> Array:
        """A second-order bound on each constraint's change within a box."""
        return np.asarray(abs(self.gradients) @ box + abs(self.hessians).along(box))[1:]

    def _hessian_change(self, box: Array) -> Array:
        """An estimate of each Hessian entry's change within a box, from a few random points."""
        here, evaluator = self.hessians, self.problem.evaluator
        change = np.zeros(len(here.values))
        if not box.any() or evaluator.is_quadratic.all():
            return change
        rng, n = np.random.default_rng(0), len(box)
        # The formulas may be undefined beyond the bounds, so no sample goes further out than x.
        lower, upper = self.problem.bounds
        lower, upper = np.minimum(lower, self.x), np.maximum(upper, self.x)
        places = (here.functions * n + here.rows) * n + here.columns
        for _ in range(_SAMPLES):
            move = box * rng.uniform(0.5, 1, n) * rng.choice([-1, 1], n)
            there = evaluator.curvatures((self.x + move).clip(lower, upper))
            places_there = (there.functions * n + there.rows) * n + there.columns
            shared = np.isin(places_there, places)
            values = sum_by_index(
                places.searchsorted(places_there[shared]), there.values[shared], len(change)
            )
            change = np.fmax(change, np.where(np.isfinite(values), abs(values - here.values), 0))
        return change

    def has_steady_hessians(self, radius: float, local: LocalDerivatives) -> bool:
        """Whether the objective's and the active constraints' Hessians hardly change nearby."""
        change = self.hessians.with_values(self._hessian_change(np.full(len(self.x), radius)))
        scaled = change.scaled(1 / local.function_scales, local.variable_scales)
        counted = np.append(True, np.array(local.signs) == 0)
        return bool(abs(scaled.select(counted).values).max(initial=0) <= _STEADY_CHANGE)

    def thresholded(
        self, signs: Array, box: Array, threshold: float, tol: float, objective_box: Array
    ) -> LocalDerivatives:
        """The scaled derivatives, with 0 for each entry that a move within the box could make 0.

        The objective's gradient is tested against ``objective_box`` instead. Later decisions take
        anything below ``threshold`` for zero, or below more if the gradients' errors are larger.
        """
        hessian_error = self._hessian_change(box)
        hessian_bounds = self.hessians.with_values(abs(self.hessians.values) + hessian_error)
        gradient_error = hessian_bounds.times(box)
        gradient_error[0] = hessian_bounds.times(objective_box)[0]
        gradients = np.where(abs(self.gradients) > gradient_error, self.gradients, 0)
        hessians = self.hessians.where(abs(self.hessians.values) > hessian_error)

        active = (signs == 0) | (np.arange(len(signs)) < self.problem.n_eq)
        is_finite = np.isfinite(self._hessians_as_evaluated.values)

        def scaled(function_scales: Array, variable_scales: Array) -> LocalDerivatives:
            errors = gradient_error * variable_scales / function_scales[:, None]
            largest_error = np.where(gradients != 0, errors, 0)[np.append(True, active)].max()
            least = min(_THRESHOLD_MARGIN * largest_error, _LARGEST_THRESHOLD)
            return LocalDerivatives(
                problem=self.problem,
                point=self.x,
                tol=tol,
                arithmetic=Rounded(max(threshold, least)),
                signs=signs.astype(int).tolist(),
                gradients=gradients * variable_scales / function_scales[:, None],
                hessians=hessians.scaled(1 / function_scales, variable_scales),
                function_scales=function_scales,
                variable_scales=variable_scales,
                nonsmooth_variables=np.unique(self.hessians.rows[~is_finite]).tolist(),
            )

        first = scaled(*scales_for(active, gradients, hessians))
        rows = gradients[1:][list(first.active)]
        most = min(rows.any(axis=1).sum(), rows.any(axis=0).sum())
        if not np.isfinite(first.gradients).all() or first.rank == most:
            return first
        # A scaling can make independent rows look dependent, but not the reverse.
        variable_scales = by_norms(rows)[1]
        second = scaled(function_sizes(gradients, hessians, variable_scales), variable_scales)
        return second if np.isfinite(second.gradients).all() and second.rank > first.rank else first


def scales_for(
    constraints: Mask, gradients: Array, hessians: SparseHessians
) -> tuple[Array, Array]:
    """The functions' scales and the variables', which equilibrate f and these constraints."""
    kept = np.append(True, constraints)
    variable_scales = equilibrate(gradients[kept], hessians.select(kept))[1]
    return function_sizes(gradients, hessians, variable_scales), variable_scales
