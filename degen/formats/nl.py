"""AMPL's .nl files, after Gay, "Writing .nl Files"."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from degen.formats.general_form import FREE, GeneralForm
from degen.formats.kinks import Refused
from degen.formats.nl_stream import Header, Stream, open_stream
from degen.formats.operators import Value, apply, as_node, exact, needed
from degen.model.graph import Graph, Node, Term

# fmt: off
# The names of the operators, by how many operands they have; None is a count that follows.
_BY_OPERANDS: dict[int | None, dict[int, str]] = {
    1: {
        13: "floor", 14: "ceil", 15: "abs", 16: "neg", 34: "not", 37: "tanh", 38: "tan", 39: "sqrt",
        40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos",
        47: "atanh", 49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos", 77: "square",
        79: "logistic",
    },
    2: {
        0: "add", 1: "sub", 2: "mul", 3: "div", 4: "mod", 5: "pow", 6: "less", 20: "or", 21: "and",
        22: "<", 23: "<=", 24: "=", 28: ">=", 29: ">", 30: "!=", 48: "atan2", 55: "quotient",
        56: "precision", 57: "round", 58: "trunc", 76: "pow", 78: "pow", 80: "signpow",
    },
    3: {35: "if", 65: "if"},
    None: {
        11: "min", 12: "max", 54: "add", 59: "count", 60: "numberof", 61: "numberof", 74: "alldiff",
    },
}
# fmt: on
_OPERATORS = {code: (name, k) for k, names in _BY_OPERANDS.items() for code, name in names.items()}
_PIECEWISE_LINEAR = 64
_NUMBERS = {"n": "d", "l": "i", "s": "h"}
_REAL_SUFFIX = 4
_SOS_SUFFIXES = ("sosno", "sos", b"sosno", b"sos")


def _index(value: int, count: int, what: str) -> int:
    if not 0 <= value < count:
        raise ValueError(f"there is no {what} {value}; the header promises {count}")
    return value


class _Reader:
    """Collects the segments that follow the header, each of which begins with a letter."""

    def __init__(
        self, header: Header, stream: Stream, variables: Sequence[str], rows: Sequence[str]
    ) -> None:
        self.rows, self.place = rows, ""
        self.header, self.stream, self.graph = header, stream, Graph()
        self.values: dict[int, Node | Refused] = dict(
            enumerate(map(self.graph.variable, variables))
        )
        # Under C and O the nonlinear parts, and under J and G the linear ones.
        self.parts: dict[str, dict[int, list[Term]]] = {letter: {} for letter in "COJG"}
        self.limits: dict[str, list[tuple[float, float]]] = {}
        self.starts: dict[str, dict[int, float]] = {"x": {}, "d": {}}
        self.complements: dict[int, int] = {}
        self.entries = {"J": 0, "G": 0}
        self.maximize = False

    def _variable(self, index: int) -> Node | Refused:
        if index not in self.values:
            raise ValueError(f"the variable v{index} is not defined at this point")
        return self.values[index]

    def _operator(self) -> tuple[str, int, str, str]:
        """Read an operator: our name for it, its number of operands, its label and its place."""
        (code,) = self.stream.rest("o")
        if code not in _OPERATORS and code != _PIECEWISE_LINEAR:
            raise ValueError(f"o{code} is no known operator")
        place = self.stream.place
        name, operands = _OPERATORS.get(code, ("piecewise-linear", None))
        if (count := operands or self.stream.record("i")[0]) < 1:
            raise ValueError(f"{name} cannot have {count} operands")
        # The slopes and breakpoints alternate, and the variable follows.
        return name, 2 * count if code == _PIECEWISE_LINEAR else count, f"{name} (o{code})", place

    def _expression(self) -> Node | Refused:
        """Read an expression in prefix notation. It may nest deeply, so there is no recursion."""
        pending: list[tuple[str, int, str, str, list[Value]]] = []
        value: Value
        while True:
            letter = self.stream.letter()
            if letter == "o":
                pending.append((*self._operator(), []))
                continue
            if letter == "v":
                value = self._variable(*self.stream.rest("i"))
            elif letter in _NUMBERS:
                value = self.graph.number(exact(*self.stream.rest(_NUMBERS[letter])))
            elif letter in ("f", "h"):
                raise ValueError("imported functions are not read")
            else:
                found = f"found {letter!r}" if letter else "the file ends; it is truncated"
                raise ValueError(f"expected an operator or operand, but {found}")
            while pending:
                name, count, called, place, arguments = pending[-1]
                arguments.append(value)
                if len(arguments) < count:
                    break
                value = apply(self.graph, name, pending.pop()[-1], called)
                if isinstance(value, Refused) and not value.place:
                    value = replace(value, place=place)
            else:
                return as_node(self.graph, value)

    def _pairs(self, count: int, size: int, what: str) -> list[tuple[int, float]]:
        if not 0 <= count <= size:
            raise ValueError(f"{count} entries are promised, for {size} {what}s")
        pairs = []
        for _ in range(count):
            index, value = self.stream.record("id")
            if not math.isfinite(value):
                raise ValueError(f"the number {value} is not finite")
            pairs.append((_index(index, size, what), value))
        return pairs

    def _linear(self, count: int, size: int) -> list[Term]:
        pairs = self._pairs(count, size, "variable")
        return [(exact(c), needed(self._variable(j), f"v{j}")) for j, c in pairs if c]

    def _limit(self, k: int, is_constraint: bool) -> tuple[float, float]:
        kind = self.stream.letter()
        if kind == "5" and is_constraint:
            self.complements[k] = _index(
                self.stream.rest("ii")[1] - 1, self.header.variables, "variable"
            )
            return FREE
        if kind not in ("0", "1", "2", "3", "4"):
            found = f"found {kind!r}" if kind else "the file ends; it is truncated"
            raise ValueError(f"expected a kind of bound from 0 to 4, but {found}")
        ends = self.stream.rest({"0": "dd", "3": ""}.get(kind, "d"))
        if any(map(math.isnan, ends)):
            raise ValueError("a bound is not a number")
        return (-math.inf if kind in "13" else ends[0], math.inf if kind in "23" else ends[-1])

    def _function(self, letter: str) -> None:
        index, *more = self.stream.rest("i" if letter == "C" else "ii")
        is_row = letter in "CJ"
        size = self.header.constraints if is_row else self.header.objectives
        if _index(index, size, "constraint" if is_row else "objective") in self.parts[letter]:
            raise ValueError(f"the segment {letter}{index} stands twice")
        where = self.rows[index] if is_row else "the objective"
        if letter in "JG":
            self.entries[letter] += more[0]
            try:
                self.parts[letter][index] = self._linear(more[0], self.header.variables)
            except ValueError as error:
                raise ValueError(f"{error}, in {where}") from None
            return
        if letter == "O" and index == 0:
            self.maximize = bool(more[0])
        value = self._expression()
        is_used = is_row or index == 0
        self.place = value.place if is_used and isinstance(value, Refused) else ""
        self.parts[letter][index] = [(1, needed(value, where))] if is_used else []

    def segment(self, letter: str) -> None:
        stream, n, m = self.stream, self.header.variables, self.header.constraints
        if letter in "COJG":
            self._function(letter)
        elif letter == "V":
            index, count, _ = stream.rest("iii")
            _index(index - n, self.header.defined, "defined variable")
            if index in self.values:
                raise ValueError(f"the segment V{index} stands twice")
            terms = self._linear(count, n + self.header.defined)
            self.values[index] = as_node(
                self.graph, apply(self.graph, "add", [terms, self._expression()])
            )
        elif letter in "xd":
            size, what = (n, "variable") if letter == "x" else (m, "constraint")
            self.starts[letter].update(self._pairs(stream.rest("i")[0], size, what))
        elif letter in "rb":
            if letter in self.limits:
                raise ValueError(f"the segment {letter} stands twice")
            is_row = letter == "r"
            self.limits[letter] = [self._limit(k, is_row) for k in range(m if is_row else n)]
        elif letter in "kK":
            for _ in range(stream.rest("i")[0]):
                stream.record("i")
        elif letter == "S":
            kind, count, name = stream.rest("iis")
            if name in _SOS_SUFFIXES:
                raise ValueError("special ordered sets are not smooth, and are not read")
            for _ in range(count):
                stream.record("id" if kind & _REAL_SUFFIX else "ii")
        else:
            refused = {"F": "imported functions", "L": "logical constraints"}.get(letter)
            raise ValueError(
                f"{refused} are not read" if refused else f"no segment begins with {letter!r}"
            )

    def check_complete(self) -> None:
        header = self.header
        counts = {
            "C segments": (len(self.parts["C"]), header.constraints),
            "O segments": (len(self.parts["O"]), header.objectives),
            "ranges": (len(self.limits.get("r", ())), header.constraints),
            "bounds": (len(self.limits.get("b", ())), header.variables),
            "Jacobian entries": (self.entries["J"], header.jacobian_entries),
            "gradient entries": (self.entries["G"], header.gradient_entries),
        }
        for what, (found, promised) in counts.items():
            if found != promised:
                raise ValueError(
                    f"the file has {found} {what}, but its header promises {promised}; it is "
                    "truncated or inconsistent"
                )

    def body(self, letters: str, index: int) -> Node:
        return self.graph.sum([t for key in letters for t in self.parts[key].get(index, ())])


def _names(given: Sequence[str] | None, counts: Sequence[int], stem: str, file: str) -> list[str]:
    if not given:  # Pyomo leaves empty files where it writes no names
        return [f"{stem}{i + 1}" for i in range(counts[0])]
    if len(given) not in counts:
        raise ValueError(
            f"its {file} file has {len(given)} names for {counts[0]}; write both anew, or delete it"
        )
    return list(given[: counts[0]])


def read_nl(
    data: bytes, columns: Sequence[str] | None = None, rows: Sequence[str] | None = None
) -> tuple[GeneralForm, Header]:
    """The model in a text or binary .nl file, with its first objective, and the file's header.

    ``columns`` and ``rows`` are the names of the variables and the constraints, if there are any.
    """
    header, stream = open_stream(data)
    n, m = header.variables, header.constraints
    variables = _names(columns, [n], "x", ".col")
    names = _names(rows, [m, m + header.objectives], "c", ".row")
    reader = _Reader(header, stream, variables, names)
    try:
        while letter := stream.letter():
            reader.segment(letter)
        reader.check_complete()
    except ValueError as error:
        raise ValueError(f"{reader.place or stream.place}: {error}") from None
    model = GeneralForm(
        reader.graph,
        variables,
        reader.limits.get("b", []),
        reader.body("OG", 0),
        names,
        [reader.body("CJ", k) for k in range(m)],
        reader.limits.get("r", []),
        reader.maximize,
        reader.complements,
        [reader.starts["x"].get(j, 0.0) for j in range(n)],
        reader.starts["d"],
        header.integers,
    )
    return model, header
