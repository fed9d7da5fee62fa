"""The ampl command, which `degen STUB -AMPL` runs."""

from __future__ import annotations

import os
import shlex
from importlib import metadata
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import solvers
from degen.errors import LimitExceeded
from degen.formats.loading import load_nl
from degen.formats.sol import Solution, write_sol
from degen.running.lookup import parse_options
from solvers.cli.common import outcome
from solvers.core.status import Status
from solvers.interfaces.ampl_options import note_on, sort_options

# AMPL's ranges: solved, solved but in doubt, infeasible, unbounded, stopped at a limit.
_RESULT_CODES = {
    Status.CONVERGED: 0,
    Status.ROUNDING_LIMIT: 1,
    Status.FRITZ_JOHN: 100,
    Status.LOCALLY_INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.DIVERGED: 301,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
}
_FAILURE = 500
_USUAL_OPTIONS = "3", "1", "1", "0"
_VARIABLE = "degen_options"


def _pairs(text: str) -> list[str]:
    """AMPL's options read name=value, name = value or name value."""
    words = [part for word in shlex.split(text) for part in word.split("=", 1) if part]
    if len(words) % 2:
        raise ValueError(f"write the options as name=value; got {text.strip()!r}")
    return [f"{name}={value}" for name, value in zip(words[::2], words[1::2], strict=True)]


def ampl(
    stub: Annotated[str, typer.Argument(help="An .nl file, with or without its suffix.")],
    options: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME=VALUE", help="method, tol, max_iter, integers, or a method's own."
        ),
    ] = None,
) -> None:
    """Solve STUB.nl into STUB.sol; the same as `degen STUB -AMPL`.

    Options also come from the environment variable degen_options.

    Example: degen model.nl -AMPL tol=1e-10
    """
    file = Path(stub if stub.endswith(".nl") else f"{stub}.nl")
    answer, opening = file.with_suffix(".sol"), f"degen {metadata.version('degen-nlp')}: "
    try:
        given = parse_options(_pairs(f"{os.environ.get(_VARIABLE, '')} {' '.join(options or [])}"))
        model, header = load_nl(file, given.pop("integers", None))
        (kept, ignored), problem = sort_options(given), model.problem
        assert problem.start is not None
        result = solvers.solve(problem, problem.start, problem.dual_start, **kept)
    except (TypeError, ValueError, LimitExceeded) as error:
        # A modelling system shows its user this file's message, and may else read an older one.
        write_sol(
            answer,
            Solution(f"{opening}{error}", np.zeros(0), np.zeros(0), _FAILURE),
            _USUAL_OPTIONS,
        )
        raise ValueError(str(error)) from None
    message = opening + " ".join([*outcome(problem, result), *note_on(ignored)])
    x, y = result.x.astype(float), result.y.astype(float)
    rates = model.bound_duals(x, y)
    is_lower = (rates < 0) == problem.maximize
    suffixes = {"ipopt_zL_out": rates * is_lower, "ipopt_zU_out": rates * ~is_lower}
    code = _RESULT_CODES.get(result.status, _FAILURE)
    write_sol(answer, Solution(message, x, model.duals(x, y), code, suffixes), header.options)
    print(message)
