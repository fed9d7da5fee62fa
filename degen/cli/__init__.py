"""The ``degen`` program. Commands come from the entry-point group ``degen.commands``."""

from __future__ import annotations

import os
import re
import sys
import traceback
import warnings
from importlib import metadata
from typing import Annotated, Any, NoReturn

import typer

from degen.errors import FormulaWarning, LimitExceeded, MissingExtra, Undecided, UnknownName

_HELP = """Degenerate nonlinear programs: a test collection, solvers, and checks of the theory.

The exit code is 1 for a failed solve, a point that is no solution, a defect or a failed claim, 2
for input that cannot be handled or a failure of degen's own, and else 0. bench, reproduce and ampl
exit with 0 once they have written their results, however the solvers did.
"""
_PLACEHOLDERS = {"int": "N", "float": "NUMBER", "path": "PATH"}


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(metadata.version("degen-nlp"))
        raise typer.Exit


def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """The options before a command."""


def _hidden_by(entry: metadata.EntryPoint, error: ImportError) -> str:
    package = entry.module.partition(".")[0]
    return f"cannot load {entry.module}; does another package named {package} hide it? ({error})"


def _application(command: str | None) -> Any:
    """Only the command that runs is loaded; all are, for the overview."""
    entries = metadata.entry_points(group="degen.commands")
    if command is not None and command not in entries.names:
        raise UnknownName("command", command, sorted(entries.names))
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback(help=_HELP)(_options)
    for entry in entries:
        if command in (None, entry.name):
            try:
                function = entry.load()
                summary = (function.__doc__ or "").partition("\n")[0]
            except ImportError as error:
                if command:
                    raise ValueError(_hidden_by(entry, error)) from None
                function, summary = lambda: None, f"Not available: {_hidden_by(entry, error)}."
            app.command(entry.name, short_help=summary)(function)
    group: Any = typer.main.get_command(app)
    for parameter in (p for each in group.commands.values() for p in each.params):
        _name_value(parameter)
    return group


def _name_value(parameter: Any) -> None:
    """A word for the value, in place of the Python type that typer would show."""
    original, is_option = parameter.get_help_record, parameter.param_type_name == "option"

    def word(found: re.Match[str]) -> str:
        words = (word for kind, word in _PLACEHOLDERS.items() if kind in found[0].lower())
        return f" {next(words, 'TEXT')}" if is_option else ""

    def record(context: Any) -> tuple[str, str] | None:
        found = original(context)
        return found and (re.sub(" <.*>", word, found[0]), found[1])

    parameter.get_help_record = record


def _answer_ampl(stub: str, *options: str) -> NoReturn:
    """A modelling system starts the program for each solve, so this call is spared the parser."""
    entry = metadata.entry_points(group="degen.commands")["ampl"]
    try:
        command = entry.load()
    except ImportError as error:
        raise ValueError(_hidden_by(entry, error)) from None
    command(stub, list(options))
    raise SystemExit(0)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"note: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with the code that the help describes."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments == ["-v"]:  # as AMPL's protocol asks
        print("degen", metadata.version("degen-nlp"))
        raise SystemExit(0)
    if is_ampl_call := "-AMPL" in arguments:
        arguments = ["ampl", *(word for word in arguments if word not in ("-AMPL", "-s"))]
        is_ampl_call = len(arguments) > 1 and not any(word[:1] == "-" for word in arguments)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="replace")  # Greek letters on a terminal with a legacy code page
    try:
        command = arguments[0] if arguments and not arguments[0].startswith("-") else None
        with warnings.catch_warnings():
            warnings.simplefilter("always", FormulaWarning)
            warnings.showwarning = _show_warning
            if is_ampl_call:
                _answer_ampl(*arguments[1:])
            _application(command)(arguments, prog_name="degen")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(1) from None
    except (ValueError, OSError, MissingExtra, LimitExceeded, Undecided) as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    except Exception:
        # Python's own exit code, 1, would read as a defect or as a point that is no solution.
        traceback.print_exc()
        print("error: degen itself failed; please report the traceback above", file=sys.stderr)
        raise SystemExit(2) from None
