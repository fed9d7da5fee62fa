"""A problem's derivatives at one point, with the arithmetic in which to judge them."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from degen.analysis.linear.arithmetic import Arithmetic, Exact, Matrix, Rounded
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.linear.simplex import blocks
from degen.errors import NotSmooth, Undecided
from degen.model.faults import find_faults
from degen.model.problem import Problem
from degen.numerics.arrays import as_point, format_vector
from degen.numerics.curvatures import Curvatures

# With more irrational numbers, or sums of them as denominators, sympy's normal forms take minutes.
_MOST_IRRATIONALS, _MOST_QUOTIENTS = 20, 3


def read_vector(values: Any, size: int, what: str) -> Matrix:
    """An object array of sympy numbers if every entry is exact, else a float array."""
    rounded = as_point(values, size, what)
    entries = list(values)
    if all(
        not entry.has(sympy.Float)
        if isinstance(entry, sympy.Basic)
        else isinstance(entry, numbers.Rational)
        for entry in entries
    ):
        return Exact().array(entries)
    return rounded


def not_smooth(problem: Problem, x: Matrix) -> NotSmooth:
    faults = find_faults(problem.evaluator, x.astype(float), most=1)
    where = format_vector(x) if len(x) <= 10 else "this point"
    cause = "".join(f": {fault}" for fault in faults)
    return NotSmooth(f"{problem.name} is not twice differentiable at {where}{cause}")


@dataclass(frozen=True, eq=False)
class LocalDerivatives:
    """Row 0 of ``first`` and ``second`` is the objective, and row i + 1 is constraint i.

    At a float point, function i is divided by ``sizes[i]`` and variable j by ``lengths[j]``, so
    that one threshold serves all. ``signs`` are those of the constraints' values. ``rough`` lists
    the variables with a second derivative that is not finite.
    """

    problem: Problem
    point: Matrix
    tol: float
    arithmetic: Arithmetic
    signs: Sequence[int]
    first: Matrix
    second: Curvatures
    sizes: Matrix
    lengths: Matrix
    rough: Sequence[int] = ()

    @property
    def is_exact(self) -> bool:
        return isinstance(self.arithmetic, Exact)

    @property
    def count(self) -> int:
        return len(self.signs)

    @property
    def jacobian(self) -> Matrix:
        return self.first[1:]

    @cached_property
    def units(self) -> Matrix:
        """The factors that turn the multipliers of the scaled functions into the problem's."""
        return np.asarray(self.sizes[0] / self.sizes[1:])

    @cached_property
    def equalities(self) -> list[int]:
        return list(range(self.problem.n_eq))

    @cached_property
    def inequalities(self) -> list[int]:
        """The active ones."""
        return [i for i in range(self.problem.n_eq, self.count) if self.signs[i] == 0]

    @cached_property
    def active(self) -> tuple[int, ...]:
        return (*self.equalities, *self.inequalities)

    @cached_property
    def violated(self) -> tuple[int, ...]:
        n_eq = self.problem.n_eq
        return tuple(i for i, sign in enumerate(self.signs) if sign > 0 or (sign and i < n_eq))

    @cached_property
    def rank(self) -> int:
        return self.arithmetic.rank(self.jacobian[list(self.active)])

    def _polyhedron(self, right: Matrix, rows: Iterable[int], signed: Iterable[int]) -> Polyhedron:
        zero = set(range(self.count)).difference(rows)
        return Polyhedron(self.arithmetic, self.jacobian.T, right, signed, zero)

    def multipliers(self, rows: Iterable[int], signed: Iterable[int]) -> Polyhedron:
        """The y supported on ``rows`` at which the Lagrangian is stationary; none if infeasible."""
        if self.violated:
            arithmetic = self.arithmetic
            return Polyhedron(
                arithmetic, arithmetic.zeros(1, self.count), arithmetic.array([1]), []
            )
        return self._polyhedron(-self.first[0], rows, signed)

    def vanishing(self, rows: Iterable[int], signed: Iterable[int]) -> Polyhedron:
        """The cone of the combinations of these gradients that are zero."""
        return self._polyhedron(self.arithmetic.zeros(self.problem.n), rows, signed)

    @cached_property
    def kkt(self) -> Polyhedron:
        return self.multipliers(self.active, self.inequalities)

    @cached_property
    def mfcq(self) -> bool:
        is_independent = self.rank == len(self.active)
        return is_independent or self.vanishing(self.active, self.inequalities).is_bounded

    def arithmetic_for(self, *vectors: Matrix) -> Arithmetic:
        """A caller's floats are known only to ``tol``."""
        if self.is_exact and all(vector.dtype == object for vector in vectors):
            return self.arithmetic
        return Rounded(max(self.tol, getattr(self.arithmetic, "tol", 0)))

    def read_multiplier(self, y: Any) -> tuple[Matrix, Arithmetic]:
        """y for the scaled functions, and the arithmetic in which to judge it."""
        vector = read_vector(y, self.count, "y")
        arithmetic = self.arithmetic_for(vector)
        scaled = arithmetic.array(vector) / arithmetic.array(self.units)
        for rows in () if self.is_exact else self._detached:
            # Nothing sets a scale for these, so a small multiplier is as good as a large one.
            if 0 < (largest := abs(scaled[rows]).max()) < 1:
                enlarged = scaled.copy()
                enlarged[rows] /= largest
                scaled = enlarged if self.kkt.contains(enlarged, arithmetic) else scaled
        return scaled, arithmetic

    @cached_property
    def _detached(self) -> list[list[int]]:
        """The groups of active constraints that share no variable with the objective."""
        pattern = self.first != 0
        pattern[self.second.functions, self.second.rows] = True
        functions = [0, *(i + 1 for i in self.active)]
        groups = (group for _, group in blocks(pattern[functions].T))
        return [[functions[k] - 1 for k in group] for group in groups if group[0]]

    def curvatures(self, arithmetic: Arithmetic) -> Curvatures:
        if arithmetic is self.arithmetic or not self.is_exact:
            return self.second
        return self.second.with_values(self.second.values.astype(float))

    def hessian(self, y: Matrix, arithmetic: Arithmetic, objective: int = 1) -> Matrix:
        weights = np.concatenate([arithmetic.array([objective]), y])
        return arithmetic.array(self.curvatures(arithmetic).weighted(weights))

    def reduced(
        self, y: Matrix, basis: Matrix, arithmetic: Arithmetic, objective: int = 1
    ) -> Matrix:
        """The Lagrangian's Hessian on the span of the basis, with this weight on the objective."""
        if not basis.size:
            return arithmetic.zeros(0, 0)
        if not arithmetic.is_zero(basis[list(self.rough)]):
            raise Undecided("a second derivative is not finite here")
        return arithmetic.array(basis.T @ self.hessian(y, arithmetic, objective) @ basis)

    def tangents(self, rows: Iterable[int], arithmetic: Arithmetic) -> Matrix:
        """A basis of the kernel of these constraints' gradients; orthonormal when rounded."""
        basis = self.arithmetic.nullspace(self.jacobian[sorted(rows)])
        if arithmetic is self.arithmetic or not basis.size:
            return arithmetic.array(basis)
        return np.asarray(np.linalg.qr(basis.astype(float))[0])

    def third(self, y: Matrix, direction: Matrix, arithmetic: Arithmetic) -> Matrix:
        """The derivative of the Lagrangian's Hessian along a direction."""
        evaluator = self.problem.evaluator
        found: Any = evaluator.exactly if self.is_exact else evaluator.accurately
        (functions, rows, columns, along), values = found(3, self.point)
        if not all(map(_is_real, values)):
            raise Undecided("a third derivative is not finite here")
        sizes, lengths = arithmetic.array(self.sizes), arithmetic.array(self.lengths)
        entries = arithmetic.array(values) * (lengths * direction)[along]
        change = Curvatures(self.count + 1, len(lengths), functions, rows, columns, entries)
        weights = np.concatenate([arithmetic.array([1]), y])
        return arithmetic.array(change.scaled(1 / sizes, lengths).weighted(weights))


