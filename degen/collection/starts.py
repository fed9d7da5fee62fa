"""Seeded starting points."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.seeds import generator


class Start(NamedTuple):
    """A primal and a dual start, so that ``solve(problem, *start)`` works.

    Attributes
    ----------
    x : numpy.ndarray
        The primal start.
    y : numpy.ndarray
        The dual start.
    """

    x: Array
    y: Array

    def __repr__(self) -> str:
        return f"Start(x={self.x.tolist()}, y={self.y.tolist()})"


def box_center(problem: Problem) -> Array:
    """The studied solution; else the problem file's start; else the origin."""
    if problem.notes.points:
        return np.asarray(problem.notes.points[0].x, dtype=float)
    return np.zeros(problem.n) if problem.start is None else problem.start


def random_start(
    problem: Problem,
    index: int = 0,
    *,
    seed: int,
    radius: float | None = None,
    dual_radius: float = 10.0,
) -> Start:
    """A uniform start in a box around the solution, with y in a box around 0 and mu >= 0.

    The start depends only on the seed, the index and the problem's name.

    Parameters
    ----------
    problem : Problem
        The problem.
    index : int, optional
        Which start of the seed's sequence.
    seed : int
        The seed of the random draws.
    radius : float, optional
        Half the box's width; by default ``problem.start_radius``.
    dual_radius : float, optional
        Half the width of the box of dual starts.

    Returns
    -------
    Start
        x and y.
    """
    rng = generator(seed=seed, index=index, name=zlib.crc32(problem.name.encode()))
    radius = problem.start_radius if radius is None else radius
    x = box_center(problem) + radius * rng.uniform(-1, 1, problem.n)
    y = dual_radius * rng.uniform(-1, 1, len(problem.labels))
    y[problem.n_eq :] = abs(y[problem.n_eq :])
    return Start(x, y)


def default_start(problem: Problem, seed: int = 0) -> Array:
    """The start of `degen solve`: the problem's own, or else a seeded one."""
    if problem.start is not None:
        return problem.start
    return random_start(problem, seed=seed, radius=None if problem.notes.points else 1.0).x
