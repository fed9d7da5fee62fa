"""Enclosures of a problem's functions and of their first two derivatives over a box.

A number is an exact rational for as long as it can be, and otherwise one of Arb's balls
(Johansson, IEEE Trans. Comput. 66, 2017). A comparison of balls is true only if it holds for all
their points. So ``not a > 0`` does not mean ``a <= 0``, and ``a == 0`` means that a is exactly 0.

The derivatives are taken here in forward mode, so nothing rests on the model's tape.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import sympy
from flint import arb, fmpq

from degen.model.graph import Rational
from degen.model.problem import Problem
from degen.proofs.certificate import Refused

# An fmpq or an arb. Their type stubs do not cover arithmetic that mixes the two.
Number: TypeAlias = Any
# Sparse vectors and matrices, in which a missing entry is exactly 0.
Vector: TypeAlias = dict[int, Number]
Matrix: TypeAlias = dict[int, Vector]

ZERO, ONE, HALF = fmpq(0), fmpq(1), fmpq(1, 2)
# A rational of more bits becomes a ball, since each product in a deep formula doubles its length.
_LONGEST_RATIONAL = 20_000


def exact(value: Rational) -> Number:
    return fmpq(value.numerator, value.denominator)


def ball(center: Number, radius: Number) -> Number:
    """A ball that contains every number within ``radius`` of ``center``."""
    return center + arb(0, 1) * radius


def shortened(value: Number) -> Number:
    """The value, as a ball if it is a rational that has grown too long."""
    is_long = isinstance(value, fmpq) and value.height_bits() > _LONGEST_RATIONAL
    return arb(value) if is_long else value


def _positive(value: Number) -> Number:
    if not value > 0:
        raise Refused("a function may leave its domain")
    return value


def _power(base: Number, exponent: Number) -> Number:
    """A rational power, where it is smooth. Arb's own has no value for a base that may be 0."""
    if exponent.q != 1:
        return arb(_positive(base)) ** arb(exponent)
    if exponent < 0:
        _positive(abs(base))
        base = ONE / base
    result = ONE
    for bit in f"{abs(int(exponent.p)):b}":
        result = shortened(result * result * base if bit == "1" else result * result)
    return result


def _tan(u: Number) -> tuple[Number, Number, Number]:
    slope = _power(u.cos(), fmpq(-2))
    return u.tan(), slope, 2 * u.tan() * slope


def _tanh(u: Number) -> tuple[Number, Number, Number]:
    slope = u.sech() * u.sech()
    return u.tanh(), slope, -2 * u.tanh() * slope


def _with_root(value: Number, sign: int, radicand: Number, half_slope: Number) -> Any:
    """For a function whose derivative is sign/sqrt(radicand), given half the radicand's slope."""
    slope = sign * _power(radicand, -HALF)
    return value, slope, -slope * half_slope / radicand


def _with_quotient(value: Number, denominator: Number, half_slope: Number) -> Any:
    """For a function whose derivative is 1/denominator, given half the denominator's slope."""
    slope = 1 / _positive(denominator)
    return value, slope, -2 * half_slope * slope * slope


# The value and the first two derivatives over a ball. Each is refused where it may not be smooth.
_ELEMENTARY: dict[str, Callable[[Number], tuple[Number, Number, Number]]] = {
    "exp": lambda u: (u.exp(), u.exp(), u.exp()),
    "log": lambda u: _with_quotient(u.log(), u, HALF),
    "sin": lambda u: (u.sin(), u.cos(), -u.sin()),
    "cos": lambda u: (u.cos(), -u.sin(), -u.cos()),
    "tan": _tan,
    "sinh": lambda u: (u.sinh(), u.cosh(), u.sinh()),
    "cosh": lambda u: (u.cosh(), u.sinh(), u.cosh()),
    "tanh": _tanh,
    "asin": lambda u: _with_root(u.asin(), 1, 1 - u * u, -u),
    "acos": lambda u: _with_root(u.acos(), -1, 1 - u * u, -u),
    "atan": lambda u: _with_quotient(u.atan(), 1 + u * u, u),
    "asinh": lambda u: _with_root(u.asinh(), 1, 1 + u * u, u),
    "acosh": lambda u: _with_root(u.acosh(), 1, _positive(u - 1) * (u + 1), u),
    "atanh": lambda u: _with_quotient(u.atanh(), 1 - u * u, -u),
}
_CONSTANTS: dict[Any, Callable[[], Number]] = {sympy.pi: arb.pi, sympy.E: arb.const_e}


class Enclosure(NamedTuple):
    """Enclosures of a function, its gradient and both triangles of its Hessian."""

    value: Number
    gradient: Vector
    hessian: Matrix


