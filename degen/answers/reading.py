"""What a solver returned, in one form, with the claim that its own status makes."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from degen.answers import statuses
from degen.answers.statuses import CLAIMS, SUCCESSES, Meaning, StopReason
from degen.answers.variable_order import in_problem_order
from degen.errors import UnknownName
from degen.formats.sol import read_sol
from degen.model.problem import Problem
from degen.numerics.arrays import Array

# Gives the answer's entry or attribute of a name, or None.
Fields = Callable[[str], Any]
# CasADi has its status under the first name.
_STATUS_FIELDS = ("return_status", "status")
# The second entry of a named pair is y under any of these names.
_NAMES_OF_Y = ("lam", "lambda_", "multiplier", "multipliers", "dual", "duals")


class MalformedAnswer(ValueError):
    """What a solver returned is no answer. The fault is the solver's, and never degen's."""


@contextlib.contextmanager
def reading(what: str) -> Iterator[None]:
    """Blame the answer for what goes wrong in this block, which may run the solver's own code."""
    try:
        yield
    except (MalformedAnswer, OSError):
        raise
    except Exception as error:
        problem = f"{type(error).__name__}: {error}"
        raise MalformedAnswer(f"the answer's {what} cannot be read: {problem}") from error


@dataclass(frozen=True)
class Answer:
    """A solver's answer.

    Attributes
    ----------
    x, y : numpy.ndarray or None
        The point and the multipliers, in the problem's order.
    claim : str
        One of CLAIMS. It is "solved" if the solver makes none that can be read.
    success : bool or None
        Whether the solver itself reports a success; None if it makes no claim that can be read.
    status : str or None
        The solver's own words.
    field : callable
        Gives any other entry of the answer by its name, or None.
    stop_reason : StopReason
        Why the run stopped, as far as the status says.
    """

    x: Array | None
    y: Array | None
    claim: str
    success: bool | None
    status: str | None
    field: Fields
    stop_reason: StopReason = StopReason.UNKNOWN

    @property
    def has_unknown_status(self) -> bool:
        """Whether all that the solver says is a status that the table does not have."""
        return self.success is None and self.status is not None


def _sol_entries(problem: Problem, path: Path) -> dict[str, Any]:
    try:
        sol = read_sol(path, problem.n, needs_values=False)
        x = in_problem_order(problem, path, sol.x) if len(sol.x) else None
    except ValueError as error:
        raise MalformedAnswer(str(error)) from None
    return {"x": x, "solve_result_num": sol.code, "status": sol.message}


def _tuple_entries(problem: Problem, answer: tuple[Any, ...]) -> dict[str, Any]:
    """The entries of a named tuple, of (x, y), of cyipopt's (x, info), or of x itself."""
    names: tuple[str, ...] = getattr(answer, "_fields", ())
    is_pair = len(answer) == 2 and np.shape(answer[0]) == (problem.n,)
    if is_pair and isinstance(answer[1], Mapping):
        return {**answer[1], "x": answer[0]}
    if is_pair and ("x" not in names or names[1] in _NAMES_OF_Y):
        return {"x": answer[0], "y": answer[1]}
    if hasattr(answer, "x") and np.ndim(answer.x) == 0 and answer.x is not None:
        return {"x": answer}  # a point whose coordinates have names
    return {name: getattr(answer, name) for name in dir(answer)} if names else {"x": answer}


def _unguarded_fields(problem: Problem, answer: Any) -> Fields:
    if isinstance(answer, str | os.PathLike):
        return _sol_entries(problem, Path(answer)).get
    if isinstance(answer, tuple):
        return _tuple_entries(problem, answer).get
    if isinstance(answer, Mapping):
        return answer.get
    if hasattr(answer, "x"):
        return lambda name: getattr(answer, name, None)
    return {"x": answer}.get


def _fields(problem: Problem, answer: Any) -> Fields:
    with reading("x"):
        unguarded = _unguarded_fields(problem, answer)

    def field(name: str) -> Any:
        with reading(name):
            return unguarded(name)

    return field


