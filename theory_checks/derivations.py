"""Steps and estimates derived from the formulas with sympy, independently of the solvers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy

import degen

x1, x2, x3 = sympy.symbols("x1:4")
y1, y2, y3 = sympy.symbols("y1:4")
sigma, penalty = sympy.symbols("sigma c", positive=True)


def lagrange_system(
    problem: degen.Problem, active: Sequence[int] | None = None
) -> tuple[sympy.Matrix, sympy.Matrix]:
    """Phi and u for the problem with the ``active`` constraints as equalities."""
    symbolic = problem.symbolic
    rows = range(len(problem.labels)) if active is None else active
    duals = [sympy.Symbol(f"y{i + 1}") for i in rows]
    lagrangian = symbolic.objective + sum(
        y * symbolic.constraints[i] for y, i in zip(duals, rows, strict=True)
    )
    u = sympy.Matrix([*symbolic.variables, *duals])
    return sympy.Matrix([lagrangian]).jacobian(u).T, u


def newton_step(
    problem: degen.Problem,
    active: Sequence[int] | None = None,
    stabilization: Any = 0,
    at: dict[Any, Any] | None = None,
) -> sympy.Matrix:
    """The step v, in the symbols x1, ..., y1, ..., with the substitutions ``at``."""
    system, u = lagrange_system(problem, active)
    dual_block = sympy.diag(*[0] * problem.n, *[stabilization] * (len(u) - problem.n))
    matrix, right = (
        part.subs(at or {}, simultaneous=True) for part in (system.jacobian(u) - dual_block, system)
    )
    return (-matrix.adjugate() * right / matrix.det()).applyfunc(sympy.cancel)


def adjusted_multiplier(problem: degen.Problem) -> sympy.Matrix:
    """The multiplier of the quadratic program fis20 (3.1), from its optimality conditions."""
    symbolic = problem.symbolic
    gradient, jacobian = sympy.Matrix(symbolic.gradients[0]), sympy.Matrix(symbolic.gradients[1:])
    step, duals = (
        sympy.Matrix(sympy.symbols(f"{name}:{size}", cls=sympy.Dummy))
        for name, size in (("s", problem.n), ("l", problem.n_eq))
    )
    conditions = [
        *(gradient + step + jacobian.T * duals),
        *(sympy.Matrix(symbolic.equalities) + jacobian * step),
    ]
    (solution,) = sympy.linsolve(conditions, [*step, *duals])
    return sympy.Matrix(solution[problem.n :]).applyfunc(sympy.cancel)


def armijo_threshold(problem: degen.Problem) -> sympy.Expr:
    """The Armijo constant at which the unit step just passes, for one variable and x > 0."""
    x, symbolic = sympy.Symbol("x", positive=True), problem.symbolic
    step = newton_step(problem)[0].subs(x1, x)
    merit = (symbolic.objective + penalty * abs(symbolic.equalities[0])).subs(x1, x)
    return sympy.simplify((merit.subs(x, x + step) - merit) / (merit.diff(x) * step))


def difference(derived: Any, printed: Any) -> Any:
    """0 if two vectors of formulas are identical, else the first entry by which they differ."""
    entries = (sympy.simplify(a - b) for a, b in zip(derived, printed, strict=True))
    return next((entry for entry in entries if entry != 0), sympy.S.Zero)
