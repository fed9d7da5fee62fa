"""The side of ``--python`` that runs in the other interpreter, beside the solver.

The formulas stay with degen, and each evaluation is a message. So the solver gets the very numbers
that it would get in a direct run.
"""

from __future__ import annotations

import enum
import os
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from degen.running.messages import receive, send
from degen.running.wrappers import Wrapper, error_text, function_in_module

FUNCTIONS = (
    "objective",
    "gradient",
    "constraints",
    "jacobian",
    "hessian",
    "hessians",
    "curvatures",
    "residual",
)
# An answer's fields, and theirs, are copied. That reaches cyipopt's info and a history's x.
_DEPTH = 3
_BUILT_IN: tuple[Any, ...] = (bool, int, float, complex, str, bytes)


class _Link:
    """The two pipes to degen. A solver may evaluate from several threads."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self.incoming, self.outgoing, self._lock = incoming, outgoing, threading.Lock()

    def ask(self, *question: Any) -> Any:
        with self._lock:
            send(self.outgoing, question)
            error, value = receive(self.incoming)
        if error:
            raise error
        return value


class RemoteProblem:
    """A problem whose members are fetched from degen when they are first used."""

    def __init__(self, link: _Link, *, is_watched: bool = True) -> None:
        self._link, self._is_watched = link, is_watched
        self.log = SimpleNamespace(handouts=None)

    @property
    def handouts(self) -> Any:
        return self.log.handouts

    def __deepcopy__(self, memo: object) -> RemoteProblem:
        return self  # A problem is immutable.

    def unwatched(self) -> RemoteProblem:
        return RemoteProblem(self._link, is_watched=False)

    def _evaluate(self, name: str, *points: Any, **keywords: Any) -> Any:
        arrays = [
            np.asarray(point, complex if np.iscomplexobj(point) else float) for point in points
        ]
        return self._link.ask("evaluate", name, arrays, keywords, self._is_watched)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name in FUNCTIONS:

            def member(*points: Any, **keywords: Any) -> Any:
                return self._evaluate(name, *points, **keywords)

        else:
            member = self._link.ask("member", name)
        setattr(self, name, member)
        return member


def _attributes(value: object) -> dict[str, Any]:
    found = {}
    for name in dir(value):
        with suppress(Exception):
            if not name.startswith("_") and not callable(attribute := getattr(value, name)):
                found[name] = attribute
    return found


def _plain(value: Any, depth: int = _DEPTH) -> Any:
    """An answer in the types that degen's own interpreter is sure to have."""
    if isinstance(value, enum.Enum):
        return value.value if isinstance(value.value, str) else value.name
    for kind in _BUILT_IN:
        if isinstance(value, kind):
            return kind(value)
    if value is None or isinstance(value, os.PathLike):
        return value and os.fspath(value)
    if hasattr(value, "full"):
        return np.asarray(value.full()).ravel()
    if hasattr(value, "__array__") and (array := np.asarray(value)).dtype != object:
        return array[()]
    if isinstance(value, list | np.ndarray) or (type(value) is tuple):
        return (tuple if type(value) is tuple else list)(_plain(item, depth) for item in value)
    if not depth:
        return str(value)
    fields = value if isinstance(value, Mapping) else _attributes(value)
    copied = {k: _plain(v, depth - 1) for k, v in fields.items() if isinstance(k, str)}
    # A status that is an object of the solver's has its meaning in its text.
    return copied if depth == _DEPTH or isinstance(value, Mapping) or "x" in copied else str(value)


def _wrapper(name: str, folder: str, options: Mapping[str, Any]) -> Wrapper:
    function = function_in_module(name, folder)
    if not callable(function):
        raise ValueError("it is not a function")
    return Wrapper(partial(function, **options) if options else function, name)


def serve(incoming: int, outgoing: int) -> None:
    """Load the solver that degen names, and run it on one problem after another."""
    link = _Link(os.fdopen(incoming, "rb"), os.fdopen(outgoing, "wb"))
    try:
        wrapper = _wrapper(*receive(link.incoming))
    except Exception as error:
        send(link.outgoing, error_text(error))
        return
    # The exceptions' classes and the options' values may exist only here.
    variants = tuple({k: str(v) for k, v in each.items()} for each in wrapper.contract.variants)
    send(link.outgoing, replace(wrapper.contract, gives_up_on=(), variants=variants))
    send(link.outgoing, wrapper.keywords)
    with suppress(EOFError):
        while True:
            x0, y0, variant, more, twice = receive(link.incoming)
            reply = wrapper.reply(RemoteProblem(link), x0, y0, variant, more, twice=twice)
            plain = replace(reply, returned=_plain(reply.returned))
            send(link.outgoing, ("reply", plain, type(reply.returned).__name__))
    os._exit(0)  # An ordinary exit would wait for any threads that a solver left.
