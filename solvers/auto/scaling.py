"""The scaled problem, in which the search and the finish work."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from degen.kkt.scaling import power_of_two
from degen.numerics.arrays import Array, Mask, norm
from degen.numerics.curvatures import Curvatures
from degen.numerics.rank import COMPUTED, SVD
from solvers.auto import settings
from solvers.auto.structure import Box, Structure
from solvers.core.method import Step
from solvers.core.point import Point
from solvers.qp.dense import solve_convex


def length(vector: Array) -> float:
    return math.sqrt(vector @ vector)


def _sensitive_lengths(point: Point, structure: Structure) -> Array:
    """How far each variable must move to change a typical function as much as the rest does."""
    general, sizes = structure.bounds.others, abs(point.x)
    slopes = abs(np.vstack([point.gradient, point.jacobian[general]]))
    terms = np.maximum(np.append(0, abs(point.constraints[general])), (slopes * sizes).max(axis=1))
    lengths = np.where(terms[:, None] > 0, terms[:, None] / slopes, np.inf)
    if structure.has_hessian:
        second = abs(point.curvatures.select(np.append(0, general + 1)))
        terms = np.maximum(terms, second.along(sizes))
        own = second.where((second.rows == second.columns) & (second.values > 0))
        place = own.functions, own.rows
        bent = np.maximum(np.sqrt(terms[own.functions] / own.values), slopes[place] / own.values)
        lengths[place] = np.minimum(lengths[place], np.where(bent > 0, bent, np.inf))
    # A curved function may be flat here by chance, so only a linear one can call for a long way.
    is_curved = np.append(True, ~structure.is_linear[general])[:, None]
    lengths = np.where(is_curved & np.isfinite(lengths), np.minimum(lengths, 1), lengths)
    lengths.sort(axis=0)
    medians = lengths[np.isfinite(lengths).sum(axis=0) // 2, np.arange(len(sizes))]
    return np.where(np.isfinite(medians), medians, 1)


def guess_units(point: Point, structure: Structure) -> Array:
    """Each variable's typical size: its start, within its range.

    A small start may be chance, so it counts only if the functions are that sensitive.
    """
    (smallest, largest), sizes = settings.ORDINARY_SIZES, abs(point.x)
    if sizes.min() < smallest:
        sensitive = _sensitive_lengths(point, structure)
        sizes = np.maximum(sizes, np.where(sizes < smallest, sensitive, np.minimum(sensitive, 1)))
    widths = structure.bounds.box[1] - structure.bounds.box[0]
    sizes = np.where(widths > 0, np.minimum(sizes, widths), 1)
    return np.ones(len(sizes)) if smallest <= sizes.min() and sizes.max() <= largest else sizes


class Frame:
    """Variable j is measured in ``lengths[j]``, constraint i in ``sizes[i]``, and the objective in
    ``size``. All are powers of two, so scaling is exact. ``shift`` relaxes the constraints.
    """

    def __init__(
        self, structure: Structure, box: Box, units: Array, point: Point, shift: Any = 0.0
    ) -> None:
        self.structure, self.box, self.units, self.shift = structure, box, units, shift
        # Units that a distant start suggested shrink along with x, but not below the problem's own.
        extent = float(abs(point.x / units).max())
        self._shrinkage = min(1.0, max(extent, 1 / units.max()))
        lengths = np.maximum(abs(point.x), self._shrinkage * units)
        self.lengths = power_of_two(box.shortened(point.x, lengths))
        self._rows = point.jacobian * self.lengths
        self.sizes = self._size(norm(self._rows) + abs(point.violation))
        self.size = float(self._size(np.asarray(length(point.gradient * self.lengths))))
        self.weights = 1 / np.concatenate([[self.size], self.sizes])
        self.row_scale = self.lengths / self.sizes[:, None]
        self.hessian_scale = np.outer(self.lengths, self.lengths / self.size)

    @staticmethod
    def _size(magnitudes: Array) -> Array:
        return power_of_two(np.where((magnitudes > 0) & (magnitudes < np.inf), magnitudes, 1))

    def is_outgrown(self, x: Array) -> bool:
        extent = abs(x / self.lengths).max()
        can_shrink = self._shrinkage * self.units.max() > settings.RESCALING_DECAY
        has_shrunk = can_shrink and extent * settings.RESCALING_DECAY < 1
        return bool(extent > settings.RESCALING_GROWTH or has_shrunk)

    @cached_property
    def linear_equalities(self) -> SVD:
        rows = self.structure.linear_equalities
        return SVD(self._rows[rows] / self.sizes[rows, None], COMPUTED)

    def at(self, point: Point) -> Iterate:
        return Iterate(self, point)


class Iterate:
    """A point's values in a frame."""

    def __init__(self, frame: Frame, point: Point) -> None:
        self.frame, self.structure, self.point = frame, frame.structure, point
        self.objective = float(point.objective) / frame.size
        self.values = (point.constraints + (frame.box.tightening - frame.shift)) / frame.sizes
        self.violation = self.violation_of(self.values)
        self.infeasibility = length(self.violation)

    def violation_of(self, values: Array) -> Array:
        return np.maximum(values, self.structure.least_violation)

    @property
    def x(self) -> Array:
        return self.point.x / self.frame.lengths

    @property
    def duals(self) -> Array:
        return self.point.y * self.frame.sizes / self.frame.size

    @cached_property
    def gradient(self) -> Array:
        return self.point.gradient * self.frame.lengths / self.frame.size

    @cached_property
    def rows(self) -> Array:
        return self.point.jacobian * self.frame.row_scale

    @property
    def hessian(self) -> Array:
        """With 0 for an entry that is not finite, as that of x^1.5 at 0."""
        hessian = self.point.hessian * self.frame.hessian_scale
        return (
            hessian if math.isfinite(hessian.sum()) else np.where(np.isfinite(hessian), hessian, 0)
        )

    @cached_property
    def curvatures(self) -> Curvatures:
        frame = self.frame
        scaled = self.point.curvatures.scaled(frame.weights, frame.lengths)
        if math.isfinite(scaled.values.sum()):
            return scaled
        return scaled.with_values(np.where(np.isfinite(scaled.values), scaled.values, 0))

    @property
    def has_values(self) -> bool:
        return math.isfinite(self.objective + self.infeasibility + self.values.sum())

    @property
    def is_defined(self) -> bool:
        """Whether the values and the first derivatives are finite."""
        return self.has_values and math.isfinite(self.point.residual)

    @property
    def residual(self) -> float:
        return length(self.gradient + self.duals @ self.rows) + self.infeasibility

    @cached_property
    def met_linear_rows(self) -> Mask:
        return self.structure.is_linear & (abs(self.violation) <= settings.LINEAR_TOLERANCE)

    def room(self, radius: float) -> tuple[Array, Array]:
        """The bounds on a step: the problem's, within the trust region."""
        down, up = self.frame.box.room(self.point.x)
        lengths = self.frame.lengths
        return np.maximum(down / lengths, -radius), np.minimum(up / lengths, radius)

    def with_duals(self, duals: Array) -> Iterate:
        frame = self.frame
        other = frame.at(self.point.at(self.point.x, duals * frame.size / frame.sizes))
        vars(other).update({k: vars(self)[k] for k in ("rows", "curvatures") if k in vars(self)})
        return other

    def moved(self, step: Array, duals: Array | None = None) -> Iterate:
        """Within the bounds, and exactly on those that the step reaches up to rounding."""
        frame, box = self.frame, self.frame.box
        move = step * frame.lengths
        x = self.point.x + move
        if len(self.structure.bounds.rows):
            rounding = settings.ONTO_THE_BOUND * abs(move)
            x = np.where(x - box.lower <= rounding, box.lower, x)
            x = np.where(box.upper - x <= rounding, box.upper, x)
        y = self.point.y if duals is None else duals * frame.size / frame.sizes
        return frame.at(self.point.at(x, y))

    def admissible(self, step: Array) -> Array:
        """The nearest step that keeps the bounds, and the linear constraints that are met."""
        if not (self.structure.is_linear.any() or len(self.structure.bounds.rows)):
            return step
        box, lengths, met = self.frame.box, self.frame.lengths, self.met_linear_rows
        lower, upper = (box.lower - self.point.x) / lengths, (box.upper - self.point.x) / lengths
        clipped = np.minimum(np.maximum(step, lower), upper)
        broken = self.violation_of(self.values + self.rows @ clipped)[met]
        if not abs(broken).max(initial=0) > settings.LINEAR_TOLERANCE:
            return clipped
        room, identity = self.violation[met] - self.values[met], np.eye(len(step))
        found = solve_convex(
            identity,
            -step,
            np.vstack([identity, self.rows[met]]),
            np.append(lower, np.where(self.structure.is_equality[met], room, -np.inf)),
            np.append(upper, room),
            0.0,
        )
        return 0 * step if found is None else found[0]

    def report(self, phase: str, step_size: float = 1.0) -> Step:
        """For the driver, which is not to stop here on a small residual."""
        return Step(self.point, {"phase": phase, "step_size": step_size}, provisional=True)
