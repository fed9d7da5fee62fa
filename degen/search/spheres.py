"""Whether anything on a small sphere around a point is lower than it. If not, a minimiser lies
inside.

This finds descent of high order, which no quadratic model shows. A *probe* fixes one variable at an
offset from the center, or one weakly active constraint at a small slack, and minimises over the
rest of the ball. Probes are a sample of the sphere, so their finding nothing is no proof.
"""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal

import numpy as np

from degen.search.descent import descend, lower_estimate, upper_estimate
from degen.search.elimination import ONE, ZERO, SparseVector, largest
from degen.search.reduced_model import ReducedModel
from degen.search.trust_region import Coordinates, FeasiblePoint, TrustRegion

# Up to this many variables, each is probed at each radius; beyond it, only the flat ones, at one.
FEW_VARIABLES = 8
# The spheres' radii, as fractions of the trust region's.
_RADII = (ONE, ONE / 30, ONE / 1000)
# A curvature below this fraction of its usual size counts as flat.
_FLAT = Decimal("1e-3")
# A constraint is weakly active if its term in dL/dx is below this fraction of the objective's.
_WEAK = Decimal("1e-3")


class Spheres:
    """The spheres around a point, of which the largest has the radius of ``region``.

    After `lower_points`, ``is_level`` says whether a probe's value could not be told from the
    center's.
    """

    def __init__(self, region: TrustRegion, point: FeasiblePoint) -> None:
        self._regions = [region.around(point.x, region.radius * fraction) for fraction in _RADII]
        self._center = replace(point, working_set=region.without_boundary(point.working_set))
        self._rng, self.is_level = np.random.default_rng(0), False
        self._choose_probes(self._regions[0], self._center)

    def _choose_probes(self, region: TrustRegion, point: FeasiblePoint) -> None:
        """List each probe as a row, and the fraction of the radius at which that row is fixed."""
        model, n = ReducedModel(region, point, set()), len(point.x)
        sizes = [largest(row) for row in model.gradients]
        self._strongly_active = [
            i for i in model.working_set if model.multipliers[i] * sizes[i] > _WEAK * sizes[0] > 0
        ]
        touching = region.touching(point.x, self._regions[-1].radius)
        curvatures = {mode.variable: mode.curvature for mode in model.modes}
        usual = _FLAT * max(curvatures.values(), default=ZERO)
        flat = [
            j
            for j in sorted(model.free, key=lambda j: curvatures.get(j, ZERO))
            if curvatures.get(j, ZERO) <= _FLAT * max(usual, region.typical_curvature.get(j, ZERO))
        ]
        # A curved constraint whose gradient depends on others may not be what it seems.
        hidden = [
            j
            for i in (*region.equalities, *touching)
            if i not in model.multipliers and not region.problem.evaluator.is_linear[i]
            for j in region.variables_of(i)
        ]
        self._probed_variables = list(
            range(n) if n <= FEW_VARIABLES else dict.fromkeys([*flat, *hidden])
        )
        weakly_active = [i for i in touching if i not in self._strongly_active and sizes[i]]
        # Any direction has a coordinate of twice this fraction, so its probe stays in the ball.
        fraction = 1 / (2 * Decimal(max(1, len(self._probed_variables))).sqrt())
        variable_rows = [region.boundary + 1 + j for j in self._probed_variables]
        self._probes = [(row, side * fraction) for row in variable_rows for side in (1, -1)]
        self._probes += [(i, -fraction * sizes[i]) for i in weakly_active]

    def _probe(
        self,
        region: TrustRegion,
        fixed_rows: SparseVector,
        starts: list[Coordinates],
        working_set: list[int],
    ) -> FeasiblePoint | None:
        """Descend from the first start that can be made feasible, on the working set or off it."""
        attempts = [working_set, []] if working_set else [working_set]
        for rows in attempts:
            for start in starts:
                if found := region.restore(start, rows, fixed_rows):
                    return descend(region, found, lower_estimate(region, self._center))
        return None

    def _starts(
        self, region: TrustRegion, row: int, level: Decimal, draw: SparseVector
    ) -> list[Coordinates]:
        """Two starts for a probe. The first is random, since a symmetric one may be a saddle."""
        scale = (region.radius / (4 * len(self._probed_variables) or 1)).copy_sign(level)
        straight = {row - region.boundary - 1: level} if row > region.boundary else {}
        steps = ({j: scale * draw[j] for j in self._probed_variables} | straight, straight)
        return [region.moved(region.center, step) for step in steps]

    def _is_higher(self, region: TrustRegion, probe: FeasiblePoint) -> bool:
        return lower_estimate(region, probe) > upper_estimate(region, self._center)

    def _is_beyond_a_hill(self, probe: FeasiblePoint, smaller: list[TrustRegion]) -> bool:
        """Whether the objective rises on the way from the center to a lower probe.

        The center may then be a minimiser all the same, with another valley close by.
        """
        for region in smaller:
            fraction = region.radius / (2 * region.distance(probe.x))
            fixed_rows = {row: fraction * level for row, level in probe.fixed_rows.items()}
            start = region.moved(region.center, region.offset(probe.x), fraction)
            working_set = list(region.without_boundary(probe.working_set))
            if (inner := self._probe(region, fixed_rows, [start], working_set)) is None:
                return False
            probe = inner
        return bool(smaller) and self._is_higher(smaller[-1], probe)

    def lower_points(self) -> list[FeasiblePoint]:
        """The probes that are lower than the center with no hill between, the lowest first."""
        n, lower = len(self._center.x), []
        for k, region in enumerate(self._regions if n <= FEW_VARIABLES else self._regions[:1]):
            draw = dict(enumerate(map(Decimal, self._rng.uniform(-1, 1, n))))
            for row, fraction in self._probes:
                level = fraction * region.radius
                starts = self._starts(region, row, level, draw)
                probe = self._probe(region, {row: level}, starts, self._strongly_active)
                if probe is None or self._is_higher(region, probe):
                    continue
                if upper_estimate(region, probe) >= lower_estimate(region, self._center):
                    self.is_level = True
                elif not self._is_beyond_a_hill(probe, self._regions[k + 1 :]):
                    lower.append(replace(probe, fixed_rows={}))
            if lower:
                break
        return sorted(lower, key=lambda probe: probe.value)
