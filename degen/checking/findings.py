"""A solver's run on one case as a finding, and findings grouped by their likely cause."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from degen.checking.cases import TRAITS, Case
from degen.judging.kinds import Judgement
from degen.judging.runs import RUN_KINDS, judgement_of, without_numbers
from degen.running.store import ResultRow

# A trait is named as a hint if at least this share of the cases that have it show the defect.
_TELLING_SHARE = 0.5
# A solver without a contract that raises one error this often probably reports failures by it.
MANY_EQUAL_EXCEPTIONS = 10
# A status of up to this length is a code, whose digits matter.
_LONGEST_CODE = 20
_LONGEST_STATUS = 200

# A case's name and a kind of defect, as a baseline lists them.
Entry = tuple[str, str]
Signature = tuple[str, str, str]


@dataclass(frozen=True)
class Finding:
    """A case, and the judgement of the solver's run on it.

    ``status`` is the solver's own. ``output`` is the end of what it printed before it crashed.
    ``declarable`` names the class of its exception, if it might report a failure by that, and
    ``is_easy`` says that the case must be solved all the same. A fragile defect did not repeat
    with other rounding errors.
    """

    case: Case
    judgement: Judgement
    status: str = ""
    output: str = ""
    declarable: str = ""
    is_easy: bool = False
    traceback: str = ""
    is_fragile: bool = False

    @classmethod
    def of(cls, case: Case, row: ResultRow) -> Finding:
        said = (row.get(key) or "" for key in ("status", "output", "declarable"))
        status, output, declarable = said
        status = " ".join(status.split())[:_LONGEST_STATUS]
        return cls(
            case,
            judgement_of(row),
            status,
            output,
            declarable,
            bool(row.get("is_easy")),
            row.get("traceback", ""),
        )

    @property
    def entry(self) -> Entry:
        return self.case.name, self.judgement.kind

    @property
    def signature(self) -> Signature:
        return signature_of(self.judgement, self.status)

    @property
    def is_undeclared(self) -> bool:
        """Whether its exception was taken for giving up, although no contract says so."""
        return bool(self.declarable) and self.judgement.kind == "gave up"

    def excused(self) -> Finding:
        """The finding if its exception reports a failure."""
        evidence = f"it raises {self.judgement.evidence}"
        return replace(self, judgement=Judgement("gave up", evidence, self.judgement.cause))


def signature_of(judgement: Judgement, status: str) -> Signature:
    """What findings share if they are probably one bug."""
    words = status if len(status) <= _LONGEST_CODE else without_numbers(status)
    return judgement.kind, judgement.cause, words


def with_exceptions_excused(findings: Sequence[Finding], known: Collection[str]) -> list[Finding]:
    """For a solver without a contract: many equal exceptions count as giving up.

    So do those whose causes are ``known`` from a baseline. On an easy case each stays a crash.
    """
    counts = Counter(found.judgement.cause for found in findings if found.declarable)
    causes = {cause for cause, n in counts.items() if n >= MANY_EQUAL_EXCEPTIONS}.union(known)
    return [
        found.excused()
        if found.declarable and not found.is_easy and found.judgement.cause in causes
        else found
        for found in findings
    ]


def _size(found: Finding) -> int:
    return found.case.problem.n + len(found.case.problem.labels)


def by_cause(findings: Iterable[Finding]) -> list[list[Finding]]:
    """The worst kind first, then the most frequent cause; in each group the smallest case first."""
    groups = defaultdict(list)
    for found in sorted(findings, key=_size):
        groups[found.signature].append(found)
    return sorted(
        groups.values(), key=lambda group: (RUN_KINDS.index(group[0].signature[0]), -len(group))
    )


def shared_traits(group: Sequence[Finding], findings: Sequence[Finding]) -> list[str]:
    """What all cases of a group have, and mostly they alone."""
    shared = frozenset.intersection(*(found.case.traits for found in group))
    return [
        trait
        for trait in TRAITS
        if trait in shared
        and len(group) >= _TELLING_SHARE * sum(trait in found.case.traits for found in findings)
    ]
