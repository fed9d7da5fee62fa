"""Established solvers, each with the contract that its own documentation gives it.

From this folder: degen check wrappers:nlopt_slsqp. Each needs its solver, and imports it itself, so
that the file also loads under --python in an environment that has only one.
"""

import numpy as np

import degen
from degen import adapters

# ---- NLopt. Its reference documents an exception for each negative code, a start within the
# bounds, and that no algorithm evaluates outside them.

_NLOPT_CODES = {1: "SUCCESS", 3: "FTOL_REACHED", 4: "XTOL_REACHED", 5: "MAXEVAL_REACHED"}


class NloptFailure(Exception):
    """NLopt's own classes cannot be named before it is imported."""


def _nlopt(algorithm, problem, x0, xtol):
    import nlopt

    split, (lower, upper) = problem.bound_rows, problem.bounds
    equalities = split.others[split.others < problem.n_eq]
    inequalities = split.others[split.others >= problem.n_eq]
    if (lower > upper).any() or len(equalities) > problem.n:
        raise NotImplementedError(
            "NLopt refuses crossed bounds, and more equalities than variables"
        )

    def objective(x, gradient):
        if gradient.size:
            gradient[:] = problem.gradient(x)
        return float(problem.objective(x))

    def constraints(rows):
        def evaluate(values, x, jacobian):
            values[:] = problem.constraints(x)[rows]
            if jacobian.size:
                jacobian[:] = problem.jacobian(x)[rows]

        return evaluate

    solver = nlopt.opt(getattr(nlopt, algorithm), problem.n)
    solver.set_min_objective(objective)
    solver.set_lower_bounds(lower)
    solver.set_upper_bounds(upper)
    if len(equalities):
        solver.add_equality_mconstraint(constraints(equalities), [1e-8] * len(equalities))
    if len(inequalities):
        solver.add_inequality_mconstraint(constraints(inequalities), [1e-8] * len(inequalities))
    solver.set_xtol_rel(xtol)
    solver.set_maxeval(2000)
    try:
        x = solver.optimize(x0.clip(lower, upper))
    except (nlopt.RoundoffLimited, getattr(nlopt, "runtime_error", RuntimeError)) as error:
        raise NloptFailure(type(error).__name__) from error
    code = solver.last_optimize_result()
    # No algorithm of NLopt's has a KKT test, so none claims more than a stop.
    return {"x": x, "claim": "stopped" if code < 5 else "gave up", "status": _NLOPT_CODES.get(code)}


@degen.contract(gives_up_on=NloptFailure, promises=["bounds", "inputs"])
def nlopt_slsqp(problem, x0):
    return _nlopt("LD_SLSQP", problem, x0, 1e-8)


@degen.contract(gives_up_on=NloptFailure, promises=["bounds", "best point"], variants=[{"xtol": 0}])
def nlopt_cobyla(problem, x0, xtol=1e-8):
    return _nlopt("LN_COBYLA", problem, x0, xtol)


# ---- scipy


def _scipy(method, problem, x0, keep_feasible=False, options=None):
    from scipy.optimize import minimize

    arguments = adapters.to_scipy(problem, method, bounds=True)
    if keep_feasible:
        if "bounds" not in arguments:
            raise NotImplementedError("there are no bounds to keep")
        bounds = arguments["bounds"]
        bounds.keep_feasible = np.full(np.shape(bounds.lb), True)
        x0 = x0.clip(*problem.bounds)
    return minimize(x0=x0, options=options, **arguments)


@degen.contract(takes="bounds", promises=["bounds", "inputs"])
def lbfgsb(problem, x0):
    return _scipy("L-BFGS-B", problem, x0)


@degen.contract(promises=["bounds"], variants=[{"keep_feasible": True}])
def cobyqa(problem, x0, keep_feasible=False):
    return _scipy("COBYQA", problem, x0, keep_feasible, {"maxfev": 150})


@degen.contract(promises=["bounds"])
def trust_constr_within_bounds(problem, x0):
    if problem.n_eq > problem.n or (problem.bounds[0] == problem.bounds[1]).any():
        raise NotImplementedError("it needs an interior, and at most n equalities")
    return _scipy("trust-constr", problem, x0, keep_feasible=True)


# ---- CasADi's plugins


def _casadi(plugin, problem, x0, options):
    import casadi

    nlp, lbg, ubg, lbx, ubx = adapters.to_casadi(problem, bounds=True)
    solver = casadi.nlpsol("solver", plugin, nlp, options | {"error_on_fail": False})
    solution = solver(x0=x0, lbg=lbg, ubg=ubg, lbx=lbx, ubx=ubx)
    y = adapters.casadi_multipliers(solution, problem, bounds=True)
    return solution | solver.stats() | {"y": y}


@degen.contract(tol=1e-4)
def ipopt(problem, x0):
    """Its constr_viol_tol and compl_inf_tol are 1e-4."""
    return _casadi("ipopt", problem, x0, {})


@degen.contract(tol=1e-6)
def sqpmethod(problem, x0):
    options = {"qpsol_options": {"error_on_fail": False}, "convexify_strategy": "regularize"}
    return _casadi("sqpmethod", problem, x0, options)


@degen.contract(tol=1e-6, gives_up_on=RuntimeError)
def sleqp(problem, x0):
    return _casadi("sleqp", problem, x0, {"max_iter": 200, "print_level": 0})


def _casadi_qp(problem, x):
    """A QP's objective and constraints in CasADi's symbols, which --python can give too."""
    import casadi

    qp = adapters.to_qp(problem)
    rows = [
        casadi.dot(casadi.DM(a), x) - b for a, b in zip([*qp.A, *qp.G], [*qp.b, *qp.h], strict=True)
    ]
    return casadi.bilin(casadi.DM(qp.P), x, x) / 2 + casadi.dot(casadi.DM(qp.q), x), rows


