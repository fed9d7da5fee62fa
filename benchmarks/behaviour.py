"""The papers' questions to four established solvers and to `auto`: the table and the figure.

python benchmarks/behaviour.py [FIGURE]
"""

import sys

from degen import plots
from degen.running.lookup import Solver
from degen.running.workers import available_cores
from theory_checks.outside import page
from theory_checks.outside.command import runs_in_workers
from theory_checks.outside.questions import behaviour
from theory_checks.runner import DEFAULT_EXAMPLES

SOLVERS = {
    "Ipopt": "ipopt[bounds=true]",
    "Uno": "uno[bounds=true]",
    "SLSQP": "slsqp[bounds=true]",
    "trust-constr": "trust-constr[bounds=true]",
    "auto": "auto",
}


def cell(line):
    if not line.of:
        return "–"
    median = f" ({line.median:.2g})" if 2 * line.median_of >= line.of else ""
    return f"{line.count} of {line.of}{median}"


def main():
    figure, axes = plots.new_figure(2, len(SOLVERS), size=(3, 2.9))
    columns = []
    for k, (title, name) in enumerate(SOLVERS.items()):
        with runs_in_workers(Solver.of(name), 20, available_cores()) as run_all:
            columns.append(behaviour(run_all, DEFAULT_EXAMPLES, seed=0).lines)
            duals, errors = axes[k], axes[k + len(SOLVERS)]
            page.draw(run_all, duals, errors)
        duals.set_title(title)
        errors.set(title="", ylabel="" if k else "distance to the solution", ylim=(1e-16, 1e2))
        for ax in (duals, errors) if k else (errors,):
            if legend := ax.get_legend():
                legend.remove()
    print(f"| | {' | '.join(SOLVERS)} |\n{'|---' * (len(SOLVERS) + 1)}|")
    for lines in zip(*columns, strict=True):
        print(f"| {lines[0].question} | {' | '.join(map(cell, lines))} |")
    if sys.argv[1:]:
        figure.savefig(sys.argv[1], dpi=75)


if __name__ == "__main__":
    main()
