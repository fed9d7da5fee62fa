"""A solver that is a program, and speaks AMPL's protocol."""

from __future__ import annotations

import os
import re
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
from degen.answers.reading import DIVERGING, ampl_claim
from degen.errors import require
from degen.formats.sol import read_sol
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.running import workers

PREFIX = "ampl:"
_QUOTED_OUTPUT = 300


@dataclass(frozen=True)
class Executable:
    path: str
    options: tuple[str, ...]

    @classmethod
    def find(cls, name: str, options: str, folder: str) -> Executable:
        """``options`` are name=value between commas. They reach the program as they are written."""
        require("pyomo.environ", "export")
        path = (
            shutil.which(Path(folder, name).as_posix())
            if Path(name).name != name
            else shutil.which(name)
        )
        if path is None:
            raise ValueError(f"there is no executable {name}; give its path, or put it on the PATH")
        words = [re.sub(r"\s*=\s*", "=", word.strip(), count=1) for word in options.split(",")]
        return cls(path, tuple(filter(None, words)))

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
            if code < 0 or not answer.is_file():
                said = log.read_bytes()[-_QUOTED_OUTPUT:].decode(errors="replace").strip()
                what = "" if answer.is_file() else " and wrote no .sol file"
                raise workers.Crashed(
                    f"{Path(self.path).name} ended with code {code}{what}. {said}".strip()
                )
            solution = read_sol(answer, problem.n)
        x, y = np.empty(problem.n), None
        x[columns] = solution.x
        if len(solution.duals) == len(rows) and np.isfinite(x).all():
            with workers.uncounted():
                y = with_bound_multipliers(problem, x, -solution.duals[np.argsort(rows)])
        claim = ampl_claim(solution.code)
        status = DIVERGING if claim == "unbounded" and "diverg" in solution.message else None
        return {"x": x, "y": y, "claim": claim, "status": status or solution.message[:200]}
