"""The sparse path: each family at 10,000 variables, the growth to 100,000, and a deep Hessian."""

import timing  # isort: skip

import resource

import casadi
import numpy as np

import degen
import solvers
from degen import adapters


def solve(name, size):
    """From building the problem to its solution."""
    problem = degen.family(name, size)
    assert problem.distance(solvers.solve(problem, problem.start).x) <= 1e-10


def pendulum(steps):
    u, angle, speed, cost = casadi.SX.sym("u", steps), 1.0, 0.0, 0
    for k in range(steps):
        angle, speed = angle + 4 * speed / steps, speed + 4 * (u[k] - casadi.sin(angle)) / steps
        cost += angle**2 + u[k] ** 2
    return {"x": u, "f": cost, "g": angle}


def our_hessian(nlp, x):
    return adapters.from_casadi(nlp, lbg=0, ubg=0).hessian(x, [1.0])


def casadis_hessian(nlp, x):
    return casadi.Function("h", [nlp["x"]], [casadi.hessian(nlp["f"] + nlp["g"], nlp["x"])[0]])(x)


if __name__ == "__main__":
    for steps in (40, 80, 160):
        given = pendulum(steps), np.linspace(-1, 1, steps)
        ours, theirs = timing.best(
            *(lambda f=f, a=given: f(*a) for f in (our_hessian, casadis_hessian)), repeat=3
        )
        timing.report(
            f"single shooting, {steps} steps: the first Hessian / CasADi's",
            ours / theirs,
            at_most=10,
        )
    for name in degen.families():
        solve(name, 10_000)
    small, large = timing.best(
        *(lambda n=n: solve("control", n) for n in (10_000, 100_000)), repeat=1
    )
    timing.report("control: 100,000 variables / 10,000", large / small, at_most=15)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    timing.report("the peak memory, in GB", peak, at_most=2)
    timing.finish()
