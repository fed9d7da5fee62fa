"""The one loop: stopping, extrapolation, counting and history, for one start or a batch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from degen.numerics.arrays import Array, Mask, frozen, is_finite, norm
from solvers.core.method import Method, Step
from solvers.core.point import COUNTED, Model, Point
from solvers.core.record import Record
from solvers.core.result import Histories, Results
from solvers.core.status import Status, Stop

# mpmath never overflows, so a diverging run is ended where float64 would end it.
_OVERFLOW = 1e308
# Near a critical multiplier a step covers half the way, so twice the step covers nearly all.
EXTRAPOLATION = 2.0


@dataclass(frozen=True)
class Settings:
    tol: Any
    max_iter: int
    stop: Callable[[Array, Array], Any] | None
    callback: Callable[[Array, Array], Any] | None
    extrapolate: bool


class Run:
    """Starts leave the batch as they finish, so that none disturbs or slows the others."""

    def __init__(
        self, model: Model, method: Method, settings: Settings, x0: Array, y0: Array
    ) -> None:
        self.method, self.settings, size = method, settings, len(x0)
        self.x, self.y = x0.copy(), y0.copy()
        self.residual = np.zeros(size, dtype=x0.dtype)
        self.status = np.empty(size, dtype=object)
        self.nit, self.iteration = np.zeros(size, dtype=np.intp), 0
        self.counts = {kind: np.zeros(size, dtype=np.intp) for kind in COUNTED}
        self.histories = Histories(size)
        rows = np.arange(size) if method.batched else 0
        self.start = Point(model, x0[rows], y0[rows], self.counts, rows)

    def _rows(self, value: Any) -> Any:
        """The value with a batch axis."""
        return value if self.method.batched else np.asarray(value)[None]

    def _passes(self, point: Point, provisional: bool = False) -> Mask:
        stop, residual = self.settings.stop, self._rows(point.residual)
        if stop is None:
            return np.asarray(residual <= (-1 if provisional else self.settings.tol), dtype=bool)
        rows = zip(self._rows(point.x), self._rows(point.y), residual, strict=True)
        return np.array(
            [r < _OVERFLOW and bool(stop(frozen(x), frozen(y))) for x, y, r in rows], dtype=bool
        )

    def _record(self, point: Point, details: dict[str, Any]) -> None:
        x, y = self._rows(point.x), self._rows(point.y)
        entries = {"x": x, "y": y, "residual": self._rows(point.residual), **details}
        self.histories._append(self._rows(point.rows), entries)
        if self.settings.callback:
            for pair in zip(x, y, strict=True):
                self.settings.callback(*map(frozen, pair))

    def _retire(self, point: Point, done: Mask, status: Status, ahead: int = 0) -> None:
        rows = self._rows(point.rows)[done]
        self.x[rows], self.y[rows] = self._rows(point.x)[done], self._rows(point.y)[done]
        self.residual[rows] = self._rows(point.residual)[done]
        self.status[rows], self.nit[rows] = status, self.iteration + ahead

    def _survivors(self, step: Step, stalled: Any) -> Point | None:
        """Apply the stopping tests; the first that holds for a start gives its status."""
        point, limit = step.point, self.iteration >= self.settings.max_iter
        goes_on = step.provisional and not (
            self.method.batched or stalled or limit or self.settings.stop
        )
        if goes_on and point.residual < _OVERFLOW:
            return point  # So it is after most steps of auto, which runs one start at a time.
        passed = self._passes(point, step.provisional)
        broken = ~np.asarray(self._rows(point.residual) < _OVERFLOW, dtype=bool)
        done = passed | broken | stalled | limit
        if done.any():
            self._retire(point, done, Status.ITERATION_LIMIT)
            self._retire(point, done & stalled, Status.STEP_TOO_SHORT)
            self._retire(point, broken, Status.NON_FINITE)
            self._retire(point, passed, Status.CONVERGED)
            return None if done.all() else point.take(~done)
        return point

    def _iterate(self, point: Point, memory: Any) -> tuple[Step, Any] | None:
        direction = self.method.direction(point, memory)
        details: dict[str, Any] = {"step_size": 1.0}
        stalled: Any = False
        if direction is not None:
            done = ~self._rows(is_finite(direction).all(axis=-1))
            if done.any():
                overflow = ~self._rows(is_finite(point.hessian).all(axis=(-2, -1)))
                self._retire(point, done, self.method.no_step)
                self._retire(point, done & overflow, Status.NON_FINITE)
                if done.all():
                    return None
                point, direction = point.take(~done), direction[~done]
            if self.settings.extrapolate:
                ahead = point.moved(EXTRAPOLATION * direction)
                done = self._passes(ahead)
                if done.any():
                    last = ahead if done.all() else ahead.take(done)
                    self._record(last, {"step_size": EXTRAPOLATION, **self._extrapolated(last)})
                    self._retire(ahead, done, Status.CONVERGED, ahead=1)
                    if done.all():
                        return None
                    point, direction, ahead = point.take(~done), direction[~done], ahead.take(~done)
                details |= self._extrapolated(ahead)
            if shortest := self.method.shortest_step():
                stalled = np.asarray(
                    self._rows(norm(direction)) < point.scaled_to_precision(shortest), dtype=bool
                )
        step = self.method.advance(point, direction, memory)
        if self.settings.extrapolate and direction is None:
            details |= self._extrapolated(step.point)
        self._record(step.point, details | step.details)
        return step, stalled

    def _extrapolated(self, point: Point) -> dict[str, Any]:
        return {"extrapolated_x": self._rows(point.x), "extrapolated_y": self._rows(point.y)}

    def finish(self) -> Results:
        with np.errstate(all="ignore"):
            first = Step(self.method.prepare(self.start), provisional=self.method.provisional_start)
            self._record(first.point, {})
            memory = self.method.begin(first.point, self.settings.tol, self.settings.max_iter)
            outcome: tuple[Step, Any] | None = first, False
            while outcome and (point := self._survivors(*outcome)):
                try:
                    outcome = self._iterate(point, memory)
                except Stop as stop:
                    self._retire(point, np.array([True]), stop.status)
                    break
                self.iteration += 1
        counts = Record({kind: frozen(column) for kind, column in self.counts.items()})
        return Results(self.x, self.y, self.status, self.nit, self.residual, counts, self.histories)
