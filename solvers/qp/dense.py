"""Convex quadratic programs with two-sided rows, as the default method poses them.

DAQP's dual active-set method (Arnström, Bemporad and Axehill, 2022) solves nearly all of them. It
needs a Cholesky factor of the Hessian, and with an ill-conditioned one it may cycle, or call a
feasible program infeasible. Then it solves a regularised program, and the primal active-set method
of `solvers.qp.active_set` goes on from there to the minimiser of the given one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from degen.numerics.arrays import Array, max_norm, norm
from degen.numerics.rank import EPSILON
from solvers.core.status import Status
from solvers.qp.active_set import Program

# A row this short is rounding left over from an elimination, and only its bounds are checked.
_ZERO_ROW = 1e-11
# DAQP's own tolerances are meant for control, where 1e-6 is enough. At the tightest of ours,
# rounding can make opposite rows look inconsistent, so the others are tried in turn.
_FEASIBILITY_TOLERANCES = (1e-12, 1e-10, 1e-9)
# A long z may miss its rows by more, up to this fraction of its largest entry.
_RELATIVE_MISS = 1e-12
# DAQP takes its working set for dependent at a pivot below this.
_DEPENDENT_PIVOT = 1e-13
# Added to the Hessian's diagonal, this gives a program that DAQP solves, for a feasible start.
_REGULARISATION = 1e-6
# Of DAQP's exit flags. The others report cycling, its iteration limit, or an inexact answer.
_OPTIMAL, _INFEASIBLE, _NOT_POSITIVE_DEFINITE = 1, -1, -5


@dataclass(frozen=True)
class _ScaledProgram:
    """The program with unit rows, and with a Hessian whose largest entry is 1."""

    hessian: Array
    gradient: Array
    rows: Array
    lower: Array
    upper: Array
    slack: float

    @property
    def loosest_tolerance(self) -> float:
        return max(_FEASIBILITY_TOLERANCES[-1], self.slack)

    def is_complementary(self, z: Array, multipliers: Array) -> bool:
        """Whether z meets every row, and each row with a multiplier is at the bound of its sign."""
        values = self.rows @ z
        projected = np.minimum(np.maximum(values + multipliers, self.lower), self.upper)
        miss = max_norm(projected - values)
        return bool(miss <= self.loosest_tolerance or miss <= _RELATIVE_MISS * max_norm(z))


def _daqp(
    program: _ScaledProgram, tolerance: float, **settings: float
) -> tuple[Array, Array] | int:
    """DAQP's minimiser and multipliers at this feasibility tolerance, or else its exit flag."""
    import daqp

    z, _, flag, info = daqp.solve(
        program.hessian,
        program.gradient,
        program.rows,
        program.upper,
        program.lower,
        primal_tol=max(tolerance, program.slack),
        sing_tol=_DEPENDENT_PIVOT,
        # Otherwise DAQP regularises a nearly singular Hessian, and calls the result optimal.
        eps_prox=0,
        **settings,
    )
    return (z, info["lam"]) if flag == _OPTIMAL and max_norm(z) < np.inf else int(flag)


def _is_infeasible(program: _ScaledProgram) -> bool:
    """Whether DAQP finds no feasible point with the identity for a Hessian.

    It measures the rows in the metric of the Hessian, in which independent ones may look dependent.
    """
    n = len(program.gradient)
    projection = replace(program, hessian=np.eye(n), gradient=np.zeros(n))
    return _daqp(projection, _FEASIBILITY_TOLERANCES[-1]) == _INFEASIBLE


def _daqp_loosening(
    program: _ScaledProgram, tolerances: Sequence[float]
) -> tuple[Array, Array] | None:
    """DAQP's answer at the first of these feasibility tolerances at which it finds one."""
    answers = (_daqp(program, tolerance) for tolerance in tolerances)
    return next((found for found in answers if isinstance(found, tuple)), None)


