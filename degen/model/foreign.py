"""Any other function or constant that sympy knows, as an operation.

A subclass of ``sympy.Function`` that numpy and mpmath lack brings its own ``implementations``: a
function for each of the backends "scalar", "array" and "precise". Or it has a method ``compiled``.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from degen.model.operations import Backend, Operation, in_decimal, real
from degen.numerics.arrays import precise
from degen.numerics.lazy import sympy


def placeholders(count: int) -> tuple[sympy.Symbol, ...]:
    """What stands for the arguments in a template; users' names never reach generated code."""
    return tuple(sympy.Symbol(f"_u{i}") for i in range(count))


def _compiled(template: sympy.Expr, count: int, backend: Backend) -> Callable[..., Any]:
    symbols = placeholders(count)
    if backend == "decimal":
        return in_decimal(_compiled(template, count, "precise"))
    if backend == "exact":
        return lambda *values: template.xreplace(dict(zip(symbols, values, strict=True)))
    if hasattr(template, "compiled"):
        return template.compiled(symbols, backend)  # type: ignore[no-any-return]
    if not template.free_symbols:
        return lambda *_: precise(template)[()] if backend == "precise" else np.float64(template)
    kinds = {type(part) for part in template.atoms(sympy.Function)}
    own = {k.__name__: k.implementations[backend] for k in kinds if hasattr(k, "implementations")}
    if backend == "precise":
        return real(sympy.lambdify(symbols, template, [own, "mpmath"]))
    if own and len(own) == len(kinds):
        return sympy.lambdify(symbols, template, [own, "math"])  # type: ignore[no-any-return]
    function = sympy.lambdify(symbols, template, [own, "scipy", "numpy"])

    def quiet(*values: Any) -> Any:
        with np.errstate(all="ignore"):
            value = function(*values)
        value = np.where(np.imag(value), np.nan, np.real(value))
        return float(value) if backend == "scalar" else value[()]

    return quiet


class _OnDemand(dict[Backend, Callable[..., Any]]):
    def __init__(self, build: Callable[[Backend], Callable[..., Any]]) -> None:
        self._build = build

    def __missing__(self, backend: Backend) -> Callable[..., Any]:
        return self.setdefault(backend, self._build(backend))


@lru_cache(maxsize=4096)
def foreign(template: sympy.Expr, count: int) -> Operation:
    """The operation that puts ``count`` arguments in place of the template's placeholders."""
    symbols = placeholders(count)

    @cache
    def derivative(*by: int) -> sympy.Expr:
        return template.diff(*(symbols[k] for k in by))

    def recorded(tape: Any, formula: sympy.Expr, arguments: tuple[int, ...]) -> Any:
        return tape.ZERO if formula == 0 else tape.call(formula, arguments)

    return Operation(
        type(template).__name__,
        _OnDemand(partial(_compiled, template, count)),
        lambda t, k, r, *arguments: recorded(t, derivative(k), arguments),
        lambda t, j, k, r, *arguments: recorded(t, derivative(j, k), arguments),
    )
