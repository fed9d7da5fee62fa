"""Finding complementarity in a problem's formulas.

If g_i <= 0 and g_j <= 0 are constraints, their product is nonnegative. So a further constraint that
holds a positive combination of such products at or below 0 makes each (i, j) a complementarity
pair. Formulas are compared as polynomials with exact coefficients, so that the relaxed x*y <= 1e-12
is no complementarity.
"""

from __future__ import annotations

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cached_property
from typing import TypeGuard

import numpy as np

from degen.analysis.linear.enumeration import enumeration_limit
from degen.errors import LimitExceeded
from degen.kkt.multipliers import cone_multipliers
from degen.model.graph import PRODUCT, SUM, Node, Rational
from degen.model.problem import Problem
from degen.model.tape import Tape

# Each pair is two inequalities, by position in y, of which one must be active.
Pairs = tuple[tuple[int, int], ...]
# A monomial is a sorted tuple of atoms: variables, and whatever else is no sum or product.
Polynomial = dict[tuple[Node, ...], Rational]

# A product that would have more terms is not multiplied out, and becomes an atom.
_MOST_TERMS = 20_000
# So does a power with a higher exponent, and a product of over twice this degree.
_HIGHEST_DEGREE = 6
# With more candidate products than this, only those are tried whose terms all occur.
_FEW_PRODUCTS = 70
# With more than this, the search raises LimitExceeded.
_MOST_PRODUCTS = 2000
# The exact test runs only if a fit in floats leaves less than this.
_PLAUSIBLE_MISFIT = 1e-6


def _is_expanded(exponent: Rational) -> TypeGuard[int]:
    return isinstance(exponent, int) and 0 < exponent <= _HIGHEST_DEGREE


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    result: defaultdict[tuple[Node, ...], Rational] = defaultdict(int)
    for (one, c), (other, d) in itertools.product(a.items(), b.items()):
        result[tuple(sorted(one + other))] += c * d
    return {monomial: c for monomial, c in result.items() if c}


def _leading(polynomial: Polynomial) -> tuple[Node, ...]:
    """The leading monomial in a graded order, in which that of a product is the product of those of
    its factors.
    """
    return max(polynomial, key=lambda monomial: (len(monomial), monomial[::-1]))


def _normalized(polynomial: Polynomial) -> tuple[Rational, frozenset[tuple[object, ...]]]:
    """The leading coefficient, and a key that is the same for all multiples."""
    scale = polynomial[_leading(polynomial)]
    ratios = ((m, Fraction(c, scale).as_integer_ratio()) for m, c in polynomial.items())
    return scale, frozenset(ratios)


