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


class RowSource(NamedTuple):
    """The model's constraint from which one of the problem's rows comes.

    The row is that constraint's body times ``sign``, plus a constant. In a complementarity product
    it is the body times x[variable] - bound. The variables' bounds count as constraints, and are
    numbered after the others.
    """

    constraint: int
    sign: int
    variable: int | None = None
    bound: float = 0.0


@dataclass
class GeneralForm:
    """A model in which each constraint's body lies in its range, and each variable in its bounds.

    ``complements`` maps a constraint to the variable whose bounds it complements. ``duals`` is the
    dual start, by constraint and with AMPL's sign.
    """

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
        """The model with its integer variables relaxed, or fixed at the start."""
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
        text = name if k >= len(self.bodies) else ""
        rows.add_range(body, lower, upper, name, text, ends, k)

    def _add_complement(self, rows: Rows, k: int) -> None:
        """Add the rows for: body k is >= 0 at the lower bound, <= 0 at the upper, and 0 between."""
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
        for source in (RowSource(k, 1, j, end) for _, end in ends):
            gap = graph.sum([(1, graph.variable(self.variables[j]))], -exact(source.bound))
            rows.add("<=", graph.product([(gap, 1), (body, 1)]), name, "", source)

    def converted(self, notes: Notes) -> Converted:
        """The model as a problem with h(x) = 0 and g(x) <= 0."""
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
        sources = tuple(
            RowSource(row.origin, row.sign) if isinstance(row.origin, int) else row.origin
            for row in rows.listed
        )
        sense = -1 if self.maximize else 1
        y = np.array(
            [
                0.0 if s.variable is not None
                else -sense * s.sign * self.duals.get(s.constraint, 0.0)
                for s in sources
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
        return Converted(Problem.of(Evaluator(formulas), notes), sources, len(self.bodies))


@dataclass(frozen=True)
class Converted:
    """A problem, and the source of each of its rows among the model's ``count`` constraints."""

    problem: Problem
    sources: tuple[RowSource, ...]
    count: int

    def _all_duals(self, x: Array, y: Array) -> Array:
        """AMPL's duals of the constraints, and then of the bounds."""
        duals = np.zeros(self.count + len(x))
        for source, multiplier in zip(self.sources, y, strict=True):
            factor = 1.0 if source.variable is None else x[source.variable] - source.bound
            duals[source.constraint] += source.sign * factor * multiplier
        return (duals if self.problem.maximize else -duals) + 0

    def duals(self, x: Array, y: Array) -> Array:
        """AMPL's duals: the rate at which the objective grows with each right-hand side."""
        return self._all_duals(x, y)[: self.count]

    def bound_duals(self, x: Array, y: Array) -> Array:
        """The rate at which the objective grows with the active bound of each variable."""
        return self._all_duals(x, y)[self.count :]
