"""Findings as JUnit XML, which CI services display."""

from __future__ import annotations

import re
from collections.abc import Container, Mapping
from pathlib import Path
from xml.etree import ElementTree

from degen.judging.kinds import Judgement
from degen.judging.runs import NOT_JUDGED


def _printable(text: str) -> str:
    """XML has no way to write most control characters."""
    return re.sub("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)


def write_junit(
    path: Path,
    solver: str,
    judgements: Mapping[str, Judgement],
    accepted: Container[tuple[str, str]],
) -> None:
    """Write a test for each case. ``accepted`` has the case and kind of the baseline's defects.

    A new defect is a failure, and a failure of degen's own is an error. An accepted defect is
    skipped, like a case that the solver declined.
    """
    name, root = _printable(f"degen check {solver}"), ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", name=name, tests=str(len(judgements)))
    for case, judgement in judgements.items():
        kind, text = judgement.kind, _printable(str(judgement))
        test = ElementTree.SubElement(suite, "testcase", classname=name, name=case)
        if kind == NOT_JUDGED:
            ElementTree.SubElement(test, "error", type=kind, message=text).text = text
        elif kind == "skipped" or (case, kind) in accepted:
            ElementTree.SubElement(test, "skipped", message=text)
        elif judgement.is_defect:
            ElementTree.SubElement(test, "failure", type=kind, message=text).text = text
    for count, tag in (("failures", "failure"), ("skipped", "skipped"), ("errors", "error")):
        suite.set(count, str(len(suite.findall(f"testcase/{tag}"))))
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
