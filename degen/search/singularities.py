"""Two ways in which finding no lower point means nothing: an underflow, and a pole."""

from __future__ import annotations

from decimal import Decimal

from degen.model.operations import ELEMENTARY
from degen.numerics.elimination import ONE, ZERO, negligible
from degen.search.trust_region import TrustRegion

# A term is resolved if it is this many times larger than what is taken for rounding.
_HEADROOM = Decimal("1e20")
# Continuity is tested at this fraction of the radius,
_CLOSE_BY = Decimal("1e-12")
# where each function must have come this many times closer to its value than at the full radius.
_APPROACH = 2


def underflows(region: TrustRegion) -> bool:
    """Whether some part of a formula varies too little in the ball for the precision to show it.

    That is so for exp(-x^2) and tanh(x) at a large x, and for a product of many small factors. The
    formulas are traced at points in general position, where nothing is small by cancellation.
    """
    program, elementary = region.problem.evaluator.program(0), set(ELEMENTARY.values())
    points = [list(region.sample(size)) for size in (ONE, ONE / 2)]
    for j, (here, there) in enumerate(zip(*points, strict=True)):
        # A variable that its bounds fix at 0 is kept a hair off them, which is no underflow.
        if here == there and abs(here) < negligible():
            points[0][j] = points[1][j] = ZERO
    one, other = (program.trace("decimal", point) for point in points)
    sizes = []
    for slot, operation, arguments in program.steps:
        if one[slot] != other[slot]:
            sizes.append(abs(one[slot]))
        elif operation in elementary and one[arguments[0]] != other[arguments[0]]:
            return True
    sizes = [size for size in sizes if size.is_finite() and size]
    operands = (abs(one[slot]) for _, _, arguments in program.steps for slot in arguments)
    largest = max((size for size in operands if size.is_finite()), default=ONE)
    return any(size < _HEADROOM * negligible() * largest for size in sizes)


def is_at_a_pole(region: TrustRegion) -> bool:
    """Whether some function's values do not tend to its value at the center.

    A root, or x log x, passes at the end of its domain. A quotient or a logarithm does not.
    """
    points = (region.center, region.sample(_CLOSE_BY), region.sample())
    at, near, far = (region.values(x)[: region.boundary] for x in points)
    return any(
        _APPROACH * abs(near[i] - at[i]) > abs(far[i] - at[i]) + region.noise[i]
        for i in range(region.boundary)
    )
