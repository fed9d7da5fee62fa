"""The five headline claims."""

from __future__ import annotations

from typing import Any

import mpmath
import numpy as np
import sympy
from hypothesis import strategies as st

import degen
import solvers
from degen.numerics.arrays import norm, precise
from theory_checks import derivations as derive
from theory_checks.claim import Section, control
from theory_checks.derivations import x1
from theory_checks.expectations import AtMost, Is, Near
from theory_checks.hypotheses import (
    NEWTON_METHODS,
    Ray,
    between,
    cases,
    cones,
    critical_sites,
    planted,
    signed,
)
from theory_checks.measuring import last_ratio, path, run, step_size, unit_step_threshold
from theory_checks.sites import Site

section = Section()

section.claim(
    "newton-ratio-half",
    "i21 Proposition 2.1; ir22 Theorem 2.1",
    "Newton's iterates approach a critical solution with ratio 1/2, along the kernel of Φ′.",
)


@section.numerical(
    control("a regular solution", cases(ray=cones(planted("regular")))),
    cases(ray=cones(critical_sites())),
    ratio=Near(0.5, 1e-4),
    angle_to_kernel=AtMost(1e-6),
)
def _newton_ratio(ray: Ray) -> tuple[Any, Any]:
    """Eight Newton steps from a cone around a 2-regular direction; examples and drawn problems."""
    offsets = ray.path("newton", 8) - ray.site.center
    outside = offsets[-1] - ray.site.onto_kernel @ offsets[-1]
    return last_ratio(norm(offsets)), norm(outside) / (norm(offsets[-1]) or 1)


section.in_floats(
    *NEWTON_METHODS,
    cases=cases(ray=cones(critical_sites(), radius=1e-3)),
    ratio=Near(0.5, 1e-2),
    angle_to_kernel=AtMost(1e-2),
)


section.claim(
    "extrapolation-ratio-quarter",
    "ir22 section 2",
    "The doubled step's sequence has ratio 1/4 on generic problems, and never worse.",
)


def _extrapolated_ratio(ray: Ray, steps: int) -> Any:
    history = run(ray.site.problem, ray.start, "newton", steps, extrapolate=True).history
    if len(history.step_size) < 2 and history.residual[-1] == 0:
        return 0.0
    errors = norm(np.hstack([history.extrapolated_x, history.extrapolated_y]) - ray.site.center)
    return last_ratio([np.nan, np.nan, *errors])


_FAST = cones(st.builds(lambda: Site.example("is09-4.21", 2, -2)))


@section.numerical(
    control("is09-4.21 at (2, -2), where the ratio is 1/8", cases(ray=_FAST)),
    cases(ray=cones(planted("critical", cubic=True))),
    generic_ratio=Near(0.25, 1e-3),
)
def _generic_ratio(ray: Ray, steps: int = 12) -> Any:
    """Twelve extrapolated Newton steps on drawn problems with cubic terms."""
    return _extrapolated_ratio(ray, steps)


section.in_floats(
    *NEWTON_METHODS,
    switches=("extrapolate",),
    cases=cases(ray=cones(planted("critical", cubic=True), radius=1e-2)),
    steps=5,
    generic_ratio=Near(0.25, 0.05),
)


@section.numerical(
    control("the bound 1/8", any_ratio=AtMost(0.126)),
    cases(ray=cones(critical_sites())),
    any_ratio=AtMost(0.251),
)
def _any_ratio(ray: Ray, steps: int = 12) -> Any:
    """The same on the examples and on drawn problems of either degree."""
    return _extrapolated_ratio(ray, steps)


section.in_floats(
    *NEWTON_METHODS,
    switches=("extrapolate",),
    cases=cases(ray=cones(critical_sites(), radius=1e-2)),
    steps=5,
    any_ratio=AtMost(0.3),
)


section.claim(
    "adjusted-multiplier-constant",
    "fis20 (3.15), section 6",
    "On x² subject to x² = 0, λ̃(x) = −3/4, and adjusted sSQP converges quadratically to "
    "(0, −3/4) whatever the dual start.",
)


@section.exact(
    control("x² subject to x³ = 0", name="fis20-5.3"), derived_multiplier=Is(sympy.Rational(-3, 4))
)
def _constant_multiplier(name: str = "is09-4.18") -> Any:
    """Solve the optimality conditions of (3.1)."""
    return derive.adjusted_multiplier(degen.get(name))[0]


