"""What is tried, in order, and which of the outcomes is returned."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from degen.analysis.complementarity.pairs import PairFinder
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON
from solvers.auto import settings
from solvers.auto.finish import examined
from solvers.auto.interior import InteriorPoint
from solvers.auto.scaling import Frame, Iterate, guess_units
from solvers.auto.sqp import FunnelSqp, Phase
from solvers.auto.structure import Box, Structure
from solvers.auto.verdict import Outcome, lost_digits
from solvers.point import Point
from solvers.status import Status

_SOLVED = (Status.CONVERGED, Status.ROUNDING_LIMIT)
_STOPPED_SHORT = (Status.ITERATION_LIMIT, Status.STEP_TOO_SHORT)
Strategy = Callable[[], Phase[Outcome | None]]


def _is_defined(point: Point) -> bool:
    return bool(np.isfinite(point.objective + point.constraints.sum() + point.residual))


def inside_the_bounds(point: Point) -> Point:
    """The start on or within the bounds, and off them if the functions are undefined there."""
    structure = Structure(point.model)
    box, y = Box(structure.bounds), np.where(structure.is_equality, point.y, point.y.clip(0))
    start = point.at(box.clip(point.x), y)
    if _is_defined(start):
        return start
    return point.at(box.interior(start.x, np.maximum(abs(start.x), 1)), y)


def _preference(outcome: Outcome) -> tuple[int, float]:
    """Less is better: answers by their objective, then explanations, then the least violation."""
    point, status = outcome.point, outcome.status
    objective, violation = float(point.objective), float(abs(point.violation).max(initial=0))
    if outcome.is_saddle:
        return 2, -np.inf
    if outcome.is_an_answer or status is Status.DIVERGED:
        # Multipliers are worth a little objective, so that rounding does not decide.
        return 0, objective + settings.IMPROVEMENT * abs(objective) * (status not in _SOLVED)
    if status is Status.UNBOUNDED:
        return 1, 0.0
    if violation <= settings.LARGEST_VIOLATION:
        return 2, objective
    # A stall is worth returning only if it is clearly nearer to feasible than a proved minimum.
    return 3, violation * (1 if status is Status.LOCALLY_INFEASIBLE else 2)


def _is_better(new: Outcome, old: Outcome) -> bool:
    distance = abs((new.point.x - old.point.x) / old.iterate.frame.lengths).max()
    # Just beyond a cusp, rounding makes a point look feasible, with huge multipliers.
    blur = settings.SAME_ANSWER if new.status is Status.CONVERGED else settings.NEAREST_ESCAPE
    if old.status is Status.FRITZ_JOHN and distance <= blur:
        return False
    (rank, value), (old_rank, old_value) = _preference(new), _preference(old)
    if (old.status, new.status) == (Status.ROUNDING_LIMIT, Status.CONVERGED):
        old_value += settings.IMPROVEMENT * max(old.iterate.frame.size, abs(old_value))
    return (rank, value + settings.IMPROVEMENT * abs(value) / 2) < (old_rank, old_value)


class Portfolio:
    """``best`` is the outcome to return so far."""

    def __init__(self, start: Point, tol: float) -> None:
        self.structure, self.tol, self.start = Structure(start.model), tol, start
        self.units = guess_units(start, self.structure)
        self.best: Outcome | None = None

    def _framed(
        self, point: Point, units: Array | None = None, shift: Array | float = 0.0
    ) -> Iterate:
        box = Box(self.structure.bounds)
        return Frame(self.structure, box, self.units if units is None else units, point, shift).at(
            point
        )

    def _plain(self, point: Point, units: Array | None = None, **options: Any) -> Phase[Outcome]:
        return FunnelSqp(self._framed(point, units), self.tol, **options).run(
            settings.STRATEGY_STEPS
        )

    def _from_the_best(self, steps: int = settings.STRATEGY_STEPS) -> Phase[Outcome]:
        """Go on, with each variable scaled by its own value."""
        assert self.best is not None
        point, lengths = self.best.point, self.best.iterate.frame.lengths
        units = np.maximum(abs(point.x), settings.SMALLEST_RELATIVE_LENGTH * lengths)
        start = self._framed(point, np.where(point.x == 0, lengths, units))
        return FunnelSqp(start, self.tol).run(steps)

    def _through_the_interior(self) -> Phase[Outcome | None]:
        frame = self._framed(self.start).frame
        inside = self.start.at(frame.box.interior(self.start.x, frame.lengths), self.start.y)
        if not _is_defined(inside):
            return None
        end = yield from InteriorPoint(self._framed(inside)).run()
        has_run_away = abs(end.point.x / frame.lengths).max() > settings.LONGEST_STEP
        return None if has_run_away else (yield from self._plain(end.point))

    def _continued(self) -> Phase[Outcome | None]:
        """More steps for a run that was only slow."""
        if self.best is None or self.best.status is not Status.ITERATION_LIMIT:
            return None
        sqp = FunnelSqp(self._framed(self.best.point), self.tol, is_patient=True)
        return (yield from sqp.run(settings.CONTINUED_STEPS))

    def _cautious(self) -> Phase[Outcome]:
        options = {"radius": settings.CAUTIOUS_RADIUS, "width": settings.CAUTIOUS_WIDTH}
        return self._plain(self.start, np.ones(self.structure.n), **options)

    def _restarted(self, spread: float, seed: int) -> Phase[Outcome | None]:
        origin = self._framed(self.start)
        offset = spread * np.random.default_rng(seed).uniform(-1, 1, self.structure.n)
        lengths = origin.frame.lengths
        target = origin.frame.box.interior(self.start.x + offset * lengths, lengths)
        moved = origin.moved(
            origin.admissible((target - self.start.x) / lengths), 0 * origin.values
        )
        if not moved.is_defined:
            return None
        yield moved.report("restart")
        return (yield from self._plain(moved.point))

    def _products(self) -> list[int]:
        """The complementarity constraints, if there are several pairs, and so many branches."""
        model, structure = self.structure.model, self.structure
        curved = np.flatnonzero(~structure.is_linear & ~structure.is_equality).tolist()
        if not isinstance(model, Problem) or not curved:
            return []
        found = PairFinder(model).find(curved, expand=False)
        return list(found) if sum(map(len, found.values())) > 1 else []

    def _relaxed(self, products: list[int]) -> Phase[Outcome]:
        """Tighten the products slowly, so that the objective chooses the branch."""
        point, shift = self.start, np.zeros(self.structure.count)
        for share in settings.RELAXATIONS:
            shift[products] = share
            sqp = FunnelSqp(self._framed(point, shift=shift.copy()), self.tol)
            outcome = yield from sqp.run(settings.RELAXED_STEPS, until=settings.RELAXED_STEP)
            if outcome.status is Status.ITERATION_LIMIT:
                point = outcome.point
        return (yield from self._plain(point))

    def _has_drifted(self, outcome: Outcome) -> bool:
        """Along a family of solutions a run can drift out to where rounding exceeds tol."""
        lengths = np.maximum(abs(self.start.x), self.units)
        return bool(abs(outcome.point.x / lengths).max() > settings.RESCALING_GROWTH)

    def _strategies(self, first: Outcome) -> Iterator[Strategy]:
        if first.status is Status.ROUNDING_LIMIT and self._has_drifted(first):
            yield self._cautious
        if first.status in _SOLVED and not (first.is_degenerate or first.is_saddle):
            return
        if products := self._products():
            yield partial(self._relaxed, products)
        fallbacks: list[Strategy] = [
            self._through_the_interior,
            self._from_the_best,
            self._cautious,
        ]
        fallbacks += [
            partial(self._restarted, s, i) for i, s in enumerate(settings.RESTART_SPREADS)
        ]
        fallbacks.append(self._continued)
        if first.is_an_answer or first.status in (Status.UNBOUNDED, Status.DIVERGED):
            fallbacks = [self._through_the_interior, self._cautious]
        for strategy in fallbacks:
            best = self.best or first
            is_unbounded = best is not first and best.status is Status.UNBOUNDED
            if is_unbounded or (best.status in _SOLVED and not best.is_saddle):
                return
            yield strategy

    def run(self) -> Phase[Outcome]:
        self.best = first = yield from self._plain(self.start)
        for strategy in self._strategies(first):
            outcome = yield from strategy()
            if outcome is not None and _is_better(outcome, self.best):
                self.best = outcome
        if self.best.status in _STOPPED_SHORT:
            # At a singular root of high order, no method gets the violation down to rounding.
            limit = examined(self.best.iterate, 1.0)
            if limit.meets(self.tol):
                return Outcome(Status.CONVERGED, limit.iterate)
        self.best = yield from self._polished(self.best)
        return (yield from self._without_stale_scales(self.best))

    def _without_stale_scales(self, solution: Outcome) -> Phase[Outcome]:
        """The scales of a far start can make a real slope look like rounding."""
        if solution.status is not Status.ROUNDING_LIMIT:
            return solution
        units = guess_units(solution.point, self.structure)
        if (solution.iterate.frame.lengths / units).max() <= settings.RESCALING_GROWTH:
            return solution
        outcome = yield from self._plain(solution.point, units)
        return outcome if _is_better(outcome, solution) else solution

    def _polished(self, solution: Outcome) -> Phase[Outcome]:
        """Where variables differ by many orders, the small ones need scales of their own."""
        if solution.status not in _SOLVED:
            return solution
        lost = lost_digits(solution.point)
        is_rounded = solution.status is Status.ROUNDING_LIMIT and self.structure.noise == EPSILON
        if (
            lost <= settings.ALL_DIGITS + settings.VALUE_NOISE * self.structure.noise
            and not is_rounded
        ):
            return solution
        outcome = yield from self._from_the_best(settings.POLISHING_STEPS)
        is_sharper = outcome.status is solution.status and lost_digits(outcome.point) < lost
        return (
            outcome
            if is_sharper or (is_rounded and outcome.status is Status.CONVERGED)
            else solution
        )
