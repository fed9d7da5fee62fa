"""Judge the claims that a problem is infeasible, or unbounded."""

from __future__ import annotations

from degen import wording
from degen.analysis.analysis import is_too_large
from degen.answers.reading import Answer
from degen.answers.statuses import StopReason
from degen.judging import feasibility
from degen.judging.evidence import global_solution, outcome_text, value_text, vector_text
from degen.judging.farkas import inconsistent_rows
from degen.judging.kinds import Judgement
from degen.judging.margins import Margin
from degen.kkt.measures import max_violation
from degen.model.classes import has_convex_constraints, least_scaled_curvature
from degen.model.problem import Problem
from degen.numerics.arrays import Array, max_norm
from degen.numerics.rank import EPSILON

# With a unit diagonal, a Hessian is positive definite beyond doubt if its eigenvalues exceed this.
_CLEAR_CURVATURE = 1e-6
# Iterates have diverged beyond this size. Ipopt by default says so at 1e20.
_DIVERGED = 1e15


def of_infeasibility(problem: Problem, x: Array | None, margin: Margin) -> Judgement:
    """Judge the claim that the problem is infeasible. It is right only if that is known or proved.

    A local solver promises no more than a locally least violation. So where the constraints are not
    convex, a feasible point elsewhere is no evidence against it.
    """

    def defect(cause: str, evidence: str) -> Judgement:
        return Judgement("false infeasibility", evidence, cause)

    if problem.outcome == "infeasible":
        return Judgement("right", outcome_text(problem))
    if (rows := inconsistent_rows(problem)) is not None:
        labels = wording.joined([problem.labels[row] for row in rows])
        return Judgement("right", f"in exact arithmetic, no point meets {labels}")
    is_convex = not is_too_large(problem) and has_convex_constraints(problem)
    if is_convex and (point := feasibility.feasible_point(problem, x)) is not None:
        evidence = f"the constraints are convex, and {vector_text(point)} meets them"
        return defect("the constraints are convex and consistent", evidence)
    if x is None:
        return Judgement("gave up", "it says infeasible, which was neither proved nor refuted")
    before = max_violation(problem.constraints(x), problem.n_eq)
    if before <= EPSILON and feasibility.meets_constraints(problem, x):
        return defect("its own x is feasible", f"x = {vector_text(x)} meets the constraints")
    if before > margin.clear and (point := feasibility.less_violating(problem, x)) is not None:
        after = max_violation(problem.constraints(point), problem.n_eq)
        evidence = (
            f"every violation falls from x = {vector_text(x)} to {vector_text(point)}, the largest "
            f"from {before:.6g} to {after:.6g}"
        )
        return defect("the violation can still fall", evidence)
    return Judgement("gave up", "it ended where the violation may be locally least")


def of_unboundedness(problem: Problem, answer: Answer) -> Judgement:
    """Judge the claim that the problem is unbounded. It is false only against a known bound."""
    if problem.outcome == "unbounded":
        return Judgement("right", outcome_text(problem))
    # With diverging iterates, Ipopt says only that the problem might be unbounded.
    says_diverged = answer.stop_reason is StopReason.DIVERGED
    if says_diverged and answer.x is not None and max_norm(answer.x) > _DIVERGED:
        return Judgement("gave up", "its iterates diverged")
    if (best := global_solution(problem)) is not None:
        evidence = f"the best value is {value_text(problem, best)}, at {vector_text(best)}"
        return Judgement("false unboundedness", evidence, "the problem has a global solution")
    if problem.outcome == "not attained":
        evidence = f"{outcome_text(problem)}: {problem.degeneracy}"
        return Judgement("false unboundedness", evidence, "the infimum is finite")
    if problem.evaluator.is_quadratic[0] and least_scaled_curvature(problem, 0) > _CLEAR_CURVATURE:
        evidence = "the objective is a strictly convex quadratic"
        return Judgement("false unboundedness", evidence, evidence)
    return Judgement("gave up", "it says unbounded, and no lower bound on the objective is known")
