"""The solve command."""

from __future__ import annotations

import contextlib
import logging
from dataclasses import asdict
from typing import Annotated, Any

import mpmath
import numpy as np
import typer

import degen
import solvers
from degen import wording
from degen.cli.common import (
    Integers,
    Json,
    NameOrFile,
    Seed,
    parse_point,
    print_json,
    print_table,
)
from degen.errors import Undecided
from degen.facts import verdict_facts
from degen.formats.options import parse_options
from degen.kkt.measures import max_violation
from degen.numerics.arrays import Array, format_vector, norm
from degen.reports.cells import number
from solvers.auto.log import logged_to
from solvers.cli.common import (
    StartOption,
    objective_text,
    problem_at,
    starting_point,
)
from solvers.cli.outcome import outcome
from solvers.cli.watch import Watch
from solvers.core.status import Status

# The distance to the critical multipliers is a search at each iterate, so only for few constraints.
_MOST_ACTIVE = 8
# As shells report a program that Ctrl-C ended.
_INTERRUPTED = 130
_LEGEND = """
The residual is that of the KKT conditions. The distance is from x to {}, and the
ratio is that of two distances in a row. "To critical" is from y to the critical multipliers.\
"""


def _iterations(problem: degen.Problem, result: solvers.Result) -> list[dict[str, Any]]:
    """Without a known solution, distances are to the last iterate and its critical multipliers."""
    history = result.history
    distances: Array = (
        problem.distance(history.x) if problem.solutions else norm(history.x - result.x)
    )
    try:
        reference = (
            problem.solution
            if problem.solutions
            else degen.analyze(problem, result.x.astype(float))
        )
        is_quick = len(reference.active) <= _MOST_ACTIVE
        critical = reference.critical if is_quick and reference.critical.is_empty is False else None
    except (ValueError, Undecided, degen.LimitExceeded):
        critical = None
    return [
        {
            "k": k,
            "residual": float(history.residual[k]),
            "distance": float(distances[k]),
            "ratio": float(distances[k] / distances[k - 1]) if k and distances[k - 1] else None,
            "step_size": float(history.step_size[k - 1]) if k else None,
            "critical_distance": critical.distance(y)
            if critical and abs(y).max(initial=0) < 1e100
            else None,
            "phase": history.phase[k - 1] if k and "phase" in history else "",
        }
        for k, y in enumerate(history.y.astype(float))
    ]


def _multiplier_text(problem: degen.Problem, y: Array) -> str:
    """Under the user's own names, if there are any."""
    if not any(problem.notes.labels):
        return format_vector(y)
    pairs = zip(problem.labels, y.astype(float), strict=True)
    named = [f"{label} = {value:.6g}" for label, value in pairs if value]
    return ", ".join(named) + "; the others are 0" * (len(named) < len(y)) if named else "all 0"


def _print_interrupted(problem: degen.Problem, watch: Watch, json: bool) -> None:
    x = np.asarray(watch.incumbent.best, dtype=float)
    worst = max_violation(problem.constraints(x), problem.n_eq)
    if json:
        objective = problem.objective(x) * (-1 if problem.maximize else 1)
        facts = {"problem": problem.name, "status": "interrupted", "variables": problem.variables}
        print_json(facts | {"x": x, "objective": objective, "violation": worst})
        return
    print(f"Interrupted after {max(watch.steps, 0)} steps. The best point so far:")
    point, objective = wording.point_text(problem, x), objective_text(problem, x)
    print_table(
        ("", ""), [("point", point), ("objective", objective), ("violation", f"{worst:.1e}")]
    )


