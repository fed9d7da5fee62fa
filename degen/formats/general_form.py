"""Models as other tools state them: lower <= body <= upper, with bounds on the variables."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from degen.formats.operators import exact
from degen.model.evaluator import Evaluator
from degen.model.formulas import Formulas
from degen.model.graph import Graph, Node
from degen.model.problem import Notes, Problem
from degen.model.rows import Rows
from degen.numerics.arrays import Array, Vector

FREE = (-math.inf, math.inf)
# A solver for integer programs counts a value as whole within about this.
_WHOLE = 1e-4


def check_integers(integers: str | None) -> None:
    if integers not in (None, "relax", "fix"):
        raise ValueError(f'integers must be "relax" or "fix"; got {integers!r}')


class Share(NamedTuple):
    """A row is weight * body + ...: the weight is ``sign``, or that times x[variable] - bound.

    The variables' bounds count as constraints, after the others.
    """

    constraint: int
    sign: int
    variable: int | None = None
    bound: float = 0.0


@dataclass
class GeneralForm:
    """``complements`` maps a constraint to the variable whose bounds it complements."""

    graph: Graph
    variables: Sequence[str]
    bounds: Sequence[tuple[float, float]]
    objective: Node
    names: Sequence[str]
    bodies: Sequence[Node]
    ranges: Sequence[tuple[float, float]]
    maximize: bool = False
    complements: Mapping[int, int] = field(default_factory=dict)
    start: Sequence[float] | None = None
    duals: Mapping[int, float] = field(default_factory=dict)
    integers: Sequence[int] = ()

    def continuous(self, integers: str | None) -> GeneralForm:
        """With the integer variables relaxed, or fixed at the start."""
        check_integers(integers)
        if self.integers and integers is None:
            raise ValueError(
                f"{self.variables[self.integers[0]]} is an integer; the model has integer "
                f'variables ({len(self.integers)}), so give integers="relax" or "fix", which in a '
                "command is --integers relax or fix"
            )
        bounds, start = list(self.bounds), list(self.start or [0.0] * len(self.variables))
        for j in self.integers if integers == "fix" else ():
            (low, high), whole = bounds[j], float(np.round(start[j]))
            if not (abs(whole - start[j]) <= _WHOLE and low <= whole <= high):
                raise ValueError(
                    f"the integer variable {self.variables[j]} cannot be fixed at its value "
                    f"{start[j]:g}; give it a whole one between {low:g} and {high:g}"
                )
            bounds[j], start[j] = (whole, whole), whole
        return replace(self, bounds=bounds, start=self.start and start, integers=())

    def _add_range(self, rows: Rows, body: Node, ends: Sequence[float], name: str, k: int) -> None:
        if math.isnan(sum(map(abs, ends))) or ends[0] == math.inf or ends[1] == -math.inf:
            raise ValueError(f"{name} cannot lie between {ends[0]} and {ends[1]}")
        lower, upper = (self.graph.number(exact(e)) if math.isfinite(e) else None for e in ends)
        # A variable's name as the text makes its rows NAME.lb and NAME.ub.
        rows.add_range(body, lower, upper, name, name * (k >= len(self.bodies)), ends, k)

    def _add_complement(self, rows: Rows, k: int) -> None:
        """The body is >= 0 at the lower bound, <= 0 at the upper, and 0 between them."""
        graph, j, body, name = self.graph, self.complements[k], self.bodies[k], self.names[k]
        ends = [
            (sign, e) for sign, e in zip((-1, 1), self.bounds[j], strict=True) if math.isfinite(e)
        ]
        if not ends:
            rows.add("=", body, name, "", k)
        elif len(ends) == 1:
            rows.add("<=", graph.sum([(ends[0][0], body)]), f"{name}.body", "", k, ends[0][0])
        elif ends[0][1] == ends[1][1]:
            return
        for share in (Share(k, 1, j, end) for _, end in ends):
            gap = graph.sum([(1, graph.variable(self.variables[j]))], -exact(share.bound))
            rows.add("<=", graph.product([(gap, 1), (body, 1)]), name, "", share)

    def converted(self, notes: Notes) -> Converted:
        if repeated := [name for name, count in Counter(self.variables).items() if count > 1]:
            raise ValueError(f"two variables are named {repeated[0]}")
        graph, rows = self.graph, Rows(self.graph)
        for k, (name, body, ends) in enumerate(
            zip(self.names, self.bodies, self.ranges, strict=True)
        ):
            if k in self.complements:
                self._add_complement(rows, k)
            else:
                self._add_range(rows, body, ends, name, k)
        for k, (name, ends) in enumerate(
            zip(self.variables, self.bounds, strict=True), len(self.bodies)
        ):
            self._add_range(rows, graph.variable(name), ends, name, k)
        shares = tuple(
            Share(row.origin, row.sign) if isinstance(row.origin, int) else row.origin
            for row in rows.listed
        )
        sense = -1 if self.maximize else 1
        y = np.array(
            [
                0.0 if s.variable is not None
                else -sense * s.sign * self.duals.get(s.constraint, 0.0)
                for s in shares
            ]
        )  # fmt: skip
        y[rows.n_eq :] = y[rows.n_eq :].clip(0)
        roots = (graph.sum([(sense, self.objective)]), *rows.formulas)
        notes = replace(
            notes,
            start=None if self.start is None else Vector(map(float, self.start)),
            dual_start=Vector((y + 0).tolist()) if self.duals else None,
            labels=rows.labels,
            maximize=self.maximize,
        )
        formulas = Formulas(graph, tuple(self.variables), roots, rows.n_eq)
        return Converted(Problem.of(Evaluator(formulas), notes), shares, len(self.bodies))


@dataclass(frozen=True)
class Converted:
    """A problem, and what each of its rows has of the model's ``count`` constraints."""

    problem: Problem
    shares: tuple[Share, ...]
    count: int

    def _rates(self, x: Array, y: Array) -> Array:
        rates = np.zeros(self.count + len(x))
        for share, multiplier in zip(self.shares, y, strict=True):
            factor = 1.0 if share.variable is None else x[share.variable] - share.bound
            rates[share.constraint] += share.sign * factor * multiplier
        return (rates if self.problem.maximize else -rates) + 0

    def duals(self, x: Array, y: Array) -> Array:
        """AMPL's: the rate at which the model's objective grows with each right-hand side."""
        return self._rates(x, y)[: self.count]

    def bound_duals(self, x: Array, y: Array) -> Array:
        """The same for the active bound of each variable."""
        return self._rates(x, y)[self.count :]
