"""Is anything on a small shell around a point lower than it? If not, a minimiser lies inside.

The shell is probed by descents, each with one variable or one weakly active constraint pinned.
"""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal

import numpy as np

from degen.analysis.optimality.ball import Ball, Point, Spot
from degen.analysis.optimality.descent import ceiling_of, descend, floor_of
from degen.analysis.optimality.elimination import ONE, ZERO, Row, largest
from degen.analysis.optimality.model import Model

# Up to this many variables, each is pinned at each radius; beyond it, the flat ones at one.
FEW_VARIABLES = 8
_RADII = (ONE, ONE / 30, ONE / 1000)
# A curvature or a multiplier below this share of its usual size counts as flat or weak.
_FLAT = Decimal("1e-3")


class Shell:
    """The shells around a spot, of which the largest has the radius of ``ball``.

    ``is_level`` says afterwards whether a probe could not be told from the spot.
    """

    def __init__(self, ball: Ball, spot: Spot) -> None:
        self._balls = [ball.around(spot.x, ball.radius * share) for share in _RADII]
        self._spot = replace(spot, held=ball.without_rim(spot.held))
        self._rng, self.is_level = np.random.default_rng(0), False
        self._choose_pins(self._balls[0], self._spot)

    def _choose_pins(self, ball: Ball, spot: Spot) -> None:
        model, n = Model(ball, spot, set()), len(spot.x)
        sizes = [largest(row) for row in model.first]
        self._bearing = [
            i for i in model.held if model.multipliers[i] * sizes[i] > _FLAT * sizes[0] > 0
        ]
        touching = ball.touching(spot.x, self._balls[-1].radius)
        curvatures = {mode.variable: mode.curvature for mode in model.modes}
        usual = _FLAT * max(curvatures.values(), default=ZERO)
        flat = [
            j
            for j in sorted(model.free, key=lambda j: curvatures.get(j, ZERO))
            if curvatures.get(j, ZERO) <= _FLAT * max(usual, ball.typical_curvature.get(j, ZERO))
        ]
        # A curved constraint whose gradient depends on others may not be what it seems.
        hidden = [
            j
            for i in (*ball.equalities, *touching)
            if i not in model.multipliers and not ball.problem.evaluator.is_linear[i]
            for j in ball.variables_of(i)
        ]
        self._loose = list(range(n) if n <= FEW_VARIABLES else dict.fromkeys([*flat, *hidden]))
        weak = [i for i in touching if i not in self._bearing and sizes[i]]
        # Any direction has a coordinate of twice this share, so its probe stays in the ball.
        share = 1 / (2 * Decimal(max(1, len(self._loose))).sqrt())
        pinned = [ball.rim + 1 + j for j in self._loose]
        self._pins = [(row, side * share) for row in pinned for side in (1, -1)]
        self._pins += [(i, -share * sizes[i]) for i in weak]

    def _probe(self, ball: Ball, pins: Row, starts: list[Point], held: list[int]) -> Spot | None:
        for rows in (held, []) if held else ([],):
            for start in starts:
                if found := ball.restore(start, rows, pins):
                    return descend(ball, found, floor_of(ball, self._spot))
        return None

    def _starts(self, ball: Ball, row: int, level: Decimal, draw: Row) -> list[Point]:
        """First in general position, since a symmetric point may be a saddle of the shell too."""
        scale = (ball.radius / (4 * len(self._loose) or 1)).copy_sign(level)
        straight = {row - ball.rim - 1: level} if row > ball.rim else {}
        steps = ({j: scale * draw[j] for j in self._loose} | straight, straight)
        return [ball.moved(ball.center, step) for step in steps]

    def _is_higher(self, ball: Ball, probe: Spot) -> bool:
        return floor_of(ball, probe) > ceiling_of(ball, self._spot)

    def _is_behind_a_ridge(self, probe: Spot, smaller: list[Ball]) -> bool:
        for ball in smaller:
            share = ball.radius / (2 * ball.distance(probe.x))
            pins = {row: share * level for row, level in probe.pins.items()}
            start = ball.moved(ball.center, ball.offset(probe.x), share)
            probe = self._probe(ball, pins, [start], list(ball.without_rim(probe.held))) or probe
            if probe.pins != pins:
                return False
        return bool(smaller) and self._is_higher(smaller[-1], probe)

    def lower_points(self) -> list[Spot]:
        """Those that no ridge parts from the spot, the lowest first."""
        n, lower = len(self._spot.x), []
        for k, ball in enumerate(self._balls if n <= FEW_VARIABLES else self._balls[:1]):
            draw = dict(enumerate(map(Decimal, self._rng.uniform(-1, 1, n))))
            for row, share in self._pins:
                level = share * ball.radius
                starts = self._starts(ball, row, level, draw)
                probe = self._probe(ball, {row: level}, starts, self._bearing)
                if probe is None or self._is_higher(ball, probe):
                    continue
                if ceiling_of(ball, probe) >= floor_of(ball, self._spot):
                    self.is_level = True
                elif not self._is_behind_a_ridge(probe, self._balls[k + 1 :]):
                    lower.append(replace(probe, pins={}))
            if lower:
                break
        return sorted(lower, key=lambda probe: probe.value)
