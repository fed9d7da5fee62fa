"""Which of the defects on the page of findings still occur. It does not use degen."""

import itertools
import warnings

import numpy as np
import scipy
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize


def _scipy(method, squares, slopes, start, rows=(), lower=(), upper=()):
    """Minimise sum(squares * x^2) + slopes . x, subject to lower <= rows @ x <= upper."""
    squares, slopes = np.array(squares, dtype=float), np.array(slopes, dtype=float)
    return minimize(
        lambda x: squares @ x**2 + slopes @ x,
        start,
        method=method,
        jac=lambda x: 2 * squares * x + slopes,
        hess=(lambda x: np.diag(2 * squares)) if method == "trust-constr" else None,
        constraints=[LinearConstraint(rows, lower, upper)] if len(rows) else (),
    )


def slsqp_repeats_an_equality_as_an_inequality():
    """Rounding decides for which rows it happens, so all of one shape are tried."""
    rows = list(itertools.product((1, 2, 3), repeat=4))
    runs = [_scipy("SLSQP", [1] * 4, [0] * 4, [0, 0, 0, 1], [a, a], [0, -np.inf], 0) for a in rows]
    wrong = [found.fun for found in runs if found.success and found.fun > 1e-3]
    return bool(
        wrong
    ), f"for {len(wrong)} of {len(rows)} rows, at up to {max(wrong, default=0):.3g}"


def slsqp_succeeds_on_an_unbounded_problem():
    found = _scipy("SLSQP", [1, -2], [0, 0], [1, 2], [[1, -1]], 1, 1)
    return found.success, f"{found.message}, at {found.x.round(3).tolist()}"


def slsqp_calls_one_inequality_incompatible():
    found = _scipy("SLSQP", [1, 1, 0], [0, 0, -1], [2, 1, 0], [[1, 0, 0]], -np.inf, 0)
    return found.status == 4, found.message


def trust_constr_repeats_an_equality():
    found = _scipy("trust-constr", [1, 1], [-2, -4], [3, 3], [[1, 1]] * 2, 1, 1)
    return found.success and abs(found.x[0]) > 1e-2, f"x is {found.x.round(3).tolist()}, not [0, 1]"


def trust_constr_raises_on_an_unbounded_problem():
    try:
        return False, _scipy("trust-constr", [1, 0], [0, -1], [0, 0]).message
    except ValueError as error:
        return True, str(error)


def cobyqa_passes_a_constraint_too_few_variables():
    if np.lib.NumpyVersion(scipy.__version__) < "1.14.0":
        raise ImportError("COBYQA needs scipy 1.14")
    sizes = set()

    def total(x):
        sizes.add(len(x))
        return x.sum()

    bounds = [(1, 1), (None, None), (None, None)]
    constraint = NonlinearConstraint(total, 0, np.inf)
    minimize(lambda x: x @ x, [1, 1, 1], method="COBYQA", bounds=bounds, constraints=constraint)
    return sizes != {3}, f"x has {sorted(sizes)} entries"


def uno_calls_a_small_row_infeasible():
    import casadi

    x = casadi.SX.sym("x")
    options = {"uno": {"logger": "SILENT", "preset": "filtersqp"}, "print_time": False}
    solver = casadi.nlpsol("uno", "uno", {"x": x, "f": (x / 1e6) ** 2, "g": x / 1e6}, options)
    solver(x0=1e6, lbg=0, ubg=0)
    status = solver.stats()["return_status"]
    return "infeasible stationary" in status, f"casadi {casadi.__version__}: {status}"


FINDINGS = [
    slsqp_repeats_an_equality_as_an_inequality,
    slsqp_succeeds_on_an_unbounded_problem,
    slsqp_calls_one_inequality_incompatible,
    trust_constr_repeats_an_equality,
    trust_constr_raises_on_an_unbounded_problem,
    cobyqa_passes_a_constraint_too_few_variables,
    uno_calls_a_small_row_infeasible,
]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("scipy", scipy.__version__)
    for finding in FINDINGS:
        try:
            occurs, detail = finding()
            state = "occurs" if occurs else "does not occur"
        except ImportError as missing:
            state, detail = "not run", missing
        print(f"{finding.__name__.replace('_', ' ')}: {state} ({detail})")
