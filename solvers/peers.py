"""Outside solvers with one calling convention: SLSQP, trust-constr, Ipopt and Uno."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degen import Problem, adapters
from degen.adapters.layout import layout, unwatched
from degen.answers.statuses import UNO_ALGORITHMIC_ERROR
from degen.errors import Declined, UnknownName, require
from degen.numerics.arrays import Array, as_point
from solvers.interfaces import peer_histories, peer_scripts
from solvers.interfaces.peer_histories import PeerHistory

__all__ = ["PeerResult", "names", "solve"]

# Tolerances near float64's resolution of numbers of size 1.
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
# Near a critical multiplier the distance is about the root of the residual, so a distance of 1e-10
# needs a residual of 1e-20. These settings also turn off each solver's other ways to stop early.
EXHAUSTIVE: dict[str, dict[str, Any]] = {
    "slsqp": {"ftol": 1e-24, "maxiter": 1000},
    "trust-constr": {"gtol": 0.0, "xtol": 1e-15, "barrier_tol": 1e-22, "maxiter": 1000},
    "ipopt": {
        "tol": 1e-30,
        "constr_viol_tol": 1e-30,
        "compl_inf_tol": 1e-30,
        "dual_inf_tol": 1e-30,
        "acceptable_iter": 0,
        "tiny_step_tol": 0.0,
        "mu_min": 1e-40,
        "mu_strategy": "adaptive",
        "bound_relax_factor": 0.0,
        "max_iter": 1000,
    },
    "uno": {
        "preset": "funnelsqp",
        "primal_tolerance": 1e-22,
        "dual_tolerance": 1e-22,
        "loose_tolerance_iteration_threshold": 1000,
        "max_iterations": 1000,
    },
}
# The solvers that run through CasADi, and the options that each of their runs has.
_CASADI_OPTIONS: dict[str, dict[str, Any]] = {
    "ipopt": {"print_level": 0, "sb": "yes"},
    "uno": {"logger": "SILENT", "preset": "filtersqp"},
}
# Uno asks for products with the Hessian, and never for the matrix.
_CASADI_COUNTS = {
    "objective": ["nlp_f"],
    "gradient": ["nlp_grad_f"],
    "constraints": ["nlp_g"],
    "jacobian": ["nlp_jac_g"],
    "hessian": ["nlp_hess_l", "fwd1_nlp_grad_l"],
}


@dataclass(frozen=True)
class PeerResult:
    """What an outside solver returned.

    Attributes
    ----------
    x : numpy.ndarray
        The answer.
    y : numpy.ndarray
        Its multipliers, in our order and sign.
    success : bool
        Whether the solver claims success.
    status : str
        Its own words.
    nit : int
        Its iterations.
    counts : dict
        Its evaluations.
    y_is_estimate : bool
        Whether the solver documents y as that of a subproblem, which need not fit x.
    """

    x: Array
    y: Array
    success: bool
    status: str
    nit: int
    counts: dict[str, int]
    y_is_estimate: bool = False
    _replay: Callable[[], PeerHistory] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def history(self) -> PeerHistory | None:
        """The iterates ``x`` and ``y``, and ``step_size``, as far as the solver shows them.

        They come from a second run, which is made when they are first asked for.
        """
        return self._replay and self._replay()


def names() -> list[str]:
    """The outside solvers.

    Returns
    -------
    list of str
        What ``solver`` takes in `solve`.
    """
    return list(TIGHT)


def _scipy_history(
    problem: Problem, x0: Array, name: str, settings: dict[str, Any], bounds: bool, sparse: bool
) -> PeerHistory:
    problem = unwatched(problem)
    arguments = adapters.to_scipy(problem, name, bounds=bounds, sparse=sparse and name != "slsqp")
    return peer_histories.of_scipy(problem, x0, arguments, settings, bounds)


def _scipy(
    problem: Problem, x0: Array, name: str, settings: dict[str, Any], bounds: bool, sparse: bool
) -> PeerResult:
    """Run the method of scipy's ``minimize`` that has this name."""
    from scipy.optimize import minimize

    arguments = adapters.to_scipy(problem, name, bounds=bounds, sparse=sparse and name != "slsqp")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = minimize(x0=x0, options=dict(settings), **arguments)
        except ValueError as error:
            # trust-constr refuses these on purpose, and names the remedy.
            if "more equality constraints than independent variables" in str(error):
                raise Declined(str(error)) from None
            raise
    counts = {"objective": result.nfev, "gradient": result.njev}
    return PeerResult(
        result.x,
        adapters.scipy_multipliers(problem, result, bounds=bounds),
        bool(result.success),
        result.message,
        result.get("nit", 0),
        counts,
        y_is_estimate=name == "slsqp",
        _replay=partial(_scipy_history, problem, x0, name, settings, bounds, sparse),
    )


def _casadi_solver(
    problem: Problem, name: str, settings: tuple[tuple[str, Any], ...], bounds: bool, **more: Any
) -> Any:
    nlp = (adapters.to_casadi(problem, bounds=True) if bounds else adapters.to_casadi(problem))[0]
    options = {
        name: _CASADI_OPTIONS[name] | dict(settings),
        "print_time": False,
        "show_eval_warnings": False,
    }
    return require("casadi", "peers").nlpsol("peer", name, nlp, options | more)


# Building CasADi's solver object costs more than most runs.
_kept_casadi_solver = lru_cache(maxsize=16)(_casadi_solver)


