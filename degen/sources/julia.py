"""Julia. Each problem is a module, whose functions fill their first argument."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import sympy
from sympy.printing.julia import JuliaCodePrinter

from degen.sources.description import Record
from degen.sources.language import NOTICE, Language, block, joined
from degen.sources.routines import Routine

_TRUTH = {True: "true", False: "false", None: "nothing"}
# Julia compiles a call for each length of an array's literal, which is slow for a long one.
_LONGEST_LITERAL = 30
_WAVE = "damped_{0}(k, t) = abs(t) < 1e-300 ? 0.0 : t^k * {0}(1 / t)\n\n"
_REAL_OR_NAN = """function real_or_nan(f, arguments...)
    try
        return f(arguments...)
    catch error
        return error isa DomainError ? NaN : rethrow()
    end
end

"""
_SIGNED_POWER = """function signed_power(t, p, is_odd)
    return t == 0 && p <= 0 ? NaN : abs(t)^p * (is_odd != 0 && t < 0 ? -1 : 1)
end

"""


def _text(text: str) -> str:
    is_plain = [c.isascii() and c.isprintable() and c not in '"\\$' for c in text]
    parts = (c if plain else f"\\U{ord(c):08x}" for c, plain in zip(text, is_plain, strict=True))
    return f'"{"".join(parts)}"'


def _array(element: str, items: list[str]) -> str:
    if len(items) <= _LONGEST_LITERAL:
        return f"{element}[{joined(items)}]"
    if element != "String":
        return f'parse.({element}, split("{joined(items)}", ","))'
    starts = range(0, len(items), _LONGEST_LITERAL)
    parts = [_array(element, items[k : k + _LONGEST_LITERAL]) for k in starts]
    return f"let all = String[]\n{block(f'append!(all, {part})' for part in parts)}end"


def _routine(routine: Routine) -> str:
    listed = "out, x" + ", y, sigma" * routine.has_multipliers
    parts, written = routine.parts(), ""
    body = routine.lines
    if len(parts) > 1:
        body = [f"{routine.name}_{k}!(t, {listed})" for k in range(len(parts))]
        written = "".join(
            f"@noinline function {call}\n{block([*part, 'return nothing'])}end\n\n"
            for call, part in zip(body, parts, strict=True)
        )
    if routine.temporaries or written:
        body = [f"t = Vector{{float(eltype(x))}}(undef, {routine.temporaries})", *body]
    default = " = 1.0" * routine.has_multipliers
    head = f"function {routine.name}!({listed}{default})"
    return f"{written}{head}\n{block([*body, 'return out'])}end\n\n"


class Julia(Language, JuliaCodePrinter):  # type: ignore[misc]
    title, entry, first_index, infinity, nan = "Julia", "{}[{}]", 1, "Inf", "NaN"
    power, whole_power = "real_or_nan(^, {0}, {1})", "{0}^{1}"
    names: ClassVar[Mapping[str, str]] = {"atan2": "atan"}
    helpers: ClassVar[Mapping[str, str]] = {
        "real_or_nan": _REAL_OR_NAN,
        "damped_sin": _WAVE.format("sin"),
        "damped_cos": _WAVE.format("cos"),
        "signed_power": _SIGNED_POWER,
    }
    problem_file, index_file = "problems/{}.jl", "DegenProblems.jl"
    support, example = ("DegenClient.jl",), "example.jl"

    def call(self, function: sympy.Expr, printed: str) -> str:
        return f"real_or_nan({printed.replace('(', ', ', 1)}"

    def _value(self, value: Any) -> str:
        if isinstance(value, str):
            return _text(value)
        if value is None or isinstance(value, bool):
            return _TRUTH[value]
        if isinstance(value, dict):
            return f"(\n{block((f'{k} = {self._value(v)}' for k, v in value.items()), ',')})"
        if not isinstance(value, np.ndarray | list):
            return self.number(value) if isinstance(value, float) else str(value)
        if isinstance(value, np.ndarray) and value.ndim == 1:
            element = "Float64" if value.dtype == float else "Int"
            return _array(element, list(map(self._value, value.tolist())))
        items = list(map(self._value, value))
        if isinstance(value, np.ndarray):
            return f"Vector{{Float64}}[{joined(items)}]"
        is_text = bool(value) and isinstance(value[0], str)
        return _array("String", items) if is_text else f"Any[{joined(items)}]"

    def problem(self, identifier: str, data: Record, routines: list[Routine]) -> str:
        code = "".join(map(_routine, routines))
        code += "objective(x) = objective!(Vector{float(eltype(x))}(undef, 1), x)[1]\n\n"
        constants = "".join(f"const {key} = {self._value(value)}\n" for key, value in data.items())
        return f"# {NOTICE}\nmodule {identifier}\n\n{self.helpers_in(code)}{code}{constants}\nend\n"

    def index(self, entries: Mapping[str, Record]) -> str:
        included = "".join(f'include("{self.problem_file.format(name)}")\n' for name in entries)
        rows = "".join(
            f"push!(INDEX, ({joined(f'{k} = {self._value(v)}' for k, v in entry.items())},"
            f" problem = {name}))\n"
            for name, entry in entries.items()
        )
        return (
            f"# {NOTICE}\nmodule DegenProblems\n\n{included}\n"
            f"const INDEX = NamedTuple[]\n{rows}\nend\n"
        )
