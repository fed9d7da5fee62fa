"""The first steps of an implementation, beside those of our own."""

from __future__ import annotations

from typing import Any

import numpy as np
from hypothesis import strategies as st

import degen
from degen.judging.evidence import vector_text
from degen.numerics.arrays import Array, max_norm
from degen.running.tracing import Request, Traced
from solvers.algorithms import METHODS
from solvers.algorithms.full_step import FullStep
from theory_checks.claim import Cases
from theory_checks.hypotheses import NEWTON_METHODS, balls, cases, planted, ray_request, vectors
from theory_checks.outside.implementation import MethodSpec

STEPS = 3
# Two steps are the same up to this fraction of their length, which any subproblem solver reaches,
_SAME_STEP = 1e-5
# and up to this many times what a change of the start by rounding does to ours.
_SENSITIVITY = 1e3
_ROUNDING = 1e-13
# The comparison ends at a step of which that is more than this fraction,
_DETERMINED = 1e-2
# or at this residual, below which normal equations lose a regularization by its square.
_CONVERGED = 1e-4
# A method that always takes the full step is compared from this far, where the residual exceeds 1.
# The others are compared near a regular solution, since the papers leave their safeguards open.
_FAR, _NEAR = 2.0, 1e-2
# Its solution (1, 1) has the multiplier (1/2, 0), with strict complementarity.
_WITH_INEQUALITIES = ("(x - 2)^2/2 + (y - 2)^2/2 + (x - y)^4", (), ["x^2 + y^2 <= 2", "x - y <= 3"])


def _with_inequalities(offset: list[float]) -> Request:
    start = degen.Start(1 + np.array(offset[:2]), np.array([0.5 + offset[2], 0]))
    return Request(degen.Problem(*_WITH_INEQUALITIES), start)


def drawn_requests(spec: MethodSpec) -> Cases:
    method = METHODS[spec.name]
    sites = planted("regular", cubic=True)
    if not isinstance(method, FullStep):
        sites = sites.filter(lambda site: site.problem.solution.sosc(site.multiplier))
    elif spec.name not in NEWTON_METHODS:
        # These methods have a step where the constraints are degenerate too.
        sites = st.one_of(sites, planted("sosc", cubic=True))
    radii = (_NEAR, _FAR) if isinstance(method, FullStep) else (_NEAR,)
    requests = [balls(sites, radius=radius).map(ray_request) for radius in radii]
    if method.inequalities:
        requests.append(vectors(3, 0.1).map(_with_inequalities))
    return cases(request=st.one_of(requests))


def _ours(spec: MethodSpec, request: Request, factor: Any = 1) -> tuple[Array, Array]:
    x0, y0 = request.start
    history = spec.solve(
        request.problem, x0 * factor, y0 * np.mean(factor), **request.options
    ).history
    return np.hstack([history.x, history.y]), history.residual


def first_difference(spec: MethodSpec, request: Request, traced: Traced) -> str:
    """The first step in which a run differs from ours, in words; "" if there is none.

    Multipliers that the run does not show are not compared.
    """
    n, trace = request.problem.n, traced.trace
    theirs = np.append(*request.start)[None] if trace is None else np.hstack([trace.x, trace.y])
    ours, residuals = _ours(spec, request)
    nearby = _ours(spec, request, 1 + _ROUNDING * np.cos(np.arange(n) + 1.0))[0]
    width = n if spec.replaces_duals else ours.shape[1]
    for k in range(1, min(len(ours), len(nearby))):
        length = max_norm((ours[k] - ours[k - 1])[:width])
        noise = _SENSITIVITY * max_norm((ours[k] - nearby[k])[:width])
        if residuals[k - 1] <= _CONVERGED or not noise < _DETERMINED * length:
            break
        if k >= len(theirs):
            return f"step {k} is missing" + (f", after {traced.error}" if traced.error else "")
        allowed = _SAME_STEP * length + _ROUNDING * max_norm(ours[k]) + noise
        is_off = ~(abs(theirs[k] - ours[k]) <= allowed)
        is_off[n:] &= ~np.isnan(theirs[k, n:])
        if is_off[:width].any():
            name, part = ("x", slice(n)) if is_off[:n].any() else ("y", slice(n, None))
            before, mine, its = (vector_text(u[part]) for u in (ours[k - 1], ours[k], theirs[k]))
            return f"step {k} takes {name} from {before} to {its}, and ours to {mine}"
    return ""
