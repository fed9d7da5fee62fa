"""How a run can end."""

from __future__ import annotations

from enum import Enum

from degen.answers.statuses import OURS, PointStatus


class Status(Enum):
    """Why a run ended. ``message`` says what that means and what to try."""

    CONVERGED = "converged"
    SINGULAR_SYSTEM = "singular system"
    INFEASIBLE_SUBPROBLEM = "infeasible subproblem"
    UNBOUNDED_SUBPROBLEM = "unbounded subproblem"
    SUBPROBLEM_FAILED = "subproblem failed"
    NO_DESCENT = "no descent"
    STEP_TOO_SHORT = "step too short"
    ITERATION_LIMIT = "iteration limit"
    NON_FINITE = "non-finite value"
    FRITZ_JOHN = "Fritz John point"
    LOCALLY_INFEASIBLE = "locally infeasible"
    UNBOUNDED = "unbounded"
    ROUNDING_LIMIT = "rounding limit"
    DIVERGED = "diverged"
    PLATEAU = "plateau"
    TIME_LIMIT = "time limit"

    @property
    def message(self) -> str:
        """What happened, and what to try."""
        return _MESSAGES[self]

    @property
    def is_solved(self) -> bool:
        """Whether the point is a KKT point, to the tolerance or to the accuracy of floats."""
        return OURS[self.value].meaning.point is PointStatus.KKT

    @property
    def is_stationary(self) -> bool:
        """Whether the point is a KKT point or a Fritz John point."""
        return OURS[self.value].meaning.point in (PointStatus.KKT, PointStatus.FRITZ_JOHN)


_MESSAGES = {
    Status.CONVERGED: "The stopping test holds.",
    Status.SINGULAR_SYSTEM: "The linear system for the step is singular. Try another start, or "
    "lm1, which needs no regularity.",
    Status.INFEASIBLE_SUBPROBLEM: "The linearized constraints are inconsistent. Try another "
    "start, or auto, which relaxes them.",
    Status.UNBOUNDED_SUBPROBLEM: "The quadratic subproblem is unbounded below. Try sqp-mh, which "
    "shifts the Hessian.",
    Status.SUBPROBLEM_FAILED: "The subproblem could not be solved accurately. Rescale the "
    "problem, or try another start.",
    Status.NO_DESCENT: "The step is no descent direction for the merit function. Try another "
    "start, or auto.",
    Status.STEP_TOO_SHORT: "The step became too short to make progress. Try another start, a "
    "larger tol, or more digits.",
    Status.ITERATION_LIMIT: (
        "The iteration limit was reached. Raise max_iter, or try another method."
    ),
    Status.NON_FINITE: "A value overflowed or is undefined. Start nearer the solution and inside "
    "the functions' domains.",
    Status.FRITZ_JOHN: "The iterates converged to a feasible point without multipliers (a Fritz "
    "John point). If it is the solution you want, restate the dependent constraints.",
    Status.LOCALLY_INFEASIBLE: "The violation of the scaled constraints is locally least here, but "
    "not zero. Check the constraints, or try another start.",
    Status.UNBOUNDED: "The objective falls without bound on feasible points. Add the missing "
    "constraint, or start near a local solution.",
    Status.ROUNDING_LIMIT: "The point is stationary to the accuracy of the derivatives, which "
    "leaves the residual above tol. Rescale the problem, or raise tol.",
    Status.DIVERGED: "A variable grows without bound while next to nothing is gained, so the "
    "infimum is probably not attained. Bound that variable, or restate the model.",
    Status.TIME_LIMIT: "The time limit was reached, and this is the best point so far. Raise "
    "time_limit, or start from here.",
    Status.PLATEAU: "The objective is level in floats here, and yet shows no minimum. Start "
    "where it depends on every variable, or rescale the problem.",
}


class Stop(Exception):
    """Raised by a method that runs one start at a time, to end the run with a status."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status
