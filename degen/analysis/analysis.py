"""`Analysis`, the public face of the package: the facts about one point, gathered in one object.

It chooses the dense or the sparse back end by the problem's size, and then knows it only as an
`Examination`. The facts that only a small problem has are computed from that back end's
derivatives.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import sympy
from numpy.typing import ArrayLike

from degen.analysis.complementarity.mpcc import Complementarity
from degen.analysis.examination import Examination
from degen.analysis.large.examination import LargeExamination
from degen.analysis.linear.arithmetic import Matrix
from degen.analysis.linear.enumeration import (
    FEW_CASES,
    FEW_VARIABLES,
    enumeration_limit,
    report_limit,
)
from degen.analysis.multipliers.critical import CriticalSet
from degen.analysis.multipliers.curvature import is_positive_on_cone
from degen.analysis.multipliers.dependence import minimal_dependent_sets
from degen.analysis.multipliers.multiplier_set import MultiplierSet
from degen.analysis.multipliers.two_regularity import (
    are_constraints_two_regular,
    is_lagrange_system_two_regular,
)
from degen.analysis.optimality.examination import DenseExamination
from degen.analysis.optimality.uniqueness import Flatness
from degen.analysis.optimality.verdict import Verdict, for_a_maximum
from degen.analysis.point.derivatives import LocalDerivatives, read_vector
from degen.errors import LimitExceeded, Undecided
from degen.model.problem import Problem
from degen.model.solution_sets import KnownPoint
from degen.numerics.arrays import Vector, format_vector
from degen.numerics.tolerance import DEFAULT_TOL, near_miss

# Up to here the linear algebra is dense: at this size one factorization takes about a second.
MAX_VARIABLES = 1000
# A dense Jacobian has at most this many entries.
_MAX_ENTRIES = 5 * MAX_VARIABLES**2
# Exact elimination treats each number such as exp(2) as an unknown, and swells with more of them.
_FEW_FUNCTIONS = 4


def is_too_large(problem: Problem) -> bool:
    """Whether a problem is too large for dense linear algebra, and so gets the sparse analysis."""
    return problem.n > MAX_VARIABLES or problem.n * len(problem.labels) > _MAX_ENTRIES


def _examine(problem: Problem, point: Matrix, tol: float) -> Examination:
    """The back end that suits the problem's size."""
    if not is_too_large(problem):
        return DenseExamination(problem, point, tol)
    size_limit = f"{MAX_VARIABLES} variables and {_MAX_ENTRIES} entries in the Jacobian"
    return LargeExamination(problem, point.astype(float), tol, size_limit)


