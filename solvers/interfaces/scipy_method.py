"""The default method as a ``method=`` for ``scipy.optimize.minimize``."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degen.numerics.arrays import Array
from solvers.api import solve
from solvers.core.point import violation
from solvers.core.status import Status
from solvers.interfaces.callables import CallableModel
from solvers.interfaces.scipy_forms import Function

_STOPPED = 99
# After a failure, supplied derivatives are checked up to this many variables, at three calls each.
_MOST_CHECKED, _MOST_NAMED = 2000, 4


class _Halt(Exception):
    pass


def _objective(
    fun: Callable[..., Any], args: tuple[Any, ...], jac: Any, hess: Any, hessp: Any
) -> Function:
    def second(x: Array, _: Array) -> Any:
        return (
            hess(x, *args) if callable(hess) else [hessp(x, unit, *args) for unit in np.eye(len(x))]
        )

    hessian = second if callable(hess) or callable(hessp) else None
    if jac is True:
        # Both come from one call, and the gradient is asked for right after the value.
        pair = lru_cache(maxsize=1)(lambda key: fun(np.frombuffer(key).copy(), *args))
        value, gradient = (lambda x, k=k: pair(x.tobytes())[k] for k in (0, 1))
        return Function("the objective", value, gradient, hessian)
    first = (lambda x: jac(x, *args)) if callable(jac) else None
    return Function("the objective", lambda x: fun(x, *args), first, hessian)


def _call_back(callback: Callable[..., Any], state: Any) -> None:
    """In the form that its parameters ask for. As in trust-constr, True from the last one stops."""
    try:
        parameters = dict(inspect.signature(callback).parameters)
    except ValueError:  # a built-in function
        parameters = {}
    required = [
        p for p in parameters.values() if p.default is p.empty and p.kind < p.VAR_POSITIONAL
    ]
    if "intermediate_result" in parameters:
        callback(intermediate_result=state)
    elif len(required) != 2:
        callback(state.x)
    elif callback(state.x, state):
        raise StopIteration


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxiter: float | None = None,
    disp: bool = False,
    time_limit: float = math.inf,
    **unknown: Any,
) -> Any:
    """Minimize plain callables with "auto"; returns a ``scipy.optimize.OptimizeResult``.

    Missing first derivatives come from finite differences, and missing second ones from BFGS
    updates and, at the end, differences. Success means a KKT residual of at most ``tol``; without
    ``tol``, of at most 1e-8 or as small as the derivatives' accuracy allows.
    ``status`` is 0 then, and ``reason`` is the `Status`. ``v`` holds the multipliers in the form
    and sign of trust-constr.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args)``.
    x0 : array_like
        The primal start.
    args : object, optional
        Its further arguments.
    jac : object, optional
        Its gradient, in any form that scipy takes.
    hess : object, optional
        Its Hessian, likewise.
    hessp : object, optional
        Or its Hessian's product with a vector.
    bounds : object, optional
        Pairs, or a ``Bounds`` object.
    constraints : object, optional
        Dicts, or linear and nonlinear constraint objects.
    callback : callable, optional
        Called after each iteration, in either of scipy's forms.
    tol : float, optional
        The KKT residual to reach.
    maxiter : float, optional
        The iteration limit.
    disp : bool, optional
        Whether to print the outcome.
    time_limit : float, optional
        The seconds after which the best point so far is returned.
    **unknown
        Other methods' options, which are ignored with a warning.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``v`` and ``reason`` beside the usual fields.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    # scipy may add keywords, which it passes as None; anything else is the user's mistake.
    if ignored := [name for name, value in unknown.items() if value is not None]:
        warnings.warn(
            f"unknown solver options: {', '.join(ignored)}; there are tol, maxiter and disp",
            OptimizeWarning,
            2,
        )
    start = np.ravel(np.asarray(x0, dtype=float))
    model = CallableModel(
        _objective(fun, args if isinstance(args, tuple) else (args,), jac, hess, hessp),
        start,
        bounds,
        constraints,
    )
    seen: list[Any] = [-1, None]

    def watch(x: Array, y: Array) -> None:
        seen[:] = seen[0] + 1, model.inside(x)
        if callback is None or not seen[0]:
            return
        try:
            _call_back(callback, OptimizeResult(x=seen[1], fun=model.objective(x), nit=seen[0]))
        except StopIteration:
            raise _Halt from None

    limit: Any = int(maxiter) if isinstance(maxiter, float) and maxiter.is_integer() else maxiter
    try:
        result = solve(
            model,
            model.inside(start),
            tol=tol,
            max_iter=limit,
            callback=watch,
            time_limit=time_limit,
        )
    except _Halt:
        message = "`callback` raised `StopIteration`."
        return OptimizeResult(
            x=seen[1],
            fun=model.objective(seen[1]),
            success=False,
            status=_STOPPED,
            message=message,
            nit=seen[0],
            nfev=model.evaluations,
        )
    x, success = (
        model.inside(result.x),
        result.success or (tol is None and result.status is Status.ROUNDING_LIMIT),
    )
    message = (
        result.message
        if success == result.success
        else "The point is stationary to the accuracy of the derivatives."
    )
    if not success and model.n <= _MOST_CHECKED:
        with np.errstate(all="ignore"):
            wrong = model.wrong_derivatives(x if np.isfinite(x).all() else model.inside(start))
        if wrong:
            entries = "; ".join(wrong[:_MOST_NAMED]) + "; and more" * (len(wrong) > _MOST_NAMED)
            message += (
                f" The supplied derivatives disagree with differences, counting from 0: {entries}."
            )
    if disp:
        print(f"{message} Iterations: {result.nit}; KKT residual: {result.residual:.1e}.")
    with np.errstate(all="ignore"):
        return OptimizeResult(
            x=x,
            fun=model.objective(x),
            jac=model.gradient(x),
            v=model.multipliers(result.y),
            maxcv=float(abs(violation(model.constraints(x), model.n_eq)).max(initial=0)),
            residual=float(result.residual),
            success=success,
            status=0 if success else list(Status).index(result.status),
            reason=result.status,
            message=message,
            nit=result.nit,
            nfev=model.evaluations,
            njev=result.counts.gradient,
            nhev=result.counts.hessian,
        )
