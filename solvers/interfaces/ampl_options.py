"""The options that a modelling system passes, of which many were meant for Ipopt."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from solvers.algorithms import METHODS
from solvers.api import configure

# The arguments of `solve` that every method takes.
_COMMON = ("method", "tol", "max_iter", "extrapolate", "digits")
# Other solvers' names for options that we have too.
_LIKE_OURS = {
    "maxit": "max_iter",
    **dict.fromkeys(("max_cpu_time", "max_wall_time", "timelimit"), "time_limit"),
}
# The first words of the options of Ipopt 3.14 and of its AMPL interface.
_IPOPT_PREFIXES = frozenset(
    """accept acceptable adaptive alpha barrier bound check compl constr corrector delta dependency
    derivative diverging dual eta evaluate expect fast file filter findiff first fixed gamma grad
    gradient halt hessian honor hsllib inf iter jac jacobian kappa least limited line linear ma27
    ma28 ma57 ma77 ma86 ma97 max mehrotra min mu mumps neg nlp nu num obj option outlev output
    pardiso pardisolib pardisomkl perturb point print quality recalc replace required residual resto
    rho s sb sigma skip slack soc soft spral start tau theta timelimit timing tiny warm watchdog
    wsmp""".split()
)


def _is_another_methods(name: str) -> bool:
    return any(name in vars(method) for method in METHODS.values())


def sort_options(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The options to pass to `solve`, and the names of Ipopt's options, which are ignored.

    An option that is neither is passed on too, so that `solve` refuses it by name.
    """
    own = {
        *_COMMON,
        *(option.name for option in fields(configure(given.get("method", "auto"), {}))),
    }
    kept, ignored = {}, []
    for name, value in given.items():
        if (ours := _LIKE_OURS.get(name, name)) in own:
            kept[ours] = value
        elif name.partition("_")[0] in _IPOPT_PREFIXES and not _is_another_methods(name):
            ignored.append(name)
        elif name != "wantsol":  # the .sol file is always written
            kept[name] = value
    return kept, ignored


def note_on(ignored: list[str]) -> list[str]:
    """The sentence that names the ignored options, if there are any."""
    return [f"Ignored, as Ipopt's options: {', '.join(ignored)}."] if ignored else []
