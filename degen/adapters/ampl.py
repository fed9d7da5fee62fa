"""AMPL .nl files, each with a JSON file of the known facts in the file's own order."""

from __future__ import annotations

import io
import json
import os
from pathlib import Path

from numpy.typing import ArrayLike

from degen.adapters.modelling import to_pyomo
from degen.errors import require
from degen.facts import problem_facts
from degen.model.problem import Problem

FORMAT_VERSION = 1


def write_nl(
    problem: Problem, start: ArrayLike | None, *, bounds: bool = False
) -> tuple[str, list[int], list[int]]:
    """The text of an .nl file, and our position of each of its variables and constraints."""
    model, text = to_pyomo(problem, start, bounds=bounds), io.StringIO()
    written = (
        require("pyomo.repn.plugins.nl_writer", "export")
        .NLWriter()
        .write(
            model,
            text,
            linear_presolve=False,
            scale_model=False,
            export_nonlinear_variables=[model.x],
        )
    )
    positions = {label: i for i, label in enumerate(problem.labels)}
    columns = [variable.index() for variable in written.variables]
    return text.getvalue(), columns, [positions[row.index()] for row in written.constraints]


def export(
    problem: Problem, directory: str | os.PathLike[str], start: ArrayLike | None = None
) -> tuple[Path, Path]:
    """Write NAME.nl and NAME.json, and return their paths.

    The .nl format puts nonlinear variables and constraints first. All vectors in the JSON file
    follow that order; ``variable_order`` and ``constraint_order`` give our position of each.

    Parameters
    ----------
    problem : Problem
        The problem.
    directory : str or path
        The folder, which is made if need be.
    start : array_like, optional
        The start; by default the problem's own, or 0.

    Returns
    -------
    tuple of Path
        The .nl file and the JSON file.
    """
    if Path(problem.name).name != problem.name:
        raise ValueError(f"{problem.name!r} cannot name a file; give the problem a plain name")
    text, columns, rows = write_nl(problem, start)
    facts = {
        "format": "degen-facts",
        "version": FORMAT_VERSION,
        "convention": "L = f + <y, c>, with y >= 0 for c <= 0; AMPL's duals are -y",
        "variable_order": columns,
        "constraint_order": rows,
        **problem_facts(problem, columns, rows),
    }
    folder = Path(directory)
    folder.mkdir(parents=True, exist_ok=True)
    paths = folder / f"{problem.name}.nl", folder / f"{problem.name}.json"
    paths[0].write_text(text, encoding="utf-8", newline="\n")
    paths[1].write_text(json.dumps(facts, indent=1) + "\n", encoding="utf-8")
    return paths
