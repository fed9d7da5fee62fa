"""Complementarity constraints, and the conditions of Izmailov and Solodov (2009), section 3.

A *pair* is two inequalities, its *factors*, of which one must be active. It is *biactive* if both
are. A *branch* is the ordinary program in which one factor of each biactive pair is fixed at 0, so
near the point the feasible set is the union of the branches. The *LPCC* is the linearised problem,
a linear program with complementarity constraints. For the kinds of stationarity see Scheel and
Scholtes, "Mathematical programs with complementarity constraints: stationarity, optimality, and
sensitivity".
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from degen.analysis.complementarity.pairs import PairFinder, Pairs
from degen.analysis.linear.enumeration import all_subsets
from degen.analysis.linear.polyhedron import Polyhedron
from degen.analysis.multipliers.curvature import is_positive_on_cone
from degen.analysis.multipliers.multiplier_set import DenseMultipliers, MultiplierSet
from degen.analysis.point.derivatives import LocalDerivatives
from degen.errors import LimitExceeded, Undecided

Stationarity = Literal["S", "B", "M", "C", "W"] | None

# The search for an M- or C-stationary multiplier tries at most this many patterns of signs.
_MOST_CASES = 300
# Up to this many biactive pairs, every branch confirms what the LPCC found to its own tolerance.
_CONFIRMED_PAIRS = 4
# The branch and bound for the LPCC visits at most this many nodes.
_LPCC_NODES = 10_000
# The signs that a biactive pair's multipliers may have; None is any.
_SIGNS: dict[str, list[tuple[int | None, int | None]]] = {
    "M": [(1, 1), (0, None), (None, 0)],
    "C": [(1, 1), (-1, -1)],
}


def complementarity(local: LocalDerivatives) -> Complementarity | None:
    """The MPCC view of a point, or None if no constraint is a sum of products of inequalities."""
    problem = local.problem
    if problem.n_ineq < 2:
        return None
    # At a feasible point such a constraint is active, and so is one factor of each product.
    if not (local.violated or local.active_inequalities):
        return None
    rows = range(local.n_constraints) if local.violated else local.active
    products = PairFinder(problem).find(i for i in rows if not problem.evaluator.is_linear[i + 1])
    return Complementarity(products, local.active, local) if products else None


def _has_signs(kind: str, a: int, b: int) -> bool:
    """Whether these signs of a biactive pair's multipliers suit M- or C-stationarity."""
    if kind == "C":
        return a * b >= 0
    return a * b == 0 or (a > 0 and b > 0)


