"""Izmailov (2021): the true Hessian and the unit step near critical multipliers."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy
from hypothesis import strategies as st

import degen
from degen.numerics.arrays import Array, norm, precise
from theory_checks import derivations as derive
from theory_checks.claim import Section, control
from theory_checks.derivations import x1, x2, y1, y2
from theory_checks.expectations import AtLeast, AtMost, Is, Near
from theory_checks.hypotheses import (
    Ray,
    between,
    cases,
    cones,
    critical_sites,
    is_regular,
    planted,
    planted_ray,
    regular_rays,
    signed,
)
from theory_checks.measuring import (
    gap,
    growth,
    iterates,
    last_ratio,
    path,
    run,
    step_size,
    unit_step_threshold,
)
from theory_checks.sites import Site, unit
from theory_checks.situations import SHORT_STEP

section = Section()
_NARROW = cones(critical_sites(), radius=1e-10, aperture=1e-6)
BELOW_THRESHOLD = between(0.01, 0.74)
# Theorem 3.1 needs h'(0) != 0, and a direction outside the kernel of h'(0).
DENSE_RAYS = regular_rays(planted("critical", min_rank=1), tangent=False, lasting=True)


def dense_case(seed: int, direction: list[int]) -> dict[str, Any]:
    """One fixed case of `DENSE_RAYS`. Only about one in twenty takes a short step."""
    ray = planted_ray("critical", (2, 2, 1), seed, direction, 1e-12)
    if not is_regular(ray, leaves_kernel=True, lasting=True):
        raise ValueError(f"{ray} is outside the theorem's hypotheses")
    return {"ray": ray, "armijo": 0.7}


def _beside_the_axis(seed: int, offset: float) -> dict[str, Any]:
    """A start with ‖x₁‖ of the order of ‖x₂‖², where the half steps of Lemma 3.6 occur."""
    site, length = planted_ray("critical", (2, 2, 1), seed, [1, 0, 0, 0], 1).site, 1e-8
    across = np.append(unit(max(precise(site.jacobian), key=norm)), [0, 0])
    return {"ray": Ray(site, unit(site.axis(0) + across * offset * length), length), "armijo": 0.7}


def _split(site: Site, u: Array) -> tuple[Array, Array]:
    """u1 and u2 of section 3.1: the parts of u - solution across and along the kernel of Phi'."""
    along = site.onto_kernel @ (u - site.center)
    return u - site.center - along, along


def settled(ray: Ray, method: str, **options: Any) -> tuple[Any, Any]:
    """The least of the last eight step sizes, and the last ratio, once the run has settled.

    A half step shrinks |x1| / |x2|^2 by only 8/9 (Lemma 3.6), so no fixed length suits all starts.
    The run goes on until eight steps in a row shrink x faster than half steps do, or x is 1e-50.
    """
    sizes = []

    def has_settled(x: Array, _: Array) -> bool:
        sizes.append(norm(x))
        steady = len(sizes) > 9 and all(sizes[-k] < 0.7 * sizes[-k - 1] for k in range(1, 9))
        return steady or sizes[-1] < 1e-50

    result = run(ray.site.problem, ray.start, method, 1000, stop=has_settled, **options)
    errors = norm(iterates(result) - ray.site.center)
    return min(result.history.step_size[-8:], default=0.0), last_ratio([np.nan, *errors])


section.claim(
    "i21-two-regularity",
    "i21 (3.3), (3.4)",
    "At a multiplier critical of order 1, Φ is 2-regular in (ξ, η) exactly when (3.3) and (3.4) "
    "hold.",
)


@section.exact(
    control("(3.3) left out", with_rank=False),
    cases(
        site=planted("critical", deficiency=None, max_n=3),
        direction=st.lists(st.integers(-1, 1), min_size=6, max_size=6),
    ),
    agrees=Is(True),
)
def _two_regularity(site: Site, direction: list[int], with_rank: bool = True) -> bool:
    """The definition, with third derivatives, against the two conditions, on drawn problems of any
    rank.
    """
    solution, direction = site.problem.solution, direction[: site.size]
    conditions = site.turn(precise(direction[: site.n])) > 1e-40 and (
        not with_rank or solution.rank == site.problem.n_eq - 1
    )
    return bool(solution.is_two_regular(direction, list(site.multiplier))) == bool(conditions)


