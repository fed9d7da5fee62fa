"""Figures of any solver's runs. Each function draws on ``ax``, or a new figure, and returns it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from degen.bench.report import Profile
from degen.errors import require
from degen.model.problem import Problem
from degen.numerics.arrays import Array, as_points
from degen.reports.html import COLOURS
from degen.reports.picture import picture

__all__ = [
    "convergence",
    "dual_trajectories",
    "feasible_set",
    "iteration_map",
    "performance_profiles",
]

# The lines differ in their dashes too, and not in colour alone.
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_GRID = 300
# Each point of this grid is projected onto the feasible set.
_COARSE_GRID = 121


def styles() -> Iterable[dict[str, Any]]:
    return (
        {"color": c, "linestyle": d}
        for c, d in zip(itertools.cycle(COLOURS), itertools.cycle(_DASHES))
    )


def _axes(ax: Any) -> Any:
    return (
        require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1] if ax is None else ax
    )


def _legend(ax: Any, lines: list[Any]) -> None:
    """A legend in which these lines have their labels as plain text, since those are users' names.

    matplotlib would drop a label that starts with "_", and read one with "$" as a formula.
    """
    others = [handle for handle in ax.get_legend_handles_labels()[0] if handle not in lines]
    if not others and not lines:
        return
    labels = [handle.get_label() for handle in others] + ["name"] * len(lines)
    legend = ax.legend([*others, *lines], labels, fontsize="small")
    for text, line in zip(legend.get_texts()[len(others) :], lines, strict=True):
        text.set(text=line.get_label(), parse_math=False)


def _multiplier_name(problem: Problem, position: int) -> str:
    if position < problem.n_eq:
        return rf"$\lambda_{{{position + 1}}}$"
    return rf"$\mu_{{{position - problem.n_eq + 1}}}$"


def _iterates(run: Any, part: str, size: int) -> Array:
    values = getattr(run.history, part) if hasattr(run, "history") else run
    return np.atleast_2d(as_points(values, size, f"a run's {part}").astype(float))


def _draw_sets(ax: Any, problem: Problem, pair: list[int]) -> None:
    """The multiplier set if it is a point or a line, and the critical points or curves."""
    multipliers, critical = problem.solution.multipliers, problem.solution.critical
    limits = ax.get_xlim(), ax.get_ylim()
    if 0 <= multipliers.dim <= 1:
        far = 10 * np.abs(limits).max()
        ends = [np.asarray(v) for v in multipliers.vertices]
        ends += [ends[0] + far * np.asarray(d) for d in (*multipliers.rays, *multipliers.lines)]
        ends += [ends[0] - far * np.asarray(d) for d in multipliers.lines]
        ax.plot(
            *np.array(ends)[:, pair].T,
            color="0.75",
            linewidth=5,
            marker="o",
            markersize=4,
            zorder=1,
            label="multipliers",
        )
    if critical.points:
        ax.plot(
            *np.array([np.asarray(p) for p in critical.points])[:, pair].T,
            "*",
            color=COLOURS[1],
            markersize=13,
            markeredgecolor="white",
            zorder=5,
            label="critical multipliers",
        )
    elif critical.points is None and multipliers.dim == len(problem.labels) == 2:
        grid = np.meshgrid(*(np.linspace(low, high, _GRID) for low, high in limits))
        for polynomial in critical.polynomials.values():
            # Factor by factor, since a contour breaks where two curves cross.
            for factor, _ in sympy.factor_list(polynomial)[1]:
                values = sympy.lambdify([critical.symbols[i] for i in pair], factor)(*grid)
                if values.min() < 0 < values.max():
                    ax.contour(
                        *grid, values, levels=[0], colors=COLOURS[1], linewidths=2.5, zorder=1
                    )
        ax.plot([], [], color=COLOURS[1], linewidth=2.5, label="critical multipliers")
    ax.set(xlim=limits[0], ylim=limits[1])


def feasible_set(problem: Problem, *, ax: Any = None) -> Any:
    """The feasible set of a problem of two variables, with its contours, solutions and traps.

    Parameters
    ----------
    problem : Problem
        The problem.
    ax : object, optional
        The matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    found, ax = picture(problem, _COARSE_GRID, _COARSE_GRID), _axes(ax)
    grid = np.meshgrid(*(np.linspace(a, b, _COARSE_GRID) for a, b in found.window.T))
    with np.errstate(all="ignore"):
        values = np.ma.masked_invalid(problem.objective(np.stack(grid, axis=-1)))
    if values.count() and values.min() < values.max():
        ax.contour(*grid, values, colors="0.6", linewidths=0.5, linestyles="-", zorder=3)
    ax.plot(*found.feasible.T, "s", color=COLOURS[5], markersize=2.5, label="feasible")
    for points, marker, colour, label in (
        (found.traps, "X", COLOURS[1], "trap"),
        (found.solutions, "*", COLOURS[6], "solution"),
    ):
        if len(points):
            ax.plot(*points.T, marker, color=colour, markersize=10, zorder=4, label=label)
    (across, up), (xlabel, ylabel) = found.window.T, problem.variables
    ax.set(xlim=across, ylim=up, xlabel=xlabel, ylabel=ylabel, aspect=1)
    ax.set_title(problem.name, parse_math=False)
    return ax