def solve(
    name: NameOrFile,
    method: Annotated[
        str, typer.Option("--method", "-m", help=f"One of {', '.join(solvers.methods())}.")
    ] = "auto",
    start: StartOption = None,
    duals: Annotated[
        str | None, typer.Option("--duals", "--y0", help="y0; by default an .nl file's, or zero.")
    ] = None,
    seed: Seed = 0,
    tol: Annotated[float | None, typer.Option(help="The KKT residual to reach.")] = None,
    max_iter: Annotated[int | None, typer.Option(help="The iteration limit.")] = None,
    adjust_duals: Annotated[
        bool,
        typer.Option("--adjust-duals", help="Replace y by the adjusted multiplier at each step."),
    ] = False,
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Also test the doubled step.")
    ] = False,
    digits: Annotated[
        int | None, typer.Option(min=1, help="Run in mpmath with this many digits.")
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option("--option", "-O", help="A method's option, as in armijo=0.1."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds after which auto returns its best point.")
    ] = None,
    json: Json = False,
    integers: Integers = None,
    verbose: Annotated[
        bool,
        typer.Option("--verbose", "-v", help="Say on stderr which strategy of auto runs, and why."),
    ] = False,
) -> None:
    """Solve a problem, and show each iteration and a verdict.

    Example: degen solve is09-4.18 --method newton --start 1
    """
    problem = problem_at(name, integers, start, "--start")
    y0: Any = problem.dual_start if start is None else None
    if duals is not None:
        y0 = parse_point(duals, len(problem.labels), "--duals")
    options: dict[str, Any] = {
        "tol": tol,
        "max_iter": max_iter,
        "extrapolate": extrapolate,
        "digits": digits,
    }
    options |= parse_options([*(option or []), *["adjust_duals=true"] * adjust_duals])
    x0 = starting_point(problem, start, seed)
    options |= {} if time_limit is None else {"time_limit": time_limit}
    watch = Watch(problem, np.asarray(x0, dtype=float))
    try:
        with logged_to(logging.StreamHandler()) if verbose else contextlib.nullcontext():
            result = solvers.solve(problem, x0, y0, method=method, callback=watch, **options)
    except KeyboardInterrupt:
        _print_interrupted(problem, watch, json)
        raise typer.Exit(_INTERRUPTED) from None
    except TypeError as error:
        raise ValueError(str(error)) from None
    with mpmath.workdps(digits or 15), np.errstate(all="ignore"):
        rows = _iterations(problem, result)
        found = degen.assess(
            problem, result.x, result.y, iterates=result.history.x if problem.solutions else None
        )
    if json:
        fields = {
            key: getattr(result, key)
            for key in ("x", "y", "success", "message", "nit", "residual", "counts")
        }
        objective = problem.objective(result.x) * (-1 if problem.maximize else 1)
        print_json(
            {
                "problem": problem.name,
                "method": method,
                "start": x0,
                "variables": problem.variables,
                "labels": problem.labels,
                "status": result.status.value,
                "objective": objective,
                **fields,
                "assessment": asdict(found) | {"verdict": verdict_facts(found.verdict)},
                "iterations": rows,
            }
        )
    else:
        headings = [
            "k",
            "residual",
            "distance" if problem.solutions else "to last x",
            "ratio",
            "step size",
            "to critical",
            "phase" * ("phase" in result.history),
        ]
        cells = (
            (
                r["k"],
                number(r["residual"]),
                number(r["distance"]),
                number(r["ratio"], ".3g"),
                number(r["step_size"], ".3g"),
                number(r["critical_distance"]),
                r["phase"],
            )
            for r in rows
        )
        print(f"{problem.name}, by {method}, from {wording.point_text(problem, np.asarray(x0))}\n")
        print_table(headings, cells, right=range(6))
        print(_LEGEND.format("the known solutions" if problem.solutions else "the last iterate"))
        verdict = [
            ("status", " ".join(outcome(problem, result))),
            ("point", wording.point_text(problem, result.x)),
            ("objective", objective_text(problem, result.x)),
        ]
        verdict += [("multipliers", _multiplier_text(problem, result.y))] * (
            bool(problem.labels) and result.status is not Status.FRITZ_JOHN
        )
        print()
        print_table(("", ""), [*verdict, ("verdict", f"The run {found}.")])
    raise typer.Exit(not result.status.is_stationary)
