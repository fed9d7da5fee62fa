"""The commands that look at the collection: list and show."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import degen
from degen import plots
from degen.cli.common import (
    Edition,
    Integers,
    Json,
    NameOrFile,
    Suite,
    find_problem,
    print_json,
    print_table,
)
from degen.collection import UNSOLVABLE, properties, tags_of
from degen.collection.tags import stationarity_of
from degen.facts import problem_facts
from degen.reports.picture import as_text

_GLOBAL = {True: "global", False: "local, and not global", None: "not known to be global"}
_ISOLATED = {True: "isolated", False: "not isolated", None: "not known to be isolated"}


def _filter(name: str, meaning: str) -> Any:
    return typer.Option(
        f"--{name}/--no-{name}", help=f"Only problems {meaning}, or only the others."
    )


def list_problems(
    paper: Annotated[str | None, typer.Option(help="is09, isu16, fis20 or i21.")] = None,
    inequalities: Annotated[bool | None, _filter("inequalities", "with inequalities")] = None,
    mpcc: Annotated[bool | None, _filter("mpcc", "with complementarity constraints")] = None,
    licq: Annotated[bool | None, _filter("licq", "where LICQ holds")] = None,
    mfcq: Annotated[bool | None, _filter("mfcq", "where MFCQ holds")] = None,
    multipliers: Annotated[bool | None, _filter("multipliers", "with multipliers")] = None,
    critical: Annotated[bool | None, _filter("critical", "with critical multipliers")] = None,
    isolated: Annotated[bool | None, _filter("isolated", "whose solution is isolated")] = None,
    weakly_active: Annotated[
        bool | None, _filter("weakly-active", "with a weakly active constraint")
    ] = None,
    stationarity: Annotated[
        str | None, typer.Option(help="An MPCC's strongest stationarity: S, B, M, C or W.")
    ] = None,
    min_n: Annotated[int | None, typer.Option(help="The least number of variables.")] = None,
    max_n: Annotated[int | None, typer.Option(help="The greatest number of variables.")] = None,
    suite: Suite = "papers",
    json: Json = False,
    traps: Annotated[bool | None, _filter("traps", "with traps")] = None,
    edition: Edition = None,
) -> None:
    """List the problems of the collection.

    Example: degen list --suite mpcc --weakly-active
    """
    found = degen.problems(
        suite,
        paper=paper,
        inequalities=inequalities,
        mpcc=mpcc,
        licq=licq,
        mfcq=mfcq,
        multipliers=multipliers,
        critical=critical,
        isolated=isolated,
        weakly_active=weakly_active,
        stationarity=stationarity,
        min_n=min_n,
        max_n=max_n,
        traps=traps,
        edition=edition,
    )
    if json:
        print_json(
            [
                {
                    "name": p.name,
                    "aliases": p.aliases,
                    "n": p.n,
                    "n_eq": p.n_eq,
                    "n_ineq": p.n_ineq,
                    **properties(p.name),
                    "stationarity": stationarity_of(tags_of(p.name)),
                }
                for p in found
            ]
        )
        return
    print_table(
        ("name", "n", "eq", "ineq", "at the solution", "aliases"),
        (
            (p.name, p.n, p.n_eq, p.n_ineq, describe_tags(p.name), ", ".join(p.aliases))
            for p in found
        ),
        right=(1, 2, 3),
    )


def describe_tags(name: str) -> str:
    if (problem := degen.get(name)).name in degen.names(UNSOLVABLE):
        return f"none: {problem.outcome}"
    found, stationarity = properties(name), stationarity_of(tags_of(name))
    words = {
        "MPCC": found["mpcc"],
        f"{stationarity}-stationary": stationarity,
        "LICQ holds": found["licq"],
        "LICQ fails, MFCQ holds": found["mfcq"] and not found["licq"],
        "LICQ and MFCQ fail": not (found["mfcq"] or found["mpcc"]),
        "critical multipliers": found["critical"],
        "no multipliers": not found["multipliers"],
        "weakly active": found["weakly_active"],
        "not isolated": not found["isolated"],
    }
    return ", ".join(word for word, holds in words.items() if holds)


def show(
    name: NameOrFile,
    json: Json = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw a problem of two variables into this image.")
    ] = None,
    integers: Integers = None,
) -> None:
    """Show a problem's formulas and what is known of it, and draw one of two variables.

    Example: degen show hs13
    """
    problem = find_problem(name, integers)
    if plot:
        figure, (axes,) = plots.new_figure(size=(4.5, 4.5))
        plots.feasible_set(problem, ax=axes).legend(loc="upper right")
        figure.savefig(plot, dpi=130)
    facts = problem_facts(problem)
    if json:
        print_json(facts)
        return
    optional = {
        "aliases": ", ".join(problem.aliases),
        "twins": ", ".join(problem.twins),
        "multiplicity": str(problem.multiplicity or ""),
        problem.notes.outcome or "degenerate": problem.degeneracy,
    }
    rows = [(problem.name, problem.source)]
    rows += [(heading, text) for heading, text in optional.items() if text]
    rows.append(("", ""))
    rows += [("variables", ", ".join(facts["variables"])), ("minimize", facts["objective"])]
    rows += zip(problem.labels, problem.constraint_texts, strict=True)
    for solution in problem.solutions:
        kind = f"{_GLOBAL[solution.is_global]}; {_ISOLATED[solution.is_isolated]}"
        rows += [("", ""), ("solution", kind), *solution.summary().items()]
    if problem.solution_pieces:
        rows.append(("", ""))
    rows += [
        (f"also {'global' if piece.is_global else 'local'}", str(piece))
        for piece in problem.solution_pieces
    ]
    rows += [row for trap in problem.traps for row in (("", ""), ("trap", str(trap)))]
    print_table(("", ""), rows)
    if problem.n == 2:
        print(f"\n{as_text(problem)}")
