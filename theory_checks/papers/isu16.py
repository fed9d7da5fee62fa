"""Izmailov, Solodov and Uskov: stabilized SQP and its globalization."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import mpmath
import numpy as np
import sympy
from hypothesis import assume
from hypothesis import strategies as st

import degen
import solvers
from degen.numerics.arrays import Array, norm, precise
from solvers.parts import directions, line_search, linear, merit
from theory_checks import derivations as derive
from theory_checks.claim import Section, control
from theory_checks.derivations import sigma, x1, y1
from theory_checks.expectations import AtLeast, AtMost, Is, Near
from theory_checks.hypotheses import (
    Ray,
    balls,
    between,
    cases,
    cones,
    noncritical_sites,
    planted,
    planted_ray,
    signed,
    vectors,
)
from theory_checks.measuring import (
    derivative,
    gap,
    growth,
    iterates,
    last_ratio,
    order,
    path,
    point,
    run,
)
from theory_checks.sites import Site
from theory_checks.situations import BFGS_STEP, RAISED_C1, RAISED_C2, SHORT_STEP

section = Section()
_ANYWHERE = balls(noncritical_sites(), radius=2.0)
_NEAR = balls(noncritical_sites(), radius=1e-8)
_CRITICAL = control("a critical multiplier", cases(ray=cones(planted("critical"), radius=1e-8)))


# The paper's first penalties are so large that no run near a solution would raise them.
_SMALL = {"feasibility_penalty": 1e-3, "stationarity_penalty": 1e-3}
_FIRST_PENALTIES = st.sampled_from([{}, _SMALL])


def _raising(length: float, **more: Any) -> list[Callable[[], dict[str, Any]]]:
    """A start from which c₂ rises, and one from which c₁ does."""

    def case(direction: list[int]) -> dict[str, Any]:
        ray = planted_ray("noncritical", (2, 2, 1), 0, direction, length)
        return {"ray": ray, "first": _SMALL, **more}

    return [partial(case, direction) for direction in ([1, 0, 0, 0], [1, 1, 0, 0])]


def _stabilized_step(ray: Ray, cap: float = np.inf) -> Array:
    u = ray.path("ssqp", 1, max_stabilization=cap)
    return u[1] - u[0]  # type: ignore[no-any-return]


def _slope(ray: Ray, step: Array, c1: Any, c2: Any) -> Any:
    penalty = merit.PrimalDualPenalty(c1, c2)
    return derivative(lambda u: penalty(point(ray.site.problem, u)), ray.start, step)


section.claim(
    "isu16-lemma-3.1a",
    "isu16 Lemma 3.1 (a)",
    "If ⟨h, h′ξ⟩ < 0, the slope along the sSQP step is at most −ω for c₁ ≥ c̄₁.",
)


@section.numerical(
    control("c₁ below c̄₁", surplus=-1.0, c2=0.0),
    cases(ray=_ANYWHERE, omega=between(0.01, 10), surplus=between(0, 10), c2=between(0, 10)),
    slope_plus_omega=AtMost(1e-20),
)
def _descent_by_c1(ray: Ray, omega: float, surplus: float, c2: float) -> Any:
    """The merit function's slope by central differences, at points of drawn problems."""
    here, step = point(ray.site.problem, ray.start), _stabilized_step(ray, 0.01)
    assume(not here.constraints @ here.jacobian @ step[: ray.site.n] > -1e-9)
    return _slope(ray, step, merit.feasibility_threshold(here, step, omega) + surplus, c2) + omega


section.claim(
    "isu16-lemma-3.1b",
    "isu16 Lemma 3.1 (b)",
    "If ∂L/∂x ≠ 0, the slope along the sSQP step is at most −ω for c₂ ≥ c̄₂.",
)


@section.numerical(
    control("c₂ below c̄₂", surplus=-1.0),
    cases(ray=_ANYWHERE, omega=between(0.01, 10), surplus=between(0, 10), c1=between(0, 100)),
    slope_plus_omega=AtMost(1e-20),
)
def _descent_by_c2(ray: Ray, omega: float, surplus: float, c1: float) -> Any:
    """The merit function's slope by central differences, at points of drawn problems."""
    here, step = point(ray.site.problem, ray.start), _stabilized_step(ray)
    assume(norm(here.stationarity) > 1e-6)
    return (
        _slope(ray, step, c1, merit.stationarity_threshold(here, step, omega, c1) + surplus) + omega
    )


section.claim("isu16-lemma-3.1c", "isu16 Lemma 3.1 (c)", "The sSQP step is given by (11) and (12).")


