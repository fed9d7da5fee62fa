"""How far a point is from being feasible, and from being a KKT point.

There is one constraint violation. There are several KKT errors, because they answer different
questions. All of them vanish at a KKT pair (x, y).

`natural_residual`
    The vector (dL/dx, h, min(mu, -g)), in the problem's own units. The papers' theory is about its
    norm, and ``tol`` is compared with that.
`ipopt_error`
    The test on which most solvers stop, and so all that their success promises. It has the product
    mu * g in place of the minimum and discounts large multipliers, so it is the most lenient.
`gradient_relative_error`
    The natural residual over the size of the objective's gradient. Multipliers do not enter its
    scale, so it can compare two points, and huge multipliers cannot make it small.
`backward_error`
    Each entry of the natural residual over the terms that were summed to compute it. It is near
    the rounding unit exactly where floats can do no better, whatever the problem's scale.
`stationarity_backward_error`
    The same for dL/dx alone, with each function's Hessian counted apart. At a critical multiplier
    these Hessians cancel in the Lagrangian's, while their rounding errors do not.
`multiplier_error`
    How badly y fits x, with the violation left out. It tells wrong multipliers from a wrong point.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from degen.numerics.arrays import Array, max_norm, prepend
from degen.numerics.sparse_hessians import SparseHessians

# Multipliers count as large from this mean size on. It is s_max in Waechter and Biegler, "On the
# implementation of an interior-point filter line-search algorithm for large-scale nonlinear
# programming", (5).
_LARGE_MULTIPLIER = 100.0


def signed_violation(constraints: Array, n_eq: int) -> Array:
    """The vector (h, max(g, 0)), for one point or along the last axis of a batch."""
    result = constraints.copy()
    if n_eq < result.shape[-1]:
        inequalities = result[..., n_eq:]
        np.maximum(inequalities, 0, out=inequalities)
    return result


def violation(constraints: Array, n_eq: int) -> Array:
    """The vector (|h|, max(g, 0)), for one point or along the last axis of a batch."""
    return abs(signed_violation(constraints, n_eq))


def max_violation(constraints: Array, n_eq: int) -> float:
    """The largest violation at one point. It is 0 without constraints, and nan if one is nan."""
    return max_norm(signed_violation(constraints, n_eq))


def constraint_terms(jacobian: Any, x: Array) -> Array:
    """The vector |J| |x|, which estimates the size of the terms in each constraint's value.

    Rounding x alone changes each value by up to the rounding unit times this.
    """
    return np.asarray(abs(jacobian) @ abs(x))


def is_feasible_within(
    violations: Array, jacobian: Any, x: Array, *, absolute: float, relative: float
) -> bool:
    """Whether each violation is below ``absolute``, or below ``relative`` times its terms."""
    allowed = np.maximum(relative * constraint_terms(jacobian, x), absolute)
    return bool((abs(violations) <= allowed).all())


def stationarity_terms(gradient: Array, jacobian: Any, y: Array) -> Array:
    """The vector |f'| + |J|'|y|: the size of the terms in each entry of dL/dx."""
    return np.asarray(abs(gradient) + abs(y) @ abs(jacobian))


def natural_residual(lagrangian_gradient: Array, constraints: Array, y: Array, n_eq: int) -> Array:
    """The vector (dL/dx, h, min(mu, -g)), for one point or along the last axis of a batch."""
    if n_eq == constraints.shape[-1]:
        return np.concatenate([lagrangian_gradient, constraints], axis=-1)
    complementarity = np.minimum(y[..., n_eq:], -constraints[..., n_eq:])
    return np.concatenate([lagrangian_gradient, constraints[..., :n_eq], complementarity], axis=-1)


def multiplier_scale(one_norm: float, count: int) -> float:
    """Ipopt's divisor s_d of the dual errors, for ``count`` multipliers with this 1-norm."""
    return max(1.0, one_norm / max(count, 1) / _LARGE_MULTIPLIER)


def ipopt_error(lagrangian_gradient: Array, constraints: Array, y: Array, n_eq: int) -> float:
    """The largest of the violation, and of |dL/dx|, |mu * g| and -mu over `multiplier_scale`.

    It is inf where a value is nan.
    """
    mu, inequalities = y[n_eq:], constraints[n_eq:]
    dual_errors = np.concatenate([abs(lagrangian_gradient), abs(mu * inequalities), -mu])
    dual_errors /= multiplier_scale(float(abs(y).sum()), len(y))
    return _largest_or_inf(np.concatenate([dual_errors, violation(constraints, n_eq)]))


def gradient_relative_error(residual: Array, violations: Array, gradient: Array) -> float:
    """The larger of the violation, and the natural ``residual`` over max(1, |f'|)."""
    return max(max_norm(violations), max_norm(residual) / max(1, max_norm(gradient)))


def backward_error(
    residual: Array,
    violations: Array,
    x: Array,
    y: Array,
    gradient: Array,
    jacobian: Any,
    hessian: Any,
) -> float:
    """The largest entry of the natural ``residual``, relative to the terms that are summed in it.

    ``hessian`` is the Lagrangian's, and the matrices may be sparse. The terms include what a
    relative change of x causes, where each variable counts as at least 1. It is inf at a nan.
    """
    n, sizes, magnitudes = len(x), np.maximum(abs(x), 1), abs(jacobian)
    gradient_size = max_norm(gradient)
    dual_terms = gradient_size + abs(y) @ magnitudes + abs(hessian) @ sizes
    terms = np.append(dual_terms, magnitudes @ sizes)
    errors = abs(residual) / np.where(terms > 0, terms, 1)
    # A constraint that holds is also satisfied by a multiplier that adds nothing to dL/dx.
    contributions = abs(y) * (magnitudes @ np.ones(n)) / (gradient_size or 1)
    errors[n:] = np.where(violations == 0, np.minimum(errors[n:], contributions), errors[n:])
    return _largest_or_inf(errors)


def stationarity_backward_error(
    lagrangian_gradient: Array,
    variable_sizes: Array,
    y: Array,
    gradient: Array,
    jacobian: Array,
    hessians: SparseHessians,
    least_terms: Array,
) -> float:
    """The largest entry of dL/dx, relative to the terms that are summed in it.

    The terms include what a change of x by ``variable_sizes`` causes in each function's gradient.
    ``least_terms`` is added to them, and must be positive where they all vanish.
    """
    terms = stationarity_terms(gradient, jacobian, y)
    terms += prepend(1, abs(y)) @ abs(hessians).times(variable_sizes)
    return max_norm(lagrangian_gradient / (terms + least_terms))


def multiplier_error(
    lagrangian_gradient: Array, constraints: Array, y: Array, n_eq: int, x: Array, lengths: Array
) -> float:
    """The worst misfit of y: in stationarity, in a sign, or on an inactive inequality.

    ``lengths`` are those of the constraints' gradients. They give all three parts the units of
    dL/dx, so that rescaling a constraint changes nothing. It is inf at a nan.
    """
    mu, lengths = y[n_eq:], lengths[n_eq:]
    slacks = np.maximum(-constraints[n_eq:], 0) / max(1, max_norm(x))
    wrong_signs = -mu * lengths
    products = abs(mu) * np.minimum(slacks, lengths)
    return _largest_or_inf(np.concatenate([abs(lagrangian_gradient), wrong_signs, products]))


def _largest_or_inf(errors: Array) -> float:
    largest = float(errors.max())
    return math.inf if math.isnan(largest) else largest
