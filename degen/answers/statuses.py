"""The one table of statuses: ours, AMPL's, Pyomo's, scipy's, Ipopt's and Uno's.

A status says two things: why the run stopped (`StopReason`), and what the solver takes its last
point to be (`PointStatus`). Each protocol mixes the two in its own way, so every status is first
read as that pair, a `Meaning`, and every status that degen writes is derived from one. The claim to
which a solver is held follows from that pair.
"""

from __future__ import annotations

import re
from enum import Enum
from typing import NamedTuple

# The claims with which a solver reports a success, from the strongest to the weakest. "stopped"
# says only that the steps or the gains became small.
SUCCESSES = ("solved", "stopped", "feasible")
CLAIMS = (*SUCCESSES, "infeasible", "unbounded", "gave up")


class StopReason(Enum):
    """Why a run stopped."""

    CONVERGED = "stopping test"
    # A looser test holds, and the solver can get no nearer to the tolerance that it was given.
    ACCEPTABLE = "looser stopping test"
    DIVERGED = "diverging iterates"
    SMALL_STEP = "small step"
    NO_PROGRESS = "no progress"
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    EVALUATION_ERROR = "evaluation error"
    ALGORITHM_ERROR = "algorithm error"
    INTERRUPTED = "interruption"
    UNKNOWN = "unknown"


class PointStatus(Enum):
    """What the solver takes its last point to be."""

    KKT = "KKT point"
    # Feasible and stationary, but without multipliers, so that no KKT test vouches for it.
    FRITZ_JOHN = "Fritz John point"
    FEASIBLE = "feasible"
    # The violation is positive, and locally least.
    LOCALLY_INFEASIBLE = "locally infeasible"
    # The objective falls without bound along the way to it.
    UNBOUNDED = "unbounded"
    UNKNOWN = "unknown"


_CLAIM_OF_POINT = {
    PointStatus.KKT: "solved",
    PointStatus.FEASIBLE: "feasible",
    PointStatus.LOCALLY_INFEASIBLE: "infeasible",
    PointStatus.UNBOUNDED: "unbounded",
}


class Meaning(NamedTuple):
    """What a status says, in terms that do not depend on the solver."""

    stop_reason: StopReason
    point: PointStatus = PointStatus.UNKNOWN

    @property
    def claim(self) -> str:
        """The one of CLAIMS that the status makes."""
        if self.point is PointStatus.FEASIBLE and self.stop_reason is StopReason.SMALL_STEP:
            return "stopped"
        return _CLAIM_OF_POINT.get(self.point, "gave up")


_SOLVED = Meaning(StopReason.CONVERGED, PointStatus.KKT)
_ACCEPTABLE = Meaning(StopReason.ACCEPTABLE, PointStatus.KKT)
_FRITZ_JOHN = Meaning(StopReason.CONVERGED, PointStatus.FRITZ_JOHN)
_INFEASIBLE = Meaning(StopReason.CONVERGED, PointStatus.LOCALLY_INFEASIBLE)
_UNBOUNDED = Meaning(StopReason.CONVERGED, PointStatus.UNBOUNDED)
# Ipopt infers from large iterates alone that the problem might be unbounded.
_PERHAPS_UNBOUNDED = Meaning(StopReason.DIVERGED, PointStatus.UNBOUNDED)
_DIVERGED = Meaning(StopReason.DIVERGED)
_SMALL_STEP = Meaning(StopReason.SMALL_STEP)
_FEASIBLE_SMALL_STEP = Meaning(StopReason.SMALL_STEP, PointStatus.FEASIBLE)
_FEASIBLE_POINT = Meaning(StopReason.CONVERGED, PointStatus.FEASIBLE)
_NO_PROGRESS = Meaning(StopReason.NO_PROGRESS)
_ITERATION_LIMIT = Meaning(StopReason.ITERATION_LIMIT)
_TIME_LIMIT = Meaning(StopReason.TIME_LIMIT)
_EVALUATION_ERROR = Meaning(StopReason.EVALUATION_ERROR)
_ALGORITHM_ERROR = Meaning(StopReason.ALGORITHM_ERROR)
_INTERRUPTED = Meaning(StopReason.INTERRUPTED)
_UNKNOWN = Meaning(StopReason.UNKNOWN)