@section.numerical(
    control("σ with the wrong sign", sign=-1), cases(ray=_ANYWHERE), error=AtMost(1e-40)
)
def _closed_form(ray: Ray, sign: int = 1) -> Any:
    """The solver's step against the two formulas."""
    here = point(ray.site.problem, ray.start)
    h, jacobian, stabilization = here.constraints, here.jacobian, sign * here.residual
    matrix = here.hessian + jacobian.T @ jacobian / stabilization
    primal = -linear.solve(matrix, here.stationarity + h @ jacobian / stabilization)
    return gap(_stabilized_step(ray), [*primal, *(h + jacobian @ primal) / stabilization])


section.claim(
    "isu16-merit-gradient",
    "isu16 (13)",
    "The penalty function's gradient is the printed matrix times Φ.",
)


@section.exact(control("the penalties exchanged", swap=True), difference=Is(0))
def _gradient_formula(swap: bool = False) -> Any:
    """Differentiate (3) on is09-2.4."""
    problem, (c1, c2) = degen.get("is09-2.4"), sympy.symbols("c1 c2")
    system, u = derive.lagrange_system(problem)
    gradient, h, matrix = system[:3, 0], system[3:, 0], system.jacobian(u)
    value = (
        problem.symbolic.objective
        + u[3:, 0].dot(h)
        + (c1 * h.dot(h) + c2 * gradient.dot(gradient)) / 2
    )
    weights = sympy.diag(*[c1 if swap else c2] * 3, *[c2 if swap else c1] * 2)
    return derive.difference(
        [value.diff(v).expand() for v in u], ((sympy.eye(5) + matrix * weights) * system).expand()
    )


@section.numerical(
    control("c₂ doubled on one side", factor=2),
    cases(ray=_ANYWHERE, c1=between(0.1, 100), c2=between(0.01, 10)),
    error=AtMost(1e-30),
)
def _gradient(ray: Ray, c1: float, c2: float, factor: int = 1) -> Any:
    """The gradient that the solver uses, against central differences."""
    used = merit.PrimalDualPenalty(c1, factor * c2).gradient(point(ray.site.problem, ray.start))
    return gap(used, [_slope(ray, axis, c1, c2) for axis in np.eye(ray.site.size)])


section.claim(
    "isu16-theorem-4.1",
    "isu16 Theorem 4.1",
    "Every accumulation point of Algorithm 3.1 is stationary for the penalty function.",
)


@section.numerical(
    control("three iterations", steps=3),
    cases(
        name=st.sampled_from(["isu16-6.1", "is09-4.18", "is09-4.20", "i21-3.3", "fis20-3.1e"]),
        start=vectors(3, 3),
    ),
    gradient=AtMost(1e-6),
    increase=AtMost(1e-12),
)
def _global_convergence(name: str, start: list[float], steps: int = 5000) -> tuple[Any, Any]:
    """With C₁ = C₂ = 1000, from a box: the final gradient, and the merit's largest late rise."""
    problem = degen.get(name)
    # The theorem speaks of the final penalties. Near a critical multiplier c₂ climbs to its
    # bound, and the default of 1e20 lies beyond what float64 can follow.
    result = run(
        problem,
        start[: problem.n + 1],
        "ssqp-global",
        steps,
        digits=None,
        tol=1e-11,
        max_penalty=1e3,
    )
    history, points = result.history, [point(problem, u) for u in iterates(result)[-20:]]
    if not result.nit:
        return result.residual, 0.0
    penalties = list(
        map(
            merit.PrimalDualPenalty,
            history.feasibility_penalty[-19:],
            history.stationarity_penalty[-19:],
        )
    )
    rises = [
        (m(b) - m(a)) / max(1, abs(m(a)))
        for m, a, b in zip(penalties, points, points[1:], strict=False)
    ]
    return norm(penalties[-1].gradient(points[-1])), max(rises)


section.reaches(
    SHORT_STEP,
    RAISED_C1,
    RAISED_C2,
    BFGS_STEP,
    witnesses=[
        lambda: {"name": "i21-3.3", "start": [-2.5, 1.5, 3.0]},
        lambda: {"name": "is09-4.18", "start": [-0.5, -1.0]},
    ],
)


section.claim(
    "isu16-theorem-5.1",
    "isu16 Theorem 5.1",
    "Near a noncritical multiplier, sSQP takes steps of size O(‖Φ‖), stays near, and converges "
    "superlinearly.",
)


