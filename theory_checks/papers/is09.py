"""Izmailov and Solodov (2009): where the dual iterates go."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from hypothesis import strategies as st

import degen
from degen.judging.rates import observed_rate
from degen.numerics.arrays import format_vector, norm, precise
from theory_checks import derivations as derive
from theory_checks.claim import Section, control
from theory_checks.derivations import x1, x2, y1, y2, y3
from theory_checks.expectations import AtLeast, AtMost, Is
from theory_checks.hypotheses import (
    NEWTON_METHODS,
    Ray,
    balls,
    between,
    cases,
    cones,
    planted,
    signed,
    vectors,
)
from theory_checks.measuring import gap, order, path, run, seeded_runs

section = Section()
HALF = sympy.S.Half


def _next_iterate(
    name: str, active: list[int] | None = None, at: dict[Any, Any] | None = None
) -> Any:
    problem = degen.get(name)
    return derive.lagrange_system(problem, active)[1].subs(at or {}) + derive.newton_step(
        problem, active, at=at
    )


section.claim(
    "is09-2.1-dual-limit",
    "is09 Example 2.1",
    "Newton's step halves x, and the dual limit is a critical multiplier that depends on x⁰ alone.",
)


def _limit_in_2_1(a: Any, b: Any) -> list[Any]:
    return [(a**2 - b**2) / (a**2 + b**2), 4 * a * b / (a**2 + b**2)]


@section.exact(control("a third in place of a half", factor=sympy.Rational(1, 3)), difference=Is(0))
def _step_2_1(factor: Any = HALF) -> Any:
    """Derive the Newton step."""
    duals = [factor * (y + limit) for y, limit in zip((y1, y2), _limit_in_2_1(x1, x2), strict=True)]
    return derive.difference(_next_iterate("is09-2.1"), [x1 / 2, x2 / 2, *duals])


@section.numerical(
    control("stabilized SQP", method="ssqp"),
    cases(a=signed(0.1, 10), b=between(-10, 10), y=vectors(2, 10)),
    limit_error=AtMost(1e-7),
    distance_to_critical=AtMost(1e-7),
)
def _dual_limit_2_1(a: float, b: float, y: list[float], method: str = "newton") -> tuple[Any, Any]:
    """Thirty Newton steps."""
    problem = degen.get("is09-2.1")
    last = run(problem, [a, b, *y], method, 30).y
    return gap(last, _limit_in_2_1(a, b)), problem.solution.critical.distance(last)


section.in_floats("newton", limit_error=AtMost(1e-6), distance_to_critical=AtMost(1e-6))


def _halving_claim(
    number: str,
    active: list[int],
    at: dict[Any, Any],
    duals: list[Any],
    limit: list[Any],
    starts: Any,
) -> None:
    """Examples 3.2 to 3.5 share one form: x is halved, and y follows an affine map."""
    name = f"is09-{number}"
    section.claim(
        f"{name}-dual-limit",
        f"is09 Example {number}",
        f"SQP halves x, and the multiplier tends to the critical ({', '.join(map(str, limit))}).",
    )

    @section.exact(
        control("a third in place of a half", factor=sympy.Rational(1, 3)), difference=Is(0)
    )
    def _step(factor: Any = HALF) -> Any:
        """Derive the step on the active set."""
        primal = [factor * x.subs(at) for x in degen.get(name).symbolic.variables]
        return derive.difference(
            _next_iterate(name, active, at), [*primal, *(duals[i] for i in active)]
        )

    @section.numerical(
        control("the BFGS Hessian", method="sqp-bfgs"),
        starts,
        step_error=AtMost(1e-8),
        limit_error=AtMost(1e-3),
    )
    def _run(size: float, y: list[float], method: str = "sqp") -> tuple[Any, Any]:
        """Fourteen SQP steps with the QP solver, each against the printed map."""
        problem = degen.get(name)
        x = [float(v.subs(at).subs({x1: size, x2: size})) for v in problem.symbolic.variables]
        u, n = path(problem, [*x, *y], method, 14, digits=None), problem.n
        mapped = sympy.lambdify([y1, y2, y3][: len(y)], duals)
        errors = [gap(b, [*a[:n] / 2, *mapped(*a[n:])]) for a, b in pairwise(u)]
        return np.max(np.array(errors, dtype=float)), gap(u[-1, n:], limit)

    section.in_floats("sqp", step_error=AtMost(1e-6))


def _duals(*ranges: tuple[float, float]) -> Any:
    return st.tuples(*(between(*bounds) for bounds in ranges)).map(list)


_halving_claim("3.2", [0], {}, [(1 + y1) / 2], [1], cases(size=signed(0.1, 10), y=_duals((0, 10))))
_halving_claim(
    "3.3",
    [0, 1],
    {x1: 0},
    [HALF + (y1 - y2) / 4, HALF - (y1 - y2) / 4],
    [HALF, HALF],
    cases(size=signed(0.1, 1), y=_duals((0, 1), (0, 1))),
)
_halving_claim(
    "3.4",
    [0, 1],
    {x1: 0},
    [1 - 2 * y2, y2 / 2],
    [1, 0],
    cases(size=signed(0.5, 2), y=_duals((0, 1), (0.05, 0.45))),
)
_halving_claim(
    "3.5",
    [2],
    {x2: x1},
    [0, 0, 1 + y3 / 2],
    [0, 0, 2],
    cases(size=between(0.1, 10), y=_duals((0, 1), (0, 1), (0, 5.9))),
)

section.claim(
    "is09-2.4-no-step", "is09 Example 2.4", "From the dual start (−1, 0) there is no Newton step."
)


@section.exact(control("the dual start (0, 0)", first=0), determinant=Is(0))
def _singular_matrix(first: int = -1) -> Any:
    """The determinant of Φ′, for any x."""
    system, u = derive.lagrange_system(degen.get("is09-2.4"))
    return sympy.expand(system.jacobian(u).subs({y1: first, y2: 0}).det())


@section.numerical(
    control("the dual start (0, 0)", first=0),
    cases(a=signed(0.1, 10), rest=vectors(2, 10)),
    status=Is("singular system"),
)
def _no_step(a: float, rest: list[float], first: int = -1) -> str:
    """One step in float64."""
    return run(degen.get("is09-2.4"), [a, *rest, first, 0], "newton", 1, digits=None).status.value


def _attraction_claim(number: str, share: float) -> None:
    section.claim(
        f"is09-{number}-attraction",
        f"is09 Example {number}",
        "Newton's method usually ends at the solution with a critical multiplier.",
    )

    @section.statistical(
        control("adjusted Levenberg-Marquardt", method="lm1", adjust_duals=True),
        200,
        share=AtLeast(share),
    )
    def _share(seed: int, starts: int, method: str = "newton", **options: Any) -> Any:
        """Among all starts in the paper's box, the runs that end within 1e-7, critical to 1e-3."""
        problem = degen.get(f"is09-{number}")
        results = seeded_runs(problem, method, seed, starts, **options)
        critical = degen.analyze(problem, problem.solution.x, tol=1e-3).critical
        return np.mean(
            [
                done and critical.contains(y)
                for done, y in zip(results.success, results.y, strict=True)
            ]
        )


