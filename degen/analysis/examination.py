"""What `Analysis` needs from a back end, be it the dense or the sparse one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

from degen.analysis.complementarity.mpcc import Complementarity
from degen.analysis.linear.arithmetic import Matrix
from degen.analysis.multipliers.multiplier_set import MultiplierSet
from degen.analysis.optimality.uniqueness import Flatness
from degen.analysis.optimality.verdict import Verdict
from degen.analysis.point.close_call import CloseCall
from degen.analysis.point.derivatives import LocalDerivatives
from degen.model.problem import Problem
from degen.numerics.arrays import Array


class Examination(Protocol):
    """The facts about one point, as `DenseExamination` and `LargeExamination` compute them.

    A member without a docstring means what the member of `Analysis` with that name does.
    """

    @property
    def problem(self) -> Problem: ...
    @property
    def value(self) -> Any: ...
    @property
    def is_exact(self) -> bool: ...
    @property
    def active(self) -> tuple[int, ...]: ...
    @property
    def violated(self) -> tuple[int, ...]: ...
    @property
    def weakly_active(self) -> tuple[int, ...]: ...
    @property
    def rank(self) -> int: ...
    @property
    def mfcq(self) -> bool: ...
    @property
    def dependent_basis(self) -> tuple[tuple[int, ...], ...]: ...
    @property
    def multipliers(self) -> MultiplierSet: ...
    @property
    def mpcc(self) -> Complementarity | None: ...
    @property
    def verdict(self) -> Verdict: ...
    @property
    def close_calls(self) -> Sequence[CloseCall]: ...

    @property
    def point(self) -> Matrix:
        """The refined point, which the facts are about."""

    @property
    def is_stationarity_decided(self) -> bool:
        """Whether an empty multiplier set means that none exist, and not just none was found."""

    @property
    def is_regular(self) -> bool:
        """Whether floats show a sufficient condition that nothing within tol could upset."""

    @property
    def missed_solution(self) -> Array | None:
        """A local solution a little beyond tol, if one was found."""

    @property
    def local(self) -> LocalDerivatives:
        """The dense derivatives, for all other facts. The sparse back end raises LimitExceeded."""

    def flatness(self) -> Flatness | None:
        """The directions in which the point is flat to second order, if there are any."""

    def proof_of_minimum(self) -> Verdict | None:
        """The sufficient condition that holds at a known minimiser, if that is cheap to find."""
