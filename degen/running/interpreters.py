"""A solver's Python function in another interpreter, as ``--python`` names it."""

from __future__ import annotations

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from degen.answers.contract import Contract
from degen.model.problem import Notes, Problem
from degen.model.watching import WatchedProblem
from degen.numerics.arrays import Array
from degen.running import workers
from degen.running.guest import FUNCTIONS
from degen.running.messages import receive, send
from degen.running.wrappers import Failure, Reply

# The members of a problem, beside its functions, that need neither sympy nor its formulas.
_MEMBERS = (
    *("n", "n_eq", "n_ineq", "name", "variables", "labels", "constraint_texts", "start"),
    *("dual_start", "maximize", "bounds", "bound_rows", "linear_rows", "_has_quadratic_objective"),
)
# These would lead the other interpreter to the packages of this one.
_OWN_VARIABLES = ("PYTHONHOME", "PYTHONPATH", "VIRTUAL_ENV")
_QUOTED_OUTPUT = 500


def _find(python: str, folder: str) -> str:
    """The interpreter that a name, a path or an environment's folder stands for."""
    given = Path(folder, python)
    candidates = (given / "bin" / "python", python if Path(python).name == python else given)
    found = next(filter(None, (shutil.which(str(each)) for each in candidates)), None)
    if found is None:
        raise ValueError(f"there is no interpreter {python}; give its path, or its environment's")
    return found


def _response(problem: WatchedProblem, kind: str, name: str, *rest: Any) -> tuple[Any, Any]:
    """The error that the solver's request raises, or else None and its value."""
    if kind == "member":
        if name in _MEMBERS:
            return None, getattr(problem, name)
        offered = ", ".join(n for n in (*_MEMBERS, *FUNCTIONS) if not n.startswith("_"))
        return AttributeError(f"with --python, a problem has no {name}; it has {offered}"), None
    points, keywords, is_watched = rest
    try:
        return None, getattr(problem if is_watched else problem.unwatched(), name)(
            *points, **keywords
        )
    except (TypeError, ValueError) as error:
        return (TypeError if isinstance(error, TypeError) else ValueError)(str(error)), None


class Guest:
    """The other interpreter. It stays alive between runs, and is started again if it dies."""

    def __init__(self, python: str, name: str, folder: str, options: Mapping[str, Any]) -> None:
        if sys.platform == "win32":
            raise ValueError("--python needs Linux or macOS")
        self._python, self._request = _find(python, folder), (name, folder, dict(options))
        self._process: subprocess.Popen[bytes] | None = None
        self.contract = self._start()

    @property
    def degen_contract(self) -> Contract:
        return self.contract

    def _start(self) -> Contract:
        (their_in, our_out), (our_in, their_out) = os.pipe(), os.pipe()
        script = Path(__file__).with_name("guest_start.py")
        environment = {k: v for k, v in os.environ.items() if k not in _OWN_VARIABLES}
        with tempfile.TemporaryFile() as log:
            # A worker's output is kept by its parent. Elsewhere it would mix with a report.
            output = None if workers.is_in_a_worker() else log
            self._process = subprocess.Popen(
                [self._python, "-u", str(script), str(their_in), str(their_out)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=(their_in, their_out),
                env=environment,
            )
            os.close(their_in)
            os.close(their_out)
            self._incoming, self._outgoing = os.fdopen(our_in, "rb"), os.fdopen(our_out, "wb")
            try:
                send(self._outgoing, self._request)
                first = receive(self._incoming)
            except (EOFError, OSError):
                self._process.wait()
                log.seek(0)
                first = log.read()[-_QUOTED_OUTPUT:].decode(errors="replace").strip()
        if isinstance(first, Contract):
            self._keywords: frozenset[str] | None = receive(self._incoming)
            return first
        self.close()
        why = first or "it ended at once"
        raise ValueError(f"cannot load the solver {self._request[0]} in {self._python}: {why}")

    def close(self) -> int | None:
        """End the interpreter, and return its exit code."""
        process, self._process = self._process, None
        if process is None:
            return None
        self._incoming.close()
        with contextlib.suppress(OSError):
            self._outgoing.close()
        return process.wait()

    def takes(self, keyword: str) -> bool:
        return self._keywords is None or keyword in self._keywords

    def get_ready(self) -> None:
        if self._process is None:
            self._start()

    def reply(
        self,
        problem: WatchedProblem,
        x0: Array,
        y0: Array,
        variant: int,
        more: Mapping[str, Any],
        *,
        twice: bool,
    ) -> Reply:
        """What `Wrapper.reply` gives there."""
        try:
            send(self._outgoing, (x0, y0, variant, more, twice))
            while (message := receive(self._incoming))[0] != "reply":
                send(self._outgoing, _response(problem, *message))
        except (EOFError, OSError):
            return Reply(failure=Failure("died", f"the process ended with code {self.close()}"))
        reply: Reply = message[1]
        if message[2] == "OptimizeResult":
            from scipy.optimize import OptimizeResult

            return replace(reply, returned=OptimizeResult(reply.returned))
        return reply

    def __call__(self, problem: Problem, x0: Array, y0: Array) -> Any:
        self.get_ready()
        watched = WatchedProblem.of(problem.evaluator, Notes())
        return self.reply(watched, x0, y0, 0, {}, twice=False).value()
