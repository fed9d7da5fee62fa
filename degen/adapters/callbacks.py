"""Adapters for solvers that call Python functions: scipy and cyipopt."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from degen.adapters.layout import layout, required, unwatched, with_bound_multipliers
from degen.model.handouts import handouts_of
from degen.numerics.basic import Array, Indices, sum_by_index

if TYPE_CHECKING:
    from degen.model.problem import Problem


def _limits(bounds: Any) -> dict[str, Any]:
    name = type(bounds).__name__
    return {f"the lb of its {name}": bounds.lb, f"the ub of its {name}": bounds.ub}


def to_scipy(
    problem: Problem, method: str | None = None, *, bounds: bool = False, sparse: bool = False
) -> dict[str, Any]:
    """Keyword arguments for ``scipy.optimize.minimize``, with exact derivatives.

    Parameters
    ----------
    problem : Problem
        The problem.
    method : str, optional
        A method to name among them. SLSQP, which warns of Hessians, gets none.
    bounds : bool, optional
        Whether the constraints on one variable go as bounds.
    sparse : bool, optional
        Whether derivatives are sparse matrices.

    Returns
    -------
    dict
        All arguments but ``x0``.
    """
    from scipy.optimize import Bounds, NonlinearConstraint
    from scipy.sparse import csr_array

    second_order = method is None or method.lower() != "slsqp"
    split, handouts = layout(problem, bounds), handouts_of(problem)

    def curvature(x: Array, functions: Any, weights: Any) -> Any:
        padded, second = np.zeros(1 + len(problem.labels)), problem.curvatures(x)
        padded[functions] = weights
        if not sparse:
            return second.weighted(padded)
        entries = second.weighted_values(padded), (second.rows, second.columns)
        return csr_array(entries, shape=(problem.n, problem.n))

    def group(rows: Indices, lower: float) -> Any:
        # Older versions of scipy refuse a Hessian of None.
        second = (
            {"hess": lambda x, weights: curvature(x, rows + 1, weights)} if second_order else {}
        )
        return NonlinearConstraint(
            lambda x: problem.constraints(x)[rows],
            lower,
            0.0,
            jac=lambda x: problem.jacobian(x, sparse=sparse)[rows],
            **second,
        )

    def box() -> Any:
        is_uniform = all(len(set(side)) == 1 for side in split.box)
        if handouts.are_compact and is_uniform:
            return Bounds(*(side[0] for side in split.box))
        return Bounds(*map(np.array, split.box))

    is_equality = split.others < problem.n_eq
    groups = [(split.others[is_equality], 0.0), (split.others[~is_equality], -np.inf)]
    arguments: dict[str, Any] = {
        "fun": problem.objective,
        "jac": problem.gradient,
        "constraints": [
            handouts.give((lower, method, bounds, sparse), partial(group, rows, lower), _limits)
            for rows, lower in groups
            if len(rows)
        ],
    }
    if second_order:
        arguments["hess"] = lambda x: curvature(x, 0, 1.0)
    if len(split.rows):
        arguments["bounds"] = handouts.give("bounds", box, _limits)
    return arguments if method is None else {**arguments, "method": method}


def scipy_multipliers(
    problem: Problem, result: Mapping[str, Any], *, bounds: bool = False
) -> Array:
    """y from a result of trust-constr or SLSQP on `to_scipy`, with the same ``bounds``.

    Parameters
    ----------
    problem : Problem
        The problem.
    result : mapping
        What ``minimize`` returned.
    bounds : bool, optional
        Whether the constraints on one variable go as bounds.

    Returns
    -------
    numpy.ndarray
        y, in our order and sign.
    """
    split = layout(problem, bounds)
    count = len(split.others)
    if "v" in result:
        stacked = np.concatenate([np.zeros(0), *result["v"]])
        return split.merge(stacked[:count], stacked[count:] if len(split.rows) else None)
    x = np.asarray(result["x"]) if len(split.rows) else None
    if "multipliers" in result:
        # SLSQP subtracts its constraints, and has the inequalities negated.
        duals = result["multipliers"][:count] * np.where(split.others < problem.n_eq, -1, 1)
    elif x is not None and np.array_equal(*split.box):
        duals = np.zeros(count)  # with every variable fixed, scipy runs no solver
    else:
        raise ValueError("this result has no multipliers; SLSQP and trust-constr return them")
    return split.merge(duals) if x is None else with_bound_multipliers(problem, x, duals)


class IpoptCallbacks:
    """The ``problem_obj`` of ``cyipopt.Problem``, which takes ``n``, ``m``, ``lb``, ``ub``, ``cl``
    and ``cu`` too.
    """

    def __init__(self, problem: Problem, *, bounds: bool = False, sparse: bool = False) -> None:
        self._problem, self._sparse, self._split = problem, sparse, layout(problem, bounds)
        self._rows = self._split.others
        self.n, self.m = problem.n, len(self._rows)
        self.lb, self.ub = map(np.array, self._split.box)
        self.cl, self.cu = self._split.others_lower, np.zeros(self.m)
        limits = {name: getattr(self, name) for name in ("lb", "ub", "cl", "cu")}
        handouts_of(problem).watch(limits, dict)
        self.objective, self.gradient = problem.objective, problem.gradient

    def constraints(self, x: Array) -> Array:
        return self._problem.constraints(x)[..., self._rows]

    def jacobian(self, x: Array) -> Array:
        matrix = self._problem.jacobian(x, sparse=self._sparse)[self._rows]
        return np.asarray(matrix.data if self._sparse else matrix.ravel())

    def jacobianstructure(self) -> tuple[Any, ...]:
        if not self._sparse:
            return np.nonzero(np.ones((self.m, self.n)))
        pattern = (
            unwatched(self._problem).jacobian(np.ones(self.n), sparse=True)[self._rows].tocoo()
        )
        return pattern.row, pattern.col

    def hessianstructure(self) -> tuple[Any, ...]:
        return self._lower_triangle if self._sparse else np.tril_indices(self.n)

    @cached_property
    def _lower_triangle(self) -> tuple[Indices, Indices]:
        ones = np.ones(self.n), np.ones(len(self._problem.labels))
        pattern = unwatched(self._problem).hessian(*ones, sparse=True).tocoo()
        rows, columns = pattern.row.astype(np.intp), pattern.col.astype(np.intp)
        return rows[rows >= columns], columns[rows >= columns]

    def hessian(self, x: Array, lagrange: Array, obj_factor: float) -> Array:
        weights = np.append(obj_factor, self._split.merge(lagrange))
        second = self._problem.curvatures(x)
        if not self._sparse:
            return np.asarray(second.weighted(weights)[self.hessianstructure()])
        lower, (rows, columns) = second.where(second.rows >= second.columns), self._lower_triangle
        places = (rows * self.n + columns).searchsorted(lower.rows * self.n + lower.columns)
        return sum_by_index(places, lower.weighted_values(weights), len(rows))


def to_cyipopt(problem: Problem, *, bounds: bool = False, sparse: bool = False) -> IpoptCallbacks:
    """The callback object that cyipopt takes.

    Parameters
    ----------
    problem : Problem
        The problem.
    bounds : bool, optional
        Whether the constraints on one variable go as bounds.
    sparse : bool, optional
        Whether derivatives are sparse matrices.

    Returns
    -------
    object
        With the callbacks, ``n``, ``m``, ``cl``, ``cu``, ``lb`` and ``ub``.
    """
    return IpoptCallbacks(problem, bounds=bounds, sparse=sparse)


def cyipopt_multipliers(
    info: Mapping[str, Any], problem: Problem | None = None, *, bounds: bool = False
) -> Array:
    """y from the second value of ``cyipopt.Problem.solve``. With ``bounds``, give the problem.

    Parameters
    ----------
    info : mapping
        The second value that cyipopt returned.
    problem : Problem, optional
        The problem.
    bounds : bool, optional
        Whether the constraints on one variable go as bounds.

    Returns
    -------
    numpy.ndarray
        y, in our order and sign.
    """
    duals = np.asarray(info["mult_g"], dtype=float)
    if not bounds:
        return duals
    return required(problem).bound_rows.merge(duals, info["mult_x_U"] - info["mult_x_L"])
