"""What the optimality conditions say: yes by a sufficient one, no by a necessary one, or open."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from degen.analysis.complementarity.mpcc import Complementarity
from degen.analysis.linear.arithmetic import Matrix, enumeration_limit
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.multipliers.curvature import CriticalCone
from degen.analysis.optimality.squares import is_at_its_floor
from degen.analysis.optimality.verdict import Verdict
from degen.analysis.point.derivatives import LocalDerivatives
from degen.errors import LimitExceeded, Undecided
from degen.numerics.rank import COMPUTED

_MOST_CUTS, _MOST_BRANCHES, _MOST_FACES = 20, 64, 600
# How far from a central multiplier one with more curvature is sought, in scaled units.
_SEARCH_RADII = (10.0, 1e3)
# Where rounding puts a multiplier outside its set, this share of the way there is tried.
_INSIDE = 0.999


class _Program:
    """The problem with these active ``rows``, of which ``signed`` are inequalities."""

    def __init__(self, local: LocalDerivatives, rows: Sequence[int], signed: Sequence[int]) -> None:
        self.local, self.arithmetic, self.rows, self.signed = local, local.arithmetic, rows, signed
        is_whole = len(rows) == len(local.active) and len(signed) == len(local.inequalities)
        self.multipliers = local.kkt if is_whole else local.multipliers(rows, signed)
        self._last_tried: Matrix | None = None
        self.curved = [i for i in rows if not local.problem.evaluator.is_linear[i + 1]]

    def is_regular(self) -> bool:
        """Whether a solution must have multipliers: MFCQ holds, but for linear constraints.

        That is, no vanishing combination of the gradients involves a curved constraint.
        """
        if not self.curved:
            return True
        combinations = self.local.vanishing(self.rows, self.signed)
        return self.arithmetic.is_zero(combinations.directions[self.curved])

    def _cone(self, region: Polyhedron) -> CriticalCone:
        loose = sorted(set(self.signed).difference(region.slack))
        return CriticalCone(self.local, self.arithmetic, sorted(set(self.rows) - set(loose)), loose)

    def _bends(self, direction: Matrix) -> Matrix:
        """Each function's curvature along a direction of size 1."""
        return self.arithmetic.array(self.local.second.along(direction / max(direction, key=abs)))

    def _most_curved(self, region: Polyhedron, cuts: list[Matrix]) -> Matrix | None:
        """The multiplier with the most curvature along the worst of these directions, if any."""
        from scipy.optimize import linprog

        center, directions = region.center.astype(float), region.directions.astype(float)
        table = np.array(cuts, dtype=float)
        rows = np.vstack([table[:, 1:] @ directions, directions[region.slack]])
        room = np.append(table[:, 0] + table[:, 1:] @ center, center[region.slack])
        margin = np.arange(len(rows)) < len(cuts)
        for radius in _SEARCH_RADII:
            answer = linprog(
                np.append(np.zeros(region.dim), -1),
                np.column_stack([-rows, margin]),
                room,
                bounds=[(-radius, radius)] * region.dim + [(None, None)],
            )
            if not answer.success or answer.x[-1] > 0:
                break
        # With no margin, the multiplier may still make the Lagrangian convex.
        if not answer.success or answer.x[-1] < -COMPUTED:
            return None
        for share in (1, _INSIDE):
            step = self.arithmetic.near(share * answer.x[:-1])
            y = self.arithmetic.array(region.center + region.directions @ step)
            if region.contains(y, self.arithmetic):
                return y
        return None

    def _weak_directions(
        self, cone: CriticalCone, region: Polyhedron, objective: int
    ) -> Iterator[Matrix | None]:
        """Kelley's cutting planes: where each multiplier tried fails, and None for a success."""
        y: Matrix | None = region.center
        cuts: list[Matrix] = []
        while y is not None and len(cuts) < _MOST_CUTS:
            direction = cone.nonpositive_direction(y, objective)
            yield direction
            if direction is None or region.dim == 0:
                return
            cuts.append(self._bends(direction) * np.append(objective, [1] * self.local.count))
            self._last_tried, y = y, self._most_curved(region, cuts)
            if y is not None and self.arithmetic.is_zero(y - self._last_tried):
                return

    def _has_convex_lagrangian(self) -> bool:
        """A quadratic Lagrangian bounds the objective from below, where it is convex."""
        local, is_quadratic = self.local, self.local.problem.evaluator.is_quadratic
        if not is_quadratic[0]:
            return False
        for unused in (self.curved, [i for i in self.curved if not is_quadratic[i + 1]]):
            region = self.multipliers.face(unused) if unused else self.multipliers
            if not region.is_empty:
                loose = set(self.signed).difference(region.slack)
                basis = local.tangents(set(self.rows) - loose - set(self.curved), self.arithmetic)
                for y in (region.center, self._last_tried):
                    if y is not None and self._has_support(y, region):
                        form = local.reduced(y, basis, self.arithmetic)
                        if not self.arithmetic.inertia(form)[0]:
                            return True
        return False

    def _has_support(self, y: Matrix, region: Polyhedron) -> bool:
        """Whether y lies in the relative interior of the region."""
        is_positive = self.arithmetic.signs(y[region.slack]).all()
        return bool(is_positive) and region.contains(y, self.arithmetic)

    def _descends(self, direction: Matrix) -> str:
        """Why the objective falls along a critical direction; "" if that is not shown."""
        arithmetic, bends = self.arithmetic, self._bends(direction)
        y, is_bounded = self.multipliers.maximize(bends[1:])
        greatest = arithmetic.sign(bends[0] + bends[1:] @ y) if is_bounded else 1
        if greatest < 0 and self.is_regular():
            return "the objective curves downward along a feasible direction"
        if greatest == 0 and not self.curved and not self.local.problem.evaluator.is_quadratic[0]:
            unit = direction / max(map(abs, direction))
            cubic = arithmetic.sign(unit @ self.local.third(0 * y, unit, arithmetic) @ unit)
            is_line = arithmetic.is_zero(self.local.jacobian[list(self.rows)] @ unit)
            if cubic < 0 or (cubic and is_line):
                return "the objective falls to third order along a feasible line"
        return ""

    def _without_multipliers(self) -> Verdict:
        if self.is_regular():
            return Verdict("no", "it is not stationary, so a feasible direction leads downhill")
        region = self.local.vanishing(self.rows, self.signed)
        cone = self._cone(region).with_objective()
        if any(direction is None for direction in self._weak_directions(cone, region, 0)):
            return Verdict("yes", "Fritz John's second-order sufficient condition holds", True)
        return Verdict(
            "undecided", "it is a Fritz John point, and second derivatives do not decide"
        )

    def judge(self) -> Verdict:
        if self.multipliers.is_empty:
            return self._without_multipliers()
        why = "it is stationary, but the curvature is not positive in some direction"
        try:
            for direction in self._weak_directions(
                self._cone(self.multipliers), self.multipliers, 1
            ):
                if direction is None:
                    return Verdict("yes", "the second-order sufficient condition holds", True)
                if reason := self._descends(direction):
                    return Verdict("no", f"it is stationary, but {reason}")
        except (LimitExceeded, Undecided) as obstacle:
            why = f"it is stationary, but {obstacle}"
        if self._has_convex_lagrangian():
            return Verdict("yes", "it is stationary, and the Lagrangian is a convex quadratic")
        return Verdict("undecided", why)


