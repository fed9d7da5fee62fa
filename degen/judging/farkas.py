"""A proof that a problem's linear constraints are inconsistent.

Write them as A x + c = 0 or <= 0. By Farkas' lemma no x meets them exactly if some y has A'y = 0
and c'y = 1, with y >= 0 on the inequalities. A linear program in floats suggests which rows such a
y combines. Then y is computed and checked in exact arithmetic, so the proof trusts no tolerance.
"""

from __future__ import annotations

import numpy as np

from degen.analysis.analysis import is_too_large
from degen.analysis.linear.arithmetic import Exact
from degen.errors import Undecided
from degen.kkt.scaling import unit_rows
from degen.model.problem import Problem
from degen.numerics.arrays import Indices, max_norm

# Exact elimination takes cubic time on growing fractions, so it is tried on at most this many rows.
_MOST_EXACT_ROWS = 200


def _suggested_rows(problem: Problem) -> Indices | None:
    """The rows that the y of least 1-norm combines, in floats; None if there is no such y."""
    from scipy.optimize import linprog

    linear, origin = np.flatnonzero(problem.linear_rows), np.zeros(problem.n)
    gradients, lengths = unit_rows(problem.jacobian(origin)[linear])
    constants = problem.constraints(origin)[linear] / lengths
    if not (0 < max_norm(constants) < np.inf and np.isfinite(gradients).all()):
        return None
    matrix = np.vstack([gradients.T, constants / max_norm(constants)])
    # An equality's multiplier is the difference of two nonnegative parts.
    is_equality = linear < problem.n_eq
    matrix = np.hstack([matrix, -matrix[:, is_equality]])
    row_of_column = np.append(linear, linear[is_equality])
    found = linprog(np.ones(len(row_of_column)), A_eq=matrix, b_eq=np.append(origin, 1))
    return np.unique(row_of_column[found.x > 0]) if found.success else None


def _has_exact_certificate(problem: Problem, rows: Indices) -> bool:
    """Whether Farkas' y exists on these rows, with the coefficients as the formulas give them."""
    symbolic, exact = problem.symbolic, Exact()
    formulas = [symbolic.constraints[row] for row in rows]
    present = set().union(*(formula.free_symbols for formula in formulas))
    origin = dict.fromkeys((v for v in symbolic.variables if v in present), 0)
    transposed = [[formula.diff(variable) for formula in formulas] for variable in origin]
    constants = [formula.subs(origin) for formula in formulas]
    y = exact.solve(exact.array([*transposed, constants]), exact.array([0] * len(origin) + [1]))
    return y is not None and bool((exact.signs(y)[rows >= problem.n_eq] >= 0).all())


def inconsistent_rows(problem: Problem) -> list[int] | None:
    """Linear constraints that are proved to contradict each other. None proves nothing."""
    rows = None if is_too_large(problem) else _suggested_rows(problem)
    if rows is None or len(rows) > _MOST_EXACT_ROWS:
        return None
    try:
        return rows.tolist() if _has_exact_certificate(problem, rows) else None
    except Undecided:
        return None
