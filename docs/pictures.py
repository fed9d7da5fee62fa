"""Draw each problem of two variables, one sheet for each suite: python docs/pictures.py"""

import math
from pathlib import Path

import degen
from degen import plots
from degen.collection import SUITES

COLUMNS, INCHES = 5, 1.9

if __name__ == "__main__":
    from matplotlib.figure import Figure

    for suite in SUITES:
        if problems := degen.problems(suite, min_n=2, max_n=2):
            rows = math.ceil(len(problems) / COLUMNS)
            figure = Figure((COLUMNS * INCHES, rows * INCHES), layout="constrained")
            for i, problem in enumerate(problems, 1):
                axes = plots.feasible_set(problem, ax=figure.add_subplot(rows, COLUMNS, i))
                axes.set(xlabel="", ylabel="")
                axes.tick_params(labelsize=7)
                axes.title.set_size(10)
            figure.savefig(Path(__file__).with_name("figures") / f"{suite}.png", dpi=80)
