"""What can be said of a point without a dense factorization."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.verdicts.assessment import excess_and_reach
from degen.verdicts.usual_test import least_residual

_SHOWN = 8
# Gradients that agree to this many digits, once scaled, count as parallel.
_DIGITS = 9


def _some(items: list[str], separator: str = ", ") -> str:
    return separator.join(items[:_SHOWN]) + f" and {len(items) - _SHOWN} more" * (
        len(items) > _SHOWN
    )


def cheap_facts(problem: Problem, x: Array, tol: float) -> list[str]:
    """Sentences on feasibility, and on the dependence that the Jacobian's pattern shows."""
    from scipy.sparse.csgraph import structural_rank

    labels, values = problem.labels, problem.constraints(x)
    jacobian = problem.jacobian(x, sparse=True)
    if not np.isfinite(np.append(values, jacobian.data)).all():
        return ["A constraint or its gradient is not finite here."]
    jacobian.eliminate_zeros()
    lengths = np.sqrt(jacobian.power(2).sum(axis=1))
    excess, reach = excess_and_reach(problem, x, tol)
    violated = [labels[i] for i in np.argsort(-excess) if excess[i] > reach[i]]
    active = np.flatnonzero(excess >= -reach)
    lines = [
        f"Violated, the worst by {excess[excess > reach].max():.1e}: {_some(violated)}."
        if violated
        else "No constraint is violated.",
        f"The KKT residual is {least_residual(problem, x):.1e}, and {len(active)} constraints are "
        "active or violated.",
    ]
    directions: defaultdict[tuple[bytes, bytes], list[str]] = defaultdict(list)
    for i in active[lengths[active] > 0]:
        entries = slice(*jacobian.indptr[i : i + 2])
        unit = jacobian.data[entries] / np.copysign(lengths[i], jacobian.data[entries][0])
        key = jacobian.indices[entries].tobytes(), (unit.round(_DIGITS) + 0).tobytes()
        directions[key].append(labels[i])
    if vanishing := [labels[i] for i in active if not lengths[i]]:
        lines.append(f"Their gradients vanish: {_some(vanishing)}.")
    if parallel := [_some(group) for group in directions.values() if len(group) > 1]:
        lines.append(f"Their gradients are parallel: {_some(parallel, '; ')}.")
    if len(active) and (rank := structural_rank(jacobian[active])) < len(active):
        lines.append(
            f"The pattern of their Jacobian allows a rank of {rank} at most, so LICQ fails."
        )
    return lines
