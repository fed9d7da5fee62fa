"""The decisions about a float point that a stricter or a more lenient reading would change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from degen.analysis.multipliers.dependence import dependent_basis
from degen.analysis.point.derivatives import LocalDerivatives
from degen.errors import Undecided


def _curvature(local: LocalDerivatives, main: LocalDerivatives) -> Any:
    """The inertias for one multiplier, with the weakly active constraints held and let go."""
    if local.kkt.is_empty:
        return None
    y, arithmetic = main.kkt.center * main.units / local.units, local.arithmetic
    bases = (
        local.tangents([*local.equalities, *i], arithmetic)
        for i in (local.inequalities, local.kkt.slack)
    )
    return [arithmetic.inertia(local.reduced(y, basis, arithmetic)) for basis in bases]


def _holds(local: LocalDerivatives, sets: Sequence[tuple[int, ...]]) -> bool:
    """Whether each of these sets is dependent, and minimally so."""
    rows = local.jacobian[list(local.active)]
    kernels = (local.arithmetic.nullspace(rows[list(members)].T) for members in sets)
    return all(k.shape[1] == 1 and local.arithmetic.signs(k).all() for k in kernels)


def close_calls(main: LocalDerivatives, others: Sequence[LocalDerivatives]) -> list[str]:
    """The first decision that differs; those after it would differ for the same reason."""
    is_dependent = main.rank < len(main.active)
    sets = (
        dependent_basis(main.arithmetic, main.jacobian[list(main.active)]) if is_dependent else []
    )
    decisions: dict[str, Callable[[LocalDerivatives], Any]] = {
        "the rank": lambda local: local.rank,
        "which gradients are dependent": lambda local: _holds(local, sets),
        "MFCQ": lambda local: local.mfcq,
        "stationarity": lambda local: local.kkt.is_empty,
        "a multiplier's sign": lambda local: local.kkt.is_empty or local.kkt.slack,
        "the curvature": lambda local: _curvature(local, main),
    }

    def outcome(decide: Callable[[LocalDerivatives], Any], local: LocalDerivatives) -> Any:
        try:
            return decide(local)
        except Undecided:
            return None

    for what, decide in decisions.items():
        if any(outcome(decide, local) != outcome(decide, main) for local in others):
            return [f"{what} is a close call: it rests on a quantity near rounding or near tol"]
    return []