def _is_real(value: Any) -> bool:
    if not isinstance(value, sympy.Basic):
        return bool(np.isfinite(value))
    return not (value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo) or value.is_real is False)


def swells(problem: Problem, x: Matrix) -> bool:
    """Whether the values at exact numbers have too many irrational parts to compute with."""
    if problem.evaluator.is_quadratic.all():
        return False
    values = sympy.Tuple(*problem.evaluator.exactly(1, list(x))[1])
    powers = [power for power in values.atoms(sympy.Pow) if not power.is_Rational]
    quotients = {power.base for power in powers if power.base.is_Add and power.exp.is_negative}
    roots = {power for power in powers if not power.exp.is_Integer}
    parts = len(values.atoms(sympy.Function)) + len(roots)
    return len(quotients) > _MOST_QUOTIENTS or parts > _MOST_IRRATIONALS


def exact_derivatives(problem: Problem, x: Matrix, tol: float) -> tuple[LocalDerivatives, Any]:
    """The jet at sympy numbers, and the objective's value."""
    arithmetic, height = Exact(), 1 + len(problem.labels)
    tables = []
    for order, shape in enumerate([(height,), (height, problem.n)]):
        indices, entries = problem.evaluator.exactly(order, list(x))
        if not all(map(_is_real, entries)):
            raise not_smooth(problem, x)
        tables.append(arithmetic.zeros(*shape))
        tables[-1][tuple(indices)] = arithmetic.array(entries)
    values, first = tables
    (functions, rows, columns), entries = problem.evaluator.exactly(2, list(x))
    finite = np.array(list(map(_is_real, entries)), dtype=bool)
    second = Curvatures(
        height, problem.n, functions, rows, columns, np.array(entries, dtype=object)
    )
    second = second.where(finite)
    local = LocalDerivatives(
        problem,
        x,
        tol,
        arithmetic,
        arithmetic.signs(values[1:]).tolist(),
        first,
        second.with_values(arithmetic.array(second.values)),
        arithmetic.array([1] * height),
        arithmetic.array([1] * problem.n),
        np.unique(rows[~finite]).tolist(),
    )
    return local, values[0]
