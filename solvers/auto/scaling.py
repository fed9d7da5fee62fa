"""The scaling of variables and functions on the dense path.

The trust region is a box, and the tolerances are absolute, so both need variables and functions of
size about 1. Unlike `degen.kkt.scaling.equilibrate`, this scaling follows the iterate: a variable
is measured by its own size, and a function by its gradient.
"""

from __future__ import annotations

import numpy as np

from degen.kkt.scaling import power_of_two, scaling_factors
from degen.numerics.arrays import Array, length, max_norm, norm
from degen.numerics.caching import cached_property
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, SVD
from solvers.auto.bounds import Box
from solvers.auto.options import Options, ScalingOptions
from solvers.auto.structure import Structure
from solvers.core.point import Point


def _sensitivity_scales(point: Point, structure: Structure) -> Array:
    """How far each variable must move to change a function by the size of that function's terms.

    Each function, bounds aside, gives one such distance. The result is their median.
    """
    general, sizes = structure.bounds.others, abs(point.x)
    gradients = abs(np.vstack([point.gradient, point.jacobian[general]]))
    values = np.append(0, abs(point.constraints[general]))
    terms = np.maximum(values, (gradients * sizes).max(axis=1))
    distances = np.where(terms[:, None] > 0, terms[:, None] / gradients, np.inf)
    if structure.has_hessian:
        # A variable's own second derivative may change the function sooner than its first.
        hessians = abs(point.curvatures.select(np.append(0, general + 1)))
        terms = np.maximum(terms, hessians.along(sizes))
        diagonal = hessians.where((hessians.rows == hessians.columns) & (hessians.values > 0))
        place = diagonal.functions, diagonal.rows
        to_match_terms = np.sqrt(terms[diagonal.functions] / diagonal.values)
        to_match_gradient = gradients[place] / diagonal.values
        by_curvature = np.maximum(to_match_terms, to_match_gradient)
        by_curvature = np.where(by_curvature > 0, by_curvature, np.inf)
        distances[place] = np.minimum(distances[place], by_curvature)
    # A nonlinear function may be flat here by chance, so only a linear one can call for a long way.
    is_nonlinear = np.append(True, ~structure.is_linear[general])[:, None]
    distances = np.where(is_nonlinear & np.isfinite(distances), np.minimum(distances, 1), distances)
    distances.sort(axis=0)
    medians = distances[np.isfinite(distances).sum(axis=0) // 2, np.arange(len(sizes))]
    return np.where(np.isfinite(medians), medians, 1)


def typical_sizes(start: Point, structure: Structure, options: ScalingOptions) -> Array:
    """A guess at each variable's typical size: that of its start, within the width of its bounds.

    A small start may be chance, so it counts only if the functions are that sensitive. If all sizes
    are ordinary, the modeller's units are trusted, and the result is 1.
    """
    sizes = abs(start.x)
    if sizes.min() < options.min_ordinary_size:
        sensitivity = _sensitivity_scales(start, structure)
        is_small = sizes < options.min_ordinary_size
        sizes = np.maximum(sizes, np.where(is_small, sensitivity, np.minimum(sensitivity, 1)))
    widths = structure.bounds.box[1] - structure.bounds.box[0]
    sizes = np.where(widths > 0, np.minimum(sizes, widths), 1)
    if options.min_ordinary_size <= sizes.min() and sizes.max() <= options.max_ordinary_size:
        return np.ones(len(sizes))
    return sizes


class Scaling:
    """The scaled problem around one point, with the bounds and the options of its run.

    Variable j is divided by ``variable_scales[j]``, constraint i by ``constraint_scales[i]``, and
    the objective by ``objective_scale``. All are powers of two, so scaling causes no rounding.
    ``relaxation`` is subtracted from the constraints before they are scaled.
    """

    def __init__(
        self,
        structure: Structure,
        options: Options,
        box: Box,
        typical: Array,
        point: Point,
        relaxation: Array | float = 0.0,
    ) -> None:
        self.structure, self.options, self.box = structure, options, box
        self._typical, self.relaxation = typical, relaxation
        # Sizes that a distant start suggested shrink along with x, but the largest not below 1.
        extent = max_norm(point.x / typical)
        self._shrinkage = min(1.0, max(extent, 1 / max_norm(typical)))
        scales = np.maximum(abs(point.x), self._shrinkage * typical)
        self.variable_scales = scales = power_of_two(box.shortened_scales(point.x, scales))
        self._jacobian = point.jacobian * scales
        self.constraint_scales = scaling_factors(norm(self._jacobian) + abs(point.violation))
        self.objective_scale = float(scaling_factors(np.asarray(length(point.gradient * scales))))
        # These turn the problem's derivatives into the scaled ones.
        self.function_factors = 1 / np.concatenate([[self.objective_scale], self.constraint_scales])
        self.jacobian_factors = scales / self.constraint_scales[:, None]
        self.hessian_factors = scales[:, None] * (scales / self.objective_scale)

    def renewed(self, point: Point) -> Scaling:
        """The scaling of the same run around another point."""
        return Scaling(
            self.structure, self.options, self.box, self._typical, point, self.relaxation
        )

    def is_outgrown(self, x: Array) -> bool:
        """Whether x has grown or shrunk so much that the problem should be scaled anew."""
        options = self.options.scaling
        extent = max_norm(x / self.variable_scales)
        can_shrink = self._shrinkage * max_norm(self._typical) > options.shrinkage_factor
        has_shrunk = can_shrink and extent * options.shrinkage_factor < 1
        return bool(extent > options.outgrown_size or has_shrunk)

    @cached_property
    def linear_equalities(self) -> SVD:
        """The SVD of the scaled linear equalities, which is the same at every iterate."""
        rows = self.structure.linear_equalities
        return SVD(self._jacobian[rows] / self.constraint_scales[rows, None], COMPUTED_POINT_CUTOFF)
