"""A start at which all functions are defined, however far that is from the one given."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np

from degen.model.domains import must_be_positive
from degen.model.graph import Node
from degen.model.problem import Problem
from degen.model.restating import restated
from degen.numerics.arrays import Array
from solvers.auto.bounds import Box, is_defined
from solvers.auto.options import BoundOptions
from solvers.auto.structure import Structure
from solvers.core.point import Point

# Gives the point at which the search for a feasible point of a problem ends, from a start.
FeasibilitySearch = Callable[[Problem, Array], Array]


def _shifts(x: Array, box: Box, sizes: tuple[float, ...]) -> Iterator[Array]:
    """The point with all variables raised, and then lowered, by each multiple of their sizes."""
    scales = np.maximum(abs(x), 1)
    inside = box.interior(x, scales)
    direction = scales * np.random.default_rng(0).uniform(0.5, 1, len(x))
    for move in [0, *(sign * size for size in sizes for sign in (1, -1))]:
        yield box.interior(inside + move * direction, scales)


def _by_the_formulas(
    problem: Problem, x: Array, search: FeasibilitySearch, options: BoundOptions
) -> Iterator[Array]:
    """Points within the bounds at which the arguments of roots and logarithms are positive.

    An argument that is itself undefined has to wait for a later round.
    """
    formulas = problem.evaluator.formulas
    graph, nodes = formulas.graph, must_be_positive(formulas)
    arguments = restated(problem, nodes, [], graph.number(0))
    fixing: list[Node] = []
    limiting: list[Node] = []
    for row in problem.bound_rows.rows.tolist():
        (fixing if row < problem.n_eq else limiting).append(formulas.roots[row + 1])
    for margin in options.domain_margins:
        for _ in range(options.domain_rounds):
            values = arguments.constraints(x)
            is_known = np.isfinite(values + arguments.jacobian(x, sparse=True).sum(axis=1))
            if not (is_known & (values <= 0)).any():
                break
            # An argument that is positive already need not grow.
            levels = np.where(values > 0, np.minimum(values, margin), margin)
            rows = [
                graph.sum([(-1, nodes[k])], Fraction(levels[k])) for k in np.flatnonzero(is_known)
            ]
            x = search(restated(problem, fixing, rows + limiting, graph.number(0)), x)
            yield x


def _candidates(start: Point, search: FeasibilitySearch, options: BoundOptions) -> Iterator[Array]:
    box = Box(Structure(start.model).bounds, options)
    yield from _shifts(start.x, box, options.start_perturbations)
    if isinstance(start.model, Problem):
        for x in _by_the_formulas(start.model, start.x, search, options):
            yield x
            # A divisor may still be 0 there.
            yield from _shifts(x, box, options.start_perturbations)
    yield from (box.clip(factor * start.x) for factor in options.shrinkages)
    yield from _shifts(start.x, box, options.far_shifts)


def admissible_start(point: Point, search: FeasibilitySearch, options: BoundOptions) -> Point:
    """The start within the bounds and with mu >= 0, and moved if it is undefined there."""
    structure = Structure(point.model)
    y = np.where(structure.is_equality, point.y, point.y.clip(0))
    start = point.at(Box(structure.bounds, options).clip(point.x), y)
    if is_defined(start):
        return start
    moved = (point.at(x, y) for x in _candidates(start, search, options))
    return next(filter(is_defined, moved), start)
