"""What is known of a problem's local solutions: points, straight pieces and sequences."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from degen.numerics.arrays import Array, Vector, format_vector, norm
from degen.numerics.lazy import sympy

__all__ = ["Line", "Reciprocals", "Trap"]


@dataclass(frozen=True)
class KnownPoint(ABC):
    x: Vector
    is_global: bool | None
    is_isolated: bool | None
    # A proved local minimiser of which it is not known whether it is global.
    is_local: bool = False

    @property
    def is_minimiser(self) -> bool:
        """A generated problem lists a stationary point, which need not be one."""
        return self.is_local or self.is_global is not None

    @abstractmethod
    def analysis(self, problem: Any) -> Any:
        """The facts about this point, from the layer that can derive them."""


@dataclass(frozen=True)
class Trap:
    """A feasible point that is stationary in some sense, and is no local solution.

    Attributes
    ----------
    x : Vector
        The point, exactly.
    kind : str
        The strongest condition that it meets: "KKT", a pair's "M", "C" or "W", or "Fritz John".
    why : str
        What draws a method there.
    """

    x: Vector
    kind: str
    why: str

    def __str__(self) -> str:
        kind = f"{self.kind}-stationary" if len(self.kind) == 1 else self.kind
        return f"the {kind} point {format_vector(self.x)}. {self.why}"


@dataclass(frozen=True)
class _Piece:
    origin: Vector
    direction: Vector
    is_global: bool

    def at(self, t: Any) -> Vector:
        """The point origin + t * direction."""
        return Vector(o + t * d for o, d in zip(self.origin, self.direction, strict=True))

    def _nearest_parameter(self, t: Array) -> Array:
        raise NotImplementedError

    def project(self, x: Array) -> Array:
        origin, direction = np.asarray(self.origin), np.asarray(self.direction)
        t = self._nearest_parameter(np.asarray((x - origin) @ direction / (direction @ direction)))
        return np.asarray(origin + t[..., None] * direction)

    def distance(self, x: Array) -> Any:
        return norm(x - self.project(x))

    def mapped(self, matrix: sympy.Matrix, shift: sympy.Matrix) -> Self:
        return replace(
            self,
            origin=Vector(matrix * sympy.Matrix(self.origin) + shift),
            direction=Vector(matrix * sympy.Matrix(self.direction)),
        )

    def __str__(self) -> str:
        return f"{format_vector(self.origin)} + t*{format_vector(self.direction)}"


@dataclass(frozen=True)
class Line(_Piece):
    """Local solutions origin + t * direction, for all t or, with ``half``, for t > 0."""

    half: bool = False

    def _nearest_parameter(self, t: Array) -> Array:
        return np.asarray(np.maximum(t, 0)) if self.half else t

    def __str__(self) -> str:
        return f"{super().__str__()} for {'t > 0' if self.half else 'all t'}"


@dataclass(frozen=True)
class Reciprocals(_Piece):
    """Local solutions origin + direction / (pi s): s any nonzero integer, or odd and positive."""

    odd_positive: bool = False

    def _nearest_parameter(self, t: Array) -> Array:
        t = t.astype(float)
        sign, stride = (1.0, 2) if self.odd_positive else (np.where(t < 0, -1.0, 1.0), 1)
        index = 1 / (math.pi * np.maximum(sign * t, 1e-300))
        below = 1 + stride * np.maximum(np.floor((index - 1) / stride), 0)
        outer, inner = sign / (math.pi * below), sign / (math.pi * (below + stride))
        return np.asarray(np.where(abs(outer - t) <= abs(inner - t), outer, inner))

    def __str__(self) -> str:
        indices = "1, 3, 5, ..." if self.odd_positive else "±1, ±2, ..."
        return f"{super().__str__()} for t = 1/(pi*s), s = {indices}"
