"""The matrices of a quadratic program, for the solvers that take no functions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from degen.adapters.layout import layout, unwatched
from degen.errors import NotExpressible
from degen.model.bounds import BoundRows
from degen.model.handouts import handouts_of
from degen.numerics.basic import Array

if TYPE_CHECKING:
    from degen.model.problem import Problem


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """Minimize x'Px/2 + q'x + constant, subject to Ax = b, Gx <= h and lb <= x <= ub.

    Attributes
    ----------
    P, A, G : numpy.ndarray or scipy.sparse.csc_matrix
        The matrices. P has both triangles, and A or G may have no rows.
    q, b, h, lb, ub : numpy.ndarray
        The vectors. A bound that is absent is infinite.
    constant : float
        The objective at 0.
    """

    P: Any
    q: Array
    constant: float
    A: Any
    b: Array
    G: Any
    h: Array
    lb: Array
    ub: Array
    _split: BoundRows

    def multipliers(self, of_a: ArrayLike, of_g: ArrayLike, of_bounds: Any = None) -> Array:
        """y, from multipliers for which Px + q + A'of_a + G'of_g + of_bounds = 0."""
        of_rows = np.concatenate([np.ravel(of_a), np.ravel(of_g)])
        return self._split.merge(of_rows, None if of_bounds is None else np.ravel(of_bounds))


def _matrices(problem: Problem, bounds: bool, sparse: bool) -> QuadraticProgram:
    split, origin = layout(problem, bounds), np.zeros(problem.n)
    hessian = problem.hessian(origin, np.zeros(len(problem.labels)), sparse=sparse)
    jacobian, right = problem.jacobian(origin, sparse=sparse), 0 - problem.constraints(origin)
    is_equality = split.others < problem.n_eq
    equalities, inequalities = split.others[is_equality], split.others[~is_equality]

    def matrix(entries: Any) -> Any:
        if not sparse:
            return np.array(entries)
        from scipy.sparse import csc_matrix

        # QP solvers are written for this class, and for indices of 32 bits.
        entries = csc_matrix(entries, copy=True)
        entries.eliminate_zeros()
        indices = entries.indices.astype(np.int32), entries.indptr.astype(np.int32)
        return csc_matrix((entries.data, *indices), shape=entries.shape)

    return QuadraticProgram(
        matrix(hessian),
        np.array(problem.gradient(origin)),
        float(problem.objective(origin)),
        matrix(jacobian[equalities]),
        right[equalities],
        matrix(jacobian[inequalities]),
        right[inequalities],
        np.array(split.box[0]),
        np.array(split.box[1]),
        split,
    )


def _arrays(program: QuadraticProgram) -> dict[str, Any]:
    return {name: getattr(program, name) for name in ("P", "q", "A", "b", "G", "h", "lb", "ub")}


def to_qp(problem: Problem, *, bounds: bool = False, sparse: bool = False) -> QuadraticProgram:
    """The matrices of a problem with a quadratic objective and linear constraints.

    Parameters
    ----------
    problem : Problem
        The problem, which need not be convex.
    bounds : bool, optional
        Whether the constraints on one variable go into ``lb`` and ``ub``.
    sparse : bool, optional
        Whether the matrices are sparse.

    Returns
    -------
    QuadraticProgram
        With ``P``, ``q``, ``constant``, ``A``, ``b``, ``G``, ``h``, ``lb`` and ``ub``.

    Raises
    ------
    NotExpressible
        For any other problem, which `degen check` then counts as skipped.

    Examples
    --------
    >>> import degen
    >>> qp = degen.adapters.to_qp(degen.Problem("x^2 + 3*y", "x + y = 1", "y >= 0"))
    >>> qp.P.tolist(), qp.A.tolist(), qp.b.tolist()
    ([[2.0, 0.0], [0.0, 0.0]], [[1.0, 1.0]], [1.0])
    """
    if not problem.linear_rows.all():
        label = problem.labels[int(np.argmin(problem.linear_rows))]
        raise NotExpressible(f"this is no quadratic program, since {label} is not linear")
    if not problem._has_quadratic_objective:
        raise NotExpressible("this is no quadratic program, since its objective is not quadratic")
    return handouts_of(problem).give(
        ("qp", bounds, sparse), lambda: _matrices(unwatched(problem), bounds, sparse), _arrays
    )
