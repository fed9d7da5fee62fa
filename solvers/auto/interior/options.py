"""The tuning constants of the interior-point method.

Values are those of the scaled problem. Where a comment names a symbol, it is that of Waechter and
Biegler, "On the implementation of an interior-point filter line-search algorithm for large-scale
nonlinear programming". Not every value is theirs.
"""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class BarrierOptions:
    """The barrier problem and its multipliers."""

    # The objective is scaled down until its gradient is at most this (g_max).
    max_gradient: float = 100.0
    # After a stall it is also scaled up, as if its gradient were at least this.
    least_gradient: float = 1e-4
    # An inequality's slack starts at no less than this.
    least_first_slack: float = 1e-2
    # A first estimate of a multiplier may be at most this (lambda_max).
    max_first_multiplier: float = 1e3
    # Each z stays within this factor of mu / slack (kappa_Sigma).
    multiplier_spread: float = 1e10
    # This fraction of mu pulls a variable toward its only bound (kappa_d).
    one_sided_damping: float = 1e-5
    # A step may cover at least this fraction of the way to the boundary (tau_min).
    min_boundary_fraction: float = 0.99
    # It leaves at least this fraction of each slack, so that none rounds to 0.
    least_remaining_fraction: float = 1e-12


@dataclass(frozen=True)
class FactorizationOptions:
    """The inertia correction, which is added to the Hessian, and the regularization."""

    # This is the first inertia correction that is ever tried (delta_w^0).
    first_correction: float = 1e-4
    # A correction is at least this (delta_w^min).
    min_correction: float = 1e-12
    # The factorization is given up at this correction (delta_w^max).
    max_correction: float = 1e30
    # A factorization first tries this fraction of the last correction that worked (kappa_w^-).
    correction_decay: float = 1 / 3
    # A correction that fails grows by this factor (kappa_w^+).
    correction_growth: float = 8.0
    # Until some correction has worked, it grows by this factor instead.
    first_correction_growth: float = 100.0
    # After a correction above this, trying none at all would mostly waste a factorization.
    persistent_correction: float = 1e-4
    # Even then, none is tried first in one of this many factorizations.
    uncorrected_interval: int = 4
    # The regularization that stands in for pivoting is at least this.
    min_regularization: float = 1e-10
    # It grows by this factor after a factorization that is singular or inaccurate.
    regularization_growth: float = 10.0
    # It falls by this factor after each accepted direction.
    regularization_decay: float = 0.5
    # It grows no further than this, since iterative refinement could not remove more.
    max_regularization: float = 1e-6
    # A direction is accurate enough at this relative residual.
    accepted_residual: float = 1e-5


@dataclass(frozen=True)
class LineSearchOptions:
    """The filter line search. The violation is the 1-norm of the constraints with their slacks."""

    # A step must gain this fraction of the violation, in the violation or in the barrier function
    # (gamma_theta and gamma_phi).
    filter_margin: float = 1e-8
    # Steps may be f-type below this fraction of the first violation (theta_min).
    small_violation: float = 1e-4
    # No violation may exceed the first by more than this factor (theta_max).
    max_violation_growth: float = 1e4
    # A step is f-type if it predicts a decrease above the violation to this power (s_theta).
    switching_power: float = 1.1
    # An f-type step must achieve this fraction of its predicted decrease (eta_phi).
    armijo: float = 1e-4
    # A rejected step is cut to this fraction.
    backtracking: float = 0.5
    # The search fails at this fraction of the longest step.
    min_step_fraction: float = 1e-7
    # A rejected first step gets at most this many second-order corrections (p^max).
    max_corrections: int = 4
    # A step below this, relative to x, is rounding and is taken untested.
    tiny_step: float = 1e-14


@dataclass(frozen=True)
class InteriorRestorationOptions:
    """Feasibility restoration in the interior."""

    # Restoration is given up after this many steps.
    max_steps: int = 300
    # Its barrier term is at most this fraction of the squared violation.
    max_barrier_fraction: float = 0.1
    # Its barrier term is at least this fraction of the squared violation.
    min_barrier_fraction: float = 1e-12
    # Its barrier parameter falls by this factor whenever its barrier problem is solved.
    barrier_decay: float = 0.1
    # The Levenberg-Marquardt damping starts at this multiple of the violation.
    first_damping: float = 1e-2
    # The damping falls by this factor after a step of full length.
    damping_decay: float = 0.1
    # It grows by this factor after a shortened step.
    damping_growth: float = 4.0
    # It is at least this.
    min_damping: float = 1e-12
    # Restoration has failed if no step is found with more damping than this.
    max_damping: float = 1e6
    # After a step that leaves more than this fraction of the violation, the Hessians are used.
    slow_fraction: float = 0.8
    # The violation is stationary if a step predicts less than this fraction of its square.
    stationary_fraction: float = 1e-6
    # That prediction counts only at a damping below this, since damping alone can make it small.
    negligible_damping: float = 1e-9


@dataclass(frozen=True)
class InteriorOptions:
    """The outer loop of the interior-point method, and the options of its ingredients."""

    # The barrier parameter mu starts at this (mu_0).
    initial_barrier: float = 0.1
    # It falls no further than this.
    final_barrier: float = 1e-14
    # A barrier problem is solved at an error of this multiple of mu (kappa_epsilon).
    barrier_tolerance: float = 10.0
    # Then mu falls by this factor (kappa_mu) ...
    barrier_decay: float = 0.2
    # ... or is raised to this power, if that gives less (theta_mu).
    barrier_power: float = 1.5
    # Rounding may keep the error above a small mu, so a barrier problem is also left after this
    # many steps that do not halve the error ...
    stagnant_steps: int = 15
    # ... if that error is below this.
    stagnant_error: float = 1e-7
    # An iterate is feasible if no constraint with its slack is missed by more than this.
    feasibility_tolerance: float = 1e-8
    # The dual stabilization is this times the fourth root of mu (delta_c).
    stabilization: float = 1e-10
    # The linearization is inconsistent if a step leaves this fraction of the violation ...
    inconsistent_fraction: float = 0.5
    # ... and that fraction of the violation is above this.
    inconsistent_violation: float = 1e-4
    # After a failed step, restoration must bring the violation down to this fraction.
    restored_fraction: float = 0.5
    # A step is tested for a ray if this multiple of it would count as running away.
    ray_factor: float = 1e9
    # Along a ray, twice the distance must lower the objective at least this many times as much.
    ray_gain: float = 1.5
    # The complementarity products start with this weight in the objective.
    first_penalty: float = 1.0
    # The weight grows by this factor while the products are too large.
    penalty_growth: float = 10.0
    # It grows no further than this.
    max_penalty: float = 1e8
    # On the central path weight * product is about mu, and above this multiple it is too large.
    product_tolerance: float = 100.0

    barrier: BarrierOptions = field(default_factory=BarrierOptions)
    factorization: FactorizationOptions = field(default_factory=FactorizationOptions)
    line_search: LineSearchOptions = field(default_factory=LineSearchOptions)
    restoration: InteriorRestorationOptions = field(default_factory=InteriorRestorationOptions)