def _judged(local: LocalDerivatives, rows: Sequence[int], signed: Sequence[int]) -> Verdict:
    try:
        with enumeration_limit(_MOST_FACES):
            return _Program(local, rows, signed).judge()
    except (LimitExceeded, Undecided) as obstacle:
        return Verdict("undecided", str(obstacle))


def _by_branches(local: LocalDerivatives, mpcc: Complementarity) -> Verdict:
    """The feasible set is the union of the branches, and lies within the relaxed problem's."""
    relaxed = _judged(local, *mpcc.branch(mpcc.pinned))
    if relaxed or not mpcc.forks:
        return relaxed
    if (descending := mpcc.descending_branch) is not None:
        verdict = _judged(local, *mpcc.branch(descending))
        if verdict.answer == "no":
            return Verdict("no", "it is not B-stationary, so one branch leads downhill")
    if 2 ** len(mpcc.forks) > _MOST_BRANCHES:
        return Verdict("undecided", f"its {len(mpcc.forks)} biactive pairs give too many branches")
    verdicts = [_judged(local, *mpcc.branch(branch)) for branch in mpcc.branches()]
    if all(verdicts):
        return Verdict("yes", "it solves every branch", all(v.is_strict for v in verdicts))
    worst = min((v for v in verdicts if not v), key=lambda v: v.answer != "no")
    return Verdict(worst.answer, f"on one branch {worst.reason}")


def judge(local: LocalDerivatives, mpcc: Complementarity | None, doubt: Any = None) -> Verdict:
    """The verdict on the jet's own point. ``doubt`` bounds a float point's coordinates' errors."""
    if local.violated:
        return Verdict("no", "it is not feasible", is_proved=True)
    verdict = Verdict("undecided", "")
    if mpcc is not None:
        with contextlib.suppress(LimitExceeded, Undecided):
            verdict = _by_branches(local, mpcc)
    if verdict.answer == "undecided":
        whole = _judged(local, local.active, local.inequalities)
        verdict = verdict if verdict.reason and whole.answer == "undecided" else whole
    if not verdict and is_at_its_floor(local, doubt):
        verdict = Verdict("yes", "it is feasible, and the objective can be no lower anywhere")
    return replace(verdict, is_proved=verdict.answer != "undecided")
