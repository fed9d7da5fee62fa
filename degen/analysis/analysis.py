"""The facts about one point, gathered in one object."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from degen.analysis.complementarity.mpcc import Complementarity
from degen.analysis.large.examination import LargeExamination
from degen.analysis.linear.arithmetic import (
    FEW_CASES,
    FEW_VARIABLES,
    Arithmetic,
    Matrix,
    enumeration_limit,
    in_passing,
)
from degen.analysis.linear.polyhedron import MultiplierSet
from degen.analysis.multipliers.critical import CriticalSet
from degen.analysis.multipliers.curvature import is_positive_on_cone
from degen.analysis.multipliers.dependence import dependent_basis, minimal_dependent_sets
from degen.analysis.optimality.examination import Examination
from degen.analysis.optimality.uniqueness import Flatness, flatness
from degen.analysis.optimality.verdict import Verdict
from degen.analysis.point.derivatives import LocalDerivatives, read_vector
from degen.errors import LimitExceeded, Undecided
from degen.model.problem import Problem
from degen.model.solution_sets import KnownPoint
from degen.numerics.arrays import Vector, format_vector
from degen.numerics.tolerance import DEFAULT_TOL, near_miss

# Up to here the linear algebra is dense: at this size one factorization takes about a second.
MAX_VARIABLES = 1000
_MAX_ENTRIES = 5 * MAX_VARIABLES**2


def is_too_large(problem: Problem) -> bool:
    """For the dense analysis."""
    return problem.n > MAX_VARIABLES or problem.n * len(problem.labels) > _MAX_ENTRIES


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
    _value: Any
    _tol: float
    _given: Problem
    _known: KnownPoint | None
    _examination: Examination | LargeExamination

    def __init__(
        self, problem: Problem, x: Any, tol: float = DEFAULT_TOL, known: KnownPoint | None = None
    ) -> None:
        if not 0 < tol < 1:
            raise ValueError(f"tol must lie between 0 and 1; got {tol}")
        point = read_vector(x, problem.n, "x")
        examination = (
            LargeExamination(problem, point.astype(float), tol)
            if is_too_large(problem)
            else Examination(problem, point, tol)
        )
        fields: dict[str, Any] = {
            "_examination": examination,
            "_known": known,
            "_given": problem,
            "_tol": tol,
        }
        fields |= {"_value": examination.value, "_x": known.x if known else Vector(point.tolist())}
        for name, field in fields.items():
            object.__setattr__(self, name, field)

    @property
    def _large(self) -> LargeExamination | None:
        return self._examination if isinstance(self._examination, LargeExamination) else None

    @property
    def _dense(self) -> Examination:
        if isinstance(self._examination, LargeExamination):
            raise LimitExceeded(
                f"this fact needs the dense analysis, whose limit is {MAX_VARIABLES} variables and "
                f"{_MAX_ENTRIES} entries in the Jacobian"
            )
        return self._examination

    @property
    def _local(self) -> LocalDerivatives:
        return self._dense.local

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
        """The objective there."""
        return self._value

    @property
    def is_exact(self) -> bool:
        """Whether the facts come from exact arithmetic."""
        return bool((self._large or self._local).is_exact)

    @property
    def tol(self) -> float:
        """The distance by which x may be off."""
        return self._tol

    @property
    def refined(self) -> Vector:
        """The point that the facts are about: x itself if it is exact, else one within ``tol``."""
        return Vector((self._large or self._local).point.tolist())

    @property
    def offset(self) -> float:
        """The distance from x to `refined`."""
        return float(np.linalg.norm(self.x - np.asarray(self.refined)))

    @property
    def close_calls(self) -> tuple[str, ...]:
        """The decisions that a slightly different ``tol``, or rounding, could change."""
        calls = self._examination.close_calls
        return tuple({call.partition(":")[0]: call for call in calls[::-1]}.values())[::-1]

    @cached_property
    def verdict(self) -> Verdict:
        """Whether x is a local solution or, if it holds a float, within ``tol`` of one."""
        if self._known and self._known.is_minimiser:
            listed = Verdict("yes", "it is among the known solutions", is_proved=True)
            return listed if self._large else self._dense.conditions or listed
        verdict = self._examination.verdict
        if (missed := self.missed_solution) is None:
            return verdict
        distance = float(np.linalg.norm(self.x - np.asarray(missed.refined)))
        return replace(verdict, reason=f"{verdict.reason}; {near_miss(distance)}")

    @cached_property
    def missed_solution(self) -> Analysis | None:
        """For a near miss, the analysis of the solution that lies a little beyond ``tol``."""
        point = None if self._known or self._large else self._dense.missed_solution
        return None if point is None else Analysis(self._given, point, self.tol)

    @cached_property
    def flat(self) -> Flatness | None:
        """The directions in which the solution is, or may be, not unique; else None."""
        if self.verdict.is_strict:
            return None
        if self._large:
            return self._large.flatness()
        local = self._local
        rows, signed = (list(local.active), local.inequalities)
        if self.mpcc:
            rows, signed = self.mpcc.branch(self.mpcc.pinned)
        with np.errstate(all="ignore"):
            return flatness(local, rows, signed)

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
        return (self._large or self._local).active

    @property
    def violated(self) -> tuple[int, ...]:
        """The constraints that x breaks. An infeasible point has no multipliers."""
        return (self._large or self._local).violated

    @property
    def weakly_active(self) -> tuple[int, ...]:
        """The active inequalities whose multiplier is always 0; () if there are no multipliers."""
        if self._large:
            return self._large.weakly_active
        region = self._local.kkt
        return () if region.is_empty else tuple(sorted(set(region.signed) - set(region.slack)))

    @property
    def rank(self) -> int:
        """That of the active constraints' gradients."""
        return (self._large or self._local).rank

    @property
    def licq(self) -> bool:
        """Whether the active constraints' gradients are linearly independent."""
        return self.rank == len(self.active)

    @property
    def mfcq(self) -> bool:
        """Whether no combination of active gradients with mu >= 0 vanishes."""
        return (self._large or self._local).mfcq

    @cached_property
    def dependent(self) -> tuple[tuple[int, ...], ...]:
        """The minimal sets of active constraints whose gradients are linearly dependent."""
        found = minimal_dependent_sets(
            self._local.arithmetic, self._local.jacobian[list(self.active)]
        )
        return tuple(tuple(self.active[i] for i in members) for members in found)

    @cached_property
    def dependent_basis(self) -> tuple[tuple[int, ...], ...]:
        """Small sets from `dependent`, one for each missing rank, from which all others follow."""
        if self._large:
            return self._large.dependent_basis
        found = dependent_basis(self._local.arithmetic, self._local.jacobian[list(self.active)])
        return tuple(tuple(self.active[i] for i in members) for members in found)

    @cached_property
    def multipliers(self) -> MultiplierSet:
        """The set of Lagrange multipliers, which may be empty."""
        if self._large:
            return self._large.multipliers
        return MultiplierSet(self._local.kkt, self._local.units, self._local.read_multiplier)

    @cached_property
    def critical(self) -> CriticalSet:
        """The multipliers at which the Lagrangian's Hessian is singular along the constraints."""
        return CriticalSet(self._local, self._local.kkt)

    @property
    def mpcc(self) -> Complementarity | None:
        """The MPCC conditions, or None if the problem has no complementarity constraints."""
        return self._examination.mpcc

    def _second_order(self, y: ArrayLike, strong: bool) -> bool:
        local = self._local
        vector, arithmetic = local.read_multiplier(y)
        if not self._local.kkt.contains(vector, arithmetic):
            return False
        if local.kkt.dim == 0:  # y only approximates what is known better
            vector, arithmetic = local.kkt.center, local.arithmetic
        weak = [i for i in local.inequalities if not arithmetic.sign(vector[i])]
        tight = [i for i in self.active if i not in weak]
        return is_positive_on_cone(local, vector, arithmetic, tight, [] if strong else weak)

    def sosc(self, y: ArrayLike) -> bool:
        """Whether y is a multiplier whose Hessian is positive on the critical cone."""
        return self._second_order(y, strong=False)

    def ssosc(self, y: ArrayLike) -> bool:
        """Whether y is a multiplier whose Hessian is positive where the constraints with mu > 0 are
        flat.
        """
        return self._second_order(y, strong=True)

    def is_two_regular(self, direction: ArrayLike, y: ArrayLike | None = None) -> bool:
        """2-regularity in a direction, with the active constraints taken as equalities.

        Without y it is that of the constraints, in a direction of size n (fis20, section 3.2).
        With y it is that of the Lagrange system at (x, y), in a direction of size
        n + n_eq + n_ineq (i21, section 2).
        """
        local, n, rows = self._local, self.problem.n, list(self.active)
        along = read_vector(direction, n if y is None else n + local.count, "direction")
        arithmetic = local.arithmetic_for(
            along, *([] if y is None else [read_vector(y, local.count, "y")])
        )
        along, scales = arithmetic.array(along), np.append(local.lengths, local.units)
        along = along / arithmetic.array(scales[: len(along)])
        if along.dtype != object and along.any():
            along /= np.linalg.norm(along)
        first = arithmetic.array(local.jacobian[rows])
        turn = arithmetic.array(local.curvatures(arithmetic).times(along[:n])[1:][rows])
        if y is None:
            return _is_onto_cokernel(arithmetic, first, turn)
        vector, corner = (
            arithmetic.array(local.read_multiplier(y)[0]),
            arithmetic.zeros(len(rows), len(rows)),
        )
        shift = along[n:] * np.isin(np.arange(local.count), rows).astype(int)
        bend = local.third(vector, along[:n], arithmetic) + local.hessian(
            shift, arithmetic, objective=0
        )
        return _is_onto_cokernel(
            arithmetic,
            np.block([[local.hessian(vector, arithmetic), first.T], [first, corner]]),
            np.block([[bend, turn.T], [turn, corner]]),
        )

    def summary(self) -> dict[str, str]:
        """The facts in words, by heading. One that is past a limit says so."""
        labels = self.problem.labels

        def named(indices: tuple[int, ...]) -> str:
            return ", ".join(labels[i] for i in indices) or "none"

        def answer(holds: bool) -> str:
            return "holds" if holds else "fails"

        def dependent() -> str:
            try:
                with in_passing(self.active):
                    sets, more = self.dependent, ""
            except LimitExceeded:
                sets, more = self.dependent_basis, ", and those that follow from these"
            return ", ".join(f"{{{named(s)}}}" for s in sets) + more or "none"

        def multipliers() -> str:
            found = self.multipliers
            with contextlib.suppress(LimitExceeded), in_passing(self.active):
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
            parts = [
                "strongly stationary"
                if (kind := self.mpcc.stationarity) == "S"
                else "not strongly stationary" + (f", but {kind}-stationary" if kind else ""),
                f"MPCC-LICQ {answer(self.mpcc.licq)}",
            ]
            if self.mpcc.multipliers.dim == 0:
                parts.append(f"MPCC-SOSC {answer(self.mpcc.sosc())}")
            return "; ".join(parts)

        facts: dict[str, Callable[[], object]] = {
            "point": lambda: format_vector(self.x, 12),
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


def is_settled(analysis: Analysis) -> bool:
    """False where the sparse analysis found no stationary point, nor that there is none."""
    return not analysis._large or analysis._large.is_refined


class KnownSolution(KnownPoint):
    """A point that a problem lists among its solutions."""

    def analysis(self, problem: Problem) -> Analysis:
        return Analysis(problem, self.x, known=self)


def _is_onto_cokernel(arithmetic: Arithmetic, first: Matrix, second: Matrix) -> bool:
    """Whether ``second`` maps the kernel of ``first`` onto a complement of its image."""
    cokernel = arithmetic.nullspace(first.T)
    return arithmetic.rank(cokernel.T @ second @ arithmetic.nullspace(first)) == int(
        cokernel.shape[1]
    )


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
