"""The ampl command, which `degen STUB -AMPL` runs."""

from __future__ import annotations

import os
from importlib import metadata
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import solvers
from degen.answers.statuses import AMPL_FAILURE, OURS, to_ampl
from degen.errors import LimitExceeded
from degen.formats.loading import load_nl
from degen.formats.options import parse_options, split_ampl_options
from degen.formats.sol import SolFile, write_sol
from solvers.cli.outcome import outcome
from solvers.interfaces.ampl_options import note_on, sort_options

# The options on the first line of most .nl files, for the answer to one that could not be read.
_USUAL_OPTIONS = "3", "1", "1", "0"
_ENVIRONMENT_VARIABLE = "degen_options"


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
        written = [os.environ.get(_ENVIRONMENT_VARIABLE, ""), *(options or [])]
        given = parse_options(split_ampl_options(" ".join(written)))
        model, header = load_nl(file, given.pop("integers", None))
        (kept, ignored), problem = sort_options(given), model.problem
        assert problem.start is not None
        result = solvers.solve(problem, problem.start, problem.dual_start, **kept)
    except (TypeError, ValueError, LimitExceeded) as error:
        # A modelling system shows its user this file's message, and may else read an older one.
        write_sol(
            answer,
            SolFile(f"{opening}{error}", np.zeros(0), np.zeros(0), AMPL_FAILURE),
            _USUAL_OPTIONS,
        )
        raise ValueError(str(error)) from None
    message = opening + " ".join([*outcome(problem, result), *note_on(ignored)])
    x, y = result.x.astype(float), result.y.astype(float)
    bound_duals = model.bound_duals(x, y)
    is_lower = (bound_duals < 0) == problem.maximize
    suffixes = {"ipopt_zL_out": bound_duals * is_lower, "ipopt_zU_out": bound_duals * ~is_lower}
    code = to_ampl(OURS[result.status.value].meaning)
    write_sol(answer, SolFile(message, x, model.duals(x, y), code, suffixes), header.options)
    print(message)
