"""The papers' questions to any solver, each with a prediction, an observation and a cure."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import hypothesis
import numpy as np
from hypothesis import strategies as st

import degen
from degen import strategies
from degen.judging.rates import FAST_RATES
from degen.running.seeding import repeatable_hypothesis
from degen.running.tracing import Request, Traced
from theory_checks import registry
from theory_checks.hypotheses import balls, planted, ray_request
from theory_checks.outside.observing import Observation, observe
from theory_checks.runner import search_settings

# Makes the runs, and gives them in the order of the requests.
RunAll = Callable[[Sequence[Request]], list[Traced]]

# Local starts lie this near a solution: within the theory's reach, and with steps to read a rate.
_LOCAL = 1e-2
# The critical examples answer five of the questions, and so get this many times the runs.
_MORE_CRITICAL = 3
# A ratio within this of 1/2 counts as halving.
_HALVING = 0.02


@dataclass(frozen=True)
class Line:
    """One question. Its answer is ``count`` of ``of`` runs, and perhaps a ``median`` over them."""

    id: str
    question: str
    predicted: str
    source: str
    observed: str
    count: int
    of: int
    median: float | None
    cure: str


@dataclass(frozen=True)
class Behaviour:
    """``runs`` counts them by their fate, and ``iterates_from`` names the iterates' source."""

    lines: tuple[Line, ...]
    runs: dict[str, int]
    iterates_from: str | None


def _from(
    problems: Iterable[degen.Problem], starts: Callable[..., Any]
) -> st.SearchStrategy[Request]:
    return st.sampled_from(list(problems)).flatmap(
        lambda problem: starts(problem).map(lambda start: Request(problem, start))
    )


def _situations() -> dict[str, st.SearchStrategy[Request]]:
    def near(problem: degen.Problem) -> Any:
        return strategies.starts_near_solution(problem, radius=_LOCAL)

    critical = degen.problems("papers", critical=True, inequalities=False, isolated=True)
    weak = degen.problems(
        "all", weakly_active=True, licq=True, critical=False, isolated=True, edition=2
    )
    pairs = degen.problems("all", mpcc=True, stationarity="S", isolated=True, max_n=8, edition=2)
    return {
        "critical": _from(critical, strategies.box_starts),
        "noncritical": balls(planted("sosc"), radius=_LOCAL).map(ray_request),
        "weakly active": _from(weak, near),
        "mpcc": _from(pairs, near),
    }


def _drawn(requests: st.SearchStrategy[Request], count: int, seed: int) -> list[Request]:
    """That many, without those that start at the solution, which hypothesis likes to draw."""
    drawn: list[Request] = []

    def keep(request: Request) -> None:
        hypothesis.assume(request.problem.distance(request.start.x) > _LOCAL / 100)
        drawn.append(request)

    test = hypothesis.given(request=requests)(keep)
    with repeatable_hypothesis():
        hypothesis.seed(seed)(search_settings(count, shrink=False)(test))()
    return drawn


def _source(claim_id: str) -> str:
    return registry.select(claim_id)[0].source


def _line(
    id: str,
    texts: tuple[str, str, str, str],
    answers: Sequence[bool],
    lacking: str,
    more: str = "",
    median: float | None = None,
) -> Line:
    """``texts`` are the question, the prediction, its source and the cure."""
    question, predicted, source, cure = texts
    observed = f"{sum(answers)} of {len(answers)} runs{more}" if answers else f"not seen: {lacking}"
    return Line(id, question, predicted, source, observed, sum(answers), len(answers), median, cure)


def _median(values: Iterable[float]) -> float | None:
    listed = list(values)
    return statistics.median(listed) if listed else None


