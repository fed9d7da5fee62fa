"""Why a formula is not finite at the start: its domain, a constant, or an underflow."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace

import mpmath
import numpy as np
import sympy

from degen import wording
from degen.answers.statuses import PointStatus
from degen.diagnosis import failures, trials
from degen.model.evaluator import Evaluator
from degen.model.faults import Fault, find_faults, underflow_behind
from degen.model.formulas import Formulas, build
from degen.model.graph import Graph, Node
from degen.model.parsing import NAME, Parser
from degen.model.problem import Notes, Problem
from degen.model.sympy_conversion import ToSympy
from degen.numerics.arrays import Array

# The expanded logarithm must agree with the given one, in high precision, to this fraction.
_SAME_VALUE = 1e-9
# What a constraint's text has beside its relation.
_REMARK = re.compile(r" \(relation [0-9]+\)$")


def _is_defined(problem: Problem, x: Array) -> bool:
    with np.errstate(all="ignore"):
        total = problem.objective(x) + problem.constraints(x).sum()
        total += problem.gradient(x).sum() + problem.jacobian(x, sparse=True).sum()
    return bool(np.isfinite(total))


def _text(problem: Problem, function: int) -> str:
    if function:
        return _REMARK.sub("", problem.constraint_text(function - 1))
    return problem.notes.objective_text


def _parser(problem: Problem, constants: dict[str, str]) -> tuple[Graph, Parser]:
    graph = Graph()
    parser = Parser(graph, problem.variables, closed=True)
    for name, text in constants.items():
        parser.define(name, text, name)
    return graph, parser


def _is_cured_by(problem: Problem, constant: str, texts: Sequence[str], x: Array) -> bool:
    """Whether these formulas are finite at x once this named constant is 1."""
    with contextlib.suppress(ValueError):
        graph, parser = _parser(problem, dict(problem.notes.constants) | {constant: "1"})
        roots: list[Node] = [node for text in texts for _, node in parser.constraint(text, "")]
        formulas = Formulas(graph, problem.variables, (graph.number(0), *roots), 0)
        return _is_defined(Problem.of(Evaluator(formulas), Notes()), x)
    return False


def _named_constant(problem: Problem, faults: Sequence[Fault], x: Array) -> list[str]:
    """Sentences on the constant, furthest from 1, whose value alone breaks these formulas."""
    constants = dict(problem.notes.constants)
    texts = [_text(problem, fault.function) for fault in faults] if constants else []
    graph, parser = _parser(problem, constants)

    def value(name: str) -> float:
        return float(graph.fold([parser.constant(name, name)], ToSympy({}))[0])

    def spelled_out(name: str) -> str:
        is_formula = not re.fullmatch(r"[-+0-9.eE]+", constants[name])
        formula = f' "{constants[name]}"' * is_formula
        return f"{name}{formula} is {wording.number(value(name), 3)}"

    def used_in(text: str) -> list[str]:
        return [name for name in dict.fromkeys(NAME.findall(text)) if name in constants]

    blamed = [name for name in used_in(" ".join(texts)) if _is_cured_by(problem, name, texts, x)]
    if not blamed:
        return []
    worst = max(blamed, key=lambda name: abs(np.log(abs(value(name)) or np.finfo(float).tiny)))
    sources = wording.joined([spelled_out(name) for name in used_in(constants[worst])])
    return [
        f"The constant {spelled_out(worst)}{f', where {sources}' * bool(sources)}.",
        f"Check {worst}: with 1 in its place, these formulas are finite at the start.",
    ]


def _expands(problem: Problem, function: int, x: Array) -> bool:
    """Whether the function keeps its value, and is finite, with its logarithms expanded."""
    formulas = problem.evaluator.formulas
    (formula,) = formulas.in_sympy([function])
    symbols = [ToSympy(formulas.symbols).variable(name) for name in problem.variables]
    expanded = replace(build(sympy.expand_log(formula, force=True), [], [], symbols), originals={})
    value = Problem.of(Evaluator(expanded), Notes()).objective(x)
    exact = problem.evaluator.accurately(0, x)[1][function]
    return bool(abs(value - exact) <= _SAME_VALUE * abs(exact) < np.inf)


def _underflow(problem: Problem, faults: Sequence[Fault], x: Array) -> list[str]:
    for fault in faults:
        if found := underflow_behind(problem.evaluator, fault.function, x):
            part, value = found
            where = wording.function(problem, fault.function)
            lines = [f"In {where}, the product {part} underflows: it is {mpmath.nstr(value, 2)}."]
            if _expands(problem, fault.function, x):
                lines.append("Expand its logarithm into a sum, which is finite at the start.")
            return lines
    return []


def _another_start(problem: Problem, x: Array) -> list[str]:
    """The advice to move the start, if the solve from the moved one gets anywhere."""
    trial = trials.solved(problem, x)
    if trial is None or not (trial.is_stationary or trial.point is PointStatus.UNBOUNDED):
        return []
    furthest = np.argsort(-abs(trial.start - x), kind="stable")[: np.count_nonzero(trial.start - x)]
    example = wording.values(
        problem, trial.start, sorted(furthest[: wording.MOST_LINES]), in_full=True
    )
    more = ", and so on" * (len(furthest) > wording.MOST_LINES)
    return [f"Move the start, as to {example}{more}. From there the solve gets through."]


def at_the_start(problem: Problem) -> list[str]:
    """Sentences on a start at which a formula is not finite, or from which no step is possible."""
    if problem.start is None:
        return []
    x = np.asarray(problem.start, dtype=float).clip(*problem.bounds)
    if _is_defined(problem, x):
        return failures.stuck_start(problem)
    faults = find_faults(problem.evaluator, x, most=wording.MOST_LINES)
    lines = [f"At the start, in {wording.function(problem, f.function)}, {f}." for f in faults]
    if not lines:
        return []
    with np.errstate(all="ignore"):
        if moved := _another_start(problem, x):
            return [*lines, "Most solvers stop there.", *moved]
        cause = _underflow(problem, faults, x) or _named_constant(problem, faults, x)
    was_tried = problem.n <= trials.LARGEST_TRIAL
    return lines + (cause or ["No start was found from which the solve gets through."] * was_tried)
