"""Whether a critical multiplier exists, without going through all 2^k index sets of k inequalities.

An *index set* I is a set of active inequalities that holds the support of a multiplier y. Its
*tangents* are the null space of the gradients of the equalities and of I. The multiplier is
*critical* if, for some I, the Lagrangian's Hessian is singular on those tangents (Izmailov and
Solodov, "Examples of dual behaviour of Newton-type methods on optimization problems with degenerate
constraints", Definitions 2.1 and 2.2).

An inequality *cuts* a subspace if its gradient is not orthogonal to it. Inequalities whose
gradients are parallel on the subspace cut it alike, and form a *class*. An index set matters only
through the classes that it meets, and there are often few of those.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np

from degen.analysis.linear.arithmetic import Matrix
from degen.analysis.linear.enumeration import all_subsets
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.multipliers.pencil import Pencil
from degen.analysis.point.derivatives import LocalDerivatives
from degen.errors import LimitExceeded

# This many random faces of the multiplier set are tried for a critical multiplier.
_DRAWN_FACES = 12
# Where a subset of the classes costs one inertia, all subsets of this many are gone through.
_MOST_CLASSES = 10
# Where a subset costs a matrix pencil on a face of the multiplier set, the limit is lower.
_MOST_FACE_CLASSES = 8


def always_positive(multipliers: Polyhedron) -> list[int]:
    """The inequalities whose multiplier is never 0."""
    return [
        i for i in multipliers.support if multipliers.dim == 0 or not multipliers.can_vanish([i])
    ]


def _parallel_classes(local: LocalDerivatives, tangents: Matrix) -> list[list[int]]:
    """The classes of the active inequalities that cut the span of ``tangents``."""
    arithmetic = local.arithmetic
    classes: list[tuple[Matrix, list[int]]] = []
    for i in local.active_inequalities:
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


def _common_tangents(
    local: LocalDerivatives, multipliers: Polyhedron, basis: Matrix
) -> tuple[Matrix, list[list[int]]]:
    """Shrink the span of ``basis`` by the classes that every index set meets.

    Those are the classes whose multipliers cannot all vanish. It returns a basis of what is left,
    and the classes that still cut that.
    """
    while True:
        classes = _parallel_classes(local, basis)
        cut = [members[0] for members in classes if not multipliers.can_vanish(members)]
        if not cut:
            return basis, classes
        basis = _restricted(local, basis, cut)


def _restricted(local: LocalDerivatives, basis: Matrix, rows: Sequence[int]) -> Matrix:
    """A basis of the part of a span that is orthogonal to these constraints' gradients."""
    return local.arithmetic.array(
        basis @ local.arithmetic.nullspace(local.jacobian[list(rows)] @ basis)
    )


def _keeps_a_null_direction(
    local: LocalDerivatives, multipliers: Polyhedron, kernel: Matrix
) -> bool:
    """Whether the support of some multiplier leaves a direction of ``kernel`` uncut."""
    kernel = _common_tangents(local, multipliers, kernel)[0]
    if not kernel.size:
        return False
    supports = (np.flatnonzero(local.arithmetic.signs(y)).tolist() for y in multipliers.vertices)
    return any(_restricted(local, kernel, rows).size for rows in supports)


