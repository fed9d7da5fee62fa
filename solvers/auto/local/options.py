"""The tuning constants of the local phase. Lengths and values are those of the scaled problem.

The *noise* is the relative error of first derivatives. It is the rounding unit for exact ones.
"""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class HandoverOptions:
    """When SQP hands over to the local phase."""

    # The first attempt needs no subproblem if |dL/dx| plus the infeasibility is below this.
    small_residual: float = 1e-4
    # The solution is then taken to lie within this distance.
    small_residual_radius: float = 1e-3
    # The local phase is tried at any SQP step shorter than this.
    short_step: float = 1e-3
    # It is tried at a step shorter than this if the steps converge slowly, as at a degeneracy.
    slow_step: float = 0.2
    # The steps converge slowly if each is longer than this fraction of the last.
    slow_ratio: float = 0.2
    # After a failed attempt, the next waits until the step has shrunk to this fraction.
    retry_fraction: float = 0.25
    # After an escape, the next waits until the step is this many times shorter than the escape.
    escape_retry_divisor: float = 10.0
    # A linearized constraint is active after an SQP step if it is within this distance.
    activity_tolerance: float = 1e-9
    # Where SQP has stalled, the solution is sought within each of these distances in turn.
    last_resort_radii: tuple[float, ...] = (1e-9, 1e-7, 1e-5, 1e-3, 1e-2, 0.1)
    # A point without multipliers is accepted once this many attempts have ended at one.
    fritz_john_visits: int = 2


@dataclass(frozen=True)
class DenseLocalOptions:
    """The Newton steps on the dense path."""

    # Even steps that only halve the error gain twelve digits in this many.
    max_steps: int = 40
    # The solution is taken to lie within this many times the length of the Newton step.
    radius_factor: float = 4.0
    # That distance is at least this. Whatever is active or dependent within it, is so at the end.
    min_radius: float = 1e-9
    # The distance is also at least this many times the noise.
    min_radius_noise: float = 10.0
    # The attempt ends at a step that is not shorter than this fraction of the last.
    contraction: float = 0.92
    # The steps have converged at one of this many times the noise, relative to x.
    converged_noise: float = 4.0
    # Steps that shrink quadratically have converged at this length, relative to x.
    last_quadratic_step: float = 1e-6
    # A singular value below this many times the noise is 0.
    rank_noise: float = 100.0
    # There are no multipliers if the reduced gradient is this many times what a step can cancel.
    fritz_john_gradient: float = 10.0
    # This regularization keeps a vanishing gradient from getting a huge multiplier.
    multiplier_regularization: float = 1e-7
    # Its bias is then removed by this many steps of iterative refinement.
    multiplier_refinements: int = 2


@dataclass(frozen=True)
class CandidateOptions:
    """The stopping test on the dense path. The errors are backward errors of stationarity."""

    # A KKT point has an error of at most this.
    stationary_error: float = 1e-10
    # An error below this many times the noise is as small as the derivatives allow.
    rounding_error_noise: float = 100.0
    # Below this many times the noise, further attempts would not bring the residual down to tol.
    final_error_noise: float = 1000.0
    # A point has no multipliers if converged steps leave an error above this.
    no_multiplier_error: float = 1e-7
    # Without converged steps, tol counts as met only if the error and the infeasibility are below
    # this.
    unconverged_error: float = 1e-8
    # Rows are positively dependent if a combination with one weight of 1 is shorter than this.
    positive_dependence: float = 1e-10


@dataclass(frozen=True)
class EscapeOptions:
    """The escape from a saddle, or from a corner without multipliers."""

    # Curvature is negative below this fraction of the Hessian's norm, times the root of the noise.
    negative_curvature: float = 1e-3
    # An entry of the Jacobian below this many times the noise is 0.
    jacobian_noise: float = 1000.0
    # The moves that are tried have these lengths.
    lengths: tuple[float, ...] = (1.0, 0.2, 1e-2)
    # Each is projected onto the feasible set, to this fraction of its length.
    projection_accuracy: float = 1e-8
    # A move that ends nearer than this may owe its gain to rounding at a cusp.
    min_distance: float = 1e-3
    # The objective must fall by this fraction of the gradient's norm times the move's length.
    least_decrease: float = 1e-7


@dataclass(frozen=True)
class SparseLocalOptions:
    """The Newton steps and the stopping test on the sparse path."""

    # Even steps that only halve the error gain twelve digits in this many.
    max_steps: int = 40
    # A step is taken if its linear system is solved to this relative residual, as an inexact
    # Newton step.
    accepted_residual: float = 0.5
    # A multiplier has the wrong sign beyond this many roundings of the largest.
    multiplier_roundings: float = 100.0
    # An inequality enters the working set if it is violated by more than this many roundings.
    violation_roundings: float = 10.0
    # The steps converge linearly if each is longer than this fraction of the last ...
    min_linear_ratio: float = 0.2
    # ... and shorter than this fraction.
    max_linear_ratio: float = 0.92
    # A step below this, relative to x, is rounding and shows no rate.
    negligible_step: float = 1e-12
    # Steps that shrink quadratically are at their end once the KKT error is below this.
    last_quadratic_error: float = 1e-12
    # They have converged if the backward error is then at most this many roundings.
    converged_roundings: float = 1000.0
    # The attempt is given up after more than this many steps that do not halve the KKT error.
    max_poor_steps: int = 2
    # A point that meets tol is a solution if its backward error is at most this. That is looser
    # than on the dense path, since no exact rank decision lets the steps remove the last digits.
    converged_error: float = 1e-7
    # A point that misses tol is at the rounding limit if its backward error is at most this.
    rounding_limit_error: float = 1e-10
    # Its KKT error must also be below this times the root of |x|, since huge multipliers make any
    # backward error small.
    rounding_limit_residual: float = 1e-8


@dataclass(frozen=True)
class LocalOptions:
    """The options of the local phase's parts."""

    handover: HandoverOptions = field(default_factory=HandoverOptions)
    dense: DenseLocalOptions = field(default_factory=DenseLocalOptions)
    candidate: CandidateOptions = field(default_factory=CandidateOptions)
    escape: EscapeOptions = field(default_factory=EscapeOptions)
    sparse: SparseLocalOptions = field(default_factory=SparseLocalOptions)
