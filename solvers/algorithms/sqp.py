"""SQP with a line search on the l1 penalty function."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from degen.numerics.arrays import Array, is_finite, is_precise
from solvers.core.method import Method, Step
from solvers.core.point import Point
from solvers.core.status import Status, Stop
from solvers.parts import directions, hessians, line_search, merit
from solvers.qp import solve_qp

# The QP solver meets its active constraints to about this share of their terms.
_TIGHT = 1e-11
PROTOTYPES = ("i21-2.1", "i21-2.1*", "i21-2.1**", "ir22-2.2")


@dataclass
class _Memory:
    penalty: Any = 0
    active: list[int] | None = None
    failure: Status = Status.NO_DESCENT
    hessian: Any = None


def _subproblem(point: Point, hessian: Array, memory: _Memory) -> Array | None:
    """The SQP step in x and y, or None with the reason in memory.

    With equalities alone it is the Newton step, whatever the inertia. If that system is singular
    but consistent, float64 runs take the step and multiplier of least norm.
    """
    n_eq = point.model.n_eq
    if point.model.n_ineq:
        point.count("subproblems")
    else:
        step = directions.newton(point, hessian=hessian)
        if is_finite(step).all():
            return step
        if is_precise(step):
            memory.failure = Status.SINGULAR_SYSTEM
            return None
    answer = solve_qp(
        hessian, point.gradient, point.jacobian, point.constraints, n_eq, memory.active
    )
    if isinstance(answer, Status):
        memory.failure = answer
        return None
    memory.active = [int(i) for i in np.flatnonzero(answer.multipliers) if i >= n_eq]
    return np.concatenate([answer.step, answer.multipliers - point.y])


def _index_set(point: Point, step: Array) -> frozenset[int]:
    """I_k of is09, section 3: the inequalities whose linearization the step makes tight."""
    n, n_eq = point.model.n, point.model.n_eq
    if not point.model.n_ineq:
        return frozenset()
    values, rows = point.constraints[n_eq:], point.jacobian[n_eq:]
    terms = abs(values) + abs(rows).sum(axis=1) * abs(step[:n]).max()
    is_tight = values + rows @ step[:n] >= -_TIGHT * terms
    return frozenset((n_eq + np.flatnonzero(is_tight)).tolist())


@dataclass(frozen=True)
class _LineSearchSqp(Method):
    inequalities: ClassVar[bool] = True
    armijo: float = 0.01
    backtrack: float = 0.5
    min_step: float = 1e-10
    penalty_margin: float = 1.0

    def check(self, n_ineq: int, digits: int | None) -> None:
        if digits and n_ineq:
            raise ValueError(
                "subproblems with inequalities run in float64; leave digits out, or use snm-fb"
            )

    def memory(self, point: Point) -> _Memory:
        return _Memory()

    def direction(self, point: Point, memory: _Memory) -> Array | None:
        return _subproblem(point, point.hessian, memory)

    def search(
        self, point: Point, step: Array, memory: _Memory, *, full_dual_step: bool, **details: Any
    ) -> Step:
        penalty = merit.L1Penalty(memory.penalty)
        size, following = line_search.armijo(
            point,
            step,
            penalty,
            self.armijo * penalty.slope(point, step),
            backtrack=self.backtrack,
            min_step=self.min_step,
            cancelled=2 * abs(point.objective),
        )
        if full_dual_step:
            following = following.at(following.x, point.y + step[point.model.n :])
        details |= {"active": frozenset(memory.active or ()), "index_set": _index_set(point, step)}
        return Step(following, {"step_size": size, "penalty": memory.penalty, **details})


@dataclass(frozen=True)
class Sqp(_LineSearchSqp):
    """SQP with the true Hessian and full dual steps (is09, section 1).

    The penalty becomes |y|_inf + penalty_margin at first, and whenever |y|_inf exceeds it. The
    paper has no descent test and no shortest step; ``min_step`` is ours.
    """

    armijo: float = 0.1
    min_step: float = 1e-14

    def advance(self, point: Point, direction: Any, memory: _Memory) -> Step:
        if direction is None:
            raise Stop(memory.failure)
        bound = merit.exact_penalty_bound(point.y + direction[point.model.n :])
        if memory.penalty < bound or not memory.penalty:
            memory.penalty = bound + self.penalty_margin
        return self.search(point, direction, memory, full_dual_step=True)


@dataclass(frozen=True)
class _UnitStepSqp(_LineSearchSqp):
    penalty_increment: float = 1.0

    def check(self, n_ineq: int, digits: int | None) -> None:
        super().check(n_ineq, digits)
        if self.armijo == 0.75 and getattr(self, "prototype", None) not in PROTOTYPES[:2]:
            raise ValueError(
                "the penalty rule divides by 3 - 4 armijo; change armijo, or use sqp-mh with "
                'prototype="i21-2.1*"'
            )

    def penalty(self, point: Point, step: Array, previous: Any) -> Any:
        """i21 (4.1), ir22 (3.24)."""
        bound = merit.unit_step_penalty_bound(point.y, point.y + step[point.model.n :], self.armijo)
        bound += self.penalty_margin
        return previous if previous > bound else bound + self.penalty_increment


@dataclass(frozen=True)
class ModifiedHessianSqp(_UnitStepSqp):
    """SQP that shifts the Hessian until the step descends (i21 Algorithm 4.1, ir22 Algorithm 3.1).

    The shifts add up, and grow by ``shift_growth``: by default 10 with equalities alone (i21) and
    2 with inequalities (ir22). The step size applies to y too. ``descent`` is rho,
    ``penalty_margin`` c bar and ``penalty_increment`` c tilde.

    A ``prototype`` stops where the true Hessian fails, and has its own penalty rule: "i21-2.1"
    takes equality in (2.11), "i21-2.1*" never lowers that value, "i21-2.1**" does the same with
    (3.21), and "ir22-2.2" keeps the rule above.
    """

    descent: float = 1e-9
    shift_growth: float | None = None
    prototype: str | None = None

    def check(self, n_ineq: int, digits: int | None) -> None:
        super().check(n_ineq, digits)
        if self.prototype not in (None, *PROTOTYPES):
            raise ValueError(
                f"prototype must be one of {', '.join(PROTOTYPES)}; got {self.prototype!r}"
            )
        if self.shift_growth is not None and not self.shift_growth > 1:
            raise ValueError(f"shift_growth must exceed 1; got {self.shift_growth}")

    def penalty(self, point: Point, step: Array, previous: Any) -> Any:
        if self.prototype in (None, "ir22-2.2"):
            return super().penalty(point, step, previous)
        duals = point.y + step[point.model.n :]
        if self.prototype == "i21-2.1**":
            bound = merit.unit_step_penalty_bound(point.y, duals, self.armijo)
        else:
            bound = merit.exact_penalty_bound(duals)
        return max(bound + self.penalty_margin, 0 if self.prototype == "i21-2.1" else previous)

    def advance(self, point: Point, direction: Any, memory: _Memory) -> Step:
        n = point.model.n
        for shift in hessians.shifts(self.shift_growth or (2 if point.model.n_ineq else 10)):
            if shift:
                direction = _subproblem(point, point.hessian + shift * np.eye(n), memory)
            if direction is not None:
                penalty, memory.failure = (
                    self.penalty(point, direction, memory.penalty),
                    Status.NO_DESCENT,
                )
                slope = merit.L1Penalty(penalty).slope(point, direction)
                if slope <= -self.descent * (direction[:n] @ direction[:n]):
                    memory.penalty = penalty
                    return self.search(
                        point, direction, memory, full_dual_step=False, hessian_shift=shift
                    )
            if self.prototype or memory.failure in (
                Status.INFEASIBLE_SUBPROBLEM,
                Status.NON_FINITE,
            ):
                break
        raise Stop(memory.failure)


@dataclass(frozen=True)
class BfgsSqp(_UnitStepSqp):
    """SQP with BFGS matrices and Powell's damping, from the identity (i21 and ir22, section 4).

    ir22 takes the full dual step, and i21 does not; ``full_dual_step`` chooses.
    """

    full_dual_step: bool = True

    def memory(self, point: Point) -> _Memory:
        return _Memory(hessian=np.eye(point.model.n))

    def direction(self, point: Point, memory: _Memory) -> Array | None:
        return _subproblem(point, memory.hessian, memory)

    def advance(self, point: Point, direction: Any, memory: _Memory) -> Step:
        if direction is None:
            raise Stop(memory.failure)
        memory.penalty = self.penalty(point, direction, memory.penalty)
        step = self.search(point, direction, memory, full_dual_step=self.full_dual_step)
        change = step.point.stationarity - point.at(point.x, step.point.y).stationarity
        memory.hessian = hessians.damped_bfgs(memory.hessian, step.point.x - point.x, change)
        return step
