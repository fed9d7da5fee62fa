"""The feasible set of a problem of two variables, as points that fill it, and as text."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.kkt.measures import violation
from degen.kkt.projection import least_squares_step
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# Newton's method gains only a constant factor a step on a squared or cubed constraint.
_STEPS = 80
# The window is this many times as wide as what it must show.
_MARGIN = 2.0
# A point has reached the feasible set if its last step is at most this fraction of a cell,
_LAST_STEP = 1e-3
# and its violation has fallen to this fraction of the median violation on the grid.
_VIOLATION_LEFT = 1e-8
# A point on the window's edge may lie outside it by this fraction, from rounding.
_EDGE_ROUNDING = 1e-8
_COLUMNS, _ROWS = 61, 21
_LEGEND = "# feasible, S solution, T trap"


@dataclass(frozen=True)
class Picture:
    """Each array has a point to a row; ``window`` has the lower left and the upper right corner."""

    window: Array
    feasible: Array
    solutions: Array
    traps: Array


def _projected(problem: Problem, points: Array, cell: float) -> Array:
    """The feasible points that Gauss-Newton steps reach, so that curves and single points show."""
    if not problem.labels:
        return points
    at_first = violation(problem.constraints(points), problem.n_eq)
    median = np.median(at_first[at_first > 0].tolist() or [1.0])
    for _ in range(_STEPS):
        values = problem.constraints(points)
        steps = least_squares_step(values, problem.jacobian(points), problem.n_eq)
        points = points + steps
    at_last = violation(problem.constraints(points), problem.n_eq).max(axis=1)
    has_stopped = abs(steps).max(axis=1) <= _LAST_STEP * cell
    return np.asarray(points[has_stopped & (at_last <= _VIOLATION_LEFT * median)])


def picture(problem: Problem, columns: int, rows: int) -> Picture:
    """Sample a window that is centred on the first solution, and holds the others and the traps.

    Without a known solution, the window is centred on the start.
    """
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
        feasible[(abs(feasible - shown[0]) <= half * (1 + _EDGE_ROUNDING)).all(axis=1)],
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
