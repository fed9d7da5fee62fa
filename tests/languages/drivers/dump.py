"""Prints all of each exported problem, one field to a line, as the other languages' dumps do."""

import sys

import numpy as np

sys.modules.update(degen=None, scipy=None, sympy=None)
from degen_problems import INDEX  # noqa: E402


def show(key, *values):
    flat = np.concatenate([np.ravel(np.array(-1 if v is None else v, float)) for v in values])
    print(key, *flat.tolist())


for entry in INDEX:
    p = entry.problem
    for key, text in ("name", entry.name), ("variable", p.variables[0]), ("outcome", p.outcome):
        show(key, list(text.encode()))
    show("index", entry.n, entry.m, entry.n_eq, entry.licq, entry.has_critical)
    show("limits", p.lb, p.ub, p.cl, p.cu)
    show("sparsity", p.jacobian_rows, p.jacobian_columns, p.hessian_rows, p.hessian_columns)
    y = np.arange(1, p.m + 1) / 4
    for x in [*p.starts, *(s.x for s in p.solutions)]:
        jacobian = p.jacobian(x)[p.jacobian_rows, p.jacobian_columns]
        hessian = p.hessian(x, y, 0.5)[p.hessian_columns, p.hessian_rows]
        show("values", x, p.objective(x), p.gradient(x), p.constraints(x), jacobian, hessian)
    for s in p.solutions:
        show("solution", s.objective, s.is_global, s.multiplier, s.vertices, s.rays, s.critical)
    for trap in p.traps:
        show("trap", trap.x, list(trap.kind.encode()))
