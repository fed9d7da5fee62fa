"""From the x that is given to the point that the facts are about, and the derivatives there.

An exact x is taken as it is. A float x only approximates the point that is meant: `identification`
estimates that point's active set and rank, `refinement` converges to it, and `raw_derivatives`
decides which derivatives vanish there. Either way the result is a `LocalDerivatives`.
"""
