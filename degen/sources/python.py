"""Python with numpy. Each problem is a module of one package."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import sympy
from sympy.printing.numpy import NumPyPrinter

from degen.sources.description import Record
from degen.sources.language import NOTICE, Language, block, joined
from degen.sources.routines import Routine

_HEAD = f'"""{NOTICE}"""\n\n'
_WAVE = """
def damped_{0}(k, t):
    return 0.0 * t if abs(t) < 1e-300 else t**k * np.{0}(1 / t)

"""
_SIGNED_POWER = """
def signed_power(t, p, is_odd):
    return t * np.nan if t == 0 and p <= 0 else abs(t) ** p * (-1 if is_odd and t < 0 else 1)

"""
_DENSE = """
def jacobian(x):
    matrix = np.zeros((m, n))
    matrix[jacobian_rows, jacobian_columns] = jacobian_values(x)
    return matrix


def hessian(x, y, sigma=1.0):
    matrix, values = np.zeros((n, n)), hessian_values(x, y, sigma)
    matrix[hessian_rows, hessian_columns] = matrix[hessian_columns, hessian_rows] = values
    return matrix


"""


def _routine(routine: Routine) -> str:
    name = routine.name + "_values" * (routine.name in ("jacobian", "hessian"))
    body = [
        "x = np.asarray(x, dtype=float)",
        *["y, sigma = np.asarray(y, dtype=float), np.float64(sigma)"] * routine.has_multipliers,
        f"out, t = np.zeros({routine.size}), np.zeros({routine.temporaries})",
        *routine.lines,
        "return float(out[0])" if name == "objective" else "return out",
    ]
    listed = "x" + ", y, sigma=1.0" * routine.has_multipliers
    quiet = block(['with np.errstate(all="ignore"):', block(body).rstrip()])
    return f"\ndef {name}({listed}):\n{quiet}\n"


class Python(Language, NumPyPrinter):  # type: ignore[misc]
    title, entry, first_index, infinity, nan = "numpy", "{}[{}]", 0, "np.inf", "np.nan"
    power, whole_power = "np.power({0}, {1})", "{0}**{1}"
    names: ClassVar[Mapping[str, str]] = {"atan2": "np.arctan2"}
    helpers: ClassVar[Mapping[str, str]] = {
        "damped_sin": _WAVE.format("sin"),
        "damped_cos": _WAVE.format("cos"),
        "signed_power": _SIGNED_POWER,
    }
    problem_file, index_file = "degen_problems/{}.py", "degen_problems/__init__.py"
    support, example = (), "example.py"

    def call(self, function: sympy.Expr, printed: str) -> str:
        return printed.replace("numpy.", "np.", 1)

    def _value(self, value: Any) -> str:
        if isinstance(value, dict):
            fields = (f"{key}={self._value(item)}" for key, item in value.items())
            return f"SimpleNamespace(\n{block(fields, ',')})"
        if isinstance(value, list):
            return f"[{joined(map(self._value, value))}]"
        if not isinstance(value, np.ndarray):
            return self.number(value) if isinstance(value, float) else ascii(value)
        kind = "float" if value.dtype == float else "int"
        if not value.size:
            return f"np.zeros({value.shape}, {kind})"
        return f"np.array({self._value(value.tolist())}, {kind})"

    def problem(self, identifier: str, data: Record, routines: list[Routine]) -> str:
        code = "".join(map(_routine, routines)) + _DENSE
        imports = "from types import SimpleNamespace\n\nimport numpy as np\n\n"
        constants = "".join(f"{key} = {self._value(value)}\n" for key, value in data.items())
        return _HEAD + imports + self.helpers_in(code) + code + constants

    def index(self, entries: Mapping[str, Record]) -> str:
        rows = (
            f"Entry({joined(f'{k}={self._value(v)}' for k, v in (e | {'module': name}).items())})"
            for name, e in entries.items()
        )
        return (
            f"{_HEAD}from importlib import import_module\nfrom types import SimpleNamespace\n\n\n"
            "class Entry(SimpleNamespace):\n    @property\n    def problem(self):\n"
            '        return import_module("." + self.module, __name__)\n\n\n'
            f"INDEX = [\n{block(rows, ',')}]\n"
        )