def _by_primal_active_set(program: _ScaledProgram) -> tuple[Array, Array] | Status:
    """Descend from the minimiser of the regularised program. The Hessian may be singular."""
    hessian, gradient = program.hessian, program.gradient
    regularised = replace(program, hessian=hessian + _REGULARISATION * np.eye(len(gradient)))
    if (first := _daqp_loosening(regularised, _FEASIBILITY_TOLERANCES)) is None:
        # If such a program is feasible, its active rows are nearly dependent and its multipliers
        # are huge. SQP does better to give up on it than to take its exact solution.
        return Status.INFEASIBLE_SUBPROBLEM if _is_infeasible(program) else Status.SUBPROBLEM_FAILED
    start, duals = first
    bounds = np.concatenate([program.upper, -program.lower])
    has_bound = bounds < np.inf
    rows, bounds = np.vstack([program.rows, -program.rows])[has_bound], bounds[has_bound]
    is_active = np.concatenate([duals > 0, duals < 0])[has_bound]
    # The descent needs a start that meets every row, and that lies exactly on the active ones.
    bounds = np.where(is_active, rows @ start, np.maximum(bounds, rows @ start))
    one_sided = Program(hessian, gradient, rows, bounds, 1.0, float(norm(gradient)))
    found = one_sided.descend(start, np.flatnonzero(is_active).tolist())
    if isinstance(found, Status):
        return found
    one_sided_multipliers = np.zeros(len(has_bound))
    one_sided_multipliers[has_bound] = found[1]
    at_upper, at_lower = np.split(one_sided_multipliers, 2)
    answer = found[0], at_upper - at_lower
    return answer if program.is_complementary(*answer) else Status.SUBPROBLEM_FAILED


def _minimiser(program: _ScaledProgram) -> tuple[Array, Array] | Status:
    tightest, *looser = _FEASIBILITY_TOLERANCES
    found: tuple[Array, Array] | int | None = _daqp(program, tightest)
    if found == _NOT_POSITIVE_DEFINITE:
        # DAQP refuses a Cholesky pivot below 1e-11, but often copes with any above rounding.
        found = _daqp(program, tightest, zero_tol=EPSILON)
    elif not isinstance(found, tuple):
        if _is_infeasible(program):
            return Status.INFEASIBLE_SUBPROBLEM
        found = _daqp_loosening(program, looser)
    if isinstance(found, tuple) and program.is_complementary(*found):
        return found
    return _by_primal_active_set(program)


def convex_minimiser(
    hessian: Array, gradient: Array, rows: Array, lower: Array, upper: Array, slack: float
) -> tuple[Array, Array] | Status:
    """Minimize <g, z> + <Hz, z>/2 subject to lower <= rows @ z <= upper.

    H must be positive semidefinite. The rows may be dependent or zero, and each may be missed by
    the distance ``slack``. The result is z with its multipliers, which are positive at an upper
    bound and negative at a lower one. Without a minimiser it is the status that says why: the
    program is infeasible or unbounded, or the methods failed on it.
    """
    # This runs in every SQP step. `kkt.scaling.unit_rows` takes several times as long, to guard
    # against an underflow and an overflow that the caller's scaled rows do not come near.
    lengths = norm(rows)
    if len(rows) and not lengths[lengths.argmin()] > _ZERO_ROW:
        return _without_zero_rows(hessian, gradient, rows, lower, upper, slack, lengths > _ZERO_ROW)
    if not len(gradient):
        return gradient, np.zeros(0)
    size = max_norm(hessian.diagonal()) or 1.0
    unit_rows = np.ascontiguousarray(rows / lengths[:, None])
    found = _minimiser(
        _ScaledProgram(
            hessian / size, gradient / size, unit_rows, lower / lengths, upper / lengths, slack
        )
    )
    if isinstance(found, Status):
        return found
    return found[0], found[1] * size / lengths


def _without_zero_rows(
    hessian: Array,
    gradient: Array,
    rows: Array,
    lower: Array,
    upper: Array,
    slack: float,
    kept: NDArray[np.bool_],
) -> tuple[Array, Array] | Status:
    """Solve with the ``kept`` rows. The others are zero, and hold if their bounds admit 0."""
    if np.maximum(lower, -upper)[~kept].max() > slack:
        return Status.INFEASIBLE_SUBPROBLEM
    found = convex_minimiser(hessian, gradient, rows[kept], lower[kept], upper[kept], slack)
    if isinstance(found, Status):
        return found
    multipliers = np.zeros(len(rows))
    multipliers[kept] = found[1]
    return found[0], multipliers


def solve_convex(
    hessian: Array, gradient: Array, rows: Array, lower: Array, upper: Array, slack: float
) -> tuple[Array, Array] | None:
    """The result of `convex_minimiser`, or None, for a caller that need not know why."""
    found = convex_minimiser(hessian, gradient, rows, lower, upper, slack)
    return None if isinstance(found, Status) else found
