"""The quadratic subproblem of SQP, convex or not, with dependent, zero and tiny rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from degen.kkt.reduction import Reduction
from degen.numerics.arrays import Array, norm
from degen.numerics.nearest_point import nearest_point
from solvers.core.status import Status
from solvers.qp.active_set import Program
from solvers.qp.convex import osqp_active_set

# An answer is accepted if its KKT residual is at most this fraction of the terms that form it.
_ACCURACY = 1e-9


@dataclass(frozen=True)
class QpSolution:
    step: Array
    multipliers: Array


def _stationary_point(program: Program, warm: list[int] | None) -> tuple[Array, Array] | Status:
    """A KKT point with its multipliers. ``warm`` is the working set to try if it is not convex."""
    if not len(program.bounds):
        return program.stationary_on([]) or Status.UNBOUNDED_SUBPROBLEM
    nearest = nearest_point(program.rows, program.bounds)
    if nearest is None:
        return Status.INFEASIBLE_SUBPROBLEM
    feasible, multipliers = nearest
    if program.is_convex:
        warm = osqp_active_set(program, feasible)
    guess = None if warm is None else program.stationary_on(warm)
    return guess or program.descend(feasible, np.flatnonzero(multipliers).tolist())


def solve_qp(
    hessian: Array,
    gradient: Array,
    jacobian: Array,
    values: Array,
    n_eq: int,
    last_active: Sequence[int] | None = None,
) -> QpSolution | Status:
    """A stationary point of <g, s> + <Hs, s>/2 subject to values + jacobian @ s (= or <=) 0.

    A convex problem goes to OSQP, and its answer is refined on the active set that it finds. An
    indefinite one keeps the rows of ``last_active`` if they give a KKT point, which is the
    stationary point that the local theory follows. Otherwise the active-set method descends
    from the feasible step of least norm. Every answer's KKT residual is checked.
    """
    if not all(np.isfinite(part).all() for part in (hessian, gradient, jacobian, values)):
        return Status.NON_FINITE
    with np.errstate(all="ignore"):
        reduction = Reduction(jacobian, values, n_eq)
        basis, origin = reduction.basis, reduction.origin
        hessian_scale = float(norm(hessian.ravel()))
        gradient_scale = float(norm(gradient) + hessian_scale * norm(origin))
        if not np.isfinite([gradient_scale, hessian_scale, norm(reduction.values)]).all():
            return Status.NON_FINITE
        if not reduction.consistent:
            return Status.INFEASIBLE_SUBPROBLEM
        program = Program(
            basis.T @ hessian @ basis,
            (gradient + hessian @ origin) @ basis,
            reduction.rows,
            reduction.bounds,
            hessian_scale,
            gradient_scale,
        )
        warm = (
            None
            if last_active is None
            else [k for k, i in enumerate(reduction.kept) if n_eq + i in last_active]
        )
        found = _stationary_point(program, warm)
        if isinstance(found, Status):
            return found
        step = reduction.lift(found[0])
        gradient_at_step = gradient + hessian @ step
        y = reduction.multipliers(found[1], gradient_at_step)
        scaled, linearized = y * reduction.lengths, reduction.values + reduction.jacobian @ step
        is_active = (np.arange(len(y)) < n_eq) | (y != 0)
        accurate = norm(gradient_at_step + y @ jacobian) <= _ACCURACY * (
            gradient_scale + hessian_scale * norm(step) + abs(scaled).sum()
        )
        feasible = np.where(is_active, abs(linearized), linearized) <= _ACCURACY * norm(step)
    return (
        QpSolution(step, y)
        if accurate and feasible.all() and np.isfinite(y).all()
        else Status.SUBPROBLEM_FAILED
    )
