"""An implementation of one of our methods, as the claims' measurements call it: in float64."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np

import degen
import solvers
from degen.answers.iterates import Trace
from degen.errors import UnknownName
from degen.formats.options import parse_options, split_at_commas
from degen.numerics.arrays import Array
from degen.running.tracing import Request, Traced, traced_run
from degen.running.wrappers import Wrapper

# These options of a measurement say which method runs, and an implementation has that built in.
_BUILT_IN = ("digits", "prototype", "descent", "adjust_duals", "extrapolate")
# A run that is to end near the solution ends at this residual, below which floats are noise.
_LEAST_TOL = 1e-11
# A run that is to take all its steps gets this tol, so that it still ends at a residual of 0.
_NO_TOL = 1e-300


class CannotTell(Exception):
    """The wrapper does not take, or does not give, what a measurement needs."""


@dataclass(frozen=True)
class MethodSpec:
    """One of the papers' methods with its options, as in ``ssqp[adjust_duals=true]``."""

    name: str
    options: Mapping[str, Any]

    @classmethod
    def parse(cls, text: str) -> MethodSpec:
        if not (match := re.fullmatch(r"\s*([^\[\]]+?)\s*(?:\[(.*)\])?", text)):
            raise ValueError(f"write a method as name or name[option=value]; got {text!r}")
        if match[1] not in (known := [name for name in solvers.methods() if name != "auto"]):
            raise UnknownName("method of the papers", match[1], known)
        spec = cls(match[1], parse_options(split_at_commas(match[2] or "")))
        try:
            spec.solve(degen.get("is09-4.18"), np.ones(1), np.ones(1), max_iter=1)
        except TypeError as error:
            raise ValueError(str(error)) from None
        return spec

    def solve(self, problem: degen.Problem, x0: Array, y0: Array, **options: Any) -> solvers.Result:
        return solvers.solve(problem, x0, y0, method=self.name, **{**self.options, **options})

    @property
    def replaces_duals(self) -> bool:
        """Whether y is a function of x, so that the iterates are the primal ones alone."""
        return self.name == "ssqp-primal" or bool(self.options.get("adjust_duals"))


@dataclass
class Implementation:
    """``call`` makes a run, and ``takes`` says whether the wrapper has a keyword of this name.

    ``runs`` has those of the measurement that is under way.
    """

    call: Callable[[Request], Traced]
    takes: Callable[[str], bool]
    runs: list[tuple[Request, Traced]] = field(default_factory=list)

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Implementation:
        """A function that is called in this process."""
        wrapper = Wrapper(function, getattr(function, "__name__", "under test"))
        return cls(lambda request: Traced.of(traced_run(wrapper, request, None)), wrapper.takes)

    def traced(self, request: Request) -> Trace:
        """The iterates of one run. A run that failed at once has only its start."""
        traced = self.call(request)
        self.runs.append((request, traced))
        if traced.is_declined:
            raise CannotTell("it declines the problems")
        if traced.trace is None and not traced.error:
            raise CannotTell("it must return its iterates, or ask the problem for derivatives")
        x0, y0 = request.start
        return traced.trace or Trace(x0[None], y0[None], np.zeros(0), np.zeros((0, 0)), "")

    def __call__(self, problem: degen.Problem, start: Any, steps: int, **options: Any) -> Any:
        """What `measuring.run` gives: at most these steps, and none beyond the residual ``tol``."""
        options = {name: value for name, value in options.items() if name not in _BUILT_IN}
        tol = max(options["tol"], _LEAST_TOL) if options["tol"] else _NO_TOL
        own = {k: v for k, v in options.items() if k != "tol" and v is not None and v != math.inf}
        for name in own:
            if not self.takes(name):
                raise CannotTell(f"its wrapper must take the keyword {name}")
        u = np.array(start, dtype=float)
        given = degen.Start(u[: problem.n], u[problem.n :])
        trace = self.traced(Request(problem, given, {**own, "tol": tol, "max_iter": steps}))
        x, y = trace.x[: steps + 1], trace.y[: steps + 1]
        if np.isnan(y[np.isfinite(x).all(axis=1)]).any() and not self.runs[-1][1].error:
            raise CannotTell("it must return its dual_iterates")
        residuals = problem.residual(x, y)
        count = next((k for k, residual in enumerate(residuals) if residual <= tol), len(x) - 1)
        if count < steps and residuals[count] > tol and not self.takes("tol"):
            raise CannotTell("its wrapper must take the keyword tol, since it stops too early")
        extrapolated = trace.extrapolated[:count]
        history = SimpleNamespace(
            x=x[: count + 1],
            y=y[: count + 1],
            residual=residuals[: count + 1],
            step_size=trace.step_sizes[:count],
            extrapolated_x=extrapolated[:, : problem.n],
            extrapolated_y=extrapolated[:, problem.n :],
        )
        return SimpleNamespace(x=x[count], y=y[count], nit=count, history=history)