@section.numerical(
    control("no adjustment", adjust=False),
    cases(x=signed(1e-3, 10), y=between(-100, 100)),
    limit=Near(-0.75, 1e-12),
    order=Near(2, 1e-3),
)
def _adjusted_run(x: float, y: float, adjust: bool = True, tol: float = 1e-30) -> tuple[Any, Any]:
    """Run adjusted sSQP to a residual of 1e-30, and read the order from its last three iterates."""
    result = run(degen.get("is09-4.18"), [x, y], "ssqp", 60, adjust_duals=adjust, tol=tol)
    first, second, third = (
        mpmath.log(abs(value)) for value in [1, 1, *result.history.x[:, 0]][-3:]
    )
    return result.y[0], (third - second) / ((second - first) or np.nan)


section.in_floats(
    "ssqp", switches=("adjust_duals",), tol=1e-7, limit=Near(-0.75, 1e-6), order=Near(2, 0.1)
)


section.claim(
    "cubic-repulsion",
    "fis20 Example 5.3",
    "On x² subject to x³ = 0, λ̃(x) = −5/(9x), and primal sSQP moves away from the solution with "
    "ratio 1.25.",
)


@section.exact(
    control("x² subject to x² = 0", name="is09-4.18"),
    derived_multiplier=Is(-5 / (9 * x1)),
    derived_ratio=Is(sympy.Rational(5, 4)),
)
def _repulsion_formula(name: str = "fis20-5.3") -> tuple[Any, Any]:
    """Derive λ̃ and the stabilized step, and let x tend to 0."""
    problem, x = degen.get(name), sympy.Symbol("x", positive=True)
    multiplier = derive.adjusted_multiplier(problem)[0]
    residual = derive.lagrange_system(problem)[0].subs(derive.y1, multiplier).subs(x1, x).norm()
    step = derive.newton_step(problem, stabilization=derive.sigma, at={derive.y1: multiplier})[0]
    return multiplier, sympy.limit(1 + step.subs({x1: x, derive.sigma: residual}) / x, x, 0)


@section.numerical(
    control("the constant multiplier 0", multiplier=lambda _: [0]),
    cases(x=signed(1e-9, 1e-4)),
    x_times_multiplier=Near(-5 / 9, 1e-12),
    ratio=Near(1.25, 1e-6),
)
def _repulsion(x: float, multiplier: Any = None) -> tuple[Any, Any]:
    """Three steps of primal sSQP from a small x."""
    problem = degen.get("fis20-5.3")
    iterates = path(problem, [x, 0], "ssqp-primal", 3, multiplier=multiplier)[:, 0]
    return x * solvers.adjusted_multiplier(problem, precise([x]))[0], iterates[3] / (
        iterates[2] or np.nan
    )


section.in_floats("ssqp-primal", cases=cases(x=signed(1e-6, 1e-4)))


section.claim(
    "unit-step-threshold",
    "i21 Example 3.2",
    "On x² subject to x² = 0, the unit step passes the Armijo test exactly when σ ≤ 3/4.",
)


@section.exact(
    control("x³ subject to x³ = 0", name="i21-3.2-p3q3"), derived_threshold=Is(sympy.Rational(3, 4))
)
def _threshold_formula(name: str = "is09-4.18") -> Any:
    """Divide the penalty function's decrease by its slope."""
    return derive.armijo_threshold(degen.get(name))


@section.numerical(
    control("x³ subject to x³ = 0", name="i21-3.2-p3q3"),
    cases(x=signed(1e-3, 10), y=between(-10, 10)),
    threshold=Near(0.75, 1e-6),
    step_size_at_it=Is(1.0),
)
def _threshold(
    x: float, y: float, name: str = "is09-4.18", at: float = 0.75
) -> tuple[float, float]:
    """Bisect on σ for the solver's first step size."""
    problem = degen.get(name)
    return unit_step_threshold(problem, [x, y]), step_size(problem, [x, y], armijo=at)


section.in_floats(
    "sqp", "sqp-mh", "sqp-bfgs", cases=cases(x=signed(1e-3, 10), y=between(0, 10)), at=0.7499
)
