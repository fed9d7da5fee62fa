"""How far a float point may be from the point that it stands for."""

from __future__ import annotations

import numpy as np

from degen.numerics.arrays import Array

# Solvers work to a relative accuracy in large variables: Ipopt relaxes each bound by 1e-8 of its
# size. So by default a variable beyond the second figure may be off by the first of its size.
RELATIVE_TOL, _LARGE = 1e-7, 10.0
# Refinement is local, and the analysis takes a tol below 1.
LARGEST_TOL = 0.5


class DefaultTol(float):
    """A tol that the caller did not choose, and that therefore grows with large variables."""


DEFAULT_TOL: float = DefaultTol(1e-6)
# What a solver is held to.
SOLVED_TOL: float = DefaultTol(1e-7)


def allowances(x: Array, tol: float) -> Array:
    """By how much each variable may be off before that counts toward tol."""
    return np.asarray(RELATIVE_TOL * abs(x) * (abs(x) > _LARGE) * isinstance(tol, DefaultTol))


def is_within(x: Array, other: Array, tol: float) -> bool:
    offsets = abs(other - x)
    return bool(np.linalg.norm(offsets[~(offsets <= allowances(x, tol))]) <= tol)


def widest(x: Array, tol: float) -> float:
    """The Euclidean distance beyond which nothing is within tol of x."""
    return float(np.hypot(tol, np.linalg.norm(allowances(x, tol))))


def passing_tol(distance: float) -> float:
    """The distance, rounded up to one digit."""
    unit = 10.0 ** np.floor(np.log10(distance))
    return float(f"{np.ceil(1.05 * distance / unit) * unit:.2g}")


def near_miss(distance: float) -> str:
    return f"a solution is {distance:.1e} away, so a tol of {passing_tol(distance):g} would pass"
