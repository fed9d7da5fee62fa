"""The tuning constants of the default method, each with one job.

This file has those that all parts share, and those of the two paths. Each part has its own in its
``options``. Lengths and values are those of the scaled problem, in which 1 is typical, unless a
comment says that they are in the problem's own units.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from solvers.auto.interior.options import InteriorOptions
from solvers.auto.local.options import LocalOptions
from solvers.auto.log import Part
from solvers.auto.review.options import ReviewOptions
from solvers.auto.sqp.options import SqpOptions


@dataclass(frozen=True)
class SizeOptions:
    """Which path a problem takes, and which problems are refused."""

    # The history keeps every iterate, which at this size takes a gigabyte in 300 steps.
    max_variables: int = 200_000
    # At this size one dense step takes several seconds.
    max_dense_variables: int = 2000
    # From this size on, a sparse step costs less than a dense one.
    min_sparse_variables: int = 200
    # Up to this size the dense path is cheap enough to follow a failure of the sparse one.
    max_dense_fallback: int = 400
    # Up to that same size, a Jacobian with more than this fraction of nonzeros counts as dense.
    dense_fraction: float = 0.25


@dataclass(frozen=True)
class RoundingOptions:
    """The errors that are put down to rounding, as multiples of the rounding unit."""

    # Two values of a function are equal if they differ by at most this many roundings.
    value: float = 10.0
    # A computed point is uncertain by this many roundings of its length.
    point: float = 100.0
    # A constraint can be met no better than to this many roundings of its terms.
    constraint: float = 1000.0


@dataclass(frozen=True)
class BoundOptions:
    """How iterates keep to the bounds and to the linear constraints."""

    # A start that must be interior is moved this far inside the bounds, as in Ipopt.
    push: float = 1e-2
    # A start at which a function is undefined is moved by these fractions of its size, in turn.
    start_perturbations: tuple[float, ...] = (1e-2, 1e-6)
    # If that fails, a point is sought at which each argument of a root or a logarithm has the first
    # of these values, or else a later one, as in a narrow domain.
    domain_margins: tuple[float, ...] = (1.0, 1e-3, 1e-9)
    # Each round of that search reaches one level further into nested functions.
    domain_rounds: int = 3
    # A round has this many steps.
    domain_steps: int = 200
    # Against an overflow, the start is multiplied by these.
    shrinkages: tuple[float, ...] = (1e-2, 0.0)
    # At last, and without formulas, it is moved by these multiples of its size.
    far_shifts: tuple[float, ...] = (1.0, 1e1, 1e2, 1e3, 1e4, 1e6)
    # A step covers at most this fraction of the way to a bound at which a function is undefined.
    fraction_to_guarded_bound: float = 0.99
    # The iterates stay this far from such a bound.
    guard_margin: float = 1e-11
    # A step that ends within this fraction of its length from a bound is put on that bound.
    snap_fraction: float = 1e-10
    # A linear constraint that is violated by at most this is met, and stays met from then on.
    linear_tolerance: float = 2e-9


@dataclass(frozen=True)
class ScalingOptions:
    """How the dense path scales the variables."""

    # The problem's own units are kept if every variable starts with at least this size ...
    min_ordinary_size: float = 0.02
    # ... and with at most this size.
    max_ordinary_size: float = 50.0
    # The problem is scaled anew once some scaled variable has grown to this size.
    outgrown_size: float = 8.0
    # It is also scaled anew once all variables have shrunk by this factor from a distant start.
    shrinkage_factor: float = 1000.0


@dataclass(frozen=True)
class ProjectionOptions:
    """The Gauss-Newton projection onto the feasible set."""

    # Steps that only halve the distance, as at a double root, gain nine digits in this many.
    max_steps: int = 30


@dataclass(frozen=True)
class TerminationOptions:
    """When a point is feasible, and how two results are ranked."""

    # A point is feasible if no violation exceeds this, in the problem's own units.
    feasibility_tolerance: float = 1e-8
    # A later result replaces an earlier one only if its objective is lower by this fraction.
    least_improvement: float = 1e-8
    # A feasible point beats a stationary one if it is lower by this fraction, which no remaining
    # violation could explain.
    clear_improvement: float = 1e-3
    # An infeasible stall beats a minimizer of the violation if it violates this many times less.
    stall_handicap: float = 2.0
    # A KKT point this close to a Fritz John point is that same point, displaced by rounding.
    same_point_distance: float = 1e-6
    # Any other result this close to a Fritz John point is that same point.
    cusp_distance: float = 1e-3


@dataclass(frozen=True)
class UnboundedOptions:
    """When iterates have run off to infinity."""

    # They have if they are this many times further out than the start. Much further out, the
    # rounding of x hides every feature of the start's size.
    growth: float = 1e13
    # They also have if the objective has fallen by this much, which is Ipopt's and AMPL's infinity.
    decrease: float = 1e20
    # So far out, a constraint counts as met at a violation of this fraction of its terms.
    relative_violation: float = 1e-8


@dataclass(frozen=True)
class DensePathOptions:
    """The strategies for small problems."""

    # One run of SQP gives way to the next strategy after this many steps.
    sqp_steps: int = 300
    # Complementarity products are relaxed to these bounds in turn, as by Scholtes.
    relaxations: tuple[float, ...] = (1.0, 1e-1, 1e-2, 1e-4)
    # A relaxed problem only chooses a branch, so it is solved down to steps of this length ...
    relaxed_step_length: float = 1e-4
    # ... and in at most this many steps.
    relaxed_steps: int = 40
    # The interior-point method hands over to SQP at this barrier parameter.
    handover_barrier: float = 1e-11
    # It takes at most this many steps for each barrier parameter.
    steps_per_barrier: int = 300
    # An interior point that is further out than this has run away, and is no start for SQP.
    max_handover_distance: float = 1e6
    # One scale for all variables is tried if their scales differ by more than this factor.
    scale_disparity: float = 100.0
    # When each variable is scaled by its own value, its scale shrinks by at most this factor.
    least_scale_fraction: float = 1e-12
    # The cautious run starts with this trust-region radius.
    cautious_radius: float = 0.1
    # It also starts with a funnel as narrow as this.
    cautious_width: float = 1e-2
    # A run has drifted along a family of solutions if it ends this many times further out.
    drift_growth: float = 8.0
    # The restarts move each variable at random by up to these lengths.
    restart_spreads: tuple[float, ...] = (0.1, 1.0, 3.0)
    # A solution is polished if a violation exceeds this fraction of its constraint's terms.
    polish_violation: float = 1e-12
    # A violation above this fraction vanishes only together with its terms, as x^2 does at 0.
    vanishing_violation: float = 1e-3
    # Polishing starts at a solution, and so needs no more steps than this.
    polish_steps: int = 5


@dataclass(frozen=True)
class SparsePathOptions:
    """The strategies for large problems."""

    # The interior-point method takes at most this many steps for each barrier parameter.
    steps_per_barrier: int = 600
    # The local phase is first tried at this barrier parameter, and then at each smaller one.
    first_local_barrier: float = 1e-5
    # After a failure of the interior-point method, it is tried if Ipopt's error is at most this.
    local_error: float = 1e-4
    # The restart moves each variable at random by up to this fraction of its size.
    restart_spread: float = 0.1
    # A run from a point that the review has found starts at this barrier parameter, since a larger
    # one could undo the gain.
    resumed_barrier: float = 1e-4
    # A stall with a violation below this may be beside a degenerate solution.
    nearly_feasible: float = 1e-6
    # A multiplier is huge if its constraint's derivatives then exceed f' by this factor.
    huge_multiplier: float = 1e3
    # A variable has not converged if Newton's step in it is longer than this, relative to x.
    unconverged_step: float = 1e-8
    # The degenerate part goes to the dense path if it has at most this many variables.
    max_degenerate_variables: int = 100
    # That part is solved at most this often, with the rest in between.
    block_rounds: int = 4
    # It has settled once it moves by less than this, relative to x.
    block_tolerance: float = 1e-9


@dataclass(frozen=True)
class Options:
    """The options of all parts. The parts in ``disabled`` are left out, to see what they earn."""

    sizes: SizeOptions = field(default_factory=SizeOptions)
    rounding: RoundingOptions = field(default_factory=RoundingOptions)
    bounds: BoundOptions = field(default_factory=BoundOptions)
    scaling: ScalingOptions = field(default_factory=ScalingOptions)
    projection: ProjectionOptions = field(default_factory=ProjectionOptions)
    termination: TerminationOptions = field(default_factory=TerminationOptions)
    unbounded: UnboundedOptions = field(default_factory=UnboundedOptions)
    dense_path: DensePathOptions = field(default_factory=DensePathOptions)
    sparse_path: SparsePathOptions = field(default_factory=SparsePathOptions)
    sqp: SqpOptions = field(default_factory=SqpOptions)
    interior: InteriorOptions = field(default_factory=InteriorOptions)
    local: LocalOptions = field(default_factory=LocalOptions)
    review: ReviewOptions = field(default_factory=ReviewOptions)
    disabled: frozenset[Part] = frozenset()

    def uses(self, part: Part) -> bool:
        """Whether that part is switched on."""
        return part not in self.disabled