class Analysis:
    """The facts about one point, each computed when first asked for. See `analyze`.

    Parameters
    ----------
    problem : Problem
        The problem.
    x : object
        The point, with one entry for each variable.
    tol : float, optional
        The distance by which x may be off.
    known : KnownPoint, optional
        The listed solution that x is, if any.
    """

    _x: Vector
    _tol: float
    _given: Problem
    _known: KnownPoint | None
    _examination: Examination

    def __init__(
        self, problem: Problem, x: Any, tol: float = DEFAULT_TOL, known: KnownPoint | None = None
    ) -> None:
        if not 0 < tol < 1:
            raise ValueError(f"tol must lie between 0 and 1; got {tol}")
        point = read_vector(x, problem.n, "x")
        fields: dict[str, Any] = {
            "_examination": _examine(problem, point, tol),
            "_known": known,
            "_given": problem,
            "_tol": tol,
            "_x": known.x if known else Vector(point.tolist()),
        }
        for name, field in fields.items():
            object.__setattr__(self, name, field)

    @property
    def _local(self) -> LocalDerivatives:
        """The dense derivatives. For a large problem this raises LimitExceeded."""
        return self._examination.local

    @property
    def _is_plainly_a_solution(self) -> bool:
        """A verdict for trials, which spares a regular point its proof and its search.

        A large problem gets neither in any case, since each takes seconds.
        """
        is_small = isinstance(self._examination, DenseExamination)
        return self._examination.is_regular or (is_small and bool(self.verdict))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("an Analysis is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return Analysis, (self._given, self.x, self.tol, self._known)

    @property
    def problem(self) -> Problem:
        """The problem; on the kink of a Fischer-Burmeister equation, with that as a pair."""
        return self._examination.problem

    @property
    def x(self) -> Vector:
        """The point, as it was given."""
        return self._x

    @property
    def value(self) -> Any:
        """The objective's value at x."""
        return self._examination.value

    @property
    def is_exact(self) -> bool:
        """Whether the facts come from exact arithmetic."""
        return bool(self._examination.is_exact)

    @property
    def tol(self) -> float:
        """The distance by which x may be off."""
        return self._tol

    @property
    def refined(self) -> Vector:
        """The point that the facts are about: x itself if it is exact, else one within ``tol``."""
        return Vector(self._examination.point.tolist())

    @property
    def offset(self) -> float:
        """The distance from x to `refined`."""
        return float(np.linalg.norm(self.x - np.asarray(self.refined)))

    @property
    def close_calls(self) -> tuple[str, ...]:
        """The decisions that a slightly different ``tol``, or rounding, could change."""
        texts: dict[str, str] = {}
        for call in self._examination.close_calls:
            texts.setdefault(call.decision, call.text)
        return tuple(texts.values())

    @cached_property
    def verdict(self) -> Verdict:
        """Whether x is a local solution or, if it holds a float, within ``tol`` of one."""
        if self._known and self._known.is_minimiser:
            listed = Verdict("yes", "it is among the known solutions", is_proved=True)
            return self._examination.proof_of_minimum() or listed
        verdict, outcome = self._examination.verdict, self._given.outcome
        if self._given.maximize:
            verdict = replace(verdict, reason=for_a_maximum(verdict.reason))
        if verdict and not verdict.is_proved and outcome not in (None, "solvable"):
            return Verdict("undecided", f"{verdict.reason}, but the problem's outcome is {outcome}")
        if (missed := self.missed_solution) is None:
            return verdict
        distance = float(np.linalg.norm(self.x - np.asarray(missed.refined)))
        return replace(verdict, reason=f"{verdict.reason}; {near_miss(distance)}")

    @cached_property
    def missed_solution(self) -> Analysis | None:
        """For a near miss, the analysis of the solution that lies a little beyond ``tol``."""
        point = None if self._known else self._examination.missed_solution
        return None if point is None else Analysis(self._given, point, self.tol)

    @cached_property
    def flat(self) -> Flatness | None:
        """The directions in which the solution is, or may be, not unique; else None."""
        return None if self.verdict.is_strict else self._examination.flatness()

    @property
    def is_global(self) -> bool | None:
        """Whether a known solution is a global minimiser; None if that is not known."""
        return self._known.is_global if self._known else None

    @property
    def is_isolated(self) -> bool | None:
        """Whether a known solution is apart from all other local ones; None if not known."""
        return self._known.is_isolated if self._known else None

    @property
    def active(self) -> tuple[int, ...]:
        """The equalities and the active inequalities, by position in y."""
        return self._examination.active

    @property
    def violated(self) -> tuple[int, ...]:
        """The constraints that x breaks. An infeasible point has no multipliers."""
        return self._examination.violated

    @property
    def weakly_active(self) -> tuple[int, ...]:
        """The active inequalities whose multiplier is always 0; () if there are no multipliers."""
        return self._examination.weakly_active

    @property
    def rank(self) -> int:
        """The rank of the active constraints' gradients."""
        return self._examination.rank

    @property
    def licq(self) -> bool:
        """Whether the active constraints' gradients are linearly independent."""
        return self.rank == len(self.active)

    @property
    def mfcq(self) -> bool:
        """Whether no combination of active gradients with mu >= 0 vanishes."""
        return self._examination.mfcq

    @cached_property
    def dependent(self) -> tuple[tuple[int, ...], ...]:
        """The minimal sets of active constraints whose gradients are linearly dependent."""
        found = minimal_dependent_sets(
            self._local.arithmetic, self._local.jacobian[list(self.active)]
        )
        return tuple(tuple(self.active[i] for i in members) for members in found)

    @property
    def dependent_basis(self) -> tuple[tuple[int, ...], ...]:
        """Small sets from `dependent`, one for each missing rank, from which all others follow."""
        return self._examination.dependent_basis

    @property
    def multipliers(self) -> MultiplierSet:
        """The set of Lagrange multipliers, which may be empty."""
        return self._examination.multipliers

    @cached_property
    def critical(self) -> CriticalSet:
        """The multipliers at which the Lagrangian's Hessian is singular along the constraints."""
        return CriticalSet(self._local, self._local.kkt_multipliers)

    @property
    def mpcc(self) -> Complementarity | None:
        """The MPCC conditions, or None if the problem has no complementarity constraints."""
        return self._examination.mpcc

    def _second_order(self, y: ArrayLike, strong: bool) -> bool:
        """SOSC at y, or its ``strong`` form, which ignores the weakly active constraints."""
        local = self._local
        vector, arithmetic = local.read_multiplier(y)
        if not self._local.kkt_multipliers.contains(vector, arithmetic):
            return False
        if local.kkt_multipliers.dim == 0:  # y only approximates what is known better
            vector, arithmetic = local.kkt_multipliers.center, local.arithmetic
        weakly_active = [i for i in local.active_inequalities if not arithmetic.sign(vector[i])]
        strongly_active = [i for i in self.active if i not in weakly_active]
        return is_positive_on_cone(
            local, vector, arithmetic, strongly_active, [] if strong else weakly_active
        )

    def sosc(self, y: ArrayLike) -> bool:
        """Whether y is a multiplier whose Hessian is positive on the critical cone."""
        return self._second_order(y, strong=False)

    def ssosc(self, y: ArrayLike) -> bool:
        """Whether y is a multiplier whose Hessian is positive on the null space of the equalities
        and of the constraints with mu > 0.
        """
        return self._second_order(y, strong=True)

    def is_two_regular(self, direction: ArrayLike, y: ArrayLike | None = None) -> bool:
        """2-regularity in a direction, with the active constraints taken as equalities.

        Without y it is that of the constraints, in a direction of size n (fis20, section 3.2).
        With y it is that of the Lagrange system at (x, y), in a direction of size
        n + n_eq + n_ineq (i21, section 2).
        """
        if y is None:
            return are_constraints_two_regular(self._local, direction)
        return is_lagrange_system_two_regular(self._local, direction, y)

    def summary(self) -> dict[str, str]:
        """The facts in words, by heading. One that is past a limit says so."""
        if (listed := for_listings(self)) is not self:
            return listed.summary() | {"point": format_vector(self.x), "value": str(self.value)}
        labels = self.problem.labels

        def named(indices: tuple[int, ...]) -> str:
            return ", ".join(labels[i] for i in indices) or "none"

        def answer(holds: bool) -> str:
            return "holds" if holds else "fails"

        def dependent() -> str:
            try:
                with report_limit(self.active):
                    sets, more = self.dependent, ""
            except LimitExceeded:
                sets, more = self.dependent_basis, ", and those that follow from these"
            return ", ".join(f"{{{named(s)}}}" for s in sets) + more or "none"

        def multipliers() -> str:
            found = self.multipliers
            with contextlib.suppress(LimitExceeded), report_limit(self.active):
                return str(found)
            extent = "bounded" if found.is_bounded else "unbounded"
            return f"dimension {found.dim}, {extent}; its vertices and rays are not listed"

        def critical() -> str:
            if self.critical.is_empty is not False or self.problem.n <= FEW_VARIABLES:
                return str(self.critical)
            with contextlib.suppress(LimitExceeded), enumeration_limit(FEW_CASES):
                return str(self.critical)
            return "some exist; their many index sets are not listed"

        def mpcc() -> str:
            if self.mpcc is None:
                return ""
            kind = self.mpcc.stationarity
            stationarity = "strongly stationary" if kind == "S" else "not strongly stationary"
            if kind not in ("S", None):
                stationarity += f", but {kind}-stationary"
            parts = [stationarity, f"MPCC-LICQ {answer(self.mpcc.licq)}"]
            if self.mpcc.multipliers.dim == 0:
                parts.append(f"MPCC-SOSC {answer(self.mpcc.sosc())}")
            return "; ".join(parts)

        facts: dict[str, Callable[[], object]] = {
            "point": lambda: format_vector(self.x, digits=12),
            "value": lambda: self.value,
            "violated": lambda: named(self.violated) if self.violated else "",
            "active": lambda: named(self.active),
            "rank": lambda: f"{self.rank} of {len(self.active)}",
            "LICQ": lambda: answer(self.licq),
            "MFCQ": lambda: answer(self.mfcq),
            "dependent": dependent,
            "multipliers": multipliers,
            "critical": critical,
            "MPCC": mpcc,
            "close calls": lambda: "; ".join(self.close_calls),
        }
        texts = {}
        for heading, fact in facts.items():
            try:
                texts[heading] = str(fact())
            except (LimitExceeded, Undecided) as limit:
                texts[heading] = f"not listed: {limit}"
        return {heading: text for heading, text in texts.items() if text}

    def __str__(self) -> str:
        return "\n".join(f"{heading:12} {text}" for heading, text in self.summary().items())

    def __repr__(self) -> str:
        return f"<Analysis of {self.problem.name} at {format_vector(self.x)}>"


def is_stationarity_decided(analysis: Analysis) -> bool:
    """False where the sparse analysis found no stationary point, and did not show that there is
    none.
    """
    return analysis._examination.is_stationarity_decided


def for_listings(analysis: Analysis) -> Analysis:
    """The analysis whose sets a report lists: the same in floats, where exact ones swell."""
    if not analysis.is_exact or not isinstance(analysis._examination, DenseExamination):
        return analysis
    entries = analysis._local.jacobian[list(analysis.active)].flat
    if len(set().union(*(entry.atoms(sympy.Function) for entry in entries))) <= _FEW_FUNCTIONS:
        return analysis
    return Analysis(analysis._given, np.asarray(analysis.x, float), analysis.tol, analysis._known)


class KnownSolution(KnownPoint):
    """A point that a problem lists among its solutions."""

    def analysis(self, problem: Problem) -> Analysis:
        return Analysis(problem, self.x, known=self)


def analyze(problem: Problem, x: ArrayLike, *, tol: float = DEFAULT_TOL) -> Analysis:
    """Analyse any problem at a point.

    Integers, fractions and sympy numbers give exact answers. A point with a float in it may be off
    by the Euclidean distance ``tol``; by default, a variable beyond 10 may also be off by 1e-7 of
    its size. It is refined to the stationary point, or else the feasible point, that it stands for,
    and ``close_calls`` lists the decisions that were close.

    Parameters
    ----------
    problem : Problem
        The problem.
    x : array_like
        The point, with one entry for each variable.
    tol : float, optional
        The distance by which x may be off.

    Returns
    -------
    Analysis
        The facts, each computed when first asked for.

    Examples
    --------
    >>> import degen
    >>> analysis = degen.analyze(degen.Problem("x^2", "x^2 = 0"), [0])
    >>> analysis.licq, analysis.verdict.answer
    (False, 'yes')
    """
    return Analysis(problem, x, tol)
