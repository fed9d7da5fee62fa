"""The defects that a project has accepted for now, so that its CI fails only on new ones."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path

from degen.checking.findings import Finding
from degen.collection import editions
from degen.formats.problem_file import encoding_of
from degen.judging.judgement import DEFECTS
from degen.running.headers import StoredFormat

_FORMAT = StoredFormat("degen-baseline", 1, "no degen baseline")
# A case's name, and a kind of defect.
Defect = tuple[str, str]


def defects_of(findings: Iterable[Finding]) -> set[Defect]:
    return {(f.case.name, f.judgement.kind) for f in findings if f.judgement.is_defect}


def write(path: Path, solver: str, defects: set[Defect], edition: int) -> None:
    """One defect to a line, so that a change is a small diff."""
    lines = ",\n".join(f"  {json.dumps({'case': c, 'kind': k})}" for c, k in sorted(defects))
    opening = json.dumps(_FORMAT.header(solver=solver, edition=edition)).removesuffix("}")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'{opening}, "defects": [\n{lines}\n]}}\n', encoding="utf-8")


def read(path: Path) -> tuple[set[Defect], int]:
    """The defects, and the edition of the collection on which they were found."""
    data = path.read_bytes()
    try:
        stored = json.loads(data.decode(encoding_of(data[:4])))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is no baseline, since it is not JSON: {error}") from None
    stored = _FORMAT.checked(path, stored)
    if not isinstance(defects := stored.get("defects"), list):
        raise ValueError(f'{path} has no list "defects"')
    for number, entry in enumerate(defects, 1):
        if not (
            isinstance(entry, dict) and all(isinstance(entry.get(k), str) for k in ("case", "kind"))
        ):
            raise ValueError(f'{path}: defect {number} needs a "case" and a "kind", as text')
        if entry["kind"] not in DEFECTS:
            raise ValueError(f"{path}: defect {number} has the unknown kind {entry['kind']!r}")
    try:
        given = stored.get("edition", 1)
        is_whole = isinstance(given, float) and given.is_integer()
        edition = editions.checked(int(given) if is_whole else given)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
    return {(entry["case"], entry["kind"]) for entry in defects}, edition
