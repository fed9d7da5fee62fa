"""The nonlinear program: minimize f(x) subject to h(x) = 0 and g(x) <= 0."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NoReturn, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from degen.kkt.measures import natural_residual
from degen.model.bounds import BoundRows
from degen.model.derivatives import Entries
from degen.model.evaluator import Evaluator
from degen.model.formulas import Formula, build
from degen.model.solution_sets import KnownPoint, Line, Reciprocals, Trap
from degen.model.symbolic import Symbolic
from degen.numerics.arrays import (
    Array,
    Mask,
    Vector,
    as_pair,
    as_points,
    is_precise,
    norm,
    precise,
    vecmat,
)
from degen.numerics.sparse_hessians import SparseHessians

# With more entries than this, a Jacobian that is needed only for a product stays sparse.
LARGEST_DENSE_JACOBIAN = 100_000


@dataclass(frozen=True)
class Notes:
    """Everything about a problem that is not its formulas."""

    name: str = "problem"
    source: str = ""
    aliases: tuple[str, ...] = ()
    points: tuple[KnownPoint, ...] = ()
    pieces: tuple[Line | Reciprocals, ...] = ()
    start: Vector | None = None
    start_radius: float = 10.0
    texts: tuple[str, ...] = ()
    maximize: bool = False
    # A user's name for each constraint, or "".
    labels: tuple[str, ...] = ()
    dual_start: Vector | None = None
    degeneracy: str = ""
    lists_all_nearby: bool = True
    # Why there is no solution, and a feasible point of such a problem.
    outcome: str | None = None
    feasible: Vector | None = None
    traps: tuple[Trap, ...] = ()
    multiplicity: int | None = None
    # The constraints whose text is a chain of relations, such as 0 <= x <= 1.
    chained: frozenset[int] = frozenset()
    # A problem file's named constants, each with its formula, and its objective as it is written.
    constants: tuple[tuple[str, str], ...] = ()
    objective_text: str = ""


class Problem:
    """A smooth program with exact derivatives, from sympy expressions or text.

    Equalities mean ``= 0`` and inequalities ``<= 0`` unless they state their own relation.
    Without ``variables``, the names found are taken in natural order (x2 before x10).

    Evaluations take x of shape (..., n) and y of shape (..., n_eq + n_ineq). They run in
    float64, or at mpmath's working precision if the input holds ``mpmath.mpf`` numbers.
    Overflow and points outside a function's domain give inf or nan, with no warning. A form such
    as 0*log(0) gives its limit.

    Parameters
    ----------
    objective : str or sympy expression
        The function to minimise.
    equalities : iterable of formulas, optional
        The constraints h(x) = 0.
    inequalities : iterable of formulas, optional
        The constraints g(x) <= 0.
    variables : sequence, optional
        Names or sympy symbols, in the order of x.
    name : str, optional
        Its name.

    Examples
    --------
    >>> import degen
    >>> problem = degen.Problem("x^2 + y", "x*y = 1", "y >= 0")
    >>> problem.jacobian([2, 3]).tolist()
    [[3.0, 2.0], [0.0, -1.0]]
    """

    evaluator: Evaluator
    notes: Notes

    def __init__(
        self,
        objective: Formula,
        equalities: Iterable[Formula] = (),
        inequalities: Iterable[Formula] = (),
        *,
        variables: Sequence[Any] | None = None,
        name: str | None = None,
    ) -> None:
        formulas = build(objective, equalities, inequalities, variables)
        self.__setstate__((Evaluator(formulas), Notes(name or "problem")))

    @classmethod
    def of(cls, evaluator: Evaluator, notes: Notes) -> Self:
        """A problem from its two parts, for the readers and generators of this package."""
        problem = cls.__new__(cls)
        problem.__setstate__((evaluator, notes))
        return problem

    def __getstate__(self) -> tuple[Evaluator, Notes]:
        return self.evaluator, self.notes

    def __setstate__(self, state: tuple[Evaluator, Notes]) -> None:
        object.__setattr__(self, "evaluator", state[0])
        object.__setattr__(self, "notes", state[1])

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Problem is immutable; build a new one")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Problem is immutable; build a new one")

    def __repr__(self) -> str:
        return f"<Problem {self.name}: n={self.n}, n_eq={self.n_eq}, n_ineq={self.n_ineq}>"

    @cached_property
    def symbolic(self) -> Symbolic:
        """The formulas and their derivatives in sympy."""
        return self.evaluator.formulas.symbolic()

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names."""
        return self.evaluator.formulas.variables

    @property
    def name(self) -> str:
        """Its name in the collection, or its file's."""
        return self.notes.name

    @property
    def source(self) -> str:
        """Where it comes from."""
        return self.notes.source

    @property
    def aliases(self) -> tuple[str, ...]:
        """Other names under which `degen.get` finds it."""
        return self.notes.aliases

    @property
    def start(self) -> Array | None:
        """The standard start, or the one that a file gives, if any."""
        return None if self.notes.start is None else np.asarray(self.notes.start)

    @property
    def dual_start(self) -> Array | None:
        """The y that an .nl file gives, if any."""
        return None if self.notes.dual_start is None else np.asarray(self.notes.dual_start)

    @property
    def degeneracy(self) -> str:
        """One line on why the problem is degenerate, outside the papers' suite."""
        return self.notes.degeneracy

    @property
    def outcome(self) -> str | None:
        """Is "solvable" if a local solution is known.

        Else it is "infeasible", "unbounded" or "not attained", or None if that is not known.
        """
        is_solvable = any(point.is_minimiser for point in self.notes.points)
        return "solvable" if is_solvable else self.notes.outcome

    @property
    def traps(self) -> tuple[Trap, ...]:
        """The known points that are stationary in some sense, and no solution."""
        return self.notes.traps

    @property
    def twins(self) -> tuple[str, ...]:
        """The other entries of the collection that are this problem, up to names and units."""
        return ()

    @property
    def multiplicity(self) -> int | None:
        """That of a square system's singular root: how many roots a small change makes of it."""
        return self.notes.multiplicity

    @property
    def start_radius(self) -> float:
        """Half the width of the box around the solution from which the source draws starts."""
        return self.notes.start_radius

    @property
    def maximize(self) -> bool:
        """Whether a problem file said ``maximize``; ``objective`` is then the negated formula."""
        return self.notes.maximize

    @cached_property
    def n(self) -> int:
        """The number of variables."""
        return self.evaluator.n

    @cached_property
    def n_eq(self) -> int:
        """The number of equalities, which come first among the constraints."""
        return self.evaluator.n_eq

    @cached_property
    def n_ineq(self) -> int:
        """The number of inequalities, bounds included."""
        return self.evaluator.count - self.n_eq

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The constraints' names: a user's own, or else h1, h2, ..., g1, g2, ..."""
        sizes = {"h": self.n_eq, "g": self.n_ineq}
        numbered = [f"{kind}{i + 1}" for kind, size in sizes.items() for i in range(size)]
        given = self.notes.labels or numbered
        taken = set(self.notes.labels)
        return tuple(
            name or default + "'" * (default in taken)
            for name, default in zip(given, numbered, strict=True)
        )

    @cached_property
    def constraint_texts(self) -> tuple[str, ...]:
        """Each constraint as its problem file has it, or else as sympy prints it."""
        return tuple(map(self.constraint_text, range(len(self.labels))))

    def constraint_text(self, index: int) -> str:
        """One entry of `constraint_texts`."""
        if self.notes.texts:
            return self.notes.texts[index]
        formula = self.evaluator.formulas.function_text(index + 1)
        return f"{formula} {'=' if index < self.n_eq else '<='} 0"

    @cached_property
    def bound_rows(self) -> BoundRows:
        """The constraints that bound one variable, and the map of their multipliers."""
        if self.evaluator.is_linear[1:].any():
            return self.evaluator.derivatives.bound_rows
        return BoundRows.none(self.n, self.n_eq, len(self.labels))

    @property
    def linear_rows(self) -> Mask:
        """For each constraint, whether it is linear."""
        return self.evaluator.is_linear[1:]

    @property
    def _has_quadratic_objective(self) -> bool:
        return bool(self.evaluator.is_quadratic[0])

    @property
    def bounds(self) -> tuple[Array, Array]:
        """(lower, upper), from the constraints that are linear in one variable; inf where none is.

        Such a constraint stays a row of `constraints`, and an entry of y.
        """
        return self.bound_rows.box

    def objective(self, x: ArrayLike) -> Any:
        """f(x): a number, or an array of shape (...) for a batch."""
        return self.evaluator.objective(x)

    def gradient(self, x: ArrayLike) -> Array:
        """f'(x), of shape (..., n)."""
        return self.evaluator.gradient(x)

    def constraints(self, x: ArrayLike) -> Array:
        """(h(x), g(x)), of shape (..., n_eq + n_ineq)."""
        return self.evaluator.constraints(x)

    @overload
    def jacobian(self, x: ArrayLike) -> Array: ...
    @overload
    def jacobian(self, x: ArrayLike, *, sparse: bool) -> Any: ...
    def jacobian(self, x: ArrayLike, *, sparse: bool = False) -> Any:
        """The constraints' gradients as rows, of shape (..., n_eq + n_ineq, n).

        With ``sparse`` it is a ``scipy.sparse.csr_array``, with the same pattern at every x.
        """
        if not sparse:
            return self.evaluator.jacobian(x)
        values = self.evaluator.jacobian_values(x)
        return _sparse(self.evaluator.jacobian_entries, values, len(self.labels), self.n)

    @overload
    def hessian(self, x: ArrayLike, y: ArrayLike) -> Array: ...
    @overload
    def hessian(self, x: ArrayLike, y: ArrayLike, *, sparse: bool) -> Any: ...
    def hessian(self, x: ArrayLike, y: ArrayLike, *, sparse: bool = False) -> Any:
        """The Hessian in x of the Lagrangian f + <y, (h, g)>, of shape (..., n, n).

        With ``sparse`` it is a ``scipy.sparse.csr_array`` that holds both triangles.
        """
        if not sparse:
            return self.evaluator.hessian(x, y)
        entries = self.evaluator.derivatives.lagrangian_hessian
        return _sparse(entries, self.evaluator.hessian_values(x, y), self.n, self.n)

    def hessians(self, x: ArrayLike) -> Array:
        """The Hessians of f and of each constraint, of shape (..., 1 + n_eq + n_ineq, n, n)."""
        return self.evaluator.hessians(x)

    def curvatures(self, x: ArrayLike) -> SparseHessians:
        """The nonzero entries of `hessians`, at one point."""
        return self.evaluator.curvatures(x)

    def residual(self, x: ArrayLike, y: ArrayLike) -> Any:
        """The Euclidean norm of (dL/dx, h, min(mu, -g))."""
        x, y = as_pair(x, y, self.n, len(self.labels))
        is_large = self.n * len(self.labels) > LARGEST_DENSE_JACOBIAN
        with np.errstate(all="ignore"):
            if is_large and x.ndim == 1 and not is_precise(x):
                stationarity = self.gradient(x) + y @ self.jacobian(x, sparse=True)
            else:
                stationarity = self.gradient(x) + vecmat(y, self.jacobian(x))
            return norm(natural_residual(stationarity, self.constraints(x), y, self.n_eq))

    @cached_property
    def solutions(self) -> tuple[Any, ...]:
        """The `Analysis` of each known local solution; infinite families are `solution_pieces`."""
        return tuple(point.analysis(self) for point in self.notes.points)

    @property
    def solution_pieces(self) -> tuple[Line | Reciprocals, ...]:
        """The known infinite families of local solutions."""
        return self.notes.pieces

    @property
    def solution(self) -> Any:
        """The `Analysis` of the point that the source studies."""
        self._require_solutions()
        return self.solutions[0]

    def distance(self, x: ArrayLike) -> Any:
        """The Euclidean distance to the known local solutions, infinite families included."""
        self._require_solutions()
        x = as_points(x, self.n, "x")
        convert = precise if is_precise(x) else np.asarray
        with np.errstate(all="ignore"):
            distances = [norm(x - convert(point.x)) for point in self.notes.points]
            return reduce(np.minimum, distances + [p.distance(x) for p in self.notes.pieces])

    def _require_solutions(self) -> None:
        if not self.notes.points:
            raise ValueError(f"no solution of {self.name} is known; use degen.analyze(problem, x)")


def _sparse(entries: Entries, values: Array, height: int, width: int) -> Any:
    from scipy.sparse import csr_array

    if values.ndim != 1 or is_precise(values):
        raise ValueError("a sparse matrix is for one float64 point; leave sparse out, or loop")
    rows, columns = entries.indices
    starts = rows.searchsorted(np.arange(height + 1))
    return csr_array((values, columns.copy(), starts), shape=(height, width))
