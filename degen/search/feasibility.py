"""Phase 1 of a probe: a feasible point, or evidence that there is none.

That Newton's method fails to restore feasibility shows nothing. So the constraints that may be to
blame are taken up one at a time, and the violation of each is minimised subject to the earlier
ones. Only a descent that converges to a positive violation counts as evidence of infeasibility.
"""

from __future__ import annotations

from collections.abc import Collection
from decimal import Decimal

from degen.errors import Undecided
from degen.numerics.elimination import ONE, ZERO, SparseVector
from degen.search.descent import descend, lower_estimate
from degen.search.trust_region import Coordinates, FeasiblePoint, TrustRegion

_NOT_FOUND = "a probe found no feasible point, and could not show that there is none"


class LeftTheBall(Undecided):
    """A probe ended on the boundary of its ball, which therefore hides what lies beyond."""


def require_inside(region: TrustRegion, point: FeasiblePoint) -> None:
    if region.boundary in point.working_set:
        raise LeftTheBall("a probe left its ball")


def _violation(region: TrustRegion, point: FeasiblePoint, row: int) -> Decimal:
    value = point.values[row]
    return abs(value) if row <= region.problem.n_eq else value


def feasible_point(
    region: TrustRegion,
    start: Coordinates,
    working_set: Collection[int],
    fixed_rows: SparseVector,
    doubtful: Collection[int],
) -> FeasiblePoint | None:
    """A feasible point with these rows fixed, or None if the violation has a positive minimum.

    The constraints other than the ``doubtful`` must be regular. It raises Undecided if it can show
    neither.
    """
    for active in dict.fromkeys([tuple(working_set), ()]):
        if found := region.restore(start, active, fixed_rows):
            return found
    ignored = set(doubtful)
    point = region.without(ignored).restore(start, working_set, fixed_rows)
    while point is not None and ignored:
        violated = [i for i in sorted(ignored) if _violation(region, point, i) > region.noise[i]]
        # The inequalities that hold are kept from now on. An equality must stay exactly 0.
        ignored = set(violated)
        if not violated:
            break
        row, before = violated[0], point
        sign = ONE.copy_sign(point.values[row])
        phase_one = region.without(ignored).minimising(row, sign)
        ignored.remove(row)
        stricter = region.without(ignored)
        if point := stricter.restore(before.x, before.working_set, fixed_rows):
            continue
        if (entry := phase_one.restore(before.x, before.working_set, fixed_rows)) is None:
            break
        least = descend(phase_one, entry, ZERO, to_the_boundary=True)
        if lower_estimate(phase_one, least) > 0:
            require_inside(region, least)
            return None
        point = stricter.restore(least.x, least.working_set, fixed_rows) or stricter.restore(
            before.x, least.working_set, fixed_rows, accelerate=False
        )
    if point is None:
        raise Undecided(_NOT_FOUND)
    return point
