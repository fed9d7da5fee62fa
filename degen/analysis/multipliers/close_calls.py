"""The decisions about a float point that a stricter or a more lenient reading would change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from degen.analysis.multipliers.dependence import dependent_basis
from degen.analysis.point.jet import Jet
from degen.errors import Undecided


def _curvature(jet: Jet, main: Jet) -> Any:
    """The inertias for one multiplier, with the weakly active constraints held and let go."""
    if jet.kkt.is_empty:
        return None
    y, arithmetic = main.kkt.center * main.units / jet.units, jet.arithmetic
    bases = (
        jet.tangents([*jet.equalities, *i], arithmetic) for i in (jet.inequalities, jet.kkt.slack)
    )
    return [arithmetic.inertia(jet.reduced(y, basis, arithmetic)) for basis in bases]


def _holds(jet: Jet, sets: Sequence[tuple[int, ...]]) -> bool:
    """Whether each of these sets is dependent, and minimally so."""
    rows = jet.jacobian[list(jet.active)]
    kernels = (jet.arithmetic.nullspace(rows[list(members)].T) for members in sets)
    return all(k.shape[1] == 1 and jet.arithmetic.signs(k).all() for k in kernels)


def close_calls(main: Jet, others: Sequence[Jet]) -> list[str]:
    """The first decision that differs; those after it would differ for the same reason."""
    is_dependent = main.rank < len(main.active)
    sets = (
        dependent_basis(main.arithmetic, main.jacobian[list(main.active)]) if is_dependent else []
    )
    decisions: dict[str, Callable[[Jet], Any]] = {
        "the rank": lambda jet: jet.rank,
        "which gradients are dependent": lambda jet: _holds(jet, sets),
        "MFCQ": lambda jet: jet.mfcq,
        "stationarity": lambda jet: jet.kkt.is_empty,
        "a multiplier's sign": lambda jet: jet.kkt.is_empty or jet.kkt.slack,
        "the curvature": lambda jet: _curvature(jet, main),
    }

    def outcome(decide: Callable[[Jet], Any], jet: Jet) -> Any:
        try:
            return decide(jet)
        except Undecided:
            return None

    for what, decide in decisions.items():
        if any(outcome(decide, jet) != outcome(decide, main) for jet in others):
            return [f"{what} is a close call: it rests on a quantity near rounding or near tol"]
    return []
