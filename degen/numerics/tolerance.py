"""How far a float point may be from the point that it stands for."""

from __future__ import annotations

import numpy as np

from degen.numerics.arrays import Array

# Solvers work to a relative accuracy in large variables: Ipopt relaxes each bound by 1e-8 of its
# size. So under the default tol, a large variable may also be off by this fraction of its size.
RELATIVE_TOL = 1e-7
# A variable is large beyond this.
_LARGE = 10.0
# A tol that is suggested to a user exceeds the distance by at least this factor.
_MARGIN = 1.05
# Refinement is local, and the analysis takes a tol below 1.
LARGEST_TOL = 0.5


class DefaultTol(float):
    """A tol that the caller did not choose, and that therefore grows with large variables."""


DEFAULT_TOL: float = DefaultTol(1e-6)
# What a solver is held to.
SOLVED_TOL: float = DefaultTol(1e-7)


def allowances(x: Array, tol: float) -> Array:
    """By how much each variable may be off before that counts toward tol."""
    is_allowed = (abs(x) > _LARGE) & isinstance(tol, DefaultTol)
    return np.asarray(RELATIVE_TOL * abs(x) * is_allowed)


def is_within(x: Array, other: Array, tol: float) -> bool:
    """Whether two points are within tol, without the variables that are within their allowances."""
    offsets = abs(other - x)
    return bool(np.linalg.norm(offsets[~(offsets <= allowances(x, tol))]) <= tol)


def widest(x: Array, tol: float) -> float:
    """The Euclidean distance beyond which nothing is within tol of x."""
    return float(np.hypot(tol, np.linalg.norm(allowances(x, tol))))


def passing_tol(distance: float) -> float:
    """A tol of one digit that a point at this distance would pass."""
    unit = 10.0 ** np.floor(np.log10(distance))
    return float(f"{np.ceil(_MARGIN * distance / unit) * unit:.2g}")


def near_miss(distance: float, what: str = "solution") -> str:
    """The words for a point that misses what it was meant to be by this distance."""
    return f"a {what} is {distance:.1e} away, so a tol of {passing_tol(distance):g} would pass"