def _call(function: Any, **inputs: Array) -> tuple[dict[str, Array], dict[str, Any]]:
    """The outputs and statistics of a CasADi solver, also where Uno ends in an error.

    CasADi then raises after it has written the last iterate, so only our own buffers keep it.
    """
    buffer, run = function.buffer()
    arguments = {name: np.array(value, dtype=float) for name, value in inputs.items()}
    outputs = {name: np.full(function.nnz_out(name), np.nan) for name in ("x", "lam_g", "lam_x")}
    for name, value in arguments.items():
        buffer.set_arg(function.index_in(name), value.data)
    for name, value in outputs.items():
        buffer.set_res(function.index_out(name), value.data)
    before, error = _statistics(buffer), {}
    try:
        run()
    except (RuntimeError, SystemError):
        if np.isnan(outputs["x"]).all():
            raise
        error = {"return_status": UNO_ALGORITHMIC_ERROR}
    after = _statistics(buffer)
    # Through a buffer, the counts run on from call to call.
    calls = {key: after[key] - before.get(key, 0) for key in after if key.startswith("n_call_")}
    return outputs, after | calls | error


def _statistics(buffer: Any) -> dict[str, Any]:
    try:
        return dict(buffer.stats())
    except RuntimeError:  # there are none before the first run
        return {}


def _casadi_history(
    problem: Problem, name: str, settings: dict[str, Any], bounds: bool, inputs: dict[str, Array]
) -> PeerHistory:
    def run(of_casadi: dict[str, Any], of_solver: dict[str, Any]) -> dict[str, Any]:
        changed = tuple((settings | of_solver).items())
        return _call(_casadi_solver(problem, name, changed, bounds, **of_casadi), **inputs)[1]

    return peer_histories.of_casadi(name, layout(problem, bounds), run)


def _casadi(
    problem: Problem, x0: Array, y0: Array, name: str, settings: dict[str, Any], bounds: bool
) -> PeerResult:
    """Run Ipopt or Uno through CasADi."""
    if name == "ipopt" and y0.any():
        settings = settings | {"warm_start_init_point": "yes"}
    split = layout(problem, bounds)
    of_rows, of_bounds = split.split(y0)
    inputs = {
        "x0": x0,
        "lbx": split.box[0],
        "ubx": split.box[1],
        "lbg": split.others_lower,
        "ubg": np.zeros(len(split.others)),
        "lam_g0": of_rows,
        "lam_x0": of_bounds,
    }
    function = _kept_casadi_solver(problem, name, tuple(settings.items()), bounds)
    answer, stats = _call(function, **inputs)
    counts = {
        kind: sum(stats.get(f"n_call_{key}", 0) for key in keys)
        for kind, keys in _CASADI_COUNTS.items()
    }
    return PeerResult(
        answer["x"],
        split.merge(answer["lam_g"], answer["lam_x"]),
        bool(stats["success"]),
        stats["return_status"],
        stats["iter_count"],
        counts,
        _replay=partial(_casadi_history, problem, name, settings, bounds, inputs),
    )


def _settings(solver: str, tight: bool, exhaustive: bool) -> dict[str, Any]:
    if solver not in TIGHT:
        raise UnknownName("solver", solver, TIGHT)
    if tight and exhaustive:
        raise ValueError("tight and exhaustive are two settings; choose one")
    return EXHAUSTIVE[solver] if exhaustive else TIGHT[solver] if tight else {}


def script(
    problem: Problem,
    x0: Array,
    *,
    solver: str,
    tight: bool = False,
    exhaustive: bool = False,
    bounds: bool = False,
    sparse: bool = False,
) -> str | None:
    """Python text that does what `solve` does, with dense derivatives and without degen."""
    settings = _CASADI_OPTIONS.get(solver, {}) | _settings(solver, tight, exhaustive)
    return peer_scripts.script(problem, x0, solver, settings, bounds)


def solve(
    problem: Problem,
    x0: ArrayLike,
    y0: ArrayLike | None = None,
    *,
    solver: str,
    tight: bool = False,
    exhaustive: bool = False,
    bounds: bool = False,
    sparse: bool = False,
) -> PeerResult:
    """Run an outside solver at its default, ``tight`` or ``exhaustive`` settings.

    Uno runs as filterSQP, or when exhaustive as funnel SQP. A y0 that is not zero warm-starts
    Ipopt. The others start from their own multipliers: scipy's solvers take none, and CasADi
    passes none to Uno.

    ``bounds`` passes the constraints on one variable as bounds. ``sparse`` gives trust-constr
    sparse derivatives; Ipopt and Uno always get them, and SLSQP is dense.

    Parameters
    ----------
    problem : Problem
        The problem.
    x0 : array_like
        The primal start.
    y0 : array_like, optional
        The dual start; by default 0.
    solver : str
        One of `names`.
    tight : bool, optional
        Whether to use tolerances of 1e-14 or less.
    exhaustive : bool, optional
        Whether to use the most accurate settings that we found.
    bounds : bool, optional
        Whether the constraints on one variable go as bounds.
    sparse : bool, optional
        Whether derivatives are sparse matrices.

    Returns
    -------
    PeerResult
        What the solver said.
    """
    settings = _settings(solver, tight, exhaustive)
    start, count = as_point(x0, problem.n, "x0"), len(problem.labels)
    if solver not in _CASADI_OPTIONS:
        return _scipy(problem, start, solver, settings, bounds, sparse)
    duals = np.zeros(count) if y0 is None else as_point(y0, count, "y0")
    return _casadi(problem, start, duals, solver, settings, bounds)
