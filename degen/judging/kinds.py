"""What a judgement is, and the kinds that it can have."""

from __future__ import annotations

from dataclasses import dataclass

# These three need more than the answer: the watched call, the start, or a baseline.
RUN_DEFECTS = ("broken promise", "easy failure", "regression")
# They are reported from this edition on.
EDITION_OF_RUN_DEFECTS = 3
# From the worst to the best.
DEFECTS = (
    "false success",
    "false infeasibility",
    "false unboundedness",
    "wrong multipliers",
    "crash",
    "hang",
    *RUN_DEFECTS,
)
KINDS = (*DEFECTS, "stops short", "inaccurate", "stationary", "gave up", "skipped", "right")
# The cause of a run that would be a defect, if its status were known to claim success.
UNKNOWN_STATUS = "its status is not known"


@dataclass(frozen=True)
class Judgement:
    """What `judge` found. Its text is the kind and the evidence.

    Attributes
    ----------
    kind : str
        A defect: "false success", "false infeasibility", "false unboundedness", "wrong
        multipliers", "crash", "hang", "broken promise", "easy failure" or "regression". Or none:
        "stops short", "inaccurate", "stationary", "gave up", "skipped" or "right".
    evidence : str
        Why, in a form that can be checked with any other tool.
    cause : str
        For a defect, a few words that are the same for defects that are probably one bug.
    trap : str
        The one of the problem's `traps` that x is in, in words; else "".
    """

    kind: str
    evidence: str
    cause: str = ""
    trap: str = ""

    @property
    def is_defect(self) -> bool:
        """Whether the solver's own author would accept this as a bug."""
        return self.kind in DEFECTS

    def __str__(self) -> str:
        return f"{self.kind}: {self.evidence}"
