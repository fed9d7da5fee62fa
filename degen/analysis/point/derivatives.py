"""A problem's derivatives and active set at one point, from which all facts about it follow."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from degen.analysis.linear.arithmetic import Arithmetic, Exact, Matrix, Rounded
from degen.analysis.linear.components import blocks
from degen.analysis.linear.polyhedron import Polyhedron
from degen.errors import NotSmooth, Undecided
from degen.kkt.measures import violation
from degen.model.faults import find_faults
from degen.model.problem import Problem
from degen.numerics.arrays import as_point, format_vector
from degen.numerics.sparse_hessians import SparseHessians

# With more irrational numbers than this in the gradients, sympy's normal forms take minutes.
_MOST_IRRATIONALS = 20
# The same happens with more denominators that are sums.
_MOST_QUOTIENTS = 3
# A message spells out a point of up to this many variables.
_MOST_SHOWN = 10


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
    """The error for a point with a value or a gradient that is not finite, with its cause."""
    faults = find_faults(problem.evaluator, x.astype(float), most=1)
    where = format_vector(x) if len(x) <= _MOST_SHOWN else "this point"
    cause = "".join(f": {fault}" for fault in faults)
    cause += "".join(f", in {problem.labels[f.function - 1]}" for f in faults if f.function)
    return NotSmooth(f"{problem.name} is not twice differentiable at {where}{cause}")


@dataclass(frozen=True, eq=False)
class LocalDerivatives:
    """The derivatives at one point, and the arithmetic that decides what counts as zero in them.

    Row 0 of ``gradients`` and ``hessians`` is the objective, and row i + 1 is constraint i.
    ``signs`` are the signs of the constraints' values, so that 0 marks an active constraint.
    ``nonsmooth_variables`` have a second derivative that is not finite, which is stored as 0.

    At a float point, function i is divided by ``function_scales[i]`` and variable j by
    ``variable_scales[j]``, so that one threshold serves all entries. Every vector that the methods
    take or return is in those scaled units. At an exact point all scales are 1.
    """

    problem: Problem
    point: Matrix
    tol: float
    arithmetic: Arithmetic
    signs: Sequence[int]
    gradients: Matrix
    hessians: SparseHessians
    function_scales: Matrix
    variable_scales: Matrix
    nonsmooth_variables: Sequence[int] = ()

    @property
    def is_exact(self) -> bool:
        return isinstance(self.arithmetic, Exact)

    @property
    def n_constraints(self) -> int:
        return len(self.signs)

    @property
    def jacobian(self) -> Matrix:
        return self.gradients[1:]

    @property
    def objective_scale(self) -> float:
        return float(self.function_scales[0])

    @cached_property
    def multiplier_scales(self) -> Matrix:
        """The factors that turn the multipliers of the scaled functions into the problem's."""
        return np.asarray(self.function_scales[0] / self.function_scales[1:])

    @cached_property
    def equalities(self) -> list[int]:
        return list(range(self.problem.n_eq))

    @cached_property
    def active_inequalities(self) -> list[int]:
        """The positions in y of the inequalities that hold with equality."""
        return [i for i in range(self.problem.n_eq, self.n_constraints) if self.signs[i] == 0]

    @cached_property
    def active(self) -> tuple[int, ...]:
        return (*self.equalities, *self.active_inequalities)

    @cached_property
    def violated(self) -> tuple[int, ...]:
        violations = violation(np.array(self.signs), self.problem.n_eq)
        return tuple(np.flatnonzero(violations).tolist())

    @cached_property
    def rank(self) -> int:
        """The rank of the active constraints' gradients."""
        return self.arithmetic.rank(self.jacobian[list(self.active)])

    def _polyhedron(
        self, right: Matrix, rows: Iterable[int], nonnegative: Iterable[int]
    ) -> Polyhedron:
        zero = set(range(self.n_constraints)).difference(rows)
        return Polyhedron(self.arithmetic, self.jacobian.T, right, nonnegative, zero)

    def multipliers(self, rows: Iterable[int], nonnegative: Iterable[int]) -> Polyhedron:
        """The set of y with grad f + J'y = 0, y = 0 off ``rows``, and y[nonnegative] >= 0.

        At an infeasible point the set is empty; it is then given as the solutions of 0'y = 1.
        """
        if self.violated:
            arithmetic = self.arithmetic
            return Polyhedron(
                arithmetic, arithmetic.zeros(1, self.n_constraints), arithmetic.array([1]), []
            )
        return self._polyhedron(-self.gradients[0], rows, nonnegative)

    def left_null_cone(self, rows: Iterable[int], nonnegative: Iterable[int]) -> Polyhedron:
        """The cone of y with J'y = 0, y = 0 off ``rows``, and y[nonnegative] >= 0."""
        return self._polyhedron(self.arithmetic.zeros(self.problem.n), rows, nonnegative)

    @cached_property
    def kkt_multipliers(self) -> Polyhedron:
        """The set of Lagrange multipliers."""
        return self.multipliers(self.active, self.active_inequalities)

    @cached_property
    def mfcq(self) -> bool:
        """MFCQ in its dual form: only y = 0 has J'y = 0 and mu >= 0."""
        is_independent = self.rank == len(self.active)
        return (
            is_independent or self.left_null_cone(self.active, self.active_inequalities).is_bounded
        )

    def arithmetic_for(self, *vectors: Matrix) -> Arithmetic:
        """The arithmetic in which to judge a caller's vectors; floats are known to ``tol``."""
        if self.is_exact and all(vector.dtype == object for vector in vectors):
            return self.arithmetic
        return Rounded(max(self.tol, getattr(self.arithmetic, "tol", 0)))

    def read_multiplier(self, y: Any) -> tuple[Matrix, Arithmetic]:
        """A caller's y in scaled units, and the arithmetic in which to judge it."""
        vector = read_vector(y, self.n_constraints, "y")
        arithmetic = self.arithmetic_for(vector)
        scaled = arithmetic.array(vector) / arithmetic.array(self.multiplier_scales)
        if self.is_exact:
            return scaled, arithmetic
        for rows in self._groups_apart_from_objective:
            # Nothing sets a scale for these, so a small multiplier is as good as a large one.
            if 0 < (largest := abs(scaled[rows]).max()) < 1:
                enlarged = scaled.copy()
                enlarged[rows] /= largest
                scaled = enlarged if self.kkt_multipliers.contains(enlarged, arithmetic) else scaled
        return scaled, arithmetic

    @cached_property
    def _groups_apart_from_objective(self) -> list[list[int]]:
        """The groups of active constraints that no chain of shared variables joins to the
        objective.
        """
        pattern = self.gradients != 0
        pattern[self.hessians.functions, self.hessians.rows] = True
        functions = [0, *(i + 1 for i in self.active)]
        groups = (group for _, group in blocks(pattern[functions].T))
        return [[functions[k] - 1 for k in group] for group in groups if 0 not in group]

    def hessians_in(self, arithmetic: Arithmetic) -> SparseHessians:
        """The functions' Hessians in this arithmetic, which may be rounded at an exact point."""
        if arithmetic is self.arithmetic or not self.is_exact:
            return self.hessians
        return self.hessians.with_values(self.hessians.values.astype(float))

    def hessian(self, y: Matrix, arithmetic: Arithmetic, objective_weight: int = 1) -> Matrix:
        """The Hessian of objective_weight * f + y'c, as a dense matrix."""
        weights = np.concatenate([arithmetic.array([objective_weight]), y])
        return arithmetic.array(self.hessians_in(arithmetic).weighted(weights))

    def reduced_hessian(
        self, y: Matrix, basis: Matrix, arithmetic: Arithmetic, objective_weight: int = 1
    ) -> Matrix:
        """Z'HZ, where Z is the basis and H is `hessian`."""
        if not basis.size:
            return arithmetic.zeros(0, 0)
        if not arithmetic.is_zero(basis[list(self.nonsmooth_variables)]):
            raise Undecided("a second derivative is not finite here")
        hessian = self.hessian(y, arithmetic, objective_weight)
        return arithmetic.array(_product(basis.T, _product(hessian, basis)))

    def tangents(self, rows: Iterable[int], arithmetic: Arithmetic) -> Matrix:
        """A basis of the null space of these constraints' gradients; orthonormal when rounded."""
        basis = self.arithmetic.nullspace(self.jacobian[sorted(rows)])
        if arithmetic is self.arithmetic or not basis.size:
            return arithmetic.array(basis)
        return np.asarray(np.linalg.qr(basis.astype(float))[0])

    def hessian_derivative(self, y: Matrix, direction: Matrix, arithmetic: Arithmetic) -> Matrix:
        """The derivative of the Lagrangian's Hessian along a direction."""
        evaluator = self.problem.evaluator
        evaluate: Any = evaluator.exactly if self.is_exact else evaluator.accurately
        (functions, rows, columns, along), values = evaluate(3, self.point)
        if not all(map(_is_real, values)):
            raise Undecided("a third derivative is not finite here")
        sizes, lengths = (
            arithmetic.array(self.function_scales),
            arithmetic.array(self.variable_scales),
        )
        entries = arithmetic.array(values) * (lengths * direction)[along]
        change = SparseHessians(
            self.n_constraints + 1, len(lengths), functions, rows, columns, entries
        )
        weights = np.concatenate([arithmetic.array([1]), y])
        return arithmetic.array(change.scaled(1 / sizes, lengths).weighted(weights))