class Complementarity:
    """The MPCC view of a point. MPCC multipliers are vectors like y, zero at the products."""

    def __init__(
        self, products: dict[int, Pairs], active: Iterable[int], local: LocalDerivatives | None
    ) -> None:
        self._products, self._dense_derivatives = products, local
        self.products = tuple(products)
        self.pairs: Pairs = tuple(pair for pairs in products.values() for pair in pairs)
        is_biactive = set(active).issuperset
        self.biactive: Pairs = tuple(filter(is_biactive, self.pairs))

    @property
    def _local(self) -> LocalDerivatives:
        """The dense derivatives, which the analysis of a large problem does not have."""
        if self._dense_derivatives is None:
            raise LimitExceeded("this fact about the pairs needs the dense analysis")
        return self._dense_derivatives

    @cached_property
    def _rows(self) -> list[int]:
        """The active constraints other than the products."""
        return [i for i in self._local.active if i not in self._products]

    @cached_property
    def _nonnegative(self) -> list[int]:
        """Those with a signed multiplier. A factor with an inactive partner acts as an equality."""
        unsigned = {i for pair in self.pairs if pair not in self.biactive for i in pair}
        unsigned.update(self._products)
        return [i for i in self._local.active_inequalities if i not in unsigned]

    def __repr__(self) -> str:
        return f"<Complementarity: {len(self.pairs)} pairs, {len(self.biactive)} biactive>"

    def at(self, jet: LocalDerivatives) -> Complementarity:
        """The same pairs with other derivatives, such as those under another threshold for zero."""
        return self if jet is self._local else Complementarity(self._products, jet.active, jet)

    def branch(self, zero: Sequence[int] = ()) -> tuple[list[int], list[int]]:
        """The active constraints, and the inequalities among them, once these factors are fixed at
        0.
        """
        return self._rows, [i for i in self._nonnegative if i not in zero]

    @cached_property
    def forks(self) -> Pairs:
        """The biactive pairs at which the feasible set really branches.

        That leaves out each pair whose factors are multiples of one linear function, which must
        vanish.
        """
        local, is_linear = self._local, self._local.problem.evaluator.is_linear[1:]
        return tuple(
            pair
            for pair in self.biactive
            if not is_linear[list(pair)].all()
            or local.arithmetic.rank(local.jacobian[list(pair)]) > 1
        )

    @property
    def pinned(self) -> tuple[int, ...]:
        """The factors that are 0 on every branch."""
        return tuple(i for pair in self.biactive if pair not in self.forks for i in pair)

    def branches(self) -> Iterator[tuple[int, ...]]:
        """Each choice of one factor from every biactive pair."""
        return (self.pinned + choice for choice in itertools.product(*self.forks))

    def _steepest_branch(self) -> tuple[int, ...]:
        """The branch on which the LPCC has its minimum over the unit box.

        The LPCC is solved in floats, as a mixed-integer program with one binary variable for each
        pair.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        gradients, count = self._local.gradients.astype(float), len(self.biactive)
        # In the unit box, each row's value then lies between -1 and 1.
        gradients /= np.maximum(abs(gradients).sum(axis=1, keepdims=True), np.finfo(float).tiny)
        rows, choice = gradients[1:], np.eye(count)
        one, other = (rows[list(factors)] for factors in zip(*self.biactive, strict=True))
        lower = [-np.inf if i in self._nonnegative else 0 for i in self._rows]
        is_choice = np.arange(rows.shape[1] + count) >= rows.shape[1]
        answer = milp(
            np.append(gradients[0], np.zeros(count)),
            constraints=[
                LinearConstraint(np.pad(rows[self._rows], [(0, 0), (0, count)]), lower, 0),
                LinearConstraint(np.hstack([one, choice]), 0, np.inf),
                LinearConstraint(np.hstack([other, -choice]), -1, np.inf),
            ],
            integrality=is_choice,
            bounds=Bounds(np.where(is_choice, 0, -1), 1),
            options={"node_limit": _LPCC_NODES},
        )
        if not answer.success:
            raise Undecided(f"the linear program with complementarity failed: {answer.message}")
        chosen = np.round(answer.x[is_choice]).astype(int)
        return tuple(pair[k] for pair, k in zip(self.biactive, chosen, strict=True))

    @cached_property
    def descending_branch(self) -> tuple[int, ...] | None:
        """The factors to fix at 0 so that the LPCC has a descent direction; None if it has none."""
        if self.strongly_stationary:
            return None
        if not self.biactive or self._with_signs({}).is_empty:
            return next(self.branches())
        others = self.branches() if len(self.forks) <= _CONFIRMED_PAIRS else ()
        tried = itertools.chain([self._steepest_branch()], others)
        return next((b for b in tried if self._local.multipliers(*self.branch(b)).is_empty), None)

    def _with_signs(self, signs: dict[int, int | None]) -> Polyhedron:
        """The weakly stationary multipliers that have these signs, with each entry of sign -1
        negated.
        """
        local = self._local
        rows, nonnegative = self.branch(list(itertools.chain(*self.biactive)))
        flips = np.array([signs.get(i) or 1 for i in range(local.n_constraints)], dtype=int)
        zero = set(range(local.n_constraints)).difference(rows) | {
            i for i in signs if signs[i] == 0
        }
        nonnegative += [i for i in signs if signs[i]]
        return Polyhedron(
            local.arithmetic, local.jacobian.T * flips, -local.gradients[0], nonnegative, zero
        )

    def _has_multiplier(self, kind: str) -> bool:
        """Whether a multiplier of M- or of C-stationarity exists.

        A depth-first search over the signs branches only on a pair at which the multiplier at hand
        fails.
        """
        pending: list[dict[int, int | None]] = [{}]
        for _ in range(_MOST_CASES):
            if not pending:
                return False
            signs = pending.pop()
            if (multipliers := self._with_signs(signs)).is_empty:
                continue
            found = multipliers.arithmetic.signs(multipliers.center)
            found *= np.array([signs.get(i) or 1 for i in range(len(found))], dtype=int)
            unfit = ((a, b) for a, b in self.biactive if not _has_signs(kind, found[a], found[b]))
            pair = next(unfit, None)
            if pair is None:
                return True
            for option in _SIGNS[kind]:
                branch = dict(signs)
                for i, sign in zip(pair, option, strict=True):
                    if sign is not None:
                        # A factor that two pairs share may be asked for both signs, and is then 0.
                        branch[i] = sign if signs.get(i, sign) == sign else 0
                pending.append(branch)
        raise LimitExceeded(f"{kind}-stationarity is not settled within {_MOST_CASES} cases")

    @cached_property
    def stationarity(self) -> Stationarity:
        """The strongest kind that holds; each implies those after it. None if not even W does.

        B means that the linear program with complementarity constraints has no descent direction.
        """
        if self.strongly_stationary:
            return "S"
        if self._local.violated or self._with_signs({}).is_empty:
            return None
        if self.descending_branch is None:
            return "B"
        if self._has_multiplier("M"):
            return "M"
        return "C" if self._has_multiplier("C") else "W"

    @cached_property
    def multipliers(self) -> MultiplierSet:
        """The multipliers of strong stationarity."""
        local = self._local
        return DenseMultipliers(local, local.multipliers(self._rows, self._nonnegative))

    @property
    def strongly_stationary(self) -> bool:
        """Whether an MPCC multiplier is nonnegative on both sides of each biactive pair."""
        return not self.multipliers.is_empty

    @property
    def licq(self) -> bool:
        """MPCC-LICQ: the active gradients other than the products' are independent."""
        return self._local.arithmetic.rank(self._local.jacobian[self._rows]) == len(self._rows)

    def sosc(self, multiplier: ArrayLike | None = None, *, piecewise: bool = False) -> bool:
        """MPCC-SOSC (3.4), or piecewise SOSC (3.5); by default with the unique MPCC multiplier."""
        if multiplier is None:
            if self.multipliers.dim > 0:
                raise ValueError("the MPCC multiplier is not unique; pass one of .multipliers")
            if self.multipliers.is_empty:
                return False
            multiplier = self.multipliers.vertices[0]
        if not self.multipliers.contains(multiplier):
            return False
        vector, arithmetic = self._local.read_multiplier(multiplier)
        weakly_active = {i for i in self._nonnegative if not arithmetic.sign(vector[i])}
        pairs = self.biactive if piecewise else ()
        for chosen in all_subsets(range(len(pairs)), "testing piecewise SOSC"):
            zero = {a if k in chosen else b for k, (a, b) in enumerate(pairs)}
            free = weakly_active - zero
            if not is_positive_on_cone(
                self._local, vector, arithmetic, sorted(set(self._rows) - free), sorted(free)
            ):
                return False
        return True
