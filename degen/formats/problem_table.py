"""The keys of a problem file, and the problem that they describe."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from degen.errors import FormulaError, UnknownName
from degen.model.evaluator import Evaluator
from degen.model.formulas import Formulas, declare, in_natural_order
from degen.model.graph import Graph, Node
from degen.model.parsing import Parser
from degen.model.problem import Notes, Problem
from degen.model.rows import Rows
from degen.model.sympy_conversion import ToSympy
from degen.numerics.arrays import Vector

_KEYS = ("variables", "constants", "minimize", "maximize", "subject_to", "bounds", "start")
# The word needs an operand on each side, so that it can still name a variable.
_COMPLEMENTS = re.compile(r"⊥|(?<=[\w)])\s+complements\s+(?=[\w(-])")


def _is_formula(value: Any) -> bool:
    return type(value) in (str, int, float)


def _texts(table: dict[str, Any], key: str) -> list[str]:
    value = table.get(key, [])
    items = [value] if isinstance(value, str) else value
    if not isinstance(items, list) or not all(isinstance(item, str) for item in items):
        raise ValueError(f'{key} must be a list of quoted texts, as in {key} = ["...", "..."]')
    return items


def _refuse_misplaced_keys(names: Iterable[str], section: str) -> None:
    for name in names:
        if name in _KEYS:
            raise ValueError(
                f"{name} stands below [{section}], and so belongs to it; move it above"
            )


def _section(table: dict[str, Any], key: str, example: str) -> dict[str, Any]:
    section = table.get(key, {})
    if not isinstance(section, dict):
        raise ValueError(f"write [{key}] on a line, and below it lines such as {example}")
    _refuse_misplaced_keys(section, key)
    return section


def _constraints(table: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Each constraint's name, its text, and its place in the file for an error message."""
    if not isinstance(table.get("subject_to"), dict):
        for number, text in enumerate(_texts(table, "subject_to"), 1):
            yield "", text, f"subject_to entry {number}"
        return
    for name, text in _section(table, "subject_to", "").items():
        if not isinstance(text, str) or not name.strip() or not name.isprintable():
            raise ValueError(f'the constraint {name!r} must read name = "formula <= 0"')
        yield name, text, f"constraint {name}"


class _TableReader:
    def __init__(self, table: dict[str, Any]) -> None:
        self.table, self.graph = table, Graph()
        self.declared = declare(name.strip() for name in _texts(table, "variables"))
        self.parser = Parser(self.graph, self.declared, closed="variables" in table)
        self.rows = Rows(self.graph)
        for name, value in _section(table, "constants", "k = 2.5").items():
            if not _is_formula(value):
                raise ValueError(f"the constant {name} must be a number or a quoted formula")
            self.parser.define(name, str(value), f"constant {name}")

    def objective(self) -> Node:
        senses = [sense for sense in ("minimize", "maximize") if sense in self.table]
        if len(senses) == 2 or not (senses or self.table.get("subject_to")):
            raise ValueError('give exactly one of minimize and maximize, as in minimize = "x^2"')
        if not senses:
            return self.graph.number(0)
        (sense,) = senses
        if not _is_formula(self.table[sense]):
            raise ValueError(f'{sense} must be one quoted formula, as in {sense} = "x^2"')
        formula = self.parser.expression(str(self.table[sense]), sense)
        return self.graph.sum([(-1, formula)]) if sense == "maximize" else formula

    def add_constraint(self, name: str, text: str, where: str) -> None:
        if len(sides := _COMPLEMENTS.split(text)) > 1:
            self._add_pair(name, [side.strip() for side in sides], where)
            return
        parts = self.parser.constraint(text, where)
        for number, (relation, formula) in enumerate(parts, 1):
            if not relation:
                raise FormulaError(f"{where}, {text!r}, has no relation; add = 0, <= 0 or >= 0")
            label, shown = name, text.strip()
            if len(parts) > 1:  # a chain such as 0 <= x <= 1
                label, shown = f"{name}.{number}" if name else "", f"{shown} (relation {number})"
            self.rows.add(relation, formula, label, shown, is_chained=len(parts) > 1)

    def _add_pair(self, name: str, sides: list[str], where: str) -> None:
        parsed = [self.parser.constraint(side, where) for side in sides]
        if len(sides) != 2 or any(len(side) != 1 or side[0][0] == "=" for side in parsed):
            raise FormulaError(f"{where}: write a pair as 0 <= G complements H >= 0")
        factors, texts = [], []
        for text, ((relation, formula),) in zip(sides, parsed, strict=True):
            factors.append(formula if relation else self.graph.sum([(-1, formula)]))
            texts.append(text if relation else f"{text} >= 0")
        self.rows.add_pair(factors, name, [*texts, " complements ".join(texts)])

    def add_bounds(self, variables: tuple[str, ...]) -> None:
        known = set(variables)
        for name, ends in _section(self.table, "bounds", "x = [0, inf]").items():
            if name not in known:
                raise UnknownName("variable in [bounds]", name, variables)
            if not isinstance(ends, list) or len(ends) != 2 or not all(map(_is_formula, ends)):
                raise ValueError(f"write the bounds of {name} as [lower, upper], with inf for none")
            where = f"a bound of {name}"
            lower, upper = (
                None if str(end).lstrip("+") == none else self.parser.constant(str(end), where)
                for end, none in zip(ends, ("-inf", "inf"), strict=True)
            )
            if None not in (lower, upper) and self._exact(lower) > self._exact(upper):
                raise ValueError(f"the lower bound of {name} exceeds its upper bound")
            self.rows.add_range(self.graph.variable(name), lower, upper, name, name, ends)

    def _exact(self, node: Any) -> Any:
        return self.graph.fold([node], ToSympy({}))[0]

    def start(self, names: tuple[str, ...]) -> Vector:
        value = self.table["start"]
        if isinstance(value, dict):
            if unknown := sorted(value.keys() - names):
                _refuse_misplaced_keys(unknown, "start")
                raise UnknownName("variable in start", unknown[0], names)
            value = [value.get(name, 0) for name in names]
        if not isinstance(value, list) or len(value) != len(names):
            raise ValueError(f"start must list one number for each of {', '.join(names)}")
        if not all(
            isinstance(v, str) or (type(v) in (int, float) and abs(v) < 1e308) for v in value
        ):
            raise ValueError(f"start must hold finite numbers; got {value}")
        return Vector(
            self._exact(self.parser.constant(v, "start")) if isinstance(v, str) else float(v)
            for v in value
        )


def problem_from_table(table: dict[str, Any], notes: Notes) -> Problem:
    """The problem, with what the table says added to ``notes``."""
    for key in table:
        if key not in _KEYS:
            raise UnknownName("key", key, _KEYS)
    reader = _TableReader(table)
    objective, rows = reader.objective(), reader.rows
    for constraint in _constraints(table):
        reader.add_constraint(*constraint)
    variables = (
        tuple(reader.declared)
        if "variables" in table
        else in_natural_order(reader.graph.variables([objective, *rows.formulas]), reader.parser)
    )
    reader.add_bounds(variables)
    formulas = Formulas(reader.graph, variables, (objective, *rows.formulas), rows.n_eq)
    notes = replace(
        notes,
        start=reader.start(variables) if "start" in table else None,
        texts=rows.texts,
        chained=rows.chained,
        labels=rows.labels,
        maximize="maximize" in table,
        constants=tuple((name, str(value)) for name, value in table.get("constants", {}).items()),
        objective_text=str(table.get("minimize", table.get("maximize", ""))),
    )
    return Problem.of(Evaluator(formulas), notes)
