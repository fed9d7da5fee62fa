"""Bounds and constraints in each of the forms that scipy's methods take."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from degen.numerics.arrays import Array


def dense(value: Any, n: int) -> Array:
    """The value as a new dense array, since a function may write into the one that it returned."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    elif hasattr(value, "matvec"):
        value = value @ np.eye(n)
    return np.array(value, dtype=float)


@dataclass
class Function:
    """A vector function with lower <= value <= upper. Missing derivatives come from differences."""

    name: str
    value: Callable[[Array], Any]
    jacobian: Any = None
    hessian: Any = None
    lower: Any = -np.inf
    upper: Any = np.inf
    is_linear: bool = False


def _constraint(given: Any, name: str) -> Function:
    from scipy.optimize import LinearConstraint, NonlinearConstraint

    if isinstance(given, LinearConstraint):
        is_sparse = hasattr(given.A, "tocsr")
        matrix = given.A.tocsr() if is_sparse else np.atleast_2d(dense(given.A, given.A.shape[-1]))
        return Function(
            name, lambda x: matrix @ x, lambda _: matrix, None, given.lb, given.ub, True
        )
    if isinstance(given, NonlinearConstraint):
        return Function(name, given.fun, given.jac, given.hess, given.lb, given.ub)
    if not isinstance(given, Mapping):
        raise TypeError(
            f"a constraint is a dict, a LinearConstraint or a NonlinearConstraint; got {given!r}"
        )
    kind, args, jacobian = str(given.get("type")).lower(), given.get("args", ()), given.get("jac")
    if kind not in ("eq", "ineq") or not callable(given.get("fun")):
        raise ValueError('a constraint dict needs "type" ("eq" or "ineq") and a function "fun"')
    return Function(
        name,
        lambda x: given["fun"](x, *args),
        (lambda x: jacobian(x, *args)) if callable(jacobian) else None,
        None,
        0.0,
        0.0 if kind == "eq" else np.inf,
    )


def read_constraints(given: Any) -> list[Function]:
    """A function for each constraint, from None, one constraint, or several."""
    is_many = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
    listed = given if is_many else [] if given is None else [given]
    return [_constraint(entry, f"constraint {i}") for i, entry in enumerate(listed)]


def read_bounds(given: Any, n: int) -> tuple[Array, Array]:
    """(lower, upper), from pairs or a Bounds object. Both None and nan mean no bound."""
    if given is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    try:
        if hasattr(given, "lb"):
            sides = [np.ravel(np.asarray(side, dtype=float)) for side in (given.lb, given.ub)]
        else:
            pairs = [[np.asarray(end, dtype=float).item() for end in pair] for pair in given]
            sides = list(np.transpose(pairs))
        lower, upper = (np.broadcast_to(side, n) for side in sides)
    except (TypeError, ValueError):
        raise ValueError(f"bounds must give one pair for each of the {n} variables") from None
    lower, upper = (
        np.where(np.isnan(lower), -np.inf, lower),
        np.where(np.isnan(upper), np.inf, upper),
    )
    if not (lower <= upper).all():
        raise ValueError("a lower bound exceeds its upper bound")
    return lower, upper
