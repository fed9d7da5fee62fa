"""The call of a solver's Python function, and whose fault it is if that raises.

This module needs only numpy, since it also runs in the interpreter that ``--python`` names.
"""

from __future__ import annotations

import importlib
import importlib.util
import inspect
import re
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from pathlib import Path
from typing import Any, Literal

from degen.answers.contract import contract_of
from degen.answers.statuses import SCIPY_IGNORES_CONSTRAINTS
from degen.errors import Crashed, NotExpressible, OwnFailure
from degen.model.handouts import Handouts
from degen.numerics.basic import Array

# A solver declines a problem by raising one of these.
REFUSALS = (NotImplementedError, NotExpressible)
# These come from a slip in some code, and no library reports a failure by them.
_SLIPS = (
    AssertionError,
    AttributeError,
    ImportError,
    LookupError,
    MemoryError,
    NameError,
    RecursionError,
    TypeError,
    ZeroDivisionError,
)
# These are what a wrong use of a library or of a problem raises.
_WRONG_USES = (AttributeError, KeyError, TypeError, ValueError)
_LONGEST_ERROR = 1000
_PACKAGE = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class Failure:
    """An exception from a solver, as text.

    A "mistake" is certainly the wrapper's. A "suspect" is the wrapper's if it occurs on a plain
    problem too, and a "misuse" of a library if it occurs on all of those; otherwise each is a
    crash. ``declarable`` names the exception's class, if a library might report a failure by it.
    """

    kind: Literal["declined", "gave up", "crash", "died", "misuse", "suspect", "mistake"]
    text: str
    traceback: str = ""
    declarable: str = ""


@dataclass(frozen=True)
class Reply:
    """What a call returned, or its failure; and a change that it made to its inputs, in words."""

    returned: Any = None
    failure: Failure | None = None
    changed_input: str = ""

    def value(self) -> Any:
        """What was returned, for a caller that expects a failure as an exception."""
        if self.failure is None:
            return self.returned
        error = NotImplementedError if self.failure.kind == "declined" else RuntimeError
        raise error(self.failure.traceback or self.failure.text)


def error_text(error: BaseException) -> str:
    if isinstance(error, Crashed | OwnFailure):
        return str(error)
    text = type(error).__name__
    with suppress(Exception):  # A solver's exception may fail to print itself.
        text += f": {error}" if str(error) else ""
    return text[:_LONGEST_ERROR]


def function_in_module(spec: str, folder: str) -> Any:
    """The object that module:name stands for, where the module may lie in this folder."""
    module, _, attribute = spec.partition(":")
    top = module.partition(".")[0]
    # The user's folder goes first only if it holds this module: it may also hold a `solvers`.
    is_here = Path(folder, top).is_dir() or Path(folder, f"{top}.py").is_file()
    if folder not in sys.path:
        must_hide_another = is_here and importlib.util.find_spec(top)
        sys.path.insert(0 if must_hide_another else len(sys.path), folder)
    return reduce(getattr, attribute.split("."), importlib.import_module(module))


def _takes_y0(function: Callable[..., Any], name: str) -> bool:
    parameters = list(inspect.signature(function).parameters.values())
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    if len(positional) < 2 and not any(p.kind is p.VAR_POSITIONAL for p in parameters):
        raise ValueError(f"the solver {name} must take (problem, x0) or (problem, x0, y0)")
    return len(positional) > 2 and (
        positional[2].default is positional[2].empty or positional[2].name == "y0"
    )


def _keywords(function: Callable[..., Any]) -> frozenset[str] | None:
    """The names by which the function takes arguments; None if it takes any."""
    parameters = inspect.signature(function).parameters
    is_open = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return None if is_open else frozenset(parameters)


def _class_name(error: BaseException) -> str:
    """The name by which a user would import the exception's class."""
    kind = type(error)
    package = kind.__module__.partition(".")[0]
    if package == "builtins":
        return kind.__name__
    is_exported = getattr(sys.modules.get(package), kind.__name__, None) is kind
    return f"{package if is_exported else kind.__module__}.{kind.__name__}"


def _miscalls_the_problem(error: BaseException, problem: object) -> bool:
    """Python names the function that has got the wrong arguments."""
    return isinstance(error, TypeError) and str(error).startswith(f"{type(problem).__name__}.")


def _lacks_a_name(error: BaseException, problem: object) -> bool:
    if isinstance(error, NameError | ImportError):
        return not isinstance(error, UnboundLocalError)
    if isinstance(error, AttributeError):
        owner = getattr(error, "obj", None)
        return owner is problem or inspect.ismodule(owner)
    return False


