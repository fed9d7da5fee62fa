"""What a solver returned, in one form, with the claim that its own status makes."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from degen.errors import UnknownName
from degen.formats.sol import Solution, read_sol
from degen.model.problem import Problem
from degen.numerics.arrays import Array

CLAIMS = ("solved", "infeasible", "unbounded", "gave up")
DIVERGING = "Diverging_Iterates"
# Ipopt's ApplicationReturnStatus, which cyipopt gives by number and CasADi by name.
_IPOPT = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    4: DIVERGING,
    6: "Feasible_Point_Found",
}
# Every other status is "solved" or "gave up", as the solver's own flag says. Uno's "infeasible
# small step" is a stall, and no claim about the problem.
_BY_STATUS = {
    **dict.fromkeys((_IPOPT[0], _IPOPT[1], _IPOPT[6]), "solved"),
    _IPOPT[2]: "infeasible",
    DIVERGING: "unbounded",
    "Converged with infeasible stationary point": "infeasible",
    "Terminated with unbounded problem": "unbounded",
    "locally infeasible": "infeasible",
    "unbounded": "unbounded",
}
# SLSQP's exit mode 4 is about the linearized constraints, and so a claim only if all are linear.
_INCOMPATIBLE = "Inequality constraints incompatible"
# By the hundreds of solve_result_num; 100 is "solved?", which its solver does not vouch for.
_BY_AMPL_CODE = {0: "solved", 2: "infeasible", 3: "unbounded"}


def claim_of(status: str, success: bool) -> str:
    return _BY_STATUS.get(status, "solved" if success else "gave up")


def ampl_claim(code: int | None) -> str | None:
    return None if code is None else _BY_AMPL_CODE.get(code // 100, "gave up")


@dataclass(frozen=True)
class Answer:
    """``success`` is None if the solver says nothing, and ``field`` reads anything else."""

    x: Array | None
    y: Array | None
    claim: str
    success: bool | None
    status: str | None
    field: Callable[[str], Any]


def _fields(answer: Any, problem: Problem) -> Callable[[str], Any]:
    if isinstance(answer, str | os.PathLike):
        answer = read_sol(Path(answer), problem.n)
    if isinstance(answer, Solution):
        return {"x": answer.x, "claim": ampl_claim(answer.code), "status": answer.message}.get
    if isinstance(answer, tuple) and len(answer) == 2 and np.shape(answer[0]) == (problem.n,):
        x, rest = answer
        answer = {**rest, "x": x} if isinstance(rest, Mapping) else {"x": x, "y": rest}
    if isinstance(answer, Mapping):
        return answer.get
    if hasattr(answer, "x"):
        return lambda name: getattr(answer, name, None)
    return {"x": answer}.get


def _flat(value: Any) -> Array:
    """CasADi's columns become vectors."""
    return np.array(value.full().ravel() if hasattr(value, "full") else value, dtype=float)


def _vector(value: Any, size: int, what: str) -> Array | None:
    if value is None:
        return None
    try:
        vector = _flat(value)
    except (TypeError, ValueError):
        raise ValueError(f"the answer's {what} must be numbers; got {value!r:.60}") from None
    if vector.shape != (size,):
        raise ValueError(f"the answer's {what} must have shape ({size},); got {vector.shape}")
    return vector


def _status(field: Callable[[str], Any]) -> str | None:
    if field("mult_g") is not None:
        return _IPOPT.get(field("status"), f"Ipopt's status {field('status')}")
    status = next(
        (s for key in ("return_status", "reason", "status") if (s := field(key)) is not None), None
    )
    if isinstance(status, int | np.integer) and isinstance(field("message"), str):
        status = field("message")
    return None if status is None else str(getattr(status, "value", status))


def read_answer(problem: Problem, answer: Any) -> Answer:
    """An answer that says nothing about its success is taken to claim it."""
    field, count = _fields(answer, problem), len(problem.labels)
    status, claim, success = _status(field), field("claim"), field("success")
    if claim is None and status == _INCOMPATIBLE and problem.linear_rows.all():
        claim = "infeasible"
    if claim is None and (
        success is not None or status in _BY_STATUS or field("mult_g") is not None
    ):
        claim = claim_of(status or "", bool(success))
    if claim is not None and claim not in CLAIMS:
        raise UnknownName("claim", claim, CLAIMS)
    y = field("y")
    for key in ("lam_g", "mult_g"):
        # With bounds apart, these are not all of y.
        if y is None and field(key) is not None and _flat(field(key)).size == count:
            y = field(key)
    x = _vector(field("x"), problem.n, "x")
    if x is None and claim in (None, "solved"):
        raise ValueError("the answer has no x; return x, (x, y), or an object or mapping with x")
    claimed = None if claim is None else claim == "solved"
    return Answer(x, _vector(y, count, "y"), claim or "solved", claimed, status, field)
