"""Whether a point is a local solution, with the evidence."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from degen.proofs.certificate import Certificate

NOT_FEASIBLE = "it is not feasible"
SOSC_HOLDS = "the second-order sufficient condition holds"
GLOBALLY_LEAST = "it is feasible, and the objective can be no lower anywhere"

# The reasons are written for a minimum, and these phrases change for a problem that maximises.
_FOR_A_MAXIMUM = {
    "curves downward": "curves upward",
    "leads downhill": "leads uphill",
    "is lower by": "is higher by",
    "no lower ": "no higher ",
    "a lower point": "a higher point",
}


def for_a_maximum(reason: str) -> str:
    for phrase, opposite in _FOR_A_MAXIMUM.items():
        reason = reason.replace(phrase, opposite)
    return reason


@dataclass(frozen=True)
class Verdict:
    """Whether a point is a local solution, and why.

    Attributes
    ----------
    answer : literal
        "yes", "no" or "undecided". Only a yes is true.
    reason : str
        Why, in words.
    is_strict : bool
        Whether a sufficient condition shows a strict minimiser.
    is_proved : bool
        Whether the answer rests on exact arithmetic, or on the checker's ball arithmetic.
    witness : tuple of mpmath numbers
        For a "no" at a feasible point: a point nearby that is feasible to 1e-40, and lower than
        anything within tol. Else None.
    certificate : Certificate
        For a "yes" that the checker proved: the box that it showed to hold a local minimiser.
        Else None.
    is_witness_verified : bool
        Whether the checker showed a lower feasible point within 1e-20 of the witness. Otherwise
        the witness has only kept its gain in twice the digits.
    """

    answer: Literal["yes", "no", "undecided"]
    reason: str
    is_strict: bool = False
    is_proved: bool = field(default=False, repr=False)
    witness: tuple[Any, ...] | None = field(default=None, repr=False)
    certificate: Certificate | None = field(default=None, repr=False)
    is_witness_verified: bool = field(default=False, repr=False)

    def __bool__(self) -> bool:
        return self.answer == "yes"

    def __str__(self) -> str:
        if self.answer != "yes":
            opening = "not a local solution" if self.answer == "no" else "undecided"
            return f"{opening}: {self.reason}"
        kind = "strict local solution" if self.is_strict else "local solution"
        basis = "proved" if self.is_proved else "not proved"
        return f"a {kind}: {self.reason} ({basis})"
