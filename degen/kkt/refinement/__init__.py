"""Active-set Newton refinement: from near a KKT point to that point.

The constraints of a working set are treated as equalities, and Newton's method is applied to their
KKT system. That system is singular where their gradients are dependent, and the two back ends
answer this differently. ``dense`` finds the dependence by an SVD and deflates it, which keeps the
convergence quadratic. ``sparse`` has no rank decision, and stabilizes the system instead.

The back ends give the steps, and each caller says when to stop. A solver gives up on steps that do
not contract, and wants a minimum. The analysis must stay within a given distance, and wants
whatever stationary point is there.
"""
