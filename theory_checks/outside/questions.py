"""The papers' questions to any solver, each with a prediction, an observation and a cure."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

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
_RATIOS = "{1} linear, with a median ratio of {0:.2f}"


@dataclass(frozen=True)
class Line:
    """One question. Its answer is ``count`` of ``of`` runs, and a ``median`` of ``median_of``."""

    id: str
    question: str
    predicted: str
    source: str
    observed: str
    count: int
    of: int
    median: float | None
    median_of: int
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
        "weakly-active": _from(weak, near),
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


class _Question(NamedTuple):
    question: str
    predicted: str
    source: str
    cure: str


def _questions() -> dict[str, _Question]:
    halving, extrapolation = _source("newton-ratio-half"), _source("extrapolation-ratio-quarter")
    return {
        "attraction": _Question(
            "Ends at a critical multiplier",
            "usually",
            "is09 section 2",
            "adjusted duals, as in ssqp[adjust_duals=true]",
        ),
        "halving": _Question(
            "There its error only halves",
            "yes",
            halving,
            "adjusted duals, as in lm1[adjust_duals=true]",
        ),
        "distance": _Question(
            "There it stops over 1e-6 away",
            "about √tol",
            "our inference from that rate",
            "a finish that finds the rank, as in auto",
        ),
        "unit-steps": _Question(
            "There it cuts none of its last steps",
            "if σ < 3/4",
            _source("i21-theorem-3.1"),
            "a small σ, as in sqp-mh[armijo=0.01]",
        ),
        "extrapolation": _Question(
            "Doubling its last step gains a digit",
            "yes",
            extrapolation,
            "extrapolation, as in sqp-mh[extrapolate=true]",
        ),
        "noncritical": _Question(
            "Superlinear near a noncritical multiplier",
            "if stabilized",
            _source("isu16-theorem-5.1"),
            "stabilization, as in ssqp",
        ),
        "weakly-active": _Question(
            "Superlinear at weakly active constraints",
            "for SQP",
            "Bonnans, Appl. Math. Optim. 29, 1994",
            "a working set, as in sqp",
        ),
        "mpcc": _Question(
            "Superlinear on MPCCs",
            "possible for SQP",
            "is09 section 3",
            "a finish on one branch, as in auto",
        ),
    }


def _line(
    id: str, answers: Sequence[bool], lacking: str, values: Sequence[float] = (), words: str = ""
) -> Line:
    """``words`` format the median of the ``values`` and their number."""
    median, asked = statistics.median(values) if values else None, _questions()[id]
    observed = f"{sum(answers)} of {len(answers)} runs" if answers else f"not seen: {lacking}"
    if answers and median is not None:
        observed += f"; {words.format(median, len(values))}"
    return Line(
        id,
        asked.question,
        asked.predicted,
        asked.source,
        observed,
        sum(answers),
        len(answers),
        median,
        len(values),
        asked.cure,
    )


def _linear_ratios(seen: Iterable[Observation]) -> list[float]:
    return [each.rate.ratio for each in seen if each.rate and each.rate.kind == "linear"]


def _about_critical_multipliers(seen: Sequence[Observation], no_run: str) -> list[Line]:
    answers = [each.is_critical for each in seen if each.is_critical is not None]
    attraction = _line("attraction", answers, no_run or "it returns no multipliers")
    if unfit := sum(each.is_y_unfit for each in seen):
        warning = f"; in {unfit} more its y is no multiplier, which degen check explains"
        attraction = replace(attraction, observed=attraction.observed + warning)
    if seen and not answers:
        attraction = replace(attraction, observed=f"{attraction.observed}, so 'there' is all runs")
    critical = [each for each in seen if each.is_critical or not answers]
    rates = [each.rate for each in critical if each.rate]
    slow = [each for each in critical if each.rate and each.rate.kind == "linear"]
    none_critical = no_run or "no run ends at a critical multiplier"
    no_iterates = "it shows no iterates" if critical else none_critical
    halves = [rate.kind == "linear" and abs(rate.ratio - 1 / 2) <= _HALVING for rate in rates]
    distances = [each.distance for each in critical]
    doubled = [each.extrapolated_distance or 0 for each in slow]
    are_unit = [each.has_unit_steps for each in critical if each.has_unit_steps is not None]
    gains = [10 * after <= each.distance for each, after in zip(slow, doubled, strict=True)]
    return [
        attraction,
        _line("halving", halves, no_iterates, _linear_ratios(critical), _RATIOS),
        _line(
            "distance", [d > 1e-6 for d in distances], none_critical, distances, "median {0:.0e}"
        ),
        _line("unit-steps", are_unit, "it shows no trial points" if rates else no_iterates),
        _line(
            "extrapolation",
            gains,
            "no run converges linearly" if rates else no_iterates,
            doubled,
            "these are the linear ones, and would end {0:.0e} away",
        ),
    ]


def _about_the_rate(situation: str, seen: Sequence[Observation], no_run: str) -> Line:
    answers = [each.rate.kind in FAST_RATES for each in seen if each.rate]
    return _line(
        situation, answers, no_run or "it shows no iterates", _linear_ratios(seen), _RATIOS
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