def _flat(value: Any, what: str) -> Array:
    """The value as floats. CasADi's columns become vectors."""
    try:
        array = np.asarray(value.full().ravel() if hasattr(value, "full") else value)
        if not (np.iscomplexobj(array) and array.imag.any()):
            return np.array(array.real if np.iscomplexobj(array) else array, dtype=float)
    except (ArithmeticError, TypeError, ValueError):
        pass
    raise MalformedAnswer(f"the answer's {what} must be numbers; got {value!r:.60}")


def _vector(value: Any, size: int, what: str) -> Array | None:
    if value is None:
        return None
    with reading(what):
        vector = _flat(value, what)
    if vector.shape != (size,):
        raise MalformedAnswer(f"the answer's {what} must have shape ({size},); got {vector.shape}")
    return vector


def _words(status: Any) -> str | None:
    """A status as text, also if it is bytes or a member of an enum."""
    if isinstance(status, Enum):
        return status.value if isinstance(status.value, str) else status.name
    if isinstance(status, bytes):
        return status.decode(errors="replace")
    with reading("status"):
        return None if status is None else str(status)


def _is_from_linprog(answer: Any) -> bool:
    """Of scipy's results, only those of linprog and milp have one of these entries."""
    return type(answer).__name__ == "OptimizeResult" and ("slack" in answer or "mip_gap" in answer)


def _is_number(status: Any) -> bool:
    return isinstance(status, int | np.integer)


def _words_of_a_number(field: Fields, status: object) -> str | None:
    """A number means nothing by itself, so scipy's message beside it stands for it.

    `solvers.minimize` gives its own `Status` as ``reason``, which says it better.
    """
    if (reason := _words(field("reason"))) in statuses.OURS:
        return reason
    return _words(field("message") if isinstance(field("message"), str | bytes) else status)


def _status(problem: Problem, answer: Any, field: Fields) -> tuple[str | None, Meaning | None]:
    """The status in the solver's words, and its meaning if the table has it."""
    info = field("info")
    if field("mult_g") is not None and _is_number(field("status")):
        return statuses.from_ipopt(field("status"))
    if isinstance(info, Mapping) and "mult_g" in info and _is_number(info.get("status")):
        return statuses.from_ipopt(info["status"])
    if (condition := _words(field("termination_condition"))) is not None:
        return condition, statuses.from_pyomo(condition, _words(field("solution_status")))
    status = next((field(name) for name in _STATUS_FIELDS if field(name) is not None), None)
    words = _words_of_a_number(field, status) if _is_number(status) else _words(status)
    if (code := field("solve_result_num")) is not None:
        with reading("solve_result_num"):
            code = int(code)
        return words, statuses.from_ampl(code, words or "")
    if words is None:
        return None, None
    if _is_from_linprog(answer):
        return words, statuses.from_linprog(field("status"), words)
    return words, statuses.from_words(words, has_linear_constraints=bool(problem.linear_rows.all()))


def _multipliers(field: Fields, count: int) -> Any:
    if field("y") is not None:
        return field("y")
    # CasADi's and cyipopt's are all of y only if no constraint went to the solver as a bound.
    for name in ("lam_g", "mult_g"):
        if field(name) is not None and _flat(field(name), name).size == count:
            return field(name)
    return None


def read_answer(problem: Problem, answer: Any) -> Answer:
    """Read anything that `degen.judge` takes. Raises ValueError for what is no answer."""
    field, count = _fields(problem, answer), len(problem.labels)
    status, meaning = _status(problem, answer, field)
    claim = field("claim")
    if claim is None:
        with reading("success"):
            success = None if field("success") is None else bool(field("success"))
        claim = statuses.claim_of(meaning, success)
    elif not isinstance(claim, str) or claim not in CLAIMS:
        raise UnknownName("claim", claim, CLAIMS)
    x = _vector(field("x"), problem.n, "x")
    if x is None and (claim in SUCCESSES or (claim is None and status is None)):
        raise MalformedAnswer(
            "the answer has no x; return x, (x, y), or an object or mapping with x"
        )
    return Answer(
        x,
        _vector(_multipliers(field, count), count, "y"),
        claim=claim or "solved",
        success=None if claim is None else claim in SUCCESSES,
        status=status,
        field=field,
        stop_reason=StopReason.UNKNOWN if meaning is None else meaning.stop_reason,
    )
