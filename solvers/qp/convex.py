"""OSQP's guess at the active set of a convex subproblem."""

from __future__ import annotations

import signal

import numpy as np

from degen.numerics.arrays import Array, norm
from solvers.qp.active_set import Program

# All of these are for the program as it is rescaled to a step and an objective of size about 1.
# A bound that is further away is moved in to this distance, where it is still inactive.
_FURTHEST_BOUND = 1e6
# OSQP prints and raises on a Hessian that rounding has made slightly indefinite.
_REGULARISATION = 1e-10
# A smaller multiplier is OSQP's error, and does not make its row active.
_LEAST_MULTIPLIER = 1e-9
_SETTINGS = {
    "verbose": False,
    "polishing": False,  # The caller solves on the active set itself.
    "eps_abs": 1e-7,
    "eps_rel": 1e-7,
    "max_iter": 2000,
    "adaptive_rho_interval": 25,  # The default depends on the clock.
}


def osqp_active_set(program: Program, feasible: Array) -> list[int]:
    """The rows that OSQP finds active in a convex program, of which ``feasible`` is a point.

    A row counts as active if its multiplier exceeds its slack. This is a guess, also where OSQP
    stops at its iteration limit, and the caller must check it.
    """
    import osqp
    from scipy import sparse

    eigenvalues, vectors = np.linalg.eigh(program.hessian)
    eigenvalues, gradient_norm = np.maximum(eigenvalues, 0), norm(program.gradient)
    largest = eigenvalues[-1]
    shortest_newton_step = gradient_norm / largest if largest else np.inf
    expected_step = min(shortest_newton_step, abs(program.bounds).max() or 1.0)
    step_scale = max(norm(feasible), expected_step) or 1.0
    gradient_scale = max(gradient_norm, largest * step_scale) or 1.0
    eigenvalues = eigenvalues * (step_scale / gradient_scale) + _REGULARISATION
    hessian = (vectors * eigenvalues) @ vectors.T
    bounds = np.minimum(program.bounds / step_scale, _FURTHEST_BOUND)
    if not all(np.isfinite(part).all() for part in (hessian, bounds, gradient_scale)):
        return []
    solver = osqp.OSQP(algebra="builtin")
    solver.setup(
        sparse.csc_matrix(np.triu(hessian)),
        program.gradient / gradient_scale,
        sparse.csc_matrix(program.rows),
        np.full(len(bounds), -np.inf),
        bounds,
        **_SETTINGS,
    )
    answer = solver.solve(raise_error=False)
    if answer.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
        # OSQP catches Ctrl-C while it runs, so the signal is passed on to Python's handler.
        signal.raise_signal(signal.SIGINT)
        return []
    slacks = bounds - program.rows @ answer.x
    return [int(i) for i in np.flatnonzero(answer.y > np.maximum(slacks, _LEAST_MULTIPLIER))]