# ---- Ours


class OurStatus(NamedTuple):
    """A `solvers.Status`: what it means, and its ``status`` in the result of `solvers.minimize`."""

    meaning: Meaning
    scipy_code: int


# By the value of each member of `solvers.Status`.
OURS = {
    "converged": OurStatus(_SOLVED, 0),
    "singular system": OurStatus(_ALGORITHM_ERROR, 1),
    "infeasible subproblem": OurStatus(_ALGORITHM_ERROR, 2),
    "unbounded subproblem": OurStatus(_ALGORITHM_ERROR, 3),
    "subproblem failed": OurStatus(_ALGORITHM_ERROR, 4),
    "no descent": OurStatus(_NO_PROGRESS, 5),
    "step too short": OurStatus(_SMALL_STEP, 6),
    "iteration limit": OurStatus(_ITERATION_LIMIT, 7),
    "non-finite value": OurStatus(_EVALUATION_ERROR, 8),
    "Fritz John point": OurStatus(_FRITZ_JOHN, 9),
    "locally infeasible": OurStatus(_INFEASIBLE, 10),
    "unbounded": OurStatus(_UNBOUNDED, 11),
    "rounding limit": OurStatus(_ACCEPTABLE, 12),
    "diverged": OurStatus(_DIVERGED, 13),
    "plateau": OurStatus(_NO_PROGRESS, 14),
    "time limit": OurStatus(_TIME_LIMIT, 15),
}


# ---- AMPL's solve_result_num

AMPL_FAILURE = 500
# The hundreds are AMPL's: solved, solved but in doubt, infeasible, unbounded, stopped at a limit.
# Diverging iterates have reached a limit on their size, which says nothing about the objective.
_AMPL_CODES = {
    _SOLVED: 0,
    _ACCEPTABLE: 1,
    _FRITZ_JOHN: 100,
    _INFEASIBLE: 200,
    _UNBOUNDED: 300,
    _ITERATION_LIMIT: 400,
    _TIME_LIMIT: 401,
    _DIVERGED: 402,
}
# Within a hundred each solver numbers as it likes, so only the hundreds are read.
_BY_AMPL_HUNDREDS = {
    0: _SOLVED,
    1: Meaning(StopReason.CONVERGED),
    2: _INFEASIBLE,
    3: _UNBOUNDED,
    5: _ALGORITHM_ERROR,
}
# Older versions of Ipopt write "divering".
_SAYS_DIVERGING = re.compile("diverg|divering", re.IGNORECASE)
_SAYS_EITHER = re.compile("infeasible or unbounded|unbounded or infeasible", re.IGNORECASE)


def to_ampl(meaning: Meaning) -> int:
    """The solve_result_num that says this."""
    return _AMPL_CODES.get(meaning, AMPL_FAILURE)


