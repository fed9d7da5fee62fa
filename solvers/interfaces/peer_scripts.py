"""Scripts that repeat an outside solver's run without degen, for its own tracker."""

from __future__ import annotations

import ast
from typing import Any

import numpy as np
import sympy

from degen import Problem
from degen.adapters.layout import layout
from degen.numerics.arrays import Array

# The names that sympy prints, and that numpy and CasADi both have with the same meaning.
_SHARED_NAMES = frozenset({"exp", "log", "sin", "cos", "sqrt", "pi", "inf"})
_PLAIN_FUNCTIONS = (sympy.exp, sympy.log, sympy.sin, sympy.cos)


def _imports(library: str, body: list[str], *always: str) -> list[str]:
    """The lines that define each name which the formulas in ``body`` or their derivatives use."""
    used = {node.id for node in ast.walk(ast.parse("\n".join(body))) if isinstance(node, ast.Name)}
    # sympy prints Euler's number as E.
    names = {*always, *(used & _SHARED_NAMES), *(["exp"] if "E" in used else [])}
    lines = [f"from {library} import {', '.join(sorted(names))}"] if names else []
    return [*lines, "", "E = exp(1)"] if "E" in used else [*lines, ""]


class _Code:
    """The formulas in terms of x[0], x[1], ..., so that no user's name becomes code."""

    def __init__(self, problem: Problem, bounds: bool) -> None:
        symbolic, split = problem.symbolic, layout(problem, bounds)
        self.x = [sympy.Symbol(f"x[{j}]") for j in range(problem.n)]
        renamed = dict(zip(symbolic.variables, self.x, strict=True))
        functions = (symbolic.objective, *symbolic.equalities, *symbolic.inequalities)
        self.objective, *rows = (sympy.sympify(f).xreplace(renamed) for f in functions)
        self.equalities = [rows[i] for i in split.others if i < problem.n_eq]
        self.inequalities = [rows[i] for i in split.others if i >= problem.n_eq]
        self.box = [side.tolist() for side in split.box] if len(split.rows) else None
        calls = set().union(*(f.atoms(sympy.Function) for f in (self.objective, *rows)))
        self.is_plain = all(isinstance(call, _PLAIN_FUNCTIONS) for call in calls)

    def gradient(self, function: Any) -> list[Any]:
        return [function.diff(v) for v in self.x]

    def hessian(self, function: Any) -> list[Any]:
        return list(map(self.gradient, self.gradient(function)))


def _scipy(code: _Code, start: Array, name: str, settings: dict[str, Any]) -> list[str]:
    def function(value: Any, arguments: str = "x") -> str:
        return f"lambda {arguments}: array({value}, dtype=float)"

    takes_hessians = name != "slsqp"
    body = [
        "result = minimize(",
        f"    lambda x: {code.objective},",
        f"    {start.tolist()},",
        f"    method={'SLSQP' if name == 'slsqp' else name!r},",
        f"    jac={function(code.gradient(code.objective))},",
    ]
    if takes_hessians:
        body.append(f"    hess={function(code.hessian(code.objective))},")
    if code.box:
        body.append(f"    bounds=Bounds({code.box[0]}, {code.box[1]}),")
    body.append("    constraints=[")
    for rows, lower in ((code.equalities, "0"), (code.inequalities, "-inf")):
        if not rows:
            continue
        body += [
            "        NonlinearConstraint(",
            f"            {function(rows)}, {lower}, 0,",
            f"            jac={function(list(map(code.gradient, rows)))},",
        ]
        if takes_hessians:
            weighted = sum(sympy.Symbol(f"v[{i}]") * row for i, row in enumerate(rows))
            body.append(f"            hess={function(code.hessian(weighted), 'x, v')},")
        body.append("        ),")
    body.append("    ],")
    if settings:
        body.append(f"    options={settings},")
    body += [
        ")",
        'print("scipy", scipy.__version__, result.message)',
        'print("success", result.success, "x", result.x.tolist(), "objective", result.fun)',
        'print("multipliers", result.get("multipliers", result.get("v")))',
    ]
    classes = "Bounds, NonlinearConstraint" if code.box else "NonlinearConstraint"
    opening = ["import scipy", f"from scipy.optimize import {classes}, minimize"]
    return [*opening, *_imports("numpy", body, "array"), *body]


def _casadi(code: _Code, start: Array, name: str, settings: dict[str, Any]) -> list[str]:
    rows = ", ".join(map(str, [*code.equalities, *code.inequalities]))
    lower = [0] * len(code.equalities) + [-np.inf] * len(code.inequalities)
    options = {name: settings, "print_time": False}
    box = f", lbx={code.box[0]}, ubx={code.box[1]}" if code.box else ""
    body = [
        f'x = casadi.SX.sym("x", {len(start)})',
        f"objective = casadi.SX({code.objective})",
        f"constraints = casadi.SX(casadi.vertcat({rows}))",
        'problem = {"x": x, "f": objective, "g": constraints}',
        f'solver = casadi.nlpsol("solver", {name!r}, problem, {options})',
        f"result = solver(x0={start.tolist()}, lbg={lower}, ubg=0{box})",
        'print("casadi", casadi.__version__, solver.stats()["return_status"])',
        'print("success", solver.stats()["success"], "x", result["x"], "objective", result["f"])',
        'print("multipliers", result["lam_g"], result["lam_x"])',
    ]
    return ["import casadi", *_imports("casadi", body), *body]


def script(
    problem: Problem, start: Array, name: str, settings: dict[str, Any], bounds: bool
) -> str | None:
    """None if the problem has a function that the solver's library lacks."""
    code = _Code(problem, bounds)
    write = _casadi if name in ("ipopt", "uno") else _scipy
    if not code.is_plain:
        return None
    return "\n".join(write(code, start, name, settings)) + "\n"
