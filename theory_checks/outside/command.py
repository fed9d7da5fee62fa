"""What `degen verify` does with ``--solver``."""

from __future__ import annotations

import textwrap
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path

from degen.cli.common import print_json, print_table
from degen.errors import require
from degen.running.execution import open_workers
from degen.running.lookup import Solver, load
from degen.running.solver_runs import OWN_TIME_LIMIT, require_time_limit
from degen.running.tracing import Request, Traced, traced_run
from degen.wording import counted
from theory_checks.outside import page
from theory_checks.outside.conformance import conformities
from theory_checks.outside.implementation import Implementation, MethodSpec
from theory_checks.outside.questions import RunAll, behaviour


@contextmanager
def runs_in_workers(solver: Solver, time_limit: float, jobs: int) -> Iterator[RunAll]:
    require_time_limit(time_limit)
    load(solver)
    with open_workers(OWN_TIME_LIMIT, jobs, None) as workers:

        def run_all(requests: Sequence[Request]) -> list[Traced]:
            futures = [workers.submit(partial(traced_run, solver, r, time_limit)) for r in requests]
            return [Traced.of(future.result()) for future in futures]

        yield run_all


def describe(
    solver: Solver, run_all: RunAll, examples: int, seed: int, report: Path | None, *, json: bool
) -> None:
    if report:
        require("matplotlib", "plot")
    found = behaviour(run_all, examples, seed)
    if report:
        page.write_page(report, solver.name, found, run_all)
    if json:
        print_json({"solver": solver.name, "seed": seed, **asdict(found)})
        return
    for line in found.lines:
        print(f"{line.question + ':':43}{line.observed}")
        print(f"    Predicted: {line.predicted} ({line.source}). Cure: {line.cure}")
    print(f"\n{page.footnote(found)}")


def test_as(
    solver: Solver,
    run_all: RunAll,
    spec: MethodSpec,
    ids: Collection[str],
    examples: int,
    seed: int,
    *,
    json: bool,
) -> bool:
    """Whether the implementation conforms."""
    theirs = Implementation(lambda request: run_all([request])[0], load(solver).takes)
    results = list(conformities(spec, theirs, ids, examples, seed))
    if all(found.result == "not checked" for found in results):
        why = results[0].why if results else f"none of these claims is about {spec.name}"
        raise ValueError(f"nothing could be checked: {why}")
    failed = [found for found in results if found.result == "FAILED"]
    if json:
        print_json([asdict(found) | {"passed": found.result == "passed"} for found in results])
        return not failed
    rows: list[tuple[str, str, str]] = []
    for found in results:
        is_checked = found.result != "not checked"
        detail = counted(found.examples, "case") if is_checked else found.why
        detail += f", and {found.set_aside} that ours misses too" if found.set_aside else ""
        rows.append((found.id, "", f"{found.result}, {detail}"))
        rows += [(f"  {name}", expected, seen) for name, expected, seen in found.measurements]
    print_table(("claim", "expected", "observed"), rows)
    for found in failed:
        first, _, rest = found.failure_text().partition("\n")
        print(f"\n{first}\n{textwrap.indent(rest, '  ')}", end="")
    passed = sum(found.result == "passed" for found in results)
    unchecked = len(results) - passed - len(failed)
    print(
        f"\n{passed} of {passed + len(failed)} passed"
        + f", and {unchecked} not checked" * bool(unchecked)
    )
    return not failed