def _about_critical_multipliers(seen: Sequence[Observation], no_run: str) -> list[Line]:
    with_y = [each for each in seen if each.is_critical is not None]
    # Without multipliers, all the runs on these examples are taken.
    critical = [each for each in with_y if each.is_critical] if with_y else list(seen)
    rated = [each.rate for each in critical if each.rate]
    slow = [each for each in critical if each.rate and each.rate.kind == "linear"]
    ratio, distance = (
        _median(r.ratio for r in rated if r.kind == "linear"),
        _median(e.distance for e in critical),
    )
    doubled = _median(each.extrapolated_distance or 0 for each in slow)
    none_critical = no_run or "no run ends at a critical multiplier"
    no_iterates = "it shows no iterates" if critical else none_critical
    return [
        _line(
            "attraction",
            (
                "Ends at a critical multiplier",
                "usually",
                "is09 section 2",
                "adjust the duals: ssqp[adjust_duals=true]",
            ),
            [bool(each.is_critical) for each in with_y],
            no_run or "it returns no y",
        ),
        _line(
            "halving",
            (
                "There its error only halves",
                "yes",
                _source("newton-ratio-half"),
                "stabilize: lm1[adjust_duals=true]",
            ),
            [rate.kind == "linear" and abs(rate.ratio - 1 / 2) <= _HALVING for rate in rated],
            no_iterates,
            "" if ratio is None else f"; median ratio {ratio:.2f}",
            ratio,
        ),
        _line(
            "distance",
            (
                "There it stops over 1e-6 away",
                "about √tol",
                "is09 section 2",
                "finish by deflation: auto",
            ),
            [each.distance > 1e-6 for each in critical],
            none_critical,
            "" if distance is None else f"; median {distance:.0e}",
            distance,
        ),
        _line(
            "unit-steps",
            (
                "There it ends in unit steps",
                "if σ < 3/4",
                _source("i21-theorem-3.1"),
                "a small Armijo σ: sqp-mh[armijo=0.01]",
            ),
            [each.has_unit_steps for each in critical if each.has_unit_steps is not None],
            "it shows no trial points" if rated else no_iterates,
        ),
        _line(
            "extrapolation",
            (
                "Twice its last step is 10 times nearer",
                "yes",
                _source("extrapolation-ratio-quarter"),
                "extrapolate: sqp-mh[extrapolate=true]",
            ),
            [10 * (each.extrapolated_distance or 0) <= each.distance for each in slow],
            "no run converges linearly" if rated else no_iterates,
            "" if doubled is None else f"; median {doubled:.0e} away",
            doubled,
        ),
    ]


_LOCAL_QUESTIONS = {
    "noncritical": (
        "Superlinear near a noncritical multiplier",
        "yes, if stabilized",
        "isu16 Theorem 5.1",
        "stabilize: ssqp",
    ),
    "weakly active": (
        "Superlinear at weakly active constraints",
        "yes, for SQP",
        "is09 section 2",
        "finish on a working set: sqp",
    ),
    "mpcc": (
        "Superlinear on MPCCs",
        "often, for SQP",
        "is09 section 3",
        "finish on one branch: auto",
    ),
}


def _about_the_rate(situation: str, seen: Sequence[Observation], no_run: str) -> Line:
    rates = [each.rate for each in seen if each.rate]
    ratio = _median(rate.ratio for rate in rates if rate.kind == "linear")
    more = "" if ratio is None else f"; linear at {ratio:.2f}"
    answers = [rate.kind in FAST_RATES for rate in rates]
    lacking = no_run or "it shows no iterates"
    return _line(
        situation.replace(" ", "-"), _LOCAL_QUESTIONS[situation], answers, lacking, more, ratio
    )


def _fate(traced: Traced, observation: Observation | None) -> str:
    if traced.error:
        return "declined" if traced.is_declined else "lost"
    return "reached the solution" if observation else "ended elsewhere"


def behaviour(run_all: RunAll, examples: int, seed: int) -> Behaviour:
    """Run the solver from drawn starts in each situation, and answer the questions."""
    lines: list[Line] = []
    fates: Counter[str] = Counter()
    sources: Counter[str] = Counter()
    for situation, strategy in _situations().items():
        requests = _drawn(
            strategy, examples * (_MORE_CRITICAL if situation == "critical" else 1), seed
        )
        runs = run_all(requests)
        with np.errstate(all="ignore"):
            observations = list(map(observe, requests, runs))
        fates.update(map(_fate, runs, observations))
        sources.update(run.trace.source for run in runs if run.trace and not run.error)
        seen, errors = list(filter(None, observations)), [run for run in runs if run.error]
        no_run = "" if seen else "no run reaches the solution"
        if len(errors) == len(runs):
            no_run = "it declines these problems" if errors[0].is_declined else errors[0].error[:60]
        if situation == "critical":
            lines += _about_critical_multipliers(seen, no_run)
        else:
            lines.append(_about_the_rate(situation, seen, no_run))
    return Behaviour(
        tuple(lines), dict(fates.most_common()), max(sources, key=sources.__getitem__, default=None)
    )
