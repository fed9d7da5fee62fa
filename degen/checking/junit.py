"""Findings as JUnit XML, which CI services display."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from degen.checking.baseline import Entry
from degen.checking.findings import Finding


def _printable(text: str) -> str:
    """XML has no way to write most control characters."""
    return re.sub("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)


def write_junit(path: Path, solver: str, findings: Sequence[Finding], accepted: set[Entry]) -> None:
    """A new defect is a failure. An accepted one is skipped, like a case that was declined."""
    name, root = _printable(f"degen check {solver}"), ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name=name, tests=str(len(findings)))
    for found in findings:
        kind, text = found.judgement.kind, _printable(str(found.judgement))
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=found.case.name)
        if kind == "skipped" or (found.case.name, kind) in accepted:
            ElementTree.SubElement(case, "skipped", message=text)
        elif found.judgement.is_defect:
            ElementTree.SubElement(case, "failure", type=kind, message=text).text = text
    for count, tag in (("failures", "failure"), ("skipped", "skipped"), ("errors", "error")):
        suite.set(count, str(len(suite.findall(f"testcase/{tag}"))))
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
