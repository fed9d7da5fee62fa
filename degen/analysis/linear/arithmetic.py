"""The few decisions that the analysis needs, made exactly or with a tolerance."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy.polys.matrices import DomainMatrix

from degen.errors import LimitExceeded, Undecided
from degen.numerics.rank import SVD

Matrix: TypeAlias = NDArray[Any]
ENUMERATION_LIMIT = 20_000
# With more variables or active constraints, each case of a listing is costly, and one that is made
# in passing tries only few.
FEW_VARIABLES, MANY_ACTIVE, FEW_CASES = 8, 20, 64
_DENOMINATOR = 10**6
_limit = ContextVar("limit", default=ENUMERATION_LIMIT)


@contextmanager
def enumeration_limit(cases: int) -> Iterator[None]:
    """A lower limit, for facts that are asked for in passing."""
    token = _limit.set(cases)
    try:
        yield
    finally:
        _limit.reset(token)


def in_passing(active: Sequence[int]) -> AbstractContextManager[None]:
    """The limit for a listing that nobody asked for by name."""
    return enumeration_limit(FEW_CASES if len(active) > MANY_ACTIVE else current_limit())


def current_limit() -> int:
    return _limit.get()


def subsets(items: Sequence[int], sizes: Sequence[int], what: str) -> Iterator[tuple[int, ...]]:
    """All subsets of the given sizes, refused at once if there are too many."""
    count = sum(math.comb(len(items), size) for size in sizes)
    if count > _limit.get():
        raise LimitExceeded(f"{what} would take {count} cases; the limit is {_limit.get()}")
    return itertools.chain.from_iterable(itertools.combinations(items, size) for size in sizes)


def all_subsets(items: Sequence[int], what: str) -> Iterator[tuple[int, ...]]:
    return subsets(items, range(len(items) + 1), what)


class Arithmetic(ABC):
    @abstractmethod
    def array(self, values: Any) -> Matrix:
        """The values as an array in normal form."""

    @abstractmethod
    def sign(self, value: Any) -> int: ...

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
    def singular_shifts(self, base: Matrix, slope: Matrix) -> list[Any]:
        """The real t at which base + t * slope is singular; base is not."""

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

    def near(self, values: Matrix) -> Matrix:
        """Floats from a search, as numbers that this arithmetic can check."""
        return self.array([Fraction(v).limit_denominator(_DENOMINATOR) for v in values.tolist()])

    def is_positive_definite(self, symmetric: Matrix) -> bool:
        return self.inertia(symmetric)[2] == len(symmetric)

    def divide(self, matrix: Matrix, right: Matrix) -> Matrix:
        """The solution of a system that is known to have one."""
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
                value = value.evalf(15, strict=True, maxn=200)
            except sympy.PrecisionExhausted:
                if value.equals(0):
                    return 0
                raise Undecided(f"cannot decide the sign of {value}; pass floats") from None
        return 0 if value.is_zero else 1 if value.is_positive else -1

    def _reduce(self, matrix: Matrix) -> tuple[Matrix, list[int]]:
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
        reduced, pivots = self._reduce(matrix)
        free = [j for j in range(matrix.shape[1]) if j not in pivots]
        basis = self.identity(matrix.shape[1])[:, free]
        basis[pivots] = -reduced[: len(pivots)][:, free]
        return basis

    def solve(self, matrix: Matrix, right: Matrix) -> Matrix | None:
        width = matrix.shape[1]
        reduced, pivots = self._reduce(np.column_stack([matrix, right]))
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
                pivot, other = next(ij for ij in np.ndindex(rest.shape) if self.sign(rest[ij]))
                rest[pivot] += rest[other]
                rest[:, pivot] += rest[:, other]
            signs.append(self.sign(rest[pivot, pivot]))
            rest = rest - np.outer(rest[pivot], rest[pivot] / rest[pivot, pivot])
            rest = self.array(np.delete(np.delete(rest, pivot, 0), pivot, 1))
        return signs.count(-1), len(rest), signs.count(1)

    def singular_shifts(self, base: Matrix, slope: Matrix) -> list[Any]:
        quotient = DomainMatrix.from_Matrix(sympy.Matrix(self.divide(base, -slope)))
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

    def near(self, values: Matrix) -> Matrix:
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
        values = np.linalg.eigvalsh(symmetric)
        signs = self.signs(values / max(1, np.abs(values).max(initial=0))).tolist()
        return signs.count(-1), signs.count(0), signs.count(1)

    def singular_shifts(self, base: Matrix, slope: Matrix) -> list[Any]:
        if self.is_zero(slope):
            return []
        values = np.linalg.eigvals(np.linalg.solve(base, -slope))
        # Rounding splits a double root by the square root of its size, perhaps into a complex pair.
        spread = math.sqrt(self.tol)
        real = (abs(values.imag) <= spread * abs(values)) & (
            abs(values) > self.tol * max(1, *abs(values))
        )
        shifts = np.sort(1 / values[real].real)
        gaps = np.flatnonzero(np.diff(shifts) > spread * abs(shifts[1:])) + 1
        return [float(group.mean()) for group in np.split(shifts, gaps) if group.size]
