"""What the optimality conditions say: yes by a sufficient one, no by a necessary one, or undecided.

The sufficient conditions are SOSC for some multiplier, its Fritz John form, a Lagrangian that is a
convex quadratic, and a sum of squares that vanishes. The necessary ones are of first and second
order under a constraint qualification, and at an exact point of third order along a line. For
the conditions of second order see Bonnans and Shapiro, "Perturbation analysis of optimization
problems".
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from degen.analysis.complementarity.mpcc import Complementarity
from degen.analysis.linear.arithmetic import Matrix
from degen.analysis.linear.enumeration import enumeration_limit
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.multipliers.curvature import CriticalCone
from degen.analysis.optimality.squares import is_vanishing_sum_of_squares
from degen.analysis.optimality.verdict import GLOBALLY_LEAST, NOT_FEASIBLE, SOSC_HOLDS, Verdict
from degen.analysis.point.derivatives import LocalDerivatives
from degen.errors import LimitExceeded, Undecided
from degen.numerics.rank import COMPUTED_POINT_CUTOFF

# At most this many multipliers are tried for the sufficient condition.
_MOST_CUTS = 20
# The conditions are tested on at most this many branches of the complementarity.
_MOST_BRANCHES = 64
# The test of one multiplier goes through at most this many faces of the critical cone.
_MOST_FACES = 600
# How far from a central multiplier one with more curvature is sought, in scaled units.
_SEARCH_RADII = (10.0, 1e3)
# Where rounding puts a multiplier outside its set, this fraction of the way there is tried.
_INSIDE = 0.999


class _ActiveProblem:
    """The problem with only the active constraints ``rows``, of which ``nonnegative`` are
    inequalities.

    It is the whole problem near the point, or one branch of its complementarity.
    """

    def __init__(
        self, local: LocalDerivatives, rows: Sequence[int], nonnegative: Sequence[int]
    ) -> None:
        self.local, self.arithmetic, self.rows, self.nonnegative = (
            local,
            local.arithmetic,
            rows,
            nonnegative,
        )
        is_whole = len(rows) == len(local.active) and len(nonnegative) == len(
            local.active_inequalities
        )
        self.multipliers = (
            local.kkt_multipliers if is_whole else local.multipliers(rows, nonnegative)
        )
        self._last_tried: Matrix | None = None
        self.curved = [i for i in rows if not local.problem.evaluator.is_linear[i + 1]]

    def is_regular(self) -> bool:
        """Whether a solution must have multipliers: MFCQ holds, but for linear constraints.

        That is, no vanishing combination of the gradients involves a curved constraint.
        """
        if not self.curved:
            return True
        combinations = self.local.left_null_cone(self.rows, self.nonnegative)
        return self.arithmetic.is_zero(combinations.directions[self.curved])

    def _cone(self, multipliers: Polyhedron) -> CriticalCone:
        """The critical cone, whose strongly active constraints are those with a positive multiplier
        in this set.
        """
        weakly_active = sorted(set(self.nonnegative).difference(multipliers.support))
        return CriticalCone(
            self.local, self.arithmetic, sorted(set(self.rows) - set(weakly_active)), weakly_active
        )

    def _curvatures_along(self, direction: Matrix) -> Matrix:
        """Each function's second derivative along a direction, which is scaled to a largest entry
        of 1.
        """
        return self.arithmetic.array(self.local.hessians.along(direction / max(direction, key=abs)))

    def _most_curved(self, multipliers: Polyhedron, cuts: list[Matrix]) -> Matrix | None:
        """The multiplier that maximises the least curvature along some directions; None if that is
        negative.

        Each cut lists the functions' curvatures along one direction, so this is a linear program.
        It is solved in floats, and its answer is checked in the point's own arithmetic.
        """
        from scipy.optimize import linprog

        center, directions = multipliers.center.astype(float), multipliers.directions.astype(float)
        table = np.array(cuts, dtype=float)
        rows = np.vstack([table[:, 1:] @ directions, directions[multipliers.support]])
        limits = np.append(table[:, 0] + table[:, 1:] @ center, center[multipliers.support])
        # The last variable, which is maximised, is the least curvature along the directions.
        margin = np.arange(len(rows)) < len(cuts)
        for radius in _SEARCH_RADII:
            answer = linprog(
                np.append(np.zeros(multipliers.dim), -1),
                np.column_stack([-rows, margin]),
                limits,
                bounds=[(-radius, radius)] * multipliers.dim + [(None, None)],
            )
            if not answer.success or answer.x[-1] > 0:
                break
        # With no margin, the multiplier may still make the Lagrangian convex.
        if not answer.success or answer.x[-1] < -COMPUTED_POINT_CUTOFF:
            return None
        for fraction in (1, _INSIDE):
            step = self.arithmetic.from_floats(fraction * answer.x[:-1])
            y = self.arithmetic.array(multipliers.center + multipliers.directions @ step)
            if multipliers.contains(y, self.arithmetic):
                return y
        return None

    def _cutting_planes(
        self, cone: CriticalCone, multipliers: Polyhedron, objective_weight: int
    ) -> Iterator[Matrix | None]:
        """Search for a multiplier whose Hessian is positive on the cone.

        For each multiplier that is tried, it yields a direction in which that fails, or None for a
        success. The directions so far choose the next multiplier, as in Kelley, "The cutting-plane
        method for solving convex programs".
        """
        y: Matrix | None = multipliers.center
        cuts: list[Matrix] = []
        while y is not None and len(cuts) < _MOST_CUTS:
            direction = cone.nonpositive_direction(y, objective_weight)
            yield direction
            if direction is None or multipliers.dim == 0:
                return
            cuts.append(
                self._curvatures_along(direction)
                * np.append(objective_weight, [1] * self.local.n_constraints)
            )
            self._last_tried, y = y, self._most_curved(multipliers, cuts)
            if y is not None and self.arithmetic.is_zero(y - self._last_tried):
                return

    def _has_convex_lagrangian(self) -> bool:
        """Whether some multiplier makes the Lagrangian a quadratic that is convex along the linear
        constraints.

        Such a Lagrangian bounds the objective from below on the feasible set, and is least at the
        point.
        """
        local, is_quadratic = self.local, self.local.problem.evaluator.is_quadratic
        if not is_quadratic[0]:
            return False
        for unused in (self.curved, [i for i in self.curved if not is_quadratic[i + 1]]):
            multipliers = self.multipliers.face(unused) if unused else self.multipliers
            if not multipliers.is_empty:
                weakly_active = set(self.nonnegative).difference(multipliers.support)
                basis = local.tangents(
                    set(self.rows) - weakly_active - set(self.curved), self.arithmetic
                )
                for y in (multipliers.center, self._last_tried):
                    if y is not None and self._is_interior(y, multipliers):
                        form = local.reduced_hessian(y, basis, self.arithmetic)
                        if not self.arithmetic.inertia(form)[0]:
                            return True
        return False

    def _is_interior(self, y: Matrix, multipliers: Polyhedron) -> bool:
        """Whether y lies in the relative interior of this set."""
        is_positive = self.arithmetic.signs(y[multipliers.support]).all()
        return bool(is_positive) and multipliers.contains(y, self.arithmetic)

    def _reason_for_descent(self, direction: Matrix) -> str:
        """Why the objective falls along a critical direction; "" if that is not shown."""
        arithmetic, curvatures = self.arithmetic, self._curvatures_along(direction)
        y, is_bounded = self.multipliers.maximize(curvatures[1:])
        greatest = arithmetic.sign(curvatures[0] + curvatures[1:] @ y) if is_bounded else 1
        if greatest < 0 and self.is_regular():
            return "the objective curves downward along a feasible direction"
        # In floats, a cubic term also appears just beside a minimiser of fourth order.
        has_cubic = self.local.is_exact and not self.local.problem.evaluator.is_quadratic[0]
        if greatest == 0 and not self.curved and has_cubic:
            unit = direction / max(map(abs, direction))
            cubic = arithmetic.sign(
                unit @ self.local.hessian_derivative(0 * y, unit, arithmetic) @ unit
            )
            is_line = arithmetic.is_zero(self.local.jacobian[list(self.rows)] @ unit)
            if cubic < 0 or (cubic and is_line):
                return "the objective falls to third order along a feasible line"
        return ""

    def _without_multipliers(self) -> Verdict:
        """The verdict where no Lagrange multipliers exist, so that only a Fritz John point can be a
        solution.
        """
        if self.is_regular():
            return Verdict("no", "it is not stationary, so a feasible direction leads downhill")
        multipliers = self.local.left_null_cone(self.rows, self.nonnegative)
        cone = self._cone(multipliers).with_objective()
        if any(direction is None for direction in self._cutting_planes(cone, multipliers, 0)):
            return Verdict(
                "yes", "Fritz John's second-order sufficient condition holds", is_strict=True
            )
        return Verdict(
            "undecided", "it is a Fritz John point, and second derivatives do not decide"
        )

    def verdict(self) -> Verdict:
        """Yes if a multiplier passes a sufficient test, and no if a critical direction descends."""
        if self.multipliers.is_empty:
            return self._without_multipliers()
        why = "it is stationary, but the curvature is not positive in some direction"
        try:
            for direction in self._cutting_planes(
                self._cone(self.multipliers), self.multipliers, 1
            ):
                if direction is None:
                    return Verdict("yes", SOSC_HOLDS, is_strict=True)
                if reason := self._reason_for_descent(direction):
                    return Verdict("no", f"it is stationary, but {reason}")
        except (LimitExceeded, Undecided) as obstacle:
            why = f"it is stationary, but {obstacle}"
        if self._has_convex_lagrangian():
            return Verdict("yes", "it is stationary, and the Lagrangian is a convex quadratic")
        return Verdict("undecided", why)


def _verdict_on(
    local: LocalDerivatives, rows: Sequence[int], nonnegative: Sequence[int]
) -> Verdict:
    """The verdict on an `_ActiveProblem`; undecided if a limit is reached."""
    try:
        with enumeration_limit(_MOST_FACES):
            return _ActiveProblem(local, rows, nonnegative).verdict()
    except (LimitExceeded, Undecided) as obstacle:
        return Verdict("undecided", str(obstacle))


def _by_branches(local: LocalDerivatives, mpcc: Complementarity) -> Verdict:
    """The verdict on an MPCC: a point solves it exactly if it solves every branch.

    The relaxed problem, without the products, is tried first, since its feasible set holds all
    branches.
    """
    relaxed = _verdict_on(local, *mpcc.branch(mpcc.pinned))
    if relaxed or not mpcc.forks:
        return relaxed
    if (descending := mpcc.descending_branch) is not None:
        verdict = _verdict_on(local, *mpcc.branch(descending))
        if verdict.answer == "no":
            return Verdict("no", "it is not B-stationary, so one branch leads downhill")
    if 2 ** len(mpcc.forks) > _MOST_BRANCHES:
        return Verdict("undecided", f"its {len(mpcc.forks)} biactive pairs give too many branches")
    verdicts = [_verdict_on(local, *mpcc.branch(branch)) for branch in mpcc.branches()]
    if all(verdicts):
        return Verdict(
            "yes", "it solves every branch", is_strict=all(v.is_strict for v in verdicts)
        )
    worst = min((v for v in verdicts if not v), key=lambda v: v.answer != "no")
    return Verdict(worst.answer, f"on one branch {worst.reason}")


def check_conditions(local: LocalDerivatives, mpcc: Complementarity | None) -> Verdict:
    """The verdict on the very point of ``local``. Only in exact arithmetic is it a proof."""
    if local.violated:
        return Verdict("no", NOT_FEASIBLE, is_proved=local.is_exact)
    verdict = None
    if mpcc is not None:
        with contextlib.suppress(LimitExceeded, Undecided):
            verdict = _by_branches(local, mpcc)
    if verdict is None or verdict.answer == "undecided":
        whole = _verdict_on(local, local.active, local.active_inequalities)
        # Where both are undecided, the branches give the more telling reason.
        if verdict is None or whole.answer != "undecided":
            verdict = whole
    if not verdict and local.is_exact and is_vanishing_sum_of_squares(local):
        verdict = Verdict("yes", GLOBALLY_LEAST)
    return replace(verdict, is_proved=local.is_exact and verdict.answer != "undecided")