section.claim(
    "i21-lemma-3.1",
    "i21 Lemma 3.1",
    "A Newton step removes u₁ to the orders of (3.5), and halves u₂ to those of (3.6) and (3.7).",
)


@section.numerical(
    control("a third in place of a half", factor=3),
    cases(ray=regular_rays(planted("critical")) | cones(critical_sites(), aperture=0)),
    growth_across=AtMost(1.01),
    growth_along=AtMost(1.01),
)
def _one_step(ray: Ray, factor: int = 2) -> tuple[Any, Any]:
    """Growth of both errors divided by their bounds, in the kernel and off it."""

    def errors(t: Any) -> tuple[Any, Any]:
        (across, along), (new_across, new_along) = (
            _split(ray.site, u) for u in path(ray.site.problem, ray.at(t), "newton", 1)
        )
        return norm(new_across) / (t * norm(across) + t**3), norm(new_along - along / factor) / (
            norm(across) + t**2
        )

    return growth(lambda t: errors(t)[0]), growth(lambda t: errors(t)[1])


section.claim(
    "i21-lemma-3.3a",
    "i21 Lemmas 3.2 and 3.3 (a)",
    "In the cone, the Newton step is O(‖x₂‖) and passes the descent test (2.12).",
)


@section.numerical(
    control(
        "x³ subject to x³ = 0, where (3.10) fails",
        cases(ray=cones(st.builds(lambda: Site.example("i21-3.2-p3q3", 0)), radius=1e-10)),
    ),
    cases(ray=_NARROW),
    step_size=AtLeast(1e-3),
    step_growth=AtMost(1.01),
)
def _descent(ray: Ray) -> tuple[Any, Any]:
    """Algorithm 2.1 with ρ = 0.01 takes a step."""

    def relative_step(t: Any) -> Any:
        u = path(ray.site.problem, ray.at(t), "newton", 1)
        return norm(u[1] - u[0]) / norm(_split(ray.site, u[0])[1][: ray.site.n])

    return step_size(ray.site.problem, ray.start, descent=0.01), growth(relative_step)


section.claim(
    "i21-lemma-3.3b",
    "i21 Lemma 3.3 (b)",
    "In the cone, if x leaves the kernel of h′(x̄) by much more than ‖x₂‖², the unit step passes "
    "for any σ < 1.",
)


@section.numerical(
    control("x in the kernel", offset=0.0),
    cases(
        ray=cones(planted("critical", min_rank=1), radius=1e-14, aperture=0),
        offset=signed(1e-6, 1e-4),
        armijo=between(0.01, 0.99),
    ),
    step_size=Is(1.0),
)
def _away_from_kernel(ray: Ray, offset: float, armijo: float) -> float:
    """The first step of Algorithm 2.1, from the axis moved along a row of h′(x̄)."""
    start = ray.start
    start[: ray.site.n] += unit(max(precise(ray.site.jacobian), key=norm)) * offset * ray.length
    return step_size(ray.site.problem, start, armijo=armijo)


section.claim(
    "i21-lemma-3.3c",
    "i21 Lemma 3.3 (c)",
    "In the cone, under (3.20), the unit step passes for σ < 3/4 with the penalty (3.21).",
)


@section.numerical(
    control("σ = 0.8", armijo=0.8),
    cases(ray=cones(critical_sites(), radius=1e-10, aperture=1e-15), armijo=BELOW_THRESHOLD),
    step_size=Is(1.0),
)
def _near_kernel(ray: Ray, armijo: float) -> float:
    """The first step of Algorithm 2.1**, with ‖x₁‖ far below ‖x₂‖²."""
    return step_size(ray.site.problem, ray.start, "i21-2.1**", armijo=armijo)


section.claim(
    "i21-lemma-3.4",
    "i21 Lemma 3.4",
    "One Newton step from a narrow cone makes ‖x₁‖/‖x₂‖² as small as wanted.",
)


@section.numerical(
    control("a wide cone", cases(ray=cones(critical_sites(), aperture=0.5))),
    cases(ray=_NARROW),
    quotient=AtMost(1e-3),
)
def _enters(ray: Ray) -> Any:
    """The quotient after a step from a cone of aperture 1e-6."""
    across, along = (
        norm(part[: ray.site.n]) for part in _split(ray.site, ray.path("newton", 1)[1])
    )
    return across / along**2