@section.numerical(
    _CRITICAL, cases(ray=_NEAR), order=AtLeast(1.5), step_growth=AtMost(1.01), drift=AtMost(1e-5)
)
def _local_convergence(ray: Ray) -> tuple[Any, Any, Any]:
    """Drawn problems of any rank: the order, the growth of ‖d‖/‖Φ‖, and how far y moves."""
    problem = ray.site.problem

    def relative_step(t: Any) -> Any:
        u = path(problem, ray.at(t), "ssqp", 1)
        return norm(u[1] - u[0]) / point(problem, u[0]).residual

    u = iterates(run(problem, ray.start, "ssqp", 5, tol=1e-70))
    return order(ray.site.errors(u)), growth(relative_step), max(norm(u - ray.site.center))


section.in_floats(
    "ssqp",
    cases=cases(ray=balls(noncritical_sites(), radius=1e-6)),
    order=AtLeast(1.2),
    step_growth=AtMost(1.1),
    drift=AtMost(1e-2),
)


@dataclass(frozen=True)
class _ScaledNewton(solvers.Method):
    scale: float = 1.0
    armijo: float = 0.1

    def advance(self, here: solvers.Point, direction: Any, memory: Any) -> solvers.Step:
        step = directions.newton(here) * self.scale
        size, following = line_search.armijo(
            here,
            step,
            lambda p: p.objective,
            self.armijo * (here.gradient @ step),
            backtrack=0.5,
            min_step=1e-14,
        )
        return solvers.Step(following, {"step_size": size})


section.claim(
    "isu16-proposition-5.2",
    "isu16 Proposition 5.2",
    "Newton steps scaled by τ in (0, 2) pass the Armijo test for ε < 1 − τ/2, though they converge "
    "only linearly.",
)
_UNCONSTRAINED = st.builds(
    degen.planted_problem,
    st.just("regular"),
    st.integers(1, 4),
    st.just(0),
    cubic=st.just(True),
    seed=st.integers(0, 2**32),
).map(Site.planted)


@section.numerical(
    control("ε above 1 − τ/2", share=1.02),
    cases(
        ray=balls(_UNCONSTRAINED),
        scale=between(0.1, 0.9) | between(1.1, 1.9),
        share=between(0.01, 0.99),
    ),
    step_size=Is(1.0),
    ratio_error=AtMost(1e-3),
)
def _scaled_newton(ray: Ray, scale: float, share: float) -> tuple[Any, Any]:
    """Four steps on drawn unconstrained problems; the ratio should be |1 − τ|."""
    history = run(
        ray.site.problem, ray.start, _ScaledNewton(scale, share * (1 - scale / 2)), 4
    ).history
    return min(history.step_size), abs(last_ratio(norm(history.x)) - abs(1 - scale))


section.claim(
    "isu16-corollary-5.1",
    "isu16 Corollary 5.1",
    "Steps that approach a non-isolated solution set superlinearly pass the Armijo test for ε < "
    "1/2.",
)


@section.numerical(
    control("ε = 0.55", armijo=0.55),
    cases(ray=balls(planted("regular", min_rank=1)), armijo=between(0.01, 0.49)),
    step_size=Is(1.0),
)
def _non_isolated(ray: Ray, armijo: float) -> Any:
    """The least-norm Gauss-Newton step for ‖h‖²/2, whose minimisers form a manifold."""
    here = point(ray.site.problem, ray.start)
    h, jacobian = here.constraints, here.jacobian
    step = np.concatenate([-linear.solve(jacobian @ jacobian.T, h) @ jacobian, 0 * h])
    return line_search.armijo(
        here,
        step,
        lambda p: p.constraints @ p.constraints / 2,
        -(h @ h) * armijo,
        backtrack=0.5,
        min_step=1e-14,
    )[0]


section.claim(
    "isu16-lemma-5.1",
    "isu16 Lemma 5.1",
    "Near a noncritical multiplier, Algorithm 3.1 accepts the sSQP direction with bounded "
    "penalties.",
)


@section.numerical(
    _CRITICAL,
    cases(ray=_NEAR, first=_FIRST_PENALTIES),
    fallback_steps=Is(0),
    penalty_growth=AtMost(1.01),
)
def _accepted(ray: Ray, first: dict[str, float] | None = None) -> tuple[Any, Any]:
    """The first iteration at two distances from the solution."""
    fallbacks = []

    def penalties(t: Any) -> Any:
        history = run(ray.site.problem, ray.at(t), "ssqp-global", 1, **first or {}).history
        fallbacks.append(bool(history.bfgs_step[0]))
        return history.feasibility_penalty[0] + history.stationarity_penalty[0]

    change = growth(penalties)
    return sum(fallbacks), change


