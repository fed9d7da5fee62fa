"""`solve` and its relatives: check the call, then hand over to the driver."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from degen.errors import Declined, UnknownName
from degen.numerics.arrays import Array, as_points, is_finite, precise
from solvers.algorithms import METHODS
from solvers.core.driver import Run, Settings
from solvers.core.method import Method
from solvers.core.point import Model
from solvers.core.result import Result, Results, concatenate
from solvers.parts import adjustment

Watcher = Callable[[Array, Array], Any]


def methods() -> list[str]:
    """The names that ``method`` takes.

    Returns
    -------
    list of str
        The default comes first.
    """
    return list(METHODS)


def configure(method: str | Method, options: dict[str, Any]) -> Method:
    if not isinstance(method, Method) and str(method).lower() not in METHODS:
        raise UnknownName("method", method, METHODS)
    base = method if isinstance(method, Method) else METHODS[method.lower()]
    known = [option.name for option in fields(base)]
    for name in options:
        if name not in known:
            owners = [key for key, other in METHODS.items() if name in vars(other)]
            hint = f"It belongs to {', '.join(owners)}. " if owners else ""
            known += ["tol", "max_iter", "stop", "callback", "extrapolate", "digits"]
            raise TypeError(
                str(UnknownName("option", name, known, f"{hint}{method} takes: {', '.join(known)}"))
            )
    return replace(base, **options) if options else base


def _starts(values: ArrayLike, size: int, what: str, digits: int | None) -> Array:
    starts = as_points(values, size, what)
    if not is_finite(starts).all():
        raise ValueError(f"{what} holds nan or inf; start from finite numbers")
    return precise(values) if digits else starts.astype(float)


def _check_problem(problem: Any) -> None:
    if not all(hasattr(problem, name) for name in ("n", "n_eq", "n_ineq")):
        raise TypeError(f"expected a Problem, as from degen.get or degen.load; got {problem!r}")


def _whole(value: Any, least: int, name: str) -> None:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, at least {least}; got {value!r}")


def solve_many(
    problem: Model,
    X0: ArrayLike,
    Y0: ArrayLike | None = None,
    *,
    method: str | Method = "auto",
    tol: Any = None,
    max_iter: int | None = None,
    stop: Watcher | None = None,
    callback: Watcher | None = None,
    extrapolate: bool = False,
    digits: int | None = None,
    **options: Any,
) -> Results:
    """`solve` from many starts.

    The full-step methods advance all starts together, and the others one after another.

    Parameters
    ----------
    problem : Problem
        The problem.
    X0 : array_like
        The primal starts, one to a row.
    Y0 : array_like, optional
        The dual starts: one to a row, or one for all.
    method : str or Method, optional
        A name from `methods`, or an instance of `Method`.
    tol : object, optional
        The KKT residual to reach; by default the method's own.
    max_iter : int, optional
        The iteration limit; by default the method's own.
    stop : callable, optional
        ``stop(x, y)``, whose truth is success in place of ``tol``.
    callback : callable, optional
        ``callback(x, y)``, which sees the start and every iterate.
    extrapolate : bool, optional
        Whether to test u + 2v too, and stop there if it passes.
    digits : int, optional
        Run in mpmath with this many digits.
    **options
        The method's own options.

    Returns
    -------
    Results
        One row for each start.

    Examples
    --------
    >>> import degen
    >>> import solvers
    >>> solvers.solve_many(degen.get("is09-4.18"), [[1], [2]], method="newton").success.tolist()
    [True, True]
    """
    _check_problem(problem)
    chosen = configure(method, options)
    if problem.n_ineq and not chosen.inequalities:
        able = ", ".join(name for name, other in METHODS.items() if other.inequalities)
        raise Declined(f"{method} takes equality constraints only; with inequalities use {able}")
    if extrapolate and not chosen.extrapolates:
        raise ValueError(f"{method} has no basic step to double; leave extrapolate out")
    tol = chosen.tol if tol is None else tol
    max_iter = chosen.max_iter if max_iter is None else max_iter
    if not isinstance(tol, numbers.Real) or not float(tol) >= 0:
        raise ValueError(f"tol must be a number, at least 0; got {tol!r}")
    _whole(max_iter, 0, "max_iter")
    if digits is not None:
        _whole(digits, 1, "digits")
    for name, function in (("stop", stop), ("callback", callback)):
        if function is not None and not callable(function):
            raise TypeError(f"{name} must be a function of x and y; got {function!r}")
    chosen.check(problem.n_ineq, digits)
    settings, count = (
        Settings(tol, max_iter, stop, callback, extrapolate),
        problem.n_eq + problem.n_ineq,
    )
    with mpmath.workdps(digits) if digits else contextlib.nullcontext():
        x0 = _starts(X0, problem.n, "the start", digits)
        if x0.ndim != 2 or not len(x0):
            raise ValueError(f"X0 must have shape (starts, {problem.n}); got {x0.shape}")
        y0 = _starts(np.zeros(count) if Y0 is None else Y0, count, "the dual start", digits)
        if y0.shape not in ((count,), (len(x0), count)):
            raise ValueError(
                f"Y0 must have shape ({count},) or ({len(x0)}, {count}); got {y0.shape}"
            )
        y0 = np.broadcast_to(y0, (len(x0), count)).copy()
        if chosen.batched or len(x0) == 1:
            return Run(problem, chosen, settings, x0, y0).finish()
        return concatenate(
            [
                Run(problem, chosen, settings, x[None], y[None]).finish()
                for x, y in zip(x0, y0, strict=True)
            ]
        )


def solve(
    problem: Model,
    x0: ArrayLike,
    y0: ArrayLike | None = None,
    *,
    method: str | Method = "auto",
    tol: Any = None,
    max_iter: int | None = None,
    stop: Watcher | None = None,
    callback: Watcher | None = None,
    extrapolate: bool = False,
    digits: int | None = None,
    **options: Any,
) -> Result:
    """Run a method on a problem.

    Parameters
    ----------
    problem : Problem
        The problem.
    x0 : array_like
        The primal start.
    y0 : array_like, optional
        The dual start; by default 0.
    method : str or Method, optional
        A name from `methods`, or an instance of `Method`.
    tol : object, optional
        The KKT residual to reach; by default the method's own.
    max_iter : int, optional
        The iteration limit; by default the method's own.
    stop : callable, optional
        ``stop(x, y)``, whose truth is success in place of ``tol``.
    callback : callable, optional
        ``callback(x, y)``, which sees the start and every iterate.
    extrapolate : bool, optional
        Whether to test u + 2v too, and stop there if it passes.
    digits : int, optional
        Run in mpmath with this many digits.
    **options
        The method's own options.

    Returns
    -------
    Result
        Also after a failure, which is a status and no exception.

    Examples
    --------
    >>> import degen
    >>> import solvers
    >>> result = solvers.solve(degen.get("hs32"), [0.1, 0.7, 0.2])
    >>> result.success, abs(result.x.round(12)).tolist()
    (True, [0.0, 0.0, 1.0])
    """
    _check_problem(problem)
    given: list[tuple[Any, int, str]] = [(x0, problem.n, "x0")]
    if y0 is not None:
        given.append((y0, problem.n_eq + problem.n_ineq, "y0"))
    for vector, size, what in given:
        if (shape := np.asarray(vector, dtype=object).shape) != (size,):
            raise ValueError(
                f"{what} must have shape ({size},), not {shape}; solve_many takes many starts"
            )
    return solve_many(
        problem,
        [list(x0)],  # type: ignore[arg-type]
        y0,
        method=method,
        tol=tol,
        max_iter=max_iter,
        stop=stop,
        callback=callback,
        extrapolate=extrapolate,
        digits=digits,
        **options,
    )[0]


def adjusted_multiplier(problem: Model, x: ArrayLike) -> Array:
    """The multiplier estimate (3.2) of fis20, for x of shape (..., n), in the precision of x.

    Where h'(x) has dependent rows it is the least-norm least-squares solution.

    Parameters
    ----------
    problem : Problem
        The problem.
    x : array_like
        The point, with one entry for each variable.

    Returns
    -------
    numpy.ndarray
        y, of shape (..., n_eq).
    """
    if problem.n_ineq:
        raise ValueError("the adjusted multiplier is defined for equality constraints only")
    x = as_points(x, problem.n, "x")
    with np.errstate(all="ignore"):
        return adjustment.multiplier(
            problem.gradient(x), problem.constraints(x), problem.jacobian(x)
        )
