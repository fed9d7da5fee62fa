"""Other ways to reach full accuracy, on the benchmark of the default method."""

import sys
from types import SimpleNamespace

import numpy as np

import degen
import solvers
from degen import bench
from degen.cli.bench import HEADINGS, summary_cells
from degen.cli.common import print_table
from degen.running.workers import available_cores


def as_equalities(problem, active):
    def hessian(x, y):
        padded = np.zeros((*y.shape[:-1], len(active)))
        padded[..., active] = y
        return problem.hessian(x, padded)

    return SimpleNamespace(
        n=problem.n,
        n_eq=int(active.sum()),
        n_ineq=0,
        gradient=problem.gradient,
        constraints=lambda x: problem.constraints(x)[..., active],
        jacobian=lambda x: problem.jacobian(x)[..., active, :],
        hessian=hessian,
    )


def adjust_then_lm1(problem, x0):
    """SQP to 1e-6; then, on the guessed active set, two adjusted steps and lm1."""
    first = solvers.solve(problem, x0, method="sqp-mh", tol=1e-6)
    if not first.success:
        return first
    active = (problem.constraints(first.x) >= -1e-2) | (np.arange(len(first.y)) < problem.n_eq)
    model = as_equalities(problem, active)
    second = solvers.solve(model, first.x, method="lm1", adjust_duals=True, tol=0, max_iter=2)
    third = solvers.solve(
        model, second.x, np.nan_to_num(second.y), method="lm1", tol=1e-14, max_iter=30
    )
    return {"x": third.x, "nit": first.nit + second.nit + third.nit}


DESIGNS = {
    "sqp-mh": "sqp-mh[tol=1e-14]",
    "sqp-mh, extrapolated": "sqp-mh[tol=1e-14,extrapolate=true]",
    "sqp-mh, then adjusted lm1": adjust_then_lm1,
    "auto": "auto",
}

if __name__ == "__main__":
    plain = [p for p in degen.problems(isolated=True) if p.name != "is09-4.10"]
    hidden = [degen.disguise(p, seed=9000 + i) for i, p in enumerate(plain)]
    path = sys.argv[1] if sys.argv[1:] else "designs.jsonl"
    bench.run(DESIGNS, hidden, path=path, starts=10, seed=9, jobs=available_cores())
    print_table(HEADINGS, summary_cells(bench.summarize(bench.read(path), accuracy=1e-10)))
