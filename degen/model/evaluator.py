"""The numerical functions of a problem's formulas. Each is prepared when first called."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import mpmath
import numpy as np

from degen.model.chain_rule import ChainRule, is_deep
from degen.model.derivatives import Derivatives, Entries
from degen.model.formulas import Formulas
from degen.model.graph import Graph, Node, Rational
from degen.model.kernels import Kernel
from degen.model.limits import Limits
from degen.model.program import Program
from degen.model.tape import Slot
from degen.numerics.arrays import Array, Indices, Mask, as_points, is_precise
from degen.numerics.sparse_hessians import SparseHessians

# Enough for a fourth power that is multiplied out, one rounding error away from its root.
_ACCURATE_BITS = 5 * 53


class Evaluator:
    """Function 0 is the objective, and function i + 1 is constraint i."""

    def __init__(self, formulas: Formulas) -> None:
        self.formulas = formulas
        self.n, self.n_eq = len(formulas.variables), formulas.n_eq
        self.count = len(formulas.roots) - 1

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, (self.formulas,)

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.formulas)

    @property
    def is_linear(self) -> Mask:
        return self.derivatives.is_linear

    def _kernel(
        self,
        slots: Sequence[Slot],
        shape: tuple[int, ...] | None = None,
        indices: Indices | None = None,
        *,
        with_y: bool = False,
    ) -> Callable[..., Any]:
        derivatives = self.derivatives
        inputs = [derivatives.x, derivatives.y] if with_y else [derivatives.x]
        places = None if indices is None else np.ravel_multi_index(tuple(indices), shape or ())
        return Kernel(
            derivatives.tape, inputs, lambda: derivatives.bound_rows.box, slots, shape, places
        ).function()

    @cached_property
    def objective(self) -> Callable[..., Any]:
        return self._kernel(self.derivatives.values[:1], ())

    @cached_property
    def constraints(self) -> Callable[..., Array]:
        return self._kernel(self.derivatives.values[1:])

    @cached_property
    def gradient(self) -> Callable[..., Array]:
        first = self.derivatives.first
        indices, slots = first.where(first.indices[0] == 0)
        return self._kernel(slots, (self.n,), indices[1:])

    @cached_property
    def jacobian_entries(self) -> Entries:
        first = self.derivatives.first
        indices, slots = first.where(first.indices[0] > 0)
        return Entries(indices - np.array([[1], [0]]), slots)

    @cached_property
    def jacobian(self) -> Callable[..., Array]:
        indices, slots = self.jacobian_entries
        return self._kernel(slots, (self.count, self.n), indices)

    @cached_property
    def jacobian_values(self) -> Callable[..., Array]:
        return self._kernel(self.jacobian_entries.slots)

    @cached_property
    def _chain_rule(self) -> ChainRule | None:
        return ChainRule(self.derivatives) if is_deep(self.derivatives) else None

    @property
    def is_deep(self) -> bool:
        """Whether most steps depend on most variables, as in single shooting."""
        return self._chain_rule is not None

    @property
    def has_sparse_hessian(self) -> bool:
        return not self.is_deep

    def _by_the_chain_rule(self, x: Any, weights: Any) -> Array | None:
        """For one float point of a deep problem, unless a limit may have to be taken there."""
        point = as_points(x, self.n, "x")
        if self._chain_rule is None or point.ndim > 1 or is_precise(point):
            return None
        with np.errstate(all="ignore"):
            found = self._chain_rule.hessians(point, weights)
        return found if np.isfinite(found.sum()) else None

    @cached_property
    def hessian(self) -> Callable[..., Array]:
        def of_a_deep_problem(x: Any, y: Any) -> Array:
            duals = as_points(y, self.count, "y")
            is_plain = duals.ndim == 1 and not is_precise(duals)
            found = self._by_the_chain_rule(x, np.append(1, duals)[None]) if is_plain else None
            return self._recorded_hessian(x, y) if found is None else found[0]

        return of_a_deep_problem if self._chain_rule else self._recorded_hessian

    @cached_property
    def _recorded_hessian(self) -> Callable[..., Array]:
        indices, slots = self.derivatives.lagrangian_hessian
        return self._kernel(slots, (self.n, self.n), indices, with_y=True)

    @cached_property
    def hessian_values(self) -> Callable[..., Array]:
        return self._kernel(self.derivatives.lagrangian_hessian.slots, with_y=True)

    @cached_property
    def hessians(self) -> Callable[..., Array]:
        indices, slots = self.derivatives.second
        return self._kernel(slots, (1 + self.count, self.n, self.n), indices)

    @cached_property
    def _second_values(self) -> Callable[..., Array]:
        return self._kernel(self.derivatives.second.slots)

    def curvatures(self, x: Any) -> SparseHessians:
        """The nonzero entries of each function's Hessian, at one point."""
        if (
            self._chain_rule
            and (found := self._by_the_chain_rule(x, np.eye(1 + self.count))) is not None
        ):
            return SparseHessians.of_dense(found)
        functions, rows, columns = self.derivatives.second.indices
        return SparseHessians(
            1 + self.count, self.n, functions, rows, columns, self._second_values(x)
        )

    @cached_property
    def is_quadratic(self) -> Mask:
        """For each function, whether its Hessian is constant; if it is deep, whether that is 0."""
        if self._chain_rule:
            return self.is_linear
        (functions, *_), slots = self.derivatives.second
        varying = [self.derivatives.tape.constants[slot] is None for slot in slots]
        return np.asarray(np.bincount(functions[varying], minlength=1 + self.count) == 0)

    @cached_property
    def _programs(self) -> dict[int, Program]:
        return {}

    def program(self, order: int) -> Program:
        """What gives every function's derivatives of one order, as `Derivatives.of_order` lists."""
        if order not in self._programs:
            slots = self.derivatives.of_order(order).slots
            self._programs[order] = Program(self.derivatives.tape, self.derivatives.x, slots)
        return self._programs[order]

    def exactly(self, order: int, x: Sequence[Any]) -> tuple[Indices, list[Any]]:
        """The indices and values of the derivatives of one order, at sympy numbers."""
        return self.derivatives.of_order(order).indices, self.program(order).run("exact", x)

    def accurately(self, order: int, x: Array) -> tuple[Indices, Array]:
        """The same at floats, and correctly rounded however much the formulas cancel."""
        program = self.program(order)
        with mpmath.workprec(_ACCURATE_BITS):
            point = [mpmath.mpf(value) for value in x.tolist()]
            values = np.array(program.run("precise", point), dtype=float)
            if program.has_pole and np.isnan(values).any():
                limits = Limits(program, lambda: self.derivatives.bound_rows.box)
                values = np.array(limits.run("precise", point), dtype=float)
        return self.derivatives.of_order(order).indices, values

    def composed(
        self, graph: Graph, matrix: Sequence[Sequence[Rational]], moved: Sequence[Node]
    ) -> list[Node]:
        """The functions at matrix @ moved, as nodes of another graph."""
        old = self.formulas
        images = {
            old.graph.variable(name): graph.sum(zip(row, moved, strict=True))
            for name, row in zip(old.variables, matrix, strict=True)
        }
        return old.graph.fold(old.roots, graph, images)
