"""The strategies for large problems. Each runs the interior-point method and the local phase."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from degen.numerics.arrays import max_norm
from solvers.auto.bounds import Box, perturbed
from solvers.auto.degenerate_part import degenerate_part, solve_in_blocks
from solvers.auto.dense_path import DensePath
from solvers.auto.interior.barrier import Barrier, BarrierIterate
from solvers.auto.interior.method import InteriorPoint
from solvers.auto.interior.restoration import restore
from solvers.auto.interior.standard_form import StandardForm
from solvers.auto.iterate import Phase
from solvers.auto.local.sparse import SparseLocalPhase, kkt_error, solved_status
from solvers.auto.log import LOG, Part, log_use
from solvers.auto.options import Options
from solvers.auto.path import Path, Strategy
from solvers.auto.review.sparse import SparseReviewer
from solvers.auto.termination import Termination
from solvers.auto.unbounded import is_feasible_far_out
from solvers.core.point import Point
from solvers.core.status import Status


class SparsePath(Path):
    """The interior-point method from the start, from a feasible point, and from a perturbed one."""

    name = "interior-point method"

    def __init__(
        self,
        start: Point,
        tol: float,
        options: Options,
        follow: Callable[[Path], Phase[Termination]],
    ) -> None:
        """``follow`` runs the strategies of another path, as on a part of the problem."""
        super().__init__(start, tol, options)
        self._follow = follow
        self._last_barrier: Barrier
        self._reviewer = SparseReviewer(start, options, lambda: self._last_barrier, self._resumed)

    def first(self) -> Phase[Termination]:
        return self._solve_and_review(self._barrier(self.start))

    def further(self) -> Iterator[Strategy]:
        if strategy := self._for_the_degenerate_part():
            yield strategy
        if self.best.status in (Status.FRITZ_JOHN, Status.DIVERGED):
            return
        if self._is_feasible_stall():
            reason = f"{self.best.shortcoming}, and the scales of the start may not suit that point"
            yield Strategy(Part.SPARSE_RESCALING, reason, self._rescaled)
        if not self.best.status.is_solved and self.best.status is not Status.UNBOUNDED:
            barrier = self._barrier(self.start)
            if not (barrier.form.is_linear or barrier.iterate.is_feasible):
                # Where rows are nearly dependent, a Newton step is huge and may leave the basin.
                reason = f"{self.best.shortcoming}, and the start is infeasible"
                yield Strategy(Part.FEASIBILITY_FIRST, reason, partial(self._restored, barrier))
        if not self.best.is_minimum and self.best.status is not Status.UNBOUNDED:
            reason = f"{self.best.shortcoming}, and the start may be a special point"
            yield Strategy(Part.SPARSE_RESTART, reason, self._restarted)

    def _is_feasible_stall(self) -> bool:
        is_stall = self.best.status in (Status.STEP_TOO_SHORT, Status.ITERATION_LIMIT)
        return is_stall and self.best.violation <= self.options.sparse_path.nearly_feasible

    def _barrier(self, point: Point, *, by_own_sizes: bool = False) -> Barrier:
        """The barrier problem, started a little inside the bounds from this point."""
        box = Box(self.structure.bounds, self.options.bounds)
        sizes = np.maximum(1, abs(point.x))
        inside = point.at(box.interior(point.x, sizes), point.y)
        form = StandardForm(self.structure, self.options, inside, self.structure.products)
        if by_own_sizes:
            form.measure_by(sizes, point)
        return Barrier(form, inside)

    def _restored(self, barrier: Barrier) -> Phase[Termination]:
        """Restore feasibility, and only then minimize."""
        if failure := (yield from _to_feasibility(barrier)):
            return Termination(failure, barrier.point)
        return (yield from self._solve_and_review(barrier))

    def _rescaled(self) -> Phase[Termination]:
        """Go on from the best point, with each variable measured by its size there."""
        return self._solve_and_review(self._barrier(self.best.point, by_own_sizes=True))

    def _restarted(self) -> Phase[Termination | None]:
        """Start again at a random point nearby, since symmetric iterates may end at a saddle."""
        point = self.best.point if self.best.status.is_solved else self.start
        scales = np.maximum(1, abs(point.x))
        x = perturbed(point.x, scales, self.options.sparse_path.restart_spread, seed=0)
        barrier = self._barrier(point.at(x, point.y))
        if not np.isfinite(barrier.point.residual + barrier.point.objective):
            return None
        return (yield from self._solve_and_review(barrier))

    def _for_the_degenerate_part(self) -> Strategy | None:
        """The strategy for a stall that a few variables cause, if this is one."""
        best, problem, tol, options = self.best, self.structure.problem, self.tol, self.options
        if problem is None or not self._is_feasible_stall():
            return None
        part = degenerate_part(best.point, options)
        if part is None:
            return None

        def dense(start: Point) -> Phase[Termination]:
            return self._follow(DensePath(start, tol, options))

        def sparse(start: Point) -> Phase[Termination]:
            return SparsePath(start, tol, options, self._follow).first()

        reason = f"{best.shortcoming}, and {part.variables.sum()} variables hold it back"

        def run() -> Phase[Termination | None]:
            blocks = solve_in_blocks(problem, best.point, part, dense, sparse, tol, options)
            result = yield from blocks
            if result is not None and result.status.is_solved:
                # The dense path has reviewed only the moves within its part.
                return (yield from self._reviewer.reviewed(result))
            return result

        return Strategy(Part.DEGENERATE_PART, reason, run)

    def _resumed(self, point: Point) -> Phase[Termination]:
        barrier = self._barrier(point)
        barrier.mu = self.options.sparse_path.resumed_barrier
        return self._solve(barrier)

    def _solve_and_review(self, barrier: Barrier) -> Phase[Termination]:
        result = yield from self._solve(barrier)
        return (yield from self._reviewer.reviewed(result))

    def _solve(self, barrier: Barrier) -> Phase[Termination]:
        """Lower the barrier parameter, and try the local phase at each small one."""
        own, schedule = self.options.sparse_path, self.options.interior
        method, self._last_barrier = InteriorPoint(barrier), barrier
        failure = yield from method.run(own.first_local_barrier, own.steps_per_barrier)
        best, is_saddle = barrier.point, False
        while failure is not Status.DIVERGED:
            for variant, local, steps in self._local_attempts(barrier, failure):
                has_converged = yield from steps
                outcome = "converged" if has_converged else "did not converge"
                message = "%s steps at the barrier parameter %.0e %s"
                log_use(Part.SPARSE_LOCAL_PHASE, message, variant, barrier.mu, outcome)
                if has_converged and (status := solved_status(local.best, self.tol, self.options)):
                    return Termination(status, local.best)
                best, is_saddle = min(best, local.best, key=kkt_error), local.is_saddle
            if failure or barrier.mu <= schedule.final_barrier:
                if status := solved_status(best, self.tol, self.options):
                    return Termination(status, best, is_saddle=is_saddle)
                return Termination(failure or Status.STEP_TOO_SHORT, best)
            next_barrier = barrier.mu * schedule.barrier_decay
            failure = yield from method.run(next_barrier, own.steps_per_barrier)
        return (yield from self._after_running_away(barrier.point))

    def _local_attempts(
        self, barrier: Barrier, failure: Status | None
    ) -> Iterator[tuple[str, SparseLocalPhase, Phase[bool]]]:
        """The attempts at the local phase from here, each with its name and its steps."""
        if not self.options.uses(Part.SPARSE_LOCAL_PHASE):
            return
        if failure and not barrier.error(0) <= self.options.sparse_path.local_error:
            return
        newton = SparseLocalPhase(barrier, is_stabilized=False)
        yield "Newton", newton, newton.run()
        # With linear constraints the Hessian does not depend on y, so y cannot slow Newton down.
        if not barrier.form.is_linear:
            stabilized = SparseLocalPhase(barrier, is_stabilized=True)
            yield "stabilized", stabilized, stabilized.run()
        # A linear rate that stabilization does not cure still leads to the solution.
        if newton.was_converging:
            yield "further Newton", newton, newton.run(accepts_linear_rate=True)

    def _after_running_away(self, far: Point) -> Phase[Termination]:
        """Decide between an unbounded problem, an infimum at infinity, and an infeasible one."""
        if not is_feasible_far_out(far, self.options.unbounded):
            return Termination(Status.STEP_TOO_SHORT, far)
        LOG.debug("the iterates have run away, so a feasible point is sought near the start")
        barrier = self._barrier(self.start)
        if failure := (yield from _to_feasibility(barrier)):
            return Termination(failure, barrier.point)
        near = barrier.iterate.point
        # An objective that falls faster than the root of the distance is taken to have no bound.
        decrease = near.objective - far.objective
        is_steep = decrease > max_norm(near.gradient) * max_norm(far.x) ** 0.5
        return Termination(Status.UNBOUNDED if is_steep else Status.DIVERGED, far)


def _to_feasibility(barrier: Barrier) -> Phase[Status | None]:
    """Move the barrier's iterate to a feasible point, or else return why that failed."""

    def is_feasible(iterate: BarrierIterate) -> bool:
        return iterate.is_feasible

    failure = None if is_feasible(barrier.iterate) else (yield from restore(barrier, is_feasible))
    # The slacks may lag behind a point that is feasible itself.
    tolerance = barrier.form.options.termination.feasibility_tolerance
    return None if max_norm(barrier.point.violation) <= tolerance else failure
