"""What one run of a solver counts as. `bench`, `check`, `fuzz` and their pages all ask here.

A run is described by a row, as a results file stores it. Its *outcome* says how the run ended.
Two measures are taken of it, and they differ on purpose:

- Its *kind* says whether the solver is at fault. It is `judge`'s, whose thresholds are fixed and
  far wider than any solver's tolerances. Only the kind makes a run a defect.
- Its *grade* says whether the run reached the accuracy that a benchmark asks for. The user
  chooses that accuracy, so the grade is computed from the stored distances whenever it is needed.

So a run that ends 5e-7 from a solution is "right", and is not verified at the default accuracy. One
that claims success with a KKT error of 1e-4 is a false claim by its grade, and is no defect.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

from degen.judging.kinds import KINDS, Judgement

# The outcomes. The solver answered, and the answer was judged:
FINISHED = "finished"
# The solver gave no answer, so the run is lost:
RAISED, CRASHED, TIMED_OUT = "raised", "crashed", "timed out"
LOST = (RAISED, CRASHED, TIMED_OUT)
# degen itself failed, after it had called the solver or before. Neither reflects on the solver.
NOT_JUDGED, NOT_RUN = "not judged", "not run"
OWN_FAILURES = (NOT_JUDGED, NOT_RUN)

# The kinds of a run in the order of a report: degen's own failures, and then the worst first.
RUN_KINDS = (NOT_JUDGED, *KINDS)
# The distance within which a run is verified, unless the user gives another.
ACCURACY = 1e-7
# The KKT error that solvers promise at their default tolerances.
_PROMISED_KKT_ERROR = 1e-6
_LONGEST_EVIDENCE = 500
_LONGEST_CAUSE = 70
# A file from before lost runs had a kind records a refusal only as the name of its exception.
_REFUSAL_NAMES = ("NotImplementedError", "Declined", "NotExpressible")


class Grade(Enum):
    """How near a run came to a solution, beside what it claimed."""

    VERIFIED = auto()  # It ended within the accuracy of a local solution, whatever it claimed.
    KKT_ONLY = auto()  # It claimed success, is not verified, and meets the usual KKT test.
    FALSE_CLAIM = auto()  # It claimed success, is not verified, and misses that test.
    UNSOLVED = auto()  # It is not verified, and it claimed no success or was lost.
    NONE = auto()  # degen failed, so the run counts neither for the solver nor against it.


def is_own_failure(row: Mapping[str, Any]) -> bool:
    return row.get("outcome") in OWN_FAILURES


def judgement_fields(judgement: Judgement) -> dict[str, str | None]:
    """A judgement as the fields of a row, from which `judgement_of` reads it back."""
    return {
        "kind": judgement.kind,
        "evidence": judgement.evidence,
        "cause": judgement.cause or None,
        "trap": judgement.trap or None,
    }


def without_numbers(error: str) -> str:
    """The first line of an error without its numbers, which differ between the runs of one bug."""
    first_line = error.partition("\n")[0]
    return re.sub(r"[-+]?[0-9][0-9.e+-]*", "N", first_line)[:_LONGEST_CAUSE]


def _is_refusal(row: Mapping[str, Any]) -> bool:
    if "kind" in row:
        return bool(row["kind"] == "skipped")
    return row["outcome"] == RAISED and str(row["error"]).partition(":")[0] in _REFUSAL_NAMES


def judgement_of(row: Mapping[str, Any]) -> Judgement:
    """The kind of a run, with its evidence.

    The kind is "" for a finished run whose file is so old that it holds no judgement.
    """
    if row["outcome"] == FINISHED:
        return Judgement(
            *(str(row.get(key) or "") for key in ("kind", "evidence", "cause", "trap"))
        )
    error = str(row["error"])[:_LONGEST_EVIDENCE]
    if is_own_failure(row):
        return Judgement(
            NOT_JUDGED, f"degen failed, and not the solver: {error}", without_numbers(error)
        )
    if row["outcome"] == TIMED_OUT:
        return Judgement("hang", error, "no answer")
    if _is_refusal(row):
        return Judgement("skipped", error)
    return Judgement("crash", error, without_numbers(error))


def grade_of(row: Mapping[str, Any], accuracy: float) -> Grade:
    if is_own_failure(row):
        return Grade.NONE
    distances = [row.get("distance")]
    if row.get("other_solution"):
        # The first files do not say how near the solution was that the collection does not list.
        distances.append(row.get("solution_distance") or 0)
    if any(distance is not None and distance <= accuracy for distance in distances):
        return Grade.VERIFIED
    if not row.get("claimed"):
        return Grade.UNSOLVED
    errors = (row.get("least_residual"), row.get("usual_error"))
    if any(error is not None and error <= _PROMISED_KKT_ERROR for error in errors):
        return Grade.KKT_ONLY
    return Grade.FALSE_CLAIM
