"""Formulas from text. The text is parsed, never evaluated."""

from __future__ import annotations

import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import NoReturn

from degen.errors import FormulaError, FormulaWarning
from degen.model.graph import NUMBER, ONE, PRODUCT, SUM, Graph, Node, Rational, Term, lowest
from degen.model.operations import ELEMENTARY
from degen.model.sympy_conversion import ToSympy
from degen.model.tape import Tape, rounded
from degen.numerics.lazy import sympy

MAX_LENGTH = 10_000_000
MAX_NESTING = 30
MAX_EXPONENT = 1000
MAX_DIGITS = 1000
# Outside this range rounding could hide a zero or a pole, as in sin(pi), and sympy is asked.
_PLAINLY_FINITE = (1e-12, 1e12)
_LISTED_VARIABLES = 20

_LOGARITHM_BASES = {"log10": 10, "log2": 2}
_FUNCTIONS = (*ELEMENTARY, "ln", *_LOGARITHM_BASES)
_OTHER_NAMES = {f"ar{c}{f[1:]}": f for f in ELEMENTARY if f[0] == "a" for c in ("c", "")}
_INDEXED = ("sum", "prod", "product")
_BY_BOUNDS = "introduce a variable t and bound it with smooth inequalities"
_NON_SMOOTH = dict.fromkeys(["abs", "fabs", "max", "min", "norm"], _BY_BOUNDS) | dict.fromkeys(
    ["sign", "floor", "ceil", "ceiling", "round", "mod", "heaviside", "piecewise"],
    "solve each smooth piece as a problem of its own",
)
_SPELLINGS = {"**": "^", "==": "=", "≤": "<=", "⩽": "<=", "=<": "<=", "≥": ">=", "⩾": ">="}
_SPELLINGS |= {"=>": ">=", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "·": "*", "⋅": "*"}
_SPELLINGS |= {"\N{MULTIPLICATION SIGN}": "*", "÷": "/"}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FRACTIONS = "¼½¾⅐⅑⅒⅓⅔⅕⅖⅗⅘⅙⅚⅛⅜⅝⅞"
SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
NAME = re.compile(rf"[^\W\d{_SUPERSCRIPTS}{_FRACTIONS}][^\W{_SUPERSCRIPTS}{_FRACTIONS}]*")
_TOKEN = re.compile(
    r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+\N{MINUS SIGN}]?[0-9]+)?"
    rf"|[{_SUPERSCRIPTS}]+|{NAME.pattern}|\*\*|[<>=!]=|=[<>]|\S"
)
_NUMBER_START = re.compile(rf"\.?[0-9]|[{_FRACTIONS}]")
_RELATIONS = ("=", "<=", ">=")
_REMEDIES = {
    "<": "a strict inequality may have no minimiser; write <=",
    ">": "a strict inequality may have no minimiser; write >=",
    "!=": "!= is not a smooth constraint; solve once with <= and once with >=",
    "|": f"|...| is not smooth; {_BY_BOUNDS}",
    ",": "unexpected comma; write decimals with a point, and each constraint on its own",
    "[": "square brackets are not read; group with ( ), and name variables x1, x2",
    ")": "unexpected ); remove it, or complete what comes before it",
    "": "the formula ends too early; complete it",
}


def _located_words(text: str) -> Iterator[tuple[str, int]]:
    for match in _TOKEN.finditer(text):
        word = match.group()
        if word[0] in _SUPERSCRIPTS:
            yield "^", match.start()
            word = "".join(str(_SUPERSCRIPTS.index(c)) for c in word)
        yield _SPELLINGS.get(word, word), match.start()
    yield "", len(text)


def _words(text: str) -> list[str]:
    """The tokens, and "" for the end. Their columns are worked out only for an error."""
    if text.isascii():
        return [*[_SPELLINGS.get(word, word) for word in _TOKEN.findall(text)], ""]
    return [word for word, _ in _located_words(text)]


def _digits(value: Rational) -> float:
    return math.log10(max(abs(value.numerator), value.denominator))


