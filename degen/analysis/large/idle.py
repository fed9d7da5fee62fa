"""The part of a model that has no bearing on its objective or on its feasibility.

A variable that occurs in one equality alone, with a constant slope and without bounds, can always
meet that equality, and so both can be set aside. That may leave a variable in nothing but its
bounds, like the control at a first time step. It is then free to move, and SOSC cannot hold.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from degen.model.evaluator import Evaluator
from degen.model.problem import Notes, Problem
from degen.numerics.arrays import Mask


@dataclass(frozen=True)
class Core:
    """The problem in the ``kept`` variables, and the names of those that are free to move."""

    problem: Problem
    kept: Mask
    free: tuple[str, ...]


def without_idle_part(problem: Problem) -> Core | None:
    """The rest of the problem; None unless some variable is free to move, and some rest remains."""
    derivatives, (lower, upper) = problem.evaluator.derivatives, problem.bounds
    bounds = problem.bound_rows
    is_bound = set((bounds.rows + 1).tolist())
    # For each variable its functions, each with whether the slope is a constant other than 0.
    uses: list[dict[int, bool]] = [{} for _ in range(problem.n)]
    variables_of = defaultdict(list)
    for f, j, slot in zip(
        *derivatives.first.indices.tolist(), derivatives.first.slots, strict=True
    ):
        if f not in is_bound:
            uses[j][f] = bool(derivatives.tape.constants[slot])
            variables_of[f].append(j)
    is_kept, is_needed = np.ones(problem.n, bool), np.ones(1 + len(problem.labels), bool)
    pending = list(range(problem.n))
    while pending:
        j = pending.pop()
        if len(uses[j]) != 1 or np.isfinite([lower[j], upper[j]]).any():
            continue
        ((function, is_linear),) = uses[j].items()
        if is_linear and 0 < function <= problem.n_eq:
            is_kept[j] = is_needed[function] = False
            for other in variables_of[function]:
                del uses[other][function]
            pending += variables_of[function]
    is_unused = is_kept & np.array([not functions for functions in uses])
    is_kept &= ~is_unused
    free = tuple(problem.variables[j] for j in np.flatnonzero(is_unused & (lower < upper)))
    if not (free and is_kept.any()):
        return None
    is_needed[1 + bounds.rows[is_unused[bounds.columns]]] = False
    formulas = problem.evaluator.formulas
    roots = [formulas.roots[function] for function in np.flatnonzero(is_needed)]
    names = tuple(problem.variables[j] for j in np.flatnonzero(is_kept))
    if not set(formulas.graph.variables(roots)) <= set(names):
        return None  # A variable without a slope may still limit a domain.
    n_eq = int(is_needed[1 : 1 + problem.n_eq].sum())
    rest = replace(formulas.with_roots(formulas.graph, roots), variables=names, n_eq=n_eq)
    return Core(Problem.of(Evaluator(rest), Notes(problem.name)), is_kept, free)
