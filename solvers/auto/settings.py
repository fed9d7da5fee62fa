"""Every constant of the default method. Lengths and values are scaled, so that 1 is typical."""

# Iterations

# One strategy gives way to the next after this many steps, or the second many at one barrier.
STRATEGY_STEPS, BARRIER_STEPS = 300, 600
MAX_ITERATIONS = 3000
# It gives way sooner if this many steps in a row restore feasibility, by less than the factor.
CRAWLING_STEPS, CRAWLING_PROGRESS = 30, 0.01
# After this many steps in a row that gain nothing but rounding, the search has stalled.
IDLE_STEPS = 3
# The history keeps every iterate: at the first size, a gigabyte in 300 steps. At the second,
# one dense step takes several seconds.
MAX_VARIABLES, MAX_DENSE_VARIABLES = 200_000, 2000
# From the first size on, the sparse path is taken. Up to the second, the dense one follows if that
# fails, and takes a Jacobian that has more than the share of its entries.
LEAST_SPARSE, LARGEST_DENSE_RETRY, DENSE_SHARE = 200, 400, 0.25

# Scaling

# If every variable's size at the start lies in this range, the problem's own units are kept.
ORDINARY_SIZES = (0.02, 50.0)
# The problem is scaled anew once a variable has grown, or all have shrunk, by these factors.
RESCALING_GROWTH, RESCALING_DECAY = 8.0, 1000.0
# A run is repeated from its end if a length exceeds both its variable and 1 by this factor.
STALE = 100.0
# Restoration scales anew after this many steps, if a constraint's size has changed by the factor.
RESCALING_STEPS, RESCALING_DRIFT = 5, 16.0
# When each variable is scaled by its own value, none is given less than this share of its length.
SMALLEST_RELATIVE_LENGTH = 1e-12

# Bounds and linear constraints

# A start at which the functions are undefined is moved this far inside the bounds, as in Ipopt.
BOUND_PUSH = 1e-2
# Toward a bound at which the functions are undefined, a step covers at most this share of the way,
# and stays this far from it.
FRACTION_TO_BOUNDARY, BOUND_MARGIN = 0.99, 1e-11
# A linear constraint that holds this well is met, and is kept from then on.
LINEAR_TOLERANCE = 2e-9
# A step that ends this share of itself from a bound ends on it.
ONTO_THE_BOUND = 1e-10

# The trust region, a box

INITIAL_RADIUS = 1.0
# A step this near the radius is limited by it.
AT_THE_RADIUS = 0.99
# If such a step achieves this share of what was predicted, the radius grows.
GOOD_AGREEMENT, RADIUS_GROWTH = 0.3, 4.0
# After a rejected step the radius is this share of it, and below the second the search has stalled.
RADIUS_DECAY, SMALLEST_RADIUS = 0.4, 1e-13
# The radius after a new scaling, an escape or a probe is at least this.
RESTART_RADIUS = 0.1

# The funnel, with the names of Kiessling, Leyffer and Vanaret

# Its first width is the larger of the first, and the second times the start's infeasibility.
INITIAL_WIDTH, WIDTH_FACTOR = 2.0, 1.25
# After a new scaling the first is only this, or a run could escape by growing more infeasible.
RESCALED_WIDTH = 1e-2
# A step that predicts a decrease of delta * infeasibility^2 must achieve the share sigma of it.
SWITCHING_DELTA, ARMIJO_SIGMA = 0.1, 1e-4
# Any other step must end within beta times the width, which then shrinks by the weight kappa.
FUNNEL_BETA, FUNNEL_KAPPA = 0.9999, 0.5
# A change within this many roundings of a value is no change.
ROUNDINGS = 10.0

# The quadratic subproblem

# No curvature is below this share of slope / radius, so that the subproblem is well conditioned.
LEAST_CURVATURE = 1e-6
# Where the curvature is not positive, this share takes its place, so that steps stay short there.
FLAT_CURVATURE = 0.5
# Equalities whose singular value is below the first, and below the second times the distance to
# feasibility, are taken to be dependent once feasible, and do not pin the step.
WEAK_SINGULAR_VALUE, WEAK_DISTANCE = 0.05, 3.0
# If the linearized equalities leave more than this share of their violation, they are inconsistent.
CONSISTENT_SHARE = 0.9

# Without second derivatives, the first model is this multiple of the identity, for a short step.
FIRST_CURVATURE = 10.0

# Feasibility restoration

