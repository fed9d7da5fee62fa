"""Complementarity constraints, and the conditions of Izmailov and Solodov (2009), section 3."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from degen.analysis.complementarity.pairs import PairFinder, Pairs
from degen.analysis.linear.arithmetic import all_subsets
from degen.analysis.linear.polyhedron import MultiplierSet, Polyhedron
from degen.analysis.multipliers.curvature import is_positive_on_cone
from degen.analysis.point.derivatives import LocalDerivatives
from degen.errors import LimitExceeded, Undecided

_MOST_CASES = 300
# Up to this many biactive pairs, every branch confirms what the LPCC found to its own tolerance.
_CONFIRMED_PAIRS = 4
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
    rows = range(local.count) if local.violated else local.active if local.inequalities else ()
    products = PairFinder(problem).find(i for i in rows if not problem.evaluator.is_linear[i + 1])
    return Complementarity(local, products) if products else None


class Complementarity:
    """The MPCC view of a point. MPCC multipliers are vectors like y, zero at the products."""

    def __init__(self, local: LocalDerivatives, products: dict[int, Pairs]) -> None:
        self._local, self._products = local, products
        self.products = tuple(products)
        self.pairs: Pairs = tuple(pair for pairs in products.values() for pair in pairs)
        active = set(local.active)
        self.biactive: Pairs = tuple(p for p in self.pairs if active.issuperset(p))
        self._rows = [i for i in local.active if i not in products]
        held = {i for pair in self.pairs if pair not in self.biactive for i in pair}
        self._signed = [i for i in local.inequalities if i not in products and i not in held]

    def __repr__(self) -> str:
        return f"<Complementarity: {len(self.pairs)} pairs, {len(self.biactive)} biactive>"

    def at(self, jet: LocalDerivatives) -> Complementarity:
        """The same pairs, under another reading of the point."""
        return self if jet is self._local else Complementarity(jet, self._products)

    def branch(self, zero: Sequence[int] = ()) -> tuple[list[int], list[int]]:
        """The active rows, and the inequalities among them, once these factors are held at 0."""
        return self._rows, [i for i in self._signed if i not in zero]

    @cached_property
    def forks(self) -> Pairs:
        """The biactive pairs, but for those with one linear function twice, which must vanish."""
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
        """That of the linear program with complementarity constraints, as a mixed-integer one."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        first, count = self._local.first.astype(float), len(self.biactive)
        # In the unit box, each row's value then lies between -1 and 1.
        first /= np.maximum(abs(first).sum(axis=1, keepdims=True), np.finfo(float).tiny)
        rows, choice = first[1:], np.eye(count)
        one, other = (rows[list(factors)] for factors in zip(*self.biactive, strict=True))
        lower = [-np.inf if i in self._signed else 0 for i in self._rows]
        is_choice = np.arange(rows.shape[1] + count) >= rows.shape[1]
        answer = milp(
            np.append(first[0], np.zeros(count)),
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
        """Factors to hold at 0 so that the linearized problem has a descent direction, if any."""
        if self.strongly_stationary:
            return None
        if not self.biactive or self._with_signs({}).is_empty:
            return next(self.branches())
        others = self.branches() if len(self.forks) <= _CONFIRMED_PAIRS else ()
        tried = itertools.chain([self._steepest_branch()], others)
        return next((b for b in tried if self._local.multipliers(*self.branch(b)).is_empty), None)

    def _with_signs(self, signs: dict[int, int | None]) -> Polyhedron:
        """The weakly stationary multipliers with these signs, negated where that is -1."""
        local = self._local
        rows, signed = self.branch(list(itertools.chain(*self.biactive)))
        flips = np.array([signs.get(i) or 1 for i in range(local.count)], dtype=int)
        zero = set(range(local.count)).difference(rows) | {i for i in signs if signs[i] == 0}
        signed += [i for i in signs if signs[i]]
        return Polyhedron(local.arithmetic, local.jacobian.T * flips, -local.first[0], signed, zero)

    def _has_multiplier(self, kind: str) -> bool:
        """A search that branches only on a pair that the multiplier at hand fails."""
        pending: list[dict[int, int | None]] = [{}]
        for _ in range(_MOST_CASES):
            if not pending:
                return False
            signs = pending.pop()
            if (region := self._with_signs(signs)).is_empty:
                continue
            found = region.arithmetic.signs(region.center)
            found *= np.array([signs.get(i) or 1 for i in range(len(found))], dtype=int)

            def fits(pair: tuple[int, int], found: Sequence[int] = found.tolist()) -> bool:
                a, b = (found[i] for i in pair)
                return a * b >= 0 if kind == "C" else a * b == 0 or min(a, b) > 0

            pair = next(itertools.filterfalse(fits, self.biactive), None)
            if pair is None:
                return True
            for option in _SIGNS[kind]:
                wanted = {i: s for i, s in zip(pair, option, strict=True) if s is not None}
                # A factor that two pairs share may be asked for both signs.
                pending.append(signs | {i: s * (signs.get(i, s) == s) for i, s in wanted.items()})
        raise LimitExceeded(f"{kind}-stationarity is not settled within {_MOST_CASES} cases")

    @cached_property
    def stationarity(self) -> Literal["S", "B", "M", "C", "W"] | None:
        """The strongest kind that holds; each implies those after it. None if not even W does.

        B means that the linear program with complementarity constraints has no descent direction.
        """
        if self.strongly_stationary:
            return "S"
        if self._local.violated or self._with_signs({}).is_empty:
            return None
        if self.descending_branch is None:
            return "B"
        return "M" if self._has_multiplier("M") else "C" if self._has_multiplier("C") else "W"

    @cached_property
    def multipliers(self) -> MultiplierSet:
        """Those of strong stationarity."""
        local = self._local
        return MultiplierSet(
            local.multipliers(self._rows, self._signed), local.units, local.read_multiplier
        )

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
        loose = {i for i in self._signed if not arithmetic.sign(vector[i])}
        pairs = self.biactive if piecewise else ()
        for first in all_subsets(range(len(pairs)), "testing piecewise SOSC"):
            free = loose - {pair[k not in first] for k, pair in enumerate(pairs)}
            if not is_positive_on_cone(
                self._local, vector, arithmetic, sorted(set(self._rows) - free), sorted(free)
            ):
                return False
        return True