@degen.contract(takes="convex QP")
def sqpmethod_with_proxqp(problem, x0):
    import casadi

    x = casadi.SX.sym("x", problem.n)
    objective, rows = _casadi_qp(problem, x)
    nlp = {"x": x, "f": objective, "g": casadi.densify(casadi.vertcat(casadi.SX(0, 1), *rows))}
    options = {"qpsol": "proxqp", "qpsol_options": {"error_on_fail": False}, "max_iter": 5}
    solver = casadi.nlpsol("solver", "sqpmethod", nlp, options)
    lower = np.where(np.arange(len(rows)) < problem.n_eq, 0, -np.inf)
    return solver(x0=x0, lbg=lower, ubg=0) | solver.stats()


@degen.contract(takes="convex QP", gives_up_on=RuntimeError)
def opti(problem, x0):
    import casadi

    model = casadi.Opti()
    x = model.variable(problem.n)
    objective, rows = _casadi_qp(problem, x)
    constraints = [row == 0 if i < problem.n_eq else row <= 0 for i, row in enumerate(rows)]
    model.minimize(objective)
    model.subject_to(constraints)
    model.set_initial(x, x0)
    model.solver("ipopt")
    solution = model.solve()
    y = [float(solution.value(model.dual(constraint))) for constraint in constraints]
    return {"x": np.ravel(solution.value(x)), "y": y} | solution.stats()


# ---- pounce


@degen.contract(tol=1e-4)
def pounce_nlp(problem, x0):
    import pounce

    given = adapters.to_cyipopt(problem, bounds=True)
    solver = pounce.Problem(given.n, given.m, given, given.lb, given.ub, given.cl, given.cu)
    solver.add_option("max_iter", 300)
    x, info = solver.solve(x0)
    return {**info, "x": x, "y": adapters.cyipopt_multipliers(info, problem, bounds=True)}


# ---- Solvers of convex quadratic programs


def _claim(status, solved, infeasible, unbounded):
    claims = {solved: "solved", infeasible: "infeasible", unbounded: "unbounded"}
    return {"claim": claims.get(status, "gave up"), "status": str(status)}


@degen.contract(takes="convex QP", tol=1e-8, promises=["inputs"])
def pounce_qp(problem, x0):
    import pounce

    qp = adapters.to_qp(problem, bounds=True)
    equalities = {"A": qp.A, "b": qp.b} if len(qp.b) else {}
    inequalities = {"G": qp.G, "h": qp.h} if len(qp.h) else {}
    found = pounce.solve_qp(qp.P, qp.q, lb=qp.lb, ub=qp.ub, **equalities, **inequalities)
    claim = _claim(found.status, "optimal", "primal_infeasible", "dual_infeasible")
    return {"x": found.x, "y": qp.multipliers(found.y, found.z, found.z_ub - found.z_lb), **claim}


@degen.contract(takes="convex QP", tol=1e-3)
def osqp_qp(problem, x0):
    import osqp
    from scipy import sparse

    qp, solver = adapters.to_qp(problem, sparse=True), osqp.OSQP()
    rows = sparse.vstack([qp.A, qp.G], format="csc")
    lower, upper = np.append(qp.b, np.full(len(qp.h), -np.inf)), np.append(qp.b, qp.h)
    solver.setup(qp.P, qp.q, rows, lower, upper, verbose=False)
    found = solver.solve(raise_error=False)
    claim = _claim(found.info.status, "solved", "primal infeasible", "dual infeasible")
    return {"x": found.x, "y": found.y, **claim} if claim["claim"] == "solved" else claim


@degen.contract(takes="convex QP", tol=1e-8, promises=["inputs"])
def piqp_qp(problem, x0):
    import piqp

    qp, solver = adapters.to_qp(problem, bounds=True), piqp.DenseSolver()
    equalities = {"A": np.asfortranarray(qp.A), "b": qp.b} if len(qp.b) else {}
    inequalities = {"G": np.asfortranarray(qp.G), "h_u": qp.h} if len(qp.h) else {}
    solver.setup(np.asfortranarray(qp.P), qp.q, x_l=qp.lb, x_u=qp.ub, **equalities, **inequalities)
    status, found = solver.solve().name, solver.result
    claim = _claim(status, "PIQP_SOLVED", "PIQP_PRIMAL_INFEASIBLE", "PIQP_DUAL_INFEASIBLE")
    y = qp.multipliers(found.y, found.z_u, found.z_bu - found.z_bl)
    return {"x": found.x, "y": y, **claim} if claim["claim"] == "solved" else claim


def _daqp(qp, hessian):
    import daqp

    rows, upper = np.vstack([qp.A, qp.G]), np.append(qp.b, qp.h)
    if not len(rows):
        raise NotImplementedError("its Python interface needs a constraint")
    is_equality = np.arange(len(upper)) < len(qp.b)
    lower, sense = np.where(is_equality, upper, -1e30), np.where(is_equality, 5, 0)
    x, _, flag, info = daqp.solve(hessian, qp.q, rows, upper, lower, sense.astype(np.intc))
    claim = _claim(flag, 1, -1, -3)
    return {"x": x, "y": info["lam"], **claim} if flag == 1 else claim


@degen.contract(takes="convex QP", tol=1e-6)
def daqp_qp(problem, x0):
    qp = adapters.to_qp(problem)
    if np.linalg.eigvalsh(qp.P)[0] <= 1e-6:
        raise NotImplementedError("it needs a definite Hessian")
    return _daqp(qp, qp.P)


@degen.contract(takes="LP", tol=1e-6)
def daqp_lp(problem, x0):
    return _daqp(adapters.to_qp(problem), None)