# The Levenberg-Marquardt term, as a share of slope / radius.
RESTORATION_DAMPING = 1e-2
# It falls by this factor after a step that achieves this share of its prediction.
DAMPING_DECAY, EXACT_AGREEMENT = 0.1, 0.9
# After a step that leaves this share of the violation, second derivatives are used.
SLOW_RESTORATION = 0.8
# It has stalled if a step predicts less than the first share, or the second many steps achieve less
# than the third.
LEAST_PREDICTION, STALL_WINDOW, LEAST_PROGRESS = 1e-12, 15, 1e-3
# Where it stalls, this many directions of least curvature are probed, at 2^-k to 2^k.
PROBED_DIRECTIONS, PROBED_OCTAVES = 6, 6
MOST_PROBES = 3

# The finish

# It is first tried at a step below the first length that shrank by less than the factor, which
# hints at degeneracy, or at any step below the second.
FINISH_STEP, SLOW_SHRINKAGE, POLISH_STEP = 0.2, 0.2, 1e-3
# A first finish needs no subproblem to prompt it once the scaled residual is this small.
POLISH_RESIDUAL = 1e-4
# After a finish is dropped, the step must shrink by this factor before the next.
RETRY_SHRINKAGE = 0.25
# The solution is taken to lie within this many step lengths.
FINISH_RADIUS = 4.0
# A step of this many times the derivatives' noise, relative to x, is no step.
CONVERGED_ROUNDINGS = 4.0
# A regular finish ends after a step this short, if the steps have shrunk quadratically.
LAST_STEP = 1e-6
# Each step must be this much shorter than the one before, for at most so many steps.
FINISH_CONTRACTION, FINISH_STEPS = 0.92, 40
# Where the search has stalled, the finish is tried with each of these radii.
LAST_RESORT_RADII = (1e-9, 1e-7, 1e-5, 1e-3, 1e-2, 0.1)
# What a move of this relative size could make active or dependent, is so at the end.
FINAL_RADIUS = 1e-9
# A slope this many times more than a move within the radius can cancel rules out multipliers.
HOPELESS_SLOPE = 10.0
# Safety factors on the noise in first derivatives: in rank decisions, and in values.
RANK_NOISE, VALUE_NOISE = 100.0, 1000.0
# The ridge that keeps a vanishing gradient from carrying a huge multiplier, and how often its bias
# is taken out.
MULTIPLIER_RIDGE, RIDGE_REFINEMENTS = 1e-7, 2

# Verdicts

# The Lagrangian's gradient relative to its terms: at most the first at a KKT point, and more than
# the second where there are no multipliers.
STATIONARY, NOT_STATIONARY = 1e-10, 1e-7
# A solution is polished if a violation, relative to its constraint's terms, lies between these.
ALL_DIGITS, SOME_DIGITS = 1e-12, 1e-3
# A Fritz John point violates no constraint by more than this, in the problem's own units.
LARGEST_VIOLATION = 1e-8
# It is accepted once the finish has ended there this often.
FRITZ_JOHN_VISITS = 2
# At a point of least violation, no variable alone can lower its square by more than this share.
INFEASIBLE_GAIN = 1e-6
# A problem is unbounded at a feasible point this much further out, or this much lower.
UNBOUNDED_GROWTH, UNBOUNDED_DECREASE = 1e13, 1e20
# Some point within this multiple of the start's lengths must also lie near a feasible one.
WITNESS_GROWTH = 1e3
# Iterates diverge if a variable has grown by the factor this often, the last time for a negligible
# share of the objective, or while the violation fell to that share of its first value.
DIVERGENCE_FACTOR, DIVERGENCE_STAGES = 1.5, 6
NEGLIGIBLE_GAIN, VANISHED_VIOLATION = 1e-6, 1e-15
# A violation that falls to this share within one stage did not vanish only in the limit.
ARRIVAL = 1e-9

# Escapes from saddles and corners

# Negative curvature counts from this share of the Hessian's norm, times the root of the noise.
NEGATIVE_CURVATURE = 1e-3
# The lengths of the moves tried. One that ends nearer than the share is within rounding of a cusp.
ESCAPE_LENGTHS, NEAREST_ESCAPE = (1.0, 0.2, 1e-2), 1e-3
# The objective must fall by this share of slope * length.
ESCAPE_DECREASE = 1e-7
# A move is projected onto the constraints in at most so many steps, to this share of its length.
PROJECTION_STEPS, PROJECTION_ACCURACY = 30, 1e-8

# The review of an outcome

