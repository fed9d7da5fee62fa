"""Fischer, Izmailov and Scheck (2020): the adjusted multiplier."""

from __future__ import annotations

import itertools
from functools import partial
from typing import Any

import numpy as np
import sympy
from hypothesis import assume
from hypothesis import strategies as st

import degen
import solvers
from degen import strategies
from degen.collection.quadratics import polynomial_problem
from degen.numerics.arrays import Array, norm, precise
from solvers.parts import adjustment
from theory_checks import derivations as derive
from theory_checks import random_study
from theory_checks.claim import Section, control
from theory_checks.derivations import x1, x2
from theory_checks.expectations import AtLeast, AtMost, Is, Near
from theory_checks.hypotheses import (
    Ray,
    balls,
    between,
    cases,
    cones,
    noncritical_sites,
    planted,
    signed,
    vectors,
)
from theory_checks.measuring import gap, growth, order, run
from theory_checks.sites import Site

section = Section()
HALF = sympy.S.Half
_CRITICAL_CONES = cones(planted("critical", deficiency=None), radius=1e-8, aperture=1e-6)
_CUBIC = cases(ray=cones(st.builds(lambda: Site.example("fis20-5.3", 0))))


def _adjusted(ray: Ray, t: Any) -> Array:
    return solvers.adjusted_multiplier(ray.site.problem, ray.at(t)[: ray.site.n])


section.claim(
    "fis20-qp-multiplier",
    "fis20 (3.1), (3.2)",
    "λ̃(x) is the multiplier of the quadratic program (3.1).",
)


@section.numerical(
    control("the constraint's constant term dropped", weight=0),
    cases(problem=strategies.random_quadratics(), seed=st.integers(0, 2**32)),
    error=AtMost(1e-6),
)
def _against_osqp(problem: degen.Problem, seed: int, weight: int = 1) -> Any:
    """OSQP solves (3.1) at random points of random quadratics, where h′ has full rank."""
    import osqp
    from scipy import sparse

    x = np.random.default_rng(seed).uniform(-1, 1, problem.n)
    jacobian, right = problem.jacobian(x), -weight * problem.constraints(x)
    assume(np.linalg.cond(jacobian) < 1e3)
    solver = osqp.OSQP(algebra="builtin")
    identity = sparse.identity(problem.n, format="csc")
    solver.setup(
        identity,
        problem.gradient(x),
        sparse.csc_matrix(jacobian),
        right,
        right,
        verbose=False,
        eps_abs=1e-11,
        eps_rel=1e-11,
        max_iter=10**5,
    )
    return gap(solvers.adjusted_multiplier(problem, x), solver.solve(raise_error=False).y)


section.claim(
    "fis20-quadratic-forms",
    "fis20 (3.14), (3.15)",
    "For two quadratic forms, λ̃ = (⟨Bx, x⟩/2 − ⟨Ax, Bx⟩)/‖Bx‖², a constant if n = 1.",
)


def _formula_3_14(a: Any, b: Any, x: Any, weight: Any) -> Any:
    return (weight * (b @ x) @ x - (a @ x) @ (b @ x)) / ((b @ x) @ (b @ x))


@st.composite
def _forms(draw: st.DrawFn) -> dict[str, Any]:
    n = draw(st.integers(1, 3))
    a, b = (
        np.array(draw(st.lists(st.integers(-3, 3), min_size=n * n, max_size=n * n))).reshape(n, n)
        for _ in range(2)
    )
    x = draw(vectors(n))
    assume(abs((b + b.T) @ x).max() > 1e-6)
    return {"a": (a + a.T).tolist(), "b": (b + b.T).tolist(), "x": x}


@section.exact(control("the half left out", weight=1), _forms(), difference=Is(0))
def _derived_3_14(a: Any, b: Any, x: Any, weight: Any = HALF) -> Any:
    """Solve the optimality conditions of (3.1) for drawn A and B."""
    problem = degen.quadratic_forms(a, b)
    printed = _formula_3_14(np.array(a), np.array(b), np.array(problem.symbolic.variables), weight)
    return sympy.cancel(derive.adjusted_multiplier(problem)[0] - printed)


