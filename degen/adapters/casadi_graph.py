"""CasADi's expressions, replayed on our graph."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from degen.errors import require
from degen.formats.kinks import Refused, refusal
from degen.formats.operators import Value, apply, as_node, exact
from degen.model.foreign import placeholders
from degen.model.graph import Graph, Node
from degen.model.piecewise import Table, spline

# CasADi's names for operators, where they are not ours.
# fmt: off
_NAMES = {
    "sq": "square", "constpow": "pow", "fabs": "abs", "fmin": "min", "fmax": "max", "fmod": "mod",
    "lt": "<", "le": "<=", "eq": "=", "ne": "!=", "if_else_zero": "if", "assign": "add",
}
# fmt: on
_WRAPPED = "wrapped_bspline"
_ARRAY = re.compile(r"static const casadi_(?:int|real) (\w+)\[([0-9]+)\] =\s*\{([^}]*)\}")
_EVALUATION = re.compile(r"nd_boor_eval\)\(.*?,[0-9]+,(\w+),(\w+),(\w+),\w+,(\w+),([0-9]+),")
# From this degree on, a spline has two continuous derivatives.
_CUBIC = 3


def _tables(function: Any) -> list[Table] | None:
    """One for each output. CasADi shows a spline's data only in the C code that it generates."""
    generator = require("casadi", "peers").CodeGenerator("spline")
    generator.add(function)
    code = generator.dump()
    arrays = {
        # C fills a short list up with zeros.
        name: [*map(float, entries.split(",")), *[0.0] * int(size)][: int(size)]
        for name, size, entries in _ARRAY.findall(code)
    }
    if not (found := _EVALUATION.search(code)) or not set(found.groups()[:4]) <= set(arrays):
        return None
    knots, offsets, degrees, coefficients = (arrays[name] for name in found.groups()[:4])
    axes = [part.tolist() for part in np.split(np.array(knots), list(map(int, offsets[1:-1])))]
    count = int(found[5])
    tables = [Table(axes, list(map(int, degrees)), coefficients[i::count]) for i in range(count)]
    probe = [0.6 * axis[0] + 0.4 * axis[-1] for axis in axes]
    ours = [table.at(probe, [0] * len(axes), float) for table in tables]
    return tables if np.allclose(ours, function(probe).full().ravel()) else None


def with_splines_as_calls(expressions: list[Any]) -> list[Any]:
    """MX expressions that can be expanded, since each bspline is behind a function."""
    casadi = require("casadi", "peers")
    while True:
        whole = casadi.Function("whole", casadi.symvar(casadi.veccat(*expressions)), expressions)
        steps = (
            k for k in range(whole.n_instructions()) if whole.instruction_id(k) == casadi.OP_BSPLINE
        )
        node = next((n for n in map(whole.instruction_MX, steps) if n.n_dep() == 1), None)
        if node is None:
            return expressions
        point = casadi.MX.sym("point", node.dep(0).sparsity())
        alone = casadi.graph_substitute(node, [node.dep(0)], [point])
        call = casadi.Function(_WRAPPED, [point], [alone], {"never_inline": True})(node.dep(0))
        expressions = list(casadi.graph_substitute(expressions, [node], [call]))


class Replay:
    def __init__(self, graph: Graph) -> None:
        casadi = require("casadi", "peers")
        names = {getattr(casadi, key): key[3:].lower() for key in dir(casadi) if key[:3] == "OP_"}
        self._graph, self._names = graph, names
        self._tables: dict[int, list[Table] | None] = {}

    def _spline(self, function: Any, point: Sequence[Node | Refused]) -> list[Node | Refused]:
        if (key := hash(function)) not in self._tables:
            self._tables[key] = _tables(function) if function.n_in() == 1 else None
        tables, count = self._tables[key], function.nnz_out()
        if tables is None:
            return [Refused(f"the spline {function.name()} needs constant coefficients")] * count
        axes = zip(tables[0].knots, tables[0].degrees, strict=True)
        if any(degree < _CUBIC and len(set(knots)) > 2 for knots, degree in axes):
            return [Refused(f"the spline {function.name()} is not smooth", "make it cubic")] * count
        if refused := [value for value in point if isinstance(value, Refused)]:
            return [refused[0]] * count
        nodes = [value for value in point if not isinstance(value, Refused)]
        arguments = *[0] * len(nodes), *placeholders(len(nodes))
        return [self._graph.call(spline(table, *arguments), nodes) for table in tables]

    def _call(self, function: Any, arguments: Sequence[Node | Refused]) -> list[Node | Refused]:
        """Of a function that CasADi did not write out."""
        kind, count = function.class_name(), function.nnz_out()
        if kind == "BSplineInterpolant" or function.name() == _WRAPPED:
            return self._spline(function, arguments)
        if kind == "LinearInterpolant":
            return [refusal("piecewise-linear")] * count
        if kind not in ("SXFunction", "MXFunction"):
            return [Refused(f"{function.name()} is a {kind}, which has no formulas")] * count
        ends = np.cumsum([0, *map(function.nnz_in, range(function.n_in()))])
        inputs = [arguments[a:b] for a, b in itertools.pairwise(ends)]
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
    """An infinite constant may stand in a branch that is not taken."""
    try:
        return graph.number(exact(value))
    except ValueError as error:
        return Refused(str(error))
