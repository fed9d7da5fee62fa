"""For a bug report: the problem file, and a script that repeats the run."""

from __future__ import annotations

import contextlib
import hashlib
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from degen import collection
from degen.collection.known import answer_of
from degen.errors import UnknownName
from degen.formats.problem_writer import problem_text
from degen.judging.kinds import Judgement
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.running.lookup import Solver, own_script

_THROUGH_DEGEN = """\
from pathlib import Path

import numpy as np

import degen
from degen import testing
from degen.bench import load_solver

problem = {problem}
solve = load_solver({solver!r}, folder={folder}{python})
x0 = np.array({start})
try:
    print(solve(problem, x0.copy(), np.zeros(len(problem.labels))))
finally:
    print(testing.judge_run(solve, problem, x0{call}))
"""


def _keywords(values: Mapping[str, Any]) -> str:
    return "".join(f", {name}={value!r}" for name, value in values.items())


def _source(problem: Problem, file: Path) -> str:
    """Code for the problem with all that is known of it, on which a finding may rest."""
    with contextlib.suppress(UnknownName):
        return f"degen.get({collection.get(problem.name).name!r})"
    loaded = f"degen.load(Path(__file__).with_name({file.name!r}))"
    return f"testing.with_answer({loaded}{_keywords(answer_of(problem))})"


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
    folder: Path,
    solver: Solver,
    case: str,
    problem: Problem,
    start: Array,
    judgement: Judgement,
    call: Mapping[str, Any],
) -> tuple[Path, Path]:
    """Both files. Their names depend on their content, so no earlier finding is overwritten.

    ``call`` has the further arguments of `degen.testing.judge_run`.
    """
    printable = "".join(c if c.isprintable() else " " for c in f"{solver.name}: {judgement}")
    comment = textwrap.fill(printable, 96)
    text = problem_text(problem, start, comment)
    digest = hashlib.sha256(text.encode()).hexdigest()[:6]
    stem = f"{re.sub('[^A-Za-z0-9]+', '-', case)}-{digest}"
    file, script = folder / f"{stem}.toml", folder / f"{stem}.py"
    code = own_script(solver, problem, start) or _THROUGH_DEGEN.format(
        problem=_source(problem, file),
        start=start.tolist(),
        solver=solver.source,
        folder=_solver_folder(folder, solver),
        python=_keywords({"python": solver.python} if solver.python else {}),
        call=_keywords({name: value for name, value in call.items() if value}),
    )
    folder.mkdir(parents=True, exist_ok=True)
    file.write_text(text, encoding="utf-8")
    # The first line keeps Python from reading the comment as a declaration of the encoding.
    script.write_text(
        f"#!/usr/bin/env python3\n#\n{textwrap.indent(comment, '# ')}\n{code}", encoding="utf-8"
    )
    return file, script
