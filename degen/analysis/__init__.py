"""What is true of a problem at a point: constraint qualifications, multipliers, criticality.

From the bottom up:

- `linear`: ranks, inertias, linear programs and polyhedra, in exact or rounded arithmetic
- `point`: from the x that is given to the point that is meant, and its derivatives
- `multipliers`: dependent gradients, the multiplier set, SOSC and critical multipliers
- `complementarity`: the pairs of an MPCC, and its kinds of stationarity
- `optimality`: the verdict, and the dense back end that gathers all of the above
- `large`: the sparse back end
- `structure`: what the sparsity pattern shows without a point
- `analysis`: the public class, over either back end
"""

from typing import TYPE_CHECKING

from degen.errors import LimitExceeded
from degen.numerics.lazy import names_on_demand
from degen.numerics.tolerance import DEFAULT_TOL

__all__ = ["DEFAULT_TOL", "Analysis", "KnownSolution", "LimitExceeded", "Verdict", "analyze"]

if TYPE_CHECKING:
    from degen.analysis.analysis import Analysis, KnownSolution, analyze
    from degen.analysis.optimality.verdict import Verdict
else:
    __getattr__ = names_on_demand(
        __name__,
        {"analysis": ["Analysis", "KnownSolution", "analyze"], "optimality.verdict": ["Verdict"]},
    )