for _number, _share in (("2.2", 0.9), ("2.3", 0.9), ("2.4", 0.9), ("4.20", 0.9), ("4.21", 0.6)):
    _attraction_claim(_number, _share)


def _is_fast(problem: degen.Problem, result: Any) -> bool:
    kind = observed_rate(problem.distance(result.history.x), 1e-15).kind
    return bool(result.success and kind in ("finite", "superlinear"))


section.claim(
    "is09-3.1-superlinear",
    "is09 Example 3.1",
    "SQP usually converges superlinearly, to the noncritical multiplier (0, 1/8).",
)


@section.statistical(control("the other vertex, (1/4, 0)", limit=(0.25, 0)), 60, share=AtLeast(0.9))
def _superlinear_3_1(seed: int, starts: int, limit: tuple[float, float] = (0, 0.125)) -> Any:
    """Among all starts within 0.01, with y in the multiplier set, the runs that do."""
    problem = degen.get("is09-3.1")
    results = seeded_runs(problem, "sqp", seed, starts, local=True)
    return np.mean([_is_fast(problem, r) and norm(r.y - np.array(limit)) < 1e-3 for r in results])


def index_set_shares(seed: int, starts: int, number: str, sets: list[set[int]]) -> tuple[Any, Any]:
    """Of all local SQP runs, those that converge with one of the sets, and with another."""
    results = seeded_runs(degen.get(f"is09-{number}"), "sqp", seed, starts, local=True)
    last = [{i + 1 for i in r.history.index_set[-1]} for r in results if r.success and r.nit]
    matching = sum(found in sets for found in last)
    return matching / starts, (len(last) - matching) / starts


