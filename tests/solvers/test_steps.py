"""Each globalized method's steps, against its paper's algorithm written out plainly."""

from collections import Counter

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

import degen
import solvers
from solvers.core.point import COUNTED
from solvers.core.status import Status
from solvers.parts import directions, hessians, line_search, merit
from solvers.qp import solve_qp


def point(problem, u):
    return solvers.Point(problem, u[: problem.n], u[problem.n :], {k: [0] for k in COUNTED}, 0)


def runs(names, method, steps, starts=6, **options):
    """Each run's problem, history and iterates, as far as rounding leaves them comparable."""
    for problem in map(degen.get, names):
        for index in range(starts):
            start = degen.random_start(problem, index, seed=1, radius=3, dual_radius=3)
            result = solvers.solve(
                problem, *start, method=method, max_iter=steps, tol=1e-4, **options
            )
            yield problem, result.history, np.hstack([result.history.x, result.history.y])


def backtracked(passes, factor=0.5):
    return next(t for t in factor ** np.arange(200) if passes(t))


def test_newton_with_a_search_on_the_residual():
    sizes = set()
    for problem, history, us in runs(["is09-2.4", "is09-4.21"], "newton-linesearch", 5, armijo=0.6):
        for u, following, size in zip(us, us[1:], history.step_size, strict=False):
            here = point(problem, u)
            step = directions.newton(here)
            t = backtracked(
                lambda t, p=here, v=step: p.moved(t * v).residual <= (1 - 0.6 * t) * p.residual
            )
            assert size == t
            assert_allclose(following, u + t * step)
            sizes.add(t)
    assert {1, 0.5} < sizes


@pytest.mark.parametrize(("descent", "armijo"), [(1e-9, 1e-4), (0.5, 0.4)])
def test_fischer_burmeister_newton(descent, armijo):
    def value(p):
        return norm(directions.fischer_burmeister_error(p)) ** 2 / 2

    kinds, options = Counter(), {"descent": descent, "armijo": armijo}
    for problem, history, us in runs(["is09-4.3", "is09-3.5", "is09-4.13"], "snm-fb", 8, **options):
        for k, u in enumerate(us[:-1]):
            here = point(problem, u)
            step, gradient = directions.fischer_burmeister(here)
            kind, t = "full", 1
            if not value(here.moved(step)) <= 0.9 * value(here):
                kind = "newton" if gradient @ step <= -descent * norm(step) ** 2.1 else "gradient"
                step = step if kind == "newton" else -gradient
                t = backtracked(
                    lambda t, p=here, v=step, g=gradient: (
                        value(p.moved(t * v)) <= value(p) + armijo * t * g @ v
                    )
                )
            assert_allclose(us[k + 1], u + t * step)
            assert (history.step_size[k], history.gradient_step[k]) == (t, kind == "gradient")
            kinds[kind] += 1
    assert len(kinds) == 3 or descent < 1e-6


def test_fischer_burmeister_newton_on_a_singular_system():
    flat = degen.Problem("x^2 + 0*y", variables=["x", "y"])
    result = solvers.solve(flat, [1, 1], method="snm-fb", max_iter=1)
    assert (result.x.tolist(), result.history.gradient_step[0]) == ([0, 1], True)
    assert solvers.solve(degen.Problem("x"), [1], method="snm-fb").status is Status.STEP_TOO_SHORT


def sqp_step(here, hessian):
    if not here.model.n_ineq:
        return directions.newton(here, hessian=hessian)
    answer = solve_qp(
        hessian, here.gradient, here.jacobian, here.constraints, here.model.n_eq, None
    )
    return (
        None if isinstance(answer, Status) else np.append(answer.step, answer.multipliers - here.y)
    )


def searched(here, step, penalty, armijo):
    value = merit.L1Penalty(penalty)
    slope = armijo * value.slope(here, step)
    return backtracked(lambda t: value(here.moved(t * step)) <= value(here) + t * slope + 1e-13)


@pytest.mark.parametrize("full_dual_step", [True, False])
def test_sqp_with_bfgs(full_dual_step):
    options = {"full_dual_step": full_dual_step, "penalty_margin": 0.3, "penalty_increment": 2}
    sizes = set()
    for problem, history, us in runs(["is09-2.4", "is09-4.3"], "sqp-bfgs", 5, 3, **options):
        n, matrix, penalty = problem.n, np.eye(problem.n), 0
        for k, u in enumerate(us[:-1]):
            here = point(problem, u)
            step = sqp_step(here, matrix)
            bound = merit.unit_step_penalty_bound(here.y, here.y + step[n:], 0.01) + 0.3
            penalty = penalty if penalty > bound else bound + 2
            t = searched(here, step, penalty, 0.01)
            new = u + np.append(t * step[:n], (1 if full_dual_step else t) * step[n:])
            assert_allclose(us[k + 1], new, rtol=1e-6, atol=1e-8)
            assert history.penalty[k] == pytest.approx(penalty)
            old = point(problem, np.append(u[:n], new[n:]))
            change = point(problem, new).stationarity - old.stationarity
            matrix = hessians.damped_bfgs(matrix, t * step[:n], change)
            sizes.add(t)
    assert len(sizes) > 2