@section.numerical(control("the half left out", weight=1), _forms(), error=AtMost(1e-40))
def _observed_3_14(a: Any, b: Any, x: Any, weight: float = 0.5) -> Any:
    """The solver's λ̃ for drawn A, B and x."""
    observed = solvers.adjusted_multiplier(degen.quadratic_forms(a, b), precise(x))
    return gap(observed, [_formula_3_14(precise(a), precise(b), precise(x), weight)])


def _case_claim(letter: str, statement: str, *pairs: tuple[tuple[Any, Any], Any, bool]) -> None:
    """Each pair is a direction, the value of λ̃ along it, and whether that value is critical."""
    name = f"fis20-3.1{letter}"
    section.claim(f"{name}-adjustment", "fis20 Example 3.1", statement)
    turned = control("each direction turned", turn=sympy.Rational(1, 3))

    def directions(turn: Any) -> list[tuple[Any, Any]]:
        return [(a - turn * b, b + turn * a) for (a, b), _, _ in pairs]

    @section.exact(
        turned, values=Is([value for _, value, _ in pairs]), critical=Is([c for _, _, c in pairs])
    )
    def _derived(turn: Any = 0) -> tuple[Any, Any]:
        """Derive λ̃ along the directions, and analyse its values."""
        problem = degen.get(name)
        multiplier = derive.adjusted_multiplier(problem)[0]
        values = [multiplier.subs({x1: a, x2: b}) for a, b in directions(turn)]
        return values, [problem.solution.critical.contains([value]) for value in values]

    @section.numerical(turned, cases(t=signed(1e-9, 10)), error=AtMost(1e-40))
    def _observed(t: float, turn: Any = 0) -> Any:
        """The solver's λ̃ at any distance along them."""
        observed = solvers.adjusted_multiplier(degen.get(name), precise(directions(turn)) * t)
        return gap(observed, [value for _, value, _ in pairs])


_case_claim(
    "b",
    "Along the critical direction λ̃ is 1/2 from the critical multiplier; along another it equals "
    "it.",
    ((1, -1), -HALF, False),
    ((1, -HALF), -1, True),
)
_case_claim("d", "Where (3.11) fails, λ̃ is the critical multiplier.", ((1, -1), -1, True))
_case_claim(
    "e",
    "λ̃ leaves one critical multiplier and lands on the other.",
    ((1, 0), -HALF, True),
    ((0, 1), -1, True),
)

section.claim(
    "fis20-3.1c-adjustment",
    "fis20 Example 3.1",
    "Along (0, 1), h is not 2-regular and λ̃ is not defined.",
)


@section.exact(control("the direction (1, 1)", first=1), two_regular=Is(False), rank=Is(0))
def _undefined(first: int = 0) -> tuple[bool, int]:
    """Analyse the direction, and the rank of h′ along it."""
    problem = degen.get("fis20-3.1c")
    return problem.solution.is_two_regular([first, 1]), degen.analyze(problem, [first, 1]).rank


def _block_growths(ray: Ray, least_norm: bool, exponents: list[int]) -> tuple[Any, ...]:
    """Growth of the four blocks of H⁻¹, or of h′ᵀH⁻¹, each times its power of |x|."""
    site, inverses = ray.site, {}
    identity = precise(np.eye(site.problem.n_eq))
    inner = site.onto_tangents if least_norm else site.onto_cokernel

    def block(left: Array, right: Array, power: int, t: Any) -> Any:
        if t not in inverses:
            jacobian = site.problem.jacobian(ray.at(t)[: site.n])
            inverse = np.array(
                [adjustment.multiplier(0 * jacobian[0], e, jacobian) for e in identity]
            )
            inverses[t] = jacobian.T @ inverse if least_norm else inverse
        return norm((left @ inverses[t] @ right).ravel()) * t**power

    sides = itertools.product(
        (np.eye(len(inner)) - inner, inner), (identity - site.onto_cokernel, site.onto_cokernel)
    )
    *bounded, sharp = (growth(partial(block, *s, p)) for s, p in zip(sides, exponents, strict=True))
    return max(bounded), sharp