def _index_set_claim(number: str, printed: set[int], share: float, weak: int | None = None) -> None:
    """The linearization of the constraint ``weak`` is tight too, once a variable is exactly 0."""
    also = "" if weak is None else f" Constraint {weak} may be tight too, once a variable is 0."
    section.claim(
        f"is09-{number}-index-set",
        f"is09 Example {number}",
        f"Where SQP converges, the index set Iₖ settles at {printed}.{also}",
    )

    @section.statistical(
        control("the set without its last index", dropped=max(printed)),
        60,
        share_with_it=AtLeast(share),
        share_with_another=AtMost(0.1),
    )
    def _shares(seed: int, starts: int, dropped: int | None = None) -> tuple[Any, Any]:
        """Among all starts within 0.01, the convergent runs by their last Iₖ."""
        sets = [printed] if weak is None else [printed, printed | {weak}]
        return index_set_shares(seed, starts, number, [found - {dropped or 0} for found in sets])


_index_set_claim("3.1", {2}, 0.9)
_index_set_claim("4.2", {2}, 0.9, weak=3)
_index_set_claim("4.10", {1, 3}, 0.8)
_index_set_claim("4.13", {1, 4}, 0.55, weak=2)
_index_set_claim("4.14", {1, 2, 4}, 0.4)
_index_set_claim("4.15", {1, 2}, 0.5, weak=4)


def _two_limits_claim(number: str, limits: list[list[float]], starts: Any) -> None:
    section.claim(
        f"is09-{number}-two-limits",
        f"is09 Example {number}",
        "The dual iterates of SNM-NR have two accumulation points: "
        f"{' and '.join(map(format_vector, limits))}.",
    )

    @section.numerical(control("SNM-FB", method="snm-fb"), starts, error=AtMost(1e-6))
    def _two_limits(x: list[float], y: list[float], method: str = "snm-nr", steps: int = 60) -> Any:
        """The last four of sixty dual iterates."""
        duals = path(degen.get(f"is09-{number}"), [*x, *y], method, steps)[-4:, len(x) :]
        return gap(sorted(map(list, duals)), sorted(2 * limits))

    section.in_floats("snm-nr", steps=20, error=AtMost(1e-3))


_ON_THE_AXIS = signed(0.01, 0.3).map(lambda t: [0.0, t])
_two_limits_claim("3.1", [[0, 0.125], [-0.125, 0.1875]], cases(x=_ON_THE_AXIS, y=[0, 0.125]))
_two_limits_claim("4.1", [[1, 0], [1.5, -0.25]], cases(x=_ON_THE_AXIS, y=[1, 0]))
_two_limits_claim(
    "4.5", [[-0.5], [0]], cases(x=signed(0.01, 0.5).map(lambda t: [t]), y=_duals((0, 10)))
)

section.claim(
    "is09-4.23-unbounded-multiplier",
    "is09 Example 4.23",
    "SQP ends finitely, or converges slowly while μ₄ tends to infinity.",
)


@section.statistical(
    control("is09-4.14, which has multipliers", name="is09-4.14"),
    60,
    share_slow_and_unbounded=AtLeast(0.05),
    share_slow_and_bounded=AtMost(0),
)
def _unbounded_multiplier(seed: int, starts: int, name: str = "is09-4.23") -> tuple[Any, Any]:
    """Among all starts, the linearly convergent runs with μ₄ above, and below, 10⁵ at the end."""
    problem = degen.get(name)
    results = seeded_runs(problem, "sqp", seed, starts)
    slow = np.array([r.success and not _is_fast(problem, r) for r in results])
    return np.mean(slow & (results.y[:, 3] > 1e5)), np.mean(slow & (results.y[:, 3] <= 1e5))


section.claim(
    "noncritical-limit-superlinear",
    "is09 sections 2 and 3",
    "Where the dual iterates converge to a noncritical multiplier, the primal rate is superlinear.",
)


@section.numerical(
    control("a critical multiplier", cases(ray=cones(planted("critical")))),
    cases(ray=balls(planted("regular"))),
    dual_error=AtMost(1e-20),
    order=AtLeast(1.4),
)
def _regular_limit(ray: Ray) -> tuple[Any, Any]:
    """Newton's method on drawn regular problems."""
    result = run(ray.site.problem, ray.start, "newton", 6, tol=1e-60)
    return norm(result.y - precise(ray.site.multiplier)), order(norm(result.history.x))


section.in_floats(*NEWTON_METHODS, dual_error=AtMost(1e-7), order=AtLeast(1.2))


@section.statistical(
    control("is09-3.2, whose limit is critical", name="is09-3.2"), 40, share=AtLeast(0.9)
)
def _degenerate_limit(seed: int, starts: int, name: str = "is09-4.3") -> Any:
    """Superlinear SQP runs on is09-4.3, which has no critical multiplier, from within 0.01."""
    problem = degen.get(name)
    return np.mean(
        [_is_fast(problem, r) for r in seeded_runs(problem, "sqp", seed, starts, local=True)]
    )
