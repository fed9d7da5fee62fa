"""All claims, which `degen verify`, pytest and the docs read alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache, partial

from degen.collection.entries import PAPERS
from degen.errors import UnknownName
from degen.running.pool import unordered_map
from theory_checks.claim import Claim
from theory_checks.papers import (
    corrections,
    fis20,
    headline,
    i21,
    ir22,
    is09,
    is09_conditions,
    isu16,
)
from theory_checks.runner import DEFAULT_EXAMPLES, Outcome, run_claim

_MODULES = (headline, is09, is09_conditions, isu16, fis20, i21, ir22, corrections)

UNCHECKED = {
    "isu16 Proposition 5.1": "The Dennis-Moré theorem, quoted for comparison. Its case τ = 1 lies "
    "between the scalings that `isu16-proposition-5.2` checks.",
    "fis20 Remark 3.5": "It joins the cones of Theorem 3.4 for multipliers of higher order, and "
    "the generators plant order 1 only.",
    "is09 Tables 1 and 2, and the papers' figures": "Experiments, not statements: "
    "`degen reproduce` reruns them.",
}


def claims() -> list[Claim]:
    """Every claim, the five headline ones first.

    Returns
    -------
    list of Claim
        The corrections come last.
    """
    return [claim for module in _MODULES for claim in module.section.claims]


@cache
def _groups() -> dict[str, list[Claim]]:
    groups = {claim.id: [claim] for claim in claims()}
    groups |= {paper: [c for c in claims() if paper in c.papers] for paper in PAPERS}
    return groups | {"headline": headline.section.claims, "corrections": corrections.section.claims}


def select(ids: str | Iterable[str] | None) -> list[Claim]:
    if ids is None:
        return claims()
    found: dict[str, Claim] = {}
    for name in [ids] if isinstance(ids, str) else ids:
        if name.lower() not in _groups():
            raise UnknownName("claim", name, _groups(), "`degen verify --list` shows all")
        found |= {claim.id: claim for claim in _groups()[name.lower()]}
    return list(found.values())


def _run(id: str, examples: int, seed: int) -> Outcome:
    return run_claim(_groups()[id][0], examples, seed)


def verify(
    ids: str | Iterable[str] | None = None,
    *,
    examples: int = DEFAULT_EXAMPLES,
    seed: int = 0,
    jobs: int = 1,
    progress: Callable[[Outcome], object] | None = None,
) -> list[Outcome]:
    """Check claims, chosen by id, by paper key, or as "headline" or "corrections".

    A claim that fails gives an outcome with ``passed`` false; it does not raise.

    Parameters
    ----------
    ids : str | iterable, optional
        The claims; by default all.
    examples : int, optional
        The number of drawn cases for each check.
    seed : int, optional
        The seed of the random draws.
    jobs : int, optional
        The number of worker processes.
    progress : callable, optional
        Called with each outcome.

    Returns
    -------
    list of Outcome
        One for each claim.

    Examples
    --------
    >>> import theory_checks
    >>> theory_checks.verify("isu16-6.1-iterations")[0].passed
    True
    """
    if examples < 1 or seed < 0 or jobs < 1:
        raise ValueError(
            f"need examples >= 1, seed >= 0 and jobs >= 1; got {examples=}, {seed=}, {jobs=}"
        )
    chosen = [claim.id for claim in select(ids)]
    outcomes = {}
    for outcome in unordered_map(partial(_run, examples=examples, seed=seed), chosen, jobs):
        outcomes[outcome.id] = outcome
        if progress:
            progress(outcome)
    return [outcomes[id] for id in chosen]
