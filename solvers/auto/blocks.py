"""A block of a problem's variables and constraints, solved as a problem of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from degen.model.evaluator import Evaluator
from degen.model.graph import Graph, Node
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Array, Mask
from solvers.auto.iterate import Phase
from solvers.auto.termination import Termination
from solvers.core.point import Point


@dataclass(frozen=True)
class Block:
    """Some variables of a problem, and some of its constraints."""

    variables: Mask
    rows: Mask

    @property
    def rest(self) -> Block:
        return Block(~self.variables, ~self.rows)

    def problem_of(
        self, whole: Problem, graph: Graph, objective: Node, rows: Sequence[Node]
    ) -> Problem:
        """The problem with this objective, and with the block's share of the ``rows``."""
        old = whole.evaluator.formulas
        formulas = replace(
            old.with_roots(
                graph, [objective, *(rows[i] for i in np.flatnonzero(self.rows).tolist())]
            ),
            variables=tuple(np.array(old.variables, dtype=object)[self.variables]),
            n_eq=int(self.rows[: old.n_eq].sum()),
        )
        return Problem.of(Evaluator(formulas), Notes())

    def problem_at(self, problem: Problem, x: Array, prices: Array) -> Problem:
        """The problem in this block alone, with the other variables fixed at x.

        Each other constraint is added to the objective, times its price.
        """
        old, graph = problem.evaluator.formulas, Graph()
        names = np.array(old.variables, dtype=object)
        fixed = zip(names[~self.variables], x[~self.variables].tolist(), strict=True)
        given = {old.graph.variable(name): graph.number(Fraction(value)) for name, value in fixed}
        objective, *rows = old.graph.fold(old.roots, graph, given)
        priced = np.flatnonzero(~self.rows & (prices != 0))
        objective = graph.sum([(1, objective), *((Fraction(prices[i]), rows[i]) for i in priced)])
        return self.problem_of(problem, graph, objective, rows)

    def solved(self, whole: Point, steps: Phase[Termination]) -> Phase[Termination]:
        """Take the steps of a run on this block, and report each as one of the whole problem."""

        def lifted(point: Point) -> Point:
            x, y = whole.x.copy(), whole.y.copy()
            x[self.variables], y[self.rows] = point.x, point.y
            return whole.at(x, y)

        while True:
            try:
                step = next(steps)
            except StopIteration as end:
                return Termination(end.value.status, lifted(end.value.point))
            yield replace(step, point=lifted(step.point))