def dual_trajectories(
    problem: Problem,
    runs: Iterable[Any],
    *,
    coordinates: tuple[int, int] = (0, 1),
    ends_only: bool = False,
    ax: Any = None,
) -> Any:
    """Two entries of y along each run, over the multiplier and critical sets.

    A run is a `solvers.Result`, or an array with one dual iterate to a row.

    Parameters
    ----------
    problem : Problem
        The problem.
    runs : iterable
        The runs.
    coordinates : tuple, optional
        Which two entries of y to draw.
    ends_only : bool, optional
        Whether to draw only each run's last iterate.
    ax : object, optional
        The matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    count, pair = len(problem.labels), list(coordinates)
    if len(pair) != 2 or not all(0 <= i < count for i in pair):
        raise ValueError(
            f"coordinates must be two positions in y, which has {count}; got {coordinates}"
        )
    paths = [_iterates(run, "y", count)[:, pair] for run in runs]
    if not paths:
        raise ValueError("give at least one run")
    ax = _axes(ax)
    for i, path in enumerate([] if ends_only else paths):
        ax.plot(
            *path.T,
            ".-",
            color=COLOURS[0],
            linewidth=0.7,
            markersize=3,
            label=None if i else "dual iterates",
        )
        ax.plot(
            *path[0],
            "o",
            color=COLOURS[0],
            markerfacecolor="white",
            markersize=5,
            label=None if i else "starts",
        )
    if ends_only:
        ax.plot(
            *np.array([path[-1] for path in paths]).T, ".", color=COLOURS[0], label="last iterates"
        )
    if problem.solutions:
        ax.update_datalim(
            [np.asarray(point)[pair] for point in problem.solution.critical.points or ()]
        )
        ax.autoscale_view()
        _draw_sets(ax, problem, pair)
    ax.set(xlabel=_multiplier_name(problem, pair[0]), ylabel=_multiplier_name(problem, pair[1]))
    ax.set_title(problem.name, parse_math=False)
    ax.legend(fontsize="small")
    return ax


def convergence(problem: Problem, runs: Mapping[str, Any], *, ax: Any = None) -> Any:
    """The distance to the solutions by iteration, for named results or arrays of iterates.

    Parameters
    ----------
    problem : Problem
        The problem.
    runs : mapping
        A result, or an array of iterates, for each name.
    ax : object, optional
        The matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    ax, lines = _axes(ax), []
    for (name, run), style in zip(runs.items(), styles(), strict=False):
        distances = np.maximum(problem.distance(_iterates(run, "x", problem.n)), 1e-16)
        lines += ax.semilogy(distances, marker="o", markersize=3, label=name, **style)
    ax.set(xlabel="iteration", ylabel="distance to the solution (cut off at 1e-16)")
    ax.set_title(problem.name, parse_math=False)
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.grid(alpha=0.3)
    _legend(ax, lines)
    return ax


def iteration_map(
    first: ArrayLike,
    second: ArrayLike,
    counts: ArrayLike,
    *,
    labels: tuple[str, str] = ("$x$", r"$\lambda$"),
    largest: float | None = None,
    ax: Any = None,
) -> Any:
    """The number of iterations from each start of a grid, in colour.

    ``counts[j, i]`` belongs to ``(first[i], second[j])``. nan marks a failure, which is grey.

    Parameters
    ----------
    first : array_like
        The values along the horizontal axis.
    second : array_like
        The values along the vertical axis.
    counts : array_like
        The iterations.
    labels : tuple, optional
        The axes' labels.
    largest : float, optional
        The count at the top of the colour scale.
    ax : object, optional
        The matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    values = np.asarray(counts, dtype=float)
    if values.shape != (np.size(second), np.size(first)):
        raise ValueError(
            f"counts must have shape {(np.size(second), np.size(first))}; got {values.shape}"
        )
    ax = _axes(ax)
    ax.set_facecolor("0.8")
    mesh = ax.pcolormesh(
        first, second, values, cmap="viridis", vmin=0, vmax=largest, shading="nearest"
    )
    label = "iterations (grey: failed)" if np.isnan(values).any() else "iterations"
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return ax


def performance_profiles(
    profiles: Mapping[str, Profile], *, measure: str = "cost", ax: Any = None
) -> Any:
    """The profiles of `degen.bench.performance_profiles`; higher and further left is better.

    Parameters
    ----------
    profiles : mapping
        A profile for each name.
    measure : str, optional
        The cost, in words for the axis.
    ax : object, optional
        The matplotlib axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    ax, lines = _axes(ax), []
    right = 2 * max(
        (factor for profile in profiles.values() for factor in profile.factors), default=1
    )
    for (name, profile), style in zip(profiles.items(), styles(), strict=False):
        factors = [1, *profile.factors, right]
        shares = [profile(factor) for factor in factors]
        lines += ax.step(factors, shares, where="post", label=name, **style)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(
        xlim=(1, right),
        ylim=(0, 1.03),
        xlabel=f"{measure}, as a multiple of the best",
        ylabel="share of runs solved",
    )
    ax.grid(alpha=0.3)
    _legend(ax, lines)
    return ax


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.4, 3.5)
) -> tuple[Any, list[Any]]:
    """A figure that needs no display, and its axes row by row."""
    figure = require("matplotlib.figure", "plot").Figure(
        figsize=(size[0] * columns, size[1] * rows), layout="constrained"
    )
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)
