"""What the checker is given and what it answers, as plain data."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from fractions import Fraction


class Outcome(enum.Enum):
    """What the checker says of a claim. It has no truth value, so compare it with a member."""

    VERIFIED = "verified"
    REFUTED = "refuted"
    CANNOT_TELL = "cannot tell"

    def __bool__(self) -> bool:
        raise TypeError("an Outcome has three values; compare it with one of them")


class Refused(Exception):
    """The checker does not accept a certificate. The message names the step that failed."""


@dataclass(frozen=True)
class Combination:
    """Constraint ``row`` is a constant plus the sum of ``weights`` times the constraints ``of``."""

    row: int
    of: tuple[int, ...]
    weights: tuple[Fraction, ...]


@dataclass(frozen=True)
class Box:
    """A box that is claimed to hold a feasible point at which the constraints ``rows`` are 0.

    The coordinates ``unknowns`` range over ``center`` ± ``radius``, and the others are fixed at
    their ``center``. The ``combinations`` are of the ``rows``, and account for constraints that
    are too close to 0 for an enclosure to show their sign.
    """

    center: tuple[Fraction, ...]
    radius: Fraction
    unknowns: tuple[int, ...] = ()
    rows: tuple[int, ...] = ()
    combinations: tuple[Combination, ...] = ()


@dataclass(frozen=True)
class Certificate:
    """The claim that a box holds a KKT point that is a local minimiser.

    Attributes
    ----------
    box : Box
        Its coordinates are x, and then one multiplier for each of its ``rows``.
    equations : tuple of int
        The entries of the Lagrangian's gradient in those coordinates that determine the box's
        ``unknowns``. The other entries are 0 all over the box.
    penalties : tuple of Fraction
        For each of the box's ``rows``, the weight of its square in an augmented Lagrangian that is
        convex around the box.
    is_strict : bool
        Whether the minimiser is claimed to be strict.
    """

    box: Box
    equations: tuple[int, ...]
    penalties: tuple[Fraction, ...]
    is_strict: bool

    @property
    def x(self) -> tuple[Fraction, ...]:
        """The minimiser, to within the box's radius in each variable."""
        return self.box.center[: len(self.box.center) - len(self.box.rows)]

    def __str__(self) -> str:
        kind = "a strict local minimiser" if self.is_strict else "a local minimiser"
        if not any(j < len(self.x) for j in self.box.unknowns):
            return f"ball arithmetic shows that a rational point within tol is {kind}"
        radius = float(self.box.radius)
        return f"ball arithmetic shows that a box of radius {radius:.0e} within tol holds {kind}"
