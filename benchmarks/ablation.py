"""What each strategy and special rule of `auto` earns: python benchmarks/ablation.py [FOLDER ...]

It runs the first edition and the unsolvable suite from two starts, and each file from its own.
Then it switches off one part at a time, and repeats the runs whose log shows that part.
"""

import timing  # isort: skip # noqa: F401

import functools
import logging
import sys

import numpy as np

import solvers
from degen.checking.cases import Case, all_cases
from degen.cli.common import find_problem, print_table, with_folders_listed
from degen.kkt.measures import max_violation
from degen.running.pool import unordered_map
from degen.running.workers import available_cores
from solvers.auto import Auto
from solvers.auto.log import STEP_LEVEL, Part, logged_to
from solvers.auto.options import Options

SECONDS, ACCURATE, FEASIBLE = 5, 1e-10, 1e-6


@functools.cache
def cases():
    return {case.name: case for case in all_cases(edition=1)}


class UsedParts(logging.Handler):
    def __init__(self):
        super().__init__()
        self.parts = set()

    def emit(self, record):
        if hasattr(record, "part"):
            self.parts.add(record.part)


def run(task):
    name, without = task
    case, used = cases().get(name) or Case.of(find_problem(name)), UsedParts()

    class Ablated(Auto):
        _options = Options(disabled=frozenset([without]))

    with logged_to(used, STEP_LEVEL):
        result = solvers.solve(case.problem, case.start.x, method=Ablated(time_limit=SECONDS))
    problem, status = case.problem, result.status.name
    expected = {
        "infeasible": "LOCALLY_INFEASIBLE",
        "unbounded": "UNBOUNDED",
        "not attained": "DIVERGED",
    }
    is_an_answer = result.status.is_stationary
    is_solved = status == expected[problem.outcome] if problem.outcome in expected else is_an_answer
    with np.errstate(all="ignore"):
        is_accurate = result.residual <= ACCURATE * max(1, abs(problem.gradient(result.x)).max())
        value = float(problem.objective(result.x)) if is_an_answer else np.inf
    is_feasible = max_violation(problem.constraints(result.x), problem.n_eq) <= FEASIBLE
    gains = np.array([is_solved, is_feasible, is_solved and is_accurate], dtype=int)
    return task, used.parts, gains, value, result.nit


if __name__ == "__main__":
    names = [*cases(), *with_folders_listed(sys.argv[1:])]
    whole = {
        r[0][0]: r[1:] for r in unordered_map(run, [(n, None) for n in names], available_cores())
    }
    tasks = [(name, part) for name in names for part in whole[name][0]]
    totals = {part: np.zeros(6, dtype=int) for part in Part}
    for (name, part), _, gains, value, steps in unordered_map(run, tasks, available_cores()):
        _, old_gains, old_value, old_steps = whole[name]
        both, margin = gains[0] * old_gains[0], 1e-6 * max(1, abs(old_value))
        lower = int(value > old_value + margin) - int(value < old_value - margin)
        totals[part] += [1, *(old_gains - gains), both * lower, both * (steps - old_steps)]
    print(f"{len(names)} runs, {sum(row[1][0] for row in whole.values())} with the right status")
    headings = ("part", "runs", "right status", "feasible", "accurate", "lower", "steps saved")
    print_table(headings, ((part.value, *row) for part, row in totals.items()), right=range(1, 7))
