"""Whether a critical multiplier exists, without going through the index sets."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np

from degen.analysis.linear.arithmetic import Matrix, all_subsets
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.multipliers.pencil import Pencil
from degen.analysis.point.derivatives import LocalDerivatives
from degen.errors import LimitExceeded

_DRAWN_FACES = 12
# Subsets of classes are gone through up to these counts: by one inertia each, or by one face each.
_MOST_CLASSES, _MOST_FACE_CLASSES = 10, 8


def always_positive(region: Polyhedron) -> list[int]:
    """The inequalities whose multiplier is never 0."""
    return [i for i in region.slack if region.dim == 0 or not region.can_vanish([i])]


def _parallel_classes(local: LocalDerivatives, tangents: Matrix) -> list[list[int]]:
    """The inequalities that still cut the tangents, grouped by the direction that they cut."""
    arithmetic = local.arithmetic
    classes: list[tuple[Matrix, list[int]]] = []
    for i in local.inequalities:
        row = arithmetic.array(local.jacobian[i] @ tangents)
        if arithmetic.is_zero(row):
            continue
        for unit, members in classes:
            if arithmetic.is_zero(row - unit * (row @ unit) / (unit @ unit)):
                members.append(i)
                break
        else:
            classes.append((row / max(row, key=abs), [i]))
    return [members for _, members in classes]


def _always_cut(
    local: LocalDerivatives, region: Polyhedron, basis: Matrix
) -> tuple[Matrix, list[list[int]]]:
    """What is left of a span in every index set, and the classes of rows that may cut it further.

    If one of several parallel rows is always in use, their direction is always cut.
    """
    while True:
        classes = _parallel_classes(local, basis)
        cut = [members[0] for members in classes if not region.can_vanish(members)]
        if not cut:
            return basis, classes
        basis = _cut(local, basis, cut)


def _cut(local: LocalDerivatives, basis: Matrix, rows: Sequence[int]) -> Matrix:
    return local.arithmetic.array(
        basis @ local.arithmetic.nullspace(local.jacobian[list(rows)] @ basis)
    )


def _leaves_kernel(local: LocalDerivatives, region: Polyhedron, kernel: Matrix) -> bool:
    """Whether some multiplier's constraints leave a direction of this span uncut."""
    kernel = _always_cut(local, region, kernel)[0]
    if not kernel.size:
        return False
    supports = (np.flatnonzero(local.arithmetic.signs(y)).tolist() for y in region.vertices)
    return any(_cut(local, kernel, rows).size for rows in supports)


def _by_one_hessian(
    local: LocalDerivatives, region: Polyhedron, tangents: Matrix, classes: list[list[int]]
) -> bool | None:
    """The answer, if all multipliers give one Hessian wherever they count; else None.

    That is so for a unique multiplier, for linear constraints, and for most complementarity pairs.
    """
    arithmetic = local.arithmetic
    if not tangents.size:
        return False
    least = region.face(i for members in classes for i in members)
    if least.is_empty:
        least = region
    class_of = {i: k for k, members in enumerate(classes) for i in members}
    for direction in arithmetic.sparse_nullspace(arithmetic.nullspace(region.directions.T).T).T:
        # Moving y within one class puts that class into every index set that has y.
        moved = {k for i, k in class_of.items() if arithmetic.sign(direction[i])}
        basis = tangents
        if len(moved) == 1 and least is not region:
            basis = _cut(local, tangents, classes[moved.pop()][:1])
        if not arithmetic.is_zero(local.reduced(direction, basis, arithmetic, objective=0)):
            return None
    form = local.reduced(least.center, tangents, arithmetic)
    negative, zero, positive = arithmetic.inertia(form)
    if not zero and not (negative and positive):
        return False
    if least is region and any(set(members) & set(region.slack) for members in classes):
        if negative and positive:
            return None
        return _leaves_kernel(
            local, region, arithmetic.array(tangents @ arithmetic.nullspace(form))
        )
    if zero or len(classes) > _MOST_CLASSES:
        return True if zero else None
    for chosen in all_subsets([members[0] for members in classes], "index sets"):
        basis = _cut(local, tangents, chosen)
        if arithmetic.inertia(local.reduced(least.center, basis, arithmetic))[1]:
            return True
    return False


def _has_witness(local: LocalDerivatives, region: Polyhedron) -> bool:
    """Whether one of a few index sets has a critical multiplier: the largest, and drawn ones."""
    arithmetic, rng = local.arithmetic, np.random.default_rng(0)
    index_sets = [local.inequalities, region.slack]
    for _ in range(_DRAWN_FACES):
        gain = arithmetic.zeros(region.size)
        gain[region.slack] = arithmetic.array(-rng.integers(1, 100, len(region.slack)))
        signs = arithmetic.signs(region.maximize(gain)[0])
        # A zero gradient cuts nothing, but its multiplier changes the Hessian.
        flat = [i for i in local.inequalities if arithmetic.is_zero(local.jacobian[i])]
        index_sets.append(sorted({*flat, *(i for i in region.slack if signs[i])}))
    for index_set in dict.fromkeys(map(tuple, index_sets)):
        face = region.face(set(local.inequalities).difference(index_set))
        if not face.is_empty and Pencil(local, index_set, face).has_zero:
            return True
    return False


def _by_classes(
    local: LocalDerivatives, region: Polyhedron, classes: list[list[int]]
) -> bool | None:
    """Only the index sets that leave out whole classes matter; the others have their tangents."""
    if len(classes) > _MOST_FACE_CLASSES:
        return None
    found: set[bool | None] = set()
    for chosen in all_subsets(range(len(classes)), "index sets"):
        left_out = {i for k in chosen for i in classes[k]}
        if not (face := region.face(left_out)).is_empty:
            found.add(Pencil(local, sorted(set(local.inequalities) - left_out), face).has_zero)
        if True in found:
            return True
    return None if None in found else False


def settle_at_once(local: LocalDerivatives, region: Polyhedron, required: list[int]) -> bool | None:
    """Whether a multiplier of a nonempty set is critical; None if these tests do not say."""
    held = local.tangents(local.equalities + required, local.arithmetic)
    (tangents, classes), exists = _always_cut(local, region, held), None
    with contextlib.suppress(LimitExceeded):
        exists = _by_one_hessian(local, region, tangents, classes)
    if exists is not None:
        return exists
    return _has_witness(local, region) or _by_classes(local, region, classes)
