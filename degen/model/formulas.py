"""A problem's formulas as nodes of one graph, checked and converted from what a user gave."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from degen.errors import FormulaError
from degen.model.garbage import without_collection
from degen.model.graph import Graph, Node
from degen.model.parsing import NAME, SUBSCRIPTS, Parser
from degen.model.symbolic import Symbolic
from degen.model.sympy_conversion import FromSympy, ToSympy, exact_number
from degen.numerics.lazy import sympy

Formula: TypeAlias = Any
_MOST_SORTED_TERMS = 200


@dataclass(frozen=True, eq=False)
class Formulas:
    """``roots`` are the objective, ``n_eq`` equalities and the inequalities.

    ``symbols`` and ``originals`` keep what a user gave in sympy, by name and by position.
    """

    graph: Graph
    variables: tuple[str, ...]
    roots: tuple[Node, ...]
    n_eq: int
    symbols: Mapping[str, sympy.Symbol] = field(default_factory=dict)
    originals: Mapping[int, sympy.Expr] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.variables:
            raise ValueError("the problem has no variables")

    def in_sympy(self, functions: Iterable[int]) -> list[sympy.Expr]:
        """Function 0 is the objective, and function i + 1 is constraint i."""
        wanted = list(functions)
        missing = [self.roots[i] for i in wanted if i not in self.originals]
        built = iter(self.graph.fold(missing, ToSympy(self.symbols)))
        return [
            exact_number(self.originals[i]) if i in self.originals else next(built) for i in wanted
        ]

    def text(self, node: Node) -> str:
        """A part of a formula, for a message."""
        return str(self.graph.fold([node], ToSympy(self.symbols))[0]).replace("**", "^")

    def function_text(self, function: int) -> str:
        """A function as sympy prints it, but unsorted where that would take quadratic time."""
        (formula,) = self.in_sympy([function])
        order = "none" if len(formula.args) > _MOST_SORTED_TERMS else None
        return str(sympy.sstr(formula, order=order)).replace("**", "^")

    def symbolic(self) -> Symbolic:
        objective, *constraints = self.in_sympy(range(len(self.roots)))
        return Symbolic(
            tuple(map(ToSympy(self.symbols).variable, self.variables)),
            objective,
            tuple(constraints[: self.n_eq]),
            tuple(constraints[self.n_eq :]),
        )

    def with_roots(self, graph: Graph, roots: Iterable[Node]) -> Formulas:
        """Other functions of the same variables."""
        return replace(self, graph=graph, roots=tuple(roots), originals={})


def declare(variables: Iterable[Any]) -> list[str]:
    """The names of variables that are given as names or as sympy symbols."""
    declared: dict[str, None] = {}
    for item in variables:
        if not isinstance(item, sympy.Symbol) and not (
            isinstance(item, str) and NAME.fullmatch(item)
        ):
            raise ValueError(f"{item!r} is no variable name; use letters, digits and _")
        if str(item) in declared:
            raise ValueError(f"the variable {item} is listed twice")
        declared[str(item)] = None
    return list(declared)


def _natural_order(name: str) -> list[Any]:
    parts = re.split(r"([0-9]+)", name)
    return [
        [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else p for i, p in enumerate(parts)],
        name,
    ]


def in_natural_order(names: Iterable[str], parser: Parser) -> tuple[str, ...]:
    """With x2 before x10. A subscript counts as a number once it has stood for one."""
    table = SUBSCRIPTS if parser.has_merged_spellings else {}
    return tuple(sorted(names, key=lambda name: _natural_order(name.translate(table))))


def _listed(items: Any) -> list[Any]:
    return [items] if isinstance(items, str | sympy.Expr | sympy.Rel) else list(items)


def _relation(formula: Formula, where: str) -> tuple[str, sympy.Expr]:
    """What is not text, as ("=", h), ("<=", g) or ("", formula)."""
    if isinstance(formula, sympy.Eq):
        return "=", formula.lhs - formula.rhs
    if isinstance(formula, sympy.Le | sympy.Ge):
        return "<=", formula.lts - formula.gts
    if isinstance(formula, sympy.Rel):
        raise FormulaError(f"{where}: {formula} is strict; use <=, >= or sympy.Eq")
    if not isinstance(formula, sympy.Expr | numbers.Real) or isinstance(formula, bool):
        raise TypeError(f"{where} must be text or a sympy expression, not {type(formula).__name__}")
    return "", formula if isinstance(formula, sympy.Expr) else exact_number(formula)


class _Reader:
    """Collects the roots, one formula at a time."""

    def __init__(self, declared: list[Any] | None, given: list[Formula]) -> None:
        self.graph = Graph()
        self.from_sympy = FromSympy(self.graph)
        self.names = None if declared is None else declare(declared)
        for symbol in declared or ():
            if isinstance(symbol, sympy.Symbol):
                self.from_sympy(symbol)
        # In text, a sympy symbol named pi is that variable.
        has_text = declared is None and any(isinstance(formula, str) for formula in given)
        in_sympy = [f for f in given if has_text and isinstance(f, sympy.Basic)]
        known = self.names or [str(s) for formula in in_sympy for s in formula.free_symbols]
        self.parser = Parser(self.graph, known, closed=declared is not None)
        self.roots: list[Node] = []
        self.originals: dict[int, sympy.Expr] = {}

    def add(self, formula: Formula, relation: str, where: str) -> None:
        if isinstance(formula, str):
            read = self.parser.constraint if relation else self.parser.objective
            pairs = read(formula, where)
        else:
            found, expr = _relation(formula, where)
            self.originals[len(self.roots)] = expr
            try:
                pairs = [(found, self.from_sympy(expr))]
            except FormulaError as error:
                raise FormulaError(f"{where}: {error}") from None
        if any(found not in ("", relation) for found, _ in pairs):
            other = {"=": "inequalities", "<=": "equalities", "": "constraints"}[relation]
            raise FormulaError(f"{where}: {formula} belongs among the {other}")
        self.roots += [node for _, node in pairs]


@without_collection()
def build(
    objective: Formula,
    equalities: Iterable[Formula],
    inequalities: Iterable[Formula],
    variables: Sequence[Any] | None,
) -> Formulas:
    """Check and convert what a user passed to ``Problem``."""
    equalities, inequalities = _listed(equalities), _listed(inequalities)
    if isinstance(variables, str):
        variables = variables.replace(",", " ").split()
    declared = None if variables is None else _listed(variables)
    reader = _Reader(declared, [objective, *equalities, *inequalities])
    reader.add(objective, "", "objective")
    for number, formula in enumerate(equalities, 1):
        reader.add(formula, "=", f"equality {number}")
    n_eq = len(reader.roots) - 1
    for number, formula in enumerate(inequalities, 1):
        reader.add(formula, "<=", f"inequality {number}")
    symbols, names = reader.from_sympy.symbols, reader.names
    if names is None:
        found = {*reader.graph.variables(reader.roots), *symbols}
        names = list(in_natural_order(found, reader.parser))
    elif unknown := sorted(set(symbols) - set(names)):
        raise FormulaError(
            f"unknown symbol {', '.join(unknown)}; the variables are: {', '.join(names)}"
        )
    roots = tuple(reader.roots)
    return Formulas(reader.graph, tuple(names), roots, n_eq, symbols, reader.originals)
