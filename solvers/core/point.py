"""An iterate, or a batch of them, that evaluates the problem once and counts it."""

from __future__ import annotations

from typing import Any, Protocol

import mpmath
import numpy as np

from degen.kkt.measures import natural_residual, signed_violation
from degen.numerics.arrays import Array, Mask, is_precise, norm, vecmat
from degen.numerics.caching import cached_property
from degen.numerics.rank import EPSILON
from degen.numerics.sparse_hessians import SparseHessians

COUNTED = ("objective", "gradient", "constraints", "jacobian", "hessian", "subproblems")


class Model(Protocol):
    """What every solver may ask of a problem.

    A model may offer more, which `auto` uses and otherwise does without:

    ``curvatures(x)``       the nonzero entries of `hessians`
    ``is_sparse``           whether `jacobian` and `hessian` take ``sparse=True``
    ``bound_rows``          the constraints that are bounds on a variable
    ``linear_rows``         a mask of the linear constraints
    ``has_hessian``         false if second derivatives come from differences, and so are costly
    ``derivative_noise``    the relative error of the first derivatives
    ``sharpen(x)``          switches to more accurate derivatives, and says whether it has
    ``lengths(x)``          the distance in each variable over which the functions vary

    Of a `degen.Problem`, `auto` also reads the formulas, but never a name or a known solution.
    """

    @property
    def n(self) -> int: ...
    @property
    def n_eq(self) -> int: ...
    @property
    def n_ineq(self) -> int: ...
    def objective(self, x: Array) -> Any: ...
    def gradient(self, x: Array) -> Array: ...
    def constraints(self, x: Array) -> Array: ...
    def jacobian(self, x: Array) -> Array: ...
    def hessian(self, x: Array, y: Array) -> Array: ...
    def hessians(self, x: Array) -> Array: ...


class Point:
    """A primal-dual pair u = (x, y). Steps v are vectors of the same layout.

    Parameters
    ----------
    model : Problem
        The problem.
    x : numpy.ndarray
        The primal iterate.
    y : numpy.ndarray
        The dual one.
    counts : dict
        The run's counts of evaluations, by kind.
    rows : object
        The entries of those counts that are this point's.
    values : dict, optional
        What is known at x already.
    """

    def __init__(
        self,
        model: Model,
        x: Array,
        y: Array,
        counts: dict[str, Any],
        rows: Any,
        values: dict[str, Any] | None = None,
    ) -> None:
        self.model, self.x, self.y = model, x, y
        self._counts, self.rows = counts, rows
        self._values = {} if values is None else values

    def __repr__(self) -> str:
        return f"<Point x={self.x}, y={self.y}>"

    def count(self, kind: str) -> None:
        """Add one to the run's count of this kind."""
        self._counts[kind][self.rows] += 1

    def at(self, x: Array, y: Array) -> Point:
        """Another point of the same run; what is known of an unchanged x is kept."""
        return type(self)(
            self.model, x, y, self._counts, self.rows, self._values if x is self.x else None
        )

    def with_new_derivatives(self) -> Point:
        """The same point, which evaluates its derivatives again."""
        kept = {k: v for k, v in self._values.items() if k in ("objective", "constraints")}
        return type(self)(self.model, self.x, self.y, self._counts, self.rows, kept)

    def moved(self, step: Array) -> Point:
        """The point u + step."""
        n = self.model.n
        return self.at(self.x + step[..., :n], self.y + step[..., n:])

    def take(self, mask: Mask) -> Point:
        """Some starts of a batch."""
        values = {kind: value[mask] for kind, value in self._values.items()}
        return Point(self.model, self.x[mask], self.y[mask], self._counts, self.rows[mask], values)

    def _evaluate(self, kind: str) -> Any:
        if kind not in self._values:
            self.count(kind if kind in COUNTED else "hessian")
            value = getattr(self.model, kind)(self.x)
            # One memory layout for any batch size, so that products round alike.
            self._values[kind] = np.ascontiguousarray(value) if self.x.ndim > 1 else value
        return self._values[kind]

    @property
    def objective(self) -> Any:
        """f(x)."""
        return self._evaluate("objective")

    @property
    def gradient(self) -> Array:
        """The objective's gradient."""
        return self._evaluate("gradient")  # type: ignore[no-any-return]

    @property
    def constraints(self) -> Array:
        """(h(x), g(x))."""
        return self._evaluate("constraints")  # type: ignore[no-any-return]

    @property
    def jacobian(self) -> Array:
        """The constraints' gradients, one to a row."""
        return self._evaluate("jacobian")  # type: ignore[no-any-return]

    @property
    def hessians(self) -> Array:
        """The Hessians of the objective and of each constraint."""
        return self._evaluate("hessians")  # type: ignore[no-any-return]

    @property
    def curvatures(self) -> SparseHessians:
        """The nonzero entries of `hessians`, which a model may give more cheaply."""
        if not hasattr(self.model, "curvatures"):
            return SparseHessians.of_dense(self.hessians)
        return self._evaluate("curvatures")  # type: ignore[no-any-return]

    @cached_property
    def hessian(self) -> Array:
        """The Lagrangian's Hessian in x."""
        self.count("hessian")
        return self.model.hessian(self.x, self.y)

    @cached_property
    def stationarity(self) -> Array:
        """The Lagrangian's gradient in x."""
        return self.gradient + vecmat(self.y, self.jacobian)

    @cached_property
    def error(self) -> Array:
        """Phi(u) = (dL/dx, h, min(mu, -g))."""
        return natural_residual(self.stationarity, self.constraints, self.y, self.model.n_eq)

    @cached_property
    def residual(self) -> Any:
        """The norm of `error`."""
        return norm(self.error)

    @cached_property
    def violation(self) -> Array:
        """(h, max(0, g))."""
        return signed_violation(self.constraints, self.model.n_eq)

    @property
    def epsilon(self) -> Any:
        """The rounding unit of this point's arithmetic."""
        return +mpmath.mp.eps if is_precise(self.x) else EPSILON

    def scaled_to_precision(self, length: float) -> Any:
        """A float64 threshold, made as much smaller as the working precision is finer."""
        return length * (self.epsilon / EPSILON)


class SparsePoint(Point):
    """One whose Jacobian and Hessian are CSR matrices."""

    @classmethod
    def of(cls, point: Point) -> SparsePoint:
        return cls(point.model, point.x, point.y, point._counts, point.rows)

    def dense(self) -> Point:
        return Point(self.model, self.x, self.y, self._counts, self.rows)

    @property
    def jacobian(self) -> Any:
        if "jacobian" not in self._values:
            self.count("jacobian")
            self._values["jacobian"] = self.model.jacobian(self.x, sparse=True)  # type: ignore[call-arg]
        return self._values["jacobian"]

    @cached_property
    def hessian(self) -> Any:
        self.count("hessian")
        return self.model.hessian(self.x, self.y, sparse=True)  # type: ignore[call-arg]

    @cached_property
    def stationarity(self) -> Array:
        return np.asarray(self.gradient + self.y @ self.jacobian)


def in_the_run_of(point: Point, kind: type[Point], model: Model, x: Array, y: Array) -> Point:
    """A point of another model, whose evaluations count toward the run of ``point``."""
    return kind(model, x, y, point._counts, point.rows)
