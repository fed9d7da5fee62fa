"""From what names a solver to the function."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any, TypeAlias

from degen.errors import MissingExtra, UnknownName
from degen.formats.options import parse_options
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.running import executables, programs
from degen.running.interpreters import Guest
from degen.running.wrappers import Wrapper, function_in_module

Loaded: TypeAlias = Wrapper | Guest | programs.Program
GROUP = "degen.solvers"
_SPEC = re.compile(r"([^\[\]]+)(?:\[(.*)\])?")


def solver_names() -> list[str]:
    """The solvers that installed packages register in the entry-point group ``degen.solvers``.

    Returns
    -------
    list of str
        In alphabetical order.
    """
    return sorted(metadata.entry_points(group=GROUP).names)


def _has_prefix(spec: str | bytes, prefix: str, folder: str) -> bool:
    """Whether it starts with ampl: or exec:, and is no function in a user's module of that name."""
    is_module = Path(folder, f"{prefix.removesuffix(':')}.py").is_file()
    return isinstance(spec, str) and spec.startswith(prefix) and not is_module


def _parsed(spec: str) -> tuple[str, str]:
    """The solver's name, and the text in its brackets."""
    match = _SPEC.fullmatch(spec)
    if not match:
        raise ValueError(
            f"write a solver as name, module:function or name[option=value]; got {spec!r}"
        )
    return match[1].strip(), match[2] or ""


def _options(text: str) -> dict[str, Any]:
    return parse_options(text.split(",") if text else [])


def _resolve(spec: str, folder: str) -> Callable[..., Any]:
    name, brackets = _parsed(spec)
    if _has_prefix(spec, executables.PREFIX, folder):
        path = name.removeprefix(executables.PREFIX).strip()
        return executables.Executable.find(path, brackets, folder)
    options, registered = _options(brackets), metadata.entry_points(group=GROUP)
    if ":" not in name and name not in registered.names:
        raise UnknownName(
            "solver",
            name,
            solver_names(),
            f"Give module:function, or one of {', '.join(solver_names())}",
        )
    try:
        function = function_in_module(name, folder) if ":" in name else registered[name].load()
    except MissingExtra:
        raise
    except Exception as error:
        raise ValueError(
            f"cannot load the solver {name}: {type(error).__name__}: {error}"
        ) from None
    if not callable(function):
        raise ValueError(f"the solver {name} is not a function")
    return partial(function, **options) if options else function


@dataclass(frozen=True)
class Solver:
    """A solver as it travels to a worker: its text, or a pickled function.

    ``python`` is the interpreter in which it runs, if that is not this one.
    """

    name: str
    source: str | bytes
    folder: str
    python: str | None = None

    @property
    def is_executable(self) -> bool:
        return _has_prefix(self.source, executables.PREFIX, self.folder)

    @property
    def is_program(self) -> bool:
        return _has_prefix(self.source, programs.PREFIX, self.folder)

    @classmethod
    def of(
        cls, solver: str | Callable[..., Any], name: str | None = None, python: str | None = None
    ) -> Solver:
        import cloudpickle

        if isinstance(solver, str):
            return cls(name or solver, solver, str(Path.cwd()), python)
        if python:
            raise ValueError("in another interpreter, a solver is given as module:function")
        if not callable(solver):
            raise TypeError(f"a solver is a function or its name; got {solver!r}")
        return cls(
            name or getattr(solver, "__name__", type(solver).__name__),
            cloudpickle.dumps(solver),
            "",
        )


def _in_another_interpreter(solver: Solver, python: str) -> Guest:
    name, brackets = _parsed(str(solver.source))
    if ":" not in name or solver.is_executable or solver.is_program:
        raise ValueError(f"--python runs a wrapper of your own, as module:function; got {name}")
    return Guest(python, name, solver.folder, _options(brackets))


@cache
def load(solver: Solver) -> Loaded:
    """The solver with its contract, ready to be called."""
    import cloudpickle

    if solver.python:
        return _in_another_interpreter(solver, solver.python)
    source = solver.source
    if solver.is_program:
        return programs.Program(str(source), solver.folder)
    function = (
        _resolve(source, solver.folder) if isinstance(source, str) else cloudpickle.loads(source)
    )
    return Wrapper(function, solver.name)


def load_solver(
    name: str, folder: str | os.PathLike[str] = ".", *, python: str | None = None
) -> Callable[..., Any]:
    """The solver that a command would run under this name.

    Parameters
    ----------
    name : str
        A registered name, "module:function", "ampl:EXECUTABLE" or "exec:COMMAND", with any
        options in brackets.
    folder : str or path, optional
        Where to look for the module or the executable first.
    python : str, optional
        Another interpreter in which to run a "module:function".

    Returns
    -------
    callable
        A function of (problem, x0, y0).
    """
    return load(Solver(name, name, str(Path(folder).resolve()), python))


def own_script(solver: Solver, problem: Problem, start: Array) -> str | None:
    """A Python script that repeats the run without degen, or None if the solver offers none.

    A solver offers one through the attribute ``script(problem, x0, **options)`` of its function.
    """
    if solver.python or solver.is_program:
        return None
    function = _resolve(str(solver.source), solver.folder)
    options = function.keywords if isinstance(function, partial) else {}
    write = getattr(getattr(function, "func", function), "script", None)
    return write(problem, start, **options) if write else None
