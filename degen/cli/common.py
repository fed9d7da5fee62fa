"""What the commands share: reading problems and points, tables, JSON and progress."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box, progress
from rich.console import Console
from rich.table import Table

import degen
from degen.collection import SUITES, UNSOLVABLE
from degen.facts import plain
from degen.formats.loading import SUFFIXES
from degen.model.parsing import parse_number
from degen.numerics.arrays import Vector

Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random draws.")]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", min=1, help="Worker processes; by default one for each core."),
]
Scheduler = Annotated[str | None, typer.Option(help="Address of a Dask scheduler to run on.")]
Python = Annotated[
    str | None,
    typer.Option(metavar="INTERPRETER", help="Run a module:function in this other environment."),
]
Suite = Annotated[str, typer.Option(help=f"{', '.join(SUITES)}, all or {UNSOLVABLE}.")]
Edition = Annotated[
    int | None, typer.Option(help="The collection's edition; 1 has the first 155 problems.")
]
Integers = Annotated[
    str | None, typer.Option(help="For an .nl file: relax, or fix them at the given point.")
]
NameOrFile = Annotated[
    str, typer.Argument(metavar="NAME|FILE", help="A problem's name, or a .toml or .nl file.")
]


def console() -> Console:
    """Markup is off, so that users' text prints as it is. Piped output is not squeezed."""
    return Console(
        markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160
    )


def is_given(context: typer.Context, option: str) -> bool:
    """Whether the user has written this option, even if with its default value."""
    source = context.get_parameter_source(option)
    return source is not None and source.name != "DEFAULT"


def find_problem(text: str, integers: str | None = None) -> degen.Problem:
    path = Path(text)
    if not path.is_file() and (disguised := re.fullmatch(r"(.+)~([0-9]+)", text)):
        return degen.disguise(find_problem(disguised[1], integers), seed=int(disguised[2]))
    if path.is_file() or path.suffix.lower() in SUFFIXES or len(path.parts) > 1:
        return degen.load(path, integers=integers)
    return degen.get(text)


def with_folders_listed(texts: Iterable[str]) -> list[str]:
    """The texts, with each folder replaced by the problem files in it."""
    listed: list[str] = []
    for text in texts:
        if not Path(text).is_dir():
            listed.append(text)
            continue
        files = sorted(p for p in Path(text).iterdir() if p.suffix.lower() in SUFFIXES)
        if not files:
            raise ValueError(f"the folder {text} holds no {' or '.join(SUFFIXES)} file")
        listed += map(str, files)
    return listed


def parse_point(text: str, size: int, option: str) -> Vector:
    """Numbers between commas or spaces: exact, unless one has a decimal point or an exponent."""
    bare = text.strip()
    if (
        bare.startswith("[")
        or (bare.startswith("(") and bare.count("(") > bare.split(",")[0].count(")"))
        or re.fullmatch(r"\([^()]*\)", bare)
    ):
        bare = bare[1:-1]
    parts = bare.split(",") if "," in bare or size == 1 else bare.split()
    if len(parts) != size:
        raise ValueError(f"{option} needs {size} numbers, separated by commas; got {len(parts)}")
    values = [parse_number(part, option) for part in parts]
    return Vector(map(float, values) if re.search(r"\.|\d[eE]", bare) else values)


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), indent=1))


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], *, right: Iterable[int] = ()
) -> None:
    table, aligned = (
        Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(headings)),
        set(right),
    )
    for i, heading in enumerate(headings):
        table.add_column(
            heading, justify="right" if i in aligned else "left", overflow="fold", no_wrap=i == 0
        )
    for row in rows:
        table.add_row(*map(str, row))
    with (screen := console()).capture() as captured:
        screen.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def progress_bar(
    description: str, *, in_a_log: bool = True
) -> Iterator[Callable[[int, int], None]]:
    """A function of (done, total) that draws on standard error; in a log, a line for each tenth."""
    errors = Console(stderr=True)
    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    with progress.Progress(
        *columns,
        console=errors,
        transient=True,
        disable=not errors.is_terminal,
        redirect_stdout=False,
        speed_estimate_period=600,
    ) as bar:
        task, tenths = bar.add_task(description, total=None), {0}

        def update(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if (
                in_a_log
                and not errors.is_terminal
                and 10 * done // total not in tenths
                and (bar.tasks[0].elapsed or 0) > 2
            ):
                tenths.add(10 * done // total)
                print(f"{description}: {done} of {total}", file=sys.stderr, flush=True)

        yield update