section.reaches(RAISED_C1, RAISED_C2, witnesses=_raising(1e-8))


section.claim(
    "isu16-lemma-5.2",
    "isu16 Lemma 5.2",
    "The full sSQP step changes the penalty function by at most half its slope, up to o(‖d‖²).",
)


@section.numerical(
    control("0.6 in place of a half", share=0.6),
    cases(ray=balls(noncritical_sites(), radius=1e-14), c1=between(0.1, 100), c2=between(0.01, 10)),
    excess=AtMost(1e-8),
)
def _half_slope(ray: Ray, c1: float, c2: float, share: float = 0.5) -> Any:
    """The excess over half the slope, divided by ‖d‖², at a distance of 1e-14."""
    here, step, penalty = (
        point(ray.site.problem, ray.start),
        _stabilized_step(ray),
        merit.PrimalDualPenalty(c1, c2),
    )
    return (penalty(here.moved(step)) - penalty(here) - share * (penalty.gradient(here) @ step)) / (
        step @ step
    )


def _unit_steps(ray: Ray, **options: Any) -> tuple[Any, Any, Any]:
    result = run(ray.site.problem, ray.start, "ssqp-global", 5, tol=1e-35, **options)
    return (
        min(result.history.step_size, default=0.0),
        order(ray.site.errors(iterates(result))),
        result.history,
    )


section.claim(
    "isu16-theorem-5.2",
    "isu16 Theorem 5.2",
    "Near a noncritical multiplier, Algorithm 3.1 with ε < 1/2 takes unit steps and converges "
    "superlinearly.",
)


@section.numerical(
    control("ε = 0.6", armijo=0.6),
    cases(
        ray=balls(noncritical_sites(), radius=1e-12),
        armijo=between(0.01, 0.45),
        first=_FIRST_PENALTIES,
    ),
    step_size=Is(1.0),
    order=AtLeast(1.5),
)
def _globalized_rate(ray: Ray, armijo: float, first: dict[str, float]) -> tuple[Any, Any]:
    """The algorithm on drawn problems, from the paper's penalties or from small ones."""
    return _unit_steps(ray, armijo=armijo, **first)[:2]


section.in_floats(
    "ssqp-global",
    cases=cases(ray=balls(noncritical_sites(), radius=1e-6), armijo=between(0.01, 0.3), first={}),
    order=AtLeast(1.2),
)

section.reaches(RAISED_C1, RAISED_C2, witnesses=_raising(1e-12, armijo=0.1))

section.claim(
    "isu16-theorem-5.3",
    "isu16 Theorem 5.3",
    "Under SOSC, fixed penalties with c₁ large give unit steps and a superlinear rate.",
)


@section.numerical(
    control("ε = 0.6", armijo=0.6),
    cases(
        ray=balls(planted("sosc", deficiency=None), radius=1e-14),
        c2=between(0.01, 10),
        armijo=between(0.01, 0.45),
    ),
    step_size=Is(1.0),
    order=AtLeast(1.5),
    penalties_fixed=Is(True),
)
def _fixed_penalties(ray: Ray, c2: float, armijo: float) -> tuple[Any, Any, bool]:
    """The theorem's scheme has no update of the penalties: c₁ = 10⁵, and a descent test so weak
    that it never raises one.
    """
    size, rate, history = _unit_steps(
        ray, feasibility_penalty=1e5, stationarity_penalty=c2, descent=1e-30, armijo=armijo
    )
    return (
        size,
        rate,
        set(history.feasibility_penalty) == {1e5} and set(history.stationarity_penalty) == {c2},
    )


section.claim(
    "isu16-proposition-5.3",
    "isu16 Proposition 5.3",
    "Under SOSC and for c₁ large, the penalty function's Hessian is semidefinite, and singular "
    "only along the multiplier set.",
)


@section.numerical(
    control("a multiplier without SOSC", cases(site=planted("noncritical"), c2=0.01)),
    cases(site=planted("sosc", deficiency=None), c2=between(0.01, 10)),
    least_eigenvalue_elsewhere=AtLeast(1e-6),
    curvature_along_multipliers=AtMost(1e-30),
)
def _merit_hessian(site: Site, c2: float) -> tuple[Any, Any]:
    """Central differences of the solver's gradient, with c₁ = 10⁵."""
    penalty = merit.PrimalDualPenalty(1e5, c2)
    hessian = np.array(
        [
            derivative(lambda u: penalty.gradient(point(site.problem, u)), site.center, e)
            for e in np.eye(site.size)
        ]
    )
    along = precise(np.zeros_like(hessian))
    along[site.n :, site.n :] = site.onto_cokernel
    return np.linalg.eigvalsh((hessian + along).astype(float))[0], abs(hessian @ along).max()


