"""The findings of `check` and `fuzz`, as text."""

from __future__ import annotations

import re
import shlex
import shutil
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from degen.checking.findings import Finding, by_cause, shared_traits
from degen.checking.summary import Summary
from degen.formats.problem_writer import problem_text
from degen.running.lookup import load
from degen.wording import counted, listed

_MOST_TRAPS = 8
_SHOWN_OUTPUT_LINES = 4
_LONGEST_HEADING = 80
# The formulas of a larger problem are left to --out.
_MOST_SHOWN_VARIABLES = 20
_WRAPPER = textwrap.TextWrapper(100, "  ", "    ", break_long_words=False, break_on_hyphens=False)


def counted_or_none(count: int, noun: str) -> str:
    return counted(count, noun) if count else f"No {noun}s"


def _own_python() -> str:
    """The interpreter that has degen, which is another than `python` if degen is a tool apart."""
    found = shutil.which("python")
    is_ours = found and Path(found).parent == Path(sys.executable).parent
    return "python" if is_ours else shlex.quote(sys.executable)


def _lines(summary: Summary, group: Sequence[Finding]) -> Iterable[str]:
    first = group[0]
    yield f"{first.case.name}: {first.judgement.evidence}"
    if first.status and first.status not in first.judgement.evidence:
        yield f"Its status: {first.status}"
    if frames := re.findall(r'File "(.*)", (line [0-9]+), in .*\n +(.*)', first.traceback):
        file, line, code = frames[-1]
        yield f"Raised in {Path(file).name}, {line}: {code}"
    for line in first.output.splitlines()[-_SHOWN_OUTPUT_LINES:]:
        yield "It printed: " + "".join(c if c.isprintable() else " " for c in line)
    if len(group) > 1:
        yield f"Also: {listed([found.case.name for found in group[1:]])}"
        if traits := shared_traits(group, summary.findings):
            yield f"What they share: {', '.join(traits)}"
    if fragile := [found.case.name for found in group if found.is_fragile]:
        yield f"Fragile, since other rounding errors change it: {listed(fragile)}"
    if files := summary.files.get(first.case.name):
        yield f"To repeat it: {_own_python()} {files[1]}"


def _cause(group: Sequence[Finding]) -> str:
    """A crash's cause has no numbers, which its heading can keep if they are all the same."""
    judgement = group[0].judgement
    errors = {found.judgement.evidence.partition("\n")[0] for found in group}
    is_one_error = judgement.kind == "crash" and len(errors) == 1
    return (
        textwrap.shorten(errors.pop(), _LONGEST_HEADING, placeholder=" ...")
        if is_one_error
        else judgement.cause
    )


def print_groups(
    summary: Summary, findings: Iterable[Finding], *, are_shrunk: bool = False
) -> None:
    """A shrunk finding stands for its group, and is shown with its formulas."""
    for group in by_cause(findings):
        first = group[0]
        count = "" if are_shrunk else f" ({counted(len(group), 'case')})"
        print(f"{first.judgement.kind}: {_cause(group)}{count}")
        for line in _lines(summary, group):
            print(_WRAPPER.fill(line))
        if are_shrunk and first.case.problem.n <= _MOST_SHOWN_VARIABLES:
            text = problem_text(first.case.problem, first.case.start.x)
            print(textwrap.indent(text, "    "), end="")
        print()


def print_traps(trapped: Sequence[Finding]) -> None:
    if trapped:
        print(f"in a trap, which alone is no defect ({counted(len(trapped), 'case')})")
        for found in trapped[:_MOST_TRAPS]:
            print(_WRAPPER.fill(f"{found.case.name}: {found.judgement.trap}"))
        if rest := [found.case.name for found in trapped[_MOST_TRAPS:]]:
            print(_WRAPPER.fill(f"Also: {listed(rest)}; --json has all"))
        print()


def print_advice(summary: Summary) -> None:
    """What a solver of the user's own could declare, to be judged more fairly."""
    solver = summary.solver
    is_own = ":" in solver.name and not solver.is_executable
    has_contract = load(solver).contract.is_declared
    excused = Counter(found.declarable for found in summary.undeclared)
    for name, count in excused.items():
        cases = counted(count, "case") if count > 1 else "many cases"
        how = f"; to say so, write @degen.contract(gives_up_on=({name},))" if is_own else ""
        print(f"{name} in {cases} was taken for giving up{how}.")
    crashes = dict.fromkeys(
        f.declarable for f in summary.defects if f.declarable not in ("", *excused)
    )
    if is_own and crashes:
        print(
            f'An exception by which it reports a failure counts as "gave up" with '
            f"@degen.contract(gives_up_on=({', '.join(crashes)},))."
        )
    is_inexact = any(found.judgement.kind == "false success" for found in summary.defects)
    if is_own and is_inexact and not has_contract:
        form = "@degen.contract(tol=..., takes=...)"
        form = "the terms tol and takes of its hello" if solver.is_program else form
        print(
            "Without a contract it is held to an accuracy of 1e-4, on all problems; see "
            f'{form}. After a small step it may claim only "stopped".'
        )