section.claim(
    "fis20-lemma-3.2",
    "fis20 Lemma 3.2",
    "In a 2-regular cone, h′(x)ξ = y has a solution that grows like 1/‖x‖ only in the kernel, and "
    "only for Py.",
)


@section.numerical(
    control("x³ = 0, which is not 2-regular", _CUBIC),
    cases(ray=_CRITICAL_CONES),
    other_blocks=AtMost(1.01),
    largest_block=Near(1, 0.01),
)
def _solution_orders(ray: Ray) -> tuple[Any, ...]:
    """Growth of the blocks of the least-norm solution, each divided by its bound."""
    return _block_growths(ray, True, [0, 0, 0, 1])


section.claim(
    "fis20-lemma-3.3",
    "fis20 Lemma 3.3",
    "In a 2-regular cone, the blocks of H(x)⁻¹ grow like 1, 1/‖x‖ and 1/‖x‖².",
)


@section.numerical(
    control("x³ = 0, which is not 2-regular", _CUBIC),
    cases(ray=_CRITICAL_CONES),
    other_blocks=AtMost(1.01),
    largest_block=Near(1, 0.01),
)
def _inverse_orders(ray: Ray) -> tuple[Any, ...]:
    """Growth of the blocks as the solver's factorization gives them, each divided by its bound."""
    return _block_growths(ray, False, [0, 1, 1, 2])


section.claim(
    "fis20-theorem-3.4-separation",
    "fis20 Theorem 3.4 (3.24)",
    "In a cone around the critical direction, λ̃ stays away from the critical multiplier.",
)


@section.numerical(
    control(
        "fis20-3.1d along (1, −1), where (3.23) fails",
        cases(
            ray=cones(
                st.builds(lambda: Site(degen.get("fis20-3.1d"), [-1], [1, -1])), aperture=1e-6
            )
        ),
    ),
    cases(ray=_CRITICAL_CONES),
    separation=AtLeast(1e-3),
    its_growth=Near(1, 1e-3),
)
def _separation(ray: Ray) -> tuple[Any, Any]:
    """The distance on drawn problems of any rank, and its change as x shrinks."""

    def distance(t: Any) -> Any:
        return norm(_adjusted(ray, t) - precise(ray.site.multiplier))

    return distance(ray.length), growth(distance)


section.claim(
    "fis20-theorem-3.4-accuracy",
    "fis20 Theorem 3.4 (3.25)",
    "In that cone, λ̃ is within O(‖x − x̄‖) of the multiplier set.",
)


@section.numerical(control("the order 2", power=2), cases(ray=_CRITICAL_CONES), growth=AtMost(1.01))
def _accuracy(ray: Ray, power: int = 1) -> Any:
    """Growth of the distance divided by ‖x‖."""
    return growth(lambda t: ray.site.dual_distance(_adjusted(ray, t)) / t**power)


section.claim(
    "fis20-theorem-4.1",
    "fis20 Theorem 4.1",
    "Primal sSQP converges quadratically if its estimate is within O(‖x − x̄‖) of noncritical "
    "multipliers.",
)


@section.numerical(
    control("a critical multiplier", cases(ray=cones(planted("critical"), radius=1e-8), slope=1.0)),
    cases(ray=balls(noncritical_sites(), radius=1e-8), slope=between(-3, 3)),
    order=AtLeast(1.7),
)
def _primal_rate(ray: Ray, slope: float) -> Any:
    """The estimate is the planted multiplier plus a drawn multiple of ‖x‖."""
    planted_value = precise(ray.site.multiplier)
    result = run(
        ray.site.problem,
        ray.start,
        "ssqp-primal",
        5,
        tol=1e-70,
        multiplier=lambda x: planted_value + slope * norm(x),
    )
    return order(norm(result.history.x))


section.claim(
    "fis20-no-harm",
    "fis20 section 5",
    "Under LICQ and noncriticality, adjusted primal sSQP converges quadratically, and λ̃ to the "
    "multiplier.",
)


