"""How far an answer must be off before that is clearly more than its solver's tolerance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from degen.judging.measures import explained_violation
from degen.kkt.measures import constraint_terms, violation
from degen.model.problem import Problem
from degen.numerics.arrays import Array, max_norm

# A solver without a contract is held to this accuracy, which is looser than nearly all defaults.
_UNDECLARED_TOL = 1e-4
# Relative to the whole problem it is held to this, as the usual interior-point methods are.
_UNDECLARED_RELATIVE_TOL = 1e-8
# An error is clear at this many times the tolerance, since solvers scale their tests.
_SAFETY = 10
# No margin is below this, so that the judge's own accuracy of 1e-6 never decides a defect.
_LEAST_MARGIN = 1e-5
# A violation is also excused if a move by this fraction of the margin, times max(1, |x|), removes
# it. That shows a constraint in large units.
_NEGLIGIBLE_MOVE = 1e-3


@dataclass(frozen=True)
class Margin:
    """``clear`` is the least error that counts. It is relative to any size that exceeds 1.

    A tolerance may be meant for x, for the objective or for the KKT conditions, so a success is
    false only if it misses the margin in all three. It may also be relative to the largest terms of
    the whole problem, and so an error must exceed the fraction ``of_the_problem`` of those too.
    """

    clear: float
    of_the_problem: float

    @classmethod
    def of(cls, tol: float | None) -> Margin:
        clear = max(_SAFETY * (tol or _UNDECLARED_TOL), _LEAST_MARGIN)
        return cls(clear, _SAFETY * (tol or _UNDECLARED_RELATIVE_TOL))

    def distance(self, x: Array) -> float:
        """Within this distance, a point is as good as x."""
        return self.clear * max(1, max_norm(x))

    def is_much_lower(self, problem: Problem, lower: Array, x: Array) -> bool:
        """Whether the objective is clearly lower at one point than at x."""
        value = problem.objective(x)
        gain = value - problem.objective(lower)
        # A QP solver never sees the constant, which may cancel large terms.
        terms = np.nan_to_num(abs(value - problem.objective(0 * x)), posinf=0)
        return bool(gain > max(self.clear * max(1, abs(value)), self.of_the_problem * terms))

    def clear_violations(self, problem: Problem, x: Array) -> Array:
        """Each constraint's violation, with 0 for one that is small beside the row's terms."""
        violations = violation(problem.constraints(x), problem.n_eq)
        terms = np.nan_to_num(constraint_terms(problem.jacobian(x, sparse=True), x), posinf=0)
        by_a_move = explained_violation(problem, x, _NEGLIGIBLE_MOVE * self.distance(x))
        is_excused = (violations <= self.clear * np.maximum(terms, 1)) | (violations <= by_a_move)
        is_excused |= violations <= self.of_the_problem * terms.max(initial=0)
        return np.where(is_excused, 0, violations)
