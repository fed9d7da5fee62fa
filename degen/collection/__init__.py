"""The problems, by name, by suite and by property."""

from __future__ import annotations

import importlib
import re
from collections.abc import Iterable
from functools import cache

from degen.collection import editions
from degen.collection.entries import PAPERS, Example, Listed
from degen.collection.families import FAMILIES, family
from degen.collection.models import Model, ModelProblem
from degen.collection.tags import STATIONARITY, properties_of, stationarity_of
from degen.collection.unsolvable import Unsolvable
from degen.errors import UnknownName
from degen.model.problem import Problem

# The modules of each suite, which are imported when it is first asked for.
SUITES = {
    "papers": ("is09", "later_papers"),
    "mpcc": ("macmpec", "macmpec_bilevel"),
    "classical": ("classical",),
    "literature": ("literature", "mistakes"),
    **{
        name: (name,)
        for name in ("corners", "traps", "disjunctive", "singular", "bilevel", "stalls")
    },
}
# An edition adds whole suites, and has so many of them.
_SUITE_COUNTS = {1: 4, 2: 10, 3: 10}
# It is no part of "all", whose problems each have a solution.
UNSOLVABLE = "unsolvable"


@cache
def _suite(suite: str) -> tuple[Listed, ...]:
    if suite == "all":
        return tuple(problem for name in SUITES for problem in _suite(name))
    if suite == UNSOLVABLE:
        from degen.collection.suites.unsolvable import ENTRIES

        return tuple(map(Unsolvable, ENTRIES))
    if suite not in SUITES:
        raise UnknownName("suite", suite, [*SUITES, "all", UNSOLVABLE])
    modules = [importlib.import_module(f"{__name__}.suites.{name}") for name in SUITES[suite]]
    entries = [entry for module in modules for entry in module.ENTRIES]
    return tuple(ModelProblem(e) if isinstance(e, Model) else Example(e) for e in entries)


def _of_edition(suite: str, edition: int | None) -> list[Listed]:
    suite, known = str(suite).lower(), list(SUITES)[: _SUITE_COUNTS[editions.checked(edition)]]
    if suite in SUITES and suite not in known:
        raise ValueError(f"edition {edition} has no suite {suite}; it has {', '.join(known)}")
    return [problem for name in (known if suite == "all" else [suite]) for problem in _suite(name)]


def edition_of(listed: Iterable[str]) -> int:
    """The first edition that has all of these names that are the collection's."""
    ours = set(listed) & set(names("all"))
    return next(edition for edition in _SUITE_COUNTS if ours <= set(names("all", edition=edition)))


@cache
def _by_name(suite: str) -> dict[str, Listed]:
    return {name: p for p in _suite(suite) for name in (p.entry.name, *p.entry.aliases)}


def _listed(name: str) -> Listed:
    key = str(name).strip().lower()
    for suite in ("papers", "all", UNSOLVABLE):
        if found := _by_name(suite).get(key):
            return found
    if (sized := re.fullmatch(r"([a-z]+)-([0-9]{1,9})", key)) and sized[1] in FAMILIES:
        return family(sized[1], int(sized[2]))
    raise UnknownName("problem", name, _by_name("all"), "`degen list --suite all` shows all")


def names(suite: str = "papers", *, edition: int | None = None) -> list[str]:
    """The names of the problems in a suite.

    Parameters
    ----------
    suite : str, optional
        "papers", "mpcc", "classical", "literature", "corners", "traps", "disjunctive", "singular",
        "bilevel", "stalls", "all" of these, or "unsolvable".
    edition : int, optional
        1 gives the first four suites, with 155 problems; by default the latest.

    Returns
    -------
    list of str
        In the suite's order.
    """
    return [problem.name for problem in _of_edition(suite, edition)]


