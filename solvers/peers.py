"""Outside solvers with one calling convention: SLSQP, trust-constr, Ipopt and Uno."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degen import Problem, adapters
from degen.arrays import Array, as_point
from degen.suggestions import UnknownName, require

__all__ = ["PeerResult", "names", "solve"]

# Each solver's settings for the most accuracy that it can give.
TIGHT: dict[str, dict[str, Any]] = {
    "slsqp": {"ftol": 1e-16, "maxiter": 500},
    "trust-constr": {"gtol": 1e-14, "xtol": 1e-16, "barrier_tol": 1e-14, "maxiter": 1000},
    "ipopt": {
        "tol": 1e-14,
        "constr_viol_tol": 1e-14,
        "compl_inf_tol": 1e-14,
        "dual_inf_tol": 1e-14,
        "bound_relax_factor": 0.0,
        "max_iter": 1000,
    },
    "uno": {"primal_tolerance": 1e-14, "dual_tolerance": 1e-14, "max_iterations": 1000},
}
_QUIET: dict[str, dict[str, Any]] = {
    "ipopt": {"print_level": 0, "sb": "yes"},
    "uno": {"logger": "SILENT", "preset": "filtersqp"},
}
_CASADI_COUNTS = {
    "objective": "f",
    "gradient": "grad_f",
    "constraints": "g",
    "jacobian": "jac_g",
    "hessian": "hess_l",
}


@dataclass(frozen=True)
class PeerResult:
    """``success`` and ``status`` are the solver's own words. y has our order and sign."""

    x: Array
    y: Array
    success: bool
    status: str
    nit: int
    counts: dict[str, int]


def names() -> list[str]:
    return list(TIGHT)


def _scipy(problem: Problem, x0: Array, name: str, tight: bool) -> PeerResult:
    from scipy.optimize import minimize

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = minimize(
            x0=x0, options=TIGHT[name] if tight else {}, **adapters.to_scipy(problem, name)
        )
    counts = {"objective": result.nfev, "gradient": result.njev}
    return PeerResult(
        result.x,
        adapters.scipy_multipliers(problem, result),
        bool(result.success),
        result.message,
        result.nit,
        counts,
    )


@lru_cache(maxsize=16)
def _casadi_solver(problem: Problem, name: str, tight: bool) -> tuple[Any, Array, Array]:
    nlp, lower, upper = adapters.to_casadi(problem)
    options = {
        name: _QUIET[name] | (TIGHT[name] if tight else {}),
        "print_time": False,
        "show_eval_warnings": False,
    }
    return require("casadi", "peers").nlpsol("peer", name, nlp, options), lower, upper


def solve(
    problem: Problem,
    x0: ArrayLike,
    y0: ArrayLike | None = None,
    *,
    solver: str,
    tight: bool = False,
) -> PeerResult:
    """Run an outside solver at its default or its tightest tolerances. Uno runs as filterSQP.

    y0 reaches the solvers that take a dual start, which the scipy ones do not.
    """
    if solver not in TIGHT:
        raise UnknownName("solver", solver, TIGHT)
    start = as_point(x0, problem.n, "x0")
    if solver not in _QUIET:
        return _scipy(problem, start, solver, tight)
    function, lower, upper = _casadi_solver(problem, solver, tight)
    answer = function(x0=start, lbg=lower, ubg=upper, lam_g0=0 if y0 is None else y0)
    stats = function.stats()
    return PeerResult(
        np.ravel(answer["x"].full()),
        adapters.casadi_multipliers(answer),
        bool(stats["success"]),
        stats["return_status"],
        stats["iter_count"],
        {kind: stats.get(f"n_call_nlp_{key}", 0) for kind, key in _CASADI_COUNTS.items()},
    )
