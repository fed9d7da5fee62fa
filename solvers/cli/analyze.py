"""The analyze command."""

from __future__ import annotations

import contextlib
import itertools
import re
import textwrap
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import degen
import solvers
from degen.analysis import DEFAULT_TOL
from degen.analysis.analysis import is_too_large
from degen.cli.common import (
    Integers,
    Json,
    NameOrFile,
    Seed,
    console,
    is_given,
    print_json,
    progress_bar,
)
from degen.diagnosis import advice, breakdown, causes, singularities
from degen.diagnosis.values import point_in_words
from degen.errors import NotSmooth, Undecided
from degen.facts import analysis_facts
from degen.model.objective import has_objective
from degen.numerics.arrays import Array, without_noise
from degen.reports.diagnosis_page import write_page
from solvers.cli.common import (
    StartOption,
    objective_text,
    problem_at,
    read_point,
    starting_point,
)
from solvers.cli.outcome import outcome

# Exact arithmetic is slow, so it is tried for at most this many variables and active constraints.
_MOST_EXACT = 8
# An entry of the answer is a simple fraction if one with at most this denominator
_LARGEST_DENOMINATOR = 100
# agrees with it to this accuracy.
_SAME_NUMBER = 1e-14
# A much larger number is that near to some such fraction by chance.
_LARGEST_SIMPLE = 1e8
# At a root of high order, a solver in float64 may be this far off.
_SINGULAR_ACCURACY = 1e-3
# The report is at most this many characters wide.
_WIDTH = 100
# A quotation, or the rest of a line after a quotation mark that is not closed.
_QUOTATION = re.compile(r'"[^"]*"?')
Sections = dict[str, list[str]]


def _analysis_of_answer(problem: degen.Problem, x: Array, tol: float) -> degen.Analysis:
    """The analysis of a solver's answer.

    An answer that just fails is tried again at the accuracy that a singular solution allows. If it
    is made of simple fractions, and those have the same structure, their exact analysis is
    returned.
    """
    rounded = degen.analyze(problem, x, tol=tol)
    if not rounded.verdict and rounded.close_calls and tol < _SINGULAR_ACCURACY:
        wider = degen.analyze(problem, x, tol=_SINGULAR_ACCURACY)
        rounded = wider if wider.verdict else rounded
    is_small = max(problem.n, len(rounded.active)) <= _MOST_EXACT
    if not (is_small and abs(x).max() <= _LARGEST_SIMPLE):
        return rounded
    simple = [Fraction(value).limit_denominator(_LARGEST_DENOMINATOR) for value in rounded.refined]
    if np.allclose(np.array(simple, dtype=float), rounded.refined, _SAME_NUMBER, _SAME_NUMBER):
        with contextlib.suppress(ValueError, Undecided):
            exact = degen.analyze(problem, simple)  # type: ignore[arg-type]
            facts = {(a.violated, a.active, a.rank, a.multipliers.dim) for a in (exact, rounded)}
            if len(facts) == 1:
                return exact
    return rounded


def _without_analysis(problem: degen.Problem, x: Array, obstacle: Exception) -> Sections:
    """What can be said of a point that could not be analysed."""
    return {
        "Verdict": [f"Whether this is a local solution is undecided: {obstacle}."],
        "Structure": causes.structure(problem),
        "The start": breakdown.at_the_start(problem),
        "Formulas": singularities.formulas_beside(problem, x),
    }


def _after_a_solve(found: Sections, result: solvers.Result) -> Sections:
    """The diagnosis of a solve's last point, without what that solve shows to be irrelevant."""
    if result.status is solvers.Status.NON_FINITE and not result.nit and found.get("The start"):
        return {key: found.get(key, []) for key in ("Verdict", "Structure", "The start")}
    if result.status is solvers.Status.UNBOUNDED:
        kept = {key: found.get(key, []) for key in ("Structure", "The start")}
        return kept | {"Verdict": ["The problem is unbounded, so it has no solution."]}
    if result.status.is_stationary:
        return found
    to_try = [line for line in found.get("What to try", []) if line != advice.USE_OUR_SOLVER]
    return found | {"What to try": to_try}