class Parser:
    """Adds formulas to a graph. With ``closed``, a name outside ``variables`` is an error."""

    def __init__(
        self, graph: Graph, variables: Iterable[str] = (), *, closed: bool = False
    ) -> None:
        self._graph, self._closed, self._variables = graph, closed, list(variables)
        # What each name or number that was met stands for.
        self._atoms: dict[str, Term] = {name: (1, graph.variable(name)) for name in self._variables}
        self._constants = Tape()
        # x₁ and x1 are one variable, under the spelling that came first.
        self._spellings = {name.translate(SUBSCRIPTS): name for name in self._variables}
        self.has_merged_spellings = False
        self._declared = set(self._variables)

    def define(self, name: str, text: str, where: str) -> None:
        """Name a constant. Its formula may use those before it."""
        if not NAME.fullmatch(name) or name in (*_FUNCTIONS, "pi", "π") or name in self._atoms:
            raise FormulaError(f"{where}: {name!r} is taken or is no name; choose another")
        self._atoms[name] = self._checked(1, self.constant(text, where), 0)
        self._spellings[name.translate(SUBSCRIPTS)] = name
        self._declared.add(name)

    def constant(self, text: str, where: str) -> Node:
        """A formula without variables."""
        node = self.expression(text, where)
        if found := self._graph.variables([node]):
            raise FormulaError(f"{where} must be a number, but {found[0]} is no constant")
        return node

    def expression(self, text: str, where: str = "") -> Node:
        """One formula. ``where`` opens the message of an error."""
        self._begin(text, where)
        value = self._sum()
        self._end()
        return value

    def objective(self, text: str, where: str = "") -> list[tuple[str, Node]]:
        """A formula in the form that `constraint` gives."""
        return [("", self.expression(text, where))]

    def constraint(self, text: str, where: str = "") -> list[tuple[str, Node]]:
        """A chain such as ``0 <= x <= 5``, as pairs ("=", h) and ("<=", g).

        A formula with no relation gives one pair ("", formula).
        """
        self._begin(text, where)
        left, pairs = self._sum(), []
        while (relation := self._words[self._at]) in _RELATIONS:
            self._at += 1
            right = self._sum()
            sides = (right, left) if relation == ">=" else (left, right)
            pairs.append((relation.replace(">", "<"), self._graph.difference(*sides)))
            left = right
        self._end()
        return pairs or [("", left)]

    def _begin(self, text: str, where: str) -> None:
        self._prefix = f"{where}, " if where else ""
        if len(text) > MAX_LENGTH:
            raise FormulaError(
                f"{self._prefix}the formula has {len(text)} characters; the limit is {MAX_LENGTH}"
            )
        self._text, self._words = text, _words(text)
        self._at = self._depth = 0

    def _end(self) -> None:
        if self._words[self._at]:
            self._unexpected()

    def _fail(self, message: str, at: int | None = None) -> NoReturn:
        column = list(_located_words(self._text))[self._at if at is None else at][1]
        start = max(0, column - 40)
        excerpt = "".join(c if c.isprintable() else " " for c in self._text[start : column + 30])
        caret = " " * (column - start) + "^"
        raise FormulaError(f"{self._prefix}column {column + 1}: {message}\n  {excerpt}\n  {caret}")

    def _unexpected(self) -> NoReturn:
        word = self._words[self._at]
        if word == "(" or NAME.match(word) or _NUMBER_START.match(word):
            self._fail(f"an operator is missing before {word!r}; write 2*x, not 2x")
        if word in _RELATIONS:
            self._fail(f"unexpected {word}; a formula is expected here")
        self._fail(_REMEDIES.get(word, f"unexpected {word!r}; the operators are + - * / ^"))

    def _doubt(self, name: str, meant: str) -> None:
        """Say once that an undeclared name is read as a variable."""
        if name not in self._declared:
            self._declared.add(name)
            warnings.warn(
                f"{self._prefix}{name} is read as a variable; write {meant}, or else declare it",
                FormulaWarning,
                stacklevel=1,
            )

    def _undefined(self, at: int) -> NoReturn:
        self._fail("this divides by zero or is undefined; correct the constant", at)

    def _too_large(self, at: int) -> NoReturn:
        self._fail("this constant exceeds the limit of 1e308; rescale the model", at)

    def _constant(self, node: Node, at: int) -> float:
        """The value of a node without variables, which must be real and finite."""
        if (value := self._graph.value(node)) is not None:
            return rounded(value)
        number = self._constants.constants[self._constants.lower(self._graph, [node])[0]]
        assert number is not None
        if not _PLAINLY_FINITE[0] < abs(number) < _PLAINLY_FINITE[1]:
            exact = self._graph.fold([node], ToSympy({}))[0]
            if exact.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
                self._undefined(at)
            if math.isnan(number):
                self._fail("this constant is not real; check the root or logarithm", at)
            if math.isinf(number):
                self._too_large(at)
            return 0.0 if exact == 0 else number or math.ulp(0)
        return number

    def _checked(self, coefficient: Rational, node: Node, at: int) -> Term:
        """Refuse a value before it can make the next operation expensive."""
        kind, _, data = self._graph.nodes[node]
        if kind == NUMBER and node != ONE:
            coefficient, node = coefficient * data, ONE
        if coefficient != 1 and _digits(coefficient) > MAX_DIGITS:
            self._fail(f"this number has more than {MAX_DIGITS} digits; round it", at)
        if kind == PRODUCT and max(map(abs, data)) > MAX_EXPONENT:
            self._fail(f"exponents are limited to {MAX_EXPONENT}; rescale the model", at)
        if not self._graph.varies[node]:
            value = self._constant(node, at)
            if not value:
                return 0, ONE
            if math.isinf(value * rounded(coefficient)):
                self._too_large(at)
        return (coefficient, node) if coefficient else (0, ONE)

    def _sum(self) -> Node:
        words, first, terms = self._words, self._at, [self._product()]
        while (sign := words[self._at]) == "+" or sign == "-":
            self._at += 1
            coefficient, node = self._product()
            terms.append((coefficient if sign == "+" else -coefficient, node))
        total = self._graph.sum(terms)
        if len(terms) > 1 and not self._graph.varies[total]:
            return self._graph.sum([self._checked(1, total, first)])
        return total

    def _product(self) -> Term:
        words, first = self._words, self._at
        coefficient, node = self._signed()
        if words[self._at] not in ("*", "/"):
            return coefficient, node
        factors = [] if node == ONE else [(node, 1)]
        while (sign := words[self._at]) == "*" or sign == "/":
            place = self._at
            self._at += 1
            weight, node = self._signed()
            if sign == "/" and not weight:
                self._undefined(place)
            if weight != 1:
                coefficient = coefficient * weight if sign == "*" else Fraction(coefficient, weight)
                if _digits(coefficient) > 2 * MAX_DIGITS:
                    self._fail(f"this product has more than {MAX_DIGITS} digits; round it", first)
            if node != ONE:
                factors.append((node, 1 if sign == "*" else -1))
        if len(factors) == 1 and factors[0][1] == 1:
            return self._checked(coefficient, factors[0][0], first)
        weight, node = self._graph.monomial(factors)
        return self._checked(coefficient if weight == 1 else coefficient * weight, node, first)

    def _signed(self) -> Term:
        words, negative = self._words, False
        self._depth += 1
        if self._depth > MAX_NESTING + 1:
            self._fail(f"nesting is limited to {MAX_NESTING} levels; name the parts by equalities")
        while (sign := words[self._at]) == "+" or sign == "-":
            negative ^= sign == "-"
            self._at += 1
        term = self._atom()
        if words[self._at] == "^":
            place = self._at
            if words[place - 1] in ("e", "E") and not _NUMBER_START.match(words[place + 1]):
                self._doubt(words[place - 1], "exp(...) for the exponential")
            self._at += 1
            term = self._power(term, self._signed(), place)
        self._depth -= 1
        return (-term[0], term[1]) if negative else term

    def _power(self, base: Term, raised_to: Term, place: int) -> Term:
        graph, (weight, exponent) = self._graph, raised_to
        node = base[1] if base[0] == 1 else graph.sum([base])
        kind, operands, data = graph.nodes[node]
        size, digits = abs(rounded(weight)), 0.0
        if exponent != ONE:
            exponent = graph.sum([(weight, exponent)])
            if not graph.varies[exponent]:
                size = abs(self._constant(exponent, place))
            else:
                is_sum = graph.nodes[exponent][0] == SUM
                size = abs(rounded(graph.nodes[exponent][2][0])) if is_sum else 0
        if kind == NUMBER or (kind == SUM and len(operands) == 1 and not data[0]):
            digits = _digits(data if kind == NUMBER else data[1])
        if size > MAX_EXPONENT or size * digits > MAX_DIGITS:
            self._fail(
                f"exponents are limited to {MAX_EXPONENT} and numbers to {MAX_DIGITS} digits; "
                "rescale the model",
                place,
            )
        try:
            if exponent == ONE:
                return self._checked(*graph.monomial([(node, weight)]), place)
            return self._checked(1, graph.power(node, exponent), place)
        except ZeroDivisionError:
            self._undefined(place)

    def _up_to(self, closing: str, opened: int) -> Term:
        value = self._sum()
        if not self._words[self._at]:
            self._fail("this ( is never closed; add )", opened)
        if self._words[self._at] != closing:
            if closing == ",":
                self._fail("pow takes a base and an exponent, as in pow(x, 2)")
            self._unexpected()
        self._at += 1
        number = self._graph.value(value)
        return (1, value) if number is None else (number, ONE)

    def _atom(self) -> Term:
        place, word = self._at, self._words[self._at]
        if word == "(":
            self._at += 1
            return self._up_to(")", place)
        if word and self._words[place + 1] == "(" and NAME.match(word):
            return self._call(word)
        term = self._atoms.get(word)
        if term is None:
            term = self._number(word) if _NUMBER_START.match(word) else self._name(word)
            self._atoms[word] = term
        self._at += 1
        return term

    def _number(self, word: str) -> Term:
        if word in _FRACTIONS:
            return Fraction(unicodedata.numeric(word)).limit_denominator(10), ONE
        text = word.lower().replace("\N{MINUS SIGN}", "-")
        if len(text) > MAX_DIGITS or abs(int(text.partition("e")[2] or 0)) > MAX_DIGITS:
            self._fail(f"numbers are limited to {MAX_DIGITS} digits; rescale the model")
        if math.isinf(float(text)):
            self._too_large(self._at)
        return (int(text) if text.isdigit() else lowest(Fraction(Decimal(text)))), ONE

    def _call(self, name: str) -> Term:
        graph, place = self._graph, self._at
        if name.lower() in _NON_SMOOTH:
            self._fail(f"{name} is not smooth; {_NON_SMOOTH[name.lower()]}")
        if name not in self._atoms:
            plain = _OTHER_NAMES.get(name.lower(), name.lower())
            if plain in _INDEXED:
                self._fail(
                    f"{name}(...) is not read; write the terms out, or build an indexed model "
                    "in sympy or Pyomo"
                )
            if plain in ("pow", "power"):
                self._at += 2
                return self._power(self._up_to(",", place + 1), self._up_to(")", place + 1), place)
            name = plain if plain in _FUNCTIONS else name
        if name not in _FUNCTIONS:
            self._fail(
                f"unknown function {name!r}; write {name}*(...) for a product, "
                f"or use one of {', '.join(_FUNCTIONS)}"
            )
        self._at += 1
        argument = graph.sum([self._atom()])
        if name == "sqrt":
            return self._checked(*graph.monomial([(argument, Fraction(1, 2))]), place)
        node = graph.call(name if name in ELEMENTARY else "log", [argument])
        if name in _LOGARITHM_BASES:
            base = graph.call("log", [graph.number(_LOGARITHM_BASES[name])])
            node = graph.product([(node, 1), (base, -1)])
        return self._checked(1, node, place)

    def _name(self, name: str) -> Term:
        if not NAME.match(name):
            self._unexpected()
        if name in ("pi", "π"):
            return 1, self._graph.call(sympy.pi, [])
        if name in _FUNCTIONS:
            self._fail(f"{name} is a function; write {name}(...)")
        if name.lower() in ("inf", "infinity", "nan"):
            self._fail(f"{name} is not a number; leave an infinite bound out")
        spelling = self._spellings.get(name.translate(SUBSCRIPTS), name)
        if spelling != name:
            self.has_merged_spellings = True
            return self._atoms[spelling]
        if self._closed:
            known = ", ".join(self._variables[:_LISTED_VARIABLES]) or "none"
            more = ", ..." * (len(self._variables) > _LISTED_VARIABLES)
            self._fail(f"unknown symbol {name!r}; the variables are: {known}{more}")
        if name in ("Pi", "PI"):
            self._doubt(name, "pi for the number")
        self._spellings[name.translate(SUBSCRIPTS)] = name
        return 1, self._graph.variable(name)


def parse_number(text: str, where: str = "") -> sympy.Expr:
    """A formula without variables, exactly."""
    graph = Graph()
    return graph.fold([Parser(graph, closed=True).expression(text, where)], ToSympy({}))[0]