def from_ampl(code: int, message: str) -> Meaning:
    """What a solve_result_num means. The solver's message can only weaken its claim."""
    meaning = _BY_AMPL_HUNDREDS.get(code // 100, _UNKNOWN)
    if meaning in (_INFEASIBLE, _UNBOUNDED) and _SAYS_EITHER.search(message):
        return _UNKNOWN
    if meaning == _UNBOUNDED and _SAYS_DIVERGING.search(message):
        return _PERHAPS_UNBOUNDED
    return meaning


# ---- Pyomo

# The TerminationCondition of pyomo.contrib.solver. Of two with one meaning, the first is written.
_PYOMO = {
    "convergenceCriteriaSatisfied": _SOLVED,
    "locallyInfeasible": _INFEASIBLE,
    "provenInfeasible": _INFEASIBLE,
    "unbounded": _UNBOUNDED,
    "iterationLimit": _ITERATION_LIMIT,
    "maxTimeLimit": _TIME_LIMIT,
    "minStepLength": _SMALL_STEP,
    "error": _ALGORITHM_ERROR,
    "interrupted": _INTERRUPTED,
    "unknown": _UNKNOWN,
    "infeasibleOrUnbounded": _UNKNOWN,
    "objectiveLimit": _UNKNOWN,
}
# The further names in the TerminationCondition of pyomo.opt, which the older factory returns.
_OLDER_PYOMO = {
    "optimal": _SOLVED,
    "locallyOptimal": _SOLVED,
    "globallyOptimal": _SOLVED,
    "feasible": Meaning(StopReason.UNKNOWN, PointStatus.FEASIBLE),
    "infeasible": _INFEASIBLE,
    "maxIterations": _ITERATION_LIMIT,
    "maxEvaluations": _ITERATION_LIMIT,
    "solverFailure": _ALGORITHM_ERROR,
    "internalSolverError": _ALGORITHM_ERROR,
    "userInterrupt": _INTERRUPTED,
    "resourceInterrupt": _INTERRUPTED,
    **dict.fromkeys(("other", "noSolution", "invalidProblem", "licensingProblems"), _UNKNOWN),
}
# Pyomo has no condition of their own for these.
_NEAREST_IN_PYOMO = {
    _ACCEPTABLE: _SOLVED,
    _FRITZ_JOHN: _SOLVED,
    _EVALUATION_ERROR: _ALGORITHM_ERROR,
}
# Pyomo's SolutionStatus is about the point, and its "infeasible" is no claim about the problem.
_PYOMO_SOLUTION_STATUS = {
    PointStatus.KKT: "optimal",
    PointStatus.FRITZ_JOHN: "feasible",
    PointStatus.FEASIBLE: "feasible",
    PointStatus.LOCALLY_INFEASIBLE: "infeasible",
}


def to_pyomo(meaning: Meaning, *, is_feasible: bool) -> tuple[str, str]:
    """The names of the TerminationCondition and the SolutionStatus of pyomo.contrib.solver.

    ``is_feasible`` is measured at the point, and counts where the meaning leaves that open.
    """
    nearest = _NEAREST_IN_PYOMO.get(meaning, meaning)
    condition = next((name for name, said in _PYOMO.items() if said == nearest), "unknown")
    measured = "feasible" if is_feasible else "infeasible"
    return condition, _PYOMO_SOLUTION_STATUS.get(meaning.point, measured)


def from_pyomo(condition: str, solution_status: str | None) -> Meaning | None:
    """What the names mean, from either factory. Convergence solves only if the point is optimal."""
    meaning = _BY_LETTERS.get(_letters(condition))
    solution_status = solution_status and _letters(solution_status)
    if meaning != _SOLVED or solution_status in (None, "optimal", "ok"):
        return meaning
    point = PointStatus.FEASIBLE if solution_status == "feasible" else PointStatus.UNKNOWN
    return Meaning(StopReason.CONVERGED, point)


# ---- scipy

# The ``status`` of scipy's own methods when a callback raises StopIteration.
SCIPY_INTERRUPTED = 99
# The methods of ``minimize`` number their statuses each in its own way, so their messages are read:
# those of SLSQP, trust-constr, L-BFGS-B (now and before scipy 1.15), TNC, COBYQA and COBYLA.
_SLSQP_INCOMPATIBLE = "Inequality constraints incompatible"
_SCIPY = {
    "Optimization terminated successfully": _SOLVED,
    _SLSQP_INCOMPATIBLE: _ALGORITHM_ERROR,
    "Positive directional derivative for linesearch": _NO_PROGRESS,
    "Iteration limit reached": _ITERATION_LIMIT,
    "`gtol` termination condition is satisfied.": _SOLVED,
    "`xtol` termination condition is satisfied.": _FEASIBLE_SMALL_STEP,
    "The maximum number of function evaluations is exceeded.": _ITERATION_LIMIT,
    "`callback` raised `StopIteration`.": _INTERRUPTED,
    "CONVERGENCE: NORM OF PROJECTED GRADIENT <= PGTOL": _SOLVED,
    "CONVERGENCE: RELATIVE REDUCTION OF F <= FACTR*EPSMCH": _FEASIBLE_SMALL_STEP,
    "CONVERGENCE: REL_REDUCTION_OF_F_<=_FACTR*EPSMCH": _FEASIBLE_SMALL_STEP,
    "Converged (|f_n-f_(n-1)| ~= 0)": _FEASIBLE_SMALL_STEP,
    "Converged (|x_n-x_(n-1)| ~= 0)": _FEASIBLE_SMALL_STEP,
    "The lower bound for the trust-region radius has been reached": _FEASIBLE_SMALL_STEP,
    "Return from COBYLA because the trust region radius reaches its lower bound.": (
        _FEASIBLE_SMALL_STEP
    ),
}
# A method of ``minimize`` warns with these words, and then solves another problem.
SCIPY_IGNORES_CONSTRAINTS = r"Method \S+ cannot handle (constraints|bounds)"
_LINPROG = {0: _SOLVED, 1: _ITERATION_LIMIT, 2: _INFEASIBLE, 3: _UNBOUNDED}


def from_linprog(code: int, message: str) -> Meaning:
    """What the ``status`` of ``linprog`` or ``milp`` means."""
    # scipy also gives status 2 to a model that HiGHS refuses, as for an entry of 1e15.
    if "model error" in message.lower():
        return _ALGORITHM_ERROR
    return _LINPROG.get(code, _ALGORITHM_ERROR)


# ---- Ipopt

# Its ApplicationReturnStatus, which cyipopt gives by number and CasADi by name.
IPOPT = {
    0: ("Solve_Succeeded", _SOLVED),
    1: ("Solved_To_Acceptable_Level", _ACCEPTABLE),
    2: ("Infeasible_Problem_Detected", _INFEASIBLE),
    3: ("Search_Direction_Becomes_Too_Small", _SMALL_STEP),
    4: ("Diverging_Iterates", _PERHAPS_UNBOUNDED),
    5: ("User_Requested_Stop", _INTERRUPTED),
    6: ("Feasible_Point_Found", _FEASIBLE_POINT),
    -1: ("Maximum_Iterations_Exceeded", _ITERATION_LIMIT),
    -2: ("Restoration_Failed", _ALGORITHM_ERROR),
    -3: ("Error_In_Step_Computation", _ALGORITHM_ERROR),
    -4: ("Maximum_CpuTime_Exceeded", _TIME_LIMIT),
    -5: ("Maximum_WallTime_Exceeded", _TIME_LIMIT),
    -10: ("Not_Enough_Degrees_Of_Freedom", _ALGORITHM_ERROR),
    -11: ("Invalid_Problem_Definition", _ALGORITHM_ERROR),
    -12: ("Invalid_Option", _ALGORITHM_ERROR),
    -13: ("Invalid_Number_Detected", _EVALUATION_ERROR),
    -100: ("Unrecoverable_Exception", _ALGORITHM_ERROR),
    -101: ("NonIpopt_Exception_Thrown", _ALGORITHM_ERROR),
    -102: ("Insufficient_Memory", _ALGORITHM_ERROR),
    -199: ("Internal_Error", _ALGORITHM_ERROR),
}


def from_ipopt(code: int) -> tuple[str, Meaning]:
    """The name and the meaning of Ipopt's status with this number."""
    return IPOPT.get(code, (f"Ipopt's status {code}", _UNKNOWN))


# ---- Uno

UNO_ALGORITHMIC_ERROR = "Algorithmic error"
# Each SolutionStatus in Uno's own words, and in those of CasADi's plugin. An infeasible small step
# is a stall, and no claim about the problem.
_UNO_SOLUTION_STATUSES = (
    ("Feasible KKT point", "Converged with feasible KKT point", _SOLVED),
    ("Feasible FJ point", "Converged with feasible FJ point", _FRITZ_JOHN),
    ("Infeasible stationary point", "Converged with infeasible stationary point", _INFEASIBLE),
    ("Feasible small step", "Terminated with feasible small step", _FEASIBLE_SMALL_STEP),
    ("Infeasible small step", "Terminated with infeasible small step", _SMALL_STEP),
    ("Unbounded problem", "Terminated with unbounded problem", _UNBOUNDED),
    ("Suboptimal point", "Terminated with not optimal point", _UNKNOWN),
)
_UNO = {
    **{own: meaning for own, _, meaning in _UNO_SOLUTION_STATUSES},
    **{plugins: meaning for _, plugins, meaning in _UNO_SOLUTION_STATUSES},
    # Its OptimizationStatus, beside the limits, which it words as we do.
    "Evaluation error": _EVALUATION_ERROR,
    UNO_ALGORITHMIC_ERROR: _ALGORITHM_ERROR,
    "User termination": _INTERRUPTED,
}


# ---- NLopt

_NLOPT = {
    "FTOL_REACHED": _FEASIBLE_SMALL_STEP,
    "XTOL_REACHED": _FEASIBLE_SMALL_STEP,
    "MAXEVAL_REACHED": _ITERATION_LIMIT,
    "MAXTIME_REACHED": _TIME_LIMIT,
    "ROUNDOFF_LIMITED": _NO_PROGRESS,
}


# ---- A status in words, from any solver

_PLAIN_WORDS = {
    **dict.fromkeys(("solved", "success", "ok"), _SOLVED),
    **dict.fromkeys(("gave up", "failed", "failure"), _UNKNOWN),
}


def _letters(words: str) -> str:
    """The form in which "Feasible KKT point" and FEASIBLE_KKT_POINT are the same."""
    return re.sub(r"[\W_]", "", words).lower()


WORDS = {
    "Any solver": _PLAIN_WORDS,
    "Pyomo": _PYOMO | _OLDER_PYOMO,
    "scipy's `minimize`": _SCIPY,
    "Ipopt": dict(IPOPT.values()),
    "Uno": _UNO,
    "NLopt": _NLOPT,
    # CasADi flags this stall as a success.
    "SLEQP": {"deadpoint": _SMALL_STEP},
    "degen": {words: status.meaning for words, status in OURS.items()},
}
_BY_LETTERS = {
    _letters(words): meaning for table in WORDS.values() for words, meaning in table.items()
}


def from_words(words: str, *, has_linear_constraints: bool = False) -> Meaning | None:
    """What a status in any solver's words means, or None if the table does not have it."""
    # SLSQP speaks of the linearized constraints, which are the problem's own if all are linear.
    if has_linear_constraints and _letters(words) == _letters(_SLSQP_INCOMPATIBLE):
        return _INFEASIBLE
    return _BY_LETTERS.get(_letters(words))


def claim_of(meaning: Meaning | None, success: bool | None) -> str | None:
    """The claim that a status and a flag of success make together; None if neither says anything.

    A status of infeasible or unbounded outweighs the flag, which CasADi sets for Uno's. So does an
    acceptable point, which some interfaces flag as a failure. Otherwise the flag decides whether it
    is a success, and the status can weaken that to "stopped" or "feasible".
    """
    if meaning is None:
        return None if success is None else "solved" if success else "gave up"
    outweighs_flag = meaning in (_ACCEPTABLE, _INFEASIBLE, _UNBOUNDED, _PERHAPS_UNBOUNDED)
    if success is None or outweighs_flag:
        return meaning.claim
    if not success:
        return "gave up"
    if meaning.stop_reason is StopReason.SMALL_STEP:
        return "stopped"
    return "feasible" if meaning.claim == "feasible" else "solved"
