"""The feasible set of a problem of two variables, as points that fill it, and as text."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.model.problem import Problem
from degen.numerics.arrays import Array

# Newton's method gains only a constant factor a step on a squared or cubed constraint.
_STEPS = 80
# The window is this many times as wide as what it must show. A point has arrived at a step of the
# second share of a cell, if its violation has fallen to the third share of the grid's median.
_MARGIN, _ARRIVED, _MET = 2.0, 1e-3, 1e-8
_COLUMNS, _ROWS = 61, 21
_LEGEND = "# feasible, S solution, T trap"


@dataclass(frozen=True)
class Picture:
    """Each array has a point to a row; ``window`` has the lower left and the upper right corner."""

    window: Array
    feasible: Array
    solutions: Array
    traps: Array


def _residuals(problem: Problem, points: Array) -> Array:
    values = problem.constraints(points)
    return np.where((values > 0) | (np.arange(values.shape[1]) < problem.n_eq), values, 0)


def _projected(problem: Problem, points: Array, cell: float) -> Array:
    """Gauss-Newton steps from each point, so that curves and single points show too."""
    if not problem.labels:
        return points
    excess = abs(_residuals(problem, points))
    size = np.median(excess[excess > 0].tolist() or [1.0])
    for _ in range(_STEPS):
        values = _residuals(problem, points)
        rows = problem.jacobian(points) * (values != 0)[..., None]
        lengths = np.maximum(np.linalg.norm(rows, axis=2), np.finfo(float).tiny)
        rows, gaps = (
            np.nan_to_num(a, posinf=0, neginf=0)
            for a in (rows / lengths[..., None], values / lengths)
        )
        steps = (np.linalg.pinv(rows) @ gaps[..., None])[..., 0]
        points = points - steps
    has_arrived = abs(steps).max(axis=1) <= _ARRIVED * cell
    return np.asarray(
        points[has_arrived & (abs(_residuals(problem, points)).max(axis=1) <= _MET * size)]
    )


def picture(problem: Problem, columns: int, rows: int) -> Picture:
    """Around the first solution, the other solutions and the traps; else around the start."""
    if problem.n != 2:
        raise ValueError(
            f"only a problem of two variables is drawn; {problem.name} has {problem.n}"
        )
    solutions, traps = (
        np.array([point.x for point in points], dtype=float).reshape(-1, 2)
        for points in (problem.notes.points, problem.traps)
    )
    start = np.zeros(2) if problem.start is None else problem.start
    shown = np.vstack([solutions, traps]) if len(solutions) else np.array([start])
    half = _MARGIN * abs(shown - shown[0]).max() or max(1.0, abs(shown).max() / 2)
    window = shown[0] + half * np.array([[-1.0], [1.0]])
    sides = (
        np.linspace(a, b, count) for (a, b), count in zip(window.T, (columns, rows), strict=True)
    )
    grid = np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2)
    with np.errstate(all="ignore"):
        feasible = _projected(problem, grid, 2 * half / columns)
    return Picture(
        window,
        feasible[(abs(feasible - shown[0]) <= half * (1 + _MET)).all(axis=1)],
        solutions,
        traps,
    )


def as_text(problem: Problem) -> str:
    found, cells = picture(problem, _COLUMNS, _ROWS), np.full((_ROWS, _COLUMNS), " ")
    low, high = found.window
    for mark, points in ("#", found.feasible), ("T", found.traps), ("S", found.solutions):
        places = np.rint((points - low) / (high - low) * (_COLUMNS - 1, _ROWS - 1)).astype(int)
        cells[places[:, 1], places[:, 0]] = mark
    edge = f"+{'-' * _COLUMNS}+"
    ranges = (
        f"{a:.4g} <= {name} <= {b:.4g}"
        for name, a, b in zip(problem.variables, low, high, strict=True)
    )
    caption = "{} across, {} up; ".format(*ranges) + _LEGEND
    return "\n".join([edge, *(f"|{''.join(row)}|" for row in cells[::-1]), edge, caption])
