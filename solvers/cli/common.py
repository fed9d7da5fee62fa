"""What solve and analyze share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import degen
from degen.answers.variable_order import in_problem_order
from degen.cli.common import find_problem, parse_point
from degen.collection.starts import default_start
from degen.formats.loading import load_nl
from degen.formats.sol import read_sol

StartOption = Annotated[
    str | None,
    typer.Option(
        "--start", "--x0", help="x0, as in 1,2,3. By default the file's start, or a seeded one."
    ),
]


def read_point(problem: degen.Problem, text: str, option: str) -> Any:
    """Numbers, or the .sol file that a solver wrote for an .nl file."""
    if not text.lower().endswith(".sol"):
        return parse_point(text, problem.n, option)
    return in_problem_order(problem, Path(text), read_sol(Path(text), problem.n).x)


def problem_at(name: str, integers: str | None, point: str | None, option: str) -> degen.Problem:
    """Integer variables are fixed at an option's point, and else at the file's start."""
    if integers != "fix" or point is None or not name.lower().endswith(".nl"):
        return find_problem(name, integers)
    x = read_point(find_problem(name, "relax"), point, option)
    return load_nl(Path(name), integers, [float(value) for value in x])[0].problem


def starting_point(problem: degen.Problem, text: str | None, seed: int) -> Any:
    """The point of --start, or else the problem's own start, or else a seeded one."""
    return default_start(problem, seed) if text is None else read_point(problem, text, "--start")


def objective_text(problem: degen.Problem, x: Any) -> str:
    """The objective at x, with the sign that the user wrote."""
    value = float(problem.objective(np.asarray(x, dtype=float))) * (-1 if problem.maximize else 1)
    return f"{value + 0:.12g}"