def _print(sections: Sections) -> None:
    width = min(console().width, _WIDTH)
    for heading, lines in sections.items():
        print(heading)
        for line in lines:
            # A quoted constraint is never broken, so that it can be searched for.
            protected = _QUOTATION.sub(lambda quoted: quoted[0].replace(" ", "\0"), line)
            filled = textwrap.fill(
                protected,
                width,
                initial_indent="  ",
                subsequent_indent="  ",
                break_long_words=False,
                break_on_hyphens=False,
            )
            print(filled.replace("\0", " "))


def analyze(
    context: typer.Context,
    name: NameOrFile,
    at: Annotated[
        str | None,
        typer.Option(help="The point, as in 1,0, or a .sol file. Fractions give exact answers."),
    ] = None,
    start: StartOption = None,
    seed: Seed = 0,
    tol: Annotated[
        float, typer.Option(help="How far a point with decimals may be off.")
    ] = DEFAULT_TOL,
    report: Annotated[
        Path | None, typer.Option(help="Write a page with the report and the incidence matrix.")
    ] = None,
    json: Json = False,
    integers: Integers = None,
) -> None:
    """Say whether a point is a solution, what is degenerate there, and what to try.

    Without --at, a problem file is solved first, and an example is taken at its known solution.

    Example: degen analyze hs30 --at 1,0,0
    """
    if report and (report.resolve() == Path(name).resolve() or not report.parent.is_dir()):
        raise ValueError(f"--report needs a file of its own in an existing folder; got {report}")
    tol = tol if is_given(context, "tol") else DEFAULT_TOL
    problem = problem_at(name, integers, at or start, "--at" if at else "--start")
    result, analysis = None, None
    x: Any = None if at is None else read_point(problem, at, "--at")
    with progress_bar("analysing", in_a_log=False) as progress:
        if x is None and problem.notes.points and start is None:
            x = problem.notes.points[0].x
            analysis = None if is_too_large(problem) else problem.solution
        elif x is None:
            result = solvers.solve(problem, starting_point(problem, start, seed))
            latest_first = (result.x, *result.history.x[::-1])
            x = next(iterate for iterate in latest_first if np.isfinite(iterate).all())
        try:
            if result:
                analysis = _analysis_of_answer(problem, x, tol)
            analysis = analysis or degen.analyze(problem, x, tol=tol)
            x = analysis.x
            if result and not analysis.is_exact:
                x = without_noise(np.asarray(analysis.refined))
            found = degen.diagnose(analysis, progress=progress)
        except (NotSmooth, Undecided) as obstacle:
            if result is None:
                raise ValueError(str(obstacle)) from None
            analysis, found = None, _without_analysis(problem, x, obstacle)
        found = _after_a_solve(found, result) if result else found
        facts = analysis_facts(analysis) if json and analysis else None
    point = [
        *point_in_words(problem, x),
        *[f"The objective is {objective_text(problem, x)}."] * has_objective(problem),
    ]
    solve = outcome(problem, result, with_advice=False) if result else []
    opening = {"Verdict": [], "Solve": solve, "Point": point}
    has_failed = result is not None and not result.status.is_stationary
    # After a failure, a cause that needs no solve says more than the point does.
    first = ("Verdict", "Structure", "The start") if has_failed else ()
    opening = {heading: [] for heading in first} | opening
    sections = {heading: lines for heading, lines in (opening | found).items() if lines}
    if report:
        dependent = itertools.chain(*analysis.dependent_basis) if analysis else ()
        write_page(report, problem, sections, dependent)
    if json:
        print_json(
            {
                "problem": problem.name,
                "status": result and result.status.value,
                "variables": problem.variables,
                "labels": problem.labels,
                "constraints": problem.constraint_texts,
                "analysis": facts,
                "diagnosis": sections,
            }
        )
    else:
        _print(sections)
    answer = analysis.verdict.answer if analysis else "undecided"
    raise typer.Exit(answer == "no" or (has_failed and answer != "yes"))