def _is_ctrl_c(error: BaseException) -> bool:
    """A worker ignores that signal, so a KeyboardInterrupt in one is the solver's own."""
    is_ignored = signal.getsignal(signal.SIGINT) is signal.SIG_IGN
    return isinstance(error, KeyboardInterrupt) and not is_ignored


class Wrapper:
    """A function of (problem, x0, y0), whether or not the solver's own takes y0."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self.function, self.contract = function, contract_of(function)
        self._takes_y0, self.keywords = _takes_y0(function, name), _keywords(function)
        inner = inspect.unwrap(function.func if isinstance(function, partial) else function)
        self._file = getattr(getattr(inner, "__code__", None), "co_filename", None)
        for options in self.contract.variants:
            try:
                inspect.signature(function).bind_partial(**options)
            except TypeError as error:
                raise ValueError(f"a variant does not fit the solver {name}: {error}") from None

    @property
    def degen_contract(self) -> Any:
        return self.contract

    def __call__(self, problem: Any, x0: Array, y0: Array, **options: Any) -> Any:
        arguments = (problem, x0, y0) if self._takes_y0 else (problem, x0)
        return self.function(*arguments, **options)

    def takes(self, keyword: str) -> bool:
        return self.keywords is None or keyword in self.keywords

    def get_ready(self) -> None:
        """Do what must not count as the solver's time; a function here needs nothing."""

    def _failure(self, error: BaseException, problem: object) -> Failure:
        text = error_text(error)
        if isinstance(error, Crashed):
            return Failure("died", text)
        if isinstance(error, REFUSALS):
            return Failure("declined", text)
        frames = traceback.extract_tb(error.__traceback__)
        frames[:] = [frame for frame in frames if frame.filename != __file__]
        trace = "Traceback (most recent call last):\n" + "".join(frames.format()) + text
        outside = [frame for frame in frames if not frame.filename.startswith(_PACKAGE)]
        is_here = bool(outside) and outside[-1].filename == self._file
        if _miscalls_the_problem(error, problem) or (is_here and _lacks_a_name(error, problem)):
            return Failure("mistake", text, trace)
        if isinstance(error, self.contract.gives_up_on):
            return Failure("gave up", text)
        is_declarable = isinstance(error, Exception) and not isinstance(error, _SLIPS)
        declarable = _class_name(error) if is_declarable else ""
        is_meant = is_here and (outside[-1].line or "").startswith("raise ")
        if type(error) in _WRONG_USES and not is_meant:
            # A slip in the wrapper's own line is no way of its solver's to report a failure.
            return (
                Failure("suspect", text, trace)
                if is_here
                else Failure("misuse", text, trace, declarable)
            )
        return Failure("crash", text, trace, declarable)

    def _attempt(self, problem: Any, x0: Array, y0: Array, options: Mapping[str, Any]) -> Reply:
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("ignore")
            warnings.filterwarnings("always", SCIPY_IGNORES_CONSTRAINTS)
            try:
                reply = Reply(self(problem, x0, y0, **options))
            except BaseException as error:  # The panic of a solver in Rust is no Exception.
                if isinstance(error, OwnFailure) or _is_ctrl_c(error):
                    raise
                reply = Reply(failure=self._failure(error, problem))
        for warning in warned:
            if re.match(SCIPY_IGNORES_CONSTRAINTS, str(warning.message)):
                return Reply(failure=Failure("declined", str(warning.message)))
        return reply

    def reply(
        self,
        problem: Any,
        x0: Array,
        y0: Array,
        variant: int,
        more: Mapping[str, Any],
        *,
        twice: bool,
    ) -> Reply:
        """Call the solver on a problem that has a ``log``; ``twice`` with the same objects."""
        watches_inputs = "inputs" in self.contract.promises
        handouts = Handouts(are_reused=twice, are_compact=watches_inputs)
        problem.log.handouts = handouts if twice or watches_inputs else None
        x0, y0 = x0.copy(), y0.copy()
        handouts.watch({"x0": x0, "y0": y0}, dict)
        options = {**self.contract.options(variant), **more}
        reply = self._attempt(problem, x0, y0, options)
        if twice and reply.failure is None:
            reply = self._attempt(problem, x0, y0, options)
        return Reply(reply.returned, reply.failure, handouts.change() if watches_inputs else "")
