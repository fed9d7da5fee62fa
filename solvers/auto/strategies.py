"""What is tried, in order, and which of the outcomes is returned."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from degen.numerics.arrays import Array
from degen.numerics.rank import EPSILON
from degen.search.elimination import Budget
from solvers.auto import settings
from solvers.auto.endgame import Phase
from solvers.auto.escape import projected
from solvers.auto.finish import examined
from solvers.auto.review import objection
from solvers.auto.scaling import Frame, Iterate, guess_units
from solvers.auto.sparse.barrier import Barrier
from solvers.auto.sparse.form import Form
from solvers.auto.sparse.interior import InteriorPoint
from solvers.auto.sqp import FunnelSqp
from solvers.auto.structure import Box, Structure
from solvers.auto.verdict import Outcome, has_run_away, lost_digits
from solvers.core.point import Point
from solvers.core.status import Status

_SOLVED = (Status.CONVERGED, Status.ROUNDING_LIMIT)
_STOPPED_SHORT = (Status.ITERATION_LIMIT, Status.STEP_TOO_SHORT)
Strategy = Callable[[], Phase[Outcome | None]]


def _is_defined(point: Point) -> bool:
    return bool(np.isfinite(point.objective + point.constraints.sum() + point.residual))


def inside_the_bounds(point: Point) -> Point:
    """The start on or within the bounds, and moved a little if it has no value or slope there."""
    structure = Structure(point.model)
    box, y = Box(structure.bounds), np.where(structure.is_equality, point.y, point.y.clip(0))
    start = point.at(box.clip(point.x), y)
    if _is_defined(start):
        return start
    lengths = np.maximum(abs(start.x), 1)
    inside = box.interior(start.x, lengths)
    ahead = lengths * np.random.default_rng(0).uniform(0.5, 1, len(inside))
    moves = [0, *(sign * share for share in settings.NUDGES[::-1] for sign in (1, -1))]
    others = (point.at(box.interior(inside + move * ahead, lengths), y) for move in moves)
    return next(filter(_is_defined, others), start)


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
    if {rank, old_rank} == {0, 2} and np.isfinite(value + old_value):
        # A feasible point that is clearly lower beats an answer, whatever its status.
        margin = settings.CLEARLY_LOWER * max(1, abs(value), abs(old_value))
        stalled = (old if rank == 0 else new).iterate
        if projected(stalled, settings.VALUE_NOISE * EPSILON) is stalled:
            return value < old_value + (margin if rank == 0 else -margin)
    if (old.status, new.status) == (Status.ROUNDING_LIMIT, Status.CONVERGED):
        old_value += settings.IMPROVEMENT * max(old.iterate.frame.size, abs(old_value))
    return (rank, value + settings.IMPROVEMENT * abs(value) / 2) < (old_rank, old_value)


class Portfolio:
    """``best`` is the outcome to return so far."""

    def __init__(self, start: Point, tol: float) -> None:
        self.structure, self.tol, self.start = Structure(start.model), tol, start
        self.units = guess_units(start, self.structure)
        self.best: Outcome | None = None
        self.budget = Budget(settings.FAR_OPERATIONS)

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

    def _at_one_scale(self) -> Phase[Outcome | None]:
        """A variable that has gone far may have to take the small ones with it."""
        assert self.best is not None
        point, (lower, upper) = self.best.point, self.structure.bounds.box
        lengths = self.best.iterate.frame.lengths
        if self.best.is_an_answer or lengths.max() <= settings.STALE * lengths.min():
            return None
        units = np.where(upper > lower, np.minimum(upper - lower, lengths.max()), 1)
        return (yield from self._plain(point, units))

    def _through_the_interior(self) -> Phase[Outcome | None]:
        frame = self._framed(self.start).frame
        inside = self.start.at(frame.box.interior(self.start.x, frame.lengths), self.start.y)
        if not _is_defined(inside):
            return None
        barrier = Barrier(
            Form(self.structure, inside).in_the_scales_of(self._framed(inside).frame), inside
        )
        yield from InteriorPoint(barrier).run(settings.HANDOVER_BARRIER)
        has_run_away = abs(barrier.point.x / frame.lengths).max() > settings.LONGEST_STEP
        return None if has_run_away else (yield from self._plain(barrier.point))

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

    def _relaxed(self, products: list[int]) -> Phase[Outcome]:
        """Tighten the products slowly, so that the objective chooses the branch."""
        point, shift = self.start, np.zeros(self.structure.count)
        for share in settings.RELAXATIONS:
            shift[products] = share
            sqp = FunnelSqp(self._framed(point, shift=shift.copy()), self.tol)
            if end := (yield from sqp.approach(settings.RELAXED_STEPS, settings.RELAXED_STEP)):
                point = end.point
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
        # With one pair there are too few branches to choose from.
        if sum(map(len, self.structure.pairs.values())) > 1:
            yield partial(self._relaxed, self.structure.products)
        fallbacks: list[Strategy] = [
            self._through_the_interior,
            self._at_one_scale,
            self._from_the_best,
            self._cautious,
        ]
        fallbacks += [
            partial(self._restarted, s, i) for i, s in enumerate(settings.RESTART_SPREADS)
        ]
        if first.is_an_answer or first.status in (Status.UNBOUNDED, Status.DIVERGED):
            fallbacks = [self._through_the_interior, self._cautious]
        for strategy in fallbacks:
            best = self.best or first
            is_unbounded = best is not first and best.status is Status.UNBOUNDED
            if is_unbounded or (best.status in _SOLVED and not best.is_saddle):
                return
            yield strategy

    def run(self) -> Phase[Outcome]:
        self.best = first = yield from self._reviewed(self._plain(self.start))
        for strategy in self._strategies(first):
            outcome = yield from self._reviewed(strategy())
            if outcome is not None and _is_better(outcome, self.best):
                self.best = outcome
        if self.best.status in _STOPPED_SHORT:
            # At a singular root of high order, no method gets the violation down to rounding.
            limit = examined(self.best.iterate, 1.0)
            if limit.meets(self.tol) and not objection(
                limit.iterate, self.budget, is_an_answer=True
            ):
                return Outcome(Status.CONVERGED, limit.iterate)
        return (yield from self._polished(self.best))

    def _afresh(self, point: Point) -> Phase[Outcome]:
        """With the scales of this point, and not those of the start."""
        return self._plain(point, np.minimum(self.units, self.structure.natural_lengths(point.x)))

    def _has_stale_scales(self, outcome: Outcome) -> bool:
        """The scales of a far start make a real slope or curvature look like rounding."""
        lengths = outcome.iterate.frame.lengths
        growth = (lengths / self.structure.natural_lengths(outcome.point.x)).max()
        return bool(growth > settings.STALE) and outcome.status is not Status.UNBOUNDED

    def _reviewed(self, phase: Phase[Any]) -> Phase[Any]:
        """The phase's outcome once nothing speaks against it, or what that leads to."""
        outcome: Outcome | None = yield from phase
        for remaining in reversed(range(settings.REVIEWS)):
            if outcome is None or outcome.status is Status.UNBOUNDED:
                break
            if remaining and self._has_stale_scales(outcome):
                fresh = yield from self._afresh(outcome.point)
                outcome = outcome if _is_better(outcome, fresh) else fresh
            is_feasible = abs(outcome.point.violation).max(initial=0) <= settings.LARGEST_VIOLATION
            if not (outcome.is_an_answer or is_feasible or outcome.status is Status.DIVERGED):
                break
            is_stuck = outcome.status is not Status.CONVERGED or remaining + 1 < settings.REVIEWS
            if is_feasible and is_stuck and has_run_away(outcome.iterate, self._framed(self.start)):
                return Outcome(Status.UNBOUNDED, outcome.iterate)
            found = objection(outcome.iterate, self.budget, is_an_answer=outcome.is_an_answer)
            if found is None:
                break
            point = outcome.point.at(found.x, outcome.point.y)
            if found.status:
                return Outcome(found.status, outcome.iterate.frame.at(point))
            gain = float(outcome.point.objective - point.objective)
            least = settings.NEGLIGIBLE_GAIN * max(1, abs(outcome.point.objective))
            is_far = abs(found.x / np.maximum(self.units, 1)).max() > settings.FAR_FROM_THE_START
            if outcome.status is Status.DIVERGED and (is_far or gain <= least):
                break
            if not remaining:
                return Outcome(Status.PLATEAU, outcome.iterate) if outcome.is_an_answer else outcome
            yield outcome.iterate.report("finish")
            yield outcome.iterate.frame.at(point).report("escape")
            outcome = yield from self._afresh(point)
        return outcome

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
