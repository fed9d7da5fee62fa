"""The problems and starts on which a solver is checked, and what is particular to each."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from degen import collection
from degen.answers.contract import Contract
from degen.collection.edge_cases import SOLVED_TWICE, edge_cases
from degen.collection.starts import Start, random_start
from degen.errors import UnknownName
from degen.kkt.measures import max_violation
from degen.kkt.scaling import unit_rows
from degen.model.objective import is_objective_constant
from degen.model.problem import Problem
from degen.numerics.rank import ROUNDING, SVD

# Two starts find most of what ten do, and keep a check within a minute.
STARTS = 2
# A constant of this size in a formula gives its problem the trait "huge-constants".
_HUGE = 1e8
# Every class of problems has one of these, and they hold no surprise for a wrapper.
_PLAIN = (
    "plain-quadratic",
    "plain-equality",
    "equal-bounds-for-all",
    "linear-program",
    "one-of-each",
)


def _has_dependent_equalities(problem: Problem, _: object) -> bool:
    """Whether their gradients are dependent at a random point, and so almost everywhere."""
    point = np.random.default_rng(0).uniform(1, 2, problem.n)
    rows = np.nan_to_num(problem.jacobian(point)[: problem.n_eq])
    return SVD(unit_rows(rows)[0], ROUNDING).rank < problem.n_eq


def _has_empty_rows(problem: Problem, _: object) -> bool:
    return len(set(problem.evaluator.jacobian_entries.indices[0])) < len(problem.labels)


def _has_huge_constants(problem: Problem, _: object) -> bool:
    return any(not -_HUGE < c < _HUGE for c in problem.evaluator.derivatives.tape.numbers.values())


# Each is a function of the problem and the start.
TRAITS: dict[str, Callable[[Problem, np.ndarray], object]] = {
    "no-constraints": lambda p, _: not p.labels,
    "equalities": lambda p, _: p.n_eq,
    "inequalities": lambda p, _: p.n_ineq,
    "nonlinear-constraints": lambda p, _: not p.linear_rows.all(),
    "no-objective": lambda p, x: is_objective_constant(p, p.gradient(x)),
    "one-variable": lambda p, _: p.n == 1,
    "fixed-variables": lambda p, _: (p.bounds[0] == p.bounds[1]).any(),
    "more-equalities-than-variables": lambda p, _: p.n_eq > p.n,
    "dependent-equalities": _has_dependent_equalities,
    "empty-rows": _has_empty_rows,
    "huge-constants": _has_huge_constants,
    "feasible-start": lambda p, x: p.labels and max_violation(p.constraints(x), p.n_eq) == 0,
    "vanishing-gradients": lambda p, x: (
        not (p.gradient(x).any() and p.jacobian(x).any(axis=1).all())
    ),
    "infeasible": lambda p, _: p.outcome == "infeasible",
    "unbounded": lambda p, _: p.outcome == "unbounded",
    "not-attained": lambda p, _: p.outcome == "not attained",
}


@dataclass(frozen=True)
class Case:
    """``name`` is the problem's, with the number of the start after a slash.

    ``variant`` picks the options from the solver's contract, which the name has in brackets.
    """

    name: str
    problem: Problem
    start: Start
    variant: int = 0
    is_second_solve: bool = False

    @classmethod
    def of(cls, problem: Problem, number: int = 0, seed: int = 0) -> Case:
        """The first start is the problem's own, if it has one."""
        start = random_start(problem, number, seed=seed, dual_radius=0)
        if not number and problem.start is not None:
            start = Start(np.array(problem.start, dtype=float), start.y)
        return cls(f"{problem.name}/{number}", problem, start, 0, problem.name in SOLVED_TWICE)

    @cached_property
    def traits(self) -> frozenset[str]:
        with np.errstate(all="ignore"):
            return frozenset(k for k, has in TRAITS.items() if has(self.problem, self.start.x))


def all_cases(skip: Iterable[str] = (), seed: int = 0, edition: int | None = None) -> list[Case]:
    """The cases of `degen check`, but for those whose trait, problem or name is in ``skip``."""
    cases = [Case.of(problem) for problem in edge_cases(edition)]
    solvable = collection.problems("all", edition=edition)
    for problem in (*collection.problems(collection.UNSOLVABLE), *solvable):
        cases += [Case.of(problem, number, seed) for number in range(STARTS)]
    skipped = {skip} if isinstance(skip, str) else set(skip)
    known = {
        *TRAITS,
        *(case.name for case in cases),
        *(case.problem.name for case in cases),
        *collection.names("all"),
        *(problem.name for problem in edge_cases()),
    }
    for word in sorted(skipped - known):
        raise UnknownName("case", word, known, f"Give a problem, or one of {', '.join(TRAITS)}")
    traits = skipped & set(TRAITS)
    return [
        case
        for case in cases
        if not ({case.name, case.problem.name} & skipped or (traits and traits & case.traits))
    ]


def plain_cases() -> list[Case]:
    return [Case.of(problem) for problem in edge_cases() if problem.name in _PLAIN]


def with_variants(cases: Sequence[Case], contract: Contract) -> list[Case]:
    """The cases, and then all of them again with each variant of the solver's options."""
    found = list(cases)
    for variant, options in enumerate(contract.variants, 1):
        label = ",".join(f"{name}={value}" for name, value in options.items())
        if "0x" in label or contract.variants.index(options) + 1 < variant:
            label = f"variant {variant}"  # An object's address would differ from run to run.
        found += [replace(case, name=f"{case.name}[{label}]", variant=variant) for case in cases]
    return found


def selected(cases: Sequence[Case], wanted: Collection[str]) -> list[Case]:
    """The cases with these names or problems; all if none is named."""
    for word in wanted:
        if not any(word in (case.name, case.problem.name) for case in cases):
            hint = "It may be left out by --skip, or belong to a later edition"
            raise UnknownName("case", word, {c.problem.name for c in cases}, hint)
    return [case for case in cases if not wanted or {case.name, case.problem.name} & set(wanted)]
