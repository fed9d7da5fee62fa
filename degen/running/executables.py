"""A solver that is a program, and speaks AMPL's protocol."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from degen.adapters.ampl import write_nl
from degen.adapters.layout import with_bound_multipliers
from degen.answers.statuses import from_ampl
from degen.answers.variable_order import reordered
from degen.errors import Crashed, require
from degen.formats.options import split_at_commas
from degen.formats.sol import SolFile, read_sol
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.running import workers

PREFIX = "ampl:"
# A crash quotes the last this many bytes of the program's output.
_QUOTED_OUTPUT = 300
# A status keeps this many characters of the .sol file's message.
_LONGEST_STATUS = 200


def _answer(problem: Problem, sol: SolFile, columns: list[int], rows: list[int]) -> dict[str, Any]:
    """``columns`` and ``rows`` are our positions of the .nl file's variables and constraints."""
    x, y = reordered(sol.x, columns) if len(sol.x) else None, None
    if x is not None and len(sol.duals) == len(rows) and np.isfinite(x).all():
        with workers.uncounted():
            # AMPL's duals are the negatives of ours.
            y = with_bound_multipliers(problem, x, -sol.duals[np.argsort(rows)])
    return {
        "x": x,
        "y": y,
        "claim": None if sol.code is None else from_ampl(sol.code, sol.message).claim,
        "status": sol.message[:_LONGEST_STATUS],
        "solve_result_num": sol.code,
    }


@dataclass(frozen=True)
class Executable:
    """A program and its options. A call runs it on an .nl file, and reads its .sol file."""

    path: str
    options: tuple[str, ...]

    @classmethod
    def find(cls, name: str, options: str, folder: str) -> Executable:
        """``options`` are name=value between commas. They reach the program as they are written."""
        require("pyomo.environ", "export")
        is_bare_name = Path(name).name == name
        path = shutil.which(name if is_bare_name else Path(folder, name).as_posix())
        if path is None:
            raise ValueError(f"there is no executable {name}; give its path, or put it on the PATH")
        return cls(path, tuple(split_at_commas(options)))

    def __call__(self, problem: Problem, x0: Array) -> Mapping[str, Any]:
        with tempfile.TemporaryDirectory(dir=workers.scratch_folder()) as folder:
            stub, log = Path(folder, "problem.nl"), Path(folder, "output")
            with workers.uncounted():
                text, columns, rows = write_nl(problem, x0, bounds=True)
                stub.write_text(text, encoding="utf-8", newline="\n")
            # Some solvers read their options from the command line, and some from here.
            variable = {f"{Path(self.path).stem}_options": " ".join(self.options)}
            with log.open("wb") as output:
                code = subprocess.call(
                    [self.path, str(stub), "-AMPL", *self.options],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.STDOUT,
                    cwd=folder,
                    env=os.environ | (variable if self.options else {}),
                )
            answer = stub.with_suffix(".sol")
            said = log.read_bytes()[-_QUOTED_OUTPUT:].decode(errors="replace").strip()
            if code == 0 and said and not answer.is_file():
                # Ipopt refuses a problem so, as with "too few degrees of freedom".
                return {"claim": "gave up", "status": said.splitlines()[-1]}
            if code < 0 or not answer.is_file():
                what = "" if answer.is_file() else " and wrote no .sol file"
                raise Crashed(
                    f"{Path(self.path).name} ended with code {code}{what}. {said}".strip()
                )
            sol = read_sol(answer, problem.n, needs_values=False)
        return _answer(problem, sol, columns, rows)
