"""2-regularity: the condition that takes the place of a regular Jacobian at a singular solution.

A mapping F is 2-regular at a point in a direction v if F''[v] maps the null space of F' onto a
complement of the range of F'.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from degen.analysis.linear.arithmetic import Arithmetic, Matrix
from degen.analysis.point.derivatives import LocalDerivatives, read_vector


def _is_onto_cokernel(arithmetic: Arithmetic, first: Matrix, second: Matrix) -> bool:
    """Whether ``second`` maps the null space of ``first`` onto a complement of its range."""
    cokernel = arithmetic.nullspace(first.T)
    rank = arithmetic.rank(cokernel.T @ second @ arithmetic.nullspace(first))
    return rank == int(cokernel.shape[1])


def _scaled_direction(direction: Matrix, scales: Matrix, arithmetic: Arithmetic) -> Matrix:
    """A direction in scaled units. A float one gets length 1, to suit the threshold for zero."""
    scaled = arithmetic.array(direction) / arithmetic.array(scales)
    if scaled.dtype != object and scaled.any():
        scaled /= np.linalg.norm(scaled)
    return np.asarray(scaled)


def _jacobian_and_change(
    local: LocalDerivatives, step: Matrix, arithmetic: Arithmetic
) -> tuple[Matrix, Matrix]:
    """The active constraints' Jacobian, and its derivative along a step in x."""
    rows = list(local.active)
    change = local.hessians_in(arithmetic).times(step)[1:]
    return arithmetic.array(local.jacobian[rows]), arithmetic.array(change[rows])


def are_constraints_two_regular(local: LocalDerivatives, direction: ArrayLike) -> bool:
    """Whether the active constraints are 2-regular in a direction in x."""
    given = read_vector(direction, local.problem.n, "direction")
    arithmetic = local.arithmetic_for(given)
    step = _scaled_direction(given, local.variable_scales, arithmetic)
    return _is_onto_cokernel(arithmetic, *_jacobian_and_change(local, step, arithmetic))


def is_lagrange_system_two_regular(
    local: LocalDerivatives, direction: ArrayLike, y: ArrayLike
) -> bool:
    """Whether the mapping (dL/dx, active constraints) is 2-regular at (x, y) in a direction."""
    n, count = local.problem.n, local.n_constraints
    given = read_vector(direction, n + count, "direction")
    arithmetic = local.arithmetic_for(given, read_vector(y, count, "y"))
    scales = np.append(local.variable_scales, local.multiplier_scales)
    scaled = _scaled_direction(given, scales, arithmetic)
    is_active = np.isin(np.arange(count), local.active)
    step, dual_step = scaled[:n], scaled[n:] * is_active.astype(int)

    multiplier = arithmetic.array(local.read_multiplier(y)[0])
    jacobian, jacobian_change = _jacobian_and_change(local, step, arithmetic)
    change_by_x = local.hessian_derivative(multiplier, step, arithmetic)
    change_by_y = local.hessian(dual_step, arithmetic, objective_weight=0)
    corner = arithmetic.zeros(len(jacobian), len(jacobian))
    return _is_onto_cokernel(
        arithmetic,
        np.block([[local.hessian(multiplier, arithmetic), jacobian.T], [jacobian, corner]]),
        np.block([[change_by_x + change_by_y, jacobian_change.T], [jacobian_change, corner]]),
    )