def _by_one_hessian(
    local: LocalDerivatives, multipliers: Polyhedron, tangents: Matrix, classes: list[list[int]]
) -> bool | None:
    """Whether a critical multiplier exists, if the reduced Hessian does not depend on y; else None.

    That is so for a unique multiplier, for linear constraints, and for most complementarity pairs.
    A definite matrix is then singular on no subspace, and a semidefinite one only on those that
    meet its kernel.
    """
    arithmetic = local.arithmetic
    if not tangents.size:
        return False
    # On this face the multipliers of all classes are 0, so that any subset of them is an index set.
    face = multipliers.face(i for members in classes for i in members)
    can_all_vanish = not face.is_empty
    if not can_all_vanish:
        face = multipliers
    class_of = {i: k for k, members in enumerate(classes) for i in members}
    # The directions of the multiplier set, in a basis whose vectors each move few entries.
    normals = arithmetic.nullspace(multipliers.directions.T)
    for direction in arithmetic.sparse_nullspace(normals.T).T:
        # If this direction makes just one class's multipliers positive, then that class belongs to
        # each index set of the moved y, and the Hessian may change off the smaller tangents.
        moved = {k for i, k in class_of.items() if arithmetic.sign(direction[i])}
        basis = tangents
        if len(moved) == 1 and can_all_vanish:
            basis = _restricted(local, tangents, classes[moved.pop()][:1])
        if not arithmetic.is_zero(
            local.reduced_hessian(direction, basis, arithmetic, objective_weight=0)
        ):
            return None
    form = local.reduced_hessian(face.center, tangents, arithmetic)
    negative, zero, positive = arithmetic.inertia(form)
    if not zero and not (negative and positive):
        return False
    if not can_all_vanish and any(set(members) & set(multipliers.support) for members in classes):
        if negative and positive:
            return None
        return _keeps_a_null_direction(
            local, multipliers, arithmetic.array(tangents @ arithmetic.nullspace(form))
        )
    if zero:
        return True
    if len(classes) > _MOST_CLASSES:
        return None
    for chosen in all_subsets([members[0] for members in classes], "index sets"):
        basis = _restricted(local, tangents, chosen)
        if arithmetic.inertia(local.reduced_hessian(face.center, basis, arithmetic))[1]:
            return True
    return False


def _found_in_a_sample(local: LocalDerivatives, multipliers: Polyhedron) -> bool:
    """Whether one of a few index sets has a critical multiplier: the largest, and random ones."""
    arithmetic, rng = local.arithmetic, np.random.default_rng(0)
    index_sets = [local.active_inequalities, multipliers.support]
    for _ in range(_DRAWN_FACES):
        objective = arithmetic.zeros(multipliers.size)
        objective[multipliers.support] = arithmetic.array(
            -rng.integers(1, 100, len(multipliers.support))
        )
        signs = arithmetic.signs(multipliers.maximize(objective)[0])
        # A zero gradient cuts nothing, but its multiplier changes the Hessian.
        with_zero_gradient = [
            i for i in local.active_inequalities if arithmetic.is_zero(local.jacobian[i])
        ]
        index_sets.append(
            sorted({*with_zero_gradient, *(i for i in multipliers.support if signs[i])})
        )
    for index_set in dict.fromkeys(map(tuple, index_sets)):
        face = multipliers.face(set(local.active_inequalities).difference(index_set))
        if not face.is_empty and Pencil(local, index_set, face).has_zero:
            return True
    return False


def _by_classes(
    local: LocalDerivatives, multipliers: Polyhedron, classes: list[list[int]]
) -> bool | None:
    """Whether a critical multiplier exists, by the index sets that leave out whole classes.

    Every other index set has the tangents of one of those. None if there are too many, or one is
    undecided.
    """
    if len(classes) > _MOST_FACE_CLASSES:
        return None
    found: set[bool | None] = set()
    for chosen in all_subsets(range(len(classes)), "index sets"):
        left_out = {i for k in chosen for i in classes[k]}
        if not (face := multipliers.face(left_out)).is_empty:
            found.add(
                Pencil(local, sorted(set(local.active_inequalities) - left_out), face).has_zero
            )
        if True in found:
            return True
    return None if None in found else False


def has_critical_multiplier(
    local: LocalDerivatives, multipliers: Polyhedron, required: list[int]
) -> bool | None:
    """Whether a nonempty set has a critical multiplier; None if these tests do not decide.

    ``required`` are the inequalities whose multiplier is never 0.
    """
    basis = local.tangents(local.equalities + required, local.arithmetic)
    tangents, classes = _common_tangents(local, multipliers, basis)
    with contextlib.suppress(LimitExceeded):
        if (exists := _by_one_hessian(local, multipliers, tangents, classes)) is not None:
            return exists
    return _found_in_a_sample(local, multipliers) or _by_classes(local, multipliers, classes)
