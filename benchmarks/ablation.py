"""What each strategy and special rule of `auto` earns: python benchmarks/ablation.py [FOLDER ...]

It runs the first edition and the unsolvable suite from two starts, and each file from its own.
Then it switches off one part at a time, and repeats the runs that had used that part.
"""

import timing  # isort: skip # noqa: F401

import contextlib
import functools
import inspect
import sys
from unittest import mock

import numpy as np

import solvers
from degen.checking.cases import Case, all_cases
from degen.cli.common import find_problem, print_table, with_folders_listed
from degen.kkt.measures import max_violation
from degen.running.pool import unordered_map
from degen.running.workers import available_cores
from solvers.auto import divergence, endgame, sqp, strategies
from solvers.auto.sparse import finish, interior, path

SECONDS, ACCURATE, FEASIBLE = 5, 1e-10, 1e-6
Portfolio = strategies.Portfolio


def nothing(*_, **__):
    return None


def no_steps(result=nothing):
    def phase(*arguments, **options):
        return result(*arguments, **options)
        yield

    return phase


def kept_best(path, *_):
    return path.best


# Each part: where it is, its name, and what stands in for it.
PARTS = {
    "escape from saddles and corners": (endgame, "better_neighbour", nothing),
    "finish at a small residual": (endgame.Endgame, "at_a_small_residual", no_steps()),
    "finish as a last resort": (endgame.Endgame, "as_a_last_resort", no_steps()),
    "second-order correction": (sqp.FunnelSqp, "_corrected", lambda *given: given[-1]),
    "probes at a stall": (sqp, "probe", nothing),
    "divergence monitor": (divergence.DivergenceMonitor, "evidence", nothing),
    "review": (strategies, "objection", nothing),
    "rerun in fresh scales": (Portfolio, "_has_stale_scales", nothing),
    "relaxed complementarity": (Portfolio, "_relaxed", no_steps()),
    "interior point, then SQP": (Portfolio, "_through_the_interior", no_steps()),
    "one scale for all": (Portfolio, "_at_one_scale", no_steps()),
    "own scales": (Portfolio, "_from_the_best", no_steps(kept_best)),
    "cautious run": (Portfolio, "_cautious", no_steps()),
    "restarts": (Portfolio, "_restarted", no_steps()),
    "interior: correction": (interior.InteriorPoint, "_correct", nothing),
    "sparse: finish": (finish.Finish, "run", no_steps()),
    "sparse: dropping y's vanishing part": (finish.Finish, "_drop_the_vanishing_part", nothing),
    "sparse: feasibility first": (path.SparsePath, "_feasible_first", no_steps(kept_best)),
    "sparse: shaken start": (path.SparsePath, "_shaken", no_steps(kept_best)),
}


@functools.cache
def cases():
    return {case.name: case for case in all_cases(edition=1)}


def _watched(function, note):
    """It notes a call that takes a step, or that returns something."""

    def phase(*arguments, **options):
        steps = function(*arguments, **options)
        while True:
            try:
                step = next(steps)
            except StopIteration as end:
                if end.value:
                    note()
                return end.value
            note()
            yield step

    def plain(*arguments, **options):
        result = function(*arguments, **options)
        if result or function.__name__ == "_drop_the_vanishing_part":
            note()
        return result

    is_a_phase = inspect.isgeneratorfunction(function) or function.__name__ in (
        "_cautious",
        "_from_the_best",
    )
    return phase if is_a_phase else plain


def run(task):
    name, without = task
    case, used = cases().get(name) or Case.of(find_problem(name)), set()
    with contextlib.ExitStack() as patches:
        for part, (owner, attribute, stand_in) in PARTS.items():
            watched = _watched(getattr(owner, attribute), functools.partial(used.add, part))
            patches.enter_context(
                mock.patch.object(owner, attribute, stand_in if part == without else watched)
            )
        result = solvers.solve(case.problem, case.start.x, time_limit=SECONDS)
    problem, status = case.problem, result.status.name
    expected = {
        "infeasible": "LOCALLY_INFEASIBLE",
        "unbounded": "UNBOUNDED",
        "not attained": "DIVERGED",
    }
    is_an_answer = status in ("CONVERGED", "ROUNDING_LIMIT", "FRITZ_JOHN")
    is_solved = status == expected[problem.outcome] if problem.outcome in expected else is_an_answer
    with np.errstate(all="ignore"):
        is_accurate = result.residual <= ACCURATE * max(1, abs(problem.gradient(result.x)).max())
        value = float(problem.objective(result.x)) if is_an_answer else np.inf
    is_feasible = max_violation(problem.constraints(result.x), problem.n_eq) <= FEASIBLE
    gains = np.array([is_solved, is_feasible, is_solved and is_accurate], dtype=int)
    return task, used, gains, value, result.nit


if __name__ == "__main__":
    names = [*cases(), *with_folders_listed(sys.argv[1:])]
    whole = {
        r[0][0]: r[1:] for r in unordered_map(run, [(n, None) for n in names], available_cores())
    }
    tasks = [(name, part) for name in names for part in whole[name][0]]
    totals = {part: np.zeros(6, dtype=int) for part in PARTS}
    for (name, part), _, gains, value, steps in unordered_map(run, tasks, available_cores()):
        _, old_gains, old_value, old_steps = whole[name]
        both, margin = gains[0] * old_gains[0], 1e-6 * max(1, abs(old_value))
        lower = int(value > old_value + margin) - int(value < old_value - margin)
        totals[part] += [1, *(old_gains - gains), both * lower, both * (steps - old_steps)]
    print(f"{len(names)} runs, {sum(row[1][0] for row in whole.values())} with the right status")
    headings = ("part", "runs", "right status", "feasible", "accurate", "lower", "steps saved")
    print_table(headings, ((part, *row) for part, row in totals.items()), right=range(1, 7))