section.claim(
    "i21-proposition-3.2",
    "i21 Lemmas 3.5 to 3.7, Propositions 3.1 and 3.2",
    "From a narrow cone, Algorithm 2.1** stays in a cone, keeps its penalty at the bound in "
    "(3.37), and ends in unit steps.",
)


@section.numerical(
    control("σ = 0.8", armijo=0.8),
    cases(ray=cones(critical_sites(), radius=1e-8, aperture=1e-6), armijo=BELOW_THRESHOLD),
    step_size=Is(1.0),
    aperture=AtMost(1e-3),
    penalty_over_bound=Near(1, 1e-3),
)
def _stays_in_cone(ray: Ray, armijo: float) -> tuple[Any, Any, Any]:
    """Twenty iterations: the last step size, the widest angle, and the largest penalty."""
    result = run(ray.site.problem, ray.start, "sqp-mh", 20, prototype="i21-2.1**", armijo=armijo)
    if result.nit < 20:
        return 0.0, np.nan, np.nan
    angles = [norm(unit(u - ray.site.center) - ray.direction) for u in iterates(result)]
    bound = (5 - 4 * armijo) / abs(3 - 4 * armijo) * float(abs(ray.site.multiplier).max()) + 1
    return result.history.step_size[-1], max(angles), max(result.history.penalty) / bound


section.reaches(SHORT_STEP, witnesses=[lambda: _beside_the_axis(1, -0.25)])


section.claim(
    "i21-lemma-3.8",
    "i21 Lemma 3.8",
    "From a direction outside the kernel of h′(x̄), the first step descends and is a unit step, "
    "for any ρ and σ.",
)


@section.numerical(
    control(
        "directions inside that kernel",
        cases(ray=regular_rays(planted("critical", min_rank=1), tangent=True), armijo=0.9),
    ),
    cases(
        ray=regular_rays(planted("critical", min_rank=1), tangent=False), armijo=between(0.01, 0.99)
    ),
    step_size=Is(1.0),
)
def _first_step(ray: Ray, armijo: float) -> float:
    """Algorithm 2.1 with ρ = 100."""
    return step_size(ray.site.problem, ray.start, armijo=armijo, descent=100.0)


section.claim(
    "i21-lemma-3.9",
    "i21 Lemma 3.9",
    "Under the second-order necessary condition, the descent test also passes from directions "
    "inside the kernel.",
)


@section.numerical(
    control(
        "an indefinite reduced Hessian", cases(ray=regular_rays(planted("critical"), tangent=True))
    ),
    cases(ray=regular_rays(planted("semidefinite"), tangent=True)),
    descends=Is(True),
)
def _tangent_descent(ray: Ray) -> bool:
    """Algorithm 2.1 takes a step."""
    return step_size(ray.site.problem, ray.start) > 0


section.claim(
    "i21-theorem-3.1",
    "i21 Theorem 3.1",
    "From all but a thin set of directions, Algorithm 2.1** with σ < 3/4 ends in unit steps, with "
    "ratio 1/2.",
)


@section.numerical(
    control("σ = 0.8", armijo=0.8),
    cases(ray=DENSE_RAYS, armijo=BELOW_THRESHOLD),
    step_size=Is(1.0),
    ratio=Near(0.5, 1e-4),
)
def _main_theorem(ray: Ray, armijo: float) -> tuple[Any, Any]:
    """Runs to a steady state on drawn problems, from directions that the theorem allows."""
    return settled(ray, "sqp-mh", prototype="i21-2.1**", armijo=armijo)


section.reaches(SHORT_STEP, witnesses=[lambda: dense_case(14, [-1, 1, 3, 1])])

section.claim(
    "i21-3.1-no-step",
    "i21 Example 3.1",
    "At ((t, 0), (1, 0)) the Newton system is singular, and with x₁³ added it is inconsistent.",
)


