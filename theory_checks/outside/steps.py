"""The first steps of an implementation, beside those of our own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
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

STEPS = 8
# Two steps are the same up to this fraction of their length, which any subproblem solver reaches,
_SAME_STEP = 1e-5
# and up to this many times what a change of the start by rounding does to ours.
_SENSITIVITY = 1e3
_ROUNDING = 1e-13
# The comparison ends at a step of which that is more than this fraction,
_DETERMINED = 1e-2
# or at this residual, where a solver may well stop.
_CONVERGED = 1e-7
# A subproblem's solver may be off by this.
_SUBPROBLEM_TOL = 1e-7
# A method that the papers state in full is compared from this far too, where the residual exceeds
# 1 and steps are cut. The others are compared only near a regular solution.
_FAR, _NEAR = 2.0, 1e-2
_RESIDUAL_SEARCHES = ("newton-linesearch", "snm-fb")
# With this Armijo constant a line search cuts its steps even there.
_STRICT_ARMIJO = 0.9
# Its solution (1, 1) has the multiplier (1/2, 0), with strict complementarity.
_WITH_INEQUALITIES = ("(x - 2)^2/2 + (y - 2)^2/2 + (x - y)^4", (), ["x^2 + y^2 <= 2", "x - y <= 3"])


def _with_inequalities(offset: list[float]) -> Request:
    start = degen.Start(1 + np.array(offset[:2]), np.array([0.5 + offset[2], 0]))
    return Request(degen.Problem(*_WITH_INEQUALITIES), start)


def drawn_requests(spec: MethodSpec, *, takes_armijo: bool) -> Cases:
    method = METHODS[spec.name]
    is_fully_stated = isinstance(method, FullStep) or spec.name in _RESIDUAL_SEARCHES
    sites = planted("regular", cubic=True)
    if not is_fully_stated:
        sites = sites.filter(lambda site: site.problem.solution.sosc(site.multiplier))
    elif spec.name not in (*NEWTON_METHODS, *_RESIDUAL_SEARCHES):
        # These methods have a step where the constraints are degenerate too.
        sites = st.one_of(sites, planted("sosc", cubic=True))
    radii = (_NEAR, _FAR) if is_fully_stated else (_NEAR,)
    requests = [balls(sites, radius=radius).map(ray_request) for radius in radii]
    if takes_armijo and hasattr(method, "armijo"):
        requests.append(requests[0].map(lambda r: replace(r, options={"armijo": _STRICT_ARMIJO})))
    if method.inequalities:
        requests.append(vectors(3, 0.1).map(_with_inequalities))
    return cases(request=st.one_of(requests))


def _ours(spec: MethodSpec, request: Request, factor: Any = 1) -> Any:
    x0, y0 = request.start
    return spec.solve(request.problem, x0 * factor, y0 * np.mean(factor), **request.options).history


def _subproblem_error(spec: MethodSpec, residual: float) -> float:
    """The fraction of a step that a sound implementation may get wrong at this residual."""
    method = METHODS[spec.name]
    if not isinstance(method, FullStep) or spec.name == "lp-newton":
        # The solver of a linear or a quadratic program has an absolute tolerance.
        return _SAME_STEP + _SUBPROBLEM_TOL / residual
    # The matrix may be as near to singular as the regularization is small.
    power = max(1, spec.options.get("power", getattr(method, "power", 1)))
    return float(_SAME_STEP + _SENSITIVITY * _ROUNDING / residual**power)


def _allowances(
    spec: MethodSpec, request: Request, width: int
) -> Iterator[tuple[Any, Array, float]]:
    """For each step that rounding does not decide: our history, its ends, and what may differ."""
    history = _ours(spec, request)
    nearby = _ours(spec, request, 1 + _ROUNDING * np.cos(np.arange(request.problem.n) + 1.0))
    ours, others = (np.hstack([each.x, each.y]) for each in (history, nearby))
    for k in range(1, min(len(ours), len(others))):
        length, residual = max_norm((ours[k] - ours[k - 1])[:width]), history.residual[k - 1]
        allowed = _SENSITIVITY * max_norm((ours[k] - others[k])[:width])
        allowed += _subproblem_error(spec, residual) * length + _ROUNDING * max_norm(ours[k])
        if spec.replaces_duals and request.problem.n_eq and np.isfinite(ours[k]).all():
            # The multiplier may be computed from the normal equations of the Jacobian.
            jacobians = [request.problem.jacobian(x) for x in history.x[k - 1 : k + 1]]
            allowed += _ROUNDING * max(map(np.linalg.cond, jacobians)) ** 2 * length
        if residual <= _CONVERGED or not allowed < _DETERMINED * length:
            return
        yield history, ours[k - 1 : k + 1], allowed


def _difference(theirs: Array, ours: Array, allowed: float, n: int) -> tuple[str, slice] | None:
    """The name and the place of the part that differs. Multipliers that are nan are not known."""
    is_off = ~(abs(theirs - ours) <= allowed)
    is_off[n:] &= ~np.isnan(theirs[n:])
    if not is_off.any():
        return None
    return ("x", slice(n)) if is_off[:n].any() else ("y", slice(n, None))


def first_difference(spec: MethodSpec, request: Request, traced: Traced) -> str:
    """The first step in which a run differs from ours, in words; "" if there is none."""
    n, trace = request.problem.n, traced.trace
    width = n if spec.replaces_duals else n + len(request.problem.labels)
    theirs = np.zeros((1, width)) if trace is None else np.hstack([trace.x, trace.y])[:, :width]
    doubled = np.zeros((0, width)) if trace is None else trace.extrapolated[:, :width]
    for k, (history, (before, after), allowed) in enumerate(_allowances(spec, request, width), 1):
        if spec.options.get("extrapolate") and k < len(theirs):
            if k > len(doubled):
                return f"step {k} has no entry in `extrapolated`"
            mine = np.append(history.extrapolated_x[k - 1], history.extrapolated_y[k - 1])[:width]
            if np.isfinite(mine).all() and _difference(doubled[k - 1], mine, 2 * allowed, n):
                its, ours = vector_text(doubled[k - 1]), vector_text(mine)
                return f"step {k} takes the extrapolated point {its}, and ours {ours}"
            if history.step_size[k - 1] > 1:  # Our run has ended at that point.
                break
        if k >= len(theirs):
            return f"step {k} is missing" + (f", after {traced.error}" if traced.error else "")
        if found := _difference(theirs[k], after[:width], allowed, n):
            name, part = found
            start, its, ours = (vector_text(u[part]) for u in (before, theirs[k], after))
            return f"step {k} takes {name} from {start} to {its}, and ours to {ours}"
    return ""