def test_sqp_with_the_true_hessian():
    options = {"armijo": 0.4, "penalty_margin": 0.3}
    for problem, history, us in runs(["is09-2.4", "is09-3.1", "is09-4.6"], "sqp", 5, **options):
        n, penalty = problem.n, 0
        for k, u in enumerate(us[:-1]):
            here, t = point(problem, u), history.step_size[k]
            step = (us[k + 1] - u) / np.append([t] * n, [1] * len(here.y))
            assert_allclose(
                (here.hessian @ step[:n] + here.stationarity), -step[n:] @ here.jacobian, atol=1e-6
            )
            largest = abs(us[k + 1, n:]).max()
            penalty = largest + 0.3 if penalty < largest or not k else penalty
            assert history.penalty[k] == pytest.approx(penalty)
            assert t == searched(here, step, penalty, 0.4) or t < 1e-6
            rows, values = (
                range(problem.n_eq, len(here.y)),
                here.constraints + here.jacobian @ step[:n],
            )
            assert history.active[k] == {i for i in rows if us[k + 1, n + i] > 1e-12}
            assert (
                history.active[k] <= history.index_set[k] <= {i for i in rows if values[i] > -1e-8}
            )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("is09-2.3", {}),
        ("is09-2.3", {"shift_growth": 3.0, "descent": 2.0}),
        ("is09-3.2", {"descent": 5.0}),
        *(("is09-2.4", {"prototype": p}) for p in ("i21-2.1", "i21-2.1*", "i21-2.1**", "ir22-2.2")),
    ],
)
def test_sqp_with_a_shifted_hessian(name, options):
    rule, descent = options.get("prototype"), options.get("descent", 1e-9)
    for problem, history, us in runs([name], "sqp-mh", 5, penalty_margin=0.3, **options):
        n, previous = problem.n, 0
        growth = options.get("shift_growth", 2 if problem.n_ineq else 10)
        for k, u in enumerate(us[:-1]):
            here = point(problem, u)
            for shift in hessians.shifts(growth):
                if (step := sqp_step(here, here.hessian + shift * np.eye(n))) is None:
                    continue
                exact = abs(here.y + step[n:]).max() + 0.3
                unit = merit.unit_step_penalty_bound(here.y, here.y + step[n:], 0.01) + 0.3
                penalty = {
                    "i21-2.1": exact,
                    "i21-2.1*": max(exact, previous),
                    "i21-2.1**": max(unit, previous),
                }.get(rule, previous if previous > unit else unit + 1)
                if merit.L1Penalty(penalty).slope(here, step) <= -descent * norm(step[:n]) ** 2:
                    break
            assert shift == history.hessian_shift[k]
            assert not (rule and shift)
            assert history.penalty[k] == pytest.approx(penalty)
            previous = penalty
            assert_allclose(us[k + 1], u + searched(here, step, penalty, 0.01) * step, atol=1e-9)


@pytest.mark.parametrize(
    ("problem", "method", "options", "status", "subproblems"),
    [
        (("x", (), "x^2 + 1"), "sqp", {}, "infeasible subproblem", 1),
        (("x", (), "x^2 + 1"), "sqp-bfgs", {}, "infeasible subproblem", 1),
        (("x", (), "x^2 + 1"), "sqp-mh", {}, "infeasible subproblem", 1),
        (("x", (), "x - 1"), "sqp", {}, "unbounded subproblem", 1),
        (("x - x^2",), "sqp-mh", {"prototype": "i21-2.1"}, "no descent", 1),
        (("x",), "sqp", {"digits": 30}, "singular system", 1),
    ],
)
def test_why_sqp_stops(problem, method, options, status, subproblems):
    result = solvers.solve(degen.Problem(*problem), [0], method=method, **options)
    assert (result.status.value, result.counts.subproblems) == (status, subproblems)