def get(name: str) -> Problem:
    """The problem of any suite with this name or alias, in any letter case.

    A member of a family is named with its size, as in "chain-100".

    Parameters
    ----------
    name : str
        A name or an alias.

    Returns
    -------
    Problem
        The same object at each call, but for a family's member.

    Examples
    --------
    >>> import degen
    >>> degen.get("ralph2").name
    'is09-3.5'
    """
    return _listed(name)


def problems(
    suite: str = "papers",
    *,
    paper: str | None = None,
    inequalities: bool | None = None,
    mpcc: bool | None = None,
    licq: bool | None = None,
    mfcq: bool | None = None,
    multipliers: bool | None = None,
    critical: bool | None = None,
    isolated: bool | None = None,
    weakly_active: bool | None = None,
    stationarity: str | None = None,
    min_n: int | None = None,
    max_n: int | None = None,
    traps: bool | None = None,
    edition: int | None = None,
) -> list[Problem]:
    """The problems of a suite that have, or lack, each property given, at the studied solution.

    Parameters
    ----------
    suite : str, optional
        One of those of `names`.
    paper : str, optional
        A key such as "is09". A problem that several papers use belongs to each.
    inequalities : bool, optional
        Whether it has inequalities.
    mpcc : bool, optional
        Whether it has complementarity pairs.
    licq : bool, optional
        Whether LICQ holds.
    mfcq : bool, optional
        Whether MFCQ holds.
    multipliers : bool, optional
        Whether any multiplier exists.
    critical : bool, optional
        Whether any multiplier is critical.
    isolated : bool, optional
        Whether the solution is apart from all others.
    weakly_active : bool, optional
        Whether an active inequality's multiplier is always 0.
    stationarity : str, optional
        The strongest kind at an MPCC's solution: "S", "B", "M", "C" or "W".
    min_n : int, optional
        The least number of variables.
    max_n : int, optional
        The greatest number of variables.
    traps : bool, optional
        Whether it lists a point that is stationary and no solution.
    edition : int, optional
        That of the collection; by default the latest.

    Returns
    -------
    list of Problem
        In the suite's order.

    Examples
    --------
    >>> import degen
    >>> [problem.name for problem in degen.problems("all", min_n=30)]
    ['qpec1', 'qpec2']
    """
    if paper is not None and str(paper).lower() not in PAPERS:
        raise UnknownName("paper", paper, PAPERS)
    if stationarity is not None and str(stationarity).upper() not in STATIONARITY:
        raise UnknownName("stationarity", stationarity, STATIONARITY)
    wanted = {
        "inequalities": inequalities,
        "mpcc": mpcc,
        "licq": licq,
        "mfcq": mfcq,
        "multipliers": multipliers,
        "critical": critical,
        "isolated": isolated,
        "weakly_active": weakly_active,
    }
    for key, value in (wanted | {"traps": traps}).items():
        if value not in (None, True, False):
            raise TypeError(f"{key} must be True, False or None; got {value!r}")
    asked = {key: value for key, value in wanted.items() if value is not None}
    return [
        problem
        for problem in _of_edition(suite, edition)
        if (paper is None or paper.lower() in getattr(problem.entry, "papers", ()))
        and (stationarity is None or stationarity.upper() == stationarity_of(problem.tags))
        and (min_n is None or min_n <= problem.entry.n)
        and (max_n is None or problem.entry.n <= max_n)
        and (traps is None or traps == bool(getattr(problem.entry, "traps", ())))
        and (not asked or asked.items() <= properties(problem.name).items())
    ]


def tags_of(name: str) -> set[str]:
    """The stored facts of a problem; see `Entry`."""
    return _listed(name).tags


def properties(name: str) -> dict[str, bool]:
    """The stored answers by which `problems` selects."""
    problem = _listed(name)
    if isinstance(problem, Unsolvable):  # the other properties are those of a solution
        return {"inequalities": problem.entry.has_inequalities}
    return properties_of(problem.tags, problem.entry.has_inequalities)
