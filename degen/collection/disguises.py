"""Exact changes of variables that move a problem's solution away from the origin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy

from degen.model.evaluator import Evaluator
from degen.model.graph import Graph
from degen.model.problem import Problem
from degen.numerics.arrays import Vector
from degen.numerics.seeds import generator

MAX_CONDITION = 4.0


def _fraction(value: sympy.Rational) -> Fraction:
    return Fraction(value.p, value.q)


def transform(
    problem: Problem,
    matrix: sympy.Matrix,
    shift: sympy.Matrix,
    scales: Sequence[sympy.Expr],
    name: str,
) -> Problem:
    """The problem in z, where x = matrix @ (z - shift), with constraint i times scales[i] > 0."""
    old, notes, inverse, graph = problem.evaluator.formulas, problem.notes, matrix.inv(), Graph()
    shifted = [
        graph.sum([(1, graph.variable(variable))], -_fraction(offset))
        for variable, offset in zip(old.variables, shift, strict=True)
    ]
    rows = [list(map(_fraction, row)) for row in matrix.tolist()]
    objective, *composed = problem.evaluator.composed(graph, rows, shifted)
    constraints = [graph.sum([term]) for term in zip(map(_fraction, scales), composed, strict=True)]

    def moved(x: Vector) -> Vector:
        return Vector(inverse * sympy.Matrix(x) + shift)

    return Problem.of(
        Evaluator(old.with_roots(graph, [objective, *constraints])),
        replace(
            notes,
            name=name,
            aliases=(),
            texts=(),
            chained=frozenset(),
            dual_start=None,
            points=tuple(replace(point, x=moved(point.x)) for point in notes.points),
            traps=tuple(replace(trap, x=moved(trap.x)) for trap in notes.traps),
            pieces=tuple(piece.mapped(inverse, shift) for piece in notes.pieces),
            start=None if notes.start is None else moved(notes.start),
        ),
    )


def disguise(problem: Problem, *, seed: int) -> Problem:
    """The same problem after a random rational affine change of variables and constraint scaling.

    The known solutions move along, and every fact about them follows from the analysis. The
    matrix is dense with condition number at most 4, no entry of the shift is a binary fraction,
    and each constraint is multiplied by a number in [1/4, 4].

    Parameters
    ----------
    problem : Problem
        The problem.
    seed : int
        The seed of the random draws.

    Returns
    -------
    Problem
        Named NAME~SEED.
    """
    n, rng = problem.n, generator(seed=seed, n=problem.n, count=len(problem.labels))
    while True:
        rotation = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.6, 1.6, n)
        grid = 10 * int(np.ceil(np.sqrt(n)))
        numerators = np.round(grid * rotation).astype(int)
        if np.linalg.cond(numerators) <= MAX_CONDITION:
            break
    sevenths = 7 * rng.integers(-3, 3, n) + rng.integers(1, 7, n)
    scales = [
        sympy.Rational(int(p), int(q)) for p, q in rng.integers(3, 13, (len(problem.labels), 2))
    ]
    return transform(
        problem,
        sympy.Matrix(numerators.tolist()) / grid,
        sympy.Matrix(sevenths.tolist()) / 7,
        scales,
        f"{problem.name}~{seed}",
    )
