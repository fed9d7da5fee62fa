"""Errors that say what to type instead."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable
from typing import Any


class FormulaError(ValueError):
    """Text that is no smooth formula. The message gives the place and the remedy."""


class NotSmooth(ValueError):
    """A value or a gradient is not finite at the point."""


class LimitExceeded(RuntimeError):
    """A fact would take more cases or terms than the stated limit."""


class Undecided(ArithmeticError):
    """The arithmetic could not settle a question about a point."""


class UnknownName(KeyError, ValueError):
    """A name that is not among the known ones."""

    def __init__(
        self, kind: str, name: object = None, known: Iterable[str] = (), hint: str = ""
    ) -> None:
        if name is None:  # unpickling passes the finished message
            super().__init__(kind)
            return
        known = list(known)
        near = difflib.get_close_matches(str(name).lower(), known, n=3)
        guess = f" Did you mean {' or '.join(near)}?" if near else ""
        super().__init__(f"unknown {kind} {name!r}.{guess} {hint or 'Known: ' + ', '.join(known)}.")

    def __str__(self) -> str:
        return str(self.args[0])


class MissingExtra(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> Any:
    """Import an optional dependency, or say in one line how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtra(
            f'{module} is not installed; in the degen checkout run: pip install ".[{extra}]"'
        ) from None


class FormulaWarning(UserWarning):
    """A formula was read in a way that may not be what was meant."""


class Declined(ValueError, NotImplementedError):
    """A solver does not take this kind of problem. `degen check` counts that as skipped."""


class NotExpressible(ValueError):
    """The target library has no way to state this problem."""


class Crashed(Exception):
    """A solver's own process ended without an answer."""


class OwnFailure(Exception):
    """degen failed in work of its own that it does in the middle of a solver's call."""


class WrapperMistake(ValueError):
    """The function around a solver is wrong, so that nothing can be said about the solver."""
