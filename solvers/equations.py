"""Plain systems of equations, for the methods that only ever see Phi and its Jacobian."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from degen.numerics.arrays import Array
from solvers.api import solve
from solvers.core.result import Result

_METHODS = ("newton-linesearch", "newton", "lm1", "lm2", "lp-newton")


@dataclass(frozen=True)
class _System:
    """Phi in the role of the gradient of an unconstrained problem."""

    function: Callable[[Array], ArrayLike]
    derivative: Callable[[Array], ArrayLike]
    n: int
    n_eq = n_ineq = 0

    def _each(self, function: Callable[[Array], ArrayLike], x: Array, *shape: int) -> Array:
        values = np.array([function(row) for row in x.reshape(-1, self.n)], dtype=x.dtype)
        if values.shape[1:] != shape:
            raise ValueError(
                f"the system must be square: expected shape {shape}, got {values.shape[1:]}"
            )
        return values.reshape(x.shape[:-1] + shape)

    def gradient(self, x: Array) -> Array:
        return self._each(self.function, x, self.n)

    def hessian(self, x: Array, y: Array) -> Array:
        return self._each(self.derivative, x, self.n, self.n)

    def constraints(self, x: Array) -> Array:
        return x[..., :0]

    def jacobian(self, x: Array) -> Array:
        return x[..., None, :][..., :0, :]


def solve_equations(
    function: Callable[[Array], ArrayLike],
    jacobian: Callable[[Array], ArrayLike],
    u0: ArrayLike,
    *,
    method: str = "newton-linesearch",
    **options: Any,
) -> Result:
    """Solve the square system function(u) = 0; the answer is ``result.x``. See `solve`.

    Parameters
    ----------
    function : callable
        The system's values at u.
    jacobian : callable
        Their derivative.
    u0 : array_like
        The start.
    method : str, optional
        A method that needs no objective.
    **options
        As in `solve`.

    Returns
    -------
    Result
        Its ``x`` is u.
    """
    if method not in _METHODS:
        raise ValueError(f"{method} needs an objective; for equations use {', '.join(_METHODS)}")
    system: Any = _System(function, jacobian, np.size(u0))
    return solve(system, u0, method=method, **options)
