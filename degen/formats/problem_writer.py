"""A problem and a start as the text of a problem file."""

from __future__ import annotations

import json

from degen.model.problem import Problem
from degen.numerics.arrays import Array


def problem_text(problem: Problem, start: Array, comment: str = "") -> str:
    """The TOML text. json writes its strings and numbers, which are the same in both formats."""
    texts = [problem.evaluator.formulas.function_text(i) for i in range(1 + len(problem.labels))]
    rows = (f"{text} {'=' if i < problem.n_eq else '<='} 0" for i, text in enumerate(texts[1:]))
    lines = [
        *(f"# {line}" for line in comment.splitlines()),
        f"variables = {json.dumps(problem.variables)}",
        f"minimize = {json.dumps(texts[0])}",
        "subject_to = [",
        *(f"    {json.dumps(row)}," for row in rows),
        "]",
        f"start = {json.dumps(start.tolist())}",
    ]
    return "\n".join(lines) + "\n"
