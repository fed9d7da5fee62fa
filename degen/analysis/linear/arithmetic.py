"""Signs, ranks, null spaces and inertias, decided exactly or with a tolerance.

Every algorithm of the dense analysis is written once, against `Arithmetic`. With `Exact` it runs on
object arrays of sympy numbers, and with `Rounded` on float arrays.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy.polys.matrices import DomainMatrix

from degen.errors import Undecided
from degen.numerics.rank import SVD

Matrix: TypeAlias = NDArray[Any]
# A float from a search becomes the nearest fraction with at most this denominator.
_LARGEST_DENOMINATOR = 10**6
# An irrational number's sign is read from this many correct digits.
_SIGN_DIGITS = 15
# sympy may work in up to this many digits to get them, before the number is suspected of being 0.
_MOST_WORKING_DIGITS = 200


class Arithmetic(ABC):
    """The operations of linear algebra that have to decide whether a number is zero."""

    @abstractmethod
    def array(self, values: Any) -> Matrix:
        """The values as an array in normal form."""

    @abstractmethod
    def sign(self, value: Any) -> int:
        """-1, 0 or 1."""

    @abstractmethod
    def nullspace(self, matrix: Matrix) -> Matrix:
        """A basis of the kernel, as columns."""

    @abstractmethod
    def solve(self, matrix: Matrix, right: Matrix) -> Matrix | None:
        """Some X with matrix @ X = right, or None."""

    @abstractmethod
    def inertia(self, symmetric: Matrix) -> tuple[int, int, int]:
        """The numbers of negative, zero and positive eigenvalues."""

    @abstractmethod
    def singular_shifts(self, base: Matrix, change: Matrix) -> list[Any]:
        """The real t at which base + t * change is singular. ``base`` must be nonsingular."""

    def rank(self, matrix: Matrix) -> int:
        return int(matrix.shape[1] - self.nullspace(matrix).shape[1])

    def identity(self, size: int) -> Matrix:
        return self.array(np.eye(size, dtype=int))

    def zeros(self, *shape: int) -> Matrix:
        return self.array(np.zeros(shape, dtype=int))

    def signs(self, values: Matrix) -> NDArray[np.int_]:
        return np.array([self.sign(v) for v in values.flat], dtype=int).reshape(values.shape)

    def is_zero(self, values: Matrix) -> bool:
        return not any(self.sign(value) for value in values.flat)

    def sparse_nullspace(self, matrix: Matrix) -> Matrix:
        """A basis of the kernel in echelon form: no column's support contains a smaller one's."""
        return self.nullspace(matrix)

    def from_floats(self, values: Matrix) -> Matrix:
        """Floats from a search, as numbers that this arithmetic can check."""
        return self.array(
            [Fraction(v).limit_denominator(_LARGEST_DENOMINATOR) for v in values.tolist()]
        )

    def is_positive_definite(self, symmetric: Matrix) -> bool:
        return self.inertia(symmetric)[2] == len(symmetric)

    def solve_consistent(self, matrix: Matrix, right: Matrix) -> Matrix:
        """A solution of a system that has one in theory. If rounding says otherwise, it raises."""
        solution = self.solve(matrix, right)
        if solution is None:
            raise Undecided("the point is too close to a rank decision; change tol")
        return solution


def _modulo_minimal_polynomial(value: sympy.Expr, root: sympy.Expr) -> sympy.Expr:
    """A rational function of one algebraic number as a short polynomial, so that 0 shows as 0."""
    t = sympy.Dummy()
    parts = value.xreplace({root: t}).as_numer_denom()
    try:
        top, bottom = (sympy.Poly(part, t, domain=sympy.QQ) for part in parts)
    except (sympy.PolynomialError, sympy.CoercionFailed):
        return value
    modulus = sympy.Poly(root.poly.all_coeffs(), t, domain=sympy.QQ)
    return (top * bottom.invert(modulus)).rem(modulus).as_expr().xreplace({t: root})


def _normal_form(value: Any) -> sympy.Expr:
    """The number as a sympy expression, simplified far enough that most zeros show as 0."""
    if not isinstance(value, sympy.Basic):
        return sympy.Rational(value)
    if value.is_Rational:
        return value
    if roots := value.atoms(sympy.CRootOf):
        return _modulo_minimal_polynomial(value, *roots) if len(roots) == 1 else value
    return sympy.expand(sympy.radsimp(sympy.cancel(value)))


class Exact(Arithmetic):
    """Arithmetic on sympy numbers: rational, algebraic or transcendental."""

    def array(self, values: Any) -> Matrix:
        entries = np.array(values, dtype=object)
        return np.array([_normal_form(v) for v in entries.flat], dtype=object).reshape(
            entries.shape
        )

    def sign(self, value: Any) -> int:
        value = _normal_form(value)
        if not value.is_Rational:
            try:
                value = value.evalf(_SIGN_DIGITS, strict=True, maxn=_MOST_WORKING_DIGITS)
            except sympy.PrecisionExhausted:
                if value.equals(0):
                    return 0
                raise Undecided(f"cannot decide the sign of {value}; pass floats") from None
        return 0 if value.is_zero else 1 if value.is_positive else -1

    def _echelon_form(self, matrix: Matrix) -> tuple[Matrix, list[int]]:
        """The reduced row echelon form and its pivot columns."""
        matrix = self.array(matrix)
        if not matrix.size:
            return matrix, []
        rows = sympy.Matrix(matrix)
        if all(entry.is_Rational for entry in matrix.flat):
            reduced, pivots = DomainMatrix.from_Matrix(rows).to_field().rref()
            reduced = reduced.to_Matrix()
        else:
            reduced, pivots = rows.rref(iszerofunc=lambda entry: self.sign(entry) == 0)
        return self.array(reduced.tolist()), list(pivots)

    def nullspace(self, matrix: Matrix) -> Matrix:
        reduced, pivots = self._echelon_form(matrix)
        free = [j for j in range(matrix.shape[1]) if j not in pivots]
        basis = self.identity(matrix.shape[1])[:, free]
        basis[pivots] = -reduced[: len(pivots)][:, free]
        return basis

    def solve(self, matrix: Matrix, right: Matrix) -> Matrix | None:
        width = matrix.shape[1]
        reduced, pivots = self._echelon_form(np.column_stack([matrix, right]))
        if pivots and pivots[-1] >= width:
            return None
        solution = self.zeros(width, reduced.shape[1] - width)
        solution[pivots] = reduced[: len(pivots), width:]
        return solution.reshape(width, *right.shape[1:])

    def inertia(self, symmetric: Matrix) -> tuple[int, int, int]:
        # Symmetric elimination keeps the inertia, by Sylvester's law.
        rest, signs = self.array(symmetric), []
        while not self.is_zero(rest):
            pivot = next((i for i in range(len(rest)) if self.sign(rest[i, i])), None)
            if pivot is None:
                # Adding a row and its column to another creates a nonzero on the diagonal.
                pivot, other = next(ij for ij in np.ndindex(rest.shape) if self.sign(rest[ij]))
                rest[pivot] += rest[other]
                rest[:, pivot] += rest[:, other]
            signs.append(self.sign(rest[pivot, pivot]))
            reached = np.flatnonzero([entry != 0 for entry in rest[pivot]])
            row, block = rest[pivot, reached], np.ix_(reached, reached)
            rest[block] = self.array(rest[block] - np.outer(row, row / rest[pivot, pivot]))
            rest = np.delete(np.delete(rest, pivot, 0), pivot, 1)
        return signs.count(-1), len(rest), signs.count(1)

    def singular_shifts(self, base: Matrix, change: Matrix) -> list[Any]:
        # det(I - t Q) is the characteristic polynomial of Q with its coefficients reversed.
        quotient = DomainMatrix.from_Matrix(sympy.Matrix(self.solve_consistent(base, -change)))
        coefficients = [_normal_form(quotient.domain.to_sympy(c)) for c in quotient.charpoly()]
        polynomial = sympy.Poly(coefficients[::-1], sympy.Dummy())
        if all(c.is_Rational for c in coefficients):
            return list(dict.fromkeys(polynomial.real_roots()))
        if polynomial.degree() > 2:
            raise Undecided("the determinant has irrational coefficients and degree above 2")
        a, b, c = ([0, 0, *polynomial.all_coeffs()])[-3:]
        if not self.sign(a):
            return [-c / b] if self.sign(b) else []
        discriminant = _normal_form(b * b - 4 * a * c)
        sides = {-1: [], 0: [0], 1: [-1, 1]}[self.sign(discriminant)]
        return [(-b + side * sympy.sqrt(discriminant)) / (2 * a) for side in sides]


@dataclass(frozen=True)
class Rounded(Arithmetic):
    """Float64 arithmetic on data of size about 1, in which anything below ``tol`` is zero."""

    tol: float

    def array(self, values: Any) -> Matrix:
        return np.array(values, dtype=float)

    def sign(self, value: Any) -> int:
        return int(value > self.tol) - int(value < -self.tol)

    def signs(self, values: Matrix) -> NDArray[np.int_]:
        return np.asarray((values > self.tol).astype(int) - (values < -self.tol))

    def is_zero(self, values: Matrix) -> bool:
        return not (abs(values) > self.tol).any()

    def from_floats(self, values: Matrix) -> Matrix:
        return values

    def nullspace(self, matrix: Matrix) -> Matrix:
        return SVD(matrix, self.tol).kernel

    def sparse_nullspace(self, matrix: Matrix) -> Matrix:
        basis = self.nullspace(matrix).copy()
        for k in range(basis.shape[1]):
            # Gauss-Jordan elimination on the columns, with complete pivoting.
            row, column = divmod(int(abs(basis[:, k:]).argmax()), basis.shape[1] - k)
            basis[:, [k, k + column]] = basis[:, [k + column, k]]
            pivot = basis[:, k] / basis[row, k]
            basis -= np.outer(pivot, basis[row])
            basis[:, k] = pivot
        return np.where(abs(basis) > self.tol, basis, 0)

    def solve(self, matrix: Matrix, right: Matrix) -> Matrix | None:
        solution = SVD(matrix, self.tol).solve(right)
        size = 1 + np.abs(solution).max(initial=0)
        return solution if self.is_zero((matrix @ solution - right) / size) else None

    def inertia(self, symmetric: Matrix) -> tuple[int, int, int]:
        if not np.isfinite(symmetric).all():
            raise Undecided("the curvature overflows")
        values = np.linalg.eigvalsh(symmetric)
        signs = self.signs(values / max(1, np.abs(values).max(initial=0))).tolist()
        return signs.count(-1), signs.count(0), signs.count(1)

    def singular_shifts(self, base: Matrix, change: Matrix) -> list[Any]:
        if self.is_zero(change):
            return []
        # The shifts are the reciprocals of these eigenvalues.
        values = np.linalg.eigvals(np.linalg.solve(base, -change))
        # Rounding splits a double root by the square root of its size, perhaps into a complex pair.
        spread = math.sqrt(self.tol)
        is_real = abs(values.imag) <= spread * abs(values)
        is_nonzero = abs(values) > self.tol * max(1, *abs(values))
        shifts = np.sort(1 / values[is_real & is_nonzero].real)
        gaps = np.flatnonzero(np.diff(shifts) > spread * abs(shifts[1:])) + 1
        return [float(group.mean()) for group in np.split(shifts, gaps) if group.size]
