"""A solution to many digits, from a float one, by iterative refinement in mixed precision."""

from __future__ import annotations

from dataclasses import replace

import mpmath
import numpy as np
import sympy
from numpy.typing import ArrayLike

from degen.analysis.analysis import analyze
from degen.kkt.multipliers import least_squares_multipliers
from degen.kkt.refinement.dense import Deflation
from degen.model.problem import Problem
from degen.numerics.arrays import Vector, max_norm, precise
from degen.numerics.rank import ROUNDING, SVD
from degen.numerics.sparse_hessians import SparseHessians

# The result has this many digits.
DIGITS = 50
# The residual is computed with this many more, and must vanish to half of those.
_GUARD_DIGITS = 15
# A step with the float Jacobian gains about ten digits.
_MOST_STEPS = 30


def to_many_digits(problem: Problem, near: ArrayLike) -> Vector:
    """The KKT point within the default tol of ``near``.

    It solves the KKT equations of the active constraints, without the products of complementarity
    pairs, and assumes that the solution is regular enough for Newton's method. The residuals are
    in mpmath, and the matrices are those of the first point in floats.
    """
    analysis = analyze(problem, np.asarray(near, dtype=float))
    rows = analysis.mpcc.branch()[0] if analysis.mpcc else list(analysis.active)
    x, y = np.asarray(analysis.refined), np.zeros(len(problem.labels))
    jacobian = problem.jacobian(x)[rows]
    svd = SVD(jacobian)
    y[rows] = least_squares_multipliers(svd, problem.gradient(x))
    # A correction solves a quadratic program: the Lagrangian's Hessian, under linear constraints.
    hessian = problem.hessian(x, y)
    hessians = replace(SparseHessians.of_dense(hessian[None]), count=1 + len(rows))
    with mpmath.workdps(DIGITS + _GUARD_DIGITS):
        x, y = precise(x), precise(y)
        for _ in range(_MOST_STEPS):
            gradient = (problem.gradient(x) + y[rows] @ problem.jacobian(x)[rows]).astype(float)
            values = problem.constraints(x)[rows].astype(float)
            if max_norm(np.append(gradient, values)) < 10.0 ** -(DIGITS + _GUARD_DIGITS // 2):
                return Vector(sympy.Float(mpmath.chop(v, 10.0**-DIGITS), DIGITS) for v in x)
            system = Deflation(gradient, jacobian, values, hessians, svd)
            normal = system.toward_constraints(ROUNDING, deflate=False)
            step = system.toward_stationarity(normal, ROUNDING).step
            x = x + step
            y[rows] += least_squares_multipliers(svd, gradient + hessian @ step)
    raise ArithmeticError(f"the solution of {problem.name} could not be refined")
