"""The protocol of fis20, section 6: screening by Newton's method, starts, and what counts."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

import degen
import solvers
from degen.numerics.arrays import Array, norm
from degen.numerics.rank import COMPUTED_POINT_CUTOFF, SVD

DUAL_CHOICES = ("least-squares", "near-critical", "adjusted")
_MAX_CANDIDATES = 1000
_START_DISTANCE = 0.1
_CRITICAL_EIGENVALUE = 1e-5
# A run has converged to the solution 0 if it ends this near.
_AT_THE_ORIGIN = 1e-5


def sphere(rng: np.random.Generator, count: int, size: int) -> Array:
    """Random points at the distance of the starts from 0."""
    points = rng.normal(size=(count, size))
    return np.asarray(_START_DISTANCE * points / norm(points)[:, None])


def is_critical(problem: degen.Problem, x: Array, y: Array) -> bool:
    """The Hessian, reduced to the kernel of h'(0), has an eigenvalue that is nearly 0."""
    tangents = SVD(problem.jacobian(np.zeros(problem.n)), COMPUTED_POINT_CUTOFF).kernel
    eigenvalues = np.linalg.eigvalsh(tangents.T @ problem.hessian(x, y) @ tangents)
    return bool(abs(eigenvalues).min() <= _CRITICAL_EIGENVALUE)


def reached_origin(x: Array) -> Any:
    with np.errstate(over="ignore"):
        return norm(x) <= _AT_THE_ORIGIN


def screened(n: int, n_eq: int, rank: int, seed: int) -> Iterator[tuple[degen.Problem, Array]]:
    """Random quadratics on which Newton's method finds a critical multiplier, each with it."""
    for index in itertools.count(seed * _MAX_CANDIDATES**2):
        problem = degen.random_quadratic(n, n_eq, rank, seed=index)
        x0 = sphere(np.random.default_rng(index), 1, n)[0]
        result = solvers.solve(
            problem, x0, least_squares_multiplier(problem, x0), method="newton", tol=1e-12
        )
        if reached_origin(result.x) and is_critical(problem, result.x, result.y):
            yield problem, result.y
        elif index % _MAX_CANDIDATES == _MAX_CANDIDATES - 1:
            raise RuntimeError(
                f"no critical multiplier in {_MAX_CANDIDATES} problems of size {(n, n_eq, rank)}"
            )


def least_squares_multiplier(problem: degen.Problem, x: Array) -> Array:
    """The first term of the adjusted multiplier, fis20 (3.3), for one point or for a batch.

    It is the paper's formula as printed, and shares no code with the solvers that it starts.
    """
    return np.asarray(
        -(problem.gradient(x)[..., None, :] @ np.linalg.pinv(problem.jacobian(x)))[..., 0, :]
    )


def study_runs(
    problem: degen.Problem, critical: Array, method: str, duals: str, starts: int, seed: Any
) -> solvers.Results:
    """Runs from |x| = 0.1 with one of `DUAL_CHOICES`. The seed fixes x for all methods alike."""
    rng = np.random.default_rng(seed)
    x0 = sphere(rng, starts, problem.n)
    y0 = (
        critical + sphere(rng, starts, problem.n_eq)
        if duals == "near-critical"
        else least_squares_multiplier(problem, x0)
    )
    return solvers.solve_many(
        problem, x0, y0, method=method, tol=1e-12, adjust_duals=duals == "adjusted"
    )


def experimental_order(iterates: Array) -> float:
    """E of the paper: the larger of the last two ratios of log |x|."""
    logs = np.log(np.maximum(norm(iterates[-3:]), 1e-300))
    return float(max(logs[1:] / logs[:-1], default=np.nan))
