"""What the portfolio needs of a path: its strategies in order, and the best result so far."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from solvers.auto.iterate import Phase
from solvers.auto.log import Part
from solvers.auto.options import Options
from solvers.auto.structure import Structure
from solvers.auto.termination import Termination
from solvers.core.point import Point


@dataclass(frozen=True)
class Strategy:
    """A further attempt at the problem, with the reason for making it.

    ``run`` returns None if the attempt could not be made.
    """

    part: Part
    reason: str
    run: Callable[[], Phase[Termination | None]]


class Path(ABC):
    """One family of strategies. The portfolio runs them, and keeps ``best`` up to date."""

    # What the log calls the first strategy.
    name: str
    best: Termination

    def __init__(self, start: Point, tol: float, options: Options) -> None:
        self.start, self.tol, self.options = start, tol, options
        self.structure = Structure(start.model)

    @abstractmethod
    def first(self) -> Phase[Termination]:
        """The strategy that always runs."""

    @abstractmethod
    def further(self) -> Iterator[Strategy]:
        """The other strategies. Each is chosen after the last has run, by what ``best`` is then."""

    def concluded(self) -> Phase[Termination]:
        """The path's result, once no strategy is left."""
        yield from ()
        return self.best
