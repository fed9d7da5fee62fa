"""The decisions about a float point that another threshold for zero would change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from degen.analysis.multipliers.dependence import dependent_basis
from degen.analysis.point.close_call import CloseCall
from degen.analysis.point.derivatives import LocalDerivatives
from degen.errors import Undecided


def _inertias(local: LocalDerivatives, nominal: LocalDerivatives) -> Any:
    """The reduced Hessian's inertias at the nominal central multiplier, on the null spaces of the
    active and of the strongly active constraints.
    """
    if local.kkt_multipliers.is_empty:
        return None
    arithmetic = local.arithmetic
    y = nominal.kkt_multipliers.center * nominal.multiplier_scales / local.multiplier_scales
    bases = (
        local.tangents([*local.equalities, *i], arithmetic)
        for i in (local.active_inequalities, local.kkt_multipliers.support)
    )
    return [arithmetic.inertia(local.reduced_hessian(y, basis, arithmetic)) for basis in bases]


def _positive_multipliers(local: LocalDerivatives) -> list[int] | None:
    """The inequalities whose multiplier can be positive; None if there are no multipliers."""
    return None if local.kkt_multipliers.is_empty else list(local.kkt_multipliers.support)


def _are_minimal_dependent(local: LocalDerivatives, sets: Sequence[tuple[int, ...]]) -> bool:
    """Whether each of these sets is dependent, and minimally so."""
    rows = local.jacobian[list(local.active)]
    kernels = (local.arithmetic.nullspace(rows[list(members)].T) for members in sets)
    return all(k.shape[1] == 1 and local.arithmetic.signs(k).all() for k in kernels)


def threshold_close_calls(
    nominal: LocalDerivatives, others: Sequence[LocalDerivatives]
) -> list[CloseCall]:
    """The first decision that the ``others`` make differently from the ``nominal`` derivatives.

    They are the same derivatives under other thresholds for zero. The later decisions would differ
    for the same reason, so the list has at most one entry.
    """
    is_dependent = nominal.rank < len(nominal.active)
    sets = (
        dependent_basis(nominal.arithmetic, nominal.jacobian[list(nominal.active)])
        if is_dependent
        else []
    )
    decisions: dict[str, Callable[[LocalDerivatives], Any]] = {
        "the rank": lambda local: local.rank,
        "which gradients are dependent": lambda local: _are_minimal_dependent(local, sets),
        "MFCQ": lambda local: local.mfcq,
        "stationarity": lambda local: local.kkt_multipliers.is_empty,
        "a multiplier's sign": _positive_multipliers,
        "the curvature": lambda local: _inertias(local, nominal),
    }

    def outcome(decide: Callable[[LocalDerivatives], Any], local: LocalDerivatives) -> Any:
        try:
            return decide(local)
        except Undecided:
            return None

    for what, decide in decisions.items():
        if any(outcome(decide, local) != outcome(decide, nominal) for local in others):
            return [CloseCall.about(what, "it rests on a quantity near rounding or near tol")]
    return []
