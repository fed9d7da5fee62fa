"""A problem's formulas in sympy, and their derivatives. Each is built only when asked for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from degen.numerics.lazy import sympy


@dataclass(frozen=True)
class Symbolic:
    """The sympy form of: minimize objective subject to equalities = 0, inequalities <= 0."""

    variables: tuple[sympy.Symbol, ...]
    objective: sympy.Expr
    equalities: tuple[sympy.Expr, ...]
    inequalities: tuple[sympy.Expr, ...]

    @property
    def constraints(self) -> tuple[sympy.Expr, ...]:
        return self.equalities + self.inequalities

    @cached_property
    def gradients(self) -> tuple[tuple[sympy.Expr, ...], ...]:
        """The gradient of the objective, then of each constraint."""
        return tuple(self._gradient(f) for f in (self.objective, *self.constraints))

    @cached_property
    def hessians(self) -> tuple[tuple[tuple[sympy.Expr, ...], ...], ...]:
        """The Hessian of the objective, then of each constraint."""
        n, result = len(self.variables), []
        zeros = ((sympy.S.Zero,) * n,) * n
        for gradient in self.gradients:
            if not any(entry.free_symbols for entry in gradient):
                result.append(zeros)
                continue
            upper = [self._gradient(entry, first=i) for i, entry in enumerate(gradient)]
            result.append(
                tuple(tuple(upper[min(i, j)][abs(i - j)] for j in range(n)) for i in range(n))
            )
        return tuple(result)

    def _gradient(self, formula: sympy.Expr, first: int = 0) -> tuple[sympy.Expr, ...]:
        # Term by term: sympy would differentiate every term of a long sum by every variable.
        terms = [(term, term.free_symbols) for term in sympy.Add.make_args(formula)]
        present = formula.free_symbols
        return tuple(
            sympy.Add(*(term.diff(v) for term, symbols in terms if v in symbols))
            if v in present
            else sympy.S.Zero
            for v in self.variables[first:]
        )
