"""What a run returns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np

from degen.numerics.arrays import Array, Indices, Mask, frozen
from solvers.core.record import Record
from solvers.core.status import Status


def _freeze(result: Any, state: dict[str, Any]) -> None:
    vars(result).update(
        {k: frozen(v) if isinstance(v, np.ndarray) else v for k, v in state.items()}
    )


@dataclass(frozen=True, eq=False)
class Result:
    """One run. ``counts`` and ``history`` read as attributes or by key.

    Attributes
    ----------
    x : numpy.ndarray
        The last primal iterate.
    y : numpy.ndarray
        The last dual one.
    status : Status
        Why the run ended.
    nit : int
        The number of iterations.
    residual : object
        The last KKT residual.
    counts : Record
        The evaluations and subproblems.
    history : Record
        ``x``, ``y`` and ``residual`` from the start on, and each iteration's ``step_size`` and
        whatever else the method decided.
    """

    x: Array
    y: Array
    status: Status
    nit: int
    residual: Any
    counts: Record
    history: Record = field(repr=False)

    def __post_init__(self) -> None:
        _freeze(self, vars(self))

    __setstate__ = _freeze

    @property
    def success(self) -> bool:
        """Whether the stopping test holds."""
        return self.status is Status.CONVERGED

    @property
    def message(self) -> str:
        """The status, in a sentence."""
        return self.status.message


class Histories(Sequence[Record]):
    """The history of each start of a batch, cut from the batch's log when asked for."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._log: list[tuple[Indices, dict[str, Any]]] = []

    def _append(self, rows: Indices, entries: dict[str, Any]) -> None:
        self._log.append((rows, entries))

    def __len__(self) -> int:
        return self._size

    @overload
    def __getitem__(self, index: int) -> Record: ...
    @overload
    def __getitem__(self, index: slice) -> list[Record]: ...
    def __getitem__(self, index: int | slice) -> Record | list[Record]:
        if isinstance(index, slice):
            return [self[i] for i in range(self._size)[index]]
        row, steps = range(self._size)[index], []
        for rows, entries in self._log:
            at = int(rows.searchsorted(row))
            if at < len(rows) and rows[at] == row:
                steps.append(
                    {
                        k: v[at] if isinstance(v, np.ndarray) and v.ndim else v
                        for k, v in entries.items()
                    }
                )
        columns = {key: [step[key] for step in steps] for key in ("x", "y", "residual")}
        for key in dict.fromkeys(["step_size", *(key for step in steps for key in step)]):
            columns.setdefault(key, [step.get(key, np.nan) for step in steps[1:]])
        return Record({key: frozen(column) for key, column in columns.items()})


@dataclass(frozen=True, eq=False)
class Results:
    """Many runs: the fields of `Result`, with one row for each start. Indexing gives a `Result`.

    Attributes
    ----------
    x, y : numpy.ndarray
        The last iterates.
    status, nit, residual : numpy.ndarray
        How each run ended, its number of steps, and its KKT residual.
    counts : mapping
        Each run's evaluations, by kind.
    history : sequence
        Each run's iterates.
    """

    x: Array
    y: Array
    status: Any
    nit: Indices
    residual: Array
    counts: Record
    history: Sequence[Record] = field(repr=False)

    def __post_init__(self) -> None:
        _freeze(self, vars(self))

    __setstate__ = _freeze

    @property
    def success(self) -> Mask:
        """For each run, whether the stopping test holds."""
        return np.asarray(self.status == Status.CONVERGED)

    @property
    def message(self) -> tuple[str, ...]:
        """Each status, in a sentence."""
        return tuple(status.message for status in self.status)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, i: int) -> Result:
        counts = Record({kind: int(column[i]) for kind, column in self.counts.items()})
        return Result(
            self.x[i],
            self.y[i],
            self.status[i],
            int(self.nit[i]),
            self.residual[i],
            counts,
            self.history[i],
        )

    def __iter__(self) -> Iterator[Result]:
        return (self[i] for i in range(len(self)))


def concatenate(parts: Sequence[Results]) -> Results:
    """The runs of several batches as one batch."""
    x, y, status, nit, residual = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("x", "y", "status", "nit", "residual")
    )
    counts = Record(
        {k: frozen(np.concatenate([p.counts[k] for p in parts])) for k in parts[0].counts}
    )
    return Results(x, y, status, nit, residual, counts, tuple(h for p in parts for h in p.history))