@section.numerical(
    control("x³ = 0", _CUBIC),
    cases(ray=balls(planted("regular", min_rank=1), radius=1e-8)),
    order=AtLeast(1.7),
    dual_error=AtMost(1e-20),
)
def _no_harm(ray: Ray) -> tuple[Any, Any]:
    """Five steps on drawn regular problems."""
    result = run(ray.site.problem, ray.start, "ssqp-primal", 5, tol=1e-70)
    return order(norm(result.history.x)), gap(result.y, ray.site.multiplier)


section.in_floats(
    "ssqp-primal",
    cases=cases(ray=balls(planted("regular", min_rank=1), radius=1e-6)),
    order=AtLeast(1.2),
    dual_error=AtMost(1e-7),
)


section.claim(
    "fis20-proposition-5.1",
    "fis20 Proposition 5.1",
    "With affine constraints and SOSC, the residual bounds the error for every λ, however far.",
)


@section.numerical(
    control(
        "a singular reduced Hessian", cases(ray=cones(planted("semidefinite"), aperture=0), far=0.0)
    ),
    cases(ray=balls(planted("sosc", deficiency=None)), far=between(-1e9, 1e9)),
    error_over_bound=AtMost(1.001),
)
def _error_bound(ray: Ray, far: float) -> Any:
    """Linearize the constraints of drawn problems, move λ far along the multiplier set, and take M
    = √2 ‖Φ′⁺‖.
    """
    site, n = ray.site, ray.site.n
    first = np.vstack([site.problem.gradient(np.zeros(n)), site.jacobian])
    second = np.zeros((len(first), n, n))
    second[0] = site.matrix[:n, :n]
    affine = polynomial_problem(first, second, name="affine", source="")
    u = ray.start + np.concatenate([np.zeros(n), site.onto_cokernel.sum(axis=0) * far])
    bound = 2**0.5 * np.linalg.norm(np.linalg.pinv(site.matrix.astype(float), rcond=1e-10), 2)
    return site.errors(u[None])[0] / max(bound * affine.residual(u[:n], u[n:]), 1e-60)


section.claim(
    "fis20-corollary-5.2",
    "fis20 Corollary 5.2",
    "In any 2-regular cone, λ̃ is bounded and within O(‖x − x̄‖) of the multiplier set.",
)


@section.numerical(
    control("x³ = 0, which is not 2-regular", _CUBIC),
    cases(ray=cones(noncritical_sites())),
    size_growth=AtMost(1.01),
    distance_growth=AtMost(1.01),
)
def _bounded(ray: Ray) -> tuple[Any, Any]:
    """Growth of ‖λ̃‖, and of the distance divided by ‖x‖, on drawn problems."""
    return growth(lambda t: 1 + norm(_adjusted(ray, t))), _accuracy(ray)


section.claim(
    "fis20-suppression",
    "fis20 section 6",
    "On random quadratics, the adjustment suppresses convergence to critical multipliers.",
)


@section.statistical(
    control("no adjustment", choice="near-critical"),
    200,
    critical_without=AtLeast(0.3),
    critical_with=AtMost(0.03),
    solved_with=AtLeast(0.7),
)
def _suppression(seed: int, starts: int, choice: str = "adjusted") -> tuple[Any, ...]:
    """LM2 on screened problems of size (10, 5, 2), ten starts each; shares of all runs."""
    shares: list[Any] = []
    for problem, critical in itertools.islice(random_study.screened(10, 5, 2, seed), starts // 10):
        plain, adjusted = (
            random_study.study_runs(problem, critical, "lm2", duals, 10, [seed, len(shares)])
            for duals in ("near-critical", choice)
        )
        ends = [
            np.mean(
                [
                    random_study.reached_origin(x) and random_study.is_critical(problem, x, y)
                    for x, y in zip(r.x, r.y, strict=True)
                ]
            )
            for r in (plain, adjusted)
        ]
        shares.append([*ends, np.mean(random_study.reached_origin(adjusted.x))])
    return tuple(np.mean(shares, axis=0))
