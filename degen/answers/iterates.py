"""The iterates of a run: those that its answer lists, or else those that its calls betray."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from degen.answers.reading import Answer, MalformedAnswer, reading
from degen.model.problem import Problem
from degen.model.watching import CallLog
from degen.numerics.arrays import Array

FROM_THE_ANSWER, FROM_THE_CALLS = "its answer", "the points at which it asks for derivatives"
# The name of each sequence in an answer, and in an answer's ``history``.
_NAMES = {
    "iterates": "x",
    "dual_iterates": "y",
    "step_sizes": "step_size",
    "extrapolated": "extrapolated_x",
    "extrapolated_duals": "extrapolated_y",
}
# A line search may ask for gradients at its trial points, and asks for Hessians only at iterates.
# So those count, unless they are this many times fewer, as with a Hessian that is kept for long.
_RARE_HESSIANS = 4


@dataclass(frozen=True)
class Trace:
    """The iterates (x, y) as rows, from the start on. What is not known is nan.

    ``step_sizes`` has the fraction of its first trial that each step took. ``extrapolated`` has a
    row (x, y) for each extrapolated point, if the answer lists any. ``source`` says in words where
    the iterates come from.
    """

    x: Array
    y: Array
    step_sizes: Array
    extrapolated: Array
    source: str

    def main_sequence(self) -> Trace:
        """Without a last jump to an extrapolated point, which is no step of the method's."""
        n = self.x.shape[1]
        if len(self.x) < 2 or not (self.extrapolated[-1:, :n] == self.x[-1]).all(axis=1).any():
            return self
        return replace(self, x=self.x[:-1], y=self.y[:-1], step_sizes=self.step_sizes[:-1])


def _sequence(answer: Answer, name: str, width: int | None) -> Array | None:
    given, history = answer.field(name), answer.field("history")
    with reading(name):
        if given is None and isinstance(history, Mapping):
            given = history.get(_NAMES[name])
        elif given is None:
            given = getattr(history, _NAMES[name], None)
        if given is None:
            return None
        values = np.array(given, dtype=float)
    if width is None:
        return values.ravel()
    if not len(values):
        return np.zeros((0, width))
    if values.ndim != 2 or values.shape[1] != width:
        raise MalformedAnswer(f"its {name} must have shape (steps, {width}); got {values.shape}")
    return values


def _without_repeats(points: Sequence[Array]) -> list[Array]:
    return [x for k, x in enumerate(points) if not (k and np.array_equal(x, points[k - 1]))]


def _points_of_derivatives(log: CallLog, answer: Answer | None) -> Array | None:
    gradients = _without_repeats(log.points("gradient") or log.points("jacobian"))
    hessians = _without_repeats(log.points("hessian"))
    are_hessians_kept = len(hessians) < max(2, len(gradients) / _RARE_HESSIANS)
    points = gradients if are_hessians_kept else hessians
    last = [] if answer is None or answer.x is None else [answer.x]
    return np.array(_without_repeats([*points, *last])) if points else None


def _duals_at(x: Array, log: CallLog, answer: Answer | None, count: int) -> Array:
    """The y with which the solver last asked for the Hessian at each iterate, and its answer's."""
    y = np.array([log.duals.get(point.tobytes(), np.full(count, np.nan)) for point in x])
    if answer and answer.x is not None and answer.y is not None and (x[-1] == answer.x).all():
        y[-1] = answer.y
    return y


def _step_sizes_from_calls(x: Array, extrapolated: Array, log: CallLog) -> Array:
    """Each step's length over the distance to the first new point that was evaluated after it."""
    sizes = np.full(len(x) - 1, np.nan)
    order: dict[bytes, Array] = {}
    no_trials = {point.tobytes() for point in extrapolated} - {point.tobytes() for point in x}
    for _, point in log.calls:
        if point.tobytes() not in no_trials:
            order.setdefault(point.tobytes(), point)
    following = dict(zip(order, list(order.values())[1:], strict=False))
    for k, point in enumerate(x[:-1]):
        if (trial := following.get(point.tobytes())) is not None:
            sizes[k] = np.linalg.norm(x[k + 1] - point) / np.linalg.norm(trial - point)
    return sizes


def _at_the_end(values: Array | None, unknown: Array) -> Array:
    """The values in the last places of ``unknown``, since a list may leave out the start."""
    if values is not None and len(unknown) and len(values):
        unknown[-len(values) :] = values[-len(unknown) :]
    return unknown


def trace_of(
    problem: Problem, x0: Array, y0: Array, answer: Answer | None, log: CallLog
) -> Trace | None:
    """The run's iterates; None if neither its answer nor its calls show any."""
    n, count = problem.n, len(problem.labels)

    def listed(name: str, width: int | None) -> Array | None:
        return None if answer is None else _sequence(answer, name, width)

    x, source = listed("iterates", n), FROM_THE_ANSWER
    if x is None:
        x, source = _points_of_derivatives(log, answer), FROM_THE_CALLS
    if x is None:
        return None
    if not (len(x) and np.array_equal(x[0], x0)):
        x = np.vstack([x0, x])
    y = _duals_at(x, log, answer, count)
    y[0] = y0
    primal = listed("extrapolated", n)
    primal = np.zeros((0, n)) if primal is None else primal
    with np.errstate(all="ignore"):
        sizes = _at_the_end(listed("step_sizes", None), _step_sizes_from_calls(x, primal, log))
    dual = _at_the_end(listed("extrapolated_duals", count), np.full((len(primal), count), np.nan))
    y = _at_the_end(listed("dual_iterates", count), y)
    return Trace(x, y, sizes, np.hstack([primal, dual]), source)
