"""The tuning constants of SQP. Lengths and values are those of the scaled problem."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class TrustRegionOptions:
    """The trust region, which is a box. SQP and feasibility restoration share one radius."""

    # The first step may change each variable by its typical size.
    initial_radius: float = 1.0
    # A step of at least this fraction of the radius is limited by the trust region.
    boundary_fraction: float = 0.99
    # The radius grows after a step that achieves this fraction of its predicted reduction.
    good_ratio: float = 0.3
    # It then grows to this multiple of the step.
    growth: float = 4.0
    # After a rejected step, the radius is this fraction of that step.
    decay: float = 0.4
    # Below this radius a step is only rounding, and the search has stalled.
    min_radius: float = 1e-13
    # After a new scaling or a jump to another point, the radius is at least this.
    restart_radius: float = 0.1


@dataclass(frozen=True)
class FunnelOptions:
    """The funnel. The Greek letters are those of Kiessling, Leyffer and Vanaret."""

    # The first width is at least this.
    initial_width: float = 2.0
    # It is also at least this multiple of the start's infeasibility.
    width_factor: float = 1.25
    # This replaces `initial_width` after a new scaling, or a run could grow ever more infeasible.
    rescaled_width: float = 1e-2
    # A step is f-type if it predicts a reduction of f above delta times the squared infeasibility.
    delta: float = 0.1
    # An f-type step must achieve the fraction sigma of its predicted reduction.
    sigma: float = 1e-4
    # An h-type step must end with an infeasibility of at most beta times the width.
    beta: float = 0.9999
    # After an h-type step, the old width has the weight kappa against the new infeasibility.
    kappa: float = 0.5
    # An h-type step must also lower the infeasibility or f by this fraction of the infeasibility.
    least_progress: float = 1e-4


@dataclass(frozen=True)
class SubproblemOptions:
    """The convex quadratic subproblem."""

    # This fraction of |gradient| / radius is added to each curvature, to bound the condition.
    least_curvature: float = 1e-6
    # A negative curvature is replaced by this fraction of its magnitude, so that steps stay short.
    mirrored_curvature: float = 0.5
    # A singular value of the nonlinear equalities below this may vanish on the feasible set.
    weak_singular_value: float = 0.05
    # It is taken to vanish if it is also below this multiple of the distance to the feasible set.
    weak_distance: float = 3.0
    # Linearized equalities are inconsistent if they leave more than this fraction of the violation.
    inconsistent_fraction: float = 0.9
    # Without second derivatives, the first Hessian is this multiple of I, for a short first step.
    first_curvature: float = 10.0


@dataclass(frozen=True)
class RestorationOptions:
    """Feasibility restoration on the dense path."""

    # The Levenberg-Marquardt damping is at most this fraction of |gradient| / radius.
    max_damping: float = 1e-2
    # The damping falls by this factor after a very successful step, and else grows by its inverse.
    damping_decay: float = 0.1
    # A step is very successful if it achieves this fraction of its predicted reduction.
    exact_ratio: float = 0.9
    # A step is accepted if it achieves this fraction.
    accepted_ratio: float = 1e-4
    # The model's Hessian is kept positive definite by this many roundings of its largest entry.
    regularization_roundings: float = 1000.0
    # After a step that leaves more than this fraction of the violation, the Hessians are used.
    slow_fraction: float = 0.8
    # Restoration has stalled if a step predicts less than this fraction of the squared violation.
    least_prediction: float = 1e-12
    # It has also stalled if this many steps together make too little progress.
    stall_steps: int = 15
    # Too little progress is less than this fraction of the violation.
    stall_progress: float = 1e-3
    # At a stall, this many directions of least curvature are probed.
    probed_directions: int = 6
    # The probes lie at the distances 2^-k, ..., 2^k for this k.
    probed_octaves: int = 6
    # A probe succeeds if it lowers the violation by this fraction.
    probe_progress: float = 1e-3
    # A point minimizes the violation if no variable alone can lower its square by this fraction.
    stationary_fraction: float = 1e-6
    # In that test, a linear constraint is active within this distance.
    activity_radius: float = 1e-7


@dataclass(frozen=True)
class DivergenceOptions:
    """The test for an infimum that is not attained."""

    # A stage ends whenever the largest variable has grown by this factor.
    stage_growth: float = 1.5
    # The test needs this many stages.
    stages: int = 6
    # The objective has settled if the last stage changed it by at most this fraction.
    settled_fraction: float = 1e-6
    # The violation vanishes in the limit if it has kept falling, to this fraction of its first.
    vanished_fraction: float = 1e-15
    # A violation that falls to this fraction within one stage has vanished at a finite point.
    arrival_fraction: float = 1e-9
    # Unboundedness needs a feasible point near an iterate that is at most this far out.
    near_point_distance: float = 1e3
    # That iterate is projected onto the feasible set with this accuracy.
    near_point_accuracy: float = 1e-8


@dataclass(frozen=True)
class SqpOptions:
    """The loop of SQP, and the options of its ingredients."""

    # SQP has stalled after this many steps in a row without progress.
    max_idle_steps: int = 3
    # A step that is shorter than this fraction of the last one counts as progress.
    shrinking_fraction: float = 0.92
    # An infeasibility below this is rounding, which is neither restored nor counted as progress.
    negligible_infeasibility: float = 1e-13
    # A stall counts as infeasible above this infeasibility.
    infeasible_stall: float = 1e-8
    # A run jumps away from an infeasible stall at most this often.
    max_jumps: int = 3
    # Restoration is too slow if this many of its steps in a row make too little progress.
    slow_restoration_steps: int = 30
    # Too little progress there is to leave more than this fraction of the violation.
    slow_restoration_fraction: float = 0.01
    # After too slow a restoration, the local phase is tried below this infeasibility.
    nearly_feasible: float = 1e-3
    # The scaling is checked after every so many restoration steps.
    rescaling_interval: int = 5
    # It is renewed if some scaling factor would change by at least this factor.
    rescaling_drift: float = 16.0

    trust_region: TrustRegionOptions = field(default_factory=TrustRegionOptions)
    funnel: FunnelOptions = field(default_factory=FunnelOptions)
    subproblem: SubproblemOptions = field(default_factory=SubproblemOptions)
    restoration: RestorationOptions = field(default_factory=RestorationOptions)
    divergence: DivergenceOptions = field(default_factory=DivergenceOptions)
