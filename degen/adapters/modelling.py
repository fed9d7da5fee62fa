"""Adapters for modelling libraries: CasADi and Pyomo."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from degen.adapters.layout import layout, required, with_bound_multipliers
from degen.adapters.translation import translate
from degen.errors import NotExpressible, require
from degen.model.operations import ELEMENTARY
from degen.model.problem import Problem
from degen.numerics.arrays import Array, as_point


class CasadiProblem(NamedTuple):
    """``nlp`` goes to ``casadi.nlpsol``, and ``lbg`` and ``ubg`` to the solver's call."""

    nlp: dict[str, Any]
    lbg: Array
    ubg: Array


class BoundedCasadiProblem(NamedTuple):
    """``nlp`` goes to ``casadi.nlpsol``, and the others to the solver's call."""

    nlp: dict[str, Any]
    lbg: Array
    ubg: Array
    lbx: Array
    ubx: Array


@overload
def to_casadi(problem: Problem, *, bounds: Literal[False] = False) -> CasadiProblem: ...
@overload
def to_casadi(problem: Problem, *, bounds: Literal[True]) -> BoundedCasadiProblem: ...
def to_casadi(problem: Problem, *, bounds: bool = False) -> CasadiProblem | BoundedCasadiProblem:
    """The problem in CasADi's SX expressions, whose derivatives are always sparse.

    Parameters
    ----------
    problem : Problem
        The problem.
    bounds : bool, optional
        Whether the constraints on one variable go as bounds.

    Returns
    -------
    tuple
        ``nlp, lbg, ubg``, and with ``bounds`` also ``lbx, ubx``.
    """
    casadi = require("casadi", "peers")
    x = casadi.SX.sym("x", problem.n)
    functions = {name: getattr(casadi, name) for name in (*ELEMENTARY, "atan2", "erf", "erfinv")}
    functions["signed_power"] = lambda t, p, odd: casadi.sign(t) ** odd * casadi.fabs(t) ** p
    functions["damped_sin"] = lambda k, t: casadi.if_else(t == 0, 0, t**k * casadi.sin(1 / t))
    f, *g = map(casadi.SX, translate(problem, casadi.vertsplit(x), functions, "CasADi"))
    split = layout(problem, bounds)
    rows = casadi.densify(casadi.vertcat(casadi.SX(0, 1), *(g[i] for i in split.others)))
    parts = {"x": x, "f": f, "g": rows}, split.others_lower, np.zeros(len(split.others))
    if not bounds:
        return CasadiProblem(*parts)
    return BoundedCasadiProblem(*parts, np.array(split.box[0]), np.array(split.box[1]))


def casadi_multipliers(
    solution: Mapping[str, Any], problem: Problem | None = None, *, bounds: bool = False
) -> Array:
    """y from what a CasADi solver returns. With ``bounds``, give the problem.

    Parameters
    ----------
    solution : mapping
        What the solver's call returned.
    problem : Problem, optional
        The problem.
    bounds : bool, optional
        Whether the constraints on one variable go as bounds.

    Returns
    -------
    numpy.ndarray
        y, in our order and sign.
    """
    duals = np.asarray(solution["lam_g"].full(), dtype=float).ravel()
    return (
        required(problem).bound_rows.merge(duals, solution["lam_x"].full().ravel())
        if bounds
        else duals
    )


def to_pyomo(problem: Problem, start: ArrayLike | None = None, *, bounds: bool = False) -> Any:
    """The problem as a Pyomo model.

    Parameters
    ----------
    problem : Problem
        The problem.
    start : array_like, optional
        The start; by default the problem's own, or 0.
    bounds : bool, optional
        Whether the constraints on one variable go as bounds.

    Returns
    -------
    pyomo.environ.ConcreteModel
        With ``x[0], ...``, ``objective``, ``constraints["h1"], ...`` and ``dual``.
    """
    pyomo = require("pyomo.environ", "export")
    start = problem.start if start is None else start
    values = np.zeros(problem.n) if start is None else as_point(start, problem.n, "start")
    model, split = pyomo.ConcreteModel(name="degen"), layout(problem, bounds)
    model.x = pyomo.Var(range(problem.n), initialize=dict(enumerate(values.tolist())))
    for variable, lower, upper in zip(model.x.values(), *split.box, strict=True):
        variable.bounds = [float(limit) if np.isfinite(limit) else None for limit in (lower, upper)]
    functions = {name: getattr(pyomo, name) for name in ELEMENTARY}
    # Pyomo has no atan2. The half angle loses digits only beside the negative axis.
    functions["atan2"] = lambda y, x: 2 * pyomo.atan(y / (pyomo.sqrt(x**2 + y**2) + x))
    f, *g = translate(problem, list(model.x.values()), functions, "Pyomo")
    model.objective = pyomo.Objective(expr=f)
    model.constraints = pyomo.Constraint([problem.labels[i] for i in split.others])
    for i in split.others:
        label, body = problem.labels[i], g[i]
        if isinstance(body, int | float):
            raise NotExpressible(f"Pyomo cannot express {problem.name}, whose {label} is constant")
        model.constraints[label] = body == 0 if i < problem.n_eq else body <= 0
    model.dual = pyomo.Suffix(direction=pyomo.Suffix.IMPORT)
    return model


def pyomo_multipliers(model: Any, problem: Problem | None = None, *, bounds: bool = False) -> Array:
    """y from a solved `to_pyomo` model, whose duals are AMPL's: the negatives of ours.

    With ``bounds``, give the problem.

    Parameters
    ----------
    model : object
        The solved model.
    problem : Problem, optional
        The problem.
    bounds : bool, optional
        Whether the constraints on one variable go as bounds.

    Returns
    -------
    numpy.ndarray
        y, in our order and sign.
    """
    try:
        duals = -np.array([model.dual[row] for row in model.constraints.values()], dtype=float)
    except KeyError:
        raise ValueError(
            "the model has no duals; solve it with a solver that returns them"
        ) from None
    if not bounds:
        return duals
    x = np.array([variable.value for variable in model.x.values()], dtype=float)
    return with_bound_multipliers(required(problem), x, duals)
