"""The values of a .sol file in the problem's order of variables.

A .sol file lists them as its .nl file does, and that format puts the nonlinear variables first. So
the order is taken from the files of the same name beside the .sol file.
"""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

from degen.formats.loading import load_nl, read_names
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# Two statements of one model give the same values to this relative accuracy, whatever the order
# of their operations.
_SAME_VALUE = 1e-6
# At most this many files beside a .sol file are looked into.
_MOST_NEIGHBOURS = 1000


def reordered(values: Array, positions: list[int]) -> Array:
    """The vector that has ``values[k]`` at ``positions[k]``."""
    vector = np.empty(len(values))
    vector[positions] = values
    return vector


def is_from_nl(problem: Problem) -> bool:
    """Whether the problem was loaded from an .nl file, and so has that file's order."""
    return problem.source.lower().endswith(".nl")


def _exported_names(problem: Problem, path: Path) -> list[str] | None:
    """The variables in the file's order, if `export` wrote this JSON file for the problem."""
    try:
        facts = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(facts, dict) or facts.get("format") != "degen-facts":
        return None
    # A problem that was loaded from the exported file has that file's order already.
    if is_from_nl(problem) and facts.get("source") != problem.source:
        return None
    names = facts.get("variables")
    return list(map(str, names)) if isinstance(names, list) else None


def _summary(problem: Problem, x: Array) -> Array:
    """Values at x that depend on the order of the variables, and not on that of the constraints."""
    values = problem.constraints(x)
    violation = np.append(abs(values[: problem.n_eq]), values[problem.n_eq :]).max(initial=0)
    return np.append(problem.gradient(x), violation)


def _require_same_order(problem: Problem, model: Path, x: Array) -> None:
    """Without names, the .nl file's own formulas show whether its order is the problem's."""
    try:
        written = load_nl(model, "relax")[0].problem
    except (OSError, ValueError):
        return
    is_same = written.n == problem.n and np.allclose(
        _summary(written, x), _summary(problem, x), _SAME_VALUE, _SAME_VALUE, equal_nan=True
    )
    if not is_same:
        raise ValueError(
            f"{model} does not state the problem with its variables in the same order, and no "
            ".json or .col file beside it names them; judge the answer on degen.load() of that file"
        )


def _require_no_other_order(problem: Problem, path: Path) -> None:
    """A .sol file that was renamed has no files of its own name, but its folder may hold them."""
    for export in sorted(path.parent.glob("*.json"))[:_MOST_NEIGHBOURS]:
        names = _exported_names(problem, export) or []
        if sorted(names) == sorted(problem.variables) and tuple(names) != problem.variables:
            raise ValueError(
                f"{export} gives the problem's variables another order, and {path.name} may have "
                f"that; name it {export.with_suffix('.sol').name}, or move it to another folder"
            )


def in_problem_order(problem: Problem, path: Path, values: Array) -> Array:
    """x from the values of the .sol file at ``path``. With no file beside it, they are x."""
    position = {name: j for j, name in enumerate(problem.variables)}
    # `adapters.to_pyomo` numbers the variables.
    numbered = {} if is_from_nl(problem) else {f"x[{j}]": j for j in range(problem.n)}
    for names in (
        _exported_names(problem, path.with_suffix(".json")),
        read_names(path.with_suffix(".col")),
    ):
        for known in (position, numbered):
            if names is not None and sorted(names) == sorted(known):
                return reordered(values, [known[name] for name in names])
    if is_from_nl(problem):
        return values
    if path.with_suffix(".nl").exists():
        _require_same_order(problem, path.with_suffix(".nl"), values)
    else:
        _require_no_other_order(problem, path)
    return values