section.claim(
    "isu16-5.1-step", "isu16 Example 5.1", "On x² subject to x² = 0 the sSQP step is (36)."
)


def _step_36(x: Any, y: Any, stabilization: Any, weight: int) -> list[Any]:
    shrink = (1 + y + x**2 / stabilization) / (1 + y + weight * x**2 / stabilization)
    return [-shrink * x, (1 - 2 * shrink) * x**2 / stabilization]


@section.exact(control("3 in place of 2", weight=3), difference=Is(0))
def _derived_36(weight: int = 2) -> Any:
    """Derive the step for any σ."""
    return derive.difference(
        derive.newton_step(degen.get("isu16-5.1"), stabilization=sigma),
        _step_36(x1, y1, sigma, weight),
    )


@section.numerical(
    control("3 in place of 2", weight=3),
    cases(x=signed(0.01, 10), y=between(-1, 10)),
    error=AtMost(1e-40),
)
def _observed_36(x: float, y: float, weight: int = 2) -> Any:
    """One step of the solver."""
    problem = degen.get("isu16-5.1")
    u = path(problem, [x, y], "ssqp", 1)
    return gap(
        u[1] - u[0], _step_36(u[0, 0], u[0, 1], problem.residual(u[0, :1], u[0, 1:]), weight)
    )


section.in_floats("ssqp", error=AtMost(1e-8))


section.claim(
    "isu16-5.1-penalty-order",
    "isu16 Example 5.1",
    "For λ < −1, descent needs c₁ of order 1/x², while a bounded c₂ suffices.",
)


@section.numerical(
    control("λ = 1, where SOSC holds", y=1.0),
    cases(y=between(-10, -1.1)),
    c1_order=Near(-2, 1e-3),
    c2_growth=Near(1, 1e-3),
)
def _penalty_order(y: float) -> tuple[Any, Any]:
    """The solver's thresholds c̄₁ and c̄₂ at two values of x."""
    problem = degen.get("isu16-5.1")

    def thresholds(x: Any) -> tuple[Any, Any]:
        u = path(problem, [x, y], "ssqp", 1)
        here, step = point(problem, u[0]), u[1] - u[0]
        wanted = step @ step / 10
        return max(0, merit.feasibility_threshold(here, step, wanted)), abs(
            merit.stationarity_threshold(here, step, wanted, 100)
        )

    return -mpmath.log10(growth(lambda x: thresholds(x)[0])) / 4, growth(lambda x: thresholds(x)[1])


section.claim(
    "isu16-6.1-iterations",
    "isu16 Example 6.1",
    "From (−25, 30), sSQP takes 38 iterations, and 11 with σ ≤ 1.",
)


@section.exact(control("the opposite sign", sign=-1), difference=Is(0))
def _derived_6_1(sign: int = 1) -> Any:
    """Derive the step map."""
    step = derive.newton_step(degen.get("isu16-6.1"), stabilization=sigma)
    following = sign * y1 * sigma / (sigma + 1)
    return derive.difference([x1 + step[0], y1 + step[1]], [-following, following])


@section.numerical(control("σ ≤ 2", cap=2.0), uncapped=Is(38), capped=Is(11))
def _iterations_6_1(cap: float = 1.0) -> tuple[int, ...]:
    """Both runs in float64, to a residual of 1e-8."""
    problem = degen.get("isu16-6.1")
    return tuple(
        run(problem, [-25, 30], "ssqp", 100, tol=1e-8, digits=None, max_stabilization=c).nit
        for c in (np.inf, cap)
    )


section.in_floats("ssqp")


section.claim(
    "isu16-small-stabilization",
    "isu16 section 6",
    "With a small bound on σ, sSQP on Example 5.1 goes to the critical multiplier with ratio 1/2.",
)


@section.numerical(
    control("no bound on σ", cap=np.inf),
    cases(x=signed(0.1, 10), y=between(-10, 10), cap=between(1e-16, 1e-12)),
    ratio=Near(0.5, 1e-3),
    limit=Near(-1, 1e-3),
)
def _small_stabilization(x: float, y: float, cap: float) -> tuple[Any, Any]:
    """Twenty-five steps."""
    u = iterates(run(degen.get("isu16-5.1"), [x, y], "ssqp", 25, max_stabilization=cap))
    return last_ratio(abs(u[:, 0])), u[-1, 1]


section.in_floats("ssqp")
