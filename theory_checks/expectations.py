"""What a measurement should come to."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any


class Expectation(ABC):
    @abstractmethod
    def holds(self, value: Any) -> bool: ...


@dataclass(frozen=True)
class Near(Expectation):
    value: float
    tolerance: float

    def holds(self, value: Any) -> bool:
        return abs(float(value) - self.value) <= self.tolerance

    def __str__(self) -> str:
        return f"= {self.value:.6g} ± {self.tolerance:g}"


@dataclass(frozen=True)
class AtMost(Expectation):
    bound: float

    def holds(self, value: Any) -> bool:
        return float(value) <= self.bound

    def __str__(self) -> str:
        return f"≤ {self.bound:g}"


@dataclass(frozen=True)
class AtLeast(Expectation):
    bound: float

    def holds(self, value: Any) -> bool:
        return float(value) >= self.bound

    def __str__(self) -> str:
        return f"≥ {self.bound:g}"


@dataclass(frozen=True)
class Is(Expectation):
    value: Any

    def holds(self, value: Any) -> bool:
        return not (isinstance(value, float) and math.isnan(value)) and bool(value == self.value)

    def __str__(self) -> str:
        return f"= {self.value}"
