"""The cost of the full-step methods on batches of starts."""

import timing  # isort: skip

from functools import partial

import numpy as np

import degen
import solvers


def batch_against_loop(method, starts=1000):
    problem = degen.get("is09-2.3")
    x0, y0 = map(
        np.array,
        zip(
            *(
                degen.random_start(problem, i, seed=0, radius=1, dual_radius=1)
                for i in range(starts)
            ),
            strict=True,
        ),
    )
    options, runs = {"method": method, "tol": 1e-8, "max_iter": 30}, {}
    loop, batch = timing.best(
        lambda: runs.update(
            loop=[solvers.solve(problem, x, y, **options) for x, y in zip(x0, y0, strict=True)]
        ),
        lambda: runs.update(batch=solvers.solve_many(problem, x0, y0, **options)),
        repeat=1 if method == "lp-newton" else 2,
    )
    # HiGHS rounds a block of a larger program a little differently; the others agree bit for bit.
    allowed = 1e-9 if method == "lp-newton" else 0
    np.testing.assert_allclose(
        runs["batch"].x, [run.x for run in runs["loop"]], rtol=0, atol=allowed
    )
    return loop / batch


def iteration_against_solve(adjust, starts, steps=6):
    problem, rng = degen.random_quadratic(25, 12, 6, seed=0), np.random.default_rng(0)
    x0 = rng.normal(size=(starts, 25)) / 10
    run = partial(
        solvers.solve_many, problem, x0, method="ssqp", tol=0, max_iter=steps, adjust_duals=adjust
    )
    matrices, right = rng.normal(size=(starts, 37, 37)), rng.normal(size=(starts, 37, 1))
    ours, bare = timing.best(run, lambda: [np.linalg.solve(matrices, right) for _ in range(steps)])
    return ours / run().nit.sum() / (bare / starts / steps)


if __name__ == "__main__":
    for method in ("newton", "ssqp", "ssqp-primal", "lm1", "lm2", "snm-nr", "lp-newton"):
        timing.report(
            f"{method}: a loop over 1,000 starts / solve_many",
            batch_against_loop(method),
            at_least=20,
        )
    for adjust, target in ((False, 2.5), (True, 4)):
        name = f"ssqp{', adjusted' * adjust}: an iteration at (25, 12, 6) / a bare solve"
        timing.report(
            f"{name}, 1,000 starts", iteration_against_solve(adjust, 1000), at_most=target
        )
        timing.report(f"{name}, 10 starts", iteration_against_solve(adjust, 10))
    timing.finish()