@pytest.mark.parametrize(
    ("name", "method", "options", "message"),
    [
        ("is09-3.1", "sqp", {"digits": 30}, "^subproblems with inequalities .* snm-fb$"),
        ("is09-3.1", "sqp-mh", {"digits": 30}, "run in float64"),
        (
            "is09-2.1",
            "sqp-bfgs",
            {"armijo": 0.75},
            r'^the penalty rule .* with prototype="i21-2.1\*"$',
        ),
        ("is09-2.1", "sqp-mh", {"armijo": 0.75, "prototype": "i21-2.1**"}, "3 - 4 armijo"),
        ("is09-2.1", "sqp-mh", {"prototype": "other"}, r"one of i21-2.1, i21-2.1\*"),
        ("is09-2.1", "sqp-mh", {"shift_growth": 1}, "must exceed 1"),
        ("is09-3.1", "snm-nr", {"adjust_duals": True}, "^adjust_duals is defined .* out$"),
        ("is09-2.1", "ssqp-primal", {"multiplier": 3}, "a function of x"),
        (
            "is09-2.1",
            "ssqp-primal",
            {"multiplier": abs, "adjust_duals": True},
            "^adjust_duals .* them$",
        ),
        ("is09-2.1", "ssqp-primal", {"multiplier": lambda x: [1]}, r"^multiplier\(x\)"),
    ],
)
def test_options_that_cannot_work(name, method, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solvers.solve(degen.get(name), [1, 2], method=method, **options)


def test_options_that_can():
    problem = degen.get("is09-2.1")
    for options in ({"armijo": 0.75, "prototype": "i21-2.1*"}, {"shift_growth": 1.5}):
        assert solvers.solve(problem, [1, 2], method="sqp-mh", max_iter=1, **options).nit == 1
    for digits in (None, 30):
        options = {"multiplier": lambda x: 2 * x, "digits": digits, "max_iter": 2}
        history = solvers.solve(problem, [1, 2], method="ssqp-primal", **options).history
        assert abs(history.y - history.x - history.x).max() < 1e-14
    history = solvers.solve(problem, [1, 2], method="ssqp", max_stabilization=1).history
    assert_allclose(history.stabilization, np.minimum(history.residual[:-1], 1))
    history = solvers.solve(problem, [1, 2], method="lm2", adjust_duals=True).history
    assert_allclose(history.regularization, history.residual[:-1] ** 2)
    assert_allclose(history.y[1], solvers.adjusted_multiplier(problem, history.x[1]))


def stabilized_iteration(here, state, recent, options):
    """Algorithm 3.1 of isu16. It returns the step, its size, and the branches that it took."""
    n, h, gradient = here.model.n, here.constraints, here.stationarity
    sigma, most = min(here.residual, options["max_stabilization"]), options["max_penalty"]
    step = directions.newton(here, sigma)
    wanted, taken = 0.1 * norm(step) ** 2, set()
    if merit.PrimalDualPenalty(*state["c"]).gradient(here) @ step > -wanted:
        if norm(h) >= sigma / 2 and h @ here.jacobian @ step[:n] <= -(norm(h) ** 2) / 2:
            which, needed = 0, merit.feasibility_threshold(here, step, wanted) + 10
        elif norm(gradient) >= sigma / 2:
            which, needed = 1, merit.stationarity_threshold(here, step, wanted, state["c"][0]) + 10
        else:
            which, needed = None, np.inf
        if which is not None:
            state["c"][which] = min(needed, most)
        taken |= {which, *["bfgs"] * int(needed > most)}
    value = merit.PrimalDualPenalty(*state["c"])
    slope = value.gradient(here)
    if "bfgs" in taken:
        taken |= {"update"} if "inverse" in state else set()
        inverse = state.get("inverse", np.eye(len(slope)))
        step = -inverse @ slope
        rule = {"decrease": 0.1, "curvature": 0.9, "min_step": 0}
        t, reached = line_search.wolfe(here, step, value, value.gradient, **rule)
        state["inverse"] = hessians.inverse_bfgs(inverse, t * step, value.gradient(reached) - slope)
        return t * step, t, taken
    state.pop("inverse", None)
    reference, bend = max(map(value, recent)), 0 * step

    def passes(t):
        return value(here.moved(t * step + t * t * bend)) <= reference + 0.1 * t * slope @ step

    if options.get("second_order_correction") and not passes(1):
        error = here.moved(step).constraints - h - here.jacobian @ step[:n]
        bend = np.linalg.solve(directions.lagrange_matrix(here, sigma), np.append([0] * n, -error))
        bend *= norm(bend) <= norm(step)
        taken.add("corrected" if bend.any() else "too long")
    t = backtracked(passes)
    return t * step + t * t * bend, t, taken


@pytest.mark.parametrize(
    ("heuristic", "branches"),
    [
        ({}, {0, 1, None, "update"}),
        ({"second_order_correction": True}, {"corrected", "too long"}),
        ({"nonmonotone": True, "window": 3}, {0, 1}),
        ({"boost_stationarity_penalty": True}, {0, 1}),
    ],
)
def test_globalized_stabilized_sqp(heuristic, branches):
    options, reached = {"max_stabilization": 5.0, "max_penalty": 40.0, **heuristic}, set()
    names = ["is09-4.20", "i21-3.3", "is09-2.4", "isu16-6.1"]
    for problem, history, us in runs(
        names, "ssqp-global", 6, 8, feasibility_penalty=0.1, **options
    ):
        state, points = {"c": [0.1, 0.01]}, [point(problem, u) for u in us]
        for k, here in enumerate(points[:-1]):
            recent = points[max(0, k + 1 - options.get("window", 1)) : k + 1]
            step, t, taken = stabilized_iteration(here, state, recent, options)
            assert_allclose(us[k + 1], us[k] + step, rtol=1e-6, atol=1e-9)
            penalties = [history.feasibility_penalty[k], history.stationarity_penalty[k]]
            assert penalties == pytest.approx(state["c"])
            assert (history.step_size[k], history.bfgs_step[k]) == (t, "bfgs" in taken)
            assert history.stabilization[k] == min(here.residual, 5)
            if options.get("boost_stationarity_penalty") and t <= 0.1:
                state["c"][1] *= 10
            reached |= taken
    assert branches <= reached
