"""What a solver promises, and so what it is held to."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from degen.errors import UnknownName

F = TypeVar("F", bound=Callable[..., Any])

CLASSES = ("NLP", "equalities", "bounds", "QP", "convex QP", "LP")
PROMISES = ("bounds", "inputs", "best point")
_ATTRIBUTE = "degen_contract"


@dataclass(frozen=True)
class Contract:
    """The arguments of `contract`. ``is_declared`` is false for a solver that has none."""

    tol: float | None = None
    takes: str = "NLP"
    gives_up_on: tuple[type[BaseException], ...] = ()
    promises: frozenset[str] = frozenset()
    variants: tuple[Mapping[str, Any], ...] = ()
    is_declared: bool = False

    def options(self, variant: int) -> Mapping[str, Any]:
        """The options of a call. Variant 0 has none, and the declared ones count from 1."""
        if not 0 <= variant <= len(self.variants):
            raise ValueError(f"the contract has {len(self.variants)} variants; got {variant}")
        return self.variants[variant - 1] if variant else {}


def _listed(given: Any, single: type, what: str) -> tuple[Any, ...]:
    if isinstance(given, single):
        return (given,)
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"{what} must be a list; got {given!r}")
    return tuple(given)


def declared(
    tol: Any = None,
    takes: Any = "NLP",
    gives_up_on: Any = (),
    promises: Any = (),
    variants: Any = (),
) -> Contract:
    """The contract with these terms, each of which is checked."""
    if tol is not None and not (isinstance(tol, numbers.Real) and 0 < float(tol) < math.inf):
        raise ValueError(f"tol must be a positive number; got {tol!r}")
    if takes not in CLASSES:
        raise UnknownName("class of problems", str(takes), CLASSES)
    errors = _listed(gives_up_on, type, "gives_up_on")
    if not all(isinstance(error, type) and issubclass(error, BaseException) for error in errors):
        raise TypeError(f"gives_up_on takes classes of exceptions; got {gives_up_on!r}")
    promised = _listed(promises, str, "promises")
    for promise in promised:
        if promise not in PROMISES:
            raise UnknownName("promise", str(promise), PROMISES)
    options = _listed(variants, Mapping, "variants")
    if not all(
        isinstance(o, Mapping) and o and all(isinstance(k, str) for k in o) for o in options
    ):
        raise TypeError(f"each variant must map some options' names to values; got {variants!r}")
    accuracy = None if tol is None else float(tol)
    return Contract(accuracy, takes, errors, frozenset(promised), tuple(map(dict, options)), True)


def contract(
    *,
    tol: float | None = None,
    takes: str = "NLP",
    gives_up_on: type[BaseException] | Iterable[type[BaseException]] = (),
    promises: Iterable[str] = (),
    variants: Iterable[Mapping[str, Any]] = (),
) -> Callable[[F], F]:
    """Declare what a solver promises. The function stays as it is, and carries the contract along.

    Parameters
    ----------
    tol : float, optional
        The accuracy that its "solved" promises. A success is false only if it misses ten times
        that in every sense. Without it, the solver is held to 1e-4.
    takes : str, optional
        The problems that it is given: "NLP", "equalities", "bounds", "QP", "convex QP" or "LP".
    gives_up_on : exception classes, optional
        The exceptions by which it reports a failure, and which are therefore no crash.
    promises : iterable of str, optional
        "bounds": from a start within the bounds, it evaluates nothing outside them. "inputs": it
        changes nothing that it is given. "best point": it returns no point that is clearly worse
        than a feasible one which it has evaluated.
    variants : iterable of mappings, optional
        Further keyword arguments with which to call it. Each case is run again with each.

    Returns
    -------
    callable
        A decorator.

    Examples
    --------
    >>> import degen
    >>> @degen.contract(tol=1e-3, takes="bounds", promises=["bounds"])
    ... def solve(problem, x0):
    ...     return x0.clip(*problem.bounds)
    """
    terms = declared(tol, takes, gives_up_on, promises, variants)

    def declare(function: F) -> F:
        setattr(function, _ATTRIBUTE, terms)
        return function

    return declare


def contract_of(solver: object) -> Contract:
    """The contract of a function, or of the function inside a `functools.partial`."""
    while not hasattr(solver, _ATTRIBUTE) and hasattr(solver, "func"):
        solver = solver.func
    found = getattr(solver, _ATTRIBUTE, None)
    return found if isinstance(found, Contract) else Contract()
