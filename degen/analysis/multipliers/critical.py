"""Critical multipliers, by Definitions 2.1 and 2.2 of Izmailov and Solodov (2009).

A multiplier y is critical for an index set of active inequalities if it vanishes on the other
inequalities, and the Lagrangian's Hessian at y is singular on the null space of the equalities and
that set. Each index set has a `Pencil`, which finds those y.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType

import numpy as np
import sympy
from numpy.typing import ArrayLike

from degen.analysis.linear.arithmetic import Matrix
from degen.analysis.linear.enumeration import all_subsets
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.multipliers.critical_shortcuts import always_positive, has_critical_multiplier
from degen.analysis.multipliers.curvature import is_positive_on_cone
from degen.analysis.multipliers.multiplier_set import DenseMultipliers
from degen.analysis.multipliers.nearest_critical import CriticalSurface
from degen.analysis.multipliers.pencil import Pencil, check_terms, determinant
from degen.analysis.point.derivatives import LocalDerivatives
from degen.errors import LimitExceeded, Undecided
from degen.numerics.arrays import Array, Vector, as_point, format_vector

# Index sets are listed for up to this many inequalities whose multiplier can be 0.
MAX_ACTIVE_INEQUALITIES = 10
# Up to this many, going through the index sets is the quickest way.
_FEW_INEQUALITIES = 4
# Floats become long fractions, whose determinant costs as much as one with this many unknowns.
_FLOAT_COST = 3


class CriticalSet:
    """The multipliers that are critical for some index set.

    An index set is a tuple of active inequalities, by position in y. The equalities always take
    part and are not listed, so a problem without inequalities has the one index set ().
    """

    def __init__(self, local: LocalDerivatives, multipliers: Polyhedron) -> None:
        self._local, self._multipliers = local, multipliers

    @cached_property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        """The entries of y in `polynomials`: lambda1, ..., mu1, ..."""
        problem = self._local.problem
        sizes = {"lambda": problem.n_eq, "mu": problem.n_ineq}
        return tuple(sympy.Symbol(f"{k}{i + 1}") for k, size in sizes.items() for i in range(size))

    def _index_sets(self, required: list[int]) -> list[tuple[int, ...]]:
        """All index sets that contain the required inequalities."""
        optional = [i for i in self._local.active_inequalities if i not in required]
        if len(optional) > MAX_ACTIVE_INEQUALITIES:
            raise LimitExceeded(
                f"{len(optional)} active inequalities may have a zero multiplier; "
                f"index sets are listed for at most {MAX_ACTIVE_INEQUALITIES}"
            )
        return [tuple(sorted([*required, *more])) for more in all_subsets(optional, "index sets")]

    @cached_property
    def _required(self) -> list[int]:
        return always_positive(self._multipliers)

    @cached_property
    def _pencils(self) -> dict[tuple[int, ...], Pencil]:
        """The pencil of each index set that has multipliers."""
        local, multipliers = self._local, self._multipliers
        if multipliers.is_empty:
            return {}
        faces = {
            index_set: multipliers.face(set(local.active_inequalities) - set(index_set))
            for index_set in self._index_sets(self._required)
        }
        return {key: Pencil(local, key, face) for key, face in faces.items() if not face.is_empty}

    @cached_property
    def _maximal(self) -> dict[tuple[int, ...], Pencil]:
        """The pencils that matter. A subset with the same tangents adds no critical multiplier."""
        sizes = {key: pencil.size for key, pencil in self._pencils.items()}
        return {
            key: self._pencils[key]
            for key, size in sizes.items()
            if size
            and not any(
                sizes.get(tuple(sorted([*key, i]))) == size for i in self._local.active_inequalities
            )
        }

    @cached_property
    def is_empty(self) -> bool | None:
        """Whether no multiplier is critical; None where that cannot be decided."""
        local, multipliers = self._local, self._multipliers
        if multipliers.is_empty:
            return True
        try:
            if len(local.active_inequalities) > _FEW_INEQUALITIES:
                exists = has_critical_multiplier(local, multipliers, self._required)
                if exists is not None:
                    return not exists
            pencils = self._maximal.values()
        except (LimitExceeded, Undecided):
            return None
        if any(pencil.has_zero for pencil in pencils):
            return False
        return None if any(pencil.has_zero is None for pencil in pencils) else True

    @property
    def index_sets(self) -> tuple[tuple[int, ...], ...]:
        """The index sets that are shown to have a critical multiplier."""
        if self.is_empty:
            return ()
        return tuple(key for key, pencil in self._pencils.items() if pencil.has_zero)

    @property
    def polynomials(self) -> Mapping[tuple[int, ...], sympy.Expr]:
        """For each index set that has multipliers, the reduced Hessian's determinant.

        It is taken in an orthonormal basis. A multiplier that vanishes off the index set is
        critical for it exactly where the polynomial is zero.
        """
        return MappingProxyType(self._polynomials)

    @cached_property
    def _polynomials(self) -> dict[tuple[int, ...], sympy.Expr]:
        return {key: self._polynomial(key, pencil) for key, pencil in self._pencils.items()}

    def _polynomial(self, index_set: tuple[int, ...], pencil: Pencil) -> sympy.Expr:
        """The pencil's determinant in the problem's own units, and in an orthonormal basis."""
        local, arithmetic = self._local, self._local.arithmetic
        matrices, symbols = [pencil.at(arithmetic.zeros(local.n_constraints))], []
        for i in sorted([*local.equalities, *index_set]):
            if pencil.size and not local.problem.linear_rows[i]:
                unit = arithmetic.array(np.eye(1, local.n_constraints, i, dtype=int)[0])
                coefficient = pencil.change_along(unit)
                if not arithmetic.is_zero(coefficient):
                    check_terms(len(matrices), pencil.size)
                    matrices.append(coefficient)
                    symbols.append(self.symbols[i] / sympy.Rational(local.multiplier_scales[i]))
        # The basis is orthonormal, if at all, only in the scaled variables.
        basis, stack = pencil.tangents * local.variable_scales[:, None], np.array(matrices)
        if local.is_exact:
            volume = determinant(arithmetic.array([basis.T @ basis]), [])
            return sympy.expand(determinant(stack, symbols) / volume)
        heights = np.diag(np.linalg.qr(basis, mode="r")) if basis.size else np.ones(0)
        factor = sympy.prod(sympy.Float(local.function_scales[0] / height**2) for height in heights)
        if not symbols:
            is_singular = arithmetic.inertia(stack[0])[1] > 0
            return (
                sympy.S.Zero if is_singular else factor * sympy.prod(np.linalg.eigvalsh(stack[0]))
            )
        check_terms(_FLOAT_COST, pencil.size)
        exact = np.frompyfunc(sympy.Rational, 1, 1)(stack * abs(arithmetic.signs(stack)))
        return sympy.expand(factor * determinant(exact, symbols)).evalf()

    @cached_property
    def points(self) -> tuple[Vector, ...] | None:
        """All critical multipliers, or None unless they are shown to be finitely many."""
        if self.is_empty is not False:
            return () if self.is_empty else None
        if self._multipliers.dim == 0:
            return (DenseMultipliers(self._local, self._multipliers).center,)
        try:
            pencils = self._maximal.values()
        except LimitExceeded:
            return None
        found: list[Matrix] = []
        for pencil in pencils:
            if pencil.zeros is None:
                return None
            for y in pencil.zeros:
                if not any(self._local.arithmetic.is_zero(y - other) for other in found):
                    found.append(y)
        found.sort(key=lambda y: y.astype(float).tolist())
        sign = self._local.arithmetic.sign
        return tuple(
            Vector((y * self._local.multiplier_scales * [abs(sign(v)) for v in y] + 0).tolist())
            for y in found
        )

    def order(self, y: ArrayLike, index_set: Iterable[int] | None = None) -> int:
        """The dimension of the reduced Hessian's kernel, at its largest over the index sets.

        It is 0 for a noncritical multiplier, and for a y that is no multiplier.
        """
        local = self._local
        vector, arithmetic = local.read_multiplier(y)
        given = None if index_set is None else set(index_set) - set(local.equalities)
        if given is not None and not given <= set(local.active_inequalities):
            raise ValueError(
                f"an index set holds active inequalities, here {local.active_inequalities}; got "
                f"{sorted(given)}"
            )
        if not self._multipliers.contains(vector, arithmetic):
            return 0
        support = [i for i in local.active_inequalities if arithmetic.sign(vector[i])]
        if given is not None and not given >= set(support):
            return 0
        if given is None and is_positive_on_cone(
            local, vector, arithmetic, local.equalities + support
        ):
            return 0
        candidates = self._index_sets(support) if given is None else [tuple(given)]
        bases = (local.tangents([*local.equalities, *rows], arithmetic) for rows in candidates)
        return max(
            arithmetic.inertia(local.reduced_hessian(vector, basis, arithmetic))[1]
            for basis in bases
        )

    def contains(self, y: ArrayLike, index_set: Iterable[int] | None = None) -> bool:
        """Whether y is critical for the index set, or by default for some index set."""
        return self.order(y, index_set) > 0

    @cached_property
    def _surfaces(self) -> list[CriticalSurface]:
        """The pencils whose zeros are not shown to be finitely many."""
        return [
            CriticalSurface(p, self._local.multiplier_scales)
            for p in self._maximal.values()
            if p.zeros is None
        ]

    @cached_property
    def _isolated(self) -> list[Matrix]:
        """The zeros of the other pencils, in the problem's own units."""
        return [
            (y * self._local.multiplier_scales).astype(float)
            for p in self._maximal.values()
            for y in p.zeros or ()
        ]

    def _nearest(self, y: Array) -> Array | None:
        if self.points is not None:
            found = [np.asarray(point, dtype=float) for point in self.points]
        else:
            found = self._isolated + [
                p for surface in self._surfaces for p in surface.candidates(y)
            ]
        return min(found, key=lambda point: float(np.linalg.norm(point - y)), default=None)

    def project(self, y: ArrayLike) -> Array:
        """The nearest critical multiplier. Curves and surfaces are searched locally from many
        seeds.
        """
        nearest = self._nearest(as_point(y, self._local.n_constraints, "y"))
        if nearest is None:
            raise ValueError("no critical multiplier was found")
        return nearest.copy()

    def distance(self, y: ArrayLike) -> float:
        """The distance to `project`, so never below the true one; inf if there is no such point."""
        target = as_point(y, self._local.n_constraints, "y")
        nearest = self._nearest(target)
        return np.inf if nearest is None else float(np.linalg.norm(nearest - target))

    def __repr__(self) -> str:
        state = {True: "empty", False: "not empty", None: "undecided"}[self.is_empty]
        return f"<CriticalSet: {state}>"

    def __str__(self) -> str:
        if self.is_empty is not False:
            return "none" if self.is_empty else "undecided"
        if self.points is not None:
            return ", ".join(map(format_vector, self.points))
        return "; ".join(
            self._describe(key) for key, pencil in self._maximal.items() if pencil.has_zero
        )

    def _describe(self, index_set: tuple[int, ...]) -> str:
        local = self._local
        try:
            polynomial = self._polynomial(index_set, self._pencils[index_set])
            polynomial = sympy.factor(polynomial) if local.is_exact else polynomial.evalf(6)
            text = f"{polynomial} = 0".replace("**", "^") if polynomial else "every multiplier"
        except LimitExceeded:
            text = "the zeros of a determinant too large to print"
        names = ", ".join(local.problem.labels[i] for i in index_set)
        return f"{text} for {{{names}}}" if local.active_inequalities else text
