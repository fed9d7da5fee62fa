"""The default method as a ``method=`` for ``scipy.optimize.minimize``."""

from __future__ import annotations

import inspect
import itertools
import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degen.answers.statuses import OURS, SCIPY_INTERRUPTED
from degen.kkt.measures import violation
from degen.numerics.arrays import Array
from solvers.api import solve
from solvers.interfaces.callables import CallableModel
from solvers.interfaces.scipy_forms import Function

# After a failure, supplied derivatives are checked up to this many variables, at three calls each.
_MOST_CHECKED = 2000
# The message names this many of the wrong entries.
_MOST_NAMED = 4


class _Halt(Exception):
    """The user's callback asked to stop at x, after nit iterations."""

    def __init__(self, x: Array, nit: int) -> None:
        super().__init__(x, nit)
        self.x, self.nit = x, nit


def _objective(
    fun: Callable[..., Any], args: tuple[Any, ...], jac: Any, hess: Any, hessp: Any
) -> Function:
    """The objective and its derivatives, from the forms in which scipy takes them."""

    def second(x: Array, _: Array) -> Any:
        return (
            hess(x, *args) if callable(hess) else [hessp(x, unit, *args) for unit in np.eye(len(x))]
        )

    hessian = second if callable(hess) or callable(hessp) else None
    if jac is True:
        # Both come from one call, and the gradient is asked for right after the value.
        pair = lru_cache(maxsize=1)(lambda key: fun(np.frombuffer(key).copy(), *args))
        return Function(
            "the objective", lambda x: pair(x.tobytes())[0], lambda x: pair(x.tobytes())[1], hessian
        )
    first = (lambda x: jac(x, *args)) if callable(jac) else None
    return Function("the objective", lambda x: fun(x, *args), first, hessian)


def _call_back(callback: Callable[..., Any], state: Any) -> None:
    """Call the user's callback in the one of scipy's three forms that its parameters ask for.

    As in trust-constr, a callback of two parameters stops the run by returning True.
    """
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


def _note_on_derivatives(model: CallableModel, x: Array) -> str:
    """A sentence on the supplied derivatives that differences contradict at x, or ""."""
    with np.errstate(all="ignore"):
        wrong = model.wrong_derivatives(x) if model.n <= _MOST_CHECKED else []
    if not wrong:
        return ""
    entries = "; ".join(wrong[:_MOST_NAMED])
    if len(wrong) > _MOST_NAMED:
        entries += "; and more"
    return f" The supplied derivatives disagree with differences, counting from 0: {entries}."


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
    iterations = itertools.count()

    def watch(x: Array, y: Array) -> None:
        nit = next(iterations)
        if callback is None or nit == 0:  # scipy's callbacks do not see the start
            return
        inside = model.inside(x)
        try:
            _call_back(callback, OptimizeResult(x=inside, fun=model.objective(x), nit=nit))
        except StopIteration:
            raise _Halt(inside, nit) from None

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
    except _Halt as halt:
        message = "`callback` raised `StopIteration`."
        return OptimizeResult(
            x=halt.x,
            fun=model.objective(halt.x),
            success=False,
            status=SCIPY_INTERRUPTED,
            message=message,
            nit=halt.nit,
            nfev=model.evaluations,
        )
    x, message = model.inside(result.x), result.message
    # A tol that the caller chose must be met.
    success = result.status.is_solved if tol is None else result.success
    if not success:
        message += _note_on_derivatives(model, x if np.isfinite(x).all() else model.inside(start))
    elif not result.success:
        message = "The point is stationary to the accuracy of the derivatives."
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
            status=0 if success else OURS[result.status.value].scipy_code,
            reason=result.status,
            message=message,
            nit=result.nit,
            nfev=model.evaluations,
            njev=result.counts.gradient,
            nhev=result.counts.hessian,
        )
