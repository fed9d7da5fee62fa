"""A problem's derivatives at a float point, and how they read when that point is uncertain."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from degen.analysis.linear.arithmetic import Rounded
from degen.analysis.point.derivatives import LocalDerivatives
from degen.kkt.scaling import equilibrate, function_sizes
from degen.model.problem import Problem
from degen.numerics.arrays import Array, Mask, sum_by_index
from degen.numerics.curvatures import Curvatures

# A threshold is this multiple of the largest doubt in a scaled derivative, and at most the cap.
_SAFETY, _LARGEST_THRESHOLD = 4.0, 1e-3
_PROBES = 3


class RawDerivatives:
    """Values and derivatives, each correctly rounded. Row 0 is the objective."""

    def __init__(self, problem: Problem, x: Array) -> None:
        self.problem, self.x = problem, x
        self.values = problem.evaluator.accurately(0, x)[1]
        indices, entries = problem.evaluator.accurately(1, x)
        self.first = np.zeros((len(self.values), problem.n))
        self.first[tuple(indices)] = entries
        self.is_finite = bool(np.isfinite(self.values).all() and np.isfinite(entries).all())

    @cached_property
    def _all_second(self) -> Curvatures:
        (functions, rows, columns), entries = self.problem.evaluator.accurately(2, self.x)
        return Curvatures(len(self.values), len(self.x), functions, rows, columns, entries)

    @cached_property
    def second(self) -> Curvatures:
        """With 0 for the entries that are not finite."""
        values = self._all_second.values
        return self._all_second.with_values(np.where(np.isfinite(values), values, 0))

    def reach(self, radius: float) -> Array:
        """How much each constraint can change within a Euclidean distance."""
        slopes = np.linalg.norm(self.first, axis=1)
        return np.asarray(radius * (slopes + radius * self.second.norms()))[1:]

    def value_doubt(self, box: Array) -> Array:
        """How much each constraint can change within a box."""
        return np.asarray(abs(self.first) @ box + abs(self.second).along(box))[1:]

    def _second_doubt(self, box: Array) -> Array:
        second, evaluator = self.second, self.problem.evaluator
        doubt = np.zeros(len(second.values))
        if not box.any() or evaluator.is_quadratic.all():
            return doubt
        rng, n = np.random.default_rng(0), len(box)
        places = (second.functions * n + second.rows) * n + second.columns
        for _ in range(_PROBES):
            move = box * rng.uniform(0.5, 1, n) * rng.choice([-1, 1], n)
            other = evaluator.curvatures((self.x + move).clip(*self._domain))
            there = (other.functions * n + other.rows) * n + other.columns
            shared = np.isin(there, places)
            values = sum_by_index(
                places.searchsorted(there[shared]), other.values[shared], len(doubt)
            )
            doubt = np.fmax(doubt, np.where(np.isfinite(values), abs(values - second.values), 0))
        return doubt

    def is_steady(self, radius: float, local: LocalDerivatives) -> bool:
        """Whether the second derivatives stay about as they are within a distance."""
        second = self.second
        doubt = second.with_values(self._second_doubt(np.full(len(self.x), radius)))
        change = doubt.scaled(1 / local.sizes, local.lengths).select(
            np.append(True, np.array(local.signs) == 0)
        )
        return bool(abs(change.values).max(initial=0) <= _LARGEST_THRESHOLD)

    @property
    def _domain(self) -> tuple[Array, Array]:
        lower, upper = self.problem.bounds
        return np.minimum(lower, self.x), np.maximum(upper, self.x)

    def scales(self, rows: Mask, first: Array, second: Curvatures) -> tuple[Array, Array]:
        """Sizes and lengths that suit the objective and these constraints."""
        kept = np.append(True, rows)
        lengths = equilibrate(first[kept], second.select(kept))[1]
        return function_sizes(first, second, lengths), lengths

    def local(
        self, signs: Array, box: Array, threshold: float, tol: float, objective_box: Array
    ) -> LocalDerivatives:
        """A derivative counts as zero if a move within the box could make it so.

        The objective has a box of its own. Decisions use ``threshold``, or more if the box blurs
        the other derivatives more.
        """
        second_doubt = self._second_doubt(box)
        bends = self.second.with_values(abs(self.second.values) + second_doubt)
        doubt = bends.times(box)
        doubt[0] = bends.times(objective_box)[0]
        first = np.where(abs(self.first) > doubt, self.first, 0)
        is_real = abs(self.second.values) > second_doubt
        second = self.second.where(is_real)
        active = (signs == 0) | (np.arange(len(signs)) < self.problem.n_eq)
        sizes, lengths = self.scales(active, first, second)
        counted = np.append(True, active)
        blur = np.where(first != 0, doubt * lengths / sizes[:, None], 0)[counted].max()
        return LocalDerivatives(
            self.problem,
            self.x,
            tol,
            Rounded(max(threshold, min(_SAFETY * blur, _LARGEST_THRESHOLD))),
            signs.astype(int).tolist(),
            first * lengths / sizes[:, None],
            second.scaled(1 / sizes, lengths),
            sizes,
            lengths,
            np.unique(self.second.rows[~np.isfinite(self._all_second.values)]).tolist(),
        )
