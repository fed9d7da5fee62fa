"""Whether anything around a point is lower than it, in the variables that are degenerate there.

Those variables are confined to a small box. A *probe* fixes one of them on a face of the box, and
minimises the true objective over all other variables. If every face is higher than the center, or
holds no feasible point, then a local minimiser lies inside. Each probe is a local descent from a
random start, so this is evidence and no proof.

A probe must conclude: its descent converges inside the ball, or its phase 1 does. Otherwise the
whole search is undecided. A probe that is level with the center may have stalled at a flat saddle,
so the same question is asked again at its end, with its variable fixed.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import numpy as np

from degen.errors import Undecided
from degen.numerics.elimination import ONE, ZERO, SparseVector
from degen.search.descent import descend, has_converged, lower_estimate, upper_estimate
from degen.search.feasibility import LeftTheBall, feasible_point, require_inside
from degen.search.regularity import split
from degen.search.trust_region import FeasiblePoint, TrustRegion

# The sizes of the boxes, as fractions of the largest, since a descent may end within that one.
_BOX_SIZES = (ONE, ONE / 30, ONE / 1000)
# A probe that leaves its ball is repeated in a box of these fractions of the size.
_RETREATS = (ONE, ONE / 1000, ONE / 10**9)
# A random start lies within this range of the box's half-widths, on either side.
_START_RANGE = (0.2, 0.8)
_NOT_CONVERGED = "a probe did not converge"


class Probes:
    """The probes around the center of a region, which is ``point``.

    The variables ``fixed`` do not move. After `lower_point`, ``is_level`` says whether a probe's
    value could not be told from the center's.
    """

    def __init__(self, region: TrustRegion, point: FeasiblePoint, fixed: tuple[int, ...] = ()):
        self._region, self._center, self._fixed = region, point, fixed
        self._split = split(region, point, fixed)
        # With these half-widths the box, and what it makes the regular variables do, fills at most
        # half of the ball.
        lengths = self._split.degenerate
        self._widths = {j: region.radius / (2 * len(lengths) * lengths[j]) for j in lengths}
        self._rng, self.is_level = np.random.default_rng(len(fixed)), False

    @property
    def is_regular(self) -> bool:
        return not self._widths

    def _random_offsets(self, size: Decimal, *, inward: bool) -> SparseVector:
        """A point of the box in general position, since a symmetric one may be a saddle.

        A variable beside its bound always moves away from that, and with ``inward`` all do.
        """
        region, offsets = self._region, {}
        for j, width in self._widths.items():
            offsets[j] = region.inward(j) * size * width * Decimal(self._rng.uniform(*_START_RANGE))
            if (
                not inward
                and self._rng.random() < 1 / 2
                and region.is_within_bounds(j, -offsets[j])
            ):
                offsets[j] = -offsets[j]
        return offsets

    def _fixed_rows(self, offsets: SparseVector) -> SparseVector:
        levels = dict.fromkeys(self._fixed, ZERO) | offsets
        return {self._region.row_of(j): level for j, level in levels.items()}

    def _descend(self, region: TrustRegion, start: FeasiblePoint) -> FeasiblePoint:
        """Descend until the probe is known to be lower than the center, or higher, or level."""
        goal = lower_estimate(region, self._center)
        # Restoration may have touched the boundary, and descent may still lead away from it.
        free = tuple(row for row in start.working_set if row != region.boundary)
        return descend(region, replace(start, working_set=free), goal, to_the_boundary=True)

    def _is_lower(self, probe: FeasiblePoint) -> bool:
        return upper_estimate(self._region, probe) < lower_estimate(self._region, self._center)

    def _is_higher(self, probe: FeasiblePoint) -> bool:
        return lower_estimate(self._region, probe) > upper_estimate(self._region, self._center)

    def _is_level(self, probe: FeasiblePoint) -> bool:
        is_apart = self._is_lower(probe) or self._is_higher(probe)
        return not is_apart and has_converged(self._region, probe)

    def _is_constant(self) -> bool:
        """Whether the least objective over the regular variables is the same for all of the box.

        An analytic function that has the center's value at a random point is constant. Only the
        regular constraints are kept, so the center then minimises a relaxation of the problem.
        """
        relaxed = self._region.without(self._split.other_rows)
        offsets = self._random_offsets(ONE, inward=True)
        start = relaxed.moved(relaxed.center, offsets)
        found = relaxed.restore(start, self._split.working_set, self._fixed_rows(offsets))
        if found is None:
            return False
        end = self._descend(relaxed, found)
        return self._is_level(end) and relaxed.boundary not in end.working_set

    def _probe_once(self, j: int, size: Decimal, offsets: SparseVector) -> FeasiblePoint | None:
        """The end of a descent on one face; None if that face holds no feasible point.

        ``size`` is the signed fraction of its half-width at which variable j is fixed.
        """
        level = size * self._widths[j]
        if not self._region.is_within_bounds(j, level):
            return None
        others = {k: abs(size) * width for k, width in self._widths.items() if k != j}
        face = self._region.within_box(others)
        start = face.moved(face.center, offsets | {j: level})
        fixed_rows, parts = self._fixed_rows({j: level}), self._split
        found = feasible_point(face, start, parts.working_set, fixed_rows, parts.other_rows)
        if found is None:
            return None
        end = self._descend(face, found)
        if not self._is_lower(end):
            require_inside(face, end)
            if not (self._is_higher(end) or self._is_level(end)):
                raise Undecided(_NOT_CONVERGED)
        return end

    def _probe(self, j: int, size: Decimal) -> FeasiblePoint | None:
        """`_probe_once` from a random start, in a smaller box if it leaves its ball."""

        def attempt(fraction: Decimal) -> FeasiblePoint | None:
            offsets = self._random_offsets(abs(size) * fraction, inward=False)
            return self._probe_once(j, size * fraction, offsets)

        for fraction in _RETREATS[:-1]:
            with contextlib.suppress(LeftTheBall):
                return attempt(fraction)
        return attempt(_RETREATS[-1])

    def _is_beyond_a_hill(self, probe: FeasiblePoint, j: int, size: Decimal) -> bool:
        """Whether the objective rises on the way from the center to a lower probe.

        The center may then be a minimiser all the same, with another valley close by.
        """
        is_higher = False
        for smaller in (each for each in _BOX_SIZES if each < abs(size)):
            offset = self._region.offset(probe.x)
            fraction = smaller * self._widths[j] / abs(offset[j])
            offsets = {k: fraction * v for k, v in offset.items()}
            try:
                inner = self._probe_once(j, smaller.copy_sign(size), offsets)
            except Undecided:
                return False
            if inner is None:
                return False
            probe, is_higher = inner, self._is_higher(inner)
        return is_higher

    def _lower_beside(self, probe: FeasiblePoint, j: int) -> FeasiblePoint | None:
        """A lower point around the end of a level probe, with variable j fixed too."""
        region = self._region.around(probe.x, self._region.radius / 2)
        center = replace(probe, working_set=region.without_boundary(probe.working_set))
        return Probes(region, center, (*self._fixed, j)).lower_point()

    def _faces(self) -> Iterator[tuple[int, Decimal]]:
        """Each variable with each signed size of the box. Around a level probe, one size does."""
        for size in _BOX_SIZES[:1] if self._fixed else _BOX_SIZES:
            for j in self._widths:
                yield from ((j, size), (j, -size))

    def lower_point(self) -> FeasiblePoint | None:
        """A point that is lower than the center with no hill between, or None if all probes
        conclude that there is none. It raises Undecided otherwise.
        """
        if self.is_regular:
            return None
        if self._is_constant():
            self.is_level = True
            return None
        obstacle = None
        for j, size in self._faces():
            try:
                probe = self._probe(j, size)
                if probe is None or self._is_higher(probe):
                    continue
                if self._is_lower(probe):
                    if not self._is_beyond_a_hill(probe, j, size):
                        working_set = self._region.without_boundary(probe.working_set)
                        return replace(probe, working_set=working_set, fixed_rows={})
                    continue
                self.is_level = True
                if abs(size) == _BOX_SIZES[0] and (lower := self._lower_beside(probe, j)):
                    return lower
                if self._fixed:
                    # One chain of level probes reaches a point in general position.
                    break
            except Undecided as error:
                # Another probe may still find a lower point.
                obstacle = obstacle or error
        if obstacle:
            raise obstacle
        return None