@section.exact(control("x₂ = 1", second=1), determinant=Is(0), rank_gain=Is(1))
def _derived_3_1(second: int = 0) -> tuple[Any, int]:
    """The determinant of Φ′, and the rank that h adds to h′."""
    at = {x2: second, y1: 1, y2: 0}
    (plain, u), (changed, _) = (
        derive.lagrange_system(degen.get(name)) for name in ("i21-3.1", "i21-3.1b")
    )
    jacobian = changed[2:, 0].jacobian(u).subs(at)
    return plain.jacobian(u).subs(at).det(), jacobian.row_join(
        changed[2:, 0].subs(at)
    ).rank() - jacobian.rank()


@section.numerical(
    control("x₂ = 1", second=1),
    cases(t=signed(1e-6, 1)),
    plain=Is("singular system"),
    changed=Is("infeasible subproblem"),
)
def _observed_3_1(t: float, second: int = 0) -> tuple[str, ...]:
    """The statuses of Newton's method and of Algorithm 4.1."""
    runs = (("i21-3.1", "newton"), ("i21-3.1b", "sqp-mh"))
    return tuple(
        run(degen.get(name), [t, second, 1, 0], method, 1, digits=None).status.value
        for name, method in runs
    )


section.claim(
    "i21-3.2-thresholds",
    "i21 Example 3.2",
    "For p = q, the unit step passes exactly when σ ≤ 1 − (1 − 1/q)^q, which falls to 1 − 1/e.",
)


@section.exact(control("the exponent q + 1", shift=1), difference=Is(0), limit=Is(1 - 1 / sympy.E))
def _derived_thresholds(shift: int = 0) -> tuple[Any, Any]:
    """Derive the threshold for q from 2 to 6, and the formula's limit."""
    q = sympy.Symbol("q", positive=True)
    printed = 1 - (1 - 1 / q) ** (q + shift)
    derived = [derive.armijo_threshold(degen.monomials(k, k)) for k in range(2, 7)]
    return derive.difference(derived, [printed.subs(q, k) for k in range(2, 7)]), sympy.limit(
        printed, q, sympy.oo
    )


@section.numerical(
    control("the exponent q + 1", shift=1),
    cases(q=st.integers(2, 12), x=between(0.5, 2), y=between(-5, 5)),
    error=AtMost(1e-6),
)
def _observed_thresholds(q: int, x: float, y: float, shift: int = 0) -> float:
    """Bisect on σ for the solver's first step size."""
    return abs(
        unit_step_threshold(degen.monomials(q, q), [x, y]) - (1 - (1 - 1 / q) ** (q + shift))
    )


section.claim(
    "i21-3.3-step", "i21 Example 3.3", "At λ = 3 the Newton step is (−x₁², x₂², 0)/(x₁ − x₂)."
)


def _step_3_3(a: Any, b: Any) -> list[Any]:
    return [-(a**2) / (a - b), b**2 / (a - b), 0]


@section.exact(control("λ = 1", y=1), difference=Is(0))
def _derived_3_3(y: int = 3) -> Any:
    """Derive the step."""
    return derive.difference(
        derive.newton_step(degen.get("i21-3.3"), at={y1: y}), _step_3_3(x1, x2)
    )


@section.numerical(
    control("λ = 1", y=1), cases(a=signed(0.01, 10), apart=signed(0.01, 10)), error=AtMost(1e-40)
)
def _observed_3_3(a: float, apart: float, y: int = 3) -> Any:
    """One step of the solver."""
    u = path(degen.get("i21-3.3"), [a, a + apart, y], "newton", 1)
    return gap(u[1] - u[0], _step_3_3(*u[0, :2]))


section.in_floats("newton", error=AtMost(1e-8))


section.claim(
    "i21-3.3-domains",
    "i21 Example 3.3",
    "The unit step fails near the line x₁ = x₂ for every σ, and passes near x₁ = −x₂ for σ < 3/4.",
)


@section.numerical(
    control("σ = 0.8", armijo=0.8),
    cases(t=signed(1e-6, 10), theta=signed(1e-3, 0.02), armijo=BELOW_THRESHOLD),
    near_diagonal=AtMost(0.5),
    near_antidiagonal=Is(1.0),
)
def _domains(t: float, theta: float, armijo: float) -> tuple[float, ...]:
    """The first step size of Algorithm 2.1 from (t, ±(1 + θ)t), where c = 4."""
    return tuple(
        step_size(degen.get("i21-3.3"), [t, side * (1 + theta) * t, 3], armijo=armijo)
        for side in (1, -1)
    )
