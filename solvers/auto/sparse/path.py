"""The default method on a large problem: the interior-point method, then the finish."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from degen.numerics.arrays import Indices
from solvers.auto import settings
from solvers.auto.sparse.finish import finish, relative_error
from solvers.auto.sparse.form import Form, largest
from solvers.auto.sparse.interior import InteriorPoint, pushed_inside
from solvers.auto.structure import Structure
from solvers.core.method import Step
from solvers.core.point import Point
from solvers.core.status import Status


@dataclass(frozen=True)
class Ending:
    status: Status
    point: Point

    @property
    def is_solved(self) -> bool:
        return self.status in (Status.CONVERGED, Status.ROUNDING_LIMIT)


def _ending(point: Point, tol: float, otherwise: Status) -> Ending:
    error, violation = relative_error(point), largest(point.violation)
    if point.residual <= tol and error <= settings.NOT_STATIONARY:
        return Ending(Status.CONVERGED, point)
    if error <= settings.STATIONARY and violation <= settings.LARGEST_VIOLATION * max(1, largest(point.x)):
        return Ending(Status.ROUNDING_LIMIT, point)
    return Ending(otherwise, point)


def _attempt(structure: Structure, start: Point, tol: float, products: Indices, push: float, barrier: float) -> Generator[Step, None, Ending]:
    start = pushed_inside(start, *structure.bounds.box, push)
    interior = InteriorPoint(Form(structure, start, products), start, barrier)
    best, until = None, settings.FIRST_FINISH
    while True:
        status = yield from interior.run(settings.SPARSE_STEPS, until)
        if status and interior.error(0) > settings.POLISH_RESIDUAL:
            return _ending(best or interior.point, tol, status)
        for stabilized in (False, True):
            point, has_converged = yield from finish(interior, stabilized=stabilized)
            best = point if best is None or point.residual < best.residual else best
            if has_converged and (ending := _ending(point, tol, Status.STEP_TOO_SHORT)).is_solved:
                return ending
            if structure.is_linear[interior.form.rows].all():
                break
        if status or interior.barrier <= settings.FINAL_BARRIER:
            return _ending(best, tol, status or Status.STEP_TOO_SHORT)
        until = interior.barrier * settings.BARRIER_DECAY


def sparse_path(start: Point, tol: float) -> Generator[Step, None, Ending]:
    structure = Structure(start.model)
    products = np.array(structure.products, dtype=np.intp)
    return (yield from _attempt(structure, start, tol, products, settings.BOUND_PUSH, settings.INITIAL_BARRIER))
