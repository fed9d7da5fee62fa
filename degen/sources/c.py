"""C99. The structures and Ipopt's callbacks are in the header that goes with the problems."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from sympy.printing.c import C99CodePrinter

from degen.sources.description import Record
from degen.sources.language import NOTICE, Language, block, joined
from degen.sources.routines import Routine

_HEAD = f'/* {NOTICE} */\n#include "{{}}degen_problems.h"\n\n'
_TRUTH = {True: "DEGEN_YES", False: "DEGEN_NO", None: "DEGEN_UNKNOWN"}
_ELEMENT_TYPES = {
    "solutions": "degen_solution",
    "pieces": "degen_piece",
    "traps": "degen_trap",
    "variables": "char *const",
    "labels": "char *const",
}
_WAVE = """static double damped_{0}(double k, double t)
{{
    return fabs(t) < 1e-300 ? 0 : pow(t, k) * {0}(1 / t);
}}

"""
_SIGNED_POWER = """static double signed_power(double t, double p, double is_odd)
{
    return t == 0 && p <= 0 ? NAN : pow(fabs(t), p) * (is_odd != 0 && t < 0 ? -1 : 1);
}

"""


def _text(text: str) -> str:
    """All but plain characters are written in octal, which also rules out trigraphs."""
    codes = text.encode(errors="backslashreplace")
    is_plain = [32 <= code < 127 and chr(code) not in '"\\?' for code in codes]
    parts = (chr(c) if plain else f"\\{c:03o}" for c, plain in zip(codes, is_plain, strict=True))
    return f'"{"".join(parts)}"'


def _routine(routine: Routine) -> str:
    names = ["x", *["sigma", "y"] * routine.has_multipliers, "out"]
    types = {"x": "const double *", "y": "const double *", "sigma": "double "}

    def function(name: str, parameters: list[str], lines: list[str]) -> str:
        listed = ", ".join(types.get(each, "double *") + each for each in parameters)
        unused = "; ".join(f"(void){each}" for each in parameters)
        return f"static void {name}({listed})\n{{\n{block([unused, *lines], ';')}}}\n\n"

    parts = routine.parts()
    if len(parts) <= 1:
        declared = [f"double t[{routine.temporaries}]"] * bool(routine.temporaries)
        return function(routine.name, names, declared + routine.lines)
    named = {f"{routine.name}_{k}": part for k, part in enumerate(parts)}
    body = [
        f"double *t = malloc({routine.temporaries + 1} * sizeof *t)",
        "if (!t) abort()",
        *(f"{name}({', '.join(names)}, t)" for name in named),
        "free(t)",
    ]
    written = [function(name, [*names, "t"], part) for name, part in named.items()]
    return "".join(written) + function(routine.name, names, body)


class C(Language, C99CodePrinter):  # type: ignore[misc]
    title, entry, first_index, infinity, nan = "C", "{}[{}]", 0, "INFINITY", "NAN"
    power = whole_power = "pow({0}, {1})"
    names: ClassVar[Mapping[str, str]] = {"atan2": "atan2", "erf": "erf"}
    helpers: ClassVar[Mapping[str, str]] = {
        "damped_sin": _WAVE.format("sin"),
        "damped_cos": _WAVE.format("cos"),
        "signed_power": _SIGNED_POWER,
    }
    problem_file, index_file = "problems/{}.c", "degen_problems.c"
    support, example = ("degen_problems.h", "degen_client.h"), "example.c"

    def _value(self, key: str, value: Any) -> str:
        if isinstance(value, str):
            return _text(value)
        if value is None or isinstance(value, bool):
            return _TRUTH[value]
        if isinstance(value, dict):
            return f"{{\n{block(self._fields(value), ',')}}}"
        if isinstance(value, np.ndarray):
            element, value = "double" if value.dtype == float else "int", value.ravel().tolist()
        elif isinstance(value, list):
            element = _ELEMENT_TYPES[key]
        else:
            return self.number(value) if isinstance(value, float) else str(value)
        items = joined(self._value(key, item) for item in value)
        return f"(const {element}[]){{{items}}}" if value else "NULL"

    def _fields(self, record: Record) -> Iterator[str]:
        for key, value in record.items():
            if key in ("solutions", "pieces", "traps") or getattr(value, "ndim", 0) == 2:
                yield f".n_{key} = {len(value)}"
            yield f".{key} = {self._value(key, value)}"

    def problem(self, identifier: str, data: Record, routines: list[Routine]) -> str:
        code = "".join(map(_routine, routines))
        sizes = {f"{name}_size": len(data[f"{name}_rows"]) for name in ("jacobian", "hessian")}
        fields = [*self._fields(data | sizes), *(f".{r.name} = {r.name}" for r in routines)]
        problem = f"const degen_problem {identifier} = {{\n{block(fields, ',')}}};\n"
        return _HEAD.format("../") + self.helpers_in(code) + code + problem

    def index(self, entries: Mapping[str, Record]) -> str:
        declared = "".join(f"extern const degen_problem {name};\n" for name in entries)
        rows = (
            f"{{{joined([f'.problem = &{name}', *self._fields(entry)])}}}"
            for name, entry in entries.items()
        )
        return (
            f"{_HEAD.format('')}{declared}\nconst int degen_count = {len(entries)};\n"
            f"const degen_entry degen_index[] = {{\n{block(rows, ',')}}};\n"
        )