class PairFinder:
    """Finds the pairs of one problem, and keeps the polynomials that it has multiplied out."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._graph = problem, problem.evaluator.formulas.graph
        self._roots = problem.evaluator.formulas.roots[1:]
        self._expanded: dict[Node, Polynomial] = {}
        self._constants = Tape()
        self._degrees: list[int] = []

    def _degree(self, root: Node) -> int:
        """A bound on a formula's degree in its atoms, which takes no expansion."""
        degrees = self._degrees
        for node in range(len(degrees), root + 1):
            kind, operands, data = self._graph.nodes[node]
            if kind == SUM:
                degrees.append(max(degrees[operand] for operand in operands))
            elif kind == PRODUCT and self._graph.varies[node]:
                factors = zip(operands, data, strict=True)
                degrees.append(sum(e * degrees[b] if _is_expanded(e) else 1 for b, e in factors))
            else:
                degrees.append(int(self._graph.varies[node]))
        return degrees[root]

    @cached_property
    def _highest_degrees(self) -> list[tuple[int, int]]:
        """The three inequalities of highest degree, each after its degree."""
        rows = range(self._problem.n_eq, len(self._roots))
        return heapq.nlargest(3, ((self._degree(self._roots[i]), i) for i in rows))

    def _could_be_a_product(self, row: int) -> bool:
        others = [degree for degree, i in self._highest_degrees if i != row]
        return self._degree(self._roots[row]) <= sum(others[:2])

    def _expand(self, root: Node) -> Polynomial:
        """A formula as a polynomial in its atoms."""
        if root not in self._expanded:
            for node in self._graph.reachable([root]):
                if node not in self._expanded:
                    self._expanded[node] = self._polynomial(node)
        return self._expanded[root]

    def _polynomial(self, node: Node) -> Polynomial:
        """One node as a polynomial, once its operands are expanded."""
        graph, (kind, operands, data) = self._graph, self._graph.nodes[node]
        if not graph.varies[node]:
            value = graph.value(node)
            if value is None:
                number = self._constants.constants[self._constants.lower(graph, [node])[0]]
                value = Fraction(number) if number and np.isfinite(number) else 0
            return {(): value} if value else {}
        if kind == SUM:
            total: defaultdict[tuple[Node, ...], Rational] = defaultdict(int, {(): data[0]})
            for operand, weight in zip(operands, data[1:], strict=True):
                for monomial, c in self._expanded[operand].items():
                    total[monomial] += weight * c
            return {monomial: c for monomial, c in total.items() if c}
        if kind != PRODUCT or self._degree(node) > 2 * _HIGHEST_DEGREE:
            return {(node,): 1}
        result: Polynomial = {(): 1}
        for base, exponent in zip(operands, data, strict=True):
            if _is_expanded(exponent):
                factors = [self._expanded[base]] * exponent
            else:
                part = graph.product([(base, exponent)])
                factors = [{(part,): 1} if graph.varies[part] else self._expand(part)]
            for factor in factors:
                if len(result) * len(factor) > _MOST_TERMS:
                    return {(node,): 1}
                result = _times(result, factor)
        return result

    @cached_property
    def _inequalities(self) -> dict[int, Polynomial]:
        """The polynomial of each inequality that is not constant."""
        rows = range(self._problem.n_eq, len(self._roots))
        found = {i: self._expand(self._roots[i]) for i in rows}
        return {i: polynomial for i, polynomial in found.items() if any(polynomial)}

    @cached_property
    def _multiples(self) -> dict[object, list[tuple[int, Rational]]]:
        """The inequalities and their leading coefficients, under the keys of `_normalized`."""
        table: dict[object, list[tuple[int, Rational]]] = defaultdict(list)
        for i, polynomial in self._inequalities.items():
            scale, key = _normalized(polynomial)
            table[key].append((i, scale))
        return table

    def _as_written(self, row: int, side: int) -> Pairs:
        """The pairs, if each term of side * constraint is written as two inequalities' product."""
        graph, root = self._graph, self._roots[row]
        kind, operands, data = graph.nodes[root]
        if kind == SUM and data[0]:
            return ()
        pairs: list[tuple[int, int]] = []
        terms = zip(operands, data[1:], strict=True) if kind == SUM else [(root, 1)]
        for term, weight in terms:
            kind, factors, exponents = graph.nodes[term]
            if kind != PRODUCT or exponents != (1, 1) or not all(map(self._expand, factors)):
                return ()
            (a, one), (b, other) = (_normalized(self._expand(factor)) for factor in factors)
            used = {row, *itertools.chain(*pairs)}
            options = itertools.product(
                self._multiples.get(one, ()), self._multiples.get(other, ())
            )
            for (i, c), (j, d) in options:
                if i != j and not used & {i, j} and side * weight * a * b * c * d > 0:
                    pairs.append((min(i, j), max(i, j)))
                    break
            else:
                return ()
        return tuple(sorted(pairs))

    def _candidates(self, row: int, target: Polynomial) -> Iterator[tuple[int, int]]:
        """The pairs of inequalities whose product could be a term of the target."""
        atoms = set(itertools.chain(*target))
        factors = [
            i
            for i, polynomial in self._inequalities.items()
            if i != row and atoms.issuperset(itertools.chain(*polynomial))
        ]
        pairs = list(itertools.combinations(factors, 2))
        leading = {i: _leading(self._inequalities[i]) for i in factors}
        for i, j in pairs:
            if len(pairs) <= _FEW_PRODUCTS or tuple(sorted(leading[i] + leading[j])) in target:
                yield i, j

    def _multiplied_out(self, row: int, side: int) -> Pairs:
        """The pairs, by writing side * constraint as a positive combination of products."""
        target = {m: side * c for m, c in self._expand(self._roots[row]).items()}
        pairs = list(self._candidates(row, target))
        if len(pairs) > _MOST_PRODUCTS:
            raise LimitExceeded(
                f"finding complementarity would take {len(pairs)} products; the limit is "
                f"{_MOST_PRODUCTS}"
            )
        products = {(i, j): _times(self._inequalities[i], self._inequalities[j]) for i, j in pairs}
        if len(pairs) > _FEW_PRODUCTS:
            products = {pair: p for pair, p in products.items() if p.keys() <= target.keys()}
        if not target or not target.keys() <= set().union(*products.values()):
            return ()
        scale, key = _normalized(target)
        for pair, product in products.items():
            if product.keys() == target.keys():
                factor, shape = _normalized(product)
                if shape == key and factor * scale > 0:
                    return (pair,)
        monomials = list(set(target).union(*products.values()))
        table = [[p.get(m, 0) for p in (*products.values(), target)] for m in monomials]
        if not _is_plausible(np.array(table, dtype=float)):
            return ()
        # These import sympy, which the solver's quick search for pairs does without.
        from degen.analysis.linear.arithmetic import Exact
        from degen.analysis.linear.polyhedron import Polyhedron

        exact = Exact().array(table)
        weights = Polyhedron(Exact(), exact[:, :-1], exact[:, -1], range(len(products)))
        with enumeration_limit(_MOST_PRODUCTS):
            for vertex in weights.vertices:
                used = tuple(pair for pair, weight in zip(products, vertex, strict=True) if weight)
                # No inequality may belong to two pairs of one constraint.
                if len(set(itertools.chain(*used))) == 2 * len(used):
                    return used
        return ()

    def find(self, rows: Iterable[int], *, expand: bool = True) -> dict[int, Pairs]:
        """Those of the rows that are such a sum, with their pairs of inequalities.

        Without ``expand``, only products that are written as such are found, which is quick.
        """
        methods = (self._as_written, self._multiplied_out) if expand else (self._as_written,)
        found = {}
        for row in filter(self._could_be_a_product, rows):
            sides = (1, -1) if row < self._problem.n_eq else (1,)
            for method, side in itertools.product(methods, sides):
                if pairs := method(row, side):
                    found[row] = pairs
                    break
        return found


def _is_plausible(table: np.ndarray) -> bool:
    """A quick test in floats that the last column is a positive combination of the others."""
    table = table / abs(table).max(axis=1, keepdims=True)
    table /= abs(table).max(axis=0)
    misfit = table[:, :-1] @ cone_multipliers(table[:, :-1].T, -table[:, -1]) - table[:, -1]
    return bool(abs(misfit).max() <= _PLAUSIBLE_MISFIT)
