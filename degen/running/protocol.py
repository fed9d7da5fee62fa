"""The lines of the protocol degen-exec: what a program's messages mean, and degen's replies.

docs/protocol.md defines it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from degen.adapters.layout import layout, with_bound_multipliers
from degen.answers.contract import Contract, declared
from degen.answers.statuses import CLAIMS, SUCCESSES
from degen.errors import UnknownName
from degen.formats.options import parse_options, split_at_commas
from degen.model.watching import WatchedProblem
from degen.numerics.arrays import Array
from degen.running.channel import MARK
from degen.running.wrappers import Failure, Reply
from degen.wording import counted

HELLO = "hello degen-exec 1"
_TERMS = ("tol", "takes", "promises", "options", "variant", "bounds", "gives_up_on")
_FUNCTIONS = ("objective", "gradient", "constraints", "jacobian", "hessian")
_OTHER_MESSAGES = ("iterate", "extrapolated", "x", "y", "z", "status", "claim", "error")
# An error quotes this many characters of a message, and a status keeps this many.
_QUOTED, _LONGEST_STATUS = 60, 200
# A free variable's z may be this far from 0, as when it is taken from the Lagrangian's gradient.
_NEGLIGIBLE_Z = 1e-3


KEYWORDS = ("hello", "problem", *_FUNCTIONS, *_OTHER_MESSAGES)


class Malformed(ValueError):
    """A message that the protocol does not allow."""

    def __init__(self, expected: str, message: str) -> None:
        quoted = MARK + message[:_QUOTED] + "..." * (len(message) > _QUOTED)
        super().__init__(f"expected {expected}; got {quoted!r}")


@dataclass(frozen=True)
class Greeting:
    """A program's contract, the options that it takes, and whether it takes bounds as bounds.

    An error whose text has one of ``gives_up_on`` in it reports a failure, and is no crash.
    """

    contract: Contract
    options: frozenset[str]
    has_bounds: bool
    gives_up_on: tuple[str, ...]


def _is_number(word: str) -> bool:
    try:
        _number(word)
    except (OverflowError, ValueError):
        return False
    return True


def _number(word: str) -> float:
    """A decimal or hexadecimal float, inf or nan, in any letter case."""
    if "_" in word or not word.isascii():
        raise ValueError(word)
    return float.fromhex(word) if "0x" in word.lower() else float(word)


def read_greeting(message: str) -> Greeting:
    if message.split()[:3] != HELLO.split():
        raise Malformed(f"'{MARK}{HELLO}'", message)
    terms: dict[str, list[str]] = {name: [] for name in _TERMS}
    for term in filter(str.strip, "".join(message.split(maxsplit=3)[3:]).split(";")):
        name, _, value = (part.strip() for part in term.partition("="))
        if name not in terms:
            raise UnknownName("term of a contract", name, _TERMS)
        if not value or (terms[name] and name not in ("variant", "gives_up_on")):
            raise ValueError(f"give {name} once, as {name}=value, and put ; between the terms")
        terms[name].append(value)
    tol, bounds = "".join(terms["tol"]), "".join(terms["bounds"]) or "bounds"
    promises, options = (split_at_commas("".join(terms[k])) for k in ("promises", "options"))
    if "inputs" in promises:
        raise ValueError('a program gets copies, so it cannot promise "inputs"')
    if bounds not in ("bounds", "constraints"):
        raise UnknownName("form of the bounds", bounds, ("bounds", "constraints"))
    variants = [parse_options(split_at_commas(text)) for text in terms["variant"]]
    contract = declared(
        _number(tol) if _is_number(tol) else tol or None,
        "".join(terms["takes"]) or "NLP",
        promises=promises,
        variants=variants,
    )
    is_declared = any(terms[name] for name in ("tol", "takes", "promises", "variant"))
    return Greeting(
        contract if is_declared else Contract(),
        frozenset(options).union(*variants),
        bounds == "bounds",
        tuple(terms["gives_up_on"]),
    )


def _line(keyword: str, values: Any) -> str:
    """Python writes the shortest decimal that gives the same float. All languages read Inf."""
    text = " ".join(map(repr, np.ravel(values).tolist()))
    return f"{keyword} {text.replace('inf', 'Inf').replace('nan', 'NaN')}".rstrip() + "\n"


def options_line(options: Mapping[str, Any]) -> str:
    words = [f"{k}={str(v).lower() if isinstance(v, bool) else v}" for k, v in options.items()]
    for word in words:
        if word.split() != [word]:
            raise ValueError(f"an option of a program cannot hold a space; got {word!r}")
    return " ".join(["options", *words]) + "\n"


def _numbers(message: str, sizes: Iterable[int], what: str) -> Array:
    keyword, *words = message.split()
    if len(words) not in (sizes := list(sizes)):
        counts = f"{sizes[0]} or " * (len(sizes) > 1) + counted(sizes[-1], "number")
        raise Malformed(f"{counts} after {keyword} for {what}, not {len(words)}", message)
    try:
        return np.array(list(map(_number, words)), dtype=float)
    except (OverflowError, ValueError):
        word = next(word for word in words if not _is_number(word))
        expected = f"a number such as -1.5e-3, Inf or NaN in place of {word[:_QUOTED]!r}"
        raise Malformed(expected, message) from None


class Exchange:
    """degen's side of one problem. Raises Declined for one that cannot be stated with bounds."""

    def __init__(self, problem: WatchedProblem, greeting: Greeting) -> None:
        self._problem, self._rows = problem, layout(problem, greeting.has_bounds)
        self._gives_up_on = greeting.gives_up_on
        self._n, self._m = problem.n, len(self._rows.others)
        rows, columns = problem.evaluator.jacobian_entries.indices
        self._in_jacobian = np.isin(rows, self._rows.others)
        rows = self._rows.others.searchsorted(rows)
        self._jacobian_places = rows[self._in_jacobian], columns[self._in_jacobian]
        rows, columns = problem.evaluator.derivatives.lagrangian_hessian.indices
        self._in_triangle = rows >= columns
        self._hessian_places = rows[self._in_triangle], columns[self._in_triangle]
        self._answer: dict[str, Any] = {}
        self._sequences: dict[str, list[Array]] = {"iterate": [], "extrapolated": []}

    def statement(self, x0: Array, y0: Array) -> str:
        """The reply to a request for a problem, but for its last line, which has the options."""
        others, (y, z) = self._rows.others, self._rows.split(y0)
        counts = len(self._jacobian_places[0]), len(self._hessian_places[0])
        lines = {
            "problem": [self._n, self._m, (others < self._problem.n_eq).sum(), *counts],
            **dict(zip(("lb", "ub", "x", "y", "z"), (*self._rows.box, x0, y, z), strict=True)),
            "is_linear": self._problem.linear_rows[others].astype(int),
            **dict(zip(("jacobian_rows", "jacobian_columns"), self._jacobian_places, strict=True)),
            **dict(zip(("hessian_rows", "hessian_columns"), self._hessian_places, strict=True)),
        }
        return "".join(_line(keyword, values) for keyword, values in lines.items())

    def _hessian(self, x: Array, y: Array, sigma: float) -> Any:
        if sigma == 1:
            return self._problem.hessian(x, y, sparse=True).data[self._in_triangle]
        second, n = self._problem.curvatures(x), self._n
        weights = np.append(sigma, y)[second.functions]
        is_kept = (second.rows >= second.columns) & (weights != 0) & (second.values != 0)
        rows, columns = self._hessian_places
        places = (rows * n + columns).searchsorted((second.rows * n + second.columns)[is_kept])
        return np.bincount(places, weights[is_kept] * second.values[is_kept], len(rows)) + 0.0

    def _evaluate(self, function: str, message: str) -> Any:
        n, problem = self._n, self._problem
        if function == "hessian":
            values = _numbers(message, [n + self._m + 1], "x, y and sigma")
            return self._hessian(values[:n], self._rows.merge(values[n:-1]), values[-1])
        x = _numbers(message, [n], "x")
        if function == "jacobian":
            return problem.jacobian(x, sparse=True).data[self._in_jacobian]
        if function == "constraints":
            return problem.constraints(x)[self._rows.others]
        return getattr(problem, function)(x)

    def _points(self, keyword: str, name: str, dual_name: str) -> dict[str, Array]:
        points, n, m = self._sequences[keyword], self._n, self._m
        if not points:
            return {}
        unknown = np.full(self._rows.count, np.nan)
        duals = [
            self._rows.merge(p[n : n + m], p[n + m :]) if len(p) > n else unknown for p in points
        ]
        listed = {name: np.array([point[:n] for point in points])}
        return listed | ({dual_name: np.array(duals)} if any(len(p) > n for p in points) else {})

    def _multipliers(self) -> Array | None:
        x, y, z = map(self._answer.get, "xyz")
        if z is not None:
            return self._rows.merge(np.zeros(0) if y is None else y, z, at=x)
        if x is None or y is None or not np.isfinite(x).all():
            return None
        if not len(self._rows.rows):
            return self._rows.merge(y)
        return with_bound_multipliers(self._problem, x, y)

    def _require_a_fitting_z(self, claim: str, message: str) -> None:
        """Only a bound has a place for z among the multipliers that are judged."""
        if (z := self._answer.get("z")) is None:
            return
        if self._m and "y" not in self._answer:
            raise Malformed(f"'{MARK}y' beside '{MARK}z'", message)
        is_free = np.isinf(self._rows.box).all(axis=0)
        stray = np.flatnonzero(is_free & ~(abs(z) <= _NEGLIGIBLE_Z))
        if claim == "solved" and len(stray):
            expected = f"z = 0 for variable {stray[0]}, which has no bound, and not {z[stray[0]]:g}"
            raise Malformed(expected, message)

    def _reply(self, claim: str, message: str) -> Reply:
        status = self._answer.get("status")
        if claim == "declined":
            return Reply(failure=Failure("declined", status or "it declines the problem"))
        if claim not in CLAIMS:
            raise Malformed(f"one of these claims: {', '.join(CLAIMS)}, declined", message)
        if claim in SUCCESSES and "x" not in self._answer:
            raise Malformed(f"'{MARK}x' before this claim", message)
        self._require_a_fitting_z(claim, message)
        answer = {"x": self._answer.get("x"), "y": self._multipliers(), "status": status}
        answer["has_z"] = bool(len(self._rows.rows))
        answer |= self._points("iterate", "iterates", "dual_iterates")
        answer |= self._points("extrapolated", "extrapolated", "extrapolated_duals")
        return Reply({"claim": claim} | {k: v for k, v in answer.items() if v is not None})

    def respond(self, message: str) -> str | Reply:
        """The text to send back, which may be empty; or the answer, if this message ends it."""
        keyword, text = [*message.split(maxsplit=1), "", ""][:2]
        n, m = self._n, self._m
        if keyword in _FUNCTIONS:
            with np.errstate(all="ignore"):
                return _line(keyword, self._evaluate(keyword, message))
        if keyword == "claim":
            with np.errstate(all="ignore"):
                return self._reply(text, message)
        if keyword == "error":
            is_declared = any(words in text for words in self._gives_up_on)
            error = text[:_LONGEST_STATUS] or "an error"
            return Reply(failure=Failure("gave up" if is_declared else "crash", error))
        if keyword in self._sequences:
            self._sequences[keyword].append(_numbers(message, [n, 2 * n + m], "x, or x, y and z"))
        elif keyword in ("x", "y", "z"):
            size, what = (m, "constraint") if keyword == "y" else (n, "variable")
            self._answer[keyword] = _numbers(message, [size], f"the {what}s")
        elif keyword == "status":
            self._answer["status"] = text[:_LONGEST_STATUS]
        else:
            raise Malformed(f"one of {', '.join(_FUNCTIONS + _OTHER_MESSAGES)}", message)
        return ""