def _product(left: Matrix, right: Matrix) -> Matrix:
    """The matrix product. In exact numbers it skips the zeros of ``left``, which are the most."""
    if left.dtype != object:
        return left @ right
    result = np.full((len(left), right.shape[1]), sympy.S.Zero, dtype=object)
    for i, k in zip(*np.nonzero(left), strict=True):
        result[i] += left[i, k] * right[k]
    return result


def _is_real(value: Any) -> bool:
    if not isinstance(value, sympy.Basic):
        return bool(np.isfinite(value))
    return not (value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo) or value.is_real is False)


def has_expression_swell(problem: Problem, x: Matrix) -> bool:
    """Whether the gradients at an exact point have too many irrational parts to compute with."""
    if problem.evaluator.is_quadratic.all():
        return False
    values = sympy.Tuple(*problem.evaluator.exactly(1, list(x))[1])
    powers = [power for power in values.atoms(sympy.Pow) if not power.is_Rational]
    quotients = {power.base for power in powers if power.base.is_Add and power.exp.is_negative}
    roots = {power for power in powers if not power.exp.is_Integer}
    parts = len(values.atoms(sympy.Function)) + len(roots)
    return len(quotients) > _MOST_QUOTIENTS or parts > _MOST_IRRATIONALS


def exact_derivatives(problem: Problem, x: Matrix, tol: float) -> tuple[LocalDerivatives, Any]:
    """The derivatives at a point of sympy numbers, and the objective's value there."""
    arithmetic, height = Exact(), 1 + len(problem.labels)

    def evaluated(order: int, *shape: int) -> Matrix:
        indices, entries = problem.evaluator.exactly(order, list(x))
        if not all(map(_is_real, entries)):
            raise not_smooth(problem, x)
        table = arithmetic.zeros(*shape)
        table[tuple(indices)] = arithmetic.array(entries)
        return table

    values, gradients = evaluated(0, height), evaluated(1, height, problem.n)
    (functions, rows, columns), entries = problem.evaluator.exactly(2, list(x))
    finite = np.array(list(map(_is_real, entries)), dtype=bool)
    hessians = SparseHessians(
        height, problem.n, functions, rows, columns, np.array(entries, dtype=object)
    )
    hessians = hessians.where(finite)
    local = LocalDerivatives(
        problem,
        x,
        tol,
        arithmetic,
        arithmetic.signs(values[1:]).tolist(),
        gradients,
        hessians.with_values(arithmetic.array(hessians.values)),
        arithmetic.array([1] * height),
        arithmetic.array([1] * problem.n),
        np.unique(rows[~finite]).tolist(),
    )
    return local, values[0]
