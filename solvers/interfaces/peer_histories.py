"""The iterates of the outside solvers, from a second run with a callback.

A callback in Python would slow the first run, whose time a benchmark measures.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from degen import Problem, adapters
from degen.errors import require
from degen.model.bounds import BoundRows
from degen.numerics.arrays import Array

# Uno shows no step sizes, so a shorter run tells whether it cut any of this many last steps.
_LAST_STEPS_OF_UNO = 3


@dataclass(frozen=True)
class PeerHistory:
    """The iterates as rows. The multipliers and the step sizes are None if unknown."""

    x: Array
    y: Array | None
    step_size: Array | None = None


def of_scipy(
    problem: Problem, x0: Array, arguments: dict[str, Any], settings: dict[str, Any], bounds: bool
) -> PeerHistory:
    """SLSQP shows only x, and trust-constr its multipliers too."""
    from scipy.optimize import minimize

    x: list[Array] = []
    y: list[Array] = []

    def note(point: Array, state: Any = None) -> None:
        if x and np.array_equal(point, x[-1]):  # The step was rejected.
            del x[-1], y[-1:]
        x.append(np.array(point))
        if state is not None:
            y.append(adapters.scipy_multipliers(problem, state, bounds=bounds))

    with warnings.catch_warnings(action="ignore"):
        minimize(x0=x0, options=dict(settings), callback=note, **arguments)
    return PeerHistory(np.reshape(x, (-1, problem.n)), np.array(y) if y else None)


def _casadi_callback(split: BoundRows, note: Callable[[dict[str, Array]], None]) -> Any:
    casadi, rows = require("casadi", "peers"), len(split.others)
    sizes = {"x": split.n, "f": 1, "g": rows, "lam_x": split.n, "lam_g": rows}

    class Callback(casadi.Callback):  # type: ignore[name-defined, misc]
        def get_n_in(self) -> int:
            return int(casadi.nlpsol_n_out())

        def get_sparsity_in(self, i: int) -> Any:
            return casadi.Sparsity.dense(sizes.get(casadi.nlpsol_out(i), 0))

        def eval(self, values: Any) -> list[int]:
            note({casadi.nlpsol_out(i): v.full().ravel() for i, v in enumerate(values)})
            return [0]

    callback = Callback()
    callback.construct("history", {})
    return callback


def of_casadi(
    name: str, split: BoundRows, run: Callable[[dict[str, Any], dict[str, Any]], dict[str, Any]]
) -> PeerHistory:
    """``run`` takes further options for CasADi and for the solver, and gives the statistics."""
    seen: list[dict[str, Array]] = []
    callback = _casadi_callback(split, seen.append)
    statistics = run({"iteration_callback": callback}, {})
    # Uno's plugin hands its callback the multipliers in Uno's own sign.
    sign = -1 if name == "uno" else 1
    x = np.reshape([each["x"] for each in seen], (-1, split.n))
    y = [split.merge(sign * each["lam_g"], sign * each["lam_x"]) for each in seen]
    if name == "ipopt":
        sizes = statistics.get("iterations", {}).get("alpha_pr", [])[1:]
    else:
        sizes = _last_step_sizes_of_uno(statistics, run)
    return PeerHistory(x, np.reshape(y, (len(x), split.count)), np.array(sizes))


def _last_step_sizes_of_uno(statistics: dict[str, Any], run: Callable[..., Any]) -> list[float]:
    """1 for each of its last steps if it has rejected no trial in them, and else 0."""
    earlier = statistics["iter_count"] - _LAST_STEPS_OF_UNO
    if earlier < 1:
        return []
    trials = statistics["n_call_nlp_f"] - run({}, {"max_iterations": earlier})["n_call_nlp_f"]
    return [float(trials == _LAST_STEPS_OF_UNO)] * _LAST_STEPS_OF_UNO