# An outcome is reviewed, and mended, at most this often.
REVIEWS = 4
# A multiplier or a curvature below this share of the largest may be 0.
WEAK_FORCE, FLAT = 1e-6, 1e-6
# Along this many flat directions, the objective is sampled at so many distances, each after at most
# so many steps to the valley's floor.
SAMPLED_DIRECTIONS, SAMPLES, VALLEY_STEPS = 3, 31, 3
# The first distance, and the one from which a level direction is given up.
FIRST_SAMPLE, LAST_SAMPLE = 1e-3, 100.0
# The operations in high precision: a quarter of a second for each answer, and some seconds in all
# for following a descent outward, with these digits and this far.
SEARCH_OPERATIONS, FAR_OPERATIONS, FAR_DIGITS, FARTHEST = 300_000, 4_000_000, 150, 1e15
# A descent that comes to rest this many times further out has only run out of digits.
FAR_FROM_THE_START = 1e9
# Gains that keep this share from one stage to the next do not shrink: a logarithm's are constant.
UNDIMINISHED = 0.95
# A start at which a function or a derivative is undefined is moved by these shares of its size.
NUDGES = (1e-6, 1e-2)

# The interior-point method, with the values of Waechter and Biegler where they have one

# The barrier parameter. Once the error is within the tolerance times it, it falls by the decay or
# to the power, whichever gives less.
INITIAL_BARRIER, FINAL_BARRIER = 0.1, 1e-14
BARRIER_TOLERANCE, BARRIER_DECAY, BARRIER_POWER = 10.0, 0.2, 1.5
# SQP takes over at the first barrier, and the sparse finish is tried from the second on.
HANDOVER_BARRIER, FIRST_FINISH = 1e-11, 1e-5
# The objective is scaled down to this slope.
STEEPEST_OBJECTIVE = 100.0
# Multipliers beyond the first scale the error. Each stays within the second of barrier / slack, and
# a first estimate beyond the third is dropped.
LARGE_DUALS, DUAL_SPREAD, LARGEST_FIRST_DUAL = 100.0, 1e10, 1e3
# The share of the barrier that pulls a variable toward its only bound.
DAMPING = 1e-5
# A step must gain this share of the violation, in the violation or in the barrier function.
FILTER_MARGIN = 1e-8
# Below this share of the first violation, a step that promises more than the violation to the power
# must descend. The share's inverse is never exceeded.
SMALL_VIOLATION, SWITCHING_POWER = 1e-4, 1.1
# The inertia correction: its first value, its range, and its factors down and up. It grows by the
# second of those until one has worked. Every so many steps, none is tried first.
FIRST_SHIFT, LEAST_SHIFT, LARGEST_SHIFT = 1e-4, 1e-12, 1e30
SHIFT_DECAY, SHIFT_GROWTH, UNSHIFTED_EVERY = 1 / 3, (8.0, 100.0), 4
# A step is cut by the factor down to the size, after so many second-order corrections. One below
# the last length is rounding, and is taken as it is.
BACKTRACKING, SHORTEST_STEP_SIZE, CORRECTIONS, TINY_STEP = 0.5, 1e-7, 4, 1e-14
# An interior point this far out is no start for SQP.
LONGEST_STEP = 1e6
# Restoration must leave at most this share of the violation.
RESTORED = 0.5
# The weight of the complementarity products. It grows while weight * product exceeds the tolerance
# times the barrier; on the central path they are about equal.
FIRST_PENALTY, PENALTY_GROWTH, LARGEST_PENALTY, PRODUCT_TOLERANCE = 1.0, 10.0, 1e8, 100.0

# The sparse linear algebra

# The dual stabilization, times the barrier's fourth root.
STABILIZATION = 1e-10
# The factorization has no pivoting, so it needs a ridge, which grows while a solution's relative
# residual exceeds the last figure. The finish keeps this share of it, where x or y is not unique.
RIDGE, RIDGE_GROWTH, LARGEST_RIDGE, SOLVED_SYSTEM, PROXIMITY = 1e-10, 10.0, 1e-6, 1e-5, 1e-2
# The finish gives up after this many steps that do not halve its error.
FINISH_MISSES = 2

# Further strategies

# The cautious one has this radius and funnel width.
CAUTIOUS_RADIUS, CAUTIOUS_WIDTH = 0.1, 1e-2
# Restarts move the start at random by these lengths.
RESTART_SPREADS = (0.1, 1.0, 3.0)
# Complementarity is relaxed to these shares of its largest product, as by Scholtes.
RELAXATIONS = (1.0, 1e-1, 1e-2, 1e-4)
# Each relaxed problem is solved to this step length, in at most so many steps.
RELAXED_STEP, RELAXED_STEPS = 1e-4, 40
# Polishing a solution takes at most this many steps.
POLISHING_STEPS = 5
# Two answers this close are one, which rounding has blurred.
SAME_ANSWER = 1e-6
# A later solution replaces an earlier one if its objective is lower by this share.
IMPROVEMENT = 1e-8
# A point that is no answer must be lower by this share, which its violation could not explain.
CLEARLY_LOWER = 1e-3
