"""CasADi's expressions, replayed on our graph."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from degen.errors import require
from degen.formats.kinks import Refused, constant, refusal
from degen.formats.operators import Value, apply, as_node, exact
from degen.model.foreign import placeholders
from degen.model.graph import Graph, Node
from degen.model.piecewise import Table, b_splines, spline
from degen.numerics.arrays import Array

# CasADi's names for operators, where they are not ours.
# fmt: off
_NAMES = {
    "sq": "square", "constpow": "pow", "fabs": "abs", "fmin": "min", "fmax": "max", "fmod": "mod",
    "lt": "<", "le": "<=", "eq": "=", "ne": "!=", "if_else_zero": "if", "assign": "add",
}
# fmt: on
_WRAPPED = "wrapped_bspline"
_ARRAY = re.compile(r"static const casadi_(?:int|real) (\w+)\[([0-9]+)\] =\s*\{([^}]*)\}")
_EVALUATION = re.compile(r"nd_boor_eval\)\(.*?,[0-9]+,(\w+),(\w+),(\w+),")
# From this degree on, a spline has two continuous derivatives.
_CUBIC = 3
# A spline was read rightly if it matches CasADi's value at a further point to this accuracy.
_SPLINE_MATCH = 1e-9


def _axes(function: Any) -> tuple[list[list[float]], list[int]] | None:
    """A spline's knots and degrees, which CasADi shows only in the C code that it generates."""
    generator = require("casadi", "peers").CodeGenerator("spline")
    generator.add(function)
    code = generator.dump()
    arrays = {
        # C fills a short list up with zeros.
        name: [*map(float, entries.split(",")), *[0.0] * int(size)][: int(size)]
        for name, size, entries in _ARRAY.findall(code)
    }
    if not (found := _EVALUATION.search(code)) or not set(found.groups()) <= set(arrays):
        return None
    knots, offsets, degrees = (arrays[name] for name in found.groups())
    return [knots[int(a) : int(b)] for a, b in itertools.pairwise(offsets)], list(map(int, degrees))


def _tables(function: Any, data: Sequence[float]) -> list[Table] | Refused:
    """A spline's coefficients for each output, found by interpolation at Greville's points.

    ``data`` is the function's second input, if it has one.
    """
    unread = Refused(f"the spline {function.name()} cannot be read", "leave out its option inline")
    if (found := _axes(function)) is None:
        return unread
    axes = list(zip(*found, strict=True))
    if any(degree < _CUBIC and len(set(knots)) > 2 for knots, degree in axes):
        return Refused(f"the spline {function.name()} is not smooth", "make it cubic")

    def values(points: Array) -> Array:
        return np.asarray(function(points, *[data] * (function.n_in() - 1)).full())

    sites = [
        np.convolve(knots[1:-1], np.ones(d) / d, "valid").clip(knots[0], knots[-1])
        for knots, d in axes
    ]
    grid = np.array([part.ravel() for part in np.meshgrid(*sites, indexing="ij")])
    weights = values(grid).reshape(-1, *map(len, sites))
    for k, ((knots, degree), points) in enumerate(zip(axes, sites, strict=True), 1):
        matrix = np.zeros((len(points), len(points)))
        for row, t in zip(matrix, points, strict=True):
            basis = b_splines(t, knots, degree)
            row[list(basis)] = list(basis.values())
        weights = np.moveaxis(np.tensordot(np.linalg.pinv(matrix), weights, (1, k)), 0, k)
    tables = [Table(*found, part.ravel(order="F").tolist()) for part in weights]
    probe = np.array([0.6 * knots[0] + 0.4 * knots[-1] for knots, _ in axes])
    error = [t.at(probe, [0] * len(axes), float) for t in tables] - values(probe).ravel()
    return tables if abs(error).max() <= _SPLINE_MATCH * abs(weights).max() else unread


def _expandable(node: Any) -> Any:
    casadi = require("casadi", "peers")
    given = [node.dep(i) for i in range(node.n_dep())]
    if node.op() == casadi.OP_LOGSUMEXP:
        return casadi.log(casadi.sum1(casadi.exp(given[0])))
    inputs = [casadi.MX.sym("input", part.sparsity()) for part in given]
    alone = casadi.graph_substitute(node, given, inputs)
    return casadi.Function(_WRAPPED, inputs, [alone], {"never_inline": True})(*given)


def expandable(expressions: list[Any]) -> list[Any]:
    """MX expressions with each bspline behind a function, and each logsumexp written out."""
    casadi = require("casadi", "peers")
    while True:
        whole = casadi.Function("whole", casadi.symvar(casadi.veccat(*expressions)), expressions)
        kinds = casadi.OP_BSPLINE, casadi.OP_LOGSUMEXP
        steps = (k for k in range(whole.n_instructions()) if whole.instruction_id(k) in kinds)
        if (node := next(map(whole.instruction_MX, steps), None)) is None:
            return expressions
        expressions = list(casadi.graph_substitute(expressions, [node], [_expandable(node)]))


