"""The defects that a project has accepted for now, so that its CI fails only on new ones."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path

from degen.checking.findings import Finding
from degen.collection import editions
from degen.formats.problem_file import encoding_of
from degen.judging.judgement import DEFECTS

FORMAT, VERSION = "degen-baseline", 1
# A case's name, and a kind of defect.
Entry = tuple[str, str]


def entries(findings: Iterable[Finding]) -> set[Entry]:
    return {(f.case.name, f.judgement.kind) for f in findings if f.judgement.is_defect}


def write(path: Path, solver: str, defects: set[Entry], edition: int) -> None:
    """One defect to a line, so that a change is a small diff."""
    lines = ",\n".join(f"  {json.dumps({'case': c, 'kind': k})}" for c, k in sorted(defects))
    header = json.dumps(
        {"format": FORMAT, "version": VERSION, "solver": solver, "edition": edition}
    )[:-1]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'{header}, "defects": [\n{lines}\n]}}\n', encoding="utf-8")


def read(path: Path) -> tuple[set[Entry], int]:
    """The defects, and the edition of the collection on which they were found."""
    data = path.read_bytes()
    try:
        stored = json.loads(data.decode(encoding_of(data[:4])))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is no baseline, since it is not JSON: {error}") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise ValueError(f"{path} is no degen baseline; choose another path")
    if stored.get("version") != VERSION:
        raise ValueError(
            f"{path} has format version {stored.get('version')!r}, and this degen reads {VERSION}; "
            "upgrade degen"
        )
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
