"""For a bug report: the problem file, and a script that repeats the run."""

from __future__ import annotations

import hashlib
import re
import textwrap
from pathlib import Path

from degen.formats.problem_file import read_problem_file
from degen.formats.problem_writer import problem_text
from degen.judging.judgement import Judgement
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Array
from degen.running.lookup import Solver, own_script

_THROUGH_DEGEN = """\
from pathlib import Path

import numpy as np

import degen
from degen.bench import load_solver

problem = {problem}
solve = load_solver({solver!r}, folder={folder})
answer = solve(problem, np.array({start}), np.zeros(len(problem.labels)))
print(answer)
print(degen.judge(problem, answer))
"""


def _solver_folder(folder: Path, solver: Solver) -> str:
    """Code for the folder in which the solver was looked up, which names no path of this machine.

    A script below that folder finds it from its own place. Any other script is to be run from it.
    """
    try:
        depth = len(folder.resolve().relative_to(Path(solver.folder).resolve()).parts)
    except ValueError:
        return "Path.cwd()"
    return f"Path(__file__).resolve().parents[{depth}]"


def write_reproducer(
    folder: Path, solver: Solver, case: str, problem: Problem, start: Array, judgement: Judgement
) -> tuple[Path, Path]:
    """Both files. Their names depend on their content, so no earlier finding is overwritten."""
    printable = "".join(c if c.isprintable() else " " for c in f"{solver.name}: {judgement}")
    comment = textwrap.fill(printable, 96)
    text = problem_text(problem, start, comment)
    digest = hashlib.sha256(text.encode()).hexdigest()[:6]
    stem = f"{re.sub('[^A-Za-z0-9]+', '-', case)}-{digest}"
    file, script = folder / f"{stem}.toml", folder / f"{stem}.py"
    try:
        read_problem_file(text.encode(), Notes())
        source = f"degen.load(Path(__file__).with_name({file.name!r}))"
    except ValueError:  # two examples have functions that no file can state
        source = f"degen.get({problem.name!r})"
    code = own_script(solver, problem, start) or _THROUGH_DEGEN.format(
        problem=source,
        start=start.tolist(),
        solver=solver.source,
        folder=_solver_folder(folder, solver),
    )
    folder.mkdir(parents=True, exist_ok=True)
    file.write_text(text, encoding="utf-8")
    # The first line keeps Python from reading the comment as a declaration of the encoding.
    script.write_text(
        f"#!/usr/bin/env python3\n#\n{textwrap.indent(comment, '# ')}\n{code}", encoding="utf-8"
    )
    return file, script
