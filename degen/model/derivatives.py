"""A problem's functions and their nonzero derivatives, as slots of one tape."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from degen.model.bounds import BoundRows
from degen.model.differentiation import Differentiator
from degen.model.formulas import Formulas
from degen.model.garbage import without_collection
from degen.model.graph import SUM, VARIABLE
from degen.model.program import Program
from degen.model.tape import Slot, Tape, rounded
from degen.numerics.arrays import Indices, Mask


class Entries(NamedTuple):
    """Entries of a sparse array: their indices, one axis to a row, and their slots."""

    indices: Indices
    slots: list[Slot]

    @classmethod
    def of(cls, rows: list[tuple[int, ...]], axes: int) -> Entries:
        """From rows of indices that each end with the slot."""
        table = np.array(sorted(rows), dtype=np.intp).reshape(len(rows), axes + 1).T
        return cls(np.ascontiguousarray(table[:-1]), table[-1].tolist())

    def where(self, kept: Mask) -> Entries:
        return Entries(self.indices[:, kept], np.array(self.slots, dtype=np.intp)[kept].tolist())


class Derivatives:
    """Function 0 is the objective, and function i + 1 is constraint i.

    Each order is recorded when first asked for, with the function as the first index.
    """

    @without_collection()
    def __init__(self, formulas: Formulas) -> None:
        self._formulas, self.tape = formulas, Tape()
        self.x = [self.tape.variable(name) for name in formulas.variables]
        self.values = self.tape.lower(formulas.graph, formulas.roots)
        self.y = [self.tape.variable(i) for i in range(len(self.values) - 1)]
        self._column = {slot: column for column, slot in enumerate(self.x)}
        self._differentiator = Differentiator(self.tape)

    def _differentiated(self, indices: list[list[int]], slots: list[Slot]) -> list[tuple[int, ...]]:
        return [
            (*index, self._column[variable], slope)
            for index, slot in zip(indices, slots, strict=True)
            for variable, slope in self._differentiator.gradient(slot).items()
        ]

    @cached_property
    @without_collection()
    def first(self) -> Entries:
        indices = [[function] for function in range(len(self.values))]
        return Entries.of(self._differentiated(indices, self.values), 2)

    @cached_property
    def is_linear(self) -> Mask:
        """For each function, whether its gradient is constant."""
        varying = [self.tape.constants[slot] is None for slot in self.first.slots]
        linear = np.ones(len(self.values), dtype=bool)
        linear[self.first.indices[0, varying]] = False
        return linear

    @cached_property
    @without_collection()
    def second(self) -> Entries:
        """Both triangles."""
        rows: list[tuple[int, ...]] = []
        for function in np.flatnonzero(~self.is_linear).tolist():
            for a, b, slot in self._differentiator.hessian(self.values[function]):
                i, j = self._column[a], self._column[b]
                rows.append((function, i, j, slot))
                if i != j:
                    rows.append((function, j, i, slot))
        return Entries.of(rows, 3)

    @cached_property
    def third(self) -> Entries:
        return Entries.of(
            self._differentiated(self.second.indices.T.tolist(), self.second.slots), 4
        )

    def of_order(self, order: int) -> Entries:
        if order:
            return getattr(self, ("first", "second", "third")[order - 1])  # type: ignore[no-any-return]
        return Entries(np.arange(len(self.values))[None], self.values)

    @cached_property
    @without_collection()
    def lagrangian_hessian(self) -> Entries:
        """Both triangles, in terms of x and y."""
        tape, weights = self.tape, [Tape.ONE, *self.y]
        sums: dict[tuple[int, int], Slot] = {}
        for function, i, j, slot in zip(
            *self.second.indices.tolist(), self.second.slots, strict=True
        ):
            if i >= j:
                term = tape.mul(weights[function], slot)
                sums[i, j] = sums[j, i] = tape.add(sums.get((i, j), Tape.ZERO), term)
        return Entries.of([(*place, slot) for place, slot in sums.items()], 2)

    @cached_property
    @without_collection()
    def bound_rows(self) -> BoundRows:
        functions, columns = self.first.indices
        alone = np.bincount(functions, minlength=len(self.values)) == 1
        single = self.first.where((functions > 0) & (alone & self.is_linear)[functions])
        functions, columns = single.indices
        slopes = np.array([self.tape.constants[slot] for slot in single.slots], dtype=float)
        levels = np.array(list(map(self._level, functions.tolist(), slopes.tolist())), dtype=float)
        kept = np.isfinite(levels)
        return BoundRows(
            len(self.x),
            self._formulas.n_eq,
            len(self.y),
            functions[kept] - 1,
            columns[kept],
            slopes[kept],
            levels[kept],
        )

    def _level(self, function: int, slope: float) -> float:
        """Where a linear function of one variable is 0; correctly rounded if that is rational."""
        graph = self._formulas.graph
        kind, operands, data = graph.nodes[self._formulas.roots[function]]
        if kind == VARIABLE:
            return 0.0
        if kind == SUM and len(operands) == 1 and graph.nodes[operands[0]][0] == VARIABLE:
            return rounded(Fraction(-data[0], data[1]))
        program = Program(self.tape, self.x, [self.values[function]])
        with np.errstate(all="ignore"):
            return float(-program.run("array", list(np.zeros(len(self.x))))[0] / np.float64(slope))