def add_multiple(total: Vector, weight: Number, vector: Vector) -> None:
    for j, entry in vector.items():
        total[j] = total[j] + weight * entry if j in total else weight * entry


def weighted_sum(terms: Iterable[tuple[Number, Enclosure]], constant: Number = ZERO) -> Enclosure:
    total = Enclosure(constant, {}, {})
    value = constant
    for weight, term in terms:
        value = value + weight * term.value
        add_multiple(total.gradient, weight, term.gradient)
        for i, row in term.hessian.items():
            add_multiple(total.hessian.setdefault(i, {}), weight, row)
    return total._replace(value=value)


class Enclosures:
    """The algebra of enclosures over a box, for the graph of a problem's formulas.

    ``box`` encloses each variable. Derivatives are taken by the variables at the positions ``by``,
    and Hessians are left empty unless ``with_hessians`` is set.
    """

    def __init__(
        self,
        problem: Problem,
        box: Sequence[Number],
        by: Iterable[int] = (),
        *,
        with_hessians: bool = False,
    ) -> None:
        self._formulas, self._with_hessians = problem.evaluator.formulas, with_hessians
        moving = set(by)
        self._variables = {
            name: Enclosure(box[j], {j: ONE} if j in moving else {}, {})
            for j, name in enumerate(problem.variables)
        }

    def _add_outer(self, enclosure: Enclosure, weight: Number, left: Vector, right: Vector) -> None:
        if self._with_hessians:
            for i, entry in left.items():
                add_multiple(enclosure.hessian.setdefault(i, {}), weight * entry, right)

    def _chain(
        self, inner: Enclosure, value: Number, slope: Number, curvature: Number
    ) -> Enclosure:
        """A function of ``inner``, from that function's own value and derivatives."""
        result = weighted_sum([(slope, inner)])._replace(value=value)
        self._add_outer(result, curvature, inner.gradient, inner.gradient)
        return result

    def times(self, a: Enclosure, b: Enclosure) -> Enclosure:
        result = weighted_sum([(b.value, a), (a.value, b)])
        self._add_outer(result, ONE, a.gradient, b.gradient)
        self._add_outer(result, ONE, b.gradient, a.gradient)
        return result._replace(value=shortened(a.value * b.value))

    def _to_the(self, base: Enclosure, p: Number) -> Enclosure:
        u = base.value
        if p == 1 or (p > 0 and u == 0 and not base.gradient):
            # A root of 0 has a value, though it has no derivative.
            return base
        slope, curvature = p * _power(u, p - 1), p * (p - 1) * _power(u, p - 2)
        return self._chain(base, _power(u, p), slope, curvature)

    def number(self, value: Rational) -> Enclosure:
        return Enclosure(exact(value), {}, {})

    def variable(self, name: str) -> Enclosure:
        return self._variables[name]

    def sum(self, terms: Sequence[tuple[Rational, Enclosure]], constant: Rational) -> Enclosure:
        return weighted_sum([(exact(weight), term) for weight, term in terms], exact(constant))

    def product(self, factors: Sequence[tuple[Enclosure, Rational]]) -> Enclosure:
        result, *others = (self._to_the(base, exact(exponent)) for base, exponent in factors)
        for other in others:
            result = self.times(result, other)
        return result

    def power(self, base: Enclosure, exponent: Enclosure) -> Enclosure:
        return self.call("exp", [self.times(exponent, self.call("log", [base]))])

    def call(self, function: Any, arguments: Sequence[Enclosure]) -> Enclosure:
        if function in _CONSTANTS:
            return Enclosure(_CONSTANTS[function](), {}, {})
        if function not in _ELEMENTARY:
            raise Refused("a function has no enclosure")
        return self._chain(arguments[0], *_ELEMENTARY[function](arb(arguments[0].value)))

    def of_each(self, functions: Sequence[int]) -> Mapping[int, Enclosure]:
        """The enclosures of those of these functions that are certainly defined all over the box.

        Function 0 is the objective, and function i + 1 is constraint i.
        """
        graph, roots = self._formulas.graph, self._formulas.roots
        enclosures: dict[int, Enclosure] = {}
        for node in graph.reachable(roots[i] for i in functions):
            if all(operand in enclosures for operand in graph.nodes[node][1]):
                with contextlib.suppress(Refused):
                    enclosures[node] = graph.image(node, self, enclosures)
        return {i: enclosures[roots[i]] for i in functions if roots[i] in enclosures}

    def of(self, functions: Sequence[int]) -> list[Enclosure]:
        """The enclosures of all of these functions, or a refusal."""
        enclosures = self.of_each(functions)
        if not all(i in enclosures for i in functions):
            raise Refused("a function cannot be shown to be smooth over the box")
        return [enclosures[i] for i in functions]
