"""What a project has accepted for now, so that its CI fails only if its solver gets worse."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from degen.checking.findings import Entry, Finding
from degen.collection import editions
from degen.formats.problem_file import encoding_of
from degen.judging.kinds import DEFECTS
from degen.running.headers import StoredFormat

_FORMAT = StoredFormat("degen-baseline", 1, "no degen baseline")
# A defect is mended if its case now has another of these kinds, in which x is as it should be.
# Giving up mends nothing.
_MENDING_KINDS = ("right", "inaccurate", "stationary", "wrong multipliers")


@dataclass(frozen=True)
class Baseline:
    """The accepted ``defects``, and the ``fragile`` ones, which come and go with rounding.

    ``right`` names the cases that were right with all rounding errors, from the starts of ``seed``.
    ``exceptions`` are the causes of the undeclared exceptions that counted as giving up.
    """

    edition: int
    defects: set[Entry] = field(default_factory=set)
    fragile: set[Entry] = field(default_factory=set)
    right: set[str] = field(default_factory=set)
    exceptions: set[str] = field(default_factory=set)
    seed: int = 0

    def accepts(self, found: Finding) -> bool:
        return found.entry in self.defects or found.entry in self.fragile

    def mended(self, findings: Iterable[Finding]) -> list[Entry]:
        good = dict(found.entry for found in findings if found.judgement.kind in _MENDING_KINDS)
        return sorted(
            (case, kind)
            for case, kind in self.defects - self.fragile
            if good.get(case, kind) != kind
        )


def write(path: Path, solver: str, baseline: Baseline) -> None:
    """One entry to a line, so that a change is a small diff."""
    lists: dict[str, list[Any]] = {
        "defects": [{"case": case, "kind": kind} for case, kind in sorted(baseline.defects)],
        "fragile": [{"case": case, "kind": kind} for case, kind in sorted(baseline.fragile)],
        "exceptions": sorted(baseline.exceptions),
        "right": sorted(baseline.right),
    }
    header = _FORMAT.header(solver=solver, edition=baseline.edition, seed=baseline.seed)
    parts = [json.dumps(header).removesuffix("}")]
    for key, entries in lists.items():
        lines = ",".join(f"\n  {json.dumps(entry)}" for entry in entries)
        parts.append(f'"{key}": [{lines}\n]')
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(", ".join(parts) + "}\n", encoding="utf-8")


def _entries(path: Path, given: object, key: str) -> set[Entry]:
    if not isinstance(given, list):
        raise ValueError(f'{path} has no list "{key}"')
    what = "defect" if key == "defects" else f"{key} defect"
    for number, entry in enumerate(given, 1):
        if not (
            isinstance(entry, dict) and all(isinstance(entry.get(k), str) for k in ("case", "kind"))
        ):
            raise ValueError(f'{path}: {what} {number} needs a "case" and a "kind", as text')
        if entry["kind"] not in DEFECTS:
            raise ValueError(f"{path}: {what} {number} has the unknown kind {entry['kind']!r}")
    return {(entry["case"], entry["kind"]) for entry in given}


def _texts(path: Path, given: object, key: str) -> set[str]:
    if not (isinstance(given, list) and all(isinstance(entry, str) for entry in given)):
        raise ValueError(f'{path}: "{key}" must be a list of texts')
    return set(given)


def _whole(number: Any) -> Any:
    """Some tools write 2 as 2.0."""
    return int(number) if isinstance(number, float) and number.is_integer() else number


def read(path: Path) -> Baseline:
    data = path.read_bytes()
    try:
        stored = json.loads(data.decode(encoding_of(data[:4])))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is no baseline, since it is not JSON: {error}") from None
    stored = _FORMAT.checked(path, stored)
    defects = _entries(path, stored.get("defects"), "defects")
    try:
        edition = editions.checked(_whole(stored.get("edition", 1)))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
    if type(seed := _whole(stored.get("seed", 0))) is not int or seed < 0:
        raise ValueError(f"{path}: the seed must be a whole number, and at least 0; got {seed!r}")
    fragile = _entries(path, stored.get("fragile", []), "fragile")
    right, exceptions = (_texts(path, stored.get(key, []), key) for key in ("right", "exceptions"))
    return Baseline(edition, defects, fragile, right, exceptions, seed)
