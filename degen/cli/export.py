"""The export command."""

from __future__ import annotations

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

import degen
from degen import adapters
from degen.cli.common import (
    Edition,
    Integers,
    Json,
    Seed,
    find_problem,
    is_given,
    print_json,
    with_folders_listed,
)
from degen.collection import SUITES, UNSOLVABLE
from degen.collection.edge_cases import edge_cases
from degen.errors import UnknownName
from degen.sources.writing import LANGUAGES, Written, write_sources

_FORMATS = ("nl", *LANGUAGES)
_EDGE_CASES = "edge-cases"
_SUITES = (*SUITES, "all", UNSOLVABLE, _EDGE_CASES)


def _named(text: str, integers: str | None) -> degen.Problem:
    try:
        return find_problem(text, integers)
    except UnknownName:
        for problem in edge_cases():
            if problem.name == text:
                return problem
        raise


def _suite(name: str, edition: int | None) -> list[degen.Problem]:
    if name.lower() not in _SUITES:
        raise UnknownName("suite", name, _SUITES)
    if name.lower() == _EDGE_CASES:
        return list(edge_cases(edition))
    return degen.problems(name, edition=edition)


def _write_nl(problems: list[degen.Problem], out: Path, seed: int, *, are_named: bool) -> Written:
    written = Written()
    for problem in problems:
        try:
            start = degen.random_start(problem, seed=seed).x if problem.start is None else None
            written.paths += adapters.export(problem, out, start)
        except adapters.NotExpressible as refusal:
            if are_named:
                raise
            written.left_out.append(str(refusal))
    return written


def export(
    context: typer.Context,
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME|FILE", help="Problems, files or folders of files."),
    ] = None,
    out: Annotated[
        Path,
        typer.Option(
            "--out", "-o", help="The folder; by default the format's.", show_default=False
        ),
    ] = Path("nl"),
    seed: Seed = 0,
    suite: Annotated[
        str, typer.Option(help=f"{', '.join(_SUITES)}, or several between commas.")
    ] = "papers",
    json: Json = False,
    edition: Edition = None,
    integers: Integers = None,
    format: Annotated[str, typer.Option(help=f"{', '.join(_FORMATS)}.")] = "nl",
) -> None:
    """Write problems with their known facts, as AMPL .nl files or as source in a language.

    The first start is the problem's own, or else a seeded one away from the solution.

    Example: degen export hs13 chain-100 --format c --out problems
    """
    if (format := format.lower()) not in _FORMATS:
        raise UnknownName("format", format, _FORMATS)
    folder = out if is_given(context, "out") else Path(format)
    problems = [_named(text, integers) for text in dict.fromkeys(with_folders_listed(names or ()))]
    # With .nl files, names take the place of a suite.
    if not problems or (format != "nl" and is_given(context, "suite")):
        problems += [p for name in suite.split(",") for p in _suite(name.strip(), edition)]
    problems = list(dict.fromkeys(problems))
    if format == "nl":
        written = _write_nl(problems, folder, seed, are_named=bool(names))
    else:
        for name, count in Counter(problem.name for problem in problems).items():
            if count > 1:
                raise ValueError(f"{count} problems have the name {name}; give each its own")
        written = write_sources(problems, format, folder, seed)
    for refusal in written.left_out:
        print(f"left out: {refusal}", file=sys.stderr)
    if json:
        print_json([str(path) for path in written.paths])
    else:
        print(f"Wrote {len(written.paths)} files to {folder}")
