"""Strategies that encode the theorems' hypotheses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from degen import Start, planted_problem, strategies
from degen.numerics.arrays import Array, norm, precise
from degen.running.tracing import Request
from theory_checks.claim import Cases
from theory_checks.measuring import DIGITS, path
from theory_checks.sites import Site, unit

# Near a solution of a problem with equalities, each of these takes Newton's steps.
NEWTON_METHODS = ("newton", "newton-linesearch", "snm-nr")
# A drawn direction meets each condition of i21 (3.4) by at least this much.
_MARGIN = 0.05
# The examples at which the Lagrange system is 2-regular along a critical direction.
CRITICAL_EXAMPLES: list[tuple[Any, ...]] = [
    ("is09-2.4", "-6/5", "6/5"),
    ("is09-2.4", "-2/3", "2/3"),
    ("is09-4.18", -1),
    ("is09-4.20", -1),
    ("is09-4.20", 0),
    ("is09-4.21", -6, 6),
    ("is09-4.21", 2, -2),
    ("i21-3.2-p3q2", 0),
    ("i21-3.3", 1),
    ("i21-3.3", 3),
]


def cases(**arguments: Any) -> Cases:
    """Arguments for a measurement; those that are no strategies stay fixed."""
    return st.fixed_dictionaries(
        {k: v if isinstance(v, st.SearchStrategy) else st.just(v) for k, v in arguments.items()}
    )


def between(low: float, high: float) -> st.SearchStrategy[float]:
    return st.floats(low, high, allow_subnormal=False)


def signed(low: float, high: float) -> st.SearchStrategy[float]:
    """Numbers of either sign with a size in this range."""
    return st.builds(lambda size, sign: size * sign, between(low, high), st.sampled_from([1, -1]))


def vectors(size: int, radius: float = 1.0) -> st.SearchStrategy[list[float]]:
    return st.lists(
        st.integers(-100, 100).map(lambda k: k * radius / 100), min_size=size, max_size=size
    )


def planted(kind: Any, **options: Any) -> st.SearchStrategy[Site]:
    return strategies.planted_problems(kind=kind, **options).map(Site.planted)


def critical_sites() -> st.SearchStrategy[Site]:
    examples = st.sampled_from(CRITICAL_EXAMPLES).map(lambda spec: Site.example(*spec))
    return st.one_of(planted("critical"), examples)


def noncritical_sites() -> st.SearchStrategy[Site]:
    return st.one_of(planted("noncritical", deficiency=None), planted("sosc", deficiency=None))


@dataclass(frozen=True, repr=False)
class Ray:
    """The starts center + t * direction at a site; ``length`` is the t drawn."""

    site: Site
    direction: Array
    length: float

    def at(self, t: Any) -> Array:
        return self.site.center + self.direction * mpmath.mpf(t)  # type: ignore[no-any-return]

    @property
    def start(self) -> Array:
        return self.at(self.length)

    def path(self, method: Any, steps: int, **options: Any) -> Array:
        return path(self.site.problem, self.start, method, steps, **options)

    def __repr__(self) -> str:
        direction = ", ".join(f"{float(v):.9g}" for v in self.direction)
        return f"<{self.site}, start = solution + {self.length:g} * ({direction})>"


def ray_request(ray: Ray) -> Request:
    """The run from a ray's start, in floats."""
    u = ray.start.astype(float)
    return Request(ray.site.problem, Start(u[: ray.site.n], u[ray.site.n :]))


@st.composite
def cones(
    draw: st.DrawFn, sites: st.SearchStrategy[Site], *, radius: float = 1e-6, aperture: float = 1e-3
) -> Ray:
    """Starts in K(radius, aperture) around a direction of i21, Lemma 3.2."""
    site = draw(sites)
    with mpmath.workdps(DIGITS):
        axis = site.axis(draw(between(-2, 2))) * draw(st.sampled_from([1, -1]))
        tilt = precise(draw(vectors(site.size, aperture / 2 / site.size**0.5)))
        return Ray(site, unit(axis + tilt), draw(between(radius / 10, radius)))


@st.composite
def balls(draw: st.DrawFn, sites: st.SearchStrategy[Site], *, radius: float = 1e-6) -> Ray:
    """Starts in any direction that moves x."""
    site = draw(sites)
    direction = draw(vectors(site.size))
    if not any(direction[: site.n]):
        direction[0] = 1.0
    with mpmath.workdps(DIGITS):
        return Ray(site, unit(direction), draw(between(radius / 10, radius)))


@st.composite
def regular_rays(
    draw: st.DrawFn,
    sites: st.SearchStrategy[Site],
    *,
    tangent: bool | None = None,
    lasting: bool = False,
) -> Ray:
    """Directions that satisfy i21 (3.4), each condition with a margin.

    ``tangent`` asks for a primal part inside, or outside, the kernel of h'. ``lasting`` excludes,
    as Theorem 3.1 does, the directions whose first Newton step has no primal kernel component.
    """
    ray = draw(balls(sites, radius=1e-12))
    site, direction, n = ray.site, ray.direction.copy(), ray.site.n
    with mpmath.workdps(DIGITS):
        if tangent:
            direction[:n] = site.onto_tangents @ direction[:n]
        ray = Ray(site, np.asarray(direction), ray.length)
        assume(is_regular(ray, leaves_kernel=tangent is False, lasting=lasting))
        return ray


def is_regular(ray: Ray, *, leaves_kernel: bool, lasting: bool) -> bool:
    """The conditions of `regular_rays`."""
    site, primal = ray.site, ray.direction[: ray.site.n]
    if leaves_kernel and norm(primal - site.onto_tangents @ primal) < _MARGIN:
        return False
    if site.turn(primal) < _MARGIN:
        return False
    if not lasting:
        return True
    first = (path(site.problem, ray.at(1e-30), "newton", 1)[1] - site.center) * 1e30
    return not norm(first[: site.n]) < _MARGIN * max(1, norm(first))


def planted_ray(
    kind: Any, sizes: tuple[int, int, int], seed: int, direction: list[int], length: float
) -> Ray:
    """One fixed case; ``sizes`` are n, n_eq and the rank."""
    problem = planted_problem(kind, sizes[0], sizes[1], rank=sizes[2], seed=seed)
    return Ray(Site.planted(problem), unit(direction), length)