class Replay:
    """Runs the instructions of CasADi's functions on the nodes of a graph."""

    def __init__(self, graph: Graph) -> None:
        casadi = require("casadi", "peers")
        names = {getattr(casadi, key): key[3:].lower() for key in dir(casadi) if key[:3] == "OP_"}
        self._graph, self._names = graph, names
        self._tables: dict[tuple[Any, ...], list[Table] | Refused] = {}

    def _spline(
        self, function: Any, point: Sequence[Node | Refused], data: Sequence[Any]
    ) -> list[Node | Refused]:
        count = function.nnz_out()
        if any(value is None for value in data):
            return [Refused(f"the spline {function.name()} needs constant coefficients")] * count
        if (key := (hash(function), *data)) not in self._tables:
            self._tables[key] = _tables(function, list(map(float, data)))
        tables, nodes = self._tables[key], [v for v in point if not isinstance(v, Refused)]
        if isinstance(tables, Refused):
            return [tables] * count
        if len(nodes) < len(point):
            return [next(value for value in point if isinstance(value, Refused))] * count
        arguments = *[0] * len(nodes), *placeholders(len(nodes))
        return [self._graph.call(spline(table, *arguments), nodes) for table in tables]

    def _call(self, function: Any, arguments: Sequence[Node | Refused]) -> list[Node | Refused]:
        """The outputs of a call to a function that CasADi did not write out."""
        casadi = require("casadi", "peers")
        kind, count = function.class_name(), function.nnz_out()
        ends = list(
            itertools.pairwise(np.cumsum([0, *map(function.nnz_in, range(function.n_in()))]))
        )
        values = [None if isinstance(a, Refused) else constant(self._graph, a) for a in arguments]
        if all(value is not None for value in values):  # such as a table's value at a parameter
            given = np.array(values, dtype=float)
            results = function.call(
                [casadi.DM(function.sparsity_in(i), given[a:b]) for i, (a, b) in enumerate(ends)]
            )
            return [number(self._graph, v) for result in results for v in result.nonzeros()]
        if kind == "BSplineInterpolant" or function.name() == _WRAPPED:
            return self._spline(function, arguments[: ends[0][1]], values[ends[0][1] :])
        if kind == "LinearInterpolant":
            return [refusal("piecewise-linear")] * count
        if kind not in ("SXFunction", "MXFunction"):
            return [Refused(f"{function.name()} is a {kind}, which has no formulas")] * count
        inputs = [arguments[a:b] for a, b in ends]
        expanded = function if kind == "SXFunction" else function.expand()
        return [value for output in self(expanded, inputs) for value in output]

    def __call__(
        self, function: Any, inputs: Sequence[Sequence[Node | Refused]]
    ) -> list[list[Node | Refused]]:
        """The nonzeros of an SX function's outputs."""
        graph, steps = self._graph, []
        writer: dict[int, tuple[int, int]] = {}  # the last instruction and output at each place
        uses: Counter[tuple[int, int]] = Counter()
        for k in range(function.n_instructions()):
            name, places = self._names[function.instruction_id(k)], function.instruction_input(k)
            sources = [] if name in ("input", "const") else [writer[place] for place in places]
            uses.update(sources)
            steps.append((name, places, sources))
            if name != "output":
                writer |= {place: (k, i) for i, place in enumerate(function.instruction_output(k))}
        calls = function.instructions_sx() if any(step[0] == "call" for step in steps) else ()
        values: dict[tuple[int, int], Value] = {}
        outputs: list[list[Node | Refused]] = [
            [graph.number(0)] * function.nnz_out(i) for i in range(function.n_out())
        ]
        for k, (name, places, sources) in enumerate(steps):
            given = [values[source] for source in sources]
            if name == "input":
                values[k, 0] = inputs[places[0]][places[1]]
            elif name == "const":
                values[k, 0] = number(graph, function.instruction_constant(k))
            elif name == "output":
                which, entry = function.instruction_output(k)
                outputs[which][entry] = as_node(graph, given[0])
            elif name == "call":
                results = self._call(calls[k].which_function(), [as_node(graph, v) for v in given])
                values |= {(k, i): value for i, value in enumerate(results)}
            else:
                value = apply(graph, _NAMES.get(name, name), given, name.removesuffix("_zero"))
                values[k, 0] = as_node(graph, value) if uses[k, 0] > 1 else value
        return outputs


def number(graph: Graph, value: float) -> Node | Refused:
    """A constant's node. An infinite one is no error yet, since its branch may not be taken."""
    try:
        return graph.number(exact(value))
    except ValueError as error:
        return Refused(str(error))
