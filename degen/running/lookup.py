"""From what names a solver to the function."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import os
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial, reduce
from importlib import metadata
from pathlib import Path
from typing import Any

from degen.errors import MissingExtra, UnknownName
from degen.formats.options import parse_options
from degen.model.problem import Problem
from degen.numerics.arrays import Array
from degen.running.executables import PREFIX, Executable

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


def _from_module(spec: str, folder: str) -> Any:
    module, _, attribute = spec.partition(":")
    top = module.partition(".")[0]
    # The user's folder goes first only if it holds this module: it may also hold a `solvers`.
    is_here = Path(folder, top).is_dir() or Path(folder, f"{top}.py").is_file()
    if folder not in sys.path:
        must_hide_another = is_here and importlib.util.find_spec(top)
        sys.path.insert(0 if must_hide_another else len(sys.path), folder)
    return reduce(getattr, attribute.split("."), importlib.import_module(module))


def _names_executable(spec: str, folder: str) -> bool:
    """Whether this is ampl:EXECUTABLE, and not a function in a user's module named ampl."""
    return spec.startswith(PREFIX) and not Path(folder, "ampl.py").is_file()


def _resolve(spec: str, folder: str) -> Callable[..., Any]:
    match = _SPEC.fullmatch(spec)
    if not match:
        raise ValueError(
            f"write a solver as name, module:function or name[option=value]; got {spec!r}"
        )
    if _names_executable(spec, folder):
        return Executable.find(match[1].removeprefix(PREFIX).strip(), match[2] or "", folder)
    name, options = match[1].strip(), parse_options(match[2].split(",") if match[2] else [])
    registered = metadata.entry_points(group=GROUP)
    if ":" not in name and name not in registered.names:
        raise UnknownName(
            "solver",
            name,
            solver_names(),
            f"Give module:function, or one of {', '.join(solver_names())}",
        )
    try:
        function = _from_module(name, folder) if ":" in name else registered[name].load()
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
    """A solver as it travels to a worker: its text, or a pickled function."""

    name: str
    source: str | bytes
    folder: str

    @property
    def is_executable(self) -> bool:
        return isinstance(self.source, str) and _names_executable(self.source, self.folder)

    @classmethod
    def of(cls, solver: str | Callable[..., Any], name: str | None = None) -> Solver:
        import cloudpickle

        if isinstance(solver, str):
            return cls(name or solver, solver, str(Path.cwd()))
        if not callable(solver):
            raise TypeError(f"a solver is a function or its name; got {solver!r}")
        return cls(
            name or getattr(solver, "__name__", type(solver).__name__),
            cloudpickle.dumps(solver),
            "",
        )


@cache
def load(solver: Solver) -> Callable[..., Any]:
    """A function of (problem, x0, y0), whether or not the solver takes y0."""
    import cloudpickle

    source = solver.source
    function = (
        _resolve(source, solver.folder) if isinstance(source, str) else cloudpickle.loads(source)
    )
    parameters = list(inspect.signature(function).parameters.values())
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    if len(positional) > 2 and (
        positional[2].default is positional[2].empty or positional[2].name == "y0"
    ):
        return function
    if len(positional) < 2 and not any(p.kind is p.VAR_POSITIONAL for p in parameters):
        raise ValueError(f"the solver {solver.name} must take (problem, x0) or (problem, x0, y0)")
    return lambda problem, x0, y0: function(problem, x0)


def load_solver(name: str, folder: str | os.PathLike[str] = ".") -> Callable[..., Any]:
    """The solver that a command would run under this name.

    Parameters
    ----------
    name : str
        A registered name, "module:function" or "ampl:EXECUTABLE", with any options in brackets.
    folder : str or path, optional
        Where to look for the module or the executable first.

    Returns
    -------
    callable
        A function of (problem, x0, y0).
    """
    return load(Solver(name, name, str(Path(folder).resolve())))


def own_script(solver: Solver, problem: Problem, start: Array) -> str | None:
    """A Python script that repeats the run without degen, or None if the solver offers none.

    A solver offers one through the attribute ``script(problem, x0, **options)`` of its function.
    """
    function = _resolve(str(solver.source), solver.folder)
    options = function.keywords if isinstance(function, partial) else {}
    write = getattr(getattr(function, "func", function), "script", None)
    return write(problem, start, **options) if write else None
