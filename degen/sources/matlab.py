"""MATLAB and Octave. Each problem is a function that returns a struct, as fmincon needs it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
import sympy
from sympy.printing.octave import OctaveCodePrinter

from degen.sources.description import Record
from degen.sources.language import NOTICE, Language, block, joined
from degen.sources.routines import Routine

_TRUTH = {True: "true", False: "false", None: "[]"}
_WAVE = """
function value = damped_{0}(k, t)
    value = 0;
    if ~(abs(t) < 1e-300), value = t^k * {0}(1 / t); end
end
"""
_REAL_OR_NAN = """
function value = real_or_nan(value)
    if imag(value) ~= 0, value = NaN; else, value = real(value); end
end
"""
_SIGNED_POWER = """
function value = signed_power(t, p, is_odd)
    value = abs(t)^p * (1 - 2 * (is_odd && t < 0));
    if t == 0 && p <= 0, value = NaN; end
end
"""
_HANDLES = [
    "p.objective = @objective",
    "p.gradient = @objective_gradient",
    "p.constraints = @constraints",
    "p.jacobian = @(x) sparse(p.jacobian_rows, p.jacobian_columns, jacobian(x), p.m, p.n)",
    "p.hessian = @(x, y, sigma) ...\n"
    "    symmetric(sparse(p.hessian_rows, p.hessian_columns, hessian(x, y, sigma), p.n, p.n))",
    "p = degen_for_fmincon(p)",
]
_SYMMETRIC = """
function matrix = symmetric(triangle)
    matrix = triangle + tril(triangle, -1).';
end
"""


def _text(text: str) -> str:
    if text.isascii() and text.isprintable():
        return "'" + text.replace("'", "''") + "'"
    codes = joined(map(str, text.encode(errors="backslashreplace")), " ...")
    return f"native2unicode(uint8([{codes}]), 'UTF-8')"


def _routine(routine: Routine) -> str:
    # MATLAB has a function named gradient.
    name = "objective_gradient" if routine.name == "gradient" else routine.name
    listed = "x" + ", y, sigma" * routine.has_multipliers
    arrays = [f"t = zeros({routine.temporaries}, 1)"] * bool(routine.temporaries)
    body = block([f"out = zeros({routine.size}, 1)", *arrays, *routine.lines], ";")
    return f"\nfunction out = {name}({listed})\n{body}end\n"


class Matlab(Language, OctaveCodePrinter):  # type: ignore[misc]
    title, entry, first_index, infinity, nan = "MATLAB", "{}({})", 1, "Inf", "NaN"
    power, whole_power = "real_or_nan(power({0}, {1}))", "{0}^{1}"
    names: ClassVar[Mapping[str, str]] = {name: name for name in ("atan2", "erf", "erfinv")}
    helpers: ClassVar[Mapping[str, str]] = {
        "real_or_nan": _REAL_OR_NAN,
        "damped_sin": _WAVE.format("sin"),
        "damped_cos": _WAVE.format("cos"),
        "signed_power": _SIGNED_POWER,
    }
    problem_file, index_file = "{}.m", "degen_index.m"
    support, example = ("degen_for_fmincon.m", "degen_client.m"), "example_loop.m"

    def call(self, function: sympy.Expr, printed: str) -> str:
        return f"real_or_nan({printed})"

    def _value(self, value: Any) -> str:
        """A vector is a column, and so is each of several vectors."""
        if isinstance(value, str):
            return _text(value)
        if value is None or isinstance(value, bool):
            return _TRUTH[value]
        if isinstance(value, list):
            return f"{{{joined(map(_text, value), ' ...')}}}"
        if not isinstance(value, np.ndarray):
            return self.number(value) if isinstance(value, float) else str(value)
        shape = f"{value.shape[-1]}, {len(value) if value.ndim == 2 else 1}"
        items = joined(map(self._value, value.ravel().tolist()), " ...")
        return f"reshape([{items}], {shape})" if value.size else f"zeros({shape})"

    def _assignments(self, target: str, record: Record) -> Iterator[str]:
        for key, value in record.items():
            if key not in ("solutions", "pieces", "traps"):
                yield f"{target}.{key} = {self._value(value)}"
                continue
            yield f"{target}.{key} = struct([])"
            for number, item in enumerate(value, 1):
                yield from self._assignments(f"{target}.{key}({number})", item)

    def problem(self, identifier: str, data: Record, routines: list[Routine]) -> str:
        code = "".join(map(_routine, routines)) + _SYMMETRIC
        body = block([*self._assignments("p", data), *_HANDLES], ";")
        return f"function p = {identifier}()\n% {NOTICE}\n{body}end\n{code}{self.helpers_in(code)}"

    def index(self, entries: Mapping[str, Record]) -> str:
        rows = []
        for number, (name, entry) in enumerate(entries.items(), 1):
            fields = [f"'{key}', {self._value(value)}" for key, value in entry.items()]
            listed = joined([*fields, f"'problem', @{name}"], " ...")
            rows.append(f"entries({number}) = struct({listed})")
        return f"function entries = degen_index()\n% {NOTICE}\n{block(rows, ';')}end\n"
