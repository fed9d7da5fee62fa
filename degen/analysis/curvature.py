"""Whether a quadratic form is positive on a polyhedral cone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from degen.analysis.arithmetic import Arithmetic, Matrix, all_subsets
from degen.analysis.jet import Jet
from degen.analysis.polyhedron import Polyhedron


def _is_strictly_copositive(arithmetic: Arithmetic, form: Matrix) -> bool:
    # The minimum over the simplex is the unique stationary point of the form on some face.
    for face in map(list, all_subsets(range(len(form)), "testing SOSC on the critical cone")):
        ones = arithmetic.array([1] * len(face))
        system = arithmetic.zeros(len(face) + 1, len(face) + 1)
        system[:-1, :-1], system[:-1, -1], system[-1, :-1] = form[np.ix_(face, face)], -ones, ones
        if arithmetic.rank(system) == len(system):
            *weights, value = arithmetic.divide(system, arithmetic.identity(len(system))[-1])
            if arithmetic.sign(value) <= 0 and all(arithmetic.sign(w) >= 0 for w in weights):
                return False
    return True


def is_positive_on_cone(
    jet: Jet, y: Matrix, arithmetic: Arithmetic, tight: Sequence[int], loose: Sequence[int] = ()
) -> bool:
    """Is the Lagrangian's Hessian positive where ``tight`` gradients give 0 and ``loose`` <= 0?"""
    tangents = jet.tangents(tight, arithmetic)
    form = arithmetic.array(tangents.T @ jet.hessian(y, arithmetic) @ tangents)
    if arithmetic.is_positive_definite(form):
        return True
    size, count = len(form), len(loose)
    rows = np.column_stack(
        [arithmetic.array(jet.jacobian[list(loose)]) @ tangents, arithmetic.identity(count)]
    )
    cone = Polyhedron(arithmetic, rows, arithmetic.zeros(count), range(size, size + count))
    lines = arithmetic.array([line[:size] for line in cone.lines]).reshape(len(cone.lines), size)
    if not arithmetic.is_positive_definite(lines @ form @ lines.T):
        return False
    rays = arithmetic.array([ray[:size] for ray in cone.rays]).reshape(len(cone.rays), size)
    coupling = lines @ form @ rays.T
    schur = rays @ form @ rays.T - coupling.T @ arithmetic.divide(lines @ form @ lines.T, coupling)
    return arithmetic.is_positive_definite(schur) or _is_strictly_copositive(
        arithmetic, arithmetic.array(schur)
    )
