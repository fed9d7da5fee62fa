"""Is anything on a small shell around a point lower than it? If not, a minimiser lies inside.

The shell is probed by descents, each with one variable or one weakly active constraint pinned.
"""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal

import numpy as np

from degen.search.descent import descend, lower_estimate, upper_estimate
from degen.search.elimination import ONE, ZERO, SparseVector, largest
from degen.search.reduced_model import ReducedModel
from degen.search.trust_region import Coordinates, FeasiblePoint, TrustRegion

# Up to this many variables, each is pinned at each radius; beyond it, the flat ones at one.
FEW_VARIABLES = 8
_RADII = (ONE, ONE / 30, ONE / 1000)
# A curvature or a multiplier below this share of its usual size counts as flat or weak.
_FLAT = Decimal("1e-3")


class Spheres:
    """The shells around a spot, of which the largest has the radius of ``region``.

    ``is_level`` says afterwards whether a probe could not be told from the spot.
    """

    def __init__(self, region: TrustRegion, point: FeasiblePoint) -> None:
        self._regions = [region.around(point.x, region.radius * share) for share in _RADII]
        self._center = replace(point, working_set=region.without_boundary(point.working_set))
        self._rng, self.is_level = np.random.default_rng(0), False
        self._choose_pins(self._regions[0], self._center)

    def _choose_pins(self, region: TrustRegion, point: FeasiblePoint) -> None:
        model, n = ReducedModel(region, point, set()), len(point.x)
        sizes = [largest(row) for row in model.first]
        self._bearing = [
            i for i in model.working_set if model.multipliers[i] * sizes[i] > _FLAT * sizes[0] > 0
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
        self._loose = list(range(n) if n <= FEW_VARIABLES else dict.fromkeys([*flat, *hidden]))
        weak = [i for i in touching if i not in self._bearing and sizes[i]]
        # Any direction has a coordinate of twice this share, so its probe stays in the ball.
        share = 1 / (2 * Decimal(max(1, len(self._loose))).sqrt())
        pinned = [region.boundary + 1 + j for j in self._loose]
        self._pins = [(row, side * share) for row in pinned for side in (1, -1)]
        self._pins += [(i, -share * sizes[i]) for i in weak]

    def _probe(
        self,
        region: TrustRegion,
        pins: SparseVector,
        starts: list[Coordinates],
        working_set: list[int],
    ) -> FeasiblePoint | None:
        for rows in (working_set, []) if working_set else ([],):
            for start in starts:
                if found := region.restore(start, rows, pins):
                    return descend(region, found, lower_estimate(region, self._center))
        return None

    def _starts(
        self, region: TrustRegion, row: int, level: Decimal, draw: SparseVector
    ) -> list[Coordinates]:
        """First in general position, since a symmetric point may be a saddle of the shell too."""
        scale = (region.radius / (4 * len(self._loose) or 1)).copy_sign(level)
        straight = {row - region.boundary - 1: level} if row > region.boundary else {}
        steps = ({j: scale * draw[j] for j in self._loose} | straight, straight)
        return [region.moved(region.center, step) for step in steps]

    def _is_higher(self, region: TrustRegion, probe: FeasiblePoint) -> bool:
        return lower_estimate(region, probe) > upper_estimate(region, self._center)

    def _is_behind_a_ridge(self, probe: FeasiblePoint, smaller: list[TrustRegion]) -> bool:
        for region in smaller:
            share = region.radius / (2 * region.distance(probe.x))
            pins = {row: share * level for row, level in probe.pins.items()}
            start = region.moved(region.center, region.offset(probe.x), share)
            probe = (
                self._probe(region, pins, [start], list(region.without_boundary(probe.working_set)))
                or probe
            )
            if probe.pins != pins:
                return False
        return bool(smaller) and self._is_higher(smaller[-1], probe)

    def lower_points(self) -> list[FeasiblePoint]:
        """Those that no ridge parts from the spot, the lowest first."""
        n, lower = len(self._center.x), []
        for k, region in enumerate(self._regions if n <= FEW_VARIABLES else self._regions[:1]):
            draw = dict(enumerate(map(Decimal, self._rng.uniform(-1, 1, n))))
            for row, share in self._pins:
                level = share * region.radius
                starts = self._starts(region, row, level, draw)
                probe = self._probe(region, {row: level}, starts, self._bearing)
                if probe is None or self._is_higher(region, probe):
                    continue
                if upper_estimate(region, probe) >= lower_estimate(region, self._center):
                    self.is_level = True
                elif not self._is_behind_a_ridge(probe, self._regions[k + 1 :]):
                    lower.append(replace(probe, pins={}))
            if lower:
                break
        return sorted(lower, key=lambda probe: probe.value)
