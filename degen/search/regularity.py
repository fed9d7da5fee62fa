"""The split of a problem, at one point, into a regular part and the variables that are left.

Elimination by the strongly active constraints, and then by the reduced Hessian's positive pivots,
expresses each regular variable by the others. The implicit function theorem carries that over to
the true functions, as far as the pivots keep their size. So the elimination runs at two points at
once, the center of a ball and a sample in it, and takes only *steady* pivots, which differ little
between the two. That test has no units.

The variables that are left are *degenerate*. This is the reduction of Lyapunov and Schmidt; see
Golubitsky and Schaeffer, "Singularities and groups in bifurcation theory", volume 1, chapter I.3.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal

from degen.numerics.elimination import (
    ONE,
    PIVOT_COST,
    ZERO,
    ConstraintElimination,
    DiagonalPivots,
    SparseVector,
    dot,
    largest,
    largest_entry,
)
from degen.search.trust_region import FeasiblePoint, TrustRegion

# A pivot or a multiplier is steady if it changes by less than this fraction of itself.
_STEADY = Decimal("0.5")
# A regular variable is at its minimum if Newton's step is below this fraction of the radius.
_SETTLED = Decimal("1e-9")


@dataclass(frozen=True)
class Split:
    """``degenerate`` maps each degenerate variable to the length of the move that a unit change of
    it causes. ``working_set`` has the strongly active inequalities, and ``other_rows`` the
    constraints within reach that are weakly active, dependent or not steady.
    """

    degenerate: SparseVector
    working_set: tuple[int, ...]
    other_rows: frozenset[int]


def _is_steady(here: Decimal, there: Decimal) -> bool:
    """Whether a number is positive, and about the same at the two points."""
    return abs(there - here) < _STEADY * here


class _TwinElimination:
    """One elimination with the same pivots at the center, ``here``, and at the sample, ``there``.

    ``irregular`` lists the constraints that were left out though they are not redundant.
    """

    def __init__(
        self, region: TrustRegion, gradients: Sequence[list[SparseVector]], rows: Sequence[int]
    ) -> None:
        self._region, self._gradients = region, gradients
        self.here = ConstraintElimination(region.budget)
        self.there = ConstraintElimination(region.budget)
        self.irregular: list[int] = []
        for row in rows:
            self._add(row)
        self.reduced_gradient, self.multipliers = self.here.multipliers(gradients[0][0])
        self.multipliers_there = self.there.multipliers(gradients[1][0])[1]

    def _add(self, row: int) -> None:
        self._region.budget.spend(2 * PIVOT_COST)
        rest, multiples = self.here.reduced(self._gradients[0][row])
        rest_there, multiples_there = self.there.reduced(self._gradients[1][row])
        change = {j: rest_there.get(j, ZERO) - rest.get(j, ZERO) for j in rest | rest_there}
        if largest(change) < _STEADY * largest(rest):
            pivot = largest_entry(rest)
            self.here.add(row, pivot, rest, multiples)
            self.there.add(row, pivot, rest_there, multiples_there)
        elif change:
            self.irregular.append(row)

    def is_strongly_active(self, row: int) -> bool:
        return _is_steady(self.multipliers.get(row, ZERO), self.multipliers_there.get(row, ZERO))

    def variables_of(self, rows: Sequence[int]) -> set[int]:
        """The variables on which these constraints depend, once the pivots are substituted."""
        return {j for row in rows for j in self.there.reduced(self._gradients[1][row])[0]}

    def eliminate_by_curvature(self, points: Sequence[Sequence[Decimal]], kept: set[int]) -> None:
        """Eliminate each variable, other than the ``kept``, that is at a steady minimum."""
        region, gradient, systems = self._region, self.reduced_gradient, (self.here, self.there)
        hessian = region.hessian(points[0], self.multipliers | {0: ONE})
        hessian_there = region.hessian(points[1], self.multipliers_there | {0: ONE})
        for system, matrix in zip(systems, (hessian, hessian_there), strict=True):
            for eliminated in system.rows:
                system.substitute(matrix, eliminated)
        pivots = DiagonalPivots(hessian)
        while (pivot := pivots.pop()) is not None:
            region.budget.spend(2 * PIVOT_COST)
            curvature, slope = hessian[pivot].get(pivot, ZERO), gradient.get(pivot, ZERO)
            if (
                pivot not in kept
                and _is_steady(curvature, hessian_there.get(pivot, {}).get(pivot, ZERO))
                and abs(slope) <= _SETTLED * region.radius * curvature
            ):
                for system, matrix in zip(systems, (hessian, hessian_there), strict=True):
                    system.eliminate(pivot, matrix[pivot])
                    system.substitute(matrix, pivot)
                self.here.subtract(gradient, slope, self.here.rows[pivot] if slope else {})
                pivots.update(self.here.rows[pivot])


def split(region: TrustRegion, point: FeasiblePoint, fixed: Collection[int] = ()) -> Split:
    """The split at the region's center, which is ``point``, with the variables ``fixed`` left out.

    If no variable is degenerate, the point satisfies SOSC for a relaxation of the problem.
    """
    points = (point.x, region.sample(fixed=fixed))
    gradients = [region.gradients(x) for x in points]
    equalities = [*map(region.row_of, fixed), *region.equalities]
    # A short gradient goes first, as in descent, so that both choose the same dependent rows.
    working_set = sorted(
        region.without_boundary(point.working_set), key=lambda i: len(gradients[0][i])
    )
    nearby = list(dict.fromkeys([*working_set, *region.touching(point.x, region.radius)]))
    twins = _TwinElimination(region, gradients, [*equalities, *nearby])
    irregular, used = twins.irregular, nearby
    while (strong := list(filter(twins.is_strongly_active, working_set))) != used:
        twins = _TwinElimination(region, gradients, [*equalities, *strong])
        used = working_set = strong
    other_rows = frozenset([*region.equalities, *nearby]).difference(twins.here.pivots)

    # An irregular constraint can force its variables to move, whatever their curvature is.
    forced = twins.variables_of([*irregular, *twins.irregular])
    twins.eliminate_by_curvature(points, kept=forced)
    degenerate = {}
    for j in range(len(point.x)):
        if j not in twins.here.rows:
            move = twins.here.solution({j: ONE}, {})
            degenerate[j] = dot(move, move).sqrt()
    return Split(degenerate, tuple(working_set), other_rows)
