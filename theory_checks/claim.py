"""A claim is data: its source, its statement, and the checks that measure it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from hypothesis import strategies as st

from theory_checks.expectations import Expectation

Kind = Literal["exact", "numerical", "statistical"]
Measure = Callable[..., Any]
Cases = st.SearchStrategy[dict[str, Any]]


@dataclass(frozen=True)
class Control:
    """A change under which a check must fail: other arguments, other cases or other values."""

    description: str
    given: Mapping[str, Any] = field(default_factory=dict)
    cases: Cases | None = None
    expected: Mapping[str, Expectation] = field(default_factory=dict)


def control(description: str, cases: Cases | None = None, **changes: Any) -> Control:
    """Keywords that are expectations replace the check's; the others go to its measurement."""
    expected = {key: value for key, value in changes.items() if isinstance(value, Expectation)}
    return Control(
        description, {k: v for k, v in changes.items() if k not in expected}, cases, expected
    )


@dataclass(frozen=True)
class FloatForm:
    """How a check is made on someone else's implementation of these ``methods``, in float64.

    The method must have the ``switches`` on, and no other of those that change the method. The
    ``change`` has the cases, arguments and tolerances that floats need.
    """

    methods: tuple[str, ...]
    switches: tuple[str, ...]
    change: Control

    def is_about(self, method: str, options: Mapping[str, Any]) -> bool:
        on = {name for name in ("adjust_duals", "extrapolate") if options.get(name)}
        return method in self.methods and on == set(self.switches)


@dataclass(frozen=True)
class Check:
    """One measurement of a claim, with the values that it must give.

    ``measure`` returns one value for each entry of ``expected``, as a tuple if there are several.
    It runs on each drawn case, or once if there are none. A statistical measurement gets a
    ``seed`` and a number of ``starts``. The solvers' runs must reach the ``situations``. Each of
    the ``witnesses`` builds a fixed case that does, which is measured before the drawn ones.
    """

    kind: Kind
    measure: Measure
    expected: Mapping[str, Expectation]
    control: Control
    cases: Cases | None = None
    given: Mapping[str, Any] = field(default_factory=dict)
    starts: int = 0
    situations: tuple[str, ...] = ()
    witnesses: tuple[Callable[[], dict[str, Any]], ...] = ()
    float_form: FloatForm | None = None

    @property
    def method(self) -> str:
        """How it is checked, in words."""
        return " ".join((inspect.getdoc(self.measure) or "").split())

    def holds(self, value: Any) -> bool:
        """Whether what ``measure`` has returned is as expected."""
        values = value if len(self.expected) > 1 else (value,)
        return all(e.holds(v) for e, v in zip(self.expected.values(), values, strict=True))

    def controlled(self) -> Check:
        """This check as its negative control changes it, so that it must fail."""
        return self._changed(self.control)

    def in_floats(self, method: str, options: Mapping[str, Any]) -> Check | None:
        """This check for an implementation of a method; None unless it has a form for that."""
        form = self.float_form
        return self._changed(form.change) if form and form.is_about(method, options) else None

    def _changed(self, change: Control) -> Check:
        return replace(
            self,
            cases=self.cases if change.cases is None else change.cases,
            given=change.given,
            situations=(),
            witnesses=(),
            expected={**self.expected, **change.expected},
        )


@dataclass(frozen=True)
class Claim:
    """One statement of a paper.

    Attributes
    ----------
    id : str
        What `verify` takes.
    source : str
        The paper and the place in it.
    statement : str
        What holds.
    checks : tuple
        How that is measured.
    printed : str
        What the paper says instead, if it is wrong.
    """

    id: str
    source: str
    statement: str
    checks: tuple[Check, ...] = ()
    printed: str | None = None

    def __repr__(self) -> str:
        return f"<Claim {self.id}: {self.statement}>"

    @property
    def papers(self) -> tuple[str, ...]:
        """The keys of the papers that make it."""
        return tuple(part.split()[0] for part in self.source.split(";"))

    @property
    def kind(self) -> str:
        """The kinds of its checks: exact, numerical or statistical."""
        return ", ".join(dict.fromkeys(check.kind for check in self.checks))


class Section:
    """Collects a module's claims. Each decorator adds a check to the claim opened last."""

    def __init__(self) -> None:
        self.claims: list[Claim] = []

    def claim(self, id: str, source: str, statement: str, *, printed: str | None = None) -> None:
        self.claims.append(Claim(id, source, statement, printed=printed))

    def reaches(self, *situations: str, witnesses: Iterable[Callable[[], dict[str, Any]]]) -> None:
        """Declare what the check added last is about."""
        *others, last = self.claims[-1].checks
        last = replace(last, situations=situations, witnesses=tuple(witnesses))
        self.claims[-1] = replace(self.claims[-1], checks=(*others, last))

    def in_floats(
        self,
        *methods: str,
        switches: tuple[str, ...] = (),
        cases: Cases | None = None,
        **changes: Any,
    ) -> None:
        """Declare that float64 can decide the last check, with changes as in `control`."""
        *others, last = self.claims[-1].checks
        form = FloatForm(methods, switches, control("in float64", cases, **changes))
        self.claims[-1] = replace(self.claims[-1], checks=(*others, replace(last, float_form=form)))

    def _adding(
        self, kind: Kind, control: Control, expected: dict[str, Expectation], **more: Any
    ) -> Callable[[Measure], Measure]:
        def add(measure: Measure) -> Measure:
            check = Check(kind, measure, expected, control, **more)
            self.claims[-1] = replace(self.claims[-1], checks=(*self.claims[-1].checks, check))
            return measure

        return add

    def exact(
        self, control: Control, cases: Cases | None = None, /, **expected: Expectation
    ) -> Callable[[Measure], Measure]:
        return self._adding("exact", control, expected, cases=cases)

    def numerical(
        self, control: Control, cases: Cases | None = None, /, **expected: Expectation
    ) -> Callable[[Measure], Measure]:
        return self._adding("numerical", control, expected, cases=cases)

    def statistical(
        self, control: Control, starts: int, /, **expected: Expectation
    ) -> Callable[[Measure], Measure]:
        return self._adding("statistical", control, expected, starts=starts)
