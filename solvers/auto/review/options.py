"""The tuning constants of the review. Lengths and values are those of the scaled problem."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class SamplingOptions:
    """The samples of the objective along flat directions, in floats."""

    # A multiplier below this fraction of the largest, or of the Hessian, may be 0.
    weak_multiplier: float = 1e-6
    # A curvature below this fraction of the Hessian's largest entry may be 0.
    flat_curvature: float = 1e-6
    # This many flat eigenvectors are sampled.
    eigenvectors: int = 3
    # Where several directions are flat, this many random combinations are sampled as well.
    random_directions: int = 2
    # A constraint within this distance is active, and one more direction leads away from all such.
    activity_radius: float = 1e-9
    # Each direction is sampled at this many distances, in geometric progression.
    samples: int = 31
    # The first sample is at this distance.
    first_distance: float = 1e-3
    # The last sample is at this distance.
    last_distance: float = 1e15
    # A direction in which the objective is still level beyond this distance is given up.
    level_distance: float = 100.0
    # Each sample takes at most this many Newton steps down to the floor of its valley.
    valley_steps: int = 3
    # A sample must differ in its objective by more than this many roundings.
    objective_roundings: float = 1000.0
    # It must end at least this fraction of its step away, or a cusp may have faked its gain.
    least_move: float = 0.25


@dataclass(frozen=True)
class HighPrecisionOptions:
    """The search on the formulas. Its work is counted in operations, so that runs repeat."""

    # A point this close to a stationary one, in the problem's own units, counts as that point.
    search_tolerance: float = 1e-6
    # The search near each stationary point may take this many operations, a quarter of a second.
    search_operations: int = 300_000
    # On the sparse path it may take this many, which is enough for about 2,000 variables.
    sparse_search_operations: int = 1_500_000
    # Following descents outward may take this many in all, which is some seconds.
    descent_operations: int = 4_000_000
    # A descent is followed with this many digits.
    descent_digits: int = 150
    # Its first stage has this radius.
    first_radius: float = 1e-3
    # Its last stage has this radius.
    last_radius: float = 1e15
    # It ends early once the objective is this many times its first size below 0.
    bottom: float = 1e40
    # The point that is returned has values and a gradient below this, so that products stay finite.
    max_float_value: float = 1e45


@dataclass(frozen=True)
class ValueFunctionOptions:
    """The samples of the value function on the sparse path. Shifts are multiples of the typical
    curvature, and distances are in the variables' own scales.
    """

    # A variable takes part in a flat direction if it moves by this fraction of the largest move.
    least_part: float = 1e-3
    # The search on the formulas follows the samples if at most this many variables take part.
    most_searched: int = 30
    # A multiplier below this fraction of the objective's gradient may be 0.
    weak_multiplier: float = 1e-6
    # A curvature below this may be 0. It is that of a cubic where the local phase leaves one.
    flat_curvature: float = 1e-5
    # The dual block of the matrix is this small, so that dependent rows can be factorized.
    regularization: float = 1e-12
    # A shift that does not give the inertia of a minimum grows by this factor.
    shift_growth: float = 10.0
    # The factorization is given up beyond this shift.
    max_shift: float = 1e12
    # This many steps of inverse iteration remove the curved part of a direction.
    inverse_iterations: int = 3
    # A Newton step longer than this shows that the point is not stationary in its own scales.
    long_newton_step: float = 1e-3
    # The gradient is probed at this distance, to see which variables descend.
    gradient_probe: float = 1e-2
    # Each sample takes at most this many Newton steps in the eliminated variables.
    newton_steps: int = 10
    # Those steps have at least this shift, which holds the other flat directions in place.
    proximal_shift: float = 1e-8
    # A sample may violate a constraint by this, or by the rounding of its terms.
    feasibility_tolerance: float = 1e-13
    # A gain below this multiple of the typical curvature is what Newton's method leaves anyway.
    least_gain: float = 1e-20
    # The first sample is at ten to this power.
    first_exponent: int = -3
    # A direction that is still level at ten to this power is given up.
    level_exponent: int = 1
    # A descent that continues out to ten to this power does not end.
    last_exponent: int = 15
    # Nor does one after which the value stays level for this many samples.
    level_samples: int = 4


@dataclass(frozen=True)
class PoleOptions:
    """The test for a pole of the objective."""

    # The objective is evaluated on the bounds that are within this distance.
    bound_distance: float = 1e-9
    # The test takes at most this many steps toward the pole.
    steps: int = 6
    # Each step must predict a decrease of this fraction of the objective.
    least_decrease: float = 1e-3
    # At a pole, the last step gains at least this fraction of what the first gained.
    undiminished_gain: float = 0.95


@dataclass(frozen=True)
class ReviewOptions:
    """The rounds of the review, and the options of its parts."""

    # A result is reviewed at most this often, with a new run in between.
    rounds: int = 4
    # A run is repeated from its end if a variable's scale exceeds its size by this factor.
    stale_scale: float = 100.0
    # A gain below this fraction of |gradient| * distance may come from rounded data or violations.
    least_slope: float = 1e-8
    # The gains add up to infinity if a late stage keeps this fraction of an earlier one's.
    undiminished_gain: float = 0.95
    # A run stays DIVERGED if the review gains less than this fraction of its objective.
    negligible_gain: float = 1e-6
    # It also does if the review's descent ends this far out, where it has only run out of digits.
    exhausted_distance: float = 1e9

    sampling: SamplingOptions = field(default_factory=SamplingOptions)
    high_precision: HighPrecisionOptions = field(default_factory=HighPrecisionOptions)
    value_function: ValueFunctionOptions = field(default_factory=ValueFunctionOptions)
    pole: PoleOptions = field(default_factory=PoleOptions)
